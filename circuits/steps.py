"""How a pair comes about, as steps that each take earlier ones.

A step may be the input of several others. Each use stands for another pair that is made that way.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

from circuits.blocks import Channels, Noise, apply, purification_round, quarter_turns

PROTOCOLS = ("parity", "bbpssw", "dejmps")


@dataclass(frozen=True, eq=False)
class Step:
    """One step.

    Attributes:
        inputs: The pairs that it takes.
        twirled: The qubits of its gates that a dynamic circuit puts between random Paulis.
    """

    inputs: tuple["Step", ...]
    twirled: tuple[int, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Raw(Step):
    """A link's pair, with these weights of the Bell states, or else perfect."""

    state: Sequence[float] | None


@dataclass(frozen=True, eq=False)
class Wait(Step):
    """A pair after the two-qubit `block`."""

    block: QuantumCircuit


@dataclass(frozen=True, eq=False)
class Twirl(Step):
    """A pair after a twirl: this `channel`, or without one, a choice by tossing a coin qubit."""

    channel: Instruction | None


@dataclass(frozen=True, eq=False)
class Round(Step):
    """The first of two pairs after `block`, if the two qubits of the second then read the same."""

    block: QuantumCircuit


@dataclass(frozen=True, eq=False)
class Join(Step):
    """Two pairs after a swap at the node that they share, which has this `noise`."""

    noise: Noise


class Steps:
    """Makes the steps of one protocol. It returns the same step for the same work."""

    def __init__(self, protocol: str, twirl: Instruction | None = None) -> None:
        if protocol not in PROTOCOLS:
            raise ValueError(f"unknown protocol {protocol!r}")
        self._protocol, self._twirl = protocol, twirl
        self._steps: dict[tuple[object, ...], Step] = {}
        # By the identities of the noise at both ends, which is kept so that they stay its own.
        self._blocks: dict[tuple[int, int], tuple[QuantumCircuit, object]] = {}
        self._rotations: dict[str, QuantumCircuit] = {}

    def raw(self, state: Sequence[float] | None = None) -> Step:
        """Return a link's pair."""
        return self._once(Raw((), state), None if state is None else tuple(state))

    def rotate(self, pair: Step, rotation: str) -> Step:
        """Return a pair after quarter turns about these axes."""
        if rotation not in self._rotations:
            self._rotations[rotation] = quarter_turns(rotation)
        return self._once(Wait((pair,), self._rotations[rotation]), rotation)

    def wait(self, pair: Step, near: Channels, far: Channels) -> Step:
        """Return a pair after these channels have acted on its two qubits."""
        if not (near or far):
            return pair
        key = (id(near), id(far))
        if key not in self._blocks:
            block = QuantumCircuit(2)
            apply(block, near, [0])
            apply(block, far, [1])
            self._blocks[key] = block, (near, far)
        return self._once(Wait((pair,), self._blocks[key][0]), key)

    def wait_together(self, pair: Step, channels: Channels) -> Step:
        """Return a pair after these two-qubit channels."""
        if not channels:
            return pair
        key = (id(channels), 0)
        if key not in self._blocks:
            block = QuantumCircuit(2)
            apply(block, channels, [0, 1])
            self._blocks[key] = block, channels
        return self._once(Wait((pair,), self._blocks[key][0]), key)

    def purify(
        self,
        kept: Step,
        fresh: Step,
        near: Noise,
        far: Noise,
        then: Callable[[Step], Step] = lambda pair: pair,
    ) -> Step:
        """Return the kept pair after a round and `then`. BBPSSW twirls what goes in and out."""
        key = (id(near), id(far))
        if key not in self._blocks:
            block = purification_round(self._protocol == "dejmps", near, far)
            self._blocks[key] = block, (near, far)
        inputs = self._twirled(kept), self._twirled(fresh)
        twirled = ((0, 2) if near.twirled else ()) + ((1, 3) if far.twirled else ())
        step = Round(inputs, self._blocks[key][0], twirled=twirled)
        return self._twirled(then(self._once(step, key)))

    def swap(self, left: Step, right: Step, noise: Noise) -> Step:
        """Return the pair that a swap makes."""
        return self._once(
            Join((left, right), noise, twirled=(1, 2) if noise.twirled else ()), id(noise)
        )

    def _twirled(self, pair: Step) -> Step:
        if self._protocol != "bbpssw" or isinstance(pair, Twirl):
            return pair
        return self._once(Twirl((pair,), self._twirl), None)

    def _once(self, step: Step, detail: object) -> Step:
        return self._steps.setdefault((type(step), step.inputs, detail), step)


def in_order(last: Sequence[Step], done: Container[Step] = ()) -> list[Step]:
    """Return these steps and all that they take, but for those `done`: once each, inputs first."""
    found: dict[Step, None] = {}
    waiting = [(step, False) for step in reversed(last)]
    while waiting:
        step, has_inputs = waiting.pop()
        if has_inputs:
            found[step] = None
        elif step not in found and step not in done:
            waiting += [(step, True), *((each, False) for each in reversed(step.inputs))]
    return list(found)
