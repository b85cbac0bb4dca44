"""A model whose nodes are coupled pairs of a Qiskit backend's qubits."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
from qiskit import transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target, TranspilerError

from physics.aer.native import ideal_circuit, measure_factors
from router import Model, ModelError, checks
from router.errors import counted, did_you_mean
from router.hardware.devices import OPERATIONS, Device
from router.io.text import plain_text
from router.topology.graphs import Node

Couple = tuple[int, int]  # the qubit that is kept, and the one that is read

# A gate or a readout with this error or more is as good as dead.
DEAD = 0.5


def device_model(
    backend: BackendV2 | str,
    nodes: Iterable[Node],
    *,
    pairs: str = "werner",
    protocol: str = "dejmps",
    qubits: Mapping[Node, Sequence[int]] | None = None,
    **settings: Any,
) -> Model:
    """Return a model in which each node is two coupled qubits of a device.

    Aer simulates each node's half of a purification round, and its swap, in the device's native
    gates with their errors, relaxation and readout. The model stores the resulting channels and the
    data needed to simulate them again, so routing needs no Qiskit and verification no backend.

    Args:
        backend: Any `BackendV2`, or the name of a snapshot in qiskit-ibm-runtime, such as "torino".
        nodes: The network's nodes. They get disjoint pairs of coupled qubits, the best pair first.
        pairs: The kind of state that the links make, as for `Model`.
        protocol: The purification protocol, as for `Model`.
        qubits: Your own choice of qubits for any node: first the one that a round keeps, and then
            the one that it measures.
        **settings: Other keys of the model, such as `hold_time` or `timing`.

    Returns:
        The model. `model.node(name).device.qubits` says which qubits a node has. A node's `t1` and
        `t2` are each the shorter of its two qubits' values.

    Raises:
        ModelError: If the backend has too few working pairs, or a chosen pair does not work.
    """
    backend = snapshot(backend) if isinstance(backend, str) else backend
    if not isinstance(backend, BackendV2):
        raise ModelError(f"expected a Qiskit BackendV2, not {type(backend).__name__}")
    names = list(dict.fromkeys(map(plain_text, checks.sequence(nodes, "nodes", ModelError))))
    base = Model.from_dict({"name": backend.name, **settings, "pairs": pairs, "protocol": protocol})
    chosen = _choose(backend, names, {plain_text(k): v for k, v in (qubits or {}).items()})
    own = {}
    for name in names:
        device = _device(backend, chosen[name])
        times = {"t1": min(device.t1), "t2": min(device.t2)}
        own[name] = times | dict(base.nodes.get(name, {})) | {"device": device.to_dict()}
    return base.replace(nodes={**base.nodes, **own})


def snapshot(name: str) -> BackendV2:
    """Return the snapshot that is called "FakeTorino", "fake_torino", "ibm_torino" or "torino"."""
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        raise ModelError(
            'snapshots need the "devices" extra: pip install ".[devices]" in a clone'
        ) from None

    def plain(text: str) -> str:
        short = text.lower().replace("_", "").removeprefix("fake").removeprefix("ibmq")
        return short.removeprefix("ibm").removesuffix("v2")

    known = {
        plain(key): kind
        for key, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, BackendV2)
    }
    if plain(name) not in known:
        raise ModelError(f"unknown snapshot {name!r}{did_you_mean(plain(name), known)}")
    return known[plain(name)]()


def _choose(backend: BackendV2, names: list[str], given: dict[str, Any]) -> dict[str, Couple]:
    """Return each node's qubits: the user's, and then the best that are left."""
    target, chosen = backend.target, dict[str, Couple]()
    for name, couple in given.items():
        checks.one_of(name, "node", names, ModelError)
        last = target.num_qubits - 1
        numbers = checks.sequence(couple, f"the qubits of node {name}", ModelError)
        numbers = tuple(
            checks.whole(n, f"a qubit of node {name}", 0, last, ModelError) for n in numbers
        )
        if len(numbers) != 2 or len(set(numbers).difference(*chosen.values())) < 2:
            raise ModelError(f"node {name} needs two qubits that no other node has, not {numbers}")
        fault = _fault(target, numbers)
        if fault:
            raise ModelError(
                f"node {name} cannot have the qubits {numbers} of {backend.name}: {fault}"
            )
        chosen[name] = numbers
    taken = {qubit for couple in chosen.values() for qubit in couple}
    coupled = {two for gate in target.values() for two in gate or () if two and len(two) == 2}
    couples = [c for c in sorted(coupled | {two[::-1] for two in coupled}) if taken.isdisjoint(c)]
    working = sorted((c for c in couples if not _fault(target, c)), key=lambda c: _error(target, c))
    lacking = [name for name in names if name not in chosen]
    found = _disjoint(working, len(lacking))
    if len(found) < len(lacking):
        why = (
            f" (in the first pair, {_fault(target, couples[0])})" if couples and not working else ""
        )
        raise ModelError(
            f"{backend.name} has {counted(len(found), 'usable pair')} of coupled qubits that do "
            f"not overlap{why}, too few for {counted(len(lacking), 'node')}"
        )
    return chosen | dict(zip(lacking, found, strict=False))


def _disjoint(couples: list[Couple], count: int) -> list[Couple]:
    """Return couples that share no qubit: the first that fit, or if those are too few, the most."""
    found, taken = [], set[int]()
    for couple in couples:
        if taken.isdisjoint(couple):
            found.append(couple)
            taken.update(couple)
    if len(found) >= count:
        return found
    graph = nx.Graph()
    for rank, couple in enumerate(reversed(couples), 1):  # so the better order of two is kept
        graph.add_edge(*couple, weight=rank, couple=couple)
    matching = nx.max_weight_matching(graph, maxcardinality=True)
    return sorted((graph.edges[two]["couple"] for two in matching), key=couples.index)


def _gates(
    target: Target, couple: Couple
) -> dict[tuple[str, tuple[int, ...]], tuple[float, float]]:
    """Return the seconds and the error of the working gates on two qubits, renumbered 0 and 1."""
    standard = get_standard_gate_name_mapping()
    gates: dict[tuple[str, tuple[int, ...]], tuple[float, float]] = {}
    for name in sorted(target.keys() & standard.keys() - {"measure", "reset", "delay", "id"}):
        for places in ((0,), (1,), (0, 1), (1, 0)):
            on = tuple(couple[place] for place in places)
            if on in target[name]:
                figures = target[name][on] or InstructionProperties()
                if (figures.error or 0) < DEAD:
                    gates[name, places] = figures.duration or 0.0, figures.error or 0.0
    return gates


def _readout(target: Target, qubit: int) -> InstructionProperties:
    return ("measure" in target and target["measure"].get((qubit,))) or InstructionProperties()


def _fault(target: Target, couple: Couple) -> str | None:
    """Return why two qubits cannot be a node, if they cannot."""
    gates = _gates(target, couple)
    if not any(len(places) == 2 for _, places in gates):
        return "no working gate couples them"
    for place, qubit in enumerate(couple):
        times = target.qubit_properties[qubit] if target.qubit_properties else None
        if not (times and times.t1 and times.t2):
            return f"qubit {qubit} has no T1 or T2"
        error = _readout(target, qubit).error
        if error is None or error >= DEAD:
            return f"qubit {qubit} has no working readout"
        listed = {name for name, on in target.items() if (qubit,) in (on or ())}
        if listed & {"sx", "x", "u", "u3", "rx"} - {name for name, on in gates if on == (place,)}:
            return f"a gate of qubit {qubit} is dead"
    return None


def _error(target: Target, couple: Couple) -> float:
    """Return about the error of a round: the gates, the readouts, and the kept qubit's wait."""
    kept, read = couple
    errors = [(len(places), error) for (_, places), (_, error) in _gates(target, couple).items()]
    gates = min(e for size, e in errors if size == 2) + sum(e for size, e in errors if size == 1)
    wait = (_readout(target, read).duration or 0) / target.qubit_properties[kept].t2
    # This only ranks pairs. Both qubits are read in a swap, but only one in a round, so the kept
    # qubit's readout counts half. A short wait t flips the phase with probability t / (2 T2).
    return float(gates + _readout(target, read).error + _readout(target, kept).error / 2 + wait / 2)


def _device(backend: BackendV2, couple: Couple) -> Device:
    target, gates = backend.target, _gates(backend.target, couple)
    small = Target(num_qubits=2)
    for name in dict.fromkeys(name for name, _ in gates):
        places = {on: InstructionProperties(*gates[key, on]) for key, on in gates if key == name}
        small.add_instruction(target.operation_from_name(name), places)
    times = [target.qubit_properties[qubit] for qubit in couple]
    device = Device(
        backend=backend.name,
        qubits=couple,
        t1=(times[0].t1, times[1].t1),
        t2=(min(times[0].t2, 2 * times[0].t1), min(times[1].t2, 2 * times[1].t1)),
        readout_time=(
            _readout(target, couple[0]).duration or 0.0,
            _readout(target, couple[1]).duration or 0.0,
        ),
        misread=(_misread(backend, couple[0]), _misread(backend, couple[1])),
        gates={
            " ".join([name, *map(str, places)]): figures
            for (name, places), figures in gates.items()
        },
        circuits={
            operation: _native_steps(operation, small, backend.name) for operation in OPERATIONS
        },
        factors={},
    )
    factors = {operation: measure_factors(device, operation) for operation in OPERATIONS}
    return dataclasses.replace(device, factors=factors)


def _misread(backend: BackendV2, qubit: int) -> tuple[float, float]:
    """Return the chances of misreading 0 and 1. A `Target` has only their mean."""
    error = _readout(backend.target, qubit).error
    properties = backend.properties() if hasattr(backend, "properties") else None
    known = properties.qubit_property(qubit) if properties else {}
    up, down = (known.get(key, [error])[0] for key in ("prob_meas1_prep0", "prob_meas0_prep1"))
    # Where the two sources disagree, the worse is taken.
    return (up, down) if (up + down) / 2 >= error - 1e-9 and up + down < 1 else (error, error)


def _native_steps(operation: str, target: Target, name: str) -> tuple[str, ...]:
    try:
        circuit = transpile(
            ideal_circuit(operation),
            target=target,
            initial_layout=[0, 1],
            optimization_level=1,
            seed_transpiler=0,
        )
    except TranspilerError as error:
        raise ModelError(f"the gates of {name} cannot implement {operation!r} ({error})") from None
    steps = []
    for step in circuit.data:
        key = " ".join([step.name, *(str(circuit.find_bit(qubit).index) for qubit in step.qubits)])
        angles = " ".join(repr(float(angle)) for angle in step.params)
        steps.append(f"{key} : {angles}" if angles else key)
    return tuple(steps)
