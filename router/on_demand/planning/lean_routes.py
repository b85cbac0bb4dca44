"""Chooses the limits for searches for lean routes, which leave room for other routes to run.

The best route for one demand may occupy a whole node, while a slower route would leave half of it
to another demand. For example, a swap that makes its two links one after the other takes 4/3 as
long as one that makes them at once, but needs one interface instead of two. So a path is searched
first with half of each node's resources, and then with what the other routes of a phase leave free.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from router.hardware.nodes import least_qubits
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import NodeLimits
from router.on_demand.planning.master import Timetable
from router.on_demand.planning.packing import ResourceKey
from router.on_demand.planning.routes import Routes
from router.operations.parsing import Path

# This many of each demand's paths are searched with half of each node's resources.
LEAN_PATHS = 4


class LeanSearch(NamedTuple):
    """A demand's index, one of its paths, and the qubits and interfaces that it may use there."""

    demand: int
    path: Path
    limits: NodeLimits


def on_halves(searches: Sequence[Routes]) -> Iterator[LeanSearch]:
    """Yield the searches that leave half of every node to others, the best paths first."""
    for rank in range(LEAN_PATHS):
        for routes in searches:
            for path in routes.best_paths()[rank : rank + 1]:
                both = zip(routes.hardware.paths.limits_along(path), _least(path), strict=True)
                halves = tuple((max(_half(q), least), max(_half(i), 1)) for (q, i), least in both)
                if not _fits(routes.best_on(path), halves):
                    yield LeanSearch(routes.number, path, halves)


def in_gaps(searches: Sequence[Routes], timetable: Timetable) -> list[LeanSearch]:
    """Return the searches in the resources that a phase leaves free, with or without one route.

    They are sorted by an upper bound on their gain at the dual prices, the largest first. The bound
    is the value of the best route on the path, less the value of the route that is removed.
    """
    values, gains = timetable.values, defaultdict[LeanSearch, float](float)
    priced = (routes for routes in searches if values[routes.number] > 0)
    best = [each for r in priced for path in r.best_paths() if (each := r.best_on(path))]
    for phase, share in timetable.phases.items():
        for out in (None, *phase):
            used = load_of(each for each in phase if each is not out)
            lost = values[out.demand] * out.useful_rate if out else 0.0
            for known in best:
                path, gain = known.tree.path, values[known.demand] * known.useful_rate - lost
                if gain > 0 and not any(("link", frozenset(hop)) in used for hop in pairwise(path)):
                    limits = left_along(searches[known.demand], path, used)
                    both = zip(limits, _least(path), strict=True)
                    if all(q >= least and i for (q, i), least in both) and not _fits(known, limits):
                        gains[LeanSearch(known.demand, path, limits)] += share * gain
    return sorted(gains, key=lambda search: -gains[search])


def load_of(routes: Iterable[Candidate]) -> Counter[ResourceKey]:
    """Return the resources that some routes occupy together."""
    used: Counter[ResourceKey] = Counter()
    for route in routes:
        used.update(route.needs)
    return used


def left_along(routes: Routes, path: Path, used: Counter[ResourceKey]) -> NodeLimits:
    """Return the qubits and interfaces that others leave free at each node of a path."""
    whole = zip(path, routes.hardware.paths.limits_along(path), strict=True)
    return tuple(
        (qubits - used["memory", node], interfaces - used["interfaces", node])
        for node, (qubits, interfaces) in whole
    )


def _least(path: Path) -> list[int]:
    return [least_qubits(is_end=node in (path[0], path[-1])) for node in path]


def _half(limit: float) -> float:
    return limit if limit == math.inf else limit // 2


def _fits(route: Candidate | None, limits: NodeLimits) -> bool:
    return not route or all(
        route.needs["memory", node] <= qubits and route.needs["interfaces", node] <= interfaces
        for node, (qubits, interfaces) in zip(route.tree.path, limits, strict=True)
    )
