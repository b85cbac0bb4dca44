"""The limits within which a path is searched again, so that more routes can run at once.

The best route for a demand alone may take all of a node, where a slower one would leave half of it
to another demand. For example, a swap that makes its two links in turn takes 4/3 as long as one
that makes them at once, and needs one interface where that needs two.
"""

import math
from collections.abc import Iterator

from router.hardware.nodes import least_qubits
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import NodeLimits
from router.on_demand.planning.routes import Routes
from router.operations.parsing import Path


def lean_limits(routes: Routes, path: Path, is_everywhere: bool) -> Iterator[NodeLimits]:
    """Yield limits of half of every node, or of each in turn, that the path's best route breaks."""
    whole, best = routes.hardware.paths.limits_along(path), routes.best_on(path)
    halves = []
    for node, (qubits, interfaces) in zip(path, whole, strict=True):
        least = least_qubits(is_end=node in (path[0], path[-1]))
        halves.append((max(_half(qubits), least), max(_half(interfaces), 1)))
    if is_everywhere:
        tried = [tuple(halves)]
    else:
        tried = [(*whole[:place], half, *whole[place + 1 :]) for place, half in enumerate(halves)]
    return (limits for limits in tried if best and not _fits(best, limits))


def _half(limit: float) -> float:
    return limit if limit == math.inf else limit // 2


def _fits(route: Candidate, limits: NodeLimits) -> bool:
    return all(
        route.needs["memory", node] <= qubits and route.needs["interfaces", node] <= interfaces
        for node, (qubits, interfaces) in zip(route.tree.path, limits, strict=True)
    )
