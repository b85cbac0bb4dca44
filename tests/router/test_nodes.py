"""Unlike nodes, their memories and the clock."""

import itertools
import math
import pickle
from collections import Counter

import pytest
from hypothesis import given

import router
from router import Model, Request
from tests import support
from tests.support import line, models, network, seeds

DEJMPS = router.MODELS["dejmps"]
SQUARE = network(*((a, b, 0.97, 8) for a, b in ("AB", "BD", "AC", "CD")))


def quick(graph, requests, algorithm, model):
    options = {"work_limit": 0.3} if "work_limit" in router.ALGORITHMS[algorithm] else {}
    return router.route(graph, requests, algorithm, model, **options)


@given(seeds, models)
def test_q_path_stays_least_cost(seed, model):
    graph = support.random_network(seed)
    model = support.unlike(model, graph, seed)
    (request,) = support.random_requests(graph, seed, 1, most=1)
    routes = router.route(graph, [request], model=model).routes
    assert (routes[0].cost if routes else math.inf) == support.least_cost(graph, request, model)


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
@pytest.mark.parametrize(("bad", "good"), ["BC", "CB"])
def test_a_bad_node_is_avoided(algorithm, bad, good):
    model = DEJMPS.replace(nodes={bad: {"gate_error": 0.3}})
    plan = quick(SQUARE, [Request("A", "D", 0.9, 2)], algorithm, model)
    assert {route.path for route in plan.routes} == {("A", good, "D")}


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
@pytest.mark.parametrize("seed", range(6))
def test_no_memory_is_overbooked(algorithm, seed):
    graph = support.random_network(seed, most=9)
    limits = {node: {"memory": (seed + 3 * node) % 11} for node in graph if node % 3}
    model = router.MODELS["bit-flip"].replace(memory=12, nodes=limits)
    plan = quick(graph, support.random_requests(graph, seed, 4), algorithm, model)
    held = Counter()
    for ends, pairs in support.load_of(plan.routes).items():
        held.update(dict.fromkeys(ends, pairs))
    assert held == plan.qubits
    assert all(held[node] <= limits.get(node, {"memory": 12})["memory"] for node in graph)


@pytest.mark.parametrize("algorithm", ["q-path", "q-max", "q-tree"])
def test_a_full_memory_is_named(algorithm):
    model = DEJMPS.replace(nodes={"1": {"memory": 6}})
    plan = router.route(line(0.99, 0.99), [Request(0, 2, 0.9, 9)], algorithm, model)
    assert plan.delivered == 3 and "memory used up at 1" in plan.requests[0].shortfall
    assert [each.node for each in plan.bottlenecks] == [1] * (algorithm != "q-path")


def test_an_overbooked_memory_fails_the_audit():
    tree = {"swap": [{"link": [0, 1], "pairs": 3}, {"link": [1, 2], "pairs": 3}]}
    with pytest.raises(router.AuditError, match="node 1"):
        support.plan_of(tree, line(0.9, 0.9), DEJMPS.replace(memory=5))


def test_times_on_the_clock():
    graph = line(0.9, 0.9)
    graph.edges[0, 1]["length"], graph.edges[1, 2]["length"] = 200, 400
    graph.graph["slot_time"] = 0.01
    model = DEJMPS.replace(timing="clock", t1=1, hold_time=0.001, round_time=0.002, swap_time=0.004)
    tree = {"swap": [{"purify": [{"link": [0, 1], "pairs": 8}]}, {"link": [1, 2], "pairs": 3}]}
    with pytest.warns(router.BellrouteWarning, match="slot"):
        (route,) = support.plan_of(tree, graph, model).routes
    assert route.ready == pytest.approx(0.001 + (0.002 + 0.001) + (0.004 + 0.003))


def test_relaxation_shrinks_each_correlation_at_its_own_rate():
    model = DEJMPS.replace(hold_time=0.1, t1=2, nodes={0: {"t1": 1, "t2": 0.5}})
    (route,) = support.plan_of({"link": [0, 1], "pairs": 1}, line(1), model).routes
    across, along = math.exp(-0.1 / 0.5 - 0.1 / 4), math.exp(-0.1 / 1 - 0.1 / 2)
    assert route.fidelity == pytest.approx((1 + 2 * across + along) / 4, abs=1e-14)


@pytest.mark.parametrize("algorithm", ["q-path", "q-leap", "baseline", "q-max"])
def test_pumping_algorithms_refuse_the_clock(algorithm):
    with pytest.raises(router.OptionError, match="q-tree"):
        router.route(line(0.9), [], algorithm, DEJMPS.replace(timing="clock", t2=1))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ({"Bob": {"t1": 1, "t2": 2.5}}, "node Bob: t2 is 2.5"),
        ({"Bob": {"memory": 1.5}}, "node Bob: memory"),
        ({"Bob": {"swap_success": 0}}, "node Bob: swap_success"),
        ({"Bob": {"gate_eror": 0.1}}, "gate_error"),
        ({"Bob": 3}, "table"),
        ({0: {}, "0": {}}, "twice"),
        ({"Bobb": {"t1": 1}}, "did you mean 'Bob'"),
    ],
)
def test_bad_nodes(nodes, message):
    with pytest.raises(router.ModelError, match=message):
        router.route(network(("Ann", "Bob", 0.9, 1)), [], model=DEJMPS.replace(nodes=nodes))


def test_a_model_survives_its_file_and_a_worker(tmp_path):
    model = support.unlike(DEJMPS, ["a.b", "Zürich", 0, "x y"], 1, timing="clock", memory=4)
    router.write_model(model, tmp_path / "model.toml")
    assert router.load_model(tmp_path / "model.toml") == model == pickle.loads(pickle.dumps(model))
    assert model != support.unlike(DEJMPS, ["a.b", "Zürich", 0], 2, timing="clock", memory=4)


SEQUENCE = """{"templates": {"t": {"MemoryArray":
    {"fidelity": 0.9, "coherence_time": 2, "decoherence_errors": [0, 0, 1]}}},
  "nodes": [
    {"name": "a", "type": "QuantumRouter", "memo_size": 6, "template": "t",
     "gate_fidelity": 0.99, "measurement_fidelity": 0.98},
    {"name": "b", "type": "QuantumRouter", "memo_size": 4, "template": "t"}],
  "qconnections": [{"node1": "a", "node2": "b", "attenuation": 0.0002, "distance": 500,
    "type": "meet_in_the_middle"}]}"""
SQUIDASM = """
stacks:
  - name: a
    qdevice_typ: generic
    qdevice_cfg: {num_qubits: 5, T1: 3.0e+9, T2: 1.0e+9, two_qubit_gate_depolar_prob: 0.1}
  - {name: b, qdevice_typ: generic, qdevice_cfg: {T1: 0, T2: 0}}
links:
  - {stack1: a, stack2: b, typ: perfect}
"""


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
@pytest.mark.parametrize(
    ("name", "text", "right"),
    [
        ("n.json", SEQUENCE, {"memory": 6, "gate_error": 0.01, "readout_error": 0.02, "t2": 1}),
        ("n.yaml", SQUIDASM, {"memory": 5, "gate_error": 0.154, "t1": 3, "t2": 1}),
    ],
)
def test_the_hardware_in_a_simulators_file(write, name, text, right):
    graph = router.fill_links(router.read_network(write(name, text)), 0.9, 5)
    assert dict(router.network_model(graph).nodes["a"]) == pytest.approx(right)
    with pytest.warns(router.BellrouteWarning, match="--file-hardware"):
        router.route(graph, [], model=Model("werner", "dejmps"))


@given(seeds, models)
def test_q_path_stays_least_cost_where_two_hops_share_a_memory(seed, model):
    graph, model = support.random_network(seed), model.replace(memory=3 + seed % 3)
    (request,) = support.random_requests(graph, seed, 1, most=1)
    costs = [
        sum(pairs)
        for _, rungs, fidelity in support.every_route(graph, request, model)
        for pairs in [[rung.rounds + 1 for rung in rungs]]
        if fidelity >= request.floor
        and max(map(sum, itertools.pairwise([0, *pairs]))) <= model.memory
    ]
    routes = router.route(graph, [request], model=model).routes
    assert [route.cost for route in routes[:1]] == sorted(costs)[:1]


def test_the_earlier_name_of_with_clock_timing_still_works():
    with pytest.deprecated_call(match="with_clock_timing"):
        assert router.Model("werner", "dejmps").on_the_clock.timing == "clock"
