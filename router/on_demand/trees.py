"""The tree of a route on demand. Each part makes one pair when it is asked to."""

from collections import Counter
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from router import checks
from router.errors import AuditError
from router.io.text import brief_path, seconds_text
from router.on_demand.parts import Document, Parser, Part
from router.operations.parsing import Path, joined_path, shared_path
from router.topology.graphs import Node

SIDES = ("left", "right")


class _Fields(NamedTuple):
    operation: str
    path: Path
    parts: tuple["TimedTree", ...] = ()
    cutoff: float | None = None
    first: int | None = None
    setting: str | None = None
    rotate: str = ""


class TimedTree(_Fields, Part):
    """A link, or a round or swap on two smaller trees, with its order and its cut-off.

    `str` gives its one-line form: `P(kept, fresh)` is a round, `|` a swap whose parts are made at
    once, and `>` or `<` one whose left or right part is made first. `@` names a link's setting,
    and `^` its rotation.

    Attributes:
        operation: "link", "purify" or "swap".
        path: The nodes that it spans, from the source's side.
        parts: The kept and the fresh part of a round, or the left and the right part of a swap.
        cutoff: The seconds for which the earlier pair waits at most, or None for no limit.
        first: The index in `parts` of the one that is made first, or None for both at once.
        setting: For a tunable link, the name of its setting.
        rotate: For a link, the axes of the quarter turns that its pairs get at the herald.
    """

    __slots__ = ()

    @property
    def middle(self) -> Node:
        """The node at which a swap takes place."""
        return self.parts[0].path[-1]

    @property
    def busy_ends(self) -> tuple[Node, ...]:
        """The ends of a step's early pair that attempt links of its later part while it waits."""
        if self.first is None:
            return ()
        return self.ends if self.operation == "purify" else (self.middle,)

    @property
    def storing_ends(self) -> tuple[Node, ...]:
        """The busy ends that must first move their qubit to memory, as no round has done so."""
        early = self.parts[self.first or 0]
        return tuple(end for end in self.busy_ends if not early._has_stored(end))

    def _has_stored(self, end: Node) -> bool:
        if self.operation != "swap":
            return self.operation == "purify"
        return self.parts[0 if end == self.path[0] else 1]._has_stored(end)

    @property
    def step_instruction(self) -> str:
        """What is done for a round or swap, in words."""
        if self.operation == "purify":
            return f"purify {brief_path(self.ends)}: keep the first, spend the second"
        order = "both at once" if self.first is None else f"{SIDES[self.first]} first"
        return f"swap at {self.middle}: {order}"

    def qubits(self) -> Counter[Node]:
        """Return the most qubits that each node holds at once."""
        return self._needs(is_held=True)

    def interfaces(self) -> Counter[Node]:
        """Return the most links that each node attempts at once."""
        return self._needs(is_held=False)

    def _needs(self, is_held: bool) -> Counter[Node]:
        if not self.parts:
            return Counter(self.path)
        needs = [part._needs(is_held) for part in self.parts]
        if self.first is None:
            return needs[0] + needs[1]
        waiting = Counter(self.parts[self.first].ends if is_held else ())
        return needs[self.first] | (needs[1 - self.first] + waiting)

    def to_dict(self) -> dict[str, Any]:
        """Return the tree as it stands in a schedule's file."""
        found = super().to_dict()
        if self.operation == "swap" and self.first is not None:
            found["first"] = SIDES[self.first]
        return found

    def __str__(self) -> str:
        if not self.parts:
            return self._link_text()
        cutoff = "" if self.cutoff is None else f"; {seconds_text(self.cutoff)}"
        if self.operation == "purify":
            return f"P({self.parts[0]}, {self.parts[1]}{cutoff})"
        sign = "|" if self.first is None else "><"[self.first]
        return f"({self.parts[0]} {sign} {self.parts[1]}{cutoff})"

    def __repr__(self) -> str:
        return f"<TimedTree {self}>"


def check_timed_tree(given: object) -> TimedTree:
    """Return the tree that a dict or a `TimedTree` describes, or raise if it is invalid.

    >>> hops = [{"link": ["A", "B"]}, {"purify": [{"link": ["B", "C"]}]}]
    >>> str(check_timed_tree({"swap": hops, "cutoff": 0.002, "first": "right"}))
    '(A-B < P(B-C, B-C); 2 ms)'
    """
    return _TreeParser().route(given.to_dict() if isinstance(given, TimedTree) else given)


class _TreeParser(Parser[TimedTree]):
    noun = "tree"
    keys = MappingProxyType(
        {"link": ["setting", "rotate"], "purify": ["cutoff"], "swap": ["cutoff", "first"]}
    )

    def link(self, ends: Path, setting: str | None, rotation: str, given: Document) -> TimedTree:
        return TimedTree("link", ends, setting=setting, rotate=rotation)

    def round(self, parts: Sequence[TimedTree], cutoff: float | None) -> TimedTree:
        if len(parts) not in (1, 2):
            raise AuditError(f"a tree's 'purify' takes one or two parts, not {len(parts)}")
        kept, fresh = parts[0], parts[-1]
        return TimedTree("purify", shared_path((kept.path, fresh.path)), (kept, fresh), cutoff, 0)

    def swap(self, parts: Sequence[TimedTree], cutoff: float | None, given: Document) -> TimedTree:
        if len(parts) != 2:
            raise AuditError(f"on demand, a swap has just two parts, not {len(parts)}; nest them")
        first = given.get("first")
        if first is not None:
            first = SIDES.index(checks.one_of(first, "'first' of a swap", SIDES, AuditError))
        path = joined_path((parts[0].path, parts[1].path))
        return TimedTree("swap", path, tuple(parts), cutoff, first)
