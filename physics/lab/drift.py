"""Scatter beyond shot noise: how much the data show, and how far it widens their intervals.

Drift is taken to multiply each count by its own random factor, whose standard deviation is the
`drift`. Unlike detectors and misaligned analysers show up as drift too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from physics.lab.data import OUTCOMES, Correlator, Projection
from physics.lab.evidence import Array, projectors
from physics.lab.runs import pooled_correlator, pooled_projections, repeats, runs_by_setting

# What is assumed of settings that were counted one by one, if the data cannot show it.
USUAL_DRIFT = 0.03
# Past this, scatter is not drift but a fault in the data.
MOST_DRIFT = 0.3
# The redundant figures that it takes to measure drift, and to measure all of the noise.
FEWEST_REDUNDANT, AMPLY_REDUNDANT = 3, 8
_SIGNS = np.array([(a * b, a, b) for a, b in OUTCOMES]).T


@dataclass(frozen=True)
class Measured:
    """The measurements that an estimate rests on: correlators, or else projections.

    Attributes:
        runs: For each setting that was pooled into the correlators, two rows with a column for each
            run: its counts, and what a steady source would have given.
    """

    correlators: Sequence[Correlator] = ()
    projections: Sequence[Projection] = ()
    runs: Sequence[Array] = ()

    def with_runs(self, pooled: Sequence[Projection]) -> "Measured":
        """Return the same, with the runs of the projections that its correlators were made of."""
        runs = []
        for own in runs_by_setting(pooled):
            counts, exposures = np.transpose([(run.counts, run.exposure) for run in own])
            if counts.any():
                runs.append(np.array([counts, counts.sum() * exposures / exposures.sum()]))
        return replace(self, runs=runs)

    @property
    def left_by_pooling(self) -> float:
        """The share of a run's drift that is left in the mean: a half, for four equal runs."""
        shares = (float(np.linalg.norm(steady) / steady.sum()) for _, steady in self.runs)
        return max(shares, default=1.0)

    def widened(self, drift: float, is_raw: bool = True) -> "Measured":
        """Return each setting once, with fewer counts, whose shot noise is then the whole noise.

        A count n has the variance n + (drift n)^2. With n / (1 + drift^2 n) counts, shot noise
        alone has the same relative size, so the exact limits for counts can still be used.
        Counts that are not raw may be as noisy where they are small as where they are large.
        """
        correlators = [
            pooled_correlator(runs, [_widened(run, drift, is_raw) for run in runs])
            for runs in repeats(self.correlators)
        ]
        return Measured(correlators, pooled_projections(self.projections, drift))

    def misfit(self, drift: float) -> tuple[float, int]:
        """Return the chi-squared of the best linear fit, and how many figures are redundant."""
        if self.projections:
            counts = np.array([each.counts for each in self.projections])
            exposures = np.array([each.exposure for each in self.projections])
            rows = projectors(self.projections) * (exposures / exposures.max())[:, None]
            table = np.column_stack([rows, counts])
            table /= np.sqrt(counts + 1 + (drift * counts) ** 2)[:, None]
        else:
            table = np.concatenate([_whitened(each, drift) for each in self.correlators])
        fit, _, rank, _ = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-9)
        chi_squared = float(np.sum((table[:, :-1] @ fit - table[:, -1]) ** 2))
        redundant = len(table) - int(rank)
        for counts, steady in self.runs:
            chi_squared += float(np.sum((counts - steady) ** 2 / (steady + (drift * steady) ** 2)))
            redundant += len(counts) - 1
        return chi_squared, redundant

    def drift_at(self, chi_squared: float) -> float:
        """Return the least drift that brings the misfit down to this.

        If the noise is rightly stated, chi-squared is on average the number of redundant figures.
        Solving that for the unknown noise is Paule and Mandel's method, doi:10.6028/jres.087.022.
        """

        def excess(drift: float) -> float:
            return self.misfit(drift)[0] - chi_squared

        if excess(0) <= 1e-9:
            return 0.0
        return 1.0 if excess(1) > 0 else float(brentq(excess, 0, 1, xtol=1e-5))

    def cautious_drift(self, redundant: int, risk: float) -> float:
        """Return the drift at which normal limits are as wide as Student's at the measured one."""
        return self.drift_at(redundant * float(ndtri(risk) / stdtrit(redundant, risk)) ** 2)


def _chances(correlator: Correlator) -> Array:
    """Return the share of each outcome. One that was never seen gets half a count."""
    means = correlator.value, *(correlator.sides or (0.0, 0.0))
    chances: Array = np.maximum((1 + np.array(means) @ _SIGNS) / 4, 0.5 / max(correlator.shots, 8))
    return chances / float(chances.sum())


def _spread(correlator: Correlator) -> tuple[Array, Array]:
    """Return the covariance of the correlator and the sides' means: per shot, and per drift."""
    chances = _chances(correlator)
    offsets = _SIGNS - (_SIGNS @ chances)[:, None]
    return offsets * chances @ offsets.T, offsets * chances**2 @ offsets.T


def _widened(correlator: Correlator, drift: float, is_raw: bool) -> Correlator:
    if not is_raw:
        # Take the variances of an uncorrelated pair: 1 / shots, and drift^2 x 4 x (1/4)^2.
        return correlator._replace(error=(1 / correlator.shots + drift**2 / 4) ** 0.5)
    if not drift:
        return correlator
    per_shot, per_drift = (float(each[0, 0]) for each in _spread(correlator))
    if correlator.error:
        return correlator._replace(error=(correlator.error**2 + drift**2 * per_drift) ** 0.5)
    return correlator._replace(shots=1 / (1 / correlator.shots + drift**2 * per_drift / per_shot))


def _whitened(correlator: Correlator, drift: float) -> Array:
    """Return a correlator's figures beside their weights on the Pauli products, with unit noise."""
    near, far = (np.array((0, *axis), float) for axis in correlator.axes)
    identity, size = np.eye(4)[0], 3 if correlator.sides else 1
    rows = [np.outer(*two).ravel() for two in ((near, far), (near, identity), (identity, far))]
    table = np.column_stack([rows[:size], [correlator.value, *(correlator.sides or ())]])
    per_shot, per_drift = (each[:size, :size] for each in _spread(correlator))
    if correlator.error:
        noise = per_shot / per_shot[0, 0] * correlator.error**2
    else:
        noise = per_shot / (correlator.shots * correlator.contrast**2)
    values, vectors = np.linalg.eigh(noise + drift**2 * per_drift)
    whitened: Array = vectors.T @ table / np.sqrt(np.maximum(values, 1e-30))[:, None]
    return whitened
