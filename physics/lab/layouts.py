"""The layouts that a table of measurements may have, and telling which one it has."""

import itertools
import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from physics.lab.data import AXES, opposite
from router import FileError
from router.errors import listed, warn
from router.io import sheets
from router.io.columns import (
    ENDS,
    PERCENT,
    Column,
    ColumnNames,
    Columns,
    Heading,
    NoHeaderError,
    plain_name,
)
from router.io.lines import plain_lines
from router.io.numbers import parse_number
from router.io.sheets import Line, Sheet
from router.io.tables import Content

BITS = ("00", "01", "10", "11")
POLARISATIONS = {
    **dict.fromkeys("H", AXES["Z"]),
    **dict.fromkeys("DP+", AXES["X"]),
    **dict.fromkeys("R", AXES["Y"]),
    **dict.fromkeys("V", opposite(AXES["Z"])),
    **dict.fromkeys("AM-", opposite(AXES["X"])),
    **dict.fromkeys("L", opposite(AXES["Y"])),
}
SETTINGS = ["".join(letters) for letters in itertools.product("HVDARL", repeat=2)]
# How a header may tag the two sides of a setting, as in HsigVidl.
TAGS = ("sig", "idl"), ("signal", "idler"), ("s", "i"), ("a", "b"), ("1", "2"), ("alice", "bob")
# Or by digits, such as their wavelengths in H810V1310.
_DIGITS = r"(\d+)(?:nm)?"
# These may name a link's ends, or the times at which counting began and ended.
ENDS_OR_TIMES = {"source": "start", "destination": "end"}


class Layout(NamedTuple):
    """A kind of table, with its header and a row as an example."""

    name: str
    columns: Columns
    example: str


def _spellings(setting: str) -> str:
    near, far = setting[0].lower(), setting[1].lower()
    tagged = (f"{near}{one}{far}{other}" for one, other in TAGS)
    return " ".join([*tagged, *(f"{prefix}{near}{far}" for prefix in ("n", "c", "cc"))])


_SHARED = {
    **{
        end: Column(column.synonyms.replace(f" {ENDS_OR_TIMES[end]} ", " "), "text")
        for end, column in ENDS.items()
    },
    "link_setting": Column(kind="text"),
    "start": Column(kind="text"),
    "end": Column("stop", "text"),
    "time": Column(
        "integrationtime duration exposure acquisitiontime seconds",
        units={"s|sec|seconds": 1, "ms": 1e-3, "min": 60},
    ),
}
_SETTING = "basis bases observable pauli projection projector polarisation polarization measurement"
_COUNTS = "count coincidences coincidence coincidencecounts coinc cc n"
_FIGURES = {
    "outcome": Column("bits bitstring result", "text"),
    "counts": Column(_COUNTS),
    "expectation": Column("correlator correlation expectationvalue expval", "fraction"),
    "shots": Column("nshots numshots samples"),
    "stderr": Column("standarderror stderror sem se sigma uncertainty", "fraction"),
    "readout_error": Column(kind="fraction", units=PERCENT),
} | {
    f"n{bits}": Column(f"{bits} count{bits} counts{bits} p{bits} {int(bits)} n{int(bits)}")
    for bits in BITS
}
_BY_SIDE = {
    "setting_a": Column("alice a setting1 basisa basis1 pola pol1 signal photon1", "text", True),
    "setting_b": Column("bob b setting2 basisb basis2 polb pol2 idler photon2", "text", True),
    "counts": Column(_COUNTS, required=True),
}
_SETTING_KEYS = "setting", "setting_a", "setting_b"
_DEGREES = {"deg|degrees|°": 1, "rad": 57.29577951308232}
_BY_ANGLES = {
    "angle_a": Column("alpha angle1 theta1 thetaa", required=True, units=_DEGREES),
    "angle_b": Column("beta angle2 theta2 thetab", required=True, units=_DEGREES),
}
_BY_LINK = {
    name: Column(
        _spellings(name),
        required=name in ("HH", "VV"),
        pattern=f"{name[0]}{_DIGITS}{name[1]}{_DIGITS}".lower(),
    )
    for name in SETTINGS
}
LAYOUTS = [
    Layout(
        "a row for each setting or basis",
        _SHARED | {"setting": Column(_SETTING, "text", required=True)} | _FIGURES,
        "`setting,counts` and `HH,3760`, or `basis,n00,n01,n10,n11` and `ZZ,480,20,25,475`",
    ),
    Layout(
        "a CHSH test",
        _SHARED | _BY_ANGLES | _FIGURES,
        "`angle_a,angle_b,counts` and `0,22.5,4091`",
    ),
    Layout(
        "a column for each side", _SHARED | _BY_SIDE, "`setting_a,setting_b,counts` and `H,V,240`"
    ),
    Layout(
        "a column for each setting", _SHARED | _BY_LINK, "`HH,HV,VH,VV,...` and `940,60,60,940,...`"
    ),
]
COLUMNS = {"basis", *itertools.chain(*(layout.columns for layout in LAYOUTS))}


def letters_of(setting: Any) -> str:
    """Return a setting's letters, without the marks and tags around them."""
    letters = re.sub(r"[\s⊗*,;<>|⟩⟨_/]", "", str(setting).upper())
    by_digits = _tagged_by_digits(letters)
    if by_digits:
        return by_digits[1] + by_digits[3]
    for one, other in TAGS:
        tagged = re.fullmatch(f"([HVDARL]){one}([HVDARL]){other}", letters, re.IGNORECASE)
        if tagged:
            return tagged[1] + tagged[2]
    return letters.replace("-", "") if len(letters) == 3 else letters


def _tagged_by_digits(text: str) -> re.Match[str] | None:
    return re.fullmatch(f"([HVDARL]){_DIGITS}([HVDARL]){_DIGITS}", text, re.IGNORECASE)


def check_tags(settings: Iterable[str]) -> None:
    """Refuse settings whose digits do not name the two sides in one order throughout."""
    tagged = filter(None, (_tagged_by_digits(plain_name(each)) for each in settings))
    examples = {(found[2], found[4]): found[0].upper() for found in tagged}
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise FileError(f"the settings {first} and {second} tag the two sides differently")


def find_table(content: Content, names: ColumnNames) -> tuple[Sheet, Heading] | None:
    """Return the table and its layout: by its header, or else by the places of its columns."""
    for layout in LAYOUTS:
        heading = Heading(layout.columns, names)
        try:
            if isinstance(content, str):
                return sheets.from_text(content, heading), heading
            return sheets.from_pages(content.pages, heading), heading
        except NoHeaderError:
            continue
    lines, separator = plain_lines(content)
    lines = [line for line in lines if len(line[1]) > 1]
    names = _with_evident_places(lines, names)
    if not (lines and names):
        return None
    has_header = not any(_is_number(c) or letters_of(c) in SETTINGS for c in lines[0][1])
    width = max(len(cells) for _, cells in lines)
    header = lines[0] if has_header else (0, [f"column {n}" for n in range(1, width + 1)])
    placed = {names.key_of(cell, place) for place, cell in enumerate(header[1], 1)}
    for layout in LAYOUTS:
        heading = Heading(layout.columns, names)
        if placed.issuperset(heading.missing(header[1])):
            return Sheet(header, lines[has_header:], separator), heading
    return None


def no_layout(content: Content, names: ColumnNames) -> FileError:
    """Return the error that shows the layout which a file comes nearest."""
    lines = plain_lines(content)[0][: sheets.HEADER_LINES]
    lines = [line for line in lines if not all(map(_is_number, line[1]))] or lines or [(1, [])]

    def closeness(case: tuple[Layout, Line]) -> int:
        return len(Heading(case[0].columns, names).named(case[1][1]) - _SHARED.keys())

    layout, (number, cells) = max(itertools.product(LAYOUTS, lines), key=closeness)
    missing = Heading(layout.columns, names).missing(cells) or ["counts"]
    if any(map(_is_number, cells)):  # it is no header, so every column needs its place
        missing = list(dict.fromkeys([*Heading(layout.columns).missing([]), "counts"]))
    places = ",".join(f"{key}={place}" for place, key in enumerate(missing, 1))
    return FileError(
        f"line {number}: found no column for {' and '.join(missing)} among "
        f"{listed(repr(str(cell)[:30]) for cell in cells) or 'its cells'}. The nearest layout is "
        f"{layout.name}, as in {layout.example}. Rename the columns, or give their names or "
        f"numbers, as in --columns {places}"
    )


def _with_evident_places(lines: list[Line], names: ColumnNames) -> ColumnNames:
    """Return the places that were given, and those that rows of a setting and numbers show."""
    given = names if any(name.isdigit() for name in names.values()) else ColumnNames()
    for keys in (("setting",), ("setting_a", "setting_b")):
        size = len(keys)
        rows = [
            cells
            for _, cells in lines
            if len(cells) > size and letters_of("".join(map(str, cells[:size]))) in SETTINGS
        ]
        if 2 * len(rows) <= len(lines) or not any(map(str.isdigit, str(lines[0][1][-1]))):
            continue
        places = {key: str(place) for place, key in enumerate(keys, 1)}
        if any(places.get(key) != place for key, place in given.items() if key in _SETTING_KEYS):
            break
        places |= given
        if "counts" not in places:
            places["counts"] = str(_place_of_counts(rows, places))
        merged = ColumnNames(places, given.shared)
        merged.found = given.found
        return merged
    return given


def _place_of_counts(rows: Sequence[Sequence[Any]], places: dict[str, str]) -> int:
    """Return which of the columns without a name holds the coincidences, counted from 1.

    They change severalfold with the setting. An entangled pair's singles do not, and a clock or a
    row's number only rises. Accidentals and errors may, but are smaller and stand after them.
    """
    width = min(map(len, rows))
    free = [place for place in range(1, width + 1) if str(place) not in places.values()]
    if len(free) < 2:
        return free[0] if free else width + 1
    columns = {
        place: [parse_number(row[place - 1], "a count") for row in rows]
        for place in free
        if all(_is_number(row[place - 1]) for row in rows)
    }
    varying = [n for n, own in columns.items() if max(own) > 2 * min(own) and own != sorted(own)]
    best = max(varying, key=lambda place: sum(columns[place]), default=free[0])
    if varying:
        others = [own for place, own in columns.items() if place != best]
        singles = [own for own in others if all(map(operator.ge, own, columns[best]))]
        may_be_times = any(
            1 < len(set(own)) <= len(own) / 4 and min(own) > 0 and own not in singles
            for own in others
        )
        if not may_be_times and (len(varying) == 1 or (best == free[0] and len(singles) > 1)):
            warn(f"there is no header, so column {best} was taken as the coincidences")
            return best
    raise FileError(
        "there is no header, and the numbers do not show what each column holds; give the column "
        f"of the coincidences, as in --columns counts={best}, and that of any time, as time=NUMBER"
    )


def _is_number(cell: Any) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.,]*\d\.?([eE][+-]?\d+)?", str(cell)[:100]))
