"""The exact search by any charges, with a `Bracket` of Lagrangian estimates as its bound."""

import math
from heapq import heappush

from router.algorithms.network import Network
from router.algorithms.resources import Channel
from router.algorithms.search.astar import RouteSearch
from router.algorithms.search.estimate import Bracket
from router.algorithms.search.labels import Label
from router.algorithms.search.work import Work
from router.plans.request import Request
from router.topology.graphs import Node

# A hop that is put off: its far node, its channel, and the first and past the last rung to try.
Hop = tuple[Node, Channel, int, float]
# A bound is rounded up to whole pairs only if it is this far above them.
ROUNDING = 1e-6


class EstimateSearch(RouteSearch[Hop]):
    """A key is the cost so far, and the more of what the two estimates leave for the rest.

    Each estimate includes the price of the rest's loss, so the price of the loss that a label can
    still afford, its slack, is refunded.

    Args:
        network: The network.
        request: The ends and the threshold.
        bracket: The estimates, and what each hop costs.
        wanted: The throughput that is still wanted.
        per_pair: Divide a route's cost by the chance that its swaps succeed. Without it, charges
            must be whole numbers.
        grain: Treat costs and losses within this share of the whole as equal. That is far
            quicker, but the route may not be the cheapest, and `least` is looser.
    """

    def __init__(
        self,
        network: Network,
        request: Request,
        bracket: Bracket,
        wanted: float = 0,
        per_pair: bool = False,
        grain: float = 0,
    ) -> None:
        super().__init__(network, request, wanted, 0)
        self._bracket, self._per_pair, self._grain = bracket, per_pair, grain
        # A price may leave out that two hops share a memory, and is the surer a bound for it.
        self._shares_memory &= not per_pair

    def _key(self, cost: float, low: float, high: float, swaps: float) -> float:
        """Return the key, from what each estimate leaves for the rest after its refund."""
        rest = low if low > high else high
        if rest > 0:
            cost += rest
        if self._per_pair or rest == math.inf:
            return cost / swaps
        return math.ceil(cost - ROUNDING)

    def _refunds(self, fidelity: float) -> tuple[float, float]:
        bracket = self._bracket
        slack = bracket.allowed - self._model.loss(fidelity)
        return bracket.low.multiplier * slack, bracket.high.multiplier * slack

    def _put_off(self, key: float, label: Label, hop: Hop | None) -> None:
        if key < math.inf:
            heappush(self._queue, (key, label.rank, next(self._order), label, hop))

    def _is_needless(self, label: Label, front: list[Label]) -> bool:
        if not self._grain:
            return super()._is_needless(label, front)
        loss, cost = self._model.loss, label.cost + self._grain * self._level
        most = loss(label.fidelity) + self._grain * min(self._bracket.allowed, 1)
        if not any(old.cost <= cost and loss(old.fidelity) <= most for old in front):
            return False
        self._is_exact = self._is_exact and super()._is_needless(label, front)
        return True

    def _settle(self, label: Label, work: Work) -> bool:
        low, high, node, cost = self._bracket.low, self._bracket.high, label.node, label.cost
        low_refund, high_refund = self._refunds(label.fidelity)
        key = self._key(
            cost, low.rest(node) - low_refund, high.rest(node) - high_refund, label.swaps
        )
        if label.step and key > self._level:  # the estimates have grown since it was queued
            self._put_off(key, label, None)
            return False
        channels = self._network[node]
        low.approach(channels)
        if high is not low:
            high.approach(channels)
        for other, channel in channels.items():
            if not label.step:  # the estimates count a swap that the first hop does not have
                self._resume(label, (other, channel, 0, math.inf), work)
            elif channel is not label.step[1]:
                by_low = low.rest_over(channel, other) - low_refund
                by_high = high.rest_over(channel, other) - high_refund
                if (key := self._key(cost, by_low, by_high, label.swaps)) <= self._level:
                    self._resume(label, (other, channel, 0, math.inf), work)
                else:
                    self._put_off(key, label, (other, channel, 0, math.inf))
        return True

    def _resume(self, label: Label, rest: Hop, work: Work) -> int:
        """Make a label for each rung of a hop that is within the level, and put off the others."""
        model, bracket, (node, channel, index, stop) = self._model, self._bracket, rest
        low, high = bracket.low.rest(node), bracket.high.rest(node)
        ceiling = 1.0 if bracket.ceilings is None else bracket.ceilings.get(node, 0.0)
        (x, y, z), swaps = self._swapped(label)
        if ceiling < 1 and model.ceiling(x, y, z, ceiling) < self._floor:
            return 0
        low_if_perfect, high_if_perfect = self._refunds(label.fidelity)
        while rung := channel.rung(index):
            charge, (hx, hy, hz) = bracket.charge(channel, rung), rung.factors
            factors, cost = (hx * x, hy * y, hz * z), label.cost + charge
            fidelity = model.fidelity(*factors)
            if fidelity >= self._floor and (
                ceiling == 1 or model.ceiling(*factors, ceiling) >= self._floor
            ):
                low_refund, high_refund = self._refunds(fidelity)
                key = self._key(cost, low - low_refund, high - high_refund, swaps)
                if key <= self._level:
                    self._add((label, channel, rung), node, cost, factors, fidelity, swaps)
                else:
                    self._put_off(key, label, (node, channel, index, index + 1))
            index += 1
            if index >= stop:
                break
            # A higher rung takes one more pair at least, and at best makes this hop perfect.
            cost += charge / (rung.rounds + 1)
            key = self._key(cost, low - low_if_perfect, high - high_if_perfect, swaps)
            if key > self._level:
                self._put_off(key, label, (node, channel, index, stop))
                break
        return 0
