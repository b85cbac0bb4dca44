"""`schedule`: from a graph and demands to a schedule."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

from router import checks
from router.algorithms.prepared import model_for
from router.budgets import WORK_LIMIT, Budget
from router.errors import LimitError, OptionError, RequestError
from router.hardware.loading import ModelLike
from router.io.text import seconds_text
from router.limits import MAX_DEMANDS
from router.on_demand.links import usable_links
from router.on_demand.route_kinds import check_route_tree
from router.on_demand.schedules import OBJECTIVES, Demand, Schedule
from router.plans.request import check_requests
from router.plans.route import Links
from router.topology.graphs import Graph, check_graph
from router.topology.hardware import check_names

# The work of reading one link.
LINK_WORK = 2e-5
# The default work for each demand, and the extra work for each if pipelines are simulated.
DEMAND_WORK, PIPELINE_WORK = 0.06, 1.5
SCHEDULE_OPTIONS = (
    "work_limit",
    "time_limit",
    "objective",
    "max_routes",
    "seed",
    "pipeline",
    "cycle",
)
# The built-in planner, and then the standard protocols of the field.
SCHEDULE = "schedule"
SCHEDULE_ALGORITHMS = SCHEDULE, "halved", "swap-asap"
# Importing this loads all the planners on demand, and their solver.
SOLVER_MODULE = "router.on_demand.planning.jobs"


def schedule(
    graph: Graph,
    demands: Iterable[Demand],
    model: ModelLike | None = None,
    *,
    work_limit: float | None = None,
    time_limit: float | None = None,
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
        graph: The network, which is never changed. Links need a `rate` in Hz, and a `fidelity` or a
            `state`; or `settings` that each have those.
        demands: The demands to serve, each a `Demand`.
        model: As for `route`. Swaps are always exact.
        work_limit: The counted work that planning may take, in units of about a second. Planning
            ends sooner if nothing is left to try. Without either limit it is 3, or more for a large
            job.
        time_limit: The seconds that planning may take. If this changes the result, a note says so.
        objective: "total" maximises the weighted sum of pairs a second. "fair" maximises the rate
            that every demand gets per unit of its weight. "key" maximises the weighted sum of
            secret bits a second.
        max_routes: The most routes for each demand, or None for no limit.
        seed: Seeds the search for pipelines and their simulations. Trees take no random numbers.
        pipeline: Let routes be pipelines, in which every link works all the time, wherever they do
            better than trees. Their rate and fidelity are then lower bounds from a simulation.
        algorithm: "schedule" is the built-in planner. "halved" and "swap-asap" take a path of
            fewest hops, do not purify, and tune one cut-off. A function of your own is called as
            `algorithm(graph, demands, model, **options)`, and returns a list of trees or pipelines
            for each demand. Those are forecast, checked and timetabled, however long that takes.
        cycle: The seconds after which the timetable repeats. By default it is about the shortest
            that costs under 1% of the objective and keeps every met demand met.
        **options: Passed to a function of your own.

    Returns:
        The schedule: each demand's routes, the reason if it is unmet, and the phases.

    Raises:
        BellrouteError: On bad input. A demand that cannot be met is a result, not an error.

    >>> import networkx as nx, router
    >>> graph = nx.Graph()
    >>> graph.add_edge("A", "B", fidelity=0.95, rate=20, length=0)
    >>> graph.add_edge("B", "C", fidelity=0.95, rate=15, length=0)
    >>> model = router.Model("werner", "dejmps", t2=0.02, memory=2, interfaces=2)
    >>> [route] = schedule(graph, [Demand("A", "C", 0.85)], model).routes
    >>> round(route.rate, 1), round(route.tree.cutoff, 4)
    (1.4, 0.0027)
    """
    graph, model = check_graph(graph), model_for(graph, model).exact()
    check_names(model, graph)
    demands = check_requests(graph, demands, Demand)
    if len(demands) > MAX_DEMANDS:
        raise LimitError(f"there are {len(demands):,} demands, past the limit of {MAX_DEMANDS}")
    seed = checks.seed(seed)
    checks.one_of(objective, "objective", OBJECTIVES)
    max_routes = None if max_routes is None else checks.whole(max_routes, "max_routes", 1)
    cycle = None if cycle is None else checks.positive(cycle, "cycle")
    _check_algorithm(algorithm, pipeline, options)
    reading, simulates = LINK_WORK * len(graph.edges), pipeline or algorithm == "swap-asap"
    budget = Budget.of(work_limit, time_limit, _default_work(len(demands), simulates, reading))

    # These load the solver.
    from router.on_demand.planning.hardware import Hardware
    from router.on_demand.planning.jobs import Job
    from router.on_demand.planning.planner import Planner

    links = usable_links(graph)
    _check_deadlines(demands, links)
    planner = Planner(Hardware(links, model), demands, objective, max_routes)
    budget.spend(reading)
    job = Job(planner, graph, budget, cycle)
    if callable(algorithm):
        return job.by_function(algorithm, options)
    if algorithm != SCHEDULE:
        return job.by_protocol(algorithm, seed)
    return job.with_pipelines(seed) if pipeline else job.with_trees()


def _check_deadlines(demands: Sequence[Demand], links: Links) -> None:
    """Refuse a deadline that is shorter than the signal time between the demand's two ends."""
    signals = nx.Graph()
    if any(demand.within for demand in demands):
        signals.add_weighted_edges_from((*ends, link.signal_time) for ends, link in links.items())
    for number, demand in enumerate(demands, 1):
        if demand.within:
            with contextlib.suppress(nx.NetworkXNoPath, nx.NodeNotFound):
                seconds, _ = nx.bidirectional_dijkstra(signals, demand.source, demand.destination)
                if demand.within < seconds:
                    raise RequestError(
                        f"demand {demand.label(number)} has a deadline of "
                        f"{seconds_text(demand.within)}, but the signal time between its ends is "
                        f"{seconds_text(seconds)}; `within` is in seconds"
                    )


def _default_work(demands: int, simulates: bool, reading: float) -> float:
    work = max(WORK_LIMIT, DEMAND_WORK * demands) + int(reading)
    return work + PIPELINE_WORK * (demands + 2) if simulates else work


def as_schedule(
    graph: Graph, tree: Any, model: ModelLike | None = None, *, min_fidelity: float = 0.5
) -> Schedule:
    """Return the schedule in which one route of your own runs all the time.

    It can be verified, saved, exported and reported on like any other.

    Args:
        graph: The network, as for `forecast`.
        tree: A `TimedTree` or a `Pipeline`, or the dict of either.
        model: As for `route`.
        min_fidelity: The threshold that the route's mean fidelity must meet.

    Returns:
        The schedule, with one demand that takes all of the route's pairs.

    Raises:
        BellrouteError: On bad input, or if the route does not fit the nodes or meet the threshold.

    >>> import router
    >>> graph = router.fill_links(router.read_network("chain:1,10"), 0.9, rate=20)
    >>> as_schedule(graph, {"link": [0, 1]}, "trapped-ions")
    <Schedule: total on trapped-ions, 1 route in 1 phase, 19.61 pairs a second, 0 of 1 demand unmet>
    """
    from router.on_demand.planning.given import GivenRoute  # this loads the solver

    route = check_route_tree(tree)
    return schedule(graph, [Demand(*route.ends, min_fidelity)], model, algorithm=GivenRoute(route))


def _check_algorithm(algorithm: Any, pipeline: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(pipeline, bool):
        raise OptionError(f"pipeline must be true or false, not {pipeline!r}")
    if not callable(algorithm):
        checks.one_of(algorithm, "algorithm on demand", SCHEDULE_ALGORITHMS)
        for key in options:
            checks.one_of(key, "option on demand", SCHEDULE_OPTIONS)
    if pipeline and algorithm != SCHEDULE:
        raise OptionError(
            f"pipeline is an option of the algorithm {SCHEDULE!r} only; "
            "leave it out, since any other algorithm chooses its own kind of route"
        )
