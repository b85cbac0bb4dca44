"""A link's nine correlations as sums of independent measurements, and how far off they may be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri

from physics.intervals import binomial_interval
from physics.lab.data import Correlator, Projection, Scatter
from physics.lab.runs import scatter_margin
from router import NetworkError

Array = NDArray[np.float64]

# Measurements determine something only if no direction is this much less well seen than the best.
RANK_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Evidence:
    """Estimates that are linear in the measurements, and so unbiased.

    Attributes:
        correlations: The mean product of Pauli i at the source and Pauli j at the destination.
        slopes: How each of the nine changes with each measurement.
        margins: For a risk, how far each measurement's truth may lie below it, and how far above.
        scatters: How each measurement's runs differ, if it was repeated.
        least_freedom: The fewest degrees of freedom that Student's t is given for them.
    """

    correlations: Array
    slopes: Array
    margins: Callable[[float], Array]
    scatters: Sequence[Scatter | None]
    least_freedom: float

    def limits(self, weights: Array, risk: float) -> tuple[float, float]:
        """Return the limits of a weighted sum of the correlations. Each is wrong with this risk.

        The measurements' own exact limits are joined in squares. A limit's distance from its
        measurement stands for the standard error on that side, so few counts give a lopsided
        interval, as they should. This is Zou and Donner's MOVER, doi:10.1002/sim.3095.
        No limit is nearer than the scatter of repeated runs allows.
        """
        slopes, (below, above) = weights.ravel() @ self.slopes, self.margins(risk)
        fall = np.linalg.norm(slopes * np.where(slopes > 0, below, above))
        rise = np.linalg.norm(slopes * np.where(slopes > 0, above, below))
        centre = float(np.sum(weights * self.correlations))
        least = scatter_margin(self.scatters, slopes, risk, self.least_freedom)
        return centre - max(float(fall), least), centre + max(float(rise), least)


def of_correlators(correlators: Sequence[Correlator], least_freedom: float) -> Evidence:
    """Return the evidence of pooled correlators, by weighted least squares.

    Each correlator is a known mix of the nine correlations. What they do not determine stays 0.
    """
    rows = products(correlators)
    precision = np.array(
        [1 / c.error if c.error else c.contrast * c.shots**0.5 for c in correlators]
    )
    slopes = np.linalg.pinv(rows * precision[:, None]) * precision

    @cache
    def margins(risk: float) -> Array:
        return np.transpose([_margins(each, risk) for each in correlators])

    correlations = (slopes @ [each.value for each in correlators]).reshape(3, 3)
    scatters = [each.scatter for each in correlators]
    return Evidence(correlations, slopes, margins, scatters, least_freedom)


def of_projections(projections: Sequence[Projection], least_freedom: float) -> Evidence:
    """Return the evidence of Poisson counts from a steady source, if they determine the state.

    This is the linear tomography of James, Kwiat, Munro and White, doi:10.1103/PhysRevA.64.052312.
    The counts are linear in the sixteen Pauli products, of which the first is the unknown total. A
    correlation is a ratio to that total, so its slopes follow from the quotient rule. The limits of
    a Poisson count are quantiles of the gamma distribution.
    """
    counts = np.array([each.counts for each in projections])
    root = np.sqrt([each.exposure for each in projections])
    inverse = (np.linalg.pinv(projectors(projections) * root[:, None]) / root).reshape(4, 4, -1)
    total = inverse[0, 0] @ counts
    if total <= 0:
        raise NetworkError("there are too few coincidences to estimate a state")
    correlations = inverse[1:, 1:] @ counts / total
    slopes = (inverse[1:, 1:] - correlations[..., None] * inverse[0, 0]).reshape(9, -1) / total

    @cache
    def margins(risk: float) -> Array:
        least = np.where(counts > 0, gammaincinv(np.maximum(counts, 1e-9), risk), 0)
        return np.array([counts - least, gammaincinv(counts + 1, 1 - risk) - counts])

    scatters = [each.scatter for each in projections]
    return Evidence(correlations, slopes, margins, scatters, least_freedom)


def products(correlators: Sequence[Correlator]) -> Array:
    """Return each correlator as a row of weights on the nine correlations."""
    return np.array([np.outer(*each.axes).ravel() for each in correlators], float).reshape(-1, 9)


def projectors(projections: Sequence[Projection]) -> Array:
    """Return each projection's chance as a row of weights on the sixteen Pauli products."""
    rows = [np.outer((1, *near), (1, *far)).ravel() for (near, far), *_ in projections]
    return np.array(rows, float).reshape(-1, 16) / 4


def is_complete(rows: Array) -> bool:
    """Tell whether measurements with these rows of weights determine all that they weigh."""
    if len(rows) < rows.shape[1]:
        return False
    strengths = np.linalg.svd(np.unique(rows, axis=0), compute_uv=False)
    return len(strengths) == rows.shape[1] and bool(strengths[-1] > RANK_TOLERANCE * strengths[0])


def _margins(correlator: Correlator, risk: float) -> tuple[float, float]:
    _, value, shots, _, contrast, error, _ = correlator
    if error:
        return (float(ndtri(1 - risk)) * error,) * 2
    agreeing = min(max((1 + value * contrast) / 2, 0), 1) * shots
    low, high = ((2 * end - 1) / contrast for end in binomial_interval(agreeing, shots, risk))
    return max(value - low, 0), max(high - value, 0)
