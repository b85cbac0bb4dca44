"""Reading lab data: telling its layout, and estimating each link."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from physics.lab import density, kwiat, layouts, printed, tables
from physics.lab.arrays import from_lists, rows_of
from physics.lab.data import LinkData, Projection
from physics.lab.estimation import estimate
from physics.lab.grids import find_grid
from physics.lab.links import LinkEstimate
from router import FileError, NetworkError, OptionError, checks
from router.errors import did_you_mean, warn
from router.io.columns import ColumnNames
from router.io.documents import parse_json
from router.io.fields import expect
from router.io.files import FilePath, naming, read_bytes
from router.io.lines import line_count, plain_lines
from router.io.sheets import HEADER_LINES, Line
from router.io.tables import Content, content_of

LinkEnds = tuple[Any, Any]


def read_measurements(
    path: FilePath,
    *,
    link: Sequence[Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    readout_error: float = 0.0,
    shots: int | None = None,
    confidence: float = 0.95,
    joint: bool = False,
    encoding: str | None = None,
    drift: float | None = None,
) -> list[LinkEstimate]:
    """Return the state of each link in a file of lab data.

    The file may be a table by Pauli basis, polarisation or angle, a grid of counts, Qiskit counts
    as JSON or as Python prints them, input for the Kwiat group's tomography library, or a density
    matrix. The first letter, bit or tensor factor is always the source's.

    Args:
        path: The file.
        link: The two ends, for a file of one link that does not name them.
        columns: The file's own name for any standard column, such as `{"counts": "cc"}`.
        readout_error: The probability of a readout flip for which the data are already corrected.
        shots: For a density matrix, the number of shots in each of the nine bases measured.
        confidence: The confidence level of the intervals and the cautious states.
        joint: Make that level hold for all of the file's links at once, not just for each.
        encoding: The text encoding, if it cannot be detected.
        drift: The relative standard deviation of the source's brightness between settings. If the
            data show a larger drift, that is used. If they cannot show any, the default is 0.03.

    Returns:
        An estimate for each link in the file.

    Raises:
        BellrouteError: If the file cannot be understood, or does not determine a link's fidelity.
    """
    found = read_data(
        path, link, columns=columns, readout_error=readout_error, shots=shots, encoding=encoding
    )
    with naming(path):
        return [estimate(data, confidence, len(found) if joint else 1, drift) for data in found]


def estimate_link(
    source: Any,
    destination: Any,
    counts: Any,
    *,
    readout_error: float = 0.0,
    shots: int | None = None,
    confidence: float = 0.95,
    among: int = 1,
    drift: float | None = None,
) -> LinkEstimate:
    """Return a link's state from Qiskit counts, or from its density matrix.

    The left letter, bit or tensor factor is the source's, so Qiskit's qubit 1 is the source.

    Args:
        source: One end.
        destination: The other end.
        counts: A dictionary from each basis to its counts, for two or three of "XX", "YY" and "ZZ",
            or for all nine bases. It may instead be a `DensityMatrix` or a 4 by 4 array.
        readout_error: The probability of a readout flip for which the counts are already corrected.
        shots: The number of shots in each basis, if `counts` holds a matrix or probabilities.
        confidence: The confidence level of the interval and the cautious state.
        among: Make that level hold jointly for this many links.
        drift: The drift of the source's brightness, as for `read_measurements`.

    Returns:
        The link's fidelity with its confidence interval, and its estimated and cautious states.

    Raises:
        BellrouteError: On bad input.

    >>> same, different = {"00": 480, "11": 470, "01": 50}, {"01": 480, "10": 470, "00": 50}
    >>> link = estimate_link("A", "B", {"XX": same, "YY": same, "ZZ": different})
    >>> link.bell_state, link.pauli, round(link.fidelity, 3)
    ('Psi+', 'X', 0.925)
    """
    ends = source, destination
    if isinstance(counts, Mapping):
        return estimate(_of_counts(ends, counts, readout_error, shots), confidence, among, drift)
    return estimate(_of_matrix(ends, counts, readout_error, shots), confidence, among, drift)


def read_data(
    path: FilePath,
    link: Sequence[Any] | None,
    *,
    columns: Mapping[str, Any] | None,
    readout_error: float,
    shots: int | None,
    encoding: str | None,
) -> list[LinkData]:
    """Return what a file holds on each link. `read_measurements` explains the arguments."""
    names, ends = _column_names(columns), _check_link(link)
    with naming(path):
        data = read_bytes(path)
        if density.is_npy(data):
            return [_of_matrix(ends, density.from_npy(data), readout_error, shots)]
        content = content_of(data, encoding)
        if isinstance(content, str) and density.is_qutip(content):
            return [_of_matrix(ends, density.from_qutip(content), readout_error, shots)]
        if isinstance(content, str) and re.match(r'\s*\{\s*"', content):
            return [_of_document(ends, parse_json(content), readout_error, shots)]
        if isinstance(content, str) and printed.is_printed(content):
            return [_of_document(ends, printed.parse(content), readout_error, shots)]
        if isinstance(content, str) and kwiat.is_assignments(content):
            return [_of_projections(ends, kwiat.from_assignments(content), readout_error, shots)]
        return _of_rows(ends, content, names, readout_error, shots)


def _of_rows(
    ends: LinkEnds | None,
    content: Content,
    names: ColumnNames,
    readout_error: float,
    shots: int | None,
) -> list[LinkData]:
    """Return what a grid, a table with a header, or rows of bare numbers hold."""
    grid = find_grid(plain_lines(content)[0]) if line_count(content) < HEADER_LINES else None
    if grid and grid.is_matrix:
        return [_of_matrix(ends, grid.matrix(), readout_error, shots)]
    if grid:
        return [_of_projections(ends, grid.projections(), readout_error, shots)]
    table = layouts.find_table(content, names)
    if table:
        _warn_of_shots(shots)
        return tables.read(*table, ends, readout_error)
    rows = _numbers(content)
    if not rows:
        raise layouts.no_layout(content, names)
    if {len(row) for row in rows} == {4}:
        return [_of_matrix(ends, rows, readout_error, shots)]
    return [_of_projections(ends, kwiat.from_rows(rows, {}), readout_error, shots)]


def _column_names(columns: Mapping[str, Any] | None) -> ColumnNames:
    names = columns if isinstance(columns, ColumnNames) else ColumnNames(columns)
    unknown = names.keys() - layouts.COLUMNS
    if unknown and not names.shared:
        key = min(unknown)
        raise OptionError(
            f"unknown name {key!r} in columns{did_you_mean(key, layouts.COLUMNS)} "
            "(the usual ones are setting, counts and time)"
        )
    if "basis" in names:  # another word for the same column
        names["setting"] = names.pop("basis")
    return names


def _warn_of_shots(shots: int | None) -> None:
    if shots is not None:
        warn("the shots that were given are unused: they are for a density matrix or probabilities")


def _check_link(link: Sequence[Any] | None) -> LinkEnds | None:
    if link is None:
        return None
    ends = checks.sequence(link, "link")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise OptionError(f"link must be two different nodes, not {link!r}")
    return ends[0], ends[1]


def _named(ends: LinkEnds | None) -> LinkEnds:
    if ends is None:
        raise OptionError("the file does not name its link: give --link A B (link= in Python)")
    return ends


def _numbers(content: Any) -> list[list[complex]] | None:
    """Return the rows of a file of numbers, which may have one line of names. None for others."""
    if not isinstance(content, str):
        lines: list[Line] = next(filter(None, content.pages.values()), [])
        content = "\n".join(",".join(map(str, cells)) for _, cells in lines)
    first, _, rest = content.strip().partition("\n")
    has_names = "[" not in first and first.count(",") + 1 in kwiat.WIDTHS and first[0].isalpha()
    if not has_names and not re.match(r"\s*(#.*\s*)*(.*\[|[\d(+.\"-])", content):
        return None
    try:
        rows = rows_of(rest if has_names else content, (4, *kwiat.WIDTHS))
    except FileError:
        if "[" in content:
            raise
        return None
    return rows if "[" in content or any(len(row) in (4, *kwiat.WIDTHS) for row in rows) else None


def _of_document(
    ends: LinkEnds | None, document: Any, readout_error: float, shots: int | None
) -> LinkData:
    if "tomo_input" in document or "data" in document:
        return _of_projections(ends, kwiat.from_document(document), readout_error, shots)
    if document.keys() == {"real", "imag"}:
        real, imaginary = (from_lists(document[key], key) for key in ("real", "imag"))
        if real.shape == imaginary.shape:
            return _of_matrix(ends, real + 1j * imaginary, readout_error, shots)
    if document and all(layouts.letters_of(key) in layouts.SETTINGS for key in document):
        counts = (
            checks.number(n, "a count", 0, tables.MOST_COUNTS, FileError) for n in document.values()
        )
        projections = list(map(Projection, map(tables.polarisations, document), counts))
        return _of_projections(ends, projections, readout_error, shots)
    if "backend_name" in document or all(str(key).isdigit() for key in document):
        raise FileError(
            "Qiskit's counts or results do not say their basis; give a dictionary with the counts "
            'of each, as in {"XX": result.get_counts(0), "YY": ..., "ZZ": ...}'
        )
    return _of_counts(_named(ends), document, readout_error, shots)


def _of_counts(
    ends: LinkEnds, counts: Mapping[Any, Any], readout_error: float, shots: int | None
) -> LinkData:
    data = LinkData(*ends)
    shots = None if shots is None else checks.whole(shots, "shots", 1, tables.MOST_COUNTS)
    for basis, outcomes in counts.items():
        axes, tally = tables.axes_of(basis), [0.0] * 4
        with naming(basis):
            for key, count in expect(outcomes, dict, "its counts").items():
                low = -tables.MOST_COUNTS
                tally[tables.outcome_of(key)] += checks.number(
                    count, "a count", low, error=NetworkError
                )
            correlator, is_raw = tables.from_counts(axes, tally, shots)
        data.add(tables.corrected(correlator, readout_error), is_raw)
    return data


def _of_matrix(
    ends: LinkEnds | None, matrix: Any, readout_error: float, shots: int | None
) -> LinkData:
    data = density.link_of(*_named(ends), matrix, shots)
    data.correlators = [tables.corrected(each, readout_error) for each in data.correlators]
    return data


def _of_projections(
    ends: LinkEnds | None, found: list[Projection], readout_error: float, shots: int | None
) -> LinkData:
    _warn_of_shots(shots)
    if readout_error:
        raise FileError("a readout error applies only to counts by basis, not to coincidences")
    data = LinkData(*_named(ends))
    for projection in found:
        data.add(projection, projection.counts.is_integer())
    return data
