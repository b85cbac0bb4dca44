"""Time and peak memory as the input grows tenfold: python -m bench.scaling"""

import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx

import router
from bench import cases
from bench.tables import print_markdown

SIZES = {
    "nodes": (100, 1_000, 10_000, 100_000),
    "requests": (1, 10, 100, 1_000),
    "hops": (1, 10, 100),
    "capacity": (10, 100, 1_000, 1_000_000),
}
TIME_LIMIT = 1


def case(what: str, size: int) -> tuple[nx.Graph, list[router.Request]]:
    if what == "nodes":
        graph = cases.sparse(0, size)
        return graph, cases.requests(graph, 0, 1, 0.6, 10)
    if what == "hops":
        return router.fill_links(nx.path_graph(size + 1), 0.99, 50), [
            router.Request(0, size, 0.7, 50)
        ]
    graph = cases.backbone(0, size if what == "capacity" else 50)
    return graph, cases.requests(graph, 0, 4 if what == "capacity" else size, 0.7, 10**6)


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, str]:
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, f"{time.perf_counter() - start:.3f}"


def plan_and_verify(what: str, size: int) -> list[object]:
    warnings.simplefilter("ignore", router.BellrouteWarning)
    graph, wanted = case(what, size)
    row: list[object] = [what, f"{size:,}"]
    row += [_timed(router.route, graph, wanted, each)[1] for each in ("q-path", "q-leap")]
    router.route(graph.subgraph([]), [], "q-tree")  # loads the solver
    plan, took = _timed(router.route, graph, wanted, "q-tree", "dejmps", time_limit=TIME_LIMIT)
    row += [took, len(plan.routes), f"{cases.peak_megabytes():.0f}"]

    import physics

    return [*row, _timed(physics.verify, plan)[1], f"{cases.peak_megabytes():.0f}"]


def preparing(_: str, size: int) -> list[object]:
    graph = cases.sparse(0, size)
    before = cases.peak_megabytes()
    return [f"{size:,}", _timed(router.prepare, graph)[1], f"{cases.peak_megabytes() - before:.0f}"]


def rows(measure: Callable[[str, int], list[object]], kinds: list[str]) -> Iterator[list[object]]:
    """Run each size in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for what in kinds:
            for size in SIZES[what]:
                yield pool.submit(measure, what, size).result()


if __name__ == "__main__":
    headers = ["grows", "to", "Q-PATH, s", "Q-LEAP, s", "Q-TREE, s", "its routes", "peak MB"]
    print_markdown([*headers, "verifying, s", "peak MB"], rows(plan_and_verify, list(SIZES)))
    print_markdown(["nodes", "preparing, s", "more MB at the peak"], rows(preparing, ["nodes"]))
