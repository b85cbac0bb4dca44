"""The random case of a trial: a network with its fidelities, and requests."""

import itertools
import math
import random
from typing import Any

import networkx as nx
from scipy.spatial import Delaunay, KDTree

import router
from bellroute.sweeps.study import RANDOM_NETWORKS, FixedRequest, Study
from router import OptionError
from router.topology.graphs import Graph, Node
from router.topology.link_values import from_length_on_demand

# The paper's Waxman graphs: two nodes at distance d are linked with chance KAPPA exp(-d / L GAMMA).
KAPPA, GAMMA = 0.06, 1.0
# The side in km of the square in which a Gabriel graph lies, unless the study gives a `length`.
SIDE = 50.0


def read_topology(study: Study) -> Graph | None:
    """Return the study's network, or None if each trial draws its own."""
    if study.network in RANDOM_NETWORKS:
        return None
    if study.is_chain:
        return router.read_network(study.network)
    beside = study.folder / study.network
    return router.read_network(beside if beside.exists() else study.network, columns=study.columns)


def draw_case(study: Study, topology: Graph | None, trial: int) -> tuple[Graph, list[Any]]:
    """Return a trial's network and requests, for a study with its point's settings in place.

    Only the seed and the trial feed the draws. So every point and algorithm meets the same
    fidelities and ends, and a longer list of requests starts with the shorter one.
    """
    graph = _with_values(_network(study, topology, trial), study, trial)
    return graph, _requests(graph, study, trial)


def _network(study: Study, topology: Graph | None, trial: int) -> Graph:
    if topology is None:
        rng = stream(study, trial, "graph")
        if study.network == "gabriel":
            return gabriel_graph(study.nodes, study.length or SIDE, rng)
        return nx.waxman_graph(study.nodes, beta=KAPPA, alpha=GAMMA, seed=rng)
    if study.links or study.length:
        km = study.length or topology.size("length")
        return router.read_network(f"chain:{study.links or topology.size()},{km:.9f}")
    return topology.copy()


def gabriel_graph(nodes: int, side: float, rng: random.Random) -> Graph:
    """Return random places in a square, linked where the circle on two holds no other.

    Such a graph is planar and connected, since it holds the shortest spanning tree. Its links are
    among those of the Delaunay triangulation.
    """
    places = [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(nodes)]
    triangles = Delaunay(places).simplices.tolist() if nodes > 3 else [range(nodes)]
    sides = {pair for each in triangles for pair in itertools.combinations(sorted(each), 2)}
    graph, nearest = nx.Graph(), KDTree(places)
    graph.add_nodes_from((node, {"pos": place}) for node, place in enumerate(places))
    for node, other in sorted(sides):
        middle = [(a + b) / 2 for a, b in zip(places[node], places[other], strict=True)]
        if nearest.query(middle)[1] in (node, other):
            graph.add_edge(node, other, length=math.dist(places[node], places[other]))
    return graph


def _with_values(graph: Graph, study: Study, trial: int) -> Graph:
    """Return a network in which the study's values have taken the place of its own."""
    replaced = []
    if study.link_fidelity is not None:
        replaced += ["fidelity", "state"]
    if study.capacity is not None or study.link_rate is not None:
        replaced += ["capacity", "rate", "round_trip"]
    for *_, values in graph.edges(data=True):
        if "settings" in values and (study.link_fidelity is not None or study.link_rate):
            raise OptionError(
                "the network has tunable links, whose settings fix their fidelity and rate; "
                "remove link_fidelity and link_rate from the study"
            )
        for key in replaced:
            values.pop(key, None)
        if study.modes:
            values["modes"] = study.modes
    from_length = study.from_length
    if study.on_demand:
        from_length = from_length_on_demand(from_length, has_fibre=study.fibre is not None)
    return router.fill_links(
        graph,
        study.link_fidelity,
        study.capacity,
        seed=stream(study, trial, "links").getrandbits(63),
        from_length=from_length,
        fibre=study.fibre_model(),
        slot_time=study.slot_time,
        rate=study.link_rate,
    )


def _requests(graph: Graph, study: Study, trial: int) -> list[Any]:
    on_demand = study.on_demand

    def request(source: Node, destination: Node, own: FixedRequest) -> Any:
        threshold = own.min_fidelity or study.min_fidelity
        pairs, within = own.pairs or study.pairs, own.within or study.within
        if not on_demand:
            return router.Request(source, destination, threshold, pairs, own.weight)
        return router.Demand(
            source,
            destination,
            threshold,
            rate=own.rate or study.rate,
            weight=own.weight,
            every_pair=bool(study.every_pair if own.every_pair is None else own.every_pair),
            pairs=pairs if within else own.pairs,
            within=within,
            chance=(own.chance or study.chance) if within else own.chance,
        )

    if isinstance(study.requests, list):
        return [
            request(
                router.find_node(graph, each.source),
                router.find_node(graph, each.destination),
                each,
            )
            for each in study.requests
        ]
    usual = FixedRequest.model_construct(source="", destination="")
    if study.is_chain and "requests" not in study.model_fields_set:
        return [request(0, len(graph) - 1, usual)]
    nodes, rng = list(graph), stream(study, trial, "ends")
    if study.requests > len(nodes) * (len(nodes) - 1) // 2:
        raise OptionError(f"{len(nodes)} nodes are too few for {study.requests} different requests")
    requests: dict[frozenset[object], Any] = {}
    while len(requests) < study.requests:
        source, destination = rng.sample(nodes, 2)
        requests.setdefault(frozenset((source, destination)), request(source, destination, usual))
    return list(requests.values())


def stream(study: Study, trial: int, purpose: str) -> random.Random:
    """Return the random numbers that a trial uses for one purpose."""
    return random.Random(f"{study.seed}/{trial}/{purpose}")
