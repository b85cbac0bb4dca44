"""A tree as steps of circuits, with each node's noise among the gates."""

from collections.abc import Collection

from qiskit_aer.noise import NoiseModel, QuantumError

from circuits.steps import Step, Steps
from physics.aer.noise import NodeNoise, twirl_channel
from router import Model
from router.hardware.states import PERFECT, State
from router.operations.ageing import Ageing
from router.operations.execution import Made, RawLinks, carry_out
from router.operations.trees import Ends, Tree
from router.topology.graphs import Node


class StepBuilder:
    """Builds steps for one model. Trees that do like work on like hardware share those steps.

    Args:
        model: The hardware.
        noise: The user's own, on top of the model's.
    """

    def __init__(self, model: Model, noise: NoiseModel | QuantumError | None = None) -> None:
        self.model, self.noise = model, NodeNoise(noise)
        twirl = twirl_channel() if model.protocol == "bbpssw" else None
        self.steps = Steps(model.protocol, twirl)

    def build(self, tree: Tree, links: RawLinks, model: Model | None = None) -> list[Made[Step]]:
        """Return the step that makes a pair of each part, in the order of `Tree.walk`.

        Another `model` must have the same protocol.
        """
        model = model or self.model
        return carry_out(tree, links, model, self.machine(model))

    def machine(self, model: Model) -> "_Machine":
        """Return what makes single steps on a model's nodes."""
        return _Machine(self.steps, self.noise, model)


class _Machine:
    def __init__(self, steps: Steps, noise: NodeNoise, model: Model) -> None:
        self._steps, self._noise, self._model = steps, noise, model

    def raw(self, state: State, ends: Ends) -> Step:
        return self._steps.raw(None if state == PERFECT else state)

    def rotate(self, pair: Step, rotation: str) -> Step:
        return self._steps.rotate(pair, rotation)

    def age(self, pair: Step, ends: Ends, ageing: Ageing) -> Step:
        near, far = (self._model.node(end) for end in ends)
        stored = self.store(pair, ends, ends)
        return self._steps.wait_together(stored, self._noise.ageing(near, far, ageing))

    def store(self, pair: Step, ends: Ends, nodes: Collection[Node]) -> Step:
        errors = (self._model.node(end).store_error if end in nodes else 0.0 for end in ends)
        return self._steps.wait(pair, *map(self._noise.storing, errors))

    def hold(self, pair: Step, ends: Ends, seconds: float) -> Step:
        near, far = (self._noise.stay(self._model.node(end), seconds) for end in ends)
        return self._steps.wait(pair, near, far)

    def wait(self, pair: Step, ends: Ends, seconds: float) -> Step:
        near, far = (self._noise.idling(self._model.node(end), seconds) for end in ends)
        return self._steps.wait(pair, near, far)

    def purify(self, kept: Step, fresh: Step, ends: Ends, seconds: float) -> Step:
        model = self._model
        near, far = (self._noise.round(model.node(end), model.protocol, seconds) for end in ends)
        return self._steps.purify(kept, fresh, near, far)

    def swap(self, left: Step, right: Step, node: Node) -> Step:
        return self._steps.swap(left, right, self._noise.swap(self._model.node(node)))
