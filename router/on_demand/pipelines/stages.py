"""What a pipeline is made of, and the rules that keep it from stalling."""

import reprlib
from collections import Counter
from collections.abc import Iterator, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from router import checks
from router.errors import AuditError, counted
from router.io.text import brief_path, seconds_text
from router.limits import MAX_MODES
from router.on_demand.parts import Document, Parser, Part
from router.operations.parsing import Path, joined_path
from router.operations.trees import Ends
from router.plans.route import Links
from router.topology.graphs import Node


class _Fields(NamedTuple):
    operation: str
    path: Path
    parts: tuple["Stage", ...] = ()
    cutoff: float | None = None
    reserved: tuple[int, int] = (0, 0)
    setting: str | None = None
    rotate: str = ""


class Stage(_Fields, Part):
    """One part of a pipeline: a link, rounds on one part's pairs, or swaps between several parts.

    Attributes:
        operation: "link", "purify" or "swap".
        path: The nodes that it spans, from the source's side.
        parts: The stages that feed it, in the order of the path.
        cutoff: The seconds for which a pair waits for it at most, or None for no limit.
        reserved: For a link, the qubits that it sets aside at its two ends.
        setting: For a tunable link, the name of its setting.
        rotate: For a link, the axes of the quarter turns that its pairs get at the herald.
    """

    __slots__ = ()

    @property
    def first(self) -> None:
        """No part is made before another."""
        return None

    @property
    def end_qubits(self) -> tuple[int, int]:
        """The qubits at its two ends that can hold its pairs. A round keeps one for itself."""
        if not self.parts:
            return self.reserved
        if self.operation == "purify":
            near, far = self.parts[0].end_qubits
            return near - 1, far - 1
        return self.parts[0].end_qubits[0], self.parts[-1].end_qubits[1]

    @property
    def step_instruction(self) -> str:
        """What is done for a round or swap, in words."""
        if self.operation == "purify":
            return f"purify {brief_path(self.ends)}: keep the older"
        return f"swap at {', '.join(str(part.path[0]) for part in self.parts[1:])}"

    def links(self) -> list["Stage"]:
        """Return its links, in the order of the path."""
        return [stage for _, stage in self.walk() if not stage.parts]

    def to_dict(self) -> dict[str, Any]:
        """Return the stage as it stands in a schedule's file."""
        return super().to_dict() | ({} if self.parts else {"qubits": list(self.reserved)})

    def __str__(self) -> str:
        if not self.parts:
            return "{} [{} {}]".format(self._link_text(), *self.reserved)
        cutoff = "" if self.cutoff is None else f"; {seconds_text(self.cutoff)}"
        inner = f"({' | '.join(map(str, self.parts))}{cutoff})"
        return f"P{inner}" if self.operation == "purify" else inner


class Pipeline(NamedTuple):
    """A route in which every part works all the time.

    `str` gives its one-line form: `P(...)` is a round, `|` a swap, and `[2 3]` the qubits that a
    link sets aside at its two ends. `3 x` stands before three copies.

    Attributes:
        root: Its last stage, whose pairs are delivered.
        copies: How many copies run side by side. Each has the qubits that the links state, its own
            buffers, and an equal whole number of each link's modes.
    """

    root: Stage
    copies: int = 1

    @property
    def path(self) -> Path:
        """The nodes from source to destination."""
        return self.root.path

    @property
    def ends(self) -> Ends:
        """The source and the destination."""
        return self.root.ends

    def walk(self) -> Iterator[tuple[int, Stage]]:
        """Yield each stage with its nesting depth. A stage comes before those that feed it."""
        return self.root.walk()

    def qubits(self) -> Counter[Node]:
        """Return the qubits that each node sets aside, for all the copies."""
        qubits: Counter[Node] = Counter()
        for link in self.root.links():
            for node, count in zip(link.path, link.reserved, strict=True):
                qubits[node] += self.copies * count
        return qubits

    def interfaces(self) -> Counter[Node]:
        """Return the number of links that each node attempts at once, which is all of its links."""
        return Counter(node for link in self.root.links() for node in link.path)

    def to_dict(self) -> dict[str, Any]:
        """Return the pipeline as it stands in a schedule's file."""
        copies = {"copies": self.copies} if self.copies > 1 else {}
        return {"pipeline": self.root.to_dict(), **copies}

    def __str__(self) -> str:
        return f"pipeline {self._text()}"

    def __repr__(self) -> str:
        return f"<Pipeline {self._text()}>"

    def _text(self) -> str:
        return f"{self.copies} x {self.root}" if self.copies > 1 else str(self.root)


def modes_of_copy(link: Stage, links: Links, copies: int) -> int:
    """Return the modes of a link that each copy of a pipeline has. Any that are left over lie idle.

    Raises:
        AuditError: If the link has fewer modes than there are copies.
    """
    modes = links[frozenset(link.ends)].modes
    if modes < copies:
        raise AuditError(
            f"{copies:,} copies of a pipeline need a mode each, and link {brief_path(link.ends)} "
            f"has {counted(modes, 'mode')}"
        )
    return modes // copies


def check_pipeline(given: Any) -> Pipeline:
    """Return the pipeline that a dict or a `Pipeline` describes, if it is valid and cannot stall.

    >>> hops = [{"link": ["A", "B"], "qubits": [2, 2]}, {"link": ["B", "C"], "qubits": [1, 1]}]
    >>> check_pipeline({"pipeline": {"swap": [{"purify": hops[:1]}, hops[1]], "cutoff": 0.002}})
    <Pipeline (P(A-B [2 2]) | B-C [1 1]; 2 ms)>
    """
    document = given.to_dict() if isinstance(given, Pipeline) else given
    if document.keys() - {"copies"} != {"pipeline"}:
        keys = reprlib.repr(list(document))
        raise AuditError(f"a pipeline has just the key 'pipeline' and maybe 'copies', not {keys}")
    copies = checks.whole(
        document.get("copies", 1), "a pipeline's copies", 1, MAX_MODES, AuditError
    )
    return Pipeline(_PipelineParser().route(document["pipeline"]), copies)


class _PipelineParser(Parser[Stage]):
    noun = "pipeline"
    keys = MappingProxyType(
        {"link": ["qubits", "setting", "rotate"], "purify": ["cutoff"], "swap": ["cutoff"]}
    )

    def __init__(self) -> None:
        self._links: set[frozenset[Node]] = set()

    def link(self, ends: Path, setting: str | None, rotation: str, given: Document) -> Stage:
        if frozenset(ends) in self._links:
            raise AuditError(f"link {brief_path(ends)} is used twice; a pipeline lists it once")
        self._links.add(frozenset(ends))
        name = f"the qubits of link {brief_path(ends)}"
        if "qubits" not in given:
            raise AuditError(f'a pipeline must give {name}, as in "qubits": [2, 2]')
        counts = checks.sequence(given["qubits"], name, AuditError)
        if len(counts) != 2:
            raise AuditError(f"{name} must be two numbers, one for each end, not {len(counts)}")
        near, far = (checks.whole(n, f"each of {name}", 1, MAX_MODES, AuditError) for n in counts)
        return Stage("link", ends, reserved=(near, far), setting=setting, rotate=rotation)

    def round(self, parts: Sequence[Stage], cutoff: float | None) -> Stage:
        if len(parts) != 1:
            raise AuditError(f"a pipeline's 'purify' takes one part, not {len(parts)}")
        stage = Stage("purify", parts[0].path, tuple(parts), cutoff)
        links = stage.links()
        reserved = links[0].reserved[0], links[-1].reserved[1]
        for node, left, has in zip(stage.ends, stage.end_qubits, reserved, strict=True):
            if left < 1:
                raise AuditError(
                    f"the pipeline can stall: rounds nested {has - left} deep need "
                    f"{counted(has - left + 1, 'qubit')} at {node}, but 'qubits' gives it {has}"
                )
        return stage

    def swap(self, parts: Sequence[Stage], cutoff: float | None, given: Document) -> Stage:
        if len(parts) < 2:
            raise AuditError(f"a pipeline's 'swap' takes two or more parts, not {len(parts)}")
        path = joined_path(tuple(part.path for part in parts))
        if len(parts) > 2 and cutoff is None:
            raise AuditError(
                f"the pipeline can stall: the swap over {brief_path(path)} has more than two "
                "parts, so partly swapped pairs can block each other; give it a 'cutoff'"
            )
        return Stage("swap", path, tuple(parts), cutoff)
