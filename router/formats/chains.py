"""The network `chain:LINKS,KM`."""

import re

import networkx as nx

from router import checks
from router.errors import FileError
from router.limits import MAX_CHAIN_KM, MAX_CHAIN_LINKS
from router.topology.graphs import Graph

PREFIX = "chain:"


def parse(name: str) -> tuple[int, float]:
    """Return the links and the whole length that a chain's name states.

    >>> parse("chain:8,400")
    (8, 400.0)
    """
    found = re.fullmatch(
        r"\s*(\d{1,30})\s*,\s*(\d{1,30}(?:\.\d{1,30})?)\s*(?:km)?",
        name.removeprefix(PREFIX),
        re.ASCII,
    )
    if not found:
        raise FileError("write a chain as chain:LINKS,KM, as in chain:8,400 for 8 links of 50 km")
    links = checks.whole(int(found[1]), "the number of links", 1, MAX_CHAIN_LINKS, FileError)
    return links, checks.number(float(found[2]), "its length in km", 0, MAX_CHAIN_KM, FileError)


def chain(links: int, km: float) -> Graph:
    """Return equal links of this whole length, from node 0 to node `links`."""
    graph = nx.path_graph(links + 1)
    nx.set_edge_attributes(graph, km / links, "length")
    nx.set_node_attributes(graph, {node: (float(node), 0.0) for node in graph}, "pos")
    return graph
