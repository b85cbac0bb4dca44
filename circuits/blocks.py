"""The Bell pair, the purification round and the swap, as gates.

Rounds and swaps act on two pairs, held by qubits (0, 1) and (2, 3), the near end first. They stop
just before their readouts, so that a caller can either measure or defer the measurement.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import pi, sqrt

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Pauli

Channels = Sequence[Instruction]


@dataclass(frozen=True)
class Noise:
    """The channels that are put among the gates. This package only places them.

    Attributes:
        gates: By name ("cx", "h", "rx", "x", "z"), what follows each such gate of a round or swap.
            "if_x" and "if_z" follow a deferred correction, on its control and its target.
        readout: What acts on a qubit just before a round or swap reads it.
        after_round: What acts on each qubit of the kept pair after a round.
        hold: What acts on each qubit of a link's pair before the swaps.
        native: A channel on a node's two qubits that stands for its gates of the round or swap, as
            a real device runs them. The channels of `gates` then follow it.
        twirled: Whether a dynamic circuit puts the node's gates between random Paulis.
    """

    gates: Mapping[str, Channels] = field(default_factory=dict)
    readout: Channels = ()
    after_round: Channels = ()
    hold: Channels = ()
    native: Instruction | None = None
    twirled: bool = False


NO_NOISE = Noise()

_PAULIS = [Pauli(name).to_matrix() for name in "IZXY"]
_PHI_PLUS = QuantumCircuit(2)
_PHI_PLUS.h(0)
_PHI_PLUS.cx(0, 1)


def bell_pair(state: Sequence[float] | None = None) -> QuantumCircuit:
    """Return the circuit that makes Phi+, or a pair with these weights of Phi+, Phi-, Psi+, Psi-.

    Args:
        state: The four weights. By default the pair is perfect.

    Returns:
        The circuit.

    >>> dict(bell_pair([0.9, 0, 0.1, 0]).count_ops())
    {'h': 1, 'cx': 1, 'kraus': 1}
    """
    circuit = _PHI_PLUS.copy()
    if state is not None:
        operators = [sqrt(w) * pauli for w, pauli in zip(state, _PAULIS, strict=True) if w]
        circuit.append(Instruction("kraus", 1, 0, operators), [1], copy=False)
    return circuit


def quarter_turns(axes: str) -> QuantumCircuit:
    """Return a quarter turn U of qubit 0 and U* of qubit 1, about each of some axes in turn."""
    circuit = QuantumCircuit(2)
    for axis in axes:
        turn = {"x": circuit.rx, "y": circuit.ry, "z": circuit.rz}[axis]
        turn(pi / 2, 0)
        turn(pi / 2 if axis == "y" else -pi / 2, 1)
    return circuit


def purification_round(
    dejmps: bool = False, noise: Noise = NO_NOISE, far_noise: Noise | None = None
) -> QuantumCircuit:
    """Return a round that keeps pair (0, 1) if qubits 2 and 3 then read the same.

    It is the round of Bennett et al., doi:10.1103/PhysRevLett.76.722. With `dejmps`, both pairs are
    first rotated, and that is not undone (Deutsch et al., doi:10.1103/PhysRevLett.77.2818).
    The far end has the same `noise` as the near one, unless it has `far_noise`.

    Args:
        dejmps: Whether to rotate first.
        noise: The channels to place among the gates.
        far_noise: Those of the far end.

    Returns:
        The circuit.
    """
    circuit, ends = QuantumCircuit(4), (noise, far_noise or noise)
    for qubit in range(4) if dejmps else ():
        if not ends[qubit % 2].native:
            circuit.rx(-pi / 2 if qubit % 2 else pi / 2, qubit)
        elif qubit % 2:
            circuit.z(qubit)  # reverses the native rotation; the Z that would undo it is read away
        apply(circuit, ends[qubit % 2].gates.get("rx", ()), [qubit])
    for kept, own in enumerate(ends):
        circuit.append(own.native or CXGate(), [kept, kept + 2])
        apply(circuit, own.gates.get("cx", ()), [kept, kept + 2])
        apply(circuit, own.readout, [kept + 2])
        apply(circuit, own.after_round, [kept])
    return circuit


def bell_measurement(noise: Noise = NO_NOISE) -> QuantumCircuit:
    """Return the first half of a swap. Qubit 1 then reads the phase flip, and 2 the bit flip.

    Args:
        noise: The channels to place among the gates.

    Returns:
        The circuit.
    """
    circuit = QuantumCircuit(4)
    circuit.append(noise.native or CXGate(), [1, 2])
    apply(circuit, noise.gates.get("cx", ()), [1, 2])
    if not noise.native:
        circuit.h(1)
    apply(circuit, noise.gates.get("h", ()), [1])
    for qubit in (1, 2):
        apply(circuit, noise.readout, [qubit])
    return circuit


def swap(noise: Noise = NO_NOISE) -> QuantumCircuit:
    """Return a swap that leaves its pair on qubits (0, 3).

    Its measurements are deferred: the corrections are controlled by the qubits that would be read.

    Args:
        noise: The channels to place among the gates.

    Returns:
        The circuit.
    """
    circuit = bell_measurement(noise)
    circuit.cx(2, 3)
    apply(circuit, noise.gates.get("if_x", ()), [2, 3])
    circuit.cz(1, 3)
    apply(circuit, noise.gates.get("if_z", ()), [1, 3])
    return circuit


def apply(circuit: QuantumCircuit, channels: Channels, qubits: Sequence[object]) -> None:
    """Append channels to a circuit."""
    for channel in channels:
        circuit.append(channel, qubits)
