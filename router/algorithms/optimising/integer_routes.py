"""Step 4: a route tree with whole raw pairs, and what it would deliver with more or fewer."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.route_trees import CandidateTree
from router.operations.yields import Yield

# A wider route is judged at this width and scaled up, which understates it by a percent or two.
MOST_COUNTED = 3000


class IntegerRoute:
    """A route. It never changes.

    Attributes:
        request: Its request's number.
        tree: Its route tree.
        pairs: The raw pairs of each link pool.
        is_narrow: Whether the candidates have the tails of all its pools.
        delivered: The mean number of its end-to-end pairs.
    """

    def __init__(self, request: int, tree: CandidateTree, pairs: Sequence[int]) -> None:
        self.request, self.tree, self.pairs = request, tree, tuple(pairs)
        self.is_narrow = max(pairs) <= tree.candidates.size
        self.delivered = self._count() if self.is_narrow else self._count_wide()
        self._curves: dict[int, Array] = {}

    def resized(self, pool: int, pairs: int) -> "IntegerRoute":
        """Return the same with another number of raw pairs in one pool."""
        return IntegerRoute(
            self.request, self.tree, (*self.pairs[:pool], pairs, *self.pairs[pool + 1 :])
        )

    def curve(self, pool: int) -> Array:
        """Return the change in delivered pairs if one pool alone had 0, 1, 2, ... raw pairs."""
        if pool not in self._curves:
            values = self.tree.tables[pool] @ self.payoffs[pool]
            self._curves[pool] = values - values[self.pairs[pool]]
        return self._curves[pool]

    @cached_property
    def payoffs(self) -> list[Array]:
        """What the first, second, third ... pair of each link pool adds to the delivered pairs.

        Pools are independent, so the delivered pairs are linear in the tail of any one of them.
        These are the coefficients, found from the route's end back to its links.
        """
        tree, count = self.tree, len(self.pairs)
        operations, size = tree.skeleton.operations, tree.candidates.size
        last = np.full(size, tree.chances[-1] if operations else 1.0)
        payoffs = [last] * (count + len(operations))
        for number in reversed(range(len(operations))):
            payoff, inputs = payoffs[count + number], operations[number].inputs
            matrix = tree.failures[number] if number < len(operations) - 1 else None
            if matrix is not None:
                payoff = matrix @ payoff
            if len(inputs) == 1:
                payoffs[inputs[0]] = np.zeros(size)
                payoffs[inputs[0]][1::2] = payoff[: size // 2]
                continue
            tails = self._inputs[number]
            others = np.empty_like(tails)
            others[0] = payoff
            others[1:] = tails[:-1]
            np.cumprod(others, axis=0, out=others)
            others[:-1] *= np.cumprod(tails[:0:-1], axis=0)[::-1]
            for each, row in zip(inputs, others, strict=True):
                payoffs[each] = row
        return payoffs[:count]

    def _count(self) -> float:
        tree, size = self.tree, self.tree.candidates.size
        parts = len(self.pairs) + len(tree.chances)
        tree.candidates.spend(charges.NARROW_ROUTE + charges.NARROW_PART * parts)
        tails = [table[pairs] for table, pairs in zip(tree.tables, self.pairs, strict=True)]
        self._inputs: list[Array] = []
        for number, operation in enumerate(tree.skeleton.operations):
            self._inputs.append(np.array([tails[each] for each in operation.inputs]))
            if len(operation.inputs) == 1:
                tries = np.zeros(size)
                tries[: size // 2] = tails[operation.inputs[0]][1::2]
            else:
                tries = self._inputs[-1].prod(axis=0)
            if number == len(tree.failures):
                return float(tries.sum() * tree.chances[-1])
            matrix = tree.failures[number]
            tails.append(tries if matrix is None else tries @ matrix)
        return float(tails[0].sum())

    def _count_wide(self) -> float:
        tree = self.tree
        # At a width of 1e12 the margins for random counts vanish, which leaves each pool's raw
        # pairs for one delivered pair. The scarcest pool then sets the route's width.
        width = (self.pairs / tree.raw_pairs(1e12, 0)).min() * 1e12
        scale = max(1.0, width / MOST_COUNTED)
        pools = zip(self.pairs, tree.fewest, strict=True)
        scaled = tree.with_pairs([max(int(pairs / scale), fewest) for pairs, fewest in pools])
        counts = Yield.of(tree.candidates.predict(scaled)).counts()
        pairs = sum(count.mean for count in counts)
        tree.candidates.spend(charges.WIDE_PART * len(counts) + charges.WIDE_PAIR * int(pairs))
        return float(scale * counts[-1].mean)
