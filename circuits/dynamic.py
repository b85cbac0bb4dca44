"""Steps as one dynamic circuit, with real measurements and feed-forward."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit

from circuits.blocks import apply, bell_measurement, bell_pair
from circuits.steps import Join, Raw, Round, Step, Twirl, Wait, in_order
from circuits.twirls import COIN_BITS, between_paulis, twirl_by_coin


@dataclass(frozen=True)
class Chain:
    """A route's dynamic circuit, with what is needed to interpret its results.

    Attributes:
        circuit: The circuit. Its register `checks` has two bits for each purification round, in
            order. A shot succeeded if the two bits of every round are equal.
        ends: The two qubits that hold the end-to-end pair when the circuit ends.
        holders: For each qubit, the node that last used it, as an index into the path, from 0.
    """

    circuit: QuantumCircuit
    ends: tuple[int, int]
    holders: tuple[int, ...]


class Size(NamedTuple):
    """What it takes to make one pair.

    Attributes:
        hops: The links that it spans.
        rounds: The rounds behind it.
        swaps: The swaps behind it.
        qubits: The most that are in use at once, if the input that needs more is made first.
        tosses: Whether a twirl needs a coin qubit besides.
    """

    hops: int = 1
    rounds: int = 0
    swaps: int = 0
    qubits: int = 2
    tosses: bool = False

    @property
    def raw_pairs(self) -> int:
        """The raw pairs behind it."""
        return self.rounds + self.swaps + 1


def sizes(last: Step) -> dict[Step, Size]:
    """Return the size of a step, and of all that it takes."""
    found: dict[Step, Size] = {}
    for step in in_order([last]):
        inputs = [found[each] for each in step.inputs]
        if len(inputs) == 2:
            one, other = inputs
            is_swap = isinstance(step, Join)
            # The wider input is made first, and its pair is held while the other is made.
            qubits = one.qubits + 2 if one.qubits == other.qubits else max(one.qubits, other.qubits)
            found[step] = Size(
                hops=one.hops + other.hops if is_swap else one.hops,
                rounds=one.rounds + other.rounds + (0 if is_swap else 1),
                swaps=one.swaps + other.swaps + (1 if is_swap else 0),
                qubits=qubits,
                tosses=one.tosses or other.tosses,
            )
        elif isinstance(step, Twirl) and step.channel is None:
            found[step] = inputs[0]._replace(tosses=True)
        else:
            found[step] = inputs[0] if inputs else Size()
    return found


def unroll(last: Step, share_qubits: bool = False) -> Chain:
    """Return the circuit that makes one pair. A qubit that has been read is reset and used again.

    It stays at its end of its link, unless `share_qubits` lets any node take it, so that few
    suffice.
    """
    size = sizes(last)
    order, qubits, pairs = [], _Qubits(share_qubits), list[list[int]]()
    # Each entry: a step, the place of its near end, and whether its inputs have been made.
    waiting = [(last, 0, False)]
    while waiting:
        step, place, has_inputs = waiting.pop()
        needs = [size[each].qubits for each in step.inputs]
        second_first = share_qubits and needs != sorted(needs, reverse=True)
        if step.inputs and not has_inputs:
            offset = size[step.inputs[0]].hops if isinstance(step, Join) else 0
            inputs = [(each, place + n * offset, False) for n, each in enumerate(step.inputs)]
            waiting += [(step, place, True), *(inputs if second_first else inputs[::-1])]
            continue
        taken = [pairs.pop() for _ in step.inputs][:: 1 if second_first else -1]
        used = [qubit for pair in taken for qubit in pair]
        if isinstance(step, Raw):
            used = [qubits.take(place, "near"), qubits.take(place + 1, "far")]
        elif step.twirled or (isinstance(step, Twirl) and step.channel is None):
            used.append(qubits.take(place, "coin"))
        pairs.append([used[0], used[3]] if isinstance(step, Join) else used[:2])
        qubits.release([qubit for qubit in used if qubit not in pairs[-1]])
        order.append((step, used))
    circuit = _write(order, len(qubits.holders), size[last])
    return Chain(circuit, (pairs[0][0], pairs[0][1]), tuple(qubits.holders))


class _Qubits:
    """Hands out qubits by number. `holders` has the place of the node that last took each."""

    def __init__(self, shared: bool) -> None:
        self.holders: list[int] = []
        self._shared = shared
        self._free: dict[object, deque[int]] = defaultdict(deque)
        self._homes: list[deque[int]] = []

    def take(self, place: int, role: str) -> int:
        free = self._free[None if self._shared else (place, role)]
        if not free:
            free.append(len(self.holders))
            self.holders.append(place)
            self._homes.append(free)
        self.holders[free[0]] = place
        return free.popleft()

    def release(self, qubits: list[int]) -> None:
        for qubit in qubits:
            self._homes[qubit].append(qubit)


def _write(order: list[tuple[Step, list[int]]], width: int, size: Size) -> QuantumCircuit:
    """Return the circuit of these steps, each on its qubits."""
    counts = {"checks": 2 * size.rounds, "swaps": 2 * size.swaps}
    counts["coins"] = COIN_BITS if size.tosses else 0
    counts["paulis"] = 2 * max(len(step.twirled) for step, _ in order)
    bits = {name: ClassicalRegister(count, name) for name, count in counts.items() if count}
    circuit = QuantumCircuit(QuantumRegister(width, "q"), *bits.values())
    checks, swaps = iter(bits.get("checks", ())), iter(bits.get("swaps", ()))
    touched: set[int] = set()

    def place(block: QuantumCircuit, step: Step, qubits: list[int]) -> None:
        if step.twirled:
            coin = circuit.qubits[qubits[-1]]
            between_paulis(
                circuit, block, qubits[:-1], step.twirled, coin=coin, bits=list(bits["paulis"])
            )
        else:
            circuit.compose(block, qubits, inplace=True)

    for step, qubits in order:
        if isinstance(step, Raw):
            again = [qubit for qubit in qubits if qubit in touched]
            if again:
                circuit.reset(again)
            circuit.compose(bell_pair(step.state), qubits, inplace=True)
        elif isinstance(step, Wait | Round):
            place(step.block, step, qubits)
            if isinstance(step, Round):
                circuit.measure(qubits[2:4], [next(checks), next(checks)])
        elif isinstance(step, Join):
            place(bell_measurement(step.noise), step, qubits)
            _finish_swap(circuit, step, qubits, phase=next(swaps), flip=next(swaps))
        elif isinstance(step, Twirl) and step.channel is not None:
            circuit.append(step.channel, qubits)
        else:
            *pair, coin = (circuit.qubits[qubit] for qubit in qubits)
            twirl_by_coin(circuit, pair, coin, list(bits["coins"]))
        touched.update(qubits)
    return circuit


def _finish_swap(
    circuit: QuantumCircuit, step: Join, qubits: list[int], phase: Clbit, flip: Clbit
) -> None:
    """Read a swap's two inner qubits, and correct the far end by what they say."""
    circuit.measure(qubits[1:3], [phase, flip])
    for bit, gate in ((flip, "x"), (phase, "z")):
        with circuit.if_test((bit, True)):
            getattr(circuit, gate)(qubits[3])
            apply(circuit, step.noise.gates.get(gate, ()), [qubits[3]])
