"""Unlike nodes, the clock and devices on Aer."""

import json
import random
import subprocess
import sys

import pytest
from hypothesis import given, settings
from qiskit.providers.fake_provider import GenericBackendV2

import physics
import router
from router import Request
from tests import support
from tests.support import line, models, network, seeds

DEJMPS = router.MODELS["dejmps"]


def random_plan(seed, model_for):
    rng = random.Random(seed)
    graph = line(*(rng.uniform(0.96, 1) for _ in range(3)), capacity=500)
    for values in graph.edges.values():
        values["length"] = rng.uniform(0, 300)
    tree = support.random_tree(list(graph), rng)
    return support.plan_of(tree, graph, model_for(graph))


@pytest.mark.filterwarnings("ignore:.*hardly ever")
@pytest.mark.parametrize("timing", [{}, {"timing": "clock", "swap_time": 0.001}])
@settings(max_examples=15)
@given(seeds, models.filter(lambda model: model.protocol != "parity"))
def test_predictions_are_exact(timing, seed, model):
    plan = random_plan(seed, lambda graph: support.unlike(model, graph, seed, **timing))
    (check,) = physics.verify(plan).routes
    assert check.simulated == pytest.approx(check.promised, abs=1e-9)
    assert check.simulated_delivered == pytest.approx(check.delivered, abs=1e-9)


def test_a_tree_that_sequence_ran():
    errors = {"A": (0.01, 0.02), "B": (0.004, 0.005), "C": (0.02, 0.01), "D": (0.002, 0.03)}
    nodes = {
        name: {"gate_error": gate, "readout_error": read} for name, (gate, read) in errors.items()
    }
    states = {
        "AB": [0.9, 0.05, 0.03, 0.02],
        "BC": [0.93, 0.01, 0.04, 0.02],
        "CD": [0.88, 0.04, 0.04, 0.04],
    }
    graph = network(*((*ends, state[0], 9) for ends, state in states.items()))
    for ends, state in states.items():
        graph.edges[tuple(ends)]["state"] = state
    ab, bc, cd = ({"link": list(ends), "pairs": 1} for ends in states)
    x = {"swap": [{"purify": [ab, ab]}, bc]}
    kept = {"swap": [{"purify": [x, x]}, {"purify": [cd, cd]}]}
    tree = {"purify": [kept, {"swap": [ab, {"swap": [bc, cd]}]}]}
    (check,) = physics.verify(support.plan_of(tree, graph, DEJMPS.replace(nodes=nodes))).routes
    assert [check.promised, check.simulated] == pytest.approx([0.810294525949] * 2, abs=1e-12)
    assert [check.delivered, check.simulated_delivered] == pytest.approx([0.294727] * 2, abs=1e-6)


def test_the_culprit_of_a_failure():
    plan = router.route(line(0.99, 0.95, 0.99), [Request(0, 3, 0.92)], model="dejmps")
    (check,) = physics.verify(plan, DEJMPS.replace(nodes={2: {"gate_error": 0.2}})).routes
    assert check.culprit.nodes == (2,)
    assert check.culprit.fidelity == pytest.approx(plan.routes[0].fidelity)
    (check,) = physics.verify(plan, DEJMPS.replace(gate_error=0.02)).routes
    assert check.culprit.nodes == (1, 2)


def test_a_plan_fails_on_nodes_with_too_few_qubits():
    plan = router.route(line(0.99, 0.99), [Request(0, 2, 0.9, 4)], model="dejmps")
    found = physics.verify(plan, DEJMPS.replace(memory=7))
    assert (found.overbooked, found.ok, found.met) == ((1,), False, False)


@pytest.fixture(scope="module", params=["manila", "sherbrooke", "torino"])
def device(request):
    """Snapshots whose two-qubit gates are CX, ECR and CZ."""
    return physics.device_model(request.param, [0, 1] if request.param == "manila" else range(4))


def test_promises_hold_on_a_device(device):
    graph = line(*[0.97] * (len(device.nodes) - 1), capacity=400)
    planned = router.route(graph, [Request(0, len(graph) - 1, 0.8, 3)], "q-tree", device)
    nested = {"purify": [support.random_tree(list(graph), random.Random(1), rounds=1)]}
    for plan in (planned, support.plan_of(nested, graph, device)):
        checks = physics.verify(plan).routes
        assert checks and all(check.ok for check in checks)
        assert [c.simulated for c in checks] == pytest.approx(
            [c.promised for c in checks], abs=1e-9
        )


def test_a_device_is_no_better_than_its_readout(device):
    """A swap reads both qubits, so it is right at most as often as both readouts are."""
    own = device.node(1).device
    right = (1 - sum(own.misread[0]) / 2) * (1 - sum(own.misread[1]) / 2)
    tree = {"swap": [{"link": [0, 1], "pairs": 1}, {"link": [1, 2], "pairs": 1}]}
    model = DEJMPS.replace(nodes={1: device.nodes["1"]})
    (check,) = physics.verify(support.plan_of(tree, line(1, 1), model)).routes
    assert right - 0.03 < check.simulated < right - 1e-4


def test_verification_runs_the_gates_and_not_the_stored_factors(device):
    settings = device.to_dict()
    settings["nodes"] = {name: settings["nodes"][name] for name in "01"}
    settings["nodes"]["1"]["device"]["factors"]["rotated_round"] = [1.0] * 7
    tree = {"purify": [{"link": [0, 1], "pairs": 8}]}
    plan = support.plan_of(tree, line(0.9), router.Model.from_dict(settings))
    assert physics.verify(plan).routes[0].overstated == "fidelity"


@pytest.mark.parametrize(
    ("backend", "count", "qubits", "message"),
    [
        ("kyoto", 2, None, "0 usable pairs"),
        ("manila", 3, None, "2 usable pairs"),
        ("manila", 1, {0: (0, 4)}, "no working gate couples them"),
        ("manila", 2, {0: (0, 1), 1: (1, 2)}, "no other node has"),
        ("torinoo", 1, None, "did you mean 'torino'"),
        (3, 1, None, "BackendV2"),
    ],
)
def test_bad_devices(backend, count, qubits, message):
    with pytest.raises(router.ModelError, match=message):
        physics.device_model(backend, range(count), qubits=qubits)


def test_any_backend_with_the_users_qubits():
    model = physics.device_model(GenericBackendV2(4, seed=1), ["A", "B"], qubits={"B": (3, 0)})
    assert model.node("B").device.qubits == (3, 0)
    assert set(model.node("A").device.qubits) == {1, 2}


def test_from_a_snapshot_to_a_report(cli, write, tmp_path):
    links = write("links.csv", "source,target,fidelity,capacity\nA,B,0.9,9\n")
    code, out, _ = cli("device", "FakeManilaV2", links, "--qubits", "A=4,3", "-o", "m.toml")
    assert code == 0 and "4, 3" in out
    script = (
        "import router, sys\n"
        "graph, request = router.read_network('links.csv'), router.Request('A', 'B', 0.8)\n"
        "router.write_plan(router.route(graph, [request], model='m.toml'), 'plan.json')\n"
        "assert 'qiskit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert json.loads(cli("verify", "plan.json", "--json")[1])["met"]
    assert cli("calibrate", "plan.json", "--report", "r.html")[0] == 0
    assert "4, 3" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_set_changes_one_key_of_the_model(cli, write):
    links = write("links.csv", "source,target,fidelity,capacity\nA,B,0.9,9\n")
    words = "route", links, "--request", "A", "B", "--min-fidelity", 0.8, "--json"
    model = json.loads(cli(*words, "--set", "gate_error=0.01", "--set", "nodes.B.memory=3")[1])[
        "model"
    ]
    assert (model["gate_error"], model["nodes"]) == (0.01, {"B": {"memory": 3}})
    code, _, err = cli(*words, "--set", "gate_eror=0.01")
    assert code == 2 and "gate_error" in err
