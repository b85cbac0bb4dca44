"""Finds the shares of time and the cycle with which each deadline is met.

The linear programme knows only rates. So a deadline enters it as the rate at which a Poisson
process would meet the deadline. But a route's pairs may come more regularly than that, and its
turns lose some. The rates are therefore corrected by fixed-point iteration: put the timetable into
seconds, compute the chance of meeting each deadline, adjust the rates, and solve again.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.special import gammaincinv

from router.budgets import Budget
from router.errors import counted
from router.io.text import seconds_text
from router.on_demand.cycles import TURN_COST, StartUps, with_cycle
from router.on_demand.deadlines import Running, StatedCounts, chance_met
from router.on_demand.planning.master import Master, Timetable
from router.on_demand.schedules import Demand, Schedule

# Unless the rates converge sooner, there are 6 tries whatever the budget, and at most 14.
LEAST_TRIES, MOST_TRIES = 6, 14
# The phases change from try to try, and so do the chances. To force convergence, only this many
# tries may lower a rate, and later tries raise rates by a growing margin.
CUTTING_TRIES = 2
# A rate is set this factor above what its deadline needs, and is lowered if it is AIM^2 above.
AIM = 1.015
# One try changes a rate by at most this factor.
MOST_CHANGE = 1.6
# The work of one try: for each phase, and for each deadline.
PHASE_WORK, DEADLINE_WORK = 3e-3, 8e-3


class Timed(NamedTuple):
    """A timetable, its schedule with `endless` turns, and the schedule `made` with real turns."""

    timetable: Timetable
    endless: Schedule
    made: Schedule


def poisson_mean(pairs: int, chance: float) -> float:
    """Return the mean at which a Poisson count is at least `pairs` with this probability.

    >>> round(poisson_mean(13, 0.95), 2)
    19.44
    """
    return float(gammaincinv(pairs, min(max(chance, 1e-9), 1 - 1e-9)))


def first_rate(demand: Demand) -> float:
    """Return the rate at which a demand first enters the programme, in pairs a second."""
    if not (demand.pairs and demand.within and demand.chance):
        return demand.wanted
    return max(AIM * poisson_mean(demand.pairs, demand.chance) / demand.within, demand.wanted)


class DeadlinePlanner:
    """Repeats the timetable with corrected rates, until the deadlines are met or no change helps.

    Args:
        master: The linear programme. This class changes its `wanted` and `first`.
        solve: Returns the programme's optimum, and its schedule with endless turns.
        cycle: The cycle that the user has given, if any.
    """

    def __init__(
        self, master: Master, solve: Callable[[], tuple[Timetable, Schedule]], cycle: float | None
    ) -> None:
        self._master, self._solve, self._cycle = master, solve, cycle
        self._counts, self._start_ups = StatedCounts(), StartUps()
        self._order = master.first[:]

    def run(self, budget: Budget) -> Timed:
        """Return the try that meets the deadlines of highest priority, or the latest of equals."""
        tries = [self._timed()]
        while self._order and len(tries) < MOST_TRIES:
            budget.spend(PHASE_WORK * len(tries[-1].made.phases) + DEADLINE_WORK * len(self._order))
            is_last = len(tries) >= LEAST_TRIES and budget.is_spent
            if is_last or not self._correct(tries[-1], late=max(len(tries) - CUTTING_TRIES, 0)):
                break
            tries.append(self._timed())
        return max(reversed(tries), key=lambda t: [t.made.requests[n].is_met for n in self._order])

    def _timed(self) -> Timed:
        timetable, endless = self._solve()
        if not self._order:
            return Timed(timetable, endless, with_cycle(endless, self._cycle))
        demands, wanted = self._master.demands, self._master.wanted
        for_rates = _with_demands(
            endless,
            [
                dataclasses.replace(each, rate=rate) if each.within else each
                for each, rate in zip(demands, wanted, strict=True)
            ],
        )
        if not self._cycle:
            usual = with_cycle(for_rates, None, self._start_ups).cycle_seconds
            self._cycle = usual and _cycle_for([demands[n] for n in self._order], usual)
        made = _with_demands(with_cycle(for_rates, self._cycle, self._start_ups), list(demands))
        return Timed(timetable, endless, self._counts.with_chances(made))

    def _correct(self, last: Timed, late: int) -> bool:
        """Correct the rates by the chances of the last try, and tell whether to try again.

        A rate is scaled by the ratio of two Poisson means: the one that gives the chance wanted,
        and the one that gives the chance found. `late` counts the tries after the first
        `CUTTING_TRIES`.
        """
        master, changes, starved = self._master, False, []
        for number in master.first:
            given = last.made.requests[number]
            demand, supplied = given.request, last.endless.requests[number].delivered
            assert demand.pairs and demand.chance
            if not given.is_met and supplied < master.wanted[number]:
                starved.append(number)
                continue
            lacking = poisson_mean(demand.pairs, demand.chance) / poisson_mean(
                demand.pairs, given.chance_met or 0.0
            )
            if not given.is_met or (lacking * AIM**2 < 1 and not late):
                factor = min(max(AIM ** (1 + late) * lacking, 1 / MOST_CHANGE), MOST_CHANGE)
                rate = max(factor * min(master.wanted[number], supplied), demand.wanted)
                changes |= not math.isclose(rate, master.wanted[number], rel_tol=1e-3)
                master.wanted[number] = rate
        # A deadline that cannot get its rate loses its priority, but only once the rates of the
        # others have had the chance to fall.
        if starved and (late or not changes) and len(master.demands) > 1:
            master.first.remove(starved[0])
            return True
        return changes

    def shortfall(self, made: Schedule, number: int) -> str:
        """Return the reason for a missed deadline, with deadlines that the routes could meet."""
        demand, routes = made.requests[number].request, self._counts.routes_of(made, number)
        return _what_is_possible(routes, made.cycle_seconds, demand)


def _what_is_possible(routes: list[Running], cycle: float | None, demand: Demand) -> str:
    """Name the most pairs in the given time, and the least time for all pairs, by bisection."""
    pairs, within, chance = demand.pairs, demand.within, demand.chance
    assert pairs and within and chance

    def holds(pairs: int, within: float) -> bool:
        changed = dataclasses.replace(demand, pairs=pairs, within=within)
        return chance_met(routes, cycle, changed) >= chance

    few, many = 0, pairs
    while many - few > 1:
        middle = (few + many) // 2
        few, many = (middle, many) if holds(middle, within) else (few, middle)
    options = [f"{counted(few, 'pair')} within {seconds_text(within, 3)}"] if few else []
    short, long = within, within * 2**20
    if holds(pairs, long):
        while long > 1.01 * short:
            middle_time = math.sqrt(short * long)
            short, long = (short, middle_time) if holds(pairs, middle_time) else (middle_time, long)
        options.append(f"{counted(pairs, 'pair')} within {seconds_text(1.01 * long, 3)}")
    possible = ", or ".join(options) or "almost no pairs"
    return f"deadline missed: with a chance of {100 * chance:g}%, its routes can deliver {possible}"


def _with_demands(schedule: Schedule, demands: list[Demand]) -> Schedule:
    both = zip(schedule.requests, demands, strict=True)
    requests = tuple(dataclasses.replace(given, request=demand) for given, demand in both)
    return dataclasses.replace(schedule, requests=requests)


def _cycle_for(demands: list[Demand], usual: float) -> float:
    """Return the cycle that divides the shortest deadline and wastes the least time.

    An interval that may start at any moment can count only on its whole cycles, which favours a
    short cycle. But turns lose more in a short one: `TURN_COST` at the `usual` cycle, and twice
    that at half of it.
    """
    stretches = [each.within for each in demands if each.within]
    shortest = min(stretches)

    def waste(cycle: float) -> float:
        unsure = (each / cycle / math.floor(each / cycle + 1e-9) for each in stretches)
        return sum(unsure) / len(stretches) + TURN_COST * usual / cycle

    fewest = math.ceil(shortest / usual)
    return min((shortest / count for count in range(fewest, fewest + 12)), key=waste)
