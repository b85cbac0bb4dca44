"""How much a search may do. Work is counted and not timed, so that results repeat."""

import math
from dataclasses import dataclass, field

from router.algorithms import charges
from router.budgets import Budget
from router.plans.request import Request

# The steps that one exact search may take, and those that each link of the network adds.
# A step is about what trying one rung on one hop takes: a microsecond or two.
STEPS, STEPS_PER_LINK = 200_000, 40
# Once a request has needed the quicker search, its later ones get this share of those steps.
AFTER_GIVING_UP = 1 / 60
# Numpy works out this many entries of an array in the time of one step.
ENTRIES_PER_STEP = 400


class OutOfWork(Exception):
    """A search has used up its steps, or the budget of the planner that it serves."""


class Work:
    """The steps of one search. If it serves Q-MAX or Q-TREE, they count against their budget."""

    def __init__(self, most: float = math.inf, budget: Budget | None = None) -> None:
        self.taken = self._charged = 0.0
        self._most, self._budget = most, budget

    def spend(self, steps: float) -> None:
        """Take some steps, or raise `OutOfWork`."""
        self.taken += steps
        if self._budget:
            self._budget.spend(charges.SEARCH_STEP * (self.taken - self._charged))
            self._charged = self.taken
            if self._budget.is_spent:
                raise OutOfWork
        if self.taken > self._most:
            raise OutOfWork


def charge_search(budget: Budget, links: int) -> None:
    """Count what a search in a network of so many links does apart from its steps."""
    budget.spend(charges.SEARCH + charges.SEARCH_LINK * min(links, charges.SEARCH_LINKS))


@dataclass
class Effort:
    """How hard the searches of one routing call try, and where that was not enough.

    Attributes:
        exact: Whether they take any number of steps.
        budget: When it is spent they give up without an answer. Q-PATH by itself has none.
        hard: The requests for which an exact search has run out of steps.
        unproven: Those for which the quicker one's answer is not known to be the best.
    """

    exact: bool = False
    budget: Budget | None = None
    hard: set[Request] = field(default_factory=set)
    unproven: set[Request] = field(default_factory=set)

    @property
    def is_spent(self) -> bool:
        """Whether there is a budget, and nothing is left of it."""
        return self.budget is not None and self.budget.is_spent

    def work(self, request: Request, links: int) -> Work:
        """Return the work for one search in a network of so many links."""
        steps = (STEPS + STEPS_PER_LINK * links) * (AFTER_GIVING_UP if request in self.hard else 1)
        if self.budget and not self.budget.is_spent:
            charge_search(self.budget, links)
        return Work(math.inf if self.exact else steps, self.budget)
