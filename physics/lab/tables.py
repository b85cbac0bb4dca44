"""Tables of measurements: a row for each basis, for each outcome, or for each link."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from physics.lab.data import AXES, Axes, Axis, Correlator, LinkData, Projection, axis_of, opposite
from physics.lab.layouts import BITS, ENDS_OR_TIMES, POLARISATIONS, SETTINGS, check_tags, letters_of
from router import FileError, NetworkError, OptionError, checks
from router.errors import counted, warn
from router.io.columns import ENDS, Heading
from router.io.sheets import Sheet
from router.io.tables import read_sheet

Row = dict[str, Any]

# Readout correction can take a correlator a little past 1, but not this far.
MOST_CORRELATION = 1.25
MOST_COUNTS = 10**15


def read(
    sheet: Sheet, heading: Heading, link: tuple[Any, Any] | None, readout_error: float
) -> list[LinkData]:
    """Return the data of each link in a table that has one of the layouts."""
    links: dict[tuple[frozenset[Any], str | None], LinkData] = {}
    one_sided, timed, settings = [], [], dict[str, None]()

    def convert(row: Row) -> None:
        stated = {end: row[key] for end, key in ENDS_OR_TIMES.items() if key in row}
        if link and stated and _are_times(stated.values(), link):
            timed.append(row)
        else:
            row = stated | row
        ends, settings[row.get("setting", "")] = _ends(row, link), None
        if re.fullmatch("I[IXYZ]|[XYZ]I", letters_of(row.get("setting", ""))):
            one_sided.append(row)
            return
        setting = row.get("link_setting")
        data = links.setdefault((frozenset(ends), setting), LinkData(*ends, setting=setting))
        for measured, is_raw in _measured({"readout_error": readout_error} | row):
            data.add(measured if data.source == ends[0] else measured.reversed(), is_raw)

    headers = read_sheet(sheet, heading, convert).headers
    check_tags([*settings, *headers.values()])
    if one_sided:
        warn(f"ignored {counted(len(one_sided), 'row')} in which one side measures nothing")
    if not links:
        raise FileError("the table has no measurements")
    if link and any(set(map(str, ends)) != set(map(str, link)) for ends, _ in links):
        raise OptionError("the table names other links than the one given with --link")
    if timed and "time" not in headers:
        warn("the start and stop times are unused, so all rows count as equally long")
    return list(links.values())


def axes_of(basis: Any) -> Axes:
    """Return the axes of a basis such as "XY". A single letter stands for both sides."""
    letters = letters_of(basis)
    if not re.fullmatch("[XYZ]{1,2}", letters):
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
        raise NetworkError(f"a count is {min(counts):g}, too negative even for corrected data")
    correlator = Correlator.of_counts(axes, counts)
    is_whole = all(count >= 0 and count.is_integer() for count in counts)
    if is_whole and (shots is None or correlator.shots != 1):
        return correlator, True
    if abs(correlator.shots - 1) > 0.05:
        return correlator, False
    if shots is None:
        raise NetworkError("the counts of a basis sum to 1, like probabilities; give the shots too")
    return correlator._replace(shots=shots), _could_be_raw(correlator.value, shots)


def corrected(correlator: Correlator, readout_error: Any, error: Any = None) -> Correlator:
    """Return a correlator that was corrected for this readout error, or has this standard error."""
    flip = checks.number(readout_error, "readout_error", 0, 0.45, NetworkError)
    if error is not None:
        error = checks.number(error, "stderr", 1e-12, 1, NetworkError)
    # A flip with probability p on each side shrinks a correlator by (1 - 2p)^2: 0.92 for p = 0.02.
    return correlator._replace(contrast=(1 - 2 * flip) ** 2, error=error)


def _ends(row: Row, link: tuple[Any, Any] | None) -> tuple[Any, Any]:
    if link and row.keys().isdisjoint(ENDS):
        return link
    missing = [end for end in ENDS if end not in row]
    if missing:
        raise FileError(f"the {missing[0]} is missing; for a file of one link, give --link A B")
    if row["source"] == row["destination"]:
        raise NetworkError(f"source and destination are both {row['source']!r}")
    return row["source"], row["destination"]


def _are_times(cells: Collection[str], link: tuple[Any, Any]) -> bool:
    """Tell whether cells are clock times, dates or numbers, and not the ends of this link."""
    is_link = set(cells) <= set(map(str, link))
    return not is_link and all(re.match(r"\d[\d:./ T-]*", cell) for cell in cells)


def _measured(row: Row) -> Iterator[tuple[Correlator | Projection, bool]]:
    """Yield what a row measured, and whether that is in raw counts."""
    if "HH" in row:
        for setting in row.keys() & SETTINGS:
            yield _projection(polarisations(setting), row[setting], row)
        return
    if "angle_a" in row:
        axes = _polariser(row["angle_a"]), _polariser(row["angle_b"])
        if "counts" in row or row.keys().isdisjoint(("expectation", "n00")):
            yield _projection(axes, row.get("counts"), row)
        else:
            correlator, is_raw = _correlator(axes, row)
            yield corrected(correlator, row["readout_error"], row.get("stderr")), is_raw
        return
    setting = row["setting"] if "setting" in row else row["setting_a"] + row["setting_b"]
    if "outcome" in row:
        bits = BITS[outcome_of(row["outcome"])]
        near, far = (
            opposite(a) if b == "1" else a for a, b in zip(axes_of(setting), bits, strict=True)
        )
        projection, is_raw = _projection((near, far), row.get("counts"), row)
        yield projection._replace(is_alone=False), is_raw
    elif set(letters_of(setting)) <= POLARISATIONS.keys():
        yield _projection(polarisations(setting), row.get("counts"), row)
    else:
        correlator, is_raw = _correlator(axes_of(setting), row)
        yield corrected(correlator, row["readout_error"], row.get("stderr")), is_raw


def _polariser(degrees: Any) -> Axis:
    angle = math.radians(checks.number(degrees, "an angle", -720, 720, NetworkError))
    return axis_of([math.cos(angle), math.sin(angle)])


def polarisations(setting: str) -> Axes:
    """Return the axes of a setting such as "HD"."""
    letters = letters_of(setting)
    if len(letters) != 2:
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
    correlator = "expectation", "stderr" if "stderr" in row else "shots"
    needed = keys if has_counts else correlator
    for key in needed:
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
