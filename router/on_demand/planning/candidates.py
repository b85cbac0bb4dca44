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
        demand: The demand's index.
        tree: The tree or the pipeline. Making it exact changes only its cut-offs.
        rate: Its pairs a second.
        useful_rate: Its pairs or secret bits a second, or 0 if it misses the threshold.
        forecast: Its forecast, once that has shown that it meets the threshold. The rates are then
            exact.
        is_tuned: Whether each cut-off has been optimised separately.
    """

    demand: int
    tree: Any
    rate: float
    useful_rate: float
    forecast: Forecast | None = None
    is_tuned: bool = False

    @cached_property
    def needs(self) -> dict[tuple[str, Any], int]:
        """The resources that it occupies while it runs: links, memory qubits and interfaces."""
        hops = map(frozenset, itertools.pairwise(self.tree.path))
        return (
            {("link", hop): 1 for hop in hops}
            | {("memory", node): count for node, count in self.tree.qubits().items()}
            | {("interfaces", node): count for node, count in self.tree.interfaces().items()}
        )
