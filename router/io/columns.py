"""Matching a table's header to the columns that its kind may have."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from router import checks
from router.errors import FileError, LimitError, OptionError, did_you_mean, listed, warn
from router.io.numbers import split_time_unit
from router.limits import MAX_COLUMNS

_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]([^)\]]*)[)\]]|[ _/](?:in )?"
    r"(km|m|mi|miles|percent|pct|[kmgt]b\S*|[kmg]?hz|db|eprps|ebps|(?:pairs|eprs?|ebits?)/s)|(%))",
    re.IGNORECASE,
)
# Words around a name that say how a figure was got, or of what, and leave its meaning as it is.
_QUALIFIER = (
    "(?:measured|meas|observed|estimated|mean|average|avg|median|typical|raw|initial|elementary"
    "|link|edge|entanglement|generation|heralded|bell|epr|pair|state)"
)
_QUALIFIED = re.compile(f"{_QUALIFIER}{{0,4}}(.+?)(?:measured|meas|mean|average|avg)?")


@dataclass(frozen=True)
class Column:
    """A column that a kind of table may have.

    Attributes:
        synonyms: Its other names as `plain_name` gives them, separated by spaces.
        kind: "text", "number", "time", or "fraction" for numbers of about 1 or less.
        required: Whether every table and row must have it.
        units: The factor for each pattern of unit that its header may state. None stands for a
            classical capacity, which is left out.
        words: The words that may stand in place of a number.
        is_vague: Whether its name means something else when it has another unit.
        pattern: A regular expression for further names.
        is_measured: Whether its name may be qualified, as in "Measured rate", if no other
            column has the plain name.
        by_unit: The names that it has only with a unit, and the pattern of that unit.
    """

    synonyms: str = ""
    kind: str = "number"
    required: bool = False
    units: Mapping[str, float | None] = field(default_factory=dict)
    words: tuple[str, ...] = ()
    is_vague: bool = False
    pattern: str = ""
    is_measured: bool = False
    by_unit: Mapping[str, str] = field(default_factory=dict)


Columns = Mapping[str, Column]
# For each column that a table has: its place, and the factor for its unit.
ColumnPlaces = dict[str, tuple[int, float]]

PERCENT = {"%|percent|pct": 0.01, "0-1|fraction|-": 1}
PAIRS_A_SECOND = r"eprps|ebps|((raw |bell |epr )?pairs?|ebits?|eprs?) ?(/|per) ?s(ec(ond)?)?"
RATE_UNITS = {
    PAIRS_A_SECOND: 1,
    r"hz|cps|s\^?-1|1? ?(/|per) ?s(ec(ond)?)?": 1,
    "khz": 1e3,
    "(?-i:MHz)": 1e6,
    "ghz": 1e9,
    "(?-i:mHz)": 1e-3,
    r"(1|pairs)? ?(/|per) ?min(ute)?": 1 / 60,
}
ENDS = {
    "source": Column("src from node1 nodea sourcenode fromnode origin start u", "text", True),
    "destination": Column(
        "dst dest target to node2 nodeb destinationnode targetnode tonode end v", "text", True
    ),
}


class NoHeaderError(FileError):
    """No line of a table names the columns that it must have."""


class ColumnNames(dict[str, str]):
    """The user's word on which column holds what: our name, and the file's or a place from 1.

    Args:
        given: The names.
        shared: They are for several tables, so a table need not have them all.

    Attributes:
        found: The keys that some table has had.
    """

    def __init__(self, given: Mapping[str, Any] | None = None, shared: bool = False) -> None:
        if not isinstance(given or {}, Mapping):
            raise OptionError(
                f"columns must be a dict from Bellroute's column names to the file's, not {given!r}"
            )
        super().__init__({str(key): str(name).strip() for key, name in (given or {}).items()})
        self.shared, self.found = shared, set[str]()
        if len(set(self.values())) < len(self):
            raise OptionError("--columns names the same column twice")

    @classmethod
    def of(cls, given: Mapping[str, Any] | None, known: Collection[str]) -> "ColumnNames":
        """Return the names for one kind of table."""
        names = given if isinstance(given, ColumnNames) else cls(given)
        if not names.shared:
            for key in names:
                checks.one_of(key, "name in columns", known)
        return names

    def key_of(self, cell: Any, place: int | None = None) -> str | None:
        """Return our name for the column with this header cell, or at this place."""
        text = str(cell).removesuffix(".0").casefold()
        for wanted in (text, _split_unit(text)[0], str(place)):
            for key, name in self.items():
                if name.casefold() == wanted:
                    return key
        return None

    def check_found(self, at_last: bool = False) -> None:
        """Refuse names that no table has had. Shared ones are only checked `at_last`."""
        missing = self.keys() - self.found
        if missing and (at_last or not self.shared):
            key = min(missing)
            raise OptionError(
                f"--columns {key}={self[key]}: found no column {self[key]!r}, "
                f"or {key!r} does not apply to this input"
            )


def plain_name(text: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return "".join(filter(str.isalnum, text.casefold()))


def unqualified(name: str) -> str:
    """Return a plain name without the words that only qualify it.

    >>> unqualified("measuredbellstatefidelity"), unqualified("ratemean"), unqualified("errorrate")
    ('fidelity', 'rate', 'errorrate')
    """
    found = _QUALIFIED.fullmatch(name)
    return found[1] if found else name


@dataclass(frozen=True)
class Heading:
    """Matches header cells to a kind of table's columns, the user's `names` first."""

    columns: Columns
    names: ColumnNames = field(default_factory=ColumnNames)

    def named(self, cells: Sequence[Any]) -> set[str]:
        """Return the columns that these cells name, without regard to their places."""
        return {key for key, _ in filter(None, self._matches(cells[:MAX_COLUMNS], False))}

    def missing(self, cells: Sequence[Any]) -> list[str]:
        """Return the required columns that these cells do not name."""
        found = self.named(cells)
        return [key for key, column in self.columns.items() if column.required and key not in found]

    def lay_out(self, header: Sequence[Any]) -> tuple[ColumnPlaces, list[str]]:
        """Return where a header has each column, and the other cells, of which it warns."""
        if len(header) > MAX_COLUMNS:
            raise LimitError(f"more than {MAX_COLUMNS:,} columns, which is the limit")
        layout: ColumnPlaces = {}
        others, classical = [], []
        for index, (cell, match) in enumerate(
            zip(header, self._matches(header, True), strict=True)
        ):
            if not match:
                if cell != "":
                    others.append(str(cell))
                continue
            key, unit = match
            is_named = self.names.key_of(cell, index + 1) == key
            scale = self._scale(cell, unit, key, is_named)
            if scale is None:
                classical.append(str(cell))
                warn(
                    f"ignored the column {cell!r}: it is a classical {key}, "
                    "not one of entangled pairs"
                )
            elif key in layout:
                raise FileError(
                    f"the columns {header[layout[key][0]]!r} and {cell!r} could both be the {key}; "
                    "rename one, or say which with --columns"
                )
            else:
                layout[key] = index, scale
                if is_named:
                    self.names.found.add(key)
        self.names.check_found()
        if others:
            self._warn_of(others, [key for key in self.columns if key not in layout])
        return layout, others + classical

    def _warn_of(self, others: list[str], absent: list[str]) -> None:
        hints = {}
        for cell in others:
            within = [key for key in absent if len(key) > 5 and key in cell.casefold()]
            hints[cell] = did_you_mean(within[0] if within else cell, absent, 0.8)
        others = sorted(others, key=lambda cell: not hints[cell])
        noun = "columns" if len(others) > 1 else "column"
        warn(
            f"ignored the {noun} {listed(map(repr, others))}"
            f"{hints[others[0]]} (use --columns to say what a column holds)"
        )

    def _matches(self, cells: Sequence[Any], by_place: bool) -> list[tuple[str, str] | None]:
        """Return the column that each cell names, and the unit that it states."""
        given = [
            self.names.key_of(cell, place if by_place else None) if self.names else None
            for place, cell in enumerate(cells, 1)
        ]
        matches: list[tuple[str, str] | None] = []
        for cell, key in zip(cells, given, strict=True):
            name, unit = self._name_and_unit(str(cell)[:100], key)
            if key is not None and key in self.columns:
                matches.append((key, unit))
                continue
            # What looks like a unit may be part of the name. A sign, such as %, never is.
            readings = {plain_name(str(cell)[:100]): "", plain_name(name): unit}
            known = ((self._key_for(name, unit), unit) for name, unit in reversed(readings.items()))
            matches.append(next(((k, unit) for k, unit in known if k and k not in given), None))
        taken = {match[0] for match in matches if match} | set(given)
        for place, cell in enumerate(cells):
            if not matches[place] and not given[place]:
                match = self._qualified_match(str(cell)[:100])
                matches[place] = match if match and match[0] not in taken else None
        return matches

    def _qualified_match(self, cell: str) -> tuple[str, str] | None:
        """Return the column and the unit of a cell such as "Measured rate (Hz)"."""
        name, unit = _split_unit(cell)
        if not unit:
            name, unit = split_time_unit(cell)
        key = self._key_for(unqualified(plain_name(name)), unit)
        if key and self.columns[key].is_measured and (not unit or key in self._with_unit(unit)):
            return key, unit
        return None

    def _name_and_unit(self, cell: str, key: str | None) -> tuple[str, str]:
        """Split a header cell. An ending such as "_s" is a unit only in the column of a time."""
        name, unit = split_time_unit(cell)
        column = self.columns.get(key or self._by_name.get(plain_name(name), ""))
        return (name, unit) if unit and column and column.kind == "time" else _split_unit(cell)

    def _key_for(self, name: str, unit: str) -> str | None:
        for each, column in self.columns.items():
            if name in column.by_unit and re.fullmatch(column.by_unit[name], unit, re.IGNORECASE):
                return each
        key = self._by_name.get(name)
        if key is None:
            patterns = ((key, column.pattern) for key, column in self.columns.items())
            return next((key for key, each in patterns if each and re.fullmatch(each, name)), None)
        if unit and self.columns[key].is_vague and key not in self._with_unit(unit):
            return None
        return key

    def _with_unit(self, unit: str) -> list[str]:
        """Return the columns that may have a unit."""
        return [
            key
            for key, column in self.columns.items()
            if any(re.fullmatch(pattern, unit, re.IGNORECASE) for pattern in column.units)
        ]

    @cached_property
    def _by_name(self) -> dict[str, str]:
        return {
            name: key
            for key, column in self.columns.items()
            for name in (plain_name(key), *column.synonyms.split())
        }

    def _scale(self, cell: Any, unit: str, key: str, is_named: bool) -> float | None:
        units = self.columns[key].units
        if not (unit and units):
            return 1
        for pattern, factor in units.items():
            if re.fullmatch(pattern, unit, re.IGNORECASE):
                return factor
        others = self._with_unit(unit)
        if others:
            raise FileError(
                f"the column {cell!r} has the wrong unit for a {key}; "
                f"if it is a {others[0]}, give --columns '{others[0]}={cell}'"
            )
        if not is_named:
            raise FileError(
                f"unknown unit in the column {cell!r}; convert it, or if it needs no conversion, "
                f"give --columns '{key}={cell}'"
            )
        warn(f"the unit of the column {cell!r} is unknown, so its numbers are not converted")
        return 1


def _split_unit(text: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", text)
    found = _UNIT.fullmatch(text)
    return (found[1], (found[2] or found[3] or found[4] or "").strip()) if found else (text, "")
