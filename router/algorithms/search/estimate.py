"""Lower bounds on the cost from any node to a request's destination.

The bounds are Lagrangian. Each unit of `Model.loss` is given a price, the `trade`, and Dijkstra's
search finds the least cost plus priced loss. A route that can still afford some loss then costs at
least that, less the price of that loss. Any trade gives true bounds; a good one gives tight ones.
"""

import heapq
import math
import time
from collections.abc import Callable
from functools import partial

from router.algorithms.network import Network
from router.algorithms.resources import Channel
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# What a rung costs on a channel: never negative, and rising at least as fast as its raw pairs.
Charge = Callable[[Channel, Rung], float]

# A channel's least cost plus priced loss, and the rounds and the loss that give it.
Weight = tuple[float, int, float]

# The links that are weighed before the first bound is asked for.
HEAD_START = 130
# The trades to try first, in units of a route's cost over the loss that it may have.
TRADES = (0.25, 0.5, 1, 2, 4)


class Estimate:
    """A search from the destination, resumed as needed so that a large graph is not read whole.

    Attributes:
        trade: The price of loss.
        weights: The `Weight` of each channel seen so far. They outlast a `restart`, so the
            network's spare capacity may fall in between, but not rise.
        settled: The least cost plus priced loss from each node that the search has settled.
        radius: A lower bound on it for every other node.
        source_loss: The loss of the best path from the source, or 0 until that is known.
    """

    def __init__(self, network: Network, request: Request, charge: Charge, trade: float) -> None:
        self._network, self._request, self._charge = network, request, charge
        self._floor, self.trade = request.floor, trade
        self.weights: dict[Channel, Weight] = {}

    def restart(self, links: float) -> "Estimate":
        """Begin again on the capacity that is left, and go as far as the source or these links."""
        self.settled: dict[Node, float] = {}
        self.radius = self.source_loss = 0.0
        self._heap: list[tuple[float, int, float, Node]] = [
            (0.0, 0, 0.0, self._request.destination)
        ]
        self._order = 0
        self._grow(links, until=self._request.source)
        return self

    def rest(self, node: Node) -> float:
        """Return a lower bound on the cost plus priced loss from a node."""
        return self.settled.get(node, self.radius)

    def rest_over(self, channel: Channel, node: Node) -> float:
        """Return the same, counting the hop over `channel` to the node too."""
        weight = self.weights.get(channel)
        return self.settled.get(node, self.radius) + (weight[0] if weight else 0.0)

    def approach(self, neighbours: dict[Node, Channel]) -> None:
        """Keep step with a search from the source that is about to try these nodes."""
        if self._heap and not neighbours.keys() <= self.settled.keys():
            self._grow(len(neighbours))

    def _grow(self, links: float, until: Node = None) -> None:
        """Settle nodes until this many more links have been seen, or `until` is settled."""
        heap, settled, weights, order = self._heap, self.settled, self.weights, self._order
        while heap and links > 0:
            distance, _, loss, node = heapq.heappop(heap)
            if node in settled:
                continue
            settled[node] = distance
            channels = self._network[node]
            links -= len(channels) / 6  # looking at a link is this much cheaper than weighing it
            for other, channel in channels.items():
                if other not in settled:
                    weight = weights.get(channel)
                    if weight is None or weight[1] >= channel.room:
                        weight = weights[channel] = self._weigh(channel)
                        links -= 1
                    if weight[1] >= 0:
                        order += 1
                        heapq.heappush(heap, (distance + weight[0], order, loss + weight[2], other))
            if node == until:
                self.source_loss = loss
                break
        self._order = order
        self.radius = heap[0][0] if heap else math.inf

    def _weigh(self, channel: Channel) -> Weight:
        best, rounds, its_loss, index, least = math.inf, -1, 0.0, 0, 0.0
        while least < best and (rung := channel.rung(index)):
            cost = self._charge(channel, rung)
            if rung.fidelity >= self._floor:
                if (loss := rung.loss) is None:
                    model, (x, y, z) = self._network.model, rung.factors
                    # Every hop but the first comes with a swap, at whichever end is the nearer.
                    swaps = (model.node(end).swap_factors for end in channel.ends)
                    sx, sy, sz = map(max, *swaps) if model.nodes else model.swap_factors
                    loss = rung.loss = model.loss(model.fidelity(x * sx, y * sy, z * sz))
                if (weight := cost + self.trade * loss) < best:
                    best, rounds, its_loss = weight, rung.rounds, loss
            index, least = index + 1, cost + cost / (rung.rounds + 1)
        return best, rounds, its_loss


class Bracket:
    """Two estimates, with trades on either side of the best one.

    The best trade is where the path of least cost plus priced loss has just the loss allowed.

    Attributes:
        budget: The loss that a route may have.
        low: An estimate whose path has more loss than that.
        high: An estimate whose path has not. Failing either, both are the nearest that was tried.
    """

    def __init__(self, network: Network, request: Request, charge: Charge, guess: float) -> None:
        self.budget, self._source = network.model.loss(request.floor), request.source
        self._make = partial(Estimate, network, request, charge)
        self._usual = [self._make(step * guess / max(self.budget, 1e-6)) for step in TRADES]
        self.low = self.high = self._usual[0]

    def choose(self) -> bool:
        """Pick among the usual trades. Returns False if none fits, a sign that no route exists."""
        # Capacity only falls, so the trades below the last bracket would be too low again.
        first = self._usual.index(self.low) if self.low in self._usual else 0
        self.high = self._usual[first]
        for estimate in self._usual[first:]:
            self.low, self.high = self.high, estimate.restart(HEAD_START)
            if estimate.source_loss <= 1.05 * self.budget:
                return True
        return False

    def refine(self, deadline: float) -> None:
        """Close in on the best trade, unless `choose` saw far enough to do so.

        That reads much of the graph, but long routes need it.
        """
        if self.high.source_loss:
            return
        low = high = None
        trade = self.high.trade
        for _ in range(8):
            tried = self._make(trade).restart(math.inf)
            if tried.source_loss > self.budget:
                low = tried
            else:
                high = tried
            if time.perf_counter() > deadline:
                break
            if not (low and high):
                trade = trade * 4 if low else trade / 4
                continue
            # Next, the trade at which the two paths tie.
            costs = [e.rest(self._source) - e.trade * e.source_loss for e in (low, high)]
            trade = (costs[1] - costs[0]) / (low.source_loss - high.source_loss)
            if not low.trade * 1.02 < trade < high.trade / 1.02:
                break
        self.low, self.high = low or tried, high or tried
