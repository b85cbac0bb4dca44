import copy
import random
import warnings

import networkx as nx
import pytest
from hypothesis import given

import router
from router import Request
from tests import support
from tests.support import line, models, seeds


def figures(plan):
    """Return what must agree, whichever of two equal routes was taken."""
    first = [(r.cost, round(r.fidelity, 9)) for r in plan.routes[:1]]
    return first, plan.network_capacity, plan.unmet


@pytest.mark.filterwarnings("ignore:left out")
@given(seeds, models)
def test_random_updates_against_fresh_calls(seed, model):
    rng, graph = random.Random(seed), support.random_network(seed)
    model = rng.choice([model, support.unlike(model, graph, seed), model.replace(memory=7)])
    original = copy.deepcopy(graph)
    network, changed = router.prepare(graph, model), graph.copy()
    for turn in range(8):
        ends = rng.sample(rng.choice(list(graph.edges)), 2)
        fidelity = rng.uniform(0.4, 1)
        changes = rng.choice(
            [{"capacity": rng.choice([0, 0, 2, 30])}, {"state": (fidelity, 1 - fidelity, 0, 0)}]
            + [{"fidelity": fidelity}] * ("state" not in changed.edges[ends])
        )
        network.update_link(*ends, **changes)
        changed.edges[ends].update(changes, **{"fidelity": fidelity} if "state" in changes else {})
        requests = support.random_requests(graph, seed + turn, 1, most=1)
        for algorithm in ("q-path", "q-leap", "baseline"):
            plan = router.route(network, requests, algorithm)
            router.audit(plan, changed)
            assert figures(plan) == figures(router.route(changed, requests, algorithm, model))
    assert nx.utils.graphs_equal(graph, original)


@pytest.mark.parametrize(
    "algorithm", [*router.ALGORITHMS, lambda *_: [[((0, 2, 1), (0, 0), (3, 3))]]]
)
def test_every_algorithm_sees_a_link_fail_and_return(algorithm):
    network = router.prepare(router.fill_links(nx.cycle_graph(3), 1.0, 3))
    for capacity, delivered in ((3, 6), (0, 3), (1, 4)):
        network.update_link(1, 0, capacity=capacity)
        plan = router.route(network, [Request(0, 1, 0.9, 9)], algorithm)
        router.audit(plan, network)
        assert plan.delivered == (3 if callable(algorithm) else delivered)


def test_a_new_fidelity_keeps_the_kind_of_error():
    graph = line(0.9)
    graph.edges[0, 1]["state"] = 0.9, 0.075, 0.025, 0
    network = router.prepare(graph)
    network.update_link(0, 1, fidelity=0.8)
    (link,) = router.route(network, [Request(0, 1, 0.7)]).links
    assert link.state == pytest.approx((0.8, 0.15, 0.05, 0))


def test_bad_updates_change_nothing():
    network = router.prepare(line(0.9, 0.9), "werner")
    for ends, changes, message in [
        ((0, 2), {"capacity": 1}, "no link 0 - 2"),
        ((0, 7), {"capacity": 1}, "unknown node 7"),
        ((0, 1), {"capacity": 1, "fidelity": 2}, "fidelity"),
    ]:
        with pytest.raises(router.BellrouteError, match=message):
            network.update_link(*ends, **changes)
    with pytest.raises(router.ModelError, match="prepared for the model werner"):
        router.route(network, [], model="paper")
    assert router.route(network, [Request(0, 1, 0.9, 50)]).delivered == 10


@pytest.mark.parametrize(
    "values",
    [
        {"fidelity": 0.9, "doubt": "too few counts"},
        {"fidelity": 0.9, "estimate": 0.95},
        {"settings": [{"name": "slow", "rate": 10, "fidelity": 0.9}]},
    ],
)
def test_a_prepared_network_draws_the_same_remarks_on_a_link_as_its_graph(values):
    graph, remarks = nx.Graph([(0, 1, values | {"capacity": 2})]), []
    for network in (graph, router.prepare(graph)):
        with warnings.catch_warnings(record=True, action="always") as warned:
            plan = router.route(network, [router.Request(0, 1, 0.8)])
        remarks.append([*plan.notes, *(str(each.message) for each in warned)])
    assert remarks[0] and remarks[0] == remarks[1]
