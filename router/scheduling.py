"""`schedule`: from a graph and demands to a schedule."""

import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from router import checks
from router.algorithms.prepared import model_for
from router.deadlines import GRACE, TIME_LIMIT
from router.errors import LimitError, OptionError, warn
from router.hardware.loading import ModelLike
from router.io.text import seconds_text
from router.limits import MAX_DEMANDS
from router.on_demand.cycles import with_cycle, without_idle_routes
from router.on_demand.links import usable_links, warn_of_free_waits, why_unconnected
from router.on_demand.notes import qubits_taken, repeaterless_bounds, slow_routes
from router.on_demand.route_kinds import RouteTree, check_route_tree, links_in_use
from router.on_demand.schedules import (
    OBJECTIVES,
    OURS,
    Demand,
    Schedule,
    ScheduledDemand,
    ScheduledRoute,
)
from router.on_demand.timetables import Phase
from router.plans.request import check_requests
from router.plans.route import warn_of_doubts
from router.topology.estimates import caution_notes
from router.topology.graphs import Graph, check_graph
from router.topology.hardware import check_names
from router.topology.nodes import positions

if TYPE_CHECKING:
    from router.on_demand.planning.candidates import Candidate
    from router.on_demand.planning.master import Timetable
    from router.on_demand.planning.planner import Planner

# The shares of the time limit by which the search ends and all else does, and the share that the
# last programme may take.
SEARCH, LAST, TIMETABLE = 0.85, 0.95, 0.05
# With pipelines, the shares by which the search for trees ends, and then the promises do.
TREES, PIPELINES = 0.2, 0.93
SCHEDULE_OPTIONS = "time_limit", "objective", "max_routes", "seed", "pipeline", "cycle"
# Our own planner, and then the field's usual protocols.
SCHEDULE = "schedule"
SCHEDULE_ALGORITHMS = SCHEDULE, "halved", "swap-asap"
# Importing this loads all the planners on demand, and their solver.
SOLVER_MODULE = "router.on_demand.planning.usual"


def schedule(
    graph: Graph,
    demands: Iterable[Demand],
    model: ModelLike | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    objective: str = "total",
    max_routes: int | None = None,
    seed: int = 0,
    pipeline: bool = False,
    algorithm: str | Callable[..., Any] = SCHEDULE,
    cycle: float | None = None,
    **options: Any,
) -> Schedule:
    """Choose paths, swap orders, rounds and cut-offs on demand, and a timetable for the routes.

    Args:
        graph: Links need a `rate` in Hz, and a `fidelity` or a `state`; or `settings` that each
            have those. It is never changed.
        demands: What is wanted.
        model: As for `route`. Swaps are always exact.
        time_limit: The seconds that planning may take. It ends sooner if nothing is left to try.
        objective: "total" for the most pairs a second, weighted; "fair" for the most that every
            demand gets for each unit of its weight; or "key" for the most secret bits, weighted.
        max_routes: The most routes for each demand, or None for no limit.
        seed: Seeds the search for pipelines and their simulations. Trees take no random numbers.
        pipeline: Let routes be pipelines, in which every link works all the time, wherever they do
            better than trees. Their rate and fidelity are then lower bounds from a simulation.
        algorithm: "schedule" is our planner. "halved" and "swap-asap" take a path of fewest hops,
            do not purify, and tune one cut-off. A function of your own is called as
            `algorithm(graph, demands, model, **options)`, and returns a list of trees or pipelines
            for each demand. Those are forecast, checked and timetabled, however long that takes.
        cycle: The seconds after which the timetable repeats. By default it is about the shortest
            that costs under 1% of the objective, and leaves no demand short.
        **options: For a function of your own.

    Returns:
        The schedule: each demand's routes, why it is short if it is, and the phases.

    Raises:
        BellrouteError: On bad input. A demand that cannot be met is a result, not an error.

    >>> import networkx as nx, router
    >>> graph = nx.Graph()
    >>> graph.add_edge("A", "B", fidelity=0.95, rate=20, length=0)
    >>> graph.add_edge("B", "C", fidelity=0.95, rate=15, length=0)
    >>> model = router.Model("werner", "dejmps", t2=0.02, memory=2, interfaces=2)
    >>> [route] = schedule(graph, [Demand("A", "C", 0.85)], model, time_limit=60).routes
    >>> round(route.rate, 1), round(route.tree.cutoff, 4)
    (1.4, 0.0027)
    """
    started = time.perf_counter()
    # These load the solver.
    from router.on_demand.planning.given import add_given_routes, name_of
    from router.on_demand.planning.hardware import Hardware
    from router.on_demand.planning.planner import Planner
    from router.on_demand.planning.usual import PROTOCOLS

    graph, model = check_graph(graph), model_for(graph, model).exact()
    check_names(model, graph)
    demands = check_requests(graph, demands, Demand)
    if len(demands) > MAX_DEMANDS:
        raise LimitError(f"there are {len(demands):,} demands, past the limit of {MAX_DEMANDS}")
    time_limit, seed = checks.positive(time_limit, "time_limit"), checks.seed(seed)
    checks.one_of(objective, "objective", OBJECTIVES)
    max_routes = None if max_routes is None else checks.whole(max_routes, "max_routes", 1)
    cycle = None if cycle is None else checks.positive(cycle, "cycle")
    _check_algorithm(algorithm, pipeline, options)

    planner = Planner(Hardware(usable_links(graph), model), demands, objective, max_routes)
    name, reasons = OURS, None
    if callable(algorithm):
        add_given_routes(planner, graph, algorithm, options)
        name = name_of(algorithm)
        reasons = {
            routes.number: "its routes give no secret key"
            if routes.candidates
            else f"{name} gave it no route"
            for routes in planner.searches
        }
    elif algorithm in PROTOCOLS:
        name, reasons = (
            algorithm,
            PROTOCOLS[algorithm](planner, started + PIPELINES * time_limit, seed),
        )
    else:
        _search(planner, started, time_limit, seed if pipeline else None)
    timetable = planner.final_timetable(time.perf_counter() + TIMETABLE * time_limit)
    endless = _written_out(planner, timetable)
    made = without_idle_routes(with_cycle(endless, cycle))
    made = _explained(
        made,
        endless,
        planner,
        timetable,
        graph,
        reasons=reasons,
        deadline=started + time_limit + GRACE / 3,
    )
    _warn_of(made, cycle)

    # A demand without a route may owe that to the caution on any link.
    links = planner.hardware.links.values() if made.unmet else made.links
    used = ((k.source, k.destination, k.setting) for link in links for k in link.choices)
    notes = slow_routes(made.routes) + caution_notes(graph, used)
    if pipeline or algorithm == "swap-asap":
        notes += qubits_taken(made.routes, model)
    if objective == "key":
        notes += repeaterless_bounds(graph, demands)
    if planner.was_cut_short:
        notes.append(f"the search was cut short by the time limit of {time_limit:g} s")
    if not timetable.is_solved:
        notes.append("the solver failed or ran out of time, so the timetable is a greedy one")
    made = dataclasses.replace(
        made,
        notes=tuple(notes),
        algorithm=name,
        positions=positions(graph, dict.fromkeys(n for each in made.routes for n in each.path)),
        geographic=bool(graph.graph.get("geographic")),
    )
    if reasons is None:
        made = _with_advice(made, planner, timetable, started, time_limit, pipeline=pipeline)
    return made


def as_schedule(
    graph: Graph, tree: Any, model: ModelLike | None = None, *, min_fidelity: float = 0.5
) -> Schedule:
    """Return the schedule in which one route of your own runs all the time.

    It can be verified, saved, exported and reported on like any other.

    Args:
        graph: The network, as for `forecast`.
        tree: A `TimedTree` or a `Pipeline`, or the dict of either.
        model: As for `route`.
        min_fidelity: The threshold that the route is held to.

    Returns:
        The schedule, with one demand for all that the route gives.

    Raises:
        BellrouteError: On bad input, or if the route does not fit the nodes or meet the threshold.

    >>> import router
    >>> graph = router.fill_links(router.read_network("chain:1,10"), 0.9, rate=20)
    >>> as_schedule(graph, {"link": [0, 1]}, "trapped-ions")
    <Schedule: total on trapped-ions, 1 route in 1 phase, 19.61 pairs a second, 0 of 1 demand unmet>
    """
    route = check_route_tree(tree)

    def given(*_: Any) -> list[list[RouteTree]]:
        return [[route]]

    return schedule(graph, [Demand(*route.ends, min_fidelity)], model, algorithm=given)


def _warn_of(made: Schedule, cycle: float | None) -> None:
    if made.links:
        warn_of_free_waits(made.links, made.model)
        warn_of_doubts(each for link in made.links for each in link.choices)
    if cycle and made.routes and not made.cycle_seconds:
        warn("cycle is unused, since no route ever stops")


def _check_algorithm(algorithm: Any, pipeline: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(pipeline, bool):
        raise OptionError(f"pipeline must be true or false, not {pipeline!r}")
    if not callable(algorithm):
        checks.one_of(algorithm, "algorithm on demand", SCHEDULE_ALGORITHMS)
        for key in options:
            checks.one_of(key, "option on demand", SCHEDULE_OPTIONS)
    if pipeline and algorithm != SCHEDULE:
        raise OptionError(
            "pipeline is an option of our planner; another algorithm has its own routes"
        )


def _search(planner: "Planner", started: float, time_limit: float, seed: int | None) -> None:
    """Find trees, and then pipelines if there is a seed for them."""
    from router.on_demand.planning.pipelines.search import PipelineSearch

    if seed is not None:
        planner.run(started + TREES * time_limit, started + 2 * TREES * time_limit)
        search = PipelineSearch(planner, seed)
        has_pipelines = search.run(started + PIPELINES * time_limit)
        if has_pipelines or not planner.was_cut_short:
            planner.was_cut_short = search.was_cut_short
            return
        planner.was_cut_short = search.was_cut_short
    planner.run(started + SEARCH * time_limit, started + LAST * time_limit)


def _written_out(planner: "Planner", timetable: "Timetable") -> Schedule:
    """Return a timetable as a schedule, in which turns still last for ever."""
    shares, hardware, objective = timetable.shares(), planner.hardware, planner.master.objective
    order: list[Candidate] = sorted(shares, key=lambda c: (c.demand, -shares[c] * c.rate))
    routes: list[list[ScheduledRoute]] = [[] for _ in planner.searches]
    for each in order:
        assert each.forecast
        routes[each.demand].append(ScheduledRoute.of(each.tree, each.forecast, shares[each]))
    places = {each: place for place, each in enumerate(order)}
    phases = [
        Phase(share, tuple(sorted(places[each] for each in phase)))
        for phase, share in timetable.phases.items()
    ]
    both = zip(planner.searches, routes, strict=True)
    return Schedule(
        objective=objective,
        model=hardware.model,
        links=links_in_use((each.tree for each in order), hardware.links),
        requests=tuple(ScheduledDemand(search.demand, tuple(own), None) for search, own in both),
        phases=tuple(phases),
    )


def _explained(
    made: Schedule,
    endless: Schedule,
    planner: "Planner",
    timetable: "Timetable",
    graph: Graph,
    *,
    reasons: Mapping[int, str] | None,
    deadline: float,
) -> Schedule:
    """Say why each demand is short. Another algorithm gives `reasons` for lacking routes."""
    from router.on_demand.planning.shortfall import explain

    requests = []
    for search, found, ideal in zip(planner.searches, made.requests, endless.requests, strict=True):
        ends, why = (found.request.source, found.request.destination), None
        if not (ideal.routes or planner.hardware.paths.any_path(*ends)):
            why = why_unconnected(graph, *ends)
        elif reasons and not search.best and search.number in reasons:
            why = reasons[search.number]
        elif not found.is_met and (ideal.is_met or (ideal.routes and not found.routes)):
            cycle = f" of {seconds_text(made.cycle_seconds)}" if made.cycle_seconds else ""
            why = f"turns too short: the cycle{cycle} loses too many pairs; give a longer --cycle"
        elif not found.is_met:
            why = explain(search, ideal.delivered, timetable, made.objective, deadline)
        requests.append(dataclasses.replace(found, shortfall=why))
    return dataclasses.replace(made, requests=tuple(requests))


def _with_advice(
    made: Schedule,
    planner: "Planner",
    timetable: "Timetable",
    started: float,
    time_limit: float,
    *,
    pipeline: bool,
) -> Schedule:
    """Add what our planner knows of bottlenecks, and of what pipelines would gain."""
    from router.on_demand.planning.bottlenecks import bottlenecks
    from router.on_demand.planning.pipelines.hints import pipeline_gain

    priced, is_whole = bottlenecks(planner, timetable, started + LAST * time_limit)
    notes = [] if is_whole else ["there was no time to price every link and node"]
    gain = None if pipeline else pipeline_gain(planner, timetable, started + time_limit + GRACE / 3)
    if gain:
        notes.append(
            f"modes or qubits lie idle: with --pipeline, the main route could be about "
            f"{float(f'{gain:.2g}'):g} times as fast"
        )
    return dataclasses.replace(made, bottlenecks=priced, notes=(*made.notes, *notes))
