"""Tunable links."""

import itertools
import json

import networkx as nx
import pytest

import physics
import router
from router.budgets import Budget
from router.on_demand.links import usable_links
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.tuning import Tuner
from router.on_demand.trees import check_timed_tree
from tests.on_demand import best_route, link, swap, tunable, werner

HEADER = "source,destination,setting,rate,fidelity,length\n"
TABLE = HEADER + "A,B,low,20,0.97,1\nB,A,high,150,0.8,1\nB,C,,50,0.99,1\n"
ASK = "--request", "A", "C", "--min-fidelity"
NODES = "--model", "dejmps", "--set", "t2=100", "--set", "memory=2", "--set", "nodes.A.memory=1"


def test_single_click_gives_the_published_formula():
    low, high = router.single_click(
        3.7e-4, 5.5e-6, coherence=0.8354, dark=5e-7, spin_fidelity=0.99, alphas=[0.05, 0.3]
    )
    assert (low["rate"], high["rate"]) == pytest.approx((6.909, 40.545), abs=1e-3)
    assert (low["fidelity"], high["fidelity"]) == pytest.approx((0.8427, 0.6348), abs=1e-4)
    assert router.single_click(1e-3, 1e-5, alphas=[0.2])[0]["state"] == pytest.approx(
        (0.8, 0, 0.1, 0.1)
    )


@pytest.mark.parametrize("bad", [{"alphas": []}, {"alphas": [0]}, {"alphas": [0.9]}, {"dark": -1}])
def test_bad_single_clicks(bad):
    with pytest.raises(router.OptionError):
        router.single_click(0.9, 1e-5, **bad)


def test_a_single_click_fibre_loses_photons_over_half_its_length():
    fibre = router.Fibre.parse("scheme=single-click,efficiency=0.1,fidelity=1")
    graph = router.fill_links(nx.Graph([(0, 1, {"length": 100})]), fibre=fibre)
    [own] = (each for each in graph.edges[0, 1]["settings"] if each["name"] == "0.1")
    assert (own["rate"], own["fidelity"]) == pytest.approx((2 * 0.1 * 0.01 * 2000, 0.9))
    assert graph.edges[0, 1]["round_trip"] == 5e-4


def test_the_planner_matches_exhaustive_search_over_settings():
    graph = tunable([900, 1500])
    model = werner(t2=1, t2_busy=0.05, store_error=0.01, memory=2, interfaces=1)
    model = model.replace(nodes={0: {"memory": 1}, 2: {"memory": 1}})
    operations, metric = (
        FormulaOperations(usable_links(graph), model),
        RouteMetric(router.Demand(0, 2, 0.75)),
    )
    names, best = [each["name"] for each in graph.edges[0, 1]["settings"]], 0
    for near, far, first in itertools.product(names, names, ("left", "right")):
        tree = swap(link(0) | {"setting": near}, link(1) | {"setting": far}, first=first)
        found = Tuner(operations, check_timed_tree(tree), metric, Budget()).fit()
        best = max(best, found.useful_rate if found else 0)
    made = best_route(graph, 0.75, model)
    assert made.delivered == pytest.approx(best, rel=2e-3) and physics.verify(made).ok
    router.audit(made, graph)


def test_a_pipeline_chooses_settings():
    graph = tunable([900, 900])
    nx.set_edge_attributes(graph, 4, "modes")
    made = best_route(graph, 0.8, werner(t2=5, memory=16), pipeline=True)
    assert "@0.1 [" in str(made.routes[0].tree) and made.delivered > 300
    assert physics.verify(made).ok and router.schedule_from_dict(made.to_dict()) == made


@pytest.mark.parametrize("suffix", ["csv", "json", "graphml"])
def test_settings_are_written_and_read_back(write, tmp_path, suffix):
    graph = router.read_network(write("links.csv", TABLE))
    graph.add_edge("C", "D", settings=router.single_click(1e-3, 1e-5, alphas=[0.1, 0.2]))
    router.write_network(graph, tmp_path / f"again.{suffix}")
    assert dict(router.read_network(tmp_path / f"again.{suffix}").edges) == dict(graph.edges)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,B,low,20,0.97,1\nA,B,low,30,0.9,1\n", "two of its settings are named 'low'"),
        ("A,B,low,,0.97,1\n", "its setting 'low' has no rate"),
        ("A,B,low,20,,1\n", "has no fidelity at setting low"),
        ("A,B,low,20,1.5,1\n", "setting 'low': fidelity must be"),
        ("A,B,low,20,0.97,1\nA,B,,30,0.9,1\n", "only some of the rows of link A - B"),
        ("A,B,low,20,0.97,1\nA,B,high,30,0.9,2\n", "differ in their length"),
    ],
)
def test_bad_tables(cli, write, rows, cause):
    links = write("links.csv", HEADER + rows + "B,C,,50,0.99,1\n")
    code, _, err = cli("schedule", links, *ASK, 0.7)
    assert code == 2 and cause in err


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"settings": []}, "empty"),
        ({"settings": [3]}, "a dict with a 'name'"),
        ({"settings": [{"name": "a", "rate": 1, "fidelty": 1}]}, "unknown key 'fidelty'"),
        ({"settings": [{"name": "a", "rate": 1}], "fidelity": 1}, "must be given in each setting"),
    ],
)
def test_bad_settings(values, cause):
    with pytest.raises(router.NetworkError, match=cause):
        router.schedule(nx.Graph([(0, 1, values)]), [router.Demand(0, 1, 0.7)])


@pytest.mark.parametrize(
    ("leaf", "cause"),
    [
        ({"link": ["A", "B"]}, "is tunable, so its leaf needs"),
        ({"link": ["A", "B"], "setting": "mid"}, "no setting 'mid', only 'low', 'high'"),
        ({"link": ["B", "C"], "setting": "low"}, "has no settings"),
    ],
)
def test_bad_leaves(write, leaf, cause):
    with pytest.raises(router.AuditError, match=cause):
        router.forecast(router.read_network(write("links.csv", TABLE)), leaf, werner(t2=1))


def test_a_link_that_has_only_useless_settings_is_named(cli, write):
    links = write("links.csv", TABLE.replace("0.97", "0.5").replace("0.8,", "0.4,"))
    _, out, err = cli("schedule", links, *ASK, 0.7, "--json")
    assert "left out 2 settings of fidelity 0.5 or less" in err
    assert "A - B, which has only settings of fidelity 0.5 or less" in out


def test_the_setting_stands_wherever_the_route_goes(cli, write, tmp_path):
    links = write("links.csv", TABLE)
    out = cli("schedule", links, *NODES, *ASK, 0.7, "--work-limit", 60, "-o", "s.json")[1]
    assert "link A - B at setting high" in out
    [own] = json.loads((tmp_path / "s.json").read_text())["links"][0]["settings"]
    assert own == {"name": "high", "rate": 150, "fidelity": 0.8}
    assert '"setting": "high"' in cli("export", "s.json", "--to", "programs")[1]
    assert "A-B@high" in cli("export", "s.json", "--to", "csv")[1]
    assert cli("export", "s.json", "--to", "graphml", "--network", links)[0] == 0
    worse = write("worse.csv", TABLE.replace("0.8,", "0.6,"))
    code, out, _ = cli("calibrate", worse, "s.json", "--json")
    assert code == 1 and "A - B at setting high has fidelity 0.6 instead of 0.8" in out


def test_a_slot_takes_one_setting_and_says_which(cli, write):
    ask = "route", write("links.csv", TABLE), *ASK, 0.7, "--slot-time", 0.1, "--json", "--verify"
    for words, capacity in (
        ([], 2),
        (["--link-setting", "high"], 15),
        (["--link-setting", "low", "--link-setting", "B-A=high"], 15),
    ):
        code, out, err = cli(*ask, *words)
        assert code == 0 and router.plan_from_dict(json.loads(out)).links[0].capacity == capacity
        assert ("A - B at setting low; choose another with --link-setting" in err) == (not words)
    assert "no setting 'mid'" in cli(*ask, "--link-setting", "mid")[2]


def test_each_setting_gets_its_own_measured_state(cli, write):
    rows = [
        f"A,B,{name},{basis},{value * (-1 if basis == 'YY' else 1)},100000\n"
        for name, value in (("low", 0.92), ("high", 0.6))
        for basis in ("XX", "YY", "ZZ")
    ]
    header = "source,destination,link_setting,basis,expectation,shots\n"
    data = "--measurements", write("m.csv", header + "".join(rows)), "--best-estimate"
    out = cli("calibrate", write("links.csv", TABLE), *data, "-o", "measured.json")[1]
    settings = router.read_network("measured.json").edges["A", "B"]["settings"]
    assert [(each["rate"], round(each["fidelity"], 6)) for each in settings] == [
        (20, 0.94),
        (150, 0.7),
    ]
    assert "A - B at setting high" in out
    assert "give a network in which it has settings" in cli("calibrate", *data)[2]
