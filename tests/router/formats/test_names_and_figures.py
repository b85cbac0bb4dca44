"""Telling names from figures, and headers that say more than a figure's name."""

import json
import re

import pytest

import router

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")


def hinted(text):
    """Return the columns that a message advises."""
    return dict(each.split("=") for each in re.findall(r"--columns ([\w=,]+)", text)[-1].split(","))


@pytest.mark.parametrize(
    "pair", ['"({}, {})"', "\"('{}', '{}')\"", '"[{},{}]"', "{}-{}", "{} -> {}"]
)
def test_both_ends_may_share_a_cell(write, pair):
    file = write("l.csv", f"{pair.format(5, 6)},0.91,0.5\n{pair.format(6, 7)},0.87,0.5\n")
    with pytest.warns(router.BellrouteWarning, match="column 2 is unused") as said:
        assert list(router.read_network(file).edges) == [("5", "6"), ("6", "7")]
    graph = router.read_network(file, columns=hinted(str(said[0].message)))
    assert graph.edges["6", "7"] == {"fidelity": 0.87}


def test_a_node_may_be_named_as_a_pair(write):
    graph = router.read_network(write("l.csv", '"(0, 0)","(0, 1)",4\n"(0, 1)","(1, 1)",4\n'))
    assert list(graph) == ["(0, 0)", "(0, 1)", "(1, 1)"]


@pytest.mark.parametrize(
    "content",
    [
        "# x y\n3.25 1.5\n7.75 2.5\n\n3.25 1.5\n9.5 4.5\n",
        "1 0.93\n2 0.91\n3 0.88\n",
        "A;0,93;4\nB;0,91;5\n",
        "-1.5e-1\t2\n2.5e-1\t3\n",
    ],
)
def test_decimals_are_names_only_on_request(write, content):
    file = write("points.dat", content)
    with pytest.raises(router.FileError, match="not a node's name") as error:
        router.read_network(file)
    assert router.read_network(file, columns=hinted(str(error.value))).edges


def test_the_first_row_of_a_symmetric_matrix_is_not_its_names(write):
    file = write("m.csv", "0,0.91,0.82\n0.91,0,0.73\n0.82,0.73,0\n")
    graph = router.read_network(file, columns={"fidelity": "value"})
    assert list(graph) == ["0", "1", "2"] and graph.edges["1", "2"]["fidelity"] == 0.73


def test_the_advice_on_a_topology_of_q_cast_works(write):
    rows = ["3", "0.01", "0.8", "2", "9 1.5 2.5", "8 3.5 9.0", "7 4.0 0.5", "0 1 4", "1 2 7"]
    with pytest.raises(router.FileError, match=r"Q-CAST.*above line 8") as error:
        router.read_network(write("topo.txt", "\n".join(rows)))
    links = write("links.txt", "\n".join(rows[7:]))
    graph = router.read_network(links, columns=hinted(str(error.value)))
    assert graph.edges["1", "2"] == {"capacity": 7}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("2\n0 1.5 2.5\n1 3.5 4.5\n1\n0 1\n", "line 2: this is not a link"),
        ("title\n0 1\n1 2\n", "line 1: a link needs two names"),
        ("(0, 1),0.9\n(1, 2),0.8\n", "delete the brackets"),
    ],
)
def test_what_is_not_a_list_of_links_is_told_why(write, content, cause):
    with pytest.raises(router.FileError, match=cause):
        router.read_network(write("l.txt", content))


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("Measured fidelity (%),Measured rate (kHz)", "94,2", {"fidelity": 0.94, "rate": 2000}),
        ("avg_bell_state_fidelity,rate_mean", "0.9,3", {"fidelity": 0.9, "rate": 3}),
        ("mean_latency_ms,Link length (m)", "2,500", {"latency": 0.002, "length": 0.5}),
        ("measured fidelity,fidelity", "0.8,0.9", {"fidelity": 0.9}),
        ("Error rate,Target fidelity,Mean loss (%),Mean rate (Mbps)", "0.1,0.9,3,4", {}),
        ("Capacity(EPRps)", "40.5", {"rate": 40.5}),
        ("capacity_eprps", "40", {"rate": 40}),
        ("Bandwidth [ebit/s],capacity", "40,3", {"rate": 40, "capacity": 3}),
    ],
)
def test_a_header_may_say_more_than_the_name(write, header, cells, values):
    graph = router.read_network(write("l.csv", f"source,destination,{header}\nA,B,{cells}\n"))
    assert graph.edges["A", "B"] == values


def test_so_may_an_attribute(write):
    link = {"source": 0, "target": 1, "measured_fidelity": 0.9, "capacity": 7.5, "unit": "EPR/s"}
    file = write("n.json", json.dumps({"nodes": [{"id": 0}, {"id": 1}], "links": [link]}))
    assert router.read_network(file).edges[0, 1] == {"fidelity": 0.9, "rate": 7.5}


def test_ends_that_share_a_cell_may_stand_under_a_header(write):
    graph = router.read_network(write("l.csv", 'edge,fidelity\n"(A, B)",0.9\n"(B, C)",0.8\n'))
    assert graph.edges["B", "C"] == {"fidelity": 0.8}


@pytest.mark.parametrize(
    ("header", "cell"), [("within (min)", "90"), ("deadline_hours", "1.5"), ("within", "1.5 h")]
)
def test_a_deadline_may_be_in_minutes_or_hours(write, header, cell):
    file = write("d.csv", f"source,destination,pairs,{header}\nA,B,5,{cell}\n")
    assert router.read_demands(file, min_fidelity=0.8)[0].within == 5400


def test_a_least_latency_is_not_in_minutes(write):
    link = {"source": 0, "target": 1, "fidelity": 0.9, "latency_min": 2}
    document = json.dumps({"nodes": [{"id": 0}, {"id": 1}], "links": [link]})
    for text in (document, "u,v,fidelity,latency_min,latency (min)\nA,B,0.9,2,2\n"):
        [values] = router.read_network(write("n.txt", text)).edges.values()
        assert values == {"fidelity": 0.9}
