"""The links that Q-TREE works on, and the paths that it tries over them."""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import networkx as nx

from router.algorithms.network import Network
from router.algorithms.optimising.deadlines import is_past
from router.algorithms.optimising.lines import Line
from router.algorithms.optimising.menus import Menus
from router.algorithms.resources import Channel
from router.hardware.states import fidelity_of
from router.plans.request import Request
from router.topology.graphs import Node

# A network of more links is cut down to those on a few good paths for each request.
MOST_LINKS = 300
MOST_PATHS = 12
# What a hop weighs besides its error, as each adds a pool that may run short.
HOP = 0.05


def corridor(network: Network, requests: Sequence[Request], deadline: float) -> list[Channel]:
    """Return the links to plan on. In a large network each path found makes its links longer."""
    if network.size <= MOST_LINKS:
        channels = (channel for node in network.graph for channel in network[node].values())
        return [channel for channel in dict.fromkeys(channels) if channel.room]
    model = network.model
    uses: Counter[Channel] = Counter()

    def swap_error(node: Node) -> float:
        return 1 - fidelity_of(model.node(node).swap_factors) if model.nodes else 0.0

    taken: dict[Request, Counter[frozenset[Node]]] = defaultdict(Counter)
    for turn, request in itertools.product(range(MOST_PATHS), requests):
        if is_past(deadline) and (turn or uses):
            break

        def length(node: Node, other: Node, _: object, request: Request = request) -> float | None:
            link = network.link_values(node, other)
            if not (link and link["capacity"]) or (model.nodes and model.node(other).memory == 0):
                return None
            times = taken[request].get(frozenset((node, other)), 0) if taken[request] else 0
            return float(HOP + 1 - link["fidelity"] + swap_error(other)) * (1 + 2 * times)

        try:
            _, path = nx.bidirectional_dijkstra(
                network.graph, request.source, request.destination, length
            )
        except nx.NetworkXNoPath:
            continue
        uses.update(network.channels(path))
        taken[request].update(map(frozenset, itertools.pairwise(path)))
    return [channel for channel in uses if channel.room]


class Paths:
    """Shortest paths over the corridor, whose links are known by their places in it."""

    def __init__(self, menus: Menus) -> None:
        self._menus = menus
        self._neighbours: dict[Node, list[tuple[Node, int]]] = defaultdict(list)
        for link, channel in enumerate(menus.channels):
            node, other = channel.ends
            self._neighbours[node].append((other, link))
            self._neighbours[other].append((node, link))

    def shortest(self, request: Request, lengths: Sequence[float]) -> Line | None:
        """Return the path of least length, by Dijkstra's search from the destination."""
        distances = {request.destination: 0.0}
        onward: dict[Node, tuple[Node, int]] = {}
        heap: list[tuple[float, int, Node]] = [(0.0, -1, request.destination)]
        while heap:
            distance, _, node = heapq.heappop(heap)
            if node == request.source:
                break
            if distance > distances[node]:
                continue
            for other, link in self._neighbours[node]:
                further = distance + lengths[link]
                if further < distances.get(other, math.inf):
                    distances[other], onward[other] = further, (node, link)
                    heapq.heappush(heap, (further, link, other))
        if request.source not in onward:
            return None
        nodes, links = [request.source], []
        while nodes[-1] != request.destination:
            node, link = onward[nodes[-1]]
            nodes.append(node)
            links.append(link)
        return Line(nodes, links, self._menus.lengths, self._menus.model)
