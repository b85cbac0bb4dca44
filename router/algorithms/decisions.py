"""What an algorithm hands back to `router.route`."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from router.algorithms.resources import Booking
from router.algorithms.search.work import Effort
from router.hardware.models import Model
from router.plans.plan import Bottleneck
from router.plans.route import Route, qubits_of
from router.topology.graphs import Node


@dataclass
class Decisions:
    """An algorithm's decisions.

    Attributes:
        routes: For each request, its routes in the order of choice.
        discarded: By request number, the connections that were made but end below the threshold.
        bound: An upper limit on the pairs that any plan of pumping routes delivers.
        bottlenecks: The links on which more capacity would pay.
        notes: What the algorithm could not make sure of.
        routable: The requests for which Q-MAX or Q-TREE knows that a route exists.
        tried: The requests for which it has looked for one. None from the other algorithms.
        effort: How hard the explaining of shortfalls may try, and with what budget.
        was_cut_short: Whether it was still gaining when its budget was spent.
    """

    routes: list[list[Route]]
    discarded: dict[int, list[Booking]] = field(default_factory=dict)
    bound: float | None = None
    bottlenecks: tuple[Bottleneck, ...] = ()
    notes: list[str] = field(default_factory=list)
    routable: Collection[int] = ()
    tried: Collection[int] | None = None
    effort: Effort = field(default_factory=Effort)
    was_cut_short: bool = False

    @cached_property
    def qubits(self) -> Counter[Node]:
        """The qubits that the routes hold at each node."""
        return qubits_of(route for routes in self.routes for route in routes)

    @classmethod
    def of(cls, bookings: Sequence[Sequence[Booking]], model: Model, **more: Any) -> "Decisions":
        """Return the decisions with these bookings for each request."""
        routes = [
            [Route.predict(b.choice.path, b.choice.rungs, b.attempts, model) for b in each]
            for each in bookings
        ]
        return cls(routes, **more)
