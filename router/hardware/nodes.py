"""One node's gates, readout and memory, as the factors by which they shrink correlations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from router.hardware.states import Correlations


class RoundFactors(NamedTuple):
    """What the noise of one node's half of a round multiplies each term of its outcome by.

    Attributes:
        check: For the parity that the readouts compare.
        kept: For the kept pair's three correlations, whatever is read.
        checked: For the same, as far as they depend on what is read.
    """

    check: float
    kept: Correlations
    checked: Correlations


@dataclass(frozen=True)
class NodeHardware:
    """The hardware at one node. `Model` explains the attributes."""

    gate_error: float
    readout_error: float
    t2: float | None
    swap_success: float

    @cached_property
    def round_factors(self) -> RoundFactors:
        """What its half of a round does."""
        clean = 1 - self.gate_error
        read = clean * (1 - 2 * self.readout_error)
        return RoundFactors(read, (clean, clean, clean), (read, read, read))

    @cached_property
    def swap_factors(self) -> Correlations:
        """What a swap here multiplies into a pair's correlations."""
        clean, honest = 1 - self.gate_error, 1 - 2 * self.readout_error
        return clean * honest, clean * honest**2, clean * honest

    @property
    def dephasing_rate(self) -> float:
        """How fast a waiting qubit's X and Y correlations decay, per second."""
        return 1 / (self.t2 or math.inf)
