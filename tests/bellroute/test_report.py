"""What a report tells its reader, and the Python that leads to one."""

import html
import json
import re

import networkx as nx
import numpy as np
import pytest

import bellroute
import physics
import router
from physics.calibration import comparisons
from tests.on_demand import chain, werner

LINKS = "source,destination,fidelity,rate,capacity,length\nA,B,0.95,100,10,1\n"


def words(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text())).split())


def test_it_opens_on_what_each_request_gets(cli, write, tmp_path):
    wants = write("wants.csv", "name,source,destination,min_fidelity,rate\nBank,A,B,0.9,10\n")
    ask = write("links.csv", LINKS), "--requests", wants, "--model", "dejmps", "--set", "t2=1"
    code, out, _ = cli("schedule", *ask, "--report", "r.html", "-o", "s.json")
    text, error = words(tmp_path / "r.html"), 0.1 / 3
    pairs = router.read_schedule("s.json").requests[0].delivered
    key = pairs * (1 + 2 * (error * np.log2(error) + (1 - error) * np.log2(1 - error)))
    assert code == 0 and "1 (Bank)" in out
    assert re.search(f"1. Bank: A - B 10 at 0.9 {pairs:.2f} 0.9500 {key:.2f} \\d+ ms met", text)
    assert 10 <= pairs < 10.2
    order = "keeps its promise", "The map", "What limits it", "The routes", "The formulas"
    assert sorted(order, key=text.index) == list(order)
    assert "Bank" in cli("export", "s.json", "--to", "csv")[1]
    assert '"name": "Bank"' in cli("export", "s.json", "--to", "programs")[1]
    saved = write("c.json", cli("calibrate", "s.json", "--json")[1])
    assert physics.read_calibration(saved).plan == router.read_schedule("s.json")


@pytest.mark.filterwarnings("ignore:no route's result depends")
def test_a_plans_calibration_has_its_key_and_its_losses():
    graph = router.fill_links(nx.path_graph(3), 1.0, 4)
    plan = bellroute.route(graph, [bellroute.Request(0, 2, 0.9, 4, name="Bank")])
    assert router.plan_from_dict(plan.to_dict()) == plan and plan.to_dict()["version"] == 4
    found = physics.calibrate(plan, model=werner(gate_error=0.2))
    [check] = found.verification.routes
    assert vars(check.losses) == pytest.approx(
        dict.fromkeys(vars(check.losses), 0) | {"gates": 0.15}
    )
    assert check.simulated_key == pytest.approx(4 * (1 + 0.2 * np.log2(0.1) + 1.8 * np.log2(0.9)))
    assert "not met for request 1 (Bank)" in found.findings[1].text


def test_formulas_lead_when_one_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(comparisons.router, "success_probability", lambda *_: 0.5)
    plan = router.route(router.fill_links(nx.path_graph(2), 0.9, 1), [router.Request(0, 1, 0.8)])
    bellroute.write_report(physics.calibrate(plan), tmp_path / "r.html")
    text = words(tmp_path / "r.html")
    assert text.index("Some formulas disagree") < text.index("The map")


def test_a_cautious_state_is_explained_and_the_paper_gives_no_advice_on_it(cli, write):
    counts = {"XX": {"00": 96, "01": 4}, "YY": {"01": 96, "00": 4}, "ZZ": {"11": 99, "10": 1}}
    data = "--measurements", write("counts.json", json.dumps(counts)), "--link", "A", "B"
    _, out, _ = cli("calibrate", write("links.csv", LINKS), *data, "-o", "measured.csv")
    assert "No advice on purification" in out and "best round" not in out
    assert "best round" in cli("calibrate", *data, "--model", "dejmps")[1]
    for command in ("schedule", "route"):
        out = cli(command, "measured.csv", "--request", "A", "B", "--min-fidelity", 0.6)[1]
        assert (
            "has a measured fidelity of 0.955, but planning uses the cautious value" in out
            and "more counts" in out
        )


def test_the_formulas_take_arrays():
    x = np.linspace(0.6, 0.9, 4)
    assert router.purified_fidelity(x, x) == pytest.approx(x**2 / (x**2 + (1 - x) ** 2))
    assert router.success_probability(x[:, None], x).shape == (4, 4)
    assert router.pump(0.8, np.arange(3))[1] == pytest.approx([1, 0.68, 0.52])
    assert router.route_fidelity([x, 0.5]) == pytest.approx(x / 2)
    assert router.purified_fidelity(np.array([0.75, 0, 0.25, 0]), 0.75) == pytest.approx(0.9)


@pytest.mark.filterwarnings("ignore:(ignored )?the rate of")
def test_swapped_arguments_get_our_error():
    graph = router.fill_links(chain([10]), capacity=1)
    plan = router.route(graph, [router.Request(0, 1, 0.8)])
    for function, arguments in (
        (bellroute.plot_plan, (graph, plan)),
        (bellroute.write_report, ("r.html", plan)),
        (bellroute.compare, (graph, plan)),
        (router.write_network, ("n.csv", graph)),
        (router.find_node, (0, graph)),
        (physics.measured_network, (graph, [])),
        (physics.verify, ("dejmps", plan)),
    ):
        with pytest.raises(bellroute.BellrouteError):
            function(*arguments)


def test_no_message_lists_thousands_of_nodes():
    for call in (
        lambda: router.load_model(list(range(5000))),
        lambda: router.route(
            router.fill_links(nx.path_graph(2000), 0.99, 1),
            [router.Request(0, 1999, 0.9)],
            lambda *_: [[(range(2000), [0] * 1999, [1] * 1999)]],
        ),
    ):
        with pytest.raises(router.BellrouteError) as caught:
            call()
        assert len(str(caught.value)) < 900
    assert "(1,992 more)" in str(caught.value)


def test_a_simulated_pair_shows_its_fidelity():
    assert "fidelity 0.900000" in repr(physics.simulate_round(0.75, 0.75))


def test_it_has_a_title_a_date_its_circuits_and_the_figure_behind_its_verdict(cli, write, tmp_path):
    links = write("links.csv", "source,destination,fidelity,capacity\nA,B,0.8,16\nB,C,0.8,16\n")
    cli("route", links, "--request", "A", "C", "--min-fidelity", 0.85, "--pairs", 5, "-o", "p.json")
    assert cli("calibrate", "p.json", "--report", "r.html", "--title", "Run <7>")[0] == 0
    text = words(tmp_path / "r.html")
    assert re.search(r"Run <7> on model paper, \d{4}-\d\d-\d\d", text) and "┤ H ├" in text
    # Eight attempts that succeed with a chance of 0.68 have a throughput of 5.44.
    assert re.search(r"5 at 0.85 4.\d\d .* 5.44 .* met", text)
    assert cli("calibrate", "p.json", "--title", "Run")[0] == 2
