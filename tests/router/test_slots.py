"""Slots in which pairs come at random, and demands with a stated chance."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import binom, poisson

import physics
import router
from router import BellrouteWarning, Model, Request
from router.operations.ageing import Ageing
from router.operations.trees import pumping
from tests import support

PLANNERS = "q-path", "q-leap", "q-max", "q-tree"


def rated(*rates, slot=0.1, fidelity=0.95, km=0):
    graph = nx.Graph()
    for node, rate in enumerate(rates):
        graph.add_edge(node, node + 1, fidelity=fidelity, rate=rate, length=km)
    return router.fill_links(graph, slot_time=slot)


def test_two_routes_share_a_links_attempts_as_a_played_out_slot_says():
    trees = [pumping((0, 1, 2), [1, 0], [2, 3]), pumping((0, 1), [0], [3])]
    requests = [Request(0, 2, 0.6, 2), Request(0, 1, 0.6, 3)]
    plan = router.route(rated(80, 35, fidelity=0.8), requests, lambda *_: [[t] for t in trees])
    rng, slots = np.random.default_rng(1), 400_000
    means = [8 * 2 / 7, 8 * 2 / 7, 8 * 3 / 7, 3.5]
    kept, fresh, second, far = np.minimum(rng.poisson(means, (slots, 4)), [2, 2, 3, 3]).T
    joined = np.minimum(rng.binomial(np.minimum(kept, fresh), 0.68), far)
    checked = physics.verify(plan)
    for number, (got, wanted) in enumerate([(joined, 2), (second, 3)]):
        assert plan.routes[number].delivered == pytest.approx(got.mean(), abs=0.005)
        assert checked.routes[number].simulated_delivered == pytest.approx(got.mean(), abs=0.005)
        assert plan.requests[number].chance_met == pytest.approx((got >= wanted).mean(), abs=0.003)


@pytest.mark.parametrize("algorithm", PLANNERS)
def test_a_pair_decays_until_the_slot_ends(algorithm):
    model = Model("werner", "dejmps", t1=0.5, t2=0.3)

    def after(t):
        return (1 + 2 * math.exp(-2 * t / 0.3) + math.exp(-2 * t / 0.5)) / 4

    right = quad(after, 0, 0.1)[0] / 0.1
    with pytest.warns(BellrouteWarning, match="`schedule` uses pairs as they come"):
        plan = router.route(rated(15, fidelity=1), [Request(0, 1, 0.7)], algorithm, model)
        assert plan.routes[0].fidelity == pytest.approx(right, abs=1e-10)
        assert physics.verify(plan).routes[0].simulated == pytest.approx(right, abs=1e-9)
    higher = [Request(0, 1, right + 0.001)]
    assert not router.route(rated(15, fidelity=1), higher, algorithm, model).routes


def played_out_fidelity(rate, kept, t2, slot=0.1):
    """Return the mean fidelity of a perfect link's first pairs, in the slots in which all come."""
    moments = np.random.default_rng(0).exponential(1 / rate, (200_000, kept)).cumsum(axis=1)
    ages = slot - moments[moments[:, -1] <= slot]
    return (1 + np.exp(-2 * ages / t2).mean()) / 2


@pytest.mark.parametrize(
    ("rate", "booked", "t2"), [(50, [1], 1), (50, [5], 0.1), (400, [3, 17], 0.3), (30, [3], 0.01)]
)
@pytest.mark.filterwarnings("ignore:waiting for the slot's end")
def test_with_few_qubits_a_link_keeps_its_first_pairs_which_are_old(rate, booked, t2):
    trees = [[pumping((0, 1), [0], [pairs])] for pairs in booked]
    graph, model = rated(rate, fidelity=1), Model("werner", "dejmps", t2=t2, memory=20)
    plan = router.route(graph, [Request(0, 1, 0.5)] * len(booked), lambda *_: trees, model)
    for pairs, route, check in zip(booked, plan.routes, physics.verify(plan).routes, strict=True):
        right = played_out_fidelity(rate * pairs / sum(booked), pairs, t2)
        assert route.fidelity == pytest.approx(right, abs=6e-4)
        assert check.simulated == pytest.approx(route.fidelity, abs=1e-9)


@pytest.mark.parametrize("algorithm", PLANNERS)
@pytest.mark.filterwarnings("ignore:waiting for the slot's end")
def test_a_pair_in_nearly_every_slot_is_an_old_pair(algorithm):
    graph, model = rated(50, fidelity=0.97, km=1), Model("werner", "dejmps", t2=1, memory=1)
    low, high = (
        router.route(graph, [Request(0, 1, threshold, chance=0.99)], algorithm, model)
        for threshold in (0.89, 0.91)
    )
    assert low.routes[0].fidelity == pytest.approx(0.8987, abs=1e-4) and physics.verify(low).met
    assert not high.routes and "as long as the first one on its link" in high.requests[0].shortfall


@given(
    arrivals=st.floats(0.01, 1e6),
    pairs=st.integers(1, 5000),
    others=st.integers(0, 100),
    rate=st.floats(0.01, 1000),
)
def test_no_leaf_has_older_pairs_than_the_planners_allow_for(arrivals, pairs, others, rate):
    first = Ageing(1.0, arrivals=arrivals)
    left = first.shared(pairs, pairs + others).mean_decay(rate)
    assert first.mean_decay(rate) - 1e-9 <= left <= Ageing(1.0).mean_decay(rate) + 1e-9


def test_modes_multiply_a_links_pairs_in_a_slot():
    graph = nx.Graph()
    graph.add_edge(0, 1, fidelity=0.9, rate=10, modes=3)
    plan = router.route(router.fill_links(graph, slot_time=0.1), [Request(0, 1, 0.8, 3)])
    assert plan.links[0].capacity == 3
    assert plan.requests[0].chance_met == pytest.approx(poisson.sf(2, 3))


@pytest.mark.filterwarnings("ignore:waiting for the slot's end")
def test_a_rate_from_length_brings_the_decay_of_its_round_trip():
    graph = nx.Graph()
    graph.add_edge(0, 1, fidelity=1, length=10)
    fibre, model = router.Fibre(efficiency=1), Model("werner", "dejmps", t2=0.01)
    graph = router.fill_links(graph, from_length="rate", fibre=fibre, slot_time=1e-3)
    in_flight, in_the_slot = math.exp(-2 * 1e-4 / 0.01), -math.expm1(-0.2) / 0.2
    plan = router.route(graph, [Request(0, 1, 0.6)], model=model)
    simulated = physics.verify(plan).routes[0].simulated
    assert simulated == pytest.approx((1 + in_flight * in_the_slot) / 2, abs=1e-9)
    on_demand = router.forecast(graph, {"link": [0, 1]}, model)
    assert on_demand.fidelity == pytest.approx((1 + in_flight) / 2)


@pytest.mark.parametrize("algorithm", PLANNERS)
@pytest.mark.filterwarnings("ignore:.*unreliable link")
def test_a_link_with_a_doubt_serves_only_the_requests_that_need_it(algorithm):
    graph = support.network(*((*hop, 0.99, 5) for hop in ["AB", "AC", "CB", "BD"]))
    graph.edges["A", "B"]["doubt"] = graph.edges["B", "D"]["doubt"] = "unsure"
    requests = [Request("A", "B", 0.9, 3), Request("B", "D", 0.9)]
    plan = router.route(graph, requests, algorithm)
    assert [route.path for route in plan.routes] == [("A", "C", "B"), ("B", "D")]
    assert [check.verdict for check in physics.verify(plan).routes] == ["pass", "inconclusive"]
    router.audit(plan, graph)
    assert not router.route(graph, [Request("A", "B", 0.9, 8)], algorithm).unmet
    assert router.route(router.prepare(graph), requests, algorithm).routes == plan.routes


@pytest.mark.parametrize("timing", ["fixed", "clock"])
@pytest.mark.parametrize(("slot", "is_met"), [(0.9e-3, False), (1.1e-3, True)])
@pytest.mark.filterwarnings("ignore:.*ready only after the slot")
def test_pairs_that_come_after_the_slot_meet_no_demand(timing, slot, is_met):
    graph = rated(1e5, 1e5, slot=slot, km=100)  # the swap's signal takes 1 ms
    plan = router.route(graph, [Request(0, 2, 0.8)], model=Model("werner", "dejmps", timing=timing))
    assert (not plan.unmet) == physics.verify(plan).met == is_met
    assert is_met or plan.requests[0].shortfall.startswith("too late")
    counted = plan.delivered_per_second, plan.throughput, plan.routes[0].delivered
    assert all(bool(pairs) == is_met for pairs in counted)
    assert bool(physics.verify(plan).routes[0].simulated_delivered) == is_met


@pytest.mark.parametrize("algorithm", PLANNERS)
@pytest.mark.parametrize("chance", [0.5, 0.9, 0.999])
def test_a_chance_takes_the_fewest_attempts_that_give_it(algorithm, chance):
    request = Request(0, 1, 0.94, 3, chance=chance)
    plan = router.route(support.line(0.8, capacity=60), [request], algorithm, "bit-flip")
    fewest = next(n for n in range(30) if binom.sf(2, n, 0.68) >= chance)
    assert plan.load.total() == 2 * fewest and physics.verify(plan).met
    assert plan.requests[0].chance_met == pytest.approx(binom.sf(2, fewest, 0.68))


def test_a_chance_that_is_missed_is_not_met(cli, write):
    links = write("links.csv", "source,destination,fidelity,capacity\nA,B,0.8,10\n")
    table = write("requests.csv", "from,to,min_fidelity,pairs,chance\nA,B,0.94,3,90%\n")
    code, out, _ = cli("route", links, "--requests", table, "--require-met", "-o", "plan.json")
    assert code == 1 and "80.9% of the slots" in " ".join(out.split())
    assert cli("verify", "plan.json", "--require-met")[0] == 1
    ask = "--request", "A", "B", "--min-fidelity", 0.94, "--pairs", 3
    code, out, _ = cli("route", links, *ask, "--require-met", "--verify")
    assert code == 0 and "is met, and gets all its pairs in 80.9% of the slots" in out
    out = cli("tolerance", links, *ask, "--chance", 0.9, "--vary", "capacity")[1]
    assert "down to 12. There each gets all its pairs in 91.2% of the slots" in out


@pytest.mark.parametrize("chance", [0, 1.01, "often"])
def test_a_bad_chance(chance):
    with pytest.raises(router.RequestError, match="chance"):
        Request(0, 1, 0.9, chance=chance)


def test_the_audit_holds_a_routes_rounds_against_its_tree():
    plan = router.route(rated(100), [Request(0, 1, 0.97)], model="dejmps")
    router.audit(plan)
    wrong = dataclasses.replace(plan.routes[0], rounds=(0,))
    given = dataclasses.replace(plan.requests[0], routes=(wrong,))
    with pytest.raises(router.AuditError, match="differs from its rounds"):
        router.audit(dataclasses.replace(plan, requests=(given,)))


def test_more_modes_than_qubits_draw_a_warning():
    graph = nx.Graph([("A", "B", {"fidelity": 0.9, "rate": 100, "modes": 8})])
    graph, requests = router.fill_links(graph, slot_time=0.01), [router.Request("A", "B", 0.8)]
    with pytest.warns(router.BellrouteWarning, match="node A have 8 modes, but it has 2 qubits"):
        router.route(graph, requests, model=router.Model("werner", "dejmps", memory=2))
