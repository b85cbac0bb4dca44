"""A tree as steps of circuits, with each node's noise among the gates."""

from collections.abc import Callable

from qiskit_aer.noise import NoiseModel, QuantumError

from circuits.steps import Step, Steps
from physics.aer.noise import NodeNoise, twirl_channel
from router import Model
from router.hardware.states import State
from router.operations.schedule import Made, carry_out
from router.operations.trees import Ends, Tree
from router.topology.graphs import Node

RawState = Callable[[Ends], State | None]


class Workshop:
    """Builds steps for one model. Trees that do like work on like hardware share those steps.

    Args:
        model: The hardware.
        noise: The user's own, on top of the model's.
        coin: Twirl by tossing a coin qubit, as a real circuit must, rather than by a channel.
    """

    def __init__(
        self, model: Model, noise: NoiseModel | QuantumError | None = None, coin: bool = False
    ) -> None:
        self.model, self.noise = model, NodeNoise(noise)
        twirl = twirl_channel() if model.protocol == "bbpssw" and not coin else None
        self.steps = Steps(model.protocol, twirl)

    def build(self, tree: Tree, raw_state: RawState) -> list[Made[Step]]:
        """Return the step that makes a pair of each part, in the order of `Tree.walk`."""
        return carry_out(tree, self.model, _Machine(self, raw_state))

    def purify(self, kept: Step, fresh: Step, ends: Ends, seconds: float) -> Step:
        """Return the step of one round between these nodes."""
        near, far = (self.noise.round(self.model.node(end), seconds) for end in ends)
        return self.steps.purify(kept, fresh, near, far)


class _Machine:
    def __init__(self, workshop: Workshop, raw_state: RawState) -> None:
        self._steps, self._noise, self._node = workshop.steps, workshop.noise, workshop.model.node
        self._raw_state, self.purify = raw_state, workshop.purify

    def raw(self, ends: Ends) -> Step:
        return self._steps.raw(self._raw_state(ends))

    def hold(self, pair: Step, ends: Ends, seconds: float) -> Step:
        near, far = (self._noise.storage(self._node(end), seconds) for end in ends)
        return self._steps.wait(pair, near, far)

    def swap(self, left: Step, right: Step, node: Node) -> Step:
        return self._steps.swap(left, right, self._noise.gates(self._node(node)))
