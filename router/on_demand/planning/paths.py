"""The paths that are tried for a demand."""

import contextlib
import itertools
import math
import statistics
from collections.abc import Callable, Collection, Iterator

import networkx as nx

from router.budgets import Budget
from router.hardware.models import Model
from router.hardware.nodes import least_qubits
from router.on_demand.planning.fronts import NodeLimits
from router.operations.parsing import Path
from router.plans.route import Links
from router.topology.graphs import Node

# No path of more links than this is planned: even without purification, a forecast takes seconds.
MOST_HOPS = 256
# The shortest paths share most of their links. So link-disjoint paths are listed after this many.
BEFORE_DETOURS = 5
# The work of examining one link in a search for a path.
LINK_WORK = 3e-6


class Paths:
    """Lists the simple paths whose nodes have enough qubits and interfaces, the shortest first.

    A link's length is its mean time plus its loss of fidelity, each divided by the network's
    median. networkx lists the paths by Yen's algorithm (doi:10.1287/mnsc.17.11.712).

    Args:
        links: The links.
        model: The nodes.
        for_pipelines: Whether the paths are for pipelines, which use all the modes of a link, and
            need two interfaces at each inner node.

    Attributes:
        budget: Counts the work. Once it is spent, a listing raises `OutOfBudget` and cannot resume.
    """

    def __init__(self, links: Links, model: Model, for_pipelines: bool = False) -> None:
        self._for_pipelines = for_pipelines
        self._model, self._graph, self.budget = model, nx.Graph(), Budget()
        self._graph.add_edges_from((k.source, k.destination) for k in links.values())
        self._links, self._lengths = links, dict[tuple[Node, Node], tuple[float, float]]()
        sample = list(itertools.islice(links.values(), 0, None, len(links) // 100 + 1))
        lengths = [self._time_and_loss(k.source, k.destination) for k in sample] or [(1.0, 1.0)]
        self._usual = [statistics.median(each) or 1.0 for each in zip(*lengths, strict=True)]

    def limits(self, node: Node) -> tuple[float, float]:
        """Return a node's qubits and interfaces."""
        memory, interfaces = self._model.node(node).memory, self._model.node(node).interfaces
        return (
            math.inf if memory is None else memory,
            math.inf if interfaces is None else interfaces,
        )

    def limits_along(self, path: Path) -> NodeLimits:
        """Return the qubits and interfaces of each node on a path."""
        return tuple(map(self.limits, path))

    def any_path(self, source: Node, destination: Node) -> Path | None:
        """Return a path of fewest hops, ignoring the nodes' limits, or None if there is none."""
        try:
            return tuple(nx.shortest_path(self._graph, source, destination))
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None

    def of_fewest_hops(self, source: Node, destination: Node) -> Path | None:
        """Return the path that loses least fidelity among those of fewest hops, or None."""
        if not self.any_path(source, destination):
            return None

        def weight(node: Node, other: Node, _: object) -> float:
            return len(self._graph) + self._time_and_loss(node, other)[1]

        return tuple(nx.shortest_path(self._graph, source, destination, weight))

    def between(
        self,
        source: Node,
        destination: Node,
        avoided: Collection[frozenset[Node]] = (),
    ) -> Iterator[Path]:
        """Yield distinct paths without the links `avoided`, the most promising first."""
        ends = source, destination

        def is_open(node: Node) -> bool:
            qubits, interfaces = self.limits(node)
            least = least_qubits(is_end=node in ends)
            at_once = least if self._for_pipelines else 1  # a pipeline attempts all its links
            return interfaces >= at_once and qubits >= least

        def weighed(length: Callable[[Node, Node], float]) -> Callable[..., float | None]:
            def weight(node: Node, other: Node, _: object) -> float | None:
                self.budget.check(LINK_WORK)
                if not (is_open(node) and is_open(other)) or frozenset((node, other)) in avoided:
                    return None
                return length(node, other)

            return weight

        def listed() -> Iterator[list[Node]]:
            by_length = nx.shortest_simple_paths(self._graph, *ends, weighed(self._length))
            yield (shortest := next(by_length))
            # The path of best fidelity, which the listing may reach only after many faster ones.
            yield nx.shortest_path(self._graph, *ends, weighed(self._least_loss))
            yield from itertools.islice(by_length, BEFORE_DETOURS)
            yield from detours(shortest)
            yield from by_length

        def detours(path: list[Node]) -> Iterator[list[Node]]:
            """Yield paths that share no link, with each other or with this one."""
            taken, weight = set[frozenset[Node]](), weighed(self._length)

            def if_free(node: Node, other: Node, link: object) -> float | None:
                return None if frozenset((node, other)) in taken else weight(node, other, link)

            with contextlib.suppress(nx.NetworkXNoPath):
                while True:
                    taken.update(map(frozenset, itertools.pairwise(path)))
                    yield (path := nx.shortest_path(self._graph, *ends, if_free))

        yield from _distinct(listed())

    def _length(self, node: Node, other: Node) -> float:
        time, loss = self._time_and_loss(node, other)
        usual_time, usual_loss = self._usual
        return time / usual_time + loss / usual_loss

    def _least_loss(self, node: Node, other: Node) -> float:
        """Return the fidelity lost on a link and in half of each swap, if no pair ever waits."""
        # A swap loses (3 - the sum of its factors) / 4 of fidelity, and each of its links bears
        # half.
        in_swaps = sum(3 - sum(self._model.node(end).swap_factors) for end in (node, other)) / 8
        return 1 - self._links[frozenset((node, other))].fidelity + in_swaps + 1e-9

    def _time_and_loss(self, node: Node, other: Node) -> tuple[float, float]:
        """Return a link's mean time for a pair, and its loss of fidelity with a typical wait."""
        found = self._lengths.get((node, other))
        if found is None:
            link, model = self._links[frozenset((node, other))], self._model
            rate = statistics.median_low(each.rate or math.inf for each in link.choices)
            seconds = 1 / rate + model.hold_time
            if self._for_pipelines:
                seconds /= link.modes
            # A short wait t loses t x dephasing_rate / 2. Take t as half the link's time, and cap
            # the loss, since a cut-off would end a long wait.
            in_waits = min(seconds * model.span(node, other).dephasing_rate / 4, 0.1)
            loss = self._least_loss(node, other) + in_waits
            seconds /= math.sqrt(model.node(node).swap_success * model.node(other).swap_success)
            found = self._lengths[node, other] = self._lengths[other, node] = seconds, loss
        return found


def _distinct(listing: Iterator[list[Node]]) -> Iterator[Path]:
    """Yield each path once. A path that is too long is skipped, or after four ends the listing."""
    seen = set[Path]()
    with contextlib.suppress(nx.NetworkXNoPath, nx.NodeNotFound):
        for place, path in enumerate(map(tuple, listing)):
            if len(path) > MOST_HOPS + 1:
                if place > 3:
                    return
            elif path not in seen:
                seen.add(path)
                yield path
