"""Finding a table's header and cells, in delimited text or in an xlsx workbook."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from router.errors import BellrouteError, FileError, LimitError, warn
from router.io.columns import Columns, missing, named
from router.io.files import check_size
from router.limits import MAX_FILE_BYTES, MAX_LINKS

Line = tuple[int, Sequence[Any]]  # its number, and its trimmed cells

HEADER_LINES = 50  # how far down the header may stand


@dataclass
class Sheet:
    """A table's header, its lines that are not empty, and the separator if it is text."""

    header: Line
    lines: list[Line]
    separator: str | None = None


def is_workbook(data: bytes) -> bool:
    """Tell whether content is a zip archive, as xlsx files are."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("an old or encrypted Excel file; save it as xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def from_text(text: str, columns: Columns) -> Sheet:
    """Find the separator and the line at which a header has the required columns."""
    _check_lines(text.count("\n"))
    candidates = []
    top = text.split("\n", HEADER_LINES)[:HEADER_LINES]
    for separator, (number, line) in itertools.product(",;\t| ", enumerate(top, 1)):
        if len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            candidates += [Sheet(header, [], separator) for header in _trimmed([(number, cells)])]
    # A title such as "Links from A to B" can pass for a header, but only if split at spaces.
    fitting = _fitting(candidates, columns)
    sheet = max(fitting, key=lambda s: (s.separator != " ", len(named(s.header[1], columns))))
    sheet.lines = list(_trimmed(_split(text, sheet)))
    return sheet


def from_workbook(data: bytes, columns: Columns) -> Sheet:
    """Find the sheet and the line at which a header names most of the columns."""
    import openpyxl

    candidates, titles = [], {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            check_size(sum(entry.file_size for entry in archive.infolist()), MAX_FILE_BYTES)
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            for page in book.worksheets:
                page.reset_dimensions()  # the size that a file states may be wrong
                lines = _trimmed(enumerate(page.iter_rows(values_only=True), 1))
                for line in itertools.islice(lines, HEADER_LINES):
                    candidates.append(Sheet(line, [] if missing(line[1], columns) else list(lines)))
                    titles[id(candidates[-1])] = page.title
    except BellrouteError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damaged files
        cause = str(error).partition("\n")[0][:100]
        raise FileError(f"not a readable xlsx workbook ({cause})") from None
    fitting = _fitting(candidates, columns)
    sheet = max(fitting, key=lambda s: len(named(s.header[1], columns)))
    if len(fitting) > 1:
        warn(f"{len(fitting)} sheets could be the table; read {titles[id(sheet)]!r}")
    return sheet


def _fitting(candidates: list[Sheet], columns: Columns) -> list[Sheet]:
    if not candidates:
        raise FileError("the file is empty")
    lacks = [missing(sheet.header[1], columns) for sheet in candidates]
    if nearest := min(lacks, key=len):
        number = candidates[lacks.index(nearest)].header[0]
        raise FileError(f"line {number}: found no header with a column for {' and '.join(nearest)}")
    return [sheet for sheet, lacked in zip(candidates, lacks, strict=True) if not lacked]


def _split(text: str, sheet: Sheet) -> Iterator[Line]:
    """Yield the lines below the header. A quoted cell may span lines, but not swallow rows."""
    (skipped, header), separator = sheet.header, sheet.separator or ","
    rest = itertools.islice(io.StringIO(text), skipped, None)
    reader = csv.reader(
        (line.rstrip(" \n") + "\n" for line in rest), delimiter=separator, skipinitialspace=True
    )
    start = skipped + 1
    try:
        for cells in reader:
            end = skipped + reader.line_num
            if end > start:
                unclosed = any("\n" in c and c.count(separator) >= len(header) - 1 for c in cells)
            else:
                unclosed = bool(cells) and cells[-1].endswith("\n")
            if unclosed:
                raise FileError(f"line {start}: a quote is opened and not closed")
            yield start, cells
            start = end + 1
    except csv.Error as error:
        raise FileError(f"line {start}: not a valid table ({error})") from None


def _check_lines(count: int) -> None:
    if count > MAX_LINKS + HEADER_LINES:
        raise LimitError(f"more than {MAX_LINKS:,} lines, which is the limit")


def _trimmed(lines: Iterable[Line]) -> Iterator[Line]:
    for number, cells in lines:
        _check_lines(number)
        filled = ("" if cell is None else cell for cell in cells)
        row = [c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in filled]
        if row.count("") < len(row):
            yield number, row
