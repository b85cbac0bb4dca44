"""The most secret bits that a fibre can give without repeaters."""

import math
from typing import NamedTuple

import networkx as nx

from router.topology.fibres import Fibre
from router.topology.graphs import Graph, Node, Values, check_graph
from router.topology.link_values import fibre_of, link_length
from router.topology.nodes import find_node


class RepeaterlessBound(NamedTuple):
    """The repeaterless (PLOB) bound between two nodes, over the path of least loss.

    Attributes:
        key_rate: The upper bound on secret bits a second.
        km: The length of that path.
        source_rate: The pulses a second that the bound assumes.
    """

    key_rate: float
    km: float
    source_rate: float


def repeaterless_bound(
    graph: Graph, source: Node, destination: Node, fibre: Fibre | None = None
) -> RepeaterlessBound | None:
    """Return the upper bound on the secret key rate between two nodes without repeaters.

    A channel of transmissivity eta gives at most -log2(1 - eta) secret bits a pulse. Routing over
    one long link does not give this bound, because each of its attempts waits for a round trip.

    Args:
        graph: The network. Only links with a length count.
        source: One end.
        destination: The other end.
        fibre: Gives the `source_rate`, and the `attenuation` of links without their own. By default
            the one from which `fill_links` took the graph's rates, or else `Fibre()`.

    Returns:
        The bound, or None if no path of links with lengths joins the nodes, or if it has no loss.

    References:
        Pirandola, Laurenza, Ottaviani and Banchi, "Fundamental limits of repeaterless quantum
        communications" (2017), doi:10.1038/ncomms15043.

    >>> import router
    >>> round(repeaterless_bound(router.read_network("chain:8,400"), 0, 8).key_rate, 1)
    14.4
    """
    graph = check_graph(graph)
    own = fibre or fibre_of(graph) or Fibre()

    def decibels(node: Node, other: Node, link: Values) -> float | None:
        km = link_length(graph, node, other)
        return None if km is None else own.link_loss(km, link.get("attenuation"), link.get("loss"))

    try:
        loss, path = nx.bidirectional_dijkstra(
            graph, find_node(graph, source), find_node(graph, destination), decibels
        )
    except nx.NetworkXNoPath:
        return None
    passed = 10 ** (-loss / 10)
    if passed == 1:
        return None
    km = sum(link_length(graph, *hop) or 0.0 for hop in nx.utils.pairwise(path))
    return RepeaterlessBound(
        -math.log1p(-passed) / math.log(2) * own.source_rate, km, own.source_rate
    )
