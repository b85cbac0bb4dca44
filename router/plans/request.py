"""A request for entangled pairs between two nodes."""

from dataclasses import dataclass

from router import checks
from router.errors import RequestError
from router.limits import MAX_PAIRS
from router.topology.graphs import Node

#: The demand of a request that wants all that can be had.
ALL_PAIRS = MAX_PAIRS


@dataclass(frozen=True)
class Request:
    """A demand for entangled pairs in one time slot.

    Attributes:
        source: One end.
        destination: The other end.
        min_fidelity: The threshold, from 0.5 to 1, that every pair must meet.
        pairs: How many pairs are wanted. `ALL_PAIRS`, or "max", asks for all that can be had.
        weight: What Q-MAX and Q-TREE count each of them as. The other algorithms ignore it.
    """

    source: Node
    destination: Node
    min_fidelity: float
    pairs: int = 1
    weight: float = 1.0

    def __post_init__(self) -> None:
        try:
            hash((self.source, self.destination))
        except TypeError:
            raise RequestError("a request's source and destination must be hashable") from None
        if self.source == self.destination:
            raise RequestError(f"source and destination are both {self.source!r}")
        threshold = checks.number(self.min_fidelity, "min_fidelity", 0.5, 1, RequestError)
        object.__setattr__(self, "min_fidelity", threshold)
        pairs = ALL_PAIRS if str(self.pairs) == "max" else self.pairs
        object.__setattr__(self, "pairs", checks.whole(pairs, "pairs", 1, error=RequestError))
        object.__setattr__(self, "weight", checks.positive(self.weight, "weight", RequestError))

    @property
    def floor(self) -> float:
        """The least computed fidelity that meets the threshold, allowing for rounding error."""
        return self.min_fidelity - min(1e-12, (1 - self.min_fidelity) / 1000)

    @property
    def safe_floor(self) -> float:
        """The floor for a search in arrays. It leaves half that error to the prediction."""
        return (self.floor + self.min_fidelity) / 2

    def is_met_by(self, pairs: float) -> bool:
        """Tell whether this many pairs meet the demand, allowing for rounding error."""
        return pairs >= self.pairs * (1 - 1e-12)

    @property
    def wants_all(self) -> bool:
        """Whether it asks for all that can be had."""
        return self.pairs == ALL_PAIRS

    def is_served_by(self, pairs: float) -> bool:
        """Tell whether this many pairs leave no shortfall. If it `wants_all`, any will do."""
        return pairs > 0 if self.wants_all else self.is_met_by(pairs)
