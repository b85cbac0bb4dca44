"""Each promised bound is on the safe side of a value that is known otherwise, and near it."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import nnls

import router
from router.on_demand import deadlines, worst_pairs
from router.on_demand.counts import tree_counts
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.events import RunningPipeline
from router.on_demand.route_kinds import kind_of
from router.on_demand.turns import Goal, StartUp, _shortest_turn
from tests.on_demand import chain, link, schedule_of, stage, werner

# The correlations (1, XX, -YY, ZZ) of Phi+, Phi-, Psi+ and Psi-, as columns.
BELL = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]])


def poisson_link(tree=None):
    """Return a route whose pairs come at random at 100 Hz, and its operations."""
    made = schedule_of(chain([100]), tree or link(0), werner(t2=1e6))
    return made.routes[0].tree, FormulaOperations(made.links_by_ends, made.model)


def is_inside(point, corners):
    return nnls(corners, point)[1] < 1e-9


@pytest.mark.parametrize("t2", [(0.1, 0.2, 0.4, 0.8), (0.8, 0.1, 0.4, 0.2)])
def test_the_worst_pair_of_a_pipeline_on_unlike_memories(t2):
    """At each swap one qubit waits to the cut-off, and the worse end waits for both swaps."""
    model = werner(swap_time=0.001, nodes={node: {"t2": time} for node, time in enumerate(t2)})
    root = {"swap": [stage(0), stage(1), stage(2)], "cutoff": 0.01}
    found = router.forecast(chain([100] * 3, 1.0), {"pipeline": root}, model)
    first, left, right, last = (1 / time for time in t2)
    decay = 0.01 * (left + right + 2 * max(first, last)) + 0.001 * (first + last)
    assert found.worst_fidelity == pytest.approx((1 + math.exp(-decay)) / 2, abs=1e-6)


def test_the_worst_pair_of_a_pipeline_has_the_errors_of_the_node_that_swaps():
    root = {"pipeline": {"swap": [stage(0), stage(1)], "cutoff": 0.01}}
    model = werner(t2=1e9, nodes={1: {"readout_error": 0.1}})
    found = router.forecast(chain([100] * 2, 1.0), root, model)
    assert found.worst_fidelity == pytest.approx(0.9**2)


def test_the_worst_pair_of_a_pipeline_waits_for_the_news_of_its_swap():
    """Only node 0 decays. It waits until the outcome has gone the 100 km to the other end."""
    graph = chain([100] * 2, 1.0)
    graph.edges[1, 2]["length"] = 100
    model = werner(nodes={0: {"t2": 0.01}})
    root = {"pipeline": {"swap": [stage(0), stage(1)], "cutoff": 0.01}}
    with_signal = router.forecast(graph, root, model).worst_fidelity
    graph.edges[1, 2]["length"] = 0
    without = router.forecast(graph, root, model).worst_fidelity
    assert 2 * with_signal - 1 == pytest.approx((2 * without - 1) * math.exp(-0.05))


@pytest.mark.parametrize("entry", range(4, 16))
def test_a_state_with_any_other_entry_has_no_bound(entry):
    with pytest.raises(worst_pairs._NotBellDiagonal):
        worst_pairs._bell_diagonal(np.eye(16)[0] + 1e-6 * np.eye(16)[entry])


def test_the_worst_pair_of_a_pipelines_round():
    """The parity round misses phase errors, so the fidelity is that of the pair that waited."""
    model = router.Model("phase-flip", "parity", t2=0.1)
    root = {"purify": [stage(0, 2)], "cutoff": 0.01}
    found = router.forecast(chain([100], 1.0), {"pipeline": root}, model)
    assert found.worst_fidelity == pytest.approx((1 + math.exp(-0.2)) / 2, abs=1e-6)


@pytest.mark.parametrize("cutoff", [0.3, None])
@pytest.mark.parametrize(("x", "z"), [(3, 1), (1, 2), (0.02, 0.01), (2, 2), (2, 0)])
def test_every_wait_lies_between_the_corners(x, z, cutoff):
    rates = np.array([0.0, x, x, z])
    corners = worst_pairs._waited(np.ones((4, 1)), rates, cutoff)
    for seconds in np.linspace(0, cutoff or 20 / x, 20):
        assert is_inside(np.exp(-rates * seconds), corners)
    assert corners.min() > -1e-12 and corners.max() < 1 + 1e-12
    if cutoff and z and x != z:  # the last corner is where the tangents at the arc's ends meet
        start, end, corner = corners[[1, 3]].T
        for point in (start, end):
            (dx, dz), (slope_x, slope_z) = corner - point, point * (x, z)
            assert dx * slope_z == pytest.approx(dz * slope_x)


@pytest.mark.parametrize("least", [0.0, 0.7])
def test_many_corners_are_replaced_by_few_that_enclose_them(least):
    weights = np.random.default_rng(0).dirichlet([1] * 4, 60).T * (1 - least)
    weights[0] += least
    weights[:, 0] = least, 0, 1 - least, 0
    corners = worst_pairs._enclosed(BELL @ weights)
    assert corners.shape[1] <= 24 and corners[0] == pytest.approx(1)
    assert all(is_inside(state, corners) for state in (BELL @ weights).T)
    assert corners.sum(axis=0).min() / 4 == pytest.approx(least)


def test_a_step_keeps_the_corners_of_poor_states():
    tensor = np.zeros((4, 4, 4))
    tensor[range(4), range(4), 0] = 1  # it keeps the first input
    corners = worst_pairs._stepped(tensor, [BELL, BELL[:, :1]], {0: np.zeros(4)}, None)
    assert corners.tolist() == BELL.tolist()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("scale", [1, 60])
def test_a_deadline_of_poisson_links_in_turns(seed, scale):
    """The count in a window is Poisson's, with a mean that follows from the seconds of running."""
    rng, cycle = random.Random(seed), 0.5 * scale
    cuts = sorted(rng.uniform(0, cycle) for _ in range(4))
    turns = [[(cuts[0], cuts[1] - cuts[0]), (cuts[2], cuts[3] - cuts[2])], [(cuts[3], cycle / 3)]]
    turns += [[]] * (seed % 2)
    within = rng.uniform(0.7, 3.5) * cycle
    moments = np.arange(-cycle, 5 * cycle, cycle / 2000)
    running = sum(
        sum((moments - start) % cycle < seconds for start, seconds in own) if own else 1
        for own in turns
    )
    total, steps = np.cumsum(running) * cycle / 2000, round(within / cycle * 2000)
    mean = 100 * (total[steps:] - total[:-steps]).min()
    pairs = round(mean - math.sqrt(mean) * (1 if mean < 1000 else 3))
    tables = tree_counts(*poisson_link(), 100.0)
    routes = [deadlines.Running(tables, own) for own in turns]
    found = deadlines.chance_met(
        routes, cycle, router.Demand(0, 1, 0.5, pairs=pairs, within=within)
    )
    # Each route that stops may lose the step between two of the windows that are tried.
    lost = 100 * 2 * max(seconds for own in turns for _, seconds in own) / 16
    # The tables lose under 1%, and Chernoff's bound about one standard deviation.
    lost += 0.01 * mean + (math.sqrt(mean) if pairs > 1000 else 0)
    low = stats.poisson.sf(pairs - 1, mean - lost)
    assert low <= found <= stats.poisson.sf(pairs - 1, mean * 1.002)


@pytest.mark.parametrize(("pairs", "mean"), [(1, 2), (30, 40), (1000, 1050), (2000, 2150)])
def test_a_deadline_of_a_poisson_link_that_never_stops(pairs, mean):
    routes = [deadlines.Running(tree_counts(*poisson_link(), 100.0), [])]
    demand = router.Demand(0, 1, 0.5, pairs=pairs, within=mean / 100)
    found, right = deadlines.chance_met(routes, None, demand), stats.poisson.sf(pairs - 1, mean)
    assert right - 0.05 < found <= right
    assert deadlines.chance_met([], 1.0, demand) == 0


@pytest.mark.parametrize("start", [0.0, 0.3, 0.77])
def test_every_window_of_a_cycle_contains_one_that_is_tried(start, monkeypatch):
    tried, pieces = [], deadlines._pieces
    monkeypatch.setattr(
        deadlines, "_pieces", lambda *given: tried.append(given[2:]) or pieces(*given)
    )
    routes = [deadlines.Running(tree_counts(*poisson_link(), 100.0), [(start, 0.2)])]
    deadlines.chance_met(routes, 1.0, router.Demand(0, 1, 0.5, pairs=9, within=1.4))

    def seconds_running(begin, end):
        overlaps = (min(end, k + start + 0.2) - max(begin, k + start) for k in range(-2, 5))
        return sum(max(each, 0) for each in overlaps)

    for begin in np.arange(0.00037, 1, 0.002):
        [inner] = [(a - k, b - k) for a, b in tried for k in (0, 1) if b - k - 1.4 < begin <= a - k]
        # It loses at most a sixteenth of the turn.
        assert seconds_running(*inner) > seconds_running(begin, begin + 1.4) - 0.2 / 16 - 1e-9


def test_the_turns_of_a_deadline_are_those_of_the_phases():
    made = schedule_of(chain([100]), link(0), werner(t2=1e6))
    phases = [router.Phase(0.1, ()), router.Phase(0.2, (0,)), router.Phase(0.3, ())]
    made = replace(made, phases=(*phases, router.Phase(0.25, (0,))), cycle_seconds=2.0)
    [route] = deadlines.running_routes(made, 0, lambda place: "tables")
    assert np.array(sorted(route.turns)) == pytest.approx(np.array([(0.2, 0.4), (1.2, 0.5)]))


def test_a_window_is_cut_into_pieces_of_turns():
    routes = [deadlines.Running(None, [(1.0, 4.0)]), deadlines.Running(None, [])]
    assert +deadlines._pieces(routes, 10.0, 2.0, 33.0) == Counter(
        {
            (0, 3.0, "under_way"): 1,
            (0, 4.0, "fresh"): 2,
            (0, 2.0, "fresh"): 1,
        }
    )
    assert deadlines._pieces(routes[:1], 10.0, 12.0, 14.0) == {(0, 2.0, "under_way"): 1}
    assert deadlines._pieces(routes[:1], 10.0, 11.0, 14.0)[0, 3.0, "fresh"] == 1


def test_the_pairs_of_turns_are_read_from_the_start_up():
    start_up = StartUp(np.array([0, 1, 2.0]), np.array([0, 4, 13.0]), np.array([1, 6, 16.0]), 0.5)
    assert start_up.pairs([0.4, 0.5, 3], 10) == 2 + 23
    assert start_up.most_pairs([0.4, 0.5, 3], 10) == 3.5 + 26
    assert start_up.pairs([2], 5) == 10
    assert start_up.lost_seconds(10) == pytest.approx(0.7)


def test_a_turn_must_be_long_enough_to_make_up_for_poor_first_pairs():
    seconds, goal = np.array([0, 1, 2, 3.0]), Goal(rate=10, fidelity=0.9, floor=0.85)
    # After 2 s the pairs lack 0.2 in all, and later ones gain 0.05 each.
    for spare in ([0, -0.3, -0.2, 0.1], [-0.1, -0.3, -0.2, 0.1]):
        assert _shortest_turn(seconds, np.array(spare), goal) == pytest.approx(2.4)
    assert _shortest_turn(seconds, np.array([0, 0.3, 0.2, 0.1]), goal) == 0


def test_the_start_up_of_a_poisson_link():
    tree, operations = poisson_link()
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.95, 0.9))
    right = 100 * start_up.seconds[50:]
    assert start_up.least[50:] == pytest.approx(right - 0.03, abs=0.015)
    assert start_up.most[50:] == pytest.approx(right + 0.03, abs=0.015)
    assert start_up.shortest == 0


def test_the_start_up_of_a_pipeline_allows_for_its_sampling_error():
    tree, operations = poisson_link({"pipeline": stage(0)})
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.95, 0.9))
    right = 100 * start_up.seconds
    assert (start_up.least <= right).all() and (right <= start_up.most).all()
    error = right[-1] / math.sqrt(4000)  # the runs have 4,000 pairs in all
    assert start_up.most[-1] - start_up.least[-1] == pytest.approx(7 * error, rel=0.15)
    assert start_up.shortest == 0


def test_the_first_pairs_of_a_pipeline_wait_for_its_restart_and_its_copies_add_up():
    model = werner(t2=1e6, restart_time=0.02)
    graph = chain([1e4])
    graph.edges[0, 1]["modes"] = 3
    made = schedule_of(graph, {"pipeline": stage(0)}, model)
    one, operations = made.routes[0].tree, FormulaOperations(made.links_by_ends, model)
    single = kind_of(one).start_up(one, operations, Goal(50, 0.95, 0.9))
    assert single.least[single.seconds < 0.02].max() == 0
    assert single.most[single.seconds < 0.02].max() < 0.1
    triple = kind_of(one).start_up(one._replace(copies=3), operations, Goal(150, 0.95, 0.9))
    assert triple.seconds == pytest.approx(single.seconds)
    assert triple.least == pytest.approx(3 * single.least)


def test_a_pipeline_whose_first_pairs_are_too_poor_needs_a_long_turn():
    """The first pairs have 0.95, and the later ones are said to have 0.97."""
    tree, operations = poisson_link({"pipeline": stage(0)})
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.97, 0.96))
    assert start_up.shortest == pytest.approx(2 * start_up.seconds[-1], rel=0.06)


def test_the_start_up_of_a_link_that_never_fails_an_attempt():
    graph = chain([100])
    graph.edges[0, 1]["attempt_time"] = 0.01
    made = schedule_of(graph, link(0), werner(t2=1e6))
    tree, operations = made.routes[0].tree, FormulaOperations(made.links_by_ends, made.model)
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.95, 0.9))
    for attempts in np.arange(0.05, 30, 0.1):
        turns = [attempts / 100]
        assert start_up.pairs(turns, 100) <= int(attempts) <= start_up.most_pairs(turns, 100)


def test_the_start_up_of_a_pipeline_is_followed_until_its_buffers_can_have_filled():
    tree, operations = poisson_link({"pipeline": stage(0, 40)})
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.95, 0.9))
    assert 100 * start_up.seconds[-1] > 2 * 40


def test_runs_that_differ_more_than_poissons_counts_widen_the_start_up(monkeypatch):
    """Runs of 50 and of 150 pairs a second take turns, so a count deviates by half its mean."""
    rates = itertools.cycle([50, 150])
    tree, operations = poisson_link({"pipeline": stage(0)})

    def run_at_the_next_rate(pipeline, _, seed):
        links = {k.ends: replace(k, rate=next(rates)) for k in operations.links.values()}
        return RunningPipeline(pipeline, FormulaOperations(links, operations.model).pipelined, seed)

    monkeypatch.setattr("router.on_demand.turns.RunningPipeline", run_at_the_next_rate)
    start_up = kind_of(tree).start_up(tree, operations, Goal(100, 0.95, 0.9))
    mean = 100 * start_up.seconds[-1]
    error = math.sqrt((mean + mean**2 / 4) / (4000 / mean))
    assert start_up.most[-1] - start_up.least[-1] == pytest.approx(7 * error, rel=0.15)
