"""What routes use up: the raw pairs of links, and the qubits of nodes."""

import bisect
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from router.hardware.models import Model
from router.hardware.states import State
from router.limits import MAX_PAIRS
from router.operations.ladder import Rung, useful_rungs
from router.plans.route import Link
from router.topology.graphs import Node

Values = Mapping[str, Any]

_ROUNDS = operator.attrgetter("rounds")


class Resource:
    """Something of which a time slot has `capacity`, and `spare` is not yet booked.

    Attributes:
        ends: A link's two nodes, or a memory's node twice.
    """

    __slots__ = ("capacity", "ends", "spare")

    def __init__(self, ends: tuple[Node, Node], capacity: int) -> None:
        self.ends, self.capacity, self.spare = ends, capacity, capacity


class Memory(Resource):
    """A node's qubits, and the `channels` that draw on them."""

    __slots__ = ("channels",)

    def __init__(self, node: Node, qubits: int) -> None:
        super().__init__((node, node), qubits)
        self.channels: list[Channel] = []


class Channel(Resource):
    """A link during routing. Its ladder is computed as far as somebody climbs it.

    Attributes:
        values: The link's checked values.
        link: The record that a plan keeps of it, once one has been made.
        memories: Those of its ends that have a limit.
        residual: The raw pairs that can still be taken: no more than it or either memory has spare.
    """

    __slots__ = ("_booked", "_climb", "_model", "_rungs", "link", "memories", "residual", "values")

    def __init__(
        self,
        ends: tuple[Node, Node],
        values: Values,
        model: Model,
        memories: tuple[Memory, ...],
        booked: set["Channel"],
    ) -> None:
        self.ends, self.values, self._model, self.memories = ends, values, model, memories
        self.residual: int = values["capacity"]
        self.spare = self.capacity = self.residual
        self._rungs: list[Rung] = []
        self._booked = booked
        self.link: Link | None = None
        for memory in memories:
            memory.channels.append(self)
            self.residual = min(self.residual, memory.spare)

    @property
    def resources(self) -> tuple[Resource, ...]:
        """All that one of its raw pairs uses."""
        return self, *self.memories

    def take(self, pairs: int) -> None:
        """Book raw pairs, or with a negative number, give them back."""
        self.residual = self.spare = self.spare - pairs
        self._booked.add(self)
        if not self.memories:
            return
        for memory in self.memories:
            memory.spare -= pairs
        for memory in self.memories:
            for channel in memory.channels:
                channel.residual = min(each.spare for each in channel.resources)

    def rung(self, index: int) -> Rung | None:
        """Return the useful rung at `index` if there is room for it. Ask in order."""
        rungs = self._rungs
        if index == len(rungs):
            if index >= self.residual:
                return None
            if not index:
                self._climb = useful_rungs(self.raw_state(), self._model, self.ends, self.capacity)
            rung = next(self._climb, None)
            if rung is None:
                return None
            rungs.append(rung)
        rung = rungs[index]
        return rung if rung.rounds < self.residual else None

    def rung_with(self, rounds: int) -> Rung | None:
        """Return the rung of so many rounds, if it is useful and there is room for it."""
        rungs = self._rungs
        if rounds < len(rungs) and rungs[rounds].rounds == rounds:
            return rungs[rounds] if rounds < self.residual else None
        while (not rungs or rungs[-1].rounds < rounds) and self.rung(len(rungs)):
            pass
        rung = rungs[bisect.bisect_right(rungs, rounds, key=_ROUNDS) - 1] if rungs else None
        return rung if rung and rung.rounds == rounds < self.residual else None

    def above(self, rung: Rung) -> Rung | None:
        """Return the next useful rung after one of its own, if there is room for it."""
        return self.rung(bisect.bisect_right(self._rungs, rung.rounds, key=_ROUNDS))

    def rungs(self) -> Iterator[Rung]:
        """Yield the useful rungs that there is room for, cheapest first."""
        index = bisect.bisect_left(self._rungs, self.residual, key=_ROUNDS)
        yield from self._rungs[:index]
        while rung := self.rung(index):
            yield rung
            index += 1

    def lowest(self, fidelity: float) -> Rung | None:
        """Return the cheapest rung that has at least this fidelity and fits."""
        for known in self._rungs:
            if known.fidelity >= fidelity:
                return known if known.rounds < self.residual else None
        index = len(self._rungs)
        while (rung := self.rung(index)) and rung.fidelity < fidelity:
            index += 1
        return rung

    def raw_state(self) -> State:
        """Return the weights of its raw pairs."""
        return self._model.raw_state(self.values["fidelity"], self.values.get("state"))


@dataclass(slots=True)
class Choice:
    """A path with a rung on each hop: a route before it has attempts."""

    path: tuple[Node, ...]
    channels: tuple[Channel, ...]
    rungs: tuple[Rung, ...]

    @property
    def key(self) -> tuple[tuple[Node, ...], tuple[int, ...]]:
        """What tells one choice from another."""
        return self.path, tuple(rung.rounds for rung in self.rungs)

    def hops(self) -> Iterator[tuple[Channel, Rung]]:
        """Yield each hop's channel and rung."""
        return zip(self.channels, self.rungs, strict=True)

    def width(self) -> int:
        """Return the attempts that every hop still has room for."""
        width, has_memories = MAX_PAIRS, False
        for channel, rung in zip(self.channels, self.rungs, strict=True):
            attempts = channel.residual // (rung.rounds + 1)
            if attempts < width:
                width = attempts
            if channel.memories:
                has_memories = True
        if has_memories:
            for memory, qubits in self.qubits().items():
                width = min(width, memory.spare // qubits)
        return width

    def qubits(self) -> dict[Memory, int]:
        """Return the qubits that one attempt on every hop holds of each limited memory."""
        qubits: dict[Memory, int] = {}
        for channel, rung in zip(self.channels, self.rungs, strict=True):
            for memory in channel.memories:
                qubits[memory] = qubits.get(memory, 0) + rung.rounds + 1
        return qubits

    def fidelity(self, model: Model) -> float:
        """Return what the model predicts for it."""
        return model.predict([rung.factors for rung in self.rungs], self.path)

    def swap_success(self, model: Model) -> float:
        """Return the chance that all swaps succeed."""
        return model.swap_chance(self.path[1:-1])

    def success(self, model: Model) -> float:
        """Return the throughput of one attempt on every hop."""
        return min([rung.success for rung in self.rungs]) * self.swap_success(model)


@dataclass(slots=True)
class Booking:
    """A choice with the attempts on each hop."""

    choice: Choice
    attempts: tuple[int, ...]

    def take(self) -> None:
        """Take the raw pairs from the channels."""
        hops = zip(self.choice.channels, self.choice.rungs, self.attempts, strict=True)
        for channel, rung, attempts in hops:
            channel.take(attempts * (rung.rounds + 1))

    def release(self) -> None:
        """Give the raw pairs back."""
        for (channel, rung), attempts in zip(self.choice.hops(), self.attempts, strict=True):
            channel.take(-attempts * (rung.rounds + 1))


def spare(resource: Resource) -> int:
    """Return what a resource has left."""
    return resource.spare


def capacity(resource: Resource) -> int:
    """Return what a resource has in all."""
    return resource.capacity
