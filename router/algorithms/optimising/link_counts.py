"""Step 1: how many pairs a link tree gives: exactly for few raw pairs, and roughly for any number.

An exact count is held as its tail: the chance of at least 1, 2, 3, ... pairs. The least of
independent counts then has the product of their tails, and failures are one matrix.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.algorithms.optimising.link_trees import LinkTree
from router.operations.counts import binomial_table

Array = NDArray[np.float64]

# Routes that take at most this many raw pairs for each pool are improved pair by pair. Wider ones
# lie so near their means that the programme's own sizes serve.
NARROW = 100
# A link's tables grow with the square of that, so on many links it is less: the square times the
# links stays below this, which is some 300 MB.
MOST_ENTRIES = 10**6
# The mean of the lesser of two like counts lies this many deviations of their difference below
# either's. It is 0.40 for normal counts, and a little less once the cheaper pool is the larger.
LESSER = 0.35


def narrow_size(links: int, capacity: int) -> int:
    """Return the most raw pairs of a narrow pool."""
    return max(2, min(capacity, NARROW, max(math.isqrt(MOST_ENTRIES // links), NARROW // 3)))


def failures(size: int, success: float) -> Array:
    """Return the matrix that takes the tail of the tries to the tail of the successes.

    At [j, k] is the chance that try j + 1 brings success k + 1.
    """
    return success * binomial_table(size, success)


class CountTables:
    """One link's tails, worked out as they are asked for.

    Args:
        link_trees: The catalogue.
        successes: The chance that the last round of each link tree succeeds on this link.
        drains: The raw pairs that each link tree takes for one of its own.
        size: The most raw pairs.
    """

    def __init__(
        self, link_trees: Sequence[LinkTree], successes: Array, drains: Array, size: int
    ) -> None:
        self._drains = drains
        self._link_trees, self._successes, self._size = link_trees, successes, size
        self._tables: dict[int, Array] = {0: np.tri(size + 1, size, -1)}
        self._kept_pairs: dict[int, NDArray[np.intp]] = {}

    def table(self, link_tree: int) -> Array:
        """Return the tail of a link tree in row n, for n raw pairs shared out at their best."""
        if link_tree not in self._tables:
            kept, *fresh = map(self.table, self._link_trees[link_tree].inputs)
            most = self._size // 2  # no round gives more pairs than this
            if fresh:
                kept, given = kept[:, :most], _splits(self._size)
                means = np.pad(kept @ fresh[0][:, :most].T, ((0, 0), (0, 1)), constant_values=-1)
                best = self._kept_pairs[link_tree] = means[given[0], given[1]].argmax(axis=1)
                tries = kept[best] * fresh[0][np.arange(self._size + 1) - best, :most]
            else:
                tries = kept[:, 1::2]
            # Shape: (raw pairs from 0, pairs given from 1).
            table = self._tables[link_tree] = np.zeros((self._size + 1, self._size))
            table[:, :most] = tries @ failures(most, self._successes[link_tree])
        return self._tables[link_tree]

    def shares(self, link_tree: int, pairs: int) -> list[int]:
        """Return the raw pairs that a link tree gives each of its pools."""
        inputs = self._link_trees[link_tree].inputs
        if len(inputs) == 1:
            return [pairs]
        if pairs <= self._size:
            self.table(link_tree)
            kept = int(self._kept_pairs[link_tree][pairs])
        else:
            kept = round(pairs * self._drains[inputs[0]] / self._drains[list(inputs)].sum())
        kept = min(
            max(kept, self._link_trees[inputs[0]].cost), pairs - self._link_trees[inputs[1]].cost
        )
        return [kept, pairs - kept]


@functools.cache
def _splits(size: int) -> NDArray[np.intp]:
    """Return (a, n - a) at [:, n, a], with -1 for the second where a is more than n."""
    totals, kept = np.indices((size + 1, size + 1))
    return np.array([kept, np.maximum(totals - kept, -1)])


class CountEstimate(NamedTuple):
    """How a pool's count depends on the raw pairs behind it. Fields may be arrays.

    Attributes:
        drain: The raw pairs for each of its pairs, were there no end of them.
        odd: The pairs that it falls short by because odd pairs find no partner.
        uneven: The same because pools differ by chance, over the square root of the count.
        spread: The variance of its count over the mean.
    """

    drain: Any = 1.0
    odd: Any = 0.0
    uneven: Any = 0.0
    spread: Any = 0.0

    def raw_pairs(self, width: Any, deviations: Any) -> Any:
        """Return the raw pairs for a mean count that is some deviations above `width`."""
        margin = (self.uneven + deviations * self.spread**0.5) * width**0.5
        return self.drain * (width + self.odd + margin)


def after_round(inputs: list[CountEstimate], success: Any) -> CountEstimate:
    """Return the supply of a round on one pool or on two."""
    one, other = inputs[0], inputs[-1]
    drain, spread = (one.drain + other.drain) / success, one.spread + other.spread
    if len(inputs) == 1:
        # A random count is odd half of the time, so pairing it off wastes 0.5 pairs on average.
        odd, uneven = (one.odd + np.where(one.spread > 0, 0.5, 0.0)) / 2, one.uneven / 2**0.5
        spread = spread / 4
    else:
        odd, uneven = (
            (one.odd + other.odd) / 2,
            (one.uneven + other.uneven) / 2 + LESSER * spread**0.5,
        )
        spread = spread * LESSER
    return CountEstimate(
        drain, odd * success, uneven * success**0.5, spread * success + 1 - success
    )
