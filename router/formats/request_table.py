"""Request tables: source, destination, min_fidelity, pairs and weight."""

from collections.abc import Mapping
from typing import Any

from router.errors import FileError, RequestError
from router.io.columns import ENDS, PERCENT, Column, ColumnNames, Heading
from router.io.files import FilePath, naming, read_bytes
from router.io.tables import content_of, read_table
from router.plans.request import Request
from router.topology.graphs import Graph
from router.topology.nodes import find_node

COLUMNS = ENDS | {
    "min_fidelity": Column(
        "fidelity threshold minimumfidelity fidelitythreshold minfid fmin",
        "fraction",
        units=PERCENT,
    ),
    "pairs": Column("demand count numpairs npairs numberofpairs"),
    "weight": Column(),
}


def read_requests(
    path: FilePath,
    graph: Graph | None = None,
    *,
    min_fidelity: float | None = None,
    pairs: int | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Any] | None = None,
) -> list[Request]:
    """Return the requests of a CSV, TSV or xlsx table.

    Args:
        path: The file.
        graph: If given, names are matched to its nodes, so "1" finds the integer 1.
        min_fidelity: For rows that have none.
        pairs: For rows that have none.
        encoding: The text encoding, where it is not marked or evident.
        columns: The file's name for any of ours, such as `{"source": "pre"}`.

    Returns:
        The requests, in the table's order.

    Raises:
        BellrouteError: On bad input.
    """

    def convert(row: dict[str, Any]) -> Request:
        row = {"min_fidelity": min_fidelity, "pairs": pairs} | row
        for key in ("min_fidelity", "pairs"):
            if row[key] is None:
                raise RequestError(
                    f"no {key}: fill in that column, or give --{key.replace('_', '-')}"
                )
        if graph is not None:
            row |= {end: find_node(graph, row[end]) for end in ENDS}
        return Request(**row)

    with naming(path):
        content = content_of(read_bytes(path), encoding)
        heading = Heading(COLUMNS, ColumnNames.of(columns, COLUMNS))
        if not (requests := read_table(content, heading, convert).rows):
            raise FileError("the table has no requests")
        return requests
