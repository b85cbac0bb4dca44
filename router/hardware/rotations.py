"""Quarter turns of a raw pair, which exchange its three errors.

A turn U at one end and U* at the other leaves Phi+ as it is. A round is blind to one kind of error,
so it pays to turn a link's smallest error into that kind. Dehaene, Van den Nest, De Moor and
Verstraete treat such permutations in doi:10.1103/PhysRevA.67.022310.
"""

import math
import re
import reprlib

from router.errors import AuditError
from router.hardware.states import Correlations, State, correlations, weights

# A rotation for each of the six orders of the errors, the shortest first.
ROTATIONS = "", "x", "y", "z", "xy", "yx"
# Weights that differ by less than this are equal.
ROUNDING = 1e-12


def check_rotation(given: object) -> str:
    """Return a leaf's `rotate`."""
    if not (isinstance(given, str) and re.fullmatch("[xyz]{0,2}", given)):
        raise AuditError(
            "a link's 'rotate' must be one or two of the letters x, y and z, "
            f"not {reprlib.repr(given)}"
        )
    return given


def rotated(pair: Correlations, rotation: str) -> Correlations:
    """Return a pair after a rotation. A turn exchanges the other two axes' correlations."""
    x, y, z = pair
    for axis in rotation:
        x, y, z = {"x": (x, z, y), "y": (z, y, x), "z": (y, x, z)}[axis]
    return x, y, z


def rotated_state(state: State, rotation: str) -> State:
    """Return the same for a pair's weights."""
    return weights(rotated(correlations(state), rotation)) if rotation else state


def turn_angle(axis: str, is_near: bool) -> float:
    """Return the angle by which one end turns its qubit. A turn about y is real, so U* is U."""
    return math.pi / 2 if is_near or axis == "y" else -math.pi / 2


def best_rotation(state: State, protocol: str) -> str:
    """Return the rotation that sorts the errors, with the smallest where a round is blind.

    That is Phi- under "parity", and else Psi-, which also suits a key. A pair with just one error
    is only turned if a round would miss that.

    >>> best_rotation((0.9, 0.005, 0.005, 0.09), "dejmps")
    'x'
    """
    largest, middle, blind = (2, 3, 1) if protocol == "parity" else (1, 2, 3)
    if state[blind] < ROUNDING and min(state[largest], state[middle]) < ROUNDING:
        return ""

    def is_sorted(rotation: str) -> bool:
        turned = rotated_state(state, rotation)
        return min(turned[largest] - turned[middle], turned[middle] - turned[blind]) > -ROUNDING

    return next(filter(is_sorted, ROTATIONS))
