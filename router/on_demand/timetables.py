"""Phases that run in order, once in each cycle, and the turns and pauses that follow from them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

# Shares that differ by less than this are equal.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Phase:
    """Routes that run together.

    Attributes:
        share: Its share of the time.
        routes: The indices, from 0, of its routes in `Schedule.routes`.
    """

    share: float
    routes: tuple[int, ...]


def idle_share(phases: Sequence[Phase]) -> float:
    """Return the share of a cycle that is left after its last phase."""
    idle = 1 - math.fsum(phase.share for phase in phases)
    return idle if idle > ROUNDING else 0.0


def turns_of(phases: Sequence[Phase], place: int) -> list[list[int]]:
    """Return a route's turns, each as the indices of its phases, or none if it never stops.

    Without idle time, the last phase is followed at once by the first.

    >>> phases = [Phase(0.25, (0, 1)), Phase(0.25, (1,)), Phase(0.5, (0, 1))]
    >>> turns_of(phases, 0), turns_of(phases, 1)
    ([[2, 0]], [])
    """
    holds = [place in phase.routes for phase in phases]
    return _runs([*holds, False] if idle_share(phases) else holds)


def turn_shares(phases: Sequence[Phase], place: int) -> list[float]:
    """Return the share of the cycle that each of a route's turns takes."""
    return [math.fsum(phases[each].share for each in turn) for turn in turns_of(phases, place)]


def pause_share(phases: Sequence[Phase], places: Collection[int]) -> float:
    """Return the longest share of a cycle in which none of these routes runs."""
    if idle_share(phases):
        phases = [*phases, Phase(idle_share(phases), ())]
    rests = _runs([set(places).isdisjoint(phase.routes) for phase in phases])
    return max((math.fsum(phases[each].share for each in rest) for rest in rests), default=0.0)


def _runs(flags: Sequence[bool]) -> list[list[int]]:
    """Return the indices of each run of true flags on a ring. If all are true, there is none."""
    runs = []
    for start, flag in enumerate(flags):
        if flag and not flags[start - 1]:
            runs.append([start])
            while flags[(runs[-1][-1] + 1) % len(flags)]:
                runs[-1].append((runs[-1][-1] + 1) % len(flags))
    return runs
