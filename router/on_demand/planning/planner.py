"""The order of the planner's steps, and each one's share of the time."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

from router.deadlines import OutOfTime, keep_to, share_of_time
from router.on_demand.planning import pricing
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import EFFORTS
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.master import Master, Timetable
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.packing import Packing
from router.on_demand.planning.routes import Routes
from router.on_demand.schedules import Demand

# A demand's search lists this many paths at most. It ends after so many in a row gave nothing,
# which saves a fifth of the time on a mesh.
MOST_PATHS, MOST_MISSES = 30, 10
# The share of a demand's best useful rate down to which routes are kept. Alone, a route must come
# within the error of the estimates. Beside others, even a slow one may fill a gap in a phase.
ALONE, BESIDE = 0.75, 0.06
# For each effort after the first, the share of the best path's useful rate that a path needs to get
# it. It rises, since each effort leaves less for the next to gain, and takes longer.
PROMISING = 0.3, 0.5, 0.8
# At first an estimated route counts for this share of its figure, so that no time goes on
# forecasting one that only ties with a known route.
DISCOUNT = 0.95
# Tuning gains a few percent. So in the end an untuned route counts for this much more, or the
# programme would never leave the tuned ones.
OPTIMISM = 1.06
# The programme is solved again after so many subproblems, since its prices go stale.
SUBPROBLEMS_AT_ONCE = 8


class Planner:
    """Plans until a deadline, or until it has nothing left to try.

    Attributes:
        hardware: The links and the nodes.
        searches: Each demand's routes.
        master: The programme over them.
        is_alone: Whether there is just one route to find.
        was_cut_short: Whether any step ran out of time.
    """

    def __init__(
        self,
        hardware: Hardware,
        demands: Sequence[Demand],
        objective: str,
        max_routes: int | None,
    ) -> None:
        self.hardware = hardware
        self.searches = [
            Routes(hardware, number, RouteMetric(demand, objective == "key"))
            for number, demand in enumerate(demands)
        ]
        packing = Packing(hardware.model)
        self.master = Master(demands, objective, max_routes, packing)
        self.is_alone = len(demands) == max_routes == 1
        self.was_cut_short, self._deadline = False, 0.0

    def run(self, deadline: float, last_moment: float) -> None:
        """Find routes, and make exact those that the programme wants.

        Each pass has more effort than the last, and leaves routes that can be promised. So there
        is a timetable whenever time runs out. Only the search for each demand's first route may go
        on until `last_moment`.
        """
        self._deadline = last_moment
        self._find_first_routes()
        self._deadline = deadline
        served = [routes for routes in self.searches if routes.best]
        if not served:
            return
        if self.master.objective == "fair":  # the worst served hold all the others back
            served.sort(key=lambda routes: routes.best / routes.demand.weight)
        else:
            served.sort(key=lambda routes: -routes.best * routes.demand.weight)
        has_settings = any(link.settings for link in self.hardware.links.values())
        with self._step(0.25) as until:
            self._list_paths(served, until)
        for effort in range(1, len(EFFORTS)):
            with self._step(0.25) as until:
                self._deepen(served, effort, until)
            if not self.is_alone:
                with self._step(0.2) as until:
                    self._search_all(pricing.lean_subproblems(served), min(effort, 2), until)
                with self._step(0.2) as until:
                    self._price(min(effort, 2), until)
            with self._step(0.6) as until:
                self._settle(until, may_tune=effort > 1)
            if effort == 2 and self.hardware.doubted:
                with self._step(0.4) as until:
                    self._take_doubts(served, until)
            if effort > 1:
                is_last = effort == len(EFFORTS) - 1 and not has_settings
                with self._step(1 if is_last else 0.5) as until:
                    self._settle(until, may_tune=True, is_optimistic=True)
        if has_settings:
            with self._step(1) as until:
                self._vary_settings(until)

    def exact_rates(self) -> dict[Candidate, float]:
        """Return the useful rate of each route that keeps its threshold for certain."""
        return {
            each: useful_rate for each, useful_rate in self._useful_rates().items() if each.forecast
        }

    def final_timetable(self, deadline: float) -> Timetable:
        """Return the timetable of exact routes. Those with a doubt serve only who needs them."""
        useful_rates = self.exact_rates()
        sound = {
            each: w for each, w in useful_rates.items() if self.hardware.is_sound(each.tree.path)
        }
        if len(sound) == len(useful_rates):
            return self.master.solve(useful_rates, deadline)
        short = self._short_in(self.master.solve(sound, share_of_time(0.5, deadline)))
        allowed = {
            each: w for each, w in useful_rates.items() if each in sound or each.demand in short
        }
        return self.master.solve(allowed, deadline)

    def _short_in(self, timetable: Timetable) -> set[int]:
        """Return the demands that a timetable does not serve."""
        delivered = [0.0] * len(self.searches)
        for route, share in timetable.shares().items():
            delivered[route.demand] += route.rate * share
        demands = enumerate(self.master.demands)
        return {number for number, each in demands if not each.is_served_by(delivered[number])}

    def _take_doubts(self, served: list[Routes], until: float) -> None:
        """Search the links with a doubt too, for the demands that the sound ones leave short."""
        short = self._short_in(self._solve(until, is_optimistic=True))
        opened = [routes for routes in served if routes.number in short and routes.avoided]
        for routes in opened:
            routes.take_doubts()
        self._list_paths(opened, until)

    @contextlib.contextmanager
    def _step(self, share: float) -> Iterator[float]:
        """Yield the deadline of a step that may take this share of the time that is left."""
        try:
            yield share_of_time(min(share, 1), self._deadline)
        except OutOfTime:
            self.was_cut_short = True

    def _find_first_routes(self) -> None:
        """Give each demand a share of the time, so that a hard one does not starve the others.

        Most need far less than an even share, so the first pass allows three. While others have
        routes to improve, the second pass leaves them half of the time.
        """
        self._try_first_routes(even_shares=3)
        self._try_first_routes(even_shares=0.5 if any(r.best for r in self.searches) else 1)

    def _try_first_routes(self, even_shares: float) -> None:
        waiting = [routes for routes in self.searches if not routes.is_searched]
        for done, routes in enumerate(waiting):
            with self._step(even_shares / (len(waiting) - done)) as until:
                routes.find_first(until)

    def _least(self, routes: Routes) -> float:
        """Return the useful rate below which a demand's routes are of no use."""
        return routes.best * (ALONE if self.is_alone else BESIDE)

    def _list_paths(self, served: list[Routes], until: float) -> None:
        """Give each demand in turn another path, with the least effort."""
        misses = {routes.number: 0 for routes in served}
        for _, routes in itertools.product(range(MOST_PATHS), served):
            path = routes.next_path(until) if misses[routes.number] < MOST_MISSES else None
            if path:
                budget = self.hardware.paths.budget(path)
                least = min(PROMISING[0] * routes.best, self._least(routes))
                found = routes.search(path, budget, effort=0, least=least, deadline=until)
                misses[routes.number] = 0 if found else misses[routes.number] + 1

    def _deepen(self, served: list[Routes], effort: int, until: float) -> None:
        """Search the promising paths with more effort, each demand's best first.

        Beside other routes even a slow one may be of use. So in the end every path gets a second
        look, also those on which the least effort found nothing.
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
            budget = self.hardware.paths.budget(path)
            routes.search(path, budget, effort=level, least=least, deadline=until, count=level)

    def _vary_settings(self, until: float) -> None:
        """Try the neighbours of the routes in use, and then those of any that take their place."""
        varied: set[Candidate] = set()
        while True:
            used = [
                each
                for each in self._solve(until, is_optimistic=True).shares()
                if each not in varied
            ]
            if not used:
                return
            for route in used:
                self.searches[route.demand].add_neighbours(route, until)
            varied.update(used)
            self._settle(until, may_tune=True, is_optimistic=True)

    def _search_all(
        self, subproblems: Iterable[pricing.Subproblem], effort: int, until: float
    ) -> None:
        for routes, path, budget in subproblems:
            routes.search(path, budget, effort=effort, least=self._least(routes), deadline=until)

    def _price(self, effort: int, until: float) -> None:
        """Add routes that fit into the phases of the timetable, until no subproblem is left."""
        has_searched = True
        while has_searched:
            has_searched = False
            timetable = self._solve(until)
            filling = pricing.filling_subproblems(self.searches, timetable)
            for subproblems in (filling, pricing.detours(self.searches, timetable, until)):
                new = (
                    s for s in subproblems if not s.routes.has_searched(s.path, s.budget, effort)
                )
                batch = list(itertools.islice(new, SUBPROBLEMS_AT_ONCE))
                self._search_all(batch, effort, until)
                has_searched = has_searched or bool(batch)

    def _settle(self, until: float, *, may_tune: bool, is_optimistic: bool = False) -> None:
        """Make exact, and then tune, the routes that the programme uses, until it uses no other."""
        while True:
            timetable = self._solve(until, is_optimistic)
            shares, values = timetable.shares(), timetable.values
            used = sorted(shares, key=lambda c: -shares[c] * c.useful_rate * values[c.demand])
            estimated = [each for each in used if not each.forecast]
            untuned = [each for each in used if may_tune and not each.is_tuned]
            if not (estimated or untuned):
                return
            for candidate in estimated or untuned:
                self.searches[candidate.demand].make_exact(candidate, until)

    def _solve(self, until: float, is_optimistic: bool = False) -> Timetable:
        keep_to(until)
        return self.master.solve(self._useful_rates(is_optimistic), share_of_time(0.4, until))

    def _useful_rates(self, is_optimistic: bool = False) -> dict[Candidate, float]:
        """Return each candidate's useful rate, as the programme is to count it."""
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
