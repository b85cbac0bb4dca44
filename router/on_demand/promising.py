"""The figures that a schedule may state for a route that the planner did not make."""

import itertools
from typing import Any

from router.errors import AuditError, listed
from router.io.text import brief_path
from router.on_demand.forecasts import Forecast
from router.on_demand.operations import Operations
from router.on_demand.route_kinds import RouteTree, kind_of, overbooked_nodes
from router.on_demand.schedules import Demand


def promise_of(tree: RouteTree, demand: Demand, operations: Operations[Any]) -> Forecast:
    """Check a route against its demand, and return the figures that a schedule may state for it.

    A pipeline is simulated with a seed that no search uses, so that selection cannot bias them.

    Raises:
        AuditError: If the route does not join the demand's ends, needs more than the hardware has,
            or misses the threshold.
    """
    name = f"route {brief_path(tree.path)}"
    if tree.ends != (demand.source, demand.destination):
        raise AuditError(f"{name} does not run from {demand.source} to {demand.destination}")
    for hop in itertools.pairwise(tree.path):
        if frozenset(hop) not in operations.links:
            raise AuditError(
                f"{name} uses {brief_path(hop)}, which is no usable link: the network must have "
                "that link, with a rate above 0 and a fidelity above 0.5"
            )
    lacking = overbooked_nodes([tree], operations.model)
    if lacking:
        raise AuditError(f"{name} overbooks its nodes: {listed(lacking)}")
    kind = kind_of(tree)
    found = kind.forecast(tree, operations, seed="promise")
    promise = kind.promise(found)
    least = demand.held_fidelity(promise, errors=1)
    if least < demand.floor:
        what, why = "the worst pair of " if demand.every_pair else "", ""
        if not demand.every_pair and found.fidelity >= demand.floor:
            why = f"; that is the forecast of {found.fidelity:.6f} less a margin for its error"
        raise AuditError(
            f"{what}{name} has fidelity {least:.6f}, "
            f"below its threshold of {demand.min_fidelity:.10g}{why}"
        )
    return promise
