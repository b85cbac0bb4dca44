import json
import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from qiskit_aer import AerSimulator

import circuits
import physics
import router
from router.hardware.states import correlations
from tests import support

COUNTS = support.ROOT / "examples" / "counts.csv"
CORRELATORS = """From;To;Basis;Expectation;Shots
1;0;xx;1,02;1000
0;1;YY;-0,99;1000
0;1;ZZ;0,9;500
0;1;ZZ;0,96;1000
"""


def planted(state, shots, rng):
    x, y, z = correlations(state)
    chances = {
        basis: np.array([1 + c, 1 - c, 1 - c, 1 + c]) / 4
        for basis, c in (("XX", x), ("YY", -y), ("ZZ", z))
    }
    return {
        basis: dict(zip(("00", "01", "10", "11"), rng.multinomial(shots, p), strict=True))
        for basis, p in chances.items()
    }


@pytest.mark.parametrize(
    ("index", "name", "pauli"),
    [(0, "Phi+", "I"), (1, "Phi-", "Z"), (2, "Psi+", "X"), (3, "Psi-", "Y")],
)
def test_a_state_planted_on_aer_is_recovered_from_its_counts(index, name, pauli):
    state, counts = (0.8, 0.12, 0.06, 0.02), {}
    for seed, basis in enumerate("XYZ"):
        circuit = circuits.bell_pair(state)
        circuit.pauli(pauli, [0])
        if basis == "Y":
            circuit.sdg([0, 1])
        if basis != "Z":
            circuit.h([0, 1])
        circuit.measure_all()
        counts[basis * 2] = (
            AerSimulator()
            .run(circuit, shots=20_000, seed_simulator=10**6 * seed)
            .result()
            .get_counts()
        )
    link = physics.estimate_link("a", "b", counts)
    assert (link.bell_state, link.pauli) == (name, pauli)
    assert link.state == pytest.approx(state, abs=0.008)


@pytest.mark.parametrize(
    ("state", "shots", "most"),
    [
        ((0.8, 0.1, 0.06, 0.04), 2000, 0.93),
        ((0.99, 0, 0.01, 0), 50, 1),
        ((0.85, 0.05, 0.05, 0.05), 100, 0.96),
    ],
)
def test_intervals_and_cautious_states_have_the_stated_coverage(state, shots, most):
    rng = np.random.default_rng(0)
    links = [
        physics.estimate_link("a", "b", planted(state, shots, rng), confidence=0.9)
        for _ in range(700)
    ]
    assert 0.88 <= np.mean([link.low <= state[0] <= link.high for link in links]) <= most
    assert (
        np.mean([min(np.subtract(link.cautious_state, state)[1:]) >= 0 for link in links]) >= 0.88
    )
    assert all(
        min(link.cautious_state) >= 0 and link.cautious_state[0] < link.low for link in links
    )


def test_a_correlator_past_one_is_kept_in_the_fidelity_and_clipped_in_the_state(write):
    with pytest.warns(router.BellrouteWarning, match="cannot be trusted"):
        [link] = physics.read_measurements(write("m.csv", CORRELATORS))
    assert link.fidelity == pytest.approx((1 + 1.02 + 0.99 + 0.94) / 4, abs=1e-3)
    assert link.clipped and link.low < link.fidelity <= link.high
    assert min(link.state) == 0 and sum(link.state) == pytest.approx(1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "YY;-0,99;1000\n0;1;ZZ;0,9;500\n0;1;ZZ",
            "XX",
            "link 1 - 0 has no measurement in YY or ZZ",
        ),
        ("YY", "QQ", "line 3: unknown basis"),
        ("1,02", "102", "line 2: expectation must be"),
        (";500", ";", "line 4: shots is missing"),
    ],
)
def test_bad_measurements_are_named(write, old, new, cause):
    with pytest.raises(router.BellrouteError, match=f"m.csv: {cause}"):
        physics.read_measurements(write("m.csv", CORRELATORS.replace(old, new)))


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
@pytest.mark.parametrize(
    ("path", "read"),
    [
        (COUNTS, physics.read_measurements),
        (support.FIXTURES / "calibration-v1.json", physics.read_calibration),
    ],
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=support.seeds)
def test_any_damage_gives_a_result_or_our_own_error(write, path, read, seed):
    try:
        assert read(write(path.name, support.damage(path.read_bytes(), random.Random(seed))))
    except router.BellrouteError as error:
        assert path.name in str(error)


@pytest.mark.parametrize("model", support.MODELS)
def test_every_models_formulas_hold(model):
    assert [finding.status for finding in physics.calibrate(model=model).findings][:3] == [
        "holds"
    ] * 3


def test_a_links_best_round_respects_its_peak_and_its_capacity():
    graph = support.network((0, 1, 0.8, 50), (1, 2, 0.8, 2), (2, 3, 1.0, 50))
    calibration = physics.calibrate(graph, model=router.Model("bit-flip", "parity", 0.01, 0.01))
    assert [ladder.best_round for ladder in calibration.links] == [4, 1, 0]


def test_measurements_replace_the_links_of_the_network_and_of_the_plan(write):
    graph = support.network(("A", "B", 0.99, 5), ("B", "C", 0.99, 5))
    plan = router.route(graph, [router.Request("A", "C", 0.95)])
    calibration = physics.calibrate(graph, plan, measurements=COUNTS)
    assert [ladder.fidelity for ladder in calibration.links] == [
        link.cautious_state[0] for link in calibration.measurements
    ]
    assert not calibration.ok and calibration.findings[0].status == "breaks"
    saved = physics.read_calibration(write("c.json", json.dumps(calibration.to_dict())))
    assert saved == calibration
