"""The tree that describes a route. Each part makes a pool of like pairs in a time slot.

Trees may be hundreds of levels deep, so nothing here recurses.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from router.topology.graphs import Node

T = TypeVar("T")
Ends = tuple[Node, Node]


class Tree:
    """The operations of a route in a time slot: a `Leaf`, a `Purify` or a `Swap`.

    Each part of a tree makes a pool: a number of identical pairs between the same two nodes.

    `str` gives the tree in one line. A number is a leaf's raw pairs, followed by the letters of its
    rotation. `P(...)` is a round, and `|` a swap, so the hops follow the path from left to right.

    >>> a, b = Leaf(("A", "B"), 20), Leaf(("B", "C"), 8)
    >>> str(Purify((Swap((Purify((a,)), b)),)))
    'P(P(20) | 8)'
    """

    parts: tuple["Tree", ...]

    def walk(self) -> list["Tree"]:
        """Return every part, each after its inputs, from the source onwards."""
        found, waiting = [], [self]
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].parts
        return found[::-1]

    def fold(self, combine: Callable[[Any, list[T]], T]) -> T:
        """Return `combine(self, values of its parts)`, calling it in the order of `walk`."""
        values: list[T] = []
        for part in self.walk():
            first = len(values) - len(part.parts)
            values[first:] = [combine(part, values[first:])]
        return values[0]

    def leaves(self) -> Iterator["Leaf"]:
        """Yield the leaves."""
        return (part for part in self.walk() if isinstance(part, Leaf))

    def with_leaves(self, change: Callable[["Leaf"], "Leaf"]) -> "Tree":
        """Return the same tree with each leaf replaced by `change(leaf)`."""

        def changed(part: Tree, parts: list[Tree]) -> Tree:
            if isinstance(part, Leaf):
                return change(part)
            return (Purify if isinstance(part, Purify) else Swap)(tuple(parts))

        return self.fold(changed)

    @property
    def is_rotated(self) -> bool:
        """Whether any leaf rotates its raw pairs."""
        return any(leaf.rotate for leaf in self.leaves())

    @property
    def cost(self) -> int:
        """The raw pairs that one end-to-end pair takes if no round or swap fails."""
        return self.fold(_cost)

    @property
    def load(self) -> Counter[frozenset[Node]]:
        """The raw pairs that it takes from each link in a time slot."""
        load: Counter[frozenset[Node]] = Counter()
        for leaf in self.leaves():
            load[frozenset(leaf.ends)] += leaf.pairs
        return load

    def to_dict(self) -> dict[str, Any]:
        """Return the tree as a plan file stores it."""
        return self.fold(_as_dict)

    def __str__(self) -> str:
        return self.fold(_as_text)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._outline() == other._outline()

    def __hash__(self) -> int:
        return hash(self._outline())

    def _outline(self) -> tuple[object, ...]:
        return tuple(
            (part.ends, part.pairs, part.rotate)
            if isinstance(part, Leaf)
            else (type(part), len(part.parts))
            for part in self.walk()
        )


@dataclass(frozen=True, eq=False, repr=False)
class Leaf(Tree):
    """The raw pairs that a tree takes from one link.

    Attributes:
        ends: The link's nodes, the one nearer the source first.
        pairs: How many are taken in a time slot.
        rotate: The axes of the quarter turns applied to each pair when it is made, such as "x".
    """

    ends: Ends
    pairs: int
    rotate: str = ""
    parts: ClassVar[tuple[Tree, ...]] = ()  # type: ignore[misc]


@dataclass(frozen=True, eq=False, repr=False)
class Purify(Tree):
    """A purification round, applied to as many pairs as its inputs supply.

    Attributes:
        parts: One input, whose pairs are purified with each other, or two inputs: the pairs to keep
            and the pairs to measure.
    """

    parts: tuple[Tree, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Swap(Tree):
    """Entanglement swapping, which joins one pair from each input into one longer pair.

    Attributes:
        parts: Two or more inputs, each starting where the one before it ends.
    """

    parts: tuple[Tree, ...]


def pumping(path: Sequence[Node], rounds: Sequence[int], attempts: Sequence[int]) -> Tree:
    """Return the tree of one of the paper's routes: each hop is pumped, and then all are swapped.

    >>> str(pumping("ABC", [2, 0], [5, 3]))
    'P(P(5, 5), 5) | 3'
    """
    hops = []
    for ends, count, pairs in zip(itertools.pairwise(path), rounds, attempts, strict=True):
        raw = Leaf(ends, pairs)
        hop: Tree = raw
        for _ in range(count):
            hop = Purify((hop, raw))
        hops.append(hop)
    return hops[0] if len(hops) == 1 else Swap(tuple(hops))


def as_pumping(tree: Tree) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """Return the rounds and the attempts of each hop, if `pumping` can make this tree."""
    rounds, attempts = [], []
    hops = tree.parts if isinstance(tree, Swap) else (tree,)
    for hop in hops:
        fresh = []
        while isinstance(hop, Purify) and len(hop.parts) == 2:
            fresh.append(hop.parts[1])
            hop = hop.parts[0]
        if not isinstance(hop, Leaf) or hop.rotate:
            return None
        if not all(part == hop for part in fresh):
            return None
        rounds.append(len(fresh))
        attempts.append(hop.pairs)
    return tuple(rounds), tuple(attempts)


def _cost(part: Tree, costs: list[int]) -> int:
    return costs[0] + costs[-1] if isinstance(part, Purify) else sum(costs) or 1


def _as_dict(part: Tree, parts: list[dict[str, Any]]) -> dict[str, Any]:
    if isinstance(part, Leaf):
        rotation = {"rotate": part.rotate} if part.rotate else {}
        return {"link": list(part.ends), "pairs": part.pairs, **rotation}
    return {"purify" if isinstance(part, Purify) else "swap": parts}


def _as_text(part: Tree, texts: list[str]) -> str:
    if isinstance(part, Leaf):
        return f"{part.pairs}{part.rotate}"
    if isinstance(part, Purify):
        return f"P({', '.join(texts)})"
    inner = zip(part.parts, texts, strict=True)
    return " | ".join(f"({text})" if isinstance(each, Swap) else text for each, text in inner)
