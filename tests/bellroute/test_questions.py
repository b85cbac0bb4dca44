"""Frontiers and tolerances, against closed forms."""

import json
import math

import networkx as nx
import pytest
from scipy.stats import poisson

import bellroute
import physics
import router
from router import Request
from tests.support import line, network

CHAIN = "source,destination,fidelity,capacity\nA,B,1,1\nB,C,1,1\n"


def test_the_frontier_of_one_link_has_the_rungs_of_its_ladder():
    found = bellroute.frontier(
        line(0.75, capacity=6), 0, 1, "bit-flip", work_limit=0.1, verify=True
    )
    pumping = [(p.fidelity, p.delivered) for p in found.points if p.family == "pumping"]
    for rounds, attempts in ((0, 6), (1, 3), (2, 2)):
        good, bad = 0.75 ** (rounds + 1), 0.25 ** (rounds + 1)
        assert pumping[rounds] == pytest.approx((good / (good + bad), attempts * (good + bad)))
    assert found.ok and all(point.verification.met for point in found.points)


def test_trees_reach_past_pumping_and_the_plans_can_be_saved(cli, write):
    links = write("links.csv", "source,destination,fidelity,rate\nA,B,0.8,64\n")
    words = "frontier", links, "--request", "A", "B", "--model", "dejmps", "--slot-time", 0.5
    points = json.loads(cli(*words, "--points", 5, "--plans", "p", "--plot", "f.svg", "--json")[1])[
        "points"
    ]
    best = {point["family"]: point["fidelity"] for point in points}
    assert best["pumping"] < 0.904 < 0.95 < best["trees"]
    capped = poisson.sf(range(32), 32).sum()  # the mean of min(32, Poisson(32))
    assert points[0]["delivered"] == pytest.approx(capped) == points[0]["delivered_per_second"] / 2
    (check,) = physics.verify(router.read_plan(f"p/{len(points)}.json")).routes
    assert check.simulated == pytest.approx(best["trees"]) == check.min_fidelity
    assert "not an empty folder" in cli(*words, "--plans", "p")[2]


def test_all_pairs(cli, write):
    links = write("links.csv", CHAIN + "D,E,0.9,1\n")
    rows = json.loads(cli("frontier", links, "--points", 2, "--json", "--plot", "a.png")[1])[
        "pairs"
    ]
    best = {row["source"] + row["destination"]: row["best_fidelity"] for row in rows}
    assert (len(best), best["AC"], best["DE"], best["AD"]) == (10, 1, 0.9, None)
    assert "not connected" in cli("frontier", links, "--request", "A", "D")[1]
    with pytest.raises(router.LimitError, match="--request"):
        bellroute.all_pairs(nx.path_graph(16))


@pytest.mark.parametrize(
    ("key", "node", "right"),
    [
        ("gate_error", None, 0.4 / 3),
        ("gate_error", 1, 0.4 / 3),
        ("readout_error", None, 1 - math.sqrt(0.9)),
        ("t2", None, -4 / math.log(0.8)),  # four qubits wait for a second
        ("t2", 0, -1 / math.log(0.8)),
        ("t1", 0, -0.5 / math.log(math.sqrt(3.6) - 1)),
        ("link_fidelity", None, (1 + math.sqrt(0.8)) / 2),
        ("link_fidelity", 2, 0.9),
        ("capacity", None, 7),
        ("memory", None, 14),
        ("memory", 2, 7),
    ],
)
@pytest.mark.filterwarnings("ignore:.*hold_time is unused")
def test_tolerances(key, node, right):
    model = router.Model("bit-flip", "parity", hold_time=1)
    requests = [Request(0, 2, 0.9, 7)]
    found = bellroute.tolerance(
        line(1, 1, capacity=7), requests, key, model, node=node, verify=True
    )
    assert found.limit == pytest.approx(right, rel=1e-3) and len(f"{found.limit}".strip("0.")) < 6
    assert (found.limit - right) * (found.trials[0].value - right) >= 0  # on the safe side
    assert (found.outcome, found.exceptions, found.ok) == ("limit", [], True)


def test_never_and_always():
    never = bellroute.tolerance(line(0.8, capacity=1), [Request(0, 1, 0.9)], "gate_error")
    assert never.limit is None and "never met" in never.sentence() and "0.8000" in never.sentence()
    always = bellroute.tolerance(line(0.95), [Request(0, 1, 0.9)], "readout_error")
    assert (always.outcome, always.limit) == ("always", 0.5)


def test_a_heuristic_that_fails_on_good_hardware_does_not_hide_the_limit():
    def moody(graph, requests, model):
        return router.route(graph, requests, model=model) if model.gate_error > 0.05 else [[]]

    found = bellroute.tolerance(
        line(1, 1, capacity=1), [Request(0, 2, 0.9)], "gate_error", algorithm=moody
    )
    assert found.limit == pytest.approx(0.4 / 3, rel=1e-3) and not found.exceptions


def test_the_limit_as_printed_meets_the_requests(cli, write):
    words = write("links.csv", CHAIN), "--request", "A", "C", "--min-fidelity", 0.93
    code, out, _ = cli(
        "tolerance", *words, "--vary", "gate_error", "-o", "p.json", "--plot", "t.png"
    )
    limit = out.partition("up to ")[2].partition(". ")[0]
    assert code == cli("route", *words, "--set", f"gate_error={limit}", "--require-met")[0] == 0
    assert router.read_plan("p.json").model.gate_error == float(limit)
    assert "did you mean 'gate_error'" in cli("tolerance", *words, "--vary", "gate_eror")[2]


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_asking_for_all_pairs(algorithm):
    graph = network((0, 1, 1, 5), (1, 2, 1, 4), (0, 2, 1, 3))
    plan = router.route(graph, [Request(0, 2, 0.9, "max")], algorithm)
    assert (plan.delivered, plan.unmet, plan.requests[0].shortfall) == (7, [], None)


def test_a_study_with_fixed_requests(write, tmp_path):
    study = {
        "network": str(write("links.csv", CHAIN)),
        "requests": [["A", "C"], {"source": "A", "destination": "B", "min_fidelity": 0.5}],
        "min_fidelity": 0.9,
        "pairs": 1,
        "capacity": 2,
        "algorithms": ["q-path"],
        "trials": 1,
        "vary": {"gate_error": [0.1, 0.2]},
    }
    bellroute.sweep(study, tmp_path / "out", workers=1)
    assert [row["delivered"] for row in bellroute.read_sweep(tmp_path / "out").to_records()] == [
        2,
        1,
    ]
    with pytest.raises(router.OptionError, match=r"requests\.0\.destination"):
        bellroute.load_study(study, requests=[{"source": "A"}])


def test_results_are_short_and_their_tables_are_escaped():
    graph, requests = network(("<b>", 1, 0.9, 9)), [Request("<b>", 1, 0.95, 2)]
    plan = router.route(graph, requests)
    for result in (plan, plan.requests[0], physics.verify(plan)):
        assert len(repr(result)) < 100 and "&lt;b&gt;" in result._repr_html_()
        assert json.loads(json.dumps(result.to_records()))[0]["path"] == "<b> - 1"
    assert (
        bellroute.compare(graph, requests, ["q-path"]).to_records()[0]["delivered"]
        == plan.delivered
    )


def test_warnings_point_at_the_caller():
    with pytest.warns(router.BellrouteWarning) as caught:
        bellroute.compare(line(0.4), [], ["q-path"])
    assert caught[0].filename == __file__


def test_many_requests_are_drawn_as_load_and_one_can_be_picked_out():
    graph = line(0.99, 0.99, capacity=20)
    plan = router.route(graph, [Request(0, 1, 0.9)] * 7 + [Request(0, 2, 0.9, 3)])
    figure = bellroute.plot_plan(plan, graph)
    assert not figure.legends and list(figure.axes[0].collections[-1].get_array()) == [50, 15]
    (legend,) = bellroute.plot_plan(plan, graph, request=7).legends
    assert [text.get_text() for text in legend.texts] == ["8. 0 - 2: 3.00 of 3"]


def test_a_picture_says_when_its_font_lacks_a_letter():
    with pytest.warns(router.BellrouteWarning, match="lacks the letters 京, 東"):
        bellroute.plot_plan(None, network(("東京", "Zürich", 0.9, 1)))
