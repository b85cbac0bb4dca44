"""The network under a plan or a schedule, for maps and for GraphML."""

import networkx as nx

from router import Plan, PlanError, Schedule
from router.formats.networks import network_text
from router.topology.graphs import Graph, check_graph


def plan_network(plan: Plan | Schedule, graph: Graph | None = None) -> Graph:
    """Return the links that a plan uses, alone or laid over a copy of the whole network."""
    network = nx.Graph(geographic=plan.geographic) if graph is None else check_graph(graph).copy()
    for link in plan.links:
        if graph is not None and not network.has_edge(link.source, link.destination):
            raise PlanError(
                f"the plan uses link {link.source} - {link.destination}, which the network lacks"
            )
        keys = ["fidelity", "state", "doubt", "pauli", "rotation", *plan.supply_keys]
        stated = link.to_dict()
        values = {key: stated[key] for key in keys if stated.get(key) is not None}
        network.add_edge(link.source, link.destination)
        own = network.edges[link.source, link.destination]
        if "settings" not in own:  # else the network says more than the plan
            own.update(values)
    if graph is None:
        nx.set_node_attributes(network, dict(plan.positions), "pos")
    return network


def load_graphml(plan: Plan | Schedule, graph: Graph | None = None) -> str:
    """Return GraphML in which each link has its `utilisation`, and in a plan its `load`."""
    network, loads = plan_network(plan, graph), plan.link_loads()
    unused = dict.fromkeys(next(iter(loads.values()), ["utilisation"]), 0) | {"utilisation": 0.0}
    for node, other, values in network.edges(data=True):
        values.update(loads.get(frozenset((node, other)), unused))
    return network_text(network, ".graphml")
