"""How a verification is to be run."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.runner import Progress
from router import Link


class Options(NamedTuple):
    """The checked options of `physics.verify`, which explains them.

    `lost` says, for each of the plan's links that makes no pairs any more, why it does not.
    """

    noise: NoiseModel | QuantumError | None
    shots: int | None
    seed: int
    confidence: float
    progress: Progress | None
    diagnose: bool
    lost: Mapping[Link, str]

    def lost_among(self, links: Iterable[Link]) -> tuple[str, ...]:
        """Return a phrase for each of a route's links that is lost."""
        return tuple(self.lost[link] for link in links if link in self.lost)
