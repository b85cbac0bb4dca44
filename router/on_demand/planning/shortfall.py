"""Explains why a demand gets less than it asked for."""

import contextlib
import itertools
from collections.abc import Iterator

from router.budgets import Budget, OutOfBudget
from router.errors import LimitError, listed
from router.hardware.models import Model
from router.hardware.nodes import DECAY_KEYS, least_qubits
from router.io.text import fidelity_text, pace_text
from router.on_demand.combs import clear_of_heralds
from router.on_demand.planning.fronts import EFFORTS
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.master import MARGIN, Timetable
from router.on_demand.planning.paths import MOST_HOPS
from router.on_demand.planning.routes import SLOWDOWNS, Routes
from router.on_demand.planning.tuning import ROUGH, SAFETY
from router.on_demand.resolving import resolve
from router.operations.parsing import Path
from router.plans.route import Links

# Better hardware is mentioned only if it would raise the best fidelity by more than this.
NOTABLE = 0.002


def explain(
    routes: Routes, delivered: float, timetable: Timetable, objective: str, budget: Budget
) -> str:
    """Return in words why a demand whose ends are connected is not met."""
    demand = routes.demand
    if not routes.best:
        return _without_routes(routes, budget)
    fastest = max(each.rate for each in routes.candidates.values() if each.forecast)
    if demand.rate and fastest < demand.rate * MARGIN and delivered >= 0.99 * fastest:
        why = "the best route for secret key" if objective == "key" else "the fastest route found"
        return f"too slow: {why} gives {pace_text(fastest)} at this fidelity"
    if demand.within and not delivered:
        return (
            "deadline missed: other demands use its links and nodes; "
            f"its fastest route alone gives {pace_text(fastest)}"
        )
    if not timetable.is_solved:
        return "the solver found no timetable, so the demands were served one by one, best first"
    if not delivered:
        why = "time used up: its links and nodes go to demands that add more to the objective"
        return why if objective == "fair" else f"{why}; try --objective fair"
    if objective == "key" and delivered < 0.99 * fastest:
        return "time used up by other demands, or a slower route was chosen for its higher key rate"
    return (
        "time used up: it shares links or nodes with other demands; "
        f"its fastest route alone gives {pace_text(fastest)}"
    )


def _without_routes(routes: Routes, budget: Budget) -> str:
    demand = routes.demand
    if not routes.is_searched:
        best = ""
        if routes.purest and routes.purest[0] < demand.min_fidelity:
            best = f"; the best fidelity so far is about {routes.purest[0]:.3f}"
        limit = "time" if budget.has_clock_struck else "work"
        return f"out of {limit}: no route was found within the {limit} limit{best}"
    if not routes.paths:
        return _without_paths(routes)
    if not routes.purest:
        return "threshold out of reach: every route that was tried has a fidelity of 0.5 or less"
    fidelity, tree = routes.purest
    reach = f"the best fidelity found is about {fidelity:.3f}"
    with contextlib.suppress(LimitError, OutOfBudget):
        operations = routes.hardware.operations
        found = resolve(clear_of_heralds(tree, operations), operations, budget)
        sure = demand.held_fidelity(found, SAFETY)
        if any(part.cutoff for part in found.parts):
            sure -= 3 * ROUGH  # so that a demand for the stated fidelity can be met
        whose = " for every pair" if demand.every_pair else ""
        reach = (
            f"the best fidelity found{whose} is {fidelity_text(sure)}, at {pace_text(found.rate)}"
        )
    limit = _what_limits(routes.hardware, tree.path, fidelity, budget)
    if routes.metric.wants_key and fidelity >= demand.min_fidelity:
        return f"no secret key in reach: {reach}{limit}"
    return f"threshold out of reach: {reach}{limit}"


def _without_paths(routes: Routes) -> str:
    demand, paths = routes.demand, routes.hardware.paths
    path = paths.any_path(demand.source, demand.destination)
    assert path
    small = [
        node
        for node, (qubits, interfaces) in zip(path, paths.limits_along(path), strict=True)
        if not interfaces or qubits < least_qubits(is_end=node in (path[0], path[-1]))
    ]
    if not small:
        return f"too far: no route of more than {MOST_HOPS} links is planned"
    return (
        f"too little memory or no interface on every path, such as at {listed(small, 4)}: "
        "an end needs one qubit, and a node that swaps needs two"
    )


def _what_limits(hardware: Hardware, path: Path, fidelity: float, budget: Budget) -> str:
    """Make each kind of hardware perfect in turn, and name those that then raise the fidelity."""
    links = {ends: hardware.links[ends] for ends in map(frozenset, itertools.pairwise(path))}
    slowest = SLOWDOWNS[-1][0] * hardware.bare_time(path)

    def reach(links: Links, model: Model) -> float:
        changed = Hardware(links, model, hardware.operations.is_worst)
        trees = changed.trees(path, changed.paths.limits_along(path), EFFORTS[0], slowest, budget)
        return float(trees.figures.estimate.fidelity.max(initial=0.5))

    try:
        cases = [(reach(k, model), name) for name, k, model in _perfected(links, hardware.model)]
    except OutOfBudget:
        return "; the search ended before it could tell which hardware limits the fidelity"
    notable = sorted((case for case in cases if case[0] > fidelity + NOTABLE), reverse=True)
    if not notable:
        return ""
    return "; it would be about " + listed(f"{value:.3f} with {name}" for value, name in notable)


def _perfected(links: Links, model: Model) -> Iterator[tuple[str, Links, Model]]:
    perfect = {ends: link.perfected() for ends, link in links.items()}
    yield "perfect links", perfect, model
    yield (
        "perfect gates and readouts",
        links,
        model.without("gate_error", "readout_error", "device"),
    )
    yield "no memory decay", links, model.without(*DECAY_KEYS)
    if model.has_busy_memories:
        yield "no dephasing by attempts", links, model.without("t2_busy")
    if model.has_store_errors:
        yield "no store error", links, model.without("store_error")
    yield "more memory", links, model.without("memory")
    yield "more interfaces", links, model.without("interfaces")
