"""Q-TREE: the most pairs truly delivered, with any tree of purification and swapping."""

import math
from collections.abc import Sequence
from typing import Any

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.optimising.candidates import AnyTree, PumpingOnly
from router.algorithms.optimising.planner import SlotPlanner
from router.budgets import Budget
from router.plans.request import Request


def allocate(
    network: Network, requests: Sequence[Request], budget: Budget, **options: Any
) -> Decisions:
    """Return the best plan of trees that is found within the budget. See `SlotPlanner`.

    Every pumping plan is a plan of trees, but the search among trees can settle below the best of
    them. So with some of the budget left it also makes Q-MAX's search, and takes the better plan.
    """
    planner = SlotPlanner(network, requests, AnyTree(), budget, **options)
    planner.start()
    planner.improve()
    found = planner.decisions()
    delivered = (math.fsum(route.delivered for route in routes) for routes in found.routes)
    are_met = all(map(Request.is_met_by, requests, delivered))
    if are_met or found.was_cut_short or network.model.needs_q_tree or budget.is_spent:
        return found
    network.reset()
    pumping = SlotPlanner(network, requests, PumpingOnly(), budget, **options)
    pumping.start(with_algorithm_3=False)
    pumping.improve()
    other = pumping.decisions()
    if planner.score(other) > planner.score(found):
        found.routes = other.routes
    return found
