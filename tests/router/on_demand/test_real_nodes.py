"""Memories that attempts disturb, the cost of storing, presets, and times with units."""

import math

import pytest

import bellroute
import physics
import router
from router.hardware.loading import PRESETS
from tests.on_demand import AMPLE, best_route, chain, link, schedule_of, stage, swap, werner


def in_turn(cutoff=None):
    return swap(link(0), link(1), cutoff, "left")


def fidelity(tree, model):
    """Return the formulas' fidelity on perfect links, once Aer has given the same."""
    made = schedule_of(chain([50, 40], 1), tree, model)
    [check] = physics.verify(made).routes
    assert check.simulated == pytest.approx(check.promised, abs=1e-8)
    return check.promised


@pytest.mark.parametrize(("interfaces", "rate_at_the_end"), [(1, 1), (2, 20), (None, 20)])
def test_a_node_with_one_interface_is_busy_only_while_it_attempts(interfaces, rate_at_the_end):
    left = 40 / (40 + 20 + rate_at_the_end)  # the mean of exp(-rate t) over the second link's time
    model = werner(t2=1, t2_busy=0.05, interfaces=interfaces)
    assert fidelity(in_turn(), model) == pytest.approx((1 + left) / 2, abs=1e-5)


def test_with_one_interface_a_steps_own_time_is_idle():
    model = werner(t2_busy=0.05, interfaces=1, swap_time=1, hold_time=0)
    assert fidelity(in_turn(), model) == pytest.approx((1 + 40 / 60) / 2, abs=1e-5)


@pytest.mark.parametrize(("tree", "stored"), [(in_turn(), 1), (swap(link(0), link(1)), 0)])
@pytest.mark.filterwarnings("ignore:.*wait for free")
def test_only_the_early_qubit_at_the_later_parts_node_is_stored(tree, stored):
    assert fidelity(tree, werner(store_error=0.1)) == pytest.approx((1 + 3 * 0.9**stored) / 4)


@pytest.mark.filterwarnings("ignore:.*wait for free")
def test_a_qubit_is_stored_once_in_its_life():
    model, pumped = werner(nodes={1: {"store_error": 0.1}}), {"purify": [link(0)]}
    alone = router.forecast(chain([50], 1), pumped, model).fidelity
    assert fidelity(swap(pumped, link(1), first="left"), model) == pytest.approx(alone)


def test_a_pipeline_is_always_busy_and_stores_every_raw_pair():
    model = werner(t2=10, t2_busy=0.1, store_error=0.1, interfaces=1, hold_time=0.01)
    right = (1 + 0.81 * (1 + 2 * math.exp(-0.2))) / 4
    assert fidelity({"pipeline": stage(0)}, model) == pytest.approx(right)


@pytest.mark.parametrize("algorithm", ["q-path", "q-leap", "q-tree"])
@pytest.mark.filterwarnings("ignore:(ignored )?the rate of", "ignore:.* is unused, as")
def test_a_slot_is_as_cautious(algorithm):
    graph = router.fill_links(chain([50], 1), capacity=1)
    model = werner(t2=10, t2_busy=0.1, store_error=0.1, interfaces=1, hold_time=0.01)
    plan = router.route(graph, [router.Request(0, 1, 0.7)], algorithm, model)
    right = (1 + 0.81 * (1 + 2 * math.exp(-0.2))) / 4
    assert plan.routes[0].fidelity == pytest.approx(right) and plan.links[0].fidelity == 1
    assert physics.verify(plan).routes[0].simulated == pytest.approx(right)
    assert router.plan_from_dict(plan.to_dict()) == plan
    assert not router.route(graph, [router.Request(0, 1, right + 1e-6)], algorithm, model).routes


@pytest.mark.parametrize("times", [{"t2": 1}, {"t1": 0.5}, {"nodes": {"A": {"t2": 1}}}])
def test_a_busy_memory_cannot_be_the_better_one(times):
    with pytest.raises(router.ModelError, match="t2_busy is 2, but cannot exceed"):
        werner(t2_busy=2, **times)


def test_the_account_of_the_fidelity_names_both():
    model = werner(t2=1, t2_busy=0.05, store_error=0.1, interfaces=1)
    made = schedule_of(chain([50, 40], 1), in_turn(), model)
    [check] = physics.calibrate(plan=made).verification.routes
    assert check.losses.storing == pytest.approx(0.075)
    assert check.losses.attempts == pytest.approx(0.45 * (40 / 42 - 40 / 61), abs=1e-4)
    assert sum(vars(check.losses).values()) == pytest.approx(1 - check.simulated)


def test_a_tolerance_for_storing_and_a_t2_below_the_busy_one():
    graph, demands = chain([50, 40], 1), [router.Demand(0, 2, 0.85, 1)]
    ask = {
        "model": werner(interfaces=1, memory=1, t2_busy=1e6, nodes={1: {"memory": 2}}),
        "work_limit": AMPLE,
    }
    assert bellroute.tolerance(graph, demands, "store_error", **ask).limit == pytest.approx(
        0.2, rel=0.03
    )
    assert bellroute.tolerance(graph, demands, "t2", **ask).outcome == "limit"


@pytest.mark.parametrize("name", PRESETS)
def test_presets_state_their_nodes_and_their_sources(name):
    model = router.load_model(name)
    assert model.name == name and model.memory and model.interfaces
    values = [line for line in PRESETS[name].read_text().splitlines()[3:] if " = " in line]
    assert all("  # " in line for line in values if not line.startswith("version"))
    made = best_route(chain([100, 100], 0.98, 10), 0.6, model, objective="key")
    assert made.key_rate > (0.1 if name == "diamond" else 10)


def test_a_file_comes_before_a_preset_of_its_name(cli, write):
    write("diamond", 'pairs = "bit-flip"\nprotocol = "parity"\n')
    assert router.load_model("diamond").pairs == "bit-flip"


def test_times_may_have_units(cli, write):
    file = write("m.toml", 'pairs = "werner"\nprotocol = "dejmps"\nswap_time = "5.5 µs"\n')
    assert router.load_model(file).swap_time == 5.5e-6
    links = write("links.csv", "source,destination,fidelity,rate,length\nA,B,0.9,10,1\n")
    ask = "schedule", links, "--request", "A", "B", "--min-fidelity", 0.8, "-o", "s.json"
    assert cli(*ask, "--set", "t2=250ms", "--set", "nodes.A.t2_busy=0.001 min")[0] == 0
    model = router.read_schedule("s.json").model
    assert (model.t2, model.node("A").t2_busy) == (0.25, 0.06)
    code, _, err = cli(*ask, "--set", "t2=3 Ms")
    assert code == 2 and "t2 must be a number of seconds, or one with a unit" in err
