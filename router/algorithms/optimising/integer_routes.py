"""A design with whole raw pairs, and what it would deliver with any other number in one pool."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.route_trees import Design
from router.operations.yields import Yield

# A wider route is judged at this width and scaled up, which understates it by a percent or two.
MOST_COUNTED = 3000


class Sized:
    """A route. It never changes.

    Attributes:
        request: Its request's number.
        design: Its design.
        pairs: The raw pairs of each link pool.
        is_narrow: Whether the menus have the tails of all its pools.
        delivered: The mean number of its end-to-end pairs.
    """

    def __init__(self, request: int, design: Design, pairs: Sequence[int]) -> None:
        self.request, self.design, self.pairs = request, design, tuple(pairs)
        self.is_narrow = max(pairs) <= design.menus.size
        self.delivered = self._count() if self.is_narrow else self._count_wide()
        self._curves: dict[int, Array] = {}

    def resized(self, pool: int, pairs: int) -> "Sized":
        """Return the same with another number of raw pairs in one pool."""
        return Sized(
            self.request, self.design, (*self.pairs[:pool], pairs, *self.pairs[pool + 1 :])
        )

    def curve(self, pool: int) -> Array:
        """Return the change in delivered pairs if one pool alone had 0, 1, 2, ... raw pairs."""
        if pool not in self._curves:
            values = self.design.tables[pool] @ self.worths[pool]
            self._curves[pool] = values - values[self.pairs[pool]]
        return self._curves[pool]

    @cached_property
    def worths(self) -> list[Array]:
        """What the first, second, third ... pair of each link pool adds to the delivered pairs.

        Pools are independent, so the delivered pairs are linear in the tail of any one of them.
        These are the coefficients, found from the route's end back to its links.
        """
        design, count = self.design, len(self.pairs)
        joints, size = design.frame.joints, design.menus.size
        last = np.full(size, design.chances[-1] if joints else 1.0)
        worths = [last] * (count + len(joints))
        for number in reversed(range(len(joints))):
            worth, inputs = worths[count + number], joints[number].inputs
            if number < len(joints) - 1 and (matrix := design.failures[number]) is not None:
                worth = matrix @ worth
            if len(inputs) == 1:
                worths[inputs[0]] = np.zeros(size)
                worths[inputs[0]][1::2] = worth[: size // 2]
                continue
            tails = self._inputs[number]
            others = np.empty_like(tails)
            others[0] = worth
            others[1:] = tails[:-1]
            np.cumprod(others, axis=0, out=others)
            others[:-1] *= np.cumprod(tails[:0:-1], axis=0)[::-1]
            for each, row in zip(inputs, others, strict=True):
                worths[each] = row
        return worths[:count]

    def _count(self) -> float:
        design, size = self.design, self.design.menus.size
        tails = [table[pairs] for table, pairs in zip(design.tables, self.pairs, strict=True)]
        self._inputs: list[Array] = []
        for number, joint in enumerate(design.frame.joints):
            self._inputs.append(np.array([tails[each] for each in joint.inputs]))
            if len(joint.inputs) == 1:
                tries = np.zeros(size)
                tries[: size // 2] = tails[joint.inputs[0]][1::2]
            else:
                tries = self._inputs[-1].prod(axis=0)
            if number == len(design.failures):
                return float(tries.sum() * design.chances[-1])
            matrix = design.failures[number]
            tails.append(tries if matrix is None else tries @ matrix)
        return float(tails[0].sum())

    def _count_wide(self) -> float:
        design = self.design
        width = (self.pairs / design.raw_pairs(1e12, 0)).min() * 1e12
        scale = max(1.0, width / MOST_COUNTED)
        pools = zip(self.pairs, design.fewest, strict=True)
        tree = design.tree([max(int(pairs / scale), fewest) for pairs, fewest in pools])
        return float(scale * Yield.of(design.menus.predict(tree)).counts()[-1].mean)
