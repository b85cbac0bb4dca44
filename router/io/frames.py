"""The cells of a pandas data frame, taken without importing pandas."""

import datetime
from typing import Any, Protocol, runtime_checkable

import numpy as np

from router.errors import FileError
from router.io.files import FilePath, read_bytes
from router.io.sheets import HEADER_LINES, check_lines, trimmed
from router.io.tables import Content, content_of
from router.io.workbooks import Workbook


@runtime_checkable
class Frame(Protocol):
    """What tells a `pandas.DataFrame`."""

    @property
    def columns(self) -> Any: ...

    def itertuples(self, *args: Any, **kwargs: Any) -> Any: ...


def name_of(source: FilePath | Frame) -> object:
    """Return what errors and warnings call a file or a frame."""
    return "the data frame" if isinstance(source, Frame) else source


def read_content(source: FilePath | Frame, encoding: str | None) -> Content:
    """Return the text or the cells of a file, or those of a frame."""
    if isinstance(source, Frame):
        return _as_workbook(source)
    return content_of(read_bytes(source), encoding)


def _as_workbook(frame: Any) -> Workbook:
    """Return a frame as the one sheet of a workbook, whose line 1 is the header."""
    check_lines(len(frame), HEADER_LINES)
    if frame.columns.nlevels > 1:
        raise FileError("its columns have several levels; give each column one name")
    header = [str(name) for name in frame.columns]
    if type(frame.columns).__name__ == "RangeIndex":  # pandas numbered them, so there is no header
        header = []
    blanks = frame.isna().to_numpy()
    rows = [
        [None if is_blank else _cell(value) for value, is_blank in zip(row, own, strict=True)]
        for row, own in zip(frame.itertuples(index=False, name=None), blanks, strict=True)
    ]
    # The index holds data if it has names, or if it repeats the columns as a matrix's does.
    is_matrix = set(map(str, frame.index)) == set(header)
    if header and (is_matrix or any(frame.index.names)):
        names = [name if name and name not in header else "" for name in frame.index.names]
        labels = frame.index.to_frame().itertuples(index=False, name=None)
        if is_matrix or any(names):
            header = [*map(str, names), *header]
            rows = [[*map(_cell, own), *row] for own, row in zip(labels, rows, strict=True)]
    if not rows:
        raise FileError("it has no rows")
    return Workbook({"frame": list(trimmed(enumerate([header, *rows] if header else rows, 1)))}, [])


def _cell(value: Any) -> Any:
    """Return a value as a table's cell would hold it."""
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(seconds=1)!r} s"
    if isinstance(value, list | tuple | np.ndarray):  # a link's state
        return " ".join(map(str, value))
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and np.isnan(value) else value
