"""A plan's routes as circuits that others can run."""

from qiskit import QuantumCircuit, qasm3

from circuits.dynamic import sizes, unroll
from physics.aer.workshop import Workshop
from router import LimitError, Model, OptionError, Plan, checks
from router.hardware.states import PERFECT
from router.limits import MAX_CIRCUIT_PAIRS
from router.operations.execution import RawLink
from router.plans.auditing import check_plan


def route_circuit(plan: Plan, index: int = 0) -> QuantumCircuit:
    """Return one attempt at `plan.routes[index]` as a dynamic circuit, without noise.

    A qubit that has been read is reset and used again, at the same end of the same link.
    Its `metadata` has "nodes", the node that holds each qubit; "ends", the two qubits that are left
    with the pair; and "checks", the pairs of bits of the register `checks` that must be equal.

    Args:
        plan: The plan.
        index: The route's place, from 0.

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
    perfect = Workshop(Model(plan.model.pairs, plan.model.protocol), coin=True)
    step = perfect.build(route.tree, lambda _: RawLink(PERFECT))[-1].pair
    chain = unroll(step)
    chain.circuit.metadata = {
        "nodes": [route.path[place] for place in chain.holders],
        "ends": list(chain.ends),
        "checks": [[2 * n, 2 * n + 1] for n in range(sizes(step)[step].rounds)],
    }
    return chain.circuit


def route_qasm(plan: Plan, index: int = 0) -> str:
    """Return `route_circuit` as OpenQASM 3, with its metadata as comments.

    Args:
        plan: The plan.
        index: The route's place, from 0.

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
    notes = [
        f"bellroute-qasm, version {1 if route.rounds else 2}",
        f"Route: {' - '.join(ascii(str(node)) for node in route.path)}",
        how,
        *(f"q[{qubit}] is held by {str(node)!a}" for qubit, node in enumerate(about["nodes"])),
        "A shot succeeds if all of these hold:" if equal else "Every shot succeeds.",
        *equal,
        "Then q[{}] and q[{}] hold the pair, as Phi+.".format(*about["ends"]),
    ]
    header, _, body = qasm3.dumps(circuit).partition("\n")
    return "\n".join([header, *(f"// {note}" for note in notes), body])
