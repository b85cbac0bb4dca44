"""What the questions share: planning again and again, and verifying the plans that answer them."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import router

if TYPE_CHECKING:
    from physics import Verification

Progress = Callable[[int, int], None]


@contextlib.contextmanager
def probing() -> Iterator[None]:
    """Keep quiet about the plans on the way to an answer, many of which are poor on purpose."""
    with warnings.catch_warnings():
        for message in (".* will hardly ever deliver", ".* too short for Algorithm 3"):
            warnings.filterwarnings("ignore", message, router.BellrouteWarning)
        yield


def verified(plan: router.Plan | None, is_wanted: bool) -> "Verification | None":
    """Return a plan's verification if that is wanted. Only then is Qiskit loaded."""
    if not (plan and is_wanted):
        return None
    import physics

    return physics.verify(plan)
