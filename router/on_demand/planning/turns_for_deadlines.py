"""The shares and the cycle with which each deadline holds.

The master programme knows only rates, so a deadline enters it as the rate at which pairs that come
at random would meet it. But a route's pairs may be more regular than that, and its turns lose some.
So the timetable is put into seconds, its true chances correct those rates, and it is solved again.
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

# The timetable is solved at least and at most so often, unless the deadlines are settled sooner.
LEAST_TRIES, MOST_TRIES = 6, 14
# The phases change from try to try, and the chances with them. So rates are only cut after the
# first few tries, and later ones are raised by more and more.
CUTTING_TRIES = 2
# A rate aims this factor above what its deadline takes, and is cut if it is twice that far above.
AIM = 1.015
# One try changes a rate by at most this factor.
MOST_CHANGE = 1.6
# The work of one try: for each phase, and for each deadline.
PHASE_WORK, DEADLINE_WORK = 3e-3, 8e-3


class Timed(NamedTuple):
    """An optimum of the master programme, and its schedule before and after it is in seconds."""

    timetable: Timetable
    endless: Schedule
    made: Schedule


def poisson_mean(pairs: int, chance: float) -> float:
    """Return the mean of a Poisson count that has so many pairs with this chance.

    >>> round(poisson_mean(13, 0.95), 2)
    19.44
    """
    return float(gammaincinv(pairs, min(max(chance, 1e-9), 1 - 1e-9)))


def first_rate(demand: Demand) -> float:
    """Return the pairs a second that are first planned for a demand."""
    if not (demand.pairs and demand.within and demand.chance):
        return demand.wanted
    return max(AIM * poisson_mean(demand.pairs, demand.chance) / demand.within, demand.wanted)


class DeadlinePlanner:
    """Puts timetables into seconds, until the deadlines hold or nothing more can be done for them.

    Args:
        master: The programme, whose `wanted` and `first` this changes.
        solve: Returns its optimum, and that as a schedule in which turns last for ever.
        cycle: The cycle that the user has given, if any.
    """

    def __init__(
        self, master: Master, solve: Callable[[], tuple[Timetable, Schedule]], cycle: float | None
    ) -> None:
        self._master, self._solve, self._cycle = master, solve, cycle
        self._counts, self._start_ups = StatedCounts(), StartUps()
        self._order = master.first[:]

    def run(self, budget: Budget) -> Timed:
        """Return the try that meets the most important deadlines, and of those the last."""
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
        """Correct the rates by a try's chances, and tell whether another try could do better.

        `late` counts the tries since rates were last cut.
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
        # One that cannot be met gives way to the others. But first, those before it may need less.
        if starved and (late or not changes) and len(master.demands) > 1:
            master.first.remove(starved[0])
            return True
        return changes

    def shortfall(self, made: Schedule, number: int) -> str:
        """Return what a demand that misses its deadline could have of its routes as they run."""
        demand, routes = made.requests[number].request, self._counts.routes_of(made, number)
        return _what_is_possible(routes, made.cycle_seconds, demand)


def _what_is_possible(routes: list[Running], cycle: float | None, demand: Demand) -> str:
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
    """Return a cycle that divides the shortest deadline, and wastes little.

    A stretch is sure only of its whole cycles. But turns lose more in a cycle below the usual one.
    """
    stretches = [each.within for each in demands if each.within]
    shortest = min(stretches)

    def waste(cycle: float) -> float:
        unsure = (each / cycle / math.floor(each / cycle + 1e-9) for each in stretches)
        return sum(unsure) / len(stretches) + TURN_COST * usual / cycle

    fewest = math.ceil(shortest / usual)
    return min((shortest / count for count in range(fewest, fewest + 12)), key=waste)
