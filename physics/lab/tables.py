"""Tables of measurements: a row for each basis, for each outcome, or for each link."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from physics.lab.data import AXES, Axes, Correlator, LinkData, Projection, opposite
from router import FileError, NetworkError, OptionError, checks
from router.errors import counted, warn
from router.io.columns import ENDS, PERCENT, Column, ColumnNames, Heading, NoHeaderError
from router.io.tables import Content, read_table

Row = dict[str, Any]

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
# Readout correction can take a correlator a little past 1, but not this far.
MOST_CORRELATION = 1.25
MOST_COUNTS = 10**15

_SHARED = {end: Column(column.synonyms, "text") for end, column in ENDS.items()} | {
    "time": Column(
        "integrationtime duration exposure acquisitiontime seconds",
        units={"s|sec|seconds": 1, "ms": 1e-3, "min": 60},
    )
}
_SETTING = "basis bases observable pauli projection projector polarisation polarization measurement"
_COUNTS = "count coincidences coincidence coincidencecounts coinc cc n"
_BY_BASIS = {
    "setting": Column(_SETTING, "text", required=True),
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
_BY_LINK = {setting: Column(required=setting in ("HH", "VV")) for setting in SETTINGS}
LAYOUTS = [_SHARED | layout for layout in (_BY_BASIS, _BY_SIDE, _BY_LINK)]
COLUMNS = {"basis", *itertools.chain(*LAYOUTS)}


def read(
    content: Content, link: tuple[Any, Any] | None, columns: ColumnNames, readout_error: float
) -> list[LinkData]:
    """Return the data of each link. Raises `NoHeaderError` if it is no such table."""
    if "basis" in columns:  # another word for the same column
        columns["setting"] = columns.pop("basis")
    links: dict[tuple[Any, Any], LinkData] = {}
    one_sided = []

    def convert(row: Row) -> None:
        ends = _ends(row, link)
        if re.fullmatch("I[IXYZ]|[XYZ]I", _letters(row.get("setting", ""))):
            one_sided.append(row)
            return
        data = links.get(ends[::-1]) or links.setdefault(ends, LinkData(*ends))
        for measured, is_raw in _measured({"readout_error": readout_error} | row):
            data.add(measured if data.source == ends[0] else measured.reversed(), is_raw)

    refusals = []
    for layout in LAYOUTS:
        try:
            read_table(content, Heading(layout, columns), convert)
        except NoHeaderError as error:
            refusals.append(error)
            continue
        if one_sided:
            warn(f"ignored {counted(len(one_sided), 'row')} in which one side measures nothing")
        if not links:
            raise FileError("the table has no measurements")
        if link and [set(map(str, ends)) for ends in links] != [set(map(str, link))]:
            raise OptionError("the table names other links than --link does")
        return list(links.values())
    raise refusals[0]


def axes_of(basis: Any) -> Axes:
    """Return the axes of a basis such as "XY". A single letter stands for both sides."""
    if not re.fullmatch("[XYZ]{1,2}", letters := _letters(basis)):
        raise NetworkError(
            f"unknown basis {basis!r} (known: two of X, Y, Z, or two of H, V, D, A, R, L)"
        )
    return AXES[letters[0]], AXES[letters[-1]]


def outcome_of(key: Any) -> int:
    """Return the place of 00, 01, 10 or 11, which may lack its zeros or be Qiskit's hexadecimal."""
    bits = str(key).replace(" ", "")
    if re.fullmatch("0x[0-3]|[23]", bits):
        return int(bits, 0)
    return BITS.index(checks.one_of(bits.zfill(2), "outcome", BITS, NetworkError))


def from_counts(
    axes: Axes, given: list[Any], shots: float | None = None
) -> tuple[Correlator, bool]:
    """Return the correlator of four counts or shares of `shots`, and whether they are raw."""
    counts = [checks.number(n, "a count", -MOST_COUNTS, MOST_COUNTS, NetworkError) for n in given]
    if min(counts) < -(MOST_CORRELATION - 1) / 2 * sum(counts):
        raise NetworkError(f"a count is {min(counts):g}, which no correction can make it")
    correlator = Correlator.of_counts(axes, counts)
    is_whole = all(count >= 0 and count.is_integer() for count in counts)
    if is_whole and (shots is None or correlator.shots != 1):
        return correlator, True
    if abs(correlator.shots - 1) > 0.05:
        return correlator, False
    if shots is None:
        raise NetworkError("the counts of a basis sum to 1, as shares do; give the shots too")
    return correlator._replace(shots=shots), _could_be_raw(correlator.value, shots)


def corrected(correlator: Correlator, readout_error: Any, error: Any = None) -> Correlator:
    """Return a correlator that was corrected for this readout error, or has this standard error."""
    flip = checks.number(readout_error, "readout_error", 0, 0.45, NetworkError)
    if error is not None:
        error = checks.number(error, "stderr", 1e-12, 1, NetworkError)
    return correlator._replace(contrast=(1 - 2 * flip) ** 2, error=error)


def _ends(row: Row, link: tuple[Any, Any] | None) -> tuple[Any, Any]:
    if link and row.keys().isdisjoint(ENDS):
        return link
    if missing := [end for end in ENDS if end not in row]:
        raise FileError(f"the {missing[0]} is missing; for a file of one link, give --link A B")
    if row["source"] == row["destination"]:
        raise NetworkError(f"source and destination are both {row['source']!r}")
    return row["source"], row["destination"]


def _letters(setting: Any) -> str:
    letters = re.sub(r"[\s⊗*,;<>|⟩_/]", "", str(setting).upper())
    return letters.replace("-", "") if len(letters) == 3 else letters


def _measured(row: Row) -> Iterator[tuple[Correlator | Projection, bool]]:
    """Yield what a row measured, and whether that is in raw counts."""
    if "HH" in row:
        for setting in row.keys() & SETTINGS:
            yield _projection(_polarisations(setting), row[setting], row)
        return
    setting = row["setting"] if "setting" in row else row["setting_a"] + row["setting_b"]
    if "outcome" in row:
        bits = BITS[outcome_of(row["outcome"])]
        near, far = (
            opposite(a) if b == "1" else a for a, b in zip(axes_of(setting), bits, strict=True)
        )
        yield _projection((near, far), row.get("counts"), row)
    elif set(_letters(setting)) <= POLARISATIONS.keys():
        yield _projection(_polarisations(setting), row.get("counts"), row)
    else:
        correlator, is_raw = _correlator(axes_of(setting), row)
        yield corrected(correlator, row["readout_error"], row.get("stderr")), is_raw


def _polarisations(setting: str) -> Axes:
    if len(letters := _letters(setting)) != 2:
        raise NetworkError(f"the setting {setting!r} needs a polarisation for each side")
    return POLARISATIONS[letters[0]], POLARISATIONS[letters[1]]


def _projection(axes: Axes, counts: Any, row: Row) -> tuple[Projection, bool]:
    if counts is None:
        raise FileError("counts is missing; if its column has another name, give --columns")
    if row["readout_error"] or "stderr" in row:
        raise FileError("a readout or standard error needs a row for each basis, not each outcome")
    counts = checks.number(counts, "counts", 0, MOST_COUNTS, NetworkError)
    time = checks.positive(row.get("time", 1), "time", NetworkError)
    return Projection(axes, counts, time), counts.is_integer()


def _correlator(axes: Axes, row: Row) -> tuple[Correlator, bool]:
    keys = [f"n{bits}" for bits in BITS]
    has_counts = any(key in row for key in keys)
    for key in keys if has_counts else ("expectation", "stderr" if "stderr" in row else "shots"):
        if key not in row:
            raise FileError(
                f"{key} is missing: give {', '.join(keys)}, or expectation with shots or stderr"
            )
    shots = row.get("shots")
    shots = None if shots is None else checks.whole(shots, "shots", 1, MOST_COUNTS, NetworkError)
    if has_counts:
        return from_counts(axes, [row[key] for key in keys], shots or ("stderr" in row) or None)
    most = MOST_CORRELATION
    value = checks.number(row["expectation"], "expectation", -most, most, NetworkError)
    return Correlator(axes, value, shots or 1), _could_be_raw(value, shots or 1)


def _could_be_raw(value: float, shots: float) -> bool:
    """Tell whether some whole number of agreeing shots gives this value, to its last decimal."""
    agreeing = (1 + value) / 2 * shots
    decimals = len(f"{value:.9f}".rstrip("0").partition(".")[2])
    return abs(value) <= 1 and abs(agreeing - round(agreeing)) <= shots * 10.0**-decimals / 4 + 1e-6
