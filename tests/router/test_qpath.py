import math
import random
import re

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import router
from bench.printed_qpath import printed_qpath
from router import Request
from tests import support
from tests.support import line, models, network, seeds

# Settings with which a small network is searched as larger or harder ones are.
LARGE = {"qpath.FEW_LINKS": 0, "search.estimate.HEAD_START": 1}
REGIMES = [
    {},
    {"network.FIRST_RUNGS": 2},
    {"network.FIRST_RUNGS": 2, "qpath.LOCAL_LABELS": 0, "search.table.DOUBT": 1},
    {"search.table.MOST_RENEWED": 0},
    {"search.table.MOST_RENEWED": 0, "qpath.STALE_COSTS": 1, "network.FIRST_RUNGS": 3},
    LARGE,
    LARGE | {"qpath.LOCAL_LABELS": 0},
    LARGE | {"qpath.LOCAL_LABELS": 0, "qpath.MOST_ENTRIES": 0},
]


@pytest.mark.parametrize("regime", REGIMES)
@given(seeds, models, st.booleans())
def test_every_route_has_the_least_cost_on_what_is_left(regime, seed, model, is_unlike):
    graph = support.random_network(seed)
    model = support.unlike(model, graph, seed) if is_unlike else model
    [request] = support.random_requests(graph, seed, 1, most=20)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in regime.items():
            patch.setattr(f"router.algorithms.{name}", value)
        [given] = router.route(graph, [request], model=model).requests
    for taken, route in enumerate(given.routes):
        assert route.cost == support.least_cost(
            graph, request, model, support.load_of(given.routes[:taken])
        )
    if given.shortfall:
        assert support.least_cost(graph, request, model, support.load_of(given.routes)) == math.inf


@given(seeds, models)
def test_equal_costs_are_settled_by_throughput(seed, model):
    graph = support.random_network(seed)
    [request] = support.random_requests(graph, seed, 1)
    options = []
    for path, rungs, fidelity in support.every_route(graph, request, model):
        if fidelity >= request.floor:
            hops = zip(nx.utils.pairwise(path), rungs, strict=True)
            width = min(graph.edges[hop]["capacity"] // (rung.rounds + 1) for hop, rung in hops)
            supply = width * min(r.success for r in rungs) * model.swap_success ** (len(rungs) - 1)
            options.append((sum(r.rounds + 1 for r in rungs), -min(supply, request.pairs)))
    routes = router.route(graph, [request], model=model).routes
    assert bool(routes) == bool(options)
    if routes:
        assert min(routes[0].throughput, request.pairs) == pytest.approx(-min(options)[1])


@given(seeds, models)
def test_the_best_fidelity_in_reach_is_reported_and_can_be_asked_for(seed, model):
    graph = support.random_network(seed)
    request = Request(0, 1, 1.0)
    best = max((fidelity for *_, fidelity in support.every_route(graph, request, model)), default=1)
    reason = router.route(graph, [request], model=model).requests[0].shortfall
    if best < 1 - 1e-14:
        shown = float(re.fullmatch(r"threshold out of reach by pumping: .* (0\.\d+);.*", reason)[1])
        assert -1e-9 <= best - shown < 1.1e-4
        assert shown < 0.5 or router.route(graph, [Request(0, 1, shown)], model=model).routes
    else:
        assert "out of reach" not in (reason or "")


@pytest.mark.parametrize("seed", range(6))
def test_algorithm_1_as_printed_finds_the_same_cost(seed):
    graph = support.backbone(seed)
    request = Request(*random.Random(seed).sample(list(graph), 2), 0.6 + seed / 20)
    [printed] = printed_qpath(graph, [request], router.MODELS["paper"], k=2000)
    path, rounds, _ = printed[0]
    assert router.route(graph, [request]).routes[0].cost == len(path) - 1 + sum(rounds)


def test_a_longer_path_wins_when_it_needs_no_rounds():
    graph = network(("s", "d", 0.7, 9), ("s", "a", 0.99, 9), ("a", "d", 0.99, 9))
    assert router.route(graph, [Request("s", "d", 0.95)]).routes[0].path == ("s", "a", "d")


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
@pytest.mark.parametrize(("fidelity", "rounds"), [(0.75, 1), (0.9, 0)])
def test_a_threshold_that_is_met_exactly_is_met(algorithm, fidelity, rounds):
    [route] = router.route(line(fidelity), [Request(0, 1, 0.9)], algorithm).routes
    assert route.cost == rounds + 1
    assert route.fidelity >= 0.9


def test_the_last_route_takes_the_smallest_width_that_meets_the_demand():
    [route] = router.route(line(0.8, capacity=100), [Request(0, 1, 0.9, 3)]).routes
    assert route.attempts == (math.ceil(3 / 0.68),)


def test_no_round_is_spent_past_the_peak_of_a_ladder():
    model = router.Model("werner", "parity")  # 0.8, 0.838, 0.8, ...
    assert router.route(line(0.8), [Request(0, 1, 0.83)], model=model).routes[0].rounds == (1,)
    [given] = router.route(line(0.8, capacity=10**6), [Request(0, 1, 0.84)], model=model).requests
    assert "by pumping: the best fidelity in reach is 0.8381;" in given.shortfall


def test_purification_never_promises_a_perfect_pair():
    assert not router.route(line(0.8, capacity=1000), [Request(0, 1, 1)]).routes
    assert router.route(line(1.0, 1.0), [Request(0, 2, 1)]).routes[0].fidelity == 1


def test_a_large_graph_is_searched_exactly():
    graph = router.fill_links(nx.grid_2d_graph(16, 16), 0.99, 4)
    route = router.route(graph, [Request((0, 0), (15, 15), 0.85)]).routes[0]
    once = router.pump(0.99, 1)[0]
    assert route.cost == 30 + next(n for n in range(31) if once**n * 0.99 ** (30 - n) >= 0.85)
