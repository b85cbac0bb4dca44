"""How a verification is to be run."""

from typing import NamedTuple

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.runner import Progress


class Options(NamedTuple):
    """The checked options of `physics.verify`, which explains them."""

    noise: NoiseModel | QuantumError | None
    shots: int | None
    seed: int
    confidence: float
    progress: Progress | None
    diagnose: bool
