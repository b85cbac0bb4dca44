"""Slots in which pairs come at random, and demands with a stated chance."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom

import physics
import router
from router import BellrouteWarning, Model, Request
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


@pytest.mark.parametrize("timing", ["fixed", "clock"])
@pytest.mark.parametrize(("slot", "is_met"), [(0.9e-3, False), (1.1e-3, True)])
def test_pairs_that_come_after_the_slot_meet_no_demand(timing, slot, is_met):
    graph = rated(1e5, 1e5, slot=slot, km=100)  # the swap's signal takes 1 ms
    plan = router.route(graph, [Request(0, 2, 0.8)], model=Model("werner", "dejmps", timing=timing))
    assert (not plan.unmet) == physics.verify(plan).met == is_met
    assert is_met or plan.requests[0].shortfall.startswith("too late")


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
