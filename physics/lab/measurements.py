"""Reading lab data: counts or correlators in XX, YY and ZZ."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from physics.lab.estimation import BASES, Correlator, LinkEstimate, estimate_state
from router import FileError, NetworkError, checks
from router.errors import counted, warn
from router.io.columns import ENDS, Column
from router.io.fields import expect
from router.io.files import FilePath, naming, read_bytes
from router.io.tables import read_table

OUTCOMES = ("00", "01", "10", "11")
# Readout correction can take a correlator a little past 1, but not this far.
MOST_CORRELATION = 1.25

COLUMNS = (
    ENDS
    | {
        "basis": Column("bases setting observable pauli", "text", required=True),
        "expectation": Column("correlator correlation expectationvalue expval", "fraction"),
        "shots": Column("nshots numshots samples"),
    }
    | {f"n{bits}": Column(f"{bits} count{bits} counts{bits}") for bits in OUTCOMES}
)


def read_measurements(
    path: FilePath, *, confidence: float = 0.95, encoding: str | None = None
) -> list[LinkEstimate]:
    """Return the state of each link in a table of measurements.

    The columns are source, destination, basis, and either n00, n01, n10, n11 or expectation and
    shots. Rows for the same link and basis are pooled.
    """

    def convert(row: dict[str, Any]) -> tuple[tuple[str, str], str, Correlator]:
        if row["source"] == row["destination"]:
            raise NetworkError(f"source and destination are both {row['source']!r}")
        return (row["source"], row["destination"]), _basis(row["basis"]), _from_row(row)

    links: dict[tuple[str, str], dict[str, list[Correlator]]] = {}
    with naming(path):
        if not (rows := read_table(read_bytes(path), COLUMNS, convert, encoding)):
            raise FileError("the table has no measurements")
        for ends, basis, correlator in rows:
            known = links.setdefault(ends[::-1] if ends[::-1] in links else ends, defaultdict(list))
            known[basis].append(correlator)
        if others := sum(basis not in BASES for _, basis, _ in rows):
            warn(f"ignored {counted(others, 'row')} in bases other than {', '.join(BASES)}")
        return [
            estimate_state(
                *ends, {basis: _pooled(runs) for basis, runs in bases.items()}, confidence
            )
            for ends, bases in links.items()
        ]


def estimate_link(
    source: Any,
    destination: Any,
    counts: Mapping[str, Mapping[Any, int]],
    *,
    confidence: float = 0.95,
) -> LinkEstimate:
    """Return a link's state from a Qiskit counts dictionary for each of "XX", "YY" and "ZZ".

    >>> same, different = {"00": 480, "11": 470, "01": 50}, {"01": 480, "10": 470, "00": 50}
    >>> link = estimate_link("A", "B", {"XX": same, "YY": same, "ZZ": different})
    >>> link.bell_state, link.pauli, round(link.fidelity, 3)
    ('Psi+', 'X', 0.925)
    """
    correlators = {}
    for basis, outcomes in expect(counts, dict, "counts").items():
        tally = dict.fromkeys(OUTCOMES, 0)
        for key, count in expect(outcomes, dict, f"the counts of {basis}").items():
            bits = str(key).replace(" ", "")
            if isinstance(key, int) or re.fullmatch("0x[0-3]", bits):
                bits = f"{int(bits, 0):02b}"
            checks.one_of(bits, f"outcome in {basis}", OUTCOMES, NetworkError)
            tally[bits] += checks.whole(
                count, f"the count of {bits} in {basis}", limit=10**15, error=NetworkError
            )
        correlators[_basis(basis)] = _from_counts(*tally.values())
    return estimate_state(source, destination, correlators, confidence)


def _basis(name: Any) -> str:
    letters = re.sub(r"[\s⊗*,<>_-]", "", str(name).upper())
    if not re.fullmatch("[XYZ]|[IXYZ]{2}", letters):
        raise NetworkError(f"unknown basis {name!r} (known: {', '.join(BASES)})")
    return letters.ljust(2, letters[0])


def _from_row(row: dict[str, Any]) -> Correlator:
    keys = [f"n{bits}" for bits in OUTCOMES]
    counted_outcomes = any(key in row for key in keys)
    for key in keys if counted_outcomes else ("expectation", "shots"):
        if key not in row:
            raise FileError(f"{key} is missing: give {', '.join(keys)}, or expectation and shots")
    if counted_outcomes:
        return _from_counts(
            *(checks.whole(row[key], key, limit=10**15, error=NetworkError) for key in keys)
        )
    return Correlator(
        checks.number(
            row["expectation"], "expectation", -MOST_CORRELATION, MOST_CORRELATION, NetworkError
        ),
        checks.whole(row["shots"], "shots", 1, 10**15, NetworkError),
    )


def _from_counts(n00: int, n01: int, n10: int, n11: int) -> Correlator:
    if not (shots := n00 + n01 + n10 + n11):
        raise NetworkError("all four counts of a basis are 0")
    return Correlator((n00 + n11 - n01 - n10) / shots, shots)


def _pooled(runs: list[Correlator]) -> Correlator:
    shots = sum(run.shots for run in runs)
    return Correlator(sum(run.value * run.shots for run in runs) / shots, shots)
