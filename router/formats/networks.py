"""`read_network` and `write_network`: choosing the format of a topology."""

import os
import re
from pathlib import Path
from typing import Any

from router import checks
from router.errors import FileError, did_you_mean
from router.formats import gml, graphml, link_table, node_link, sequence, sndlib, squidasm
from router.io.documents import parse_json, parse_yaml
from router.io.fields import expect
from router.io.files import FilePath, decode, naming, read_bytes, write_file
from router.io.sheets import is_workbook
from router.topology.graphs import Graph, check_graph

_WRITERS = {".json": node_link.write, ".graphml": graphml.write, ".csv": link_table.write}
_BY_SUFFIX = {
    ".gml": "gml",
    ".graphml": "graphml",
    ".json": "json",
    ".yaml": "yaml",
    ".yml": "yaml",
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
}


def read_network(path: FilePath, *, encoding: str | None = None) -> Graph:
    """Return the network in a file, or the one with a topohub name.

    The format is told from the content, or failing that from the extension: a link table (CSV,
    TSV, xlsx), node-link JSON, GML, GraphML, SNDlib, SeQUeNCe or SquidASM. Links get the
    `fidelity`, `capacity`, `state` and `length` (km) that the file gives, and nodes their `pos`.
    Each kind of tidying is reported once, as a `BellrouteWarning`.

    >>> graph = read_network("sndlib/janos-us-ca")
    >>> len(graph), graph.number_of_edges()
    (39, 61)
    """
    with naming(path):
        if isinstance(path, str | os.PathLike) and not os.path.exists(path):
            graph = _topohub(os.fspath(path))
        elif is_workbook(data := read_bytes(path)):
            graph = link_table.read(data)
        else:
            graph = _parse(decode(data, encoding), Path(path).suffix.lower())
        if not graph:
            raise FileError("found no nodes or links")
        return graph


def write_network(graph: Graph, path: FilePath) -> None:
    """Write a network as node-link JSON, GraphML or a CSV link table, by the path's extension."""
    write_file(path, network_text(graph, network_suffix(path)))


def network_suffix(path: FilePath) -> str:
    """Return a path's extension, if a network can be written with it."""
    return checks.one_of(Path(path).suffix.lower(), "extension for a network", _WRITERS)


def network_text(graph: Graph, suffix: str) -> str:
    """Return the content of a network file with this extension."""
    marked = check_graph(graph).copy()
    geographic = bool(marked.graph.get("geographic"))
    marked.graph.clear()
    marked.graph.update(format=node_link.FORMAT, version=node_link.VERSION, geographic=geographic)
    return _WRITERS[suffix](marked)


def _parse(text: str, suffix: str) -> Graph:
    head = text[:200_000]
    signs = (name for name, sign in _SIGNS.items() if re.search(sign, head, re.MULTILINE))
    match next(signs, _BY_SUFFIX.get(suffix)):
        case "graphml":
            return graphml.read(text)
        case "sndlib-xml":
            return sndlib.read_xml(text)
        case "xml":
            raise FileError("this XML is neither GraphML nor an SNDlib network")
        case "sndlib":
            return sndlib.read_native(text)
        case "gml":
            return gml.read(text)
        case "json":
            return _from_document(parse_json(text))
        case "yaml":
            return _from_document(parse_yaml(text))
    return link_table.read(text)


def _from_document(content: Any) -> Graph:
    document = expect(content, dict, "a network")
    if document.get("format") == "bellroute-plan":
        raise FileError("this is a plan, not a network")
    if any(key in document for key in sequence.KEYS):
        return sequence.read(document)
    if squidasm.is_squidasm(document):
        return squidasm.read(document)
    if "links" in document or "edges" in document:
        return node_link.read(document)
    raise FileError("found no 'links', 'edges', 'qconnections', 'qchannels' or 'stacks'")


def _topohub(name: str) -> Graph:
    import topohub

    folder = Path(topohub.__file__).with_name("data")
    known = {
        file.relative_to(folder).as_posix().removesuffix(".json"): file
        for file in folder.rglob("*.json")
    }
    if name not in known:
        raise FileError(f"no such file or topohub name{did_you_mean(name, known, 0.75)}")
    return node_link.read(parse_json(decode(read_bytes(known[name]))))
