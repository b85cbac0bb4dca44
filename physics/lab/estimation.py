"""From measured correlators to a link's state, and to a network that can be routed on."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx

from physics.intervals import binomial_interval, check_confidence
from router import NetworkError, find_node
from router.hardware.states import BELL_STATES, State, correlations, weights
from router.topology.graphs import Graph, check_graph

BASES = ("XX", "YY", "ZZ")
PAULIS = "IZXY"  # on one qubit, each turns the Bell state at its place into Phi+


class Correlator(NamedTuple):
    """A measured expectation value, and the shots behind it."""

    value: float
    shots: int


@dataclass(frozen=True)
class LinkEstimate:
    """What measurements say of a link. States are as they stand after `pauli`.

    Attributes:
        source: One end.
        destination: The other end.
        bell_state: The Bell state that the link makes.
        pauli: The gate on either qubit that turns it into Phi+.
        fidelity: The weight of that state, before any clipping or caution.
        low: The lower end of the fidelity's interval.
        high: The upper end.
        confidence: The level of the interval, and of `cautious_state`.
        state: The four weights, with negative ones clipped and the rest rescaled.
        cautious_state: A state none of whose three correlations is above the link's true one.
        clipped: Whether the data lay outside what any state can give.
    """

    source: Any
    destination: Any
    bell_state: str
    pauli: str
    fidelity: float
    low: float
    high: float
    confidence: float
    state: State
    cautious_state: State
    clipped: bool


def estimate_state(
    source: Any, destination: Any, measured: Mapping[str, Correlator], confidence: float
) -> LinkEstimate:
    """Return what a correlator in each of `BASES` says of a link."""
    risk = 1 - check_confidence(confidence)
    if missing := [basis for basis in BASES if basis not in measured]:
        raise NetworkError(
            f"link {source} - {destination} has no measurement in {' or '.join(missing)}"
        )
    found = weights((measured["XX"].value, -measured["YY"].value, measured["ZZ"].value))
    nearest = found.index(max(found))
    raw = found[nearest], found[nearest ^ 1], found[nearest ^ 2], found[nearest ^ 3]

    # In each basis, the share of shots that disagree with Phi+. Their sum is 2 (1 - F).
    rates = [min(max((1 - c) / 2, 0.0), 1.0) for c in correlations(raw)]
    shots = [measured[basis].shots for basis in BASES]

    def limits(each_risk: float) -> list[tuple[float, ...]]:
        ends = (
            binomial_interval(rate * n, n, each_risk) for rate, n in zip(rates, shots, strict=True)
        )
        return list(zip(*ends, strict=True))

    # The three intervals' half-widths add in squares (Zou and Donner's method).
    least, most = limits(risk / 2)
    centre = 1 - sum(rates) / 2
    low = max(0.0, min(centre - math.dist(most, rates) / 2, raw[0]))
    high = min(1.0, max(centre + math.dist(least, rates) / 2, raw[0]))

    # Purification treats the kinds of error differently, so each correlation is lowered to its own
    # limit. Weight that would be negative is made up from Phi+, which lowers them further.
    x, y, z = (1 - 2 * rate for rate in limits(risk / 3)[1])
    errors = [max(weight, 0.0) for weight in weights((x, y, z))[1:]]
    return LinkEstimate(
        source,
        destination,
        BELL_STATES[nearest],
        PAULIS[nearest],
        raw[0],
        low,
        high,
        confidence,
        _physical(raw),
        _physical([1 - sum(errors), *errors]),
        min(raw) < -1e-12,
    )


def measured_network(
    estimates: Iterable[LinkEstimate], graph: Graph | None = None, *, cautious: bool = True
) -> Graph:
    """Return a network whose measured links carry their `state`, `fidelity` and `pauli`.

    With `graph`, it is a copy of that, in which every measured link must exist.
    """
    network = nx.Graph() if graph is None else check_graph(graph).copy()
    for link in estimates:
        ends = link.source, link.destination
        if graph is not None:
            ends = find_node(network, ends[0]), find_node(network, ends[1])
            if not network.has_edge(*ends):
                raise NetworkError(f"the measured link {ends[0]} - {ends[1]} is not in the network")
        state = link.cautious_state if cautious else link.state
        network.add_edge(*ends, fidelity=state[0], state=state, pauli=link.pauli)
    return network


def _physical(raw: Iterable[float]) -> State:
    a, b, c, d = (max(weight, 0.0) for weight in raw)
    total = a + b + c + d
    return a / total, b / total, c / total, d / total
