"""Any tree on Aer: exactly, by shots, and as OpenQASM."""

import random

import pytest
from hypothesis import given
from qiskit import qasm3

import physics
import router
from physics.aer.runner import StepRunner
from router.hardware.spans import Span
from tests import support
from tests.physics.test_export import measure
from tests.support import line, plan_of, random_tree

AB, BC = {"link": [0, 1], "pairs": 16}, {"link": [1, 2], "pairs": 16}
NESTED = {"purify": [{"swap": [{"purify": [AB]}, BC]}, {"swap": [AB, {"purify": [BC]}]}]}


def recurrence(rounds):
    tree = {"link": [0, 1], "pairs": 2**rounds}
    for _ in range(rounds):
        tree = {"purify": [tree]}
    return tree


@given(support.seeds, support.models)
def test_random_trees_agree_with_aer(seed, model):
    rng = random.Random(seed)
    graph = line(*(rng.uniform(0.95, 1) for _ in range(rng.randint(1, 4))), capacity=100)
    plan = plan_of(random_tree(list(graph), rng), graph, model.exact())
    [route], [check] = plan.routes, physics.verify(plan).routes
    assert check.ok
    assert (check.simulated, check.simulated_delivered) == pytest.approx(
        (route.fidelity, route.delivered), abs=1e-9
    )
    for predicted, simulated in zip(plan.parts_of(route), check.parts, strict=True):
        assert vars(simulated) == pytest.approx(vars(predicted), abs=1e-9)


def test_the_yield_is_that_of_the_hardware_it_is_verified_on():
    plan = plan_of(recurrence(1), line(0.8), "bit-flip")
    [check] = physics.verify(plan, "werner").routes
    assert (check.delivered, check.simulated_delivered) == pytest.approx((0.68, 0.768889), abs=1e-6)


def test_each_distinct_stage_runs_once(monkeypatch):
    batches, run = [], StepRunner.run
    monkeypatch.setattr(
        StepRunner, "run", lambda self, batch: batches.append(batch) or run(self, batch)
    )
    assert physics.verify(plan_of(recurrence(20), line(0.9, capacity=2**20))).ok
    assert sum(map(len, batches)) == 21


@pytest.mark.parametrize("model", [*support.NOISY, router.MODELS["dejmps"]])
def test_shots_agree_with_the_density_matrix(model):
    plan = plan_of(NESTED, line(0.9, 0.85, capacity=32), model)
    [check] = physics.verify(plan, shots=3000, seed=2, confidence=0.999).routes
    assert check.sample.low < check.simulated < check.sample.high < check.sample.low + 0.15


@pytest.mark.parametrize("model", ["bit-flip", "werner", "dejmps"])
def test_qasm_makes_a_bell_pair_on_reused_qubits(model):
    plan = plan_of(NESTED, line(0.9, 0.9, capacity=32), model)
    text, about = physics.route_qasm(plan), physics.route_circuit(plan).metadata
    assert "version 2" in text and str(plan.routes[0].tree) in text
    assert len(about["nodes"]) < 2 * plan.routes[0].cost + 2 * (model == "werner")
    assert [about["nodes"][end] for end in about["ends"]] == [0, 2]
    for basis in "XYZ":
        for bits, same in measure(qasm3.loads(text), about["ends"], basis, 20):
            assert all(bits[a] == bits[b] for a, b in about["checks"])
            assert same == (basis != "Y")


@pytest.mark.parametrize(
    ("rounds", "shots", "cause"),
    [(4, 50, "would accept about 1.4 of 50"), (7, 0, "no shots: it would"), (17, 0, "131,072 raw")],
)
def test_shots_that_could_decide_nothing_are_announced(rounds, shots, cause):
    plan = plan_of(recurrence(rounds), line(0.8, capacity=2**17), "bit-flip")
    with pytest.warns(router.BellrouteWarning, match=cause):
        [check] = physics.verify(plan, shots=50).routes
    assert (check.verdict, check.sample.shots) == ("inconclusive", shots)


def test_an_enormous_circuit_is_not_exported():
    with pytest.raises(router.LimitError, match="131,072 raw pairs"):
        physics.route_qasm(plan_of(recurrence(17), line(0.8, capacity=2**17)))


def test_a_wrong_yield_is_caught(monkeypatch):
    purify = Span.purify
    monkeypatch.setattr(Span, "purify", lambda *given: (purify(*given)[0], 0.99))
    [check] = physics.verify(plan_of(recurrence(1), line(0.8))).routes
    assert (check.verdict, check.overstated) == ("fail", "pairs")
