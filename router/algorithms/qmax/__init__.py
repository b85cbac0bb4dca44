"""Q-MAX: the most pairs truly delivered by pumping, with an upper bound on what pumping can do."""

from collections.abc import Iterator, Sequence
from typing import Any

from router.algorithms.network import Network
from router.algorithms.optimising.candidates import PumpingOnly
from router.algorithms.optimising.planner import Planner
from router.algorithms.outcome import Outcome
from router.algorithms.qmax.bound import upper_bound
from router.algorithms.resources import Choice
from router.deadlines import share_of_time
from router.operations.ladder import rung_after
from router.plans.request import Request

# The share of the time after the first plan that the bound may take.
BOUND = 0.45


def allocate(network: Network, requests: Sequence[Request], **options: Any) -> Outcome:
    """Return the best plan of pumping routes that is found in time. `Planner` has the options."""
    planner = Planner(network, requests, PumpingOnly(), **options)
    planner.start()
    with network.unbooked():
        known = _choices(network, planner.outcome())
        bound = upper_bound(
            network, requests, known, planner.prices, share_of_time(BOUND, planner.deadline)
        )
    planner.improve()
    outcome = planner.outcome()
    outcome.bound = bound
    return outcome


def _choices(network: Network, outcome: Outcome) -> Iterator[tuple[int, Choice]]:
    for number, routes in enumerate(outcome.routes):
        for route in routes:
            channels = network.channels(route.path)
            rungs = tuple(
                rung_after(channel.raw_state(), rounds, network.model, channel.ends)
                for channel, rounds in zip(channels, route.rounds or (), strict=True)
            )
            yield number, Choice(route.path, channels, rungs)
