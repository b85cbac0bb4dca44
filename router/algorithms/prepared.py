"""A network that is checked and worked out once, and then routed on slot after slot."""

from collections.abc import Sequence
from typing import Any

from router.algorithms.network import Network
from router.algorithms.qleap import losses_at
from router.errors import ModelError, NetworkError, warn
from router.hardware.loading import ModelLike, load_model, warn_of_idle_keys
from router.hardware.models import Model
from router.hardware.states import with_fidelity
from router.topology.graphs import (
    Graph,
    HoldsGraph,
    Node,
    check_graph,
    check_link,
    check_link_at_one_setting,
)
from router.topology.hardware import check_names
from router.topology.link_values import slot_facts
from router.topology.nodes import unknown_node


class PreparedNetwork(HoldsGraph):
    """What `prepare` returns. It keeps no routes, and serves one routing call at a time.

    Attributes:
        graph: Its own copy of the network, with every update. Change it only by `update_link`.
        model: The hardware.
    """

    def __init__(self, graph: Graph, model: Model) -> None:
        self.graph, self.model = check_graph(graph).copy(), model
        check_names(model, self.graph)
        warn_of_idle_keys(model, *slot_facts(self.graph))
        # Q-TREE plans with exact swaps, so under the product rule it has a view of its own.
        self._views = {False: Network(self.graph, model, is_kept=True)}
        network = self.view()
        if network.size and network.arcs_fit():
            network.arcs(is_whole=False)
        for node in self.graph:
            losses_at(network, node)

    def __repr__(self) -> str:
        nodes, links = len(self.graph), self._views[False].size
        return f"<PreparedNetwork: {nodes:,} nodes, {links:,} links, model {self.model.name}>"

    def update_link(
        self,
        node: Node,
        other: Node,
        *,
        fidelity: float | None = None,
        capacity: int | None = None,
        state: Sequence[float] | None = None,
    ) -> None:
        """Change a link. Values that are not given are kept. After an error it is unchanged.

        Args:
            node: One end.
            other: The other end.
            fidelity: The new fidelity. A link with a `state` keeps the proportions of its errors.
            capacity: The new capacity. 0 marks the link as failed, and a positive one restores it.
            state: The new weights of Phi+, Phi-, Psi+ and Psi-.

        Raises:
            BellrouteError: If there is no such link, or a value is impossible.
        """
        for end in (node, other):
            if end not in self.graph:
                raise unknown_node(self.graph, end)
        if node == other or not self.graph.has_edge(node, other):
            raise NetworkError(
                f"there is no link {node} - {other}; to add one later, prepare it with capacity 0"
            )
        link = self.graph.edges[node, other]
        if "settings" in link:  # a slot has it at one setting anyway
            fixed = check_link_at_one_setting(node, other, link)
            del link["settings"]
            link.update(fixed)
        values: dict[str, Any] = check_link(node, other, link, complete=True)
        given = {"fidelity": fidelity, "capacity": capacity, "state": state}
        changes = check_link(node, other, given)
        old = values.pop("state", None) if "fidelity" in changes else None
        scaled = old and with_fidelity(old, changes["fidelity"])
        if scaled:
            values["state"] = scaled
        values |= changes
        if changes.get("fidelity", 1) <= 0.5:
            warn(f"left out link {node} - {other}, of fidelity 0.5 or less")
        if "fidelity" in changes:
            for key in ("doubt", "estimate", "advice"):  # they were about the old measurement
                link.pop(key, None)
        for view in self._views.values():
            view.change_link(node, other, values)
        link.pop("state", None)
        link.update(values)

    def view(self, model: ModelLike | None = None, exact: bool = False) -> Network:
        """Return the algorithms' view with nothing booked. This is for `route` to call."""
        model_for(self, model)
        key = exact and self.model.product_rule
        if key not in self._views:
            self._views[key] = Network(self.graph, self.model.exact(), is_kept=True)
        network = self._views[key]
        network.reset()
        return network


def model_for(graph: Graph | PreparedNetwork, model: ModelLike | None) -> Model:
    """Return the model to use on a network. By default it is a prepared one's own, or "paper"."""
    if not isinstance(graph, PreparedNetwork):
        return load_model("paper" if model is None else model)
    if model is not None and load_model(model) != graph.model:
        raise ModelError(
            f"the network is prepared for the model {graph.model.name}; prepare it again"
        )
    return graph.model


def prepare(graph: Graph, model: ModelLike = "paper") -> PreparedNetwork:
    """Check a network and compute its purification tables once, for many calls of `route`.

    Args:
        graph: As for `route`. It is copied, so later changes to it have no effect.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        A network to give any function in place of the graph.

    Raises:
        BellrouteError: If a link or the model is bad.

    >>> import networkx as nx, router
    >>> network = prepare(router.fill_links(nx.cycle_graph(3), 0.95, 5))
    >>> network.update_link(0, 1, capacity=0)
    >>> router.route(network, [router.Request(0, 1, 0.9)]).routes[0].path
    (0, 2, 1)
    """
    return PreparedNetwork(graph, load_model(model))
