"""A timetable in seconds: the order of its phases, the length of its cycle, and what turns give.

The planner's shares assume turns that last for ever. A real turn starts with no pairs, and loses
some seconds while its route fills. With f cycles a second, a route that loses d seconds in its turn
delivers for a share x - f d of the time, which is linear in f and in the phases' shares. One linear
programme finds the highest f at which every demand still gets the rate planned for it, or 1% less
if it is unmet anyway. A second finds the best shares at that f. Small phases and turns are left out
where that allows a shorter cycle.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from router.errors import warn
from router.io.text import seconds_text
from router.on_demand.deadlines import StatedCounts
from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import RouteTree, kind_of, links_in_use
from router.on_demand.schedules import Schedule, ScheduledDemand
from router.on_demand.timetables import Phase, idle_share, pause_share, turn_shares, turns_of
from router.on_demand.turns import Goal, StartUp
from router.on_demand.waiting import NoPairError

# An unmet demand may lose this fraction of its pairs to the starts of turns.
TURN_COST = 0.009
# A demand that is met gets this factor more than its rate, as a margin for rounding errors.
SPARE = 1.001
# Unless the cycle is given, a turn is long enough for this many pairs.
LEAST_PAIRS = 2
# A turn that gives less than NEXT_TO_NOTHING of its demand's pairs is left out if that does no
# harm. Any other turn or phase is left out only if the result improves by the factor WORTHWHILE.
NEXT_TO_NOTHING, WORTHWHILE = 0.002, 1.02
# Limits the tries at leaving something out: their programmes have about this many phases in all.
PHASES_TRIED = 600


# A cache of the routes' start-ups, for callers that try several timetables of the same routes.
StartUps = dict[tuple[RouteTree, Goal], StartUp]


def with_cycle(
    schedule: Schedule, cycle: float | None = None, known: StartUps | None = None
) -> Schedule:
    """Return a schedule with the given cycle or else a short one, and with shares to match.

    A route that is left out keeps its place, with a share of 0.
    """
    phases = _ordered(schedule.phases)
    start_ups = _start_ups(schedule, phases, {} if known is None else known)
    if start_ups:
        cycle, phases = _Cycles(schedule, start_ups, cycle).best(phases)
    return _with_turns(dataclasses.replace(schedule, cycle_seconds=cycle), phases, start_ups)


def timed(schedule: Schedule) -> Schedule:
    """Return a schedule with its timetable in seconds. Warn if a cycle had to be chosen for it."""
    if schedule.is_timed:
        return schedule
    found = with_cycle(schedule)
    if found.cycle_seconds:
        warn(
            "the schedule states no cycle, so a cycle of "
            f"{seconds_text(found.cycle_seconds)} is used, with the phases' shares adjusted to "
            "it; each turn loses the pairs that are unfinished at its end, so a demand that is "
            "not met in full can get up to 1% less than the schedule states"
        )
    return found


def without_idle_routes(schedule: Schedule) -> Schedule:
    """Return a schedule without the routes that have no share, and without their links."""
    kept = [place for place, route in enumerate(schedule.routes) if route.share]
    return dataclasses.replace(
        schedule,
        requests=tuple(
            dataclasses.replace(given, routes=tuple(route for route in given.routes if route.share))
            for given in schedule.requests
        ),
        phases=tuple(Phase(p.share, tuple(map(kept.index, p.routes))) for p in schedule.phases),
        links=links_in_use((r.tree for r in schedule.routes if r.share), schedule.links_by_ends),
    )


def recounted(schedule: Schedule) -> Schedule:
    """Recompute what the turns deliver, and `chance_met`, after the routes' figures changed."""
    found = _with_turns(schedule, schedule.phases, _start_ups(schedule, schedule.phases, {}))
    return StatedCounts().with_chances(found)


def _start_ups(schedule: Schedule, phases: Sequence[Phase], known: StartUps) -> dict[int, StartUp]:
    """Return the start-up of each route that runs in turns, by its index in the schedule."""
    operations, found = FormulaOperations(schedule.links_by_ends, schedule.model), {}
    for given, places in zip(schedule.requests, schedule.places, strict=True):
        for route, place in zip(given.routes, places, strict=True):
            if turns_of(phases, place):
                mean, tree = route.fidelity - route.fidelity_error, route.tree
                goal = Goal(route.rate, mean, given.request.floor)
                try:
                    if (tree, goal) not in known:
                        known[tree, goal] = kind_of(tree).start_up(tree, operations, goal)
                    found[place] = known[tree, goal]
                except NoPairError:  # the audit or the verification reports this
                    found[place] = StartUp(np.zeros(1), np.zeros(1), np.zeros(1), 0.0)
    return found


def _with_turns(
    schedule: Schedule, phases: Sequence[Phase], start_ups: Mapping[int, StartUp]
) -> Schedule:
    """Return a schedule with these phases, and with the shares, pairs and pauses that they give."""
    cycle, requests, stops = schedule.cycle_seconds or 0.0, [], False
    for given, places in zip(schedule.requests, schedule.places, strict=True):
        routes = []
        for route, place in zip(given.routes, places, strict=True):
            share = min(math.fsum(phase.share for phase in phases if place in phase.routes), 1.0)
            turns = [cycle * each for each in turn_shares(phases, place)]
            pairs = (
                start_ups[place].pairs(turns, route.rate) / cycle if turns else route.rate * share
            )
            routes.append(dataclasses.replace(route, share=share, in_turns=pairs))
            stops = stops or bool(turns)
        pause = cycle * pause_share(phases, places) if any(r.share for r in routes) else None
        requests.append(dataclasses.replace(given, routes=tuple(routes), pause=pause))
    return dataclasses.replace(
        schedule,
        requests=tuple(requests),
        phases=tuple(phases),
        cycle_seconds=cycle if stops else None,
        is_timed=True,
    )


def _ordered(phases: Sequence[Phase]) -> list[Phase]:
    """Order the phases greedily, so that neighbours have many routes in common."""
    waiting = sorted(phases, key=lambda phase: -phase.share)
    chain = [waiting.pop(0)] if waiting else []
    while waiting:
        ends = {len(chain): set(chain[-1].routes), 0: set(chain[0].routes)}
        phase, place = max(
            itertools.product(waiting, ends),
            key=lambda each: len(ends[each[1]].intersection(each[0].routes)),
        )
        waiting.remove(phase)
        chain.insert(place, phase)
    return chain


class _Solution(NamedTuple):
    """Phases and their cycle, with a merit by which solutions are compared.

    The merit is the cycles a second. If the cycle is given it is the level, plus 1 if the demands
    that were met stay met.
    """

    merit: float
    cycle: float
    phases: list[Phase]


class _Cycles:
    """The linear programmes that choose the cycle and the shares of one schedule.

    Their variables are the phases' shares, the number of cycles in a unit of time, and the *level*:
    the fraction of its planned rate that each unmet demand gets.
    """

    def __init__(
        self, schedule: Schedule, start_ups: Mapping[int, StartUp], cycle: float | None
    ) -> None:
        self._schedule, self._routes, self._cycle = schedule, schedule.routes, cycle
        self._is_full = not idle_share(schedule.phases)
        rates = {place: self._routes[place].rate for place in start_ups}
        self._lost = {place: start_ups[place].lost_seconds(rates[place]) for place in rates}
        pairs = 0 if cycle else LEAST_PAIRS
        self._shortest = {
            place: max(self._lost[place] + pairs / rate, 1.001 * start_ups[place].shortest)
            for place, rate in rates.items()
        }
        # With idle time to spare, the cycle could shrink almost without limit. So the pairs lost in
        # turns are held to TURN_COST of what the routes would give if they all ran all the time.
        lost_pairs = sum(self._lost[place] * rate for place, rate in rates.items())
        # The cycle must also be long enough for the busiest route to make `pairs` in its share.
        busiest = max(rate * self._routes[place].share for place, rate in rates.items())
        self._least_cycle = max(lost_pairs / sum(rates.values()) / TURN_COST, pairs / busiest)

    def best(self, phases: list[Phase]) -> tuple[float, list[Phase]]:
        """Return the cycle and its phases."""
        found = self._solve(phases)
        while not found and self._cycle and self._without_slowest(phases) != phases:
            phases = self._without_slowest(phases)
            found = self._solve(phases)
        if not found:  # the solver has failed, or no turn fits into the cycle
            phases = [phase for phase in phases if phase.routes]
            return self._cycle or max(self._shortest.values()) / TURN_COST, phases
        for places, numbers, gain in list(self._omissions(phases))[
            : PHASES_TRIED // len(phases) + 2
        ]:
            fewer = _without(phases, places, numbers)
            other = self._solve(fewer) if self._served(fewer) == self._served(phases) else None
            if other and other.merit > gain * found.merit:
                phases, found = fewer, other
        return found.cycle, _merged(found.phases)

    def _served(self, phases: list[Phase]) -> list[bool]:
        """Tell for each demand whether any of its routes runs."""
        running = {place for phase in phases for place in phase.routes}
        return [not running.isdisjoint(places) for places in self._schedule.places]

    def _without_slowest(self, phases: list[Phase]) -> list[Phase]:
        stopping = [place for place in self._shortest if turns_of(phases, place)]
        slowest = sorted(stopping, key=self._shortest.__getitem__)[-1:]
        return _without(phases, slowest, range(len(phases)))

    def _omissions(self, phases: list[Phase]) -> Iterator[tuple[Sequence[int], list[int], float]]:
        """Yield what to try leaving out: routes, their phases, and the factor of gain required."""
        found: list[tuple[float, Sequence[int], list[int]]] = []
        for given, places in zip(self._schedule.requests, self._schedule.places, strict=True):
            for route, place in zip(given.routes, places, strict=True):
                for turn in turns_of(phases, place):
                    part = route.rate * sum(phases[n].share for n in turn) / _stated(given)
                    if part < 0.5:
                        found.append((part, [place], turn))
        if len(phases) > 2:
            found += [(max(p.share, NEXT_TO_NOTHING), p.routes, [n]) for n, p in enumerate(phases)]
        for part, routes, numbers in sorted(found, key=lambda each: each[0]):
            yield routes, numbers, 1 - NEXT_TO_NOTHING if part < NEXT_TO_NOTHING else WORTHWHILE

    def _solve(self, phases: Sequence[Phase]) -> _Solution | None:
        """Return the best shares of the phases that have routes, or None if there are none."""
        from router.linear_programme import maximise

        phases = [phase for phase in phases if phase.routes]
        if not phases:
            return None
        count, total = len(phases), 1.0 if self._is_full else 0.5
        even = [Phase(total / count, phase.routes) for phase in phases]
        turns = {place: turns_of(even, place) for place in self._shortest}
        shortest = [self._shortest[place] for place in turns if turns[place]]
        unit = self._cycle or max([self._least_cycle, *shortest])
        axes = np.eye(count + 2)  # a unit vector for each variable
        shares, frequency, level = axes[:count], axes[count], axes[count + 1]

        rows = [(shares.sum(axis=0), 1.0 if self._is_full else 0.0, 1.0)]
        for place, own in turns.items():
            least = self._shortest[place] / unit * frequency
            rows += [(shares[turn].sum(axis=0) - least, 0.0, math.inf) for turn in own]
        # Shape (route, variable): a row gives the share of the time in which a route delivers.
        working = np.zeros((len(self._routes), count + 2))
        for number, phase in enumerate(phases):
            working[list(phase.routes), number] = 1
        for place, own in turns.items():
            working[place, count] = -len(own) * self._lost[place] / unit
        dues = list(self._dues(working))
        kept = [
            (due, 1.0, math.inf) if is_met else (due - level, 0.0, math.inf) for due, is_met in dues
        ]

        chosen = 1.0
        if not self._cycle:
            fastest = maximise(frequency, [*rows, *kept, (level, 1 - TURN_COST, 1.0)])
            if fastest is None or fastest[count] < 1e-9:
                return None
            chosen = fastest[count] * (1 - 1e-6)
        rows.append((frequency, chosen, chosen))
        aim = level - 1e-5 * working.sum(axis=0)  # of equal timetables, take the least busy one
        best, keeps_demands = maximise(aim, rows + kept), True
        if best is None and self._cycle:
            keeps_demands = False
            best = maximise(aim, rows + [(due - level, 0.0, math.inf) for due, _ in dues])
        if best is None:
            return None
        found = np.where(best[:count] > 1e-12, best[:count], 0.0)
        found /= found.sum() if self._is_full else max(found.sum(), 1.0)
        merit = float(best[count + 1]) + keeps_demands if self._cycle else chosen / unit
        new = [Phase(share, p.routes) for share, p in zip(found.tolist(), phases, strict=True)]
        return _Solution(merit, float(unit / chosen), new)

    def _dues(self, working: Array) -> Iterator[tuple[Array, bool]]:
        """Yield each demand's rate over its target, as a row, and whether it must reach 1."""
        for given, places in zip(self._schedule.requests, self._schedule.places, strict=True):
            own = working[list(places)]
            if not _stated(given) or (self._cycle and not own.any()):
                continue
            rates = np.array([route.rate * (1 - route.rate_error) for route in given.routes])
            shares = np.array([route.share for route in given.routes])
            pairs, wanted = float(rates @ shares), SPARE * given.request.wanted
            yield rates @ own / min(pairs, wanted), pairs >= SPARE * wanted
            keys = np.array([route.key_rate for route in given.routes])
            if self._schedule.objective == "key" and keys @ shares and not given.request.within:
                yield keys @ own / (keys @ shares * min(wanted / pairs, 1)), False


def _stated(given: ScheduledDemand) -> float:
    """Return a demand's pairs a second if turns lasted for ever."""
    return math.fsum(route.rate * route.share for route in given.routes)


def _without(phases: Sequence[Phase], places: Sequence[int], numbers: Sequence[int]) -> list[Phase]:
    """Return the phases, with some routes left out of those that have these numbers."""
    return [
        Phase(phase.share, tuple(r for r in phase.routes if r not in places or n not in numbers))
        for n, phase in enumerate(phases)
    ]


def _merged(phases: Sequence[Phase]) -> list[Phase]:
    """Drop the phases without a share, and merge neighbours that have the same routes."""
    groups = itertools.groupby((each for each in phases if each.share), lambda each: each.routes)
    return [Phase(min(math.fsum(p.share for p in own), 1.0), routes) for routes, own in groups]
