"""The regime of plans."""

import dataclasses
import importlib
import time
from collections.abc import Callable, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import router
from bellroute.regimes import replays
from bellroute.regimes.base import (
    TRIAL_WORK,
    Algorithm,
    Planned,
    Regime,
    with_default_work,
)
from bellroute.regimes.base import Content as Content
from bellroute.regimes.in_a_slot import exports, tables
from router import OptionError as OptionError
from router import Plan
from router.errors import counted as counted
from router.hardware.loading import idle_keys
from router.io.files import FilePath as FilePath
from router.io.records import Record
from router.io.text import rate_text as rate_text
from router.io.text import seconds_text as seconds_text
from router.plans.plan import chance_text as chance_text
from router.plans.plan import slots_text
from router.routing import RARE, SOLVER_MODULES
from router.topology.graphs import Graph, Node
from router.topology.link_values import slot_facts

# The planner of each curve of a frontier.
PLANNERS = {"pumping": "q-max", "trees": "q-tree"}


class InASlot(Regime):
    """Links have many pairs ready in each time slot."""

    on_demand, noun, answer_version = False, "plan", 1
    per = "a slot"
    foreign_keys = "link_rate", "interfaces", "restart_time", "modes"
    other_regime = "on demand; give --rate HZ"
    algorithms = router.ALGORITHMS
    compared = MappingProxyType(
        {"delivered": ".2f", "throughput": ".2f", "mean_fidelity": ".4f", "utilisation": ".1%"}
    )
    tables, exports = tables, exports

    def usual_algorithms(self, model: router.Model) -> list[str]:
        return ["q-tree"] if model.needs_q_tree else list(self.algorithms)

    def timed(
        self,
        graph: Graph,
        requests: list[Any],
        algorithm: Algorithm,
        model: router.Model,
        **options: Any,
    ) -> tuple[Planned, float]:
        if isinstance(algorithm, str) and algorithm in SOLVER_MODULES:
            importlib.import_module(SOLVER_MODULES[algorithm])
        started = time.perf_counter()
        plan = router.route(graph, requests, algorithm, model, **options)
        return plan, time.perf_counter() - started

    def figures(self, made: Plan) -> Record:
        return {key: getattr(made, key) for key in (*self.compared, "bound")}

    def planner(
        self, algorithm: Algorithm | None, model: router.Model, options: dict[str, Any]
    ) -> tuple[Callable[..., Planned], bool]:
        algorithm = algorithm or ("q-tree" if model.needs_q_tree else "q-path")
        is_timed = isinstance(algorithm, str) and algorithm in SOLVER_MODULES
        if is_timed:
            options = with_default_work(options, TRIAL_WORK)
        return partial(router.route, algorithm=algorithm, **options), is_timed

    def replayed(self, made: Plan, graph: Graph, model: router.Model) -> Planned | None:
        return replays.if_it_holds(replays.plan_on, made, graph, model)

    def why_idle(self, key: str, graph: Graph, model: router.Model) -> str | None:
        return idle_keys(model, *slot_facts(graph)).get(key)

    def too_little(self, made: Plan) -> str | None:
        if any(each.request.wants_all and each.delivered < RARE for each in made.requests):
            return f"a request gets fewer than {RARE:g} pairs a slot"
        return None

    def what_met_means(self, made: Plan) -> str:
        return f" There each {slots_text([given.chance_met for given in made.requests])}."

    def trial_figures(self, made: Plan) -> Record:
        chance = min(given.chance_met for given in made.requests)
        return {"throughput": made.throughput, "chance_met": chance}

    def point_figures(self, made: Plan) -> Record:
        return {"delivered": made.delivered, "delivered_per_second": made.delivered_per_second}

    def families(self, model: router.Model) -> Sequence[str]:
        return ["trees"] if model.needs_q_tree else list(PLANNERS)

    def most_pairs(
        self, graph: Graph, ends: tuple[Node, Node], model: router.Model, options: dict[str, Any]
    ) -> Callable[[str, float], Planned]:
        network = router.prepare(graph, model)

        def plan(family: str, threshold: float) -> Planned:
            request = router.Request(*ends, threshold, router.ALL_PAIRS)
            made = router.route(network, [request], PLANNERS[family], **options)
            sure = [route.fidelity for route in made.routes]
            return dataclasses.replace(replays.raised(made, sure), bound=None)

        return plan

    def least_pairs(self, most: float) -> float:
        return RARE
