"""What may be promised of a route that the planner did not make."""

import itertools
from typing import Any

from router.errors import AuditError, listed
from router.io.text import brief_path
from router.on_demand.forecasts import Forecast
from router.on_demand.operations import Operations
from router.on_demand.route_kinds import RouteTree, kind_of, overbooked_nodes
from router.on_demand.schedules import Demand


def promise_of(tree: RouteTree, demand: Demand, operations: Operations[Any]) -> Forecast:
    """Return a route's promise. A pipeline's is from a run that cannot have helped to choose it.

    Raises:
        AuditError: If it does not join the demand's ends, fit the hardware or meet the threshold.
    """
    name = f"route {brief_path(tree.path)}"
    if tree.ends != (demand.source, demand.destination):
        raise AuditError(f"{name} does not run from {demand.source} to {demand.destination}")
    for hop in itertools.pairwise(tree.path):
        if frozenset(hop) not in operations.links:
            raise AuditError(f"{name} uses {brief_path(hop)}, which is no usable link")
    lacking = overbooked_nodes([tree], operations.model)
    if lacking:
        raise AuditError(f"{name} overbooks its nodes: {listed(lacking)}")
    kind = kind_of(tree)
    promise = kind.promise(kind.forecast(tree, operations, seed="promise"))
    sure = demand.held_fidelity(promise, errors=1)
    if sure < demand.floor:
        what = "the worst pair of " if demand.every_pair else ""
        raise AuditError(
            f"{what}{name} has fidelity {sure:.6f}, below its threshold of {demand.min_fidelity:g}"
        )
    return promise
