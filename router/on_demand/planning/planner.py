"""The order of the planner's steps, and each one's share of the budget."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from router.budgets import FIRST_ROUTES, Budget, OutOfBudget
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import EFFORTS
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.lean_routes import in_gaps, on_halves
from router.on_demand.planning.master import Master, Timetable
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.packing import Packing
from router.on_demand.planning.routes import Routes
from router.on_demand.planning.turns_for_deadlines import first_rate
from router.on_demand.schedules import Demand

# The search lists at most 30 paths for a demand. It stops once 10 in a row have given no route,
# which saves a fifth of the work on a mesh.
MOST_PATHS, MOST_MISSES = 30, 10
# A route is kept if it reaches this share of the demand's best useful rate. If only one route is
# wanted, it must be within the error of the estimates. Otherwise even a slow one may fill a gap.
ALONE, BESIDE = 0.75, 0.06
# A path is searched at the second, third or fourth effort only if it reaches this share of the best
# path's useful rate. The share rises, since each effort gains less and takes longer.
PROMISING = 0.3, 0.5, 0.8
# At first the programme counts an estimated route at this share of its rate, so that no work is
# spent on forecasting a route that only ties with an exact one.
DISCOUNT = 0.95
# Tuning gains a few percent. So in later passes the rate of an untuned route is multiplied by this.
# Otherwise the programme would always prefer the routes that are already tuned.
OPTIMISM = 1.06
# The share of the remaining budget for a step that searches for routes, and for a step that makes
# them exact. The second gets more, since a schedule can only use exact routes.
SEARCHING, SETTLING = 0.25, 0.6
# The share for the search for lean routes, which gains most for its work and soon ends by itself.
LEAN = 0.6
# The programme is solved again after this many gaps have been searched, to update its dual prices.
GAPS_AT_ONCE = 4


class Planner:
    """Searches for routes until its budget is spent, or until it has nothing left to try.

    Attributes:
        hardware: The links and the nodes.
        searches: Each demand's search, with its candidate routes.
        master: The linear programme that shares the time among those routes.
        is_alone: Whether there is just one route to find.
        was_cut_short: Whether more work could still improve the routes.
    """

    def __init__(
        self,
        hardware: Hardware,
        demands: Sequence[Demand],
        objective: str,
        max_routes: int | None,
    ) -> None:
        self.hardware = hardware
        # A deadline is for pairs, whatever the objective.
        metrics = [RouteMetric(each, objective == "key" and not each.within) for each in demands]
        self.searches = [
            Routes(hardware.at_worst if metric.ranks_by_worst else hardware, number, metric)
            for number, metric in enumerate(metrics)
        ]
        wanted = list(map(first_rate, demands))
        self.master = Master(demands, wanted, objective, max_routes, Packing(hardware.model))
        self.is_alone = len(demands) == max_routes == 1
        self.was_cut_short = False

    def run(self, budget: Budget, for_first_routes: Budget) -> None:
        """Find routes, and make exact those that the linear programme uses.

        Each step caches its results. If a step runs out of its share while some budget remains, all
        the steps are repeated, and each resumes where it stopped.
        """
        self._find_first_routes(for_first_routes.at_least(FIRST_ROUTES))
        served = [routes for routes in self.searches if routes.best]
        if self.master.objective == "fair":  # the worst served demands limit the objective
            served.sort(key=lambda routes: routes.best / routes.demand.weight)
        else:
            served.sort(key=lambda routes: -routes.best * routes.demand.weight)
        self.was_cut_short = False
        while served:
            self._improve(served, budget)
            if budget.is_spent or not self.was_cut_short:
                break
            self.was_cut_short = False
        self.was_cut_short |= not all(routes.is_searched for routes in self.searches)

    def _improve(self, served: list[Routes], budget: Budget) -> None:
        """Search in passes of rising effort. Each pass ends by making the routes in use exact."""
        with self._step():
            self._list_paths(served, budget.share(SEARCHING))
        has_settings = any(link.settings for link in self.hardware.links.values())
        for effort in range(1, len(EFFORTS)):
            with self._step():
                self._deepen(served, effort, budget.share(SEARCHING))
            if not self.is_alone:
                with self._step():
                    self._add_lean_routes(served, min(effort, 2), budget.share(LEAN))
            with self._step():
                self._settle(budget.share(SETTLING), may_tune=effort > 1)
            if effort == 2 and self.hardware.unreliable_links:
                with self._step():
                    self._search_unreliable_links(served, budget.share(SEARCHING))
            if effort > 1:
                is_last = effort == len(EFFORTS) - 1 and not has_settings
                with self._step():
                    own = budget if is_last else budget.share(SETTLING)
                    self._settle(own, may_tune=True, is_optimistic=True)
        if has_settings:
            with self._step():
                self._vary_settings(budget)

    def exact_rates(self) -> dict[Candidate, float]:
        """Return the useful rate of each route whose forecast meets its threshold."""
        return {
            each: useful_rate for each, useful_rate in self._useful_rates().items() if each.forecast
        }

    def final_timetable(self, budget: Budget) -> Timetable:
        """Return the best timetable of exact routes.

        A demand may use unreliable links only if it is unmet in the timetable without them.
        """
        useful_rates = self.exact_rates()
        reliable = {
            each: w for each, w in useful_rates.items() if self.hardware.is_reliable(each.tree.path)
        }
        if len(reliable) == len(useful_rates):
            return self.master.solve(useful_rates, budget)
        unmet = self._unmet_in(self.master.solve(reliable, budget.share(0.5)))
        allowed = {
            each: w for each, w in useful_rates.items() if each in reliable or each.demand in unmet
        }
        return self.master.solve(allowed, budget)

    def _unmet_in(self, timetable: Timetable) -> set[int]:
        """Return the indices of the demands that a timetable leaves unmet."""
        delivered = [0.0] * len(self.searches)
        for route, share in timetable.shares().items():
            delivered[route.demand] += route.rate * share
        demands = enumerate(self.master.demands)
        return {
            number
            for number, each in demands
            if not each.is_served_by(delivered[number])
            or (each.within and delivered[number] < self.master.wanted[number])
        }

    def _search_unreliable_links(self, served: list[Routes], budget: Budget) -> None:
        """Also search unreliable links, but only for demands that are still unmet."""
        unmet = self._unmet_in(self._solve(budget, is_optimistic=True))
        opened = [routes for routes in served if routes.number in unmet and routes.avoided]
        for routes in opened:
            routes.allow_unreliable_links()
        self._list_paths(opened, budget)

    @contextlib.contextmanager
    def _step(self) -> Iterator[None]:
        """Run one step. If its share of the budget runs out, record that and carry on."""
        try:
            yield
        except OutOfBudget:
            self.was_cut_short = True

    def _find_first_routes(self, budget: Budget) -> None:
        """Find one route for each demand, without letting a hard demand use up the budget.

        Most demands need far less than an even share of the budget, so the first pass allows each
        three such shares. A second pass retries the unfinished ones. It leaves about half of the
        budget if other demands already have routes to improve.
        """
        self._try_first_routes(budget, even_shares=3)
        has_routes = any(routes.best for routes in self.searches)
        self._try_first_routes(budget, even_shares=0.5 if has_routes else 1)

    def _try_first_routes(self, budget: Budget, even_shares: float) -> None:
        waiting = [routes for routes in self.searches if not routes.is_searched]
        for done, routes in enumerate(waiting):
            with self._step():
                routes.find_first(budget.share(min(even_shares / (len(waiting) - done), 1)))

    def _least(self, routes: Routes) -> float:
        """Return the lowest useful rate at which a route is worth keeping for a demand."""
        return routes.best * (ALONE if self.is_alone else BESIDE)

    def _list_paths(self, served: list[Routes], budget: Budget) -> None:
        """Search further paths at the lowest effort, one for each demand in turn."""
        for _, routes in itertools.product(range(MOST_PATHS), served):
            path = None
            if routes.misses < MOST_MISSES and routes.listed < MOST_PATHS:
                path = routes.next_path(budget)
            if path:
                limits = self.hardware.paths.limits_along(path)
                least = min(PROMISING[0] * routes.best, self._least(routes))
                routes.listed += 1
                found = routes.search(path, limits, effort=0, least=least, budget=budget)
                routes.misses = 0 if found else routes.misses + 1

    def _deepen(self, served: list[Routes], effort: int, budget: Budget) -> None:
        """Search the promising paths again at a higher effort, each demand's best path first.

        When several routes may run, even a slow one can be useful. So the last two passes then
        cover every path. They always retry the paths on which the lowest effort found nothing.
        """
        share = PROMISING[effort - 1] if self.is_alone or effort == 1 else 0
        queues = []
        for routes in served:
            queue = [(routes, path, effort) for path in routes.best_paths(share)]
            if effort > 1:
                queue += [(routes, path, 1) for path, found in routes.paths.items() if not found]
            queues.append(queue)
        in_turn = filter(None, itertools.chain(*itertools.zip_longest(*queues)))
        for routes, path, level in in_turn:
            least = max(self._least(routes), ALONE * min(routes.paths[path], routes.best))
            limits = self.hardware.paths.limits_along(path)
            routes.search(path, limits, effort=level, least=least, budget=budget, count=level)

    def _vary_settings(self, budget: Budget) -> None:
        """Improve the link settings of the routes in use by local search, until it converges."""
        varied: set[Candidate] = set()
        while True:
            used = [
                each
                for each in self._solve(budget, is_optimistic=True).shares()
                if each not in varied
            ]
            if not used:
                return
            for route in used:
                self.searches[route.demand].add_neighbours(route, budget)
            varied.update(used)
            self._settle(budget, may_tune=True, is_optimistic=True)

    def _add_lean_routes(self, served: list[Routes], effort: int, budget: Budget) -> None:
        """Search with half of each node's resources, and then with what each phase leaves free."""
        searches = list(on_halves(served))
        while True:
            for number, path, limits in searches:
                routes = self.searches[number]
                routes.search(path, limits, effort=effort, least=self._least(routes), budget=budget)
            gaps = in_gaps(self.searches, self._solve(budget))
            new = [g for g in gaps if not self.searches[g.demand].has_searched(*g[1:], effort)]
            searches = new[:GAPS_AT_ONCE]
            if not searches:
                return

    def _settle(self, budget: Budget, *, may_tune: bool, is_optimistic: bool = False) -> None:
        """Forecast and tune the routes that the programme uses, until it uses no new ones."""
        while True:
            timetable = self._solve(budget, is_optimistic)
            shares, values = timetable.shares(), timetable.values
            used = sorted(shares, key=lambda c: -shares[c] * c.useful_rate * values[c.demand])
            estimated = [each for each in used if not each.forecast]
            untuned = [each for each in used if may_tune and not each.is_tuned]
            if not (estimated or untuned):
                return
            for candidate in estimated or untuned:
                self.searches[candidate.demand].make_exact(candidate, budget)

    def _solve(self, budget: Budget, is_optimistic: bool = False) -> Timetable:
        budget.check()
        return self.master.solve(self._useful_rates(is_optimistic), budget.share(0.4))

    def _useful_rates(self, is_optimistic: bool = False) -> dict[Candidate, float]:
        """Return each candidate's useful rate for the programme, with `DISCOUNT` or `OPTIMISM`."""
        rates = {}
        for routes in filter(lambda each: each.best, self.searches):
            for each in routes.candidates.values():
                if each.useful_rate:
                    rate = routes.metric.while_running(each.rate, each.useful_rate)
                    if is_optimistic and not each.is_tuned:
                        rate *= OPTIMISM
                    elif not each.forecast:
                        rate *= DISCOUNT
                    rates[each] = rate
        return rates
