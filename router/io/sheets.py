"""Finding a table's header and cells, in delimited text or among a workbook's lines."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from router.errors import FileError, LimitError, listed, warn
from router.io.columns import Heading, NoHeaderError
from router.limits import MAX_LINKS

Line = tuple[int, Sequence[Any]]  # its number, and its trimmed cells

HEADER_LINES = 50  # how far down the header may stand
SEPARATORS = ",;\t| "


@dataclass
class Sheet:
    """A table's header, its lines that are not empty, and the separator if it is text.

    Attributes:
        unused: What else the file holds.
    """

    header: Line
    lines: list[Line]
    separator: str | None = None
    unused: tuple[str, ...] = ()


def from_text(text: str, heading: Heading) -> Sheet:
    """Find the separator and the line at which a header has the required columns."""
    count = text.count("\n")
    if not text.endswith("\n"):
        count += 1
    check_lines(count, HEADER_LINES)
    candidates = []
    top = list(itertools.islice(io.StringIO(text), HEADER_LINES))
    for separator, (number, line) in itertools.product(SEPARATORS, enumerate(top, 1)):
        if len(line) < csv.field_size_limit():
            cells = next(
                csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
            )
            candidates += [Sheet(header, [], separator) for header in trimmed([(number, cells)])]
    # A title such as "Links from A to B" can pass for a header, but only if split at spaces.
    fitting = _fitting(candidates, heading)
    sheet = max(fitting, key=lambda s: (s.separator != " ", len(heading.named(s.header[1]))))
    check_lines(count, sheet.header[0])
    if sheet.separator == " " and "\t" in text:
        text = _without_tabs(text, sheet.header)
    sheet.lines = list(trimmed(split(text, sheet.separator or ",", sheet.header)))
    if any(line.strip(SEPARATORS + "\n") for line in top[: sheet.header[0] - 1]):
        sheet.unused = ("the lines above the header",)
    return sheet


def _without_tabs(text: str, header: Line) -> str:
    """Return text whose header is split at spaces, with the tabs of its rows turned into those.

    Two tabs may be padding or an empty cell, so a row must have the header's width either way.
    """
    lines, width = text.split("\n"), sum(cell != "" for cell in header[1])
    for number, line in enumerate(lines[header[0] :], header[0] + 1):
        if "\t" not in line or not line.strip() or line.lstrip().startswith("#"):
            continue
        exact = [cell.strip().strip('"') for cell in line.split("\t")]
        readings = list(filter(None, exact)), line.split(), exact
        cells = next((each for each in readings if len(each) == width), None)
        if not cells:
            raise FileError(
                f"line {number}: its tabs do not split it into the header's {width} columns"
            )
        lines[number - 1] = " ".join('"' + cell.replace('"', '""') + '"' for cell in cells)
    return "\n".join(lines)


def from_pages(pages: dict[str, list[Line]], heading: Heading) -> Sheet:
    """Find the page of a workbook and the line at which a header names most of the columns."""
    candidates, titles = [], {}
    for title, lines in pages.items():
        for index, line in enumerate(lines[:HEADER_LINES]):
            fits = not heading.missing(line[1])
            candidates.append(Sheet(line, lines[index + 1 :] if fits else []))
            titles[id(candidates[-1])] = title
            if fits:
                break
    fitting = _fitting(candidates, heading)
    sheet = max(fitting, key=lambda s: len(heading.named(s.header[1])))
    title = titles[id(sheet)]
    if len(fitting) > 1:
        warn(f"{len(fitting)} sheets could be the table; read {title!r}")
    sheet.unused = tuple(f"the sheet {other!r}" for other in pages if other != title)
    return sheet


def _fitting(candidates: list[Sheet], heading: Heading) -> list[Sheet]:
    if not candidates:
        raise FileError("the file is empty")
    lacks = [heading.missing(sheet.header[1]) for sheet in candidates]
    nearest = min(lacks, key=len)
    if nearest:
        closest = [
            sheet for sheet, lacked in zip(candidates, lacks, strict=True) if lacked == nearest
        ]
        number, cells = max(closest, key=lambda s: (s.separator != " ", len(s.header[1]))).header
        raise NoHeaderError(
            f"line {number}: found no header with a column for {' and '.join(nearest)} among "
            f"{listed(repr(str(cell)[:30]) for cell in cells)}; rename the columns, or give "
            f"--columns {','.join(f'{key}=NAME' for key in nearest)}"
        )
    return [sheet for sheet, lacked in zip(candidates, lacks, strict=True) if not lacked]


def split(text: str, separator: str, header: Line) -> Iterator[Line]:
    """Yield the lines below the header. A quoted cell may span lines, but not swallow rows."""
    skipped, names = header
    rest = itertools.islice(io.StringIO(text), skipped, None)
    reader = csv.reader(
        (line.rstrip(" \n") + "\n" for line in rest), delimiter=separator, skipinitialspace=True
    )
    start = skipped + 1
    try:
        for cells in reader:
            end = skipped + reader.line_num
            if end > start:
                unclosed = any("\n" in c and c.count(separator) >= len(names) - 1 for c in cells)
            else:
                unclosed = bool(cells) and cells[-1].endswith("\n")
            if unclosed:
                raise FileError(f"line {start}: a quote is opened and not closed")
            yield start, cells
            start = end + 1
    except csv.Error as error:
        raise FileError(f"line {start}: not a valid table ({error})") from None


def check_lines(count: int, above: int) -> None:
    """Refuse a table with too many lines below the first few."""
    if count - above > MAX_LINKS:
        raise LimitError(f"more than {MAX_LINKS:,} lines, which is the limit")


def trimmed(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the lines that are not empty, without the padding of their cells."""
    for number, cells in lines:
        check_lines(number, HEADER_LINES)
        filled = ("" if cell is None else cell for cell in cells)
        row = [c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in filled]
        if row.count("") < len(row):
            yield number, row
