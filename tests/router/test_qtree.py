import functools
import itertools
import math
import random
from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings

import physics
import router
from router import Leaf, Link, Purify, Request, Route, Swap
from router.algorithms.optimising.planner import SlotPlanner
from tests import support
from tests.support import line, models, network, seeds

NOISY = router.Model("werner", "dejmps", 0.005, 0.005)


def q_tree(graph, requests, model="bit-flip", **options):
    plan = router.route(graph, requests, "q-tree", model, **{"work_limit": 60} | options)
    router.audit(plan, graph)
    return plan


@functools.cache
def every_tree(path, loads):
    """Return the trees along a path that take just these raw pairs of each hop."""
    trees = [Leaf(path, loads[0])] if len(path) == 2 else []
    for cut in range(1, len(path) - 1):
        halves = every_tree(path[: cut + 1], loads[:cut]), every_tree(path[cut:], loads[cut:])
        trees += map(Swap, itertools.product(*halves))
    for kept in itertools.product(*(range(1, load) for load in loads)):
        fresh = tuple(load - part for load, part in zip(loads, kept, strict=True))
        trees += map(Purify, itertools.product(every_tree(path, kept), every_tree(path, fresh)))
    for tree in trees:  # the list grows as it is read
        if 2 * tree.cost <= sum(loads):
            trees.append(Purify((tree,)))
    return trees


def optimum(graph, request, model):
    """Return the most that any set of trees delivers."""
    links = {frozenset(ends): Link(*ends, **graph.edges[ends]) for ends in graph.edges}
    singles = Counter()
    for path in nx.all_simple_paths(graph, request.source, request.destination):
        hops = [frozenset(hop) for hop in itertools.pairwise(path)]
        for loads in itertools.product(*(range(1, links[hop].capacity + 1) for hop in hops)):
            key = tuple(dict(zip(hops, loads, strict=True)).get(hop, 0) for hop in links)
            for tree in every_tree(tuple(path), loads):
                if (route := Route.from_tree(tree, links, model)).fidelity >= request.floor:
                    singles[key] = max(singles[key], route.delivered)

    @functools.cache
    def best(room):
        rests = (
            (tuple(a - b for a, b in zip(room, load, strict=True)), pairs)
            for load, pairs in singles.items()
        )
        return max((pairs + best(rest) for rest, pairs in rests if min(rest) >= 0), default=0)

    return min(request.pairs, best(tuple(link.capacity for link in links.values())))


@settings(max_examples=40)
@given(seeds, models)
def test_tiny_cases_match_exhaustive_search(seed, model):
    rng = random.Random(seed)
    ends = rng.choice([[(0, 2)], [(0, 1), (1, 2)], [(0, 1), (1, 2), (0, 2)]])
    most = 6 if len(ends) == 1 else 4
    graph = network(*((*hop, rng.uniform(0.75, 0.97), rng.randint(2, most)) for hop in ends))
    request = Request(0, 2, rng.uniform(0.65, 0.95), 10)
    best = optimum(graph, request, model.exact())
    assert q_tree(graph, [request], model).delivered == pytest.approx(best, abs=1e-9)


@settings(max_examples=25)
@given(seeds, models)
def test_algorithm_3_is_never_better(seed, model):
    graph = support.random_network(seed, 6, 9, most=8)
    requests = support.random_requests(graph, seed, 3)
    greedy = router.route(graph, requests, model=model.exact())
    assert q_tree(graph, requests, model, work_limit=0.3).delivered >= greedy.delivered - 1e-9


def test_the_search_alone_beats_algorithm_3_and_its_own_first_plan(monkeypatch):
    cases = [
        (
            graph := support.random_network(seed, 6, 9, 12),
            support.random_requests(graph, seed, 3, 30),
        )
        for seed in range(6)
    ]
    greedy = sum(router.route(*case, model="bit-flip").delivered for case in cases)
    monkeypatch.setattr(SlotPlanner, "_run_algorithm_3", lambda _: None)
    searched = sum(q_tree(*case).delivered for case in cases)
    monkeypatch.setattr(SlotPlanner, "improve", lambda _: None)
    assert searched > 1.05 * greedy and searched > sum(q_tree(*c).delivered for c in cases) + 0.01


def test_on_the_clock_it_gives_up_a_shortcut_on_which_pairs_would_decay():
    graph = network((0, 1, 0.9, 32), (1, 2, 0.99, 32), (0, 2, 0.85, 32))
    nx.set_edge_attributes(graph, {(0, 2): 400, (0, 1): 5, (1, 2): 5}, "length")
    model = router.Model("werner", "dejmps", t2=0.02, timing="clock", round_time=1e-4)
    requests = [Request(0, 2, 0.93, 50)]

    def kept(plan):
        return sum(r.simulated_delivered for r in physics.verify(plan, model).routes if r.ok)

    aware, blind = (q_tree(graph, requests, m) for m in (model, model.replace(timing="fixed")))
    by_hand = Swap((Purify((Purify((Leaf((0, 1), 32),)),)), Leaf((1, 2), 32)))
    assert kept(aware) == pytest.approx(aware.delivered) and not physics.verify(blind, model).ok
    assert kept(aware) >= kept(support.plan_of(by_hand, graph, model))
    assert kept(aware) > 5


def test_recurrence_passes_where_pumping_levels_off():
    graph, requests = line(0.8, capacity=64), [Request(0, 1, 0.95, 50)]
    assert "by pumping" in router.route(graph, requests, model="dejmps").requests[0].shortfall
    plan = q_tree(graph, requests, "dejmps")
    assert plan.delivered > 3 and plan.bound is None


def test_it_purifies_after_swaps_whose_noise_no_link_can_make_up_for():
    model = router.Model("werner", "dejmps", 0.02)
    assert router.route_fidelity([1] * 8, model=model) < 0.91
    plan = q_tree(line(*[1.0] * 8, capacity=40), [Request(0, 8, 0.93, 50)], model, work_limit=1)
    assert plan.delivered > 3


def test_the_product_rule_gives_way_to_the_exact_swap():
    plan = q_tree(line(0.9, 0.9), [Request(0, 2, 0.815, 10)], "paper")
    assert (plan.model, plan.model.name, plan.delivered) == (
        router.MODELS["bit-flip"],
        "bit-flip",
        10,
    )


def test_weights_fairness_and_bottlenecks():
    def shares(weight, **options):
        requests = [Request(0, 2, 0.9, 50, weight), Request(0, 1, 0.9, 50), Request(1, 2, 0.9, 50)]
        plan = q_tree(line(0.99, 0.99, capacity=12), requests, **options)
        return [given.delivered for given in plan.requests]

    assert (shares(1), shares(3)) == ([0, 12, 12], [12, 0, 0])
    assert (shares(1, objective="fair"), shares(3, objective="fair")) == ([6, 6, 6], [9, 3, 3])
    plan = q_tree(network((0, 1, 0.99, 10), (1, 2, 0.99, 60)), [Request(0, 2, 0.9, 50)])
    assert plan.bottlenecks == (router.Bottleneck(0, 1, pytest.approx(1)),)


def test_a_demand_that_can_be_met_takes_little_more_than_it_needs():
    plan = q_tree(line(0.8, 0.8, capacity=100), [Request(0, 2, 0.85, 10)])
    assert 10 <= plan.requests[0].delivered < 10.5 and plan.utilisation < 0.4


def test_the_same_seed_gives_the_same_plan():
    graph, requests = support.random_network(3, most=12), [Request(0, 5, 0.9, 20)]
    assert q_tree(graph, requests, NOISY) == q_tree(graph, requests, NOISY)


def test_a_capacity_of_a_million_comes_near_the_rate_of_the_means():
    plan = q_tree(line(0.8, 0.8, capacity=10**6), [Request(0, 2, 0.88, 10**6)], work_limit=1)
    assert plan.delivered > 0.995 * 10**6 / 2 * 0.68


def test_a_network_too_large_to_plan_on_whole():
    graph = router.fill_links(nx.grid_2d_graph(20, 20), 0.85, 16)
    plan = q_tree(graph, [Request((3, 3), (5, 5), 0.8, 2)], "dejmps", work_limit=2)
    assert plan.delivered == 2


def test_a_plan_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("router.algorithms.optimising.planner.FIRST_ROUTES", 0)
    with pytest.warns(router.BellrouteWarning, match="too low to also run"):
        plan = q_tree(line(0.9, 0.9), [Request(0, 2, 0.7, 50)], work_limit=1e-9)
    assert plan.requests[0].shortfall.startswith("out of work")
    assert math.isclose(plan.delivered, 0)
