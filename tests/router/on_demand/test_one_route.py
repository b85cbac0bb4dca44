import copy
import itertools
import math
import re
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

import router
from router.on_demand.links import usable_links
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import overbooked_nodes
from router.on_demand.waiting import NoPairError, Waiting
from tests.on_demand import AMPLE, GATES, best_route, chain, every_shape, werner, with_cutoffs


def best_by_exhaustion(graph, threshold, model, rounds):
    """Return the highest rate of any shape that fits, with its cut-offs set by SciPy."""
    waiting, best = Waiting(FormulaOperations(usable_links(graph), model), 16), 0.0
    shapes = itertools.chain(*(every_shape(tuple(graph), count) for count in range(rounds + 1)))
    for shape in (each for each in shapes if not overbooked_nodes([each], model)):
        if 1 / waiting.outcome(shape).seconds <= best:  # cut-offs only slow a tree down
            continue

        def outcome(logs, shape=shape):
            return waiting.outcome(with_cutoffs(shape, iter(np.exp(logs).tolist())))

        count = sum(bool(part.parts) for _, part in shape.walk())
        try:
            if outcome([-6.5] * count).fidelity < threshold:
                continue
            found = minimize(
                lambda logs: math.log(outcome(logs).seconds),
                [-4.5] * count,
                method="SLSQP",
                bounds=[(-6.5, 0)] * count,
                constraints={
                    "type": "ineq",
                    "fun": lambda x: 50 * (outcome(x).fidelity - threshold),
                },
                options={"eps": 0.02, "ftol": 1e-3, "maxiter": 20},
            )
        except NoPairError:
            continue
        if outcome(found.x).fidelity >= threshold - 1e-4:
            best = max(best, 1 / outcome(found.x).seconds)
    return best


@pytest.mark.parametrize(
    ("rates", "fidelities", "threshold", "settings", "rounds"),
    [
        ([200, 30], [0.97, 0.98], 0.9, {"t2": 0.05, "memory": 2}, 1),
        ([900, 60], [0.9, 0.99], 0.89, {"t2": 0.5, "memory": 3}, 2),
        ([100, 150, 40], [0.98] * 3, 0.8, {"t2": 0.1, "memory": 2, "interfaces": 1}, 1),
        ([300, 100, 200], [0.98] * 3, 0.86, {"t2": 0.08, "memory": 2, "swap_success": 0.6}, 0),
    ],
)
def test_against_exhaustive_search(rates, fidelities, threshold, settings, rounds):
    graph, model = chain(rates, fidelities, km=10), werner(**GATES, **settings)
    made = best_route(graph, threshold, model)
    router.audit(made, graph)
    assert made.delivered >= 0.99 * best_by_exhaustion(graph, threshold, model, rounds) > 0
    assert made.routes[0].fidelity - made.routes[0].fidelity_error >= threshold


def test_it_takes_the_longer_path_if_that_is_faster():
    graph = chain([500, 500], 0.99)
    graph.add_edge(0, 2, rate=5, fidelity=0.99, length=0)
    before = copy.deepcopy(graph)
    assert best_route(graph, 0.9, werner(t2=1)).routes[0].path == (0, 1, 2)
    assert best_route(graph, 0.9, werner(t2=1, memory=1)).routes[0].path == (0, 2)
    assert nx.utils.graphs_equal(graph, before)


def test_a_link_that_just_meets_the_threshold():
    assert best_route(chain([10], 0.9), 0.9, werner(t2=1)).delivered == pytest.approx(10)


def test_the_best_fidelity_named_can_be_reached_and_a_very_slow_route_gives_a_warning():
    graph, model = chain([20, 15]), werner(t2=0.02, memory=2)
    why = best_route(graph, 0.99, model).requests[0].shortfall
    assert re.match(r"threshold out of reach: .* at one pair in .* with perfect links", why)
    reach = float(re.search(r"found is (0\.\d+)", why)[1])
    with pytest.warns(
        router.BellrouteWarning, match=r"route 1 gives only one pair in [\d.,]+ \w+s"
    ):
        made = best_route(graph, reach, model)
    assert made.routes[0].fidelity >= reach and "one pair in" in made.notes[0]


def test_other_shortfalls():
    graph, model = chain([10, 10]), werner(t2=1)
    assert "at 1" in best_route(graph, 0.6, model.replace(memory=1)).requests[0].shortfall
    late = router.schedule(graph, [router.Demand(0, 2, 0.6)], model, time_limit=1e-9)
    assert late.routes and late.is_cut_short and "time limit of 1e-09 s" in " ".join(late.notes)
    fast = router.schedule(graph, [router.Demand(0, 2, 0.6, 50)], model, work_limit=AMPLE)
    assert fast.unmet == [0] and fast.requests[0].shortfall.startswith("too slow")
    del graph.edges[1, 2]["rate"]
    with pytest.warns(
        router.BellrouteWarning, match=r"left out 1 link without a rate \(first 1 - 2"
    ):
        assert best_route(graph, 0.6, model).requests[0].shortfall.startswith("not connected")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"graph": chain([None, None])}, "--link-rate"),
        ({"graph": chain([10, -1])}, "link 1 - 2: rate must be"),
        ({"graph": chain([10, 10], [0.9, None])}, "--link-fidelity"),
        ({"demands": [router.Request(0, 2, 0.6)]}, "expected a router.Demand"),
        ({"demands": [router.Demand(0, 7, 0.6)]}, "unknown node 7"),
        ({"demands": [router.Demand(0, 2, 0.6)] * 501}, "limit of 500"),
        ({"model": werner(nodes={"x": {"interfaces": 1}})}, "unknown node 'x'"),
        ({"objective": "keys"}, "did you mean 'key'"),
        ({"max_routes": 0}, "max_routes"),
        ({"time_limit": math.inf}, "time_limit"),
    ],
)
def test_bad_input(change, cause):
    given = {"graph": chain([10, 10]), "demands": [router.Demand(0, 2, 0.6)], "model": werner(t2=1)}
    with pytest.raises(router.BellrouteError, match=cause):
        router.schedule(**given | change)


@pytest.mark.parametrize("rate", [0, -1, math.inf, math.nan, "3"])
def test_a_demands_rate_is_checked(rate):
    with pytest.raises(router.RequestError, match="rate must be"):
        router.Demand(0, 1, 0.9, rate)


def test_a_step_whose_cutoff_cannot_change_the_fidelity():
    """Only node 0 decays, and the pair that waits at the root is not its own."""
    model = werner(interfaces=1, nodes={0: {"t2": 0.01}})
    for rates in itertools.permutations([30, 300, 3000]):
        assert best_route(chain(list(rates), 0.99), 0.9, model).routes


def test_as_many_rounds_as_it_takes():
    """Pumping bit-flip pairs of 0.75 gives 3^n / (3^n + 1) from n raw pairs."""
    model = router.Model("bit-flip", "parity", t2=1e6, memory=2)
    [route] = best_route(chain([1000], 0.75), 0.999, model).routes
    assert route.fidelity == pytest.approx(3**7 / (3**7 + 1), abs=1e-6)


def test_rounds_nested_as_deep_as_the_memory_allows():
    model = router.Model("werner", "bbpssw", t2=1e6, memory=6)
    nested = {"link": [0, 1]}
    for _ in range(5):
        nested = {"purify": [nested]}
    plain = router.forecast(chain([1e4], 0.8), nested, model)
    assert best_route(chain([1e4], 0.8), plain.fidelity - 1e-4, model).delivered >= 0.9 * plain.rate


def test_the_path_of_best_fidelity_is_tried_however_many_are_faster():
    graph = chain([10], 0.97)
    for relay in range(2, 12):
        graph.add_edges_from([(0, relay), (relay, 1)], rate=1000, fidelity=0.9, length=0)
    demand, model = router.Demand(0, 1, 0.95), werner(t2=1, memory=2)
    assert router.schedule(graph, [demand], model, work_limit=AMPLE).delivered == pytest.approx(10)


@pytest.mark.parametrize(
    ("rate", "paths"), [(None, [(0, 2, 1)]), (50, [(0, 2, 1)]), (150, [(0, 1), (0, 2, 1)])]
)
def test_an_unreliable_link_is_used_only_if_the_demand_is_unmet_without_it(rate, paths):
    graph = chain([100], 0.99)
    graph.edges[0, 1]["doubt"] = "unsure"
    graph.add_edges_from([(0, 2), (2, 1)], rate=120, fidelity=0.99, length=0)
    with warnings.catch_warnings(record=True, action="always") as said:
        made = router.schedule(
            graph, [router.Demand(0, 1, 0.9, rate)], werner(t2=1e3), work_limit=AMPLE
        )
    assert sorted(route.path for route in made.routes) == paths and not made.unmet
    assert len(said) == len(paths) - 1
