"""Where a route's fidelity goes."""

from collections.abc import Sequence
from dataclasses import dataclass

from router import Model
from router.hardware.nodes import DECAY_KEYS


@dataclass(frozen=True)
class Losses:
    """A route's infidelity on Aer, split by cause. The five terms sum to 1 minus its fidelity.

    Attributes:
        links: The infidelity from the raw pairs alone, with perfect gates and memories.
        gates: The further loss from gate and readout errors.
        waiting: The further loss from decay in idle memories.
        storing: The further loss from moving qubits to memory.
        attempts: The further loss from faster dephasing while nodes attempt links.
    """

    links: float
    gates: float
    waiting: float
    storing: float = 0.0
    attempts: float = 0.0

    @classmethod
    def of(cls, fidelities: Sequence[float], simulated: float) -> "Losses":
        """Return the losses, from a route's fidelity as each kind of noise is added.

        Args:
            fidelities: The fidelity with the links' noise alone, and then after adding that of
                gates, of storing and of idle waits, in this order.
            simulated: The fidelity with all the noise.
        """
        after_links, after_gates, after_storing, after_waits = fidelities
        return cls(
            links=1 - after_links,
            gates=after_links - after_gates,
            storing=after_gates - after_storing,
            waiting=after_storing - after_waits,
            attempts=after_waits - simulated,
        )


def quieter_models(model: Model) -> tuple[Model, ...]:
    """Return a model without noise, and then with that of gates, of storing and of idle waits."""
    idle = model.without("t2_busy")
    lasting = idle.without(*DECAY_KEYS)
    unstored = lasting.without("store_error")
    return unstored.without("gate_error", "readout_error", "device"), unstored, lasting, idle
