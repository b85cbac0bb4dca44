"""The tree of a route on demand. Each part makes one pair when it is asked to."""

import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from router import checks
from router.errors import AuditError, LimitError
from router.io.text import brief_path, seconds_text
from router.limits import MAX_TIMED_DEPTH, MAX_TIMED_PARTS
from router.on_demand.parts import leaf_dict, leaf_instruction, leaf_text, setting_of
from router.operations.parsing import Path, joined_path, link_ends, shared_path
from router.operations.trees import Ends
from router.topology.graphs import Node

SIDES = ("left", "right")
_KEYS = {
    "link": {"link", "setting"},
    "purify": {"purify", "cutoff"},
    "swap": {"swap", "cutoff", "first"},
}


class TimedTree(NamedTuple):
    """A link, or a round or swap on two smaller trees, with its order and its cut-off.

    `str` gives its one-line form: `P(kept, fresh)` is a round, `|` a swap whose parts are made at
    once, and `>` or `<` one whose left or right part is made first. `@` names a link's setting.

    Attributes:
        operation: "link", "purify" or "swap".
        path: The nodes that it spans, from the source's side.
        parts: The kept and the fresh part of a round, or the left and the right part of a swap.
        cutoff: The seconds for which the earlier pair waits at most, or None for no limit.
        first: The place in `parts` of the one that is made first, or None for both at once.
        setting: For a tunable link, the name of its setting.
    """

    operation: str
    path: Path
    parts: tuple["TimedTree", ...] = ()
    cutoff: float | None = None
    first: int | None = None
    setting: str | None = None

    @property
    def ends(self) -> Ends:
        """The nodes that hold its pair."""
        return self.path[0], self.path[-1]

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
        """Those of them that must first move their qubit to memory, as no round has done so."""
        early = self.parts[self.first or 0]
        return tuple(end for end in self.busy_ends if not early._has_stored(end))

    def _has_stored(self, end: Node) -> bool:
        if self.operation != "swap":
            return self.operation == "purify"
        return self.parts[0 if end == self.path[0] else 1]._has_stored(end)

    @property
    def instruction(self) -> str:
        """What is done for this part, in words."""
        if not self.parts:
            return leaf_instruction(self.path, self.setting)
        if self.operation == "purify":
            return f"purify {brief_path(self.ends)}: keep the first, spend the second"
        order = "both at once" if self.first is None else f"{SIDES[self.first]} first"
        return f"swap at {self.middle}: {order}"

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "TimedTree"]]:
        """Yield each part with the number of parts that it lies within, before its own parts."""
        yield depth, self
        for part in self.parts:
            yield from part.walk(depth + 1)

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
        if not self.parts:
            return leaf_dict(self.path, self.setting)
        found: dict[str, Any] = {self.operation: [p.to_dict() for p in dict.fromkeys(self.parts)]}
        if self.cutoff is not None:
            found["cutoff"] = self.cutoff
        if self.operation == "swap" and self.first is not None:
            found["first"] = SIDES[self.first]
        return found

    def __str__(self) -> str:
        if not self.parts:
            return leaf_text(self.path, self.setting)
        cutoff = "" if self.cutoff is None else f"; {seconds_text(self.cutoff)}"
        if self.operation == "purify":
            return f"P({self.parts[0]}, {self.parts[1]}{cutoff})"
        sign = "|" if self.first is None else "><"[self.first]
        return f"({self.parts[0]} {sign} {self.parts[1]}{cutoff})"

    def __repr__(self) -> str:
        return f"<TimedTree {self}>"


def check_timed_tree(given: Any) -> TimedTree:
    """Return the tree that a dict or a `TimedTree` stands for, if its parts fit.

    >>> hops = [{"link": ["A", "B"]}, {"purify": [{"link": ["B", "C"]}]}]
    >>> str(check_timed_tree({"swap": hops, "cutoff": 0.002, "first": "right"}))
    '(A-B < P(B-C, B-C); 2 ms)'
    """
    tree, _ = _parse(given.to_dict() if isinstance(given, TimedTree) else given, 1)
    if len(set(tree.path)) < len(tree.path):
        raise AuditError(f"route {brief_path(tree.path)} visits a node twice")
    return tree


def _parse(given: Any, depth: int) -> tuple[TimedTree, int]:
    """Return a part, and the number of parts in it."""
    if depth > MAX_TIMED_DEPTH:
        raise LimitError(f"a tree is nested past {MAX_TIMED_DEPTH} levels, which is the limit")
    operation = _operation(given)
    if operation == "link":
        return TimedTree("link", link_ends(given["link"]), setting=setting_of(given)), 1
    listed = checks.sequence(given[operation], f"a tree's {operation!r}", AuditError)
    if operation == "swap" and len(listed) != 2:
        raise AuditError(f"on demand, a swap has just two parts, not {len(listed)}; nest them")
    if len(listed) not in (1, 2):
        raise AuditError(f"a tree's 'purify' takes one or two parts, not {len(listed)}")
    parsed = [_parse(part, depth + 1) for part in listed]
    parts, size = (parsed[0][0], parsed[-1][0]), 1 + parsed[0][1] + parsed[-1][1]
    if size > MAX_TIMED_PARTS:
        raise LimitError(f"a tree has more than {MAX_TIMED_PARTS:,} parts, which is the limit")
    cutoff = given.get("cutoff")
    if cutoff is not None:
        cutoff = checks.positive(cutoff, "a cut-off", AuditError)
    paths = parts[0].path, parts[1].path
    if operation == "purify":
        return TimedTree("purify", shared_path(paths), parts, cutoff, 0), size
    first = given.get("first")
    if first is not None:
        first = SIDES.index(checks.one_of(first, "'first' of a swap", SIDES, AuditError))
    return TimedTree("swap", joined_path(paths), parts, cutoff, first), size


def _operation(given: Any) -> str:
    if not isinstance(given, Mapping):
        raise AuditError(f"a part of a tree on demand is a dict, not {reprlib.repr(given)}")
    for operation, keys in _KEYS.items():
        if operation in given and given.keys() <= keys:
            return operation
    hint = " ('pairs' is for a route in a time slot)" if "pairs" in given else ""
    raise AuditError(
        "a part of a tree on demand has the key 'link' and maybe 'setting'; or 'purify' and maybe "
        f"'cutoff'; or 'swap' and maybe 'cutoff' and 'first'; not "
        f"{reprlib.repr(list(given))}{hint}"
    )
