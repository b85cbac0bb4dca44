"""How much a search may do. Work is counted and not timed, so that results repeat."""

import math
import time
from dataclasses import dataclass, field

from router.plans.request import Request

# The steps that one exact search may take, and those that each link of the network adds.
# A step is about what trying one rung on one hop takes: a microsecond or two.
STEPS, STEPS_PER_LINK = 200_000, 40
# Once a request has needed the quicker search, its later ones get this share of those steps.
AFTER_GIVING_UP = 1 / 60
# Numpy works out this many entries of an array in the time of one step.
ENTRIES_PER_STEP = 400


class OutOfWork(Exception):
    """A search has used up its steps or its time."""


class Work:
    """The steps that one search has left, and its deadline by `time.perf_counter`."""

    def __init__(self, steps: float = math.inf, deadline: float = math.inf) -> None:
        self.left, self.deadline = steps, deadline

    def spend(self, steps: float) -> None:
        """Take some steps, or raise `OutOfWork`."""
        self.left -= steps
        if self.left < 0 or time.perf_counter() > self.deadline:
            raise OutOfWork

    @property
    def is_late(self) -> bool:
        """Whether the deadline has passed."""
        return time.perf_counter() > self.deadline


@dataclass
class Effort:
    """How hard the searches of one routing call try, and where that was not enough.

    Attributes:
        exact: Whether they take any number of steps.
        deadline: When they give up without an answer.
        hard: The requests for which an exact search has run out of steps.
        unproven: Those for which the quicker one's answer is not known to be the best.
    """

    exact: bool = False
    deadline: float = math.inf
    hard: set[Request] = field(default_factory=set)
    unproven: set[Request] = field(default_factory=set)

    def work(self, request: Request, links: int) -> Work:
        """Return the work for one search in a network of so many links."""
        steps = (STEPS + STEPS_PER_LINK * links) * (AFTER_GIVING_UP if request in self.hard else 1)
        return Work(math.inf if self.exact else steps, self.deadline)
