"""An audit accepts a true plan or schedule, and refuses one that is only a little too good."""

from dataclasses import replace

import networkx as nx
import pytest

import router
from router import AuditError, Demand, Phase, ScheduledRoute
from router.on_demand.auditing import (
    _WithoutAttempts,
    _WithoutSignals,
    audit_for_export,
    overstated,
)
from router.on_demand.route_kinds import kind_of
from tests.false_passes.cases import DECAYING, LINE, TREE
from tests.on_demand import chain, link, stage, swap, werner, with_demand, with_route


@pytest.fixture(scope="module")
def plan():
    """Return three pairs over two links, which fill the links and the middle node."""
    graph = router.fill_links(nx.path_graph(3), 0.9, 3)
    return router.route(graph, [router.Request(0, 2, 0.8, 3)], model=werner(memory=6))


@pytest.fixture(scope="module")
def alone():
    return router.as_schedule(LINE, TREE, DECAYING)


def test_a_plan_just_at_its_limits_is_accepted_and_one_just_past_them_is_not(plan):
    fidelity = plan.routes[0].fidelity
    router.audit(with_demand(plan, min_fidelity=fidelity))
    thin = replace(plan.links[0], capacity=2)
    for wrong, words in [
        (with_demand(plan, min_fidelity=fidelity + 1e-9), "below its threshold"),
        (with_route(plan, fidelity=fidelity + 1e-8), "states fidelity"),
        (with_route(plan, swap_success=1 + 1e-8), "states throughput"),
        (with_demand(plan, source=1), "does not run from 1 to 2"),
        (with_demand(plan, destination=1), "does not run from 0 to 1"),
        (replace(plan, model=werner(memory=5)), "node 1 is overbooked"),
        (replace(plan, links=(thin, plan.links[1])), "link 0 - 1 is overbooked"),
        (replace(plan, links=plan.links[1:]), "link 0 - 1, which is not among"),
    ]:
        with pytest.raises(AuditError, match=words):
            router.audit(wrong)


def test_a_plans_tree_is_audited_and_must_agree_with_its_other_fields():
    graph = router.fill_links(nx.path_graph(2), 0.8, 4)
    inner = {"purify": [{"link": [0, 1], "pairs": 4}]}
    made = router.route(graph, [router.Request(0, 1, 0.9)], lambda *_: [[{"purify": [inner]}]])
    router.audit(made)
    for changes, words in [
        ({"path": (1, 0)}, "tree"),
        ({"rounds": (0,), "attempts": (4,)}, "rounds"),
    ]:
        with pytest.raises(AuditError, match=words):
            router.audit(with_route(made, **changes))


@pytest.mark.parametrize(
    ("route", "words"),
    [
        (([0, 1, 2], [0, 0]), "a tree or"),
        (([0], [], []), "any link"),
        (([0, 1, 2], [0], [1, 1]), "2 hops"),
        (([0, 1, 2], [0, -1], [1, 1]), "rounds"),
        (([0, 1, 2], [0, 0], [1, 0]), "attempts"),
        (([0, 1, 0, 1, 2], [0] * 4, [1] * 4), "twice"),
    ],
)
def test_a_users_route_is_audited(route, words):
    graph = router.fill_links(nx.path_graph(3), 0.99, 9)
    with pytest.raises(router.BellrouteError, match=words):
        router.route(graph, [router.Request(0, 2, 0.6)], lambda *_: [[route]])


@pytest.mark.parametrize(
    ("figure", "within", "beyond"),
    [
        ("fidelity", 0.9019, 0.9021),
        ("worst_fidelity", 0.8 + 1e-10, 0.8 + 1e-8),
        ("rate", 101.9, 102.1),
        ("time_95", 0.0991, 0.0989),
        ("key_rate", 53.1 + 7.9, 53.1 + 8.1),
    ],
)
def test_a_tree_may_state_two_errors_more_than_its_forecast(alone, figure, within, beyond):
    figures = {"rate": 100.0, "fidelity": 0.9, "time_95": 0.1, "worst_fidelity": 0.8}
    errors = {"rate_error": 0.01, "fidelity_error": 0.001}
    found = router.Forecast(**figures, **errors, state=(0.9, 0, 0.1, 0), parts=(), waiting_times=())
    route = replace(alone.routes[0], **figures, key_rate=0.0, rate_error=0.9, fidelity_error=0.9)
    assert overstated(replace(route, **{figure: within}), found) is None
    assert overstated(replace(route, **{figure: beyond}), found) == figure
    assert overstated(route, replace(found, worst_fidelity=None)) == "worst_fidelity"
    assert overstated(replace(route, worst_fidelity=None), found) is None


def test_a_schedule_is_held_to_its_threshold_by_both_its_promise_and_its_forecast(alone):
    [route] = alone.routes
    mean, worst = route.fidelity, route.worst_fidelity
    router.audit(with_demand(alone, min_fidelity=mean - 2 * route.fidelity_error))
    router.audit(with_demand(alone, min_fidelity=worst, every_pair=True))
    for wrong in [
        with_demand(with_route(alone, fidelity=0.7), min_fidelity=0.8),
        with_demand(with_route(alone, fidelity=0.99), min_fidelity=mean + 1e-6),
        with_demand(alone, min_fidelity=worst + 1e-6, every_pair=True),
        with_demand(with_route(alone, worst_fidelity=0.99), min_fidelity=mean, every_pair=True),
    ]:
        with pytest.raises(AuditError, match="threshold") as error:
            router.audit(wrong)
        assert "earlier release" not in str(error.value)


def test_a_timetable_is_held_to_its_phases(shared):
    router.audit(shared, LINE)
    first, second = shared.phases
    [route, _], [given, other] = shared.routes, shared.requests
    ideal = route.rate * route.share

    def with_given(**changes):
        return replace(shared, requests=(replace(given, **changes), other))

    def with_phases(*phases):
        return replace(shared, phases=phases)

    for wrong, words in [
        (with_route(shared, in_turns=ideal * (1 + 1e-8)), "above its `rate`"),
        (with_route(shared, in_turns=(route.in_turns + ideal) / 2), "states delivered"),
        (with_route(shared, in_turns=None), "`delivered`"),
        (with_route(shared, share=route.share * (1 + 1e-8)), "states a share"),
        (with_given(chance_met=given.chance_met + 1e-6), "request 1 states chance_met"),
        (with_given(pause=0.99 * given.pause), "request 1 states a pause"),
        (replace(shared, cycle_seconds=None), "cannot be null"),
        (with_phases(first, second, Phase(1e-8, ())), "more than all the time"),
        (with_phases(first, second, Phase(0.0, ())), "phase 3 must have a share"),
        (with_phases(first, Phase(second.share, (2,))), "phase 2 names route 2"),
        (with_phases(first, Phase(second.share, (-1,))), "phase 2 names route -1"),
        (with_demand(shared, source=1), "does not run from 1 to 2"),
        (replace(shared, links=shared.links[:1]), "which the schedule lacks"),
        (replace(shared, model=werner(t2=0.1, memory=1)), "node 1 needs 2 qubits"),
    ]:
        for check in (router.audit, lambda made: audit_for_export(made, is_for_nodes=False)):
            with pytest.raises(AuditError, match=words):
                check(wrong)


def test_two_routes_cannot_use_a_link_at_once(alone):
    twice = replace(alone, requests=alone.requests * 2, phases=(Phase(1.0, (0, 1)),))
    with pytest.raises(AuditError, match="in phase 1, 2 routes use link 0 - 1"):
        router.audit(twice)


@pytest.mark.parametrize("change", [{"rate": 99}, {"latency": 0.001}, {"attempt_time": 0.001}])
def test_a_schedules_links_must_be_the_networks(alone, change):
    graph = LINE.copy()
    graph.edges[0, 1].update(change)
    with pytest.raises(AuditError, match="link 0 - 1 differs"):
        router.audit(alone, graph)


@pytest.mark.parametrize("timing", [_WithoutAttempts, _WithoutSignals])
def test_only_an_earlier_releases_timing_is_excused_and_never_below_the_threshold(timing):
    graph = chain([100, 120, 110], km=200)
    current = router.as_schedule(graph, swap(TREE, link(2), 0.02, "left"), DECAYING)
    tree = current.routes[0].tree
    hoped = kind_of(tree).forecast(tree, timing(current.links_by_ends, DECAYING))
    old = replace(with_route(current, **vars(ScheduledRoute.of(tree, hoped, 1.0))), is_timed=False)
    for is_for_nodes in (False, True):
        with pytest.warns(router.BellrouteWarning, match="earlier release"):
            audit_for_export(old, is_for_nodes)

    too_low = with_demand(old, min_fidelity=0.99)
    with pytest.warns(router.BellrouteWarning, match=r"threshold.*earlier release"):
        audit_for_export(too_low, is_for_nodes=False)
    with pytest.raises(AuditError, match=r"threshold.*earlier release"):
        audit_for_export(too_low, is_for_nodes=True)

    claims_to_be_new = replace(with_route(old, in_turns=hoped.rate), is_timed=True)
    for wrong in (claims_to_be_new, with_route(old, rate=1.01 * hoped.rate, fidelity=0.99)):
        with pytest.raises(AuditError, match="states") as error:
            audit_for_export(wrong, is_for_nodes=False)
        assert "earlier release" not in str(error.value)


@pytest.mark.parametrize("every_pair", [False, True])
@pytest.mark.parametrize(
    "tree", [TREE, {"pipeline": {"swap": [stage(0), stage(1)], "cutoff": 0.01}}]
)
def test_a_given_route_is_promised_just_what_it_clears(tree, every_pair):
    def schedule(threshold):
        demand = Demand(0, 2, threshold, every_pair=every_pair)
        return router.schedule(LINE, [demand], DECAYING, algorithm=lambda *_: [[tree]])

    [route] = router.as_schedule(LINE, tree, DECAYING).routes
    clears = route.worst_fidelity if every_pair else route.fidelity - route.fidelity_error
    assert schedule(clears).routes
    with pytest.raises(AuditError, match="threshold") as error:
        schedule(clears + 1e-9)
    assert ("worst pair" in str(error.value)) == every_pair
