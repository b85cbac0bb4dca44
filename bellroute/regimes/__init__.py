"""The two regimes, in a time slot and on demand. A command or a question chooses one, once.

Each has a folder with the same three modules: `tables.py`, `exports.py` and `questions.py`.
`base.py` says what they offer, and the modules of the same names here hold what they share.
"""

from typing import Any

import router
from bellroute.regimes.base import Planned, Regime
from bellroute.regimes.in_a_slot import IN_A_SLOT
from bellroute.regimes.on_demand import ON_DEMAND

__all__ = ["Planned", "Regime", "regime_for", "regime_of"]


def regime_for(on_demand: bool) -> Regime:
    """Return the regime that a flag asks for."""
    return ON_DEMAND if on_demand else IN_A_SLOT


def regime_of(thing: Any) -> Regime:
    """Return the regime of a plan, a schedule, a request, a demand or a verification."""
    is_made_on_demand = isinstance(thing, router.Schedule | router.Demand)
    return regime_for(is_made_on_demand or getattr(thing, "on_demand", False))
