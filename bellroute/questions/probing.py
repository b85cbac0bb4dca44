"""What the questions share: planning again and again, and verifying the plans that answer them."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import router
from bellroute.regimes import Planned, Regime

if TYPE_CHECKING:
    from physics import ScheduleVerification, Verification

    Verified = Verification | ScheduleVerification

Progress = Callable[[int, int], None]


@contextlib.contextmanager
def probing() -> Iterator[None]:
    """Keep quiet about the plans on the way to an answer, many of which are poor on purpose."""
    with warnings.catch_warnings():
        for message in (
            ".* will hardly ever deliver",
            ".* too low to also run the paper's Algorithm 3",
            ".* gives only one pair in",
            ".* ready only after the slot",
            ".*`schedule` uses pairs as they come",
        ):
            warnings.filterwarnings("ignore", message, router.BellrouteWarning)
        yield


def verified(plan: Planned | None, is_wanted: bool) -> "Verified | None":
    """Return the verification of a plan or a schedule if wanted. Only then is Qiskit loaded."""
    if not (plan and is_wanted):
        return None
    import physics

    return physics.verify(plan)


def stored(plan: Planned | None, regime: Regime) -> dict[str, Any]:
    """Return a plan or a schedule under the key that it has in an answer's file."""
    return {regime.noun: plan and plan.to_dict()}
