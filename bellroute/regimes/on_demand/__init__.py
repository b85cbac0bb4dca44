"""The regime of schedules."""

import importlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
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
from bellroute.regimes.on_demand import exports, tables
from router import OptionError as OptionError
from router import Schedule
from router.io.documents import dump_json as dump_json
from router.io.files import FilePath as FilePath
from router.io.records import Record
from router.io.text import rate_text as rate_text
from router.io.text import share_text as share_text
from router.on_demand.auditing import audit_for_export as audit_for_export
from router.on_demand.cycles import timed as timed
from router.on_demand.notes import SLOW
from router.plans.plan import chance_text as chance_text
from router.scheduling import SCHEDULE, SCHEDULE_ALGORITHMS, SCHEDULE_OPTIONS, SOLVER_MODULE
from router.topology.graphs import Graph, Node, check_graph

# A schedule with less than this share of a frontier's most pairs is not one of its points.
LEAST_SHARE = 1e-3
# The work that a question gives each schedule by default, if it has pipelines to simulate.
PIPELINE_WORK = 4.0
# The options that every algorithm takes.
_COMMON = tuple(key for key in SCHEDULE_OPTIONS if key != "pipeline")


class OnDemand(Regime):
    """Links make pairs at random, and each is used as it comes."""

    on_demand, noun, answer_version = True, "schedule", 2
    per = "a second"
    foreign_keys = ("capacity",)
    other_regime = "in a time slot"
    algorithms = MappingProxyType(
        {name: SCHEDULE_OPTIONS if name == SCHEDULE else _COMMON for name in SCHEDULE_ALGORITHMS}
    )
    compared = MappingProxyType(
        {"delivered": ".4g", "least": ".4g", "key_rate": ".4g", "mean_fidelity": ".4f"}
    )
    tables, exports = tables, exports

    def options_for(self, algorithm: Algorithm, options: Mapping[str, Any]) -> dict[str, Any]:
        """A user's function does not see these. They are for the timetable of its routes."""
        return super().options_for("halved" if callable(algorithm) else algorithm, options)

    def timed(
        self,
        graph: Graph,
        requests: list[Any],
        algorithm: Algorithm,
        model: router.Model,
        **options: Any,
    ) -> tuple[Planned, float]:
        importlib.import_module(SOLVER_MODULE)
        started = time.perf_counter()
        made = router.schedule(graph, requests, model, algorithm=algorithm, **options)
        return made, time.perf_counter() - started

    def figures(self, made: Schedule) -> Record:
        # As in the sum, pairs beyond those that a demand wants do not count.
        useful = (min(each.delivered, each.request.wanted) for each in made.requests)
        return {
            "delivered": made.delivered,
            "least": min(useful, default=0.0),
            "key_rate": made.key_rate,
            "mean_fidelity": made.mean_fidelity,
        }

    def planner(
        self, algorithm: Algorithm | None, model: router.Model, options: dict[str, Any]
    ) -> tuple[Callable[..., Planned], bool]:
        has_pipelines = options.get("pipeline") or algorithm == "swap-asap"
        options = with_default_work(options, PIPELINE_WORK if has_pipelines else TRIAL_WORK)
        return partial(router.schedule, algorithm=algorithm or SCHEDULE, **options), True

    def replayed(self, made: Schedule, graph: Graph, model: router.Model) -> Planned | None:
        return replays.if_it_holds(replays.schedule_on, made, graph, model)

    def too_little(self, made: Schedule) -> str | None:
        if any(g.request.wanted == math.inf and g.delivered < 1 / SLOW for g in made.requests):
            return "a demand gets less than one pair a minute; give --rate if that is enough"
        return None

    def what_met_means(self, made: Schedule) -> str:
        if all(given.request.wanted < math.inf for given in made.requests):
            return ""
        return " A demand without a rate counts as met if it gets one pair a minute."

    def trial_figures(self, made: Schedule) -> Record:
        chances = [each.chance_met for each in made.requests if each.chance_met is not None]
        return {"throughput": made.delivered, "chance_met": min(chances, default=None)}

    def point_figures(self, made: Schedule) -> Record:
        return {"pairs_per_second": made.delivered, "key_rate": made.key_rate}

    def families(self, model: router.Model) -> Sequence[str]:
        return ["on demand"]

    def most_pairs(
        self, graph: Graph, ends: tuple[Node, Node], model: router.Model, options: dict[str, Any]
    ) -> Callable[[str, float], Planned]:
        network, options = check_graph(graph), dict(options)
        every_pair = options.pop("every_pair", False)

        def plan(family: str, threshold: float) -> Planned:
            demand = router.Demand(*ends, threshold, every_pair=every_pair)
            made = router.schedule(network, [demand], model, **options)
            sure = [demand.held_fidelity(route, errors=2) for route in made.routes]
            return replays.raised(made, sure)

        return plan

    def most_key(
        self, graph: Graph, ends: tuple[Node, Node], model: router.Model, options: dict[str, Any]
    ) -> Planned | None:
        return self.most_pairs(graph, ends, model, options | {"objective": "key"})("on demand", 0.5)

    def least_pairs(self, most: float) -> float:
        return max(LEAST_SHARE * most, 1e-300)
