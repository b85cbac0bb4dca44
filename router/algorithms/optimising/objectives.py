"""Step 3: what is maximised, the weighted total or the worst-served request."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from router.budgets import Budget
from router.linear_programme import C, Generation, MasterProgramme, Solution, raise_level
from router.plans.plan import Bottleneck
from router.plans.request import Request

# The fair objective's stand-in for "the least" is a power. At this one, a request a tenth below the
# fair level counts twice as much as one at it; a steeper one leaves the local search no slope.
STEEPNESS = 8
# Added to each level, so that a request without pairs has a finite utility.
CUSHION = 0.1
# What a pair above the fair level still counts as, so that spare capacity is spent.
SURPLUS = 0.01
# A weight is taken as at least this share of the greatest, which the solver can still tell from 0.
LEAST_WEIGHT = 1e-6

Pairs = TypeVar("Pairs", float, NDArray[np.float64])


class Total:
    """Delivered pairs, weighted, and capped at each demand.

    Attributes:
        weights: What the programme counts each request's pairs as.
        targets: The pairs that the programme aims to give each request.
    """

    def __init__(self, weights: Sequence[float], demands: Sequence[float]) -> None:
        self.weights, self.targets, self._demands = weights, demands, demands

    def relax(
        self, programme: MasterProgramme[C], generation: Generation[C], budget: Budget
    ) -> Solution[C] | None:
        """Solve the programme for this objective on the unbooked network."""
        programme.maximise_supply(self.weights, self.targets)
        return generation.converge(budget)

    def utility(self, request: int, pairs: float) -> float:
        """Return what a request's delivered pairs add to the sum that the local search raises."""
        return self.weights[request] * min(pairs, self._demands[request])

    def gain(self, request: int, pairs: float, change: Pairs) -> Pairs:
        """Return what the utility gains by a change in a request's pairs, or by each of several."""
        lacking = self._demands[request] - pairs
        if lacking < 0:
            change, lacking = change - lacking, 0.0
        capped: Pairs = np.minimum(change, lacking)
        return capped if self.weights[request] == 1 else capped * self.weights[request]

    @property
    def most(self) -> float:
        """The first figure of `score` when every demand is met."""
        return self.score(self._demands)[0]

    def is_met(self, request: int, pairs: float) -> bool:
        """Tell whether these pairs meet a request's demand."""
        return pairs >= self._demands[request] * (1 - 1e-9)

    def score(self, supplied: Sequence[float]) -> tuple[float, ...]:
        """Return the figure by which whole plans are compared."""
        return (math.fsum(self.utility(*entry) for entry in enumerate(supplied)),)


class Fair(Total):
    """The least delivered pairs per unit of weight, among requests whose demand is not met."""

    def __init__(self, weights: Sequence[float], demands: Sequence[float]) -> None:
        super().__init__(weights, demands)
        self._shares, self._level = weights, 1.0

    def relax(
        self, programme: MasterProgramme[C], generation: Generation[C], budget: Budget
    ) -> Solution[C] | None:
        """Raise one level for all, fixing each request once it is met or can rise no more."""
        first, floors = raise_level(programme, generation, self._shares, self._demands, budget)
        if first:
            self._level = max(first.level, 1e-9)
            self.targets = floors
            least = min((floor for floor in floors if floor), default=1.0)
            self.weights = [least / floor if floor else 0.0 for floor in floors]
        return first

    def utility(self, request: int, pairs: Any) -> Any:
        """Return a steeply concave stand-in for the least, so that small moves can be judged."""
        if not self._demands[request]:
            return np.zeros(np.shape(pairs))
        share = self._shares[request] * self._level
        level = np.minimum(np.maximum(pairs, 0), self._demands[request]) / share
        return share * (SURPLUS * level - (level + CUSHION) ** -STEEPNESS / STEEPNESS)

    def gain(self, request: int, pairs: float, change: Pairs) -> Pairs:
        """Return what the utility gains by a change in a request's pairs, or by each of several."""
        gain: Pairs = self.utility(request, pairs + change) - self.utility(request, pairs)
        return gain

    def score(self, supplied: Sequence[float]) -> tuple[float, ...]:
        """Return the least level, and then the sum of utilities."""
        levels = (
            pairs / self._shares[number]
            for number, pairs in enumerate(supplied)
            if not self.is_met(number, pairs)
        )
        return round(min(levels, default=math.inf), 9), *super().score(supplied)


OBJECTIVES = {"total": Total, "fair": Fair}


def weights_of(requests: Sequence[Request]) -> list[float]:
    """Return the requests' weights as shares of the greatest."""
    scale = max(request.weight for request in requests)
    return [max(request.weight / scale, LEAST_WEIGHT) for request in requests]


def bottlenecks(
    solution: Solution[C] | None, objective: Total, requests: Sequence[Request]
) -> tuple[Bottleneck, ...]:
    """Return the links and memories that have a price, dearest first, in the requests' weights."""
    scale = max(request.weight for request in requests)
    unit = 1 / scale if isinstance(objective, Fair) else scale
    prices = sorted(solution.prices.items() if solution else (), key=lambda entry: -entry[1])
    return tuple(
        Bottleneck(link.ends[0], link.ends[1], price * unit)
        for link, price in prices
        if price > 1e-9
    )
