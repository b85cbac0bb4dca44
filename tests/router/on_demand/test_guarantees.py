"""A threshold for every pair, and pairs by a deadline."""

import dataclasses
import itertools
import json
import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import RXGate
from qiskit_aer.noise import coherent_unitary_error, depolarizing_error
from scipy import stats

import bellroute
import physics
import router
from router import Demand
from router.hardware.states import fidelity_of
from router.on_demand import resolving
from router.on_demand.links import usable_links
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.simulation import Simulation
from router.on_demand.route_kinds import check_route_tree
from router.on_demand.worst_pairs import worst_fidelity
from tests.on_demand import (
    AMPLE,
    GATES,
    chain,
    every_shape,
    link,
    random_case,
    random_pipeline,
    swap,
    werner,
    with_cutoffs,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(wait for free|ends just when)")
DECAYING = werner(t1=0.1, t2=0.1)


def one_state(tree, operations, wait_of):
    """Return the state of one pair, whose waits a function chooses."""
    if not tree.parts:
        return operations.source(tree).state
    inputs = [one_state(part, operations, wait_of) for part in tree.parts]
    early, seconds = wait_of(tree)
    inputs[early] = inputs[early] * np.exp(-operations.input_decays(tree)[early] * seconds)
    output = operations.tree_step(tree).tensor @ inputs[1] @ inputs[0]
    return output / output[0]


def test_the_worst_pair_of_a_swap_has_waited_until_the_cutoff():
    found = router.forecast(chain([20, 15], 1), swap(link(0), link(1), 0.01), DECAYING)
    assert found.worst_fidelity == pytest.approx((1 + 3 * math.exp(-0.2)) / 4)
    assert router.forecast(chain([20, 15], 1), swap(link(0), link(1)), DECAYING).worst_fidelity == (
        pytest.approx(0.25)
    )


def test_a_round_can_be_worst_without_any_wait():
    """Dephasing turns the kept pair's Psi-, which a round of DEJMPS cannot see, into Psi+."""
    settings = [
        {"name": "rough", "rate": 200, "state": (0.7, 0.15, 0, 0.15)},
        {"name": "pure", "rate": 100, "fidelity": 1},
    ]
    graph = nx.Graph([(0, 1, {"length": 0, "settings": settings})])
    tree = {"purify": [link(0) | {"setting": each["name"]} for each in settings], "cutoff": 0.02}
    found = router.forecast(graph, tree, werner(t2=0.05))
    assert found.worst_fidelity == pytest.approx(0.7 / 0.85) and found.fidelity > 0.826


@given(st.integers(0, 10**6))
def test_no_waits_give_a_pair_below_the_bound(seed):
    (graph, tree, model), rng = random_case(seed), random.Random(seed)
    for values in graph.edges.values():
        errors = np.array([rng.random() ** 3 for _ in range(3)])
        values["fidelity"] = fidelity = rng.uniform(0.6, 0.99)
        values["state"] = (fidelity, *(errors / errors.sum() * (1 - fidelity)))
    tree, operations = check_route_tree(tree), FormulaOperations(usable_links(graph), model)

    def wait_of(step):
        early = rng.randint(0, 1) if step.first is None else step.first
        return early, (step.cutoff or 5) * rng.choice([0, 1, 1, rng.random()])

    least = min(fidelity_of(one_state(tree, operations, wait_of)[1:]) for _ in range(60))
    assert worst_fidelity(tree, operations) <= least + 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_no_pair_of_a_pipeline_is_below_its_bound(seed):
    graph, pipeline, model = random_pipeline(seed)
    operations, pipeline = FormulaOperations(usable_links(graph), model), check_route_tree(pipeline)
    simulation = Simulation(pipeline, operations, "test")
    simulation.run(2000, 50_000)
    assert worst_fidelity(pipeline, operations) <= simulation.batches.latest[1:, 1].min() + 1e-9


@pytest.mark.parametrize("rates", [(60, 200), (60, 200, 120)])
def test_the_planner_matches_exhaustive_search_for_every_pair(rates):
    graph, model = chain(rates, 0.97), werner(t2=0.2, memory=2, **GATES)
    operations, best = FormulaOperations(usable_links(graph), model), 0

    def keeps(tree):
        return all(
            fidelity_of(one_state(tree, operations, lambda s, n=n: (n, s.cutoff))[1:]) >= 0.84
            for n in (0, 1)
        )

    for shape, ratio in itertools.product(every_shape(tuple(graph), 0), np.geomspace(0.3, 3, 7)):
        low, high = 1e-5, 1.0
        for _ in range(20):
            middle = math.sqrt(low * high)
            is_kept = keeps(with_cutoffs(shape, iter([middle, middle * ratio])))
            low, high = (middle, high) if is_kept else (low, middle)
        tree = with_cutoffs(shape, iter([low, low * ratio]))
        best = max(best, 1 / resolving.Waiting(operations, 16).outcome(tree).seconds)
    demand = Demand(0, len(rates), 0.84, every_pair=True)
    [route] = router.schedule(graph, [demand], model, work_limit=AMPLE, max_routes=1).routes
    assert 0.995 * best < route.rate < 1.02 * best and route.worst_fidelity >= 0.84


def every_pair_schedule():
    return router.schedule(chain([20, 15], 1), [Demand(0, 2, 0.9, every_pair=True)], DECAYING)


def test_other_hardware_is_held_to_the_worst_pair():
    made = every_pair_schedule()
    assert physics.verify(made, shots=2000).ok
    [check] = physics.verify(made, DECAYING.replace(t1=0.095, t2=0.095)).routes
    assert check.simulated > 0.93 and check.verdict == "fail"
    assert check.simulated_worst == pytest.approx((1 + 3 * (2.6 / 3) ** (1 / 0.95)) / 4, abs=1e-4)


def test_own_noise_gives_a_verdict_on_every_pair_only_if_pairs_stay_bell_diagonal():
    made = router.schedule(chain([20, 20]), [Demand(0, 2, 0.92, every_pair=True)], werner(t2=5))
    assert made.routes[0].parts[0].success < 1
    assert physics.verify(made, noise=depolarizing_error(1e-9, 2)).verdict == "pass"
    turned = coherent_unitary_error(np.kron(np.eye(2), RXGate(1e-3).to_matrix()))
    assert physics.verify(made, noise=turned).verdict == "inconclusive"


def test_the_event_simulation_contradicts_a_bound_that_is_too_high(monkeypatch):
    made = every_pair_schedule()
    monkeypatch.setattr(resolving, "worst_fidelity", lambda *_: 0.92)
    assert physics.verify(made, shots=500).routes[0].sample.contradicts == "worst pair"


def test_a_file_that_states_too_much_is_caught():
    demand = Demand(0, 2, 0.9, every_pair=True, pairs=2, within=4)
    made = router.schedule(chain([20, 15], 1), [demand], DECAYING)
    assert router.schedule_from_dict(made.to_dict()) == made
    for figure in ("worst_fidelity", "chance_met"):
        document = made.to_dict()
        [request] = document["requests"]
        (request if figure in request else request["routes"][0])[figure] += 0.01
        assert physics.verify(router.schedule_from_dict(document)).routes[0].overstated == figure
        with pytest.raises(router.AuditError, match=figure):
            router.audit(router.schedule_from_dict(document))


@pytest.mark.parametrize(("pairs", "within"), [(1, 0.5), (13, 1), (150, 10), (3000, 200)])
def test_a_link_at_random_gives_a_poisson_count_and_runs_no_longer_than_it_must(pairs, within):
    made = router.schedule(chain([20]), [Demand(0, 1, 0.9, pairs=pairs, within=within)], werner())
    [request], mean = made.requests, 20 * within * made.routes[0].share
    assert request.is_met and 0.95 <= request.chance_met <= stats.poisson.sf(pairs - 1, mean)
    assert stats.poisson.sf(pairs - 1, mean / 1.1) < 0.95


def test_a_link_that_never_fails_an_attempt_gives_its_pairs_for_certain():
    graph = chain([1000], km=200)
    met, short = (
        router.schedule(graph, [Demand(0, 1, 0.9, pairs=pairs, within=0.0109)], werner()).requests[
            0
        ]
        for pairs in (10, 11)
    )
    assert met.chance_met > 0.999 and short.chance_met < 1e-3


def test_a_demand_that_is_short_is_told_what_is_possible():
    [short] = router.schedule(
        chain([20]), [Demand(0, 1, 0.9, pairs=15, within=1)], werner()
    ).requests
    # Fifteen pairs at random take a mean count of 21.9 for that chance.
    assert "13 pairs within 1 s, or 15 pairs within 1.1" in short.shortfall and not short.is_met


def star(users):
    graph = nx.Graph()
    graph.add_edges_from((("H", user) for user in users), rate=100, fidelity=0.95, length=0)
    return graph


@pytest.mark.parametrize("objective", ["total", "fair", "key"])
def test_deadlines_come_first_by_weight_and_then_in_order(objective):
    # Each of these takes 40% of the hub's time, so two of the three fit. The first cannot be met.
    demands = [Demand("H", user, 0.9, pairs=30, within=1) for user in "ABC"]
    demands[2] = dataclasses.replace(demands[2], weight=2)
    demands = [Demand("H", "D", 0.9, pairs=95, within=1, weight=3), *demands]
    demands.append(Demand("H", "E", 0.9, weight=100))
    made = router.schedule(star("ABCDE"), demands, werner(interfaces=1), objective=objective)
    assert made.unmet == [0, 2] == list(physics.verify(made).unmet)


def test_a_deadline_is_verified_on_other_hardware(cli, write):
    links = write("links.csv", "source,destination,fidelity,rate,length\nA,B,1,90,1\nB,C,1,90,1\n")
    ask = "--request", "A", "C", "--min-fidelity", 0.8, "--pairs", 5, "--within", "500ms"
    code, out, _ = cli("schedule", links, "--set", "t2=1", *ask, "--require-met", "-o", "s.json")
    assert code == 0 and "5 in 500 ms (95%)" in out
    assert cli("verify", "s.json", "--require-met")[0] == 0
    assert cli("verify", "s.json", "--set", "swap_success=0.8")[0] == 0
    assert cli("verify", "s.json", "--set", "swap_success=0.8", "--require-met")[0] == 1
    out = cli("tolerance", links, "--set", "t2=1", *ask, "--vary", "swap_success", "--json")[1]
    assert 0.2 < json.loads(out)["limit"] < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pairs": 5}, "give within too"),
        ({"within": 1}, "give pairs too"),
        ({"chance": 0.9}, "give pairs and within too"),
        ({"pairs": 5, "within": 1, "chance": 1}, "chance of 1;"),
        ({"pairs": 5, "within": 4e-4}, "signal time between its ends is 500 "),
        ({"every_pair": "no"}, "true or false"),
    ],
)
def test_bad_guarantees(options, cause):
    with pytest.raises(router.RequestError, match=cause):
        router.schedule(chain([20], km=100), [Demand(0, 1, 0.9, **options)], werner())


def test_tables_of_demands(write):
    text = "source,destination,pairs,within (ms),every_pair\nA,B,5,250,Yes\nA,C,,,\n"
    assert router.read_demands(write("a.csv", text), min_fidelity=0.8, chance=0.9) == [
        Demand("A", "B", 0.8, every_pair=True, pairs=5, within=0.25, chance=0.9),
        Demand("A", "C", 0.8),
    ]
    with pytest.raises(router.BellrouteError, match="give within too"):
        router.read_demands(write("b.csv", text + "A,D,3,,\n"), min_fidelity=0.8)
    with pytest.warns(router.BellrouteWarning, match="ignored pairs"):
        slot_table = write("c.csv", "source,destination,pairs\nA,B,5\n")
        assert router.read_demands(slot_table, min_fidelity=0.8) == [Demand("A", "B", 0.8)]


def test_a_frontier_for_every_pair():
    found = bellroute.frontier(chain([20, 15], 1), 0, 2, DECAYING, points=3, every_pair=True)
    worst = [min(route.worst_fidelity for route in each.plan.routes) for each in found.points]
    assert len(worst) > 2 and worst == [each.fidelity for each in found.points]
