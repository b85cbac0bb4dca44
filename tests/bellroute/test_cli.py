import csv
import io
import json
import os
import queue
import signal
import subprocess
import sys
from html.parser import HTMLParser

import networkx as nx
import pytest

import router
from tests import support

EXAMPLES = support.ROOT / "examples"
LINKS = EXAMPLES / "links.csv"
ROUTE = ("route", LINKS, "--request", "A", "D", "--min-fidelity", "0.85", "--pairs", "9")
PLAN = support.FIXTURES / "plan-v1.json"
BELLROUTE = [sys.executable, "-m", "bellroute"]


def test_route_verify_and_the_exit_codes(cli):
    code, out, err = cli(*ROUTE, "--verify", "--json", "-o", "plan.json")
    document = json.loads(out)
    assert (code, err, document.pop("verification")["ok"]) == (0, "", True)
    assert document == router.read_plan("plan.json").to_dict()
    code, out, _ = cli("verify", "plan.json", "--links")
    assert code == 0 and "simulated success" in out
    code, out, _ = cli("verify", "plan.json", "--model", "werner")
    assert code == 1 and "Route 2 breaks its promise. What costs it most is link" in out
    code, out, _ = cli("verify", "plan.json", "--shots", "10", "--json")
    assert (code, json.loads(out)["verdict"]) == (1, "inconclusive")


def test_a_flag_does_not_replace_a_files_values_and_says_so(cli):
    _, out, err = cli(*ROUTE, "--capacity", "1")
    assert out == cli(*ROUTE)[1] and "--capacity changes nothing" in err


def test_a_request_that_cannot_be_met_is_a_result(cli):
    code, out, _ = cli(
        *ROUTE, "--model", EXAMPLES / "models" / "trapped-ion.toml", "--verify", "--plot", "p.svg"
    )
    assert code == 0 and "threshold out of reach" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            ("route", "sndlib/polska", "--request", "Gdansk", "Lodz", "--min-fidelity", "0.8"),
            "give --link-fidelity and --capacity",
        ),
        (
            ("route", "sndlib/polska", "--request", "Gdanks", "Lodz", "--min-fidelity", "0.8"),
            "did you mean 'Gdansk'",
        ),
        ((*ROUTE, "--request", "A", "A"), "both 'A'"),
        ((*ROUTE, "--min-fidelity", "nan"), "--min-fidelity must be a number"),
        ((*ROUTE, "--link-fidelity", "1.2"), "from 0 to 1"),
        ((*ROUTE, "--link-fidelity", "normal:0.8"), "expected normal:MEAN,DEVIATION"),
        ((*ROUTE, "--capacity", "-3"), "whole number"),
        ((*ROUTE, "--capacity", "2.5"), "whole number"),
        ((*ROUTE, "--fibre", "loss=3"), "unknown fibre setting"),
        ((*ROUTE, "--weight", "1", "--weight", "2"), "one --weight for each"),
        ((*ROUTE, "--algorithm", "nowhere:f"), "cannot load"),
        ((*ROUTE, "--algorithm", "math:sqrt"), "the algorithm failed"),
        ((*ROUTE, "-o", LINKS), "already an input"),
        ((*ROUTE, "-o", "missing/plan.json"), "no folder"),
        ((*ROUTE, "--plot", "p.bmp"), "extension for a picture"),
        ((*ROUTE, "--pair", "3"), "--pairs"),
        (("route", LINKS), "nothing to route"),
        (("route", "missing.csv"), "no such file"),
        (("inspect", "."), "cannot be read"),
        (("inspect", PLAN), "a plan, not a network"),
        (("verify", LINKS), "not valid JSON"),
        (("verify", PLAN, "--shots", "1000000000"), "past the limit"),
        (("calibrate", "-o", "n.json"), "needs --measurements"),
        (("calibrate", PLAN, PLAN), "each a plan"),
        (("export", PLAN), "--to"),
        (("export", PLAN, "--to", "qasm3"), "give --route"),
        (
            ("export", PLAN, "--to", "graphml", "--network", "sndlib/polska"),
            "which the network lacks",
        ),
        (("sweep", EXAMPLES / "study.toml"), "--allow-import"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, words, cause):
    code, out, err = cli(*words)
    assert (code, out, err.count("\n"), os.listdir()) == (2, "", 1, [])
    assert err.startswith("error: ") and cause in err and "\\n" not in err


def test_help_has_examples_and_loads_no_qiskit(cli):
    for command in ("route", "verify", "calibrate", "compare", "inspect", "export", "sweep"):
        assert f"bellroute {command} " in cli(command, "--help")[1].partition("Example")[2]
    assert cli("--version")[1].startswith("bellroute 0.")
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *BELLROUTE[1:], "--help"],
        capture_output=True,
        text=True,
    )
    assert "Commands:" in run.stdout and " click" in run.stderr
    assert "qiskit" not in run.stderr and "matplotlib" not in run.stderr


def test_compare(cli):
    document = json.loads(
        cli("compare", *ROUTE[1:], "--pairs", "50", "--work-limit", "0.5", "--json")[1]
    )
    shares = {row["algorithm"]: row["share_of_bound"] for row in document["results"]}
    assert list(shares) == list(router.ALGORITHMS)
    assert 1 >= shares["q-max"] >= shares["q-path"] > shares["baseline"]


def test_inspect_says_what_is_missing_and_warns_on_stderr(cli, write):
    code, out, err = cli(
        "inspect", write("n.csv", "from,to,fidelity\n1,2,0.9\n3,4,\n4,4,\n"), "--json"
    )
    summary = json.loads(out)
    assert (code, summary["parts"], summary["missing"]) == (
        0,
        [2, 2],
        {"fidelity": 1, "capacity": 2},
    )
    assert err == "warning: dropped 1 self-loop (first at 4)\n"
    assert "the capacity of 2 links; give --capacity" in cli("inspect", "n.csv", "--links")[1]


def test_measurements_become_a_network_that_routes(cli):
    assert (
        cli("calibrate", LINKS, "--measurements", EXAMPLES / "counts.csv", "-o", "n.json")[0] == 0
    )
    link = router.read_network("n.json").edges["B", "C"]
    assert link["capacity"] == 20 and link["state"][0] == link["fidelity"] != 0.85
    code, out, _ = cli(
        "route",
        "n.json",
        "--request",
        "A",
        "C",
        "--min-fidelity",
        "0.85",
        "--model",
        "dejmps",
        "--verify",
    )
    assert code == 0 and "pass" in out


def test_export(cli):
    plan = router.read_plan(PLAN)
    rows = list(csv.DictReader(io.StringIO(cli("export", PLAN, "--to", "csv")[1])))
    assert [float(row["delivered"]) for row in rows] == [route.delivered for route in plan.routes]
    graph = nx.parse_graphml(cli("export", PLAN, "--to", "graphml")[1])
    assert {frozenset((u, v)): load for u, v, load in graph.edges(data="load")} == support.load_of(
        plan.routes
    )
    assert cli("export", PLAN, "--to", "qasm3", "-o", "routes")[0] == 0
    assert len(os.listdir("routes")) == len(plan.routes)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_and_names_stay_text_everywhere(cli, write, tmp_path):
    names = ["=SUM(1)", "<script>alert(1)</script>", "[/bold]$\\frac$", "\x1b[2J東京"]
    links = [
        {"source": u, "target": v, "fidelity": 0.9, "capacity": 4}
        for u, v in nx.utils.pairwise(names)
    ]
    network = write("n.json", json.dumps({"links": links}))
    _, out, _ = cli(
        "route",
        network,
        "--request",
        names[0],
        names[-1],
        "--min-fidelity",
        "0.9",
        "-o",
        "p.json",
        "--plot",
        "p.png",
    )
    assert names[2] in out and "\x1b" not in out
    assert ",=" not in cli("export", "p.json", "--to", "csv")[1]
    assert names[1] in nx.parse_graphml(cli("export", "p.json", "--to", "graphml")[1])

    code, out, err = cli(
        "calibrate", network, "p.json", "--model", "werner", "--report", "r.html", "--json"
    )
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert code == 1 and err.count("\n") == 1 and "font lacks" in err and "font lacks" in page.text
    assert "script" not in page.tags and names[1] in page.text
    assert len(page.sources) == 11 and all(
        source.startswith("data:image/svg") for source in page.sources
    )
    assert all(finding["text"] in page.text for finding in json.loads(out)["findings"])
    assert "The plan breaks its promise" in page.text and "qiskit-aer" in page.text


def test_a_closed_pipe_gives_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run(
        [*BELLROUTE, "inspect", LINKS, "--json"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


def test_ctrl_c_gives_no_traceback(cli, monkeypatch):
    monkeypatch.setattr(router, "route", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    assert cli(*ROUTE, "-o", "plan.json") == (130, "", "interrupted\n")
    assert not os.listdir()


def test_trees_through_every_command(cli, write):
    links = write("links.csv", "source,destination,fidelity,capacity\nA,B,0.8,16\nB,C,0.99,16\n")
    ask = links, "--request", "A", "C", "--min-fidelity", 0.92, "--pairs", 9, "--model", "dejmps"
    code, out, _ = cli(
        "route", *ask, "--algorithm", "q-tree", "--trees", "--verify", "-o", "p.json"
    )
    assert code == 0 and "P(P(16)) |" in out and "      link A - B" in out
    assert "purify A - B" in cli("verify", "p.json", "--trees")[1]
    assert "P(P(16)) |" in cli("export", "p.json", "--to", "csv")[1]
    results = json.loads(cli("compare", *ask, "--min-fidelity", 0.85, "--json")[1])["results"]
    shares = {each["algorithm"]: each["share_of_bound"] for each in results}
    assert shares["q-max"] and shares["q-tree"] is None


def test_a_long_job_says_what_it_is_doing_off_a_terminal(monkeypatch):
    from bellroute import console

    lines = queue.SimpleQueue()
    monkeypatch.setattr(console, "FIRST_WORD", 0)
    monkeypatch.setattr(console, "tell", lines.put)
    with console.progress("Routing"):
        assert lines.get(timeout=60).startswith("Routing: ")
