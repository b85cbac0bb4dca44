"""Optimises a tree's cut-offs on the closed-form estimates, which is called polishing.

A Pareto front tries only a few cut-offs for each step, and near a high threshold that can cost half
of the rate. Polishing varies them continuously, so that different shapes are compared fairly.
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
# The search stops when a stride gains less than this share, about the error of the estimates.
LEAST_GAIN = 0.03
# How many scales are tried at once, and how far above the threshold the search may end, as a share
# of 1 - threshold.
CASES, TOLERANCE = 65, 3e-3


def polished(
    operations: FormulaOperations, tree: TimedTree, metric: RouteMetric, budget: Budget
) -> tuple[TimedTree, float, float] | None:
    """Return the tree with its best cut-offs, its rate and its useful rate.

    Return None if it misses the threshold. Each variable of the search is the logarithm of a
    cut-off, counted from its step's shortest possible wait, in units of the step's mean wait.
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
