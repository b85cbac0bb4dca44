"""Rotated pairs in every kind of route, and rounds that pay only after a second one."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit.quantum_info import DensityMatrix

import physics
import router
from circuits.blocks import quarter_turns
from router import Demand, Request
from router.hardware.rotations import ROTATIONS, rotated_state
from tests.on_demand import best_route, chain, link, werner
from tests.support import FIXTURES

# The same links serve time slots and routing on demand.
pytestmark = pytest.mark.filterwarnings("ignore:.*(is unused|waiting for the slot)")
BLIND = 0.9, 0.005, 0.005, 0.09
BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2)
EVERY = ["".join(each) for count in (1, 2) for each in itertools.product("xyz", repeat=count)]


def biased(*states, **values):
    graph = chain([300] * len(states), [state[0] for state in states], km=1)
    for own, state in zip(graph.edges.values(), states, strict=True):
        own.update(state=state, capacity=20, **values)
    return graph


@pytest.mark.parametrize("rotation", EVERY)
def test_the_gates_exchange_the_weights_as_the_formula_does(rotation):
    state = 0.7, 0.15, 0.1, 0.05
    matrix = DensityMatrix(BELL.T @ np.diag(state) @ BELL).evolve(quarter_turns(rotation)).data
    assert np.diag(BELL @ matrix @ BELL.T).real == pytest.approx(rotated_state(state, rotation))


def test_the_rotations_give_all_six_orders():
    assert (
        len({np.round(rotated_state((0.7, 0.15, 0.1, 0.05), r), 9).tobytes() for r in ROTATIONS})
        == 6
    )


@pytest.mark.parametrize(("protocol", "state"), [("dejmps", BLIND), ("parity", (0.9, 0.1, 0, 0))])
def test_q_tree_rotates_what_a_round_cannot_see_and_q_max_does_not(protocol, state):
    case = biased(state), [Request(0, 1, 0.97, 20)]
    model = router.Model("werner", protocol, gate_error=0.002)
    plan = router.route(*case, "q-tree", model)
    assert plan.delivered > 7.5 and physics.verify(plan).ok and plan.to_dict()["version"] == 5
    assert router.plan_from_dict(plan.to_dict()).routes[0].tree == plan.routes[0].tree
    assert not any(route.tree.is_rotated for route in router.route(*case, "q-max", model).routes)
    program = physics.route_qasm(plan)
    assert "version 5" in program and qasm3.dumps(physics.route_circuit(plan)).count("pi/2") >= 4


def test_a_rotation_comes_before_the_wait_for_the_end_of_a_slot():
    graph = biased(BLIND)
    del graph.edges[0, 1]["capacity"]
    plan = router.route(
        router.fill_links(graph, slot_time=0.05), [Request(0, 1, 0.94, 20)], "q-tree", werner(t2=1)
    )
    assert plan.routes[0].tree.is_rotated and physics.verify(plan).ok


def test_a_leaf_that_gains_nothing_is_not_rotated():
    graph, model = biased(BLIND), werner(t2=1)
    plan = router.route(graph, [Request(0, 1, 0.85, 20)], "q-tree", model)
    assert str(plan.routes[0].tree) == "20" and plan.to_dict()["version"] < 5
    assert best_route(graph, 0.85, model).routes[0].tree.to_dict() == link(0)


@pytest.mark.parametrize("protocol", ["dejmps", "parity"])
@pytest.mark.parametrize("pipeline", [False, True])
def test_a_key_gets_the_rotation_that_suits_it(protocol, pipeline):
    model = router.Model("werner", protocol, t2=1, memory=4, nodes={0: {"memory": 1}})
    graph = biased(BLIND, (0.999, 0.001, 0, 0))
    made = router.schedule(
        graph, [Demand(0, 2, 0.5)], model, objective="key", pipeline=pipeline, max_routes=1
    )
    # With Psi- largest, both bases have that error, and a tenth of a bit is left.
    [route] = made.routes
    assert route.key_rate / route.rate > 0.35 and physics.verify(made).ok


def test_a_rotation_on_a_device_and_on_a_tunable_link():
    choices = [
        {"name": "a", "rate": 1e6, "state": BLIND},
        {"name": "b", "rate": 2e6, "fidelity": 0.6},
    ]
    graph = nx.Graph([(0, 1, {"length": 0.01, "settings": choices})])
    made = best_route(graph, 0.94, physics.device_model("torino", range(2)))
    leaves = {
        (part.setting, part.rotate) for _, part in made.routes[0].tree.walk() if not part.parts
    }
    assert all(name == "a" and rotation for name, rotation in leaves) and physics.verify(made).ok


@given(st.integers(0, 10**6))
def test_a_promise_on_a_cautious_state_holds_for_any_state_with_smaller_errors(seed):
    rng = random.Random(seed)
    bounds = [0.3 * rng.random() ** 3 * share for share in (0.5, 0.3, 0.2)]
    rng.shuffle(bounds)

    def grow(depth):
        if depth and rng.random() < 0.8:
            return {"purify": [grow(depth - 1), grow(depth - 1)]}
        return link(0) | {"rotate": rng.choice(EVERY)}

    tree = grow(3)
    model = router.Model("werner", rng.choice(["dejmps", "parity"]), 0.003, 0.002, t2=10)
    cautious, true = (
        router.forecast(biased((1 - sum(errors), *errors)), tree, model).fidelity
        for errors in (bounds, [each * rng.choice([0, 1, rng.random()]) for each in bounds])
    )
    assert true >= cautious - 1e-6


@pytest.mark.parametrize("pipeline", [False, True])
def test_two_rounds_are_found_where_one_loses(pipeline):
    graph = chain([500], 0.98, km=10)
    once = router.forecast(graph, {"purify": [link(0)]}, "trapped-ions")
    made = best_route(graph, 0.985, "trapped-ions", pipeline=pipeline)
    assert once.fidelity < 0.985 and made.delivered > 65


def random_tree(rng, start, end, rounds):
    if rounds and rng.random() < 0.6:
        return {
            "purify": [random_tree(rng, start, end, rounds - 1) for _ in range(rng.randint(1, 2))]
        }
    if end - start == 1:
        return link(start) | {"rotate": rng.choice(ROTATIONS)}
    middle = rng.randint(start + 1, end - 1)
    return {"swap": [random_tree(rng, *each, rounds) for each in ((start, middle), (middle, end))]}


def random_links(rng):
    """Return one or two links, whose errors are all equal or all of different sizes."""
    states, is_werner = [], rng.random() < 0.5
    for _ in range(rng.randint(1, 2)):
        errors = np.array([1 if is_werner else rng.expovariate(1) ** 2 for _ in range(3)])
        fidelity = rng.uniform(0.9, 0.99)
        states.append((fidelity, *(errors / errors.sum() * (1 - fidelity))))
    return biased(*states)


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 10**6))
def test_the_planner_on_demand_reaches_whatever_a_random_tree_does(seed):
    rng = random.Random(seed)
    graph, model = random_links(rng), werner(t2=rng.choice([1, 10]), gate_error=0.003, memory=6)
    found = router.forecast(graph, random_tree(rng, 0, graph.size(), 2), model)
    assert best_route(graph, found.fidelity - 2e-4, model).delivered >= 0.9 * found.rate


def in_a_slot(tree, pairs):
    """Return a tree that shares so many raw pairs of each link among its leaves, unrotated."""
    [(kind, parts)] = ((key, each) for key, each in tree.items() if key != "rotate")
    if kind == "link":
        return {"link": parts, "pairs": pairs}
    return {kind: [in_a_slot(p, pairs // len(parts) if kind == "purify" else pairs) for p in parts]}


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 10**6))
def test_q_tree_reaches_whatever_a_random_tree_does(seed):
    rng = random.Random(seed)
    graph, model = random_links(rng), werner(gate_error=0.003)
    tree, ends = in_a_slot(random_tree(rng, 0, graph.size(), 2), 20), (0, graph.size())
    [route] = router.route(graph, [Request(*ends, 0.5)], lambda *_: [[tree]], model).routes
    plan = router.route(graph, [Request(*ends, route.fidelity - 2e-4, 20)], "q-tree", model)
    assert plan.delivered >= 0.9 * route.delivered


@pytest.mark.parametrize("rotation", ["xyz", "X", 1, None])
def test_bad_rotations(rotation):
    with pytest.raises(router.AuditError, match="one or two of the letters"):
        router.forecast(biased(BLIND), link(0) | {"rotate": rotation}, werner(t2=1))


def test_a_stored_plan_with_rotations_opens():
    plan = router.read_plan(FIXTURES / "plan-v5-rotated.json")
    assert str(plan.routes[0].tree) == "P(20x)" and physics.verify(plan).ok
    assert physics.route_qasm(plan) == (FIXTURES / "route-v5.qasm").read_text()
