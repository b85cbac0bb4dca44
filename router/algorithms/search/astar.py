"""The exact search for a request's cheapest route: A* over labels.

The queue is ordered by keys: a label's cost so far plus a lower bound on the rest. Its lowest key
is the `level`, and nothing is worked out before the level reaches its key. So the queue also holds
settled labels, with what they are still to be extended over. The subclasses differ in the bound.
"""

import abc
import itertools
import math
from collections import defaultdict
from heapq import heappop, heappush
from typing import Generic, TypeVar

from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice
from router.algorithms.search.labels import Label, idling_factors, is_dominated, leaning
from router.algorithms.search.work import Work
from router.hardware.states import Correlations
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# Comparing a label with this many others is one step of work.
COMPARISONS_PER_STEP = 6
# Taking an entry from the queue, and what follows from it, is about this many.
STEPS_PER_ENTRY = 8

Rest = TypeVar("Rest")  # what a settled label is still to be extended over


class RouteSearch(abc.ABC, Generic[Rest]):
    """One search for one request, which can be resumed.

    Among equal costs, throughput up to `wanted` decides; then success; then fidelity.

    Attributes:
        least: No route costs less than this.
        found: The route, once the search has ended with one.
    """

    def __init__(self, network: Network, request: Request, wanted: float, least: float) -> None:
        self._network, self._model, self._wanted = network, network.model, wanted
        self._destination, self._floor = request.destination, request.floor
        self._lean, self._shares_memory = leaning(request.floor), network.model.limits_memory
        self._swaps_are_perfect = network.model.swaps_are_perfect
        self._idling = idling_factors(network.model, request)
        self._fronts = defaultdict[Node, list[Label]](list)
        self._order = itertools.count()
        self._queue: list[tuple[float, tuple[float, float, float], int, Label, Rest | None]] = []
        start = Label(
            node=request.source,
            cost=0,
            factors=(1, 1, 1),
            fidelity=1,
            width=math.inf,
            success=1,
            swaps=1,
            rank=(-math.inf, 0, 0),
            step=None,
        )
        self._queue.append((least, start.rank, next(self._order), start, None))
        self._level = self.least = least
        self._is_exact = True
        self.found: Choice | None = None

    def run(self, work: Work, labels: float = math.inf, cost: float = math.inf) -> bool:
        """Go on, and tell whether the search has ended. Raises `OutOfWork` if that runs out.

        It pauses after settling so many more `labels`, and ends when all routes have this `cost`.
        """
        queue, fronts = self._queue, self._fronts
        while queue and labels > 0:
            key, _, _, label, rest = heappop(queue)
            if key > self._level:
                self._level, self.least = key, key if self._is_exact else self.least
                if key >= cost:
                    return True
            work.taken += STEPS_PER_ENTRY
            if rest is not None:
                labels -= self._resume(label, rest, work)
            elif label.node == self._destination:
                self.found = label.choice()
                return True
            else:
                front = fronts[label.node]
                work.spend(len(front) / COMPARISONS_PER_STEP)
                if not (front and self._is_needless(label, front)) and self._settle(label, work):
                    front.append(label)
                    labels -= 1
        if not queue and self._is_exact:
            self.least = math.inf
        return not queue

    @abc.abstractmethod
    def _settle(self, label: Label, work: Work) -> bool:
        """Extend a new label as far as the level allows. Returns False if it is put off whole."""

    @abc.abstractmethod
    def _resume(self, label: Label, rest: Rest, work: Work) -> int:
        """Extend a settled label further, and return how many labels that counts as."""

    def _is_needless(self, label: Label, front: list[Label]) -> bool:
        counts_qubits = self._shares_memory and self._model.node(label.node).memory is not None
        return is_dominated(label, front, self._lean, counts_qubits)

    def _swapped(self, label: Label) -> tuple[Correlations, float]:
        """Return a label's factors and its chance of all swaps, with the swap at its node."""
        if self._swaps_are_perfect or not label.step:
            return label.factors, 1
        hardware, (x, y, z) = self._model.node(label.node), label.factors
        sx, sy, sz = hardware.swap_factors
        if self._idling and not label.step[0].step:  # the route's first swap
            x, y, z = x * self._idling[0], y * self._idling[1], z * self._idling[2]
        return (x * sx, y * sy, z * sz), label.swaps * hardware.swap_success

    def _add(
        self,
        step: tuple[Label, Channel, Rung],
        node: Node,
        cost: float,
        factors: Correlations,
        fidelity: float,
        *,
        swaps: float,
    ) -> None:
        """Queue the label that a step makes, at the level, if there is room for it."""
        label, channel, rung = step
        pairs = rung.rounds + 1
        width: float = channel.residual // pairs
        if label.width < width:
            width = label.width
        if self._shares_memory:  # the two hops at a node both draw on it
            qubits = self._network.spare_qubits(label.node)
            width = 0 if label.visits(node) else int(min(width, qubits / (label.held + pairs)))
        if width:
            success = rung.success if rung.success < label.success else label.success
            supply = width * success * swaps
            rank = -(supply if supply < self._wanted else self._wanted), -success * swaps, -fidelity
            # This is the hot loop, where keywords would cost time.
            new = Label(node, cost, factors, fidelity, width, success, swaps, rank, step)
            heappush(self._queue, (self._level, rank, next(self._order), new, None))
