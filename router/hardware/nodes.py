"""One node's gates, readout and memory, as the factors by which they shrink correlations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

from router import checks
from router.errors import ModelError
from router.hardware.devices import Device
from router.hardware.states import Correlations
from router.io.numbers import parse_seconds

# What a node may have a value of its own for.
KEYS = (
    *("gate_error", "readout_error", "t1", "t2", "swap_success", "memory", "interfaces"),
    *("t2_busy", "store_error", "device"),
)
# Those of them that make a waiting qubit decay.
DECAY_KEYS = "t1", "t2", "t2_busy"
# How a file states that one of those times is infinite, since JSON has no such number.
ENDLESS = "inf"


class RoundFactors(NamedTuple):
    """What the noise of one node's half of a round multiplies each term of its outcome by.

    Attributes:
        check: For the parity that the readouts compare.
        kept: For the kept pair's three correlations, whatever is read.
        checked: For the same, as far as they depend on what is read.
    """

    check: float
    kept: tuple[float, ...]
    checked: tuple[float, ...]


@dataclass(frozen=True)
class NodeHardware:
    """The hardware at one node. `Model` explains the attributes. By default it is perfect.

    An infinite time is stored as None. `device` is the calibration of two qubits of a real device,
    or None.
    """

    gate_error: float = 0.0
    readout_error: float = 0.0
    t1: float | None = None
    t2: float | None = None
    swap_success: float = 1.0
    memory: int | None = None
    device: Device | None = None
    interfaces: int | None = None
    t2_busy: float | None = None
    store_error: float = 0.0

    def __post_init__(self) -> None:
        if self.t1 and self.t2 and self.t2 > 2 * self.t1 * (1 + 1e-12):
            raise ModelError(
                f"t2 is {self.t2:g}, but cannot exceed twice t1, which is {self.t1:g}"
                + _endless_hint(self.t2)
            )
        idle = self.t2 or 2 * (self.t1 or math.inf)
        if self.t2_busy and self.t2_busy > idle * (1 + 1e-12):
            name = "t2" if self.t2 else "twice t1"
            raise ModelError(
                f"t2_busy is {self.t2_busy:g}, but cannot exceed {name}, which is {idle:g}"
                + _endless_hint(self.t2_busy)
            )
        vars(self).update({key: None for key in DECAY_KEYS if getattr(self, key) == math.inf})

    def round_factors(self, protocol: str) -> RoundFactors:
        """Return the factors by which this node's noise shrinks the correlations in a round."""
        clean = 1 - self.gate_error
        read = clean * (1 - 2 * self.readout_error)
        native = self.device.round_factors(protocol) if self.device else (1.0,) * 7
        return RoundFactors(
            read * native[0],
            tuple(clean * factor for factor in native[1:4]),
            tuple(read * factor for factor in native[4:]),
        )

    @cached_property
    def swap_factors(self) -> Correlations:
        """The factors by which a swap at this node multiplies a pair's correlations."""
        clean, honest = 1 - self.gate_error, 1 - 2 * self.readout_error
        x, y, z = self.device.factors["swap"] if self.device else (1.0, 1.0, 1.0)
        return x * clean * honest, y * clean * honest**2, z * clean * honest

    @cached_property
    def swap_seconds(self) -> float:
        """How long its device's gates and readout take for a swap."""
        return self.device.seconds("swap") if self.device else 0.0

    @property
    def dephasing_time(self) -> float | None:
        """The T2 of a waiting qubit: `t2_busy` as the worse case, or else `t2`, or None."""
        return self.t2_busy or self.t2

    @property
    def dephasing_rate(self) -> float:
        """How fast a waiting qubit's X and Y correlations decay, per second."""
        return 1 / (self.dephasing_time or 2 * (self.t1 or math.inf))

    @property
    def relaxation_rate(self) -> float:
        """How fast a waiting qubit's Z correlation decays, per second."""
        return 1 / (self.t1 or math.inf)


def check_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a node's settings as plain values, if all are known and possible."""
    settings: dict[str, Any] = {}
    for key, value in given.items():
        match checks.one_of(key, "node key", KEYS, ModelError):
            case "t1" | "t2" | "t2_busy" | "memory" | "interfaces" | "device" if value is None:
                continue
            case "t1" | "t2" | "t2_busy":
                settings[key] = _decay_time(value, key)
            case "memory" | "interfaces":
                settings[key] = checks.whole(value, key, error=ModelError)
            case "device":
                settings[key] = Device.from_dict(value).to_dict()
            case _:
                most = 0.5 if key == "readout_error" else 1
                settings[key] = checks.number(value, key, 0, most, ModelError)
    checks.positive(settings.get("swap_success", 1), "swap_success", ModelError)
    return settings


def _decay_time(value: Any, key: str) -> float:
    """Return a memory's time in seconds, which may be infinite."""
    if isinstance(value, str | Real) and str(value).strip().casefold() in (ENDLESS, "infinity"):
        return math.inf
    return checks.positive(parse_seconds(value, key), key, ModelError)


def _endless_hint(seconds: float) -> str:
    hint = "; for a qubit that never decays, set t1, t2 and t2_busy to inf"
    return hint if seconds == math.inf else ""


def hardware_of(settings: Mapping[str, Any]) -> NodeHardware:
    """Return the hardware with these checked settings."""
    device = {"device": Device.from_dict(settings["device"])} if "device" in settings else {}
    return NodeHardware(**{**settings, **device})


def least_qubits(is_end: bool) -> int:
    """Return the qubits that any route needs at a node: one at its ends, and two where it swaps."""
    return 1 if is_end else 2
