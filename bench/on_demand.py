"""Time and peak memory on demand: python -m bench.on_demand"""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx

import router
from bench import cases
from bench.tables import print_markdown

LONG_LIVED = router.Model("werner", "dejmps", t2=5, memory=6)


def even(graph: nx.Graph) -> nx.Graph:
    """Return a graph whose links all make pairs of 0.995 at 1,000 Hz."""
    return router.fill_links(nx.Graph(graph.edges), 0.995, rate=1000)


def halved(start: int, end: int) -> dict[str, object]:
    if end - start == 1:
        return {"link": [start, end]}
    middle = (start + end) // 2
    return {"swap": [halved(start, middle), halved(middle, end)], "cutoff": 0.008 * (end - start)}


def forecasting() -> tuple[float, str]:
    graph = router.fill_links(nx.path_graph(9), 0.99, rate=100)
    model = router.Model("werner", "dejmps", t1=0.8, t2=0.8, swap_success=0.8)
    seconds = cases.seconds(router.forecast, graph, halved(0, 8), model, repeats=30)
    return seconds, f"{router.forecast(graph, halved(0, 8), model).rate:.2f} pairs/s"


def simulating(platform: str) -> tuple[float, str]:
    import physics

    model, _, _, threshold = cases.PLATFORMS[platform]
    graph = cases.with_rates(nx.path_graph(5), platform, 0)
    made = router.schedule(graph, [router.Demand(0, 4, threshold)], model)
    started = time.perf_counter()
    verdict = physics.verify(made, shots=100_000).verdict
    return time.perf_counter() - started, verdict


def planning(what: str, size: int, work_limit: float) -> tuple[float, str]:
    model, threshold = LONG_LIVED, 0.97 if size == 8 else 0.9
    if what == "links":
        graph, demands = even(nx.path_graph(size + 1)), [router.Demand(0, size, threshold)]
    elif what == "nodes":
        graph = even(cases.sparse(0, size))
        demands = cases.demands(graph, 0, 1, threshold)
    else:
        (model, _, _, threshold), graph = cases.PLATFORMS["ions"], cases.city("ions", 0)
        demands = cases.demands(graph, 0, size, threshold)
    started = time.perf_counter()
    made = router.schedule(graph, demands, model, work_limit=work_limit, objective="fair")
    seconds, least = time.perf_counter() - started, min(g.delivered for g in made.requests)
    served = f"{len(demands) - len(made.unmet)} served, the least with "
    return seconds, f"{served if len(demands) > 1 else ''}{least:.4g} pairs/s"


def tuning() -> tuple[float, str]:
    graph, alphas = nx.path_graph(5), (0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2)
    for number, link in enumerate(graph.edges.values()):
        settings = router.single_click(0.01 + 0.002 * number, 25e-6, coherence=0.98, alphas=alphas)
        link.update(settings=settings, length=5)
    started = time.perf_counter()
    made = router.schedule(graph, [router.Demand(0, 4, 0.75)], "better-diamond", max_routes=1)
    return time.perf_counter() - started, f"{made.delivered:.3g} pairs/s"


JOBS = {
    "forecast, 8 links": (forecasting,),
    **{f"100,000 deliveries, 4 links of {name}": (simulating, name) for name in cases.ONE_MODE},
    "8 links, work 0.5": (planning, "links", 8, 0.5),
    "8 links, work 3": (planning, "links", 8, 3),
    "4 links of 8 settings, work 3": (tuning,),
    "32 links, work 3": (planning, "links", 32, 3),
    "10,000 nodes, work 3": (planning, "nodes", 10_000, 3),
    "20 demands, work 3": (planning, "demands", 20, 3),
    "200 demands, work 3": (planning, "demands", 200, 3),
    "200 demands, work 10": (planning, "demands", 200, 10),
    "200 demands, work 30": (planning, "demands", 200, 30),
}


def row(name: str, job: tuple[Any, ...]) -> list[str]:
    warnings.simplefilter("ignore", router.BellrouteWarning)
    seconds, result = job[0](*job[1:])
    return [name, f"{seconds:.3g}", f"{cases.peak_megabytes():.0f}", result]


def print_jobs(jobs: dict[str, tuple[Any, ...]]) -> None:
    """Run each job in a process of its own, so that its peak memory is its own."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        print_markdown(["job", "seconds", "peak MB", "result"], pool.map(row, jobs, jobs.values()))


if __name__ == "__main__":
    print_jobs(JOBS)
