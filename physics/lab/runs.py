"""Pooling the repeated runs of a measurement, and how far their scatter leaves the mean in doubt.

A run counts by its shots or its time, and never by its own noise. A good run has less noise than a
bad one, so the usual weights of one over the variance would favour it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, stdtrit

from physics.lab.data import Axes, Correlator, Projection, Scatter, opposite

Array = NDArray[np.float64]

# Runs are taken to differ if shot noise would scatter them as much less often than this.
CHANCE_SCATTER = 0.05
# Unless they do, Student's t gets this many degrees of freedom at least. With one, it would make
# the interval of two steady runs ten times as wide as that of the same counts in one row.
STEADY_FREEDOM = 5


def repeats(correlators: Sequence[Correlator]) -> list[list[Correlator]]:
    """Return the runs of each basis in their order, with the same outcome taken as 0 in all."""
    runs: dict[Axes, list[Correlator]] = defaultdict(list)
    for each in correlators:
        near, far = (max(axis, opposite(axis)) for axis in each.axes)
        a, b = (1 if near == each.axes[0] else -1), (1 if far == each.axes[1] else -1)
        sides = each.sides and (a * each.sides[0], b * each.sides[1])
        runs[near, far].append(
            each._replace(axes=(near, far), value=a * b * each.value, sides=sides)
        )
    return list(runs.values())


def pooled_correlator(runs: Sequence[Correlator], widened: Sequence[Correlator]) -> Correlator:
    """Return the mean of a basis's runs, with the noise that they have once they are `widened`.

    Runs that state an error but no shots count alike.
    """
    if len(runs) == 1:
        return widened[0]
    has_shots = all(run.shots > 1 or not run.error for run in runs)
    weights = np.array([run.shots * run.contrast**2 if has_shots else 1.0 for run in runs])
    weights /= weights.sum()
    values = np.array([run.value for run in runs])
    value, contrast = float(weights @ values), float(weights @ [run.contrast for run in runs])
    # The variance of each run, if its two sides were not correlated at all.
    most = np.array([1 / (run.shots * run.contrast**2) for run in widened])
    error = None
    if any(run.error for run in widened):
        variances = [
            run.error**2 if run.error else each * _unexplained(run)
            for run, each in zip(widened, most, strict=True)
        ]
        error = math.sqrt(weights**2 @ variances)
    sides = [run.sides for run in runs if run.sides]
    means = (weights @ sides).tolist() if len(sides) == len(runs) else None
    return Correlator(
        axes=runs[0].axes,
        value=value,
        shots=1 / float(weights**2 @ most) / contrast**2,
        sides=None if means is None else (means[0], means[1]),
        contrast=contrast,
        error=error,
        scatter=Scatter.of(weights * (values - value), weights),
    )


def runs_by_setting(projections: Sequence[Projection]) -> list[list[Projection]]:
    """Return the runs of each setting, in their order."""
    runs: dict[Axes, list[Projection]] = defaultdict(list)
    for each in projections:
        runs[each.axes].append(each)
    return list(runs.values())


def pooled_projections(projections: Sequence[Projection], drift: float) -> list[Projection]:
    """Return each setting's total, with fewer counts whose shot noise includes the drift.

    Runs of n counts each add n + (drift n)^2 to the variance of their total. So at 1% of drift,
    two runs of 10,000 have the same relative noise as a single steady count of 10,000.
    """
    pooled = []
    for own in runs_by_setting(projections):
        counts, exposures = np.transpose([(run.counts, run.exposure) for run in own])
        total, exposure = float(counts.sum()), float(exposures.sum())
        share = 1 / (1 + drift**2 * float(counts @ counts) / total) if total else 1.0
        weights = exposures / exposure
        scatter = Scatter.of((counts - total * weights) * share, weights)
        pooled.append(
            own[0]._replace(counts=total * share, exposure=exposure * share, scatter=scatter)
        )
    return pooled


def runs_differ(pooled: Sequence[Correlator]) -> bool:
    """Tell whether the runs behind these correlators scatter by more than their own noise."""
    chi_squared = freedom = 0.0
    for each in pooled:
        if each.scatter:
            noise = _unexplained(each) / (each.shots * each.contrast**2)
            variance = math.fsum(deviation**2 for deviation in each.scatter.deviations)
            chi_squared += each.scatter.freedom * variance / (each.error or noise**0.5) ** 2
            freedom += each.scatter.freedom
    return bool(freedom and chi_squared > chdtri(freedom, CHANCE_SCATTER))


def scatter_margin(
    scatters: Sequence[Scatter | None], slopes: Array, risk: float, least_freedom: float
) -> float:
    """Return how far a weighted sum of measurements may be off, judged by their runs alone.

    A bad run is bad in every basis, so the deviations of the measurements are not independent.
    Among those that were repeated equally often, the nth repeats are taken as one run, and the sum
    is worked out for each run. Student's t then gives the margin. The margins of measurements that
    cannot be matched like this are added, which is safe however they are correlated.
    """
    matched: dict[int, list[tuple[Scatter, float]]] = defaultdict(list)
    for scatter, slope in zip(scatters, slopes, strict=True):
        if scatter:
            matched[len(scatter.deviations)].append((scatter, slope))
    margin = 0.0
    for members in matched.values():
        by_run = np.sum([slope * np.array(each.deviations) for each, slope in members], axis=0)
        freedom = max(min(each.freedom for each, _ in members), least_freedom)
        margin -= float(stdtrit(freedom, risk) * np.linalg.norm(by_run))
    return margin


def _unexplained(correlator: Correlator) -> float:
    """Return the variance of one shot. It is above 0 even if all of the shots agreed."""
    return max(1 - (correlator.value * correlator.contrast) ** 2, 1 / correlator.shots)
