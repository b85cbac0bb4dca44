"""One of the paper's routes as a dynamic circuit."""

from collections.abc import Sequence
from functools import reduce

from qiskit.circuit import Instruction

from circuits.blocks import NO_NOISE, Noise
from circuits.dynamic import Chain, unroll
from circuits.steps import Steps


def chain(
    rounds: Sequence[int],
    protocol: str = "parity",
    *,
    states: Sequence[Sequence[float]] | None = None,
    noise: Noise = NO_NOISE,
    twirl: Instruction | None = None,
    reuse_qubits: bool = False,
) -> Chain:
    """Return a dynamic circuit that purifies each hop by pumping and swaps the hops in order.

    Args:
        rounds: The number of purification rounds on each hop, from the source onwards.
        protocol: "parity", "bbpssw" or "dejmps".
        states: For each hop, the weights of Phi+, Phi-, Psi+ and Psi- in its raw pairs. By default
            the raw pairs are perfect.
        noise: The noise channels to insert among the gates.
        twirl: A two-qubit channel for BBPSSW's twirl. Without one, the circuit chooses the twirl's
            rotation at random by measuring an extra qubit.
        reuse_qubits: Let later hops reuse the qubits of earlier ones, so that six qubits suffice.

    Returns:
        The circuit, with the node that holds each qubit.

    Raises:
        ValueError: If there is no hop, a negative number of rounds, or an unknown protocol.

    >>> chain([1, 0]).holders
    (0, 1, 0, 1, 1, 2)
    """
    steps = Steps(protocol, twirl)
    if not rounds or min(rounds) < 0:
        raise ValueError("a chain needs at least one hop, and no negative rounds")
    hops = []
    for hop, count in enumerate(rounds):
        pair = raw = steps.raw(states[hop] if states else None)
        for _ in range(count):
            pair = steps.purify(pair, raw, noise, noise)
        hops.append(steps.wait(pair, noise.hold, noise.hold))
    return unroll(reduce(lambda left, right: steps.swap(left, right, noise), hops), reuse_qubits)
