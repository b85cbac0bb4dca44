"""Q-TREE: the most pairs truly delivered, with any tree of purification and swapping."""

import math
import random
from collections.abc import Sequence
from functools import partial

from router import checks
from router.algorithms import greedy
from router.algorithms.network import Network
from router.algorithms.optimising.deadlines import GRACE, PLANNING, is_past, share_of_time
from router.algorithms.optimising.goals import GOALS, Total, bottlenecks, weights_of
from router.algorithms.optimising.programme import Programme
from router.algorithms.outcome import Outcome
from router.algorithms.qpath import QPath
from router.algorithms.qtree.designer import Designer
from router.algorithms.qtree.draft import Draft
from router.algorithms.qtree.menus import Menus
from router.algorithms.qtree.paths import corridor
from router.algorithms.qtree.pricing import Designed, TreePricer
from router.algorithms.qtree.search import Search
from router.algorithms.qtree.shapes import catalogue
from router.algorithms.qtree.sized import Sized
from router.algorithms.search.labels import Limits
from router.errors import warn
from router.plans.request import Request
from router.plans.route import Route

# The shares of the time that is left for cutting a large network down, for the programme, and for
# polishing the first plan.
CORRIDOR, PROGRAMME, FIRST_PLAN = 0.2, 0.3, 0.5


def allocate(
    network: Network,
    requests: Sequence[Request],
    *,
    time_limit: float = 3.0,
    objective: str = "total",
    seed: int = 0,
) -> Outcome:
    """Return the best plan of trees that is found until `time_limit` seconds into the call.

    Algorithm 3 runs once there is a first plan, and its plan is returned if none beats it.
    """
    time_limit = checks.positive(time_limit, "time_limit")
    make_goal = GOALS[checks.one_of(objective, "objective", GOALS)]
    deadline = network.created + PLANNING * time_limit
    last_moment = network.created + time_limit + GRACE
    channels = corridor(network, requests, share_of_time(CORRIDOR, deadline))
    if not (channels and requests):
        return Outcome([[] for _ in requests], treeless=range(len(requests)))

    rng, weights = random.Random(seed), weights_of(requests)
    shapes = catalogue(max(channel.capacity for channel in channels))
    menus = Menus(channels, shapes, network.model, max(r.min_fidelity for r in requests))
    designer, programme = (
        Designer(menus, requests, network.model, rng),
        Programme[Designed](weights),
    )
    pricer = TreePricer(designer, programme, [request.pairs for request in requests], rng)
    goal = Total(weights, pricer.demands)
    solution = goal.relax(programme, pricer, share_of_time(PROGRAMME, deadline))
    if make_goal is not Total:  # the fair level is among the requests that can be served at all
        pricer.demands = [r.pairs * (n in designer.routable) for n, r in enumerate(requests)]
        goal = make_goal(weights, pricer.demands)
        solution = goal.relax(programme, pricer, share_of_time(PROGRAMME, deadline))
    prices = pricer.link_prices(solution)
    search = Search(Draft(menus, goal, len(requests)), designer, programme, pricer, prices, rng)
    search.start(share_of_time(FIRST_PLAN, deadline), deadline)

    outcome = _algorithm_3(network, requests, last_moment)
    if is_past(last_moment):
        warn(f"{time_limit:g} s is too short for Algorithm 3, so q-tree's plan may be the worse")
    search.run(deadline)
    served = {number for number, routes in enumerate(outcome.routes) if routes}
    judge = (
        goal
        if served <= designer.routable
        else make_goal(
            weights,
            [r.pairs * (n in served or n in designer.routable) for n, r in enumerate(requests)],
        )
    )
    if _beats(search.best, outcome, judge):
        outcome = Outcome(_routes(search.best, network, len(requests)))
    outcome.bottlenecks = bottlenecks(solution, goal, requests)
    outcome.treeless = treeless = set(range(len(requests))) - designer.routable - served
    outcome.out_of_time = bool(treeless - pricer.tried)
    return outcome


def _algorithm_3(network: Network, requests: Sequence[Request], deadline: float) -> Outcome:
    with network.unbooked():
        finder = partial(QPath, limits=Limits(deadline=deadline))
        return greedy.allocate(finder, network, requests)


def _beats(routes: Sequence[Sized], other: Outcome, goal: Total) -> bool:
    supplied = [0.0] * len(other.routes)
    for route in routes:
        supplied[route.request] += route.delivered
    theirs = [math.fsum(route.delivered for route in each) for each in other.routes]
    return goal.score(supplied) >= goal.score(theirs)


def _routes(best: Sequence[Sized], network: Network, requests: int) -> list[list[Route]]:
    """Return each request's routes, widest first, predicted anew from their trees."""
    routes: list[list[Route]] = [[] for _ in range(requests)]
    for each in sorted(best, key=lambda route: -route.delivered):
        links = (channel.link() for channel in network.channels(each.design.frame.line.nodes))
        tree = each.design.tree(each.pairs)
        routes[each.request].append(
            Route.from_tree(tree, {link.ends: link for link in links}, network.model)
        )
    return routes
