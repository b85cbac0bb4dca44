"""Finding the routes that the programme lacks, and the upper bound that comes with them."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from router.algorithms.network import Channel, Choice, Network
from router.algorithms.optimising.deadlines import share_of_time
from router.algorithms.optimising.programme import Solution
from router.algorithms.qmax.columns import Pumped, PumpingProgramme, drain
from router.algorithms.qmax.levels import LevelSearch
from router.algorithms.search.labels import Limits, RouteSearch
from router.plans.request import Request
from router.topology.graphs import Node

# Where prices are zero a search has nothing to choose by. So every link gets a small price too,
# and those add up to this share of the objective: first a large one, then a small one.
ROUGH, FINE = 0.15, 0.003
MOST_PASSES = 40
# `LevelSearch` reads the whole network. Past this many links, only labels are used.
MOST_LINKS = 1000

Price = Callable[[Channel], float]


class Pricer:
    """Column generation.

    Attributes:
        bound: An upper limit on the pairs that any plan delivers.
    """

    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        demands: Sequence[float],
        programme: PumpingProgramme,
    ) -> None:
        self._network, self._requests, self._programme = network, requests, programme
        self._demands = demands
        self._levels: LevelSearch | None = None
        # Routes that just miss their threshold. They settle the prices, and so tighten the bound.
        self._near_misses: list[Pumped] = []
        self.bound = cut_bound(network, list(itertools.compress(requests, demands)))

    def converge(self, deadline: float, close: float = 0) -> Solution[Pumped] | None:
        """Add routes until none would help or time is up. The network must be unbooked.

        The programme's prices swing from pass to pass, so routes are first sought halfway between
        them and the prices that gave the best bound so far. The search also ends when the bound
        is within a factor `close` of the programme's pairs.
        """
        solution = self._programme.solve(deadline)
        numbers = [number for number, demand in enumerate(self._demands) if demand]
        numbers.sort(key=lambda number: self._requests[number].floor)  # they share tables
        centre: dict[Channel, float] = {}
        least = math.inf
        for floor, until in ((ROUGH, share_of_time(0.55, deadline)), (FINE, deadline)):
            steady = bool(centre)
            for _ in range(MOST_PASSES):
                if not solution or time.perf_counter() > until:
                    break
                prices = _halfway(centre, solution.prices) if steady else solution.prices
                added, bound = self.add_routes(
                    replace(solution, prices=prices), numbers, floor, until
                )
                if bound < least:
                    centre, least = prices, bound
                    self.bound = min(self.bound, bound)
                if (not added and not steady) or self.bound < close * sum(solution.supplied):
                    break
                steady = added
                solution = self._programme.solve(deadline) or solution
        return solution

    def retire_near_misses(self) -> None:
        """Leave only routes that meet their threshold in the programme."""
        for column in self._near_misses:
            self._programme.ban(column, for_good=True)

    def add_routes(
        self, solution: Solution[Pumped], numbers: Sequence[int], floor: float, deadline: float
    ) -> tuple[bool, float]:
        """Add each request's cheapest route if it is worth its price.

        Returns whether any was new, and a bound that holds if the network is unbooked.
        """
        network, prices = self._network, solution.prices
        worth = math.fsum(v * s for v, s in zip(solution.values, solution.supplied, strict=True))
        spread = floor * max(worth, 1e-9) / network.size

        def price(channel: Channel) -> float:
            return prices.get(channel, 0.0) + spread / channel.capacity

        costs, added = [0.0] * len(self._requests), False
        for number in numbers:
            request, value = self._requests[number], solution.values[number]
            if value > 1e-9 and time.perf_counter() < deadline:
                costs[number], choice = self._cheapest(request, price, value, floor, deadline)
                if choice and (number, choice) not in self._programme:
                    column, added = self._programme.column(number, choice), True
                    if network.model.predict(rung.factors for rung in choice.rungs) < request.floor:
                        self._near_misses.append(column)
        outlay = spread * network.size + math.fsum(
            y * channel.capacity for channel, y in prices.items()
        )
        return added, lagrangian_bound(outlay, costs, self._demands)

    def _cheapest(
        self, request: Request, price: Price, value: float, floor: float, deadline: float
    ) -> tuple[float, Choice | None]:
        """Return a lower bound on a delivered pair's price, and a route that `value` pays for."""
        network = self._network
        if floor == FINE and network.size <= MOST_LINKS:
            if not self._levels or self._levels.floor != request.floor:
                self._levels = LevelSearch(network, request.floor)
            cost, choice = self._levels.cheapest(request, price, deadline)
            return cost, choice if cost < value * (1 - floor) else None
        search = RouteSearch(
            network, request, lambda ch, rung: price(ch) * drain(rung), 0.4 * value, per_pair=True
        )
        limits = Limits(
            value * (1 + floor),
            150 + network.size,
            deadline,
            grain=0.04 if floor == ROUGH else 0.01,
        )
        choice = search.run(limits=limits)
        return search.bound, choice


def _halfway(one: dict[Channel, float], other: dict[Channel, float]) -> dict[Channel, float]:
    return {
        channel: (one.get(channel, 0.0) + other.get(channel, 0.0)) / 2 for channel in one | other
    }


def cut_bound(network: Network, requests: Sequence[Request]) -> float:
    """Return a limit on delivered pairs that takes no time: each needs a raw pair at both ends."""

    def around(node: Node) -> int:
        return sum(link["capacity"] for link in network.links(node).values())

    reachable = sum(min(r.pairs, around(r.source), around(r.destination)) for r in requests)
    return float(min(reachable, network.capacity))


def lagrangian_bound(outlay: float, costs: Sequence[float], demands: Sequence[float]) -> float:
    """Return a limit on delivered pairs that holds for any prices, however they were found.

    No plan spends more than `outlay`, the price of all capacity, and no pair for a request costs
    less than its entry in `costs`. So no plan beats buying the cheapest pairs first.

    >>> round(lagrangian_bound(10, [1, 2], [4, 50]), 6)
    7.0
    """
    pairs = 0.0
    for cost, demand in sorted(zip(costs, demands, strict=True)):
        if cost * demand > outlay:
            return (pairs + outlay / cost) * (1 + 1e-9)
        pairs, outlay = pairs + demand, outlay - cost * demand
    return pairs
