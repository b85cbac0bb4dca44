"""The search for better plans: disturb the draft, polish what changed, and keep it or go back."""

import math
import random
from collections.abc import Callable

from router.algorithms.optimising.column_generation import Designed
from router.algorithms.optimising.integer_routes import Sized
from router.algorithms.optimising.master import Programme
from router.algorithms.optimising.moves import Intruder, attempt, improve
from router.algorithms.optimising.pricing import Designer
from router.algorithms.optimising.rounding import fill
from router.algorithms.optimising.working_plan import Draft
from router.deadlines import is_past, share_of_time

# How often each move is made, if all routes are narrow. Only a refill can change a wide one.
REFILL, INTRUDE, REROUTE, RESIZE = 0.1, 0.7, 3, 1
REFILL_IF_WIDE = 10
# The most routes that a refill takes out, besides the first.
MOST_REMOVED = 4
# Steps without gain after which the search ends: for each route, and besides.
PATIENCE, LEAST_PATIENCE = 60, 60
# The most routes that are polished after one move.
MOST_POLISHED = 10
# A route that adds less than this share of its request's pairs is not worth reading.
NEGLIGIBLE = 1e-3


class Search:
    """Keeps the best plan that it has seen.

    Attributes:
        best: Its routes.
        score: The goal's score for it.
        has_converged: Whether it has ended because it no longer gained, or had met every demand.
    """

    def __init__(
        self,
        draft: Draft,
        designer: Designer,
        programme: Programme[Designed],
        widths: list[float],
        rng: random.Random,
    ) -> None:
        self._draft, self._goal, self._floors, self._rng = draft, draft.goal, designer.floors, rng
        self._programme, self._widths = programme, widths
        self._intruder = Intruder(designer, draft)
        self.best: list[Sized] = []
        self.has_converged = False
        self.score = self._goal.score(draft.supplied)

    def start(self, deadline: float, last_moment: float) -> None:
        """Make a first plan from the programme, by the last moment, and polish it."""
        fill(self._draft, self._programme, last_moment)
        self._polish(list(self._draft.routes), deadline)
        self._remember()

    def run(self, deadline: float) -> None:
        """Search until that has long brought nothing, every demand is met, or time is up."""
        draft, idle, until = self._draft, 0, share_of_time(0.97, deadline)
        draft.forget()
        while (
            idle < PATIENCE * len(self.best) + LEAST_PATIENCE
            and self.score[0] < self._goal.most
            and not is_past(until)
        ):
            before, worth = self._goal.score(draft.supplied)[-1], self._route_worth()
            first = self._move()(until)
            self._polish([*filter(None, [first]), *draft.changed(0)], until, MOST_POLISHED)
            idle = 0 if self._remember() > 1e-3 * worth else idle + 1
            if self._goal.score(draft.supplied)[-1] < before:
                draft.undo(0)
            draft.forget()
        self.has_converged = not is_past(until)
        self._tidy(deadline)

    def _move(self) -> Callable[[float], Sized | None]:
        if not self._draft.routes:
            return self._rng.choice([self._refill, self._intrude])
        is_narrow = all(route.is_narrow for route in self._draft.routes)
        moves = self._refill, self._intrude, self._reroute, self._resize
        weights = REFILL if is_narrow else REFILL_IF_WIDE, INTRUDE, REROUTE, RESIZE
        return self._rng.choices(moves, weights)[0]

    # Each move returns the route that is to be polished first, if there is one.

    def _refill(self, deadline: float) -> None:
        """Take out a few routes that share links, and let the programme fill their place."""
        draft, rng, routes = self._draft, self._rng, list(self._draft.routes)
        picked = [rng.choice(routes)] if routes else []
        for _ in range(rng.randint(0, MOST_REMOVED) if routes else 0):
            picked.append(rng.choice(draft.neighbours(rng.choice(picked)) or routes))
        for route in dict.fromkeys(picked):
            draft.replace(route, None)
        fill(draft, self._programme, deadline)
        draft.spend(dict.fromkeys(link for route in picked for link in route.design.frame.links))

    def _intrude(self, deadline: float) -> Sized | None:
        """Give a request that is short one more route, at the expense of those in its way."""
        supplied = enumerate(self._draft.supplied)
        if not (short := [n for n, pairs in supplied if not self._goal.is_met(n, pairs)]):
            return None
        number = self._rng.choice(short)
        width = self._widths[number] / 2 * self._rng.lognormvariate(0, 0.6)
        return self._intruder.insert(number, width, deadline)

    def _reroute(self, deadline: float) -> Sized | None:
        """Put another route, a little wider as a rule, in the place of one."""
        draft, old = self._draft, self._rng.choice(list(self._draft.routes))
        if not old.is_narrow:
            return None
        draft.replace(old, None)
        width = old.delivered * self._rng.lognormvariate(0.1, 0.2)
        new = self._intruder.insert(old.request, width, deadline)
        draft.spend(old.design.frame.line.links)
        return new

    def _resize(self, _: float) -> None:
        """Try a route a little wider, narrower, or as it is."""
        route = self._rng.choice(list(self._draft.routes))
        if route.is_narrow:
            improve(self._draft, route, self._floors[route.request], self._rng.randint(-1, 1))

    def _polish(self, routes: list[Sized], deadline: float, most: float = math.inf) -> None:
        """Improve these routes, and those that change with them, up to `most` in all."""
        draft, waiting = self._draft, dict.fromkeys(routes)
        while waiting and most and not is_past(deadline):
            route = next(iter(waiting))
            del waiting[route]
            if route in draft.routes and route.is_narrow:
                mark, most = draft.mark(), most - 1
                if improve(draft, route, self._floors[route.request]):
                    waiting.update(dict.fromkeys(draft.changed(mark)))

    def _route_worth(self) -> float:
        return abs(self._goal.score(self._draft.supplied)[-1]) / max(len(self._draft.routes), 1)

    def _remember(self) -> float:
        """Keep the draft if it is the best so far, and return by how much."""
        old, new = self.score, self._goal.score(self._draft.supplied)
        if new <= old:
            return 0.0
        self.best, self.score = list(self._draft.routes), new
        return abs(new[-1] - old[-1])

    def _tidy(self, deadline: float) -> None:
        """Rid the best plan of routes and raw pairs that add next to nothing."""
        draft, best = self._draft, set(self.best)
        for route in [route for route in draft.routes if route not in best]:
            draft.replace(route, None)
        for route in [route for route in self.best if route not in draft.routes]:
            draft.replace(None, route)
        for route in sorted(self.best, key=lambda route: route.delivered):
            if route in draft.routes and not is_past(deadline):
                self._drop_if_needless(route)
        waiting = list(draft.routes)
        while waiting and not is_past(deadline):
            route, mark = waiting.pop(), draft.mark()
            is_met = self._goal.is_met(route.request, draft.supplied[route.request])
            if is_met and route in draft.routes and route.is_narrow:
                pools = zip(route.pairs, route.design.fewest, strict=True)
                if not attempt(draft, route, route.design, [max(n - 1, m) for n, m in pools]):
                    improve(draft, route, self._floors[route.request])
                waiting += draft.changed(mark)
        self.best, self.score = list(draft.routes), self._goal.score(draft.supplied)

    def _drop_if_needless(self, route: Sized) -> None:
        draft, number, mark = self._draft, route.request, self._draft.mark()
        is_negligible = route.delivered < NEGLIGIBLE * draft.supplied[number]
        is_negligible &= not self._goal.is_met(number, draft.supplied[number])
        gain = draft.replace(route, None) + draft.spend(route.design.frame.line.links)
        is_last = all(other.request != number for other in draft.routes)
        if is_last or (gain < -1e-12 and not is_negligible):
            draft.undo(mark)
