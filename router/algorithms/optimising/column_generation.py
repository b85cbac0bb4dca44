"""Steps 2 and 3 in turn: pricing adds columns to the master programme until none pays."""

import functools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.master import RouteColumn, price_of
from router.algorithms.optimising.pareto import ROUND_TAKES, Prices
from router.algorithms.optimising.pricing import MANY, PriceEstimates, PricingProblem
from router.algorithms.optimising.route_trees import CandidateTree
from router.budgets import Budget
from router.linear_programme import MasterProgramme, Solution
from router.plans.request import Request

# The passes over the requests: at most, and in a row without a route tree that is worth its price.
MOST_PASSES, MOST_IDLE = 25, 3
# A route tree is worth its price if that leaves this share of a pair's value.
PROFIT = 0.005
# The deviations above a route's width at which a pool's mean is reckoned, before it is sized.
MARGIN = 0.5
# Where prices are zero there is nothing to choose by. So the whole of each link also costs about
# this share of what a route delivers.
FLOOR = 0.02
# In the estimates they cost more, so that near requests come first while prices are unknown.
ESTIMATE_FLOOR = 0.05
# A route is taken to deliver this share of a link's capacity.
USUAL_WIDTH = 0.2


@dataclass(eq=False)
class TreeColumn(RouteColumn):
    """A route tree, with its drains as they are at about the width that it might have."""

    tree: CandidateTree


class ColumnGeneration:
    """Finds the route trees that the programme lacks.

    The programme alone would like deep, thin trees that whole pairs cannot fill. So each tree is
    charged what it takes at a likely width, with its margins.

    Attributes:
        demands: The pairs that each request can be credited with.
        widths: About what one route of each request delivers.
        tried: The requests that have had a turn.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        programme: MasterProgramme[TreeColumn],
        requests: Sequence[Request],
        rng: random.Random,
    ) -> None:
        self._pricing, self._candidates, self._programme = pricing, pricing.candidates, programme
        self.demands, self._rng = [request.pairs for request in requests], rng
        self._requests = requests
        usual = USUAL_WIDTH * float(np.median(self._candidates.capacities))
        self.widths = [min(demand, usual) for demand in self.demands]
        self.tried: set[int] = set()
        self._known: set[object] = set()

    def converge(self, budget: Budget) -> Solution[TreeColumn] | None:
        """Add route trees while they help and the budget lasts. The network must be unbooked."""
        whole = budget.at_least(math.inf)  # rounding needs an optimum, so each solution may end
        solution, idle = self._programme.solve(whole), 0
        numbers = [number for number, demand in enumerate(self.demands) if demand]
        for _ in range(MOST_PASSES * math.ceil(len(numbers) / MANY)):
            if not solution or idle == MOST_IDLE or budget.is_spent:
                break
            idle = 0 if self._add_columns(solution, numbers, MANY, budget) else idle + 1
            solution = self._programme.solve(whole) or solution
        return solution

    def survey(self, budget: Budget) -> None:
        """Seek any route tree for each request, and drop the demand of those that have none."""
        count, routable = len(self.demands), self._pricing.routable
        free = Solution[TreeColumn]({}, [], {}, [1.0] * count, 0, [])
        for _ in range(MOST_IDLE + 1):
            lacking = [number for number in range(count) if number not in routable]
            self._add_columns(free, lacking, count, budget)
        self.demands = [
            pairs if number in routable else 0 for number, pairs in enumerate(self.demands)
        ]

    def _add_columns(
        self, solution: Solution[TreeColumn], numbers: Sequence[int], most: int, budget: Budget
    ) -> bool:
        """Add trees for the likeliest of these requests, and tell whether any pays its price."""
        residual, pays = self._candidates.residual(), False
        prices = np.array(
            [price_of(channel, solution.prices) for channel in self._candidates.channels]
        )
        if len(numbers) > most:
            numbers = self._likeliest(solution, prices, residual, numbers)[:most]
        for number in numbers:
            value = solution.values[number]
            if budget.is_spent:
                break
            if value < 1e-9 and number in self._pricing.routable:
                continue
            width = self.widths[number] * self._rng.lognormvariate(0, 0.3)
            floor = FLOOR * self._rng.lognormvariate(0, 1) * max(width, 1) / np.maximum(residual, 1)
            own = self._candidate_prices(prices / max(value, 1e-9) + floor, residual, width)
            tree = self._pricing.cheapest(number, own, budget)
            if tree or not budget.is_spent:
                self.tried.add(number)
            if tree and (number, tree.key) not in self._known:
                self._known.add((number, tree.key))
                drains = self._column(number, tree, width).drains
                outlay = sum(solution.prices.get(link, 0) * pairs for link, pairs in drains.items())
                pays = pays or outlay < (1 - PROFIT) * value
        return pays

    def _likeliest(
        self, solution: Solution[TreeColumn], prices: Array, residual: Array, numbers: Sequence[int]
    ) -> list[int]:
        """Return the requests in order of the estimated price of a pair over its value."""
        self._candidates.spend(charges.ESTIMATE_LINK * len(prices) * len(self._requests))
        width = float(np.median(self.widths))
        floor = ESTIMATE_FLOOR * max(width, 1) / np.maximum(residual, 1)
        values = np.maximum(solution.values, 1e-9)
        scale = max(float(np.median(values)), values.max() / 100)
        least = self._estimates.prices(
            self._candidate_prices(prices / scale + floor, residual, width)(0)
        )
        dearness = least * scale / values + 0.05
        # A request that has not had a turn comes a little sooner, and chance breaks near ties.
        jitter = self._rng.lognormvariate
        return sorted(
            numbers, key=lambda n: dearness[n] * jitter(0.2 if n in self.tried else 0, 0.15)
        )

    @functools.cached_property
    def _estimates(self) -> PriceEstimates:
        return PriceEstimates(self._pricing, self._requests)

    def _candidate_prices(self, link_prices: Array, residual: Array, width: float) -> Prices:
        estimate, fits = self._candidates.estimate, self._candidates.cost

        @functools.cache
        def at(depth: int) -> Array:
            pairs = np.clip(residual[:, None] / estimate.drain, 1e-9, width * ROUND_TAKES**depth)
            prices = link_prices[:, None] * estimate.raw_pairs(pairs, MARGIN) / pairs
            return np.where(fits * 2**depth <= residual[:, None], prices, math.inf)

        return at

    def _column(self, number: int, tree: CandidateTree, width: float) -> TreeColumn:
        """Add a route tree, at this width or at about the most that it has room for."""
        load = tree.load(tree.raw_pairs(width, MARGIN).tolist())
        fits = min(each.spare / taken for each, taken in load.items())
        if fits < 1:
            width = max(width * fits, 1e-12)
            load = tree.load(tree.raw_pairs(width, MARGIN).tolist())
        drains = {each: taken / width for each, taken in load.items()}
        return self._programme.add(TreeColumn(number, drains, tree))
