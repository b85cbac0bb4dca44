"""The figure by which a demand ranks its routes.

A route's *useful rate* is its pairs a second, or for the objective "key" its secret bits a second.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from router.hardware.states import secret_fraction
from router.on_demand.schedules import Demand

# Any pair of this fidelity gives some secret key.
LEAST_WITH_KEY = 0.84


class RouteMetric(NamedTuple):
    """What a demand wants of a route: pairs or secret bits, at its threshold or above."""

    demand: Demand
    wants_key: bool = False

    @property
    def ranks_by_worst(self) -> bool:
        """Whether routes are ranked by estimates for their worst pair.

        For a key at a low threshold they are not, since the worst pair may give no key at all.
        """
        has_key = self.demand.min_fidelity >= LEAST_WITH_KEY
        return self.demand.every_pair and (has_key or not self.wants_key)

    def useful_rate(self, rate: Any, state: Any) -> Any:
        """Return the pairs a second, or the key rate from at most the pairs that are wanted."""
        if not self.wants_key:
            return rate
        return np.minimum(rate, self._most) * np.maximum(secret_fraction(state), 0)

    def missing(self, fidelity: Any) -> Any:
        """Return how far a fidelity is below the threshold, as a share of 1 - threshold."""
        floor = self.demand.floor
        return np.maximum(floor - fidelity, 0) / max(1 - floor, 1e-9)

    def while_running(self, rate: float, useful_rate: float) -> float:
        """Return the useful rate while a route runs, even if the demand needs only part of it."""
        return useful_rate * max(rate / self._most, 1) if self.wants_key else useful_rate

    @property
    def _most(self) -> float:
        return (self.demand.rate or math.inf) * 1.01  # a little more, so that the demand is met
