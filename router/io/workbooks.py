"""The cells of an xlsx workbook."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from router.errors import BellrouteError, FileError
from router.io.files import check_size
from router.io.sheets import HEADER_LINES, Line, check_lines, trimmed
from router.limits import MAX_FILE_BYTES


class Percent(float):
    """A fraction that its cell shows as a percentage."""


@dataclass(frozen=True)
class Faulty:
    """A cell without a value that could be used. Its text says where it is, and what to do."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass
class Workbook:
    """The lines of each visible sheet by its title, and the titles of the hidden ones."""

    pages: dict[str, list[Line]]
    hidden: list[str]


def is_workbook(data: bytes) -> bool:
    """Tell whether content is a zip archive, as xlsx files are."""
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes) -> Workbook:
    """Return a workbook's stored values."""
    import openpyxl

    def sheets(stored: bool) -> list[Any]:
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=stored, keep_links=False
        )
        for page in book.worksheets:
            page.reset_dimensions()  # the size that a file states may be wrong
        return list(book.worksheets)

    try:
        with warnings.catch_warnings(action="ignore"):
            # openpyxl gives a cell's formula or its value, so formulas take a second reading.
            formulas = sheets(stored=False) if _has_formulas(data) else itertools.repeat(None)
            book = Workbook({}, [])
            for page, twin in zip(sheets(stored=True), formulas, strict=False):
                if page.sheet_state == "visible":
                    book.pages[page.title] = list(trimmed(_lines(page, twin)))
                else:
                    book.hidden.append(page.title)
            return book
    except BellrouteError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damaged files
        cause = str(error).partition("\n")[0][:100]
        raise FileError(f"not a readable xlsx workbook ({cause})") from None


def _has_formulas(data: bytes) -> bool:
    """Look through the sheets' XML, and refuse one that is too large before it is parsed."""
    found = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), MAX_FILE_BYTES)
        for name in archive.namelist():
            if "worksheets/" in name:
                xml = archive.read(name)
                check_lines(xml.count(b"row>") - xml.count(b"<row>"), HEADER_LINES)
                found = found or bool(re.search(rb"[<:]f[ />]", xml))
    return found


def _lines(page: Any, formulas: Any) -> Iterator[Line]:
    twins = formulas.iter_rows() if formulas else itertools.repeat(())
    for number, (cells, written) in enumerate(zip(page.iter_rows(), twins, strict=False), 1):
        yield number, [_value(*both) for both in itertools.zip_longest(cells, written)]


def _value(cell: Any, written: Any) -> Any:
    if cell.data_type == "e":
        return Faulty(f"cell {cell.coordinate} holds the error {cell.value}; correct or clear it")
    if cell.value is None and written and written.data_type == "f" and cell.data_type != "str":
        return Faulty(
            f"cell {written.coordinate} has a formula but no stored value; "
            "open the workbook in a spreadsheet program and save it"
        )
    # A % in quotes or after a backslash is only a label.
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Percent(cell.value if is_scaled else cell.value / 100)
    return cell.value
