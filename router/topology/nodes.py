"""Finding a graph's nodes by name, and where they lie."""

import math
from collections.abc import Iterable

import networkx as nx

from router import checks
from router.errors import UnknownNodeError, did_you_mean
from router.io.text import plain_text
from router.topology.graphs import Graph, Node


def find_node(graph: Graph, name: Node) -> Node:
    """Return the node that a person means by `name`: "1" finds the integer 1, "007" does not.

    Args:
        graph: The network.
        name: The node itself, or its name as typed.

    Returns:
        The graph's own node.

    Raises:
        UnknownNodeError: Unless exactly one node matches. The message suggests similar names.

    >>> import networkx as nx
    >>> find_node(nx.path_graph(3), "1")
    1
    """
    if name in checks.instance(graph, "the network", nx.Graph):
        return name

    wanted = plain_text(name)
    matches: list[Node] = [node for node in graph if plain_text(node) == wanted]
    if len(matches) != 1:
        raise unknown_node(graph, name)
    return matches[0]


def unknown_node(graph: Graph, name: Node) -> UnknownNodeError:
    """Return the error for a node that the graph lacks, with the closest names."""
    by_id = [
        node
        for node, given in graph.nodes(data="id")
        if given is not None and str(given) == str(name)
    ]
    hint = (
        f"; did you mean {by_id[0]!r}, which has that id?" if by_id else did_you_mean(name, graph)
    )
    return UnknownNodeError(f"unknown node {name!r}{hint}")


def positions(graph: Graph, nodes: Iterable[Node]) -> dict[Node, tuple[float, float]]:
    """Return the `pos` of those nodes that have a usable one."""
    found, values = {}, graph.nodes
    for node in nodes:
        pos = values[node].get("pos")
        if pos is not None:
            try:
                x, y = (checks.number(value, "pos", -math.inf) for value in pos)
            except (TypeError, ValueError):
                continue
            found[node] = x, y
    return found
