"""Lab data of links that change from one run to the next."""

import itertools

import numpy as np
import pytest

import physics
from tests.physics.test_drift import matrix_of
from tests.physics.test_lab import LINK, SETTINGS, chance, lines

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
LETTERS = {"X": "DA", "Y": "RL", "Z": "HV"}
LIKE, ALL = ["XX", "YY", "ZZ"], ["".join(two) for two in itertools.product("XYZ", repeat=2)]
HEADERS = {
    "bases": "basis,n00,n01,n10,n11",
    "nine bases": "basis,n00,n01,n10,n11",
    "expectations": "basis,expectation,shots",
    "errors": "basis,expectation,stderr",
    "outcomes": "basis,outcome,counts",
    "36 settings": "setting,counts",
    "16 settings": "setting,counts",
}


def rows_of(layout, state, shots, draw):
    """Yield the rows of one run. `draw` turns mean counts into counts."""
    matrix = matrix_of(state)
    if layout.endswith("settings"):
        for setting in SETTINGS[int(layout[:2])]:
            yield setting, int(draw(shots * chance(matrix, setting)))
        return
    for basis in ALL if layout == "nine bases" else LIKE:
        settings = itertools.product(*(LETTERS[letter] for letter in basis))
        counts = [int(draw(shots * chance(matrix, "".join(each)))) for each in settings]
        total = sum(counts)
        value = (counts[0] - counts[1] - counts[2] + counts[3]) / total
        if layout == "outcomes":
            yield from zip([basis] * 4, ("00", "01", "10", "11"), counts, strict=True)
        elif layout == "expectations":
            yield basis, value, total
        elif layout == "errors":
            yield basis, value, ((1 - value**2) / total) ** 0.5
        else:
            yield basis, *counts


def measure(write, layout, states, draw=round, shots=(12_000,)):
    runs = zip(states, itertools.cycle(shots))
    rows = [row for state, each in runs for row in rows_of(layout, state, each, draw)]
    return physics.read_measurements(write("data", f"{HEADERS[layout]}\n{lines(rows)}"), **LINK)[0]


def werner(fidelity):
    return [fidelity, *[(1 - fidelity) / 3] * 3]


def varying(rng, kind, runs):
    """Return the states of a link whose mean has errors of 0.02 each."""
    if kind == "steady":
        return [werner(0.94)] * runs
    changes = np.clip(rng.normal(0, 0.007, runs), -0.018, 0.018)
    if kind == "phase":
        return [[0.94 - change, 0.02 + change, 0.02, 0.02] for change in changes]
    return [werner(0.94 - 3 * change) for change in changes]


@pytest.mark.parametrize("layout", HEADERS)
def test_a_bad_run_counts_as_much_as_a_good_one(write, layout):
    link = measure(write, layout, [werner(0.97)] * 2 + [werner(0.79)] + [werner(0.97)] * 3)
    assert link.fidelity == pytest.approx(0.94, abs=5e-4) and not link.caveats
    # The six fidelities have a standard error of 0.03, and Student's t is 2.57.
    assert link.cautious_state[0] < link.low < 0.865


@pytest.mark.parametrize("layout", ["bases", "expectations", "outcomes", "36 settings"])
def test_runs_count_by_their_pairs(write, layout):
    link = measure(write, layout, [werner(0.97), werner(0.85)], shots=(36_000, 12_000))
    assert link.fidelity == pytest.approx(0.94, abs=5e-4)


@pytest.mark.parametrize("layout", ["bases", "expectations", "errors", "outcomes", "36 settings"])
def test_equal_runs_are_as_good_as_one_long_one(write, layout):
    split = measure(write, layout, [werner(0.94)] * 4)
    whole = measure(write, layout, [werner(0.94)], shots=(48_000,))
    assert split.cautious_state == pytest.approx(whole.cautious_state, abs=1e-5)


def test_bases_that_were_repeated_unequally_often(write):
    runs = [list(rows_of("bases", werner(f), 12_000, round)) for f in (0.97, 0.88, 0.97, 0.94)]
    rows = [*itertools.chain(*runs)][:-1]
    [link] = physics.read_measurements(write("data", f"{HEADERS['bases']}\n{lines(rows)}"), **LINK)
    assert link.fidelity == pytest.approx(0.94, abs=5e-4) and link.low < 0.87


@pytest.mark.parametrize(
    ("layout", "kind", "runs"),
    [
        ("bases", "all", 2),
        ("bases", "all", 8),
        ("bases", "phase", 4),
        ("errors", "phase", 8),
        ("outcomes", "all", 4),
        ("36 settings", "phase", 4),
    ],
)
def test_the_cautious_state_covers_a_link_that_varies(write, layout, kind, runs):
    rng = np.random.default_rng(5)
    links = [measure(write, layout, varying(rng, kind, runs), rng.poisson) for _ in range(60)]
    assert np.mean([min(link.cautious_state[1:]) >= 0.02 for link in links]) >= 0.9
    assert np.mean([link.low <= 0.94 <= link.high for link in links]) >= 0.88
    assert np.mean([link.fidelity for link in links]) == pytest.approx(0.94, abs=0.004)
    assert np.median([link.cautious_state[0] for link in links]) > (0.87 if runs > 2 else 0.6)
    assert not any(link.caveats for link in links)
