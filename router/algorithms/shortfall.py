"""Saying why a request was given less than it asked for."""

import math
from collections.abc import Sequence

from router.algorithms.network import Network
from router.algorithms.qpath import QPath
from router.algorithms.search import reach
from router.errors import counted
from router.plans.request import Request
from router.plans.route import Route


def explain(
    network: Network,
    request: Request,
    routes: Sequence[Route],
    algorithm: str,
    discarded: int,
    out_of_time: bool,
) -> str | None:
    """Return the reason in words, or None if throughput meets the demand.

    The network must have its whole capacity. `discarded` counts connections below the threshold.
    """
    throughput = math.fsum(route.throughput for route in routes)
    if request.is_met_by(throughput):
        return None
    if out_of_time:
        return f"out of time: {algorithm} needs a longer time limit"
    if not routes and not QPath(network, request)(1):
        if not network.is_connected(request):
            return f"not connected: no usable links join {request.source} and {request.destination}"
        best = reach.best_fidelity(network, request)
        if best is None:
            return "capacity used up: every path has a link of capacity 0"
        shown = math.floor(best * 1e4 + 1e-11) / 1e4  # rounded down, so that it can be asked for
        return (
            f"threshold out of reach by pumping: the best fidelity in reach is {shown:.4f}; "
            "try q-tree"
        )
    if discarded:
        return f"capacity used up: {counted(discarded, 'connection')} ended below the threshold"
    if routes:
        return f"capacity used up: {algorithm} reaches a throughput of {throughput:.2f}"
    return f"capacity used up, or {algorithm} misses the route: alone, q-path would find one"
