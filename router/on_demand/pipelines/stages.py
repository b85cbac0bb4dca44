"""What a pipeline is made of, and the rules that keep it from stalling."""

import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from router import checks
from router.errors import AuditError, LimitError, counted
from router.io.text import brief_path, seconds_text
from router.limits import MAX_MODES, MAX_TIMED_DEPTH, MAX_TIMED_PARTS
from router.on_demand.parts import leaf_dict, leaf_instruction, leaf_text, setting_of
from router.operations.parsing import Path, joined_path, link_ends
from router.operations.trees import Ends
from router.topology.graphs import Node

_KEYS = {
    "link": {"link", "qubits", "setting"},
    "purify": {"purify", "cutoff"},
    "swap": {"swap", "cutoff"},
}


class Stage(NamedTuple):
    """One part of a pipeline: a link, rounds on one part's pairs, or swaps between several parts.

    Attributes:
        operation: "link", "purify" or "swap".
        path: The nodes that it spans, from the source's side.
        parts: The stages that feed it, in the order of the path.
        cutoff: The seconds for which a pair waits for it at most, or None for no limit.
        reserved: For a link, the qubits that it sets aside at its two ends.
        setting: For a tunable link, the name of its setting.
    """

    operation: str
    path: Path
    parts: tuple["Stage", ...] = ()
    cutoff: float | None = None
    reserved: tuple[int, int] = (0, 0)
    setting: str | None = None

    @property
    def ends(self) -> Ends:
        """The nodes that hold its pairs."""
        return self.path[0], self.path[-1]

    @property
    def first(self) -> None:
        """No part is made before another."""
        return None

    @property
    def end_qubits(self) -> tuple[int, int]:
        """The qubits at its two ends that can hold its pairs. A round keeps one for itself."""
        if not self.parts:
            return self.reserved
        near, far = self.parts[0].end_qubits[0], self.parts[-1].end_qubits[1]
        return (near - 1, far - 1) if self.operation == "purify" else (near, far)

    @property
    def instruction(self) -> str:
        """What is done for this part, in words."""
        if not self.parts:
            return leaf_instruction(self.path, self.setting)
        if self.operation == "purify":
            return f"purify {brief_path(self.ends)}: keep the older"
        return f"swap at {', '.join(str(part.path[0]) for part in self.parts[1:])}"

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Stage"]]:
        """Yield each stage with the number of stages that it lies within, before its own parts."""
        yield depth, self
        for part in self.parts:
            yield from part.walk(depth + 1)

    def links(self) -> list["Stage"]:
        """Return its links, in the order of the path."""
        return [stage for _, stage in self.walk() if not stage.parts]

    def to_dict(self) -> dict[str, Any]:
        """Return the stage as it stands in a schedule's file."""
        if not self.parts:
            return leaf_dict(self.path, self.setting) | {"qubits": list(self.reserved)}
        found: dict[str, Any] = {self.operation: [part.to_dict() for part in self.parts]}
        if self.cutoff is not None:
            found["cutoff"] = self.cutoff
        return found

    def __str__(self) -> str:
        if not self.parts:
            return "{} [{} {}]".format(leaf_text(self.path, self.setting), *self.reserved)
        cutoff = "" if self.cutoff is None else f"; {seconds_text(self.cutoff)}"
        inner = f"({' | '.join(map(str, self.parts))}{cutoff})"
        return f"P{inner}" if self.operation == "purify" else inner


class Pipeline(NamedTuple):
    """A route in which every part works all the time.

    `str` gives its one-line form: `P(...)` is a round, `|` a swap, and `[2 3]` the qubits that a
    link sets aside at its two ends.

    Attributes:
        root: Its last stage, whose pairs are delivered.
    """

    root: Stage

    @property
    def path(self) -> Path:
        """The nodes from source to destination."""
        return self.root.path

    @property
    def ends(self) -> Ends:
        """The first and the last of them."""
        return self.root.ends

    def walk(self) -> Iterator[tuple[int, Stage]]:
        """Yield each stage with the number of stages that it lies within, before its own parts."""
        return self.root.walk()

    def qubits(self) -> Counter[Node]:
        """Return the qubits that each node sets aside."""
        qubits: Counter[Node] = Counter()
        for link in self.root.links():
            qubits.update(dict(zip(link.path, link.reserved, strict=True)))
        return qubits

    def interfaces(self) -> Counter[Node]:
        """Return the links that each node attempts at once: all of its own."""
        return Counter(node for link in self.root.links() for node in link.path)

    def to_dict(self) -> dict[str, Any]:
        """Return the pipeline as it stands in a schedule's file."""
        return {"pipeline": self.root.to_dict()}

    def __str__(self) -> str:
        return f"pipeline {self.root}"

    def __repr__(self) -> str:
        return f"<Pipeline {self.root}>"


def check_pipeline(given: Any) -> Pipeline:
    """Return the pipeline that a dict or a `Pipeline` stands for, if it can run without stalling.

    >>> hops = [{"link": ["A", "B"], "qubits": [2, 2]}, {"link": ["B", "C"], "qubits": [1, 1]}]
    >>> check_pipeline({"pipeline": {"swap": [{"purify": hops[:1]}, hops[1]], "cutoff": 0.002}})
    <Pipeline (P(A-B [2 2]) | B-C [1 1]; 2 ms)>
    """
    document = given.to_dict() if isinstance(given, Pipeline) else given
    if document.keys() != {"pipeline"}:
        keys = reprlib.repr(list(document))
        raise AuditError(f"a pipeline has just the key 'pipeline', not {keys}")
    root = _parse(document["pipeline"], 1, Counter())
    if len(set(root.path)) < len(root.path):
        raise AuditError(f"route {brief_path(root.path)} visits a node twice")
    return Pipeline(root)


def _parse(given: Any, depth: int, seen: Counter[Any]) -> Stage:
    """Return a stage. `seen` counts the stages so far, and how often each link has stood."""
    seen["stages"] += 1
    if depth > MAX_TIMED_DEPTH:
        raise LimitError(f"a pipeline is nested past {MAX_TIMED_DEPTH} levels, which is the limit")
    if seen["stages"] > MAX_TIMED_PARTS:
        raise LimitError(f"a pipeline has more than {MAX_TIMED_PARTS:,} parts, which is the limit")
    operation = _operation(given)
    if operation == "link":
        link = _link(given)
        seen[frozenset(link.path)] += 1
        if seen[frozenset(link.path)] > 1:
            raise AuditError(
                f"link {brief_path(link.path)} is used twice; in a pipeline it stands once"
            )
        return link
    listed = checks.sequence(given[operation], f"a pipeline's {operation!r}", AuditError)
    cutoff = given.get("cutoff")
    if cutoff is not None:
        cutoff = checks.positive(cutoff, "a cut-off", AuditError)
    parts = tuple(_parse(part, depth + 1, seen) for part in listed)
    return _round(parts, cutoff) if operation == "purify" else _swap(parts, cutoff)


def _link(given: Mapping[str, Any]) -> Stage:
    ends = link_ends(given["link"])
    name = f"the qubits of link {brief_path(ends)}"
    if "qubits" not in given:
        raise AuditError(f'a pipeline must give {name}, as in "qubits": [2, 2]')
    counts = checks.sequence(given["qubits"], name, AuditError)
    if len(counts) != 2:
        raise AuditError(f"{name} must be two numbers, one for each end, not {len(counts)}")
    near, far = (checks.whole(each, f"each of {name}", 1, MAX_MODES, AuditError) for each in counts)
    return Stage("link", ends, reserved=(near, far), setting=setting_of(given))


def _round(parts: tuple[Stage, ...], cutoff: float | None) -> Stage:
    if len(parts) != 1:
        raise AuditError(f"a pipeline's 'purify' takes one part, not {len(parts)}")
    stage = Stage("purify", parts[0].path, parts, cutoff)
    links = stage.links()
    for node, left, has in zip(
        stage.ends, stage.end_qubits, (links[0].reserved[0], links[-1].reserved[1]), strict=True
    ):
        if left < 1:
            raise AuditError(
                f"the pipeline can stall: rounds nested {has - left} deep need "
                f"{counted(has - left + 1, 'qubit')} at {node}, and it sets aside {has}"
            )
    return stage


def _swap(parts: tuple[Stage, ...], cutoff: float | None) -> Stage:
    if len(parts) < 2:
        raise AuditError(f"a pipeline's 'swap' takes two or more parts, not {len(parts)}")
    path = joined_path(tuple(part.path for part in parts))
    if len(parts) > 2 and cutoff is None:
        raise AuditError(
            f"the pipeline can stall: the swap over {brief_path(path)} has more than two parts, "
            "whose chains can block each other; give it a 'cutoff'"
        )
    return Stage("swap", path, parts, cutoff)


def _operation(given: Any) -> str:
    if not isinstance(given, Mapping):
        raise AuditError(f"a part of a pipeline is a dict, not {reprlib.repr(given)}")
    for operation, keys in _KEYS.items():
        if operation in given and given.keys() <= keys:
            return operation
    raise AuditError(
        "a part of a pipeline has the keys 'link' and 'qubits', and maybe 'setting'; or 'purify' "
        f"or 'swap', and maybe 'cutoff'; not {reprlib.repr(list(given))}"
    )
