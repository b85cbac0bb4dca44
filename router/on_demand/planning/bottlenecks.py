"""Estimates what a faster link or a larger node would gain, at the programme's dual prices."""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from router.budgets import Budget, OutOfBudget
from router.hardware.states import weights
from router.on_demand.planning import estimates
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.lean_routes import left_along, load_of
from router.on_demand.planning.master import RouteSet, Timetable
from router.on_demand.planning.packing import ResourceKey, capacity_of
from router.on_demand.planning.pipelines.designs import Design
from router.on_demand.planning.planner import ALONE, Planner
from router.on_demand.planning.routes import Routes
from router.on_demand.schedules import ScheduleBottleneck
from router.on_demand.trees import TimedTree
from router.operations.trees import Ends

# The factors that are tried on a route's cut-offs when a link is faster. The best is usually over
# 1.
SCALES = np.geomspace(0.25, 16, 49)
# A gain of less than this share of the objective is within the error of the estimates.
LEAST_GAIN = 0.005


def bottlenecks(
    planner: Planner, timetable: Timetable, budget: Budget
) -> tuple[tuple[ScheduleBottleneck, ...], bool]:
    """Return the upgrades that would pay, the best first, and whether all were evaluated."""
    useful_rates = planner.exact_rates()
    values = {
        route: useful_rate * timetable.values[route.demand]
        for route, useful_rate in useful_rates.items()
    }
    gains, is_whole = defaultdict[ResourceKey, float](float), False
    with contextlib.suppress(OutOfBudget):
        for route, share in timetable.shares().items():
            budget.check()
            for upgrade, gain in _own_gains(planner, route, budget).items():
                gains[upgrade] += share * values[route] * gain
        for phase, share in sorted(timetable.phases.items(), key=lambda entry: -entry[1]):
            for resource, gain in _larger_nodes(planner, phase, values, budget).items():
                gains[resource] += share * gain
        is_whole = True
    links = planner.hardware.links
    found = (
        ScheduleBottleneck(
            kind,
            (links[at].source, links[at].destination) if kind in ("rate", "modes") else (at,),
            gain,
        )
        for (kind, at), gain in sorted(gains.items(), key=lambda entry: -entry[1])
        if gain > LEAST_GAIN * timetable.score[0] > 0
    )
    return tuple(found), is_whole


def _own_gains(planner: Planner, route: Candidate, budget: Budget) -> dict[ResourceKey, float]:
    """Return the relative gain in a route's useful rate from each upgrade, with the same shape."""
    if not isinstance(route, Design):
        faster = _faster_links(planner.searches[route.demand], route, budget)
        return {("rate", frozenset(hop)): gain for hop, gain in faster.items()}
    model = planner.hardware.model
    return {
        upgrade: gain
        for upgrade, gain in route.gains().items()
        if upgrade[0] != "memory" or capacity_of(upgrade, model) < math.inf
    }


def _faster_links(routes: Routes, route: Candidate, budget: Budget) -> dict[Ends, float]:
    """Return the relative gain in a tree's useful rate from doubling the rate of each link."""
    hops = list(pairwise(route.tree.path))
    # Each link's speeds have the shape (links + 1, 1): row n doubles link n, and the last row none.
    # The estimates then have the shape (links + 1, scales).
    speeds = dict(zip(hops, 1 + np.eye(len(hops), len(hops) + 1)[:, :, None], strict=True))
    found = estimates.of_tree(routes.hardware.operations, route.tree, _scaled, budget, speeds)
    seconds, fidelity, *state = np.broadcast_arrays(
        found.seconds, found.fidelity, *weights(found.correlations), SCALES
    )[:-1]
    # Every case must keep the present estimated fidelity, less the route's margin over its
    # threshold.
    now = int(np.abs(np.log(SCALES)).argmin())
    floor = fidelity[-1, now]
    if route.forecast:
        floor -= routes.demand.held_fidelity(route.forecast, errors=0) - routes.demand.floor
    rates = routes.hardware.operations.delivery_rate(seconds)
    useful_rates = routes.metric.useful_rate(rates, state)
    best = np.where(fidelity >= floor - 1e-12, useful_rates, 0.0).max(axis=1)
    return {
        hop: max(float(each / best[-1]) - 1, 0)
        for hop, each in zip(hops, best, strict=False)
        if best[-1]
    }


def _scaled(step: TimedTree, least: Any, wait: Any) -> Any:
    return step.cutoff * SCALES if step.cutoff else least + estimates.ENDLESS * wait


def _larger_nodes(
    planner: Planner, phase: RouteSet, values: Mapping[Candidate, float], budget: Budget
) -> dict[ResourceKey, float]:
    """Return what a phase gains from one more qubit or interface at each node of its routes.

    Either one more route then fits, or a route at a full node can be replaced by a better one.
    """
    packing, gains = planner.master.packing, {}
    order = packing.ranked(values)
    as_it_is = sum(values[each] for each in packing.filled(phase, order))
    for resource, load in load_of(phase).items():
        kind, _ = resource
        if kind == "link" or not packing.unit(resource):
            continue
        refilled = packing.filled(phase, order, extra=packing.unit(resource))
        options = [sum(values[each] for each in refilled) - as_it_is]
        is_full = load == capacity_of(resource, planner.hardware.model)
        for route in phase:
            if (
                is_full
                and not isinstance(route, Design)
                and resource in route.needs
                and values[route]
            ):
                others, routes = load_of(set(phase) - {route}), planner.searches[route.demand]
                options.append(values[route] * _regrown(routes, route, others, resource, budget))
        gains[resource] = float(max(options))
    return gains


def _regrown(
    routes: Routes,
    route: Candidate,
    others: Counter[ResourceKey],
    resource: ResourceKey,
    budget: Budget,
) -> float:
    """Return the relative gain from searching a route's path again with one more of a resource."""
    path = route.tree.path

    def best_rate() -> float:
        limits = left_along(routes, path, others)
        effort, least = 1 if len(path) <= 6 else 0, ALONE * route.useful_rate
        return routes.search(path, limits, effort=effort, least=least, budget=budget)

    before = max(best_rate(), route.useful_rate)
    others[resource] -= 1
    return best_rate() / before - 1
