"""Step 2: the cheapest route tree along one path, by dynamic programming over its stretches.

Each stretch keeps a Pareto front: the ways of making its pair in which a higher price buys a higher
fidelity. Fronts of neighbouring stretches are swapped pair by pair, and may then be purified.
"""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.candidates import LEAST_SUCCESS, Candidates
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.paths import CorridorPath, PairValues
from router.algorithms.optimising.route_trees import CandidateTree, Operation, Skeleton
from router.budgets import Budget, OutOfBudget
from router.hardware.states import fidelity_of

# A front is thinned to this many entries. Its work grows with the square.
MOST_ENTRIES = 32
MOST_PURIFIED = 14
# A round over several hops takes about this many pairs for each that it gives: 2 over its success.
ROUND_TAKES = 2.6
# Below this fidelity, rounds gain too little to pay.
LEAST_FIDELITY = 0.55

Prices = Callable[[int], Array]


class _Label(NamedTuple):
    """How an entry of a front is made: by a hop's candidate, or an operation on other labels."""

    start: int
    end: int
    candidate: int = 0
    inputs: tuple["_Label", ...] = ()
    is_swap: bool = False


class _Front(NamedTuple):
    price: Array
    pair: Any
    label: Callable[[int], _Label]


class ParetoSearch:
    """One search along a path.

    Args:
        path: The path.
        candidates: The links' candidates.
        prices: Gives the price of one pair of each link and candidate, for pools that lie within so
            many rounds over several hops. Those must be wider. It is infinite where none fits.
        floor: The fidelity to reach.
    """

    def __init__(
        self, path: CorridorPath, candidates: Candidates, prices: Prices, floor: float
    ) -> None:
        self._path, self._candidates, self._prices, self._floor = path, candidates, prices, floor

    def flat(self, budget: Budget) -> CandidateTree | None:
        """Return the cheapest route tree that purifies only before it swaps."""
        front = self._hop(0, 0, self._floor)
        for hop in range(1, len(self._path.links)):
            if not len(front.price) or budget.is_spent:
                return None
            front = self._swap(front, self._hop(hop, 0, self._floor), hop, self._floor)
        return self._cheapest(front)

    def nested(self, deepest: int, rng: random.Random, budget: Budget) -> CandidateTree | None:
        """Return the cheapest route tree that may also purify the stretches of one random halving.

        No link pool lies within more than `deepest` such rounds.
        """
        least, depths = min(LEAST_FIDELITY, self._floor), range(deepest + 1)

        def fronts(start: int, end: int) -> list[_Front]:
            """Return a stretch's front at each depth."""
            if end - start == 1:
                return [self._hop(start, depth, least) for depth in depths]
            middle = min(start + 1 + int(rng.betavariate(2, 2) * (end - start - 1)), end - 1)
            halves = zip(fronts(start, middle), fronts(middle, end), strict=True)
            budget.check()
            found = [self._swap(left, right, middle, least) for left, right in halves]
            inner = found[deepest]
            for depth in reversed(range(deepest)):
                rounds = self._rounds(inner, start, end)
                found[depth] = self._thinned(_joined(found[depth], rounds), 0)
                # A round that gains nothing may still turn the errors so that the next one does.
                gains = _purest(rounds) > _purest(inner)
                inner = found[depth] if gains else self._thinned(rounds, 0)
            return found

        try:
            return self._cheapest(fronts(0, len(self._path.links))[0])
        except OutOfBudget:
            return None

    def _hop(self, hop: int, depth: int, least: float) -> _Front:
        link = self._path.links[hop]
        pair = tuple(field[link] for field in self._candidates.pair)
        prices = self._prices(depth)[link]
        kept = np.flatnonzero((prices < math.inf) & (fidelity_of(pair) >= least))
        return _Front(prices[kept], _take(pair, kept), lambda n: _Label(hop, hop + 1, int(kept[n])))

    def _swap(self, left: _Front, right: _Front, place: int, least: float) -> _Front:
        pair, success = self._path.swap(_take(left.pair, np.s_[:, None]), right.pair, place)

        def label(number: int) -> _Label:
            row, column = divmod(number, len(right.price))
            halves = left.label(row), right.label(column)
            inputs = (part for half in halves for part in (half.inputs if half.is_swap else [half]))
            return _Label(halves[0].start, halves[1].end, 0, tuple(inputs), True)

        price = (left.price[:, None] + right.price).ravel() / success
        return self._thinned(_Front(price, [field.ravel() for field in pair], label), least)

    def _rounds(self, inner: _Front, start: int, end: int) -> _Front:
        """Return what one round makes of the entries of a front."""
        few = _evenly(len(inner.price), MOST_PURIFIED)
        kept, fresh = (few[side] for side in _COUPLES[len(few)])
        settled = self._path.settle(inner.pair, start, end)
        pair, success = self._path.purify(_take(settled, kept), _take(settled, fresh), start, end)
        price = (inner.price[kept] + inner.price[fresh]) / np.maximum(success, LEAST_SUCCESS)

        def label(couple: int) -> _Label:
            inputs = dict.fromkeys((kept[couple], fresh[couple]))
            return _Label(start, end, 0, tuple(map(inner.label, inputs)))

        return _Front(price, pair, label)

    def _thinned(self, front: _Front, least: float) -> _Front:
        """Return, by price, the entries of at least this fidelity that no cheaper one matches."""
        fields = len(front.pair)
        self._candidates.spend(fields * (charges.FRONT + charges.FRONT_ENTRY * len(front.price)))
        order = front.price.argsort()
        fidelity = fidelity_of(front.pair)[order]  # type: ignore[index]
        is_best = fidelity >= least
        is_best[1:] &= fidelity[1:] > np.maximum.accumulate(fidelity)[:-1]
        kept = order[is_best]
        kept = kept[_evenly(len(kept), MOST_ENTRIES)]
        return _Front(
            front.price[kept], _take(front.pair, kept), lambda n: front.label(int(kept[n]))
        )

    def _cheapest(self, front: _Front) -> CandidateTree | None:
        settled = self._path.settle(front.pair, 0, len(self._path.links))
        prices = np.where(fidelity_of(settled) >= self._floor, front.price, math.inf)
        if prices.min(initial=math.inf) == math.inf:
            return None
        pools: list[_Label] = []
        operations: list[tuple[_Label, list[int]]] = []

        def number(label: _Label) -> int:
            """Count link pools up from 0 and operations down from -1."""
            if not label.inputs:
                pools.append(label)
                return len(pools) - 1
            operations.append((label, list(map(number, label.inputs))))
            return -len(operations)

        number(front.label(int(prices.argmin())))
        skeleton = Skeleton(
            self._path,
            tuple(pool.start for pool in pools),
            tuple(
                Operation(
                    label.is_swap,
                    tuple(n if n >= 0 else len(pools) - 1 - n for n in inputs),
                    (*(each.start for each in label.inputs), label.end),
                )
                for label, inputs in operations
            ),
        )
        return CandidateTree(skeleton, [pool.candidate for pool in pools], self._candidates)


# For each number of entries, every couple of them, the better one first.
_COUPLES = [np.tril_indices(count) for count in range(MOST_PURIFIED + 1)]


def _joined(one: _Front, other: _Front) -> _Front:
    count = len(one.price)
    return _Front(
        np.concatenate([one.price, other.price]),
        [np.concatenate(fields) for fields in zip(one.pair, other.pair, strict=True)],
        lambda n: one.label(n) if n < count else other.label(n - count),
    )


def _purest(front: _Front) -> float:
    return float(np.max(fidelity_of(front.pair), initial=0.0))


def _take(pair: PairValues, index: Any) -> Any:
    return [field[index] for field in pair]


def _evenly(count: int, most: int) -> Any:
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)
