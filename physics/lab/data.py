"""What was measured on a link, whatever file it came from.

A qubit is measured along an axis of the Bloch sphere. H is |0>, D is |0> + |1>, R is |0> + i|1>.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router import NetworkError
from router.topology.settings import link_name

Axis = tuple[float, float, float]
Axes = tuple[Axis, Axis]  # the source's, and the destination's
Matrix = NDArray[np.complex128]

AXES: dict[str, Axis] = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# At [i, j], Pauli i at the source and Pauli j at the destination. The source is the left factor.
PRODUCTS = np.einsum("iab,jcd->ijacbd", PAULIS, PAULIS).reshape(4, 4, 4, 4)
# The signs that the two sides read, in the order of the counts 00, 01, 10 and 11.
OUTCOMES = tuple(itertools.product((1, -1), repeat=2))

CORRECTED = (
    "its figures are averaged or corrected, not raw counts; give their standard error, "
    "or the readout error that they were corrected for"
)
AVERAGED = (
    "its counts are not whole numbers, so their noise is unknown; give the raw counts, "
    "or measure all 36 settings, whose scatter shows it"
)


class Scatter(NamedTuple):
    """How the repeated runs behind a pooled figure differ.

    Attributes:
        deviations: How far each run moves the figure. Their squares add up to its variance.
        freedom: The degrees of freedom: one less than the runs, or fewer if they are unequal.
    """

    deviations: tuple[float, ...]
    freedom: float

    @classmethod
    def of(cls, moves: NDArray[np.float64], weights: NDArray[np.float64]) -> "Scatter | None":
        """Return the scatter of runs with these shares of the whole, or None for a single run.

        A run pulls the mean towards itself, so its squared move is too small by 1 - its weight.
        """
        if weights.max() > 1 - 1e-9:
            return None
        deviations = moves / np.sqrt(1 - weights)
        return cls(tuple(deviations.tolist()), max(1 / float(weights @ weights) - 1, 1))


class Correlator(NamedTuple):
    """The mean product of the two sides' readings along their axes.

    Attributes:
        axes: The axes.
        value: The mean product.
        shots: The shots behind it.
        sides: Each side's mean reading, if it is known.
        contrast: What readout errors had multiplied the value by, before it was corrected.
        error: Its standard error, which then stands in place of the shots' own noise.
        scatter: That of the value, if it is pooled from several runs.
    """

    axes: Axes
    value: float
    shots: float
    sides: tuple[float, float] | None = None
    contrast: float = 1.0
    error: float | None = None
    scatter: Scatter | None = None

    @classmethod
    def of_counts(cls, axes: Axes, counts: Sequence[float]) -> "Correlator":
        """Return the correlator of the counts of 00, 01, 10 and 11."""
        shots = sum(counts)
        if shots <= 0:
            raise NetworkError("all four counts of a basis are 0")
        near, far = np.transpose(OUTCOMES)
        value, *sides = (float(signs @ counts) / shots for signs in (near * far, near, far))
        return cls(axes, value, shots, (sides[0], sides[1]))

    def reversed(self) -> "Correlator":
        """Return the same with the ends exchanged."""
        return self._replace(axes=self.axes[::-1], sides=self.sides and self.sides[::-1])


class Projection(NamedTuple):
    """The coincidences behind two analysers.

    Attributes:
        axes: The state that each passes.
        counts: The coincidences.
        exposure: The time, intensity and efficiency, multiplied. Only ratios matter.
        is_alone: Whether it was counted by itself, and not with its basis's other outcomes.
        scatter: That of the counts, if they are pooled from several runs.
    """

    axes: Axes
    counts: float
    exposure: float = 1.0
    is_alone: bool = True
    scatter: Scatter | None = None

    def reversed(self) -> "Projection":
        """Return the same with the ends exchanged."""
        return self._replace(axes=self.axes[::-1])


@dataclass
class LinkData:
    """All that is known of one link.

    Attributes:
        matrix: Its density matrix, if that was given rather than measurements.
        caveats: The reasons not to trust an interval from these data.
        setting: The setting at which it ran, if it is tunable.
    """

    source: Any
    destination: Any
    correlators: list[Correlator] = field(default_factory=list)
    projections: list[Projection] = field(default_factory=list)
    matrix: Matrix | None = None
    caveats: dict[str, None] = field(default_factory=dict)
    setting: str | None = None

    @property
    def name(self) -> str:
        """Its ends, and its setting if it has one, in words."""
        return link_name(self.source, self.destination, self.setting)

    def add(self, measured: Correlator | Projection, is_raw: bool = True) -> None:
        """Add a measurement. One that is not of raw counts must say how uncertain it is."""
        if isinstance(measured, Correlator):
            self.correlators.append(measured)
            is_raw = is_raw or measured.error is not None or measured.contrast < 1
        else:
            self.projections.append(measured)
        if not is_raw:
            self.caveats[CORRECTED if isinstance(measured, Correlator) else AVERAGED] = None


def axis_of(state: Sequence[complex] | Matrix) -> Axis:
    """Return the axis of a qubit's pure state, given as two amplitudes or as a projector."""
    matrix = np.asarray(state, complex)
    if matrix.shape == (2,):
        matrix = np.outer(matrix, matrix.conj())
    trace = matrix.trace().real if matrix.shape == (2, 2) else 0.0
    if not 1e-12 < trace < 1e12:
        raise NetworkError("an analyser's state needs two amplitudes that are not both 0")
    axis = np.einsum("iab,ba->i", PAULIS[1:], matrix).real / trace
    if abs(np.linalg.norm(axis) - 1) > 1e-2:
        raise NetworkError("an analyser's state must be pure")
    x, y, z = (np.round(axis / np.linalg.norm(axis), 4) + 0.0).tolist()
    return x, y, z


def opposite(axis: Axis) -> Axis:
    """Return the axis of the orthogonal state."""
    return -axis[0], -axis[1], -axis[2]


def grouped(projections: Sequence[Projection]) -> tuple[list[Correlator], list[Projection]]:
    """Return a correlator for each basis whose four outcomes were all counted, and what is left.

    Each is a share of its own basis's counts, so the source may change between bases.
    """
    groups: dict[Axes, list[Projection]] = defaultdict(list)
    for each in projections:
        near, far = (max(axis, opposite(axis)) for axis in each.axes)
        groups[near, far].append(each)
    correlators, left = [], []
    for axes, members in groups.items():
        runs: list[list[Projection]] = [[] for _ in OUTCOMES]
        for each in members:
            signs = [1 if own == axis else -1 for own, axis in zip(each.axes, axes, strict=True)]
            runs[OUTCOMES.index((signs[0], signs[1]))].append(each)
        if all(runs):
            correlators.append(_of_outcomes(axes, runs))
        else:
            left += members
    return correlators, left


def _of_outcomes(axes: Axes, runs: Sequence[Sequence[Projection]]) -> Correlator:
    """Return the correlator of a basis, from the runs of each of its four outcomes."""
    counts, exposures = np.zeros((2, 4, max(map(len, runs))))  # each by outcome and run
    for outcome, own in enumerate(runs):
        counts[outcome, : len(own)] = [run.counts for run in own]
        exposures[outcome, : len(own)] = [run.exposure for run in own]
    totals = exposures.sum(axis=1, keepdims=True)
    counts *= totals.min() / totals  # the shortest exposure, so that no count is overstated
    correlator = Correlator.of_counts(axes, counts.sum(axis=1).tolist())
    surplus = counts - counts.sum(axis=1, keepdims=True) * exposures / totals
    moves = (np.prod(OUTCOMES, axis=1) - correlator.value) @ surplus / correlator.shots
    return correlator._replace(scatter=Scatter.of(moves, np.mean(exposures / totals, axis=0)))
