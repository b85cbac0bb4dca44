"""Routes from the source to some node, and which of them make others needless."""

from dataclasses import dataclass

from router.algorithms.resources import Channel, Choice
from router.hardware.models import Model
from router.hardware.states import Correlations
from router.operations.ladder import Rung
from router.plans.request import Request
from router.topology.graphs import Node

# Factors that differ by less than this are equal.
ROUNDING = 1e-15


@dataclass(slots=True)
class Label:
    """A route from the source to `node`.

    Attributes:
        node: Where it ends.
        cost: The sum of its hops' charges.
        factors: The product of those of its hops and swaps.
        fidelity: What they predict.
        width: The attempts that all of its hops have room for.
        success: The least chance of success among its hops.
        swaps: The chance that all of its swaps succeed.
        rank: Orders equal costs, lowest first. It never falls along a route.
        step: Its last hop, unless it is still at the source.
    """

    node: Node
    cost: float
    factors: Correlations
    fidelity: float
    width: float
    success: float
    swaps: float
    rank: tuple[float, float, float]
    step: "tuple[Label, Channel, Rung] | None"

    @property
    def held(self) -> int:
        """The qubits that one attempt holds at its node."""
        return self.step[2].rounds + 1 if self.step else 0

    def visits(self, node: Node) -> bool:
        """Tell whether it passes a node."""
        label = self
        while label.node != node and label.step:
            label = label.step[0]
        return label.node == node

    def choice(self) -> Choice:
        """Return it as a path with a rung on each hop."""
        label, path, channels, rungs = self, [self.node], [], []
        while label.step:
            label, channel, rung = label.step
            path.append(label.node)
            channels.append(channel)
            rungs.append(rung)
        return Choice(tuple(path[::-1]), tuple(channels[::-1]), tuple(rungs[::-1]))


def idling_factors(model: Model, request: Request) -> Correlations | None:
    """Return what a request's ends lose at most while devices swap between them, if any do."""
    if not model.longest_device_swap:
        return None
    span = model.span(request.source, request.destination)
    return span.wait((1, 1, 1), model.longest_device_swap)


def leaning(threshold: float) -> float:
    """Return the g with which one part of a route is compared with another.

    The rest of a route that meets `threshold` has at least that fidelity, so its errors can cancel
    only so much. Factors a are then as good as b whenever g * sum(a - b) + min(a - b) >= 0.
    """
    return max(0.0, threshold - 0.5) / max(1 - threshold, 1e-3)


def is_dominated(new: Label, front: list[Label], lean: float, counts_qubits: bool) -> bool:
    """Tell whether one of these labels at the same node is as good in every way."""
    x, y, z = new.factors
    for old in front:
        a, b, c = old.factors
        gain = a + b + c - x - y - z
        if gain < -ROUNDING or old.swaps < new.swaps or old.cost > new.cost:
            continue
        if old.cost == new.cost and (old.width < new.width or old.success < new.success):
            continue
        if counts_qubits and old.held > new.held:
            continue
        if lean * gain + min(a - x, b - y, c - z) >= -ROUNDING * (1 + lean):
            return True
    return False
