"""A tree before it has raw pairs: a frame of swaps and rounds, and an option for each link pool."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from router.algorithms.optimising.candidates import Menus
from router.algorithms.optimising.link_counts import Array, Supply, failures
from router.algorithms.optimising.master import by_resource
from router.algorithms.optimising.paths import Line, Pair
from router.algorithms.resources import Resource
from router.hardware.states import fidelity_of
from router.operations.trees import Purify, Swap, Tree


class Joint(NamedTuple):
    """A swap, or a round over several hops.

    Attributes:
        is_swap: Which of the two.
        inputs: Its pools. The link pools are numbered first, and then the joints.
        places: Where each input starts, and where the last one ends.
    """

    is_swap: bool
    inputs: tuple[int, ...]
    places: tuple[int, ...]


@dataclass(frozen=True)
class Frame:
    """All of a tree but what is done on single links.

    Attributes:
        line: The path.
        hops: The hop of each link pool.
        joints: The swaps and rounds, each after its inputs.
    """

    line: Line
    hops: tuple[int, ...]
    joints: tuple[Joint, ...]

    @cached_property
    def links(self) -> list[int]:
        """The link of each link pool."""
        return [self.line.links[hop] for hop in self.hops]

    def predict(self, pools: Sequence[Pair]) -> tuple[Pair, list[Any]]:
        """Return the pair that these link pools end as, and each joint's chance of success."""
        pairs, chances = list(pools), []
        for is_swap, inputs, places in self.joints:
            pair, chance = pairs[inputs[0]], 1.0
            if is_swap:
                for other, place in zip(inputs[1:], places[1:], strict=False):
                    pair, success = self.line.swap(pair, pairs[other], place)
                    chance *= success
                pair = self.line.settle(pair, places[0], places[-1])
            else:
                pair, chance = self.line.purify(pair, pairs[inputs[-1]], places[0], places[-1])
            pairs.append(pair)
            chances.append(chance)
        return pairs[-1], chances


class Design:
    """A frame with an option from the menus for each link pool.

    Attributes:
        channels: The link of each link pool.
        fidelity: The fidelity of its pairs, as the menus reckon it.
        chances: Each joint's chance of success.
    """

    def __init__(self, frame: Frame, options: Sequence[int], menus: Menus) -> None:
        self.frame, self.options, self.menus = frame, tuple(options), menus
        self.channels = [menus.channels[link] for link in frame.links]
        self._chosen = frame.links, list(options)
        self._pools = list(
            zip(*(field[self._chosen].tolist() for field in menus.pair), strict=True)
        )
        self._pair: Any
        self._pair, self.chances = frame.predict(self._pools)
        self.fidelity = fidelity_of(self._pair)

    @property
    def key(self) -> object:
        """What tells one design from another."""
        return self.frame.line.nodes, self.frame.joints, self.options

    @cached_property
    def fewest(self) -> list[int]:
        """The raw pairs without which each link pool could never give a pair of the route."""
        needs = self.needs(1.0, [1.0] * len(self.chances), 0.0)
        fewest: list[int] = (self.menus.cost[self._chosen] * needs).astype(int).tolist()
        return fewest

    @cached_property
    def tables(self) -> list[Array]:
        """The tails of each link pool, by raw pairs."""
        return list(map(self.menus.table, self.frame.links, self.options))

    @cached_property
    def failures(self) -> list[Array | None]:
        """The matrix of each joint but the last, if it can fail."""
        return [failures(self.menus.size, p) if p < 1 else None for p in self.chances[:-1]]

    @cached_property
    def alternatives(self) -> tuple[Array, Array]:
        """The route's correlations, and what they are multiplied by if a pool takes another option.

        The second has a row for each link pool, and a column for each option.
        """
        links = self.frame.links
        own = np.eye(len(links), dtype=bool)[..., None]
        pools = [
            tuple(
                np.where(own[pool], field[link], now)
                for field, now in zip(self.menus.pair, self._pools[pool], strict=True)
            )
            for pool, link in enumerate(links)
        ]
        now = np.array(self._pair[:3])
        return now, np.array(self.frame.predict(pools)[0][:3]) / np.maximum(now, 1e-12)[
            :, None, None
        ]

    def raw_pairs(self, width: float, deviations: Any) -> Array:
        """Return about the raw pairs that each link pool takes for `width` delivered pairs."""
        supply = Supply(*(field[self._chosen] for field in self.menus.supply))
        pairs: Array = supply.raw_pairs(self.needs(width, self.chances, 0.5), deviations)
        return pairs

    def fitted(self, pairs: Array, room: Callable[[Resource], float]) -> list[int] | None:
        """Return whole pairs near these, cut down to what there is room for, or None if too few."""
        pairs = np.maximum(np.round(pairs), self.fewest)
        shares = {each: room(each) / load for each, load in self.load(pairs.tolist()).items()}
        cuts = [min(1, *map(shares.__getitem__, channel.resources)) for channel in self.channels]
        whole: list[int] = (pairs * cuts + 1e-6).astype(int).tolist()
        if all(map(operator.ge, whole, self.fewest)):
            return whole
        return self.fewest if self.fits(room) else None

    def fits(self, room: Callable[[Resource], float]) -> bool:
        """Tell whether there is room for the fewest raw pairs that could give a pair."""
        return all(load <= room(each) for each, load in self.load(self.fewest).items())

    def load(self, pairs: Sequence[float]) -> dict[Resource, float]:
        """Return what these raw pairs of the link pools take of each link and memory."""
        return by_resource(zip(self.channels, pairs, strict=True))

    def tree(self, pairs: Sequence[int]) -> Tree:
        """Return the tree in which the link pools have these raw pairs."""
        frame, nodes = self.frame, self.frame.line.nodes
        parts = [
            self.menus.tree(link, option, (nodes[hop], nodes[hop + 1]), count)
            for link, option, hop, count in zip(
                frame.links, self.options, frame.hops, pairs, strict=True
            )
        ]
        for joint in frame.joints:
            parts.append((Swap if joint.is_swap else Purify)(tuple(parts[n] for n in joint.inputs)))
        return parts[-1]

    def needs(self, width: float, chances: Sequence[float], odd: float) -> Array:
        """Return the pairs that each link pool must give. Pairing off leaves `odd` pairs over."""
        count, joints = len(self.options), self.frame.joints
        needs = [width] * (count + len(joints))
        for number in reversed(range(len(joints))):
            tries, inputs = (
                needs[count + number] / max(chances[number], 1e-100),
                joints[number].inputs,
            )
            for each in inputs:
                needs[each] = 2 * tries + odd if len(inputs) == 1 else tries
        return np.array(needs[:count])
