"""What trees and pipelines have in common: links, rounds and swaps as parts, and their parser."""

import abc
import reprlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from router import checks
from router.errors import AuditError, LimitError
from router.hardware.rotations import check_rotation
from router.io.text import brief_path
from router.limits import MAX_TIMED_DEPTH, MAX_TIMED_PARTS
from router.operations.parsing import Path, link_ends
from router.operations.trees import Ends
from router.topology.settings import link_name, setting_name

# A part as it stands in a schedule's file.
Document = Mapping[str, Any]


class Part:
    """A link, or a round or swap on smaller parts. Each kind is a named tuple with these fields."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def operation(self) -> str: ...
        @property
        def path(self) -> Path: ...
        @property
        def parts(self) -> tuple[Self, ...]: ...
        @property
        def cutoff(self) -> float | None: ...
        @property
        def first(self) -> int | None: ...
        @property
        def setting(self) -> str | None: ...
        @property
        def rotate(self) -> str: ...
        @property
        def step_instruction(self) -> str: ...

    @property
    def ends(self) -> Ends:
        """The nodes that hold its pairs."""
        return self.path[0], self.path[-1]

    @property
    def instruction(self) -> str:
        """What is done for this part, in words."""
        if self.parts:
            return self.step_instruction
        name = f"link {link_name(*self.ends, self.setting)}"
        return f"{name}, rotate {self.rotate}" if self.rotate else name

    def walk(self, depth: int = 0) -> Iterator[tuple[int, Self]]:
        """Yield each part with its nesting depth. A step comes before its inputs."""
        yield depth, self
        for part in self.parts:
            yield from part.walk(depth + 1)

    def to_dict(self) -> dict[str, Any]:
        """Return its form in a schedule's file. A round lists two equal inputs only once."""
        found: dict[str, Any] = {"link": list(self.path)}
        if self.parts:
            found = {self.operation: [part.to_dict() for part in dict.fromkeys(self.parts)]}
        stated = {"setting": self.setting, "rotate": self.rotate or None, "cutoff": self.cutoff}
        return found | {key: value for key, value in stated.items() if value is not None}

    def _link_text(self) -> str:
        name = "-".join(map(str, self.path))
        name += "" if self.setting is None else f"@{self.setting}"
        return f"{name}^{self.rotate}" if self.rotate else name


Kind = TypeVar("Kind", bound=Part)


class Parser(abc.ABC, Generic[Kind]):
    """Reads one route. A subclass says which keys its parts have, and builds them.

    Attributes:
        noun: "tree" or "pipeline".
        keys: For each operation, the further keys that its part may have.
    """

    noun: str
    keys: Mapping[str, Collection[str]]

    def route(self, given: object) -> Kind:
        """Return the route that a dict describes, or raise an error if it is invalid."""
        root, _ = self._part(given, 1)
        if len(set(root.path)) < len(root.path):
            raise AuditError(f"route {brief_path(root.path)} visits a node twice")
        return root

    @abc.abstractmethod
    def link(self, ends: Path, setting: str | None, rotation: str, given: Document) -> Kind:
        """Return a link."""

    @abc.abstractmethod
    def round(self, parts: Sequence[Kind], cutoff: float | None) -> Kind:
        """Return a round on the parts that are listed for it."""

    @abc.abstractmethod
    def swap(self, parts: Sequence[Kind], cutoff: float | None, given: Document) -> Kind:
        """Return a swap."""

    def _part(self, given: object, depth: int) -> tuple[Kind, int]:
        """Return a part, and the number of parts in it."""
        if depth > MAX_TIMED_DEPTH:
            raise LimitError(
                f"a {self.noun} is nested deeper than the limit of {MAX_TIMED_DEPTH} levels"
            )
        if not isinstance(given, Mapping):
            raise AuditError(f"a part of a {self.noun} is a dict, not {reprlib.repr(given)}")
        operation = self._operation(given)
        if operation == "link":
            name = given.get("setting")
            setting = None if name is None else setting_name(name, AuditError)
            rotation = check_rotation(given.get("rotate", ""))
            return self.link(link_ends(given["link"]), setting, rotation, given), 1
        listed = checks.sequence(given[operation], f"a {self.noun}'s {operation!r}", AuditError)
        parts, size = [], 1
        for each in listed:
            part, inner_size = self._part(each, depth + 1)
            parts.append(part)
            size = self._within_limit(size + inner_size)
        cutoff = given.get("cutoff")
        if cutoff is not None:
            cutoff = checks.positive(cutoff, "a cut-off", AuditError)
        if operation == "swap":
            return self.swap(parts, cutoff, given), size
        found = self.round(parts, cutoff)
        is_doubled = len(found.parts) > len(parts)
        return found, self._within_limit(2 * size - 1) if is_doubled else size

    def _within_limit(self, size: int) -> int:
        if size > MAX_TIMED_PARTS:
            raise LimitError(f"a {self.noun} has more than the limit of {MAX_TIMED_PARTS:,} parts")
        return size

    def _operation(self, given: Document) -> str:
        for operation, keys in self.keys.items():
            if operation in given and given.keys() <= {operation, *keys}:
                return operation
        forms = "; or ".join(
            f"{operation!r} and maybe {' and '.join(map(repr, keys))}"
            for operation, keys in self.keys.items()
        )
        hint = " ('pairs' is for a route in a time slot)" if "pairs" in given else ""
        raise AuditError(
            f"a part of a {self.noun} on demand must have the key {forms}; "
            f"not {reprlib.repr(list(given))}{hint}"
        )
