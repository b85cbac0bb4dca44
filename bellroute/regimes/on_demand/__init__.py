"""The regime of schedules."""

import importlib
import math
import re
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
    Content,
    Planned,
    Regime,
    with_default_work,
)
from bellroute.regimes.on_demand import exports, tables
from router import OptionError, Schedule
from router.io.documents import dump_json
from router.io.files import FilePath
from router.io.records import Record
from router.io.text import rate_text, share_text
from router.on_demand.auditing import audit_for_export
from router.on_demand.cycles import timed
from router.on_demand.notes import SLOW
from router.plans.plan import chance_text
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

    def save(self, made: Schedule, path: FilePath) -> None:
        router.write_schedule(made, path)

    def show(self, made: Schedule, trees: bool) -> None:
        tables.show_schedule(made, trees)

    def show_verification(
        self, found: Any, made: Any = None, *, trees: bool = False, verdict: bool = True
    ) -> None:
        tables.show_verification(found, made if trees else None, verdict)

    def export(self, made: Schedule, to: str, route: int | None, output: str | None) -> Content:
        if to == "qasm3":
            raise OptionError("a circuit cannot wait for a random time; give --to programs")
        if to == "csv":
            audit_for_export(made, is_for_nodes=False)
            return exports.routes_csv(timed(made))
        programs = router.node_programs(made)
        suffix = ".csv" if to == "nodes" else ".json"
        if not output or output.endswith(suffix):
            every = list(programs.values())
            return exports.tasks_csv(every) if to == "nodes" else dump_json(every)
        files = {}
        for number, (node, program) in enumerate(programs.items(), 1):
            name = re.sub(r"[^\w-]+", "_", str(node))[:40]
            text = exports.tasks_csv([program]) if to == "nodes" else dump_json(program)
            files[f"node-{number}-{name}{suffix}"] = text
        return files

    def route_cells(self, check: Any) -> Record:
        cells = {"worst pair": tables.worst_text(check.simulated_worst)}
        cells["pairs/s while it runs"] = rate_text(check.simulated_rate)
        cells["share of time"] = share_text(check.share)
        if check.sample:
            cells["worst 5% below"] = f"{check.sample.fidelity_5:.4f}"
        return cells

    def request_cells(self, made: Any, found: Any, place: int) -> Record:
        demand, cells = made.requests[place].request, {}
        if demand.within or demand.every_pair:
            wants = tables.wants_text(demand).replace("max", "all")
            cells["wants"] = f"{wants} at {tables.threshold_text(demand)}"
        if any(given.request.within for given in made.requests):
            chance = found.chances_met[place]
            cells["chance in time"] = "-" if chance is None else chance_text(chance)
        if found.cycle_seconds:
            cells["longest pause"] = tables.pause_text(found.pauses[place])
        return cells

    def bottleneck_rows(self, made: Schedule) -> list[Record]:
        return tables.bottleneck_rows(made)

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
        return " A demand without a rate counts as met from one pair a minute."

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
