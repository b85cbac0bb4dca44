"""Which routes can run together, and which such set gives most: a set-packing problem.

A route's needs are the fields of one integer, each under a guard bit. So one subtraction tells
whether it fits into what is free: a field that is too small borrows its guard bit, and no more.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from router.hardware.models import Model
from router.on_demand.planning.candidates import Candidate

ResourceKey = tuple[str, Any]  # "link" with its ends, or "memory" or "interfaces" with a node

FIELD_BITS = 32  # no phase needs 2^31 of anything
# The greedy search starts from each of this many best routes. More would slow a large timetable.
STARTS = 40


def capacity_of(resource: ResourceKey, model: Model) -> float:
    """Return how much there is of a resource."""
    kind, where = resource
    limit = 1 if kind == "link" else getattr(model.node(where), kind)
    return math.inf if limit is None else limit


class Packing:
    """Packs routes into phases on one model's nodes."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._fields: dict[ResourceKey, int] = {}
        self._needs: dict[Candidate, int] = {}
        self._guards = self._all_free = 0

    def ranked(self, values: Mapping[Candidate, float]) -> list[Candidate]:
        """Return the routes of any value, the best first, and of those with like needs just one."""
        self._learn(values)
        by_needs = {self._needs[each]: each for each in sorted(values, key=values.__getitem__)}
        return sorted((c for c in by_needs.values() if values[c] > 0), key=lambda c: -values[c])

    def _learn(self, routes: Iterable[Candidate]) -> None:
        for each in routes:
            if each not in self._needs:
                self._needs[each] = sum(n * self.unit(what) for what, n in each.needs.items())

    def fitting(
        self, phase: Sequence[Candidate], order: Iterable[Candidate]
    ) -> Iterator[Candidate]:
        """Yield each of some `ranked` routes that alone would fit into a phase."""
        self._learn(phase)
        needs, guards = self._needs, self._guards
        free = self._all_free - sum(needs[each] for each in phase)
        return (each for each in order if (free - needs[each]) & guards == guards)

    def unit(self, resource: ResourceKey) -> int:
        """Return the integer that stands for one of a resource, or 0 if it has no limit."""
        if resource not in self._fields:
            limit, guard = capacity_of(resource, self._model), 1 << FIELD_BITS - 1
            unit = 0 if limit == math.inf else 1 << self._guards.bit_length()
            self._fields[resource] = unit
            self._guards += guard * unit
            self._all_free += (guard + int(min(limit, guard - 1))) * unit
        return self._fields[resource]

    def filled(
        self, phase: Iterable[Candidate], order: Iterable[Candidate], extra: int = 0
    ) -> list[Candidate]:
        """Return a phase with each further `ranked` route that fits, given `extra` resources."""
        chosen, needs, guards = list(phase), self._needs, self._guards
        free = self._all_free + extra - sum(needs[each] for each in chosen)
        for candidate in order:
            left = free - needs[candidate]
            if left & guards == guards:
                chosen.append(candidate)
                free = left
        return chosen

    def best_phases(self, values: Mapping[Candidate, float]) -> list[Sequence[Candidate]]:
        """Return phases of routes with these values, the best first, by greedy searches."""
        order = self.ranked(values)
        phases = [self.filled([first], order) for first in order[:STARTS]]

        def value(phase: Iterable[Candidate]) -> float:
            return sum(values[each] for each in phase)

        # In the best phases, each route gives way to the best that then fit.
        for phase in sorted(phases, key=value)[-3:]:
            for out in phase:
                others = (each for each in order if each is not out)
                phases.append(self.filled([each for each in phase if each is not out], others))
        distinct = {frozenset(phase): phase for phase in phases}
        return sorted(distinct.values(), key=value, reverse=True)
