"""The layout of the Kwiat group's Quantum-Tomography library, for two qubits.

A row holds the time, the singles, the coincidences, and the two amplitudes of each side's analyser.
With two detectors a side there are four singles and four coincidences, and with one, two and one.
"""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from physics.lab.arrays import from_lists, rows_of
from physics.lab.data import Axes, Matrix, Projection, axis_of, opposite
from router import FileError, checks
from router.errors import listed, warn
from router.io.columns import plain_name
from router.io.fields import expect, records, required
from router.io.files import naming

WIDTHS = ONE_DETECTOR, TWO_DETECTORS = 8, 13
_ASSIGNMENT = re.compile(r"""^\s*(?:conf\s*[\[.]\s*['"]?)?(\w+)['"]?\s*\]?\s*=""", re.MULTILINE)
# Settings that ask for corrections which are not made here, unless they have these values.
_NEUTRAL = {"crosstalk": (np.eye(4), np.eye(2), -1), "window": (0,), "coincidencewindow": (0,)}
# The older and the newer name for the efficiencies of the pairs of detectors.
_EFFICIENCIES = "efficiency", "relativeefficiency"


def is_assignments(text: str) -> bool:
    """Tell whether text assigns such rows to `tomo_input`."""
    return any(found[1] == "tomo_input" for found in _ASSIGNMENT.finditer(text))


def from_assignments(text: str) -> list[Projection]:
    """Return the projections of text such as `tomo_input = np.array([[...], ...])`."""
    _, *parts = _ASSIGNMENT.split(text)
    given = dict(zip(map(plain_name, parts[::2]), parts[1::2], strict=True))
    settings: dict[str, Any] = {}
    for key in given.keys() & {"intensity", *_EFFICIENCIES, *_NEUTRAL}:
        with naming(key):
            settings[key] = rows_of(given[key], ())
    settings |= {key: given[key].strip(" \n;'\"") for key in given if key.startswith("do")}
    return from_rows(rows_of(given["tomoinput"], WIDTHS), settings)


def from_document(document: dict[str, Any]) -> list[Projection]:
    """Return the projections of the library's JSON: the same rows, or named analyser states."""
    settings = {plain_name(key): value for key, value in document.items()}
    if "tomoinput" in settings:
        rows = from_lists(settings["tomoinput"], "tomo_input")
        return from_rows(rows.tolist() if rows.ndim == 2 else [], settings)
    states = settings.get("measurementstates") or settings.get("measurementdensities")
    axes = {
        name: axis_of(from_lists(state, f"the state {name!r}"))
        for name, state in expect(states, dict, "'measurement_states'").items()
    }
    _warn_of_corrections(settings, _EFFICIENCIES)
    projections, factors = [], []
    for place, entry in enumerate(records(document, "data"), 1):
        with naming(f"entry {place}"):
            names = expect(required(entry, "basis", "it"), list, "its basis")
            counts = expect(required(entry, "counts", "it"), list, "its counts")
            if len(names) != 2 or len(counts) not in (1, 3):
                raise FileError("a link needs two qubits, with two singles and their coincidences")
            near, far = (axes[checks.one_of(name, "state", axes, FileError)] for name in names)
            keys = "integration_time", "relative_intensity"
            factors.append([checks.positive(entry.get(key, 1), key, FileError) for key in keys])
            projections.append(_projection((near, far), counts[-1], 1))
    exposures = _exposures(*np.reshape(factors, (-1, 2)).T)
    return [p._replace(exposure=float(e)) for p, e in zip(projections, exposures, strict=True)]


def from_rows(rows: Sequence[Sequence[complex]], settings: dict[str, Any]) -> list[Projection]:
    """Return the projections of the rows of `tomo_input`."""
    widths = {len(row) for row in rows}
    if len(widths) != 1 or not widths <= set(WIDTHS):
        raise FileError(
            f"each row needs {ONE_DETECTOR} numbers for two qubits with one detector a side, or "
            f"{TWO_DETECTORS} with two, not {listed(sorted(widths)) or 'none'}"
        )
    table = np.array(rows, complex)
    # Shape (rows, 1) or (rows, 4): the columns after the time and the singles.
    coincidences = table[:, 3:4] if table.shape[1] == ONE_DETECTOR else table[:, 5:9]
    times = table[:, 0].real if table[:, 0].any() else np.ones(len(table))
    exposures = _exposures(times, _factors(settings, "intensity", len(table)))
    is_alone, efficiencies, unused = coincidences.shape[1] == 1, [1.0], list(_EFFICIENCIES)
    if not is_alone:
        is_new = "efficiency" not in settings and np.size(_array(settings, unused[1])) == 4
        efficiencies = _factors(settings, unused.pop(is_new), 4)
    _warn_of_corrections(settings, unused)
    projections = []
    for place, (row, counts, exposure) in enumerate(
        zip(table, coincidences, exposures, strict=True)
    ):
        with naming(f"row {place + 1}"):
            checks.positive(float(exposure), "the time", FileError)
            sides = [(axis, opposite(axis)) for axis in (axis_of(row[-4:-2]), axis_of(row[-2:]))]
            outcomes = zip(itertools.product(*sides), counts, efficiencies, strict=False)
            for (near, far), count, efficiency in outcomes:
                real = count if count.imag else float(count.real)
                projection = _projection((near, far), real, exposure * efficiency)
                projections.append(projection._replace(is_alone=is_alone))
    return projections


def _exposures(times: Any, intensities: Any) -> Any:
    """Return what each row's counts are divided by.

    The library divides by the intensity alone, so an intensity that varies includes the time.
    """
    if len(set(intensities)) < 2:
        return times
    if len(set(times)) > 1:
        warn("the times are unused: as in the Kwiat group's code, the intensity includes them")
    return intensities


def _array(settings: dict[str, Any], key: str) -> Matrix:
    return from_lists(settings.get(key) or 0, key)


def _projection(axes: Axes, counts: Any, exposure: float) -> Projection:
    return Projection(axes, checks.number(counts, "a count", 0, 1e15, FileError), float(exposure))


def _factors(settings: dict[str, Any], key: str, count: int) -> Any:
    """Return a setting's positive numbers. A single one, such as -1 or 0, stands for none."""
    given = from_lists(settings.get(key) or [1], key).ravel()
    if len(given) == 1:
        return np.ones(count)
    if len(given) != count or not (given.real > 0).all():
        raise FileError(f"{key} needs {count} numbers above 0")
    return given.real


def _warn_of_corrections(settings: dict[str, Any], uneven: Sequence[str]) -> None:
    """Name the settings that would change the counts. Those in `uneven` do so unless all alike."""

    def is_neutral(found: Matrix, values: Sequence[Any]) -> bool:
        return any(np.shape(v) in ((), found.shape) and (found == v).all() for v in values)

    arrays = {key: _array(settings, key) for key in (*_NEUTRAL, *uneven) if key in settings}
    names = [
        key for key in _NEUTRAL if key in arrays and not is_neutral(arrays[key], _NEUTRAL[key])
    ]
    names += [key for key in uneven if key in arrays and len(set(arrays[key].ravel()) - {0}) > 1]
    names += [
        key
        for key in ("dodriftcorrection", "doaccidentalcorrection")
        if str(settings.get(key)).lower() in ("1", "yes", "true")
    ]
    names = [name.replace("relative", "relative_") for name in names]
    if names:
        warn(f"the counts are used uncorrected, without the file's {listed(names)}")
