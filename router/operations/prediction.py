"""A tree's pairs, by the model's formulas."""

from typing import NamedTuple

from router.hardware.models import Model
from router.hardware.rotations import rotated
from router.hardware.states import Correlations, State, correlations, fidelity_of
from router.operations.ageing import Ageing
from router.operations.execution import Made, RawLinks, carry_out
from router.operations.trees import Ends, Tree
from router.topology.graphs import Node


class PredictedPair(NamedTuple):
    """A pair, given that its rounds succeeded.

    Attributes:
        correlations: Its state.
        success: The chance that all the rounds behind it succeed.
        last_success: The chance that the last of them does, if it comes straight from a round.
    """

    correlations: Correlations
    success: float = 1.0
    last_success: float = 1.0

    @property
    def fidelity(self) -> float:
        """The weight of Phi+."""
        return fidelity_of(self.correlations)


def predict(tree: Tree, links: RawLinks, model: Model) -> list[Made[PredictedPair]]:
    """Return what each part of a tree makes, with exact swaps, on links with these raw pairs."""
    return carry_out(tree, links, model, Formulas(model))


class Formulas:
    """The `Machine` that works by a model's formulas. It also takes arrays of correlations."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def raw(self, state: State, ends: Ends) -> PredictedPair:
        return PredictedPair(correlations(state))

    def rotate(self, pair: PredictedPair, rotation: str) -> PredictedPair:
        return PredictedPair(rotated(pair.correlations, rotation))

    def age(self, pair: PredictedPair, ends: Ends, ageing: Ageing) -> PredictedPair:
        return PredictedPair(ageing.aged(pair.correlations, ends, self._model))

    def hold(self, pair: PredictedPair, ends: Ends, seconds: float) -> PredictedPair:
        held = self._model.span(*ends).wait(pair.correlations, seconds)
        return PredictedPair(held, pair.success, pair.last_success)

    wait = hold

    def purify(
        self, kept: PredictedPair, fresh: PredictedPair, ends: Ends, seconds: float
    ) -> PredictedPair:
        span = self._model.span(*ends)
        pair, chance = span.purify(kept.correlations, fresh.correlations, seconds)
        return PredictedPair(pair, kept.success * fresh.success * chance, chance)

    def swap(self, left: PredictedPair, right: PredictedPair, node: Node) -> PredictedPair:
        (x, y, z), (a, b, c) = left.correlations, right.correlations
        sx, sy, sz = self._model.node(node).swap_factors
        return PredictedPair((x * sx * a, y * sy * b, z * sz * c), left.success * right.success)
