"""Nodes whose qubits never decay, such as the ends of a key, which measure at once."""

import json
import math

import networkx as nx
import pytest

import physics
import router
from router.hardware.nodes import DECAY_KEYS
from tests.on_demand import chain, link, schedule_of, swap, werner
from tests.support import FIXTURES

TIMES = {"t1": 1, "t2": 0.1, "t2_busy": 0.05}


def with_ends(seconds, **settings):
    own = dict.fromkeys(DECAY_KEYS, seconds)
    return werner(**TIMES, **settings, nodes={0: own, 2: own})


def schedule_on(model):
    return schedule_of(chain([100, 100], km=1), swap(link(0), link(1)), model, 0.6)


@pytest.mark.parametrize("seconds", [math.inf, "inf", "Infinity", 1e7, 1e8, 1e9, 1e12])
def test_only_the_middle_node_decays(seconds):
    right = schedule_on(werner(nodes={1: TIMES})).routes[0]
    made = schedule_on(with_ends(seconds))
    assert made.routes[0].key_rate == pytest.approx(right.key_rate, rel=1e-5)
    found = physics.verify(made)
    assert found.ok and found.routes[0].simulated == pytest.approx(right.fidelity, abs=1e-6)


@pytest.mark.parametrize("seconds", [math.inf, 1e6, 1e7, 1e9])
def test_a_plan_keeps_its_promise(seconds, tmp_path):
    graph = router.fill_links(nx.path_graph(3), 0.95, 4)
    model = with_ends(seconds, hold_time=0.01)
    router.write_plan(router.route(graph, [router.Request(0, 2, 0.6)], model=model), tmp_path / "p")
    plan = router.read_plan(tmp_path / "p")
    assert plan.model == model and plan.routes and physics.verify(plan).ok
    assert physics.verify(plan, shots=400).ok


def test_files_hold_it(cli):
    model = with_ends(math.inf)
    assert router.load_model(FIXTURES / "model-v5.toml") == model
    router.write_model(model, "model.toml")
    assert router.load_model("model.toml") == model and model.version == 5
    made = schedule_on(model)
    router.write_schedule(made, "made.json")
    assert router.read_schedule("made.json").model == model
    for result in (made, physics.verify(made)):
        json.dumps(result.to_dict(), allow_nan=False)
    assert cli("verify", "made.json", "--set", "nodes.0.t2=inf")[::2] == (0, "")


def test_for_all_nodes_it_is_the_default():
    model = werner(t1="inf", t2=math.inf, t2_busy="inf")
    assert model == werner() and model.version == 1


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"t2": "inf"}, "cannot exceed twice t1.*set t1, t2 and t2_busy to inf"),
        ({"t2_busy": "inf"}, "cannot exceed t2.*set t1, t2 and t2_busy to inf"),
        ({"t1": -math.inf}, "t1 must be a number"),
        ({"t1": math.nan}, "t1 must be a number"),
    ],
)
def test_impossible_times(own, cause):
    with pytest.raises(router.ModelError, match=f"node A: .*{cause}"):
        werner(**TIMES, nodes={"A": own})
