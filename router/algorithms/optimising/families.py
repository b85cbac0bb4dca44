"""The two families of routes that are planned with: any tree, or only the paper's."""

from typing import Any

import numpy as np

from router.algorithms.optimising.shapes import Shape, catalogue
from router.algorithms.optimising.supply import Supply, after_round
from router.algorithms.optimising.tails import Array, Tails
from router.operations.counts import binomial_table

# The most rounds on a hop. By then next to no attempt succeeds; Algorithm 3 tries up to the limit.
MOST_ROUNDS = 48


class Trees:
    """Any tree.

    Attributes:
        nests: Whether pairs may be purified after swaps.
        tails: Counts a link's pairs, and shares raw pairs out among leaves.
    """

    nests = True
    tails = Tails

    def shapes(self, capacity: int) -> list[Shape]:
        """Return the ways of purifying one link."""
        return catalogue(capacity)

    def supply(self, shape: Shape, inputs: list[Supply], success: Any) -> Supply:
        """Return a shape's supply from those of its inputs."""
        return after_round(inputs, success)


class _LadderTails(Tails):
    """Every leaf of a pumped hop has as many raw pairs as the hop has attempts."""

    def table(self, shape: int) -> Array:
        if shape not in self._tables:
            chances = binomial_table(self._size + 1, self._successes[1 : shape + 1].prod())
            tails = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
            self._tables[shape] = tails[np.arange(self._size + 1) // (shape + 1)]
        return self._tables[shape]

    def shares(self, shape: int, pairs: int) -> list[int]:
        attempts = pairs // (shape + 1)
        return [attempts * shape, attempts]


class Ladders(Trees):
    """Pumping on each hop, and then one swap. A shape's place is its number of rounds."""

    nests = False
    tails = _LadderTails

    def shapes(self, capacity: int) -> list[Shape]:
        """Return the rungs."""
        rounds = range(1, min(capacity, MOST_ROUNDS + 1))
        return [Shape((), 1), *(Shape((count - 1, 0), count + 1) for count in rounds)]

    def supply(self, shape: Shape, inputs: list[Supply], success: Any) -> Supply:
        """Return a rung's supply, which is binomial. On average, half an attempt does not fit."""
        chance = np.maximum((1 - inputs[0].spread) * success, 1e-30)
        return Supply(shape.cost / chance, chance / 2, 0 * chance, 1 - chance)
