"""The limit on the exact search's work, and the quicker search that follows it."""

import contextlib
import math

import pytest
from hypothesis import given

import router
from router import Request
from tests import support
from tests.support import line, models, seeds


@contextlib.contextmanager
def no_steps():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("router.algorithms.search.work.STEPS", -1)
        patch.setattr("router.algorithms.search.work.STEPS_PER_LINK", 0)
        yield


@pytest.mark.filterwarnings("ignore:the exact search")
@given(seeds, models)
def test_the_quicker_search_keeps_every_promise(seed, model):
    graph = support.random_network(seed)
    model = [model, support.unlike(model, graph, seed), model.replace(memory=4)][seed % 3]
    (request,) = support.random_requests(graph, seed, 1)
    with no_steps():
        plan = router.route(graph, [request], model=model)
    router.audit(plan, graph)
    assert "cheaper ones may exist" in plan.notes[0]
    if model in (router.MODELS["paper"], router.MODELS["werner"]) and request.min_fidelity > 0.5:
        cost = plan.routes[0].cost if plan.routes else math.inf
        assert cost == support.least_cost(graph, request, model)  # one kind of error


@no_steps()
def test_the_plan_and_a_warning_say_what_is_unproven():
    requests = [Request(0, 1, 0.95)]
    with pytest.warns(router.BellrouteWarning, match="request 1: .*cheaper ones may exist"):
        plan = router.route(line(0.8), requests, model="dejmps")
    assert router.plan_from_dict(plan.to_dict()).notes == plan.notes
    assert "probably out of reach" in plan.requests[0].shortfall
    assert "found is 0.90" in plan.requests[0].shortfall
    exact = router.route(line(0.8), requests, model="dejmps", exact=True)
    assert not exact.notes and "in reach is 0.90" in exact.requests[0].shortfall


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
def test_a_long_chain_gets_the_same_route_each_time():
    plans = [
        router.route(line(*[0.99] * 100, capacity=50), [Request(0, 100, 0.55)], model="dejmps")
        for _ in range(2)
    ]
    assert plans[0] == plans[1] and plans[0].routes[0].fidelity >= 0.55


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
@pytest.mark.parametrize("algorithm", ["q-max", "q-tree"])
def test_with_many_requests_the_limit_wins_and_the_plan_says_so(algorithm):
    graph = support.backbone(0)
    plan = router.route(graph, support.random_requests(graph, 0, 3000), algorithm, work_limit=0.2)
    router.audit(plan, graph)
    assert "too low to also run the paper's Algorithm 3" in plan.notes[0]
