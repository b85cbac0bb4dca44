import itertools
import math

import pytest
from hypothesis import given, settings

import router
from router import Request
from tests import support
from tests.support import line, models, network, seeds


def q_max(graph, requests, model="paper", **options):
    return router.route(graph, requests, "q-max", model, **{"work_limit": 60} | options)


def optimum(graph, requests, model):
    """Return the most that any plan delivers, trying every route with every number of attempts."""
    hops = [frozenset(hop) for hop in graph.edges]
    capacity = tuple(capacity for *_, capacity in graph.edges(data="capacity"))
    plans = {(0,) * len(hops): 0.0}  # by load
    for request in requests:
        alone = {(0,) * len(hops): 0.0}
        for path, rungs, fidelity in support.every_route(graph, request, model):
            places = [hops.index(frozenset(hop)) for hop in itertools.pairwise(path)]
            ranges = [
                range(1, capacity[p] // (r.rounds + 1) + 1)
                for p, r in zip(places, rungs, strict=True)
            ]
            for attempts in itertools.product(*ranges) if fidelity >= request.floor else ():
                load = [0] * len(hops)
                for place, rung, count in zip(places, rungs, attempts, strict=True):
                    load[place] = count * (rung.rounds + 1)
                pairs = router.delivered(
                    attempts, [r.success for r in rungs]
                ) * model.swap_success ** (len(rungs) - 1)
                alone = combine(alone, {(0,) * len(hops): 0.0, tuple(load): pairs}, capacity)
        plans = combine(
            plans, {load: min(pairs, request.pairs) for load, pairs in alone.items()}, capacity
        )
    return max(plans.values())


def combine(one, other, capacity):
    best = {}
    for (a, x), (b, y) in itertools.product(one.items(), other.items()):
        load = tuple(map(sum, zip(a, b, strict=True)))
        if all(used <= most for used, most in zip(load, capacity, strict=True)):
            best[load] = max(best.get(load, 0), x + y)
    return best


@given(seeds, models)
def test_the_bound_holds_against_exhaustive_search_and_greedy_is_never_better(seed, model):
    graph = support.random_network(seed, 4, 4, most=3)
    requests = support.random_requests(graph, seed, 2, most=4)
    plan, best = q_max(graph, requests, model), optimum(graph, requests, model)
    assert (
        router.route(graph, requests, model=model).delivered - 1e-9 <= plan.delivered <= best + 1e-9
    )
    assert best <= plan.bound + 1e-9


def test_tiny_cases_are_solved_nearly_as_well_as_they_can_be():
    cases = [
        (g := support.random_network(seed, 4, 4, most=4), support.random_requests(g, seed, 2))
        for seed in range(20)
    ]
    best = sum(optimum(*case, router.MODELS["paper"]) for case in cases)
    assert sum(q_max(*case).delivered for case in cases) >= 0.99 * best


@pytest.mark.parametrize("work", [1e-6, 0.05, 0.15])
def test_a_plan_that_is_cut_short_is_valid_and_its_bound_true(work, capfd):
    graph = support.backbone(3, 20)
    requests = [Request("Seattle", "Miami", 0.7, 50), Request("Boston", "Denver", 0.7, 50)]
    plan = q_max(graph, requests, work_limit=work)
    router.audit(plan, graph)
    assert plan.delivered >= router.route(graph, requests).delivered - 1e-9
    assert plan.bound >= q_max(graph, requests, work_limit=0.7).delivered
    assert capfd.readouterr().out == ""


def test_a_greedy_plan_that_overruns_is_cut_short_and_says_so(monkeypatch):
    monkeypatch.setattr("router.algorithms.optimising.planner.FIRST_ROUTES", 0)
    with pytest.warns(router.BellrouteWarning, match="too low to also run"):
        plan = q_max(line(0.9, 0.9), [Request(0, 2, 0.7, 50)], work_limit=1e-9)
    assert plan.requests[0].shortfall.startswith("out of work")
    assert plan.bound == 10


def test_without_the_level_search_the_bound_still_holds(monkeypatch):
    cases = [
        (g := support.random_network(seed, 4, 4, most=3), support.random_requests(g, seed, 2))
        for seed in range(20)
    ]
    monkeypatch.setattr("router.algorithms.qmax.bound.MOST_LINKS", 0)
    for case in cases:
        assert q_max(*case).bound >= optimum(*case, router.MODELS["paper"]) - 1e-9


def test_hops_get_attempts_by_their_chance_of_success():
    graph, requests = network((0, 1, 0.99, 10), (1, 2, 0.8, 60)), [Request(0, 2, 0.9, 50)]
    plan = q_max(graph, requests)
    assert router.route(graph, requests).delivered == pytest.approx(6.8)
    assert plan.delivered > 9.99
    assert plan.routes[0].attempts[0] < plan.routes[0].attempts[1]
    assert [{b.source, b.destination} for b in plan.bottlenecks] == [{0, 1}]
    assert plan.bottlenecks[0].price == pytest.approx(1)


FAR_AND_NEAR = [Request(0, 2, 0.9, 50), Request(0, 1, 0.9, 50), Request(1, 2, 0.9, 50)]


def shares(requests, **options):
    return [
        given.delivered
        for given in q_max(line(0.99, 0.99, capacity=12), requests, **options).requests
    ]


def test_the_total_starves_a_far_request_and_fairness_does_not():
    assert shares(FAR_AND_NEAR) == [0, 12, 12]
    assert shares(FAR_AND_NEAR, objective="fair") == [6, 6, 6]


def test_weights():
    assert shares([Request(0, 2, 0.9, 50, weight=3), *FAR_AND_NEAR[1:]]) == [12, 0, 0]
    assert shares([Request(0, 2, 0.9, 50, weight=3), *FAR_AND_NEAR[1:]], objective="fair") == [
        9,
        3,
        3,
    ]


def test_fairness_passes_on_what_a_small_or_hopeless_request_leaves():
    requests = [Request(0, 2, 0.9, 2), Request(0, 2, 1, 5), *FAR_AND_NEAR[1:]]
    assert shares(requests, objective="fair") == [2, 0, 10, 10]


@settings(max_examples=20)
@given(seeds, models)
def test_the_worst_served_request_does_no_worse_than_under_greedy(seed, model):
    def least(plan):
        short = (g.delivered for g in plan.requests if g.delivered < g.request.pairs - 1e-6)
        return min(short, default=math.inf)

    graph = support.random_network(seed, 5, 7, most=6)
    requests = support.random_requests(graph, seed, 3)
    plan = q_max(graph, requests, model, objective="fair")
    router.audit(plan, graph)
    assert least(plan) >= least(router.route(graph, requests, model=model)) - 1e-8
    assert plan.bound >= q_max(graph, requests, model).delivered - 1e-9


def test_a_demand_that_can_be_met_is_truly_delivered():
    plan = q_max(line(0.8, 0.8, capacity=200), [Request(0, 2, 0.85, 10)])
    assert plan.delivered == plan.bound == 10
    assert plan.utilisation < 0.25
