"""Step 2, the pricing problem: a request's cheapest route tree at given prices for the links."""

import math
import random
from collections.abc import Sequence

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.candidates import Candidates
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.pareto import ParetoSearch, Prices
from router.algorithms.optimising.paths import CorridorPath, ShortestPaths
from router.algorithms.optimising.route_trees import CandidateTree
from router.algorithms.resources import capacity
from router.budgets import Budget
from router.hardware.states import fidelity_of
from router.plans.request import Request

# Where a request's multiplier starts, and its range: in values of a pair, for the whole of the
# error that its threshold allows.
FIRST_MULTIPLIER, MULTIPLIERS = 0.5, (1e-3, 30.0)
# The spread of the random factor on it, which makes the paths differ.
JITTER = 0.3
# How often rounds over several hops are tried. Without noise in swaps or waits they seldom pay.
NESTED_WITH_NOISE, NESTED_WITHOUT = 0.6, 0.05
# The most such rounds within one another: at first, and for a request that has no route tree yet.
USUAL_DEPTH, MOST_DEPTH = 2, 12
# Partial pricing: in each pass, only this many requests are priced, those with the best estimates.
MANY = 12
# The Lagrange multipliers that are tried, in values of a pair for all of the error that is allowed.
ESTIMATE_MULTIPLIERS = 0.1, 0.4, 1.5


def loss_of(fidelity: Array | float) -> Array:
    """Return a measure of error that adds up along a path, exactly so for one kind of error."""
    return -np.log(np.maximum(2 * fidelity - 1, 1e-3))


class PricingProblem:
    """Finds routes for the requests. Prices are in values of a delivered pair.

    A path is chosen by the sum over its links of price, plus error times a Lagrange multiplier.
    Each request's multiplier follows the one at which the path just meets its threshold.

    Attributes:
        candidates: The links' candidates.
        floors: The fidelity that each request's route trees have at least.
        routable: The requests for which a route tree has been found that fits the network.
    """

    def __init__(
        self, candidates: Candidates, requests: Sequence[Request], rng: random.Random
    ) -> None:
        self.candidates, self._requests, self._rng = candidates, requests, rng
        self.floors = [request.safe_floor for request in requests]
        model = candidates.model
        if model.product_rule:  # see `Candidates.pair`
            self.floors = [fidelity_of((floor,) * 3) for floor in self.floors]
        self.routable: set[int] = set()
        self._paths = ShortestPaths(candidates.channels, candidates.lengths, model)
        ends = [[model.node(end) for end in channel.ends] for channel in candidates.channels]
        swaps = np.array([[fidelity_of(node.swap_factors) for node in two] for two in ends])
        self._swap_loss = loss_of(swaps).mean(axis=1)
        self._usual_swap = float(np.median(self._swap_loss))
        self._swap_failure = -np.log([[node.swap_success for node in two] for two in ends]).mean(1)
        self._loss = loss_of(fidelity_of(candidates.pair))
        is_noisy = self._swap_loss.any() or model.decays
        self._nested = NESTED_WITH_NOISE if is_noisy else NESTED_WITHOUT
        self._multipliers = [FIRST_MULTIPLIER] * len(requests)
        self._depths = [USUAL_DEPTH] * len(requests)
        self._most_depth = min(MOST_DEPTH, max(1, int(math.log2(candidates.capacities.max()))))

    def cheapest(self, number: int, prices: Prices, budget: Budget) -> CandidateTree | None:
        """Return a cheap route tree for a request."""
        links, each = self.candidates.cost.shape
        budget.spend(
            charges.PRICING + links * (charges.PRICING_LINK + charges.PRICING_CANDIDATE * each)
        )
        path = self._path(number, prices(0))
        if not path:
            return None
        search = ParetoSearch(path, self.candidates, prices, self.floors[number])
        is_new, wants_perfect = number not in self.routable, self.floors[number] == 1
        may_nest = self.candidates.family.nests and len(path.links) > 1 and not wants_perfect
        nests = may_nest and not is_new and self._rng.random() < self._nested
        found = None if nests else search.flat(budget)
        if nests or (may_nest and not found and (is_new or self._rng.random() < self._nested)):
            fewer = self._rng.randrange(2)
            depth = self._depths[number] if is_new else self._depths[number] - fewer
            found = search.nested(depth, self._rng, budget)
            if is_new and not found:
                self._depths[number] = max(min(depth + 2, self._most_depth), USUAL_DEPTH)
        if not found or found.fidelity < self.floors[number]:
            return None
        if found.fits(capacity):
            self.routable.add(number)
        return found

    def lengths(self, prices: Array, multiplier: float) -> tuple[Array, Array]:
        """Return each link's least price plus priced error, and the error that goes with it."""
        weights = prices + multiplier * self._loss
        best = np.arange(len(prices)), weights.argmin(axis=1)
        lengths = weights[best] + multiplier * self._swap_loss + self._swap_failure
        return lengths, self._loss[best] + self._swap_loss

    def allowed_loss(self, number: int) -> float:
        """Return the error that a request's path may have, with a swap too many counted in."""
        return max(float(loss_of(self.floors[number])), 1e-6) + self._usual_swap

    def _path(self, number: int, prices: Array) -> CorridorPath | None:
        """Return a path, and move the multiplier by how far its error is from what is allowed."""
        allowed = self.allowed_loss(number)
        multiplier = self._multipliers[number] * self._rng.lognormvariate(0, JITTER) / allowed
        lengths, losses = self.lengths(prices, multiplier)
        path = self._paths.shortest(self._requests[number], lengths.tolist())
        if path:
            change = min(max(losses[list(path.links)].sum() / allowed, 1 / 2), 2)
            low, high = MULTIPLIERS
            self._multipliers[number] = min(max(self._multipliers[number] * change, low), high)
        return path


class PriceEstimates:
    """Estimates the price of a pair for every request at once.

    For any multiplier, a route costs at least its shortest path by price plus priced error, less
    the price of the error that it may have. One search serves all requests from one node.
    """

    def __init__(self, pricing: PricingProblem, requests: Sequence[Request]) -> None:
        self._pricing = pricing
        ends = [channel.ends for channel in pricing.candidates.channels]
        places = {node: n for n, node in enumerate(dict.fromkeys(n for two in ends for n in two))}
        arcs = np.array([[places[node] for node in two] for two in ends])
        heads, tails = arcs.T.ravel(), arcs.T[::-1].ravel()
        order = heads.argsort(kind="stable")
        self._tails, self._links = tails[order], order % len(ends)
        self._firsts = np.searchsorted(heads[order], np.arange(len(places)))
        pairs = np.array(
            [[places.get(r.source, -1), places.get(r.destination, -1)] for r in requests]
        )
        self._is_absent = (pairs < 0).any(axis=1)
        self._sources, self._rows = np.unique(pairs[:, 0], return_inverse=True)
        self._destinations = pairs[:, 1]
        self._allowed = np.array(list(map(pricing.allowed_loss, range(len(requests)))))

    def prices(self, candidate_prices: Array) -> Array:
        """Return about the least price of a pair for each request: infinite without a path."""
        least = np.where(self._is_absent, np.inf, 0.0)
        for share in ESTIMATE_MULTIPLIERS:
            multiplier = share / float(np.median(self._allowed))
            distances = self._distances(self._pricing.lengths(candidate_prices, multiplier)[0])
            found = distances[self._destinations, self._rows] - multiplier * self._allowed
            least = np.maximum(least, found)
        return least

    def _distances(self, lengths: Array) -> Array:
        """Return the distance of each node from each source, by Bellman and Ford's method."""
        # Shape: (nodes, sources).
        distances = np.full((len(self._firsts), len(self._sources)), np.inf)
        distances[self._sources, np.arange(len(self._sources))] = 0
        steps = lengths[self._links, None]
        while True:
            reached = np.minimum.reduceat(distances[self._tails] + steps, self._firsts)
            if not (reached < distances).any():
                return distances
            np.minimum(distances, reached, out=distances)
