"""Step 2: a route's tree before it has raw pairs: a skeleton, with candidates as its leaves."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.candidates import Candidates
from router.algorithms.optimising.link_counts import Array, CountEstimate, failures
from router.algorithms.optimising.master import by_resource
from router.algorithms.optimising.paths import CorridorPath, PairValues
from router.algorithms.resources import Resource
from router.hardware.states import fidelity_of
from router.operations.trees import Purify, Swap, Tree


class Operation(NamedTuple):
    """A swap, or a round over several hops.

    Attributes:
        is_swap: Which of the two.
        inputs: Its pools. The link pools are numbered first, and then the operations.
        places: Where each input starts, and where the last one ends.
    """

    is_swap: bool
    inputs: tuple[int, ...]
    places: tuple[int, ...]


@dataclass(frozen=True)
class Skeleton:
    """All of a tree but what is done on single links.

    Attributes:
        path: The path.
        hops: The hop of each link pool.
        operations: The swaps and rounds, each after its inputs.
    """

    path: CorridorPath
    hops: tuple[int, ...]
    operations: tuple[Operation, ...]

    @cached_property
    def links(self) -> list[int]:
        """The link of each link pool."""
        return [self.path.links[hop] for hop in self.hops]

    def predict(self, pools: Sequence[PairValues]) -> tuple[PairValues, list[Any]]:
        """Return the pair that these link pools end as, and each operation's chance of success."""
        pairs, chances = list(pools), []
        for is_swap, inputs, places in self.operations:
            pair, chance = pairs[inputs[0]], 1.0
            if is_swap:
                for other, place in zip(inputs[1:], places[1:], strict=False):
                    pair, success = self.path.swap(pair, pairs[other], place)
                    chance *= success
                pair = self.path.settle(pair, places[0], places[-1])
            else:
                pair, chance = self.path.purify(pair, pairs[inputs[-1]], places[0], places[-1])
            pairs.append(pair)
            chances.append(chance)
        return pairs[-1], chances


class CandidateTree:
    """A skeleton with a candidate from the candidates for each link pool.

    Attributes:
        leaves: The candidate of each link pool.
        channels: The link of each link pool.
        fidelity: The fidelity of its pairs, as the candidates reckon it.
        chances: Each operation's chance of success.
    """

    def __init__(self, skeleton: Skeleton, leaves: Sequence[int], candidates: Candidates) -> None:
        self.skeleton, self.leaves, self.candidates = skeleton, tuple(leaves), candidates
        self.channels = [candidates.channels[link] for link in skeleton.links]
        candidates.spend(charges.TREE_POOL * len(leaves))
        self._chosen = skeleton.links, list(leaves)
        self._pools = list(
            zip(*(field[self._chosen].tolist() for field in candidates.pair), strict=True)
        )
        self._pair: Any
        self._pair, self.chances = skeleton.predict(self._pools)
        self.fidelity = fidelity_of(self._pair)

    @property
    def key(self) -> object:
        """What tells one route tree from another."""
        return self.skeleton.path.nodes, self.skeleton.operations, self.leaves

    @cached_property
    def fewest(self) -> list[int]:
        """The raw pairs without which each link pool could never give a pair of the route."""
        needs = self.needs(1.0, [1.0] * len(self.chances), 0.0)
        fewest: list[int] = (self.candidates.cost[self._chosen] * needs).astype(int).tolist()
        return fewest

    @cached_property
    def tables(self) -> list[Array]:
        """The tails of each link pool, by raw pairs."""
        return list(map(self.candidates.table, self.skeleton.links, self.leaves))

    @cached_property
    def failures(self) -> list[Array | None]:
        """The matrix of each operation but the last, if it can fail."""
        return [failures(self.candidates.size, p) if p < 1 else None for p in self.chances[:-1]]

    @cached_property
    def alternatives(self) -> tuple[Array, Array]:
        """The route's correlations, and their factors if a pool takes another candidate.

        The second has a row for each link pool, and a column for each candidate.
        """
        links = self.skeleton.links
        self.candidates.spend(charges.TREE_POOL * len(links))
        own = np.eye(len(links), dtype=bool)[..., None]
        pools = [
            tuple(
                np.where(own[pool], field[link], now)
                for field, now in zip(self.candidates.pair, self._pools[pool], strict=True)
            )
            for pool, link in enumerate(links)
        ]
        now = np.array(self._pair[:3])
        return now, np.array(self.skeleton.predict(pools)[0][:3]) / np.maximum(now, 1e-12)[
            :, None, None
        ]

    def raw_pairs(self, width: float, deviations: Any) -> Array:
        """Return about the raw pairs that each link pool takes for `width` delivered pairs."""
        estimate = CountEstimate(*(field[self._chosen] for field in self.candidates.estimate))
        pairs: Array = estimate.raw_pairs(self.needs(width, self.chances, 0.5), deviations)
        return pairs

    def fitted(self, pairs: Array, residual: Callable[[Resource], float]) -> list[int] | None:
        """Return whole pairs near these, cut down to what there is room for, or None if too few."""
        pairs = np.maximum(np.round(pairs), self.fewest)
        shares = {each: residual(each) / load for each, load in self.load(pairs.tolist()).items()}
        cuts = [min(1, *map(shares.__getitem__, channel.resources)) for channel in self.channels]
        whole: list[int] = (pairs * cuts + 1e-6).astype(int).tolist()
        if all(map(operator.ge, whole, self.fewest)):
            return whole
        return self.fewest if self.fits(residual) else None

    def fits(self, residual: Callable[[Resource], float]) -> bool:
        """Tell whether there is room for the fewest raw pairs that could give a pair."""
        return all(load <= residual(each) for each, load in self.load(self.fewest).items())

    def load(self, pairs: Sequence[float]) -> dict[Resource, float]:
        """Return what these raw pairs of the link pools take of each link and memory."""
        return by_resource(zip(self.channels, pairs, strict=True))

    def with_pairs(self, pairs: Sequence[int]) -> Tree:
        """Return the tree in which the link pools have these raw pairs."""
        skeleton, nodes = self.skeleton, self.skeleton.path.nodes
        parts = [
            self.candidates.tree(link, candidate, (nodes[hop], nodes[hop + 1]), count)
            for link, candidate, hop, count in zip(
                skeleton.links, self.leaves, skeleton.hops, pairs, strict=True
            )
        ]
        for operation in skeleton.operations:
            parts.append(
                (Swap if operation.is_swap else Purify)(tuple(parts[n] for n in operation.inputs))
            )
        return parts[-1]

    def needs(self, width: float, chances: Sequence[float], odd: float) -> Array:
        """Return the pairs that each link pool must give. Pairing off leaves `odd` pairs over."""
        count, operations = len(self.leaves), self.skeleton.operations
        needs = [width] * (count + len(operations))
        for number in reversed(range(len(operations))):
            tries, inputs = (
                needs[count + number] / max(chances[number], 1e-100),
                operations[number].inputs,
            )
            for each in inputs:
                needs[each] = 2 * tries + odd if len(inputs) == 1 else tries
        return np.array(needs[:count])
