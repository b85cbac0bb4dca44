"""Saying why a request was given less than it asked for."""

import math

from router.algorithms.network import Network
from router.algorithms.outcome import Outcome
from router.algorithms.qpath import QPath
from router.algorithms.search import reach
from router.errors import counted
from router.io.text import rate_text
from router.plans.request import Request


def explain(
    network: Network, request: Request, number: int, outcome: Outcome, algorithm: str
) -> str | None:
    """Return the reason in words, or None if throughput meets the demand.

    The network must have its whole capacity.
    """
    routes = outcome.routes[number]
    throughput = math.fsum(route.throughput for route in routes)
    if request.is_met_by(throughput):
        return None
    if outcome.out_of_time:
        return f"out of time: {algorithm} needs a longer time limit"
    if outcome.treeless is not None and not routes:
        if number not in outcome.treeless:
            return "capacity used up: other requests make more of its links"
        return (
            _cut_off(network, request) or "threshold out of reach: q-tree finds no tree that fits"
        )
    if not routes and not QPath(network, request)(1):
        return _cut_off(network, request) or _out_of_reach(network, request)
    if discarded := sum(booking.attempts[0] for booking in outcome.discarded.get(number, [])):
        return f"capacity used up: {counted(discarded, 'connection')} ended below the threshold"
    if routes:
        return f"capacity used up: {algorithm} reaches a throughput of {rate_text(throughput)}"
    return f"capacity used up, or {algorithm} misses the route: alone, q-path would find one"


def _cut_off(network: Network, request: Request) -> str | None:
    if network.is_connected(request, least_capacity=1):
        return None
    if network.is_connected(request, least_capacity=0):
        return "capacity used up: every path has a link of capacity 0"
    return f"not connected: no usable links join {request.source} and {request.destination}"


def _out_of_reach(network: Network, request: Request) -> str:
    best = reach.best_fidelity(network, request) or 0.0
    shown = math.floor(best * 1e4 + 1e-11) / 1e4  # rounded down, so that it can be asked for
    return (
        f"threshold out of reach by pumping: the best fidelity in reach is {shown:.4f}; try q-tree"
    )
