"""The seconds that a unit of work takes, over unlike jobs: python -m bench.work [WORD]

With a word, it runs only the jobs that have it in their names. The aim is 0.5 to 2 seconds.
"""

import dataclasses
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import networkx as nx

import router
from bench import cases
from bench.on_demand import LONG_LIVED, even
from bench.tables import print_markdown
from router.budgets import Budget

# The work limit of each job. One that has nothing left to try ends sooner.
WORK = 1.0

# A name, and a function that plans when it is given a `work_limit`.
Job = tuple[str, Callable[..., object]]


def slot_jobs() -> Iterator[Job]:
    """Yield jobs for Q-MAX and Q-TREE."""

    def on(
        graph: nx.Graph, count: int, threshold: float = 0.7, pairs: int = 50
    ) -> tuple[nx.Graph, list[router.Request]]:
        return graph, cases.requests(graph, 1, count, threshold, pairs)

    backbone, good = cases.backbone(1), router.fill_links(cases.backbone(1), 0.97, 50)
    chain = router.fill_links(nx.path_graph(101), 0.99, 50), [router.Request(0, 100, 0.55, 50)]
    likely = [dataclasses.replace(each, chance=0.95) for each in on(backbone, 4, pairs=10)[1]]
    both, on_clock = ("q-max", "q-tree"), cases.NOISY.replace(timing="clock", swap_time=1e-3)
    for name, algorithms, (graph, requests), model, objective in (
        ("1 request", both, on(backbone, 1), "paper", "total"),
        ("4 requests", both, on(backbone, 4), "dejmps", "total"),
        ("100 requests", both, on(backbone, 100), "paper", "total"),
        ("10 requests, fair", both, on(backbone, 10), "bit-flip", "fair"),
        ("a chance of 95%", ["q-tree"], (backbone, likely), "bit-flip", "total"),
        ("30 qubits a node", both, on(backbone, 4), cases.REALISTIC.replace(memory=30), "total"),
        ("noise, on the clock", ["q-tree"], on(good, 4), on_clock, "total"),
        ("capacity 10", both, on(cases.backbone(1, 10), 10), "paper", "total"),
        ("capacity 1,000", both, on(cases.backbone(1, 1000), 4, pairs=10**3), "dejmps", "total"),
        ("capacity 1e6", both, on(cases.backbone(1, 10**6), 4, pairs=10**6), "dejmps", "total"),
        ("500 nodes", both, on(cases.waxman(1, 500), 4, 0.6), "paper", "total"),
        ("10,000 nodes", both, on(cases.sparse(1, 10_000), 4, 0.6), "paper", "total"),
        ("100 hops", both, chain, "dejmps", "total"),
    ):
        for algorithm in algorithms:
            plan = partial(router.route, graph, requests, algorithm, model, objective=objective)
            yield f"{algorithm}, {name}", plan


def jobs_on_demand() -> Iterator[Job]:
    """Yield jobs for trees, pipelines and the usual protocols."""
    for platform, count, options in (
        *((platform, 1, {"max_routes": 1}) for platform in cases.ONE_MODE),
        ("ions", 4, {"objective": "fair"}),
        ("ions", 20, {"objective": "fair"}),
        ("ions", 4, {"objective": "key"}),
        ("ions", 4, {"algorithm": "halved"}),
        ("atom arrays", 1, {"pipeline": True}),
        ("atom arrays", 4, {"pipeline": True, "objective": "fair"}),
        ("multimode", 1, {"pipeline": True}),
        ("multimode", 4, {"algorithm": "swap-asap"}),
    ):
        (model, _, _, threshold), graph = cases.PLATFORMS[platform], cases.city(platform, 0)
        demands = cases.demands(graph, 0, count, threshold)
        name = ", ".join([platform, f"{count} wanted", *(f"{k}={v}" for k, v in options.items())])
        yield f"on demand, {name}", partial(router.schedule, graph, demands, model, **options)
    chain, wide = even(nx.path_graph(33)), even(cases.sparse(0, 10_000))
    for name, graph, demands in (
        ("32 links", chain, [router.Demand(0, 32, 0.9)]),
        ("10,000 nodes", wide, cases.demands(wide, 0, 1, 0.9)),
    ):
        yield f"on demand, {name}", partial(router.schedule, graph, demands, LONG_LIVED)


def measure(plan: Callable[..., object]) -> tuple[float, float]:
    """Return the work that a job counts, and the processor's seconds for it."""
    budgets: list[Budget] = []
    make = Budget.of

    def recorded(*limits: float, **named: float) -> Budget:
        budgets.append(make(*limits, **named))
        return budgets[-1]

    with mock.patch.object(Budget, "of", recorded):
        started = time.process_time()
        plan(work_limit=WORK)
        seconds = time.process_time() - started
    return sum(budget.work for budget in budgets), seconds


def rows(word: str) -> Iterator[tuple[str, ...]]:
    """Yield a row for each job with this word in its name."""
    jobs = [job for source in (slot_jobs, jobs_on_demand) for job in source() if word in job[0]]
    for _, plan in jobs[:1]:
        plan(work_limit=1e-3)  # loads the solver
    for name, plan in jobs:
        work, seconds = measure(plan)
        yield name, f"{work:.2f}", f"{seconds:.2f}", f"{seconds / work:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_markdown(("Job", "Work", "Seconds", "Seconds a unit"), rows(" ".join(sys.argv[1:])))
