"""GraphML. It is read here because networkx expands entities and merges what repeats."""

import json
import re
from typing import Any

import networkx as nx

from router.errors import FileError
from router.formats.topology import Listing, check_link_count
from router.io.documents import xml_elements
from router.io.fields import required
from router.topology.graphs import Graph
from router.topology.nodes import positions

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read(text: str) -> Listing:
    """Return the network of GraphML text."""
    check_link_count(text.count("<edge "))
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}, "graph": {}}
    nodes, links, geographic, directed = [], [], False, False
    for element in xml_elements(text, ("key", "node", "edge", "hyperedge", "graph")):
        if element.tag == "hyperedge":
            raise FileError("GraphML hyperedges are not supported: a link joins exactly two nodes")
        if element.tag == "key":
            key = element.get("id", "")
            names[key] = name = element.get("attr.name", key)
            for scope, values in defaults.items():
                if element.get("for", "all") in (scope, "all") and element.findtext("default"):
                    values[name] = element.findtext("default", "").strip()
            continue
        record = dict(defaults[element.tag])
        for data in element.findall("data"):
            if len(data):  # yEd keeps the label among its drawing instructions
                record.setdefault("label", data.findtext(".//NodeLabel"))
            else:
                key = data.get("key", "")
                record[names.get(key, key)] = (data.text or "").strip()
        if element.tag == "node":
            nodes.append((required(element.attrib, "id", "a node"), record))
        elif element.tag == "edge":
            source, target = (
                required(element.attrib, end, "an edge") for end in ("source", "target")
            )
            links.append((source, target, record))
            directed = directed or element.get("directed") == "true"
        else:
            geographic = str(record.get("geographic")).lower() == "true"
            directed = directed or element.get("edgedefault") != "undirected"
    return Listing(nodes, links, geographic, classical=True, directed=directed)


def write(graph: Graph) -> str:
    """Return a network as GraphML, with the attributes of the graph and its links."""
    axes = ("longitude", "latitude") if graph.graph.get("geographic") else ("x", "y")
    places = positions(graph, graph)
    names = {node: _NOT_XML.sub("\ufffd", str(node)) for node in graph}
    if len(set(names.values())) < len(names):
        raise FileError("two nodes have the same name as text, so GraphML cannot tell them apart")
    flat: Graph = nx.Graph(**graph.graph)
    for node, name in names.items():
        flat.add_node(name, **dict(zip(axes, places.get(node, ()), strict=False)))
    for node, other, values in graph.edges(data=True):
        state = {"state": " ".join(map(repr, values["state"]))} if values.get("state") else {}
        plain = {
            key: value for key, value in values.items() if isinstance(value, int | float | str)
        }
        if values.get("settings"):
            plain["settings"] = json.dumps(values["settings"])
        flat.add_edge(names[node], names[other], **plain | state)
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(flat), ""])
