"""Several algorithms on one input."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import router
from bellroute.regimes import Planned, regime_of
from bellroute.regimes.base import Algorithm
from router import checks
from router.algorithms.prepared import model_for
from router.hardware.loading import ModelLike
from router.io.records import Record, Tabular
from router.on_demand.schedules import OURS
from router.scheduling import SCHEDULE
from router.topology.graphs import Graph


@dataclass(frozen=True)
class Entry:
    """One algorithm's result.

    Attributes:
        plan: Its plan or its schedule.
        seconds: The time that planning took.
        share_of_bound: Its delivered pairs over Q-MAX's bound, if Q-MAX ran and that is above 0.
            The bound is on pumping, so Q-TREE and other plans with trees have none.
        misses: A reason for each route that was left out, because it missed its threshold
            or overbooked a link or a node.
    """

    plan: Planned
    seconds: float
    share_of_bound: float | None
    misses: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the figures that `bellroute compare` shows."""
        regime = regime_of(self.plan)
        figures = regime.figures(self.plan)
        found = {"algorithm": self.algorithm} | {key: figures[key] for key in regime.compared}
        found |= {"seconds": self.seconds, "missed": len(self.misses)}
        found["is_cut_short"] = self.plan.is_cut_short
        if not regime.on_demand:
            return found | {"share_of_bound": self.share_of_bound}
        return found | {"shortfalls": [given.shortfall for given in self.plan.requests]}

    @property
    def algorithm(self) -> str:
        """The name by which it was asked for."""
        return SCHEDULE if self.plan.algorithm == OURS else self.plan.algorithm


class Comparison(Tabular, list[Entry]):
    """A list with an `Entry` for each algorithm."""

    def to_records(self) -> list[Record]:
        """Return a flat dict for each algorithm."""
        return [entry.to_dict() for entry in self]

    def _headline(self) -> str:
        return ", ".join(f"{e.algorithm} delivers {e.plan.delivered:.2f}" for e in self)


def compare(
    graph: Graph,
    requests: Iterable[router.Request] | Iterable[router.Demand],
    algorithms: Sequence[Algorithm] | None = None,
    model: ModelLike | None = None,
    **options: Any,
) -> Comparison:
    """Route the same requests with each algorithm. Each option goes to those that take it.

    A route of your own function that misses its threshold or overbooks counts as nothing.

    Args:
        graph: The network, as for `router.route`.
        requests: Each a `Request` for plans, or a `Demand` for schedules.
        algorithms: Names or functions. By default all built-in ones that take the model.
        model: As for `router.route`.
        **options: As for `router.route` or `router.schedule`.

    Returns:
        Each algorithm's plan, time and share of Q-MAX's bound.

    Raises:
        BellrouteError: On bad input.
    """
    wanted, model = list(checks.sequence(requests, "requests")), model_for(graph, model)
    regime = regime_of(wanted[0] if wanted else None)
    known = sorted({key for keys in regime.algorithms.values() for key in keys})
    for key in options:
        checks.one_of(key, "option", known)
    if algorithms is None:
        only_q_tree = model.needs_q_tree and not regime.on_demand
        algorithms = ["q-tree"] if only_q_tree else list(regime.algorithms)
    results = [
        regime.timed(graph, wanted, each, model, **regime.options_for(each, options))
        for each in algorithms
    ]
    bound = least_bound(made for made, *_ in results)
    return Comparison(
        Entry(made, seconds, made.delivered / bound if bound and _only_pumps(made) else None, why)
        for made, seconds, why in results
    )


def least_bound(plans: Iterable[Planned]) -> float | None:
    """Return the tightest of the bounds on pumping that some plans have, if any has one."""
    bounds = (regime_of(made).figures(made).get("bound") for made in plans)
    return min((bound for bound in bounds if bound is not None), default=None)


def _only_pumps(plan: Any) -> bool:
    return plan.algorithm != "q-tree" and all(route.rounds for route in plan.routes)
