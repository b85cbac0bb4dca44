"""The probability that a timetable meets a deadline, whenever the deadline's time window starts.

A window overlaps some turns of the demand's routes, and each overlap is called a *piece*. Turns
start with no pairs, so the numbers of pairs in the pieces are independent, and their generating
functions multiply. The module `counts` gives the distribution for each piece.
"""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from router.on_demand.counts import CountTables
from router.on_demand.densities import Spectrum
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import RouteTree, kind_of
from router.on_demand.schedules import Demand, Schedule, ScheduledDemand
from router.on_demand.timetables import turns_of
from router.on_demand.trees import TimedTree

# Each turn is cut into this many equal parts, and windows are tried that start or end at each cut.
STARTS = 16
# For more pairs than this, Chernoff's bound replaces the exact sum. It costs under 3%.
MOST_EXACT = 1000
# A discrete Fourier transform wraps high counts round to low ones. They are damped by this factor.
WRAPPED = 1e-9
# Two calculations of the same probability for trees agree to within this.
CHANCE_ROUNDING = 1e-7


class Running(NamedTuple):
    """A route's count tables, and each turn's start and length (none if it never stops)."""

    tables: CountTables
    turns: list[tuple[float, float]]


# Gives the tables of the route with this index in a schedule, or None if its pairs do not count.
TablesOf = Callable[[int], CountTables | None]


def is_computed(given: ScheduledDemand) -> bool:
    """Tell whether a demand has a deadline and only trees, so that no simulation is needed."""
    return bool(given.request.within) and all(isinstance(r.tree, TimedTree) for r in given.routes)


def running_routes(schedule: Schedule, number: int, tables_of: TablesOf) -> list[Running]:
    """Return the routes of the demand with this index, with their turns in seconds."""
    cycle, phases, routes = schedule.cycle_seconds or 0.0, schedule.phases, schedule.routes
    starts = [0.0, *itertools.accumulate(cycle * phase.share for phase in phases)]
    found = []
    for place in schedule.places[number]:
        if routes[place].share and (tables := tables_of(place)):
            turns = [
                (starts[turn[0]], cycle * math.fsum(phases[each].share for each in turn))
                for turn in turns_of(phases, place)
            ]
            found.append(Running(tables, turns))
    return found


class StatedCounts:
    """The count tables of routes at the rates that a schedule states. Each is computed once."""

    def __init__(self) -> None:
        self._known: dict[tuple[RouteTree, bool, float | None], CountTables] = {}

    def routes_of(self, schedule: Schedule, number: int) -> list[Running]:
        """Return the routes of the demand with this index."""
        demand = schedule.requests[number].request

        def tables_of(place: int) -> CountTables:
            route, stops = schedule.routes[place], bool(turns_of(schedule.phases, place))
            key = route.tree, stops, demand.chance
            if key not in self._known:
                self._known[key] = kind_of(route.tree).counts(
                    route.tree,
                    FormulaOperations(schedule.links_by_ends, schedule.model),
                    rate=route.rate * (1 - route.rate_error),
                    chance=demand.chance or 0.0,
                    stops=stops,
                )
            return self._known[key]

        return running_routes(schedule, number, tables_of)

    def with_chances(self, schedule: Schedule) -> Schedule:
        """Return a schedule in which each demand with a deadline has its `chance_met`."""
        requests = list(schedule.requests)
        for number, given in enumerate(requests):
            if given.request.within:
                routes = self.routes_of(schedule, number)
                chance = chance_met(routes, schedule.cycle_seconds, given.request)
                requests[number] = dataclasses.replace(given, chance_met=chance)
        return dataclasses.replace(schedule, requests=tuple(requests))


def chance_met(routes: Sequence[Running], cycle: float | None, demand: Demand) -> float:
    """Return a lower bound on the probability of meeting a deadline, in the worst time window.

    Only finitely many starts are tried. Every window that starts between two of them contains the
    time from the later start to the end of the earlier window, so only that time is counted.
    """
    assert demand.pairs and demand.within
    within, sums = demand.within, _Sums(demand.pairs, routes)
    moments = [
        start + seconds * place / STARTS
        for route in routes
        for start, seconds in route.turns
        for place in range(STARTS + 1)
    ]
    # A route that never stops runs for the whole of every window.
    steady = Counter((n, within, "steady") for n, route in enumerate(routes) if not route.turns)
    if not (cycle and moments):
        return sums.chance(steady)
    starts = sorted({(moment - lead) % cycle for moment in moments for lead in (0.0, within)})
    return min(
        sums.chance(steady + _pieces(routes, cycle, later, earlier + within))
        for earlier, later in itertools.pairwise([*starts, starts[0] + cycle])
    )


# How often a window contains each piece: a route's index, the seconds, and the first block's table.
_Pieces = Counter[tuple[int, float, str]]


def _pieces(routes: Iterable[Running], cycle: float, start: float, end: float) -> _Pieces:
    pieces, rounding = _Pieces(), 1e-9 * cycle
    for number, route in enumerate(routes):
        for begin, seconds in route.turns:
            # The first and the last cycle in which this turn begins within the window.
            first = math.ceil((start - begin - rounding) / cycle)
            last = math.floor((end - begin) / cycle)
            earlier_end = min(begin + (first - 1) * cycle + seconds, end)
            pieces[number, earlier_end - start, "under_way"] += 1
            if last >= first:
                pieces[number, seconds, "fresh"] += last - first
                pieces[number, min(end - begin - last * cycle, seconds), "fresh"] += 1
    return pieces


class _Sums:
    """Computes the probability that some pieces together deliver at least n pairs.

    It evaluates their generating function E[z^count] on a circle, which is a Fourier transform. For
    large n it uses Chernoff's bound, P(count < n) <= E[z^count] / z^(n - 1) for real z < 1.
    """

    def __init__(self, pairs: int, routes: Sequence[Running]) -> None:
        self._pairs, self._routes = pairs, routes
        if pairs <= MOST_EXACT:
            self._radius = WRAPPED ** (1 / (4 * pairs))
            self._points = self._radius * np.exp(-0.5j * math.pi * np.arange(2 * pairs + 1) / pairs)
        else:
            # The best z is about exp(-k / sqrt(n)) if n lies k deviations below the mean count.
            self._points = np.exp(-np.geomspace(0.3, 20, 60) / math.sqrt(pairs)).astype(complex)
        counts = max((len(route.tables.steady) for route in routes), default=0) + 1
        self._powers = self._points ** np.arange(counts)[:, None]  # shape (count, point)
        self._known: dict[tuple[int, float, str], Spectrum] = {}

    def chance(self, pieces: _Pieces) -> float:
        logarithm = np.zeros_like(self._points)
        for piece, count in pieces.items():
            if piece[1] > 0 and count:
                if piece not in self._known:
                    self._known[piece] = self._logarithm(*piece)
                logarithm += count * self._known[piece]
        if self._pairs <= MOST_EXACT:
            damped = np.fft.irfft(np.exp(logarithm))[: self._pairs]
            fewer = damped @ self._radius ** -np.arange(self._pairs)
        else:
            exponents = logarithm - (self._pairs - 1) * np.log(self._points)
            fewer = math.exp(min(exponents.real.min(), 0))
        return min(max(1 - float(fewer) - WRAPPED, 0.0), 1.0)

    def _logarithm(self, number: int, seconds: float, start: str) -> Spectrum:
        total: Spectrum = np.zeros_like(self._points)
        for chances, times in self._routes[number].tables.blocks(seconds, start):
            total += times * np.log(chances @ self._powers[: len(chances)] + 1e-300)
        return total
