import math

import networkx as nx
import pytest
from hypothesis import given, settings

import router
from router import Request
from tests.support import line, network, seeds


def first_route(graph, request, **options):
    return router.route(graph, [request], "q-leap", **options).routes[0]


@given(seeds)
def test_it_takes_the_path_of_best_raw_fidelity(seed):
    graph = router.fill_links(
        nx.connected_watts_strogatz_graph(40, 4, 0.3, seed=seed),
        "normal:0.85,0.05",
        1000,
        seed=seed,
    )
    loss = nx.dijkstra_path_length(graph, 0, 20, lambda u, v, link: -math.log(link["fidelity"]))
    route = first_route(graph, Request(0, 20, 0.7))
    assert math.prod(graph.edges[hop]["fidelity"] for hop in route.hops) == pytest.approx(
        math.exp(-loss)
    )


def test_each_hop_is_purified_to_the_root_of_the_threshold():
    # The target is 0.9^(1/3) = 0.9655, which 0.75 passes after three rounds and 0.85 after one.
    assert first_route(line(0.75, 0.85, 0.97), Request(0, 3, 0.9)).rounds == (3, 1, 0)


def test_a_raw_path_that_meets_the_threshold_is_not_purified():
    assert first_route(line(0.82, 0.99), Request(0, 2, 0.8)).rounds == (0, 0)


@pytest.mark.parametrize("narrow", [0.79, 0.85])
def test_a_link_that_cannot_hold_its_rounds_is_dropped(narrow):
    graph = network(
        ("s", "a", narrow, 1), ("a", "d", 0.9, 9), ("s", "b", 0.8, 9), ("b", "d", 0.8, 9)
    )
    assert first_route(graph, Request("s", "d", 0.8)).path == ("s", "b", "d")


def test_hops_with_unlike_errors_are_topped_up():
    graph = line(0.9, 0.9)
    graph.edges[1, 2]["state"] = 0.9, 0.1, 0, 0  # like kinds swap to 0.82, but these to 0.81
    route = first_route(graph, Request(0, 2, 0.815), model="bit-flip")
    assert route.fidelity >= 0.815
    assert sum(route.rounds) >= 1


def plain_q_leap(graph, request):
    """Yield the paths of Algorithm 2 on the paper's model, each from a search of its own."""
    graph, supplied = graph.copy(), 0

    def rounds_for(hop, target):
        link = graph.edges[hop]
        fitting = range(link["capacity"])
        return next((n for n in fitting if router.pump(link["fidelity"], n)[0] >= target), None)

    while supplied < request.pairs:
        graph.remove_edges_from([e for e in graph.edges if rounds_for(e, request.floor) is None])
        if not nx.has_path(graph, request.source, request.destination):
            return
        ends = request.source, request.destination
        path = nx.dijkstra_path(graph, *ends, lambda u, v, link: -math.log(link["fidelity"]))
        hops = list(nx.utils.pairwise(path))
        is_enough = math.prod(graph.edges[hop]["fidelity"] for hop in hops) >= request.floor
        rounds = [
            rounds_for(hop, 0 if is_enough else request.floor ** (1 / len(hops))) for hop in hops
        ]
        if None in rounds:
            graph.remove_edge(*hops[rounds.index(None)])
            continue
        links = [(graph.edges[hop], n) for hop, n in zip(hops, rounds, strict=True)]
        width = min(link["capacity"] // (n + 1) for link, n in links)
        for link, n in links:
            link["capacity"] -= width * (n + 1)
        supplied += width * min(router.pump(link["fidelity"], n)[1] for link, n in links)
        yield tuple(path), tuple(rounds)


@settings(max_examples=25)
@given(seeds)
def test_every_route_is_that_of_a_plain_search(seed):
    topology = nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=seed)
    graph, request = (
        router.fill_links(topology, "normal:0.8,0.1", 9, seed=seed),
        Request(0, 15, 0.7, 99),
    )
    routes = router.route(graph, [request], "q-leap").routes
    assert [(route.path, route.rounds) for route in routes] == list(plain_q_leap(graph, request))
