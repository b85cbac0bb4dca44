"""The master linear programme: the share of the time for each phase, by column generation.

There is a variable for each set of routes that can run together, and these are far too many to
list. So the programme is solved with a few of them, which gives dual prices for the time and for
each demand's pairs. `packing` then looks for a set whose pairs are worth more than its time. That
set is added, and this repeats until none is found. See Lübbecke and Desrosiers, "Selected topics in
column generation", doi:10.1287/opre.1050.0234.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from router.budgets import Budget
from router.linear_programme import Column, MasterProgramme, Solution, raise_level
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.packing import Packing
from router.on_demand.schedules import Demand

# A demand's rate is raised by this factor, to make up for the pairs that its turns will lose.
MARGIN = 1.005
# Scaled rates and weights are kept above this, since the solver cannot tell smaller ones from 0.
LEAST = 1e-5
# A phase is added if its value exceeds the dual price of time by this share, which is well within a
# forecast's error. Up to 8 are added at once: fewer need more solver runs, and more slow each run.
GAIN, COLUMNS_AT_ONCE = 1e-4, 8
# A smaller share of the time than this is rounding error.
LEAST_SHARE = 1e-9
# One solver run may exceed the budget by this much work, so that there is a timetable.
LAST_RUN = 0.25
# The work for each route outside the solver: once in each solution, and again in each pricing step.
ROUTE_WORK, PRICING_WORK = 3e-5, 2e-5

RouteSet = tuple[Candidate, ...]


class Timetable(NamedTuple):
    """An optimal solution of the linear programme.

    Attributes:
        phases: The share of the time for each phase that is used.
        values: Each demand's dual price: what one more unit of useful rate adds to the objective.
        score: The figures by which timetables are compared, the more important first.
        is_solved: False if the solver found no optimum, so that the phases were filled greedily.
        for_deadlines: For each demand in `Master.first`, the share of its rate that is reserved.
    """

    phases: dict[RouteSet, float]
    values: list[float]
    score: tuple[float, ...]
    is_solved: bool = True
    for_deadlines: tuple[float, ...] = ()

    def shares(self) -> dict[Candidate, float]:
        """Return the share of the time during which each route runs."""
        shares: dict[Candidate, float] = defaultdict(float)
        for phase, share in self.phases.items():
            for route in phase:
                shares[route] += share
        return shares


class _Whole:
    """A resource of which there is one unit to share: the time, or the rate that a demand wants."""

    spare = 1.0


@dataclass(eq=False)
class _PhaseColumn(Column):
    routes: RouteSet
    drains: dict[_Whole, float]
    gives: dict[int, float] = field(default_factory=dict)

    @property
    def supplies(self) -> Mapping[int, float]:
        return self.gives


class Master:
    """Solves the programme again as the candidates change, warm-started from its recent phases.

    Attributes:
        wanted: The most pairs a second that each demand should get.
        first: The indices of the demands with deadlines, in the order in which they are served.
    """

    def __init__(
        self,
        demands: Sequence[Demand],
        wanted: list[float],
        objective: str,
        max_routes: int | None,
        packing: Packing,
    ) -> None:
        self.demands, self.objective, self.packing = demands, objective, packing
        self.wanted = wanted
        self.first = [number for number, demand in enumerate(demands) if demand.within]
        self.first.sort(key=lambda number: -demands[number].weight)
        self._max_routes = max_routes
        self._last: dict[RouteSet, None] = {}

    def solve(self, useful_rates: Mapping[Candidate, float], budget: Budget) -> Timetable:
        """Return the best timetable of routes with these useful rates, within the budget."""
        if self._max_routes is None:
            return self._solve(useful_rates, budget)
        # Try two ways to obey `max_routes`: keep each demand's fastest routes, or keep those that
        # deliver most when there is no limit.
        found = self._solve(self._first_few(useful_rates, useful_rates), budget)
        if len(self.demands) == self._max_routes == 1:
            return found
        shares = self._solve(useful_rates, budget).shares()
        served = {
            each: useful_rate * (shares.get(each, 0.0) + 1e-9)
            for each, useful_rate in useful_rates.items()
        }
        other = self._solve(self._first_few(useful_rates, served), budget)
        return max(found, other, key=lambda timetable: (timetable.for_deadlines, timetable.score))

    def _first_few(
        self, useful_rates: Mapping[Candidate, float], merits: Mapping[Candidate, float]
    ) -> dict[Candidate, float]:
        """Return the useful rates of each demand's `max_routes` routes of highest merit."""
        counts, kept = [0] * len(self.demands), {}
        for candidate in sorted(useful_rates, key=lambda each: -merits[each]):
            counts[candidate.demand] += 1
            if counts[candidate.demand] <= (self._max_routes or math.inf):
                kept[candidate] = useful_rates[candidate]
        return kept

    def _solve(self, useful_rates: Mapping[Candidate, float], budget: Budget) -> Timetable:
        if not useful_rates:
            return Timetable({}, [0.0] * len(self.demands), (0.0,))
        budget.spend(ROUTE_WORK * (len(useful_rates) + 10))
        timetable = _ColumnGeneration(self, useful_rates).run(self._last, budget)
        self._last = dict.fromkeys([*timetable.phases, *self._last][: 4 * len(self.demands) + 20])
        return timetable._replace(phases=self._filled(timetable, useful_rates))

    def _filled(
        self, timetable: Timetable, useful_rates: Mapping[Candidate, float]
    ) -> dict[RouteSet, float]:
        """Greedily add to the phases each route that fits and whose demand still wants pairs.

        The solver misses gains that are tiny compared with the whole objective, and this recovers
        them. A phase is split in two if the added route needs only part of its time.
        """
        lacking = [MARGIN * rate for rate in self.wanted]
        for used, share in timetable.shares().items():
            lacking[used.demand] -= used.rate * share

        def still_wants(number: int) -> bool:
            return lacking[number] >= 1e-4 * self.wanted[number]

        phases = dict(timetable.phases)
        phases[()] = 1 - math.fsum(phases.values())
        weighted = {
            route: useful_rate * self.demands[route.demand].weight
            for route, useful_rate in useful_rates.items()
            if still_wants(route.demand)
        }
        order = self.packing.ranked(weighted)
        waiting = [phase for phase, share in phases.items() if share > LEAST_SHARE]
        while waiting:
            phase = waiting.pop()
            fitting = self.packing.fitting(phase, order)
            route = next((each for each in fitting if still_wants(each.demand)), None)
            if route is None or phases[phase] <= LEAST_SHARE:
                continue
            share, larger = min(phases[phase], lacking[route.demand] / route.rate), (*phase, route)
            lacking[route.demand] -= route.rate * share
            phases[phase] -= share
            phases[larger] = phases.get(larger, 0.0) + share
            waiting += [phase, larger]
        return {phase: share for phase, share in phases.items() if phase and share > 0}


class _ColumnGeneration:
    """One solution of the programme by column generation.

    Rates can differ by many orders of magnitude, so small ones would fall below the solver's
    tolerances. Each demand's supply is therefore scaled to units of its best route's useful rate,
    and the weights are scaled so that the largest is 1.
    """

    def __init__(self, master: Master, useful_rates: Mapping[Candidate, float]) -> None:
        self._master, self._useful_rates = master, useful_rates
        self._is_fair = master.objective == "fair"
        rising = sorted(useful_rates, key=useful_rates.__getitem__)
        self._best = {route.demand: route for route in rising}
        numbers = range(len(master.demands))
        self._units = [useful_rates[self._best[n]] if n in self._best else 0.0 for n in numbers]

        weights = list(map(self._weight_of, numbers))
        self._scale = max(weights)
        self._weights = [max(weight / self._scale, LEAST) for weight in weights]
        self._time = _Whole()
        # For a key, the supply is in secret bits, but a demand's rate limits its pairs. So that
        # limit is a separate constraint.
        self._pairs = {
            n: _Whole()
            for n, demand in enumerate(master.demands)
            if master.objective == "key" and demand.rate and not demand.within
        }
        self._caps = list(map(self._cap_of, numbers))

        self._programme = MasterProgramme[_PhaseColumn](self._weights)
        self._known: set[frozenset[Candidate]] = set()
        self._solutions: list[Solution[_PhaseColumn]] = []

    def _weight_of(self, number: int) -> float:
        """Return the weight of a demand's scaled unit, or for "fair" its units at a level of 1."""
        weight, unit = self._master.demands[number].weight, self._units[number]
        if not unit:
            return 0.0
        return weight / unit if self._is_fair else weight * unit

    def _cap_of(self, number: int) -> float:
        """Return the largest supply that a demand can use, in its scaled units."""
        unit = self._units[number]
        if not unit:
            return 0.0
        if number in self._pairs:
            return math.inf
        return max(MARGIN * self._master.wanted[number] / unit, LEAST)

    def run(self, phases: Iterable[RouteSet], budget: Budget) -> Timetable:
        """Return the optimum, starting from these phases and from each demand's best route."""
        for phase in [*phases, *((each,) for each in self._best.values())]:
            self._add([route for route in phase if route in self._useful_rates])
        floors, weights, caps = self._floors(budget), self._weights, self._caps
        if self._is_fair and any(
            cap and not floor for cap, floor in zip(caps, floors, strict=True)
        ):
            first, _ = raise_level(self._programme, self, weights, caps, budget, fixed=floors)
        else:
            self._programme.maximise_supply(weights, caps, floors)
            first = self.converge(budget)
        if not first:
            return Timetable({}, [0.0] * len(self._units), (0.0,), is_solved=False)
        last, unit = self._solutions[-1], 1 / self._scale if self._is_fair else self._scale
        values = [v * unit / (each or 1) for v, each in zip(first.values, self._units, strict=True)]
        if not self._is_fair:  # an unserved demand's dual price is not unique, so cap it
            values = [min(v, d.weight) for v, d in zip(values, self._master.demands, strict=True)]
        total = sum(w * pairs for w, pairs in zip(self._weights, last.supplied, strict=True))
        score = (first.level * unit, sum(last.supplied)) if self._is_fair else (total * unit,)
        served = tuple(round(floors[n] / (caps[n] or 1), 3) for n in self._master.first)
        return Timetable(self._trimmed(last.flows), values, score, for_deadlines=served)

    def _floors(self, budget: Budget) -> list[float]:
        """Return the supply that is reserved for each demand with a deadline.

        If they do not all fit, they are served one by one in order of priority. By Markov's
        inequality, a mean count below `chance` x `pairs` cannot meet a deadline, so nothing is
        reserved for a demand that cannot reach that mean.
        """
        floors, caps = [0.0] * len(self._caps), self._caps
        first = [number for number in self._master.first if caps[number]]

        def supplies(served: list[int]) -> list[float]:
            gains = [1 / cap if number in served else 0.0 for number, cap in enumerate(caps)]
            self._programme.maximise_supply(gains, caps, floors)
            solution = self.converge(budget)
            return [each * (1 - 1e-6) for each in solution.supplied] if solution else floors

        together = supplies(first) if first else floors
        all_fit = all(together[number] >= caps[number] * (1 - 1e-5) for number in first)
        for number in first:
            demand, most = self._master.demands[number], together if all_fit else supplies([number])
            assert demand.pairs and demand.within and demand.chance
            if most[number] * self._units[number] * demand.within >= demand.chance * demand.pairs:
                floors[number] = most[number]
        return floors

    def _trimmed(self, flows: Mapping[_PhaseColumn, float]) -> dict[RouteSet, float]:
        """Scale the shares down if they sum to more than 1, or if every demand is oversupplied."""
        supplied = [0.0] * len(self._caps)
        for phase, share in flows.items():
            for number, gives in phase.gives.items():
                supplied[number] += gives * share
        needed = (cap / has for cap, has in zip(self._caps, supplied, strict=True) if has)
        scale = min(max(needed, default=1), 1 / max(math.fsum(flows.values()), 1))
        return {phase.routes: min(share * scale, 1.0) for phase, share in flows.items()}

    def converge(self, budget: Budget) -> Solution[_PhaseColumn] | None:
        """Alternate solving and pricing until no new phase helps, and return the optimum."""
        found = None
        while solution := self._programme.solve(budget.at_least(LAST_RUN)):
            found = solution
            budget.spend(PRICING_WORK * len(self._useful_rates))
            if budget.is_spent or not self._price(solution):
                break
        if found:
            self._solutions.append(found)
        return found

    def _price(self, solution: Solution[_PhaseColumn]) -> bool:
        """Add the phases worth more than the dual price of time, and tell whether any is new."""
        values = {
            route: solution.values[route.demand] * useful_rate / self._units[route.demand]
            for route, useful_rate in self._useful_rates.items()
        }
        if self._pairs:
            for route in values:
                pairs = self._pairs.get(route.demand)
                if pairs:
                    values[route] -= solution.prices.get(pairs, 0.0) * self._share_of_rate(route)
        price = solution.prices.get(self._time, 0.0) * (1 + GAIN) + 1e-9
        phases = self._master.packing.best_phases(values)[:COLUMNS_AT_ONCE]
        return sum(self._add(p) for p in phases if sum(values[route] for route in p) > price) > 0

    def _add(self, routes: Collection[Candidate]) -> bool:
        if not routes or frozenset(routes) in self._known:
            return False
        self._known.add(frozenset(routes))
        phase = _PhaseColumn(tuple(routes), {self._time: 1.0})
        for route in routes:
            number = route.demand
            phase.gives[number] = (
                phase.gives.get(number, 0) + self._useful_rates[route] / self._units[number]
            )
            pairs = self._pairs.get(number)
            if pairs:
                phase.drains[pairs] = phase.drains.get(pairs, 0) + self._share_of_rate(route)
        self._programme.add(phase)
        return True

    def _share_of_rate(self, route: Candidate) -> float:
        return min(route.rate / (MARGIN * self._master.wanted[route.demand]), 1 / LEAST)
