"""Routes that the user supplies, directly or by a function: forecast, checked and scheduled."""

import contextlib
import itertools
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import networkx as nx

from router import checks
from router.errors import AuditError, OptionError, listed
from router.io.files import naming
from router.io.text import path_text
from router.misses import Lenient, function_name
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.routes import Routes
from router.on_demand.promising import promise_of
from router.on_demand.route_kinds import RouteTree, check_route_tree
from router.on_demand.schedules import GIVEN, Demand
from router.plans.route import Links
from router.topology.graphs import Graph


class GivenRoute:
    """Stands in for a user's function when the user supplies one route directly."""

    def __init__(self, tree: RouteTree) -> None:
        self._tree = tree
        self.__name__ = GIVEN

    def __call__(self, *_: Any) -> list[list[RouteTree]]:
        """Return the route, as the only route of the only demand."""
        return [[self._tree]]


def add_given_routes(
    planner: Planner, graph: Graph, function: Callable[..., Any], options: Mapping[str, Any]
) -> None:
    """Call a user's function, and add each route that it returns to the planner's candidates.

    Raises:
        BellrouteError: If the function raises an error or returns an invalid route. The routes of a
            `Lenient` function are left out instead, if they miss their threshold or need more than
            the hardware has.
    """
    name, hardware = f"the algorithm {function_name(function)}", planner.hardware
    demands = [routes.demand for routes in planner.searches]
    every = _described(demands, demands)
    try:
        result = function(
            _usable_copy(graph, hardware.links), demands[:], hardware.model, **options
        )
    except Exception as error:  # a user's function may raise anything
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise OptionError(
            f"{name} failed on {every}, at "
            f"{place.filename}:{place.lineno}: {type(error).__name__}: {error}"
        ) from error
    answers = checks.sequence(result, f"what {name} returns for {every}", AuditError)
    if len(answers) != len(demands):
        raise AuditError(f"{name} returned {len(answers)} lists of routes for {every}")
    for routes, answer in zip(planner.searches, answers, strict=True):
        place_text = f"{name}, for {_described([routes.demand], demands)}"
        # A user who supplied the route directly wrote neither an algorithm nor a demand.
        with contextlib.nullcontext() if isinstance(function, GivenRoute) else naming(place_text):
            if hasattr(answer, "walk"):  # a tree is a tuple, but no list of routes
                raise AuditError("its routes must be a list, not one route")
            for given in checks.sequence(answer, "its routes", AuditError):
                tree = check_route_tree(given)
                try:
                    _add(routes, tree)
                except AuditError as error:
                    if not (isinstance(function, Lenient) and _joins_ends(routes, tree)):
                        raise
                    function.misses.append((routes.number, str(error)))


def _joins_ends(routes: Routes, tree: RouteTree) -> bool:
    """Tell whether a route runs between its demand's ends, over usable links."""
    hops = map(frozenset, itertools.pairwise(tree.path))
    is_linked = all(hop in routes.hardware.links for hop in hops)
    return is_linked and tree.ends == (routes.demand.source, routes.demand.destination)


def _add(routes: Routes, tree: RouteTree) -> None:
    promise = promise_of(tree, routes.demand, routes.hardware.operations)
    rate = promise.sure_rate
    useful_rate = float(routes.metric.useful_rate(rate, promise.state))
    routes.candidates[tree] = Candidate(
        routes.number, tree, rate, useful_rate, promise, is_tuned=True
    )


def _usable_copy(graph: Graph, links: Links) -> Graph:
    """Return a copy of the graph that has only the usable links, with their checked values."""
    copy = nx.create_empty_copy(graph)
    for link in links.values():
        values = {key: value for key, value in link.to_dict().items() if value is not None}
        own = {key: values[key] for key in values.keys() - {"source", "destination", "capacity"}}
        copy.add_edge(link.source, link.destination)
        copy.edges[link.source, link.destination].update(
            graph.edges[link.source, link.destination] | own
        )
    return copy


def _described(some: Sequence[Demand], demands: Sequence[Demand]) -> str:
    names = [
        f"{number} ({demand.name or path_text((demand.source, demand.destination))})"
        for number, demand in enumerate(demands, 1)
        if any(demand is each for each in some)
    ]
    return f"demand {names[0]}" if len(names) == 1 else f"the demands {listed(names, 3) or 'given'}"
