"""`read_network` and `write_network`: choosing the format of a topology."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from router import checks
from router.errors import FileError, did_you_mean, warn
from router.formats import (
    chains,
    geojson,
    gml,
    graphml,
    link_table,
    node_link,
    sequence,
    sndlib,
    squidasm,
)
from router.formats.topology import Listing, assemble, is_of_pairs
from router.io.columns import ColumnNames
from router.io.documents import parse_json, parse_yaml
from router.io.fields import expect
from router.io.files import FilePath, check_writable, decode, naming, read_bytes, write_file
from router.io.frames import Frame, name_of, read_content
from router.topology.graphs import Graph, check_graph

_WRITERS = {".json": node_link.write, ".graphml": graphml.write, ".csv": link_table.write}
_BY_SUFFIX = {
    ".gml": "gml",
    ".graphml": "graphml",
    ".json": "json",
    ".geojson": "json",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".ned": "ned",
}
# The first of these that the start of a file matches tells its format.
_SIGNS = {
    "graphml": r"\A\s*<(?s:.*?)(?<=[<:])graphml\b",
    "sndlib-xml": r"\A\s*<(?s:.*?)(?<=[<:])network(Structure)?\b",
    "xml": r"\A\s*<[?!]",
    "json": r'\A\s*(\{\s*["}]|\[\s*[\[{])',
    "sndlib": r"\A\s*\?SNDlib|^NODES[ \t]*\(",
    "gml": r"(^|\" )[ \t]*graph\s*\[",
    "yaml": r"^(stacks|processing_nodes|links)[ \t]*:",
    "ned": r"^[ \t]*(submodules|connections( allowunconnected)?)[ \t]*:",
    "quisp": r"<-->\w*Channel\{",
}
_AS_A_TABLE = "a table with the header source,destination,length and a row for each"
# Kinds that are known but not read, with what to do instead.
_NOT_READ = {
    "xml": "this XML is neither GraphML nor an SNDlib network",
    "ned": "this is an OMNeT++ NED file, as QuISP uses, which is a program and is not read; write "
    f"{_AS_A_TABLE} quantum channel under `connections:`, in km, and add up the two that meet "
    "at a BSA or EPPS node",
    "quisp": f"this is a result file of QuISP, not a network; write {_AS_A_TABLE} link, "
    "with its F in a fidelity column",
}


def read_network(
    path: FilePath | Frame, *, encoding: str | None = None, columns: Mapping[str, Any] | None = None
) -> Graph:
    """Read a network from a file, load one from topohub by its name, or make a chain.

    The format is detected from the content, or failing that from the extension: a link table (CSV,
    TSV, xlsx), a list of links, an adjacency matrix, node-link JSON, GeoJSON, GML, GraphML,
    SNDlib, SeQUeNCe, SquidASM or NetQASM. Each kind of repair, such as merging parallel links,
    gives one `BellrouteWarning`.

    Args:
        path: The file, a name such as "sndlib/janos-us-ca", or "chain:8,400" for equal links from
            node 0 to node 8, over 400 km in all. Or a pandas frame, which is read like a table.
        encoding: The text encoding, if it cannot be detected.
        columns: A dict from Bellroute's column names to the file's, such as `{"source": "pre"}`.
            Without a header, give a column's number, from 1. For the entries of a matrix, give
            "value".

    Returns:
        A graph whose links have the values that the file gives, such as `fidelity`, `capacity`,
        `state`, `rate` (Hz), `modes` and `length` (km), and whose nodes have their `pos`. Whatever
        else the file states is listed in `graph.graph["unused"]`, one item a line.

    Raises:
        BellrouteError: If the file cannot be read or understood.

    >>> graph = read_network("sndlib/janos-us-ca")
    >>> len(graph), graph.number_of_edges()
    (39, 61)
    """
    names = ColumnNames.of(columns, link_table.COLUMNS)
    with naming(name_of(path)):
        is_missing = isinstance(path, str | os.PathLike) and not os.path.exists(path)
        if is_missing and str(path).startswith(chains.PREFIX):
            graph = chains.chain(*chains.parse(str(path)))
        elif is_missing:
            graph = assemble(_topohub(str(path)), names)
        else:
            content = read_content(path, encoding)
            suffix = "" if isinstance(path, Frame) else Path(path).suffix.lower()
            listing = _parse(content, suffix, names) if isinstance(content, str) else None
            graph = assemble(listing, names) if listing else link_table.read(content, names, suffix)
        if not graph:
            raise FileError("found no nodes or links")
        if not graph.number_of_edges():
            warn(f"{name_of(path)} has nodes but no links, so nothing can be routed")
        return graph


def write_network(graph: Graph, path: FilePath) -> None:
    """Write a network as node-link JSON, GraphML or a CSV link table, by the path's extension.

    Args:
        graph: The network.
        path: A file that ends in .json, .graphml or .csv.

    Raises:
        BellrouteError: If the extension is unknown, or the file cannot be written.
    """
    check_writable(path)
    write_file(path, network_text(graph, network_suffix(path)))


def network_suffix(path: FilePath) -> str:
    """Return a path's extension, if a network can be written with it."""
    return checks.one_of(Path(path).suffix.lower(), "extension for a network", _WRITERS)


def network_text(graph: Graph, suffix: str) -> str:
    """Return the content of a network file with this extension."""
    marked = check_graph(graph).copy()
    geographic = bool(marked.graph.get("geographic"))
    marked.graph.clear()
    marked.graph.update(
        format=node_link.FORMAT, version=node_link.version_for(marked), geographic=geographic
    )
    if not is_of_pairs(marked.edges.values()):  # a bare latency would not be read back
        for link in marked.edges.values():
            if link.get("latency") is not None:
                link["latency"] = f"{link['latency']} s"
    return _WRITERS[suffix](marked)


def _parse(text: str, suffix: str, columns: ColumnNames) -> Listing | None:
    """Return what a file lists, unless it is a table."""
    head = text[:200_000]
    signs = (name for name, sign in _SIGNS.items() if re.search(sign, head, re.MULTILINE))
    kind = next(signs, _BY_SUFFIX.get(suffix))
    if kind in _NOT_READ:
        raise FileError(_NOT_READ[kind])
    match kind:
        case "graphml":
            return graphml.read(text)
        case "sndlib-xml":
            return sndlib.read_xml(text)
        case "sndlib":
            return sndlib.read_native(text)
        case "gml":
            return gml.read(text)
        case "json":
            return _from_document(parse_json(text), columns)
        case "yaml":
            return _from_document(parse_yaml(text), columns)
    return None


def _from_document(content: Any, columns: ColumnNames) -> Listing:
    document = expect(content, dict, "a network")
    stated = document.get("format")
    if stated in ("bellroute-plan", "bellroute-schedule"):
        raise FileError(f"this is a {stated.removeprefix('bellroute-')}, not a network")
    if geojson.is_geojson(document):
        return geojson.read(document, columns)
    if isinstance(document.get("networks"), list) or "spans" in document:
        raise FileError(
            "this is the Open Fibre Data Standard's own JSON, which is not read; convert it with "
            "`libcoveofds jsontogeojson FILE nodes.geojson spans.geojson`, and use spans.geojson"
        )
    if any(key in document for key in sequence.KEYS):
        return sequence.read(document)
    if squidasm.is_squidasm(document):
        return squidasm.read(document)
    if "links" in document or "edges" in document:
        return node_link.read(document)
    raise FileError(
        "not a known network format: found no 'links', 'edges', 'features', 'qconnections', "
        "'qchannels' or 'stacks'"
    )


def _topohub(name: str) -> Listing:
    import topohub

    folder = Path(topohub.__file__).with_name("data")
    known = {
        file.relative_to(folder).as_posix().removesuffix(".json"): file
        for file in folder.rglob("*.json")
    }
    if name not in known:
        raise FileError(f"no such file or topohub name{did_you_mean(name, known, 0.75)}")
    return node_link.read(parse_json(decode(read_bytes(known[name]))))
