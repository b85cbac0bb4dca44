"""Improving one route at a time: its options and its raw pairs, at its neighbours' expense."""

import functools
import math

import numpy as np

from router.algorithms.optimising.integer_routes import Sized
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.pareto import ROUND_TAKES
from router.algorithms.optimising.pricing import Designer
from router.algorithms.optimising.route_trees import Design
from router.algorithms.optimising.working_plan import Draft
from router.algorithms.resources import capacity
from router.deadlines import is_past

# The most changes of option that are tried against each other, two at a time.
MOST_CANDIDATES = 48
# Gains below this are rounding error of the single-precision tables.
NOISE = 1e-6
# Widths are rounded to this many steps for each doubling, and their tables kept.
STEPS = 4
# The narrowest route that is looked for. Narrower ones come from it by polishing.
LEAST_WIDTH = 0.05
# What the route's other pools give is taken as logistic around its width, with this scale over
# the root of the width: about that of a count whose rounds succeed half of the time.
SOFTNESS = 0.3
# What even an unused raw pair costs, so that no pool is larger than it needs to be.
LEAST_PRICE = 1e-3


def improve(draft: Draft, route: Sized, floor: float, shift: int = 0) -> float:
    """Give each pool of a narrow route its best answer to the others, and return the gain.

    Pools hold each other back, so that none gains alone by growing. With a `shift` of 1 or -1,
    each answers as if the others gave one pair more or less.
    """
    design = route.design
    gains, sizes = _answers(draft, route, shift)
    pools = np.arange(len(gains))
    now = gains[pools, design.options]
    if changes := _best_changes(design, gains - now[:, None], floor):
        options = [changes.get(pool, old) for pool, old in enumerate(design.options)]
        other = Design(design.frame, options, design.menus)
        design = other if other.fidelity >= floor else design
    return attempt(draft, route, design, sizes[pools, design.options].tolist())


def attempt(draft: Draft, route: Sized, design: Design, pairs: list[int]) -> float:
    """Put a changed route in an old one's place if that gains, and return the gain, or else 0.

    Pairs that are given back count as a small gain, but never make up for a loss.
    """
    if design is route.design and tuple(pairs) == route.pairs:
        return 0.0
    mark, new = draft.mark(), Sized(route.request, design, pairs)
    links = design.frame.line.links
    spare = sum(draft.channels[link].spare for link in links)
    gain = draft.replace(route, new if new.delivered > 0 else None) + draft.relieve(links, new)
    if gain > -np.inf:
        gain += draft.spend(links)
    saved = draft.pair_price(route) * (sum(draft.channels[link].spare for link in links) - spare)
    if gain > -1e-12 and gain + saved > 1e-12:
        return max(gain, 1e-15)
    draft.undo(mark)
    return 0.0


def _answers(draft: Draft, route: Sized, shift: int) -> tuple[Array, Array]:
    """Return the most that the goal gains if one pool alone takes an option, and its raw pairs.

    Both have a row for each link pool, and a column for each option.
    """
    design, menus = route.design, route.design.menus
    counts = np.arange(menus.size + 1)
    changes = np.zeros((len(route.pairs), menus.cost.shape[1], len(counts)))
    others = np.empty((len(route.pairs), len(counts)))
    worths = np.array(route.worths, np.float32)
    if shift > 0:
        worths[:, 1:] = worths[:, :-1]
    elif shift < 0:
        worths[:, :-1] = worths[:, 1:]
    for pool, (link, held) in enumerate(zip(design.frame.links, route.pairs, strict=True)):
        tables = menus.tables(link)
        values = (tables.reshape(-1, menus.size) @ worths[pool]).reshape(len(tables), -1)
        changes[pool, : len(tables)] = values - values[design.options[pool], held]
        gains = draft.others_gain(link, held, route)
        others[pool] = gains - gains[held]
    others -= draft.pair_price(route) * (counts - np.array(route.pairs)[:, None])
    gains = draft.gain(route.request, changes) + others[:, None]
    gains[counts < menus.cost[design.frame.links][..., None]] = -np.inf
    return gains.max(axis=2), gains.argmax(axis=2)


def _best_changes(design: Design, gains: Array, floor: float) -> dict[int, int]:
    """Return the new options of the one or two pools that gain most and keep the threshold.

    The fidelity after two changes is exact for a flat design, and a close guess for the others.
    """
    if (most := gains.max()) <= NOISE:
        return {}
    now, ratios = design.alternatives
    is_better = np.einsum("c,cpo->po", now, ratios) > now.sum()
    pools, options = np.nonzero((gains > NOISE) | (is_better & (gains > -most)))
    if len(pools) > MOST_CANDIDATES:
        nearest = np.abs(gains[pools, options]).argsort()[:MOST_CANDIDATES]
        pools, options = pools[nearest], options[nearest]
    # The first candidate is to change nothing.
    factors = np.concatenate([np.ones((3, 1)), ratios[:, pools, options]], axis=1)
    each = np.concatenate([[0], gains[pools, options]])
    pools = np.concatenate([[-1], pools])
    fidelity = (1 + (factors.T * now) @ factors) / 4
    both = np.where((fidelity >= floor) & (pools != pools[:, None]), each + each[:, None], 0)
    return {int(pools[n]): int(options[n - 1]) for n in divmod(int(both.argmax()), len(pools)) if n}


class Intruder:
    """Designs routes of a given width for the draft as it stands."""

    def __init__(self, designer: Designer, draft: Draft) -> None:
        self._designer, self._menus, self._draft = designer, designer.menus, draft
        self._counts = np.arange(self._menus.size + 1)
        self._shortfalls: dict[int, Array] = {}

    def insert(self, number: int, width: float, deadline: float) -> Sized | None:
        """Book a new route for a request, making room for it, and return it."""
        draft, width = self._draft, max(width, LEAST_WIDTH)
        if (value := draft.gain(number, width) / width) <= 0:
            return None
        costs = (draft.taking_costs() / value + LEAST_PRICE * self._counts).astype(np.float32)

        @functools.cache
        def totals(depth: int) -> Array:
            """Return what is lost in all, by link, option and raw pairs."""
            wider = ROUND_TAKES**depth
            lost: Array = self._shortfall(width * wider, deadline) / wider + costs[:, None]
            return lost

        @functools.cache
        def prices(depth: int) -> Array:
            least = np.maximum(totals(depth).min(axis=2), 1e-6)
            found: Array = least / (width * ROUND_TAKES**depth)
            return found

        try:
            if not (design := self._designer.design(number, prices, deadline)):
                return None
            depths = np.log2(design.needs(1, [1] * len(design.chances), 0)).round().astype(int)
            pools = zip(depths.tolist(), design.frame.links, design.options, strict=True)
            wanted = np.array(
                [totals(depth)[link, option].argmin() for depth, link, option in pools]
            )
        except TimeoutError:
            return None
        if not (pairs := design.fitted(wanted, capacity)):
            return None
        mark, route = draft.mark(), Sized(number, design, pairs)
        if not route.delivered:
            return None
        draft.replace(None, route)
        if draft.relieve(design.frame.line.links, route) == -math.inf:
            draft.undo(mark)
            return None
        return route

    def _shortfall(self, width: float, deadline: float) -> Array:
        """Return the pairs that a pool costs a route of this width by running short."""
        menus, step = self._menus, round(STEPS * math.log2(min(width, self._menus.size)))
        if step not in self._shortfalls:
            width = 2 ** (step / STEPS)
            beyond = (self._counts[1:] - width - 0.5) / (SOFTNESS * math.sqrt(width))
            worth = ((1 - np.tanh(beyond / 2)) / 2).astype("f")
            found = np.full((*menus.cost.shape, menus.size + 1), np.inf, "f")
            for link, rows in enumerate(found):
                if is_past(deadline):
                    raise TimeoutError
                tables = menus.tables(link)
                rows[: len(tables)] = worth.sum() - tables @ worth
            found[self._counts < menus.cost[..., None]] = np.inf
            self._shortfalls[step] = found
        return self._shortfalls[step]
