import dataclasses
import json
import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, amplitude_damping_error

import bellroute
import physics
import router
from physics.on_demand.pipelines import simulate
from router.budgets import says_cut_short
from router.on_demand.links import usable_links
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.settling import settling_within
from router.on_demand.pipelines.simulation import Simulation
from router.on_demand.pipelines.stages import check_pipeline
from router.on_demand.planning.pipelines import flows
from router.on_demand.planning.pipelines.allotment import Allotment
from tests.on_demand import AMPLE, GATES, best_route, chain, link, schedule_of, stage, swap, werner
from tests.support import FIXTURES


def swaps(*parts, cutoff=None):
    return {"swap": list(parts), "cutoff": cutoff}


def forecast(graph, root, model):
    return router.forecast(graph, {"pipeline": root}, model)


def multiplexed(rates, modes, fidelities=0.98):
    graph = chain(rates, fidelities, km=10)
    nx.set_edge_attributes(graph, modes, "modes")
    return graph


def assert_near(found, rate, fidelity=None):
    assert found.rate_error <= 0.02 and found.fidelity_error <= 0.003
    assert abs(found.rate / rate - 1) < 4 * found.rate_error
    assert fidelity is None or abs(found.fidelity - fidelity) < 4 * found.fidelity_error + 1e-4


@pytest.mark.parametrize("qubits", [1, 3, 6])
def test_two_links_are_a_birth_death_chain(qubits):
    chances = [(20 / 15) ** queued for queued in range(-qubits, qubits + 1)]
    found = forecast(chain([20, 15]), swaps(stage(0, qubits), stage(1, qubits)), werner(t2=1))
    assert_near(found, 20 * (1 - chances[-1] / sum(chances)))
    queued = sum(n * each for n, each in enumerate(chances[qubits:])) / sum(chances)
    assert found.parts[1].queued == pytest.approx((0, queued), rel=0.1)


def in_attempts(rates, attempt_time):
    graph = chain(rates)
    nx.set_edge_attributes(graph, attempt_time, "attempt_time")
    return graph


@pytest.mark.parametrize("chance", [0.3, 1])
def test_heralds_come_after_whole_attempts(chance):
    graph = in_attempts([chance / 0.003] * 2, 0.003)
    found = forecast(graph, swaps(stage(0), stage(1)), werner(t2=1))
    attempts = 2 / chance - 1 / (chance * (2 - chance))  # the mean of the larger of two counts
    assert found.rate == pytest.approx(1 / (0.003 * attempts), rel=4 * found.rate_error + 1e-9)


@pytest.mark.parametrize("qubits", [1, 3])
def test_a_pair_that_comes_just_as_the_cutoff_ends_is_in_time(qubits):
    graph, parts = in_attempts([100, 100], 0.003), (stage(0, qubits), stage(1, qubits))
    found = forecast(graph, swaps(*parts, cutoff=0.003), werner(t2=1))
    # Until a swap, either no pair waits or one has waited for one attempt. With one qubit, its link
    # stands still meanwhile. With more, a new pair goes first, or takes the old one's place.
    both, one = 0.3 * 0.3, 2 * 0.3 * 0.7
    waiting = one / (1 if qubits == 1 else 1 - 0.3 * 0.7)
    assert_near(found, (both + waiting * 0.3) / (1 + waiting) / 0.003)


def test_two_links_with_one_qubit_a_side_equal_the_tree():
    graph, model = chain([20, 15]), werner(**GATES, t1=0.3, t2=0.1, swap_success=0.7)
    tree = router.forecast(graph, swap(link(0), link(1), 0.03), model)
    found = forecast(graph, swaps(stage(0), stage(1), cutoff=0.03), model)
    assert_near(found, tree.rate, tree.fidelity)
    assert found.time_95 == pytest.approx(tree.time_95, rel=0.06)


def test_a_round_on_two_qubits_equals_the_tree():
    graph, model = chain([200], 0.85), werner(**GATES, t2=0.05)
    tree = router.forecast(graph, {"purify": [link(0)], "cutoff": 0.004}, model)
    found = forecast(graph, {"purify": [stage(0, 2)], "cutoff": 0.004}, model)
    assert_near(found, tree.rate, tree.fidelity)


@pytest.mark.parametrize(("modes", "qubits", "at_once"), [(4, 9, 4), (4, 3, 3)])
def test_a_link_runs_as_many_attempts_as_its_modes_and_qubits_allow(modes, qubits, at_once):
    found = forecast(multiplexed([100], modes), stage(0, qubits), werner(t2=1, hold_time=0.01))
    assert_near(found, at_once / 0.02)
    assert found.parts[0].attempting == pytest.approx(at_once, rel=0.04)


def test_pairs_that_come_in_bursts_are_promised_within_an_attempt():
    graph = in_attempts([500], 0.001)
    graph.edges[0, 1]["modes"] = 80
    assert forecast(graph, stage(0, 80), werner(t2=1)).time_95 == pytest.approx(0.001)


def test_copies_add_up_and_leave_the_odd_modes_idle():
    root, model = swaps(stage(0, 3), stage(1, 3), cutoff=0.02), werner(t2=1)
    one = forecast(multiplexed([100, 80], 2), root, model)
    graph, copies = multiplexed([100, 80], 11), {"pipeline": root, "copies": 5}
    five = router.forecast(graph, copies, model)
    assert (five.rate, five.rate_error) == pytest.approx((5 * one.rate, one.rate_error))
    assert (five.fidelity, five.time_95) == (one.fidelity, one.time_95)
    assert five.parts[1].qubits == (15, 15)
    for key in ("attempting", "queued"):
        assert getattr(five.parts[1], key) == pytest.approx(
            5 * np.array(getattr(one.parts[1], key))
        )
    made = schedule_of(graph, copies, model)
    assert str(made.routes[0].tree).startswith("pipeline 5 x (")
    assert router.schedule_from_dict(made.to_dict()) == made and physics.verify(made).ok
    assert physics.verify(made, model.replace(memory=29)).overbooked


@pytest.mark.parametrize(
    ("copies", "cause"),
    [
        *((bad, "copies must be a whole number") for bad in (0, -1, 1.5, "2", True, None)),
        (5, "5 copies of a pipeline need a mode each, and link 0 - 1 has 4 modes"),
        (7, "node 0 needs 7 qubits and has 6"),
    ],
)
def test_bad_copies(copies, cause):
    pipeline = {"pipeline": stage(0), "copies": copies}
    with pytest.raises(router.AuditError, match=cause):
        router.forecast(multiplexed([10], 4), pipeline, werner(t2=1, memory=6))


def test_a_devices_swap_holds_its_qubits_and_the_ends_wait_for_it():
    model = router.load_model(FIXTURES / "model-v2.toml").replace(hold_time=0, swap_time=0)
    model = model.replace(nodes=dict.fromkeys(range(3), model.nodes["Lab"]), memory=None)
    graph = chain([3e5, 2e5], 0.99)
    tree = router.forecast(graph, swap(link(0), link(1)), model)
    made = schedule_of(graph, {"pipeline": swaps(stage(0), stage(1))}, model)
    assert_near(physics.verify(made).routes[0].exact, tree.rate, tree.fidelity)


def test_the_stated_errors_cover_the_scatter_between_runs():
    graph, model = multiplexed([100, 100], 2), werner(t2=0.5)
    operations = FormulaOperations(usable_links(graph), model)
    pipeline = check_pipeline({"pipeline": swaps(stage(0, 8), stage(1, 8))})
    runs = []
    for seed in range(24):
        simulation = Simulation(pipeline, operations, str(seed))
        simulation.run(2000, math.inf)
        runs.append(simulation.batches.means())
    rate, fidelity = (sum(getattr(run, key) for run in runs) / 24 for key in ("rate", "fidelity"))
    in_rate = sum(((run.rate / rate - 1) / run.rate_error) ** 2 for run in runs) / 23
    in_fidelity = sum(((run.fidelity - fidelity) / run.fidelity_error) ** 2 for run in runs) / 23
    assert 0.3 < in_rate < 2 and 0.3 < in_fidelity < 2


def run_of(graph, root, model, deliveries):
    operations = FormulaOperations(usable_links(graph), model)
    simulation = Simulation(check_pipeline({"pipeline": root}), operations, "test")
    simulation.run(deliveries, math.inf)
    return simulation


def birth_death_figures(rates, qubits, memory_time):
    """Return the exact rate and fidelity over two perfect links, without a cut-off.

    The pair that makes a queue n long waits until it is n - 1 long again.
    """
    total, matches, kept = 1.0, 0.0, 0.0
    for own, other in (rates, rates[::-1]):
        left = 1.0
        for length in range(qubits, 0, -1):
            left = other / (other + 2 / memory_time + own * (1 - left))
            weight = (own / other) ** length
            total, matches = total + weight, matches + weight * other
            kept += weight * other * left
    return matches / total, (1 + 3 * kept / matches) / 4


def buffered(rates, qubits, memory_time):
    root = swaps(stage(0, qubits), stage(1, qubits))
    return chain(rates, 1.0), root, werner(t1=memory_time, t2=memory_time)


@pytest.mark.parametrize(
    "case",
    [((100, 100), 30, 1000), ((106, 100), 100, 10), ((200, 100), 40, 1e4)],
    ids=["balanced", "filling slowly", "old pairs at the bottom"],
)
def test_large_buffers_are_forecast_within_their_errors(case):
    found, (rate, fidelity) = forecast(*buffered(*case)), birth_death_figures(*case)
    assert_near(found, rate)
    assert abs(found.fidelity - fidelity) < 4 * found.fidelity_error


@pytest.mark.parametrize("rates", [(100, 100), (102, 100)])
def test_a_buffer_that_has_not_settled_is_noticed(rates):
    graph, root, model = buffered(rates, 250, 1000)
    assert "still filling, or wanders" in run_of(graph, root, model, 12_500).unsettled
    assert run_of(graph, root, werner(), 12_500).unsettled is None


STALLING = swaps(stage(0, 4), stage(1, 8), stage(2, 4), cutoff=3600)


def test_a_pipeline_that_may_stall_for_longer_than_any_run_is_refused(monkeypatch):
    monkeypatch.setattr("router.on_demand.pipelines.simulation.PILOT_EVENTS", 20_000)
    with pytest.raises(router.LimitError, match=r"can stall until its cut-off .* a shorter one"):
        forecast(chain([1000, 270, 1000]), STALLING, werner(t2=1))


@pytest.mark.parametrize(
    ("root", "cause"),
    [(STALLING, "can stall"), (swaps(stage(0), stage(1), cutoff=1e-5), "of the 2,000 pairs")],
)
def test_verify_gets_a_run_that_cannot_settle_with_the_reason(monkeypatch, root, cause):
    monkeypatch.setattr("router.on_demand.pipelines.simulation.PILOT_EVENTS", 20_000)
    monkeypatch.setattr("router.on_demand.pipelines.simulation.MOST_EVENTS", 100_000)
    graph, model = chain([1000, 270, 1000]), werner(t2=1)
    [route] = schedule_of(graph, link(0), model).routes
    operations = FormulaOperations(usable_links(graph), model)
    run = simulate(
        check_pipeline({"pipeline": root}), route, 0.5, operations, deliveries=0, seed=""
    )
    assert cause in run.unsettled and run.forecast().rate_error <= 1


def test_the_rates_error_allows_for_stalls_unless_the_cutoff_strikes_often():
    root = swaps(*(stage(node, 8) for node in range(3)), cutoff=0.1)
    rare = run_of(chain([1000, 200, 1000]), root, werner(t2=1), 3000)
    assert rare.means().rate_error > 1.1 * rare.batches.means().rate_error
    often = run_of(chain([100] * 3), root, werner(t2=1), 3000)
    assert often.means().rate_error == often.batches.means().rate_error


def test_planned_cutoffs_are_short_enough_to_settle():
    graph, model = chain([100] * 4), werner(t2=1000)
    operations = FormulaOperations(usable_links(graph), model)
    root = swaps(swaps(*(stage(node, 90) for node in range(3)), cutoff=3600), stage(3, 90))
    short = settling_within(check_pipeline({"pipeline": root}), operations, seconds=100)
    assert (short.root.cutoff, short.root.parts[0].cutoff) == (2.5, 1)
    assert run_of(graph, short.root.to_dict(), model, 10_000).unsettled is None


@pytest.mark.parametrize("hardware", [{"t2": 1e-7, "swap_time": 1e-4}, {"t2": 1e-12}, {"t2": 1e12}])
def test_the_closed_forms_bear_extreme_hardware(hardware):
    operations = FormulaOperations(usable_links(multiplexed([900] * 3, 8)), werner(**hardware))
    root = check_pipeline({"pipeline": swaps(swaps(stage(0, 9), stage(1, 9)), stage(2, 9))}).root
    cutoffs = dict.fromkeys((root, root.parts[0]), np.geomspace(1e-18, 1e18, 13))
    found = flows.of_pipeline(
        operations,
        root,
        lambda each: flows.of_link(operations, each, np.array(each.reserved), modes=8),
        cutoffs,
        merged=root.parts[:1],
    )
    assert (found.rate > 0).all() and ((found.fidelity >= 0.25) & (found.fidelity <= 1)).all()


def test_memory_does_not_grow_with_the_deliveries(monkeypatch):
    monkeypatch.setattr("router.on_demand.pipelines.batches.KEPT_DELIVERIES", 1000)
    operations = FormulaOperations(usable_links(chain([100])), werner(t2=1))
    simulation, sizes = Simulation(check_pipeline({"pipeline": stage(0)}), operations, ""), []
    tracemalloc.start()
    for deliveries in (5000, 30_000):
        simulation.run(deliveries, math.inf)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < sizes[0] + 100_000


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        (swaps(stage(0), stage(1), stage(2)), "can stall: the swap over 0 - 1 - 2 - 3"),
        ({"purify": [stage(0, 2, 1)]}, "can stall: rounds nested 1 deep need 2 qubits at 1"),
        ({"purify": [swaps({"purify": [stage(0, 2)]}, stage(1, 2))]}, "need 3 qubits at 0"),
        ({"purify": [stage(0, 3), stage(0, 3)]}, "link 0 - 1 is used twice"),
        (swaps(stage(0), {"link": [1, 0], "qubits": [1, 1]}), "used twice"),
        (swaps(stage(0)), "two or more"),
        (swaps(stage(0), stage(2)), "do not meet"),
        (link(0), "must give the qubits of link 0 - 1"),
        (link(0) | {"qubits": [1]}, "two numbers"),
        *((stage(0, bad, 1), "whole number of at least 1") for bad in (0, -1, 1.5, "2", True)),
        (swaps(stage(0), stage(1)) | {"first": "left"}, "not \\['swap', 'cutoff', 'first'\\]"),
        (swaps(stage(0, 5), stage(1, 4)), "node 1 needs 9 qubits and has 8"),
        (swaps(stage(1), stage(2)), "node 2 needs 2 interfaces and has 1"),
    ],
)
def test_bad_pipelines(root, cause):
    model = werner(t2=1, memory=8, nodes={2: {"interfaces": 1}})
    with pytest.raises(router.AuditError, match=cause):
        forecast(chain([10] * 3), root, model)


def test_rounds_that_are_nested_too_deeply_to_finish_are_refused():
    root = stage(0, 60)
    for _ in range(50):
        root = {"purify": [root]}
    with pytest.raises(router.LimitError, match="its rounds too many"):
        forecast(chain([100]), root, werner(t2=1))


@pytest.mark.parametrize(("cutoff", "cause"), [(5e-6, "would take about"), (1e-12, "no pair")])
def test_a_simulation_that_would_take_minutes_is_refused(cutoff, cause):
    with pytest.raises(router.LimitError, match=cause):
        forecast(chain([10, 10]), swaps(stage(0), stage(1), cutoff=cutoff), werner(t2=1))


@pytest.fixture(scope="module")
def planned():
    graph = multiplexed([300, 500], 4, [0.97, 0.96])
    return graph, best_route(graph, 0.92, werner(**GATES, t2=0.2, memory=12), pipeline=True)


def test_a_planned_pipeline_is_promised_below_its_means_and_passes(planned, tmp_path):
    graph, made = planned
    [route], found = made.routes, physics.verify(made, shots=1000)
    assert route.rate > 3 * best_route(graph, 0.92, made.model).delivered
    assert route.rate <= (1 - 3 * route.rate_error) / route.parts[0].seconds * (1 + 1e-12)
    assert 0.92 <= route.fidelity <= route.parts[0].fidelity - 3 * route.fidelity_error + 1e-12
    assert found.ok and found.met and found.routes[0].sample.rate_low > route.rate
    assert max(route.tree.qubits().values()) <= 12
    router.audit(made, graph)
    router.write_schedule(made, tmp_path / "s.json")
    assert router.read_schedule(tmp_path / "s.json") == made


@pytest.mark.parametrize(
    ("figure", "change"),
    [("rate", lambda x: 1.1 * x), ("fidelity", lambda x: x + 0.005), ("time_95", lambda x: x / 2)],
)
def test_a_pipeline_that_promises_too_much_fails(planned, figure, change):
    _, made = planned
    route = dataclasses.replace(made.routes[0], **{figure: change(getattr(made.routes[0], figure))})
    given = dataclasses.replace(made.requests[0], routes=(route,))
    [check] = physics.verify(dataclasses.replace(made, requests=(given,))).routes
    assert (check.verdict, check.overstated) == ("fail", figure)


def test_a_pipeline_fails_on_worse_hardware(planned):
    _, made = planned
    worse = physics.verify(made, made.model.replace(nodes={1: {"t2": 0.005}}))
    assert worse.verdict == "fail" and str(worse.routes[0].culprit) == "node 1"
    assert physics.verify(made, made.model.replace(memory=2)).overbooked


def test_the_users_noise_goes_through_a_pipeline_as_through_the_equal_tree():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.05), "id")
    graph, model = chain([20, 15]), werner(t1=0.5, t2=0.3, nodes={1: {"t2": 0.1}})
    tree, pipeline = (
        physics.verify(schedule_of(graph, each, model), noise=noise).routes[0].exact
        for each in (
            swap(link(0), link(1), 0.03),
            {"pipeline": swaps(stage(0), stage(1), cutoff=0.03)},
        )
    )
    assert_near(pipeline, tree.rate, tree.fidelity)


def test_trees_stay_where_pipelines_cannot_run_or_gain_nothing():
    for graph, model in (
        (chain([100, 100]), werner(t2=1, interfaces=1)),
        (chain([100]), werner(t2=1, memory=8)),
    ):
        with_, without = (best_route(graph, 0.85, model, pipeline=flag) for flag in (True, False))
        assert with_.routes == without.routes


def test_without_a_stated_memory_it_takes_the_qubits_that_pay():
    made = best_route(multiplexed([100, 100], 4), 0.9, werner(t2=5), pipeline=True)
    qubits = made.routes[0].tree.qubits()
    assert made.delivered > 0.88 * 400 and 8 < qubits[1] <= 70
    assert f"{qubits[1]} at 1" in made.notes[0]


@pytest.mark.parametrize(
    ("modes", "memory", "copies"),
    [
        ((100, 100), math.inf, 1),
        ((10_000, 10_000), math.inf, 310),
        ((10_000, 10_000), 40, 1),
        ((10_000, 1), math.inf, 1),
        ((400, 150), math.inf, 15),
        ((10_000, 150), math.inf, 25),
    ],
)
def test_copies_waste_few_modes(modes, memory, copies):
    graph = multiplexed([100, 100], dict(zip([(0, 1), (1, 2)], modes, strict=True)))
    operations = FormulaOperations(usable_links(graph), werner(t2=1))
    assert Allotment(operations, (0, 1, 2), [memory] * 3).copies == copies


@pytest.mark.parametrize("memory", [None, 20_000])
@pytest.mark.parametrize("options", [{"pipeline": True}, {"algorithm": "swap-asap"}])
def test_thousands_of_modes_are_planned_as_copies(memory, options):
    graph, model = multiplexed([100, 100], 5000), werner(t2=1, memory=memory)
    made = router.schedule(graph, [router.Demand(0, 2, 0.9)], model, work_limit=0.7, **options)
    assert made.routes[0].tree.copies > 1 and 0.88 < made.delivered / (100 * 5000) < 1
    router.audit(made, graph)


def test_a_search_that_was_not_cut_short_gains_nothing_from_more_work():
    case = multiplexed([300, 500], 4), [router.Demand(0, 2, 0.9)], werner(t2=0.2, memory=12)
    little, enough, more = (
        router.schedule(*case, pipeline=True, work_limit=limit) for limit in (0.1, 30, 300)
    )
    assert says_cut_short(little.notes) and not says_cut_short(enough.notes)
    assert enough == more


def test_swap_asap_has_a_route_however_short_the_time():
    case = chain([200, 200], 0.95), [router.Demand(0, 2, 0.87)], werner(t2=0.02, memory=2)
    assert router.schedule(*case, algorithm="swap-asap", time_limit=1e-4).delivered > 0


@pytest.mark.parametrize("objective", ["total", "fair", "key"])
def test_lean_pipelines_share_a_hub(objective):
    graph = nx.star_graph(2)
    for values in graph.edges.values():
        values.update(rate=100, modes=4, fidelity=0.99, length=1)
    demands, model = [router.Demand(0, leaf, 0.9) for leaf in (1, 2)], werner(t2=1, memory=8)
    made = router.schedule(
        graph, demands, model, time_limit=AMPLE, objective=objective, pipeline=True
    )
    assert max(phase.share for phase in made.phases) > 0.95
    assert all(given.delivered > 380 for given in made.requests)
    prices = {str(each): each.price for each in made.bottlenecks}
    assert objective != "total" or prices["twice the rate on 0 - 1"] == pytest.approx(400, rel=0.05)


def test_from_the_command_line(cli, write, tmp_path):
    links = write("links.csv", "source,destination,fidelity,rate,modes,length\nA,B,0.97,100,8,5\n")
    ask = links, "--model", "dejmps", "--set", "t2=1", "--request", "A", "B", "--min-fidelity", 0.9
    assert "--pipeline, the main route could be about 8 times" in cli("schedule", *ask)[1]
    code, out, _ = cli(
        "schedule", *ask, "--pipeline", "--time-limit", 60, "--verify", "-o", "s.json"
    )
    assert code == 0 and "modes busy" in out and "verdict is statistical" in out
    assert ",reserve," in cli("export", "s.json", "--to", "nodes")[1]
    saved = write("c.json", cli("calibrate", "s.json", "--json")[1])
    assert physics.read_calibration(saved).verification.routes[0].parts[0].attempting > 7
    words = "--rate", 450, "--vary", "modes", "--time-limit", 60, "--json"
    assert json.loads(cli("tolerance", *ask, "--pipeline", *words)[1])["limit"] == 5
    assert "only has an effect with --pipeline" in cli("tolerance", *ask, *words)[2]


def test_a_frontier_and_a_study_take_pipelines(tmp_path, write):
    graph, model = multiplexed([100], 4, 0.9), werner(t2=1, memory=4)
    found = bellroute.frontier(graph, 0, 1, model, points=1, time_limit=AMPLE, pipeline=True)
    assert found.points[0].delivered == pytest.approx(400, rel=0.03)
    study = {
        "network": str(write("links.csv", "source,destination,fidelity,rate\nA,B,0.9,100\n")),
        "algorithms": [{"algorithm": "schedule", "pipeline": True, "time_limit": AMPLE}],
        "trials": 1,
        "vary": {"modes": [3]},
    }
    [row] = bellroute.sweep(study, tmp_path / "out", workers=1).rows
    assert row["delivered"] == pytest.approx(300, rel=0.03)
