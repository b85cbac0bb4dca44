"""What a planner may spend: counted work, or time on the clock. Nothing else here reads a clock.

Each step of a planner counts its own work, from the sizes of what it handles. A unit is about a
second on one core of a server. The count depends on the input alone, as CP-SAT's deterministic time
and Gurobi's work units do, so a plan that is limited by work is the same on every run.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from router import checks

# The work that a planner has by default, for a small job.
WORK_LIMIT = 3.0
# Whatever the limit, this much work may go on a first plain route for each request.
FIRST_ROUTES = 0.3
# How a result's note starts, if more work could still improve it.
CUT_SHORT = "the search was cut short"


class OutOfBudget(Exception):
    """A budget has been spent in the middle of a search."""


@dataclass
class _Meter:
    """What one call of a planner has spent, and its limits. All its budgets share one."""

    work_limit: float = math.inf
    time_limit: float = math.inf
    work: float = 0.0
    has_clock_struck: bool = False


@dataclass(frozen=True)
class Budget:
    """All or a part of what one call of a planner may spend. `Budget()` has no limit.

    >>> whole = Budget.of(work_limit=2)
    >>> part = whole.share(0.25)
    >>> part.spend(0.6)
    >>> part.is_spent, whole.is_spent
    (True, False)
    """

    _meter: _Meter = field(default_factory=_Meter)
    # It is spent when the work or the clock passes its end, but not before the least work is done.
    _last_work: float = math.inf
    _last_moment: float = math.inf
    _least_work: float = 0.0

    @classmethod
    def of(
        cls,
        work_limit: float | None = None,
        time_limit: float | None = None,
        default: float = WORK_LIMIT,
    ) -> "Budget":
        """Return the budget that starts now, within both limits. Without either, the default."""
        work = seconds = math.inf
        if time_limit is not None:
            seconds = checks.positive(time_limit, "time_limit")
        if work_limit is not None:
            work = checks.positive(work_limit, "work_limit")
        elif time_limit is None:
            work = default
        return cls(_Meter(work, seconds), work, time.perf_counter() + seconds)

    @property
    def work(self) -> float:
        """The work that the whole call has done so far."""
        return self._meter.work

    @property
    def is_spent(self) -> bool:
        """Whether nothing is left."""
        meter = self._meter
        if meter.work < self._least_work:
            return False
        if meter.work > self._last_work:
            return True
        is_late = self._last_moment < math.inf and time.perf_counter() > self._last_moment
        meter.has_clock_struck |= is_late
        return is_late

    @property
    def has_clock_struck(self) -> bool:
        """Whether the time limit has cut any part of the call short."""
        return self._meter.has_clock_struck

    @property
    def limit_text(self) -> str:
        """The limit that has applied, in words."""
        if self.has_clock_struck:
            return f"the time limit of {self._meter.time_limit:g} s"
        return f"the work limit of {self._meter.work_limit:g}"

    def spend(self, work: float) -> None:
        """Count some work."""
        self._meter.work += work

    def check(self, work: float = 0.0) -> None:
        """Raise `OutOfBudget` if nothing is left, and else count the work that comes next."""
        if self.is_spent:
            raise OutOfBudget
        self._meter.work += work

    def share(self, share: float) -> "Budget":
        """Return the part that has this share of what is left."""
        work, now = self._meter.work, time.perf_counter()
        return replace(
            self,
            _last_work=work + share * (self._last_work - work),
            _last_moment=now + share * (self._last_moment - now),
            _least_work=work + share * (self._least_work - work),
        )

    def extended(self, work: float) -> "Budget":
        """Return the budget that ends so many units, or seconds, after this one."""
        return replace(
            self, _last_work=self._last_work + work, _last_moment=self._last_moment + work
        )

    def at_least(self, work: float) -> "Budget":
        """Return the budget that also allows this much work from now, whatever the clock says."""
        return replace(self, _least_work=self._meter.work + work)

    def affordable(self, work: float) -> float:
        """Return as much of some work as is left. A second on the clock counts as a unit."""
        meter = self._meter
        by_work = min(work, self._last_work - meter.work)
        by_both = min(by_work, self._last_moment - time.perf_counter())
        least = min(work, self._least_work - meter.work)
        meter.has_clock_struck |= max(by_both, least) < by_work
        return max(by_both, least, 0.0)

    def notes(self, was_cut_short: bool) -> list[str]:
        """Return what a result must say: that the clock has changed it, or that more may gain."""
        if self.has_clock_struck:
            return [f"{CUT_SHORT} by {self.limit_text}, so another run may differ"]
        if was_cut_short:
            return [f"{CUT_SHORT} by {self.limit_text}; a higher limit may give a better result"]
        return []


def says_cut_short(notes: Iterable[str]) -> bool:
    """Tell whether a result's notes say that more work or time could still improve it."""
    return any(note.startswith(CUT_SHORT) for note in notes)
