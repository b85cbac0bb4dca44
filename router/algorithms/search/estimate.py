"""Lower bounds on the cost from any node to a request's destination, for large networks.

The bounds are Lagrangian. Each unit of `Model.loss` is given a price, the multiplier, and a
shortest-path search finds the least cost plus priced loss. A route that can still afford some loss
costs at least that, less the price of that loss. Any multiplier gives true bounds; a good one gives
tight ones.
"""

import heapq
import math
from collections.abc import Callable
from functools import partial

from router.algorithms import charges
from router.algorithms.network import Network
from router.algorithms.resources import Channel
from router.algorithms.search.work import Work
from router.budgets import Budget
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# What a rung costs on a channel: never negative, and rising at least as fast as its raw pairs.
Charge = Callable[[Channel, Rung], float]

# A channel's least cost plus priced loss, and the rounds and the loss that give it.
Weight = tuple[float, int, float]

# The links that are weighed before the first bound is asked for.
HEAD_START = 130
# Looking at a link that is weighed already takes this share of the time of weighing it.
LOOK = 1 / 6
# The multipliers to try first, in units of a route's cost over the loss that it may have.
MULTIPLIERS = (0.25, 0.5, 1, 2, 4)
# One of those will do if its path has no more than this many times the loss that is allowed.
NEAR_ENOUGH = 1.05
# Closing in on the best one takes so many searches at most. It widens the range by the first
# factor, and ends when the next try is within the second of either end.
MOST_TRIES, WIDENING, CLOSE = 8, 4, 1.02
# Weighing a link is about this many steps of work.
STEPS_PER_LINK = 2


class Heuristic:
    """A search from the destination, resumed as needed so that a large graph is not read whole.

    Attributes:
        multiplier: The price of loss.
        weights: The `Weight` of each channel seen so far. They outlast a `restart`, so the
            network's spare capacity may fall in between, but not rise.
        settled: The least cost plus priced loss from each node that the search has settled.
        radius: A lower bound on it for every other node.
        source_loss: The loss of the best path from the source, or 0 until that is known.
    """

    def __init__(
        self,
        network: Network,
        request: Request,
        charge: Charge,
        multiplier: float,
        budget: Budget | None,
    ) -> None:
        self._budget = budget
        self._network, self._request, self._charge = network, request, charge
        self._floor, self.multiplier = request.floor, multiplier
        self.weights: dict[Channel, Weight] = {}

    def restart(self, links: float) -> "Heuristic":
        """Begin again on the capacity that is left, and go as far as the source or these links."""
        self.settled: dict[Node, float] = {}
        self.radius = self.source_loss = 0.0
        self._heap: list[tuple[float, int, float, Node]] = [
            (0.0, 0, 0.0, self._request.destination)
        ]
        self._order = 0
        self._grow(links, until=self._request.source)
        return self

    @property
    def source_cost(self) -> float:
        """The cost alone of the best path from the source."""
        return self.rest(self._request.source) - self.multiplier * self.source_loss

    def rest(self, node: Node) -> float:
        """Return a lower bound on the cost plus priced loss from a node."""
        return self.settled.get(node, self.radius)

    def rest_over(self, channel: Channel, node: Node) -> float:
        """Return a lower bound on the cost plus priced loss by way of a hop to a node."""
        weight = self.weights.get(channel)
        return self.settled.get(node, self.radius) + (weight[0] if weight else 0.0)

    def approach(self, neighbours: dict[Node, Channel]) -> None:
        """Keep step with a search from the source that is about to try these nodes."""
        if self._heap and not neighbours.keys() <= self.settled.keys():
            self._grow(len(neighbours))

    def _grow(self, links: float, until: Node = None) -> None:
        """Settle nodes until this many more links have been seen, or `until` is settled."""
        heap, settled, weights, order = self._heap, self.settled, self.weights, self._order
        known = len(weights)
        while heap and links > 0:
            distance, _, loss, node = heapq.heappop(heap)
            if node in settled:
                continue
            settled[node] = distance
            channels = self._network[node]
            links -= LOOK * len(channels)
            for other, channel in channels.items():
                if other not in settled:
                    weight = weights.get(channel)
                    if weight is None or weight[1] >= channel.residual:
                        weight = weights[channel] = self._weigh(channel)
                        links -= 1
                    if weight[1] >= 0:
                        order += 1
                        heapq.heappush(heap, (distance + weight[0], order, loss + weight[2], other))
            if node == until:
                self.source_loss = loss
                break
        if self._budget:
            is_large = self._network.size > charges.SEARCH_LINKS
            each = charges.WEIGHT_WITH_LADDER if is_large else charges.WEIGHT
            self._budget.spend(each * (len(weights) - known))
        self._order = order
        self.radius = heap[0][0] if heap else math.inf

    def _weigh(self, channel: Channel) -> Weight:
        """Climb a ladder until the next rung's cost alone is at `least` the best weight."""
        best, rounds, its_loss, index, least = math.inf, -1, 0.0, 0, 0.0
        while least < best and (rung := channel.rung(index)):
            cost = self._charge(channel, rung)
            if rung.fidelity >= self._floor:
                loss = rung.loss
                if loss is None:
                    loss = rung.loss = self._loss_of(channel, rung)
                weight = cost + self.multiplier * loss
                if weight < best:
                    best, rounds, its_loss = weight, rung.rounds, loss
            index, least = index + 1, cost + cost / (rung.rounds + 1)
        return best, rounds, its_loss

    def _loss_of(self, channel: Channel, rung: Rung) -> float:
        """Return a hop's loss with the better of its ends' swaps: all but the first have one."""
        model = self._network.model
        if model.swaps_are_perfect:
            return model.loss(rung.fidelity)
        x, y, z = rung.factors
        sx, sy, sz = map(max, *(model.node(end).swap_factors for end in channel.ends))
        return model.loss(model.fidelity(x * sx, y * sy, z * sz))


class Bracket:
    """Two estimates, with multipliers on either side of the best one.

    The best is where the path of least cost plus priced loss has just the loss that is allowed.

    Args:
        network: The network.
        request: The ends and the threshold.
        charge: What each hop costs.
        guess: Roughly the cost of the answer. It steers the search and cannot change the cost.
        budget: What the weighing of links counts against, if anything.

    Attributes:
        allowed: The loss that a route may have.
        low: An estimate whose path has more loss than that.
        high: One whose path has not. Failing either, both are the nearest that was tried.
        is_doubtful: Whether no usual multiplier gave a path that meets the threshold.
        ceilings: If known, the most fidelity that the rest can have from each node that has any.
    """

    def __init__(
        self,
        network: Network,
        request: Request,
        charge: Charge,
        guess: float,
        budget: Budget | None,
    ) -> None:
        self.charge, self._loss = charge, network.model.loss
        self.allowed = network.model.loss(request.floor)
        self._make = partial(Heuristic, network, request, charge, budget=budget)
        unit = guess / max(self.allowed, 1e-6)
        self._usual = [self._make(step * unit) for step in MULTIPLIERS]
        self.low = self.high = self._usual[0]
        self.is_doubtful = False
        self.ceilings: dict[Node, float] | None = None

    def restart(self) -> None:
        """Pick among the usual multipliers, for a search on the capacity that is left."""
        # Capacity only falls, so those below the last bracket would be too low again.
        first = self._usual.index(self.low) if self.low in self._usual else 0
        self.high, self.ceilings = self._usual[first], None
        for estimate in self._usual[first:]:
            self.low, self.high = self.high, estimate.restart(HEAD_START)
            self.is_doubtful = estimate.source_loss > NEAR_ENOUGH * self.allowed
            if not self.is_doubtful:
                break

    def rest(self, node: Node, fidelity: float) -> float:
        """Return a lower bound on the rest's cost, for a route with this fidelity at a node."""
        low, high, slack = self.low, self.high, self.allowed - self._loss(fidelity)
        by_low = low.settled.get(node, low.radius) - low.multiplier * slack
        by_high = high.settled.get(node, high.radius) - high.multiplier * slack
        return by_low if by_low > by_high else by_high

    def refine(self, work: Work) -> None:
        """Close in on the best multiplier, unless `restart` saw far enough to do so.

        That reads much of the graph, but long routes need it.
        """
        if self.high.source_loss:
            return
        low = high = None
        multiplier = self.high.multiplier
        for _ in range(MOST_TRIES):
            tried = self._make(multiplier).restart(math.inf)
            work.spend(STEPS_PER_LINK * len(tried.weights))
            if tried.source_loss > self.allowed:
                low = tried
            else:
                high = tried
            if not (low and high):
                multiplier = multiplier * WIDENING if low else multiplier / WIDENING
                continue
            # Next, the multiplier at which the two paths tie.
            multiplier = (high.source_cost - low.source_cost) / (low.source_loss - high.source_loss)
            if not low.multiplier * CLOSE < multiplier < high.multiplier / CLOSE:
                break
        self.low, self.high = low or tried, high or tried
