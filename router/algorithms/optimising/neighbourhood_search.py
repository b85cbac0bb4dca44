"""Step 5, large-neighbourhood search: make a move, improve what changed, keep it or undo it."""

import math
import random
from collections.abc import Callable

from router.algorithms import charges
from router.algorithms.optimising.column_generation import TreeColumn
from router.algorithms.optimising.integer_routes import IntegerRoute
from router.algorithms.optimising.moves import Insertion, attempt, improve
from router.algorithms.optimising.pricing import PricingProblem
from router.algorithms.optimising.rounding import book_rounded
from router.algorithms.optimising.working_plan import WorkingPlan
from router.budgets import Budget
from router.linear_programme import MasterProgramme

# How often each move is made, if all routes are narrow. Only a repair can change a wide one.
REPAIR, INSERT, REROUTE, RESIZE = 0.1, 0.7, 3, 1
REPAIR_IF_WIDE = 10
# The most routes that a repair takes out, besides the first.
MOST_REMOVED = 4
# Steps without gain after which the search ends: for each route, and besides.
IDLE_STEPS_PER_ROUTE, IDLE_STEPS = 60, 60
# The most routes that are improved after one move.
MOST_IMPROVED = 10
# A route that adds less than this share of its request's pairs is not worth reading.
NEGLIGIBLE = 1e-3
# The share of the budget for the moves. The rest is for tidying the best plan.
SEARCH = 0.97


class NeighbourhoodSearch:
    """Keeps the best plan that it has seen.

    Attributes:
        best: Its routes.
        score: The objective's score for it.
        has_converged: Whether it has ended because it no longer gained, or had met every demand.
    """

    def __init__(
        self,
        plan: WorkingPlan,
        pricing: PricingProblem,
        programme: MasterProgramme[TreeColumn],
        widths: list[float],
        rng: random.Random,
    ) -> None:
        self._plan, self._objective, self._floors = plan, plan.objective, pricing.floors
        self._programme, self._widths, self._rng = programme, widths, rng
        self._insertion = Insertion(pricing, plan)
        self.best: list[IntegerRoute] = []
        self.has_converged = False
        self.score = self._objective.score(plan.supplied)

    def start(self, budget: Budget, whole: Budget) -> None:
        """Make a first plan from the programme, within `whole`, and improve it within `budget`."""
        book_rounded(self._plan, self._programme, whole)
        self._local_search(list(self._plan.routes), budget)
        self._remember()

    def run(self, budget: Budget) -> None:
        """Search until it stops gaining, every demand is met, or the budget is spent."""
        plan, idle, until = self._plan, 0, budget.share(SEARCH)
        plan.forget()
        while (
            idle < IDLE_STEPS_PER_ROUTE * len(self.best) + IDLE_STEPS
            and self.score[0] < self._objective.most
            and not until.is_spent
        ):
            budget.spend(charges.MOVE_REQUEST * len(plan.supplied))
            before, route_value = self._objective.score(plan.supplied)[-1], self._route_value()
            first = self._move()(until)
            self._local_search([*filter(None, [first]), *plan.changed(0)], until, MOST_IMPROVED)
            idle = 0 if self._remember() > 1e-3 * route_value else idle + 1
            if self._objective.score(plan.supplied)[-1] < before:
                plan.undo(0)
            plan.forget()
        self.has_converged = not until.is_spent
        self._tidy(budget)

    def _move(self) -> Callable[[Budget], IntegerRoute | None]:
        if not self._plan.routes:
            return self._rng.choice([self._destroy_and_repair, self._insert])
        is_narrow = all(route.is_narrow for route in self._plan.routes)
        moves = self._destroy_and_repair, self._insert, self._reroute, self._resize
        weights = REPAIR if is_narrow else REPAIR_IF_WIDE, INSERT, REROUTE, RESIZE
        return self._rng.choices(moves, weights)[0]

    # Each move returns the route that is to be improved first, if there is one.

    def _destroy_and_repair(self, budget: Budget) -> None:
        """Take out a few routes that share links, and let the programme fill their place."""
        plan, rng, routes = self._plan, self._rng, list(self._plan.routes)
        picked = []
        if routes:
            picked.append(rng.choice(routes))
            for _ in range(rng.randint(0, MOST_REMOVED)):
                picked.append(rng.choice(plan.neighbours(rng.choice(picked)) or routes))
        for route in dict.fromkeys(picked):
            plan.replace(route, None)
        book_rounded(plan, self._programme, budget)
        plan.spend(dict.fromkeys(link for route in picked for link in route.tree.skeleton.links))

    def _insert(self, budget: Budget) -> IntegerRoute | None:
        """Give a request that is short one more route, at the expense of those in its way."""
        supplied = enumerate(self._plan.supplied)
        short = [n for n, pairs in supplied if not self._objective.is_met(n, pairs)]
        if not short:
            return None
        number = self._rng.choice(short)
        # Try half the request's usual width, scattered by a factor of about 1.8 either way.
        width = self._widths[number] / 2 * self._rng.lognormvariate(0, 0.6)
        return self._insertion.insert(number, width, budget)

    def _reroute(self, budget: Budget) -> IntegerRoute | None:
        """Put another route, a little wider as a rule, in the place of one."""
        plan, old = self._plan, self._rng.choice(list(self._plan.routes))
        if not old.is_narrow:
            return None
        plan.replace(old, None)
        # Try about 10% more than the old width, with a scatter of about 20%.
        width = old.delivered * self._rng.lognormvariate(0.1, 0.2)
        new = self._insertion.insert(old.request, width, budget)
        plan.spend(old.tree.skeleton.path.links)
        return new

    def _resize(self, _: Budget) -> None:
        """Try a route a little wider, narrower, or as it is."""
        route = self._rng.choice(list(self._plan.routes))
        if route.is_narrow:
            improve(self._plan, route, self._floors[route.request], self._rng.randint(-1, 1))

    def _local_search(
        self, routes: list[IntegerRoute], budget: Budget, most: float = math.inf
    ) -> None:
        """Improve these routes, and those that change with them, up to `most` in all."""
        plan, waiting = self._plan, dict.fromkeys(routes)
        while waiting and most and not budget.is_spent:
            route = next(iter(waiting))
            del waiting[route]
            if route in plan.routes and route.is_narrow:
                mark, most = plan.mark(), most - 1
                if improve(plan, route, self._floors[route.request]):
                    waiting.update(dict.fromkeys(plan.changed(mark)))

    def _route_value(self) -> float:
        return abs(self._objective.score(self._plan.supplied)[-1]) / max(len(self._plan.routes), 1)

    def _remember(self) -> float:
        """Keep the working plan if it is the best so far, and return by how much."""
        old, new = self.score, self._objective.score(self._plan.supplied)
        if new <= old:
            return 0.0
        self.best, self.score = list(self._plan.routes), new
        return abs(new[-1] - old[-1])

    def _tidy(self, budget: Budget) -> None:
        """Rid the best plan of routes and raw pairs that add next to nothing."""
        plan, best = self._plan, set(self.best)
        for route in [route for route in plan.routes if route not in best]:
            plan.replace(route, None)
        for route in [route for route in self.best if route not in plan.routes]:
            plan.replace(None, route)
        for route in sorted(self.best, key=lambda route: route.delivered):
            if route in plan.routes and not budget.is_spent:
                self._drop_if_needless(route)
        waiting = list(plan.routes)
        while waiting and not budget.is_spent:
            route, mark = waiting.pop(), plan.mark()
            is_met = self._objective.is_met(route.request, plan.supplied[route.request])
            if is_met and route in plan.routes and route.is_narrow:
                pools = zip(route.pairs, route.tree.fewest, strict=True)
                if not attempt(plan, route, route.tree, [max(n - 1, m) for n, m in pools]):
                    improve(plan, route, self._floors[route.request])
                waiting += plan.changed(mark)
        self.best, self.score = list(plan.routes), self._objective.score(plan.supplied)

    def _drop_if_needless(self, route: IntegerRoute) -> None:
        plan, number, mark = self._plan, route.request, self._plan.mark()
        is_negligible = route.delivered < NEGLIGIBLE * plan.supplied[number]
        is_negligible &= not self._objective.is_met(number, plan.supplied[number])
        gain = plan.replace(route, None) + plan.spend(route.tree.skeleton.path.links)
        is_last = all(other.request != number for other in plan.routes)
        if is_last or (gain < -1e-12 and not is_negligible):
            plan.undo(mark)
