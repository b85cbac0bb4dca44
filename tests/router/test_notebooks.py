"""Results by request, and data frames as input."""

import json
import re
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import physics
import router
from tests.on_demand import chain, werner
from tests.support import ROOT


def tables(result):
    """Return each of a notebook's tables as a list of rows by their headers."""
    found = []
    for table in re.findall("<table>(.*?)</table>", result._repr_html_()):
        header, *rows = (re.findall("<t[hd]>(.*?)</", row) for row in table.split("<tr>")[1:])
        found.append([dict(zip(header, row, strict=True)) for row in rows])
    return found


def test_a_schedule_shows_what_each_demand_gets():
    demands = [router.Demand(0, 2, 0.999, name="Clinic"), router.Demand(0, 1, 0.9, rate=50)]
    made = router.schedule(chain([400, 400], km=1), demands, werner(t2=1, memory=2), work_limit=0.1)
    unserved, served = json.loads(json.dumps(made.request_records()))
    assert (unserved["request"], unserved["name"], unserved["met"]) == (1, "Clinic", False)
    assert unserved["delivered_per_second"] == 0 and unserved["shortfall"]
    assert served["delivered_per_second"] == pytest.approx(served["wanted_per_second"], rel=0.02)
    assert [each["request"] for each in made.to_records()] == [1]
    for result in (made, physics.verify(made)):
        requests, [route] = tables(result)
        assert [row["request"] for row in requests] == ["1", "2"] and route["request"] == "2"
        assert float(requests[1]["delivered_per_second"]) == pytest.approx(50, rel=0.02)
        assert route["rate (pairs/s while it runs)"] == "400"
    assert "Clinic" in made.requests[0]._repr_html_()


def test_a_long_table_of_a_plan_keeps_the_unmet_request():
    graph = router.fill_links(nx.path_graph(2), 0.9, 45)
    plan = router.route(graph, [router.Request(0, 1, 0.8)] * 45 + [router.Request(0, 1, 1)])
    for result in (plan, physics.verify(plan)):
        assert [each["delivered_per_slot"] for each in result.request_records()] == [1] * 45 + [0]
        assert tables(result)[0][0]["request"] == "46"


LINKS = {
    "Source": [1, 2],
    "Target": [2, 3],
    "Fidelity (%)": [95, None],
    "capacity": pd.array([None, 4], "Int64"),
    "latency": pd.to_timedelta([2, None], "ms"),
}


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index(["Source", "Target"]),
        lambda frame: frame.set_index("Source", drop=False),
        lambda frame: frame.astype({"Source": float, "Target": "category"}),
        lambda frame: frame.iloc[::-1],
    ],
)
def test_a_frame_of_links(change):
    graph = router.read_network(change(pd.DataFrame(LINKS)))
    assert graph.edges["1", "2"] == {"fidelity": 0.95, "latency": 0.002}
    assert graph.edges["2", "3"] == {"capacity": 4} and len(graph) == 3


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
def test_the_frames_of_networkx():
    graph = nx.Graph()
    graph.add_edges_from([(0, 1), (1, 2)], fidelity=0.9, state=(0.9, 0.1, 0, 0))
    found = router.read_network(nx.to_pandas_edgelist(graph))
    assert found.edges["1", "2"]["state"] == (0.9, 0.1, 0, 0)
    matrix = nx.to_pandas_adjacency(graph, weight="fidelity")
    found = router.read_network(matrix, columns={"fidelity": "value"})
    assert list(found.edges(data="fidelity")) == [("0", "1", 0.9), ("1", "2", 0.9)]
    assert list(router.read_network(pd.DataFrame([("A", "B"), ("B", "C")]))) == ["A", "B", "C"]


def test_frames_of_requests_and_demands():
    frame, graph = pd.DataFrame({"from": [0, 1], "to": 2, "name": ["X", None]}), nx.path_graph(3)
    assert router.read_requests(
        frame.assign(pairs=[3, None]), graph, min_fidelity=0.9, pairs=1
    ) == [
        router.Request(0, 2, 0.9, 3, name="X"),
        router.Request(1, 2, 0.9),
    ]
    frame = frame.assign(rate=[5, None], every_pair=[True, False])
    assert router.read_demands(frame, graph, min_fidelity=0.9) == [
        router.Demand(0, 2, 0.9, 5, name="X", every_pair=True),
        router.Demand(1, 2, 0.9),
    ]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame(), "it has no rows"),
        (pd.DataFrame({"source": ["A"], "target": [None]}), "line 2: the destination is missing"),
        (pd.DataFrame({"source": "A", "target": "B", "fidelity": [7]}), "line 2: .*fidelity"),
        (pd.DataFrame({"p": ["A"], "q": ["B"], "fidelity": [0.9]}), "line 1: found no header"),
        (pd.DataFrame({("a", "b"): [1]}), "its columns have several levels"),
    ],
)
def test_bad_frames(frame, cause):
    with pytest.raises(router.BellrouteError, match=f"^the data frame: {cause}"):
        router.read_network(frame)


def test_pandas_is_not_loaded():
    code = "import sys, router; router.read_network('examples/links.csv'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "router" in loaded and "pandas" not in loaded
