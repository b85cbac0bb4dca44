"""Requests that must be met with a stated chance, for any planner.

The planners work with means. So such a request is planned with a higher demand, its routes are then
cut back to the least that keeps the chance, and the demand is corrected for another try.
"""

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.budgets import Budget
from router.limits import MAX_PAIRS
from router.operations.counts import Counts
from router.operations.trees import Tree
from router.plans.plan import Allocation
from router.plans.request import Request
from router.plans.route import Route

# The share of what is left of a budget that each try may take. Planners without one try more often.
SHARES, TRIES = (0.45, 0.5, 1.0), 6


def allocate(
    planner: Callable[..., Decisions],
    network: Network,
    requests: Sequence[Request],
    budget: Budget | None,
) -> Decisions:
    """Return the best outcome of a few tries. A `budget` is for all of them together."""
    demands = [_first_demand(request) for request in requests]
    tries: list[tuple[tuple[float, float], Decisions]] = []
    shares = SHARES if budget else [1.0] * TRIES
    for share in shares:
        raised = [
            dataclasses.replace(r, pairs=n, chance=None)
            for r, n in zip(requests, demands, strict=True)
        ]
        decisions = planner(network, raised, **({"budget": budget.share(share)} if budget else {}))
        network.reset()
        planned = network.settled(decisions.routes)
        decisions.routes = _cut_back(network, requests, planned)
        given = [
            Allocation(r, tuple(own), None)
            for r, own in zip(requests, decisions.routes, strict=True)
        ]
        tries.append((_score(given), decisions))
        better = [_next_demand(*each, bool(budget)) for each in zip(given, demands, strict=True)]
        if better == demands or all(each.is_met and not each.request.wants_all for each in given):
            break
        demands = better
    return max(tries, key=lambda each: each[0])[1]


def _has_chance(request: Request) -> bool:
    return request.chance is not None and not request.wants_all


def _first_demand(request: Request) -> int:
    """Return the mean at which even a Poisson count, which scatters widely, keeps the chance."""
    if not _has_chance(request):
        return request.pairs

    def is_enough(mean: int) -> bool:
        return Counts.arriving(mean, request.pairs).at_least(request.pairs) >= (request.chance or 0)

    # The search ends ten standard deviations above the demand, plus 40 for small counts, whose
    # tails are wider. For 100 pairs it tries means up to 240.
    most = min(request.pairs + 40 + 10 * math.isqrt(request.pairs), MAX_PAIRS - 1)
    return bisect.bisect_left(range(most), True, lo=min(request.pairs, most), key=is_enough)


def _next_demand(given: Allocation, demand: int, counts_delivered: bool) -> int:
    """Return what a met request turned out to need, or more for one that got all and is short."""
    if not _has_chance(given.request):
        return demand
    got = given.delivered if counts_delivered else given.throughput
    if given.is_met:
        return min(demand, max(math.ceil(got - 1e-9), 1))
    if given.throughput < demand * (1 - 1e-9):
        return demand
    # Raise the demand by the ratio of throughput to delivered pairs, which is capped at 1,000.
    # It grows by at least 30%, because there are only a few tries.
    thinning = given.throughput / max(given.delivered, 1e-3 * given.throughput)
    return min(math.ceil(demand * max(thinning, 1.3)), MAX_PAIRS - 1)


def _score(given: list[Allocation]) -> tuple[float, float]:
    met = sum(each.request.weight for each in given if each.is_met)
    return met, sum(each.request.weight * min(each.delivered, each.request.pairs) for each in given)


def _cut_back(
    network: Network, requests: Sequence[Request], routes: list[list[Route]]
) -> list[list[Route]]:
    """Shrink each route, the last first, as far as its request's chance allows."""
    for number, request in enumerate(requests):
        if not (_has_chance(request) and Allocation(request, tuple(routes[number]), None).is_met):
            continue
        for place in reversed(range(len(routes[number]))):
            routes[number] = _least(network, request, routes, number, place)
    # Pairs that a request gives up on a link with a rate leave more attempts for the others.
    return network.settled(routes)


def _least(
    network: Network, request: Request, routes: list[list[Route]], number: int, place: int
) -> list[Route]:
    """Return a request's routes with one of them as small as it can be, or without it."""
    own, route = routes[number], routes[number][place]
    others = [each for n, theirs in enumerate(routes) if n != number for each in theirs]
    widest = max(leaf.pairs for leaf in route.tree.leaves())

    def with_width(width: int) -> list[Route]:
        smaller = [network.route(_scaled(route.tree, width, widest), route.path)] if width else []
        return network.settled([[*own[:place], *smaller, *own[place + 1 :]]], others)[0]

    def is_enough(width: int) -> bool:
        return Allocation(request, tuple(with_width(width)), None).is_met

    return with_width(bisect.bisect_left(range(widest), True, key=is_enough))


def _scaled(tree: Tree, width: int, widest: int) -> Tree:
    """Return a tree whose leaves are all smaller by one ratio, rounded up."""
    return tree.with_leaves(lambda leaf: replace(leaf, pairs=-(-leaf.pairs * width // widest)))
