"""Lab data as labs take them: with drift, with too few bases, and with doubts."""

import itertools
import json
import math

import numpy as np
import pytest

import physics
import router
from tests import support
from tests.physics.test_lab import (
    LINK,
    ONE,
    SETTINGS,
    TWO,
    analysers,
    chance,
    count,
    lines,
    true_fidelity,
)

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / 2**0.5
MODELS = [router.Model("werner", protocol) for protocol in ("parity", "bbpssw", "dejmps")]
TWO_BASES = ["".join(two) for two in itertools.product("HVDA", repeat=2)]


def matrix_of(state):
    return BELL.T * state @ BELL


def counted(write, state, settings, rng=None, drift=0.0, stated=None):
    """Return the estimate from settings that each see a source of another brightness."""
    means = [50_000 * chance(matrix_of(state), s) for s in settings]
    counts = (
        np.round(means) if rng is None else rng.poisson(rng.normal(1, drift, len(means)) * means)
    )
    path = write("data", "setting,counts\n" + lines(zip(settings, counts, strict=True)))
    return physics.read_measurements(path, **LINK, drift=stated)[0]


def promises(state):
    """Return the fidelities of routes of one and two hops, with and without purification."""
    routes = itertools.product(MODELS, ([0], [1], [2], [1, 1]))
    return np.array([router.route_fidelity([state] * len(r), r, model) for model, r in routes])


@pytest.mark.parametrize("drift", [0, 0.02, 0.05])
@pytest.mark.parametrize(("kind", "trials"), [(16, 200), (36, 100)])
def test_intervals_and_routes_hold_under_drift(write, kind, trials, drift):
    rng, state = np.random.default_rng(4), [0.9, 0.05, 0.03, 0.02]
    stated = drift if kind == 16 else None
    links = [counted(write, state, SETTINGS[kind], rng, drift, stated) for _ in range(trials)]
    covered = [k.low <= true_fidelity(matrix_of(state), k) <= k.high for k in links]
    promised = np.array([promises(link.cautious_state) for link in links])
    too_much = (promised > promises(state) + 1e-9) & (promised > 0.5)
    assert np.mean(covered) >= 0.9 and too_much.mean(axis=0).max() <= 0.05
    assert not any(link.caveats for link in links)
    assert np.mean([link.drift for link in links]) == pytest.approx(drift, abs=0.004)
    assert np.mean([link.cautious_state[0] for link in links]) > (0.87 if kind == 36 else 0.7)


def test_the_drift_is_named_with_where_it_comes_from(cli, write):
    for kind, flags, said in [
        (16, [], "3% is assumed"),
        (16, ["--drift", "1%"], "1.0% stated"),
        (36, [], "0.0% measured"),
    ]:
        data = write("data", lines([s, count(s)] for s in SETTINGS[kind]))
        code, out, _ = cli("calibrate", "--measurements", data, "--link", "a", "b", *flags)
        assert code == 0 and said in " ".join(out.split())


def test_a_stated_drift_gives_way_to_a_larger_measured_one(write):
    link = counted(write, [0.9, 0.1, 0, 0], SETTINGS[36], np.random.default_rng(1), 0.05, 0.001)
    assert link.drift_source == "measured" and link.drift > 0.03


def test_sixteen_settings_never_show_a_perfect_link(write):
    rng = np.random.default_rng(2)
    links = [counted(write, [0.95, 0.02, 0.02, 0.01], SETTINGS[16], rng, 0.05) for _ in range(30)]
    assert any(link.clipped for link in links)
    assert all(
        link.fidelity == pytest.approx(link.state[0]) and link.fidelity < 0.99 for link in links
    )


def test_what_no_drift_explains_is_not_trusted(write):
    rows = ([s, 50_000 * (s in ("HH", "DD", "RR", "HD"))] for s in SETTINGS[36][::-1])
    data = lines([s, n + 10] for s, n in rows)
    [link] = physics.read_measurements(write("data", data), **LINK)
    assert "check the settings' labels" in link.caveats[0]


@pytest.mark.parametrize(("kind", "is_trusted"), [(16, False), (36, True)])
def test_averaged_counts_need_the_scatter_of_redundant_settings(write, kind, is_trusted):
    rng, matrix = np.random.default_rng(3), matrix_of([0.97, 0.01, 0.01, 0.01])
    covered = []
    for _ in range(30):  # accidentals of 500 a setting are subtracted
        rows = ([s, rng.poisson(2e4 * chance(matrix, s) + 500) - 499.5] for s in SETTINGS[kind])
        [link] = physics.read_measurements(write("data", lines(rows)), **LINK)
        assert (not link.caveats) == is_trusted
        covered.append(link.low <= true_fidelity(matrix, link) <= link.high)
    assert not is_trusted or np.mean(covered) >= 0.9


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)])
def test_two_bases_give_limits_that_are_safe_for_every_state_that_fits(write, order):
    fitting = [[0.86 + both, 0.08 - both, 0.06 - both, both] for both in (0, 0.02, 0.04, 0.06)]
    link = counted(write, np.take(fitting[1], order), TWO_BASES)
    assert (link.fidelity, link.unmeasured) == (pytest.approx(0.86), "YY")
    assert 0.85 < link.low < 0.86 and 0.92 < link.high < 0.93 and not link.caveats
    assert link.pauli == "IZXY"[order[0]]
    promised = promises(link.cautious_state)
    assert all(((promised <= promises(state)) | (promised < 0.5)).all() for state in fitting)


def test_any_two_like_bases_will_do():
    link = physics.estimate_link("a", "b", {"XX": {"00": 95, "01": 5}, "YY": {"01": 9, "11": 1}})
    assert (link.fidelity, link.unmeasured) == (pytest.approx(0.85), "ZZ")


def test_a_chsh_test_shows_s_over_two_root_two(write):
    def rate(a, b):
        return round(2500 * (1 + 0.9 * math.cos(math.radians(2 * (a - b)))))

    angles = itertools.product((0, 45, 90, -45), (22.5, 67.5, 112.5, 157.5))
    data = "angle_a,angle_b,counts\n" + lines([a, b, rate(a, b)] for a, b in angles)
    [link] = physics.read_measurements(write("data", data), **LINK)
    assert link.fidelity == pytest.approx(0.9, abs=1e-3) and link.low < 0.9 < 0.95 < link.high


@pytest.mark.parametrize("suffix", ["json", "graphml", "csv"])
@pytest.mark.parametrize("command", ["route", "schedule"])
def test_a_doubt_travels_to_the_verdict_until_it_is_lifted(cli, write, suffix, command):
    links = write("links.csv", "source,destination,fidelity,rate\na,b,0.9,9\nb,c,0.9,9\n")
    measure = (
        "--measurements",
        write("data", lines(matrix_of([0.9, 0.1, 0, 0]))),
        "--link",
        "a",
        "b",
    )
    ask = "--request", "a", "c", "--min-fidelity", 0.6, *["--capacity", 1] * (command == "route")
    cli("calibrate", links, *measure, "-o", f"doubted.{suffix}")
    assert "unreliable link" in cli(command, f"doubted.{suffix}", *ask, "-o", "plan.json")[2]
    code, out, _ = cli("verify", "plan.json")
    assert code == 1 and "inconclusive" in out and "--lab-shots" in out
    assert cli("calibrate", "plan.json", *measure, "--lab-shots", 9999)[0] == 0
    cli("calibrate", f"doubted.{suffix}", *measure, "--lab-shots", 9999, "-o", "sure.json")
    assert cli(command, "sure.json", *ask, "--verify")[0] == 0


def test_a_stored_network_keeps_its_doubt_through_a_prepared_one():
    network = router.prepare(router.read_network(support.FIXTURES / "network-v2.json"))
    requests = [router.Request("A", "B", 0.6)]
    assert physics.verify(router.route(network, requests)).verdict == "inconclusive"
    network.update_link("A", "B", fidelity=0.9)
    assert physics.verify(router.route(network, requests)).ok


@pytest.mark.parametrize("form", ["assignments", "named states"])
def test_an_intensity_already_includes_the_time(write, form):
    times = [1 + n % 3 for n in range(16)]
    rows = [[t, 0, 0, t * row[3], *row[4:]] for t, row in zip(times, ONE, strict=True)]
    entries = [
        {
            "basis": list(s),
            "counts": [row[3]],
            "integration_time": row[0],
            "relative_intensity": row[0],
        }
        for s, row in zip(SETTINGS[16], rows, strict=True)
    ]
    states = {letter: analysers(letter) for letter in "HVDR"}
    text = f"tomo_input = {rows}\nintensity = {times}"
    if form == "named states":
        text = json.dumps({"measurement_states": states, "data": entries}, default=str)
    with pytest.warns(router.BellrouteWarning, match="times are unused"):
        [link] = physics.read_measurements(write("data", text), **LINK)
    assert link.fidelity == pytest.approx(0.9, abs=1e-3)


def test_relative_efficiencies_are_used_or_named(write):
    rows = [[*row[:6], 2 * row[6], *row[7:]] for row in TWO]
    document = {"tomo_input": rows, "relative_efficiency": [1, 2, 1, 1]}
    [link] = physics.read_measurements(write("data", json.dumps(document, default=str)), **LINK)
    assert link.fidelity == pytest.approx(0.9, abs=1e-4)
    with pytest.warns(router.BellrouteWarning, match="relative_efficiency"):
        text = json.dumps(document | {"tomo_input": ONE}, default=str)
        physics.read_measurements(write("data", text), **LINK)


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("", "7,{n},{s}", {"setting": 3, "counts": 2}),
        ("file,mean rate[cps]", "{s},{n}", {"setting": 1, "counts": 2}),
        ("start,stop,A,B,coinc,note", "10:00,10:01,5,4,{n},{s}", {"setting": "note"}),
        ("start,end,setting,counts", "0.5,1.5,{s},{n}", None),
        ("start,end,setting,counts", "a,b,{s},{n}", None),
    ],
)
def test_odd_headers(write, header, row, columns):
    text = "\n".join([header, *(row.format(s=s, n=count(s)) for s in SETTINGS[36])])
    [link] = physics.read_measurements(write("data", text), columns=columns, **LINK)
    assert link.fidelity == pytest.approx(0.9, abs=1e-4)


def test_a_matrix_that_numpy_pads(write):
    text = str(matrix_of([0.9, 0.1, 0, 0]).round(3).astype(complex))
    assert "0. +0.j" in text
    assert physics.read_measurements(write("data", text), **LINK)[0].fidelity == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("text", "example"),
    [("angle_a,other,counts\n0,1,2\n", "0,22.5,4091"), ("file,rate\nHH,1\n", "HH,3760")],
)
def test_a_file_that_fits_no_layout_is_shown_the_nearest(write, text, example):
    with pytest.raises(router.FileError, match=example) as error:
        physics.read_measurements(write("data", text), **LINK)
    assert len(str(error.value).partition("data: ")[2]) < 330
