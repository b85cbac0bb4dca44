"""A node's half of a round or swap in a device's native gates, run on Aer with the device's noise.

The operation is twirled: a random Pauli goes before it, and the Pauli that undoes it after.
That leaves a Pauli channel, on which the router's formulas are exact. The first Pauli costs each
qubit the time and the error of an X gate, and the second is merged with the next operation's first.
"""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM, Choi, Operator, Pauli, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import QuantumError, depolarizing_error, kraus_error, thermal_relaxation_error

from router import ModelError
from router.hardware.devices import READ, Device

# The Paulis whose factors a model keeps, in Qiskit's order: qubit 1, which a round reads, first.
_ROUND = "ZI", "IX", "IY", "IZ", "ZX", "ZY", "ZZ"
_FACTORS = {"round": _ROUND, "rotated_round": _ROUND, "swap": ("IZ", "ZZ", "ZI")}
_LABELS = ["".join(two) for two in itertools.product("IXYZ", repeat=2)]


def ideal_circuit(operation: str) -> QuantumCircuit:
    """Return an operation's gates, without its readout."""
    circuit = QuantumCircuit(2)
    if operation == "rotated_round":
        circuit.rx(math.pi / 2, [0, 1])
    circuit.cx(0, 1)
    if operation == "swap":
        circuit.h(0)
    return circuit


def native_operation(device: Device, operation: str) -> Instruction:
    """Return the twirled operation as a channel, after which its qubits read as they are."""
    return exact_kraus(_twirled(device, operation))


def exact_kraus(channel: SuperOp) -> Instruction:
    """Return a two-qubit channel. Qiskit's own Kraus form would drop weights below 1e-8."""
    weights, vectors = np.linalg.eigh(Choi(channel).data)
    operators = (vectors * np.sqrt(np.maximum(weights, 0))).T.reshape(16, 4, 4).swapaxes(1, 2)
    return Instruction("kraus", 2, 0, list(np.ascontiguousarray(operators[weights > 1e-15])))


def measure_factors(device: Device, operation: str) -> tuple[float, ...]:
    """Return what the twirled operation's noise multiplies the Paulis that matter by."""
    noise = SuperOp(Operator(ideal_circuit(operation)).adjoint()).compose(
        _twirled(device, operation)
    )
    factors = np.clip(PTM(noise).data.diagonal().real, 0, 1)
    return tuple(float(factors[_LABELS.index(label)]) for label in _FACTORS[operation])


def misreading(chances: NDArray[np.float64]) -> QuantumError:
    """Return the channel after which a qubit reads as a `ReadoutError` would report it."""
    if chances.shape != (2, 2):
        raise ModelError("a readout error must be on one qubit")
    basis = np.eye(2)
    return kraus_error(
        [
            np.sqrt(chances[true, read]) * np.outer(basis[read], basis[true])
            for true, read in np.ndindex(2, 2)
        ]
    )


class _Timeline:
    """A device's two qubits as a circuit, with the moment that each has reached."""

    def __init__(self, device: Device) -> None:
        self._device, self.circuit, self.clocks = device, QuantumCircuit(2), [0.0, 0.0]

    def wait_until(self, moment: float, qubits: tuple[int, ...]) -> None:
        """Let these qubits relax until a moment."""
        for qubit in qubits:
            idle = moment - self.clocks[qubit]
            if idle > 0:
                self.circuit.append(_relaxation(self._device, qubit, idle), [qubit])
            self.clocks[qubit] = moment

    def add_noise(self, key: str, qubits: tuple[int, ...]) -> None:
        """Add a gate's errors one by one: Aer drops the small terms of errors that are composed."""
        seconds, error = self._device.gates[key]
        chance = _depolarising(self._device, qubits, seconds, error)
        if chance:
            self.circuit.append(depolarizing_error(chance, len(qubits)), qubits)
        self.wait_until(self.clocks[qubits[0]] + seconds, qubits)


def noisy_circuit(device: Device, operation: str) -> QuantumCircuit:
    """Return the native gates with their errors, and with the waits and the readout."""
    timeline = _Timeline(device)
    circuit, clocks = timeline.circuit, timeline.clocks
    for qubit in (0, 1):
        pauli = device.twirl_gate(qubit)
        if pauli:
            timeline.add_noise(pauli, (qubit,))
    for step in device.circuits[operation]:
        key, gate, qubits = _parse(step)
        timeline.wait_until(max(clocks[qubit] for qubit in qubits), qubits)
        circuit.append(gate, qubits)
        timeline.add_noise(key, qubits)
    timeline.wait_until(max(clocks), (0, 1))
    for qubit in READ[operation]:  # its own relaxation is within the reported readout error
        up, down = device.misread[qubit]
        circuit.append(misreading(np.array([[1 - up, up], [down, 1 - down]])), [qubit])
    if 0 not in READ[operation]:
        timeline.wait_until(clocks[0] + device.readout_time[1], (0,))
    return circuit


def _twirled(device: Device, operation: str) -> SuperOp:
    circuit, ideal = noisy_circuit(device, operation), Operator(ideal_circuit(operation))
    bare = QuantumCircuit(2)
    for _, gate, qubits in map(_parse, device.circuits[operation]):
        bare.append(gate, qubits)
    if not Operator(bare).equiv(ideal, atol=1e-9):
        raise ModelError(
            f"the gates that the model stores for qubits {device.qubits} of {device.backend} do "
            f"not implement the operation {operation!r}; make the model again from the device"
        )
    circuit.save_superop()
    result = AerSimulator(method="superop", max_parallel_threads=1).run(circuit).result()
    native = np.asarray(result.data()["superop"])
    native = native / PTM(SuperOp(native)).data[0, 0].real  # for any term that Aer dropped
    return SuperOp(np.mean([after @ native @ before for before, after in _twirls(operation)], 0))


@functools.cache
def _twirls(operation: str) -> list[tuple[NDArray[np.complex128], NDArray[np.complex128]]]:
    """Return each Pauli that may go before an operation, with the one that then goes after it."""
    ideal = ideal_circuit(operation)
    paulis = [Pauli(label) for label in _LABELS]
    return [(SuperOp(p).data, SuperOp(p.evolve(ideal, frame="s")).data) for p in paulis]


def _parse(step: str) -> tuple[str, Instruction, tuple[int, ...]]:
    """Return the key, the gate and the qubits of a step such as "rz 0 : 1.57"."""
    key, _, angles = step.partition(" : ")
    try:
        name, *qubits = key.split()
        gate = get_standard_gate_name_mapping()[name].base_class(*map(float, angles.split()))
        if sorted(qubits) not in (["0"], ["1"], ["0", "1"]) or len(qubits) != gate.num_qubits:
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise ModelError(f"{step!r} is not a standard gate on a device's qubits 0 and 1") from None
    return key, gate, tuple(map(int, qubits))


def _relaxation(device: Device, qubit: int, seconds: float) -> QuantumError:
    return thermal_relaxation_error(device.t1[qubit], device.t2[qubit], seconds)


def _depolarising(device: Device, qubits: tuple[int, ...], seconds: float, error: float) -> float:
    """Return the chance of depolarising that makes up a gate's error, besides its relaxation."""
    process = math.prod(
        (1 + math.exp(-seconds / device.t1[n]) + 2 * math.exp(-seconds / device.t2[n])) / 4
        for n in qubits
    )
    size: int = 2 ** len(qubits)
    fidelity = (size * process + 1) / (size + 1)
    missing = error - (1 - fidelity)
    if missing <= 0 or size * fidelity <= 1:
        return 0.0
    return min(size * missing / (size * fidelity - 1), size**2 / (size**2 - 1))
