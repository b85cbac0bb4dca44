"""Timetables in seconds. `tests/test_node_programs.py` runs them on the interpreter too."""

import dataclasses
import json

import networkx as nx
import numpy as np
import pytest
from scipy.stats import gamma

import physics
import router
from router.on_demand.cycles import recounted, with_cycle
from router.on_demand.timetables import pause_share
from tests.on_demand import AMPLE, chain, link, schedule_of, swap, werner
from tests.support import FIXTURES

ONE_INTERFACE = werner(gate_error=0.005, t2=0.15, memory=2, interfaces=1)


def star(*rates):
    return nx.Graph(
        ("H", user, {"fidelity": 0.97, "rate": rate, "length": 10})
        for user, rate in zip("ABCD", rates, strict=False)
    )


def taking_turns(graph, tree, model, seconds, threshold=0.5):
    """Return the schedule in which one route runs for so many seconds, and then rests as long."""
    made = schedule_of(graph, tree, model, threshold)
    phases = (router.Phase(0.5, (0,)),)
    return recounted(dataclasses.replace(made, phases=phases, cycle_seconds=2 * seconds))


def planned(*rates, **options):
    demands = [router.Demand("A", user, 0.75, rate) for user, rate in zip("BC", rates, strict=True)]
    return router.schedule(star(100, 60, 80), demands, ONE_INTERFACE, work_limit=AMPLE, **options)


@pytest.mark.parametrize("seconds", [0.01, 0.03, 0.1, 0.5, 30])
def test_two_links_in_turn_give_the_pairs_of_an_erlang_process(seconds):
    made = taking_turns(
        chain([100, 100]), swap(link(0), link(1), None, "left"), werner(t2=9), seconds
    )
    right = gamma.cdf(seconds, 2 * np.arange(1, 3000), scale=0.01).sum()
    assert 0 <= right - made.delivered * 2 * seconds < 0.05 + 1e-3 * right


@pytest.mark.parametrize("attempts", [0.9, 1.9, 7.99, 100.99])
def test_a_link_that_never_fails_gives_whole_pairs(attempts):
    made = taking_turns(chain([2000], km=100), link(0), werner(t2=9), attempts * 0.0005)
    assert -1e-9 <= int(attempts) - made.delivered * made.cycle_seconds <= 1


def test_a_turn_whose_first_pairs_are_too_poor_counts_for_nothing():
    """The right link always takes 10 ms. A left pair that comes early has to wait for it."""
    graph, tree, model = chain([100, 100], 1), swap(link(0), link(1)), werner(t2=0.03)
    graph.edges[1, 2]["attempt_time"] = 0.01
    graph.edges[0, 1]["attempt_time"] = 0.0001
    model = model.replace(nodes={1: {"t2": 100}, 2: {"t2": 100}})
    threshold = router.forecast(graph, tree, model).fidelity - 0.003
    short, long = (taking_turns(graph, tree, model, each, threshold) for each in (0.03, 1))
    assert short.delivered == 0 < long.delivered


def test_a_slow_demand_does_not_hold_up_a_fast_one():
    made = planned(20, 0.01)
    fast, slow = made.requests
    assert fast.pause < 1 and fast.delivered == pytest.approx(20, rel=0.01)
    assert slow.delivered * made.cycle_seconds >= 1.99 and physics.verify(made, shots=3000).met


def test_a_given_cycle_is_kept_and_one_that_is_too_short_is_named():
    made = planned(10, 10, cycle=0.25)
    assert made.cycle_seconds == 0.25 and not made.unmet
    assert all(each.delivered < 0.97 * each.rate * each.share for each in made.routes)
    for cycle in 0.02, 1e-4:
        hasty = planned(10, 10, cycle=cycle)
        assert hasty.unmet == [0, 1] and "longer --cycle" in hasty.requests[1].shortfall
        router.audit(hasty)
    with pytest.raises(router.OptionError, match="cycle"):
        planned(10, 10, cycle=0)


def test_a_cycle_is_said_to_be_unused_where_no_route_stops():
    with pytest.warns(router.BellrouteWarning, match="cycle is unused"):
        made = router.schedule(chain([5]), [router.Demand(0, 1, 0.9)], werner(t2=1), cycle=2)
    assert (made.cycle_seconds, made.requests[0].pause, made.delivered) == (None, 0, 5)


def test_a_route_that_brings_next_to_nothing_does_not_lengthen_the_cycle():
    made = schedule_of(chain([100, 100]), swap(link(0), link(1)), werner(t2=9))
    [given], shares = made.requests, (1 - 1.5e-6, 1.5e-6)
    routes = tuple(dataclasses.replace(given.routes[0], share=share) for share in shares)
    found = with_cycle(
        dataclasses.replace(
            made,
            requests=(dataclasses.replace(given, routes=routes),),
            phases=tuple(router.Phase(share, (n,)) for n, share in enumerate(shares)),
        )
    )
    assert [route.share for route in found.routes] == [1, 0] and found.cycle_seconds is None


def test_a_pause_runs_through_idle_time_and_round_the_end_of_the_cycle():
    phases = [router.Phase(0.1, (1,)), router.Phase(0.3, (0,)), router.Phase(0.2, (2,))]
    assert [pause_share(phases, each) for each in ([0], [0, 1], [0, 1, 2])] == pytest.approx(
        [0.7, 0.6, 0.4]
    )


def test_a_stored_schedule_gets_a_cycle_when_it_is_verified(cli):
    stored = router.read_schedule(FIXTURES / "schedule-v2.json")
    with pytest.warns(router.BellrouteWarning, match="states no cycle"):
        found = physics.verify(stored)
    assert stored.cycle_seconds is None and 0 < max(found.pauses) < found.cycle_seconds < 5


@pytest.mark.parametrize(
    ("change", "code", "cause"),
    [
        (lambda d: d.update(cycle_seconds=None), 2, "cannot be null"),
        (lambda d: d["requests"][0].update(pause=0.001), 2, "states a pause of"),
        (lambda d: d["requests"][0]["routes"][0].pop("delivered"), 2, "must state `delivered`"),
        (lambda d: lossless(d["requests"][0]["routes"][0]), 1, "a better delivered"),
    ],
)
def test_a_file_that_flatters_its_turns_does_not_pass(cli, write, change, code, cause):
    document = planned(10, 10, cycle=0.25).to_dict()
    change(document)
    found, *said = cli("verify", write("s.json", json.dumps(document)))
    assert found == code and cause in " ".join("".join(said).split())


def lossless(route):
    route["delivered"] = route["rate"] * route["share"]


def test_the_event_simulation_contradicts_turns_that_lose_nothing(monkeypatch):
    made = planned(10, 10, cycle=0.25)
    monkeypatch.setattr(
        "router.on_demand.turns.StartUp.pairs", lambda _, turns, rate: rate * sum(turns)
    )
    assert physics.verify(made, shots=50_000).routes[0].sample.contradicts == "turns"
