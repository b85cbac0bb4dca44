"""The optimiser of cut-offs, for trees and pipelines, on estimates and exact forecasts alike.

A shorter cut-off raises the fidelity and lowers the rate. So the rate is highest when the fidelity
just meets the threshold, and every cut-off trades rate for fidelity at the same marginal cost, the
Lagrange multiplier. The search works on the logarithms of the cut-offs, and alternates two moves:

1. It moves each cut-off up and down by a step size, the *stride*. It fits parabolas to the changes
   in rate and fidelity, and goes to the best point of that model.
2. It scales all the cut-offs by one factor, until the fidelity is just above the threshold again.

This is sequential quadratic programming with a diagonal Hessian. Li, Coopmans and Elkouss
(arXiv:2005.04946) optimise the cut-offs of chains for the secret key rate.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from router.budgets import Budget
from router.on_demand.densities import Array

# Takes the logarithms of the cut-offs, with the shape (cut-offs, cases). Returns each case's useful
# rate and fidelity. A case that gives no pairs has a rate of 0.
Figures = Callable[[Array], tuple[Array, Array]]

# The scaling ends after this many tries, or once the logarithm is bracketed to this width.
MOST_TRIES, NARROWEST = 16, 1e-3
# One try extrapolates by at most this much in the logarithm.
FURTHEST = 2.0
# A key rate can peak at a fidelity above the threshold. The search assumes so if longer cut-offs
# give less than this share of the best rate. The peak is flat, so this width locates it well
# enough.
PEAK, PEAK_WIDTH = 0.98, 0.1
# A stride is repeated if it raises the rate by this share.
LARGE_GAIN = 0.03
# The Lagrange multipliers that are tried, in relative change of rate for each unit of fidelity.
MULTIPLIERS = np.append(0, np.geomspace(0.1, 1e5, 100))
# The moves that are tried, in strides. This is the trust region of the parabolas.
MOVES = np.linspace(-2, 2, 17)


class Point(NamedTuple):
    """The logarithms of the cut-offs, as `place`, with the useful rate and fidelity there."""

    place: Array
    useful_rate: float
    fidelity: float


def best_case(useful_rates: Array, fidelities: Array, floor: float) -> int:
    """Return the index of the fastest case whose fidelity reaches `floor`.

    If there is none, return the case of highest fidelity among those that give pairs.
    """
    keeps = (fidelities >= floor) & (useful_rates > 0)
    if keeps.any():
        return int(np.where(keeps, useful_rates, 0).argmax())
    return int(np.where(useful_rates > 0, fidelities, 0).argmax())


def _towards_the_peak(shifts: Array, best: int) -> float | None:
    """Return the next try of a golden-section search around the best shift, if one is needed."""
    below = shifts[best - 1] - shifts[best] if best else -FURTHEST
    wider = max(below, shifts[best + 1] - shifts[best], key=abs)
    # 0.38 is the golden section, (3 - sqrt(5)) / 2.
    return float(shifts[best] + 0.38 * wider) if abs(wider) > PEAK_WIDTH else None


class CutoffSearch:
    """Maximises one route's useful rate over its cut-offs, at a fidelity of `floor` or more.

    Args:
        figures: Evaluates the route's useful rate and fidelity.
        floor: The threshold.
        tolerance: How far above the threshold the final fidelity may be.
        cases: How many scales are tried at once. Closed forms evaluate dozens as fast as one.

    >>> def figures(logs):  # the fidelity falls and the rate rises with one cut-off
    ...     return np.exp(logs[0]), 1 - np.exp(logs[0]) / 10
    >>> point = CutoffSearch(figures, floor=0.8, tolerance=1e-6).best(np.zeros(1), strides=[0.5])
    >>> round(point.useful_rate, 2)
    2.0
    """

    def __init__(self, figures: Figures, floor: float, tolerance: float, cases: int = 1) -> None:
        self._figures, self.floor, self._tolerance = figures, floor, tolerance
        # The cube makes the scales denser near the best guess.
        self._offsets = np.linspace(-1, 1, cases) ** 3 if cases > 1 else np.zeros(1)
        # The latest slope of the fidelity against the scale's logarithm. The first guess is that
        # waiting causes about a third of the allowed infidelity.
        self._slope = -0.3 * max(1 - floor, 1e-7)

    def keeps(self, point: Point) -> bool:
        """Tell whether a point gives pairs and meets the threshold."""
        return point.useful_rate > 0 and point.fidelity >= self.floor

    def best(
        self,
        start: Array,
        strides: Sequence[float],
        least_gain: float = 0.0,
        budget: Budget | None = None,
    ) -> Point:
        """Return the best point that steps of these strides reach. It may miss the threshold.

        A stride with a large gain is repeated. The search ends early if a step's relative gain is
        positive but below `least_gain`, or if the budget is spent.
        """
        best, waiting = self.scaled(start), list(strides)
        while waiting and not (budget and budget.is_spent):
            before, best = best, self.improved(best, waiting[0])
            gain = best.useful_rate / (before.useful_rate or math.inf) - 1
            if self.keeps(before) and 0 < gain < least_gain:
                break
            if gain < LARGE_GAIN:
                waiting.pop(0)
        return best

    def improved(self, at: Point, stride: float) -> Point:
        """Return the point after one step on the quadratic model, or `at` if that is no better."""
        if not (at.useful_rate and len(at.place)):
            return at
        units = stride * np.eye(len(at.place))
        rates, fidelities = self._figures(at.place[:, None] + np.hstack([-units, units]))
        changes = np.array(
            [np.log(np.maximum(rates / at.useful_rate, 1e-300)), fidelities - at.fidelity]
        )
        # The shape is (2, 2, cut-offs): log rate or fidelity, down or up, and the cut-off that
        # moved. A move that gives no pairs counts as a large loss of rate.
        changes = np.where(rates > 0, changes, [[-FURTHEST], [0.0]]).reshape(2, 2, -1)
        down, up = changes[:, 0, :, None], changes[:, 1, :, None]
        # The parabolas by central differences, each with the shape (cut-offs, moves).
        in_rate, in_fidelity = (up - down) * MOVES / 2 + (up + down) * MOVES**2 / 2
        # The Lagrangian, with the shape (multipliers, cut-offs, moves). The shortest move wins a
        # tie.
        merits = in_rate + MULTIPLIERS[:, None, None] * in_fidelity - 1e-9 * np.abs(MOVES)
        chosen = merits.argmax(axis=2)  # a row for each multiplier, and a column for each cut-off
        reached = at.fidelity + in_fidelity[np.arange(len(at.place)), chosen].sum(axis=1)
        # Take the smallest multiplier whose moves meet the threshold, or else the largest.
        enough = np.flatnonzero(reached >= self.floor)
        new = self.scaled(at.place + stride * MOVES[chosen[enough[0] if len(enough) else -1]])
        both = np.array([at[1:], new[1:]]).T
        return (at, new)[best_case(both[0], both[1], self.floor)]

    def scaled(self, place: Array) -> Point:
        """Return the best point with all cut-offs scaled by one factor, by the secant method."""
        tried = np.empty((3, 0))  # a column for each try: its shift, its rate and its fidelity
        guess, reach = 0.0, FURTHEST
        for _ in range(MOST_TRIES):
            shifts = guess + reach * self._offsets
            tried = np.hstack([tried, [shifts, *self._figures(place[:, None] + shifts)]])
            tried = tried[:, np.unique(tried[0], return_index=True)[1]]
            best = best_case(tried[1], tried[2], self.floor)
            shift = self._next_shift(tried, best) if len(place) else None
            if shift is None:
                break
            guess, reach = shift, float(np.abs(tried[0] - shift).min())
        return Point(place + tried[0, best], *tried[1:, best].tolist())

    def _next_shift(self, tried: Array, best: int) -> float | None:
        """Return the next logarithm of the scale to try, or None if the search has converged."""
        shift, rate, fidelity = tried[:, best].tolist()
        if not rate or 0 <= fidelity - self.floor <= self._tolerance:
            return None
        direction = 1 if fidelity > self.floor else -1
        lacking = self.floor + self._tolerance / 2 - fidelity
        if 0 <= best + direction < tried.shape[1]:
            other_shift, other_rate, other_fidelity = tried[:, best + direction].tolist()
            if direction == 1 and other_rate <= rate and tried[1, best:].min() < PEAK * rate:
                return _towards_the_peak(tried[0], best)
            crosses = other_rate > 0 and (other_fidelity > self.floor) != (fidelity > self.floor)
            if not crosses or abs(other_shift - shift) < NARROWEST:
                return None
            self._slope = (other_fidelity - fidelity) / (other_shift - shift)
            # Discrete attempts make the fidelity jump, so stay away from both ends of the bracket.
            share = min(max(lacking / (other_fidelity - fidelity), 0.1), 0.9)
            return float(shift + share * (other_shift - shift))
        slope = self._slope
        if tried.shape[1] > 1:
            last_shift, _, last_fidelity = tried[:, best - direction].tolist()
            slope = (fidelity - last_fidelity) / (shift - last_shift)
        # Overshoot by a tenth, so that the threshold is soon bracketed.
        step = abs(1.1 * lacking / slope) if slope < 0 else math.inf
        return float(shift + direction * min(step, FURTHEST))
