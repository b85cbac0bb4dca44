"""The usual protocols, a user's own, chains, and studies of them."""

import json
import math
import random

import networkx as nx
import numpy as np
import pytest

import bellroute
import physics
import router
from bellroute.sweeps.cases import draw_case, gabriel_graph
from tests.on_demand import AMPLE, best_route, chain, link, stage, swap, tunable, werner

FIBRE = {"efficiency": 0.5, "fidelity": 0.999, "decay_km": 1e5}


def test_halved_has_the_best_single_cutoff():
    graph, model = chain([60, 90, 40, 70], 0.98), werner(t2=0.3)
    [route] = best_route(graph, 0.85, model, algorithm="halved").routes

    def halves(cutoff):
        return swap(swap(link(0), link(1), cutoff), swap(link(2), link(3), cutoff), cutoff)

    assert route.tree == router.as_schedule(graph, halves(route.tree.cutoff), model).routes[0].tree
    assert (
        route.fidelity
        >= 0.85
        > router.forecast(graph, halves(1.01 * route.tree.cutoff), model).fidelity
    )


def test_halved_takes_fewest_hops_turns_and_settings():
    graph = tunable([900, 900])
    graph.add_edges_from([(0, "a"), ("a", "b"), ("b", 2)], fidelity=1, rate=1e4, length=1)
    demands, model = [router.Demand(0, 2, 0.8)], werner(t2=100, interfaces=1)
    made = router.schedule(graph, demands, model, algorithm="halved", work_limit=AMPLE)
    assert str(made.routes[0].tree) == "(0-1@0.1 > 1-2@0.1)" and made.algorithm == "halved"
    assert router.schedule_from_dict(made.to_dict()) == made


def test_swap_asap_is_near_the_best_of_a_scan():
    graph, model = (
        chain([60, 90, 40], 0.98, 10),
        werner(t2=0.1, memory=2, nodes={0: {"memory": 1}, 3: {"memory": 1}}),
    )
    made = best_route(graph, 0.8, model, algorithm="swap-asap")
    [route], parts = made.routes, [stage(n) for n in range(3)]
    assert route.tree.to_dict() == {"pipeline": {"swap": parts, "cutoff": route.tree.root.cutoff}}
    longer = {"pipeline": {"swap": parts, "cutoff": 1.15 * route.tree.root.cutoff}}
    assert router.forecast(graph, longer, model).fidelity < 0.8 and physics.verify(made).ok


@pytest.mark.parametrize(
    ("algorithm", "node", "threshold", "why"),
    [
        ("swap-asap", {"interfaces": 1}, 0.8, "node 1 needs 2 interfaces for it, and has 1"),
        ("halved", {"memory": 1}, 0.8, "node 1 needs 2 qubits for it, and has 1"),
        ("swap-asap", {}, 0.95, "over 2 links is too low at any cut-off"),
        ("halved", {}, 0.95, "over 2 links is too low at any cut-off"),
    ],
)
def test_a_usual_protocol_says_why_it_has_no_route(algorithm, node, threshold, why):
    made = best_route(
        chain([50, 50]), threshold, werner(t2=1, nodes={1: node}), algorithm=algorithm
    )
    assert why in made.requests[0].shortfall


def test_own_routes_share_the_time():
    def direct(graph, demands, model, cutoff):
        graph.clear()
        return [[link(0)], [swap(link(0), link(1), cutoff)]]

    graph, demands = chain([20, 15]), [router.Demand(0, 1, 0.9, 5), router.Demand(0, 2, 0.8)]
    made = router.schedule(graph, demands, werner(t2=1e9), algorithm=direct, cutoff=None)
    both = 1 / (1 / 20 + 1 / 15 - 1 / 35)
    first, second = (each.delivered for each in made.requests)
    assert 5 <= first < 5.03 and 0.985 < second / (0.75 * both) < 1
    assert physics.verify(made).met and len(graph) == 3


def failing(graph, demands, model):
    routes = []
    for demand in demands:
        far_end = 1 / (2 - demand.destination)
        routes.append([{"link": [0, far_end]}])
    return routes


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (failing, r"failing failed on the demands .*, at .*protocols.py:\d+: ZeroDivisionError"),
        (lambda *_: None, r"returns for the demands 1 \(0 - 1\), 2 \(0 - 2\) must be a list"),
        (lambda *_: [[]], "returned 1 lists of routes for the demands"),
        (lambda *_: [link(0), []], r"for demand 1 \(0 - 1\): its routes must be a list"),
        (
            lambda *_: [[], [link(0)]],
            r"for demand 2 \(0 - 2\): route 0 - 1 does not run from 0 to 2",
        ),
        (lambda *_: [[], [{"link": [0, 2]}]], "which is no usable link"),
        (lambda *_: [[{"purify": [link(0)]}], []], "node 0 needs 2 qubits and has 1"),
        (lambda *_: [[], [swap(link(0), link(1))]], "demand 2 .* below its threshold of 0.94"),
    ],
)
def test_bad_functions(function, cause):
    demands, model = (
        [router.Demand(0, end, 0.94) for end in (1, 2)],
        werner(t2=1, nodes={0: {"memory": 1}}),
    )
    with pytest.raises(router.BellrouteError, match=cause):
        router.schedule(chain([20, 15]), demands, model, algorithm=function)


def test_forecast_verifies_saves_and_reports(cli, write, tmp_path):
    tree = write("tree.json", json.dumps(swap({"link": ["0", "1"]}, link(1))))
    ask = "forecast", "chain:2,0", tree, "--link-fidelity", 0.95, "--link-rate", 30
    found = json.loads(cli(*ask, "--model", "dejmps", "--verify", "--json", "-o", "s.json")[1])
    assert (found["rate"], found["fidelity"]) == pytest.approx((20, 0.95**2 + 0.05**2 / 3), 1e-4)
    assert found["verification"]["ok"] and cli("verify", "s.json")[0] == 0
    code, _, err = cli(*ask, "--min-fidelity", 0.99)
    assert code == 2 and "below its threshold" in err


def test_compare_on_demand(cli):
    ask = "chain:2,2", "--link-fidelity", 0.95, "--link-rate", 30, "--request", 0, 2
    out = cli("compare", *ask, "--min-fidelity", 0.8, "--on-demand", "--set", "interfaces=1")[1]
    assert "swap-asap, request 1: this protocol cannot run" in out
    assert [line.split()[:2] for line in out.splitlines()[2:4]] == [
        ["schedule", "15"],
        ["halved", "15"],
    ]


@pytest.mark.parametrize(
    "name", ["8", "8,", "0,5", "2.5,9", "8,-1", "8,nan", "99999999999,1", "8,1e99"]
)
def test_bad_chains(name):
    with pytest.raises(router.BellrouteError, match=r"chain|links"):
        router.read_network(f"chain:{name}")


def test_a_key_needs_no_threshold_and_is_held_against_the_bound(cli):
    ask = "schedule", "chain:1,400", "--request", 0, 1, "--objective", "key", "--json"
    assert "--from-length" in cli(*ask, "--link-fidelity", 0.99)[2]
    *_, note = json.loads(cli(*ask, "--fibre", "attenuation=0.1,source_rate=2e9")[1])["notes"]
    assert f"at most {-2e9 * math.log2(1 - 1e-4):.3g} secret bits" in note and "2 GHz" in note


@pytest.mark.parametrize("nodes", [2, 3, 4, 30])
def test_gabriel_graphs_follow_their_definition(nodes):
    graph = gabriel_graph(nodes, 50, random.Random(nodes))
    places = np.array([pos for _, pos in graph.nodes(data="pos")])
    for u, v in nx.complete_graph(nodes).edges:
        is_empty = (((places - places[u]) * (places - places[v])).sum(axis=1) >= 0).all()
        assert graph.has_edge(u, v) == is_empty
    assert nx.is_connected(graph) and max(km for *_, km in graph.edges(data="length")) < 71


def test_random_rates_leave_the_fidelities_as_they_were():
    study = {
        "network": "gabriel",
        "link_fidelity": "normal:0.9,0.02",
        "algorithms": ["halved"],
        "trials": 1,
    }
    fixed, drawn = (
        draw_case(bellroute.load_study(study, link_rate=rate), None, 0)[0]
        for rate in (5, "log-uniform:1,100")
    )
    assert list(fixed.edges(data="fidelity")) == list(drawn.edges(data="fidelity"))
    rates = [rate for *_, rate in drawn.edges(data="rate")]
    assert 1 < min(rates) < 6 < np.median(rates) < 16 < max(rates) < 100


def test_a_study_of_chains_has_the_bound_and_a_row_for_each_failure(tmp_path, write):
    write("own.py", "def broken(graph, demands, model):\n    return [[{'link': [0, 1]}]]\n")
    study = {
        "folder": tmp_path,
        "network": "chain:1,100",
        "fibre": FIBRE,
        "algorithms": [{"algorithm": "halved", "objective": "key"}, "own:broken"],
        "trials": 1,
        "vary": {"links": [1, 2], "length": [50]},
    }
    results = bellroute.sweep(study, tmp_path / "out", workers=1, allow_import=True)
    one, _, two, failed = results.rows
    chance = 10**-0.5 / 2  # of an attempt of 250 us
    later = 2 / chance - 1 / (1 - (1 - chance) ** 2)  # the mean attempts of the slower link
    assert (one["delivered"], two["delivered"]) == pytest.approx(
        (100, 1 / (250e-6 * later + 50 / 200_000)), rel=1e-3
    )
    assert one["bound"] == two["bound"] == pytest.approx(-1e9 * math.log2(0.9))
    assert "broken, for demand 1 (0 - 2)" in failed["error"]
    assert bellroute.read_sweep(tmp_path / "out") == results


def test_no_interval_leaves_what_is_possible_and_empty_trials_are_named(tmp_path):
    study = {"network": "waxman", "nodes": 45, "link_fidelity": "normal:0.9,0.1", "capacity": 9}
    study |= {"algorithms": ["q-leap"], "min_fidelity": 0.6, "trials": 7}
    with pytest.warns(router.BellrouteWarning, match='trials have no route.*"gabriel"'):
        results = bellroute.sweep(study, tmp_path, workers=1)
    [line] = results.summary()
    assert line["delivered_low"] == 0 < line["delivered"]
    rows = [
        {"point": 0, "algorithm": "mine", "error": None, "mean_fidelity": f} for f in (0.8, 0.96)
    ]
    rows = [dict.fromkeys(results.measures) | row for row in rows]
    [line] = bellroute.Results(results.study, rows).summary()
    assert (line["mean_fidelity_low"], line["mean_fidelity_high"]) == (0.5, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"links": 3}, "links applies only to"),
        ({"algorithms": ["halved", "q-path"]}, "a study of their own"),
        ({"link_rate": "uniform:5"}, "LOW,HIGH"),
        ({"fibre": {"los": 1}}, "unknown fibre setting"),
        ({"fibre": {}, "link_rate": 5}, "link_rate is unused"),
    ],
)
def test_bad_studies(keys, cause):
    with pytest.raises(router.OptionError, match=cause):
        bellroute.load_study({"network": "gabriel", "algorithms": ["halved"], "trials": 1} | keys)
