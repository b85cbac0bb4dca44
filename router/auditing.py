"""`audit`: holding a plan or a schedule against its network, whoever made it."""

from router.algorithms.network import Network
from router.algorithms.prepared import PreparedNetwork
from router.errors import AuditError
from router.on_demand.auditing import audit_schedule
from router.on_demand.schedules import Schedule
from router.plans.auditing import audit_plan, check_plan
from router.plans.plan import Plan
from router.topology.graphs import Graph


def audit(plan: Plan | Schedule, graph: Graph | PreparedNetwork | None = None) -> None:
    """Check that a plan or a schedule meets its thresholds and overbooks no link or node.

    The figures that it states are recomputed from its own model and compared. To test the model
    itself on circuits, use `physics.verify`.

    Args:
        plan: The plan or the schedule.
        graph: The network, or a prepared one. If given, the links of the plan must match it.

    Raises:
        AuditError: At the first fault, which the message names.

    >>> import networkx as nx, router
    >>> graph = router.fill_links(nx.path_graph(2), 0.9, 5)
    >>> audit(router.route(graph, [router.Request(0, 1, 0.95)]), graph)
    """
    if isinstance(plan, Schedule):
        audit_schedule(plan, graph)
        return
    check_plan(plan)
    if graph is not None:
        _check_links(plan, Network(graph, plan.model))
    audit_plan(plan)


def _check_links(plan: Plan, network: Network) -> None:
    keys = ["fidelity", "capacity", "state", "doubt", "pauli", "rotation"]
    if plan.slot_time:
        keys += ["length", "latency", "rate", "modes", "round_trip"]
    elif plan.model.on_clock:
        keys += ["length", "latency"]
    for link in plan.links:
        real = network.link_between(link.source, link.destination)
        if any(getattr(real, key) != getattr(link, key) for key in keys):
            raise AuditError(f"link {link.source} - {link.destination} differs from the network's")
    if plan.network_capacity != network.capacity:
        raise AuditError(
            f"the network makes {network.capacity} raw pairs in a slot, "
            f"but the plan states {plan.network_capacity}"
        )
