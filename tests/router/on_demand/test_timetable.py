import itertools
import random

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import router
from router.linear_programme import MasterProgramme
from router.on_demand.route_kinds import overbooked_nodes
from tests.on_demand import AMPLE, GATES, best_route, chain, every_shape, werner


def star(rates):
    graph = nx.Graph()
    for leaf, rate in enumerate(rates):
        graph.add_edge("hub", leaf, rate=rate, fidelity=0.99, length=0)
    return graph


def schedule(graph, demands, model, **options):
    made = router.schedule(graph, demands, model, **{"work_limit": AMPLE} | options)
    router.audit(made, graph)
    return made


def delivered(made):
    return [given.delivered for given in made.requests]


def spokes(*wants):
    return [router.Demand("hub", leaf, 0.9, **each) for leaf, each in enumerate(wants)]


@pytest.mark.parametrize(
    ("objective", "wants", "right"),
    [
        ("total", [{}, {}], [100, 0]),
        ("total", [{}, {"weight": 5}], [0, 25]),
        ("total", [{"rate": 40}, {}], [40, 15]),
        ("fair", [{}, {}], [20, 20]),
        ("fair", [{"weight": 4}, {}], [50, 12.5]),
        ("fair", [{"rate": 10}, {}], [10, 22.5]),
    ],
)
def test_one_interface_is_shared_in_time(objective, wants, right):
    made = schedule(
        star([100, 25]), spokes(*wants), werner(t2=1, interfaces=1), objective=objective
    )
    assert delivered(made) == pytest.approx(right, rel=0.015)  # turns cost up to 1%
    assert made.unmet == [place for place, pairs in enumerate(right) if not pairs]
    assert all(made.requests[place].shortfall.startswith("time used up") for place in made.unmet)


def test_prices_are_what_the_upgrades_gain():
    graph, model, demands = star([100, 25]), werner(t2=1, interfaces=1), spokes({}, {})
    made = schedule(graph, demands, model)
    prices = {str(each): each.price for each in made.bottlenecks}
    assert prices == pytest.approx(
        {"twice the rate on hub - 0": 100, "one more interface at hub": 25}
    )
    assert schedule(graph, demands, model.replace(interfaces=2)).delivered == pytest.approx(125)
    assert not schedule(graph, spokes({"rate": 1}, {"rate": 1}), model).bottlenecks


def test_the_price_of_a_qubit_that_allows_a_round():
    graph, model = chain([5000, 100], [0.9, 0.995]), werner(t2=0.05, memory=3)
    now, larger = (
        best_route(graph, 0.8945, model.replace(nodes={0: {"memory": n}})) for n in (1, 2)
    )
    [price] = (each.price for each in now.bottlenecks if str(each) == "one more qubit at 0")
    assert price == pytest.approx(larger.delivered - now.delivered, rel=0.1)


def test_a_second_path_runs_beside_the_first_unless_that_is_forbidden():
    ring, model = router.fill_links(nx.cycle_graph(4), 0.99, rate=90), werner(t2=100, memory=2)
    nx.set_edge_attributes(ring, 0, "length")
    rates = [
        schedule(ring, [router.Demand(0, 2, 0.9)], model, max_routes=n).delivered for n in (None, 1)
    ]
    assert rates == pytest.approx([120, 60], rel=1e-3)


def test_slower_routes_that_need_less_can_run_together():
    """Made in turn, a swap takes 4/3 as long, and one interface where it took two."""
    demands = [router.Demand(0, 1, 0.9), router.Demand(2, 3, 0.9)]
    made = schedule(star([60] * 4), demands, werner(t2=100, interfaces=2), objective="fair")
    assert delivered(made) == pytest.approx([30, 30], rel=1e-3) and len(made.phases) == 1


@pytest.mark.parametrize("seed", range(4))
def test_against_a_programme_over_every_phase(seed):
    """Without decay or rounds, every useful route can be listed, and so can every phase."""
    rng, graph = random.Random(seed), nx.cycle_graph(6)
    graph.add_edge(0, 3)
    for link in graph.edges.values():
        link.update(rate=rng.uniform(20, 200), fidelity=0.99, length=0)
    model = werner(
        t2=1e6, memory=3, interfaces=1, nodes={0: {"interfaces": 2}, 3: {"interfaces": 2}}
    )
    demands = [router.Demand(*ends, 0.6) for ends in rng.sample(sorted(graph.edges), 4)]
    routes = [
        (number, tree, router.forecast(graph, tree, model).rate)
        for number, demand in enumerate(demands)
        for path in nx.all_simple_paths(graph, demand.source, demand.destination, 3)
        for tree in every_shape(tuple(path), 0)
        if not overbooked_nodes([tree], model)
    ]

    def phases(chosen, rest):
        yield chosen
        for place, route in enumerate(rest):
            trees = [tree for _, tree, _ in (*chosen, route)]
            hops = [frozenset(hop) for tree in trees for hop in itertools.pairwise(tree.path)]
            if len(set(hops)) == len(hops) and not overbooked_nodes(trees, model):
                yield from phases((*chosen, route), rest[place + 1 :])

    columns = [
        [-sum(r[2] for r in phase if r[0] == n) for n in range(4)] + [1]
        for phase in phases((), routes)
    ]
    limits = np.transpose([*columns, [1, 1, 1, 1, 0]])
    level = -linprog([0] * len(columns) + [-1], limits, [0, 0, 0, 0, 1]).fun
    made = schedule(graph, demands, model, objective="fair")
    assert min(delivered(made)) >= 0.998 * 0.99 * level  # turns cost up to 1%


@pytest.mark.parametrize("seed", range(4))
def test_no_schedule_overbooks_or_misses_a_threshold(seed):
    rng, graph = random.Random(seed), nx.gnm_random_graph(7, 10, seed)
    for link in graph.edges.values():
        link.update(rate=rng.uniform(30, 300), fidelity=rng.uniform(0.92, 0.99), length=5)
    nodes = {node: {"memory": rng.randint(1, 4), "interfaces": rng.randint(1, 3)} for node in graph}
    demands = [
        router.Demand(*rng.sample(range(7), 2), rng.uniform(0.7, 0.9), rng.choice([None, 5, 500]))
        for _ in range(5)
    ]
    options = {"objective": ("total", "fair", "key")[seed % 3], "max_routes": 2, "work_limit": 1}
    made = schedule(graph, demands, werner(**GATES, t2=0.3, nodes=nodes), **options)
    assert [given.shortfall is not None for given in made.requests] == [
        n in made.unmet for n in range(5)
    ]
    assert all(len(given.routes) <= 2 for given in made.requests)


def test_a_key_chooses_its_own_fidelity():
    graph, model = chain([200, 150], 0.99), werner(t1=0.05, t2=0.05, memory=2)
    keyed = best_route(graph, 0.5, model, objective="key")
    others = [best_route(graph, threshold, model) for threshold in (0.5, 0.88, 0.9, 0.92, 0.94)]
    assert keyed.key_rate >= 0.999 * max(each.key_rate for each in others) > 0
    assert keyed.routes[0].fidelity > others[0].routes[0].fidelity + 0.02
    assert best_route(graph, 0.96, model, objective="key").routes[0].fidelity >= 0.96
    poor = best_route(
        chain([200, 150], 0.85), 0.5, model.replace(t1=1e-4, t2=1e-4), objective="key"
    )
    assert poor.requests[0].shortfall.startswith("no secret key in reach")


def test_a_key_for_a_demand_with_a_rate_takes_the_best_pairs_at_that_rate():
    graph, model = chain([200, 150], 0.99), werner(t1=0.05, t2=0.05, memory=2)
    made = schedule(graph, [router.Demand(0, 2, 0.5, 10)], model, objective="key")
    assert delivered(made) == pytest.approx([10], rel=0.02) and not made.unmet
    assert made.mean_fidelity > 0.97


def test_records_and_the_notebook_table():
    made = schedule(star([100, 25]), spokes({}, {}), werner(t2=1))
    assert [(each["request"], each["rate"]) for each in made.to_records()] == [(0, 100), (1, 25)]
    assert "<th>time_95 (s)</th>" in made._repr_html_() and "125.00 pairs a second" in repr(made)
    assert schedule(star([1]), [], werner(t2=1)).phases == ()


@pytest.mark.parametrize("objective", ["total", "key"])
def test_a_small_demand_gets_a_link_that_nobody_else_uses(objective):
    demands = spokes({}, {"rate": 0.05})
    made = schedule(star([2e6, 0.1]), demands, werner(t2=1), objective=objective)
    assert delivered(made) == pytest.approx([2e6, 0.05], rel=0.02) and not made.unmet


def test_a_failure_of_the_solver_is_named_and_leaves_a_greedy_timetable(monkeypatch):
    monkeypatch.setattr(MasterProgramme, "solve", lambda *_: None)
    made = schedule(star([100, 25]), spokes({}, {}), werner(t2=1, interfaces=1))
    assert delivered(made) == pytest.approx([100, 0])
    assert "solver" in made.requests[1].shortfall and "solver" in made.notes[0]
