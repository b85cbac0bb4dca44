"""Request tables: source, destination, min_fidelity, weight, name, and what each one wants."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from router.errors import FileError, RequestError, listed, quiet, warn
from router.io.columns import ENDS, PERCENT, RATE_UNITS, Column, ColumnNames, Columns, Heading
from router.io.files import FilePath, naming
from router.io.frames import Frame, name_of, read_content
from router.io.numbers import TIME_UNITS
from router.io.tables import read_table
from router.on_demand.schedules import Demand
from router.plans.request import R, Request
from router.topology.graphs import Graph
from router.topology.nodes import find_node

COLUMNS = ENDS | {
    "min_fidelity": Column(
        "fidelity threshold minimumfidelity fidelitythreshold minfid fmin",
        "fraction",
        units=PERCENT,
    ),
    "weight": Column(),
    "name": Column("label user requestname", "text"),
}
PAIRS = {
    "pairs": Column("demand count numpairs npairs numberofpairs", words=("max",)),
    "chance": Column("minchance", "fraction", units=PERCENT),
}
ON_DEMAND = {
    "rate": Column("minrate requiredrate pairspersecond", units=RATE_UNITS, words=("max",)),
    "within": Column("deadline", "time", units=TIME_UNITS),
    "every_pair": Column("eachpair", "text"),
}
ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True)
ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "-"), False)

HasColumn = Callable[[str], bool]


def read_requests(
    path: FilePath | Frame,
    graph: Graph | None = None,
    *,
    min_fidelity: float | None = None,
    pairs: int | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Any] | None = None,
    chance: float | None = None,
) -> list[Request]:
    """Return the requests of a CSV, TSV or xlsx table.

    Args:
        path: The file, or a pandas frame.
        graph: If given, names are matched to its nodes, so "1" finds the integer 1.
        min_fidelity: The threshold for rows that give none.
        pairs: The number of pairs for rows that give none.
        encoding: The text encoding, if it cannot be detected.
        columns: A dict from Bellroute's column names to the file's, such as `{"source": "pre"}`.
        chance: The required probability of getting all pairs, for rows that give none.

    Returns:
        The requests, in the table's order.

    Raises:
        BellrouteError: On bad input.
    """
    given = {"min_fidelity": min_fidelity, "pairs": pairs}
    given |= {} if chance is None else {"chance": chance}
    return _read(
        path,
        graph,
        encoding=encoding,
        names=columns,
        columns=COLUMNS | PAIRS,
        given=given,
        make=lambda row, _: Request(**row),
    )


def read_demands(
    path: FilePath | Frame,
    graph: Graph | None = None,
    *,
    min_fidelity: float | None = None,
    rate: float | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Any] | None = None,
    every_pair: bool = False,
    pairs: int | None = None,
    within: float | None = None,
    chance: float | None = None,
) -> list[Demand]:
    """Return the demands of a CSV, TSV or xlsx table.

    A demand without a rate or a deadline asks for as many pairs as possible.

    Args:
        path: The file, or a pandas frame.
        graph: If given, names are matched to its nodes, so "1" finds the integer 1.
        min_fidelity: The threshold for rows that give none.
        rate: The pairs a second for rows that give no rate.
        encoding: The text encoding, if it cannot be detected.
        columns: A dict from Bellroute's column names to the file's, such as `{"source": "pre"}`.
        every_pair: Whether every pair must meet the threshold, for rows that do not say.
        pairs: The number of pairs for rows that give none.
        within: The deadline in seconds, for rows that give none.
        chance: The required probability of meeting the deadline, for rows that give none.

    Returns:
        The demands, in the table's order.

    Raises:
        BellrouteError: On bad input.
    """
    usual = {"rate": rate, "every_pair": every_pair, "pairs": pairs, "within": within}
    given = {"min_fidelity": min_fidelity} | {k: v for k, v in usual.items() if v is not None}
    unused: set[str] = set()

    def make(row: dict[str, Any], has_column: HasColumn) -> Demand:
        if row.get("rate") == "max":
            del row["rate"]
        if isinstance(answer := row["every_pair"], str):
            if answer.casefold() not in ANSWERS:
                raise RequestError(f"every_pair must be yes or no, not {answer!r}")
            row["every_pair"] = ANSWERS[answer.casefold()]
        has_no_flags = (pairs, within, chance) == (None, None, None)
        if has_no_flags and row.keys() & PAIRS.keys() and not has_column("within"):
            unused.update(key for key in PAIRS if row.pop(key, None))  # they are for a time slot
        if chance is not None and ("within" in row or not has_column("within")):
            row.setdefault("chance", chance)
        return Demand(**row)

    known = COLUMNS | PAIRS | ON_DEMAND
    found = _read(
        path, graph, encoding=encoding, names=columns, columns=known, given=given, make=make
    )
    if unused:
        keys = listed(sorted(unused))
        warn(f"{name_of(path)}: ignored {keys}, since a deadline also needs `within`")
    return found


def _read(
    path: FilePath | Frame,
    graph: Graph | None,
    *,
    encoding: str | None,
    names: Mapping[str, Any] | None,
    columns: Columns,
    given: dict[str, Any],
    make: Callable[[dict[str, Any], HasColumn], R],
) -> list[R]:
    """Return a table's rows. A key that is `given` as None must be in every row.

    `make` takes a row, and what tells whether the table has a column. Asking that reads it again.
    """

    @functools.cache
    def has_column(key: str) -> bool:
        with quiet():
            return key in read_table(content, heading, dict).headers

    def convert(row: dict[str, Any]) -> R:
        row = given | row
        for key in given:
            if row[key] is None:
                raise RequestError(
                    f"no {key}: fill in that column, or give --{key.replace('_', '-')}"
                )
        if graph is not None:
            row |= {end: find_node(graph, row[end]) for end in ENDS}
        return make(row, has_column)

    with naming(name_of(path)):
        content = read_content(path, encoding)
        heading = Heading(columns, ColumnNames.of(names, columns))
        requests = read_table(content, heading, convert).rows
        if not requests:
            raise FileError("the table has no requests")
        return requests
