"""Link tables: source, destination, and any of fidelity, capacity, length and state."""

from typing import Any

from router.errors import warn
from router.formats.topology import CLASSICAL_UNIT, link_values
from router.io.columns import ENDS, PERCENT, Column
from router.io.tables import read_table, write_table
from router.topology.graphs import Graph, Values, build_graph

COLUMNS = ENDS | {
    "fidelity": Column("fid f f0 linkfidelity rawfidelity", "fraction", units=PERCENT),
    "capacity": Column(
        "cap linkcapacity pairsperslot",
        units={
            CLASSICAL_UNIT: None,
            r"(raw |bell |epr )?pairs( ?(/|per) ?(time ?)?slot)?|per slot|#|-": 1,
        },
    ),
    "length": Column("distance dist km", units={"km": 1, "m": 0.001, "mi(les)?": 1.609344}),
    "state": Column(kind="text"),
}


def read(content: bytes | str) -> Graph:
    """Return the network of a workbook, or of delimited text."""

    def convert(row: dict[str, Any]) -> tuple[str, str, Values]:
        ends = row["source"], row["destination"]
        return *ends, link_values(*ends, row)

    graph = build_graph((), read_table(content, COLUMNS, convert))
    spellings: dict[str, str] = {}
    for node in graph:
        if (other := spellings.setdefault(" ".join(node.casefold().split()), node)) != node:
            warn(
                f"{other!r} and {node!r} are taken as two nodes; if they are one, spell it one way"
            )
            break
    return graph


def write(graph: Graph) -> str:
    """Return a network as CSV."""
    keys = [key for key in COLUMNS if any(key in values for *_, values in graph.edges(data=True))]
    rows = (
        [str(node), str(other)]
        + [
            " ".join(map(repr, values.get(key) or ())) if key == "state" else values.get(key)
            for key in keys
        ]
        for node, other, values in graph.edges(data=True)
    )
    return write_table([*ENDS, *keys], rows)
