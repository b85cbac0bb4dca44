"""Turning a table's cells into values, and writing tables safely."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from router.errors import BellrouteError, FileError, warn
from router.io import sheets
from router.io.columns import ColumnPlaces, Columns, Heading
from router.io.files import decode, naming
from router.io.foreign import refuse_foreign
from router.io.numbers import decimal_mark, parse_number, parse_time
from router.io.text import plain_text
from router.io.workbooks import Faulty, Percent, Workbook, is_workbook, read_workbook

T = TypeVar("T")

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_BLANK = frozenset(("", "-", "n/a", "na", "#n/a", "none", "null"))
_ERRORS = frozenset(("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"))
_UNIT = re.compile(
    r"[(\[]?(%|[kM]?Hz|k?m|mi|[mnuµ]?s|dB.*|.*pairs.*|.*/ ?s|counts)[)\]]?", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)

Content = str | Workbook


@dataclass
class Table(Generic[T]):
    """What was made of each row, what of the file was not used, and each column's own header."""

    rows: list[T]
    unused: list[str]
    headers: dict[str, str]


def content_of(data: bytes, encoding: str | None = None) -> Content:
    """Return a file's text, or its cells if it is a workbook."""
    refuse_foreign(data)
    return read_workbook(data) if is_workbook(data) else decode(data, encoding)


def read_table(
    content: Content, heading: Heading, convert: Callable[[dict[str, Any]], T]
) -> Table[T]:
    """Return `convert(row)` for each row, where a row holds the known cells that are not blank.

    Errors of ours that `convert` raises get the line number.
    """
    if isinstance(content, str):
        return read_sheet(sheets.from_text(content, heading), heading, convert)
    table = read_sheet(sheets.from_pages(content.pages, heading), heading, convert)
    table.unused += [f"the hidden sheet {title!r}" for title in content.hidden]
    return table


def read_sheet(
    sheet: sheets.Sheet, heading: Heading, convert: Callable[[dict[str, Any]], T]
) -> Table[T]:
    """Return the same for a table whose header has been found."""
    (number, header), columns = sheet.header, heading.columns
    with naming(f"line {number}"):
        for cell in header:
            check_cell(cell)
        layout, others = heading.lay_out(header)
    width = max(index + 1 for index, cell in enumerate(header) if cell != "")
    lines = [
        line
        for line in sheet.lines
        if line[1][:width] != header[:width] and not is_comment(line[1])
    ]
    _refuse_extra_rows(lines, layout, columns)
    mark = _mark(lines, layout, columns) or ("." if sheet.separator == "," else None)

    results, unnamed = [], False
    blanks = [index for index, cell in enumerate(header) if cell == ""]
    for number, cells in lines:
        try:
            # Under a header's empty cells there may be notes, but a number there has slipped.
            if sheet.separator and (
                any(cells[len(header) :]) or any(map(str.isdigit, cells[width:]))
            ):
                raise FileError(
                    f"has {len(cells)} cells under a header of {width}; "
                    "put quotes around names and numbers that contain the separator"
                )
            results.append(convert(_row(cells, layout, columns, mark)))
        except BellrouteError as error:
            raise type(error)(f"line {number}: {error}") from None
        if blanks or len(cells) > width:
            unnamed = unnamed or any(cells[width:]) or any(any(cells[n : n + 1]) for n in blanks)
    hashed = next((number for number, cells in lines if str(cells[0]).startswith("#")), None)
    if hashed:
        warn(f"line {hashed} starts with # but was read; a comment needs a space after its #")
    unused = [f"the column {name!r}" for name in others]
    if unnamed:
        unused.append("cells under no header")
    headers = {key: str(header[index]) for key, (index, _) in layout.items()}
    return Table(results, [*unused, *sheet.unused], headers)


def check_cell(cell: Any) -> None:
    """Refuse a cell that holds a spreadsheet's error, or a formula without its value."""
    if isinstance(cell, Faulty):
        raise FileError(str(cell))
    if isinstance(cell, str) and cell in _ERRORS:
        raise FileError(f"a cell holds the spreadsheet error {cell}; correct or clear it")


def _refuse_extra_rows(lines: list[sheets.Line], layout: ColumnPlaces, columns: Columns) -> None:
    """Refuse a row of units under the header, and a row of totals at the end."""
    numeric = [index for key, (index, _) in layout.items() if columns[key].kind != "text"]
    for number, cells in lines[:1]:
        texts = [str(cells[index]) for index in numeric if index < len(cells)]
        if any(map(_UNIT.fullmatch, texts)) and not any(map(str.isdigit, "".join(texts))):
            raise FileError(
                f"line {number}: looks like a row of units; delete it, "
                "and put each unit in its header, as in 'length (km)'"
            )
    if len(lines) < 2:
        return
    for number, cells in lines[-3:]:
        first = next((cell for cell in cells if cell != ""), "")
        if _TOTAL.fullmatch(str(first)) and sum(first in row for _, row in lines) == 1:
            raise FileError(f"line {number}: looks like a row of totals; delete it")


def write_table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return CSV text in which no cell can be taken for a spreadsheet formula."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    for row in itertools.chain([header] if header else [], rows):
        writer.writerow(
            f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row
        )
    return output.getvalue()


def is_comment(cells: Sequence[Any]) -> bool:
    """Tell whether a line is a comment."""
    first = str(cells[0])
    return (
        first not in _ERRORS
        and first.startswith("#")
        and (first[:2] in ("#", "# ", "##") or not any(cells[1:]))
    )


def _mark(lines: list[sheets.Line], layout: ColumnPlaces, columns: Columns) -> str | None:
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
    cells: Sequence[Any], layout: ColumnPlaces, columns: Columns, mark: str | None
) -> dict[str, Any]:
    row = {}
    for key, (index, scale) in layout.items():
        column, cell = columns[key], cells[index] if index < len(cells) else ""
        if isinstance(cell, Faulty) or (column.kind == "text" and cell in _ERRORS):
            check_cell(cell)
        if cell == "" or (column.kind != "text" and str(cell).casefold() in _BLANK):
            if column.required:
                raise FileError(f"the {key} is missing")
        elif column.kind == "text":
            row[key] = cell_text(cell, key)
        elif column.words and str(cell).casefold() in column.words:
            row[key] = cell.casefold()
        elif column.kind == "time":
            row[key] = parse_time(cell, key, scale, mark)
        else:
            value = parse_number(cell, key, mark, column.kind == "fraction")
            is_percent = isinstance(cell, Percent) or str(cell).endswith("%")
            scaled = scale != 1 and type(value) in (int, float) and not is_percent
            row[key] = round(value * scale, 12) if scaled else value
    return row


def cell_text(cell: Any, key: str) -> str:
    """Return a cell as the name that it stands for."""
    if type(cell) in (int, float):
        return str(cell).removesuffix(".0")
    if not isinstance(cell, str):
        raise FileError(f"the {key} is the {type(cell).__name__} {cell}; format the cell as text")
    if cell.startswith("'") and cell.startswith(_FORMULA, 1):
        cell = cell[1:]
    return cell if cell.isascii() else plain_text(cell)
