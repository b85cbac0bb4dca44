"""What Q-MAX maximises: the weighted total, or the worst-served request."""

import math
from collections.abc import Sequence

from router.algorithms.optimising.programme import Programme, Solution
from router.algorithms.qmax.pricing import Pricer


class Total:
    """Delivered pairs, weighted, and capped at each demand.

    Attributes:
        weights: What the programme counts each request's pairs as.
        targets: The pairs that the programme aims to give each request.
    """

    def __init__(self, weights: Sequence[float], demands: Sequence[float]) -> None:
        self.weights, self.targets, self._demands = weights, demands, demands

    def relax(self, programme: Programme, pricer: Pricer, deadline: float) -> Solution | None:
        """Solve the programme for this goal on the unbooked network."""
        programme.aim_at_supply(self.weights, self.targets)
        return pricer.converge(deadline, close=1.01 if min(self.weights) == 1 else 0)

    def utility(self, request: int, pairs: float) -> float:
        """Return what a request's delivered pairs add to the sum that the local search raises."""
        return self.weights[request] * min(pairs, self._demands[request])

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

    def relax(self, programme: Programme, pricer: Pricer, deadline: float) -> Solution | None:
        """Raise one level for all, fixing each request once it is met or can rise no more."""
        shares, demands = self._shares, self._demands
        rising = {number for number, demand in enumerate(demands) if demand}
        floors, first = [0.0] * len(demands), None
        while rising:
            top = min(demands[number] / shares[number] for number in rising)
            programme.aim_at_level(floors, demands, rising, top)
            if not (solution := pricer.converge(deadline)):
                break
            if first is None or not first.prices:
                first, self._level = solution, max(solution.level, 1e-9)
            for number in rising:
                floors[number] = solution.level * shares[number] * (1 - 1e-6)
            met = {n for n in rising if demands[n] <= solution.level * shares[n] * (1 + 1e-9)}
            rising -= met.union(solution.limiting) or rising
        if first:
            self.targets = floors
            least = min((floor for floor in floors if floor), default=1.0)
            self.weights = [least / floor if floor else 0.0 for floor in floors]
        return first

    def utility(self, request: int, pairs: float) -> float:
        """Return a steeply concave stand-in for the least, so that small moves can be judged."""
        share = self._shares[request] * self._level
        level = min(pairs, self._demands[request]) / share
        return share * (level / 100 - (level + 0.1) ** -8 / 8)

    def score(self, supplied: Sequence[float]) -> tuple[float, ...]:
        """Return the least level, and then the sum of utilities."""
        levels = (
            pairs / self._shares[number]
            for number, pairs in enumerate(supplied)
            if not self.is_met(number, pairs)
        )
        return round(min(levels, default=math.inf), 9), *super().score(supplied)


GOALS = {"total": Total, "fair": Fair}
