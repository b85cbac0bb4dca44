import itertools
import math

import pytest
from hypothesis import given
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

import physics
import router
from physics.aer.runner import StepRunner
from router.operations.purification import pumping_on
from tests import published, support
from tests.support import models, seeds


@pytest.mark.parametrize(
    ("x1", "x2"), list(itertools.product([0.5, 0.61, 0.743, 0.9, 1], repeat=2))
)
def test_a_round_gives_the_papers_formulas(x1, x2):
    pair, success = physics.simulate_round(x1, x2), x1 * x2 + (1 - x1) * (1 - x2)
    for fidelity, chance in (
        (x1 * x2 / success, success),
        (router.purified_fidelity(x1, x2), router.success_probability(x1, x2)),
    ):
        assert (pair.fidelity, pair.success) == pytest.approx((fidelity, chance), abs=1e-9)


@pytest.mark.parametrize(("model", "rounds", "right"), published.PUMPING)
def test_pumping_gives_the_reference_values(model, rounds, right):
    pair = physics.simulate_pumping(0.8, rounds, model)
    assert (pair.fidelity, pair.success) == pytest.approx(right, abs=6e-7)


@pytest.mark.parametrize(("model", "pairs", "right"), published.ROUNDS)
def test_a_round_gives_what_sequence_gives(model, pairs, right):
    pair = physics.simulate_round(*pairs, model)
    assert (pair.fidelity, pair.success) == pytest.approx(right, abs=6e-7)


@pytest.mark.parametrize(("model", "pairs", "right"), published.SWAPS)
def test_a_swap_gives_what_sequence_gives(model, pairs, right):
    assert physics.simulate_route(pairs, model=model).fidelity == pytest.approx(right, abs=6e-7)


def test_fifty_hops_are_exact_and_above_the_product_rule():
    pair = physics.simulate_route([0.9] * 50, [1] * 50)
    assert pair.fidelity == pytest.approx((1 + (0.8 / 0.82) ** 50) / 2, abs=1e-9)
    assert pair.success == pytest.approx(0.82**50)
    assert pair.fidelity > router.route_fidelity([0.9] * 50, [1] * 50) + 0.1


def test_waiting_dephases_both_qubits():
    model = router.Model("bit-flip", "parity", t2=2, round_time=0.1, hold_time=0.3)
    flip = (1 - math.exp(-0.4 / 2)) / 2
    assert physics.simulate_pumping(1, 1, model).state == pytest.approx(
        (1 - 2 * flip * (1 - flip), 2 * flip * (1 - flip), 0, 0)
    )


@given(seeds, models)
def test_every_prediction_is_what_aer_gives(seed, model):
    graph = support.random_network(seed, most=8)
    report = physics.verify(
        router.route(graph, support.random_requests(graph, seed, 2), model=model)
    )
    assert report.ok
    for route in report.routes:
        assert -1e-9 < route.simulated - route.promised < (1 if model.product_rule else 1e-9)
        assert [link.simulated_success for link in route.links] == pytest.approx(
            [link.predicted_success for link in route.links], abs=1e-9
        )


def test_a_stage_that_routes_share_runs_once(monkeypatch):
    counts, run = [], StepRunner.run

    def counting(self, batch):
        counts.extend(circuit.count_ops()["save_density_matrix"] for circuit in batch)
        return run(self, batch)

    monkeypatch.setattr(StepRunner, "run", counting)
    a, b = (0.9, 0, 0.1, 0), (0.8, 0, 0.2, 0)
    StepRunner(router.MODELS["paper"]).ends_of(
        map(pumping_on, [((a, 2), (b, 1)), ((a, 2), (b, 1), (a, 1)), ((b, 1),)])
    )
    assert sum(counts) == 2 + 3 + 2  # pairs, rounds, swaps


def noise_model(errors, readout=None):
    noise = NoiseModel()
    for name, error in errors.items():
        noise.add_all_qubit_quantum_error(error, name)
    if readout:
        noise.add_all_qubit_readout_error(ReadoutError(readout))
    return noise


@pytest.mark.parametrize(
    "noise",
    [
        noise_model({"cx": depolarizing_error(0.01, 2)}, [[0.98, 0.02], [0.02, 0.98]]),
        noise_model(
            {"cx": depolarizing_error(0.01, 2), "measure": pauli_error([("X", 0.02), ("I", 0.98)])}
        ),
    ],
)
def test_a_noise_model_gives_what_sequence_gives_for_the_same_errors(noise):
    pair = physics.simulate_round(0.8, 0.8, "werner", noise=noise)
    assert (pair.fidelity, pair.success) == pytest.approx((0.823243, 0.742877), abs=6e-7)
    assert physics.simulate_route(
        [0.9, 0.8], model="werner", noise=noise
    ).fidelity == pytest.approx(0.696984, abs=6e-7)


def test_a_lopsided_readout_error():
    # Perfect pairs read 00 or 11 equally often, and only a 1 is ever misread.
    pair = physics.simulate_round(1, 1, noise=noise_model({}, [[1, 0], [0.1, 0.9]]))
    assert pair.success == pytest.approx((1 + 0.9**2 + 0.1**2) / 2)


def test_amplitude_damping():
    pair = physics.simulate_pumping(1, 0, noise=amplitude_damping_error(0.2))
    assert pair.fidelity == pytest.approx(1 - 0.2 + 0.2**2 / 2)
    assert pair.matrix[0, 0] - pair.matrix[3, 3] == pytest.approx(0.2)  # not Bell-diagonal


def test_noise_on_a_correction_strikes_only_when_it_is_applied():
    noise = noise_model({"x": pauli_error([("Z", 0.2), ("I", 0.8)])})
    assert physics.simulate_route([1, 1], noise=noise).fidelity == pytest.approx(0.9)


def test_noise_that_would_do_nothing_is_refused_or_reported():
    error, local = depolarizing_error(0.1, 2), NoiseModel()
    local.add_quantum_error(error, "cx", [0, 1])
    for noise, cause in (
        (local, "numbered qubits"),
        (noise_model({"ecr": error}), "ecr has no effect"),
        (0.1, "must be"),
    ):
        with pytest.raises(router.ModelError, match=cause):
            physics.simulate_round(1, 1, noise=noise)
    with pytest.warns(router.BellrouteWarning, match="ecr has no effect"):
        physics.simulate_round(1, 1, noise=noise_model({"ecr": error, "cx": error}))
