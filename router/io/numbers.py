"""Numbers as people write them: decimal commas, thousands marks, percentages."""

import re
import reprlib
from typing import Any

from router.errors import FileError, ModelError, OptionError, warn

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'_])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?\s*%?")
_UNCERTAIN = re.compile(
    r"(?<=\d)\(\d*\.?\d+\)|(?<=[\d%])\s*(?:±|\+/?-)\s*\d*[.,]?\d+(?:[eE][+-]?\d+)?"
)
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+)", re.IGNORECASE)
KM_IN = {
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1.0),
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    **dict.fromkeys(("mi", "mile", "miles"), 1.609344),
}
SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
# The units of a link's times, as files spell them: "ms", "msec", "milliseconds" and so on.
SHORT_TIME_UNITS = {
    name: SECONDS_IN[f"{short}s"]
    for short, long in (("", ""), ("m", "milli"), ("u", "micro"), ("n", "nano"))
    for name in (f"{short}s", f"{short}sec", f"{long}second", f"{long}seconds")
} | {"\u03bcs": 1e-6, "\u03bcsec": 1e-6}
TIME_UNITS = (
    SHORT_TIME_UNITS
    | dict.fromkeys(("min", "minute", "minutes"), SECONDS_IN["min"])
    | dict.fromkeys(("h", "hour", "hours"), SECONDS_IN["h"])
)
_TIME_UNIT = "|".join(TIME_UNITS)
# In a name such as latency_min, "min" is more likely a minimum.
_UNIT_IN_NAME = "|".join([*SHORT_TIME_UNITS, "minutes", "hours"])
_TIME = re.compile(rf"(.*[\d.)])\s*({_TIME_UNIT})", re.IGNORECASE)
_TIME_NAME = re.compile(
    rf"(.+?)(?:[ _/(\[-]+(?:in[ _])?|(?<=[a-z])(?=[A-Z]))((?i:{_UNIT_IN_NAME}))[)\]]?"
)
_LOOKALIKES = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")


class YamlNumber(str):
    """Text that YAML 1.1 reads as a number, whatever underscores stand among its digits."""


class Seconds(float):
    """A time that was read with its unit."""


def decimal_mark(text: str, fraction: bool) -> str | None:
    """Return the decimal mark that this number proves, if it proves one."""
    text = _UNCERTAIN.sub("", text[:100])
    found = _DECIMAL.fullmatch(text)
    return found[1] if found and (fraction or not _EITHER.fullmatch(text)) else None


def is_decimal(cell: Any) -> bool:
    """Tell whether a cell is a number that is not whole, and so hardly a name.

    >>> [is_decimal(cell) for cell in ("0.81", "-3,5", "1e-3", "95%", "2.0", "10.0.0.1")]
    [True, True, True, True, False, False]
    """
    text = str(cell)[:100].translate(_LOOKALIKES).replace(",", ".")
    if not _PLAIN.fullmatch(text.removesuffix("%")):
        return False
    return text.endswith("%") or float(text) % 1 > 0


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
    if isinstance(value, YamlNumber):
        text = text.replace("_", "")
    if not _PLAIN.fullmatch(text[:100]) and len(text) <= 100 and _UNCERTAIN.search(text):
        text = _UNCERTAIN.sub("", text, count=1).replace("%%", "%")
        warn("the uncertainty beside a number, as in 0.82(1) or 0.82 ± 0.01, is unused")
    percent = fraction and text.endswith("%")
    if percent:
        text = text[:-1].rstrip()
    either = None if fraction else _EITHER.fullmatch(text)
    if either and not mark:
        raise FileError(
            f"{name} {value!r} could have a decimal mark or a thousands mark; "
            "write it without the mark, or with other than three decimals"
        )
    has_no_thousands = fraction or (either and either[1] == mark)
    found = None if has_no_thousands else _GROUPED.fullmatch(text)
    if found:
        text = f"{found[1].replace(found[2], '')}.{found[3] or ''}"
    text = text.replace(",", ".")
    if len(text) > 100 or not _PLAIN.fullmatch(text):
        raise FileError(f"{name} must be a number, not {reprlib.repr(value)}")
    return round(float(text) / 100, 15) if percent else float(text)


def parse_length(value: Any, name: str, unit: str = "km") -> Any:
    """Return a length in km. Text may end in its own unit.

    >>> parse_length("10 mi", "length"), parse_length(500, "length", "m")
    (16.09344, 0.5)
    """
    found = _WITH_UNIT.fullmatch(value.strip()[:100]) if isinstance(value, str) else None
    if found and found[2].lower() in KM_IN:
        value, unit = found[1], found[2].lower()
    number = parse_number(value, name)
    is_scaled = unit != "km" and type(number) in (int, float) and abs(number) < 1e300
    return round(number * KM_IN[unit], 12) if is_scaled else number


def split_time_unit(name: str) -> tuple[str, str]:
    """Return a name without the unit of time that ends it, and that unit if there is one.

    >>> split_time_unit("latency_ms"), split_time_unit("delayNs"), split_time_unit("modes")
    (('latency', 'ms'), ('delay', 'ns'), ('modes', ''))
    """
    found = _TIME_NAME.fullmatch(name[:100].replace("\u00b5", "\u03bc"))
    return (found[1], found[2].casefold()) if found else (name, "")


def has_time_unit(value: Any) -> bool:
    """Tell whether a cell or an attribute is a time with its own unit."""
    return isinstance(value, str) and bool(_TIME.fullmatch(value.strip()[:100]))


def parse_time(value: Any, name: str, scale: float = 1, mark: str | None = ".") -> Any:
    """Return a link's time in seconds. Text may end in a unit, which takes the place of `scale`.

    >>> parse_time("1,5 ms", "latency"), parse_time(250, "latency", 1e-6)
    (0.0015, 0.00025)
    """
    found = _TIME.fullmatch(value.strip()[:100]) if isinstance(value, str) else None
    if found:
        value, scale = found[1], TIME_UNITS[found[2].casefold()]
    number = parse_number(value, name, mark)
    if scale != 1 and type(number) in (int, float) and abs(number) < 1e300:
        number = float(f"{number * scale:.15g}")
    return Seconds(number) if found else number


def parse_seconds(value: Any, name: str) -> Any:
    """Return the seconds that text with a unit stands for. Anything else is left for later checks.

    >>> parse_seconds("250ms", "t2"), parse_seconds("5.5 µs", "t2")
    (0.25, 5.5e-06)
    """
    if not isinstance(value, str):
        return value
    found = _WITH_UNIT.fullmatch(re.sub("[\u00b5\u03bc]", "u", value.strip()[:100]))
    if not (found and found[2] in SECONDS_IN and _PLAIN.fullmatch(found[1])):
        raise ModelError(
            f"{name} must be a number of seconds, or one with a unit ({', '.join(SECONDS_IN)}) "
            f"as in 250ms, not {reprlib.repr(value)}"
        )
    return float(f"{float(found[1]) * SECONDS_IN[found[2]]:.15g}")


def option_number(text: str, within: str) -> float:
    """Return the plain number that stands `within` an option's text."""
    try:
        return float(text)
    except ValueError:
        raise OptionError(f"expected a number in {within!r}, not {text!r}") from None
