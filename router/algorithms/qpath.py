"""Q-PATH: routes of the least cost (Li et al. 2022, Algorithm 1)."""

import time

from router.algorithms.network import Network
from router.algorithms.resources import Channel, Choice
from router.algorithms.search.labels import EXACT, Limits, RouteSearch
from router.operations.ladder import Rung
from router.plans.request import Request


class QPath:
    """Finds one request's routes, each with the least cost on the capacity that is left."""

    def __init__(self, network: Network, request: Request, limits: Limits = EXACT) -> None:
        self._limits = limits
        hops = network.hops(request) if time.perf_counter() < limits.deadline else None
        # A hop takes two or three raw pairs as a rule.
        self._search = RouteSearch(network, request, _raw_pairs, 2.5 * hops) if hops else None

    def __call__(self, wanted: float) -> Choice | None:
        """Return the next route. Of equal costs, the one that supplies most of `wanted` wins."""
        if not self._search or time.perf_counter() > self._limits.deadline:
            return None
        return self._search.run(wanted, self._limits)


def _raw_pairs(_: Channel, rung: Rung) -> float:
    return rung.rounds + 1
