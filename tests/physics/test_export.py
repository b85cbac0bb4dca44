import math
import re
from collections import Counter

import networkx as nx
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm3
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import thermal_relaxation_error

import physics
import router
from circuits.twirls import COIN_BITS, twirl_by_coin
from router.operations.trees import pumping
from tests import support


def measure(circuit, ends, basis, shots):
    """Return the counts of (bits before the last two, whether the two ends read the same)."""
    circuit, result = circuit.copy(), ClassicalRegister(2, "result")
    circuit.add_register(result)
    if basis == "Y":
        circuit.sdg(ends)
    if basis != "Z":
        circuit.h(ends)
    circuit.measure(ends, result)
    counts = Counter()
    for key, count in (
        AerSimulator().run(circuit, shots=shots, seed_simulator=7).result().get_counts().items()
    ):
        bits = key.replace(" ", "")[::-1]
        counts[bits[:-2], bits[-1] == bits[-2]] += count
    return counts


@pytest.mark.parametrize("model", ["paper", "werner", "dejmps"])
def test_exported_qasm_loads_runs_and_makes_a_bell_pair(model):
    graph = nx.relabel_nodes(support.line(0.85, 1.0, 0.9), {1: "x\nreset q; // é"})
    plan = router.route(graph, [router.Request(0, 3, 0.8)], model=model)
    text = physics.route_qasm(plan)
    ends = list(map(int, re.search(r"Then q\[(\d+)\] and q\[(\d+)\]", text).groups()))
    checks = [(int(a), int(b)) for a, b in re.findall(r"checks\[(\d+)\] == checks\[(\d+)\]", text)]
    assert len(checks) == sum(plan.routes[0].rounds) > 0
    assert f"q[{ends[0]}] is held by '0'" in text and f"q[{ends[1]}] is held by '3'" in text
    assert "\nreset q;" not in text
    for basis in "XYZ":
        for bits, same in measure(qasm3.loads(text), ends, basis, 40):
            assert all(bits[a] == bits[b] for a, b in checks)
            assert same == (basis != "Y")


def test_the_twirl_by_coin_spreads_an_error_evenly():
    circuit = QuantumCircuit(3, COIN_BITS)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x(1)
    twirl_by_coin(circuit, circuit.qubits[:2], circuit.qubits[2], circuit.clbits)
    for basis in "XYZ":
        wrong = sum(
            count
            for (_, same), count in measure(circuit, [0, 1], basis, 3000).items()
            if same == (basis == "Y")
        )
        assert wrong / 3000 == pytest.approx(2 / 3, abs=0.035)


def test_a_wait_is_twirled_so_that_relaxation_has_no_direction():
    model = router.Model("werner", "dejmps", t1=1, hold_time=0.5)
    plan = router.route(support.line(1.0), [router.Request(0, 1, 0.6)], model=model)
    circuit = qasm3.loads(physics.route_qasm(plan))
    noisy = circuit.copy_empty_like()
    for each in circuit.data:
        if each.name == "delay":
            noisy.append(thermal_relaxation_error(1, 2, 0.5), each.qubits)
        else:
            noisy.append(each)
    same = sum(n for (_, same), n in measure(noisy, [0, 1], "Z", 4000).items() if same)
    # Without the twirl both qubits would relax to 0, and agree in 76% of the shots.
    assert same / 4000 == pytest.approx((1 + math.exp(-1)) / 2, abs=0.025)


@pytest.mark.parametrize("protocol", ["bbpssw", "dejmps"])
def test_a_devices_twirls_cancel(protocol):
    backend = GenericBackendV2(6, coupling_map=[[0, 1], [2, 3], [4, 5]], seed=1)
    model = physics.device_model(backend, [0, 1, 2], protocol=protocol)
    tree = pumping((0, 1, 2), [1, 0], [1, 1])
    text = physics.route_qasm(support.plan_of(tree, support.line(0.9, 0.9), model))
    ends = list(map(int, re.search(r"Then q\[(\d+)\] and q\[(\d+)\]", text).groups()))
    assert "version 3" in text and "paulis[7]" in text
    for basis in "XYZ":
        for bits, same in measure(qasm3.loads(text), ends, basis, 40):
            assert bits[0] == bits[1] and same == (basis != "Y")


def test_a_twirl_that_a_circuit_cannot_hold_is_named():
    plan = router.read_plan(support.FIXTURES / "plan-v3-chance.json")
    with pytest.warns(router.BellrouteWarning, match="random wait"):
        assert "// Left out: " in physics.route_qasm(plan)
