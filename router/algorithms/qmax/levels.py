"""A tight lower bound on the price of a request's pairs, by dynamic programming over fidelity.

At the programme's prices, cheap links offer countless mixes of price against fidelity, and a label
search drowns in them. Here each node keeps just one price for each of `LEVELS` fidelities that the
rest of the route may be asked for. What is asked is rounded down, so the answer is never too high,
but its route may miss the threshold by a hair.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from router.algorithms import charges
from router.algorithms.network import Network
from router.algorithms.qmax.columns import drain
from router.algorithms.resources import Channel, Choice
from router.budgets import Budget
from router.hardware.nodes import NodeHardware
from router.hardware.states import Correlations
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

LEVELS = 512
Prices = NDArray[np.float64]
# Gives a node's prices over one link, from those of the node at its other end.
Offers = Callable[[Node, Channel, Node], Prices]


@dataclass
class _Menu:
    rungs: list[Rung]
    drains: Prices  # a column, with a row for each rung
    asks: NDArray[np.intp]  # for each rung and level, the level left for the rest; LEVELS if none


class LevelSearch:
    """Prices the routes of an unbooked network, for requests with one threshold."""

    def __init__(self, network: Network, floor: float, budget: Budget) -> None:
        self._network, self.floor, self._spend = network, floor, budget.spend
        self._step = max(1 - floor, 1e-9) / LEVELS
        self._menus: dict[tuple[Channel, Correlations], _Menu] = {}

    def cheapest(
        self, request: Request, price: Callable[[Channel], float], budget: Budget
    ) -> tuple[float, Choice | None]:
        """Return a lower bound on the price of one delivered pair, and the route that has it.

        Prices must be above zero. Once the budget is spent the bound is 0.
        """
        network, source, destination = self._network, request.source, request.destination
        model = network.model
        success = max(node.swap_success for node in model.every_node)
        hops = (
            nx.single_source_shortest_path_length(network.graph, destination) if success < 1 else {}
        )
        table = {destination: np.append(np.zeros(LEVELS), math.inf)}
        own: dict[tuple[Node, Node], tuple[NDArray[np.intp], Prices]] = {}

        def offers(node: Node, channel: Channel, rest: Node) -> Prices:
            """Return the price at each level with each rung. Every swap to come raises it."""
            budget.spend(charges.OFFER)
            if (node, rest) not in own:
                menu = self._menu(channel, None if node == source else model.node(node))
                rate = price(channel) / max(success ** hops.get(rest, 0), 1e-100)
                own[node, rest] = menu.asks, rate * menu.drains
            asks, prices = own[node, rest]
            found: Prices = (table[rest] / model.node(rest).swap_success).take(asks)
            found += prices
            return found

        if not self._fill(table, request, offers, budget):
            return 0.0, None
        if source not in table or table[source][0] == math.inf:
            return math.inf, None

        return float(table[source][0]), self._route(table, request, offers)

    def _fill(
        self, table: dict[Node, Prices], request: Request, offers: Offers, budget: Budget
    ) -> bool:
        """Lower each node's prices until none falls, and tell whether the budget sufficed."""
        network, source, destination = self._network, request.source, request.destination
        # The nodes whose prices have fallen, each with the least of those that did. The cheapest
        # goes next, and none matters that is dearer than the source's best.
        waiting, best = {destination: 0.0}, math.inf
        while min(waiting.values(), default=math.inf) < best:
            rest = min(waiting, key=waiting.__getitem__)
            if budget.is_spent:
                return False
            del waiting[rest]
            for node, channel in network[rest].items():
                if node == destination or not channel.residual:
                    continue
                if node not in table:
                    table[node] = np.full(LEVELS + 1, math.inf)
                known = table[node][:-1]
                offer = np.minimum.reduce(offers(node, channel, rest), initial=math.inf)
                fallen = offer[offer < known]
                if len(fallen):
                    np.minimum(known, offer, out=known)
                    if node == source:
                        best = known[0]
                    else:
                        waiting[node] = min(waiting.get(node, math.inf), fallen[0])
        return True

    def _route(self, table: dict[Node, Prices], request: Request, offers: Offers) -> Choice | None:
        """Follow the cheapest offers from the source. None if they would come back to a node."""
        network, source, destination = self._network, request.source, request.destination
        model = network.model
        path, rungs, level = [source], [], 0
        while path[-1] != destination:
            node = path[-1]
            steps = [
                (float(offer), row, rest)
                for rest, channel in network[node].items()
                if rest in table and rest not in path and channel.residual
                for row, offer in enumerate(offers(node, channel, rest)[:, level])
                if offer < math.inf
            ]
            if not steps:
                return None
            _, row, rest = min(steps, key=lambda step: step[0])
            menu = self._menu(network[node][rest], None if node == source else model.node(node))
            level = menu.asks[row, level]
            path.append(rest)
            rungs.append(menu.rungs[row])
        return Choice(tuple(path), network.channels(path), tuple(rungs))

    def _menu(self, channel: Channel, swapper: NodeHardware | None) -> _Menu:
        """Return a hop's rungs, with the swap at its near end unless it is the first."""
        sx, sy, sz = swap = swapper.swap_factors if swapper else (1, 1, 1)
        if (channel, swap) in self._menus:
            return self._menus[channel, swap]
        model, levels = self._network.model, np.arange(LEVELS)
        rungs, asks, least = [], [], np.full(LEVELS, LEVELS)
        for rung in channel.rungs():
            self._spend(charges.OFFER_RUNG)
            x, y, z = rung.factors
            worst, best = (model.ceiling(x * sx, y * sy, z * sz, rest) for rest in (0, 1))
            if best < self.floor or best <= worst:
                continue
            needed = (self.floor + self._step * levels - worst) / (best - worst)
            ask = np.clip((needed - self.floor) / self._step - 1e-6, levels, LEVELS - 1).astype(
                np.intp
            )
            ask[needed > 1 + 1e-12] = LEVELS
            if (ask < least).any():
                rungs.append(rung)
                asks.append(ask)
                least = np.minimum(least, ask)
            if (least == levels).all():
                break
        drains = np.array([drain(rung) for rung in rungs]).reshape(-1, 1)
        menu = _Menu(rungs, drains, np.array(asks, np.intp).reshape(-1, LEVELS))
        self._menus[channel, swap] = menu
        return menu
