"""What an algorithm hands back to `router.route`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from router.algorithms.network import Booking
from router.hardware.models import Model
from router.plans.plan import Bottleneck
from router.plans.route import Route


@dataclass
class Outcome:
    """An algorithm's decisions.

    Attributes:
        routes: For each request, its routes in the order of choice.
        discarded: By request number, the connections that were made but end below the threshold.
        bound: An upper limit on the pairs that any plan of pumping routes delivers.
        bottlenecks: The links on which more capacity would pay.
        out_of_time: Whether the time limit ended the work before each request had its turn.
        treeless: The requests for which Q-TREE found no tree. None from the other algorithms.
    """

    routes: list[list[Route]]
    discarded: dict[int, list[Booking]] = field(default_factory=dict)
    bound: float | None = None
    bottlenecks: tuple[Bottleneck, ...] = ()
    out_of_time: bool = False
    treeless: Collection[int] | None = None

    @classmethod
    def of(cls, bookings: Sequence[Sequence[Booking]], model: Model, **more: Any) -> "Outcome":
        """Return the outcome with these bookings for each request."""
        routes = [
            [Route.predict(b.choice.path, b.choice.rungs, b.attempts, model) for b in each]
            for each in bookings
        ]
        return cls(routes, **more)
