"""Q-MAX's routes as columns of the programme."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from router.algorithms.network import Choice
from router.algorithms.optimising.programme import Column, Programme
from router.hardware.models import Model
from router.operations.ladder import Rung


def drain(rung: Rung) -> float:
    """Return the raw pairs that a hop takes for each pair that it supplies."""
    return (rung.rounds + 1) / rung.success


@dataclass(eq=False)
class Pumped(Column):
    """A path with rounds on each hop.

    Attributes:
        choice: The path and rounds.
        swap_success: The chance that its swaps succeed.
        yields: Delivered pairs by attempts, for those that this call has worked out.
    """

    choice: Choice
    swap_success: float
    yields: dict[tuple[int, ...], float] = field(default_factory=dict)


class PumpingProgramme(Programme[Pumped]):
    """A programme with one column for each request and choice."""

    def __init__(self, model: Model, weights: Sequence[float]) -> None:
        super().__init__(weights)
        self._model = model
        self._known: dict[object, Pumped] = {}

    def __contains__(self, route: tuple[int, Choice]) -> bool:
        return (route[0], route[1].key) in self._known

    def column(self, request: int, choice: Choice) -> Pumped:
        """Return a route's column, adding it if it is new."""
        if (key := (request, choice.key)) not in self._known:
            swaps = choice.swap_success(self._model)
            drains = {channel: drain(rung) / max(swaps, 1e-100) for channel, rung in choice.hops()}
            self._known[key] = self.add(Pumped(request, drains, choice, swaps))
        return self._known[key]
