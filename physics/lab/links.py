"""What is known of a measured link, and a network of such links that can be routed on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial.transform import Rotation

from physics.lab.data import PAULIS, Matrix
from router import NetworkError, checks, find_node
from router.errors import listed
from router.hardware.states import State
from router.topology.estimates import NOTABLE_GAP
from router.topology.graphs import Graph, Values, check_graph
from router.topology.link_gates import rotation_text
from router.topology.settings import link_name, setting_name

# A smaller drift than this share is not what widens an interval.
NOTABLE_DRIFT = 0.005


@dataclass(frozen=True)
class LinkEstimate:
    """A link's state and fidelity, estimated from measurements.

    The states are those after the local correction: `rotation`, or else `pauli`.

    Attributes:
        source: One end.
        destination: The other end.
        bell_state: The Bell state that is nearest to the link's uncorrected pairs.
        pauli: The Pauli gate, on either qubit, that turns that Bell state into Phi+.
        fidelity: The weight of Phi+ after the best local rotation, if the data determine one, or
            else after `pauli`. With full tomography it is the first weight of `state`. If a basis
            is `unmeasured`, it is the lowest fidelity that fits the data.
        low: The lower end of the fidelity's confidence interval.
        high: The upper end.
        confidence: The confidence level of the interval, and of `cautious_state`.
        state: The measured weights of Phi+, Phi-, Psi+ and Psi-. If a weight is negative, or the
            settings do not form complete bases, they are those of the maximum-likelihood state.
            Without full tomography, negative weights are clipped to 0 instead.
        cautious_state: The state in which each of the three error weights is at its upper
            confidence limit.
        clipped: Whether the direct estimate was unphysical, with a negative weight or eigenvalue.
        rotation: The rotation that the destination must apply to each of its qubits, as a vector
            (x, y, z) along the Bloch-sphere axis, whose length is the angle in radians. None if the
            data determine only `pauli`.
        pauli_fidelity: The weight of `bell_state`, which is the fidelity after `pauli` alone.
        unrotated_fidelity: The weight of Phi+ without any correction.
        coefficients: At [i][j], the expectation value of Pauli i at the source and Pauli j at the
            destination, in the order I, X, Y, Z, for the physical state before the rotation. None
            without full tomography.
        among: The number of links for which the confidence level holds jointly.
        caveats: Any reasons why the interval and the cautious state cannot be trusted.
        drift: The relative standard deviation of the counts beyond shot noise.
        drift_source: "measured", "stated" or "assumed". None if drift plays no part, as for three
            bases in each of which the four outcomes were counted at the same time.
        unmeasured: "XX", "YY" or "ZZ", if the data lack that basis and so only bound the fidelity.
        setting: The setting at which the link was measured, if it is tunable.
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
    drift: float = 0.0
    drift_source: str | None = None
    unmeasured: str | None = None
    setting: str | None = None

    @property
    def name(self) -> str:
        """The link's name as text: its ends, and its setting if it has one."""
        return link_name(self.source, self.destination, self.setting)

    @property
    def drift_text(self) -> str:
        """A phrase about the drift that the interval allows for, to follow the link's name."""
        if self.drift_source == "assumed":
            return (
                f"has too few redundant settings to show its drift, so {self.drift:.0%} is "
                "assumed; state it with --drift, or measure all 36 settings"
            )
        return f"has a {self.drift_source} drift of {self.drift:.1%}, which its interval allows for"

    @property
    def advice(self) -> str:
        """A phrase that says how to narrow the gap between the cautious state and the estimate."""
        if self.caveats:
            return "measure it again, as its interval cannot be trusted"
        if self.unmeasured:
            return f"measure {self.unmeasured} too"
        if self.drift_source == "assumed":
            return (
                f"measure all 36 settings, or state --drift: {self.drift:.0%} of drift is assumed"
            )
        if self.drift > NOTABLE_DRIFT:
            return f"stabilise the source, which drifts by {self.drift:.1%}, and take more counts"
        return "take more counts: four times as many halve the gap"

    @property
    def unitary(self) -> Matrix:
        """The matrix of the gate that the destination must apply."""
        if self.rotation is None:
            return np.array(PAULIS["IXYZ".index(self.pauli)])
        x, y, z, w = Rotation.from_rotvec(self.rotation).as_quat()
        return np.tensordot([w, -1j * x, -1j * y, -1j * z], PAULIS, 1)

    @property
    def gate(self) -> str:
        """The gate that the destination must apply, as text."""
        return self.pauli if self.rotation is None else rotation_text(self.rotation)


def measured_network(
    estimates: Iterable[LinkEstimate], graph: Graph | None = None, *, cautious: bool = True
) -> Graph:
    """Return a network whose measured links carry their `state` and `fidelity`.

    Each also gets the `pauli` or the `rotation` that turns its raw pairs into that state. If a
    cautious state cannot be trusted, the link gets a `doubt`: it is unreliable, and routes over it
    cannot pass verification. If the cautious fidelity is far below the best estimate, the link also
    gets that `estimate`, and `advice` on how to narrow the gap.

    An estimate with a `setting` applies to that setting of a tunable link.

    Args:
        estimates: The results of `read_measurements` or `estimate_link`.
        graph: The network to copy and update, which must contain every measured link. By default
            the result has only the measured links.
        cautious: Use the cautious states, in which every error is at its upper confidence limit,
            rather than the best estimates.

    Returns:
        The network.

    Raises:
        BellrouteError: On bad input.
    """
    network = nx.Graph() if graph is None else check_graph(graph).copy()
    for link in checks.sequence(estimates, "estimates"):
        checks.instance(link, "each estimate", LinkEstimate)
        ends = link.source, link.destination
        if graph is not None:
            ends = find_node(network, ends[0]), find_node(network, ends[1])
            if not network.has_edge(*ends):
                raise NetworkError(f"the measured link {ends[0]} - {ends[1]} is not in the network")
        state = link.cautious_state if cautious else link.state
        network.add_edge(*ends)
        values = _measured_values(network.edges[ends], link)
        values.update(fidelity=state[0], state=state)
        for key in ("doubt", "pauli", "rotation", "estimate", "advice"):  # an earlier measurement's
            values.pop(key, None)
        if cautious and link.fidelity - state[0] > NOTABLE_GAP:
            values.update(estimate=link.fidelity, advice=link.advice)
        if cautious and link.caveats:
            values["doubt"] = "; ".join(link.caveats)
        if link.rotation is None:
            values["pauli"] = link.pauli
        else:
            values["rotation"] = f"at {ends[1]}: {link.gate}"
    return network


def _measured_values(values: Values, link: LinkEstimate) -> Values:
    """Return the dict that an estimate is for: a link's values, or one of its settings."""
    name = f"link {link.source} - {link.destination}"
    if link.setting is None:
        if values.get("settings"):
            raise NetworkError(f"{name} has settings, so its measurements need a link_setting")
        return values
    if not values.get("settings"):
        raise NetworkError(
            f"{name} was measured at the setting {link.setting!r}, so give a network in which it "
            "has settings, with their rates"
        )
    settings = {setting_name(each["name"]): dict(each) for each in values["settings"]}
    if link.setting not in settings:
        known = listed(map(repr, settings))
        raise NetworkError(f"{name} has no setting {link.setting!r}, only {known}")
    values["settings"] = list(settings.values())
    return settings[link.setting]
