"""How many pairs each part of a tree makes.

Parts share no raw pairs, so their counts are independent, and the distributions are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeVar

from router.io.text import rate_text
from router.operations.counts import Counts, least
from router.operations.execution import Made
from router.operations.trees import Leaf, Purify, Tree, pumping
from router.topology.graphs import Node

# With this throughput, the chance of no pair at all is below rounding error.
SURE = 1000


class _Purified(Protocol):
    @property
    def fidelity(self) -> float: ...

    @property
    def last_success(self) -> float: ...


P = TypeVar("P", bound=_Purified)


@dataclass(frozen=True)
class Yield:
    """A tree, with the chance that each part's round or swap succeeds, in the order of `walk`.

    Attributes:
        arrivals: Likewise, for a leaf whose pairs come at random, their mean number. It is None for
            the other parts, and may be empty if there is no such leaf.
    """

    tree: Tree
    chances: tuple[float, ...]
    arrivals: tuple[float | None, ...] = ()

    @classmethod
    def of(cls, made: Sequence[Made[P]], arrivals: Sequence[float | None] = ()) -> "Yield":
        """Return the yield of a tree that a machine has carried out."""
        return cls(
            made[-1].part,
            tuple(p.pair.last_success * p.swap_success for p in made),
            tuple(arrivals),
        )

    @classmethod
    def of_pumping(
        cls,
        path: Sequence[Node],
        rounds: Sequence[int],
        attempts: Sequence[int],
        successes: Sequence[float],
        swap_success: float,
    ) -> "Yield":
        """Return the yield of one of the paper's routes, from each hop's chance of success.

        No round of a hop lacks a fresh pair, so its count is as if only the first could fail.
        """
        chances = []
        for count, success in zip(rounds, successes, strict=True):
            hop = [1.0] * (2 * count + 1)
            hop[2 if count else 0] = success
            chances += hop
        swaps = [swap_success] if len(rounds) > 1 else []
        return cls(pumping(path, rounds, attempts), (*chances, *swaps))

    @cached_property
    def throughput(self) -> float:
        """The pairs that come out if every pool holds just its mean."""
        chances = iter(self.chances)

        def mean(part: Tree, means: list[float]) -> float:
            if isinstance(part, Leaf):
                return part.pairs * next(chances)
            return (means[0] / 2 if len(means) == 1 else min(means)) * next(chances)

        return self.tree.fold(mean)

    def counts(self) -> list[Counts]:
        """Return the distribution of each part's pairs. The last is the whole tree's."""
        found: list[Counts] = []

        def count(part: Tree, pools: list[Counts]) -> Counts:
            if isinstance(part, Leaf):
                mean = self.arrivals[len(found)] if self.arrivals else None
                tries = (
                    Counts.exactly(part.pairs)
                    if mean is None
                    else Counts.arriving(mean, part.pairs)
                )
            else:
                tries = pools[0].halved() if len(pools) == 1 else least(pools)
            found.append(tries.thinned(self.chances[len(found)]))
            return found[-1]

        self.tree.fold(count)
        return found

    @cached_property
    def outcome(self) -> Counts:
        """The distribution of the whole tree's pairs."""
        return self.counts()[-1]

    @property
    def chance_of_any(self) -> float:
        """The chance of at least one pair."""
        is_sure = self.throughput > SURE and not self.arrivals
        return 1.0 if is_sure else self.outcome.at_least(1)


@dataclass(frozen=True)
class Part:
    """One part of a route's tree, with its figures.

    Attributes:
        operation: "link", "purify" or "swap".
        depth: Its depth in the tree. The root has depth 0.
        source: Its end nearer the route's source.
        destination: Its other end.
        fidelity: The fidelity of the pairs that it outputs.
        pairs: Their mean number in a time slot.
        rotate: For a link, the axes of its quarter turns.
    """

    operation: str
    depth: int
    source: Any
    destination: Any
    fidelity: float
    pairs: float
    rotate: str = ""

    @property
    def label(self) -> str:
        """The text of its box in a picture of the tree."""
        pairs = f"{self.pairs:.0f}" if self.operation == "link" else rate_text(self.pairs)
        name = f"link, rotate {self.rotate}" if self.rotate else self.operation
        return f"{name}\n{pairs} at {self.fidelity:.3f}"


def parts_of(made: Sequence[Made[P]], counts: Sequence[Counts]) -> tuple[Part, ...]:
    """Return the parts of a tree that a machine has carried out, each before those within it."""
    figures = zip(made, counts, strict=True)

    def nest(_: Tree, inner: list[Any]) -> Any:
        return *next(figures), inner

    parts, waiting = [], [(made[-1].part.fold(nest), 0)]
    while waiting:
        (each, own, inner), depth = waiting.pop()
        operation = {Leaf: "link", Purify: "purify"}.get(type(each.part), "swap")
        ends = each.path[0], each.path[-1]
        rotation = each.part.rotate if isinstance(each.part, Leaf) else ""
        parts.append(Part(operation, depth, *ends, each.pair.fidelity, own.mean, rotation))
        waiting += [(part, depth + 1) for part in reversed(inner)]
    return tuple(parts)
