"""A new narrow route on links that may be full, priced by what the routes there would lose."""

import functools
import math

import numpy as np

from router.algorithms.optimising.designer import Designer
from router.algorithms.optimising.draft import Draft
from router.algorithms.optimising.fronts import ROUND_TAKES
from router.algorithms.optimising.sized import Sized
from router.algorithms.optimising.tails import Array
from router.algorithms.resources import capacity
from router.deadlines import is_past

# Widths are rounded to this many steps for each doubling, and their tables kept.
STEPS = 4
# The narrowest route that is looked for. Narrower ones come from it by polishing.
LEAST_WIDTH = 0.05
# What the route's other pools give is taken as logistic around its width, with this scale over
# the root of the width: about that of a count whose rounds succeed half of the time.
SOFTNESS = 0.3
# What even an unused raw pair costs, so that no pool is larger than it needs to be.
LEAST_PRICE = 1e-3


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
