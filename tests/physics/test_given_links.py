"""A link's gate travels with it, and a calibration verifies on the network that it is given."""

import json

import networkx as nx
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator, Statevector

import physics
import router
from tests.on_demand import chain, link, schedule_of, swap, werner

ROTATION = "at 0: a rotation by 90.0 degrees about the Bloch axis (0.000, 1.000, 0.000)"


def network(**second_link):
    graph = router.fill_links(chain([100, 100], km=1), capacity=10)
    graph.edges[1, 2].update(second_link)
    return graph


def plan_on(graph):
    return router.route(graph, [router.Request(0, 2, 0.88, 5)], model=werner())


def schedule_on(graph):
    return schedule_of(graph, swap(link(0), link(1)), werner(t2=100), 0.88)


@pytest.mark.filterwarnings("ignore:(ignored )?the rate of")
@pytest.mark.parametrize("make", [plan_on, schedule_on])
@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        ({"fidelity": 0.7}, "fail", "1 - 2 has fidelity 0.7 instead of 0.95"),
        ({"fidelity": 0.94}, "pass", "1 - 2 has fidelity 0.94 instead of 0.95"),
        ({"doubt": "unsure"}, "inconclusive", "link 1 - 2: unsure"),
        ({"pauli": "X"}, "pass", "only if 2 applies X to each pair of link 1 - 2"),
        ({"length": None}, "pass", "states no length"),
    ],
)
def test_the_networks_links_decide(make, change, verdict, words):
    found = physics.calibrate(network(**change), make(network()))
    assert found.verification.verdict == verdict
    assert any(words in finding.text for finding in found.findings)
    one, other = ((4 * each - 1) / 3 for each in (0.95, change.get("fidelity", 0.95)))
    right = (1 + 3 * one * other) / 4
    assert found.verification.routes[0].simulated == pytest.approx(right, abs=2e-4)


@pytest.mark.filterwarnings("ignore:(ignored )?the rate of")
def test_a_network_that_makes_fewer_pairs():
    found = physics.calibrate(network(capacity=4), plan_on(network()))
    assert not found.ok and "need 5 raw pairs, but it makes 4" in found.findings[0].text
    slower = physics.calibrate(network(rate=50), schedule_on(network())).verification
    assert slower.routes[0].simulated_rate == pytest.approx(1 / (1 / 100 + 1 / 50 - 1 / 150), 2e-3)


@pytest.mark.parametrize("suffix", ["json", "graphml", "csv"])
@pytest.mark.parametrize("gate", [{"pauli": "Y"}, {"rotation": ROTATION}])
def test_a_gate_goes_from_a_networks_file_to_every_export(cli, suffix, gate):
    graph = chain([100], km=1)
    graph.edges[0, 1].update(gate, capacity=2)
    router.write_network(graph, f"links.{suffix}")
    [(key, value)], words = gate.items(), "applies Y" if "pauli" in gate else "0 applies a rotation"
    for command in ("route", "schedule"):
        ask = "--request", 0, 1, "--min-fidelity", 0.9, "-o", "made.json"
        assert words in cli(command, f"links.{suffix}", *ask)[1]
        assert (
            json.loads(cli(command, f"links.{suffix}", *ask, "--json")[1])["links"][0][key] == value
        )
        assert words in cli("export", "made.json", "--to", "csv")[1]
        assert value in cli("export", "made.json", "--to", "graphml")[1]
    assert ",gate," in cli("export", "made.json", "--to", "nodes")[1]


def test_a_circuit_applies_the_gate_after_the_link_has_made_its_own_state():
    graph = router.fill_links(nx.path_graph(2), 0.9, 1)
    graph.edges[0, 1]["rotation"] = ROTATION
    text = physics.route_qasm(router.route(graph, [router.Request(0, 1, 0.9)]))
    circuit = qasm3.loads(text)
    assert "version 4" in text and circuit.data[-2].name == "barrier"
    assert circuit.find_bit(circuit.data[-1].qubits[0]).index == 0
    assert Operator(circuit.data[-1].operation).equiv(Operator([[1, -1], [1, 1]]) / 2**0.5)
    assert Statevector(circuit).equiv(Statevector([1, 0, 0, 1]) / 2**0.5)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"pauli": "H"}, "unknown pauli"),
        ({"rotation": ROTATION.replace("at 0", "at 7")}, "neither of its ends"),
        ({"rotation": "at 1: a little"}, "must read like"),
        ({"rotation": ROTATION.replace("at 0", "at 1"), "pauli": "X"}, "both"),
        ({"modes": 0}, "modes must be a whole number"),
        ({"modes": 1.5}, "modes must be a whole number"),
    ],
)
@pytest.mark.filterwarnings("ignore:ignored the rate of")
def test_bad_values(values, cause):
    with pytest.raises(router.NetworkError, match=f"link 1 - 2: .*{cause}"):
        router.forecast(network(**values), link(1), werner(t2=1))
