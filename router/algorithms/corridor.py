"""Cutting a large network down to the links that its requests are likely to need."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

import networkx as nx

from router.algorithms import charges
from router.algorithms.network import Network
from router.algorithms.resources import Channel
from router.budgets import Budget
from router.hardware.states import fidelity_of
from router.plans.request import Request
from router.topology.graphs import Node

# A network of more links is cut down to those on a few good paths for each request.
MOST_LINKS = 300
MOST_PATHS = 12
# What a hop weighs besides its error, as each adds a pool that may run short.
HOP = 0.05


def corridor(network: Network, requests: Sequence[Request], budget: Budget) -> list[Channel]:
    """Return the links to plan on. In a large network each path found makes its links longer."""
    if network.size <= MOST_LINKS:
        channels = (channel for node in network.graph for channel in network[node].values())
        return [channel for channel in dict.fromkeys(channels) if channel.residual]
    model = network.model
    uses: Counter[Channel] = Counter()

    def swap_error(node: Node) -> float:
        return 1 - fidelity_of(model.node(node).swap_factors) if model.nodes else 0.0

    taken: dict[Request, Counter[frozenset[Node]]] = defaultdict(Counter)
    for turn, request in itertools.product(range(MOST_PATHS), requests):
        if budget.is_spent and (turn or uses):
            break

        def length(node: Node, other: Node, _: object, request: Request = request) -> float | None:
            budget.spend(charges.CORRIDOR_LINK)
            link = network.link_values(node, other)
            if not (link and link["capacity"]) or (model.nodes and model.node(other).memory == 0):
                return None
            times = taken[request].get(frozenset((node, other)), 0) if taken[request] else 0
            return float(HOP + 1 - link["fidelity"] + swap_error(other)) * (1 + 2 * times)

        try:
            _, path = nx.bidirectional_dijkstra(
                network.graph, request.source, request.destination, length
            )
        except nx.NetworkXNoPath:
            continue
        uses.update(network.channels(path))
        taken[request].update(map(frozenset, itertools.pairwise(path)))
    return [channel for channel in uses if channel.residual]
