"""From a link's data to its state, and to a network that can be routed on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import networkx as nx
import numpy as np
from scipy.spatial.transform import Rotation

from physics.intervals import check_confidence
from physics.lab import evidence as linear
from physics.lab.data import AXES, PAULIS, Correlator, LinkData, Matrix, grouped
from physics.lab.evidence import Array, Evidence
from physics.lab.tomography import (
    PHI_PLUS,
    best_rotation,
    coefficients,
    likeliest_state,
    luck,
    nearest_state,
)
from router import NetworkError, checks, find_node
from router.errors import counted, warn
from router.hardware.states import BELL_STATES, State
from router.io.files import naming
from router.topology.graphs import Graph, check_graph

# On one qubit, each turns the Bell state at its place into Phi+.
GATES = "IZXY"
# What each of those does to the Bloch sphere.
_TURNS = np.array([np.diag(signs) for signs in ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))])
# Data are taken as impossible if shot noise would take a weight that far below 0 this seldom.
IMPOSSIBLE = 1e-4


@dataclass(frozen=True)
class LinkEstimate:
    """What measurements say of a link. States are as they stand after `rotation`.

    Attributes:
        source: One end.
        destination: The other end.
        bell_state: The Bell state that the link's own pairs are nearest.
        pauli: The gate on either qubit that turns that into Phi+.
        fidelity: The weight of Phi+ after the best local rotation where the data determine one,
            or else after `pauli`. It comes straight from the correlations, before any clipping.
        low: The lower end of the fidelity's interval.
        high: The upper end.
        confidence: The level of the interval, and of `cautious_state`.
        state: The four weights of the likeliest physical state. Without full tomography, the
            measured ones, with negative ones clipped and the rest rescaled.
        cautious_state: A state in which each of the three errors is at its upper limit.
        clipped: Whether the data lay outside what any state can give.
        rotation: What the destination must apply to each of its qubits: an axis (x, y, z) of the
            Bloch sphere, as long as the angle in radians. None if `pauli` is all that is known.
        pauli_fidelity: The weight of `bell_state`: the fidelity with `pauli` alone.
        unrotated_fidelity: The weight of Phi+ with nothing applied.
        coefficients: The mean of Pauli i at the source and Pauli j at the destination, in the order
            I, X, Y, Z, for the physical state before the rotation. None without full tomography.
        among: The number of links for which the confidence holds at once.
        caveats: Why the interval and the cautious state cannot be trusted, if they cannot.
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
    rotation: tuple[float, float, float] | None = None
    pauli_fidelity: float | None = None
    unrotated_fidelity: float | None = None
    coefficients: tuple[tuple[float, ...], ...] | None = None
    among: int = 1
    caveats: tuple[str, ...] = ()

    @property
    def unitary(self) -> Matrix:
        """The matrix of the gate that the destination must apply."""
        if self.rotation is None:
            return np.array(PAULIS["IXYZ".index(self.pauli)])
        x, y, z, w = Rotation.from_rotvec(self.rotation).as_quat()
        return np.tensordot([w, -1j * x, -1j * y, -1j * z], PAULIS, 1)

    @property
    def gate(self) -> str:
        """That gate in words."""
        if self.rotation is None:
            return self.pauli
        angle = math.hypot(*self.rotation)
        axis = ", ".join(f"{part / (angle or 1):z.3f}" for part in self.rotation)
        return f"a rotation by {math.degrees(angle):.1f} degrees about the Bloch axis ({axis})"


def estimate(data: LinkData, confidence: float, among: int = 1) -> LinkEstimate:
    """Return what its data say of a link, at a level that holds for so many links at once."""
    risk = (1 - check_confidence(confidence)) / checks.whole(among, "among", 1)
    caveats = dict(data.caveats)
    with naming(f"link {data.source} - {data.destination}", " "):
        evidence, matrix = _fit(data, caveats)
    measured = (
        evidence.correlations if evidence else coefficients(cast(Matrix, data.matrix))[1:, 1:]
    )
    own = _weights(measured, np.eye(3))
    nearest = int(np.argmax(own))
    rotation = _TURNS[nearest] if matrix is None else best_rotation(measured)
    plain = _weights(measured, rotation)
    weights = plain if matrix is None else _weights(coefficients(matrix)[1:, 1:], rotation)
    fidelity = plain[0] if matrix is None else min(plain[0], 1.0)
    (low, high), errors = sorted((fidelity, weights[0])), weights[1:]
    if evidence:
        lucky = 0.0 if matrix is None else luck(evidence, rotation, risk)
        least, most = _limits(evidence, rotation, 0, risk / 2)
        low, high = max(0.0, min(least - lucky, low, 1.0)), min(1.0, max(most, high))
        # Purification is not monotone in the correlations, so it is each error that is raised.
        errors = [
            max(_limits(evidence, rotation, kind, risk / 3)[1] + lucky / 2, weights[kind], 0.0)
            for kind in (1, 2, 3)
        ]
        if min(_limits(evidence, rotation, kind, IMPOSSIBLE)[1] for kind in (1, 2, 3)) < -lucky:
            caveats["no state can give its data, within their stated noise"] = None
    for caveat in caveats:
        warn(f"the interval of link {data.source} - {data.destination} cannot be trusted: {caveat}")
    x, y, z = Rotation.from_matrix(rotation).as_rotvec().tolist()
    return LinkEstimate(
        data.source,
        data.destination,
        BELL_STATES[nearest],
        GATES[nearest],
        fidelity,
        low,
        high,
        confidence,
        _physical(weights),
        _physical([1 - sum(errors), *errors]),
        min(plain if data.matrix is None else np.linalg.eigvalsh(data.matrix).tolist()) < -1e-9,
        None if matrix is None else (x, y, z),
        own[nearest],
        own[0],
        None if matrix is None else tuple(map(tuple, coefficients(matrix).tolist())),
        among,
        tuple(caveats),
    )


def measured_network(
    estimates: Iterable[LinkEstimate], graph: Graph | None = None, *, cautious: bool = True
) -> Graph:
    """Return a network whose measured links carry their `state` and `fidelity`.

    They also have the `pauli` or the `rotation` that makes that state of their own pairs.

    With `graph`, it is a copy of that, in which every measured link must exist.

    Args:
        estimates: From `read_measurements` or `estimate_link`.
        graph: The network that they belong to.
        cautious: Take the cautious states rather than the best estimates.

    Returns:
        The network.

    Raises:
        BellrouteError: On bad input.
    """
    network = nx.Graph() if graph is None else check_graph(graph).copy()
    for link in estimates:
        ends = link.source, link.destination
        if graph is not None:
            ends = find_node(network, ends[0]), find_node(network, ends[1])
            if not network.has_edge(*ends):
                raise NetworkError(f"the measured link {ends[0]} - {ends[1]} is not in the network")
        state = link.cautious_state if cautious else link.state
        network.add_edge(*ends, fidelity=state[0], state=state)
        if link.rotation is None:
            network.edges[ends]["pauli"] = link.pauli
        else:
            network.edges[ends]["rotation"] = f"at {link.destination}: {link.gate}"
    return network


def _fit(data: LinkData, caveats: dict[str, None]) -> tuple[Evidence | None, Any]:
    """Return the evidence, and the physical state if the data determine one."""
    if data.matrix is not None:
        evidence = linear.of_correlators(data.correlators) if data.correlators else None
        return evidence, nearest_state(data.matrix)
    whole, left = grouped(data.projections)
    correlators, projections = data.correlators + whole, []
    rows = np.array([np.outer(*each.axes).ravel() for each in correlators]).reshape(-1, 9)
    if linear.is_complete(rows):
        evidence, unused = linear.of_correlators(correlators), len(left)
    elif linear.is_complete(linear.projectors(data.projections)):
        evidence, unused = linear.of_projections(data.projections), len(data.correlators)
        correlators, projections = [], data.projections
    else:
        alike = _along_like_axes(correlators)
        _warn_of_unused(data, len(correlators) - len(alike) + len(left))
        return linear.of_correlators(alike), None
    _warn_of_unused(data, unused)
    matrix, fits = likeliest_state(correlators, projections)
    if not fits:
        caveats[
            "no state fits its counts within shot noise, as drift or unlike detectors cause"
        ] = None
    return evidence, matrix


def _along_like_axes(correlators: Sequence[Correlator]) -> list[Correlator]:
    """Return the correlators in XX, YY and ZZ, which must all be there."""
    found = {
        name: [c for c in correlators if c.axes == (axis, axis)] for name, axis in AXES.items()
    }
    if missing := [2 * name for name, runs in found.items() if not runs]:
        raise NetworkError(
            f"has no measurement in {' or '.join(missing)} with all four outcomes, "
            "and too few others for full tomography"
        )
    return [each for runs in found.values() for each in runs]


def _warn_of_unused(data: LinkData, count: int) -> None:
    if count:
        warn(
            f"ignored {counted(count, 'measurement')} of link {data.source} - {data.destination} "
            "in bases that are incomplete, or too few for full tomography"
        )


def _weights(correlations: Array, rotation: Array) -> list[float]:
    """Return the weights of the four Bell states once the destination has been rotated."""
    return [float(1 + np.sum(PHI_PLUS @ turn @ rotation * correlations)) / 4 for turn in _TURNS]


def _limits(evidence: Evidence, rotation: Array, kind: int, risk: float) -> tuple[float, float]:
    """Return the limits of one Bell state's weight."""
    low, high = evidence.limits(PHI_PLUS @ _TURNS[kind] @ rotation, risk)
    return (1 + low) / 4, (1 + high) / 4


def _physical(raw: Iterable[float]) -> State:
    a, b, c, d = (max(weight, 0.0) for weight in raw)
    total = a + b + c + d
    return a / total, b / total, c / total, d / total
