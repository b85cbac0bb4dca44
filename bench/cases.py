"""Seeded networks and requests for the benchmarks, and a stopwatch."""

import random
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
