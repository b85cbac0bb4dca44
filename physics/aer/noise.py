"""A model's noise, and a user's own, as Aer channels for the circuits to place."""

import dataclasses
import functools
import math

import numpy as np
from qiskit.circuit import Instruction
from qiskit.circuit.library import IGate, XGate, YGate, ZGate
from qiskit.quantum_info import PTM, Kraus, Operator, SuperOp
from qiskit_aer.noise import (
    NoiseModel,
    QuantumError,
    depolarizing_error,
    kraus_error,
    pauli_error,
    thermal_relaxation_error,
)

import circuits
from physics.aer.native import exact_kraus, misreading, native_operation
from router import ModelError
from router.errors import warn
from router.hardware.devices import operation_of
from router.hardware.nodes import NodeHardware
from router.operations.ageing import Ageing

# What a user's NoiseModel can attach errors to, and how many qubits each has.
INSTRUCTIONS = {"cx": 2, "h": 1, "rx": 1, "x": 1, "z": 1, "measure": 1, "id": 1}
# Qiskit drops a channel's terms under 1e-8, which a wait below this share of a memory's time has.
BRIEF = 1e-6


@functools.cache
def twirl_channel() -> Instruction:
    """Return the twirl as a random choice among its twelve circuits."""
    choices = circuits.twirl_choices()
    return Instruction("kraus", 2, 0, [Operator(c).data / math.sqrt(len(choices)) for c in choices])


class NodeNoise:
    """Makes the channels of any node's hardware, followed by those of the user's `own` noise.

    A `NoiseModel` is not handed to Aer as it is. There it would also strike the gates that only
    stand for a link's raw pair or a deferred correction, and its readout error would do nothing.
    Like hardware gets the very same channels, which is how like stages are known.
    """

    def __init__(self, own: NoiseModel | QuantumError | None = None) -> None:
        errors: dict[str, list[QuantumError]] = {name: [] for name in INSTRUCTIONS}
        for name, error in _own_errors(own):
            errors[name].append(error)
        for name in "xz":
            errors[f"if_{name}"] = [_controlled(error) for error in errors[name]]
        self._own = {name: _instructions(found) for name, found in errors.items()}
        self.swap = functools.cache(self._swap)
        self.round = functools.cache(self._round)
        self.idling = functools.cache(self._idling)
        self.stay = functools.cache(self._stay)
        self.storing = functools.cache(_storing)
        self.ageing = functools.cache(_ageing)
        self._gates = functools.cache(self._make_gates)
        self._native = functools.cache(native_operation)

    def _make_gates(self, node: NodeHardware) -> circuits.Noise:
        gate = [depolarizing_error(node.gate_error, 2)] if node.gate_error else []
        readout = [_flip("X", node.readout_error)] if node.readout_error else []
        return circuits.Noise(
            self._own | {"cx": _instructions(gate) + self._own["cx"]},
            _instructions(readout) + self._own["measure"],
        )

    def _swap(self, node: NodeHardware) -> circuits.Noise:
        """Return the noise of a swap at a node."""
        native = self._native(node.device, "swap") if node.device else None
        return dataclasses.replace(self._gates(node), native=native)

    def _round(self, node: NodeHardware, protocol: str, seconds: float) -> circuits.Noise:
        """Return the noise of a node's half of a round, and of the stay in memory that follows."""
        native = self._native(node.device, operation_of(protocol)) if node.device else None
        stay = self.stay(node, seconds)
        return dataclasses.replace(self._gates(node), after_round=stay, native=native)

    def _stay(self, node: NodeHardware, seconds: float) -> list[Instruction]:
        """Return what acts on a qubit during a stay in a node's memory, with the user's noise."""
        return self.idling(node, seconds) + self._own["id"]

    def _idling(self, node: NodeHardware, seconds: float) -> list[Instruction]:
        """Return a wait: the true relaxation, between two like Paulis that are chosen at random."""
        if not (seconds and (node.t1 or node.dephasing_time)):
            return []
        if seconds < BRIEF * max(node.t1 or 0, node.dephasing_time or 0):
            return [_brief_wait(node, seconds)]
        relaxation = _relaxation(node, seconds)
        if not node.t1:  # dephasing alone is the same between any Paulis
            return _instructions([relaxation])
        channel, choices = Kraus(relaxation).to_instruction(), []
        for pauli in (IGate(), XGate(), YGate(), ZGate()):
            choices.append(([(pauli, [0]), (channel, [0]), (pauli, [0])], 1 / 4))
        return _instructions([QuantumError(choices)])


def _relaxation(node: NodeHardware, seconds: float) -> QuantumError:
    t1 = node.t1 or math.inf
    return thermal_relaxation_error(t1, min(node.dephasing_time or math.inf, 2 * t1), seconds)


def _brief_wait(node: NodeHardware, seconds: float) -> Instruction:
    """Return a twirled wait with all of its terms, from the rates of Aer's relaxation."""
    _, x, y, z = np.exp(-seconds * np.array(_decay_rates(node)))
    weights = np.maximum([1 + x + y + z, 1 + x - y - z, 1 - x + y - z, 1 - x - y + z], 0) / 4
    paulis = zip(weights, (IGate(), XGate(), YGate(), ZGate()), strict=True)
    return Instruction("kraus", 1, 0, [math.sqrt(w) * gate.to_matrix() for w, gate in paulis if w])


def _storing(error: float) -> list[Instruction]:
    """Return what acts on a qubit when it is moved to memory."""
    return _instructions([depolarizing_error(error, 1)] if error else [])


def _ageing(near: NodeHardware, far: NodeHardware, ageing: Ageing) -> list[Instruction]:
    """Return the mean of Aer's twirled waits over a raw pair's ages, as a channel on the pair."""
    rates = np.add.outer(_decay_rates(far), _decay_rates(near)).ravel()
    if not (ageing.slot and rates.any()):
        return []
    left = [ageing.mean_decay(float(rate)) for rate in rates]
    return [exact_kraus(SuperOp(PTM(np.diag(left))))]


@functools.lru_cache(maxsize=1024)
def _decay_rates(node: NodeHardware) -> tuple[float, float, float, float]:
    """Return how fast Aer's relaxation shrinks I, X, Y and Z on a node's qubit.

    A twirl leaves just the diagonal of the channel's Pauli transfer matrix. Each entry is read at
    the time by which it has fallen to about 1/e.
    """

    def rate(pauli: int, seconds: float | None) -> float:
        if not seconds:
            return 0.0
        channel = PTM(_relaxation(node, seconds).to_quantumchannel())
        return -math.log(channel.data[pauli, pauli].real) / seconds

    transverse = node.dephasing_time or node.t1
    return 0.0, rate(1, transverse), rate(2, transverse), rate(3, node.t1)


def _instructions(errors: list[QuantumError]) -> list[Instruction]:
    return [error.to_instruction() for error in errors]


def _own_errors(own: NoiseModel | QuantumError | None) -> list[tuple[str, QuantumError]]:
    if own is None:
        return []
    if isinstance(own, NoiseModel):
        if own.noise_qubits:
            raise ModelError(
                "the NoiseModel has errors on numbered qubits, which a route does not have; "
                "use add_all_qubit_quantum_error and add_all_qubit_readout_error"
            )
        # Aer has no public way to get a NoiseModel's errors back as objects.
        found = list(own._default_quantum_errors.items())
        if own._default_readout_error is not None:
            found.append(("measure", misreading(own._default_readout_error.probabilities)))
    elif isinstance(own, QuantumError):
        found = [("id" if own.num_qubits == 1 else "cx", own)]
    else:
        raise ModelError(
            f"noise must be an Aer NoiseModel or QuantumError, not {type(own).__name__}"
        )

    used = [(name, error) for name, error in found if INSTRUCTIONS.get(name) == error.num_qubits]
    unused = [name for name, error in found if INSTRUCTIONS.get(name) != error.num_qubits]
    if unused:
        message = (
            f"the noise on {', '.join(unused)} has no effect: routes use {', '.join(INSTRUCTIONS)}"
        )
        if not used:
            raise ModelError(message)
        warn(message)
    return used


def _flip(pauli: str, chance: float) -> QuantumError:
    return pauli_error([(pauli, chance), ("I", 1 - chance)])


def _controlled(error: QuantumError) -> QuantumError:
    """Return the channel that applies `error` to qubit 1 only if qubit 0 is 1."""
    off, on = np.diag([1, 0]), np.diag([0, 1])
    return kraus_error([np.kron(np.eye(2), off), *(np.kron(k, on) for k in Kraus(error).data)])
