"""Checking a tree that comes from outside: from a plan file, or from a user's algorithm."""

import itertools
import reprlib
from typing import Any

from router import checks
from router.errors import AuditError, BellrouteError, LimitError
from router.hardware.rotations import check_rotation
from router.io.fields import as_node
from router.io.text import brief_path
from router.limits import MAX_TREE_DEPTH, MAX_TREE_PARTS
from router.operations.trees import Ends, Leaf, Purify, Swap, Tree
from router.topology.graphs import Node

Path = tuple[Node, ...]


def check_tree(given: Any) -> tuple[Tree, Path]:
    """Return the tree that a dict or a `Tree` stands for, and its path, if its parts fit."""
    made: list[tuple[Tree, Path]] = []
    for kind, content in _outline(given):
        if kind == "link":
            made.append((content, content.ends))
            continue
        parts, paths = zip(*made[-content:], strict=True)
        if kind == "purify":
            made[-content:] = [(Purify(parts), shared_path(paths))]
        else:
            made[-content:] = [(Swap(parts), joined_path(paths))]
    return made[0]


def _outline(given: Any) -> list[tuple[str, Any]]:
    """Return each part's kind with its leaf or its number of parts, in the order of `Tree.walk`."""
    found: list[tuple[str, Any]] = []
    waiting = [(given, 1)]
    while waiting:
        part, depth = waiting.pop()
        if depth > MAX_TREE_DEPTH:
            raise LimitError(f"a tree is nested past {MAX_TREE_DEPTH} levels, which is the limit")
        if len(found) == MAX_TREE_PARTS:
            raise LimitError(f"a tree has more than {MAX_TREE_PARTS:,} parts, which is the limit")
        part = _as_dict(part)
        if "link" in part:
            found.append(("link", _leaf(part)))
            continue
        [(kind, parts)] = part.items()
        parts = checks.sequence(parts, f"a tree's {kind!r}", AuditError)
        if kind == "purify" and len(parts) not in (1, 2):
            raise AuditError(f"a tree's 'purify' takes one or two inputs, not {len(parts)}")
        if kind == "swap" and len(parts) < 2:
            raise AuditError(f"a tree's 'swap' takes two or more inputs, not {len(parts)}")
        found.append((kind, len(parts)))
        waiting += [(each, depth + 1) for each in parts]
    return found[::-1]


def _as_dict(part: Any) -> dict[str, Any]:
    if isinstance(part, Leaf):
        return {"link": part.ends, "pairs": part.pairs, "rotate": part.rotate}
    if isinstance(part, Purify | Swap):
        return {"purify" if isinstance(part, Purify) else "swap": part.parts}
    forms = {"link", "pairs"}, {"link", "pairs", "rotate"}, {"purify"}, {"swap"}
    if not isinstance(part, dict) or part.keys() not in forms:
        shown = (
            f"the keys {reprlib.repr(list(part))}" if isinstance(part, dict) else reprlib.repr(part)
        )
        raise AuditError(
            "a part of a tree must have either the key 'purify', the key 'swap', or the keys "
            f"'link', 'pairs' and optionally 'rotate', not {shown}"
        )
    return part


def link_ends(link: Any) -> Ends:
    """Return the two nodes that a tree gives for a link."""
    try:
        near, far = map(as_node, checks.sequence(link, "link"))
        hash((near, far))
    except (BellrouteError, TypeError, ValueError):
        raise AuditError(f"a tree's 'link' must be two nodes, not {reprlib.repr(link)}") from None
    return near, far


def _leaf(given: dict[str, Any]) -> Leaf:
    near, far = link_ends(given["link"])
    name = f"the number of pairs that a tree takes from link {near} - {far}"
    pairs = checks.whole(given["pairs"], name, 1, error=AuditError)
    return Leaf((near, far), pairs, check_rotation(given.get("rotate", "")))


def shared_path(paths: tuple[Path, ...]) -> Path:
    """Return the path of a round on parts with these paths."""
    if paths[0] != paths[-1]:
        raise AuditError(
            f"the parts of a round must span the same path, "
            f"not {brief_path(paths[0])} and {brief_path(paths[-1])}"
        )
    return paths[0]


def joined_path(paths: tuple[Path, ...]) -> Path:
    """Return the path of a swap on parts with these paths."""
    for left, right in itertools.pairwise(paths):
        if left[-1] != right[0]:
            raise AuditError(
                f"the parts of a swap do not meet: one ends at {left[-1]}, "
                f"and the next starts at {right[0]}"
            )
    return (paths[0][0], *(node for path in paths for node in path[1:]))
