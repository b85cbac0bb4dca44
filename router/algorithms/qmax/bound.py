"""An upper limit on what any plan of pumping routes delivers, by column generation.

Whatever the prices, no plan spends more than the price of all capacity, and no pair costs less than
its request's cheapest route. The programme serves only to find prices that make this limit tight.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence

from router.algorithms.network import Network
from router.algorithms.optimising.master import RouteColumn, price_of
from router.algorithms.qmax.columns import PumpingProgramme, drain
from router.algorithms.qmax.levels import LevelSearch
from router.algorithms.resources import Channel, Choice, Resource
from router.algorithms.search import reach
from router.algorithms.search.by_estimate import EstimateSearch
from router.algorithms.search.estimate import Bracket
from router.algorithms.search.work import OutOfWork, Work, charge_search
from router.budgets import Budget
from router.linear_programme import Solution
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# Where prices are zero a search has nothing to choose by. So every link gets a small price too,
# and those add up to this share of the objective: first a large one, then a small one.
ROUGH, FINE = 0.15, 0.003
# The share of the budget for the rough prices, which find most of the routes at little cost.
ROUGH_SHARE = 0.4
# With each, the label search takes costs within this share as equal.
GRAINS = {ROUGH: 0.04, FINE: 0.01}
# A label search gives up after this many labels, and one more for each link.
MOST_LABELS = 150
# A cheapest route is expected to cost about this share of a pair's value. It only steers a search.
LIKELY_PRICE = 0.4
MOST_PASSES = 40
# The work ends when the limit is within this factor of the programme's pairs.
CLOSE = 1.01
# `LevelSearch` reads the whole network. Past this many links, only labels are used.
MOST_LINKS = 1000

Prices = dict[Resource, float]


def upper_bound(
    network: Network,
    requests: Sequence[Request],
    known: Iterable[tuple[int, Choice]],
    first_prices: Prices,
    budget: Budget,
) -> float:
    """Return the limit, starting from some routes with their requests' numbers, and prices.

    The network must be unbooked. The programme's prices swing from pass to pass, so routes are
    first sought halfway between them and the prices that gave the best limit so far.
    """
    best = cut_bound(network, requests)
    if budget.is_spent:
        return best
    programme = PumpingProgramme(network.model, [1.0] * len(requests))
    for number, choice in known:
        programme.add_choice(number, choice)
    programme.maximise_supply([1.0] * len(requests), [request.pairs for request in requests])
    pricer, solution = _Pricer(network, requests, programme), programme.solve(budget)
    centre: Prices = {}
    least = math.inf
    if solution and first_prices:
        centre, (_, least) = first_prices, pricer.add_routes(solution, first_prices, FINE, budget)
        best, solution = min(best, least), programme.solve(budget) or solution
    for spread, until in ((ROUGH, budget.share(ROUGH_SHARE)), (FINE, budget)):
        is_steadied = bool(centre)
        for _ in range(MOST_PASSES):
            if not solution or until.is_spent or best <= CLOSE * sum(solution.supplied):
                break
            prices = _halfway(centre, solution.prices) if is_steadied else solution.prices
            added, bound = pricer.add_routes(solution, prices, spread, until)
            if bound < least:
                centre, least, best = prices, bound, min(best, bound)
            if not added and not is_steadied:
                break
            is_steadied = added
            solution = programme.solve(budget) or solution
    return best


class _Pricer:
    def __init__(
        self, network: Network, requests: Sequence[Request], programme: PumpingProgramme
    ) -> None:
        self._network, self._requests, self._programme = network, requests, programme
        self._levels: LevelSearch | None = None

    def add_routes(
        self, solution: Solution[RouteColumn], prices: Prices, spread: float, budget: Budget
    ) -> tuple[bool, float]:
        """Add each request's cheapest route if it is worth its price.

        Returns whether any was new, and the limit that these prices give. A route may miss its
        threshold by a hair: it still settles the prices.
        """
        network, requests = self._network, self._requests
        objective_value = math.fsum(
            v * s for v, s in zip(solution.values, solution.supplied, strict=True)
        )
        each_link = spread * max(objective_value, 1e-9) / max(network.size, 1)

        def price(channel: Channel) -> float:
            own = price_of(channel, prices) if channel.memories else prices.get(channel, 0.0)
            return own + each_link / channel.capacity

        costs, added = [0.0] * len(requests), False
        # Requests with one threshold share their tables.
        for number in sorted(range(len(requests)), key=lambda number: requests[number].floor):
            value = solution.values[number]
            if value > 1e-9 and not budget.is_spent:
                costs[number], choice = self._cheapest(
                    requests[number], price, value, spread, budget
                )
                added = bool(choice and self._programme.add_choice(number, choice)) or added
        outlay = each_link * network.size + math.fsum(y * r.capacity for r, y in prices.items())
        return added, lagrangian_bound(outlay, costs, [request.pairs for request in requests])

    def _cheapest(
        self,
        request: Request,
        price: Callable[[Channel], float],
        value: float,
        spread: float,
        budget: Budget,
    ) -> tuple[float, Choice | None]:
        """Return a lower bound on a delivered pair's price, and a route that `value` pays for."""
        network = self._network
        if spread == FINE and network.size <= MOST_LINKS:
            if not self._levels or self._levels.floor != request.floor:
                self._levels = LevelSearch(network, request.floor, budget)
            cost, choice = self._levels.cheapest(request, price, budget)
            return cost, choice if cost < value * (1 - spread) else None

        def charge(channel: Channel, rung: Rung) -> float:
            return price(channel) * drain(rung)

        work = Work(budget=budget)
        charge_search(budget, network.size)
        bound = Bracket(network, request, charge, LIKELY_PRICE * value, budget)
        search = EstimateSearch(network, request, bound, per_pair=True, grain=GRAINS[spread])
        with contextlib.suppress(OutOfWork):
            bound.restart()
            if bound.is_doubtful:
                bound.ceilings = reach.ceilings(network, request, request.floor, work)
                if request.source not in bound.ceilings:
                    return math.inf, None
            search.run(work, MOST_LABELS + network.size, value * (1 + spread))
        return search.least, search.found


def _halfway(one: Prices, other: Prices) -> Prices:
    return {key: (one.get(key, 0.0) + other.get(key, 0.0)) / 2 for key in one | other}


def cut_bound(network: Network, requests: Sequence[Request]) -> float:
    """Return a limit on delivered pairs that takes no time: each needs a raw pair at both ends."""

    def around(node: Node) -> int:
        pairs: int = sum(link["capacity"] for link in network.links(node).values())
        memory = network.model.node(node).memory
        return pairs if memory is None else min(pairs, memory)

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
