"""Crossed bases, repeated polarisations, and lab data without a header."""

import numpy as np
import pytest

import physics
import router
from tests.physics.test_drift import BELL, TWO_BASES, matrix_of
from tests.physics.test_lab import LINK, SETTINGS, chance, lines

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
EIGHT = ["HH", "HV", "VH", "VV", "DD", "DA", "AD", "AA"]
# No error is seen by both bases, or only that one: the two cases in which a limit is tight.
TIGHT = [0.9, 0.06, 0.04, 0], [0.94, 0, 0, 0.06]
WERNER = matrix_of([0.94, 0.02, 0.02, 0.02])


def read(write, text, **options):
    return physics.read_measurements(write("data", text), **LINK, **options)[0]


def after(gate, matrix):
    both = np.kron(np.eye(2), gate)
    return both @ matrix @ both.conj().T


def polariser_turned(degrees, state):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return after([[cos, -sin], [sin, cos]], matrix_of(state))


def holds(link, matrix):
    """Tell whether the interval, and the cautious state, hold for the pair after its gate."""
    weights = np.diag(BELL @ after(link.unitary, matrix) @ BELL.T).real
    return link.low <= weights[0] <= link.high, all(weights[1:] <= link.cautious_state[1:])


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)])
@pytest.mark.parametrize("degrees", [15, -35])
def test_crossed_bases_show_a_rotation(write, order, degrees):
    matrix = polariser_turned(degrees, np.take(TIGHT[0], order))
    link = read(write, lines([s, round(1e5 * chance(matrix, s))] for s in TWO_BASES))
    assert link.fidelity == pytest.approx(0.9, abs=1e-4) and link.unmeasured == "YY"
    assert link.pauli_fidelity < 0.8 and all(holds(link, matrix))
    assert "rotation" in physics.measured_network([link]).edges["a", "b"]


@pytest.mark.parametrize(("pairs", "degrees"), [(100, 20), (300, 4), (20_000, 20)])
@pytest.mark.parametrize("state", TIGHT)
def test_limits_hold_after_a_fitted_rotation(write, state, pairs, degrees):
    rng, matrix, held = np.random.default_rng(1), polariser_turned(degrees, state), []
    means = pairs * np.array([chance(matrix, s) for s in TWO_BASES])
    for _ in range(60):
        counts = rng.poisson(means * rng.normal(1, 0.03, 16))
        held.append(holds(read(write, lines(zip(TWO_BASES, counts, strict=True))), matrix))
    assert np.mean(held, axis=0).min() >= 0.92


@pytest.mark.parametrize(("runs", "drift"), [(2, 0.1), (6, 0.01), (6, 0.1)])
def test_repeated_polarisations_measure_the_drift(write, runs, drift):
    rng, matrix, links = np.random.default_rng(2), matrix_of(TIGHT[0]), []
    means = 1e5 * np.array([chance(matrix, s) for s in EIGHT])
    for _ in range(60):
        counts = rng.poisson(means * rng.normal(1, drift, (runs, 8)))
        links.append(read(write, lines([EIGHT, *counts])))
    assert {link.drift_source for link in links} == {"measured"}
    assert np.median([link.drift for link in links]) == pytest.approx(drift, rel=0.2)
    assert np.mean([holds(link, matrix) for link in links], axis=0).min() >= 0.92


def test_one_repeat_does_not_measure_the_drift(write):
    rows = [[s, round(1e4 * chance(WERNER, s))] for s in [*EIGHT, "HH"]]
    assert read(write, lines(rows)).drift_source == "assumed"


@pytest.mark.parametrize(
    "row",
    ["{a} {b} {n} 1.5 {s} {s}", "{a}{b},{s},{s},{n}", "{a}{b} {k} {n}", "{a} {b} {n} {e} {s} {s}"],
)
def test_coincidences_are_told_from_other_columns(write, row):
    rows = (
        row.format(a=s[0], b=s[1], n=round(3e3 * chance(WERNER, s)), s=9000 + k % 7, k=k, e=k % 5)
        for k, s in enumerate(SETTINGS[36])
    )
    with pytest.warns(router.BellrouteWarning, match="taken as the coincidences"):
        assert read(write, "\n".join(rows)).fidelity == pytest.approx(0.94)


def test_unequal_times_without_a_header_must_be_named(write):
    times = [3 if k % 5 else 2 for k in range(36)]
    rows = zip(SETTINGS[36], times, strict=True)
    text = lines([s, round(3e3 * time * chance(WERNER, s)), time] for s, time in rows)
    with pytest.raises(router.FileError, match=r"--columns counts=2.*time="):
        read(write, text)
    for columns in ({"counts": 2, "time": 3}, {"time": 3}):
        assert read(write, text, columns=columns).fidelity == pytest.approx(0.94)


def as_qutip(array):
    dims = "dims=[[2, 2], [2, 2]], shape=(4, 4), type='oper', dtype=Dense, isherm=True"
    return f"rho: Quantum object: {dims}\nQobj data =\n{array}\nFidelity [0.9]\n"


def test_states_as_qutip_prints_them(write):
    matrix = after(np.diag([1, np.exp(0.7j)]), WERNER)
    for array, fidelity in (
        (WERNER, 0.94),
        (matrix, 0.94),
        (np.array([[0.8, 0, 0, 0.6j]]).T, 0.98),
    ):
        assert read(write, as_qutip(array)).fidelity == pytest.approx(fidelity)
    for text, cause in ((as_qutip(np.eye(8) / 8), "ptrace"), (2 * as_qutip(WERNER), "2 QuTiP")):
        with pytest.raises(router.FileError, match=cause):
            read(write, text)
