"""The exact search for a request's cheapest route, behind Q-PATH and Q-MAX.

It is A* over labels. A label is a route from the source to some node; one that costs more than
another at the same node, and is no better in fidelity, is dropped.
"""

import itertools
import math
import operator
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush

from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice
from router.algorithms.search import reach
from router.algorithms.search.estimate import Bracket, Charge
from router.hardware.states import Correlations
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node


@dataclass(frozen=True)
class Limits:
    """Where a search gives up.

    Attributes:
        cost: When every route is known to cost this much.
        labels: After settling this many labels.
        deadline: At this `time.perf_counter`.
        grain: Treat costs and losses within this share of the whole as equal. That is far
            quicker, but the route may not be the cheapest, and the bound is looser.
    """

    cost: float = math.inf
    labels: float = math.inf
    deadline: float = math.inf
    grain: float = 0.0


EXACT = Limits()

# After this many labels, and one more for every four links, it pays to read the whole graph.
PATIENCE = 150


@dataclass(slots=True)
class _Label:
    node: Node
    cost: float
    factors: Correlations
    slack: float  # the loss that the route can still afford
    width: float
    success: float  # the least over the hops
    swaps: float  # the chance that all swaps succeed
    rank: tuple[float, float, float]  # orders equal costs; it never falls along a route
    step: "tuple[_Label, Channel, Rung] | None"


# The hop that a label is still to be extended over: its far node, its channel, and the range of
# indices of the rungs to try.
_Cursor = tuple[Node, Channel, int, float]
_Entry = tuple[float, tuple[float, float, float], int, _Label, _Cursor | None]


class RouteSearch:
    """Searches for one request, on spare capacity that may fall between runs but not rise.

    Args:
        network: The network.
        request: The ends and the threshold.
        charge: What each hop costs.
        guess: Roughly the cost of the answer. It steers the search and cannot change the cost.
        per_pair: Divide a route's cost by the chance that its swaps succeed. Without it, charges
            must be whole numbers.

    Attributes:
        bound: After `run`, no route costs less than this.
    """

    def __init__(
        self,
        network: Network,
        request: Request,
        charge: Charge,
        guess: float,
        per_pair: bool = False,
    ) -> None:
        self._network, self._request, self._model = network, request, network.model
        self._charge = charge
        # A bound may leave out that two hops share a memory, and is the surer for it.
        self._shares_memory = network.model.limits_memory and not per_pair
        self._to_key: Callable[[float, float], float] = operator.truediv if per_pair else _whole
        self._floor, self._lean = request.floor, reach.leaning(request.floor)
        self._bracket = Bracket(network, request, charge, guess)
        self._budget = self._bracket.budget
        self._order = itertools.count()
        self.bound = 0.0

    def run(self, wanted: float = 0, limits: Limits = EXACT) -> Choice | None:
        """Return the cheapest route, or None if there is none within the limits.

        Among equal costs, throughput up to `wanted` decides; then success; then fidelity.
        """
        self._wanted, self._level, self.bound, self._exact = wanted, 0.0, 0.0, True
        self._ceilings: dict[Node, float] | None = None
        fronts = self._fronts = defaultdict[Node, list[_Label]](list)
        heap = self._heap = list[_Entry]()
        source, destination = self._request.source, self._request.destination
        if self._bracket.choose() or not self._is_hopeless(limits.deadline):
            self._expand(
                _Label(source, 0, (1, 1, 1), self._budget, math.inf, 1, 1, (-math.inf, 0, 0), None)
            )
        is_needless = (
            partial(self._is_covered, limits.grain) if limits.grain else self._is_dominated
        )
        patience, settled = PATIENCE + self._network.size // 4, 0
        while heap:
            key, _, _, label, cursor = heappop(heap)
            if key > self._level:
                self._level = key
                self.bound = self._level if self._exact else self.bound
                if key >= limits.cost:
                    return None
            if cursor:
                self._extend(label, *cursor)
            elif label.node == destination:
                return _choice(label)
            elif not (label.node in fronts and is_needless(label)) and self._expand(label):
                settled += 1
                if settled > limits.labels or time.perf_counter() > limits.deadline:
                    return None
                if settled == (3 * patience if self._ceilings else patience) and self._is_hopeless(
                    limits.deadline
                ):
                    break
                if settled == patience and not limits.grain:
                    self._bracket.refine(limits.deadline)
        self.bound = math.inf if self._exact else self.bound
        return None

    def _is_hopeless(self, deadline: float) -> bool:
        """Try to prove that no route exists: first by a quick limit, next time by a search."""
        try:
            if self._ceilings is None:
                self._ceilings = reach.ceilings(self._network, self._request, self._floor, deadline)
                return self._request.source not in self._ceilings
            best = reach.best_fidelity(self._network, self._request, deadline)
        except TimeoutError:
            return False
        return best is None or best + reach.PRECISION < self._floor

    def _is_dominated(self, new: _Label) -> bool:
        """Tell whether a label that was settled at the same node is as good in every way."""
        lean, (x, y, z) = self._lean, new.factors
        is_limited = self._shares_memory and self._model.node(new.node).memory is not None
        for old in self._fronts[new.node]:
            a, b, c = old.factors
            gain = a + b + c - x - y - z
            if (
                gain > -1e-15
                and old.swaps >= new.swaps
                and (not is_limited or _held(old) <= _held(new))
                and (
                    old.cost < new.cost
                    or (
                        old.cost == new.cost
                        and old.width >= new.width
                        and old.success >= new.success
                    )
                )
                and lean * gain + min(a - x, b - y, c - z) >= -1e-15 * (1 + lean)
            ):
                return True
        return False

    def _is_covered(self, grain: float, new: _Label) -> bool:
        """Tell whether a label that was settled at the same node is as good, within the grain."""
        cost, slack = new.cost + grain * self._level, new.slack - grain * min(self._budget, 1)
        if not any(old.cost <= cost and old.slack >= slack for old in self._fronts[new.node]):
            return False
        self._exact = self._exact and self._is_dominated(new)
        return True

    # The two methods below take most of Q-PATH's time, so they work out keys in line. A key is a
    # lower bound on the whole route: its cost so far, and the greater of what the two estimates
    # leave for the rest once the label's slack is refunded, if that is above 0.

    def _expand(self, label: _Label) -> bool:
        """Settle a label and queue its hops, unless the estimates have since put it off."""
        low, high, node, heap = self._bracket.low, self._bracket.high, label.node, self._heap
        cost, step, to_key, level = label.cost, label.step, self._to_key, self._level
        low_refund, high_refund = low.trade * label.slack, high.trade * label.slack
        channels = self._network[node]
        if low.radius < math.inf or high.radius < math.inf:
            rest = max(low.rest(node) - low_refund, high.rest(node) - high_refund, 0)
            if rest == math.inf:
                return False
            if step and (key := to_key(cost + rest, label.swaps)) > level:
                heappush(heap, (key, label.rank, next(self._order), label, None))
                return False
            low.approach(channels)
            if high is not low:
                high.approach(channels)
        self._fronts[node].append(label)
        for other, channel in channels.items():
            if not step:  # the weights count a swap that the first hop does not have
                self._extend(label, other, channel, 0, math.inf)
            elif channel is not step[1]:
                a = low.rest_over(channel, other) - low_refund
                b = high.rest_over(channel, other) - high_refund
                if (rest := a if a > b else b) < math.inf:
                    key = to_key(cost + rest if rest > 0 else cost, label.swaps)
                    if key <= level:
                        self._extend(label, other, channel, 0, math.inf)
                    else:
                        heappush(
                            heap,
                            (
                                key,
                                label.rank,
                                next(self._order),
                                label,
                                (other, channel, 0, math.inf),
                            ),
                        )
        return True

    def _extend(self, label: _Label, node: Node, channel: Channel, index: int, stop: float) -> None:
        """Make a label for each rung that could be the answer now, and put off the others."""
        model, floor, heap, level = self._model, self._floor, self._heap, self._level
        low, high, order, to_key = self._bracket.low, self._bracket.high, self._order, self._to_key
        low_rest, high_rest = low.rest(node), high.rest(node)
        best_rest = 1.0 if self._ceilings is None else self._ceilings.get(node, 0.0)
        (x, y, z), swaps = label.factors, label.swaps
        if label.step:
            hardware = model.node(label.node)
            sx, sy, sz = hardware.swap_factors
            x, y, z, swaps = x * sx, y * sy, z * sz, swaps * hardware.swap_success
        # The two hops at a node share its memory.
        held, qubits = _held(label), math.inf
        if self._shares_memory:
            if _visits(label, node):
                return
            qubits = min(
                (m.spare for m in channel.memories if m.ends[0] == label.node), default=qubits
            )
        a, b = low_rest - low.trade * label.slack, high_rest - high.trade * label.slack
        least_rest = max(a, b, 0)  # were this hop perfect
        if least_rest == math.inf or (best_rest < 1 and model.ceiling(x, y, z, best_rest) < floor):
            return
        while (rung := channel.rung(index)) and held + rung.rounds < qubits:
            charge, pairs = self._charge(channel, rung), rung.rounds + 1
            hx, hy, hz = rung.factors
            hx, hy, hz, cost = hx * x, hy * y, hz * z, label.cost + charge
            fidelity = model.fidelity(hx, hy, hz)
            if fidelity >= floor and (
                best_rest == 1 or model.ceiling(hx, hy, hz, best_rest) >= floor
            ):
                slack = self._budget - model.loss(fidelity)
                a, b = low_rest - low.trade * slack, high_rest - high.trade * slack
                rest = a if a > b else b
                if (key := to_key(cost + rest if rest > 0 else cost, swaps)) > level:
                    heappush(
                        heap,
                        (key, label.rank, next(order), label, (node, channel, index, index + 1)),
                    )
                else:
                    width, success = (
                        min(
                            label.width,
                            channel.room // pairs,
                            qubits // (held + pairs) if qubits < math.inf else qubits,
                        ),
                        min(label.success, rung.success),
                    )
                    rank = -min(width * success * swaps, self._wanted), -success * swaps, -fidelity
                    new = _Label(
                        node,
                        cost,
                        (hx, hy, hz),
                        slack,
                        width,
                        success,
                        swaps,
                        rank,
                        (label, channel, rung),
                    )
                    heappush(heap, (key, rank, next(order), new, None))
            if (index := index + 1) >= stop:
                return
            if (key := to_key(cost + charge / pairs + least_rest, swaps)) > level:
                heappush(heap, (key, label.rank, next(order), label, (node, channel, index, stop)))
                return


def _held(label: _Label) -> int:
    """Return the qubits that one attempt of a label holds at its node."""
    return label.step[2].rounds + 1 if label.step else 0


def _visits(label: _Label, node: Node) -> bool:
    while label.node != node and label.step:
        label = label.step[0]
    return label.node == node


def _whole(cost: float, _: float) -> float:
    return math.ceil(cost - 1e-6)


def _choice(label: _Label) -> Choice:
    path, channels, rungs = [label.node], [], []
    while label.step:
        label, channel, rung = label.step
        path.append(label.node)
        channels.append(channel)
        rungs.append(rung)
    return Choice(tuple(path[::-1]), tuple(channels[::-1]), tuple(rungs[::-1]))
