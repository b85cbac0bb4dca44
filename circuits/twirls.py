"""Twirls: random rotations that leave only the errors which the router's formulas know.

The Werner twirl makes any pair a Werner pair of the same fidelity. Both ends apply one of twelve
rotations, chosen together at random: a Pauli, then none, one or two thirds of a turn that carries X
to Y to Z. The far end applies the complex conjugate.

The Pauli twirl of a wait or of some gates puts a random Pauli before them, and undoes it after.
"""

import itertools
import math
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Qubit
from qiskit.quantum_info import Clifford, Pauli

COIN_BITS = 4


def twirl_choices() -> list[QuantumCircuit]:
    """Return the twelve equally likely bilateral rotations of the Werner twirl.

    Returns:
        Two-qubit circuits. Applying one at random turns any pair into a Werner pair of the same
        fidelity.
    """
    choices = []
    for flip, phase, thirds in itertools.product((0, 1), (0, 1), range(3)):
        circuit = QuantumCircuit(2)
        if flip:
            circuit.x([0, 1])
        if phase:
            circuit.z([0, 1])
        for _ in range(thirds):
            _third_turn(circuit, circuit.qubits)
        choices.append(circuit)
    return choices


def twirl_by_coin(
    circuit: QuantumCircuit, pair: Sequence[Qubit], coin: Qubit, bits: Sequence[Clbit]
) -> None:
    """Append a twirl whose choice comes from measuring a `coin` qubit into `COIN_BITS` bits."""
    # Two fair bits pick the Pauli. The other two pick 0, 1 or 2 thirds of a turn, equally often:
    # at least one with probability 2/3, and then a second with probability 1/2.
    for bit, chance in zip(bits, (1 / 2, 1 / 2, 2 / 3, 1 / 2), strict=True):
        _toss(circuit, coin, bit, chance)
    with circuit.if_test((bits[0], True)):
        circuit.x(pair)
    with circuit.if_test((bits[1], True)):
        circuit.z(pair)
    with circuit.if_test((bits[2], True)):
        _third_turn(circuit, pair)
        with circuit.if_test((bits[3], True)):
            _third_turn(circuit, pair)


def between_paulis(
    circuit: QuantumCircuit,
    block: QuantumCircuit,
    qubits: Sequence[int],
    twirled: Sequence[int],
    *,
    coin: Qubit,
    bits: Sequence[Clbit],
) -> None:
    """Append a Clifford `block` with a Pauli twirl on some of its qubits, each taking two bits."""
    blank = Pauli("I" * len(qubits))
    paulis = [blank.compose(Pauli(name), [place]) for place in twirled for name in "XZ"]

    def apply_if(bit: Clbit, pauli: Pauli) -> None:
        with circuit.if_test((bit, True)):
            for qubit, x, z in zip(qubits, pauli.x, pauli.z, strict=True):
                if x or z:
                    (circuit.y if x and z else circuit.x if x else circuit.z)(qubit)

    for bit in bits[: len(paulis)]:
        _toss(circuit, coin, bit, 1 / 2)
    for bit, pauli in zip(bits, paulis, strict=False):
        apply_if(bit, pauli)
    circuit.compose(block, qubits, inplace=True)
    gates = Clifford(block)
    for bit, pauli in zip(bits, paulis, strict=False):
        apply_if(bit, pauli.evolve(gates, frame="s"))


def _toss(circuit: QuantumCircuit, coin: Qubit, bit: Clbit, chance: float) -> None:
    circuit.reset(coin)
    circuit.ry(2 * math.asin(math.sqrt(chance)), coin)
    circuit.measure(coin, bit)


def _third_turn(circuit: QuantumCircuit, pair: Sequence[Qubit]) -> None:
    circuit.sdg(pair[0])
    circuit.s(pair[1])
    circuit.h(pair)
