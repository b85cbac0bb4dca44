import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error

import circuits
import physics
import router
from router import Request
from router.hardware.spans import Span
from tests import support
from tests.support import line


def plan_for(*fidelities, threshold=0.9, model="paper"):
    return router.route(line(*fidelities), [Request(0, len(fidelities), threshold)], model=model)


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
def test_a_plan_with_a_round_taken_out_is_caught():
    document = plan_for(0.9, 0.85).to_dict()
    assert physics.verify(router.plan_from_dict(document)).ok
    document["requests"][0]["routes"][0]["rounds"][1] -= 1
    [route] = physics.verify(router.plan_from_dict(document)).routes
    assert (route.verdict, route.weakest_link.source) == ("fail", 1)
    assert route.promised > 0.9 > route.simulated


@pytest.mark.parametrize("left_out", [-1, -2])
def test_a_circuit_with_a_correction_left_out_is_caught(monkeypatch, left_out):
    broken = circuits.swap()
    del broken.data[left_out]
    monkeypatch.setattr(circuits, "swap", lambda _: broken.copy())
    report = physics.verify(plan_for(0.9, 0.85))
    assert not report.ok
    assert report.routes[0].simulated <= 0.5 + 1e-9


def test_a_wrong_formula_is_caught(monkeypatch):
    monkeypatch.setattr(Span, "purify", lambda _, kept, *__: ((0.99 + 0 * kept[0],) * 3, 0.9))
    assert not physics.verify(plan_for(0.6)).ok
    assert not physics.calibrate().ok


def test_the_papers_plan_fails_on_noisy_hardware_and_the_plan_made_for_it_passes():
    model = support.NOISY[0]
    assert not physics.verify(plan_for(0.8, 0.8, threshold=0.88), model).ok
    report = physics.verify(plan_for(0.8, 0.8, threshold=0.88, model=model))
    assert report.ok and report.routes


@pytest.mark.parametrize("model", [*support.NOISY, router.MODELS["dejmps"]])
def test_shots_agree_with_the_density_matrix(model):
    plan = plan_for(0.9, 0.99, 0.85, threshold=0.93)
    [route] = physics.verify(plan, model, shots=5000, seed=1, confidence=0.999).routes
    success = (
        route.links[0].simulated_success
        * route.links[1].simulated_success
        * route.links[2].simulated_success
    )
    assert route.sample.low < route.simulated < route.sample.high < route.sample.low + 0.1
    assert route.sample.accepted / 5000 == pytest.approx(success, abs=0.025)


def test_shots_feel_a_users_noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.05), ["id", "x"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.1, 0.9]]))
    [route] = physics.verify(plan_for(0.9, 0.9), noise=noise, shots=5000, confidence=0.999).routes
    assert route.sample.low < route.simulated < route.sample.high < 0.8


def test_shots_on_a_route_of_fifty_hops():
    plan = plan_for(*[0.998] * 50, threshold=0.95)
    [route] = physics.verify(plan, shots=400, confidence=0.999).routes
    assert sum(plan.routes[0].rounds) > 20
    assert 0.85 < route.sample.low < route.simulated < route.sample.high


@pytest.mark.parametrize(
    ("shots", "model", "verdict"),
    [(3000, "paper", "pass"), (3000, "werner", "fail"), (40, "paper", "inconclusive")],
)
def test_the_verdict_of_shots(shots, model, verdict):
    report = physics.verify(plan_for(0.9, 0.85), model, shots=shots)
    assert (report.verdict, report.ok) == (verdict, verdict == "pass")


def test_a_few_flawless_shots_are_never_a_pass():
    [route] = physics.verify(plan_for(1.0, threshold=0.5), shots=20).routes
    assert route.sample.low > 0.5
    assert route.verdict == "inconclusive"


def test_intervals_cover_and_neighbouring_seeds_are_independent():
    plan = plan_for(0.8, threshold=0.7)
    samples = [physics.verify(plan, shots=300, seed=seed).routes[0].sample for seed in range(60)]
    estimates = [sample.fidelity for sample in samples]
    assert sum(sample.low <= 0.8 <= sample.high for sample in samples) >= 54
    assert sum(abs(a - b) for a, b in zip(estimates[::2], estimates[1::2], strict=True)) / 30 > 0.02
    assert samples[0] == physics.verify(plan, shots=300, seed=0).routes[0].sample


@pytest.mark.parametrize(
    "options", [{"shots": 0}, {"shots": 10**7}, {"seed": -1}, {"confidence": 95}]
)
def test_bad_options(options):
    with pytest.raises(router.BellrouteError, match=next(iter(options))):
        physics.verify(plan_for(0.9), **options)


def test_shots_say_how_long_they_will_take(monkeypatch):
    monkeypatch.setattr("physics.aer.sampling.WORTH_TELLING", -1)
    plan = router.route(support.line(0.9, 0.9), [router.Request(0, 2, 0.9)])
    with pytest.warns(router.BellrouteWarning, match="2,000 shots of 1 route will take about"):
        physics.verify(plan, shots=2000)
