"""Several algorithms on one input."""

import importlib
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import router
from bellroute.plugins import options_for
from router import checks
from router.algorithms.prepared import model_for
from router.hardware.loading import ModelLike
from router.io.records import Record, Tabular
from router.routing import SOLVER_MODULES
from router.topology.graphs import Graph

Algorithm = str | Callable[..., Any]


@dataclass(frozen=True)
class Entry:
    """One algorithm's result.

    Attributes:
        plan: Its plan.
        seconds: How long it took.
        share_of_bound: Its delivered pairs over Q-MAX's bound, if Q-MAX ran and that is above 0.
            The bound is on pumping, so Q-TREE and other plans with trees have none.
    """

    plan: router.Plan
    seconds: float
    share_of_bound: float | None

    def to_dict(self) -> dict[str, Any]:
        """Return the figures that `bellroute compare` shows."""
        keys = ("algorithm", "delivered", "throughput", "mean_fidelity", "utilisation")
        figures = {key: getattr(self.plan, key) for key in keys}
        return figures | {"seconds": self.seconds, "share_of_bound": self.share_of_bound}


class Comparison(Tabular, list[Entry]):
    """A list with an `Entry` for each algorithm."""

    def to_records(self) -> list[Record]:
        """Return a flat dict for each algorithm."""
        return [entry.to_dict() for entry in self]

    def _headline(self) -> str:
        return ", ".join(f"{e.plan.algorithm} delivers {e.plan.delivered:.2f}" for e in self)


def compare(
    graph: Graph,
    requests: Iterable[router.Request],
    algorithms: Sequence[Algorithm] | None = None,
    model: ModelLike | None = None,
    **options: Any,
) -> Comparison:
    """Route the same requests with each algorithm. Each option goes to those that take it.

    Args:
        graph: The network, as for `router.route`.
        requests: What is wanted.
        algorithms: Names or functions. By default all built-in ones that take the model.
        model: As for `router.route`.
        **options: As for `router.route`.

    Returns:
        Each algorithm's plan, time and share of Q-MAX's bound.

    Raises:
        BellrouteError: On bad input.
    """
    known = sorted({key for keys in router.ALGORITHMS.values() for key in keys})
    for key in options:
        checks.one_of(key, "option", known)
    requests, model = list(requests), model_for(graph, model)
    if algorithms is None:
        algorithms = ["q-tree"] if model.needs_q_tree else list(router.ALGORITHMS)
    results = [
        timed_route(graph, requests, each, model, **options_for(each, options))
        for each in algorithms
    ]
    bound = min((plan.bound for plan, _ in results if plan.bound), default=None)
    return Comparison(
        Entry(plan, seconds, plan.delivered / bound if bound and _only_pumps(plan) else None)
        for plan, seconds in results
    )


def _only_pumps(plan: router.Plan) -> bool:
    return plan.algorithm != "q-tree" and all(route.rounds for route in plan.routes)


def timed_route(
    graph: Graph,
    requests: list[router.Request],
    algorithm: Algorithm,
    model: router.Model,
    **options: Any,
) -> tuple[router.Plan, float]:
    """Return a plan and the seconds that it took, without those of loading the solver."""
    if isinstance(algorithm, str) and algorithm in SOLVER_MODULES:
        importlib.import_module(SOLVER_MODULES[algorithm])
    start = time.perf_counter()
    plan = router.route(graph, requests, algorithm, model, **options)
    return plan, time.perf_counter() - start
