"""From a link table to programs, which an interpreter of its own runs on simulated nodes."""

import dataclasses
import itertools
import json
import math
import random

import networkx as nx
import numpy as np
import pytest

import router
from router.on_demand.operations import Delays, Operations
from router.on_demand.trees import check_timed_tree
from router.plans.route import Link
from tests import interpreter
from tests.on_demand import (
    AMPLE,
    best_route,
    chain,
    link,
    random_case,
    random_pipeline,
    schedule_of,
    stage,
    swap,
    tunable,
    werner,
)
from tests.support import FIXTURES, ROOT

# Many of these cases have such ties on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*ends just when a pair can come")

ROTATION = "at {}: a rotation by 70.0 degrees about the Bloch axis (0.600, 0.000, -0.800)"


def named(tree):
    """Return a tree whose nodes are text, as a link table has them."""
    if isinstance(tree, list):
        return list(map(named, tree))
    if not isinstance(tree, dict):
        return tree
    return {key: list(map(str, own)) if key == "link" else named(own) for key, own in tree.items()}


@pytest.fixture
def run(cli, tmp_path):
    """Export a schedule, and run its programs for so many seconds."""

    def run(schedule, graph, seconds, change=lambda program: program):
        router.write_network(graph, "links.csv")
        router.write_model(schedule.model, "model.toml")
        router.write_schedule(schedule, "schedule.json")
        assert cli("export", "schedule.json", "--to", "programs", "-o", "programs")[0] == 0
        for file in (tmp_path / "programs").iterdir():
            file.write_text(json.dumps(change(json.loads(file.read_text()))))
        files = (tmp_path / name for name in ("programs", "links.csv", "model.toml"))
        return interpreter.run(*files, seconds)

    return run


def as_text(graph, tree, model):
    graph = nx.relabel_nodes(graph, str)
    return schedule_of(graph, named(tree), model), graph


def scores(route, pairs):
    """Return by how many standard errors the pairs beat a route's rate and its fidelity."""
    moments, fidelities = np.transpose(pairs)
    gaps, root = np.diff(moments, prepend=0), math.sqrt(len(pairs))
    return (
        (1 / route.rate - gaps.mean())
        / (gaps.std() / root + (route.rate_error + 1e-9) / route.rate),
        (fidelities.mean() - route.fidelity)
        / (fidelities.std() / root + route.fidelity_error + 1e-9),
    )


def assert_gives_its_promise(run, schedule, graph, pairs=500):
    [route] = schedule.routes
    in_rate, in_fidelity = scores(route, run(schedule, graph, pairs / route.rate)[1])
    assert abs(in_rate) < 4 and abs(in_fidelity) < 4


def with_slow_control(graph, rng):
    """Let some of the links state how long an attempt takes, and some how long a message does."""
    for values in graph.edges.values():
        light = values["length"] / 200_000
        if rng.random() < 0.6:
            values["attempt_time"] = rng.uniform(light, 1 / values["rate"])
        if rng.random() < 0.6:
            values["latency"] = rng.uniform(0, 0.003)


def with_equal_links(graph, tree, model, rng):
    """Return a case in which every time is a whole number of milliseconds, so that many tie."""
    same = {"rate": rng.choice([100, 250, 500, 800, 1000]), "length": rng.choice([0, 200])}
    for values in graph.edges.values():
        values.update(same, attempt_time=0.001)

    def whole(part):
        if isinstance(part, list):
            return list(map(whole, part))
        if not isinstance(part, dict):
            return part
        own = {key: whole(value) for key, value in part.items()}
        return own | {"cutoff": round(own["cutoff"], 3)} if own.get("cutoff") else own

    times = ("round_time", "swap_time", "hold_time", "restart_time")
    return graph, whole(tree), model.replace(**{key: rng.choice([0, 0, 0.001]) for key in times})


def random_tree_schedule(seed, links):
    (graph, tree, model), rng = random_case(seed), random.Random(seed)
    if links == "equal":
        return as_text(*with_equal_links(graph, tree, model, rng))
    for _, far, values in graph.edges(data=True):
        gate = rng.choice([{}, {"pauli": rng.choice("XYZ")}, {"rotation": ROTATION.format(far)}])
        values.update(gate, length=rng.uniform(20, 400), round_trip=rng.choice([0, 1e-3]))
    model = model.replace(restart_time=rng.choice([0, 0.004]))
    with_slow_control(graph, rng)
    return as_text(graph, tree, model)


@pytest.mark.parametrize(
    ("seed", "links"), [*((n, "unlike") for n in range(5)), *((n, "equal") for n in range(7, 12))]
)
def test_random_routes(run, seed, links):
    schedule, graph = random_tree_schedule(seed, links)
    raw_pairs = schedule.routes[0].parts[0].seconds * sum(r for *_, r in graph.edges(data="rate"))
    assert_gives_its_promise(run, schedule, graph, pairs=min(max(6000 / raw_pairs, 40), 1500))


def pipeline_scores(route, pairs):
    """Likewise against a pipeline's means, by batches, since successive pairs are correlated."""
    moments, fidelities = np.transpose(pairs[-(len(pairs) // 22) * 20 - 1 :])
    gaps, means = (each.reshape(20, -1).mean(axis=1) for each in (np.diff(moments), fidelities[1:]))
    mean = route.parts[0]
    return (
        (1 - gaps.mean() / mean.seconds)
        / math.hypot(gaps.std() / gaps.mean() / 4.4, route.rate_error),
        (means.mean() - mean.fidelity) / math.hypot(means.std() / 4.4, route.fidelity_error, 1e-9),
    )


def random_pipeline_schedule(seed, links):
    (graph, tree, model), rng = random_pipeline(seed), random.Random(seed)
    graph.edges[0, 1]["pauli"] = "Y"
    if links == "equal":
        return as_text(*with_equal_links(graph, tree, model, rng))
    with_slow_control(graph, rng)
    return as_text(graph, tree, model)


@pytest.mark.parametrize(
    ("seed", "links"),
    [*((n, "unlike") for n in (0, 2, 5, 11)), *((n, "equal") for n in (3, 12, 16))],
)
def test_random_pipelines(run, seed, links):
    schedule, graph = random_pipeline_schedule(seed, links)
    [route] = schedule.routes
    raw_pairs = sum(1 / part.seconds for part in route.parts if part.operation == "link")
    in_rate, in_fidelity = pipeline_scores(route, run(schedule, graph, 5000 / raw_pairs)[1])
    assert abs(in_rate) < 4.5 and abs(in_fidelity) < 4.5


def three_copies(protocol):
    """Each copy has 2 of the first link's 8 modes, and 1 of the second's 3."""
    graph = chain([300, 200], 0.95, km=100)
    graph.edges[0, 1]["modes"], graph.edges[1, 2]["modes"] = 8, 3
    root = {"swap": [{"purify": [stage(0, 4)]}, stage(1, 2)], "cutoff": 0.02}
    model = router.Model("werner", protocol, t2=0.2, memory=18, interfaces=2)
    return as_text(graph, {"pipeline": root, "copies": 3}, model)


@pytest.mark.parametrize("protocol", ["dejmps", "bbpssw"])
def test_copies_of_a_pipeline_give_their_promise(run, protocol):
    schedule, graph = three_copies(protocol)
    [route] = schedule.routes
    pairs = run(schedule, graph, 1200 / route.rate)[1]
    in_rate, in_fidelity = pipeline_scores(route, pairs)
    assert abs(in_rate) < 4.5 and abs(in_fidelity) < 4.5
    assert np.quantile(np.diff([moment for moment, _ in pairs]), 0.95) <= route.time_95


def test_copies_are_filled_anew_in_each_turn(run):
    graph = nx.Graph()
    for user in "ABC":
        graph.add_edge("Hub", user, rate=500, fidelity=0.98, length=200, modes=8)

    def given(*_):
        for user in "BC":
            links = [{"link": ends, "qubits": [4, 4]} for ends in (["A", "Hub"], ["Hub", user])]
            yield [{"pipeline": {"swap": links, "cutoff": 0.01}, "copies": 4}]

    demands = [router.Demand("A", user, 0.9) for user in "BC"]
    options = {"objective": "fair", "cycle": 0.04, "algorithm": lambda *_: list(given())}
    schedule = router.schedule(graph, demands, werner(t2=0.2, memory=32), **options)
    assert all(route.delivered < 0.95 * route.rate * route.share for route in schedule.routes)
    assert_keeps_its_timetable(run, schedule, graph, 25, first_pair=0.005, slack=0.1)


@pytest.mark.parametrize("seed", [1, 2, 4, 6])
def test_busy_memories_give_at_least_their_promise(run, seed):
    graph, tree, model = random_case(seed)
    needs = check_timed_tree(tree).interfaces()
    nodes = {node: {"interfaces": needs[node], "store_error": 0.01 * node} for node in graph}
    schedule, graph = as_text(graph, tree, model.replace(t2_busy=0.03, nodes=nodes))
    [route] = schedule.routes
    in_rate, in_fidelity = scores(route, run(schedule, graph, 12)[1])
    assert abs(in_rate) < 4 and in_fidelity > -4


def diamonds():
    graph = tunable([2000] * 3)
    graph.edges[0, 1]["settings"][2]["pauli"] = "X"
    leaves = [link(n) | {"setting": name} for n, name in enumerate(("0.1", "0.05", "0.2"))]
    pumped = {"purify": [leaves[0], link(0) | {"setting": "0.2"}], "cutoff": 0.01}
    tree = swap(swap(pumped, leaves[1], 0.02, "left"), leaves[2], 0.03, "right")
    return as_text(graph, tree, werner(t2=1, t2_busy=0.05, store_error=0.05, interfaces=1))


def test_diamond_nodes_give_at_least_their_promise_on_tunable_links(run):
    schedule, graph = diamonds()
    in_rate, in_fidelity = scores(schedule.routes[0], run(schedule, graph, 20)[1])
    assert abs(in_rate) < 4 and in_fidelity > -4


def test_a_node_that_attempts_for_the_whole_wait_gives_just_its_promise(run):
    model = werner(t2=1, t2_busy=0.02, store_error=0.1, interfaces=1)
    tree = swap(link(0), link(1), 0.02, "right")
    assert_gives_its_promise(run, *as_text(chain([100, 100]), tree, model))


def test_a_node_that_does_not_store_its_qubit_cannot_attempt(run):
    with pytest.raises(AssertionError):
        run(*diamonds(), 1, without("store"))


def test_a_busy_pipeline_on_tunable_links_gives_at_least_its_promise(run):
    leaves = [stage(n, 2) | {"setting": name} for n, name in enumerate(("0.1", "0.05"))]
    model = werner(t2=1, t2_busy=0.1, store_error=0.03)
    schedule, graph = as_text(tunable([2000] * 2), {"pipeline": {"swap": leaves}}, model)
    in_rate, in_fidelity = pipeline_scores(schedule.routes[0], run(schedule, graph, 10)[1])
    assert abs(in_rate) < 4.5 and in_fidelity > -4.5


def long_fibres(first=None):
    halves = swap(link(0), link(1), 0.0005), swap(link(2), link(3), 0.0005)
    graph, model = chain([1000] * 4, 0.99, km=100), werner(t2=0.1, memory=2)
    return as_text(graph, swap(*halves, 0.005 if first else 0.001, first), model)


@pytest.mark.parametrize("first", [None, "right"])
def test_cutoffs_over_long_fibres(run, first):
    assert_gives_its_promise(run, *long_fibres(first))


def test_a_forecast_that_forgets_the_signals_is_caught(run, monkeypatch):
    pairs = run(*long_fibres(), 5)[1]
    monkeypatch.setattr(Operations, "delays", lambda *_: Delays(0.0, 0.0, 0.0))
    assert scores(long_fibres()[0].routes[0], pairs)[0] < -5


def test_a_forecast_with_exponential_heralds_is_caught(run, monkeypatch):
    pairs = run(*long_fibres(), 5)[1]
    monkeypatch.setattr(Link, "herald_period", 0.0)
    assert scores(long_fibres()[0].routes[0], pairs)[0] > 5


@pytest.mark.parametrize(("latency", "gap"), [(None, 0.003), (0.0001, 0.003), (0.004, 0.0065)])
def test_a_pair_takes_its_attempt_and_the_news_of_its_swap(run, latency, gap):
    graph = chain([500, 500], km=100)
    nx.set_edge_attributes(graph, 0.002, "attempt_time")
    graph.edges[0, 1]["latency"] = latency
    schedule, graph = as_text(graph, swap(link(0), link(1)), werner(t2=1))
    moments, _ = np.transpose(run(schedule, graph, 10.5 * gap)[1])
    assert moments == pytest.approx(gap * np.arange(1, 11))
    assert schedule.routes[0].rate == pytest.approx(1 / gap, rel=0.005)


def with_cutoffs_times(factor):
    def change(program):
        for rule in (rule for route in program["routes"] for rule in route["rules"]):
            for action in rule["do"]:
                if (action["action"], action.get("name")) == ("timer", "cut-off"):
                    action["seconds"] *= factor
        return program

    return change


def first_fidelities(run, schedule, graph, factor):
    """Return those of the first 100 pairs, when every cut-off's timer is off by a factor."""
    pairs = run(schedule, graph, 200 / schedule.routes[0].rate, with_cutoffs_times(factor))[1]
    return [fidelity for _, fidelity in pairs[:100]]


def test_a_pair_that_comes_just_as_the_cutoff_ends_is_in_time(run):
    case = as_text(chain([200, 200], km=200), swap(link(0), link(1), 0.002), werner(t2=0.1))
    late, just, early = (first_fidelities(run, *case, f) for f in (1.01, 1 - 9e-8, 1 - 1e-6))
    assert just == pytest.approx(late) and early != pytest.approx(late)


@pytest.mark.parametrize("threshold", [0.9, 0.915])
def test_jitter_of_the_cutoffs_changes_nothing_for_a_planned_tree(run, threshold):
    graph, model = chain([200, 200], 0.98, km=100), werner(t2=0.05, memory=2)
    [planned] = best_route(graph, threshold, model).routes
    assert planned.tree.cutoff
    case = as_text(graph, planned.tree.to_dict(), model)
    early, exact, late = (first_fidelities(run, *case, factor) for factor in (0.995, 1, 1.005))
    assert early == pytest.approx(exact) and late == pytest.approx(exact)


@pytest.mark.parametrize("km", [0, 200])
def test_both_ends_of_a_round_take_simultaneous_pairs_in_one_order(run, km):
    graph = chain([500] * 3, 0.99, km=km)
    for values in graph.edges.values():
        values.update(modes=4, attempt_time=0.001)
    swaps = {"swap": [stage(n, 8) for n in range(3)], "cutoff": 0.01}
    model = router.Model("werner", "bbpssw", t2=100)
    schedule, graph = as_text(graph, {"pipeline": {"purify": [swaps]}}, model)
    _, fidelities = np.transpose(run(schedule, graph, 60 / schedule.routes[0].rate)[1])
    assert fidelities == pytest.approx(schedule.routes[0].fidelity, abs=0.001)


@pytest.mark.parametrize("rotation", ["x", "y", "z", "xy"])
@pytest.mark.parametrize("leaf", [link(0), stage(0, 2)])
def test_rotations_follow_a_links_own_gate_and_its_round_trip(run, rotation, leaf):
    graph = chain([400], 0.85, km=10)
    graph.edges[0, 1].update(state=(0.85, 0.01, 0.04, 0.1), rotation=ROTATION.format(0))
    graph.edges[0, 1]["round_trip"] = 0.001
    tree = {"purify": [leaf | {"rotate": rotation}], "cutoff": 0.00301}
    tree = {"pipeline": tree} if "qubits" in leaf else tree
    assert_gives_its_promise(run, *as_text(graph, tree, werner(t2=0.1)), pairs=200)


def test_each_nodes_own_chance_of_a_swap(run):
    model = werner(t2=1, nodes={1: {"swap_success": 0.3}})
    schedule, graph = as_text(chain([100, 100]), swap(link(0), link(1)), model)
    assert schedule.delivered == pytest.approx(0.3 / 0.015, rel=1e-3)
    assert_gives_its_promise(run, schedule, graph, pairs=300)


def without(kind):
    def change(program):
        for rule in (rule for route in program["routes"] for rule in route["rules"]):
            rule["do"] = [action for action in rule["do"] if action["action"] != kind]
        return program

    return change


@pytest.mark.parametrize(("kind", "right"), [("nothing", 1), ("gate", 0), ("correct", 0.25)])
def test_no_gate_can_be_left_out(run, kind, right):
    graph = chain([100, 100], 1, km=1)
    graph.edges[0, 1]["pauli"] = "X"
    pairs = run(*as_text(graph, swap(link(0), link(1)), werner(t2=1e9)), 5, without(kind))[1]
    assert np.mean(pairs, axis=0)[1] == pytest.approx(right, abs=0.08)


@pytest.mark.parametrize(
    "tree", [swap(link(0), link(1)), {"pipeline": {"swap": [stage(0, 3), stage(1, 3)]}}]
)
def test_a_turn_over_the_cycles_end_owes_nothing_to_the_last(run, tree):
    """Every attempt succeeds, and the pause is shorter than a message or an attempt."""
    graph = chain([1000, 1000], km=200)
    graph.edges[0, 1]["latency"] = 0.003
    case = as_text(graph, tree, werner(t2=0.1))
    phases = [{"share": 0.5, "routes": [1]}, {"share": 0.01, "routes": []}]
    timetable = {"cycle_seconds": 0.0226, "phases": [*phases, {"share": 0.49, "routes": [1]}]}
    turn = np.array(run(*case, 0.99 * 0.0226)[1])
    pairs = np.array(run(*case, 3.5 * 0.0226, lambda program: program | timetable)[1])
    expected = [turn + np.array([(lap + 0.51) * 0.0226, 0]) for lap in range(3)]
    assert pairs[pairs[:, 0] > 0.5 * 0.0226] == pytest.approx(np.concatenate(expected))


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values))


def assert_delivers(promise, pairs, cycle, cycles, slack):
    """Bound the pairs a second from both sides. They may beat the promise by a share `slack`."""
    counts, _ = np.histogram([moment for moment, _ in pairs], cycle * np.arange(cycles + 1))
    rate, error = mean_and_error(counts / cycle)
    assert promise - 4 * error <= rate <= promise * (1 + slack) + 4 * error
    assert error < 0.05 * promise


def longest_silence(pairs, cycle):
    """Return the longest stretch of the cycle in which no pair ever came."""
    moments = np.sort([moment % cycle for moment, _ in pairs])
    return np.diff(moments, append=moments[0] + cycle).max()


def assert_keeps_its_timetable(run, schedule, graph, cycles, first_pair, slack=0.02):
    """Run whole cycles. Within `first_pair` seconds of its start, some turn has given a pair."""
    cycle = schedule.cycle_seconds
    found, numbers = run(schedule, graph, cycles * cycle), itertools.count(1)
    for given in schedule.requests:
        own = [found[next(numbers)] for _ in given.routes]
        for route, pairs in zip(given.routes, own, strict=True):
            assert_delivers(route.delivered, pairs, cycle, cycles, slack)
            fidelity, error = mean_and_error([fidelity for _, fidelity in pairs])
            margin = 4 * error + route.fidelity_error + 1e-9
            assert route.fidelity - margin <= fidelity <= route.fidelity + margin + slack / 10
        pairs = list(itertools.chain(*own))
        assert_delivers(given.delivered, pairs, cycle, cycles, slack)
        assert given.pause <= longest_silence(pairs, cycle) <= given.pause + first_pair


def test_a_planned_timetable_meets_its_demands(run):
    graph = router.read_network(ROOT / "examples/city.csv")
    demands = [
        router.Demand("Lab", "Campus", 0.87, 20),
        router.Demand("Harbour", "Tower", 0.87, 15),
    ]
    model = ROOT / "examples/models/city.toml"
    schedule = router.schedule(graph, demands, model, time_limit=AMPLE, max_routes=1)
    assert not schedule.unmet and len(schedule.phases) > 1
    cycles = max(math.ceil(40 / schedule.cycle_seconds), 15)
    assert_keeps_its_timetable(run, schedule, graph, cycles, first_pair=0.03)


def star(rates, **options):
    """Return a timetable for pairs of users whose hub has one interface, and their network."""
    graph = nx.Graph()
    for user in range(2 * len(rates)):
        graph.add_edge("Hub", str(user), rate=200, fidelity=0.98, length=50, latency=0.0005)
    demands = [router.Demand(str(2 * n), str(2 * n + 1), 0.9, rate) for n, rate in enumerate(rates)]
    model = werner(t2=0.2, interfaces=1, memory=2)
    return router.schedule(graph, demands, model, time_limit=AMPLE, **options), graph


def test_a_slow_demand_does_not_hold_up_a_fast_one(run):
    schedule, graph = star([20, 0.01])
    assert not schedule.unmet and schedule.requests[0].pause < 1
    assert_keeps_its_timetable(run, schedule, graph, 300, first_pair=0.01, slack=0.05)


def test_a_short_cycle_delivers_what_it_states(run):
    schedule, graph = star([None, None], objective="fair", cycle=0.05)
    assert schedule.cycle_seconds == 0.05
    assert all(route.delivered < 0.95 * route.rate * route.share for route in schedule.routes)
    assert_keeps_its_timetable(run, schedule, graph, 600, first_pair=0.005, slack=0.05)


def test_pipelines_over_long_links_are_filled_anew_in_each_turn(run):
    graph = nx.Graph()
    for user in "ABC":
        graph.add_edge("Hub", user, rate=500, fidelity=0.98, length=200, modes=8)
    demands = [router.Demand("A", user, 0.9) for user in "BC"]
    options = {"objective": "fair", "pipeline": True, "max_routes": 1, "cycle": 0.04}
    model = werner(t2=0.2, memory=32)
    schedule = router.schedule(graph, demands, model, time_limit=AMPLE, **options)
    assert [route.parts[0].operation for route in schedule.routes] == ["swap"] * 2
    assert all(route.rate > 1000 for route in schedule.routes)
    assert all(route.delivered < 0.95 * route.rate * route.share for route in schedule.routes)
    assert_keeps_its_timetable(run, schedule, graph, 25, first_pair=0.005, slack=0.1)


def least_chance(pairs, demand, cycle, seconds):
    """Return the share of the stretches with enough pairs, from the worst start, and its error."""
    moments, step = np.sort([moment for moment, _ in pairs]), cycle or demand.within
    step *= math.ceil(demand.within / step - 1e-9)
    laps = np.arange(1, int(seconds / step) - 2)
    starts = np.add.outer(np.linspace(0, step, 40, endpoint=False), step * laps)
    counts = moments.searchsorted(starts + demand.within) - moments.searchsorted(starts)
    return (counts >= demand.pairs).mean(axis=1).min(), 0.5 / math.sqrt(len(laps))


@pytest.mark.parametrize(("pipeline", "within", "slack"), [(False, 0.04, 0.15), (True, 0.02, 0.3)])
def test_deadlines_and_worst_pairs_hold_in_a_timetable(run, pipeline, within, slack):
    graph = nx.Graph()
    for user in "ABC":
        graph.add_edge("Hub", user, rate=400, fidelity=0.98, length=40, modes=2)
    guarantees = {"every_pair": True, "pairs": 2, "within": within, "chance": 0.7}
    demands = [router.Demand("A", "B", 0.9, **guarantees), router.Demand("A", "C", 0.9)]
    model, seconds = werner(t2=0.05, memory=8), 500 * within
    schedule = router.schedule(graph, demands, model, pipeline=pipeline, max_routes=1, work_limit=3)
    [route], stated = schedule.requests[0].routes, schedule.requests[0].chance_met
    assert isinstance(route.tree, router.Pipeline) == pipeline and route.share < 0.9
    pairs = run(schedule, graph, seconds)[1]
    chance, error = least_chance(pairs, demands[0], schedule.cycle_seconds, seconds)
    assert chance - slack < stated < chance + 4 * error and stated >= 0.7
    assert 0.9 <= route.worst_fidelity <= min(fidelity for _, fidelity in pairs) + 1e-9 < 0.93


def test_no_program_runs_a_route_below_its_threshold():
    schedule, _ = long_fibres()
    [given] = schedule.requests
    higher = dataclasses.replace(
        given, request=dataclasses.replace(given.request, min_fidelity=0.99)
    )
    with pytest.raises(router.AuditError, match="does not clear its threshold"):
        router.node_programs(dataclasses.replace(schedule, requests=(higher,)))


def test_stored_programs_with_copies_are_still_written(cli):
    out = cli("export", FIXTURES / "schedule-v3-copies.json", "--to", "programs")[1]
    assert json.loads(out) == json.loads((FIXTURES / "programs-v3.json").read_text())


@pytest.mark.parametrize(("name", "version"), [("schedule-v2", 1), ("schedule-v2-pipeline", 2)])
def test_stored_programs_are_still_written(cli, name, version):
    out = cli("export", FIXTURES / f"{name}.json", "--to", "programs")[1]
    stored = json.loads((FIXTURES / f"programs-v{version}.json").read_text())
    for new, old in zip(json.loads(out), stored, strict=True):
        # These schedules state no cycle, so the export chooses one, and shares to suit it.
        assert (new.pop("cycle_seconds") is None) == (old.pop("cycle_seconds") is None)
        for phase in old["phases"]:
            phase["share"] = pytest.approx(phase["share"], abs=0.01)
        assert new == old
