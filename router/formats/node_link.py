"""Node-link JSON, as networkx, D3 and topohub write it."""

import math
from typing import Any

from router.errors import warn
from router.formats.topology import Listing
from router.io.documents import dump_json
from router.io.fields import as_node, check_version, records, required
from router.topology.graphs import Graph
from router.topology.nodes import positions

FORMAT = "bellroute-network"
VERSION = 4
# The version that each of these values of a link needs. An earlier release would pass over them.
_NEEDED_VERSIONS = {"doubt": 2, "modes": 3, "round_trip": 3, "settings": 3, "setting": 3, "loss": 3}
_NEEDED_VERSIONS |= {"attempt_time": 4, "latency": 4}
_KEYS = "directed", "multigraph", "graph", "nodes", "links", "edges"


def read(document: dict[str, Any]) -> Listing:
    """Return the network of a node-link document, whose links are under "links" or "edges"."""
    about = document["graph"] if isinstance(document.get("graph"), dict) else {}
    if about.get("format") == FORMAT:
        check_version(about, VERSION)
    links = []
    for link in records(document, "edges" if document.get("edges") else "links"):
        far = "destination" if "destination" in link and "target" not in link else "target"
        links.append(
            (
                as_node(required(link, "source", "a link")),
                as_node(required(link, far, "a link")),
                link,
            )
        )

    listed = document.get("nodes")
    nodes: list[tuple[Any, dict[str, Any]]]
    if listed is None:
        nodes = [(end, {}) for end in dict.fromkeys(end for link in links for end in link[:2])]
    elif isinstance(listed, list) and not any(isinstance(node, dict) for node in listed):
        nodes = [(as_node(node), {}) for node in listed]
    else:
        # Without ids, D3's links give a node's place in the list, or else its name.
        by_name = bool(links) and isinstance(links[0][0], str)
        nodes = [
            (as_node(node.get("id", node.get("name") if by_name else place)), node)
            for place, node in enumerate(records(document, "nodes"))
        ]
    # topohub marks its files with "stats", and gives longitude and latitude where it has them.
    is_topohub = "stats" in about and "geographic" not in about
    geographic = about.get("geographic") is True
    unused = [f"the key {key!r}" for key in document if key not in _KEYS]
    if is_topohub:
        geographic = _is_on_earth(about, nodes)
    if is_topohub and not geographic:
        unused += _drop_false_lengths(nodes, links)
    directed = document.get("directed") is not False or document.get("multigraph") is False
    return Listing(nodes, links, geographic, directed=directed, unused=unused)


def _is_on_earth(about: dict[str, Any], nodes: list[tuple[Any, dict[str, Any]]]) -> bool:
    """Tell whether topohub's coordinates are degrees. Those of india35 only could be."""
    places = filter(None, (_place(node) for _, node in nodes))
    in_range = all(abs(x) <= 180 and abs(y) <= 90 for x, y in places)
    return in_range and about.get("name") != "india35"


def _drop_false_lengths(
    nodes: list[tuple[Any, dict[str, Any]]], links: list[tuple[Any, Any, dict[str, Any]]]
) -> list[str]:
    """Drop the lengths that topohub worked out by taking plane coordinates for degrees."""
    stated = ((name, _place(node)) for name, node in nodes)
    places = {name: place for name, place in stated if place}
    ends = [(places[u], places[v], link) for u, v, link in links if u in places and v in places]
    lengths = [(a, b, link["dist"]) for a, b, link in ends if type(link.get("dist")) is float]
    if all(math.isclose(math.dist(a, b), km, rel_tol=0.01, abs_tol=0.1) for a, b, km in lengths):
        return []
    for *_, link in links:
        link.pop("dist", None)
    warn("ignored topohub's lengths: the coordinates lie in a plane, so they are not km")
    return ["link 'dist' (not km)"]


def _place(node: dict[str, Any]) -> tuple[float, float] | None:
    match node.get("pos"):
        case [int(x) | float(x), int(y) | float(y)]:
            return x, y
    return None


def version_for(graph: Graph) -> int:
    """Return the earliest version that can hold a network."""
    listings = (
        each for link in graph.edges.values() for each in (link, *(link.get("settings") or ()))
    )
    stated = {key for each in listings for key, value in each.items() if value}
    return max((_NEEDED_VERSIONS.get(key, 1) for key in stated), default=1)


def write(graph: Graph) -> str:
    """Return a network as node-link JSON."""
    places = positions(graph, graph)
    return dump_json(
        {
            "directed": False,
            "multigraph": False,
            "graph": graph.graph,
            "nodes": [
                {"id": node} | ({"pos": places[node]} if node in places else {}) for node in graph
            ],
            "edges": [
                {"source": u, "target": v} | values for u, v, values in graph.edges(data=True)
            ],
        }
    )
