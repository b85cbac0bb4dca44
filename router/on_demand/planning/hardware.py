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
    """The links and the nodes, with all that the searches of several demands can share.

    With `is_worst`, its estimates are of the pair whose every wait lasts to its cut-off.
    """

    def __init__(self, links: Links, model: Model, is_worst: bool = False) -> None:
        self.links, self.model = links, model
        self.operations, self.paths = FormulaOperations(links, model, is_worst), Paths(links, model)
        self._fronts: dict[tuple[Effort, int], Fronts] = {}
        self.unreliable_links = frozenset(ends for ends, link in links.items() if link.doubt)

    @functools.cached_property
    def at_worst(self) -> "Hardware":
        """The same for the demands that hold every pair to their thresholds."""
        return Hardware(self.links, self.model, is_worst=True)

    def trees(
        self, path: Path, limits: NodeLimits, effort: Effort, slowest: float, budget: Budget
    ) -> Trees:
        """Return trees on a path that take up to `slowest` seconds a pair, or a little more."""
        key = (effort, math.ceil(math.log2(slowest)))
        if key not in self._fronts:
            self._fronts[key] = Fronts(self.operations, effort, 2.0 ** key[1])
        return self._fronts[key].whole(path, limits, budget)

    def is_reliable(self, path: Path) -> bool:
        """Tell whether no link of a path has a doubt."""
        return self.unreliable_links.isdisjoint(map(frozenset, itertools.pairwise(path)))

    def bare_time(self, path: Path) -> float:
        """Return about the seconds for a pair from swaps alone, in halves and without cut-offs."""
        if len(path) == 2:
            return 1 / (self.links[frozenset(path)].rate or math.inf) + self.model.hold_time
        half = len(path) // 2
        inputs = self.bare_time(path[: half + 1]) + self.bare_time(path[half:])
        step = self.operations.times(path, path[: half + 1])[1]
        return min((inputs + step) / self.model.node(path[half]).swap_success, 1e30)
