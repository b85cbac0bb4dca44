"""A link's `attempt_time` and `latency`: reading them, their defaults, and plans with them."""

import json
import math

import networkx as nx
import pytest

import physics
import router
from physics.given_links import moved_onto
from router.on_demand.links import rated_link
from router.plans.route import Link
from router.topology.graphs import check_link
from tests.support import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
CLOCK = router.Model("werner", "dejmps", t2=0.1, timing="clock")
TUNABLE = """source,destination,setting,fidelity,rate,attempt_time (us),latency (ms)
A,B,pure,0.95,10,20,1
A,B,fast,0.9,50,10,3
"""


def node_link(**values):
    return json.dumps({"links": [{"source": "A", "target": "B", **values}]})


def chain(**values):
    return nx.Graph((*ends, {"fidelity": 0.93, "capacity": 8} | values) for ends in ("AB", "BC"))


def planned(graph, threshold=0.88):
    return router.route(graph, [router.Request("A", "C", threshold)], "q-tree", CLOCK)


@pytest.mark.parametrize("key", ["attempt_time", "latency", "round_trip"])
@pytest.mark.parametrize(
    ("ending", "cell"),
    [
        ("", "0.0015"),
        (" (ms)", "1.5"),
        (" [µs]", "1500"),
        ("_ns", "1.5e6"),
        (" in milliseconds", "1.5"),
        ("", "1,5 ms"),
        (" (ms)", "1500us"),
    ],
)
def test_times_have_units(write, key, ending, cell):
    table = f"source;destination;fidelity;{key}{ending}\nA;B;0.9;{cell}\n"
    for text in (table, node_link(fidelity=0.9, **{key + ending: cell})):
        assert router.read_network(write("links", text)).edges["A", "B"][key] == 0.0015


@pytest.mark.parametrize("cell", ["-1", "fast", "5 km"])
def test_a_bad_time_names_its_line(write, cell):
    with pytest.raises(router.BellrouteError, match=r"line 2: .*latency must be a number"):
        router.read_network(write("links", f"source,destination,fidelity,latency\nA,B,0.9,{cell}"))


@pytest.mark.parametrize("text", ["source,destination,latency\nA,B,0.5\n", node_link(latency=0.5)])
def test_a_classical_latency_without_a_unit_is_unused(write, text):
    with pytest.warns(router.BellrouteWarning, match="ignored the latency"):
        graph = router.read_network(write("links", text))
    assert not graph.edges["A", "B"] and "latency" in graph.graph["unused"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("source,destination,latency\nA,B,5 ms\n", None),
        ("source,destination,delay_ms\nA,B,5\n", {"latency": "delay_ms"}),
        ("A B 0.005\n", {"latency": 3}),
        (node_link(latencyMs=5), None),
        (node_link(latency=5, latency_unit="ms"), None),
        (node_link(delay_ms=5), {"latency": "delay_ms"}),
    ],
)
def test_a_classical_latency_with_a_unit_is_used(write, text, columns):
    graph = router.read_network(write("links.txt", text), columns=columns)
    assert graph.edges["A", "B"] == {"latency": 0.005}


@pytest.mark.parametrize("suffix", ["json", "graphml", "csv"])
@pytest.mark.parametrize("text", [TUNABLE, "source,destination,latency_ms\nA,B,3\n"])
def test_times_are_written_back(write, tmp_path, text, suffix):
    graph = router.read_network(write("links", text))
    router.write_network(graph, tmp_path / f"again.{suffix}")
    again = router.read_network(tmp_path / f"again.{suffix}").edges["A", "B"]
    assert again == graph.edges["A", "B"] and again["latency"] == 0.003


def test_settings_inherit_an_attempt_time_and_share_the_largest_latency():
    pure = {"name": "pure", "rate": 1, "fidelity": 0.95}
    fast = {"name": "fast", "rate": 5, "fidelity": 0.9, "attempt_time": 0.01, "latency": 0.003}
    graph = nx.Graph([("A", "B", {"settings": [pure, fast], "attempt_time": 0.02, "latency": 0})])
    link = rated_link(router.fill_links(graph), "A", "B")
    assert [(k.attempt_time, k.latency) for k in link.choices] == [(0.02, 0.003), (0.01, 0.003)]
    pruned = Link.tunable([link.at("pure")])
    assert Link.of("A", "B", check_link("A", "B", pruned.to_dict())) == pruned


@pytest.mark.parametrize("second", ["A,B", "B,A"])
def test_merged_links_keep_the_longer_times(write, second):
    text = (
        f"source,destination,fidelity,attempt_time,latency\nA,B,0.9,0.1,0.4\n{second},0.9,0.2,0.3"
    )
    link = router.read_network(write("links", text)).edges["A", "B"]
    assert (link["attempt_time"], link["latency"]) == (0.2, 0.4)


@pytest.mark.parametrize(
    ("scheme", "stated", "seconds"),
    [("fixed", None, 5e-4), ("single-click", None, 2.5e-4), ("fixed", 0.002, 0.002)],
)
def test_the_fibre_gives_its_attempt_time(scheme, stated, seconds):
    graph = nx.Graph([("A", "B", {"length": 50, "attempt_time": stated})])
    graph = router.fill_links(graph, from_length="fidelity,rate", fibre=router.Fibre(scheme=scheme))
    link = rated_link(graph, "A", "B")
    assert all(k.attempt_time == pytest.approx(seconds) and not k.doubt for k in link.choices)
    assert scheme != "fixed" or link.rate * seconds == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("rate", "seconds", "doubt"),
    [(10, 4e-4, "at least 0.0005 s"), (600, 0.002, "at most 500 pairs"), (600, 0.00167, None)],
)
def test_an_impossible_attempt_time_is_a_doubt(rate, seconds, doubt):
    link = rated_link(chain(length=100, rate=rate, attempt_time=seconds), "A", "B")
    assert doubt in link.doubt if doubt else link.doubt is None


def test_sequences_classical_channels(write):
    document = {
        "nodes": [{"name": name, "type": "QuantumRouter"} for name in "ABC"],
        "qconnections": [{"node1": u, "node2": v, "distance": 1000} for u, v in ("AB", "BC")],
        "cconnections": [{"node1": "C", "node2": "B", "distance": 4000, "delay": -1}],
        "cchannels": [
            {"source": u, "destination": v, "delay": ps}
            for u, v, ps in (("A", "B", 2e9), ("B", "A", 1e9), ("A", "C", 9e9))
        ],
    }
    graph = router.read_network(write("n.json", json.dumps(document)))
    assert [link["latency"] for link in graph.edges.values()] == [0.002, 2e-5]
    assert "classical channels" in graph.graph["unused"]


@pytest.mark.parametrize(
    ("kind", "seconds"),
    [
        ("default, cfg: {delay: 5e3}", 5e-6),
        ("default, cfg: {length: 10, speed_of_light: 100000}", 1e-4),
        ("instant", 0),
        ("custom", None),
    ],
)
def test_squidasms_classical_links(write, kind, seconds):
    text = f"""stacks: [{{name: A}}, {{name: B}}]
links: [{{stack1: A, stack2: B, typ: depolarise, cfg: {{prob_success: 0.5, t_cycle: 1e5}}}}]
clinks: [{{stack1: B, stack2: A, typ: {kind}}}]"""
    graph = router.read_network(write("n.yaml", text))
    link = graph.edges["A", "B"]
    assert (link["attempt_time"], link.get("latency")) == (1e-4, seconds)
    assert ("classical link" in graph.graph.get("unused", "")) == (seconds is None)


def test_inspect_shows_the_times(cli, write):
    out = cli("inspect", write("links", TUNABLE), "--links")[1]
    assert "attempt_time: 1e-05 to 2e-05 s" in out and "latency: 0.003 to 0.003 s" in out


@pytest.mark.filterwarnings("error:signals take no time")
@pytest.mark.parametrize("values", [{"latency": 0.001}, {"latency": 1e-4, "length": 200}])
def test_on_the_clock_a_message_takes_the_longer_of_its_latency_and_lights_time(values):
    plan, by_fibre = planned(chain(**values)), planned(chain(length=200))
    assert plan.routes == by_fibre.routes != () and plan.routes[0].ready >= 0.003
    assert router.plan_from_dict(plan.to_dict()) == plan and plan.to_dict()["version"] == 5
    router.audit(plan, chain(**values))
    with pytest.raises(router.AuditError, match="differs"):
        router.audit(plan, chain(**values | {"latency": 0.002}))


def test_verification_waits_for_the_latencies_of_a_swap():
    plan = planned(chain(fidelity=1.0, capacity=1, latency=0.001))
    right = (1 + math.exp(-2 * 0.002 / 0.1)) / 2  # both ends dephase for two latencies
    assert physics.verify(plan).routes[0].simulated == pytest.approx(right)


def test_fixed_timing_says_that_it_leaves_a_latency_unused():
    model = router.Model("werner", "dejmps", t2=0.1, hold_time=0.001)
    with pytest.warns(router.BellrouteWarning, match="latency of 2 links is unused"):
        router.route(chain(latency=0.001), [router.Request("A", "C", 0.8)], "q-tree", model)


def test_a_plan_has_no_use_for_an_attempt_time():
    assert planned(chain(attempt_time=0.001)).to_dict() == planned(chain()).to_dict()


def test_calibration_takes_the_networks_latency():
    plan, slow = planned(chain(length=1)), chain(length=1, latency=0.02, attempt_time=0.001)
    found = physics.calibrate(slow, plan)
    assert not found.verification.ok
    assert "A - B has latency 0.02 instead of none," in str(found.findings)


def test_calibration_of_a_schedule_takes_both_times_or_keeps_its_own():
    made = router.read_schedule(FIXTURES / "schedule-v2.json")
    ends = [(link.source, link.destination) for link in made.links]
    for values in ({"attempt_time": 0.001, "latency": 0.002}, {}):
        made = moved_onto(made, nx.Graph((*each, values) for each in ends), True).plan
        assert {(k.attempt_time, k.latency) for k in made.links} == {(0.001, 0.002)}


def test_stored_files_with_times(tmp_path):
    graph = router.read_network(FIXTURES / "network-v4.json")
    assert graph.edges["A", "B"]["latency"] == 0.001
    assert [k.attempt_time for k in rated_link(graph, "B", "C").choices] == [2e-5, 1e-5]
    router.write_network(graph, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["graph"]["version"] == 4
    plan = router.read_plan(FIXTURES / "plan-v5.json")
    assert [link.latency for link in plan.links] == [0.001, 0.002]
    router.audit(plan, graph)
    assert physics.verify(plan).ok
