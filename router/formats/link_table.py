"""Link tables: source, destination, and any of fidelity, capacity, rate, length and state.

A table without such a header may be an adjacency matrix, or a plain list of links.
"""

import re
import unicodedata
from typing import Any

from router.errors import FileError, warn
from router.formats import edge_lists, matrices
from router.formats.topology import (
    CLASSICAL_UNIT,
    assemble,
    link_values,
    note_unused,
    settle_bare_latencies,
    warn_of_classical,
)
from router.io.columns import (
    ENDS,
    PAIRS_A_SECOND,
    PERCENT,
    RATE_UNITS,
    Column,
    ColumnNames,
    Heading,
    NoHeaderError,
)
from router.io.lines import line_count, plain_lines
from router.io.numbers import SHORT_TIME_UNITS, Seconds, split_time_unit
from router.io.sheets import HEADER_LINES
from router.io.tables import Content, Table, read_sheet, read_table, write_table
from router.limits import MAX_COLUMNS
from router.topology.graphs import Graph, Values, build_graph, check_link
from router.topology.settings import as_rows

COLUMNS = ENDS | {
    "fidelity": Column(
        "fid f f0 linkfidelity rawfidelity", "fraction", units=PERCENT, is_measured=True
    ),
    "capacity": Column(
        "cap linkcapacity pairsperslot",
        units={
            CLASSICAL_UNIT: None,
            r"(raw |bell |epr )?pairs( ?(/|per) ?(time ?)?slot)?|per slot|#|-": 1,
        },
    ),
    "rate": Column(
        "entanglementrate pairrate generationrate linkrate eprrate pairspersecond",
        units={CLASSICAL_UNIT: None, **RATE_UNITS},
        is_measured=True,
        by_unit=dict.fromkeys(
            ("capacity", "cap", "linkcapacity", "bandwidth", "throughput"), PAIRS_A_SECOND
        ),
    ),
    "attenuation": Column(
        "attenuationdbkm attenuationdbperkm lossdbkm lossdbperkm",
        units={"db ?(/|per) ?km": 1, "db ?(/|per) ?m": 1000},
        is_measured=True,
    ),
    "loss": Column("totalloss linkloss", units={"db": 1}, is_vague=True, is_measured=True),
    "length": Column(
        "distance dist km fibrelength fiberlength",
        units={"km": 1, "m": 0.001, "mi(les)?": 1.609344},
        is_measured=True,
    ),
    "state": Column(kind="text"),
    "doubt": Column(kind="text"),
    "modes": Column(),
    "round_trip": Column(kind="time", units=SHORT_TIME_UNITS),
    "attempt_time": Column(
        "attemptduration attemptperiod", "time", units=SHORT_TIME_UNITS, is_measured=True
    ),
    "latency": Column(
        "classicallatency linklatency",
        "time",
        units=SHORT_TIME_UNITS,
        is_vague=True,
        is_measured=True,
    ),
    "pauli": Column(kind="text"),
    "rotation": Column(kind="text"),
    "estimate": Column(kind="fraction"),
    "advice": Column(kind="text"),
    "setting": Column("linksetting", kind="text"),
}
# Where no link has a fidelity, a plain capacity of this much counts bits and not pairs.
CLASSICAL_CAPACITY = 10**6


def read(content: Content, columns: ColumnNames, suffix: str) -> Graph:
    """Return the network of a workbook, or of delimited text."""
    if isinstance(content, str) and edge_lists.has_dicts(content):
        return assemble(edge_lists.read_dicts(content), columns)
    is_small = line_count(content) <= MAX_COLUMNS + HEADER_LINES
    matrix = matrices.read(plain_lines(content)[0], columns) if is_small else None
    if matrix:
        return assemble(matrix, columns)
    table = _table(content, columns, suffix)
    _settle_capacities(table, "capacity" in columns)
    _settle_latencies(table, "latency" in columns)
    graph = build_graph((), table.rows)
    note_unused(graph, table.unused)
    spellings: dict[str, str] = {}
    for node in graph:
        spelling = " ".join(unicodedata.normalize("NFKC", node).casefold().rstrip(".").split())
        other = spellings.setdefault(spelling, node)
        if other != node:
            warn(
                f"{other!r} and {node!r} are taken as two nodes; if they are one, spell it one way"
            )
            break
    return graph


def _convert(row: dict[str, Any]) -> tuple[str, str, Values]:
    """Return a row's link. A capacity that may be classical is left unchecked."""
    ends = row["source"], row["destination"]
    is_large = type(row.get("capacity")) in (int, float) and row["capacity"] >= CLASSICAL_CAPACITY
    large = {"capacity": row.pop("capacity")} if is_large else {}
    with_unit = {"latency": row["latency"]} if isinstance(row.get("latency"), Seconds) else {}
    return *ends, link_values(*ends, row) | large | with_unit


def _settle_latencies(table: Table[tuple[str, str, Values]], is_vouched_for: bool) -> None:
    """Drop the latencies whose unit is unknown."""
    header = table.headers.get("latency")
    if header is None:
        return
    links = [values for *_, values in table.rows]
    stated = [link for link in links if "latency" in link]
    bare = [link for link in stated if not isinstance(link["latency"], Seconds)]
    for link in stated:
        link["latency"] = float(link["latency"])
    is_known = is_vouched_for or split_time_unit(header)[1]
    if not is_known and not settle_bare_latencies(bare, links):
        table.unused.append(f"the column {header!r} (no unit)")


def _settle_capacities(table: Table[tuple[str, str, Values]], is_vouched_for: bool) -> None:
    """Drop a column of classical capacities, or else check the large ones."""
    large = [row for row in table.rows if row[2].get("capacity", 0) >= CLASSICAL_CAPACITY]
    header = table.headers.get("capacity", "")
    is_quantum = is_vouched_for or "pairs" in header.casefold() or "slot" in header.casefold()
    if is_quantum or not large or any("fidelity" in values for *_, values in table.rows):
        for node, other, values in large:
            values.update(check_link(node, other, values))
        return
    for *_, values in table.rows:
        values.pop("capacity", None)
    warn_of_classical("capacity", len(table.rows))
    table.unused.append(f"the column {header!r} (classical)")


def _table(content: Content, columns: ColumnNames, suffix: str) -> Table[tuple[str, str, Values]]:
    """Read the table by its header, or else as a list of links."""
    refusal = FileError("found no links: each line needs two names")
    by_place = any(columns.get(end, "").isdigit() for end in ENDS)
    is_list = by_place or _ends_recur(content)
    if not is_list:
        try:
            return read_table(content, Heading(COLUMNS, columns), _convert)
        except NoHeaderError as error:
            refusal = FileError(
                f"{error}; if there is no header, give --columns source=1,destination=2"
            )
    is_sure = is_list or suffix in edge_lists.SUFFIXES
    lines, separator = plain_lines(content)
    has_places = any(name.isdigit() for name in columns.values())
    sheet = None if has_places else edge_lists.with_paired_ends(lines, separator)
    if sheet:
        return read_sheet(sheet, Heading(COLUMNS, columns), _convert)
    sheet = edge_lists.as_sheet(lines, separator, columns, is_sure)
    if sheet:
        columns.check_found()
        return read_sheet(sheet, Heading(COLUMNS), _convert)
    raise refusal


def _ends_recur(content: Content) -> bool:
    """Tell whether what would pass for a header, such as `u v`, only links two of the nodes."""
    if not isinstance(content, str):
        return False
    top = [re.split(r"[\s,;|]+", line.strip())[:2] for line in content[:5000].split("\n")]
    headers = [ends for ends in top[:HEADER_LINES] if Heading(ENDS).named(ends) == ENDS.keys()]
    return bool(headers) and any(set(ends) & set(headers[0]) and ends != headers[0] for ends in top)


def write(graph: Graph) -> str:
    """Return a network as CSV."""
    listed = [(u, v, row) for u, v, link in graph.edges(data=True) for row in as_rows(link)]
    keys = [key for key in COLUMNS if any(key in values for *_, values in listed)]
    rows = (
        [str(node), str(other)]
        + [
            " ".join(map(repr, values.get(key) or ())) if key == "state" else values.get(key)
            for key in keys
        ]
        for node, other, values in listed
    )
    return write_table([*ENDS, *keys], rows)
