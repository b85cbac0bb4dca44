"""Sharing out a time limit."""

import time

# The seconds that a planner has by default.
TIME_LIMIT = 3.0
# The seconds by which Algorithm 3's plan may overrun the time limit before it is cut short too.
GRACE = 0.3
# The share of a time limit that is spent on planning. The rest is for writing the plan out.
PLANNING = 0.96


def share_of_time(share: float, deadline: float) -> float:
    """Return the moment at which this share of the time until `deadline` has passed."""
    now = time.perf_counter()
    return now + share * (deadline - now)


def is_past(deadline: float) -> bool:
    """Tell whether `time.perf_counter` has passed a deadline."""
    return time.perf_counter() > deadline


class OutOfTime(Exception):
    """A deadline has passed in the middle of a search."""


def keep_to(deadline: float) -> None:
    """Raise `OutOfTime` if a deadline has passed."""
    if is_past(deadline):
        raise OutOfTime
