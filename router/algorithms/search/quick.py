"""The quicker search, for when the exact one runs out of steps.

For each node and cost it keeps just one route to the destination: that of the best fidelity.
Another, with its error of a kind that later hops add less to, might have ended up cheaper.
"""

import math
from collections import defaultdict

import numpy as np

from router.algorithms import charges
from router.algorithms.corridor import corridor
from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice, Values
from router.algorithms.search.arcs import Arcs, needed_sum
from router.budgets import Budget
from router.operations.ladder import rung_after
from router.plans.request import Request
from router.topology.graphs import Node

# The entries of its arrays that it works out before it settles for what it has: under a second.
MOST_ENTRIES = 10**8
# It tries no more rounds on a hop, and ends when this many more pairs gain less than `SETTLED`.
MOST_ROUNDS, SETTLED = 32, 1e-7


def quick_route(network: Network, request: Request, budget: Budget | None = None) -> Choice | None:
    """Return a cheap route that meets the threshold, or else the route of best fidelity found."""
    links: dict[Node, dict[Node, Values]] = defaultdict(dict)
    whole = budget.at_least(math.inf) if budget else Budget()  # it is counted, but never cut short
    for channel in corridor(network, [request], whole):
        (node, other), residual = channel.ends, min(channel.residual, MOST_ROUNDS + 1)
        links[node][other] = links[other][node] = {**channel.values, "capacity": residual}
    if request.source not in links or request.destination not in links:
        return None
    arcs = Arcs(links, links.__getitem__, network.model, MOST_ROUNDS + 1)
    steps = _search(arcs, network, request)
    whole.spend(charges.QUICK_ENTRY * len(steps) * arcs.factors.size)
    place, cost = arcs.places[request.source], len(steps)
    path, rounds = [request.source], list[int]()
    while path[-1] != request.destination:
        if cost <= 0:
            return None
        taken, onward = (int(each[place]) for each in steps[cost - 1])
        if onward != place:
            path.append(arcs.nodes[onward])
            rounds.append(taken)
        place, cost = onward, cost - taken - 1
    channels: tuple[Channel, ...] = network.channels(path)
    rungs = tuple(
        rung_after(channel.raw_state(), count, network.model, channel.ends)
        for channel, count in zip(channels, rounds, strict=True)
    )
    choice = Choice(tuple(path), channels, rungs)
    return choice if len(set(path)) == len(path) and choice.width() else None


def _search(arcs: Arcs, network: Network, request: Request) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each cost from 1 the rounds of each node's first hop, and the node it leads to."""
    factors, source = arcs.factors, arcs.places[request.source]
    count, rungs, size = factors.shape
    needed = needed_sum(network.model, request.safe_floor)
    # By cost, latest first: the factors of each node's route, and the qubits that it leaves there.
    best = np.zeros((count, rungs, len(arcs.nodes)))
    best[:, 0, arcs.places[request.destination]] = 1
    qubits = np.array([network.spare_qubits(node) for node in arcs.nodes])
    left, pairs = np.tile(qubits, (rungs, 1)), np.arange(1, rungs + 1)[:, None]
    is_idle, numbers = arcs.starts == arcs.ends, np.arange(size)
    steps, idle = list[tuple[np.ndarray, np.ndarray]](), 0
    while idle <= rungs and len(steps) * factors.size < MOST_ENTRIES:
        joined = best.take(arcs.ends, axis=2) * factors
        sums = joined.sum(axis=0)
        if network.model.limits_memory:
            sums *= (pairs <= left.take(arcs.ends, axis=1)) | is_idle
        rounds = sums.argmax(axis=0)
        by_arc = sums[rounds, numbers]
        tops = np.maximum.reduceat(by_arc, arcs.firsts)
        # Of equals the first wins, which is the arc that changes nothing.
        won = np.minimum.reduceat(np.where(by_arc == tops[arcs.starts], numbers, size), arcs.firsts)
        idle = idle + 1 if (tops - best[:, 0].sum(axis=0)).max() < SETTLED else 0
        best[:, 1:], best[:, 0] = best[:, :-1], joined[:, rounds[won], won]
        left[1:], left[0] = left[:-1], np.where(is_idle[won], left[0], qubits - rounds[won] - 1)
        steps.append((rounds[won], arcs.ends[won]))
        if (best[:, 0, source] / arcs.swaps[:, source]).sum() >= needed:
            break
    return steps
