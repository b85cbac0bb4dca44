import csv
import dataclasses
import io
import json
import re

import pytest

import bellroute
import router
from tests.on_demand import chain, werner
from tests.support import FIXTURES, ROOT

LINKS = "source,destination,fidelity,rate,length\nA,B,0.95,20,0\nB,C,0.95,15,0\n"
ASK = [
    "--model",
    "dejmps",
    "--set",
    "t2=0.02",
    "--set",
    "memory=2",
    "--request",
    "A",
    "C",
    "--min-fidelity",
]


def test_from_a_link_table_to_a_verified_file(cli, write):
    code, out, err = cli(
        "schedule", write("links.csv", LINKS), *ASK, 0.85, "--verify", "-o", "s.json"
    )
    assert (code, err) == (0, "")
    assert "swap at B: both at once" in out and "\n  link A - B" in out and "pass" in out
    assert cli("verify", "s.json", "--require-met")[0] == 0
    assert cli("verify", "s.json", "--set", "t2=0.019")[0] == 1
    code, out, _ = cli("verify", "s.json", "--shots", 500, "--trees")
    assert code == 0 and "worst 5% below" in out and "timed out" in out
    sample = json.loads(cli("verify", "s.json", "--shots", 500, "--json")[1])["routes"][0]["sample"]
    assert sample["qubits"] == [1, 2, 1]


def test_what_json_prints_can_be_verified(cli, write):
    out = cli(
        "schedule", write("links.csv", LINKS), *ASK, 0.85, "--rate", 0.5, "--verify", "--json"
    )[1]
    assert json.loads(out)["verification"]["met"]
    assert json.loads(out)["requests"][0]["delivered"] == pytest.approx(0.5, rel=0.01)
    assert cli("verify", write("s.json", out), "--require-met")[0] == 0


def test_an_unmet_rate_is_a_result_unless_it_is_required(cli, write):
    words = "schedule", write("links.csv", LINKS), *ASK, 0.85, "--rate", 5
    assert [cli(*words, *more)[0] for more in ([], ["--require-met"])] == [0, 1]


def test_link_rate_serves_the_links_without_one(cli, write):
    links = write("links.csv", "source,destination,fidelity\nA,B,0.95\nB,C,0.95\n")
    code, _, err = cli("schedule", links, *ASK, 0.85)
    assert code == 2 and "--link-rate" in err
    made = json.loads(cli("schedule", links, *ASK, 0.85, "--link-rate", 30, "--json")[1])
    assert [link["rate"] for link in made["links"]] == [30, 30]


@pytest.mark.parametrize("flag", ["--rate", "--link-rate"])
@pytest.mark.parametrize("value", ["-1", "inf", "nan", "fast", "0", "1e999"])
def test_bad_rates(cli, write, flag, value):
    code, _, err = cli("schedule", write("links.csv", LINKS), *ASK, 0.85, flag, value)
    assert code == 2 and "rate" in err and err.count("\n") == 1


def test_each_regime_names_what_it_leaves_unused(cli, write):
    links = write(
        "links.csv", "source,destination,fidelity,rate,capacity,length\nA,C,0.95,20,3,1\n"
    )
    model = write(
        "m.toml", 'pairs = "werner"\nprotocol = "dejmps"\nt2 = 1\nswap_time = 0.1\ninterfaces = 1'
    )
    ask = links, "--model", model, "--request", "A", "C", "--min-fidelity", 0.9
    assert cli("schedule", *ask)[2].splitlines() == [
        "warning: the links' capacity is unused on demand, where pairs come at their rate"
    ]
    assert all(f"{key} is unused" in cli("route", *ask)[2] for key in ("interfaces", "swap_time"))
    assert cli("verify", FIXTURES / "schedule-v1.json", "--links")[0] == 2


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_table_of_demands(cli, write):
    demands = write("d.csv", "from;to;min fidelity;rate (per min)\nA;B;0,9;120\nB;C;0,9;\n")
    made = json.loads(
        cli("schedule", write("links.csv", LINKS), *ASK[:6], "--requests", demands, "--json")[1]
    )
    assert [(each["rate"], round(each["delivered"], 1)) for each in made["requests"]] == [
        (2, 20),
        (None, 15),
    ]
    code, _, err = cli("route", "links.csv", "--slot-time", 1, "--requests", demands, "--pairs", 1)
    assert code == 0 and "ignored the column 'rate (per min)'" in err


def test_rates_from_length(cli, write):
    links = write("links.csv", "source,destination,length\nA,B,0.5\nB,C,50\n")
    words = "--fibre", "fidelity=1,efficiency=0.1", "--json"
    near, far = json.loads(cli("schedule", links, *ASK, 0.6, *words)[1])["links"]
    assert near["rate"] == pytest.approx(100_000 * 0.1 * 10**-0.01)  # the source is the limit
    assert far["rate"] == pytest.approx(200_000 / 100 * 0.1 * 0.1)  # the round trip is


def test_the_frontier_on_demand(cli, write, tmp_path):
    links = write("links.csv", LINKS)
    words = (
        "--on-demand",
        "--points",
        4,
        "--work-limit",
        60,
        "--verify",
        "--plot",
        "f.png",
        "--plans",
        "p",
    )
    code, out, _ = cli("frontier", links, *ASK[:-1], *words, "--json")
    points = json.loads(out)["points"]
    assert code == 0 and (tmp_path / "f.png").exists() and cli("verify", "p/2.json")[0] == 0
    assert points[0]["pairs_per_second"] == pytest.approx(1 / (1 / 20 + 1 / 15 - 1 / 35), rel=2e-3)
    assert [each["best_key"] for each in points] == [
        each["key_rate"] == max(point["key_rate"] for point in points) > 0 for each in points
    ]
    assert cli("frontier", links, *ASK[:-1], "--on-demand", "--capacity", 3)[0] == 2


@pytest.mark.parametrize(
    ("key", "right"),
    [("link_rate", 15), ("swap_success", 10 / 11.35), ("memory", 2), ("interfaces", 2)],
)
def test_a_tolerance_on_demand(cli, write, key, right):
    """Two links give 11.35 pairs a second at once, and two like ones two thirds of their rate."""
    ask = write("links.csv", LINKS), "--model", "dejmps", "--set", "t2=1000", *ASK[4:], 0.8
    code, out, _ = cli(
        "tolerance", *ask, "--rate", 10, "--vary", key, "--work-limit", 60, "--verify", "--json"
    )
    assert code == 0 and right <= json.loads(out)["limit"] <= 1.03 * right


@pytest.mark.parametrize(
    "words",
    ["--rate 1 --vary capacity", "--vary link_rate --slot-time 1", "--rate 1 --vary t2 --pairs 2"],
)
def test_a_tolerance_refuses_what_the_regime_lacks(cli, write, words):
    assert cli("tolerance", write("links.csv", LINKS), *ASK, 0.8, *words.split())[0] == 2


def test_measured_states_feed_a_schedule_and_its_report(cli, write, tmp_path):
    links = write("links.csv", LINKS)
    counts = write("c.csv", (ROOT / "examples" / "counts.csv").read_text())
    cli("schedule", links, *ASK, 0.86, "-o", "s.json")
    code, out, _ = cli(
        "calibrate", links, "s.json", "--measurements", counts, "-o", "m.json", "--json"
    )
    [route] = json.loads(out)["verification"]["routes"]
    assert code == 1 and route["verdict"] == "fail" and route["overstated"] is None
    assert sum(route["losses"].values()) == pytest.approx(1 - route["simulated"])
    assert (
        route["losses"]["gates"] == pytest.approx(0, abs=1e-9) and route["losses"]["waiting"] > 0.03
    )
    made = json.loads(cli("schedule", "m.json", *ASK, 0.7, "--json")[1])
    assert all(link["state"] and link["rate"] for link in made["links"])
    assert cli("calibrate", links, "s.json", "--report", "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert all(
        title in page for title in ("schedule keeps", "The map", "What limits it", "The routes")
    )


def test_each_nodes_tasks(cli, write, tmp_path):
    cli("schedule", write("links.csv", LINKS), *ASK, 0.85, "-o", "s.json")
    cutoff = json.loads((tmp_path / "s.json").read_text())["requests"][0]["routes"][0]["tree"][
        "cutoff"
    ]
    tasks = rows(cli("export", "s.json", "--to", "nodes")[1])
    done = {(t["node"], t["action"], t["partner"], t["at_most_seconds"], t["when"]) for t in tasks}
    assert {
        ("B", "attempt", "C", "", "this step begins"),
        ("B", "wait", "", str(cutoff), "step 1 has its pair and step 2 has none yet"),
        ("B", "send", "A, C", "", "timer cut-off ends"),
        ("A", "free", "", "", "message cut-off arrives"),
        ("B", "swap", "A - C", "", "step 2 has its pair and step 1 has its pair"),
        ("C", "correct", "", "", "message outcome arrives"),
    } <= done
    assert {t["shares"] for t in tasks} == {"1 from 0"}
    cli("export", "s.json", "--to", "nodes", "-o", "tasks")
    assert rows((tmp_path / "tasks" / "node-2-B.csv").read_text()) == [
        t for t in tasks if t["node"] == "B"
    ]
    assert cli("export", FIXTURES / "plan-v2.json", "--to", "programs")[0] == 2
    assert cli("export", "s.json", "--to", "qasm3")[0] == 2


def test_a_tolerance_without_a_rate_wants_a_pair_a_minute(cli, write):
    ask = write("links.csv", LINKS), *ASK[:6], "--request", "A", "B", "--min-fidelity", 0.9
    out = cli("tolerance", *ask, "--on-demand", "--vary", "link_rate", "--work-limit", 60)[1]
    assert 1 / 60 <= float(re.search(r"down to (0\.\d+)", out)[1]) <= 1.03 / 60
    assert "if it gets one pair a minute" in out


@pytest.mark.parametrize(
    ("limits", "lacking", "words"),
    [({}, "work", "the work limit of 0.3"), ({"time_limit": 60}, "time", "the time limit of 60 s")],
)
def test_a_frontier_says_which_limit_cut_it_short_or_why_it_is_empty(
    limits, lacking, words, monkeypatch
):
    graph, model, schedule = chain([100]), werner(t2=1), router.schedule

    def giving_up_above(network, demands, hardware, **options):
        assert (options["work_limit"] is None) != (options["time_limit"] is None)
        made = schedule(network, demands, hardware.replace(memory=1), **options)
        if demands[0].min_fidelity <= 0.95:
            return made
        given = dataclasses.replace(made.requests[0], routes=(), shortfall=f"out of {lacking}")
        return dataclasses.replace(made, requests=(given,))

    monkeypatch.setattr(router, "schedule", giving_up_above)
    with pytest.warns(router.BellrouteWarning, match=f"{words} cut the frontier of 0 - 1 short"):
        found = bellroute.frontier(graph, 0, 1, model, on_demand=True, points=2, **limits)
    assert found.to_dict()["is_cut_short"]
    assert f"cut short by the {lacking} limit" in found.plot().axes[0].get_title()
    graph.add_node(2)
    picture = bellroute.frontier(graph, 0, 2, model, on_demand=True).plot()
    assert not picture.axes and "not connected" in picture.texts[-1].get_text()


def test_the_closing_lines_count_the_unmet_demands_that_the_table_leaves_out(
    cli, write, monkeypatch
):
    monkeypatch.setattr("bellroute.console.MOST_ROWS", 1)
    demands = write("d.csv", "source,destination,min_fidelity,rate\nA,B,0.9,1\nB,C,0.9,99\n")
    out = cli("schedule", write("links.csv", LINKS), *ASK[:6], "--requests", demands)[1]
    assert "too slow" not in out and "Unmet: 1 of 2 requests." in out
