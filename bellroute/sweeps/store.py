"""A sweep's folder: `study.json` says what was run, and `rows.csv` grows as trials finish."""

import contextlib
import csv
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock

from bellroute.sweeps.results import Results
from bellroute.sweeps.study import LATER_KEYS, has_bound, is_on_demand, labels
from bellroute.sweeps.trials import Row
from router import FileError, OptionError, checks
from router.io.documents import dump_json, parse_json
from router.io.fields import check_version, expect, required
from router.io.files import FilePath, decode, naming, read_bytes, write_file
from router.io.tables import write_table

FORMAT = "bellroute-sweep"
# Version 2 brought schedules, 3 those of other algorithms, and 4 guarantees and `LATER_COLUMNS`.
VERSION = 4
MOST_BYTES = 2**32

# The columns after `point` and those that vary.
COLUMNS: dict[str, Callable[[str], Any]] = {
    "trial": int,
    "algorithm": str,
    "throughput": float,
    "delivered": float,
    "mean_fidelity": float,
    "utilisation": float,
    "bound": float,
    "seconds": float,
    "routes": int,
    "routes_kept": int,
    "error": str,
}
# These follow. A folder of an earlier version gains them, empty, when its sweep is resumed.
LATER_COLUMNS: dict[str, Callable[[str], Any]] = {"missed": int, "cut_short": int, "met": float}
# On demand, these columns stand in the place of those.
ON_DEMAND = {"throughput": "least", "utilisation": "key_rate", "bound": None}


def read_sweep(folder: FilePath) -> Results:
    """Return the results in a sweep's folder, whether or not the sweep has finished.

    Args:
        folder: The folder that `sweep` wrote.

    Returns:
        The rows so far.

    Raises:
        BellrouteError: If it is not a sweep's folder.
    """
    study = _read_manifest(Path(checks.instance(folder, "folder", str, os.PathLike)))["study"]
    header, names = _header(study), labels(study)
    points = [
        dict(zip(study["vary"], values, strict=True))
        for values in itertools.product(*study["vary"].values())
    ]
    rows = {}
    path = Path(folder, "rows.csv")
    with naming(path):
        data = read_bytes(path, MOST_BYTES)
        whole_lines = data[: data.rfind(b"\n") + 1]  # a killed run may leave half a line
        lines = decode(whole_lines).split("\n")[:-1]
        if lines[:1] != [",".join(header)]:
            header = header[: -len(LATER_COLUMNS)]
        if lines[:1] != [",".join(header)]:
            raise FileError("line 1: not the header of this study's rows")
        for number, line in enumerate(lines[1:], 2):
            try:
                cells = dict(zip(header, next(csv.reader([line])), strict=True))
                index = int(cells["point"])
                row: Row = {"point": index} | points[index]
                row |= {
                    key: read(cells[key]) if cells.get(key) else None
                    for key, read in _columns(study).items()
                }
                needed = "least" if is_on_demand(study) else "throughput", "delivered", "routes"
                if not row["error"] and any(row[key] is None for key in needed):
                    raise ValueError
                rows[index, int(cells["trial"]), names.index(row["algorithm"])] = row
            except (ValueError, IndexError, csv.Error):
                raise FileError(
                    f"line {number}: a damaged row; delete the line, and the sweep reruns it"
                ) from None
    return Results(study, tuple(rows[key] for key in sorted(rows)))


class Store:
    """The folder of a running sweep."""

    def __init__(self, folder: Path, study: dict[str, Any]) -> None:
        self._folder, self._header = folder, _header(study)

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, folder: Path, study: dict[str, Any], digests: dict[str, str]
    ) -> Iterator["Store"]:
        """Lock a folder, and start it or check that it holds the same study."""
        manifest = parse_json(
            dump_json({"format": FORMAT, "version": VERSION, "study": study, "digests": digests})
        )
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise OptionError(f"another sweep is running in {folder}") from None
        except OSError as error:
            raise FileError(f"{folder}: cannot be written ({error.strerror})") from None
        with lock:
            if (folder / "study.json").exists():
                _check_same(folder, manifest)
            elif (folder / "rows.csv").exists():
                raise OptionError(
                    f"{folder} has a rows.csv but no study.json; choose another folder"
                )
            write_file(folder / "study.json", dump_json(manifest))
            store = cls(folder, study)
            if not (folder / "rows.csv").exists():
                write_file(folder / "rows.csv", write_table(store._header, ()))
            yield store

    def tidy(self) -> Results:
        """Put the rows in order, without any half line, and return them."""
        results = read_sweep(self._folder)
        write_file(self._folder / "rows.csv", write_table(self._header, self._cells(results.rows)))
        return results

    def append(self, rows: Iterable[Row]) -> None:
        """Save rows at once. Each is one line, so a row is either whole or seen not to be."""
        with (self._folder / "rows.csv").open("ab") as file:
            file.write(write_table((), self._cells(rows)).encode(errors="backslashreplace"))

    def _cells(self, rows: Iterable[Row]) -> Iterator[list[Any]]:
        return ([row.get(key) for key in self._header] for row in rows)


def _header(study: dict[str, Any]) -> list[str]:
    return ["point", *study["vary"], *_columns(study)]


def _columns(study: dict[str, Any]) -> dict[str, Callable[[str], Any]]:
    names = ON_DEMAND if is_on_demand(study) else {}
    if has_bound(study):
        names = names | {"bound": "bound"}
    renamed = {names.get(key, key): read for key, read in (COLUMNS | LATER_COLUMNS).items()}
    return {name: read for name, read in renamed.items() if name}


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    with naming(path):
        manifest = expect(parse_json(decode(read_bytes(path))), dict, "its content")
        if manifest.get("format") != FORMAT:
            raise FileError("not the record of a sweep")
        check_version(manifest, VERSION)
        expect(manifest.get("digests"), dict, "'digests'")
        study = required(manifest, "study", "it")
        for key in ("verify", "title", "trials"):
            required(study, key, "its study")
        for values in expect(study.get("vary"), dict, "'vary'").values():
            expect(values, list, "each of 'vary'")
        for entry in expect(study.get("algorithms"), list, "'algorithms'"):
            required(entry, "algorithm", "an algorithm")
        return manifest


def _check_same(folder: Path, manifest: dict[str, Any]) -> None:
    saved = _read_manifest(folder)
    changed = [
        key
        for part in ("study", "digests")
        for key, value in (dict.fromkeys(LATER_KEYS) | saved[part]).items()
        if dump_json(manifest[part].get(key)) != dump_json(value)
    ]
    if changed:
        raise OptionError(
            f"{folder} holds results of another study "
            f"({', '.join(dict.fromkeys(changed))} changed); choose another folder, or delete it"
        )
