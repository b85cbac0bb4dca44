"""A tree's cut-offs, set by the estimates.

A front has only a few cut-offs for each step, which near a high threshold can cost half of the
rate. Polishing frees them, so that trees of different shapes can be compared fairly.
"""

import math

import numpy as np

from router.budgets import Budget
from router.hardware.states import weights
from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning import estimates
from router.on_demand.planning.cutoffs import CutoffSearch
from router.on_demand.planning.estimates import Estimate
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.tuning import (
    FIRST,
    LONGEST,
    NEEDLESS,
    SHORTEST,
    waiting_steps,
    with_cutoffs,
)
from router.on_demand.trees import TimedTree

# The strides of the search: coarse first, as the fronts' cut-offs are far apart.
STRIDES = 0.7, 0.4, 0.2
# It stops when a stride gains less than the error of the estimates, about this share.
LEAST_GAIN = 0.03
# The scales that the search tries at once, and how far above the threshold it may end.
CASES, TOLERANCE = 65, 3e-3


def polished(
    operations: FormulaOperations, tree: TimedTree, metric: RouteMetric, budget: Budget
) -> tuple[TimedTree, float, float] | None:
    """Return the tree with its best cut-offs, its rate and useful rate, or None if it fails.

    The search moves each cut-off's logarithm, in mean waits of its step.
    """
    steps = waiting_steps(operations, tree)
    rows = {step: row for row, step in enumerate(steps)}
    start, cutoffs = np.zeros(len(steps)), dict[TimedTree, Array]()

    def as_given(step: TimedTree, least: Array, wait: Array) -> Array:
        if step in rows:
            beyond = max((step.cutoff or 0) - float(least), 1e-9 * float(wait))
            start[rows[step]] = math.log(beyond / wait if step.cutoff else FIRST)
        return np.asarray(step.cutoff or least + estimates.ENDLESS * wait)

    def estimate_at(places: Array) -> Estimate:
        waits = np.clip(np.exp(places), SHORTEST, LONGEST)

        def cutoff(step: TimedTree, least: Array, wait: Array) -> Array:
            cutoffs[step] = least + wait * (
                waits[rows[step]] if step in rows else estimates.ENDLESS
            )
            return cutoffs[step]

        found = estimates.of_tree(operations, tree, cutoff, budget)
        return Estimate(*(np.broadcast_to(each, places.shape[1:]) for each in found))

    def figures(places: Array) -> tuple[Array, Array]:
        found = estimate_at(places)
        rates = operations.delivery_rate(found.seconds)
        return metric.useful_rate(rates, weights(found.correlations)), found.fidelity

    estimates.of_tree(operations, tree, as_given, budget)
    floor = metric.demand.floor
    search = CutoffSearch(figures, floor, TOLERANCE * (1 - floor), CASES)
    strides = STRIDES if len(steps) > 1 or metric.wants_key else ()
    point = search.best(start, strides, LEAST_GAIN)
    if not search.keeps(point):
        return None
    rate = float(operations.delivery_rate(estimate_at(point.place).seconds))
    cut_off = np.exp(-np.exp(point.place))  # the share of exponential waits that last so long
    needed = (cut_off > NEEDLESS) | metric.demand.every_pair
    kept = {step: float(cutoffs[step]) for step in steps if needed[rows[step]]}
    return with_cutoffs(tree, kept), rate, point.useful_rate
