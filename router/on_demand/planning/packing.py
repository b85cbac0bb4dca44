"""Finds valuable sets of routes that can run together, which is a set-packing problem.

The needs of a route are packed into one integer, with a bit field for each resource. In the integer
of free resources, each field has a guard bit set above it. One subtraction then tests all resources
at once: the route fits if no field has had to borrow from its guard bit.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from router.hardware.models import Model
from router.on_demand.planning.candidates import Candidate

ResourceKey = tuple[str, Any]  # "link" with its ends, or "memory" or "interfaces" with a node

FIELD_BITS = 32  # no phase needs 2^31 of anything
# The greedy search is started from each of this many best routes. More would slow a large job.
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
        """Return the routes of positive value, best first, and only the best of equal needs."""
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
        """Yield each route of `order`, which comes from `ranked`, that could join a phase."""
        self._learn(phase)
        needs, guards = self._needs, self._guards
        free = self._all_free - sum(needs[each] for each in phase)
        return (each for each in order if (free - needs[each]) & guards == guards)

    def unit(self, resource: ResourceKey) -> int:
        """Return the packed integer for one unit of a resource, or 0 if it is unlimited."""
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
        """Return a phase after greedily adding each route of `order` that still fits.

        `order` comes from `ranked`, and `extra` is a packed integer of additional resources.
        """
        chosen, needs, guards = list(phase), self._needs, self._guards
        free = self._all_free + extra - sum(needs[each] for each in chosen)
        for candidate in order:
            left = free - needs[candidate]
            if left & guards == guards:
                chosen.append(candidate)
                free = left
        return chosen

    def best_phases(self, values: Mapping[Candidate, float]) -> list[Sequence[Candidate]]:
        """Return valuable phases, best first, by greedy filling and one step of local search."""
        order = self.ranked(values)
        phases = [self.filled([first], order) for first in order[:STARTS]]

        def value(phase: Iterable[Candidate]) -> float:
            return sum(values[each] for each in phase)

        # In each of the three best phases, remove one route at a time and refill the phase.
        for phase in sorted(phases, key=value)[-3:]:
            for out in phase:
                others = (each for each in order if each is not out)
                phases.append(self.filled([each for each in phase if each is not out], others))
        distinct = {frozenset(phase): phase for phase in phases}
        return sorted(distinct.values(), key=value, reverse=True)
