"""How much fidelity is in reach between two nodes, whatever it costs."""

import functools
import heapq
import itertools
from collections import defaultdict

from router.algorithms.network import Network
from router.algorithms.resources import Channel
from router.algorithms.search.labels import idling_factors, leaning
from router.algorithms.search.work import Work
from router.hardware.states import Correlations
from router.plans.request import Request
from router.topology.graphs import Node

# `best_fidelity` falls short of the truth by less than this.
PRECISION = 1e-5
# Each of its searches starts from the last one's result, and takes fewer factors as equal.
GRAINS = 1e-2, 1e-4, 1e-7


def ceilings(network: Network, request: Request, floor: float, work: Work) -> dict[Node, float]:
    """Return an upper limit on the fidelity from each node to the destination.

    The limit counts the swap that joins the rest of a route on, except at the source. Nodes whose
    limit is below `floor` are left out.
    With a floor of 0 it is exact when all errors are of one kind.
    """
    model, order = network.model, itertools.count()
    # Against a threshold, a link this good counts as perfect, and its ladder is climbed no further.
    near_perfect = 1 - (1 - floor) / 100 if floor else 1.0
    limits: dict[Node, float] = {}
    heap = [(-1.0, 0, request.destination)]
    while heap:
        negative, _, node = heapq.heappop(heap)
        if node in limits:
            continue
        limits[node] = rest = -negative
        work.spend(0)
        if node == request.source:
            continue
        for other, channel in network[node].items():
            if other not in limits:
                sx, sy, sz = (
                    (1, 1, 1) if other == request.source else model.node(other).swap_factors
                )
                best = -1.0
                for rung in channel.rungs():
                    work.taken += 1
                    x, y, z = rung.factors
                    found = model.ceiling(x * sx, y * sy, z * sz, rest)
                    if found > best:
                        best = found
                    if rung.fidelity > near_perfect:
                        best = rest
                        break
                if best >= floor:
                    heapq.heappush(heap, (-min(best, rest), next(order), other))
    return limits


def best_fidelity(network: Network, request: Request, work: Work) -> float:
    """Return the best fidelity of any route on the spare capacity, or 0 if there is no route."""
    limits, best = ceilings(network, request, 0.0, work), 0.0
    for grain in GRAINS:
        if limits.get(request.source, 0.0) - best > 1e-9:
            best = _improve(network, request, limits, best, grain=grain, work=work)
    return best


def may_reach(network: Network, request: Request, work: Work) -> bool:
    """Tell whether some route on the spare capacity comes within `PRECISION` of the threshold."""
    least = request.floor - PRECISION
    limits = ceilings(network, request, least, work)
    return request.source in limits and any(
        _improve(network, request, limits, least, grain=grain, work=work) > least
        for grain in GRAINS[::2]
    )


def _improve(
    network: Network,
    request: Request,
    limits: dict[Node, float],
    known: float,
    *,
    grain: float,
    work: Work,
) -> float:
    """Search best first for a route above `known`, taking factors within `grain` as equal."""
    model, order = network.model, itertools.count()
    admit = functools.partial(_admit, leaning(known), grain)

    @functools.cache
    def menu(channel: Channel) -> list[Correlations]:
        front: list[Correlations] = []
        for rung in sorted(channel.rungs(), key=lambda rung: -rung.fidelity):
            admit(front, rung.factors)
        return front

    idling = idling_factors(model, request)
    fronts: dict[Node, list[Correlations]] = defaultdict(list)
    heap = [(-1.0, 0, request.source, (1.0, 1.0, 1.0))]
    while heap:
        _, _, node, (x, y, z) = heapq.heappop(heap)
        work.spend(2 + len(fronts[node]) / 4)
        if node == request.destination:
            return model.fidelity(x, y, z)
        if not admit(fronts[node], (x, y, z)):
            continue
        sx, sy, sz = (1, 1, 1) if node == request.source else model.node(node).swap_factors
        for other, channel in network[node].items():
            rungs = menu(channel) if other in limits else []
            work.spend(len(rungs))
            for hx, hy, hz in rungs:
                joined = x * sx * hx, y * sy * hy, z * sz * hz
                if idling and node == request.source and other != request.destination:
                    joined = hx * idling[0], hy * idling[1], hz * idling[2]
                ceiling = model.ceiling(*joined, limits[other])
                if ceiling > known:
                    heapq.heappush(heap, (-round(ceiling, 10), -next(order), other, joined))
    return known


def _admit(lean: float, grain: float, front: list[Correlations], new: Correlations) -> bool:
    """Add factors to a front and return True, unless some in it are as good, within the grain."""
    x, y, z = new
    for a, b, c in front:
        if lean * (a + b + c - x - y - z) + min(a - x, b - y, c - z) >= -grain * (1 + lean):
            return False
    front.append(new)
    return True
