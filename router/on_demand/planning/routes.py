"""One demand's candidate routes, which are found by estimates and made exact when needed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from router.budgets import Budget
from router.errors import LimitError
from router.hardware.states import weights
from router.on_demand.densities import Array
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import (
    EFFORTS,
    HALVING,
    MANY_ROUNDS,
    PLAIN,
    Effort,
    NodeLimits,
    Trees,
)
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.neighbours import neighbours
from router.on_demand.planning.polishing import polished
from router.on_demand.planning.rotations import with_best_rotations
from router.on_demand.planning.tuning import Tuned, Tuner
from router.on_demand.schedules import Demand
from router.on_demand.trees import TimedTree, check_timed_tree
from router.operations.parsing import Path
from router.topology.graphs import Node

# The stages of the search for a first route. Each gives how many times slower than `bare_time` a
# tree may be, and how many paths are tried. A tight limit prunes most trees, and usually suffices.
SLOWDOWNS = (8, 3), (128, 6), (2**14, 4), (2**24, 2)
# On a longer path than this, a search could use the whole budget. So swaps alone are tried first.
LONG_PATH = 40
# An estimated fidelity can be off by this much. So a tree that misses by less is forecast in full
# before the threshold is reported as out of reach.
ESTIMATE_ERROR = 0.004
# Shorter cut-offs can save a tree that misses the threshold by a share m < 0.25 of 1 - threshold.
# They multiply its rate by about exp(-6 m). So 0.89 for a threshold of 0.9 keeps 55% of the rate.
MOST_MISSING, STEEPNESS = 0.25, 6


@dataclass
class Routes:
    """The search for one demand's routes. A method raises `OutOfBudget` if its budget is spent.

    Attributes:
        candidates: The routes found so far, by their shapes.
        paths: The paths tried so far, with the best useful rate that was estimated on each.
        purest: The highest fidelity seen in the search for a first route, with its tree.
        is_searched: Whether the search for a first route has ended, with or without a route.
        allows_unreliable: Whether paths may use unreliable links.
        purifies_deeply: Whether the first route needed more rounds than a search usually tries.
        listed: How many further paths have been listed since the first route.
        misses: How many of the latest paths in a row have given no route.
    """

    hardware: Hardware
    number: int
    metric: RouteMetric
    candidates: dict[object, Candidate] = field(default_factory=dict)
    paths: dict[Path, float] = field(default_factory=dict)
    purest: tuple[float, TimedTree] | None = None
    is_searched: bool = False
    allows_unreliable: bool = False
    purifies_deeply: bool = False
    listed: int = 0
    misses: int = 0
    _searched: dict[tuple[Path, NodeLimits, int], float] = field(default_factory=dict)
    _listing: Iterator[Path] | None = None

    @property
    def demand(self) -> Demand:
        """The demand."""
        return self.metric.demand

    @property
    def best(self) -> float:
        """The highest useful rate of an exact route."""
        return max(
            (each.useful_rate for each in self.candidates.values() if each.forecast), default=0.0
        )

    @property
    def avoided(self) -> frozenset[frozenset[Node]]:
        """The links that paths must not use."""
        return frozenset() if self.allows_unreliable else self.hardware.unreliable_links

    def allow_unreliable_links(self) -> None:
        """Restart the listing of paths, and allow unreliable links from now on."""
        self.allows_unreliable, self._listing = True, None
        self.listed = self.misses = 0

    def next_path(self, budget: Budget) -> Path | None:
        """Return a path that has not been tried, if one is left."""
        paths, demand = self.hardware.paths, self.demand
        listing = self._listing or paths.between(demand.source, demand.destination, self.avoided)
        paths.budget, self._listing = budget, None  # an interrupted listing cannot resume
        path = next((each for each in listing if each not in self.paths), None)
        if path:
            self.paths[path] = 0.0
        self._listing = listing
        return path

    def best_paths(self, share: float = 0.0) -> list[Path]:
        """Return the paths with more than this share of the best useful rate, the best first."""
        least = share * max(self.paths.values(), default=0.0)
        return sorted(
            (p for p in self.paths if self.paths[p] > least), key=lambda p: -self.paths[p]
        )

    def best_on(self, path: Path) -> Candidate | None:
        """Return the best candidate on a path."""
        found = (
            each for each in self.candidates.values() if each.tree.path == path and each.useful_rate
        )
        return max(found, key=lambda each: each.useful_rate, default=None)

    def find_first(self, budget: Budget) -> None:
        """Find one exact route, using unreliable links only if there is no route without them."""
        if not self._find_first(budget) and self.avoided:
            self.allow_unreliable_links()
            self._find_first(budget)
        self.is_searched = True

    def _find_first(self, budget: Budget) -> bool:
        """Allow slower and slower trees until one meets the threshold, and tell if one does."""
        known: list[Path] = []
        if self.allows_unreliable:  # the reliable paths have been tried already
            known = [path for path in self.paths if self.hardware.is_reliable(path)]
        for stage, (slowdown, count) in enumerate(SLOWDOWNS):
            for path in self._first_paths(count, known, budget):
                is_long = len(path) > LONG_PATH and stage == 0
                if is_long and self._try_trees(path, HALVING, slowdown, stage, budget):
                    return True
                # Much effort on a long path would leave no time for the next stage.
                effort = EFFORTS[min(stage, 2 if len(path) <= 6 else 1)]
                if self._try_trees(path, effort, slowdown, stage, budget):
                    return True
        for slowdown, _ in SLOWDOWNS[1::2]:
            for path in self._first_paths(2, known, budget):  # the second has the best fidelity
                if self._try_trees(path, PLAIN, slowdown, 0, budget):
                    self.purifies_deeply = True
                    return True
        if self.purest is None:
            return False
        fidelity, tree = self.purest
        return fidelity > self.demand.floor - ESTIMATE_ERROR and self._adopt(tree, budget)

    def _first_paths(self, count: int, skipped: list[Path], budget: Budget) -> Iterator[Path]:
        """Yield the first `count` paths that are not in `skipped`, listing new ones as needed."""
        for place in range(count):
            while place >= len(self.paths) - len(skipped):
                if not self.next_path(budget):
                    return
            yield [path for path in self.paths if path not in skipped][place]

    def _try_trees(
        self, path: Path, effort: Effort, slowdown: float, stage: int, budget: Budget
    ) -> bool:
        """Tell whether a path gives an exact route within `slowdown` times its `bare_time`."""
        slowest = slowdown * self.hardware.bare_time(path)
        trees = self.hardware.trees(
            path, self.hardware.paths.limits_along(path), effort, slowest, budget
        )
        self._note_purest(trees)
        return self._make_first(trees, stage, budget)

    def _make_first(self, trees: Trees, stage: int, budget: Budget) -> bool:
        """Make the best of these trees exact, or else a polished one. Tell whether it worked."""
        useful_rates = self._feasible_rates(trees)
        if useful_rates.any():
            tree = trees.tree(int(useful_rates.argmax()))
            if _shape(tree) not in self.candidates and self._adopt(tree, budget):
                return True
        found = self._keep(trees, 1 + stage, 0.0, budget)
        return any(self.make_exact(candidate, budget) for candidate in found)

    def _adopt(self, tree: TimedTree, budget: Budget) -> bool:
        """Keep a tree as a candidate if it can be made exact."""
        rotated = with_best_rotations(tree, self.hardware.operations, self.metric.wants_key)
        new = Candidate(self.number, rotated, 0.0, 0.0)
        will_do = self.make_exact(new, budget)
        if will_do:
            self.candidates[_shape(tree)], self.paths[tree.path] = new, new.useful_rate
        return will_do

    def search(
        self,
        path: Path,
        limits: NodeLimits,
        *,
        effort: int,
        least: float,
        budget: Budget,
        count: int = 1,
    ) -> float:
        """Add a path's best `count` shapes as candidates, and return their highest useful rate.

        Trees that are much slower than `least` pairs a second are pruned. The result is cached.
        """
        key = (path, limits, effort)
        if key not in self._searched:
            how_hard = EFFORTS[effort]
            if self.purifies_deeply:
                how_hard = how_hard._replace(rounds=MANY_ROUNDS)
            trees = self.hardware.trees(path, limits, how_hard, 1 / least, budget)
            kept = self._keep(trees, count, least, budget)
            self._searched[key] = kept[0].useful_rate if kept else 0.0
        return self._searched[key]

    def has_searched(self, path: Path, limits: NodeLimits, effort: int) -> bool:
        """Tell whether `search` has already run on this path, with these limits and this effort."""
        return (path, limits, effort) in self._searched

    def _useful_rates(self, trees: Trees) -> Array:
        """Return each tree's estimated useful rate, whether or not it meets the threshold."""
        found = trees.figures.estimate
        rates = self.hardware.operations.delivery_rate(found.seconds)
        return np.asarray(self.metric.useful_rate(rates, weights(found.correlations)))

    def _feasible_rates(self, trees: Trees) -> Array:
        """Return each tree's estimated useful rate, or 0 if it misses the threshold."""
        meets = trees.figures.estimate.fidelity >= self.demand.floor
        return np.where(meets, self._useful_rates(trees), 0.0)

    def _penalised_rates(self, trees: Trees) -> Array:
        """Estimate each tree's useful rate with cut-offs short enough to meet the threshold."""
        missing = self.metric.missing(trees.figures.estimate.fidelity)
        rates = self._useful_rates(trees) * np.exp(-STEEPNESS * missing)
        return np.where(missing < MOST_MISSING, rates, 0.0)

    def make_exact(self, candidate: Candidate, budget: Budget) -> bool:
        """Fit an estimated candidate's cut-offs by the forecast, or tune those of an exact one.

        Tell whether the candidate meets the threshold.
        """
        found = None
        try:
            check_timed_tree(candidate.tree)  # a tree that is too large could not be saved
            tuner = Tuner(self.hardware.operations, candidate.tree, self.metric, budget)
            found = tuner.tune() if candidate.forecast else tuner.fit()
        except LimitError:
            pass  # a tree that cannot be forecast is not promised
        candidate.is_tuned = bool(candidate.forecast)
        self._take(candidate, found)
        return bool(candidate.forecast)

    @staticmethod
    def _take(candidate: Candidate, found: Tuned | None) -> None:
        if found and not (candidate.forecast and candidate.useful_rate >= found.useful_rate):
            candidate.tree, candidate.forecast, candidate.useful_rate = found
            candidate.rate = found.forecast.sure_rate
        elif not candidate.forecast:
            candidate.useful_rate = 0.0

    def _keep(self, trees: Trees, count: int, least: float, budget: Budget) -> list[Candidate]:
        """Polish the best `count` shapes, keep them, and return those that meet the threshold.

        If memories decay, up to `count` more are chosen by their penalised rates, since shorter
        cut-offs may save a tree that just misses.
        """
        shapes: dict[object, TimedTree] = {}
        rankings = [self._feasible_rates(trees)]
        if self.hardware.model.decays:
            rankings.append(self._penalised_rates(trees))
        for merits in rankings:
            wanted = len(shapes) + count
            for column in np.argsort(-merits, kind="stable")[: 30 * count].tolist():
                if len(shapes) == wanted or merits[column] <= least / 2:
                    break
                tree = trees.tree(column)
                shapes.setdefault(_shape(tree), tree)
        kept = [self._candidate_for(tree, budget) for tree in shapes.values()]
        return sorted(
            (each for each in kept if each.useful_rate), key=lambda each: -each.useful_rate
        )

    def _candidate_for(self, tree: TimedTree, budget: Budget) -> Candidate:
        """Return the candidate with this tree's shape. If there is none yet, polish and add one."""
        shape = _shape(tree)
        if shape not in self.candidates:
            budget.check()
            tree = with_best_rotations(tree, self.hardware.operations, self.metric.wants_key)
            found = polished(self.hardware.operations, tree, self.metric, budget)
            candidate = Candidate(self.number, *(found or (tree, 0.0, 0.0)))
            self.candidates[shape] = candidate
            self.paths[tree.path] = max(self.paths.get(tree.path, 0.0), candidate.useful_rate)
        return self.candidates[shape]

    def add_neighbours(self, route: Candidate, budget: Budget) -> None:
        """Add those `neighbours` of a route that need no more qubits at any node."""
        for tree in neighbours(route.tree, self.hardware.links):
            if tree.qubits() <= route.tree.qubits():
                self._candidate_for(tree, budget)

    def _note_purest(self, trees: Trees) -> None:
        if trees.table.size:
            fidelities = trees.figures.estimate.fidelity
            # Among the trees within 1e-4 of the best fidelity, report the fastest.
            close = np.flatnonzero(fidelities >= fidelities.max() - 1e-4)
            column = close[trees.figures.seconds[close].argmin()]
            if not self.purest or fidelities[column] > self.purest[0] + 1e-4:
                self.purest = float(fidelities[column]), trees.tree(column)


def _shape(tree: TimedTree) -> tuple[Node, ...]:
    """Return a key that identifies a tree apart from its cut-offs."""
    if not tree.parts:
        return *tree.path, tree.setting, tree.rotate
    return tree.operation, tree.first, *map(_shape, tree.parts)
