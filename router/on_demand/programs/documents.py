"""`node_programs`: from a schedule to a program for each of its nodes."""

from router.on_demand.auditing import audit_for_export
from router.on_demand.cycles import timed
from router.on_demand.operations import FormulaOperations
from router.on_demand.programs.rules import Data
from router.on_demand.route_kinds import copies_of, kind_of
from router.on_demand.schedules import Schedule, check_schedule
from router.topology.graphs import Node

FORMAT = "bellroute-node-program"
# Only a program with copies of a pipeline has this version, so older readers can run all others.
WITH_COPIES = 3


def node_programs(schedule: Schedule) -> dict[Node, Data]:
    """Return what each node does to run a schedule: rules on events, timers and messages.

    A rule uses only the node's own qubits, its clock, and messages that light has had time to
    bring. The manual's page on node programs defines the language.

    Args:
        schedule: The schedule.

    Returns:
        By node, the content of its program's JSON file.

    Raises:
        AuditError: If the schedule overbooks a link or a node, or misses a threshold.

    >>> import networkx as nx, router
    >>> graph = nx.Graph()
    >>> graph.add_edge("A", "B", fidelity=0.9, rate=20, length=5)
    >>> model = router.Model("werner", "dejmps", t2=1)
    >>> made = router.schedule(graph, [router.Demand("A", "B", 0.9)], model)
    >>> node_programs(made)["B"]["routes"][0]["rules"][2]["do"]
    [{'action': 'attempt', 'partner': 'A', 'qubit': 0}]
    """
    audit_for_export(check_schedule(schedule), is_for_nodes=True)
    schedule = timed(schedule)
    operations = FormulaOperations(schedule.links_by_ends, schedule.model)
    routes: dict[Node, list[Data]] = {}
    names = [given.request.name for given in schedule.requests for _ in given.routes]
    for number, (route, name) in enumerate(zip(schedule.routes, names, strict=True), 1):
        qubits, copies = route.tree.qubits(), copies_of(route.tree)
        for node, rules in kind_of(route.tree).rules(route.tree, operations).items():
            own = {
                "route": number,
                **({"name": name} if name else {}),
                "kind": kind_of(route.tree).name,
                "path": list(route.path),
                "qubits": qubits[node],
                **({"copies": copies} if copies > 1 else {}),
                "rules": rules,
            }
            routes.setdefault(node, []).append(own)
    timetable = _timetable(schedule)
    version = max((kind_of(route.tree).version for route in schedule.routes), default=1)
    return {
        node: {
            "format": FORMAT,
            "version": WITH_COPIES if any("copies" in route for route in own) else version,
            "node": node,
            "twirl_waits": schedule.model.node(node).t1 is not None,
            "twirl_gates": schedule.model.node(node).device is not None,
            **timetable,
            "routes": own,
        }
        for node, own in routes.items()
    }


def _timetable(schedule: Schedule) -> Data:
    """Return the phases and the cycle in seconds, which is None if no route ever stops."""
    return {
        "cycle_seconds": schedule.cycle_seconds,
        "phases": [
            {"phase": number, "share": phase.share, "routes": [place + 1 for place in phase.routes]}
            for number, phase in enumerate(schedule.phases, 1)
        ],
    }
