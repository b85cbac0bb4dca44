"""The network as the searches see it."""

import functools
import itertools
import math

from router.budgets import Budget
from router.hardware.models import Model
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning.fronts import (
    Effort,
    Fronts,
    NodeLimits,
    Trees,
)
from router.on_demand.planning.paths import Paths
from router.operations.parsing import Path
from router.plans.route import Links


class Hardware:
    """The links and the nodes, with the caches that the searches of all demands share.

    With `is_worst`, the estimates are for the worst pair, whose every wait lasts to its cut-off.
    """

    def __init__(self, links: Links, model: Model, is_worst: bool = False) -> None:
        self.links, self.model = links, model
        self.operations, self.paths = FormulaOperations(links, model, is_worst), Paths(links, model)
        self._fronts: dict[tuple[Effort, int], Fronts] = {}
        self.unreliable_links = frozenset(ends for ends, link in links.items() if link.doubt)

    @functools.cached_property
    def at_worst(self) -> "Hardware":
        """The same hardware with worst-pair estimates, for demands with `every_pair`."""
        return Hardware(self.links, self.model, is_worst=True)

    def trees(
        self, path: Path, limits: NodeLimits, effort: Effort, slowest: float, budget: Budget
    ) -> Trees:
        """Return the trees on a path whose mean time for a pair is at most `slowest` seconds.

        The limit is rounded up to a power of 2, so that similar searches share their Pareto fronts.
        """
        key = (effort, math.ceil(math.log2(slowest)))
        if key not in self._fronts:
            self._fronts[key] = Fronts(self.operations, effort, 2.0 ** key[1])
        return self._fronts[key].whole(path, limits, budget)

    def is_reliable(self, path: Path) -> bool:
        """Tell whether a path avoids all unreliable links, which are those with a `doubt`."""
        return self.unreliable_links.isdisjoint(map(frozenset, itertools.pairwise(path)))

    def bare_time(self, path: Path) -> float:
        """Estimate the seconds for one pair from a balanced tree of swaps, without purification.

        It has no cut-offs, and makes the two inputs of each swap one after the other.
        """
        if len(path) == 2:
            return 1 / (self.links[frozenset(path)].rate or math.inf) + self.model.hold_time
        half = len(path) // 2
        inputs = self.bare_time(path[: half + 1]) + self.bare_time(path[half:])
        step = self.operations.times(path, path[: half + 1])[1]
        return min((inputs + step) / self.model.node(path[half]).swap_success, 1e30)
