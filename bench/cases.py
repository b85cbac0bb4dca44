"""Seeded networks and requests for the benchmarks, and a stopwatch."""

import itertools
import random
import resource
import sys
import time
from collections.abc import Callable
from functools import cache

import networkx as nx

import router

FIDELITY = "normal:0.8,0.1"
NOISY = router.Model(
    "werner", "dejmps", 0.004, 0.003, t2=0.5, round_time=0.002, hold_time=0.004, name="noisy"
)
REALISTIC = router.Model("werner", "dejmps", 0.005, 0.005, name="realistic")

# Illustrative nodes on demand: the model, the rates of 2 km and 30 km links in Hz, the range of
# their fidelities, and a threshold.
_SMALL_ERRORS = router.Model("werner", "dejmps", 0.004, 0.002)
PLATFORMS = {
    "ions": (
        _SMALL_ERRORS.replace(t1=20, t2=1, memory=4, round_time=5e-4, swap_time=5e-4),
        (250, 60),
        (0.93, 0.98),
        0.85,
    ),
    "centres": (
        _SMALL_ERRORS.replace(
            t1=10, t2=0.15, memory=2, interfaces=1, hold_time=5e-4, swap_time=1e-3
        ),
        (120, 20),
        (0.92, 0.98),
        0.7,
    ),
    "ensembles": (
        router.Model("werner", "dejmps", t2=0.01, memory=2, swap_success=0.5),
        (4000, 400),
        (0.96, 0.99),
        0.78,
    ),
}
ONE_MODE = tuple(PLATFORMS)
# Two of them again, with many qubits, on links of several modes.
MODES = {"atom arrays": 8, "multimode": 10}
PLATFORMS["atom arrays"] = (
    PLATFORMS["ions"][0].replace(memory=48, t2=0.3, round_time=2e-4, swap_time=2e-4),
    *PLATFORMS["ions"][1:],
)
PLATFORMS["multimode"] = PLATFORMS["ensembles"][0].replace(memory=40), *PLATFORMS["ensembles"][1:]


@cache
def _topology() -> nx.Graph:
    return router.read_network("sndlib/janos-us-ca")


def backbone(seed: int, capacity: int = 50) -> nx.Graph:
    """Return the paper's US backbone."""
    return router.fill_links(_topology(), FIDELITY, capacity, seed=seed)


def waxman(seed: int, nodes: int) -> nx.Graph:
    """Return one of the paper's Waxman graphs."""
    return router.fill_links(
        nx.waxman_graph(nodes, beta=0.06, alpha=1, seed=seed), FIDELITY, 10, seed=seed
    )


def sparse(seed: int, nodes: int) -> nx.Graph:
    """Return a small-world graph of mean degree 8."""
    return router.fill_links(
        nx.watts_strogatz_graph(nodes, 8, 0.3, seed=seed), FIDELITY, 10, seed=seed
    )


def with_rates(graph: nx.Graph, platform: str, seed: int) -> nx.Graph:
    """Give a graph's links lengths of 2 to 30 km, and a platform's rates and fidelities."""
    _, (near, far), fidelities, _ = PLATFORMS[platform]
    rng = random.Random(seed)
    for link in graph.edges.values():
        km = rng.uniform(2, 30)
        rate = near * (far / near) ** ((km - 2) / 28)
        link.update(length=km, rate=rate, fidelity=rng.uniform(*fidelities))
        link.update(modes=MODES.get(platform, 1))
    return graph


def city(platform: str, seed: int) -> nx.Graph:
    """Return a ring of 14 nodes with 5 chords."""
    ring = nx.cycle_graph(14)
    ring.add_edges_from(random.Random(seed).sample(sorted(nx.non_edges(ring)), 5))
    return with_rates(ring, platform, seed)


def demands(graph: nx.Graph, seed: int, count: int, threshold: float) -> list[router.Demand]:
    """Return demands for all that can be had, between random nodes."""
    ends = requests(graph, seed, count, threshold, 1)
    return [router.Demand(each.source, each.destination, threshold) for each in ends]


def far_demands(graph: nx.Graph, seed: int, count: int, threshold: float) -> list[router.Demand]:
    """Return the same between nodes that are three or four hops apart."""
    apart = [
        two
        for two in itertools.combinations(graph, 2)
        if nx.shortest_path_length(graph, *two) in (3, 4)
    ]
    return [router.Demand(*ends, threshold) for ends in random.Random(seed).sample(apart, count)]


def peak_megabytes() -> float:
    """Return the most that this process has held."""
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def requests(
    graph: nx.Graph, seed: int, count: int, threshold: float, pairs: int
) -> list[router.Request]:
    """Return requests between random nodes."""
    rng, nodes = random.Random(seed), list(graph)
    return [router.Request(*rng.sample(nodes, 2), threshold, pairs) for _ in range(count)]


def seconds(
    function: Callable[..., object], *arguments: object, repeats: int = 3, **options: object
) -> float:
    """Return the shortest of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)
