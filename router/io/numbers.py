"""Numbers as people write them: decimal commas, thousands marks, percentages."""

import re
import reprlib
from typing import Any

from router.errors import FileError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'_])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?\s*%?")
_LOOKALIKES = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")


def decimal_mark(text: str, fraction: bool) -> str | None:
    """Return the decimal mark that this number proves, if it proves one."""
    found = _DECIMAL.fullmatch(text)
    return found[1] if found and (fraction or not _EITHER.fullmatch(text)) else None


def parse_number(value: Any, name: str, mark: str | None = ".", fraction: bool = False) -> Any:
    """Return the number that text stands for. What is not text is left for later checks.

    Args:
        value: The cell or attribute.
        name: What to call it in an error.
        mark: The file's decimal mark, if known. It settles "1,000" and "1.000".
        fraction: The value is about 1 or less, so it has no thousands and may be a percentage.

    >>> parse_number("95 %", "fidelity", fraction=True), parse_number("1.000,5", "length")
    (0.95, 1000.5)
    """
    if not isinstance(value, str):
        return value
    if len(value) < 16 and value.isascii() and value.isdigit():
        return int(value)
    text = value.strip() if value.isascii() else value.translate(_LOOKALIKES).strip()
    if percent := fraction and text.endswith("%"):
        text = text[:-1].rstrip()
    either = None if fraction else _EITHER.fullmatch(text)
    if either and not mark:
        raise FileError(
            f"{name} {value!r} could have a decimal mark or a thousands mark; "
            "write it without the mark, or with other than three decimals"
        )
    if not fraction and not (either and either[1] == mark) and (found := _GROUPED.fullmatch(text)):
        text = f"{found[1].replace(found[2], '')}.{found[3] or ''}"
    text = text.replace(",", ".")
    if len(text) > 100 or not _PLAIN.fullmatch(text):
        raise FileError(f"{name} must be a number, not {reprlib.repr(value)}")
    return round(float(text) / 100, 15) if percent else float(text)
