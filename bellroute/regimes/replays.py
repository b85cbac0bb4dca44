"""A plan's or a schedule's own trees, on other hardware or at a higher threshold."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import router
from router import Plan, Schedule
from router.errors import quiet
from router.on_demand.cycles import recounted
from router.on_demand.links import rated_link
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import kind_of
from router.topology.graphs import Graph

Replayed = TypeVar("Replayed", Plan, Schedule)


def raised(made: Replayed, fidelities: Iterable[float]) -> Replayed:
    """Return what serves one request, with its threshold raised to the least of some fidelities."""
    given: Any = made.requests[0]
    threshold = max(min(fidelities, default=0), given.request.min_fidelity)
    given = dataclasses.replace(
        given, request=dataclasses.replace(given.request, min_fidelity=threshold)
    )
    return dataclasses.replace(made, requests=(given,), bottlenecks=())


def if_it_holds(
    replay: Callable[[Replayed, Graph, router.Model], Replayed],
    made: Replayed,
    graph: Graph,
    model: router.Model,
) -> Replayed | None:
    """Return a replay, or None if the trees do not fit or fall short."""
    with contextlib.suppress(router.AuditError, router.LimitError), quiet():
        return replay(made, graph, model)
    return None


def plan_on(plan: Plan, graph: Graph, model: router.Model) -> Plan:
    """Return a plan's trees with the figures that they have on other hardware."""
    trees = [[route.tree for route in given.routes] for given in plan.requests]
    requests = [given.request for given in plan.requests]
    model = model if plan.model.product_rule else model.exact()
    found = router.route(graph, requests, lambda *_: trees, model)
    return dataclasses.replace(found, algorithm=plan.algorithm)


def schedule_on(schedule: Schedule, graph: Graph, model: router.Model) -> Schedule:
    """Return a schedule's routes with the figures that they have on other hardware."""
    links = tuple(rated_link(graph, link.source, link.destination) for link in schedule.links)
    operations = FormulaOperations({link.ends: link for link in links}, model.exact())

    def again(route: router.ScheduledRoute, demand: router.Demand) -> router.ScheduledRoute:
        kind = kind_of(route.tree)
        promise = kind.promise(kind.forecast(route.tree, operations))
        if demand.held_fidelity(promise, errors=2) < demand.floor:
            raise router.AuditError("the route is too close to its threshold")
        return router.ScheduledRoute.of(route.tree, promise, route.share)

    requests = tuple(
        dataclasses.replace(g, routes=tuple(again(r, g.request) for r in g.routes))
        for g in schedule.requests
    )
    found = dataclasses.replace(
        schedule, model=model.exact(), links=links, requests=requests, bottlenecks=(), notes=()
    )
    found = recounted(found)
    router.audit(found)
    return found
