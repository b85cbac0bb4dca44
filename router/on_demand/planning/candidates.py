"""A route that the timetable may use."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from router.on_demand.forecasts import Forecast


@dataclass(eq=False)
class Candidate:
    """A route that a demand may use.

    Attributes:
        demand: The demand's place, from 0.
        tree: The tree or the pipeline. Making it exact changes only its cut-offs.
        rate: Its pairs a second.
        useful_rate: What it adds to the objective in a second, before weights. 0 if it will not do.
        forecast: Its forecast, once `rate` and `useful_rate` are exact and the threshold is kept.
        is_tuned: Whether each cut-off has been set to its best.
    """

    demand: int
    tree: Any
    rate: float
    useful_rate: float
    forecast: Forecast | None = None
    is_tuned: bool = False

    @cached_property
    def needs(self) -> dict[tuple[str, Any], int]:
        """What it takes while it runs: each link, and each node's memory and interfaces."""
        hops = map(frozenset, itertools.pairwise(self.tree.path))
        return (
            {("link", hop): 1 for hop in hops}
            | {("memory", node): count for node, count in self.tree.qubits().items()}
            | {("interfaces", node): count for node, count in self.tree.interfaces().items()}
        )
