"""A value changes the verdict, or the user is told that it cannot."""

import dataclasses
import json
import warnings

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_aer.noise import NoiseModel, depolarizing_error

import bellroute
import physics
import router
from router import BellrouteWarning, Model, Request
from router.hardware.loading import with_settings
from router.topology.hardware import NODE_KEYS
from tests import support

WORSE = {
    "gate_error": 0.3,
    "readout_error": 0.3,
    "t1": 1e-6,
    "t2": 1e-6,
    "t2_busy": 1e-6,
    "store_error": 0.3,
    "round_time": 100,
    "hold_time": 100,
    "swap_time": 100,
    "restart_time": 100,
    "swap_success": 0.1,
    "memory": 0,
    "interfaces": 0,
}
NOT_ORDERED = {"pairs", "protocol", "timing", "product_rule", "name", "nodes"}
MODELS = [
    router.MODELS["paper"],
    router.MODELS["dejmps"],
    Model("werner", "bbpssw", t1=5, round_time=1e-3),
    Model("werner", "dejmps", t1=5, timing="clock", nodes={1: {"gate_error": 0.001}}),
]
CHAIN = "source,destination,fidelity,capacity\nA,B,0.9,4\nB,C,0.9,4\n"
ASK = "--request", "A", "C", "--min-fidelity", 0.8


def test_every_key_has_a_worse_value():
    assert {field.name for field in dataclasses.fields(Model)} == WORSE.keys() | NOT_ORDERED


@pytest.mark.parametrize("key", WORSE)
@settings(max_examples=12)
@given(
    model=st.sampled_from(MODELS),
    hops=st.integers(1, 2),
    threshold=st.sampled_from([0.7, 0.92]),
    regime=st.sampled_from(["slot", "timed slot", "on demand"]),
    node=st.booleans(),
)
@pytest.mark.filterwarnings("ignore:.*wait for free")
def test_a_much_worse_value_lowers_the_result_or_draws_a_message(
    key, model, hops, threshold, regime, node
):
    graph = nx.path_graph(hops + 1)
    nx.set_edge_attributes(graph, 1, "length")
    if regime == "on demand":
        graph = router.fill_links(graph, 0.95, rate=1000)
        demand = router.Demand(0, hops, 0.7)
        plan = router.schedule(graph, [demand], model.replace(memory=2), work_limit=60)
    else:
        timed = {"rate": 1000, "slot_time": 0.02} if regime == "timed slot" else {"capacity": 20}
        graph = router.fill_links(graph, 0.95, **timed)
        algorithm = "q-tree" if model.needs_q_tree else "q-path"
        plan = router.route(graph, [Request(0, hops, threshold)], algorithm, model)
    assert plan.routes
    change = {f"nodes.1.{key}" if node and key in NODE_KEYS else key: WORSE[key]}
    before = physics.verify(plan, diagnose=False)
    with warnings.catch_warnings(record=True, action="always") as said:
        after = physics.verify(plan, with_settings(plan.model, change), diagnose=False)
    is_lower = any(
        new.simulated < old.simulated - 1e-6 or new.simulated_delivered < old.simulated_delivered
        for old, new in zip(before.routes, after.routes, strict=True)
    )
    is_told = any(key in str(each.message) for each in said)
    assert is_lower or (after.ok, after.met) < (before.ok, before.met) or is_told


def test_a_misspelt_node_is_refused(cli, write):
    cli("route", write("links.csv", CHAIN), *ASK, "-o", "plan.json")
    for command in ("verify", "calibrate"):
        for name in ("b", "Bob"):
            code, _, err = cli(command, "plan.json", "--set", f"nodes.{name}.gate_error=0.2")
            assert code == 2 and repr(name) in err
    model = write("m.toml", 'pairs = "werner"\nprotocol = "dejmps"\n[nodes.b]\nmemory = 1\n')
    assert "did you mean 'B'" in cli("verify", "plan.json", "--model", model)[2]


@pytest.mark.parametrize(
    ("key", "cure"), [("t2", "round_time"), ("hold_time", "t1 or t2"), ("swap_time", "clock")]
)
def test_a_key_without_effect_has_no_tolerance(cli, write, key, cure):
    code, _, err = cli("tolerance", write("links.csv", CHAIN), *ASK, "--vary", key)
    assert code == 2 and cure in err


def test_no_warning_speaks_of_decay_where_there_is_none(cli, write):
    links = write("links.csv", CHAIN.replace("capacity", "rate"))
    assert cli("route", links, *ASK, "--slot-time", 1, "--verify")[::2] == (0, "")


@pytest.mark.parametrize(
    "words",
    [
        "verify plan.json --confidence 0.9",
        "calibrate --joint",
        "calibrate --shots 9",
        "calibrate --capacity 9",
    ],
)
def test_an_option_without_effect_is_named(cli, write, words):
    cli("route", write("links.csv", CHAIN), *ASK, "-o", "plan.json")
    flag = next(word for word in words.split() if word.startswith("--"))
    assert f"{flag} is unused" in cli(*words.split())[2]


@pytest.mark.parametrize("slot", [None, 0.002])
@pytest.mark.filterwarnings("ignore:waiting for the slot's end")
def test_a_links_ladder_is_what_a_route_on_it_gets(slot):
    graph = nx.Graph()
    graph.add_edge("A", "B", fidelity=0.9, capacity=20, length=50, rate=slot and 1e4)
    graph = router.fill_links(graph, slot_time=slot)
    model = Model("werner", "dejmps", t2=0.01, timing="clock", round_time=1e-4)
    [ladder] = physics.calibrate(graph, model=model).links
    best = ladder.rungs[ladder.best_round]
    plan = support.plan_of((("A", "B"), [ladder.best_round], [1]), graph, model)
    assert best.simulated == pytest.approx(plan.routes[0].fidelity) == best.predicted
    assert slot or best.simulated == pytest.approx(0.9185, abs=1e-4)


def test_sequences_bell_diagonal_memories_depolarise(write):
    nodes = [{"name": name, "type": "QuantumRouter", "template": "t"} for name in "ab"]
    document = {
        "formalism": "bell_diagonal",
        "templates": {"t": {"MemoryArray": {"coherence_time": 4}}},
        "nodes": nodes,
        "qconnections": [{"node1": "a", "node2": "b", "distance": 1}],
    }
    node = router.network_model(router.read_network(write("n.json", json.dumps(document)))).node(
        "a"
    )
    assert (node.t1, node.t2) == pytest.approx((3, 3))


def test_netqasms_gate_noise_is_never_understated(write):
    nodes = "".join(f"- {{name: {name}, gate_fidelity: 0.98}}\n" for name in "ABC")
    links = "".join(
        f"- {{node_name1: {a}, node_name2: {b}, noise_type: NoNoise}}\n" for a, b in ("AB", "BC")
    )
    graph = router.read_network(write("n.yaml", f"nodes:\n{nodes}links:\n{links}"))
    model = router.network_model(graph)
    plan = router.route(router.fill_links(graph, capacity=1), [Request("A", "C", 0.6)], model=model)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(error := depolarizing_error(0.02, 1), ["h", "x", "z"])
    noise.add_all_qubit_quantum_error(error.tensor(error), "cx")
    true = physics.verify(plan, "dejmps", noise=noise).routes[0].simulated
    assert true - 0.015 < plan.routes[0].fidelity <= true


def test_the_longer_of_two_times_counts():
    graph = nx.path_graph(2)
    graph.nodes[0].update(operation_time=2e-3, t2=1)
    model = router.network_model(graph, Model("werner", "dejmps", round_time=1, swap_time=1e-5))
    assert (model.round_time, model.swap_time) == (1, 2e-3)


def test_parallel_links_of_unlike_states_are_mixed_or_refused():
    graph = nx.MultiGraph()
    graph.add_edge(0, 1, state=[0.9, 0.1, 0, 0], capacity=30)
    graph.add_edge(0, 1, state=[0.8, 0, 0.2, 0], capacity=10)
    with pytest.warns(BellrouteWarning, match="mixture"):
        [link] = router.route(graph, [Request(0, 1, 0.6)]).links
    assert link.state == pytest.approx([0.875, 0.075, 0.05, 0]) and link.capacity == 40
    graph.add_edge(0, 1, fidelity=0.7, capacity=5)
    with pytest.raises(router.NetworkError, match="different states"):
        router.route(graph, [Request(0, 1, 0.6)])


@pytest.mark.filterwarnings(
    "ignore:.*wait for free",
    "ignore:signals take no time",
    "ignore:(ignored )?the rate of",
    "ignore:.*capacity is unused",
)
def test_a_prepared_network_serves_wherever_a_graph_does():
    graph = router.fill_links(support.line(0.9, 0.9, capacity=2), rate=10)
    network, requests = router.prepare(graph, "dejmps"), [Request(0, 2, 0.8)]
    plan = router.route(network, requests)
    models = [
        bellroute.frontier(network, 0, 2, points=1).model,
        bellroute.all_pairs(network, points=1).frontiers[0].model,
        bellroute.tolerance(network, requests, "capacity").plan.model,
        bellroute.compare(network, requests, ["q-leap"])[0].plan.model,
        router.schedule(network, [router.Demand(0, 1, 0.8)]).model,
        (calibration := physics.calibrate(network)).model,
    ]
    assert models == [router.MODELS["dejmps"]] * 6
    assert bellroute.plot_plan(plan, graph=network).axes and len(calibration.links) == 2


MESH = [("A", "B", 0.9), ("B", "C", 0.85), ("C", "D", 0.92), ("A", "E", 0.8), ("E", "D", 0.82)]
NOISY = Model("werner", "dejmps", gate_error=0.005, readout_error=0.005)


def test_trees_do_not_end_below_pumping():
    graph = support.network(*((*link, 9) for link in [*MESH, ("B", "E", 0.95)]))
    requests = [Request("A", "D", 0.72, 30)]
    trees, pumping = (
        router.route(graph, requests, name, NOISY, work_limit=600) for name in ("q-tree", "q-max")
    )
    assert trees.delivered >= pumping.delivered - 1e-9


def test_a_frontier_reaches_as_high_as_a_route():
    graph = support.line(0.9, 0.85, capacity=16)
    top = bellroute.frontier(graph, 0, 2, NOISY, points=2, work_limit=60).points[-1].fidelity
    beyond = Request(0, 2, top + 0.1 * (1 - top))
    assert router.route(graph, [beyond], "q-tree", NOISY).delivered < 0.005 and top > 0.93


def test_a_plan_that_is_cut_short_says_so():
    graph = support.backbone(1)
    requests = support.random_requests(graph, 1, 40, most=500)
    with pytest.warns(router.BellrouteWarning, match="too low to also run the paper's Algorithm 3"):
        plan = router.route(graph, requests, "q-tree", "dejmps", work_limit=1e-6)
    assert all(plan.requests[number].shortfall.startswith("out of work") for number in plan.unmet)
    assert plan.unmet
