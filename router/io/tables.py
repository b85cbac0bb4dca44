"""Turning a table's cells into values, and writing tables safely."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from router.errors import BellrouteError, FileError, warn
from router.io import sheets
from router.io.columns import Columns, Layout, lay_out
from router.io.files import decode, naming
from router.io.numbers import decimal_mark, parse_number
from router.io.text import plain_text

T = TypeVar("T")

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_BLANK = frozenset(("", "-", "n/a", "na", "#n/a", "none", "null"))


def read_table(
    content: bytes | str,
    columns: Columns,
    convert: Callable[[dict[str, Any]], T],
    encoding: str | None = None,
) -> list[T]:
    """Return `convert(row)` for each row, where a row holds the known cells that are not blank.

    Errors of ours that `convert` raises get the line number.
    """
    if isinstance(content, bytes) and sheets.is_workbook(content):
        sheet = sheets.from_workbook(content, columns)
    else:
        sheet = sheets.from_text(
            decode(content, encoding) if isinstance(content, bytes) else content, columns
        )
    number, header = sheet.header
    with naming(f"line {number}"):
        layout = lay_out(header, columns)
    width = max(index + 1 for index, cell in enumerate(header) if cell != "")
    lines = [
        line
        for line in sheet.lines
        if line[1][:width] != header[:width] and not _is_comment(line[1])
    ]
    if hashed := next((number for number, cells in lines if str(cells[0]).startswith("#")), None):
        warn(f"line {hashed} starts with # but was read; a comment needs a space after its #")
    mark = _mark(lines, layout, columns) or ("." if sheet.separator == "," else None)

    results = []
    for number, cells in lines:
        try:
            # Under a header's empty cells there may be notes, but a number there has slipped.
            if sheet.separator and (
                any(cells[len(header) :]) or any(map(str.isdigit, cells[width:]))
            ):
                raise FileError(
                    f"has {len(cells)} cells under a header of {width}; "
                    "put quotes around names and decimal commas that hold the separator"
                )
            results.append(convert(_row(cells, layout, columns, mark)))
        except BellrouteError as error:
            raise type(error)(f"line {number}: {error}") from None
    return results


def write_table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return CSV text in which no cell can be taken for a spreadsheet formula."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    for row in itertools.chain([header] if header else [], rows):
        writer.writerow(
            f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row
        )
    return output.getvalue()


def _is_comment(cells: Sequence[Any]) -> bool:
    first = str(cells[0])
    return first.startswith("#") and (first[:2] in ("#", "# ", "##") or not any(cells[1:]))


def _mark(lines: list[sheets.Line], layout: Layout, columns: Columns) -> str | None:
    """Return the decimal mark, if the table's numbers agree on one."""
    marks = {
        decimal_mark(cells[index], columns[key].kind == "fraction")
        for key, (index, _) in layout.items()
        if columns[key].kind != "text"
        for _, cells in lines[:10_000]
        if index < len(cells) and isinstance(cells[index], str)
    } - {None}
    return marks.pop() if len(marks) == 1 else None


def _row(
    cells: Sequence[Any], layout: Layout, columns: Columns, mark: str | None
) -> dict[str, Any]:
    row = {}
    for key, (index, scale) in layout.items():
        column, cell = columns[key], cells[index] if index < len(cells) else ""
        if cell == "" or (column.kind != "text" and str(cell).casefold() in _BLANK):
            if column.required:
                raise FileError(f"the {key} is missing")
        elif column.kind == "text":
            row[key] = _text(cell, key)
        else:
            value = parse_number(cell, key, mark, column.kind == "fraction")
            scaled = scale != 1 and type(value) in (int, float) and not str(cell).endswith("%")
            row[key] = round(value * scale, 12) if scaled else value
    return row


def _text(cell: Any, key: str) -> str:
    if type(cell) in (int, float):
        return str(cell).removesuffix(".0")
    if not isinstance(cell, str):
        raise FileError(f"the {key} is the {type(cell).__name__} {cell}; format the cell as text")
    if cell.startswith("'") and cell.startswith(_FORMULA, 1):
        cell = cell[1:]
    return cell if cell.isascii() else plain_text(cell)
