"""The algorithms' view of a graph: its checked links, as channels that can be booked."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import networkx as nx

from router.algorithms.resources import Channel, Memory, Values
from router.algorithms.search.arcs import Arcs, factor_count
from router.errors import AuditError, counted, warn
from router.hardware.models import Model
from router.hardware.rotations import best_rotation, rotated_state
from router.hardware.states import State
from router.limits import MAX_PAIRS, MAX_ROUNDS
from router.operations.execution import RawLink
from router.operations.trees import Tree
from router.plans.request import Request
from router.plans.route import LATER_KEYS, Link, Route
from router.plans.slots import Slot
from router.topology.graphs import (
    Graph,
    Node,
    check_graph,
    check_link,
    check_link_at_one_setting,
    warn_of_loops,
)
from router.topology.link_values import slot_time_of

# The arrays of ladders are not made with more entries than this: 160 MB.
MOST_ARC_ENTRIES = 2 * 10**7
# Few routes take more rounds on a hop than this.
FIRST_RUNGS = 14
# The values of a link that a plan keeps, and that the searches neither read nor check.
_FURTHER_KEYS = frozenset(("rate", "doubt", "latency", *LATER_KEYS))
# The values of a link on which a plan may have to remark.
_NOTED_KEYS = frozenset(("doubt", "estimate", "settings", "setting"))


class Network(dict[Node, dict[Node, Channel]]):
    """Maps a node to its neighbours' channels, which are made when the node is first looked up.

    Attributes:
        graph: The caller's graph, or a simple copy of it. It is only read.
        model: The hardware.
        slot_time: The seconds that a time slot lasts, if the graph says.
        capacity: The raw pairs that all usable links make.
        size: The number of usable links.
        is_kept: Whether it serves many calls, so that it pays to work out all of its ladders.
        is_plain: Whether it is known to have no link with a doubt, an estimate or settings. No
            change of a link adds one.
        booked: The channels that have been taken from since the last `reset`.
        losses: For Q-LEAP, by node and neighbour, the loss of the links that it has seen, least
            first.
    """

    def __init__(self, graph: Graph, model: Model, is_kept: bool = False) -> None:
        self.is_kept = is_kept
        self.graph, self.model = check_graph(graph), model
        self.slot_time = slot_time_of(self.graph)
        self._ages = bool(self.slot_time and model.decays) or model.has_store_errors
        self._adjacency = dict(self.graph.adjacency())
        # Links whose values needed converting, and None for those that are left out.
        self._converted: dict[tuple[Node, Node], Values | None] = {}
        self._channels: dict[tuple[Node, Node], Channel] = {}
        self._memories: dict[Node, Memory] = {}
        self._arcs: dict[bool, Arcs] = {}
        self._entries: int | None = None
        self.booked: set[Channel] = set()
        self.losses: dict[Node, dict[Node, float]] = {}
        self.capacity, self.size = self._check()
        self.is_plain = is_kept and all(
            _NOTED_KEYS.isdisjoint(values)
            for neighbours in self._adjacency.values()
            for values in neighbours.values()
        )

    def _check(self) -> tuple[int, int]:
        capacity = arcs = 0
        loops, weak = [], []
        for node, neighbours in self._adjacency.items():
            arcs += len(neighbours)
            pairs = None if self._ages else _plain_capacity(neighbours.values())
            if pairs is not None and node not in neighbours:
                capacity += pairs
                continue
            for other, values in neighbours.items():
                is_plain = other != node and not self._ages
                pairs = _plain_capacity([values]) if is_plain else None
                if pairs is not None:
                    capacity += pairs
                elif other == node:
                    loops.append(node)
                    self._converted[node, node] = None
                elif (node, other) not in self._converted:
                    checked = self._aged(
                        node, other, check_link(node, other, values, complete=True)
                    )
                    usable = checked["fidelity"] > 0.5
                    self._converted[node, other] = checked if usable else None
                    self._converted[other, node] = self._converted[node, other]
                    if usable:
                        capacity += 2 * checked["capacity"]
                    else:
                        weak.append(f"{node} - {other}")
        warn_of_loops(loops)
        if weak:
            when = ""
            if self._ages:
                when = " when the slot ends; `schedule` uses pairs as they come"
            which = f"{counted(len(weak), 'link')} of fidelity 0.5 or less (first {weak[0]})"
            warn(f"left out {which}{when}")
        return capacity // 2, (arcs - len(loops)) // 2 - len(weak)

    def rotated(self, channel: Channel) -> tuple[str, State]:
        """Return the rotation that suits a link, and its `raw_state` if its pairs get that."""
        link = RawLink(channel.raw_state())
        if self._ages:
            link = self._fresh_link(*channel.ends, {"capacity": channel.values["capacity"]})
        rotation = best_rotation(link.state, self.model.protocol)
        if not rotation:
            return rotation, channel.raw_state()
        link = link._replace(state=rotated_state(link.state, rotation))
        return rotation, link.aged_state(channel.ends, self.model)

    def _fresh_link(self, node: Node, other: Node, values: Values) -> RawLink:
        given = check_link_at_one_setting(node, other, self._adjacency[node][other])
        return RawLink.of((node, other), {**given, **values}, self.model, self.slot_time)

    def _aged(self, node: Node, other: Node, values: Values) -> Values:
        """Return a link's checked values with its oldest pairs as they are when the slot ends."""
        if not self._ages:
            return values
        link = self._fresh_link(node, other, values)
        if not link.ageing:
            return values
        state = link.aged_state((node, other), self.model)
        return {**values, "fidelity": state[0], "state": tuple(max(each, 0.0) for each in state)}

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
        channel = self._channels.get((node, other))
        if channel is None:
            values = self._converted.get((node, other)) or self._adjacency[node][other]
            memories = self._memories_of(node, other) if self.model.limits_memory else ()
            channel = Channel((node, other), values, self.model, memories, self.booked)
            self._channels[node, other] = self._channels[other, node] = channel
        return channel

    def _memories_of(self, *nodes: Node) -> tuple[Memory, ...]:
        for node in nodes:
            qubits = None if node in self._memories else self.model.node(node).memory
            if qubits is not None:
                self._memories[node] = Memory(node, qubits)
        return tuple(self._memories[node] for node in nodes if node in self._memories)

    def spare_qubits(self, node: Node) -> float:
        """Return the qubits that a node has spare."""
        return min((memory.spare for memory in self._memories_of(node)), default=math.inf)

    def arcs(self, is_whole: bool) -> Arcs:
        """Return the ladders of all usable links as arrays: whole, or only their first rungs."""
        if not (is_whole in self._arcs and self._arcs[is_whole].update()):
            rungs = MAX_ROUNDS + 1 if is_whole else FIRST_RUNGS
            self._arcs[is_whole] = Arcs(self.graph, self.links, self.model, rungs)
        return self._arcs[is_whole]

    def arc_entries(self) -> int:
        """Return about the number of entries in them."""
        if self._entries is None:
            links = (link for node in self.graph for link in self.links(node).values())
            rungs = min(max((link["capacity"] for link in links), default=1), MAX_ROUNDS + 1)
            self._entries = factor_count(self.model) * rungs * (2 * self.size + len(self.graph))
        return self._entries

    def arcs_fit(self) -> bool:
        """Tell whether they are small enough to keep."""
        return self.arc_entries() <= MOST_ARC_ENTRIES

    def change_link(self, node: Node, other: Node, values: Values) -> None:
        """Take a link's new, checked values, and forget all that followed from its old ones."""
        self.reset()
        values = self._aged(node, other, values)
        old, new = self.link_values(node, other), values if values["fidelity"] > 0.5 else None
        self._converted[node, other] = self._converted[other, node] = new
        for link, sign in ((old, -1), (new, 1)):
            if link:
                self.capacity, self.size = self.capacity + sign * link["capacity"], self.size + sign
        for end in (node, other):
            self.pop(end, None)
            self.losses.pop(end, None)
        channel = self._channels.pop((node, other), None)
        if channel:
            del self._channels[other, node]
            for memory in channel.memories:
                memory.channels.remove(channel)
        if old and new:
            for arcs in self._arcs.values():
                arcs.changes[node, other] = new
                arcs.changes.pop((other, node), None)
        else:
            self._arcs.clear()
        if not (old and new and new["capacity"] <= old["capacity"]):
            self._entries = None

    def link(self, channel: Channel) -> Link:
        """Return the record of a link that a plan keeps."""
        if channel.link is None:
            node, other = channel.ends
            given = self._adjacency[node][other]
            if _FURTHER_KEYS.isdisjoint(given) and not self._ages:
                values = dict(channel.values)
            else:
                values = check_link_at_one_setting(node, other, given)
            values.pop("attempt_time", None)  # a slot has no use for it
            channel.link = Link.in_graph(self.graph, node, other, values)
        return channel.link

    def link_between(self, node: Node, other: Node) -> Link:
        """Return the record of a usable link that a plan claims the network has."""
        if node not in self.graph or other not in self.graph or other not in self[node]:
            raise AuditError(f"the network has no usable link {node} - {other}")
        return self.link(self[node][other])

    def links_along(self, paths: Iterable[Sequence[Node]]) -> list[Link]:
        """Return the record of each link that these paths use, once."""
        hops = itertools.chain.from_iterable(map(itertools.pairwise, paths))
        channels = dict.fromkeys([self._channels.get(hop) or self.channel(*hop) for hop in hops])
        return [channel.link or self.link(channel) for channel in channels]

    def route(self, tree: Tree, path: Sequence[Node]) -> Route:
        """Return the route of a tree along a path, as the model predicts it."""
        by_ends = {link.ends: link for link in self.links_along([path])}
        return Route.from_tree(tree, by_ends, self.model, self.slot_time)

    def settled(self, routes: list[list[Route]], others: Sequence[Route] = ()) -> list[list[Route]]:
        """Return each request's routes with their final figures, if `others` run beside them."""
        if self.slot_time:
            every = [*itertools.chain(*routes), *others]
            links = {link.ends: link for link in self.links_along(r.path for r in every)}
            slot = Slot.of(self.slot_time, links, (route.tree for route in every))
            return [[slot.settle(route, self.model) for route in each] for each in routes]
        if self.model.on_clock:  # only a tree's own prediction tells when its pairs are ready
            return [[self.route(route.tree, route.path) for route in each] for each in routes]
        return routes

    @property
    def keeps_first_pairs(self) -> bool:
        """Whether a link's pairs may be younger than the planners take them to be."""
        return self._ages and self.model.limits_memory

    def at_thresholds(
        self, routes: list[list[Route]], requests: Sequence[Request]
    ) -> list[list[Route]]:
        """Return the routes without any whose final fidelity misses its threshold.

        Younger pairs can make a route slightly worse, where dephasing turns an error that a round
        misses into one that it detects.
        """
        while self.keeps_first_pairs:
            kept = [
                [route for route in own if route.fidelity >= request.floor - 1e-13]
                for own, request in zip(self.settled(routes), requests, strict=True)
            ]
            if list(map(len, kept)) == list(map(len, routes)):
                break
            routes = kept
        return routes

    def doubted_links(self) -> set[frozenset[Node]]:
        """Return the ends of each link with a doubt."""
        return {
            frozenset((node, other))
            for node, neighbours in self._adjacency.items()
            for other, values in neighbours.items()
            if values.get("doubt")
            or ("settings" in values and "doubt" in check_link_at_one_setting(node, other, values))
        }

    def channels(self, path: Sequence[Node]) -> tuple[Channel, ...]:
        """Return the channel under each hop of a path."""
        known = self._channels
        return tuple([known.get(hop) or self.channel(*hop) for hop in itertools.pairwise(path)])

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
                graph.edges[node, other].pop("settings", None)
                graph.edges[node, other].update(values)
            elif graph.has_edge(node, other):
                graph.remove_edge(node, other)
        return graph

    @contextlib.contextmanager
    def unbooked(self) -> Iterator[None]:
        """Give the whole capacity back for the length of a block."""
        booked = {channel: channel.capacity - channel.spare for channel in self.booked}
        self.reset()
        yield
        self.reset()
        for channel, pairs in booked.items():
            channel.take(pairs)

    def reset(self) -> None:
        """Give every channel its whole capacity back."""
        for channel in list(self.booked):
            if channel.memories:
                channel.take(channel.spare - channel.capacity)
            else:
                channel.residual = channel.spare = channel.capacity
        self.booked.clear()


def _plain_capacity(links: Iterable[Values]) -> int | None:
    """Return the capacity of these links, or None unless all are usable just as they stand."""
    capacity, most = 0, MAX_PAIRS
    try:
        for values in links:
            fidelity, pairs = values["fidelity"], values["capacity"]
            if type(fidelity) is not float or type(pairs) is not int or "state" in values:
                return None
            if not (0.5 < fidelity <= 1.0 and 0 <= pairs <= most):
                return None
            capacity += pairs
    except KeyError:
        return None
    return capacity
