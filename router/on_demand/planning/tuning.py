"""A tree's cut-offs, set by the exact forecast so that it just meets a threshold.

A shorter cut-off raises the fidelity and lowers the rate. So the most pairs come where the fidelity
just meets the threshold, and where each cut-off buys its last bit of fidelity at the same cost in
rate. That cost is the Lagrange multiplier. Li, Coopmans and Elkouss (arXiv:2005.04946) optimise the
cut-offs of chains for the secret key rate.

Cut-offs are set in three steps, each slower and on fewer trees than the last: `polishing` uses the
estimates, `Tuner.fit` corrects their error by one common scale, and `Tuner.tune` sets each anew.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from router.deadlines import OutOfTime, keep_to
from router.hardware.states import weights
from router.on_demand.combs import clear_of_heralds
from router.on_demand.densities import Array
from router.on_demand.forecasts import Forecast
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.resolving import RESOLUTIONS, resolve
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import NoPairError, Waiting

# In mean waits: where a step without a cut-off starts; the shortest cut-off, which leaves no wait
# to cut; and the longest, which is as none.
FIRST, SHORTEST, LONGEST = 5.0, math.exp(-14), 12.0
# A cut-off that ends a smaller share of the attempts than this is dropped, to spare nodes a timer.
NEEDLESS = 1e-4
# How far above its target a fidelity may end, in a first fit and after tuning. Above a threshold
# of 0.9 both shrink with the error that is allowed.
ROUGH, CLOSE = 1e-4, 1.5e-5
# A promise stays this many estimated errors above its threshold, as the verifier subtracts one.
SAFETY = 2
# How far each logarithm of a cut-off is moved in each step of tuning, to learn its effect.
STRIDES = 0.5, 0.35, 0.2, 0.1
# Tuning stops when a step gains less than this share, which is about a forecast's own error.
LEAST_GAIN = 1.5e-3


class Tuned(NamedTuple):
    """A tree whose forecast keeps the threshold, with the margin for its error."""

    tree: TimedTree
    forecast: Forecast
    useful_rate: float


class _Point(NamedTuple):
    """The logarithms of the cut-offs, and there the fidelity and the log of the useful rate."""

    place: Array
    merit: float
    fidelity: float


class Tuner:
    """Varies the cut-offs of one tree on coarse cells, and has the result forecast in full.

    A cut-off is measured from the least time that the later input can take. Equal parts keep equal
    cut-offs.

    Raises:
        LimitError: From any method, if the tree cannot be forecast.
        OutOfTime: Likewise, if the deadline passes.
    """

    def __init__(
        self, operations: FormulaOperations, tree: TimedTree, metric: RouteMetric, deadline: float
    ) -> None:
        self._operations = operations
        self._tree = tree = clear_of_heralds(tree, operations)
        self._metric, self._deadline = metric, deadline
        self._waiting = Waiting(operations, RESOLUTIONS[0], deadline)
        self._fineness = min(max(10 * (1 - metric.demand.min_fidelity), 1e-6), 1)
        # The slope of the fidelity against the logarithm of all cut-offs.
        self._slope = -0.03 * self._fineness
        parts = [part for _, part in tree.walk()]
        outcomes = dict(zip(parts, self._waiting.outcomes(tree), strict=True))
        self._steps = waiting_steps(operations, tree)
        figures = []
        for step in self._steps:
            inputs = [outcomes[part] for part in step.parts]
            if step.first is None:
                least, wait = 0.0, max(o.seconds for o in inputs) - min(o.soonest for o in inputs)
            else:
                late = inputs[1 - step.first]
                least = late.soonest + operations.delays(step).before_later_part
                wait = late.seconds - late.soonest
            figures.append([least, wait, step.cutoff - least if step.cutoff else FIRST * wait])
        self._least, waits, start = np.maximum(np.reshape(figures, (-1, 3)).T, 1e-300)
        self._start, self._longest = np.log(start), np.log(LONGEST * waits)

    def fit(self) -> Tuned | None:
        """Return the tree with all its cut-offs scaled alike, or None if no scale will do."""
        floor, has_cutoffs = self._metric.demand.floor, any(step.cutoff for step in self._steps)
        if not has_cutoffs and self._waiting.outcome(self._tree).fidelity >= floor:
            found, _ = self._forecast(self._tree)
            if found:
                return found
        return self._certified(self._start, ROUGH * self._fineness, ROUGH * self._fineness)

    def tune(self, stop: float) -> Tuned | None:
        """Return the tree with each cut-off at its best, by sequential quadratic programming.

        Each step learns how rate and fidelity depend on each cut-off alone, and moves them all to
        the optimum of that model. No step goes on past the moment `stop`.
        """
        target, close = self._metric.demand.min_fidelity, CLOSE * self._fineness
        best = self._scaled(self._start, target, close)
        if not best:
            return None
        # The threshold alone settles a single cut-off, unless a key makes a shorter one pay.
        is_free = len(self._steps) > (0 if self._metric.wants_key else 1)
        with contextlib.suppress(OutOfTime):
            for stride in STRIDES if is_free else ():
                found = self._scaled(self._better_place(best, stride, target, stop), target, close)
                gain = found.merit - best.merit if found else -math.inf
                best = found if found and gain > 0 else best
                if abs(gain) < LEAST_GAIN and stride < STRIDES[0]:
                    break
        return self._certified(best.place, 0.0, close)

    def _certified(self, place: Array, margin: float, tolerance: float) -> Tuned | None:
        """Scale the cut-offs until the full forecast keeps the threshold, and not by much."""
        demand, best = self._metric.demand, None
        if not self._steps:
            return self._forecast(self._built(place))[0]
        for tries in range(4):
            target = demand.min_fidelity + margin
            point = self._scaled(place, target, tolerance)
            if not point:
                break
            found, spare = self._forecast(self._built(point.place))
            best = found if found and not (best and best.useful_rate > found.useful_rate) else best
            if spare >= 0 and (spare <= 4 * tolerance or point.fidelity > target + tolerance):
                break
            place = point.place
            margin = point.fidelity - demand.min_fidelity - spare + tries * tolerance
        return best

    def _forecast(self, tree: TimedTree) -> tuple[Tuned | None, float]:
        """Return a tree with its forecast if it will do, and the fidelity that it has spare."""
        tree = self._pruned(tree)
        found = resolve(tree, self._operations, self._deadline)
        spare = found.fidelity - SAFETY * found.fidelity_error - self._metric.demand.floor
        useful_rate = float(self._metric.useful_rate(found.sure_rate, found.state))
        return Tuned(tree, found, useful_rate) if spare >= 0 and useful_rate > 0 else None, spare

    def _scaled(self, place: Array, target: float, tolerance: float) -> _Point | None:
        """Scale all cut-offs, by the secant method, until the fidelity is just above the target.

        The slope is kept from one call to the next, so most calls take two or three forecasts.
        scipy's `brentq` needs a bracket first and takes a third longer, and is slow to load.
        """
        meets, misses, shift = -math.inf, math.inf, 0.0  # the best shifts known to do each
        best: _Point | None = None
        last: tuple[float, float] | None = None
        for _ in range(16):
            point = self._point(np.minimum(place + shift, self._longest))
            if point.fidelity >= target:
                meets, best = shift, point
                # For a key, longer cut-offs need not be better.
                is_done = (place + shift >= self._longest).all() or (
                    self._metric.wants_key and not last
                )
                if is_done or point.fidelity <= target + tolerance:
                    break
            elif point.merit == -math.inf or not self._steps:
                break
            else:
                misses = shift
            if last:
                last_shift, last_fidelity = last
                slope = (point.fidelity - last_fidelity) / (shift - last_shift)
                if slope < 0:
                    self._slope = slope
            last = shift, point.fidelity
            shift += min(max((target + tolerance / 2 - point.fidelity) / self._slope, -2), 2)
            if not meets < shift < misses:
                shift = (meets + misses) / 2
            if misses - meets < 1e-3 or shift < math.log(SHORTEST):
                break
        return best

    def _better_place(self, at: _Point, stride: float, target: float, stop: float) -> Array:
        """Return the best move whose fidelity would reach the target."""
        changes = np.zeros((2, 2, len(self._steps)))  # down and up, in merit and in fidelity
        for index, unit in enumerate(np.eye(len(self._steps)) * stride):
            keep_to(stop)
            found = np.subtract([self._point(at.place + u)[1:] for u in (-unit, unit)], at[1:])
            changes[..., index] = found if np.isfinite(found).all() else 0
        moves, gains = best_moves(changes[0], changes[1], np.append(0, np.geomspace(0.1, 1e5, 300)))
        enough = np.flatnonzero(at.fidelity + gains >= target)
        return np.asarray(at.place + stride * moves[enough[0] if len(enough) else -1])

    def _point(self, place: Array) -> _Point:
        try:
            found = self._waiting.outcome(self._built(place))
        except NoPairError:
            return _Point(place, -math.inf, 0.0)
        x, y, z = found.state[1:]
        useful_rate = self._metric.useful_rate(
            self._operations.delivery_rate(found.seconds), weights((x, y, z))
        )
        return _Point(place, math.log(max(useful_rate, 1e-300)), found.fidelity)

    def _built(self, place: Array) -> TimedTree:
        cutoffs = dict(zip(self._steps, (self._least + np.exp(place)).tolist(), strict=True))
        return clear_of_heralds(with_cutoffs(self._tree, cutoffs), self._operations)

    def _pruned(self, tree: TimedTree) -> TimedTree:
        """Return a tree without the cut-offs that hardly ever strike."""
        parts = zip(tree.walk(), self._waiting.outcomes(tree), strict=True)
        needed = {part: part.cutoff for (_, part), found in parts if found.cut_off >= NEEDLESS}
        return clear_of_heralds(with_cutoffs(tree, needed), self._operations)


def best_moves(down: Array, up: Array, multipliers: Array) -> tuple[Array, Array]:
    """Return for each Lagrange multiplier the best move of each cut-off, and the fidelity gained.

    `down` and `up` have the changes in merit, and below them in fidelity, from moving each cut-off
    alone by one stride. A parabola is laid through them, and trusted for two strides.
    """
    moves = np.linspace(-2, 2, 33)
    changes = (up - down)[..., None] * moves / 2 + (up + down)[..., None] * moves**2 / 2
    lagrangian = changes[0] + multipliers[:, None, None] * changes[1] - 1e-9 * np.abs(moves)
    chosen = lagrangian.argmax(axis=2)
    return moves[chosen], changes[1][np.arange(down.shape[1]), chosen].sum(axis=1)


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
