"""The paths that the planner tries."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence

from router.algorithms.optimising.lines import Line
from router.algorithms.optimising.menus import Menus
from router.plans.request import Request
from router.topology.graphs import Node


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
