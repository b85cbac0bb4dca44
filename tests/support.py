"""Small networks, and slow but plain answers to hold the router against."""

import itertools
import math
import random
import re
from collections import Counter
from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

import router
from router.operations.ladder import climb

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"

NOISY = [
    router.Model("bit-flip", "parity", gate_error=0.01, readout_error=0.01),
    router.Model("werner", "parity"),
    router.Model("phase-flip", "dejmps", gate_error=0.005, swap_success=0.8),
    router.Model("werner", "bbpssw", 0.004, 0.003, t2=0.5, round_time=0.002, hold_time=0.004),
]
MODELS = [*router.MODELS.values(), *NOISY]
seeds = st.integers(0, 2**32)
models = st.sampled_from(MODELS)


def network(*links):
    """Return the graph of (node, node, fidelity, capacity) links."""
    graph = nx.Graph()
    for node, other, fidelity, capacity in links:
        graph.add_edge(node, other, fidelity=fidelity, capacity=capacity)
    return graph


def line(*fidelities, capacity=10):
    return network(*((n, n + 1, fidelity, capacity) for n, fidelity in enumerate(fidelities)))


def random_network(seed, nodes=6, links=9, most=4):
    """Return a graph in which some links have a state of their own, and some no capacity."""
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(nodes, links, seed=seed)
    for values in graph.edges.values():
        fidelity = rng.choice([rng.uniform(0.6, 1), rng.uniform(0.85, 1), 0.9, 1.0])
        values.update(fidelity=fidelity, capacity=rng.choice([0, *range(1, most + 1), most, most]))
        if rng.random() < 0.25:
            shares = [rng.random() ** 3 for _ in range(3)]
            values["state"] = [fidelity, *((1 - fidelity) * s / sum(shares) for s in shares)]
    return graph


def unlike(model, graph, seed, **settings):
    """Return a model in which most nodes have noise of their own."""
    rng = random.Random(seed)
    nodes = {
        node: {
            "gate_error": rng.choice([0, rng.uniform(0, 0.03)]),
            "readout_error": rng.uniform(0, 0.02),
            "t1": (t1 := rng.uniform(0.1, 2)),
            "t2": t1 * rng.uniform(0.2, 2),
            "swap_success": rng.choice([1, 0.7]),
        }
        for node in graph
        if rng.random() < 0.8
    }
    return model.replace(nodes=nodes, round_time=0.002, hold_time=0.003, **settings)


def random_requests(graph, seed, count, most=8):
    rng = random.Random(seed)
    return [
        router.Request(
            *rng.sample(list(graph), 2),
            rng.choice([0.5, 0.9, rng.uniform(0.55, 0.97)]),
            rng.randint(1, most),
        )
        for _ in range(count)
    ]


def backbone(seed, capacity=50):
    return router.fill_links(
        router.read_network("sndlib/janos-us-ca"), "normal:0.8,0.1", capacity, seed=seed
    )


def every_route(graph, request, model, used=None):
    """Yield (path, rungs, fidelity) for every path and every number of rounds that fits."""
    used = used or Counter()
    for path in nx.all_simple_paths(graph, request.source, request.destination):
        ladders = []
        for hop in itertools.pairwise(path):
            link = graph.edges[hop]
            rungs = climb(model.raw_state(link["fidelity"], link.get("state")), model, hop)
            ladders.append(list(itertools.islice(rungs, link["capacity"] - used[frozenset(hop)])))
        for rungs in itertools.product(*ladders):
            yield path, rungs, model.predict((rung.factors for rung in rungs), path)


def least_cost(graph, request, model, used=None):
    routes = every_route(graph, request, model, used)
    costs = (
        sum(r.rounds + 1 for r in rungs)
        for _, rungs, f in routes
        if f >= request.min_fidelity - 1e-12
    )
    return min(costs, default=math.inf)


def load_of(routes):
    """Return the raw pairs that the routes take, counted from their trees' dicts."""
    used, parts = Counter(), [route.tree.to_dict() for route in routes]
    while parts:
        part = parts.pop()
        if "link" in part:
            used[frozenset(part["link"])] += part["pairs"]
        parts += part.get("swap", []) + part.get("purify", [])
    return used


ODD_VALUES = [
    b"",
    b"null",
    b"[]",
    b"{}",
    b"[[1]]",
    b"-1",
    b"0",
    b"NaN",
    b"1e999",
    b"9" * 400,
    b"true",
    b'"x"',
    b"0.5",
    b'"',
    b"[",
    b"]",
    b"<",
    b"&",
    b"*",
    b",",
    b"\n",
    b"\0",
    b"\xff",
    b'"\\ud800"',
    "²".encode(),
]


def damage(content, rng):
    """Return a file with a few of its words, strings, brackets or bytes spoilt."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        pattern = rng.choice(
            [rb"[\w.]+", rb'"[^"]*"', rb"\[[^][]*\]|\{[^{}]*\}", rb"(?s).", rb".*\n"]
        )
        if spans := [match.span() for match in re.finditer(pattern, content)]:
            (start, end), (a, b) = rng.choice(spans), rng.choice(spans)
            tail = content[end:] if rng.random() < 0.95 else b""
            content = (
                content[:start] + rng.choice([rng.choice(ODD_VALUES)] * 3 + [content[a:b]]) + tail
            )
    return content


def random_tree(path, rng, rounds=2, most=12):
    """Return the dict of a tree along a path, with at most so many rounds within one another."""
    if rounds and rng.random() < 0.5:
        pools = rng.choice([1, 2])
        return {"purify": [random_tree(path, rng, rounds - 1, most) for _ in range(pools)]}
    if len(path) == 2:
        return {"link": list(path), "pairs": rng.randint(max(1, most // 3), most)}
    inner = [place for place in range(1, len(path) - 1) if rng.random() < 0.6] or [1]
    stretches = itertools.pairwise([0, *inner, len(path) - 1])
    return {"swap": [random_tree(path[a : b + 1], rng, rounds, most) for a, b in stretches]}


def plan_of(tree, graph, model="dejmps", threshold=0.5, pairs=3):
    """Return the plan whose one route, from the graph's first node to its last, is this tree."""
    nodes = list(graph)
    request = router.Request(nodes[0], nodes[-1], threshold, pairs)
    return router.route(graph, [request], lambda *_: [[tree]], model)
