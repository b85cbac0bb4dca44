"""Step 4, rounding: from the master programme's fractions to routes in whole raw pairs."""

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.column_generation import TreeColumn
from router.algorithms.optimising.integer_routes import IntegerRoute
from router.algorithms.optimising.master import price_of
from router.algorithms.optimising.working_plan import WorkingPlan
from router.algorithms.resources import spare
from router.budgets import Budget
from router.linear_programme import MasterProgramme, Solution

# The programme is solved again after booking this share of its routes, and at least one.
AT_ONCE = 1 / 10
# The deviations of margin that a pool on a free link gets. The dearest pools get none.
MOST_MARGIN = 1.5
# Flows below this share of what their request has are left to the local search.
LEAST_FLOW = 0.005
# How often a route that narrowly misses its demand after rounding is scaled up.
MOST_WIDENINGS = 3


def book_rounded(plan: WorkingPlan, programme: MasterProgramme[TreeColumn], budget: Budget) -> None:
    """Book the programme's routes, widest first, solving it again on what each leaves."""
    weights, targets = plan.objective.weights, plan.objective.targets
    wanted = [max(0.0, a - b) for a, b in zip(targets, plan.supplied, strict=True)]
    programme.maximise_supply(weights, wanted)
    while solution := programme.solve(budget):
        flows = [
            column
            for column, flow in sorted(solution.flows.items(), key=lambda entry: -entry[1])
            if flow > min(LEAST_FLOW * plan.supplied[column.request], wanted[column.request] / 2)
        ]
        budget.spend(charges.ROUNDING_POOL * sum(len(column.tree.leaves) for column in flows))
        if not flows:
            break
        for column in flows[: 1 + int(AT_ONCE * len(flows))]:
            route = _integer_route(column, solution, wanted) if wanted[column.request] > 0 else None
            if route:
                plan.replace(None, route)
                wanted[column.request] = max(0.0, wanted[column.request] - route.delivered)
            programme.ban(column)
        for column in flows:
            if not column.tree.fits(spare):
                programme.ban(column)
        programme.maximise_supply(weights, wanted)
    programme.lift_bans()


def _integer_route(
    column: TreeColumn, solution: Solution[TreeColumn], wanted: list[float]
) -> IntegerRoute | None:
    """Return a route for a column's flow, with a margin on the pools that are cheap.

    At the optimum, a pool is the one that runs short about as often as its share of the price.
    """
    tree, flow, number = column.tree, solution.flows[column], column.request
    outlays = np.array([price_of(c, solution.prices) * column.drains[c] for c in tree.channels])
    margins = MOST_MARGIN * np.maximum(1 - 2 * outlays / max(solution.values[number], 1e-12), 0)
    pairs = tree.fitted(tree.raw_pairs(flow, margins), spare)
    if not pairs:
        return None
    route = IntegerRoute(number, tree, pairs)
    # A route that was meant to meet the demand is widened until it does, or has no more room.
    if flow >= wanted[number] * (1 - 1e-6):
        for _ in range(MOST_WIDENINGS):
            if not 0 < route.delivered < wanted[number]:
                break
            more = np.ceil(np.array(route.pairs) * wanted[number] / route.delivered * (1 + 1e-4))
            route = IntegerRoute(number, tree, tree.fitted(more, spare) or route.pairs)
    return route if route.delivered > 0 else None
