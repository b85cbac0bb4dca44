"""The fibre model: what a link gives at a length."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from router import checks
from router.hardware.models import KM_PER_SECOND
from router.io.numbers import option_number
from router.limits import MAX_PAIRS, MIN_RATE
from router.topology.graphs import Values
from router.topology.single_photons import single_click

# The ways of heralding a pair, and the keys of a fibre that only the other one has a use for.
SCHEMES = {"fixed": ("coherence", "dark"), "single-click": ("decay_km", "pairs")}


@dataclass(frozen=True)
class Fibre:
    """How a link's fidelity, capacity and rate fall with its length. The defaults are illustrative.

    Attributes:
        fidelity: The fidelity at zero length.
        decay_km: The length over which the fidelity's excess over 1/4 falls by a factor of e.
        pairs: The raw pairs in a time slot at zero length.
        attenuation: The loss in dB/km.
        attempt_rate: The attempts that a link's source can make in a second.
        efficiency: The probability that an attempt gives a pair at zero length.
        scheme: "fixed", or "single-click" for tunable links with a station halfway. `efficiency`
            is then the probability of detecting a node's photon at zero length, and `fidelity` is
            the `spin_fidelity` of `single_click`.
        coherence: As for `single_click`.
        dark: As for `single_click`.
        source_rate: The pulses a second of direct transmission, for `repeaterless_bound`.

    >>> Fibre().link_capacity(50), round(Fibre().link_fidelity(50), 4)
    (100, 0.9196)
    >>> round(Fibre().link_rate(50), 6)  # 2,000 round trips a second, and 10 dB of loss
    2.0
    """

    fidelity: float = 0.99
    decay_km: float = 500.0
    pairs: float = 1000.0
    attenuation: float = 0.2
    attempt_rate: float = 100_000.0
    efficiency: float = 0.01
    scheme: str = "fixed"
    coherence: float = 1.0
    dark: float = 0.0
    source_rate: float = 1e9

    def __post_init__(self) -> None:
        checks.number(self.fidelity, "the fibre's fidelity", 0.25, 1)
        checks.positive(self.decay_km, "the fibre's decay_km")
        checks.number(self.pairs, "the fibre's pairs", 0, MAX_PAIRS)
        checks.number(self.attenuation, "the fibre's attenuation")
        checks.positive(self.attempt_rate, "the fibre's attempt_rate")
        checks.number(self.efficiency, "the fibre's efficiency", 0, 1)
        checks.one_of(self.scheme, "scheme of a fibre", SCHEMES)
        checks.number(self.coherence, "the fibre's coherence", 0, 1)
        checks.number(self.dark, "the fibre's dark-count probability (dark)", 0, 1)
        checks.positive(self.source_rate, "the fibre's source_rate")

    @classmethod
    def parse(cls, text: str) -> "Fibre":
        """Read settings such as "attenuation=0.16,pairs=500"."""
        known = [field.name for field in dataclasses.fields(cls)]
        settings: dict[str, Any] = {}
        for part in text.split(","):
            key, _, value = part.partition("=")
            key = checks.one_of(key.strip(), "fibre setting", known)
            settings[key] = value.strip() if key == "scheme" else option_number(value, part)
        return cls(**settings)

    def link_fidelity(self, km: float) -> float:
        """Return the fidelity of a link of this length."""
        return 0.25 + (self.fidelity - 0.25) * math.exp(-km / self.decay_km)

    def link_capacity(
        self, km: float, attenuation: float | None = None, loss: float | None = None
    ) -> int:
        """Return the capacity of a link of this length, rounded down."""
        return int(self.pairs * 10 ** (-self.link_loss(km, attenuation, loss) / 10) + 1e-9)

    def link_rate(
        self, km: float, attenuation: float | None = None, loss: float | None = None
    ) -> float:
        """Return the rate in Hz. Each attempt waits for a round trip over the fibre."""
        attempts = 1 / self.attempt_time(km)
        rate = attempts * self.efficiency * 10 ** (-self.link_loss(km, attenuation, loss) / 10)
        return rate if rate >= MIN_RATE else 0.0

    def link_settings(
        self, km: float, attenuation: float | None = None, loss: float | None = None
    ) -> list[Values]:
        """Return the settings of a single-click link. Each photon crosses half of the fibre."""
        detection = max(
            self.efficiency * 10 ** (-self.link_loss(km, attenuation, loss) / 20), 1e-300
        )
        settings = single_click(
            detection,
            self.attempt_time(km),
            coherence=self.coherence,
            dark=self.dark,
            spin_fidelity=self.fidelity,
        )
        return [each if each["rate"] >= MIN_RATE else each | {"rate": 0.0} for each in settings]

    def attempt_time(self, km: float) -> float:
        """Return the seconds between attempts: 1 / `attempt_rate`, or a round trip if longer."""
        return max(1 / self.attempt_rate, self.round_trip(km))

    def round_trip(self, km: float) -> float:
        """Return the seconds that an attempt holds its two qubits until its herald is back."""
        return (km if self.scheme == "single-click" else 2 * km) / KM_PER_SECOND

    def link_loss(
        self, km: float, attenuation: float | None = None, loss: float | None = None
    ) -> float:
        """Return a link's loss in dB: `loss` if given, and otherwise `km` times the attenuation.

        The attenuation is the fibre's, unless the link's own is given.
        """
        if loss is not None:
            return loss
        return km * (self.attenuation if attenuation is None else attenuation)
