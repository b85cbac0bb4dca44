"""Step 5: changing one route, or inserting one, at the expense of those that share its links."""

import functools
import math

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.integer_routes import IntegerRoute
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.pareto import ROUND_TAKES
from router.algorithms.optimising.pricing import PricingProblem
from router.algorithms.optimising.route_trees import CandidateTree
from router.algorithms.optimising.working_plan import WorkingPlan
from router.algorithms.resources import capacity
from router.budgets import Budget, OutOfBudget

# The most changes of candidate that are tried against each other, two at a time.
MOST_CANDIDATES = 48
# Gains below this are rounding error of the single-precision tables.
NOISE = 1e-6
# Widths are rounded to this many steps for each doubling, and their tables kept.
STEPS = 4
# The narrowest route that is looked for. Narrower ones come from it by local search.
LEAST_WIDTH = 0.05
# What the route's other pools give is taken as logistic around its width, with this scale over
# the root of the width: about that of a count whose rounds succeed half of the time.
SOFTNESS = 0.3
# What even an unused raw pair costs, so that no pool is larger than it needs to be.
LEAST_PRICE = 1e-3


def improve(plan: WorkingPlan, route: IntegerRoute, floor: float, shift: int = 0) -> float:
    """Give each pool of a narrow route its best answer to the others, and return the gain.

    Pools hold each other back, so that none gains alone by growing. With a `shift` of 1 or -1,
    each answers as if the others gave one pair more or less.
    """
    tree = route.tree
    gains, sizes = _answers(plan, route, shift)
    pools = np.arange(len(gains))
    now = gains[pools, tree.leaves]
    changes = _best_changes(tree, gains - now[:, None], floor)
    if changes:
        leaves = [changes.get(pool, old) for pool, old in enumerate(tree.leaves)]
        other = CandidateTree(tree.skeleton, leaves, tree.candidates)
        tree = other if other.fidelity >= floor else tree
    return attempt(plan, route, tree, sizes[pools, tree.leaves].tolist())


def attempt(plan: WorkingPlan, route: IntegerRoute, tree: CandidateTree, pairs: list[int]) -> float:
    """Put a changed route in an old one's place if that gains, and return the gain, or else 0.

    Pairs that are given back count as a small gain, but never make up for a loss.
    """
    if tree is route.tree and tuple(pairs) == route.pairs:
        return 0.0
    mark, new = plan.mark(), IntegerRoute(route.request, tree, pairs)
    links = tree.skeleton.path.links
    spare = sum(plan.channels[link].spare for link in links)
    gain = plan.replace(route, new if new.delivered > 0 else None) + plan.relieve(links, new)
    if gain > -np.inf:
        gain += plan.spend(links)
    saved = plan.pair_price(route) * (sum(plan.channels[link].spare for link in links) - spare)
    if gain > -1e-12 and gain + saved > 1e-12:
        return max(gain, 1e-15)
    plan.undo(mark)
    return 0.0


def _answers(plan: WorkingPlan, route: IntegerRoute, shift: int) -> tuple[Array, Array]:
    """Return the best gain if one pool alone takes a candidate, and the raw pairs for that.

    Both have a row for each link pool, and a column for each candidate.
    """
    tree, candidates = route.tree, route.tree.candidates
    counts = np.arange(candidates.size + 1)
    # Shape: (link pools, candidates, raw pairs from 0).
    changes = np.zeros((len(route.pairs), candidates.cost.shape[1], len(counts)))
    entries = changes.size * candidates.size
    candidates.spend(
        charges.IMPROVE + charges.IMPROVE_POOL * len(changes) + charges.IMPROVE_ENTRY * entries
    )
    others = np.empty((len(route.pairs), len(counts)))  # shape: (link pools, raw pairs from 0)
    payoffs = np.array(route.payoffs, np.float32)
    if shift > 0:
        payoffs[:, 1:] = payoffs[:, :-1]
    elif shift < 0:
        payoffs[:, :-1] = payoffs[:, 1:]
    for pool, (link, held) in enumerate(zip(tree.skeleton.links, route.pairs, strict=True)):
        tables = candidates.tables(link)
        rows = tables.reshape(-1, candidates.size)
        values = _expected_payoffs(rows, payoffs[pool]).reshape(len(tables), -1)
        changes[pool, : len(tables)] = values - values[tree.leaves[pool], held]
        gains = plan.others_gain(link, held, route)
        others[pool] = gains - gains[held]
    others -= plan.pair_price(route) * (counts - np.array(route.pairs)[:, None])
    gains = plan.gain(route.request, changes) + others[:, None]
    gains[counts < candidates.cost[tree.skeleton.links][..., None]] = -np.inf
    return gains.max(axis=2), gains.argmax(axis=2)


def _expected_payoffs(tails: Array, payoff: Array) -> Array:
    """Return what each row of single-precision tails is worth."""
    # With five columns, OpenBLAS computes on memory that it then ignores, and may report a NaN.
    with np.errstate(invalid="ignore"):
        return tails @ payoff


def _best_changes(tree: CandidateTree, gains: Array, floor: float) -> dict[int, int]:
    """Return the new candidates of the one or two pools that gain most and keep the threshold.

    The fidelity after two changes is exact for a flat route tree, and a close guess for the others.
    """
    most = gains.max()
    if most <= NOISE:
        return {}
    now, ratios = tree.alternatives
    is_better = np.einsum("c,cpo->po", now, ratios) > now.sum()
    pools, leaves = np.nonzero((gains > NOISE) | (is_better & (gains > -most)))
    if len(pools) > MOST_CANDIDATES:
        nearest = np.abs(gains[pools, leaves]).argsort()[:MOST_CANDIDATES]
        pools, leaves = pools[nearest], leaves[nearest]
    # The first candidate is to change nothing.
    factors = np.concatenate([np.ones((3, 1)), ratios[:, pools, leaves]], axis=1)
    each = np.concatenate([[0], gains[pools, leaves]])
    pools = np.concatenate([[-1], pools])
    fidelity = (1 + (factors.T * now) @ factors) / 4
    both = np.where((fidelity >= floor) & (pools != pools[:, None]), each + each[:, None], 0)
    return {int(pools[n]): int(leaves[n - 1]) for n in divmod(int(both.argmax()), len(pools)) if n}


class Insertion:
    """Finds routes of a given width for the working plan as it stands."""

    def __init__(self, pricing: PricingProblem, plan: WorkingPlan) -> None:
        self._pricing, self._candidates, self._plan = pricing, pricing.candidates, plan
        self._counts = np.arange(self._candidates.size + 1)
        self._shortfalls: dict[int, Array] = {}

    def insert(self, number: int, width: float, budget: Budget) -> IntegerRoute | None:
        """Book a new route for a request, making room for it, and return it."""
        plan, width = self._plan, max(width, LEAST_WIDTH)
        value = plan.gain(number, width) / width
        if value <= 0:
            return None
        costs = (plan.taking_costs() / value + LEAST_PRICE * self._counts).astype(np.float32)

        @functools.cache
        def totals(depth: int) -> Array:
            """Return what is lost in all, by link, candidate and raw pairs."""
            wider = ROUND_TAKES**depth
            lost: Array = self._shortfall(width * wider, budget) / wider + costs[:, None]
            budget.spend(charges.INSERTION_ENTRY * lost.size)
            return lost

        @functools.cache
        def prices(depth: int) -> Array:
            least = np.maximum(totals(depth).min(axis=2), 1e-6)
            found: Array = least / (width * ROUND_TAKES**depth)
            return found

        try:
            tree = self._pricing.cheapest(number, prices, budget)
            if not tree:
                return None
            depths = np.log2(tree.needs(1, [1] * len(tree.chances), 0)).round().astype(int)
            pools = zip(depths.tolist(), tree.skeleton.links, tree.leaves, strict=True)
            wanted = np.array(
                [totals(depth)[link, candidate].argmin() for depth, link, candidate in pools]
            )
        except OutOfBudget:
            return None
        pairs = tree.fitted(wanted, capacity)
        if not pairs:
            return None
        mark, route = plan.mark(), IntegerRoute(number, tree, pairs)
        if not route.delivered:
            return None
        plan.replace(None, route)
        if plan.relieve(tree.skeleton.path.links, route) == -math.inf:
            plan.undo(mark)
            return None
        return route

    def _shortfall(self, width: float, budget: Budget) -> Array:
        """Return the pairs that a pool costs a route of this width by running short."""
        candidates, step = (
            self._candidates,
            round(STEPS * math.log2(min(width, self._candidates.size))),
        )
        if step not in self._shortfalls:
            width = 2 ** (step / STEPS)
            beyond = (self._counts[1:] - width - 0.5) / (SOFTNESS * math.sqrt(width))
            payoff = ((1 - np.tanh(beyond / 2)) / 2).astype("f")
            # Shape: (links, candidates, raw pairs from 0).
            found = np.full((*candidates.cost.shape, candidates.size + 1), np.inf, "f")
            for link, rows in enumerate(found):
                budget.check(charges.IMPROVE_ENTRY * rows.size * candidates.size)
                tables = candidates.tables(link)
                rows[: len(tables)] = payoff.sum() - _expected_payoffs(tables, payoff)
            found[self._counts < candidates.cost[..., None]] = np.inf
            self._shortfalls[step] = found
        return self._shortfalls[step]
