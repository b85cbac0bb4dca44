"""What an algorithm hands back to `router.route`."""

from dataclasses import dataclass, field

from router.algorithms.network import Booking
from router.plans.plan import Bottleneck


@dataclass
class Outcome:
    """An algorithm's decisions.

    Attributes:
        bookings: For each request, its routes in the order of choice.
        discarded: By request number, the connections that were made but end below the threshold.
        bound: An upper limit on the pairs that any plan delivers.
        bottlenecks: The links on which more capacity would pay.
        out_of_time: Whether the time limit ended the work before each request had its turn.
    """

    bookings: list[list[Booking]]
    discarded: dict[int, list[Booking]] = field(default_factory=dict)
    bound: float | None = None
    bottlenecks: tuple[Bottleneck, ...] = ()
    out_of_time: bool = False
