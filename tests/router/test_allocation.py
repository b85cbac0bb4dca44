"""Algorithm 3 and the baseline, and what holds for every algorithm."""

import copy
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import physics
import router
from router import Request
from tests import support
from tests.support import line, models, network, seeds


@given(seeds, models, st.sampled_from(list(router.ALGORITHMS)))
def test_no_link_is_overbooked_and_no_threshold_broken(seed, model, algorithm):
    graph = support.random_network(seed, 9, 16, most=12)
    requests, before = support.random_requests(graph, seed, 4), copy.deepcopy(graph)
    plan = router.route(
        graph,
        requests,
        algorithm,
        model,
        **({"work_limit": 0.2} if algorithm in ("q-max", "q-tree") else {}),
    )
    assert nx.utils.graphs_equal(graph, before)
    assert [each.request for each in plan.requests] == requests
    for hop, pairs in support.load_of(plan.routes).items():
        assert pairs <= graph.edges[tuple(hop)]["capacity"]
    on_aer = iter(physics.verify(plan, diagnose=False).routes)
    for each in plan.requests:
        assert all(next(on_aer).simulated >= each.request.min_fidelity - 1e-9 for _ in each.routes)
        assert each.delivered <= each.throughput
        assert (each.shortfall is None) == (each.throughput >= each.request.pairs - 1e-9)
    router.audit(plan, graph)


@given(seeds, models)
def test_algorithm_3_stops_only_when_nothing_more_can_be_found(seed, model):
    graph = support.random_network(seed)
    plan = router.route(graph, support.random_requests(graph, seed, 3), model=model)
    for short in (each for each in plan.requests if each.shortfall):
        assert support.least_cost(graph, short.request, model, plan.load) == float("inf")


def sharing_one_link(first_fidelity):
    """Both requests' cheapest routes cross r1 - r2, but only the first request has a way round."""
    graph = network(
        ("s1", "r1", first_fidelity, 2),
        ("r1", "r2", 0.99, 1),
        ("r2", "d1", 0.99, 1),
        ("s2", "r1", 0.99, 1),
        ("r2", "d2", 0.99, 1),
    )
    nx.add_path(graph, ["s1", "a", "b", "c", "e", "d1"], fidelity=0.99, capacity=1)
    return graph, [Request("s1", "d1", 0.9), Request("s2", "d2", 0.9)]


@pytest.mark.parametrize("algorithm", ["q-path", "q-leap"])
def test_degree_of_freedom_doubles_the_throughput(algorithm):
    graph, requests = sharing_one_link(0.99)
    assert router.route(graph, requests, algorithm, alpha=0, beta=1).throughput == 1
    assert router.route(graph, requests, algorithm, alpha=1, beta=0).throughput == 2


def test_resource_consumption_doubles_the_throughput():
    # The first request needs a round on its link to r1, and has no more freedom than the second.
    graph, requests = sharing_one_link(0.9)
    graph.add_edges_from([("s2", "x"), ("d2", "y")], fidelity=0.99, capacity=1)
    assert router.route(graph, requests, alpha=1, beta=0).throughput == 1
    assert router.route(graph, requests, alpha=0, beta=1).throughput == 2


def test_random_order_follows_the_seed():
    graph, requests = sharing_one_link(0.99)
    plans = [router.route(graph, requests, order="random", seed=seed) for seed in range(12)]
    assert {plan.throughput for plan in plans} == {1, 2}
    assert plans == [router.route(graph, requests, order="random", seed=seed) for seed in range(12)]


def test_the_baseline_shares_a_link_in_proportion_to_demand():
    plan = router.route(
        line(0.95, capacity=12), [Request(0, 1, 0.9, 20), Request(0, 1, 0.9, 10)], "baseline"
    )
    assert [each.throughput for each in plan.requests] == [8, 4]


def test_the_baseline_consumes_pairs_on_connections_that_end_below_the_threshold():
    plan = router.route(line(0.8, 0.8), [Request(0, 2, 0.9, 50)], "baseline")
    assert not plan.routes
    assert (plan.wasted, plan.utilisation) == (20, 1)
    assert "5 connections ended below the threshold" in plan.requests[0].shortfall


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_a_shortfall_says_why(algorithm):
    graph = network(("a", "b", 0.8, 2), ("c", "d", 0.9, 5), ("d", "e", 0.9, 0))
    requests = [
        Request("a", "c", 0.7),
        Request("a", "b", 0.95),
        Request("c", "d", 0.7, 6),
        Request("c", "e", 0.7),
    ]
    reasons = [each.shortfall for each in router.route(graph, requests, algorithm).requests]
    assert reasons[0].startswith("not connected")
    assert reasons[1].startswith("threshold out of reach")
    if algorithm != "q-tree":
        assert reasons[1].endswith("by pumping: the best fidelity in reach is 0.9411; try q-tree")
    assert all(reason.startswith(("no capacity", "capacity used up")) for reason in reasons[2:])


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_a_capacity_and_demand_of_millions(algorithm):
    plan = router.route(line(0.9, 0.99, capacity=10**7), [Request(0, 2, 0.95, 10**6)], algorithm)
    assert plan.delivered == pytest.approx(10**6, rel=1e-3)


def test_the_totals():
    plan = router.route(
        network((0, 1, 0.8, 10), (2, 3, 0.95, 10)), [Request(0, 1, 0.9, 50), Request(2, 3, 0.9, 2)]
    )
    assert plan.throughput == pytest.approx(5.4)
    assert plan.mean_fidelity == pytest.approx((3.4 * 16 / 17 + 2 * 0.95) / 5.4)
    assert plan.utilisation == 12 / 20


def test_plans_do_not_depend_on_the_hash_seed():
    code = """
import router
from tests import support
graph = support.backbone(1, 5)
requests = support.random_requests(graph, 1, 3, 2)
for name in router.ALGORITHMS:
    options = {"work_limit": 60} if name in ("q-max", "q-tree") else {}
    print(router.route(graph, requests, name, **options).to_dict())
"""
    runs = [
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=support.ROOT,
            env={"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        )
        for seed in "12"
    ]
    assert runs[0].stdout == runs[1].stdout
