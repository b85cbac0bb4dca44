"""A link that is missing or dead fails the routes that use it, and only those."""

import json

import networkx as nx
import pytest
from scipy.stats import poisson

import bellroute
import physics
import router
from tests.support import FIXTURES

HEADER = "source,destination,fidelity,rate,length\n"


def network(**values):
    graph = nx.Graph()
    graph.add_edges_from(["AB", "BC"], fidelity=0.97, length=1, **values)
    return graph


def without(graph, *ends):
    graph = graph.copy()
    graph.remove_edge(*ends)
    return graph


@pytest.fixture(scope="module")
def plan():
    requests = [router.Request("A", end, 0.85, 2, name=n) for end, n in ("CX", "BY")]
    return router.route(network(capacity=10), requests, model="dejmps")


@pytest.fixture(scope="module")
def schedule():
    demands = [
        router.Demand("A", "C", 0.85, name="X", pairs=2, within=1),
        router.Demand("A", "B", 0.85, 5, name="Y"),
    ]
    model = router.Model("werner", "dejmps", t2=1, nodes={"C": {"memory": 2}})
    return router.schedule(network(rate=200), demands, model, work_limit=0.2)


@pytest.fixture(params=["plan", "schedule"])
def case(request):
    """A plan or a schedule, its network, and the key by which its links make pairs."""
    key, value = ("capacity", 10) if request.param == "plan" else ("rate", 200)
    return request.getfixturevalue(request.param), network(**{key: value}), key


@pytest.mark.parametrize("how", ["link", "node", "capacity", "rate"])
def test_only_the_routes_over_a_lost_link_fail(case, how):
    made, graph, _ = case
    graph = without(graph, "B", "C")
    if how == "node":
        graph.remove_node("C")
    elif how != "link":
        graph.add_edge("B", "C", **{how: 0})
    found = physics.verify(made, network=graph)
    assert (found.verdict, found.unmet, found.chances_met[0]) == ("fail", (0,), 0)
    assert all(bool(route.lost) == (route.request == 0) != route.ok for route in found.routes)
    lost, kept = found.requests
    assert (lost.stated_delivered, lost.delivered) == (made.requests[0].delivered, 0)
    assert (lost.fidelity, lost.verdict, kept.verdict) == (None, "fail", "met")
    assert kept.delivered == pytest.approx(kept.stated_delivered, rel=0.01)
    if how in ("node", "rate"):
        calibration = physics.calibrate(graph, made)
        assert calibration.verification.requests == found.requests and not calibration.ok


def test_the_same_network_changes_nothing(case):
    made, graph, _ = case
    found = physics.verify(made, network=graph)
    assert found.met and found.routes == physics.verify(made).routes


def test_shots_leave_out_a_lost_route(case):
    made, graph, _ = case
    found = physics.verify(made, network=without(graph, "B", "C"), shots=100)
    assert all((route.sample is None) == bool(route.lost) for route in found.routes)
    assert found.verdict == "fail" and physics.verify(made, network=nx.Graph(), shots=100).unmet


def test_a_report_and_a_saved_calibration(case, tmp_path):
    made, graph, _ = case
    calibration = physics.calibrate(graph.subgraph("BC"), made)
    (tmp_path / "saved.json").write_text(json.dumps(calibration.to_dict()))
    saved = physics.read_calibration(tmp_path / "saved.json")
    assert saved.verification.requests == calibration.verification.requests
    assert all(route.lost for route in saved.verification.routes)
    bellroute.write_report(calibration, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "All service is lost for requests 1 (X), 2 (Y). Plan again" in page


def test_a_deadline_keeps_only_the_chance_of_the_remaining_route():
    graph = network(rate=20)
    graph.add_edge("A", "C", fidelity=0.97, length=1, rate=20)
    demand = router.Demand("A", "C", 0.85, pairs=22, within=1)
    made = router.schedule(graph, [demand], router.Model("werner", "dejmps", t2=9), work_limit=0.2)
    assert len(made.routes) == 2 and physics.verify(made, network=graph).met
    found = physics.verify(made, network=without(graph, "B", "C"))
    right = poisson.sf(21, found.requests[0].delivered)
    assert right / 2 < found.chances_met[0] <= right and found.unmet == (0,)
    assert [route.ok for route in found.routes] == [len(r.path) == 2 for r in made.routes]


def test_a_setting_that_is_gone_is_lost():
    made = router.read_schedule(FIXTURES / "schedule-v2-settings.json")
    link = next(link for link in made.links if link.settings)
    graph = nx.Graph((each.source, each.destination) for each in made.links)
    other = {"name": "other", "fidelity": 0.99, "rate": 1}
    graph.edges[link.source, link.destination]["settings"] = [other]
    found = physics.verify(made, network=graph)
    assert not found.ok and any(link.settings[0].name in str(r.lost) for r in found.routes)


def test_the_command_says_who_loses_service(cli, write, schedule):
    router.write_schedule(schedule, "made.json")
    cut = write("cut.csv", HEADER + "A,B,0.97,200,1\n")
    code, out, err = cli("verify", "made.json", "--network", cut)
    assert (code, err) == (1, "") and "Link B - C is missing from the network, so route 1" in out
    assert "All service is lost for request 1 (X). Plan again" in out and "before" in out

    slow = write("slow.csv", HEADER + "A,B,0.97,20,1\nB,C,0.97,200,1\n")
    code, out, _ = cli("verify", "made.json", "--network", slow, "--require-met")
    assert code == 1 and "Plan again" in out and "is lost" not in out

    whole = write("whole.csv", "source,destination\nA,B\nB,C\n")
    code, out, _ = cli("verify", "made.json", "--network", whole, "--link-rate", 200)
    assert code == 0 and "Plan again" not in out


def test_a_cut_shows_although_every_remaining_link_was_measured(cli, write, schedule):
    router.write_schedule(schedule, "made.json")
    cut = write("cut.csv", HEADER + "A,B,0.97,200,1\n")
    rows = "A,B,XX,990,9,9,990", "A,B,YY,9,990,990,9", "A,B,ZZ,990,9,9,990"
    lab = write("lab.csv", "\n".join(["source,destination,basis,n00,n01,n10,n11", *rows]))
    code, out, _ = cli("calibrate", cut, "made.json", "--measurements", lab, "--json")
    assert code == 1 and json.loads(out)["verification"]["routes"][0]["lost"]
