import dataclasses

import networkx as nx
import pytest
from qiskit.quantum_info import random_unitary
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)

import physics
import router
from router.on_demand import waiting
from tests.on_demand import GATES, best_route, chain, link, random_case, schedule_of, swap, werner
from tests.support import FIXTURES, plan_of

pytestmark = pytest.mark.filterwarnings("ignore:.*wait for free")


@pytest.fixture(scope="module")
def tuned():
    return best_route(
        chain([200, 80, 120], 0.98, km=5), 0.85, werner(**GATES, t1=1, t2=0.1, memory=2)
    )


@pytest.mark.parametrize("seed", range(14))
def test_the_forecast_against_aer_and_the_event_simulation(seed):
    made = schedule_of(*random_case(seed))
    [route], [check] = made.routes, physics.verify(made, shots=15_000, confidence=0.9999).routes
    assert check.simulated == pytest.approx(route.fidelity, abs=1e-9)
    assert check.simulated_rate == pytest.approx(route.rate, rel=1e-9)
    sample = check.sample
    assert sample.low - 1e-9 <= route.fidelity <= sample.high + 1e-9
    assert sample.rate_low <= route.rate <= sample.rate_high
    assert sample.time_95 == pytest.approx(route.time_95, rel=0.05)
    assert sample.worst_mean - 1e-12 <= sample.fidelity_5 <= sample.fidelity + 1e-12
    assert sample.qubits == tuple(route.tree.qubits()[node] for node in route.path)
    assert sample.interfaces == tuple(route.tree.interfaces()[node] for node in route.path)


def test_a_device():
    model = router.load_model(FIXTURES / "model-v2.toml")
    graph = router.fill_links(
        router.read_network(FIXTURES.parent.parent / "examples/testbed.csv"), rate=2e5
    )
    for values in graph.edges.values():
        values.update(length=0.1, capacity=None)
    made = router.schedule(graph, [router.Demand("Lab", "Campus", 0.6)], model.replace(hold_time=0))
    found = physics.verify(made)
    assert found.ok and found.met
    assert found.routes[0].simulated == pytest.approx(made.routes[0].fidelity, abs=1e-8)


def test_a_wrong_formula_is_caught(monkeypatch):
    """Aer's figures owe nothing to the router's."""
    monkeypatch.setattr(router.NodeHardware, "dephasing_rate", property(lambda node: 0.5 / node.t2))
    made = schedule_of(chain([50, 50]), swap(link(0), link(1), 0.01), werner(t2=0.1))
    assert physics.verify(made).routes[0].overstated == "fidelity"


def test_a_wrong_waiting_time_is_caught_by_the_event_simulation(monkeypatch):
    monkeypatch.setattr("router.on_demand.waiting.MEANS", 2)
    made = schedule_of(chain([50, 50]), swap(link(0), link(1)), werner(t2=10))
    assert physics.verify(made).ok
    found = physics.verify(made, shots=20_000)
    assert found.verdict == "fail" and found.routes[0].sample.contradicts == "rate"


def test_other_hardware(tuned):
    assert physics.verify(tuned).ok and physics.verify(tuned, tuned.model.replace(t2=0.2)).met
    worse = physics.verify(tuned, tuned.model.replace(nodes={2: {"t2": 0.01}}))
    assert (worse.verdict, worse.met, str(worse.routes[0].culprit)) == ("fail", False, "node 2")
    small = physics.verify(tuned, tuned.model.replace(interfaces=1))
    assert small.verdict == "fail" and "needs 2 interfaces and has 1" in small.overbooked[0]


def test_a_route_that_never_delivers_on_other_hardware_fails():
    made = schedule_of(chain([50, 50]), swap(link(0), link(1), 0.001, "left"), werner(t2=1))
    with pytest.warns(router.BellrouteWarning, match="no attempt fits"):
        found = physics.verify(made, made.model.replace(hold_time=0.002), shots=100)
    assert (found.verdict, found.met, found.routes[0].simulated_rate) == ("fail", False, 0)


def test_a_result_within_its_error_of_the_threshold_is_inconclusive():
    case = chain([50, 50]), swap(link(0), link(1), 0.01), werner(t2=0.1)
    exactly = router.forecast(*case).fidelity
    assert physics.verify(schedule_of(*case, exactly)).verdict == "inconclusive"


@pytest.mark.filterwarnings("ignore:(ignored )?the rate of")
def test_the_users_noise_is_that_of_a_plan_when_nothing_decays():
    """This noise leaves no pair Bell-diagonal."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.03), "id")
    noise.add_all_qubit_quantum_error(coherent_unitary_error([[0.96, -0.28], [0.28, 0.96]]), "h")
    graph, model = chain([50, 50], [0.9, 0.95]), werner(**GATES, timing="clock")
    made = schedule_of(graph, swap({"purify": [link(0)]}, link(1), 0.01), model)
    tree = {"swap": [{"purify": [link(0) | {"pairs": 2}]}, link(1) | {"pairs": 1}]}
    plan = plan_of(tree, router.fill_links(graph, capacity=2), model)
    right = physics.verify(plan, noise=noise).routes[0].simulated
    assert physics.verify(made, noise=noise).routes[0].simulated == pytest.approx(right, abs=1e-9)
    assert right < made.routes[0].fidelity - 0.05


def test_the_users_noise_goes_through_the_waits(tuned):
    [check] = physics.verify(
        tuned, noise=amplitude_damping_error(0.02), shots=4000, diagnose=False
    ).routes
    assert check.sample.contradicts is None and check.simulated < check.promised - 0.02


def test_noise_that_grows_with_time_is_refused_by_name(tuned):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ["delay", "h"])
    with pytest.raises(router.ModelError, match="noise of delay cannot be applied"):
        physics.verify(tuned, noise=noise)


def test_shots_are_seeded_and_few_decide_nothing(tuned):
    samples = [physics.verify(tuned, shots=50, seed=seed).routes[0].sample for seed in (1, 1, 2)]
    assert samples[0] == samples[1] != samples[2]
    assert [physics.verify(tuned, shots=n).verdict for n in (1, 29, 30)] == ["inconclusive"] * 2 + [
        "pass"
    ]


@pytest.mark.parametrize(
    ("cutoff", "cause"), [(5e-6, "would take about"), (1e-8, "raw pairs, past")]
)
def test_a_simulation_that_would_take_hours_is_refused(cutoff, cause):
    made = schedule_of(chain([10, 10]), swap(link(0), link(1), cutoff), werner(t2=1))
    with pytest.raises(router.LimitError, match=cause):
        physics.verify(made, shots=10**6)


def test_a_phase_that_overbooks_a_link_fails(tuned):
    twice = dataclasses.replace(
        tuned, requests=tuned.requests * 2, phases=(router.Phase(1.0, (0, 1)),)
    )
    found = physics.verify(twice, twice.model.replace(memory=None))
    assert not found.ok and not found.met and "2 routes use link 0 - 1" in found.overbooked[0]
    with pytest.raises(router.AuditError, match="in phase 1, 2 routes use link"):
        router.audit(twice)


def test_a_devices_round_takes_its_gates_and_its_readout():
    model = router.load_model(FIXTURES / "model-v2.toml").replace(hold_time=0, round_time=0)
    graph = nx.relabel_nodes(chain([1e7]), {0: "Lab", 1: "Tower"})
    model = model.replace(nodes=dict.fromkeys(graph, model.nodes["Lab"]))
    found = router.forecast(graph, {"purify": [{"link": ["Lab", "Tower"]}]}, model)
    devices = [model.node(node).device for node in graph]
    readout = max(device.readout_time[1] for device in devices)
    gates = sum(seconds for device in devices for seconds, _ in device.gates.values())
    attempt = found.parts[0].success / found.rate
    assert 2e-7 + readout < attempt < 2e-7 + readout + gates


def test_a_demand_is_met_by_its_routes_share_of_the_time_alone():
    whole = schedule_of(chain([100]), link(0), werner(t2=1))
    route = dataclasses.replace(whole.routes[0], share=0.5)
    for wanted, is_met in ((49, True), (51, False)):
        given = router.ScheduledDemand(router.Demand(0, 1, 0.9, wanted), (route,), None)
        half = dataclasses.replace(whole, requests=(given,), phases=(router.Phase(0.5, (0,)),))
        with pytest.warns(router.BellrouteWarning, match="states no cycle"):
            found = physics.verify(half)
        assert found.met == is_met and 49 <= found.routes[0].simulated_delivered < 51


def test_a_wrong_decay_is_caught_by_the_event_simulation(monkeypatch):
    right = waiting._in_turn

    def half_the_decay(early, late, decay, **others):
        return right(early, late, decay=decay / 2, **others)

    monkeypatch.setattr(waiting, "_in_turn", half_the_decay)
    made = schedule_of(chain([50, 50]), swap(link(0), link(1), first="left"), werner(t2=1))
    assert physics.verify(made).ok
    found = physics.verify(made, shots=2000)
    assert found.verdict == "fail" and found.routes[0].sample.contradicts == "fidelity"


@pytest.mark.parametrize("first", ["left", "right"])
def test_a_swap_tells_its_two_inputs_apart(first):
    """This noise leaves no pair Bell-diagonal, so a later swap feels the order of the inputs."""
    noise = NoiseModel()
    for gate, size in (("id", 2), ("cx", 4)):
        twist = random_unitary(size, seed=1).power(0.2)
        noise.add_all_qubit_quantum_error(coherent_unitary_error(twist), gate)
    graph, model = chain([50, 50, 50]), werner(timing="clock")
    graph.edges[0, 1].update(fidelity=0.9, state=(0.9, 0.1, 0, 0))
    graph.edges[1, 2].update(fidelity=0.7, state=(0.7, 0, 0.3, 0))
    at_once, in_turn = (
        physics.verify(schedule_of(graph, swap(tree, link(2)), model), noise=noise, diagnose=False)
        for tree in (swap(link(0), link(1)), swap(link(0), link(1), first=first))
    )
    assert in_turn.routes[0].exact.state == pytest.approx(at_once.routes[0].exact.state, abs=1e-9)


def test_a_mode_that_is_faster_than_light_cannot_pass():
    graph, model = chain([2001], km=100), werner(t2=1)
    with pytest.warns(router.BellrouteWarning, match="at most 2000 pairs a second.*`modes`"):
        planned, stored = best_route(graph, 0.9, model), schedule_of(graph, link(0), model)
    assert physics.verify(planned).verdict == physics.verify(stored).verdict == "inconclusive"
    assert physics.verify(best_route(chain([2000], km=100), 0.9, model)).ok
