"""The order of a tree's operations and waits, for anything that can carry them out.

The router's formulas are one such machine, and the circuits that test them are another.
"""

from typing import Generic, NamedTuple, Protocol, TypeVar

from router.hardware.models import Model
from router.operations.trees import Ends, Leaf, Purify, Tree
from router.topology.graphs import Node

Pair = TypeVar("Pair")
Other = TypeVar("Other")


class Machine(Protocol[Pair]):
    """Carries out operations on its own kind of pair."""

    def raw(self, ends: Ends) -> Pair:
        """Return a link's raw pair."""

    def hold(self, pair: Pair, ends: Ends, seconds: float) -> Pair:
        """Return a link's pair after its one stay in memory."""

    def purify(self, kept: Pair, fresh: Pair, ends: Ends, seconds: float) -> Pair:
        """Return the kept pair after a successful round, and the wait that follows it."""

    def swap(self, left: Pair, right: Pair, node: Node) -> Pair:
        """Return the pair that a swap at `node` makes."""


class Made(Generic[Pair], NamedTuple):
    """What one part of a tree hands on.

    Attributes:
        part: The part.
        path: The nodes that it spans.
        pair: One of its pairs.
        swap_success: The chance that its own swaps succeed. A failure leaves no pair.
        is_hop: Whether it is all that is done on one link before a swap or the route's end.
    """

    part: Tree
    path: tuple[Node, ...]
    pair: Pair
    swap_success: float
    is_hop: bool = False

    def holding(self, pair: Other) -> "Made[Other]":
        """Return the same part, with another kind of pair."""
        return Made(self.part, self.path, pair, self.swap_success, self.is_hop)


def carry_out(tree: Tree, model: Model, machine: Machine[Pair]) -> list[Made[Pair]]:
    """Return what each part makes, in the order of `Tree.walk`. The last is the route's pair."""
    made: list[Made[Pair]] = []

    def hand_on(index: int) -> Made[Pair]:
        pool = made[index]
        if len(pool.path) == 2:
            held = machine.hold(pool.pair, pool.path, model.hold_time)
            made[index] = pool._replace(pair=held, is_hop=True)
        return made[index]

    def make(part: Tree, inputs: list[int]) -> int:
        path: tuple[Node, ...]
        swap_success = 1.0
        if isinstance(part, Leaf):
            path, pair = part.ends, machine.raw(part.ends)
        elif isinstance(part, Purify):
            kept, fresh = made[inputs[0]], made[inputs[-1]]
            path, seconds = kept.path, model.round_time * (len(kept.path) - 1)
            pair = machine.purify(kept.pair, fresh.pair, (path[0], path[-1]), seconds)
        else:
            first, *others = map(hand_on, inputs)
            nodes, pair = list(first.path), first.pair
            for other in others:
                pair = machine.swap(pair, other.pair, other.path[0])
                nodes += other.path[1:]
            path, swap_success = tuple(nodes), model.swap_chance(pool.path[0] for pool in others)
        made.append(Made(part, path, pair, swap_success))
        return len(made) - 1

    hand_on(tree.fold(make))
    return made
