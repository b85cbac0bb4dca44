"""Splitting a file into cells when there is no header to go by."""

import re

from router.errors import FileError
from router.io.sheets import Line, split, trimmed
from router.io.tables import Content, is_comment


def line_count(content: Content) -> int:
    """Return the lines of a text, or of a workbook's longest sheet."""
    if isinstance(content, str):
        return content.count("\n")
    return max(map(len, content.pages.values()), default=0)


def plain_lines(content: Content) -> tuple[list[Line], str | None]:
    """Return the lines that are not comments, and their separator, which the last one shows.

    Text that does not split into cells has no lines.
    """
    if not isinstance(content, str):
        return next((lines for lines in content.pages.values() if lines), []), None
    rows = (line.strip() for line in reversed(content[-100_000:].split("\n")))
    last = next((line for line in rows if line and line[0] not in "#%"), "")
    has_decimal_commas = " " in last and not re.search(r"\D,|,\D|,[\d.]+,|,\d\d?\.\d", last)
    separator = next((mark for mark in ";\t|," if mark in last), " ")
    separator = " " if separator == "," and has_decimal_commas else separator
    text = content.replace("\t", " ") if separator == " " else content
    try:
        lines = list(trimmed(split(text, separator, (0, ("", "")))))
    except FileError:
        return [], None
    kept = [line for line in lines if not is_comment(line[1]) and line[1][0][:1] != "%"]
    # Separators that pad every line, or a count that stands alone, make no cells.
    width = max((n for _, cells in kept for n, cell in enumerate(cells, 1) if cell), default=0)
    return [(n, cells[: width if any(cells[1:]) else 1]) for n, cells in kept], separator
