"""`audit`: holding a plan or a schedule against its network, whoever made it."""

from router.algorithms.prepared import PreparedNetwork
from router.on_demand.auditing import audit_schedule
from router.on_demand.schedules import Schedule
from router.plans.auditing import audit_plan, check_plan
from router.plans.plan import Plan
from router.topology.graphs import Graph


def audit(plan: Plan | Schedule, graph: Graph | PreparedNetwork | None = None) -> None:
    """Raise `AuditError` unless a plan or a schedule keeps every limit and threshold truly.

    With `graph`, its links must also be that network's. Everything is recomputed from its own
    model; `physics.verify` is what tests the model itself.

    Args:
        plan: The plan or the schedule.
        graph: The network, or a prepared one.

    Raises:
        AuditError: Naming the first fault.

    >>> import networkx as nx, router
    >>> graph = router.fill_links(nx.path_graph(2), 0.9, 5)
    >>> audit(router.route(graph, [router.Request(0, 1, 0.95)]), graph)
    """
    if isinstance(plan, Schedule):
        audit_schedule(plan, graph)
    else:
        audit_plan(check_plan(plan), graph)
