"""The algorithms' view of a graph: checked links, their ladders and their spare capacity."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from router.errors import counted, warn
from router.hardware.models import Model
from router.hardware.states import State
from router.limits import MAX_PAIRS
from router.operations.ladder import Rung, useful_rungs
from router.plans.request import Request
from router.plans.route import Link
from router.topology.graphs import Graph, Node, check_graph, check_link, warn_of_loops

Values = Mapping[str, Any]


class Channel:
    """A link during one routing call. Its ladder is computed as far as somebody climbs it."""

    __slots__ = ("_climb", "_model", "_rungs", "_values", "capacity", "ends", "spare")

    def __init__(self, ends: tuple[Node, Node], values: Values, model: Model) -> None:
        self.ends = ends
        self.capacity: int = values["capacity"]
        self.spare: int = self.capacity
        self._values, self._model = values, model
        self._rungs: list[Rung] = []

    def rung(self, index: int) -> Rung | None:
        """Return the useful rung at `index` if the spare capacity holds it. Ask in order."""
        rungs = self._rungs
        if index == len(rungs):
            if index >= self.spare:
                return None
            if not index:
                self._climb = useful_rungs(self.raw_state(), self._model, self.ends)
            if (rung := next(self._climb, None)) is None:
                return None
            rungs.append(rung)
        rung = rungs[index]
        return rung if rung.rounds < self.spare else None

    def rungs(self) -> Iterator[Rung]:
        """Yield the useful rungs that the spare capacity holds, cheapest first."""
        index = 0
        while rung := self.rung(index):
            yield rung
            index += 1

    def lowest(self, fidelity: float) -> Rung | None:
        """Return the cheapest rung that has at least this fidelity and fits."""
        for known in self._rungs:
            if known.fidelity >= fidelity:
                return known if known.rounds < self.spare else None
        index = len(self._rungs)
        while (rung := self.rung(index)) and rung.fidelity < fidelity:
            index += 1
        return rung

    def raw_state(self) -> State:
        """Return the weights of its raw pairs."""
        return self._model.raw_state(self._values["fidelity"], self._values.get("state"))

    def link(self) -> Link:
        """Return the record that a plan keeps."""
        return Link(*self.ends, self._values["fidelity"], self.capacity, self._values.get("state"))


@dataclass(slots=True)
class Choice:
    """A path with a rung on each hop: a route before it has attempts."""

    path: tuple[Node, ...]
    channels: tuple[Channel, ...]
    rungs: tuple[Rung, ...]

    @property
    def key(self) -> tuple[tuple[Node, ...], tuple[int, ...]]:
        """What tells one choice from another."""
        return self.path, tuple(rung.rounds for rung in self.rungs)

    def hops(self) -> Iterator[tuple[Channel, Rung]]:
        """Yield each hop's channel and rung."""
        return zip(self.channels, self.rungs, strict=True)

    def width(self) -> int:
        """Return the attempts that every hop still has room for."""
        return min(channel.spare // (rung.rounds + 1) for channel, rung in self.hops())

    def swap_success(self, model: Model) -> float:
        """Return the chance that all swaps succeed."""
        return model.swap_chance(self.path[1:-1])

    def success(self, model: Model) -> float:
        """Return the throughput of one attempt on every hop."""
        return min(rung.success for rung in self.rungs) * self.swap_success(model)


@dataclass(slots=True)
class Booking:
    """A choice with the attempts on each hop."""

    choice: Choice
    attempts: tuple[int, ...]

    def take(self) -> None:
        """Take the raw pairs from the channels."""
        for (channel, rung), attempts in zip(self.choice.hops(), self.attempts, strict=True):
            channel.spare -= attempts * (rung.rounds + 1)

    def release(self) -> None:
        """Give the raw pairs back."""
        for (channel, rung), attempts in zip(self.choice.hops(), self.attempts, strict=True):
            channel.spare += attempts * (rung.rounds + 1)


class Network(dict[Node, dict[Node, Channel]]):
    """Maps a node to its neighbours' channels, which are made when the node is first looked up.

    Attributes:
        graph: The caller's graph, or a simple copy of it. It is only read.
        model: The hardware.
        created: When the routing call began, by `time.perf_counter`.
        capacity: The raw pairs that all usable links make.
        size: The number of usable links.
    """

    def __init__(self, graph: Graph, model: Model) -> None:
        self.created = time.perf_counter()
        self.graph, self.model = check_graph(graph), model
        self._adjacency = dict(self.graph.adjacency())
        # Links whose values needed converting, and None for those that are left out.
        self._converted: dict[tuple[Node, Node], Values | None] = {}
        self._channels: dict[tuple[Node, Node], Channel] = {}
        self.capacity, self.size = self._check()

    def _check(self) -> tuple[int, int]:
        capacity = arcs = 0
        loops, weak = [], []
        for node, neighbours in self._adjacency.items():
            arcs += len(neighbours)
            for other, values in neighbours.items():
                fidelity, pairs = values.get("fidelity"), values.get("capacity")
                if (
                    type(fidelity) is float
                    and type(pairs) is int
                    and 0.5 < fidelity <= 1.0
                    and 0 <= pairs <= MAX_PAIRS
                    and "state" not in values
                    and other != node
                ):
                    capacity += pairs
                elif other == node:
                    loops.append(node)
                    self._converted[node, node] = None
                elif (node, other) not in self._converted:
                    checked = check_link(node, other, values, complete=True)
                    usable = checked["fidelity"] > 0.5
                    self._converted[node, other] = checked if usable else None
                    self._converted[other, node] = self._converted[node, other]
                    capacity += 2 * checked["capacity"] * usable
                    weak += [] if usable else [f"{node} - {other}"]
        warn_of_loops(loops)
        if weak:
            warn(f"left out {counted(len(weak), 'link')} of fidelity 0.5 or less (first {weak[0]})")
        return capacity // 2, (arcs - len(loops)) // 2 - len(weak)

    def __missing__(self, node: Node) -> dict[Node, Channel]:
        channels = self[node] = {other: self.channel(node, other) for other in self.links(node)}
        return channels

    def links(self, node: Node) -> Mapping[Node, Values]:
        """Return the checked values of a node's usable links, by neighbour."""
        links: Mapping[Node, Values] = self._adjacency[node]
        if not self._converted:
            return links
        checked = ((other, self._converted.get((node, other), links[other])) for other in links)
        return {other: values for other, values in checked if values is not None}

    def link_values(self, node: Node, other: Node) -> Values | None:
        """Return the checked values of a link of the graph, or None if it is not usable."""
        return self._converted.get((node, other), self._adjacency[node][other])

    def channel(self, node: Node, other: Node) -> Channel:
        """Return the channel of a usable link."""
        if (channel := self._channels.get((node, other))) is None:
            values = self._converted.get((node, other)) or self._adjacency[node][other]
            channel = Channel((node, other), values, self.model)
            self._channels[node, other] = self._channels[other, node] = channel
        return channel

    def channels(self, path: Sequence[Node]) -> tuple[Channel, ...]:
        """Return the channel under each hop of a path."""
        return tuple(itertools.starmap(self.channel, itertools.pairwise(path)))

    def hops(self, request: Request) -> int | None:
        """Return the fewest hops between a request's ends over any links, or None."""
        try:
            return (
                len(nx.bidirectional_shortest_path(self.graph, request.source, request.destination))
                - 1
            )
        except nx.NetworkXNoPath:
            return None

    def is_connected(self, request: Request, least_capacity: int) -> bool:
        """Tell whether usable links of at least this capacity join a request's ends."""

        def counts(node: Node, other: Node) -> bool:
            values = self.link_values(node, other)
            return values is not None and values["capacity"] >= least_capacity

        usable = nx.subgraph_view(self.graph, filter_edge=counts)
        return bool(nx.has_path(usable, request.source, request.destination))

    def usable_copy(self) -> Graph:
        """Return a copy of the graph with only the usable links, and their values checked."""
        graph = self.graph.copy()
        for (node, other), values in self._converted.items():
            if values is not None:
                graph.edges[node, other].update(values)
            elif graph.has_edge(node, other):
                graph.remove_edge(node, other)
        return graph

    @contextlib.contextmanager
    def unbooked(self) -> Iterator[None]:
        """Give the whole capacity back for the length of a block."""
        spare = {channel: channel.spare for channel in self._channels.values()}
        self.reset()
        yield
        self.reset()
        for channel, pairs in spare.items():
            channel.spare = pairs

    def reset(self) -> None:
        """Give every channel its whole capacity back."""
        for channel in self._channels.values():
            channel.spare = channel.capacity
