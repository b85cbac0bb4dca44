"""Densities over time: on uneven cells for integrals, and on even lattices for convolutions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A number, or an array with one number for each case.
Values = float | Array
Spectrum = NDArray[np.complex128]

# Each lattice is this many times finer, and shorter, than the next.
ZOOM = 8
# A discrete transform wraps late masses round to early times. So masses are damped exponentially
# before it and restored after it, which reduces the wrapped mass to this fraction.
WRAPPED = 1e-10
_TINY = 1e-300


class Density(NamedTuple):
    """A histogram over time. Each mass is spread evenly over its cell, whose width may be 0.

    Attributes:
        edges: The cells' edges in seconds, rising.
        masses: Shape (quantity, cell). Row 0 is usually the probability, and further rows weight it
            by the entries of a state.
    """

    edges: Array
    masses: Array

    @classmethod
    def at(cls, moment: float) -> "Density":
        """Return a mass of 1 at one moment."""
        return cls(np.array([moment, moment]), np.ones((1, 1)))

    @classmethod
    def of_cumulative(cls, edges: Array, cumulative: Array) -> "Density":
        """Return the density with these cumulative masses at its edges."""
        return cls(edges, cumulative[:, 1:] - cumulative[:, :-1])

    @property
    def middles(self) -> Array:
        """The middle of each cell."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def shifted(self, seconds: float) -> "Density":
        """Return the same masses, delayed by `seconds`."""
        return Density(self.edges + seconds, self.masses)

    def cumulative(self, moments: Array) -> Array:
        """Return the mass of each row up to each moment."""
        widths, cells, past = self._locate(moments)
        share = np.minimum(past, widths[cells]) / widths[cells]
        return _before(self.masses).take(cells, 1) + self.masses.take(cells, 1) * share

    def integral(self, moments: Array) -> Array:
        """Return the integral of `cumulative` up to each moment."""
        widths, cells, past = self._locate(moments)
        before, inside = _before(self.masses), np.minimum(past, widths[cells])
        whole = _before((before + self.masses / 2) * widths)
        own = inside / widths[cells] * (past - inside / 2)
        return (
            whole.take(cells, 1) + before.take(cells, 1) * past + self.masses.take(cells, 1) * own
        )

    def quantiles(self, shares: Array) -> Array:
        """Return the times at which the cumulative mass of row 0 reaches these shares."""
        reached = np.maximum.accumulate(np.concatenate([[0.0], self.masses[0].cumsum()]))
        return np.asarray(np.interp(shares, reached, self.edges))

    def _locate(self, moments: Array) -> tuple[Array, NDArray[np.intp], Array]:
        """Return all widths, and each moment's cell and how far past that cell's start it lies."""
        edges = self.edges
        cells = edges[1:-1].searchsorted(moments, "right")
        widths = np.maximum(edges[1:] - edges[:-1], _TINY)
        return widths, cells, np.maximum(moments - edges[cells], 0)


def _before(masses: Array) -> Array:
    """Return the sum of the masses before each cell."""
    return masses.cumsum(1) - masses


def graded_edges(scale: float, end: float, resolution: int) -> Array:
    """Return edges from 0 to past `end`. A cell at t is (t + scale) / resolution wide."""
    count = math.ceil(resolution * math.log1p(end / scale))
    return scale * np.expm1(np.arange(count + 1) / resolution)


def mean_decay(exponents: Values) -> Array:
    """Return the mean of exp(-u) for u from 0 to each exponent."""
    exponents = np.maximum(exponents, _TINY)
    return -np.expm1(-exponents) / exponents


def mean_occupancy(inflow: Array, exponents: Array) -> Array:
    """Return the mean amount in each cell of a quantity that flows in evenly and decays.

    Args:
        inflow: The amount that flows in during each cell, with shape (quantity, cell).
        exponents: The rate of decay times the cell's width, with the same shape.
    """
    left = mean_decay(exponents)
    # The amount at each cell's end obeys s[k] = kept[k] s[k - 1] + new[k]. Each pass of this
    # prefix scan doubles the number of earlier cells that have been taken in.
    at_end, kept, reach = (inflow * left).T.copy(), np.exp(-exponents).T.copy(), 1
    while reach < len(kept):
        at_end[reach:] += kept[reach:] * at_end[:-reach]
        kept[reach:] = kept[reach:] * kept[:-reach]
        reach *= 2
    # The mean share of a cell's own inflow is (1 - left) / x, or 1/2 - x/6 for a small exponent x.
    own = np.where(exponents < 1e-5, 0.5 - exponents / 6, (1 - left) / np.maximum(exponents, 1e-5))
    mean = inflow * own
    mean[:, 1:] += at_end[:-1].T * left[:, 1:]
    return mean


class Lattices:
    """Even lattices from time 0, each `ZOOM` times longer than the last, for Fourier transforms.

    The density up to any time does not depend on later times. So each lattice is correct over its
    own range, and the finest one that reaches a time is used there. A single lattice would not
    resolve the first milliseconds of a pair that takes minutes.

    Args:
        shortest: The seconds that the finest lattice covers at most.
        longest: The seconds that the coarsest covers.
        size: The number of points in each lattice, a multiple of `ZOOM`.
    """

    def __init__(self, shortest: float, longest: float, size: int) -> None:
        count = 1 + max(0, math.ceil(math.log(longest / shortest, ZOOM)))
        self._size = size
        self._steps: Array = np.array([[longest / size / ZOOM**n] for n in reversed(range(count))])
        self._points: Array = (self._steps * np.arange(size + 1)).ravel()
        self._damping = WRAPPED ** (np.arange(size) / (2 * size))

    @property
    def points(self) -> int:
        """The number of points in all the lattices together."""
        return len(self._points)

    def transform(self, density: Density) -> Spectrum:
        """Return the Fourier transforms of a density, with shape (row, lattice, frequency).

        Each mass is split between the two nearest points so that its mean time is preserved.
        """
        integral = density.integral(self._points).reshape(-1, len(self._steps), self._size + 1)
        masses = (integral[..., 1:] - integral[..., :-1]) / self._steps
        masses[..., 1:] -= masses[..., :-1]
        return np.fft.rfft(masses * self._damping, 2 * self._size)

    def invert(self, spectrum: Spectrum) -> Density:
        """Return the density with this transform, as far as the coarsest lattice reaches."""
        cumulative = (np.fft.irfft(spectrum)[..., : self._size] / self._damping).cumsum(-1)
        edges, rows = self._steps * (np.arange(self._size) + 0.5), len(spectrum)
        new = self._size // ZOOM  # the points before this one are on a finer lattice too
        return Density.of_cumulative(
            np.concatenate([[0.0], edges[0], edges[1:, new:].ravel()]),
            np.hstack(
                [np.zeros((rows, 1)), cumulative[:, 0], cumulative[:, 1:, new:].reshape(rows, -1)]
            ),
        )
