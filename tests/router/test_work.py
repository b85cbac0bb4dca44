"""Q-MAX and Q-TREE under limits on work and on time."""

import math
import time
from dataclasses import dataclass

import pytest

import router
from router import Request
from router.budgets import Budget
from router.linear_programme import Column, MasterProgramme
from tests import support

both = pytest.mark.parametrize("algorithm", ["q-max", "q-tree"])


def busy_backbone():
    return support.backbone(3, 20), [
        Request("Seattle", "Miami", 0.7, 50),
        Request("Boston", "Denver", 0.7, 5, chance=0.9),
    ]


def speed_up_clocks(monkeypatch, factor):
    for name in ("perf_counter", "monotonic", "process_time", "time"):
        real = getattr(time, name)
        monkeypatch.setattr(time, name, lambda real=real: factor * real())


@both
def test_a_plan_is_the_same_under_a_clock_that_runs_fifty_times_too_fast(algorithm, monkeypatch):
    graph, requests = busy_backbone()
    usual = router.route(graph, requests, algorithm, "bit-flip", work_limit=0.4)
    speed_up_clocks(monkeypatch, 50)
    hurried = router.route(graph, requests, algorithm, "bit-flip", work_limit=0.4)
    assert hurried.to_dict() == usual.to_dict() and usual.delivered > 0
    assert usual.is_cut_short and "the work limit of 0.4" in usual.notes[-1]
    assert usual.requests[0].shortfall.startswith("out of work")


@both
def test_a_prepared_network_gives_the_same_plan_again(algorithm):
    graph, requests = busy_backbone()
    network = router.prepare(graph, "bit-flip")
    first, second = (router.route(network, requests, algorithm, work_limit=0.3) for _ in range(2))
    assert first.to_dict() == second.to_dict() and first.routes


@both
@pytest.mark.parametrize("others", [{}, {"work_limit": 60}])
def test_a_plan_that_the_clock_has_changed_says_so_and_has_a_route(algorithm, others):
    graph, requests = busy_backbone()
    plan = router.route(graph, requests[:1], algorithm, time_limit=1e-9, **others)
    assert plan.routes and plan.is_cut_short and "the time limit of 1e-09 s" in plan.notes[-1]
    assert plan.requests[0].shortfall.startswith("out of time")


@both
def test_a_search_that_ends_by_itself_is_not_cut_short(algorithm):
    plan = router.route(support.line(0.9, 0.9), [Request(0, 2, 0.7, 50)], algorithm)
    assert plan.unmet and not plan.is_cut_short and not plan.notes


def test_a_tiny_limit_leaves_a_route_where_algorithm_3_cannot_run():
    model = router.Model("werner", "dejmps", t2=1, swap_time=1e-4, timing="clock")
    graph = support.line(0.95, 0.95)
    for link in graph.edges.values():
        link["length"] = 1
    assert router.route(graph, [Request(0, 2, 0.8, 5)], "q-tree", model, work_limit=1e-9).routes


@dataclass(frozen=True)
class Link:
    spare: float = 6.0


@dataclass(eq=False)
class Supply(Column):
    drains: dict
    pairs: float

    @property
    def supplies(self):
        return {0: self.pairs}


def test_a_column_that_the_solver_refuses_does_not_shift_the_others():
    programme, budget = MasterProgramme([1.0]), Budget.of(work_limit=1)
    refused = programme.add(Supply({Link(): 1.0}, 1e20))
    taken = programme.add(Supply({Link(): 2.0}, 1.0))
    programme.maximise_supply([1.0], [math.inf])
    assert refused.index == -1 and programme.solve(budget).flows == {taken: pytest.approx(3)}
    assert budget.work > 0
    budget.spend(1)
    assert programme.solve(budget) is None
