"""A plan as a table of routes, or as a network with each link's load."""

import networkx as nx

from router import Plan, PlanError
from router.formats.networks import network_text
from router.io.tables import write_table
from router.io.text import path_text
from router.topology.graphs import Graph

COLUMNS = (
    "route",
    "request",
    "source",
    "destination",
    "min_fidelity",
    "path",
    "rounds",
    "attempts",
    "fidelity",
    "throughput",
    "delivered",
    "version",
)


def routes_csv(plan: Plan) -> str:
    """Return a CSV table with a row for each route. Version 2 adds trees, for plans with any."""
    has_trees = any(route.rounds is None for route in plan.routes)
    routes = [
        (number, given.request, r)
        for number, given in enumerate(plan.requests, 1)
        for r in given.routes
    ]
    rows = (
        (
            index,
            number,
            str(request.source),
            str(request.destination),
            request.min_fidelity,
            path_text(route.path),
            " ".join(map(str, route.rounds or ())),
            " ".join(map(str, route.attempts or ())),
            route.fidelity,
            route.throughput,
            route.delivered,
            *((2, str(route.tree)) if has_trees else (1,)),
        )
        for index, (number, request, route) in enumerate(routes, 1)
    )
    return write_table((*COLUMNS, "tree") if has_trees else COLUMNS, rows)


def load_graphml(plan: Plan, graph: Graph | None = None) -> str:
    """Return GraphML in which each link has its `load` in raw pairs, and its `utilisation`."""
    network, load = plan_network(plan, graph), plan.load
    for node, other, values in network.edges(data=True):
        values["load"] = load[frozenset((node, other))]
        values["utilisation"] = values["load"] / (values.get("capacity") or 1)
    return network_text(network, ".graphml")


def plan_network(plan: Plan, graph: Graph | None = None) -> Graph:
    """Return the links that a plan uses, alone or laid over a copy of the whole network."""
    network = nx.Graph(geographic=plan.geographic) if graph is None else graph.copy()
    for link in plan.links:
        if graph is not None and not graph.has_edge(link.source, link.destination):
            raise PlanError(
                f"the plan uses link {link.source} - {link.destination}, which the network lacks"
            )
        state = {"state": link.state} if link.state else {}
        network.add_edge(
            link.source, link.destination, fidelity=link.fidelity, capacity=link.capacity, **state
        )
    if graph is None:
        nx.set_node_attributes(network, dict(plan.positions), "pos")
    return network
