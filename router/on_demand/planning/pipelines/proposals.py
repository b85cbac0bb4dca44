"""The designs that are proposed for one demand, by the closed forms alone."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from router.budgets import Budget
from router.hardware.nodes import least_qubits
from router.on_demand.pipelines.stages import Stage
from router.on_demand.planning.paths import Paths
from router.on_demand.planning.pipelines.allotment import Allotment
from router.on_demand.planning.pipelines.designs import Design
from router.on_demand.planning.pipelines.shapes import QUICK, THOROUGH, Shapes
from router.on_demand.planning.pipelines.sizing import Sizing
from router.on_demand.planning.rotations import with_best_rotations
from router.on_demand.planning.routes import Routes
from router.operations.parsing import Path

# A demand's best route is nearly always on its first 3 paths. If it may have several routes, or
# there are other demands, 5 more are searched.
FIRST_PATHS, MORE_PATHS = 3, 5
# How many shapes a search fits, and how many a thorough one fits if only one route is wanted.
SHAPES, MOST_SHAPES = 2, 6
# A design is kept if it reaches this share of the demand's best rate: if only one route is wanted,
# and otherwise. Both are low, since merged swaps can do far better than the closed forms predict.
ALONE, BESIDE = 0.2, 0.05
# A path is searched thoroughly if the quick search reaches this share of the best rate.
PROMISING = 0.6
# On a path of more nodes than this, only balanced trees of swaps are tried.
LONG_PATH = 10
# To leave room for other routes, designs are also made with these shares of each node's qubits.
LEAN_SHARES = 0.5, 0.25
# A design with more qubits than this at a link's end is slow to reach steady state. So a trimmed
# variant is offered too, in case the budget is too small to simulate the full one.
MANY_QUBITS = 64


class Proposals:
    """Searches one demand's paths, and fits the best shapes on each. One search is called a look.

    Args:
        routes: The demand, with its trees.
        paths: Lists the paths that a pipeline can take.
        is_alone: Whether there is just one route to find.
        rng: The random numbers for the search for qubits.
        budget: When this is spent, a look raises `OutOfBudget`.
    """

    def __init__(
        self, routes: Routes, paths: Paths, is_alone: bool, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._routes, self._paths, self._is_alone = routes, paths, is_alone
        self._rng, self._budget = rng, budget
        self._operations = routes.hardware.operations.pipelined
        self._best_rate = routes.best
        self._best_on: dict[Path, Design] = {}

    def __iter__(self) -> Iterator[list[Design]]:
        """Yield the designs from one search after another, the most promising first.

        A quick search of a few paths shows which deserve a thorough one. Unless only one route is
        wanted, each path is also searched with fewer qubits.
        """
        demand, best_on = self._routes.demand, self._best_on
        listed = self._paths.between(demand.source, demand.destination, self._routes.avoided)
        counts = [FIRST_PATHS] if self._is_alone else [FIRST_PATHS, MORE_PATHS]
        for count in counts:
            paths = []
            for path in itertools.islice(listed, count):
                paths.append(path)
                yield self._quick_look(path)
            paths = [path for path in paths if path in best_on]
            for path in sorted(paths, key=lambda path: -best_on[path].useful_rate):
                if best_on[path].useful_rate >= PROMISING * self._best_rate:
                    yield self._thorough_look(path)
                if not self._is_alone:
                    yield from self._lean_looks(path)

    def _quick_look(self, path: Path, share: float = 1.0) -> list[Design]:
        """Return the best designs on a share of each node's qubits, split evenly at first."""
        allotment = Allotment(self._operations, path, self._memories(path, share))
        links, metric = allotment.even_split(), self._routes.metric
        if not links:
            return []
        least = self._best_rate * (ALONE if self._is_alone else BESIDE)
        effort = QUICK if len(path) <= LONG_PATH else QUICK._replace(splits=1)
        tried = Shapes(allotment, links, effort, least, self._budget)
        shapes = tried.best(metric, SHAPES if share == 1 else 1)
        return self._fitted(allotment, shapes, least, is_lean=not self._is_alone)

    def _thorough_look(self, path: Path) -> list[Design]:
        """Return the designs of a wider search, starting from the best split of qubits so far."""
        best = self._best_on[path]
        allotment, least = best.sizing.allotment, PROMISING * best.useful_rate
        effort = THOROUGH if len(path) <= LONG_PATH else THOROUGH._replace(splits=1)
        tried = Shapes(allotment, best.tree.root.links(), effort, least, self._budget)
        shapes = tried.best(self._routes.metric, MOST_SHAPES if self._is_alone else SHAPES)
        return self._fitted(allotment, shapes, least, is_lean=False)

    def _lean_looks(self, path: Path) -> Iterator[list[Design]]:
        for share in LEAN_SHARES:
            if self._memories(path, share) != self._memories(path, 2 * share):
                yield self._quick_look(path, share)

    def _memories(self, path: Path, share: float) -> list[float]:
        """Return a share of each node's qubits, but no fewer than a pipeline needs."""
        memories = []
        for node, (qubits, _) in zip(path, self._paths.limits_along(path), strict=True):
            least = least_qubits(is_end=node in (path[0], path[-1]))
            memories.append(qubits if qubits == math.inf else max(int(share * qubits), least))
        return memories

    def _fitted(
        self, allotment: Allotment, shapes: list[tuple[float, Stage]], least: float, is_lean: bool
    ) -> list[Design]:
        """Fit these shapes, record the best, and return the designs with a rate above `least`."""
        routes, designs = self._routes, []
        for merit, shape in shapes:
            if math.exp(merit) > least / 2:  # fitting hardly ever doubles a rate
                rotated = with_best_rotations(shape, self._operations, routes.metric.wants_key)
                sizing = Sizing(allotment, rotated, routes.metric, self._budget)
                sizing.fit(self._rng)
                limits = self._paths.limits_along(shape.path)
                sizings = [sizing.trimmed([is_lean or qubits == math.inf for qubits, _ in limits])]
                if sizings[0].qubits.max() > MANY_QUBITS:
                    sizings.append(sizing.trimmed([True] * len(limits)))
                for each in sizings:
                    designs += Design(routes.number, each, routes.metric).variants()
        designs = [design for design in designs if design.useful_rate > least]
        for design in designs:
            best = self._best_on.setdefault(design.tree.path, design)
            if design.useful_rate > best.useful_rate:
                self._best_on[design.tree.path] = design
            self._best_rate = max(self._best_rate, design.useful_rate)
        return designs
