"""Adjacency matrices: with names above and beside, with either, or with neither."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from router.errors import FileError, warn
from router.formats.topology import Listing
from router.io.columns import ColumnNames
from router.io.files import naming
from router.io.numbers import is_decimal, parse_number
from router.io.sheets import Line
from router.io.tables import cell_text, check_cell

# What `columns` calls the entries.
ENTRIES = "value"
_NO_LINK = frozenset(("", "-", "inf", "nan", "n/a"))


def read(lines: list[Line], columns: ColumnNames) -> Listing | None:
    """Return the network of these lines, or None if they are not a matrix.

    Entries other than 0 and 1 are used only if `columns` says what they are.
    """
    body = list(itertools.dropwhile(lambda line: len(line[1]) == 1, lines))  # a title, or a count
    found = _layout(body)
    if not found:
        return None
    names, rows = found
    key, links = columns.key_of(ENTRIES), []
    for name, (number, cells) in zip(names, rows, strict=True):
        with naming(f"line {number}"):
            entries = [_entry(cell, key == "fidelity") for cell in cells]
        links += [
            (name, other, entry) for other, entry in zip(names, entries, strict=True) if entry
        ]
    if key is None and any(entry != 1 for *_, entry in links):
        warn(
            "the entries of the matrix only mark the links; to use their values, "
            "say what they are, "
            f"as in --columns capacity={ENTRIES}"
        )
        unused = ["the entries of the matrix"]
    else:
        unused = []
    if len(body) < len(lines):
        unused.append("the lines above the matrix")
    entry_of = {(node, other): entry for node, other, entry in links}
    places = {name: place for place, name in enumerate(names)}
    # The two halves of a symmetric matrix say the same, which needs no warning.
    once = [
        (node, other, {ENTRIES: entry} if key else {})
        for node, other, entry in links
        if places[node] <= places[other] or entry_of.get((other, node)) != entry
    ]
    return Listing([(name, {}) for name in names], once, unused=unused)


def _layout(lines: list[Line]) -> tuple[list[str], list[Line]] | None:
    """Return the nodes' names, and the square of entries."""
    if len(lines) < 2:
        return None
    top, side = _texts(lines[0][1]), _texts([cells[0] for _, cells in lines])
    top = top[: max(index for index, text in enumerate(top) if text) + 1]
    count = len(lines) - 1
    # A symmetric matrix without names also has the same cells above and beside.
    has_names = all(side[1:]) and not (_is_numeric(side) and side[0] and any(map(is_decimal, side)))
    if count > 1 and has_names and len(top) <= count + 1 and len(set(side[1:])) == count:
        if top[-count:] == side[1:]:  # names above and beside, with or without a corner
            return side[1:], _square(lines[1:], 1, count)
        if sorted(top[-count:]) == sorted(side[1:]) and not _is_numeric(top[-count:]):
            raise FileError("the rows of the matrix are not in the order of its columns")
    numbers = [str(place) for place in range(len(lines))]
    for names, rows, skip in ((numbers, lines, 0), (side, lines, 1), (top, lines[1:], 0)):
        size = len(rows)
        is_alike = all(names) and len({name.isascii() and name.isdigit() for name in names}) == 1
        is_square = is_alike and size == len(set(names)) == len(names) > 1
        if (
            is_square
            and not any(map(is_decimal, names))
            and all(len(cells) == size + skip for _, cells in rows)
        ):
            square = _square(rows, skip, size)
            if _is_adjacency([_texts(cells) for _, cells in square]):
                return names, square
    return None


def _square(lines: list[Line], skip: int, size: int) -> list[Line]:
    for number, cells in lines:
        if any(cell != "" for cell in cells[skip + size :]):
            raise FileError(f"line {number}: more than {size} entries in a matrix of {size} nodes")
    return [(number, [*cells[skip:], *[""] * size][:size]) for number, cells in lines]


def _is_adjacency(square: list[list[str]]) -> bool:
    """Tell a matrix that does not name its nodes twice from a short list of links.

    It holds numbers, has one value on its diagonal, and is symmetric, triangular or of 0 and 1.
    A list of links has at most a few columns, so a larger square needs only the numbers.
    """
    if not all(map(_is_numeric, square)):
        return False
    if len(square) > 6:
        return True
    entries = [[_entry(text, False) for text in row] for row in square]
    couples = [(row[j], entries[j][i]) for i, row in enumerate(entries) for j in range(i)]
    return {row[i] for i, row in enumerate(entries)} in ({0}, {1}) and (
        all(a == b for a, b in couples)
        or any(not any(half) for half in zip(*couples, strict=True))
        or all(entry in (0, 1) for row in entries for entry in row)
    )


def _texts(cells: Sequence[Any]) -> list[str]:
    return [
        cell_text(cell, "name") if type(cell) in (str, int, float) else str(cell) for cell in cells
    ]


def _is_numeric(texts: Sequence[str]) -> bool:
    try:
        return all(_entry(text, False) >= 0 for text in texts)
    except FileError:
        return False


def _entry(cell: Any, fraction: bool) -> float:
    """Return an entry, or 0 for any of the ways of saying that there is no link."""
    check_cell(cell)
    if str(cell).casefold() in _NO_LINK:
        return 0
    entry = parse_number(cell, "an entry", ".", fraction or str(cell).endswith("%"))
    if not isinstance(entry, int | float):
        raise FileError(f"an entry must be a number, not {cell}")
    return entry if 0 < entry < math.inf else 0
