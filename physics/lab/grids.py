"""Squares with labels above and beside them: counts by polarisation, or a density matrix."""

from typing import Any, NamedTuple

from physics.lab.arrays import number
from physics.lab.data import Projection
from physics.lab.layouts import BITS, POLARISATIONS, letters_of
from physics.lab.tables import MOST_COUNTS
from router import FileError, checks
from router.errors import listed, warn
from router.io.files import naming
from router.io.numbers import parse_number
from router.io.sheets import Line

_STATES = ("HH", "HV", "VH", "VV"), BITS


class Grid(NamedTuple):
    """A square of cells.

    Attributes:
        columns: The labels above it.
        rows: Each row's line number, label and cells.
    """

    columns: list[str]
    rows: list[tuple[int, str, list[Any]]]

    @property
    def is_matrix(self) -> bool:
        """Whether its labels are the states of two qubits, and not one side's polarisations."""
        return len(self.columns[0]) == 2

    def projections(self) -> list[Projection]:
        """Return its counts. A row is the source's polarisation, and a blank was not measured."""
        found = []
        for line, near, cells in self.rows:
            for far, cell in zip(self.columns, cells, strict=True):
                with naming(f"line {line}"):
                    if cell not in ("", "-"):
                        count = parse_number(cell, "a count", None)
                        count = checks.number(count, "a count", 0, MOST_COUNTS, FileError)
                        found.append(Projection((POLARISATIONS[near], POLARISATIONS[far]), count))
        return found

    def matrix(self) -> list[list[complex]]:
        """Return its entries in the order 00, 01, 10, 11."""
        order = [self.columns.index(label) for label in sorted(self.columns)]
        rows = sorted(self.rows, key=lambda row: row[1])
        return [[number(str(cells[n]).replace(",", ".")) for n in order] for *_, cells in rows]


def find_grid(lines: list[Line]) -> Grid | None:
    """Return the grid that these lines are, perhaps under a title, or None."""
    lines = [line for line in lines if len(line[1]) > 1]
    if len(lines) < 3:
        return None
    # The header may lack its corner.
    top = [*[""] * (len(lines[1][1]) - len(lines[0][1])), *lines[0][1]]
    body = [(line, [*cells, *[""] * len(top)]) for line, cells in lines[1:]]
    for known in (*_STATES, tuple(POLARISATIONS)):
        places = [place for place, cell in enumerate(top) if _label(cell) in known]
        beside = [
            place
            for place in range(len(top))
            if place not in places and sum(_label(cells[place]) in known for _, cells in body) > 1
        ]
        columns = [_label(top[place]) for place in places]
        is_counts = known not in _STATES
        if not (beside and (len(columns) > 1 if is_counts else sorted(columns) == list(known))):
            continue
        rows = [(n, _label(cells[beside[0]]), [cells[p] for p in places]) for n, cells in body]
        if not is_counts and sorted(label for _, label, _ in rows) != list(known):
            continue
        for line, label, _ in rows:
            if label not in known:
                raise FileError(f"line {line}: a grid's row needs a polarisation, not {label!r}")
        others = [str(c) for p, c in enumerate(top) if c and p not in (*places, beside[0])]
        if others:
            warn(f"ignored the grid's {listed(map(repr, others))}")
        return Grid(columns, rows)
    return None


def _label(cell: Any) -> str:
    """Return a label's letters or bits. A spreadsheet drops the first 0 of 00 and 01."""
    label = letters_of(str(cell).removesuffix(".0"))
    return label.zfill(2) if label in ("0", "1") else label
