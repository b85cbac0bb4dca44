"""Our routes beside two usual choices, at the same threshold: python -m bench.on_demand_rivals"""

import heapq
import itertools
import math
import random
import statistics
import warnings
from collections.abc import Callable, Sequence

import networkx as nx

import router
from bench import cases
from bench.tables import print_markdown
from router.hardware.models import KM_PER_SECOND
from router.hardware.states import correlations, fidelity_of

CASES = 10
# The event simulation stops at so many deliveries, or at so many events.
DELIVERIES, EVENTS = 3000, 400_000
Figures = tuple[float, float]  # pairs a second, and their mean fidelity


def halved(graph: nx.Graph, path: Sequence[int], model: router.Model, cutoff: float) -> Figures:
    """Swap in halves. Nodes with one interface make the left half first."""

    def tree(nodes: Sequence[int]) -> dict[str, object]:
        if len(nodes) == 2:
            return {"link": list(nodes)}
        middle = len(nodes) // 2
        first = "left" if model.interfaces == 1 else None
        return {
            "swap": [tree(nodes[: middle + 1]), tree(nodes[middle:])],
            "cutoff": cutoff,
            "first": first,
        }

    try:
        found = router.forecast(graph, tree(path), model)
    except router.LimitError:
        return 0.0, 1.0
    return found.rate, found.fidelity


class SwapAsap:
    """Every link tries whenever it can, and a node swaps as soon as it has both pairs.

    A node has a qubit for each side. A qubit is free again once it has been swapped, so inner links
    already work on the next pair. A pair that has waited for the cut-off is dropped on its own.
    """

    def __init__(
        self, graph: nx.Graph, path: Sequence[int], model: router.Model, cutoff: float
    ) -> None:
        self._links = [graph.edges[hop] for hop in itertools.pairwise(path)]
        self._km = [0, *itertools.accumulate(link["length"] for link in self._links)]
        self._model, self._cutoff, self._rng = model, cutoff, random.Random(0)
        self._now, self._events, self._order = 0.0, [], itertools.count()
        self._busy: set[tuple[int, str]] = set()  # qubits, by node and side
        self._attempts = [0] * len(path)
        self._waiting: dict[tuple[int, str], tuple] = {}  # by each qubit: ends, state, since when
        self._fidelities: list[float] = []

    def run(self) -> Figures:
        for _ in range(EVENTS):
            self._start_links()
            self._now, _, happen, arguments = heapq.heappop(self._events)
            happen(*arguments)
            if len(self._fidelities) == DELIVERIES:
                break
        return len(self._fidelities) / self._now, statistics.fmean(self._fidelities or [1.0])

    def _after(self, seconds: float, happen: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._events, (self._now + seconds, next(self._order), happen, arguments))

    def _start_links(self) -> None:
        for left, link in enumerate(self._links):
            qubits, most = {(left, "right"), (left + 1, "left")}, self._model.interfaces or 2
            if not qubits & self._busy and max(self._attempts[left : left + 2]) < most:
                self._busy |= qubits
                self._attempts[left] += 1
                self._attempts[left + 1] += 1
                self._after(
                    self._rng.expovariate(link["rate"]) + self._model.hold_time, self._made, left
                )

    def _made(self, left: int) -> None:
        self._attempts[left] -= 1
        self._attempts[left + 1] -= 1
        raw = correlations(self._model.raw_state(self._links[left]["fidelity"]))
        self._ready(left, left + 1, self._model.wait(raw, self._model.hold_time))

    def _ready(self, left: int, right: int, state: tuple[float, ...]) -> None:
        pair = left, right, state, self._now
        if (left, right) == (0, len(self._links)):
            self._fidelities.append(fidelity_of(state))
            self._free(left, right)
        elif other := self._waiting.get((left, "left")):
            self._swap(other, pair)
        elif other := self._waiting.get((right, "right")):
            self._swap(pair, other)
        else:
            self._waiting[left, "right"] = self._waiting[right, "left"] = pair
            self._after(self._cutoff, self._expire, pair)

    def _swap(self, one: tuple, other: tuple) -> None:
        model, (left, middle), right = self._model, one[:2], other[1]
        for pair in (one, other):
            self._waiting.pop((pair[0], "right"), None)
            self._waiting.pop((pair[1], "left"), None)
        states = (model.wait(pair[2], self._now - pair[3]) for pair in (one, other))
        joined = tuple(map(math.prod, zip(*states, model.swap_factors, strict=True)))
        seconds = model.swap_time + (self._km[right] - self._km[left]) / KM_PER_SECOND
        self._after(seconds, self._swapped, left, middle, right, model.wait(joined, seconds))

    def _swapped(self, left: int, middle: int, right: int, state: tuple[float, ...]) -> None:
        self._free(middle, middle)
        if self._rng.random() < self._model.swap_success:
            self._ready(left, right, state)
        else:
            self._free(left, right)

    def _expire(self, pair: tuple) -> None:
        if self._waiting.get((pair[0], "right")) is pair:
            del self._waiting[pair[0], "right"], self._waiting[pair[1], "left"]
            self._free(pair[0], pair[1])

    def _free(self, left: int, right: int) -> None:
        self._busy -= {(left, "right"), (right, "left")}


def tuned(figures: Callable[[float], Figures], threshold: float, t2: float) -> float:
    """Return the best rate that one cut-off gives at a threshold, by bisection."""
    short, long, best = math.log(t2 / 2000), math.log(10 * t2), 0.0
    for _ in range(9):
        rate, fidelity = figures(math.exp(middle := (short + long) / 2))
        if fidelity >= threshold:
            short, best = middle, max(best, rate)
        else:
            long = middle
    return best


def rates(platform: str, seed: int) -> list[float]:
    """Return our rate and the two others', between nodes that are three or four hops apart."""
    graph, (model, _, _, threshold) = cases.city(platform, seed), cases.PLATFORMS[platform]
    apart = [
        two
        for two in itertools.combinations(graph, 2)
        if nx.shortest_path_length(graph, *two) in (3, 4)
    ]
    ends = random.Random(seed).choice(apart)
    ours = router.schedule(graph, [router.Demand(*ends, threshold)], model, max_routes=1).delivered
    rivals = halved, lambda *case: SwapAsap(*case).run()
    return [ours] + [
        max(
            tuned(lambda cutoff, p=path, r=rival: r(graph, p, model, cutoff), threshold, model.t2)
            for path in nx.all_shortest_paths(graph, *ends)
        )
        for rival in rivals
    ]


def rows(platform: str) -> list[list[object]]:
    found = [rates(platform, seed) for seed in range(CASES)]
    lines = []
    for column, name in enumerate(("halved", "as soon as possible"), 1):
        ratios = [each[0] / each[column] for each in found if each[column]]
        lost = sum(ratio < 0.98 for ratio in ratios)
        spread = (
            f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            if ratios
            else "-"
        )
        lines.append(
            [platform, name, sum(each[0] > 0 for each in found), len(ratios), spread, lost]
        )
    return lines


if __name__ == "__main__":
    warnings.simplefilter("ignore", router.BellrouteWarning)
    headers = ["nodes", "rival", "we serve", "it serves", "our rate over its", "we lose"]
    print_markdown(headers, itertools.chain.from_iterable(map(rows, cases.PLATFORMS)))
