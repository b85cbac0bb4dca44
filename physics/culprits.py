"""The node or link that costs a failing route most, found by making each perfect in turn."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from router.topology.graphs import Node

Suspect = tuple[Node, ...]  # a node, or the two ends of a link

# The router's formulas pick this many suspects for Aer to decide among. They cannot if there is
# noise that they do not know.
SUSPECTS = 2


@dataclass(frozen=True)
class Culprit:
    """The node or link whose noise costs a route the most fidelity.

    Attributes:
        nodes: The node, or the two ends of the link.
        fidelity: The route's fidelity on Aer if that node's gates, readout and memory, or that
            link's raw pairs, were perfect.
    """

    nodes: tuple[Any, ...]
    fidelity: float

    def __str__(self) -> str:
        return f"{'node' if len(self.nodes) == 1 else 'link'} {' - '.join(map(str, self.nodes))}"


def find_culprit(
    path: Sequence[Node],
    by_formulas: Callable[[Suspect], float] | None,
    on_aer: Callable[[Suspect], float],
) -> Culprit:
    """Return the node or link of a path that, made perfect, gives the highest fidelity on Aer."""
    suspects: list[Suspect] = [*itertools.pairwise(path), *((node,) for node in path)]
    if by_formulas:
        suspects = sorted(suspects, key=by_formulas, reverse=True)[:SUSPECTS]
    return max((Culprit(each, on_aer(each)) for each in suspects), key=lambda each: each.fidelity)
