"""What `verify` counts, and what it must not count, against figures worked out by hand."""

import math
from dataclasses import replace

import networkx as nx
import pytest
from qiskit_aer.noise import NoiseModel, pauli_error
from scipy import stats

import physics
import router
from router import Demand, Request
from router.on_demand import route_kinds
from router.on_demand.pipelines.batches import MOST_BATCHES
from tests.false_passes.cases import DECAYING, LINE, TREE
from tests.on_demand import chain, link, schedule_of, stage, swap, werner, with_demand, with_route

PARITY = router.Model("bit-flip", "parity")


@pytest.fixture(scope="module")
def plan():
    """Return two attempts at one round on 0 - 1, and two raw pairs on the perfect 1 - 2.

    A round succeeds with 0.8² + 0.2² = 0.68, and leaves a fidelity of 0.64 / 0.68.
    """
    graph = router.fill_links(nx.Graph([(0, 1, {"fidelity": 0.8}), (1, 2)]), 1.0, 4)
    return router.route(
        graph, [Request(0, 2, 0.9)], lambda *_: [[([0, 1, 2], [1, 0], [2, 2])]], PARITY
    )


def test_the_figures_of_a_verified_plan(plan):
    found = physics.verify(plan)
    [route], [request], fidelity = found.routes, found.request_records(), 0.64 / 0.68
    assert [(hop.source, hop.destination, hop.rounds) for hop in route.links] == [
        (0, 1, 1),
        (1, 2, 0),
    ]
    assert route.weakest_link.simulated_success == pytest.approx(0.68)
    assert route.simulated_key == pytest.approx(
        1.36 * (1 - stats.bernoulli.entropy(fidelity) / math.log(2))
    )
    assert request["delivered_per_slot"] == pytest.approx(1.36) == found.throughputs[0]
    assert request["fidelity"] == pytest.approx(fidelity)
    assert request["chance"] == pytest.approx(1 - 0.32**2)
    assert (request["request"], request["wanted_per_slot"], request["verdict"]) == (1, 1, "met")
    assert (route.culprit, route.ready, found.seed, found.confidence) == (None,) * 4


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"pairs": 2}, "unmet"),
        ({"chance": 1 - 0.32**2}, "met"),
        ({"chance": 1 - 0.32**2 + 1e-6}, "unmet"),
        ({"min_fidelity": 0.95}, "fail"),
    ],
)
def test_a_request_is_met_only_by_enough_good_pairs(plan, changes, verdict):
    found = physics.verify(with_demand(plan, **changes))
    assert (found.requests[0].verdict, found.met) == (verdict, verdict == "met")
    assert (found.requests[0].delivered == 0) == (verdict == "fail")


def test_a_request_for_as_many_pairs_as_possible_wants_no_number(plan):
    [request] = physics.verify(with_demand(plan, pairs="max")).requests
    assert (request.wanted, request.verdict) == (None, "met")


def test_late_pairs_meet_no_request():
    graph = router.fill_links(nx.path_graph(3), 0.99, 2)
    graph.graph["slot_time"] = 0.01
    nx.set_edge_attributes(graph, 0, "length")
    made = router.route(graph, [Request(0, 2, 0.9)], "q-tree", werner(), work_limit=0.1)
    with pytest.warns(router.BellrouteWarning, match="after the slot"):
        found = physics.verify(made, werner(t2=1e3, swap_time=0.02, timing="clock"))
    assert not found.met and found.requests[0].delivered == 0
    assert found.routes[0].ready == pytest.approx(0.02)


def test_routes_that_cannot_run_give_no_figures(plan):
    [request] = physics.verify(plan, PARITY.replace(memory=5)).requests
    assert (request.verdict, request.delivered, request.chance) == ("fail", None, None)


@pytest.mark.parametrize("made", ["plan", "shared"])
def test_stated_figures_bind_on_the_planned_hardware_alone(made, request):
    boastful = with_route(request.getfixturevalue(made), fidelity=0.99)
    assert physics.verify(boastful).routes[0].overstated == "fidelity"
    for other in (
        {"model": boastful.model.replace(gate_error=1e-6)},
        {"noise": pauli_error([("I", 1)])},
    ):
        assert physics.verify(boastful, **other).ok


def test_a_route_over_a_lost_link_gives_nothing(plan):
    found = physics.verify(plan, network=router.fill_links(nx.Graph([(0, 1)]), 0.8, 4), shots=50)
    [route] = found.routes
    assert (route.simulated, route.simulated_delivered, route.simulated_key) == (0, 0, 0)
    hops = [(hop.simulated_success, hop.simulated_fidelity) for hop in route.links]
    assert hops == [pytest.approx((0.68, 0.64 / 0.68)), (0, 0)]
    assert (route.verdict, route.sample, route.culprit, found.met) == ("fail", None, None, False)


@pytest.mark.parametrize("made", ["plan", "shared"])
def test_the_culprit_is_what_costs_most(made, request):
    made = request.getfixturevalue(made)
    noisy = made.model.replace(nodes={1: {"gate_error": 0.3}})
    assert physics.verify(made, noisy).routes[0].culprit.nodes == (1,)
    assert physics.verify(made, noisy, diagnose=False).routes[0].culprit is None


@pytest.mark.parametrize("noise", [None, pauli_error([("I", 1)])])
def test_a_poor_link_is_the_culprit(noise):
    graph = chain([100] * 2, [0.9, 0.8])
    in_a_slot = nx.Graph([(0, 1, {"fidelity": 0.9}), (1, 2, {"fidelity": 0.8})])
    lasting = PARITY.replace(t2=1e9)
    plan = router.route(
        router.fill_links(in_a_slot, capacity=1), [Request(0, 2, 0.6)], model=PARITY
    )
    for made in (plan, router.as_schedule(graph, TREE, lasting)):
        found = physics.verify(with_demand(made, min_fidelity=0.99), noise=noise)
        culprit = found.to_dict()["routes"][0]["culprit"]
        assert list(culprit["nodes"]) == [1, 2] and culprit["fidelity"] == pytest.approx(0.9)
        assert found.to_records()[0]["culprit"] == "link 1 - 2"


def test_a_plan_is_judged_by_its_pairs_after_the_swaps():
    model = PARITY.replace(swap_success=0.5)
    plan = router.route(
        router.fill_links(nx.path_graph(4), 0.9, 2), [Request(0, 3, 0.6)], model=model
    )
    found = physics.verify(plan, shots=400, seed=5)
    [route], [record], right = found.routes, found.to_records(), (1 + 0.8**3) / 2
    assert (route.simulated, route.simulated_delivered) == pytest.approx((right, 0.5))
    assert record["sample_low"] < right < record["sample_high"] < 0.85
    assert (record["sample_shots"], found.seed, found.confidence) == (400, 5, 0.95)
    assert found.to_dict()["unmet"] == [0]


def test_a_throughput_that_just_reaches_the_demand_meets_it():
    graph = router.fill_links(nx.path_graph(3), 0.95, 3)
    assert physics.verify(router.route(graph, [Request(0, 2, 0.8, 3)])).met


def test_noise_on_a_delay_is_refused_and_other_noise_is_not():
    made = router.as_schedule(LINE, TREE, DECAYING)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("I", 0.99), ("Z", 0.01)]), "id")
    assert physics.verify(made, noise=noise).routes[0].simulated < made.routes[0].fidelity
    noise.add_all_qubit_quantum_error(pauli_error([("Z", 1)]), "delay")
    with pytest.raises(router.ModelError, match="delay"):
        physics.verify(made, noise=noise)


def test_a_demand_counts_its_turns_less_their_error(shared):
    found = physics.verify(shared)
    check = found.routes[0]
    assert found.ok and found.met and found.seed is None
    assert check.in_turns == pytest.approx(shared.routes[0].in_turns, rel=1e-6)
    assert check.in_turns < check.simulated_rate * check.share
    sure = check.in_turns * (1 - check.exact.rate_error)
    assert physics.verify(with_demand(shared, rate=sure)).met
    assert physics.verify(with_demand(shared, rate=sure * (1 + 1e-9))).unmet == (0,)


def test_the_routes_of_a_demand_add_up_only_if_they_meet_its_threshold():
    graph = nx.compose(chain([100, 100], 0.9), nx.Graph([(0, 2, {"rate": 50, "fidelity": 0.95})]))
    nx.set_edge_attributes(graph, 0, "length")
    routes = [[swap(link(0), link(1)), {"link": [0, 2]}]]
    made = router.schedule(graph, [Demand(0, 2, 0.8)], werner(t2=1e6), algorithm=lambda *_: routes)
    # The slower of two links of 100 Hz comes at 200 / 3 Hz.
    assert physics.verify(with_demand(made, rate=116)).met
    assert not physics.verify(with_demand(made, rate=117)).met
    assert not physics.verify(with_demand(made, rate=51, min_fidelity=0.9)).met


def test_a_deadline_is_verified(shared):
    given, other = shared.requests
    assert physics.verify(shared).chances_met == (pytest.approx(given.chance_met), None)
    assert physics.verify(with_demand(shared, min_fidelity=0.99)).chances_met[0] == 0
    assert physics.verify(with_demand(shared, chance=given.chance_met + 1e-4)).unmet == (0,)
    boastful = replace(shared, requests=(replace(given, chance_met=given.chance_met + 1e-5), other))
    assert [r.overstated for r in physics.verify(boastful).routes] == ["chance_met", None]
    assert physics.verify(boastful, DECAYING.replace(gate_error=1e-6)).ok
    assert physics.verify(with_demand(shared, pairs=5000)).routes[0].overstated == "chance_met"


def test_a_route_may_not_state_more_than_its_turns_give(shared):
    route = shared.routes[0]
    boastful = with_route(shared, in_turns=(route.in_turns + route.rate * route.share) / 2)
    [check, _] = physics.verify(boastful, shots=200).routes
    assert (check.overstated, check.is_outdated, check.sample.deliveries) == (
        "delivered",
        False,
        200,
    )
    assert check.sample.contradicts is None


def test_the_event_simulation_plays_turns_of_the_right_length(shared, monkeypatch):
    """Here the calculation is made to give 30% more pairs than the turns do."""
    right = physics.on_demand.verification.pairs_in_turns
    monkeypatch.setattr(
        "physics.on_demand.verification.pairs_in_turns",
        lambda *given: [1.3 * n for n in right(*given)],
    )
    found = physics.verify(shared, shots=3000)
    assert [record["sample_contradicts"] for record in found.to_records()] == ["turns"] * 2
    assert found.to_dict()["verdict"] == "fail"


@pytest.fixture(scope="module")
def pipeline():
    """Return a pipeline's schedule, whose promises are far too low to matter."""
    made = schedule_of(LINE, {"pipeline": {"swap": [stage(0), stage(1)], "cutoff": 0.01}}, DECAYING)
    return with_route(made, rate=1, fidelity=0.6, key_rate=0)


def test_a_pipelines_deadline_rests_on_its_rate_less_the_error(pipeline, monkeypatch):
    asked, counts = [], route_kinds.pipeline_counts
    monkeypatch.setattr(
        route_kinds,
        "pipeline_counts",
        lambda *given, **more: asked.append(more) or counts(*given, **more),
    )
    found = physics.verify(with_demand(pipeline, pairs=2, within=0.1, chance=0.5))
    [exact], [used] = [route.exact for route in found.routes], asked
    assert used["rate"] == pytest.approx(exact.rate * (1 - 3.5 * exact.rate_error))
    assert used["chance"] == 0.5 < found.chances_met[0]
    assert (found.seed, found.confidence, found.routes[0].sample) == (0, None, None)


def test_a_pipelines_run_contradicts_a_bound_that_is_too_high(pipeline, monkeypatch):
    monkeypatch.setattr("router.on_demand.pipelines.simulation.worst_fidelity", lambda *_: 0.89)
    [check] = physics.verify(pipeline, shots=100).routes
    assert (check.sample.contradicts, check.verdict) == ("worst pair", "fail")


def test_a_pipeline_that_cannot_be_run_long_enough_does_not_pass(pipeline, monkeypatch):
    monkeypatch.setattr("router.on_demand.pipelines.simulation.MOST_EVENTS", 100)
    assert physics.verify(pipeline).verdict == "inconclusive"
    with pytest.raises(router.LimitError, match="would take"):
        physics.verify(pipeline, shots=10**6)


def test_the_intervals_of_a_pipeline_are_students(pipeline):
    found = physics.verify(pipeline, shots=100, confidence=0.9, seed=3)
    [check], width = found.routes, stats.t.ppf(0.95, MOST_BATCHES // 3)
    sample, exact = check.sample, check.exact
    in_rate, in_fidelity = width * exact.rate_error * exact.rate, width * exact.fidelity_error
    assert (sample.rate_low, sample.rate_high) == pytest.approx(
        (exact.rate - in_rate, exact.rate + in_rate)
    )
    assert (sample.low, sample.high) == pytest.approx(
        (exact.fidelity - in_fidelity, exact.fidelity + in_fidelity)
    )
    assert exact.worst_fidelity <= sample.worst == check.spread[0] < sample.worst_mean
    assert sample.worst_mean < sample.fidelity_5 < check.spread[3]
    assert (check.verdict, found.seed, found.confidence) == ("pass", 3, 0.9)
