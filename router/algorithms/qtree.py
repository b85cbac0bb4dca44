"""Q-TREE: the most pairs truly delivered, with any tree of purification and swapping."""

import math
from collections.abc import Sequence
from typing import Any

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.optimising.candidates import AnyTree, PumpingOnly, Unrotated
from router.algorithms.optimising.planner import SlotPlanner
from router.budgets import Budget
from router.plans.request import Request


def allocate(
    network: Network, requests: Sequence[Request], budget: Budget, **options: Any
) -> Decisions:
    """Return the best plan of trees that is found within the budget. See `SlotPlanner`.

    Every pumping plan is a plan of trees, but the search among trees can settle below the best of
    them. Nor does the rotation that usually suits a link suit every tree. So with budget left it
    also searches without rotations, then makes Q-MAX's search, and takes the best plan.
    """
    planner = SlotPlanner(network, requests, AnyTree(), budget, **options)
    planner.start()
    planner.improve()
    found = planner.decisions()
    delivered = (math.fsum(route.delivered for route in routes) for routes in found.routes)
    are_met = all(map(Request.is_met_by, requests, delivered))
    if are_met or found.was_cut_short:
        return found
    families: list[AnyTree] = [Unrotated()] if planner.has_rotations else []
    if not network.model.needs_q_tree:
        families.append(PumpingOnly())
    for family in families:
        if budget.is_spent:
            break
        network.reset()
        other = SlotPlanner(network, requests, family, budget, **options)
        other.start(with_algorithm_3=False)
        other.improve()
        decisions = other.decisions()
        if planner.score(decisions) > planner.score(found):
            found.routes = decisions.routes
    return found
