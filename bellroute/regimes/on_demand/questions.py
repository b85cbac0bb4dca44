"""Frontiers and tolerances on demand. `base.Questions` explains each function."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import router
from bellroute.regimes.base import Algorithm, Curves
from bellroute.regimes.questions import (
    PIPELINE_WORK,
    TRIAL_WORK,
    with_default_work,
    with_raised_threshold,
)
from router import Demand, Model, Schedule, ScheduledRoute
from router.io.records import Record
from router.on_demand.cycles import recounted
from router.on_demand.links import rated_link
from router.on_demand.notes import SLOW
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import kind_of
from router.scheduling import SCHEDULE
from router.topology.graphs import Graph, Node, check_graph

FOREIGN_KEYS: tuple[str, ...] = ("capacity",)
OTHER_REGIME = "in a time slot"
# A schedule with less than this share of a frontier's most pairs is not one of its points.
LEAST_SHARE = 1e-3


def curves(graph: Graph, ends: tuple[Node, Node], model: Model, options: dict[str, Any]) -> Curves:
    network, options = check_graph(graph), dict(options)
    every_pair = options.pop("every_pair", False)

    def plan(threshold: float) -> Schedule:
        demand = Demand(*ends, threshold, every_pair=every_pair)
        made = router.schedule(network, [demand], model, **options)
        fidelities = [demand.held_fidelity(route, errors=2) for route in made.routes]
        return with_raised_threshold(made, fidelities)

    return {"on demand": plan}


def least_pairs(most: float) -> float:
    return max(LEAST_SHARE * most, 1e-300)


def point_figures(made: Schedule) -> Record:
    return {"pairs_per_second": made.delivered, "key_rate": made.key_rate}


def planner(
    algorithm: Algorithm | None, model: Model, options: dict[str, Any]
) -> tuple[Callable[..., Schedule], bool]:
    has_pipelines = options.get("pipeline") or algorithm == "swap-asap"
    options = with_default_work(options, PIPELINE_WORK if has_pipelines else TRIAL_WORK)
    return partial(router.schedule, algorithm=algorithm or SCHEDULE, **options), True


def replayed(made: Schedule, graph: Graph, model: Model) -> Schedule:
    links = tuple(rated_link(graph, link.source, link.destination) for link in made.links)
    operations = FormulaOperations({link.ends: link for link in links}, model.exact())

    def again(route: ScheduledRoute, demand: Demand) -> ScheduledRoute:
        kind = kind_of(route.tree)
        promise = kind.promise(kind.forecast(route.tree, operations))
        if demand.held_fidelity(promise, errors=2) < demand.floor:
            raise router.AuditError("the route is too close to its threshold")
        return ScheduledRoute.of(route.tree, promise, route.share)

    requests = tuple(
        dataclasses.replace(given, routes=tuple(again(r, given.request) for r in given.routes))
        for given in made.requests
    )
    found = dataclasses.replace(
        made, model=model.exact(), links=links, requests=requests, bottlenecks=(), notes=()
    )
    found = recounted(found)
    router.audit(found)
    return found


def why_idle(key: str, graph: Graph, model: Model, options: dict[str, Any]) -> str | None:
    if key == "modes" and not options.get("pipeline"):
        return "a tree uses one mode, so modes only has an effect with --pipeline"
    return None


def too_little(made: Schedule) -> str | None:
    if any(g.request.wanted == math.inf and g.delivered < 1 / SLOW for g in made.requests):
        return "a demand gets less than one pair a minute; give --rate if that is enough"
    return None


def what_met_means(made: Schedule) -> str:
    if all(given.request.wanted < math.inf for given in made.requests):
        return ""
    return " A demand without a rate counts as met if it gets one pair a minute."
