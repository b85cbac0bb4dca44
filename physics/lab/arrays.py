"""Arrays of complex numbers as Python, MATLAB, numpy or a table prints them. Nothing is run."""

import re
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from physics.lab.data import Matrix
from router import FileError

# A space before the sign of an imaginary part may part two numbers, or lie within one.
_LOOSE_PART = re.compile(r"(?<=[\d.])\s+(?=[+-]\s*[\d.]+(?:[eE][+-]?\d+)?\*?[ij])|(?<=[+-])\s+")


def number(value: Any) -> complex:
    """Return a number that may be text, with `i` or `j`.

    >>> number("0.5 - 0.25i"), number("(1+0j)"), number("-i")
    ((0.5-0.25j), (1+0j), -1j)
    """
    try:
        text = re.sub(r"[\s*\"']", "", str(value)).lower().replace("\u2212", "-")
        found = complex(re.sub(r"i(?=\)?$)", "j", text))
    except ValueError:
        found = complex("nan")
    if not abs(found.real) + abs(found.imag) < 1e18:
        raise FileError(f"{reprlib.repr(value)} is not a number that can be used")
    return found


def from_lists(value: Any, name: str) -> Matrix:
    """Return the array of nested lists."""
    try:
        return np.vectorize(number, otypes=[complex])(np.array(value, object))  # type: ignore[no-any-return]
    except (FileError, ValueError, RuntimeError) as error:
        raise FileError(f"{name} must be a rectangular array of numbers ({error})") from None


def rows_of(text: str, widths: Collection[int]) -> list[list[complex]]:
    """Return the rows of an array in brackets, or else of lines. A row should have such a width."""
    lines = [line.partition("#")[0] for line in text.split("\n")]
    text = "\n".join(line for line in lines if not line.lstrip().startswith("%"))
    bracketed = re.findall(r"[\[{]([^][{}]*)[\]}]", text)
    if len(bracketed) > 1:
        rows = bracketed
    elif bracketed:  # as MATLAB writes a matrix
        rows = re.split("[;\n]", bracketed[0].replace("...\n", " "))
    else:
        rows = [
            line.replace(",", ".").replace(";", ",") if re.search(r";\s*\S", line) else line
            for line in text.split("\n")
        ]
    found = []
    for place, row in enumerate((row.strip(" \t\n,;") for row in rows), 1):
        if not row:
            continue
        cells = row.split(",") if "," in row and "\t" not in row else row.replace(", ", " ").split()
        if "," not in row:
            # numpy gives every entry an imaginary part, and pads it with spaces.
            joined = _LOOSE_PART.sub("", row).split()
            if len(cells) not in widths or all(cell[-1] in "ij" for cell in joined):
                cells = joined
        try:
            found.append([number(cell.strip(",").replace(",", ".")) for cell in cells])
        except FileError as error:
            raise FileError(f"row {place}: {error}") from None
    return found
