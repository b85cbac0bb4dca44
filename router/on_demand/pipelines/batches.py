"""Long-run means with their errors, from deliveries that are correlated, in constant memory.

This is the method of batch means. Successive deliveries are correlated through the queues, but the
means of long batches are nearly independent. A few dozen batches are enough, so the batches grow
with the run. See Schmeiser, "Batch size effects in the analysis of simulation output",
doi:10.1287/opre.30.3.556.
"""

import math
from typing import NamedTuple

import numpy as np

from router.on_demand.densities import Array

# When there are this many batches, neighbours are merged in twos.
MOST_BATCHES = 96
# The first 1 / WARM_UP of a run is its warm-up, in which the buffers fill. It is left out.
WARM_UP = 9
# Quantiles are taken from this many of the latest deliveries.
KEPT_DELIVERIES = 50_000


class Means(NamedTuple):
    """What a run gives after its warm-up.

    Attributes:
        rate: The pairs a second.
        rate_error: Its relative standard error.
        correlations: The pairs' mean correlations.
        fidelity: Their mean fidelity.
        fidelity_error: Its standard error.
    """

    rate: float
    rate_error: float
    correlations: tuple[float, float, float]
    fidelity: float
    fidelity_error: float


class Batches:
    """Collects deliveries, each given as its time and its three correlations.

    Attributes:
        count: The deliveries so far.
        latest: The time and the fidelity of the latest deliveries, with shape (delivery, 2).
    """

    def __init__(self) -> None:
        self.count = 0
        self.latest = np.zeros((1, 2))
        self._size = 1
        # The time and the three running sums of correlations: now, and at the end of each batch.
        self._totals = np.zeros(4)
        self._ends = np.zeros((1, 4))

    def add(self, deliveries: Array) -> None:
        """Take the next deliveries, a row for each."""
        totals = deliveries.copy()
        totals[:, 1:] = self._totals[1:] + deliveries[:, 1:].cumsum(axis=0)
        first = self._size - 1 - self.count % self._size
        self._ends = np.vstack([self._ends, totals[first :: self._size]])
        while len(self._ends) > MOST_BATCHES:
            self._ends, self._size = self._ends[::2], 2 * self._size
        self._totals, self.count = totals[-1], self.count + len(deliveries)
        fidelities = (1 + deliveries[:, 1:].sum(axis=1)) / 4
        new = np.column_stack([deliveries[:, 0], fidelities])
        self.latest = np.vstack([self.latest, new])[-KEPT_DELIVERIES:]

    def after_warm_up(self) -> tuple[Array, Array]:
        """Return the gaps before the latest deliveries, and their fidelities."""
        rows = self.latest[-(self.count - self.count // WARM_UP + 1) :]
        return np.diff(rows[:, 0]), rows[1:, 1]

    def means(self) -> Means:
        """Return the means so far. It needs one delivery, and finite errors need eight."""
        ends = self._ends[(len(self._ends) - 1) // WARM_UP :]
        batches = np.diff(ends, axis=0) / self._size
        gap, x, y, z = batches.mean(axis=0).tolist()
        fidelity = (1 + x + y + z) / 4
        in_gap, in_fidelity = _error(batches[:, 0]), _error(batches[:, 1:].sum(axis=1) / 4)
        if in_fidelity > 1e-12:  # a run can miss the rare poor pairs
            in_fidelity = max(in_fidelity, (1 - fidelity) / self.count)
        return Means(1 / gap, in_gap / gap, (x, y, z), fidelity, in_fidelity)


def _error(values: Array) -> float:
    """Return the standard error of the mean of batches, allowing for their autocorrelation.

    With a correlation r between neighbours that falls off geometrically, the variance of the mean
    is larger by (1 + r) / (1 - r).
    """
    if len(values) < 8:
        return math.inf
    deviations = values - values.mean()
    squares = float(deviations @ deviations)
    if not squares:
        return 0.0
    shared = min(max(float(deviations[1:] @ deviations[:-1]) / squares, 0.0), 0.9)
    return math.sqrt(squares / (len(values) - 1) / len(values) * (1 + shared) / (1 - shared))
