"""Q-LEAP: the path of best raw fidelity, purified evenly (Li et al. 2022, Algorithm 2)."""

import heapq
import math

from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice
from router.algorithms.search import reach
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# After this many dropped links it pays to ask whether any route exists at all.
PATIENCE = 32


class QLeap:
    """Finds one request's routes, each by one shortest-path search."""

    def __init__(self, network: Network, request: Request) -> None:
        self._network, self._request, self._floor = network, request, request.floor
        self._arcs: dict[Node, dict[Node, float]] = {}
        self._booked: tuple[Channel, ...] = ()
        # Links are taken on trust until a path has one that cannot reach the threshold.
        self._wary = False

    def __call__(self, wanted: float) -> Choice | None:
        """Return the next route, whatever is still `wanted`."""
        network, request, dropped = self._network, self._request, 0
        for channel in self._booked:
            self._keep(channel)
        while path := self._best_path():
            channels = network.channels(path)
            if not all(map(self._keep, channels)):
                self._wary = True
                continue
            decision = self._purify(path, channels)
            if not isinstance(decision, Channel):
                choice = Choice(tuple(path), channels, decision)
                if not network.model.limits_memory or choice.width():
                    self._booked = channels
                    return choice
                decision = _most_crowding(choice)
            self._drop(decision)
            dropped += 1
            if dropped == PATIENCE and request.source not in reach.ceilings(
                network, request, self._floor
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
            self._arcs_of(node)[other] = math.inf

    def _arcs_of(self, node: Node) -> dict[Node, float]:
        """Return the loss of each link at a node, with half a swap at each of its ends."""
        if node not in self._arcs:
            model, links = self._network.model, self._network.links(node).items()
            own = self._swap_loss(node) * (0.5 if model.nodes else 1)
            arcs = {other: model.loss(link["fidelity"]) + own for other, link in links}
            for other in arcs if model.nodes else ():
                arcs[other] += self._swap_loss(other) / 2
            self._arcs[node] = arcs
        return self._arcs[node]

    def _swap_loss(self, node: Node) -> float:
        model = self._network.model
        # Never zero, so that a path does not wander over perfect links.
        return model.loss(model.fidelity(*model.node(node).swap_factors)) + 1e-12

    def _best_path(self) -> list[Node] | None:
        """Run Dijkstra's search from both ends.

        Unlike networkx's, it checks a link only when about to take it, which spares the ladders
        of nearly all the links that it sees.
        """
        arcs, wary, channel, order = self._arcs, self._wary, self._network.channel, 0
        source, destination = self._request.source, self._request.destination
        heap, far_heap = [(0.0, 0, destination, destination)], [(0.0, 0, source, source)]
        tree: dict[Node, tuple[float, Node]] = {}
        far_tree: dict[Node, tuple[float, Node]] = {}
        trees, best, bridge, never = (far_tree, tree), math.inf, None, math.inf
        while heap and far_heap and heap[0][0] + far_heap[0][0] < best:
            heap, far_heap, tree, far_tree = far_heap, heap, far_tree, tree
            distance, _, node, parent = heapq.heappop(heap)
            if node in tree or (wary and tree and not self._keep(channel(parent, node))):
                continue
            tree[node] = distance, parent
            for other, step in (arcs.get(node) or self._arcs_of(node)).items():
                if other not in tree and step < never:
                    further, order = distance + step, order + 1
                    heapq.heappush(heap, (further, order, other, node))
                    if (
                        other in far_tree
                        and further + far_tree[other][0] < best
                        and (not wary or self._keep(channel(node, other)))
                    ):
                        best = further + far_tree[other][0]
                        bridge = (node, other) if tree is trees[0] else (other, node)
        if bridge is None:
            return None
        halves = [bridge[0]], [bridge[1]]
        for half, tree in zip(halves, trees, strict=True):
            while (parent := tree[half[-1]][1]) != half[-1]:
                half.append(parent)
        return halves[0][::-1] + halves[1]

    def _purify(
        self, path: list[Node], channels: tuple[Channel, ...]
    ) -> tuple[Rung, ...] | Channel:
        """Return a rung for each hop, or the first channel that cannot hold its rounds."""
        model, floor, hops = self._network.model, self._floor, len(channels)
        ladders = [channel.rungs() for channel in channels]
        rungs = [next(ladder) for ladder in ladders]
        if model.predict([rung.factors for rung in rungs], path) >= floor:
            return tuple(rungs)
        # The paper's target of threshold^(1/hops), in a form that any model can answer: a path
        # of hops like this one must meet the threshold.
        swaps = [model.node(node).swap_factors for node in path[1:-1]]
        sx, sy, sz = map(math.prod, zip((1, 1, 1), *swaps, strict=True))
        for hop, ladder in enumerate(ladders):
            x, y, z = rungs[hop].factors
            while model.fidelity(sx * x**hops, sy * y**hops, sz * z**hops) < floor:
                if (higher := next(ladder, None)) is None:
                    return channels[hop]
                rungs[hop], (x, y, z) = higher, higher.factors
        # Hops with unlike errors cancel less than like ones, so the weakest may need more.
        while model.predict([rung.factors for rung in rungs], path) < floor:
            hop = min(range(hops), key=lambda hop: rungs[hop].fidelity)
            if (higher := next(ladders[hop], None)) is None:
                return channels[hop]
            rungs[hop] = higher
        return tuple(rungs)


def _most_crowding(choice: Choice) -> Channel:
    """Return the hop with the most rounds at a node whose memory cannot hold both of its hops."""
    full = {memory for memory, qubits in choice.qubits().items() if qubits > memory.spare}
    hops = (hop for hop in choice.hops() if full.intersection(hop[0].memories))
    return max(hops, key=lambda hop: hop[1].rounds)[0]
