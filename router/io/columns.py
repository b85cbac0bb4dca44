"""Matching a table's header to the columns that its kind may have."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from router.errors import FileError, LimitError, did_you_mean, warn
from router.limits import MAX_COLUMNS

_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]([^)\]]*)[)\]]|[ _/](?:in )?(km|m|mi|miles|percent|pct|[kmgt]b\S*)|(%))"
)


@dataclass(frozen=True)
class Column:
    """A column that a kind of table may have.

    Attributes:
        synonyms: Its other names as `plain_name` gives them, separated by spaces.
        kind: "text", "number", or "fraction" for numbers of about 1 or less.
        required: Whether every table and row must have it.
        units: The factor for each pattern of unit that its header may state. None stands for a
            classical capacity, which is left out.
    """

    synonyms: str = ""
    kind: str = "number"
    required: bool = False
    units: Mapping[str, float | None] = field(default_factory=dict)


Columns = Mapping[str, Column]
# For each column that a table has: its place, and the factor for its unit.
Layout = dict[str, tuple[int, float]]

PERCENT = {"%|percent|pct": 0.01, "0-1|fraction|-": 1}
ENDS = {
    "source": Column("src from node1 nodea sourcenode fromnode origin start u", "text", True),
    "destination": Column(
        "dst dest target to node2 nodeb destinationnode targetnode tonode end v", "text", True
    ),
}


def plain_name(text: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return "".join(filter(str.isalnum, text.casefold()))


def named(cells: Sequence[Any], columns: Columns) -> set[str]:
    """Return the columns that these cells name."""
    return {match[0] for cell in cells[:MAX_COLUMNS] if (match := _match(cell, columns))}


def missing(cells: Sequence[Any], columns: Columns) -> list[str]:
    """Return the required columns that these cells do not name."""
    found = named(cells, columns)
    return [key for key, column in columns.items() if column.required and key not in found]


def lay_out(header: Sequence[Any], columns: Columns) -> Layout:
    """Return where a header has each column, and warn of those that are nearly named."""
    if len(header) > MAX_COLUMNS:
        raise LimitError(f"more than {MAX_COLUMNS:,} columns, which is the limit")
    layout: Layout = {}
    others = []
    for index, cell in enumerate(header):
        if not (match := _match(cell, columns)):
            others.append(cell)
            continue
        key, unit = match
        if (scale := _scale(cell, unit, columns[key])) is None:
            warn(f"ignored the column {cell!r}: a classical capacity is not a number of pairs")
        elif key in layout:
            first = header[layout[key][0]]
            raise FileError(
                f"the columns {first!r} and {cell!r} could both be the {key}; rename one"
            )
        else:
            layout[key] = index, scale
    absent = [key for key in columns if key not in layout]
    for cell in others:
        within = [key for key in absent if len(key) > 5 and key in str(cell).casefold()]
        if hint := did_you_mean(within[0] if within else cell, absent, 0.8):
            warn(f"ignored the column {cell!r}{hint}")
    return layout


def _match(cell: Any, columns: Columns) -> tuple[str, str] | None:
    """Return the column that a header cell names, and the unit that it states."""
    text = str(cell).casefold()[:100]
    readings = [(plain_name(text), "")]
    if found := _UNIT.fullmatch(text):
        readings.insert(0, (plain_name(found[1]), (found[2] or found[3] or found[4] or "").strip()))
    for name, unit in readings:
        for key, column in columns.items():
            if name == plain_name(key) or name in column.synonyms.split():
                return key, unit
    return None


def _scale(cell: Any, unit: str, column: Column) -> float | None:
    if not (unit and column.units):
        return 1
    for pattern, factor in column.units.items():
        if re.fullmatch(pattern, unit):
            return factor
    raise FileError(f"unknown unit in the column {cell!r}")
