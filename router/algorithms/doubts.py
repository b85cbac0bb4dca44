"""Keeping a plan off the links with a doubt, for any planner. No route over one can pass."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterable, Sequence

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.budgets import Budget
from router.errors import counted, quiet
from router.plans.plan import Allocation
from router.plans.request import Request
from router.plans.route import Route
from router.topology.graphs import Node

# The shares of what is left of a budget for the plan on all links, on none with a doubt, and on a
# few such. They come to 40%, 40% and 20% of the whole.
SHARES = 0.4, 2 / 3, 1.0


def allocate(
    planner: Callable[[Network, Budget | None], Decisions],
    network: Network,
    requests: Sequence[Request],
    budget: Budget | None,
) -> Decisions:
    """Return decisions that use links with a doubt only where a request needs them.

    Args:
        planner: Plans on a network, within a budget if it takes one.
        network: The links.
        requests: What is wanted.
        budget: What all plans together may spend. None for a planner that takes no limit.
    """
    if network.is_plain:
        return planner(network, budget)
    first = planner(
        network, budget.share(SHARES[0]) if budget and network.doubted_links() else budget
    )
    network.reset()
    used = _doubted_under(network, itertools.chain(*first.routes))
    if not used:
        return first
    served = _served(network, requests, first)
    needed: set[frozenset[Node]] = set()
    for share in SHARES[1:]:
        other = planner(
            _without(network, network.doubted_links() - needed), budget and budget.share(share)
        )
        lost = served - _served(network, requests, other)
        if not lost:
            note = f"the routes avoid {counted(len(used - needed), 'unreliable link')}"
            return dataclasses.replace(other, bound=first.bound, notes=[*other.notes, note])
        needed = _doubted_under(network, (route for n in lost for route in first.routes[n]))
        if not needed or needed == used:
            break
    return first


def _doubted_under(network: Network, routes: Iterable[Route]) -> set[frozenset[Node]]:
    links = network.links_along(route.path for route in routes)
    return {link.ends for link in links if link.doubt}


def _served(network: Network, requests: Sequence[Request], decisions: Decisions) -> set[int]:
    settled = network.settled(decisions.routes)
    return {
        number
        for number, request in enumerate(requests)
        if Allocation(request, tuple(settled[number]), None).is_met
    }


def _without(network: Network, links: Collection[frozenset[Node]]) -> Network:
    graph = network.graph.copy()
    graph.remove_edges_from(tuple(ends) for ends in links if len(ends) == 2)
    with quiet():  # all that it would warn of has been said of the whole network
        return Network(graph, network.model)
