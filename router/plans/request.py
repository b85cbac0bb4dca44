"""A request for entangled pairs between two nodes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from router import checks
from router.errors import RequestError
from router.limits import MAX_PAIRS
from router.operations.counts import Counts
from router.topology.graphs import Graph, Node
from router.topology.nodes import unknown_node

#: The `pairs` of a request that wants as many pairs as possible.
ALL_PAIRS = MAX_PAIRS


class BaseRequest:
    """What a `Request` and a `Demand` share: two ends, a threshold, a weight and a name."""

    source: Node
    destination: Node
    min_fidelity: float
    weight: float
    name: str | None

    def __post_init__(self) -> None:
        try:
            hash((self.source, self.destination))
        except TypeError:
            raise RequestError("a request's source and destination must be hashable") from None
        if self.source == self.destination:
            raise RequestError(f"source and destination are both {self.source!r}")
        threshold = checks.number(self.min_fidelity, "min_fidelity", 0.5, 1, RequestError)
        object.__setattr__(self, "min_fidelity", threshold)
        object.__setattr__(self, "weight", checks.positive(self.weight, "weight", RequestError))
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise RequestError(f"a request's name must be text, not {self.name!r}")

    def label(self, number: int) -> str:
        """Return the given number as text, followed by the request's name if it has one."""
        return str(number) if self.name is None else f"{number} ({self.name})"

    @property
    def floor(self) -> float:
        """The least computed fidelity that meets the threshold, allowing for rounding error."""
        return self.min_fidelity - min(1e-12, (1 - self.min_fidelity) / 1000)


@dataclass(frozen=True)
class Request(BaseRequest):
    """A demand for entangled pairs in one time slot.

    Attributes:
        source: One end.
        destination: The other end.
        min_fidelity: The threshold, from 0.5 to 1, that every pair must meet.
        pairs: How many pairs are wanted. `ALL_PAIRS`, or "max", asks for as many as possible.
        weight: The weight of its pairs in the objective of Q-MAX and Q-TREE. The other algorithms
            ignore it.
        chance: If given, the request is met only if one time slot delivers all its pairs with at
            least this probability. Otherwise it is met if its throughput, which is a mean, reaches
            `pairs`.
        name: Its name in tables, pictures and reports.
    """

    source: Node
    destination: Node
    min_fidelity: float
    pairs: int = 1
    weight: float = 1.0
    chance: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        pairs = ALL_PAIRS if str(self.pairs) == "max" else self.pairs
        object.__setattr__(self, "pairs", checks.whole(pairs, "pairs", 1, error=RequestError))
        if self.chance is not None:
            chance = checks.number(self.chance, "chance", 1e-9, 1, RequestError)
            object.__setattr__(self, "chance", chance)

    @property
    def safe_floor(self) -> float:
        """The fidelity halfway between `floor` and the threshold.

        A vectorised search aims for this, so that its routes still reach `floor` when their
        fidelity is recomputed with other rounding errors.
        """
        return (self.floor + self.min_fidelity) / 2

    def is_met_by(self, pairs: float) -> bool:
        """Tell whether this many pairs meet the demand, allowing for rounding error."""
        return pairs >= self.pairs * (1 - 1e-12)

    @property
    def wants_all(self) -> bool:
        """Whether it asks for as many pairs as possible."""
        return self.pairs == ALL_PAIRS

    @property
    def wanted(self) -> float:
        """Its `pairs`, or infinity if it `wants_all`."""
        return math.inf if self.wants_all else self.pairs

    def is_served_by(self, pairs: float) -> bool:
        """Tell whether this many pairs are enough. If it `wants_all`, any above 0 are."""
        return pairs > 0 if self.wants_all else self.is_met_by(pairs)

    def chance_of(self, counts: Counts) -> float:
        """Return the probability of at least `pairs` pairs, or of one if it `wants_all`."""
        return counts.at_least(1 if self.wants_all else self.pairs)

    def is_assured_by(self, chance: float) -> bool:
        """Tell whether this probability reaches the request's `chance`, up to rounding error."""
        return chance >= (self.chance or 0) - 1e-13


R = TypeVar("R", bound=BaseRequest)


def check_requests(graph: Graph, given: Iterable[R], kind: type[R]) -> tuple[R, ...]:
    """Return requests or demands, if all are of this kind and between nodes of the graph."""
    requests = checks.sequence(given, f"{kind.__name__.lower()}s", RequestError)
    for request in requests:
        if not isinstance(request, kind):
            raise RequestError(f"expected a router.{kind.__name__}, not {request!r}")
        for node in (request.source, request.destination):
            if node not in graph:
                raise unknown_node(graph, node)
    return requests
