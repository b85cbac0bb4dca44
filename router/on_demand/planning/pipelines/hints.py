"""What pipelines would gain, for a schedule that was planned without them."""

import math

from router.budgets import Budget, OutOfBudget
from router.on_demand.planning.fronts import Effort
from router.on_demand.planning.master import Timetable
from router.on_demand.planning.pipelines.allotment import Allotment
from router.on_demand.planning.pipelines.shapes import Shapes
from router.on_demand.planning.planner import Planner

# A hint needs only the size of the gain, so it takes little effort.
GLANCE = Effort(labels=4, cutoffs=3, splits=1, rounds=3)
# A gain below this factor is not reported.
LARGE_GAIN = 1.5


def pipeline_gain(planner: Planner, timetable: Timetable, budget: Budget) -> float | None:
    """Estimate the factor by which a pipeline would beat the main route, or None if small."""
    shares, hardware = timetable.shares(), planner.hardware
    if not shares:
        return None
    route = max(shares, key=lambda each: shares[each] * each.useful_rate)
    path = route.tree.path
    qubits, interfaces = zip(*hardware.paths.limits_along(path), strict=True)
    allotment = Allotment(hardware.operations.pipelined, path, qubits)
    links = allotment.even_split()
    if not links or any(count < 2 for count in interfaces[1:-1]):
        return None
    shapes = Shapes(allotment, links, GLANCE, route.rate, budget)
    try:
        [(merit, _)] = shapes.best(planner.searches[route.demand].metric, 1)
    except OutOfBudget:
        return None
    gain = math.exp(merit) / route.useful_rate
    return gain if gain >= LARGE_GAIN else None
