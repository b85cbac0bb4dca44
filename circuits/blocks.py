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
    """Noise channels to insert among a node's gates. The caller supplies the channels.

    Attributes:
        gates: For each gate name ("cx", "h", "rx", "x", "z"), the channels that follow that gate in
            a round or a swap. Those under "if_x" and "if_z" follow a swap's controlled correction,
            and act on its control and its target.
        readout: The channels on a qubit just before a round or a swap measures it.
        after_round: The channels on each qubit of the kept pair after a purification round.
        hold: The channels on each qubit of a link's pair while it waits for the swaps.
        native: A two-qubit channel that replaces the node's gates in the round or the swap, to
            model how a real device runs them. The channels in `gates` then follow it.
        twirled: Whether a dynamic circuit applies a Pauli twirl to the node's gates.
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
    """Return a two-qubit circuit that prepares Phi+, or a Bell-diagonal mixed state.

    Args:
        state: The weights of Phi+, Phi-, Psi+ and Psi-. By default the pair is a perfect Phi+.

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
    """Return the circuit of one purification round, up to its measurements.

    The pair on qubits (0, 1) is kept and the pair on (2, 3) is sacrificed. The near node holds
    qubits 0 and 2. The round succeeds if measuring qubits 2 and 3 then gives equal results.

    This is the bilateral CNOT of Bennett et al., doi:10.1103/PhysRevLett.76.722. With `dejmps`,
    both pairs are first rotated as in Deutsch et al., doi:10.1103/PhysRevLett.77.2818, and the
    rotation is not undone.

    Args:
        dejmps: Whether to apply the DEJMPS rotations first.
        noise: The noise channels to insert among the gates.
        far_noise: The channels of the far node, if they differ from `noise`.

    Returns:
        A circuit on four qubits, without measurements.
    """
    circuit, ends = QuantumCircuit(4), (noise, far_noise or noise)
    if dejmps:
        for qubit in range(4):
            if not ends[qubit % 2].native:
                circuit.rx(-pi / 2 if qubit % 2 else pi / 2, qubit)
            elif qubit % 2:
                # A Z first reverses the native rotation. The Z that should follow the rotation is
                # left out: one on each far qubit changes neither the readout nor the kept pair.
                circuit.z(qubit)
            apply(circuit, ends[qubit % 2].gates.get("rx", ()), [qubit])
    for kept, own in enumerate(ends):
        circuit.append(own.native or CXGate(), [kept, kept + 2])
        apply(circuit, own.gates.get("cx", ()), [kept, kept + 2])
        apply(circuit, own.readout, [kept + 2])
        apply(circuit, own.after_round, [kept])
    return circuit


def bell_measurement(noise: Noise = NO_NOISE) -> QuantumCircuit:
    """Return the gates of a Bell measurement on qubits 1 and 2, the first half of a swap.

    Measuring qubit 1 then gives the phase-flip bit, and measuring qubit 2 the bit-flip bit.

    Args:
        noise: The noise channels to insert among the gates.

    Returns:
        A circuit on four qubits, without measurements.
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
    """Return an entanglement swap that turns pairs (0, 1) and (2, 3) into a pair on (0, 3).

    Its measurements are deferred: the Pauli corrections are gates controlled by qubits 1 and 2.

    Args:
        noise: The noise channels to insert among the gates.

    Returns:
        A circuit on four qubits, without measurements.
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
