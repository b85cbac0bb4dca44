"""The gate that turns a measured link's own pairs into the state that is routed on."""

import math
import re
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from router import checks
from router.errors import NetworkError, warn
from router.io.text import plain_text

# The Bloch axis about which each Pauli gate is half a turn.
_PAULI_AXES = {"X": (1.0, 0.0, 0.0), "Y": (0.0, 1.0, 0.0), "Z": (0.0, 0.0, 1.0)}
_NUMBER = r"(-?\d{1,9}(?:\.\d*)?)"
_ROTATION = re.compile(
    rf"at (.*): a rotation by {_NUMBER} degrees "
    rf"about the Bloch axis \({_NUMBER}, {_NUMBER}, {_NUMBER}\)",
    re.DOTALL,
)
_EXAMPLE = "at B: a rotation by 30 degrees about the Bloch axis (0, 1, 0)"


class LinkGate(NamedTuple):
    """What one end of a link applies to its qubit of every raw pair.

    Attributes:
        node: That end.
        axis: The Bloch axis of the rotation, of length 1.
        angle: Its angle in radians.
        pauli: "X", "Y" or "Z" if the gate is that Pauli, and else None.
    """

    node: Hashable
    axis: tuple[float, float, float]
    angle: float
    pauli: str | None = None

    def __str__(self) -> str:
        return self.pauli or rotation_text([self.angle * part for part in self.axis])


def rotation_text(rotation: Sequence[float]) -> str:
    """Return in words the rotation about a vector that is as long as its angle in radians.

    >>> rotation_text([0, math.pi / 6, 0])
    'a rotation by 30.0 degrees about the Bloch axis (0.000, 1.000, 0.000)'
    """
    angle = math.hypot(*rotation)
    axis = ", ".join(f"{part / (angle or 1):z.3f}" for part in rotation)
    return f"a rotation by {math.degrees(angle):.1f} degrees about the Bloch axis ({axis})"


def gate_of(
    ends: tuple[Hashable, Hashable], pauli: str | None, rotation: str | None
) -> LinkGate | None:
    """Return the gate that a link states, or None if it needs none.

    A Pauli gate does the same at either end, and is given to the second.
    """
    if rotation is None:
        return LinkGate(ends[1], _PAULI_AXES[pauli], math.pi, pauli) if pauli else None
    found = _ROTATION.fullmatch(rotation)
    if not found:
        raise NetworkError(f"its rotation must read like {_EXAMPLE!r}, not {rotation[:100]!r}")
    by_name = {plain_text(end): end for end in ends}
    name = plain_text(found[1])
    if name not in by_name:
        raise NetworkError(f"its rotation is at {name!r}, which is neither of its ends")
    degrees, x, y, z = map(float, found.groups()[1:])
    if not degrees:
        return None
    length = math.hypot(x, y, z)
    if not length:
        raise NetworkError("its rotation has no axis")
    return LinkGate(by_name[name], (x / length, y / length, z / length), math.radians(degrees))


def check_gate(ends: tuple[Hashable, Hashable], given: Mapping[str, Any]) -> dict[str, str]:
    """Return a link's `pauli` or `rotation`, if it has one and that can be understood."""
    values = {}
    if given.get("pauli"):
        values["pauli"] = checks.one_of(given["pauli"], "pauli", tuple("IXYZ"), NetworkError)
    rotation = given.get("rotation")
    if isinstance(rotation, str) and rotation.startswith("at "):
        gate_of(ends, None, rotation)
        if values.get("pauli", "I") != "I":
            raise NetworkError("it has both a pauli and a rotation; give one")
        values["rotation"] = rotation
    elif rotation:  # drawing programs use the word too
        warn(
            f"ignored a link's rotation {reprlib.repr(rotation)}; to state a gate, "
            f"write it like {_EXAMPLE!r}"
        )
    return values
