"""Working out a plan's figures anew, whoever made it."""

import itertools
import math
import reprlib
from collections.abc import Mapping
from typing import Any

from router import checks
from router.errors import AuditError, PlanError
from router.hardware.models import Model
from router.io.text import brief_path
from router.limits import MAX_ROUNDS
from router.operations.parsing import check_tree
from router.operations.trees import Tree, as_pumping, pumping
from router.plans.plan import Plan
from router.plans.request import Request
from router.plans.route import Links, Route
from router.topology.graphs import Node


def audit_plan(plan: Plan) -> None:
    """Raise `AuditError` at a plan's first fault."""
    links = plan.links_by_ends
    for given in plan.requests:
        for route in given.routes:
            true = rebuild_route(given.request, decision_of(route), links, plan.model)
            true = plan.slot.settle(true, plan.model)
            if true.fidelity < given.request.floor - 1e-13:
                raise AuditError(
                    f"route {brief_path(route.path)} has fidelity {true.fidelity:.6f}, "
                    f"below its threshold of {given.request.min_fidelity:g}"
                )
            for figure in ("fidelity", "throughput", "delivered", "ready", "is_late"):
                stated, right = getattr(route, figure) or 0.0, getattr(true, figure) or 0.0
                if not math.isclose(stated, right, rel_tol=1e-9, abs_tol=1e-9):
                    raise AuditError(
                        f"route {brief_path(route.path)} states {figure} {stated}, "
                        f"but the model gives {right}"
                    )
    check_capacity(plan)


def overbooked_memories(qubits: Mapping[Node, int], model: Model) -> list[Node]:
    """Return the nodes that lack the memory for these qubits."""
    limits = ((node, model.node(node).memory) for node in qubits)
    return [node for node, memory in limits if memory is not None and qubits[node] > memory]


def check_capacity(plan: Plan) -> None:
    """Raise `AuditError` if the routes take more from a link or a memory than it has."""
    qubits: Mapping[Node, int] = plan.qubits if plan.model.limits_memory else {}
    for node in overbooked_memories(qubits, plan.model):
        memory = plan.model.node(node).memory
        raise AuditError(
            f"node {node} is overbooked: the routes need {qubits[node]} qubits, but it has {memory}"
        )
    for fault in overbooked_links(plan):
        raise AuditError(fault)


def overbooked_links(plan: Plan) -> list[str]:
    """Return a phrase for each link of which the routes take more raw pairs than it makes."""
    load = plan.load
    return [
        f"link {link.source} - {link.destination} is overbooked: "
        f"the routes need {load[link.ends]} raw pairs, but it makes {link.capacity}"
        for link in plan.links
        if load[link.ends] > link.capacity
    ]


def decided_tree(decision: Any) -> Any:
    """Return the tree of `(path, rounds, attempts)`. What is meant as a tree is left as it is."""
    if isinstance(decision, dict | Tree):
        return decision
    parts = checks.sequence(decision, "a route", AuditError)
    if len(parts) != 3:
        raise AuditError(
            f"a route is a tree or (path, rounds, attempts), not {reprlib.repr(decision)}"
        )
    path = checks.sequence(parts[0], "a route's path", AuditError)
    name = brief_path(path)
    if len(path) < 2:
        raise AuditError(f"route {name} does not run over any link")

    def per_hop(values: Any, key: str, low: int, **limit: int) -> list[int]:
        values = checks.sequence(values, f"the {key} of route {name}", AuditError)
        if len(values) != len(path) - 1:
            raise AuditError(f"route {name} has {len(path) - 1} hops, but {key} for {len(values)}")
        what = f"each of the {key} of route {name}"
        return [checks.whole(value, what, low, error=AuditError, **limit) for value in values]

    rounds = per_hop(parts[1], "rounds", 0, limit=MAX_ROUNDS)
    return pumping(path, rounds, per_hop(parts[2], "attempts", 1))


def rebuild_route(request: Request, decision: Any, links: Links, model: Model) -> Route:
    """Check a tree or `(path, rounds, attempts)`, and return its route as the model predicts it."""
    tree, path = check_tree(decided_tree(decision))
    name = brief_path(path)
    if (path[0], path[-1]) != (request.source, request.destination):
        raise AuditError(
            f"route {name} does not run from {request.source} to {request.destination}"
        )
    if len(set(path)) < len(path):
        raise AuditError(f"route {name} visits a node twice")
    for hop in itertools.pairwise(path):
        if frozenset(hop) not in links:
            raise AuditError(
                f"route {name} uses link {hop[0]} - {hop[1]}, which is not among the plan's links"
            )
    return Route.from_tree(tree, links, model)


def decision_of(route: Route) -> Any:
    """Return what `rebuild_route` makes a route anew from."""
    if route.tree_yield is None:
        return route.path, route.rounds, route.attempts
    path = check_tree(route.tree)[1]
    if path != route.path:
        raise AuditError(
            f"route {brief_path(route.path)} has a tree along another path, {brief_path(path)}"
        )
    if (route.rounds, route.attempts) not in (as_pumping(route.tree), (None, None)):
        raise AuditError(
            f"the tree of route {brief_path(path)} differs from its rounds and attempts"
        )
    return route.tree


def check_plan(plan: Any) -> Plan:
    """Return `plan`, if it is one."""
    if not isinstance(plan, Plan):
        raise PlanError(f"expected a Plan, not {type(plan).__name__}; router.read_plan loads one")
    return plan
