"""Sets a tree's cut-offs by the exact forecast, so that the fidelity just meets the threshold.

`cutoffs` does the search, on forecasts with a coarse grid of time. The result is then forecast at
full resolution. If the two fidelities differ, the search is repeated with its target shifted by the
difference.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from router.budgets import Budget
from router.errors import LimitError
from router.hardware.states import weights
from router.on_demand.combs import clear_of_heralds
from router.on_demand.densities import Array
from router.on_demand.forecasts import Forecast
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning.cutoffs import CutoffSearch, best_case
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.resolving import RESOLUTIONS, resolve
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import NoPairError, Waiting
from router.on_demand.worst_pairs import worst_fidelity

# In units of a step's mean wait: the starting value for a step without a cut-off, the shortest
# cut-off, which allows almost no wait, and the longest, which is as good as none.
FIRST, SHORTEST, LONGEST = 5.0, 1e-6, 12.0
# A cut-off that ends a smaller share of the attempts than this is dropped, to spare nodes a timer.
NEEDLESS = 1e-4
# How far above its target a fidelity may end, in a first fit and after tuning. For thresholds above
# 0.9, both shrink in proportion to 1 - threshold.
ROUGH, CLOSE = 1e-4, 1.5e-5
# A promised fidelity is this many estimated errors above the threshold. The verifier subtracts one.
SAFETY = 2
# The strides of tuning. It stops when one gains less than this share, about a forecast's error.
STRIDES, LEAST_GAIN = (0.5, 0.35, 0.2, 0.1), 1.5e-3
# The most full forecasts for one result.
MOST_FORECASTS = 4
# The work of bounding the worst pair, for each step.
WORST_WORK = 3e-4


class Tuned(NamedTuple):
    """A tree whose forecast meets the threshold, with a margin for the forecast's error."""

    tree: TimedTree
    forecast: Forecast
    useful_rate: float


class Tuner:
    """Sets the cut-offs of one tree. Each is counted from its step's shortest possible wait.

    Raises:
        LimitError: If the tree as it is given cannot be forecast.
        OutOfBudget: From any method, if the budget is spent.
    """

    def __init__(
        self, operations: FormulaOperations, tree: TimedTree, metric: RouteMetric, budget: Budget
    ) -> None:
        self._operations, self._metric, self._budget = operations, metric, budget
        self._tree = tree = clear_of_heralds(tree, operations)
        self._waiting = Waiting(operations, RESOLUTIONS[0], budget)
        self._fineness = min(max(10 * (1 - metric.demand.min_fidelity), 1e-6), 1)
        outcomes = dict(zip((p for _, p in tree.walk()), self._waiting.outcomes(tree), strict=True))
        self._steps = waiting_steps(operations, tree)
        rows = []
        for step in self._steps:
            inputs = [outcomes[part] for part in step.parts]
            if step.first is None:
                least, wait = 0.0, max(o.seconds for o in inputs) - min(o.soonest for o in inputs)
            else:
                late = inputs[1 - step.first]
                least = late.soonest + operations.delays(step).before_later_part
                wait = late.seconds - late.soonest
            wait += max(each.attempt_time for each in inputs)
            rows.append([least, wait, step.cutoff - least if step.cutoff else FIRST * wait])
        # Each has an entry for each step: its shortest wait, its mean wait beyond that, and its
        # starting cut-off beyond that.
        self._least, self._waits, start = np.maximum(np.reshape(rows, (-1, 3)).T, 1e-300)
        self._start = np.log(start)

    def fit(self) -> Tuned | None:
        """Scale all cut-offs by one factor to meet the threshold. Return None if no factor does."""
        floor, has_cutoffs = self._metric.demand.floor, any(step.cutoff for step in self._steps)
        if not has_cutoffs and self._waiting.outcome(self._tree).fidelity >= floor:
            found, _ = self._forecast(self._tree)
            if found:
                return found
        return self._certified(self._search(ROUGH), self._start, ROUGH)

    def tune(self) -> Tuned | None:
        """Optimise each cut-off separately, and leave some of the budget for the full forecast."""
        search = self._search(CLOSE)
        # The threshold alone fixes a single cut-off, unless a shorter one gives more secret key.
        strides = STRIDES if len(self._steps) > 1 or self._metric.wants_key else ()
        best = search.best(self._start, strides, LEAST_GAIN, self._budget.share(0.7))
        return self._certified(search, best.place, CLOSE)

    def with_one_cutoff(self) -> Tuned | None:
        """Return the tree with the same cut-off at every step, at its best value."""
        if not self._metric.wants_key and (found := self._forecast(self._tree)[0]):
            return found
        if not self._steps:
            return self._forecast(self._tree)[0]
        longest = math.log(LONGEST * (self._least + self._waits).max())
        self._least, self._waits = np.zeros(1), np.exp([longest]) / LONGEST
        # Scan from the longest cut-off to the shortest, in factors of e.
        places = np.arange(longest, longest + math.log(SHORTEST / LONGEST), -1)[None]
        self._start = places[:, best_case(*self._figures(places), self._metric.demand.floor)]
        return self.tune()

    def _search(self, tolerance: float) -> CutoffSearch:
        return CutoffSearch(self._figures, self._metric.demand.floor, tolerance * self._fineness)

    def _certified(self, search: CutoffSearch, place: Array, tolerance: float) -> Tuned | None:
        """Scale the cut-offs until the full forecast is just above the threshold."""
        best, tolerance = None, tolerance * self._fineness
        if not self._steps:
            return self._forecast(self._built(place))[0]
        search.floor += tolerance / 2
        for tries in range(MOST_FORECASTS):
            point = search.scaled(place)
            if not search.keeps(point):
                break
            try:
                found, spare = self._forecast(self._built(point.place))
            except LimitError:  # a herald may come too near a cut-off, so try shorter ones
                found, spare = None, -ROUGH * self._fineness
            if found and not (best and best.useful_rate > found.useful_rate):
                best = found
            is_at_its_best = point.fidelity > search.floor + tolerance
            if spare >= 0 and (spare <= 4 * tolerance or is_at_its_best):
                break
            # Shift the target by the coarse forecast's error, with a margin that grows each try.
            place, search.floor = point.place, point.fidelity - spare + (tries + 0.5) * tolerance
        return best

    def _forecast(self, tree: TimedTree) -> tuple[Tuned | None, float]:
        """Forecast a tree in full, without its needless cut-offs.

        Return the result, or None if it misses the threshold or has no useful rate, and the margin
        of its fidelity over the threshold.
        """
        parts = zip(tree.walk(), self._waiting.outcomes(tree), strict=True)
        demand = self._metric.demand
        needed = {
            part: part.cutoff
            for (_, part), found in parts
            if found.cut_off >= NEEDLESS or demand.every_pair
        }
        tree = clear_of_heralds(with_cutoffs(tree, needed), self._operations)
        found = resolve(tree, self._operations, self._budget)
        spare = demand.held_fidelity(found, SAFETY) - demand.floor
        useful_rate = float(self._metric.useful_rate(found.sure_rate, found.state))
        return Tuned(tree, found, useful_rate) if spare >= 0 and useful_rate > 0 else None, spare

    def _figures(self, places: Array) -> tuple[Array, Array]:
        figures = np.zeros((2, places.shape[1]))
        for case, place in enumerate(places.T):
            with contextlib.suppress(NoPairError):
                tree = self._built(place)
                found = self._waiting.outcome(tree)
                fidelity, (_, x, y, z) = found.fidelity, found.state
                if self._metric.demand.every_pair:
                    self._budget.spend(WORST_WORK * len(self._steps))
                    fidelity = worst_fidelity(tree, self._operations) or 0.0
                rate = self._operations.delivery_rate(found.seconds)
                figures[:, case] = self._metric.useful_rate(rate, weights((x, y, z))), fidelity
        return figures[0], figures[1]

    def _built(self, place: Array) -> TimedTree:
        waits = np.clip(np.exp(place), SHORTEST * self._waits, LONGEST * self._waits)
        seconds = np.broadcast_to(self._least + waits, len(self._steps)).tolist()
        tree = with_cutoffs(self._tree, dict(zip(self._steps, seconds, strict=True)))
        return clear_of_heralds(tree, self._operations)


def waiting_steps(operations: FormulaOperations, tree: TimedTree) -> list[TimedTree]:
    """Return the distinct steps at which a waiting pair decays. Only they need a cut-off."""
    parts = dict.fromkeys(part for _, part in tree.walk())
    return [each for each in parts if each.parts and np.any(operations.input_decays(each))]


def with_cutoffs(tree: TimedTree, cutoffs: Mapping[TimedTree, float | None]) -> TimedTree:
    """Return a tree in which these parts have these cut-offs, and no other has any."""
    if not tree.parts:
        return tree
    parts = tuple(with_cutoffs(part, cutoffs) for part in tree.parts)
    return tree._replace(parts=parts, cutoff=cutoffs.get(tree))
