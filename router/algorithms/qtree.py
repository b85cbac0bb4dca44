"""Q-TREE: the most pairs truly delivered, with any tree of purification and swapping."""

from collections.abc import Sequence
from typing import Any

from router.algorithms.network import Network
from router.algorithms.optimising.families import Trees
from router.algorithms.optimising.planner import Planner
from router.algorithms.outcome import Outcome
from router.plans.request import Request


def allocate(network: Network, requests: Sequence[Request], **options: Any) -> Outcome:
    """Return the best plan of trees that is found in time. `Planner` has the options."""
    planner = Planner(network, requests, Trees(), **options)
    planner.start()
    planner.improve()
    return planner.outcome()
