"""The order of a tree's operations and waits, for anything that can carry them out.

The router's formulas are one such machine, and the circuits that test them are another.
"""

from collections.abc import Callable
from functools import reduce
from typing import Generic, NamedTuple, Protocol, TypeVar

from router.hardware.models import KM_PER_SECOND, Model
from router.hardware.states import State, correlations, weights
from router.operations.ageing import Ageing
from router.operations.timing import Hold, timing_of
from router.operations.trees import Ends, Leaf, Purify, Tree
from router.topology.graphs import Node, Values

Pair = TypeVar("Pair")
Other = TypeVar("Other")


def signal_km(values: Values) -> float:
    """Return a link's length, or that of the fibre which would be as slow as its `latency`.

    >>> signal_km({"length": 50.0}), signal_km({"length": 50.0, "latency": 0.001})
    (50.0, 200.0)
    """
    return max(values.get("length") or 0.0, (values.get("latency") or 0.0) * KM_PER_SECOND)


class RawLink(NamedTuple):
    """What a tree needs to know of a link: its raw pairs, and its `signal_km`.

    Attributes:
        ageing: How its first pair in a slot ages, or None if all its pairs are fresh.
        booked: The pairs that a plan books on it. While that is unknown, it is 0, and every pair is
            taken to be as old as the first.
    """

    state: State
    km: float = 0.0
    ageing: Ageing | None = None
    booked: int = 0

    @classmethod
    def of(
        cls, ends: Ends, values: Values, model: Model, slot_time: float | None, booked: int = 0
    ) -> "RawLink":
        """Return the link with these checked values, in a slot of this length."""
        state = model.raw_state(values["fidelity"], values.get("state"))
        ageing = Ageing.of(ends, values, model, slot_time)
        return cls(state, signal_km(values), ageing, booked)

    def aged_state(self, ends: Ends, model: Model) -> State:
        """Return the mean state of its oldest pair when the slot ends."""
        if not self.ageing:
            return self.state
        return weights(self.ageing.aged(correlations(self.state), ends, model))


RawLinks = Callable[[Ends], RawLink]


class Machine(Protocol[Pair]):
    """Carries out operations on its own kind of pair."""

    def raw(self, state: State, ends: Ends) -> Pair:
        """Return a link's raw pair."""

    def rotate(self, pair: Pair, rotation: str) -> Pair:
        """Return a raw pair after its quarter turns."""

    def age(self, pair: Pair, ends: Ends, ageing: Ageing) -> Pair:
        """Return the mean of a raw pair after its random wait for the slot's end."""

    def hold(self, pair: Pair, ends: Ends, seconds: float) -> Pair:
        """Return a link's pair after its one stay in memory."""

    def wait(self, pair: Pair, ends: Ends, seconds: float) -> Pair:
        """Return a pair after it has waited, on the clock."""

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
        ready: On the clock, the seconds from the making of the raw pairs until it can be used.
        km: The sum of `signal_km` over its path.
    """

    part: Tree
    path: tuple[Node, ...]
    pair: Pair
    swap_success: float
    is_hop: bool = False
    ready: float = 0.0
    km: float = 0.0

    @property
    def ends(self) -> Ends:
        """The nodes that hold its pairs."""
        return self.path[0], self.path[-1]

    def holding(self, pair: Other) -> "Made[Other]":
        """Return the same part, with another kind of pair."""
        return Made(self.part, self.path, pair, *self[3:])


def carry_out(
    tree: Tree, links: RawLinks, model: Model, machine: Machine[Pair]
) -> list[Made[Pair]]:
    """Return what each part makes, in the order of `Tree.walk`. The last is the route's pair."""
    run = _Run(links, model, machine)
    run.hand_on(tree.fold(run.make))
    return run.made


class _Run(Generic[Pair]):
    """One tree being carried out. A part is known by its place in `made`."""

    def __init__(self, links: RawLinks, model: Model, machine: Machine[Pair]) -> None:
        self.links, self.model, self.machine = links, model, machine
        self.timing = timing_of(model)
        self.made: list[Made[Pair]] = []

    def hold_at(self, ends: Ends) -> Hold[Pair]:
        return lambda pair, seconds: self.machine.hold(pair, ends, seconds)

    def hand_on(self, index: int) -> Made[Pair]:
        pool = self.made[index]
        if len(pool.path) == 2:
            pair = self.timing.when_handed_on(pool.pair, self.hold_at(pool.ends))
            self.made[index] = pool._replace(pair=pair, is_hop=True)
        return self.made[index]

    def raw(self, leaf: Leaf) -> Made[Pair]:
        state, km, ageing, booked = self.links(leaf.ends)
        pair = self.machine.raw(state, leaf.ends)
        if leaf.rotate:
            pair = self.machine.rotate(pair, leaf.rotate)
        if ageing:
            own = ageing.shared(leaf.pairs, booked) if booked else ageing
            pair = self.machine.age(pair, leaf.ends, own)
        pair, ready = self.timing.when_made(pair, self.hold_at(leaf.ends))
        return Made(
            part=leaf, path=leaf.ends, pair=pair, swap_success=1.0, is_hop=False, ready=ready, km=km
        )

    def together(self, pools: list[Made[Pair]]) -> tuple[list[Pair], float]:
        """Return the pools' pairs at the moment when the last is ready, and that moment."""
        start = reduce(self.timing.start, [pool.ready for pool in pools])
        return [
            self.machine.wait(pool.pair, pool.ends, start - pool.ready)
            if pool.ready < start
            else pool.pair
            for pool in pools
        ], start

    def purify(self, part: Tree, pools: list[Made[Pair]]) -> Made[Pair]:
        (pairs, start), path, km = self.together(pools), pools[0].path, pools[0].km
        seconds = self.timing.round_time(len(path) - 1, km)
        pair = self.machine.purify(pairs[0], pairs[-1], pools[0].ends, seconds)
        ready = self.timing.end(start, seconds + self.model.span(*pools[0].ends).round_seconds)
        return Made(
            part=part, path=path, pair=pair, swap_success=1.0, is_hop=False, ready=ready, km=km
        )

    def swap(self, part: Tree, pools: list[Made[Pair]]) -> Made[Pair]:
        (pair, *others), start = self.together(pools)
        nodes, km = [pool.path[0] for pool in pools[1:]], sum(pool.km for pool in pools)
        for other, node in zip(others, nodes, strict=True):
            pair = self.machine.swap(pair, other, node)
        path = (pools[0].path[0], *(node for pool in pools for node in pool.path[1:]))
        seconds = self.timing.swap_time(path, km)
        if seconds:
            pair = self.machine.wait(pair, (path[0], path[-1]), seconds)
        ready = self.timing.end(start, seconds)
        return Made(
            part=part,
            path=path,
            pair=pair,
            swap_success=self.model.swap_chance(nodes),
            is_hop=False,
            ready=ready,
            km=km,
        )

    def make(self, part: Tree, inputs: list[int]) -> int:
        if isinstance(part, Leaf):
            self.made.append(self.raw(part))
        elif isinstance(part, Purify):
            self.made.append(self.purify(part, [self.made[index] for index in inputs]))
        else:
            self.made.append(self.swap(part, list(map(self.hand_on, inputs))))
        return len(self.made) - 1
