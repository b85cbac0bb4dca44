import json
import os
import random

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings

import router
from router import Request
from router.io.files import write_file
from tests import support

STORED = (support.FIXTURES / "plan-v1.json").read_bytes()


@pytest.mark.parametrize("algorithm", router.ALGORITHMS)
def test_a_plan_comes_back_from_its_file(tmp_path, algorithm):
    graph = nx.relabel_nodes(
        support.random_network(5, most=9), {0: (0, "a"), 1: "007", 2: "Zürich"}
    )
    plan = router.route(graph, support.random_requests(graph, 5, 3), algorithm, support.NOISY[2])
    router.write_plan(plan, tmp_path / "p.json")
    assert plan.routes
    assert router.read_plan(tmp_path / "p.json") == plan == router.plan_from_dict(plan.to_dict())


def test_nodes_that_json_cannot_tell_apart_are_refused(tmp_path):
    twin = frozenset([1])
    plan = router.route(support.network((twin, str(twin), 0.9, 1)), [Request(twin, str(twin), 0.7)])
    with pytest.raises(router.PlanError, match="not written"):
        router.write_plan(plan, tmp_path / "p.json")
    assert not list(tmp_path.iterdir())


def test_a_plan_survives_windows(write):
    saved = write("p.json", b"\xef\xbb\xbf" + STORED.replace(b"\n", b"\r\n"))
    assert router.read_plan(saved) == router.plan_from_dict(json.loads(STORED))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda plan: plan.pop("format"), "not a plan"),
        (lambda plan: plan.update(version=99), "version is 99"),
        (lambda plan: plan.pop("model"), "no 'model'"),
        (lambda plan: plan["links"].pop(), "not among the plan's links"),
        (lambda plan: plan["links"][0].update(capacity=0), "overbooked"),
        (lambda plan: plan["requests"][0]["routes"][0]["rounds"].pop(), "but rounds for"),
        (lambda plan: plan["requests"][0]["routes"][0].update(fidelity=2), "fidelity must be"),
    ],
)
def test_a_damaged_plan_names_the_cause(write, spoil, cause):
    spoil(plan := json.loads(STORED))
    with pytest.raises(router.PlanError, match=f"p.json.*{cause}"):
        router.read_plan(write("p.json", json.dumps(plan)))


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
@pytest.mark.parametrize(
    ("name", "read"), [("plan-v1.json", router.read_plan), ("model-v1.toml", router.load_model)]
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=support.seeds)
def test_any_damage_gives_a_result_or_our_own_error(write, name, read, seed):
    path = write(name, support.damage((support.FIXTURES / name).read_bytes(), random.Random(seed)))
    try:
        assert read(path).to_dict()
    except router.BellrouteError as error:
        assert name in str(error)


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(write, monkeypatch, fault):
    def fail(_):
        raise fault

    path = write("p.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((router.FileError, KeyboardInterrupt)):
        write_file(path, "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_plan_keeps_the_rate_behind_a_capacity(write, tmp_path):
    graph = router.read_network(
        write("links.csv", "source,destination,fidelity,rate\nA,B,0.9,250\n")
    )
    plan = router.route(router.fill_links(graph, slot_time=0.1), [router.Request("A", "B", 0.8)])
    router.write_plan(plan, tmp_path / "plan.json")
    [link] = router.read_plan(tmp_path / "plan.json").links
    assert (link.rate, link.capacity) == (250, 25)
