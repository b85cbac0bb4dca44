"""The twirl that makes any pair a Werner pair of the same fidelity.

Both ends apply one of twelve rotations, chosen together at random: a Pauli, then none, one or two
thirds of a turn that carries X to Y to Z. The far end applies the complex conjugate.
"""

import itertools
import math
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Qubit

COIN_BITS = 4


def twirl_choices() -> list[QuantumCircuit]:
    """Return the twelve equally likely two-qubit circuits.

    Returns:
        The circuits. Their mean takes any pair to Werner form.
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
    for bit, chance in zip(bits, (1 / 2, 1 / 2, 2 / 3, 1 / 2), strict=True):
        circuit.reset(coin)
        circuit.ry(2 * math.asin(math.sqrt(chance)), coin)
        circuit.measure(coin, bit)
    with circuit.if_test((bits[0], True)):
        circuit.x(pair)
    with circuit.if_test((bits[1], True)):
        circuit.z(pair)
    with circuit.if_test((bits[2], True)):
        _third_turn(circuit, pair)
        with circuit.if_test((bits[3], True)):
            _third_turn(circuit, pair)


def _third_turn(circuit: QuantumCircuit, pair: Sequence[Qubit]) -> None:
    circuit.sdg(pair[0])
    circuit.s(pair[1])
    circuit.h(pair)
