"""Each verdict on both sides of its boundary, from figures that are written down here."""

from dataclasses import replace

import pytest

import router
from physics import (
    EventSample,
    LinkCheck,
    RouteCheck,
    Sample,
    ScheduledRouteCheck,
    ScheduleVerification,
    Verification,
)
from physics.on_demand.pipelines import _is_open
from router.on_demand.pipelines.batches import Means

MODEL = router.MODELS["paper"]
PLANNED = RouteCheck(
    request=0,
    path=(0, 1),
    min_fidelity=0.8,
    promised=0.9,
    simulated=0.9,
    links=(LinkCheck(0, 1, 0, 1.0, 1.0, 0.9),),
    delivered=4.0,
    simulated_delivered=4.0,
    on_own_model=True,
)
EXACT = router.Forecast(
    rate=100.0,
    fidelity=0.9,
    time_95=0.03,
    state=(0.9, 0.0, 0.1, 0.0),
    rate_error=0.01,
    fidelity_error=0.002,
    parts=(),
    waiting_times=(),
    worst_fidelity=0.85,
)
SCHEDULED = ScheduledRouteCheck(0, (0, 1), 0.8, 0.9, rate=100.0, share=0.5, exact=EXACT)
UNBOUNDED = replace(EXACT, worst_fidelity=None)


def shots(low, high, accepted=100):
    return Sample(1000, accepted, (low + high) / 2, low, high)


def events(deliveries=100, contradicts=None):
    return EventSample(deliveries, *[1.0] * 9, (1, 1), (1, 1), contradicts)


def scheduled(*routes, **more):
    given = {"seed": None, "confidence": None, "unmet": (), "overbooked": ()} | more
    return ScheduleVerification(MODEL, routes, **given)


@pytest.mark.parametrize(
    ("changes", "verdict", "on_threshold"),
    [
        ({}, "pass", "pass"),
        ({"min_fidelity": 0.9 + 1e-10}, "pass", "pass"),
        ({"min_fidelity": 0.9 + 1e-8}, "fail", "fail"),
        ({"promised": 0.9 + 1e-10, "delivered": 4 + 3e-9}, "pass", "pass"),
        ({"promised": 0.9 + 1e-8}, "fail", "pass"),
        ({"delivered": 4 + 1e-8}, "fail", "pass"),
        ({"delivered": 1.5e-9, "simulated_delivered": 0.0}, "fail", "pass"),
        ({"delivered": None, "simulated_delivered": None}, "pass", "pass"),
        ({"promised": 1.0, "delivered": 9.0, "on_own_model": False}, "pass", "pass"),
        ({"doubts": ("few counts",)}, "inconclusive", "pass"),
        ({"doubts": ("few counts",), "min_fidelity": 0.95}, "fail", "fail"),
        ({"sample": shots(0.8, 0.95)}, "pass", "pass"),
        ({"sample": shots(0.8, 0.95, accepted=29)}, "inconclusive", "inconclusive"),
        ({"sample": shots(0.79, 0.95)}, "inconclusive", "inconclusive"),
        ({"sample": shots(0.7, 0.79)}, "fail", "fail"),
        ({"sample": shots(0.7, 0.79), "doubts": ("few counts",)}, "fail", "fail"),
        ({"sample": shots(0.92, 0.99), "min_fidelity": 0.91}, "fail", "fail"),
    ],
)
def test_a_planned_route(changes, verdict, on_threshold):
    check = replace(PLANNED, **changes)
    assert (check.verdict, check.threshold_verdict) == (verdict, on_threshold)
    assert check.ok == check.to_dict()["ok"] == (verdict == "pass")


@pytest.mark.parametrize(
    ("changes", "verdict", "on_threshold"),
    [
        ({"min_fidelity": 0.898 + 1e-10}, "pass", "pass"),
        ({"min_fidelity": 0.898 + 1e-8}, "inconclusive", "inconclusive"),
        ({"min_fidelity": 0.902 + 1e-10}, "inconclusive", "inconclusive"),
        ({"min_fidelity": 0.902 + 1e-8}, "fail", "fail"),
        ({"min_fidelity": 0.892, "deviations": 3.5}, "pass", "pass"),
        ({"min_fidelity": 0.894, "deviations": 3.5}, "inconclusive", "inconclusive"),
        ({"exact": None}, "fail", "fail"),
        ({"overstated": "rate"}, "fail", "pass"),
        ({"doubts": ("few counts",)}, "inconclusive", "pass"),
        ({"unsettled": "it is still filling"}, "inconclusive", "inconclusive"),
        ({"unsettled": "it is still filling", "min_fidelity": 1}, "inconclusive", "inconclusive"),
        ({"sample": events(30)}, "pass", "pass"),
        ({"sample": events(29)}, "inconclusive", "pass"),
        ({"sample": events(contradicts="rate")}, "fail", "pass"),
        ({"min_fidelity": 0.88, "spread": (0.86, 0.9)}, "pass", "pass"),
        ({"min_fidelity": 0.85, "every_pair": True}, "pass", "pass"),
        ({"min_fidelity": 0.8501, "every_pair": True}, "fail", "fail"),
        ({"every_pair": True, "spread": (0.79, 0.9)}, "fail", "fail"),
        ({"exact": UNBOUNDED}, "pass", "pass"),
        ({"exact": UNBOUNDED, "every_pair": True}, "inconclusive", "inconclusive"),
        ({"exact": UNBOUNDED, "every_pair": True, "min_fidelity": 0.901}, *["inconclusive"] * 2),
        ({"exact": UNBOUNDED, "every_pair": True, "spread": (0.7, 0.9)}, "fail", "fail"),
    ],
)
def test_a_scheduled_route(changes, verdict, on_threshold):
    check = replace(SCHEDULED, **changes)
    assert (check.verdict, check.threshold_verdict) == (verdict, on_threshold)
    assert check.ok == check.to_dict()["ok"] == (verdict == "pass")


def test_on_other_hardware_only_the_threshold_binds():
    assert replace(PLANNED, promised=1.0).on_other_hardware().ok
    moved = replace(SCHEDULED, overstated="rate", is_outdated=True).on_other_hardware()
    assert moved.ok and not moved.is_outdated


def test_what_a_scheduled_route_delivers():
    key_share = 1 - 0.4689956  # one less the binary entropy of 0.1
    for check, pairs in ((SCHEDULED, 50), (replace(SCHEDULED, in_turns=40.0), 40)):
        assert check.simulated_delivered == pairs
        assert check.simulated_key == pytest.approx(pairs * key_share)
    dead = replace(SCHEDULED, exact=None)
    assert (dead.simulated, dead.simulated_delivered, dead.simulated_key) == (0, 0, 0)
    assert dead.simulated_worst is None and not dead.parts and not dead.is_statistical


@pytest.mark.parametrize(
    ("changes", "verdict", "is_met"),
    [
        ({}, "pass", True),
        ({"unmet": (0,)}, "pass", False),
        ({"unmet": None}, "pass", False),
        ({"overbooked": (0,)}, "fail", False),
        ({"overbooked_links": ("link 0 - 1 is overbooked",)}, "fail", False),
        ({"routes": (PLANNED, replace(PLANNED, doubts=("few counts",)))}, "inconclusive", True),
        ({"routes": (replace(PLANNED, doubts=("?",)), replace(PLANNED, promised=1))}, "fail", True),
    ],
)
def test_a_whole_plan(changes, verdict, is_met):
    found = replace(Verification(MODEL, (PLANNED,), unmet=()), **changes)
    stored = found.to_dict()
    assert (stored["verdict"], stored["ok"], stored["met"]) == (verdict, verdict == "pass", is_met)
    assert bool(found.faults()) == (verdict == "fail")


@pytest.mark.parametrize(
    ("changes", "figures"),
    [({"promised": 0.95}, ("fidelity 0.95", "0.9.")), ({"delivered": 5.0}, ("pairs 5", "4."))],
)
def test_an_overstated_plan_says_both_figures(changes, figures):
    [(status, text)] = Verification(MODEL, (PLANNED, replace(PLANNED, **changes))).faults()
    assert status == "breaks" and f"Route 2 states {figures[0]}" in text
    assert text.endswith(figures[1])


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"overstated": "rate"}, "breaks", "which is 100."),
        ({"overstated": "delivered"}, "breaks", "which is 50."),
        ({"overstated": "chance_met"}, "breaks", "which is 0.75."),
        ({"overstated": "rate", "is_outdated": True}, "breaks", "earlier release"),
        ({"exact": UNBOUNDED, "every_pair": True}, "inconclusive", "Bell-diagonal"),
        ({"unsettled": "it is still filling"}, "inconclusive", "still filling"),
        ({"sample": events(29)}, "inconclusive", "30 deliveries"),
        ({"sample": events(30, "qubits")}, "breaks", "the qubits of"),
    ],
)
def test_each_fault_of_a_schedule_is_named(changes, status, words):
    good = replace(SCHEDULED, sample=events(30))
    [fault] = scheduled(good, replace(SCHEDULED, **changes), chances_met=(0.75,)).faults()
    assert fault[0] == status and words in fault[1] and "route 2" in fault[1].lower()
    assert ("earlier release" in fault[1]) == ("is_outdated" in changes)


def test_an_overbooked_schedule_fails():
    found = scheduled(SCHEDULED, overbooked=("node 0 needs 2 qubits",))
    assert (found.verdict, found.met, found.faults()[0][0]) == ("fail", False, "breaks")


def test_a_statistical_verdict_and_the_worst_deadline_are_stated():
    pipeline = replace(SCHEDULED, deviations=3.5)
    assert "3.5 standard errors" in scheduled(pipeline).notes()[0]
    assert not scheduled(SCHEDULED, replace(pipeline, every_pair=True)).notes()
    assert "96" in scheduled(SCHEDULED, chances_met=(0.99, None, 0.96)).met_text()
    assert "deadline" not in scheduled(SCHEDULED, chances_met=(None,)).met_text()


@pytest.mark.parametrize(
    ("run", "stated", "threshold", "goes_on"),
    [
        ({}, {}, 0.5, False),
        ({}, {}, 0.897, True),
        ({}, {}, 0.903, True),
        ({}, {}, 0.896, False),
        ({"fidelity_error": 0.0}, {}, 0.9, False),
        ({}, {"fidelity": 0.897}, 0.5, True),
        ({"fidelity_error": 0.0001}, {"fidelity": 0.9}, 0.5, False),
        ({}, {"rate": 97.0}, 0.5, True),
        ({}, {"rate": 96.0}, 0.5, False),
        ({"rate_error": 0.002}, {"rate": 100.0}, 0.5, False),
        ({"rate_error": 0.002}, {"rate": 100.0, "rate_error": 0.0}, 0.5, False),
        ({"rate_error": 0.002}, {"rate": 100.0, "rate_error": 0.009}, 0.5, False),
        ({"rate_error": 0.002}, {"rate": 100.0, "rate_error": 0.007}, 0.5, True),
    ],
)
def test_a_pipelines_run_goes_on_until_its_errors_decide(run, stated, threshold, goes_on):
    means = Means(100.0, 0.01, (0.8, 0.8, 1.0), 0.9, 0.001)._replace(**run)
    route = replace(EXACT, **{"rate": 50.0, "fidelity": 0.6, "rate_error": 0.02} | stated)
    assert _is_open(means, route, threshold) == goes_on
