"""Qiskit building blocks for entanglement distribution. No simulator, no routing."""

from circuits.blocks import Noise, bell_measurement, bell_pair, purification_round, swap
from circuits.chains import chain
from circuits.dynamic import Chain
from circuits.twirls import twirl_choices

__all__ = [
    "Chain",
    "Noise",
    "bell_measurement",
    "bell_pair",
    "chain",
    "purification_round",
    "swap",
    "twirl_choices",
]
