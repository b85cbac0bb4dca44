"""What `route` accepts, and how it refuses the rest."""

import dataclasses
import math
import statistics
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import router
from router import Request
from tests import support
from tests.support import line

ONE = [Request(0, 1, 0.7)]


def test_importing_the_router_loads_nothing_heavy():
    code = "import sys, router; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "networkx" in loaded
    assert not {"qiskit", "qiskit_aer", "highspy", "matplotlib", "scipy", "physics"} & set(loaded)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"fidelity": math.nan}, "fidelity must be a number from 0 to 1, not nan"),
        ({"fidelity": 1.01}, "not 1.01"),
        ({"fidelity": -0.1}, "not -0.1"),
        ({"fidelity": "0.9"}, "not '0.9'"),
        ({"fidelity": None}, "has no fidelity: give --link-fidelity"),
        ({"capacity": None}, "has no capacity: give --capacity"),
        ({"capacity": -1}, "capacity must be a whole number"),
        ({"capacity": 2.5}, "not 2.5"),
        ({"capacity": math.inf}, "not inf"),
        ({"capacity": True}, "not True"),
        ({"state": [0.9, 0.1]}, "needs four weights"),
        ({"state": [0.9, 0.2, 0, 0]}, "must sum to 1"),
        ({"state": [0.9, 0.2, -0.1, 0]}, "not -0.1"),
        ({"state": [0.8, 0.2, 0, 0]}, "differs from the weight of Phi"),
    ],
)
def test_a_bad_link_is_named_even_if_no_route_would_use_it(values, cause):
    graph = line(0.9, 0.9, 0.9)
    graph.edges[2, 3].update(values)
    with pytest.raises(router.NetworkError, match=f"link 2 - 3.*{cause}"):
        router.route(graph, ONE)


@pytest.mark.parametrize(
    "fields",
    [
        (0, 0, 0.7),
        (0, 1, 0.4),
        (0, 1, math.nan),
        (0, 1, 0.7, 0),
        (0, 1, 0.7, 1.5),
        (0, 1, 0.7, 1, 0),
        ([], 1, 0.7),
    ],
)
def test_a_bad_request(fields):
    with pytest.raises(router.RequestError):
        Request(*fields)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "qpath"}, "did you mean 'q-path'"),
        ({"time_limit": 1}, "q-path has no option 'time_limit'"),
        ({"work_limit": 1}, "q-path has no option 'work_limit'"),
        ({"algorithm": "q-tree", "work_limit": -1}, "work_limit must be above 0"),
        ({"algorithm": "q-max", "time_limit": 0}, "time_limit must be above 0"),
        ({"algorithm": "q-max", "objective": "best"}, "unknown objective"),
        ({"alpha": -1}, "alpha must be"),
        ({"model": "wener"}, "did you mean 'werner'"),
    ],
)
def test_a_bad_option(options, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        router.route(line(0.9), ONE, **options)


def test_an_unknown_node_gets_a_suggestion():
    with pytest.raises(router.UnknownNodeError, match="'seatle'; did you mean 'Seattle'"):
        router.route(support.backbone(0), [Request("seatle", "Miami", 0.7)])


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_weak_links_and_loops_are_left_out_with_a_warning(algorithm):
    graph = line(0.5, 0.9)
    graph.add_edge(2, 2)
    with pytest.warns(router.BellrouteWarning) as caught:
        plan = router.route(graph, [Request(0, 1, 0.5), Request(1, 2, 0.5)], algorithm)
    assert [str(w.message).partition(" (")[0] for w in caught] == [
        "dropped 1 self-loop",
        "left out 1 link of fidelity 0.5 or less",
    ]
    assert plan.requests[0].shortfall.startswith("not connected")
    assert (plan.throughput, plan.network_capacity) == (1, 10)


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_nodes_of_any_kind_and_numpy_numbers(algorithm):
    nodes = [0, "", (1, "a"), frozenset([2]), 2.5]
    graph = nx.Graph()
    nx.add_path(graph, nodes, fidelity=np.float32(0.96875), capacity=np.float64(4))
    assert router.route(graph, [Request(2.5, 0, 0.8)], algorithm).routes[0].path == tuple(
        nodes[::-1]
    )
    assert router.route(graph, [], algorithm).requests == ()


@pytest.mark.parametrize(
    ("kind", "links", "right", "said"),
    [
        (nx.MultiGraph, [(0, 1, 0.9, 3), (1, 0, 0.8, 4)], (0.8, 7), "merged parallel"),
        (nx.DiGraph, [(0, 1, 0.9, 3), (1, 0, 0.9, 3)], (0.9, 3), "both directions"),
        (nx.DiGraph, [(0, 1, 0.9, 3), (1, 0, 0.8, 4)], (0.8, 3), "lower values"),
    ],
)
def test_multigraphs_and_directed_graphs(kind, links, right, said):
    graph = kind((u, v, {"fidelity": f, "capacity": c}) for u, v, f, c in links)
    with pytest.warns(router.BellrouteWarning, match=said) as caught:
        [link] = router.route(graph, ONE).links
    assert ((link.fidelity, link.capacity), len(caught)) == (right, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gate_eror = 0.1", "'gate_eror'.*did you mean 'gate_error'"),
        ("gate_error = 1.5", "gate_error must be a number from 0 to 1"),
        ("readout_error = nan", "readout_error must be"),
        ("t2 = 0", "t2 must be above 0"),
        ("hold_time = -1", "hold_time must be"),
        ("swap_success = 0", "swap_success must be above 0"),
        ("gate_error = '0.1'", "gate_error must be"),
        ("product_rule = true\ngate_error = 0.1", "product_rule"),
        ("version = 6", "up to version 5"),
        ("t2 =", "not valid TOML"),
    ],
)
def test_a_bad_model_file(write, text, cause):
    with pytest.raises(router.BellrouteError, match=f"m.toml.*{cause}"):
        router.load_model(write("m.toml", f'pairs = "werner"\nprotocol = "dejmps"\n{text}\n'))


def test_a_model_file_survives_windows(write):
    path = write(
        "lab.toml", '\ufeffpairs = "werner"\r\nprotocol = "dejmps"\r\ngate_error = 0.01\r\n'
    )
    assert router.load_model(path) == router.Model("werner", "dejmps", 0.01)
    with pytest.raises(router.ModelError, match="needs the key 'protocol'"):
        router.load_model(write("lab.toml", 'pairs = "werner"'))


def test_swap_success_scales_throughput_and_delivered():
    plan = router.route(
        line(0.99, 0.99, 0.99),
        [Request(0, 3, 0.9, 50)],
        model=router.Model("werner", "bbpssw", swap_success=0.5),
    )
    assert plan.throughput == plan.delivered == 2.5


def test_filling_keeps_what_links_have_and_follows_the_seed():
    graph = nx.complete_graph(40)
    graph.edges[0, 1].update(fidelity=0.51, capacity=0)
    filled = router.fill_links(graph, "normal:0.8,0.1", 7, seed=3)
    values = [fidelity for *_, fidelity in filled.edges(data="fidelity")]
    assert filled.edges[0, 1] == {"fidelity": 0.51, "capacity": 0}
    assert min(values) > 0.5 and max(values) < 1
    assert np.mean(values) == pytest.approx(0.795, abs=0.012)
    assert nx.utils.graphs_equal(filled, router.fill_links(graph, "normal:0.8,0.1", 7, seed=3))
    assert graph.edges[0, 2] == {}


def test_the_fibre_model_uses_lengths_then_coordinates_then_the_fixed_values():
    graph = nx.Graph(
        [("paris", "london"), ("paris", "nowhere"), ("paris", "near", {"length": 50})],
        geographic=True,
    )
    nx.set_node_attributes(graph, {"paris": (2.3522, 48.8566), "london": (-0.1278, 51.5074)}, "pos")
    assert router.link_length(graph, "paris", "london") == pytest.approx(343.6, abs=0.2)
    with pytest.warns(router.BellrouteWarning, match="1 of 3 links too long"):
        links = router.fill_links(
            graph, 0.7, 3, fibre=router.Fibre.parse("fidelity=1, decay_km=50")
        )["paris"]
    assert links["near"] == {
        "length": 50,
        "fidelity": pytest.approx(0.25 + 0.75 / math.e),
        "capacity": 100,
    }
    assert links["london"]["capacity"] == 0
    assert links["nowhere"] == {"fidelity": 0.7, "capacity": 3}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([[([0, 1, 2], [1, 1], [6, 5])]], "link 0 - 1 is overbooked: .* 12 raw pairs, .* 10"),
        ([[([0, 1, 2], [0, 0], [1, 1])]], "0.810000, below its threshold"),
        ([[([0, 2], [1], [1])]], "no usable link 0 - 2"),
        ([[([0, 1], [1], [1])]], "does not run from 0 to 2"),
        ([[([0, 1, 0, 1, 2], [1] * 4, [1] * 4)]], "visits a node twice"),
        ([[([0, 1, 2], [1], [1, 1])]], "2 hops, but rounds for 1"),
        ([[([0, 1, 2], [1, 1], [0, 1])]], "at least 1"),
        ([], "0 lists of routes for 1"),
        (None, "must be a list"),
    ],
)
def test_a_users_algorithm_is_audited(answer, cause):
    with pytest.raises(router.AuditError, match=cause):
        router.route(line(0.9, 0.9), [Request(0, 2, 0.9)], lambda *_: answer)


def test_a_users_algorithm_cannot_improve_the_network():
    def cheat(graph, requests, model):
        nx.set_edge_attributes(graph, 1.0, "fidelity")
        return router.route(graph, requests, model=model)

    graph = line(0.8)
    with pytest.raises(router.AuditError, match="below its threshold"):
        router.route(graph, [Request(0, 1, 0.9)], cheat)
    assert graph.edges[0, 1]["fidelity"] == 0.8
    assert router.route(graph, ONE, cheat).routes[0].fidelity == 0.8


def test_the_audit_recomputes_figures_and_compares_links():
    plan = router.route(line(0.9), ONE)
    [given] = plan.requests
    boast = dataclasses.replace(
        given, routes=(dataclasses.replace(given.routes[0], fidelity=0.95),)
    )
    with pytest.raises(router.AuditError, match=r"states fidelity 0\.95"):
        router.audit(dataclasses.replace(plan, requests=(boast,)))
    with pytest.raises(router.AuditError, match="differs from the network"):
        router.audit(plan, line(0.8))


def test_fidelities_are_redrawn_outside_their_limits():
    graph = router.fill_links(nx.path_graph(4001), "normal:0.9,0.1,0.8,1", 1)
    values = [fidelity for *_, fidelity in graph.edges(data="fidelity")]
    assert 0.8 < min(values) < 0.801 and max(values) < 1
    assert statistics.mean(values) == pytest.approx(0.9, abs=0.003)
    assert statistics.stdev(values) == pytest.approx(0.05396, abs=0.002)  # of a normal cut at ±1
    for bad in ("normal:0.9,0.1,0.8", "normal:0.9,0.1,1,0.8", "normal:0.9,0.001,0.6,0.7"):
        with pytest.raises(router.OptionError, match="LOW"):
            router.fill_links(graph, bad)


def test_links_that_are_too_long_are_named_as_the_cause():
    with pytest.warns(router.BellrouteWarning, match="58 of 61 links.*--from-length fidelity"):
        graph = router.fill_links(
            router.read_network("sndlib/janos-us-ca"), 0.9, from_length="capacity"
        )
    plan = router.route(graph, [router.Request("Seattle", "Miami", 0.6)])
    assert plan.requests[0].shortfall.startswith("no capacity: every path has a link")
