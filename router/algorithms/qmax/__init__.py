"""Q-MAX: the most pairs truly delivered by pumping, with an upper bound on what pumping can do."""

from collections.abc import Iterator, Sequence
from typing import Any

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.optimising.candidates import PumpingOnly
from router.algorithms.optimising.planner import SlotPlanner
from router.algorithms.qmax.bound import upper_bound
from router.algorithms.resources import Choice
from router.budgets import Budget
from router.operations.ladder import rung_after
from router.plans.request import Request

# The share of the budget after the first plan that the bound may take.
BOUND = 0.45


def allocate(
    network: Network, requests: Sequence[Request], budget: Budget, **options: Any
) -> Decisions:
    """Return the best plan of pumping routes within the budget. See `SlotPlanner`."""
    planner = SlotPlanner(network, requests, PumpingOnly(), budget, **options)
    planner.start()
    with network.unbooked():
        known = _choices(network, planner.decisions())
        bound = upper_bound(network, requests, known, planner.prices, budget.share(BOUND))
    planner.improve()
    decisions = planner.decisions()
    decisions.bound = bound
    return decisions


def _choices(network: Network, decisions: Decisions) -> Iterator[tuple[int, Choice]]:
    for number, routes in enumerate(decisions.routes):
        for route in routes:
            channels = network.channels(route.path)
            rungs = tuple(
                rung_after(channel.raw_state(), rounds, network.model, channel.ends)
                for channel, rounds in zip(channels, route.rounds or (), strict=True)
            )
            yield number, Choice(route.path, channels, rungs)
