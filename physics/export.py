"""A plan's routes as circuits that others can run."""

import numpy as np
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import RVGate
from qiskit.synthesis import OneQubitEulerDecomposer

from circuits.blocks import NO_NOISE, Noise
from circuits.dynamic import sizes, unroll
from circuits.steps import Step, Steps, Wait
from router import LimitError, Model, OptionError, Plan, checks
from router.errors import warn
from router.hardware.states import State
from router.limits import MAX_CIRCUIT_PAIRS
from router.operations.ageing import Ageing
from router.operations.execution import carry_out
from router.operations.trees import Ends
from router.plans.auditing import check_plan
from router.plans.route import Links, gates_on
from router.topology.graphs import Node
from router.topology.link_gates import LinkGate

TWIRLED = Noise(twirled=True)
TWIRLS = (
    "The gates that depend on `paulis` are twirls, on which the promised fidelity rests. Their",
    "coins may be tossed in advance. Each delay stands for a wait that the plan expects.",
)
LEFT_OUT = (
    "a circuit cannot hold a raw pair's random wait for the slot's end; the promise rests on a "
    "random Pauli on each qubit when the pair arrives, which is undone when the slot ends"
)


class _NoiselessMachine:
    """Makes steps without noise, but with the twirls that relaxing memories and devices need."""

    def __init__(self, model: Model, links: Links) -> None:
        self._model, self._links, self._steps = model, links, Steps(model.protocol)
        self.left_out: list[str] = []

    def raw(self, state: State, ends: Ends) -> Step:
        gate = self._links[frozenset(ends)].gate
        if not gate:
            return self._steps.raw()
        # Up to the barrier, the circuit stands for the link, which makes another state than Phi+.
        block, qubit, correction = QuantumCircuit(2), ends.index(gate.node), _circuit_of(gate)
        block.compose(correction.inverse(), [qubit], inplace=True)
        block.barrier()
        block.compose(correction, [qubit], inplace=True)
        return Wait((self._steps.raw(),), block)

    def rotate(self, pair: Step, rotation: str) -> Step:
        return self._steps.rotate(pair, rotation)

    def age(self, pair: Step, ends: Ends, ageing: Ageing) -> Step:
        if ageing.slot and self._relaxing(ends):
            self.left_out = [LEFT_OUT]
        return pair

    def wait(self, pair: Step, ends: Ends, seconds: float) -> Step:
        twirled = self._relaxing(ends)
        if not (seconds and twirled):
            return pair
        block = QuantumCircuit(2)
        block.delay(seconds, unit="s")
        return Wait((pair,), block, twirled=twirled)

    hold = wait

    def purify(self, kept: Step, fresh: Step, ends: Ends, seconds: float) -> Step:
        near, far = map(self._gates, ends)
        return self._steps.purify(kept, fresh, near, far, lambda p: self.wait(p, ends, seconds))

    def swap(self, left: Step, right: Step, node: Node) -> Step:
        return self._steps.swap(left, right, self._gates(node))

    def _relaxing(self, ends: Ends) -> tuple[int, ...]:
        return tuple(place for place, end in enumerate(ends) if self._model.node(end).t1)

    def _gates(self, node: Node) -> Noise:
        return TWIRLED if self._model.node(node).device else NO_NOISE


def _circuit_of(gate: LinkGate) -> QuantumCircuit:
    """Return a link's gate on one qubit."""
    circuit = QuantumCircuit(1)
    if gate.pauli:
        getattr(circuit, gate.pauli.lower())(0)
    else:
        matrix = RVGate(*np.multiply(gate.axis, gate.angle)).to_matrix()
        circuit.u(*OneQubitEulerDecomposer("U").angles(matrix), 0)
    return circuit


def route_circuit(plan: Plan, index: int = 0) -> QuantumCircuit:
    """Return one attempt at `plan.routes[index]` as a dynamic circuit, without noise.

    A qubit that has been measured is reset and used again, at the same end of the same link.
    Waits in memories with a `t1`, and the gates of device nodes, are Pauli-twirled. A link with a
    `pauli` or a `rotation` first makes its own state, and after a barrier its node applies that
    correction. The circuit's `metadata` has these keys:

    - "nodes": the node that holds each qubit.
    - "ends": the two qubits that hold the end-to-end pair.
    - "checks": the pairs of bits in the register `checks` that must be equal for a shot to succeed.
    - "left_out": the twirls that a circuit cannot express. Each also gives a warning.

    Args:
        plan: The plan.
        index: The index of the route, from 0.

    Returns:
        The circuit.

    Raises:
        BellrouteError: If there is no such route, or its circuit would be too large.
    """
    routes = check_plan(plan).routes
    if checks.whole(index, "index") >= len(routes):
        raise OptionError(f"the plan has {len(routes)} routes, so there is none at index {index}")
    route = routes[index]
    if route.cost > MAX_CIRCUIT_PAIRS:
        raise LimitError(
            f"the circuit of route {index + 1} would take {route.cost:,} raw pairs, "
            f"past the limit of {MAX_CIRCUIT_PAIRS:,}"
        )
    machine = _NoiselessMachine(plan.model, plan.links_by_ends)
    step = carry_out(route.tree, plan.slot.raw_links(plan.model), plan.model, machine)[-1].pair
    for note in machine.left_out:
        warn(note)
    chain = unroll(step)
    chain.circuit.metadata = {
        "nodes": [route.path[place] for place in chain.holders],
        "ends": list(chain.ends),
        "checks": [[2 * n, 2 * n + 1] for n in range(sizes(step)[step].rounds)],
        "left_out": machine.left_out,
    }
    return chain.circuit


def route_qasm(plan: Plan, index: int = 0) -> str:
    """Return `route_circuit` as OpenQASM 3, with its metadata as comments.

    Args:
        plan: The plan.
        index: The index of the route, from 0.

    Returns:
        The program's text.

    Raises:
        BellrouteError: As for `route_circuit`.
    """
    circuit = route_circuit(plan, index)
    route, about = plan.routes[index], circuit.metadata
    equal = [f"  checks[{a}] == checks[{b}]" for a, b in about["checks"]]
    if route.rounds:
        how = f"Rounds of {plan.model.protocol} on each hop: {', '.join(map(str, route.rounds))}"
    else:
        how = f"One pair of this tree, with rounds of {plan.model.protocol}: {route.tree}"
    twirls = TWIRLS if any(register.name == "paulis" for register in circuit.cregs) else ()
    gates = [f"After a raw pair's barrier: {text!a}" for text in gates_on(plan.links_of(route))]
    version = 1 if route.rounds else 2
    if route.tree.is_rotated:
        version = 5
        gates.append("A raw pair with letters in the tree gets quarter turns about those axes.")
    elif gates:
        version = 4
    elif twirls or about["left_out"]:
        version = 3
    notes = [
        f"bellroute-qasm, version {version}",
        f"Route: {' - '.join(ascii(str(node)) for node in route.path)}",
        how,
        *(f"q[{qubit}] is held by {str(node)!a}" for qubit, node in enumerate(about["nodes"])),
        "A shot succeeds if all of these hold:" if equal else "Every shot succeeds.",
        *equal,
        "Then q[{}] and q[{}] hold the pair, as Phi+.".format(*about["ends"]),
        *gates,
        *twirls,
        *(f"Left out: {note}." for note in about["left_out"]),
    ]
    header, _, body = qasm3.dumps(circuit).partition("\n")
    return "\n".join([header, *(f"// {note}" for note in notes), body])
