"""Node-link JSON, as networkx, D3 and topohub write it."""

from typing import Any

from router.formats.topology import assemble
from router.io.documents import dump_json
from router.io.fields import as_node, check_version, records, required
from router.topology.graphs import Graph
from router.topology.nodes import positions

FORMAT = "bellroute-network"
VERSION = 1


def read(document: dict[str, Any]) -> Graph:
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
    return assemble(nodes, links, geographic=about.get("geographic", "stats" in about) is True)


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
