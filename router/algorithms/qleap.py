"""Q-LEAP: the path of best raw fidelity, purified evenly (Li et al. 2022, Algorithm 2)."""

import itertools
import math
from collections.abc import Iterable
from heapq import heappop, heappush
from operator import itemgetter

from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice
from router.algorithms.search import reach
from router.algorithms.search.work import Work
from router.hardware.models import Model
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# After this many dropped links it pays to ask whether any route exists at all.
DROPS_BEFORE_CHECK = 32
# Each hop has this loss at least, so that a path does not wander over perfect links.
LEAST_LOSS = 1e-12


# A path that a search has yet to take: its loss, its order of arrival, the node that it ends at,
# the settled node before that, and that node's further links.
_Candidate = tuple[float, int, Node, Node, Iterable[tuple[Node, float]]]


class _Side:
    """One of the two searches for a path: from the source, or from the destination.

    Attributes:
        queue: For each settled node, the candidate over its best link that is still untried.
        settled: For each node whose best path is known, its loss and the node before it.
    """

    def __init__(self, start: Node) -> None:
        self._start = start
        self.restart()

    def restart(self) -> None:
        """Forget all that was settled."""
        self.queue: list[_Candidate] = [(0.0, 0, self._start, self._start, ())]
        self.settled: dict[Node, tuple[float, Node]] = {}

    def path_from(self, node: Node) -> list[Node]:
        """Return the way back from a settled node to the start."""
        path, settled, start = [node], self.settled, self._start
        while node != start:
            node = settled[node][1]
            path.append(node)
        return path


class QLeap:
    """Finds one request's routes, each by one shortest-path search."""

    def __init__(self, network: Network, request: Request) -> None:
        self._network, self._request, self._floor = network, request, request.floor
        # The network's losses, but for the links that were dropped for this request.
        self._losses: dict[Node, dict[Node, float]] = {}
        self._booked: Choice | None = None
        # Links are taken on trust until a path has one that cannot reach the threshold.
        self._checks_links = False
        self._sides = _Side(request.source), _Side(request.destination)
        self._order = itertools.count(1)

    def __call__(self, wanted: float) -> Choice | None:
        """Return the next route, whatever is still `wanted`."""
        network, request, dropped = self._network, self._request, 0
        if self._booked:
            for channel, rung in self._booked.hops():
                if rung.rounds >= channel.residual:
                    self._keep(channel)
        while self._losses_at(request.source) and (path := self._best_path()):
            channels = network.channels(path)
            decision = self._purify(path, channels)
            if isinstance(decision, Channel):  # the hops before it have reached a higher target
                channels = channels[channels.index(decision) :]
            else:
                choice = Choice(tuple(path), channels, decision)
                if not network.model.limits_memory or choice.width():
                    self._booked = choice
                    return choice
                decision = _most_crowding(choice)
            if not all(map(self._keep, channels)):
                self._checks_links = True
                continue
            self._drop(decision)
            dropped += 1
            if dropped == DROPS_BEFORE_CHECK and request.source not in reach.ceilings(
                network, request, self._floor, Work()
            ):
                break
        return None

    def _keep(self, channel: Channel) -> bool:
        """Drop a link unless its spare capacity can reach the threshold, and tell if it stays."""
        if channel.lowest(self._floor):
            return True
        self._drop(channel)
        return False

    def _drop(self, channel: Channel) -> None:
        for node, other in (channel.ends, channel.ends[::-1]):
            losses = self._losses[node] = self._losses_at(node).copy()  # a search may be reading it
            losses.pop(other, None)
            for side in self._sides:
                if node in side.settled and side.settled[node][1] == other:
                    side.restart()

    def _losses_at(self, node: Node) -> dict[Node, float]:
        return self._losses[node] if node in self._losses else losses_at(self._network, node)

    def _best_path(self) -> list[Node] | None:  # noqa: C901 - a call for each step would cost time
        """Run Dijkstra's search from both ends.

        Unlike networkx's, it checks a link only when about to take it, which spares the ladders
        of nearly all the links that it sees. A side that has lost none of its links since the last
        search goes on where it stood.
        """
        known, checks_links, channel = self._losses, self._checks_links, self._network.channel
        (forward, backward), order, shared = self._sides, self._order, self._network.losses
        side, far = (
            self._sides if len(forward.settled) <= len(backward.settled) else (backward, forward)
        )
        side.restart()  # only a side that is new looks at every link to the other
        if not far.queue:
            far.restart()
        queue, settled, far_queue, far_settled = side.queue, side.settled, far.queue, far.settled
        ahead_by = -len(far_settled)  # how many more nodes this side has settled than the other
        best, bridge = math.inf, None  # the least loss so far, and the link that joins its halves
        while queue and far_queue and queue[0][0] + far_queue[0][0] < best:
            if ahead_by > 0:
                queue, settled, far_queue, far_settled = far_queue, far_settled, queue, settled
                ahead_by = -ahead_by
            loss, _, node, before, untried = heappop(queue)
            for other, step in untried:
                if other not in settled:
                    further = settled[before][0] + step
                    heappush(queue, (further, next(order), other, before, untried))
                    break
            if node in settled or (settled and node not in known[before]):
                continue
            if checks_links and settled and not self._keep(channel(before, node)):
                continue
            settled[node], ahead_by = (loss, before), ahead_by + 1
            links = known.get(node)
            if links is None:
                links = known[node] = shared.get(node) or losses_at(self._network, node)
            untried = iter(links.items())
            for other, step in untried:
                if other not in settled:
                    heappush(queue, (loss + step, next(order), other, node, untried))
                    break
            for other in links:
                if other in far_settled:
                    whole = loss + links[other] + far_settled[other][0]
                    if whole < best and (not checks_links or self._keep(channel(node, other))):
                        is_forward = settled is forward.settled
                        best, bridge = whole, (node, other) if is_forward else (other, node)
        if bridge is None:
            return None
        return forward.path_from(bridge[0])[::-1] + backward.path_from(bridge[1])

    def _purify(
        self, path: list[Node], channels: tuple[Channel, ...]
    ) -> tuple[Rung, ...] | Channel:
        """Return a rung for each hop, or the first channel that cannot hold its rounds."""
        model, floor, hops = self._network.model, self._floor, len(channels)
        # A route is no better than its worst link, or under the product rule than that product.
        # This spares most paths the look at raw pairs.
        raw = [channel.values["fidelity"] for channel in channels]
        if (math.prod(raw) if model.product_rule else min(raw)) >= floor - 1e-12:
            rungs = list(filter(None, [channel.rung(0) for channel in channels]))
            if len(rungs) == hops and model.predict([r.factors for r in rungs], path) >= floor:
                return tuple(rungs)
        # The paper's target of threshold^(1/hops), in a form that any model can answer: a path
        # of hops like this one must meet the threshold.
        sx, sy, sz = model.swaps_along(path)
        least, rungs = model.least_of_like_hops(floor, hops), []
        for channel in channels:
            rung = channel.lowest(least)
            while rung and not model.product_rule:  # under that rule, `least` is the target itself
                x, y, z = rung.factors
                if model.fidelity(sx * x**hops, sy * y**hops, sz * z**hops) >= floor:
                    break
                rung = channel.above(rung)
            if not rung:
                return channel
            rungs.append(rung)
        # Hops with unlike errors cancel less than like ones, so the weakest may need more.
        while model.predict([rung.factors for rung in rungs], path) < floor:
            hop = min(range(hops), key=lambda hop: rungs[hop].fidelity)
            higher = channels[hop].above(rungs[hop])
            if higher is None:
                return channels[hop]
            rungs[hop] = higher
        return tuple(rungs)


def _most_crowding(choice: Choice) -> Channel:
    """Return the hop with the most rounds at a node whose memory cannot hold both of its hops."""
    full = {memory for memory, qubits in choice.qubits().items() if qubits > memory.spare}
    hops = (hop for hop in choice.hops() if full.intersection(hop[0].memories))
    return max(hops, key=lambda hop: hop[1].rounds)[0]


def losses_at(network: Network, node: Node) -> dict[Node, float]:
    """Return the loss of each link at a node, least first, with half a swap at each of its ends."""
    if node not in network.losses:
        model, links = network.model, network.links(node).items()
        own = _swap_loss(model, node) / (2 if model.nodes else 1) + LEAST_LOSS
        losses = [(other, model.loss(link["fidelity"]) + own) for other, link in links]
        if model.nodes:
            losses = [(other, loss + _swap_loss(model, other) / 2) for other, loss in losses]
        network.losses[node] = dict(sorted(losses, key=itemgetter(1)))
    return network.losses[node]


def _swap_loss(model: Model, node: Node) -> float:
    return model.loss(model.fidelity(*model.node(node).swap_factors))
