"""Swaps and rounds along one path, on single pairs or on arrays of them."""

from collections.abc import Sequence
from typing import Any

from router.hardware.models import Model
from router.topology.graphs import Node

# A pair's correlations, as numbers or as arrays of them.
Pair = tuple[Any, ...]


class Line:
    """A path. Places on it are counted from 0 at the source.

    Attributes:
        nodes: Its nodes.
        links: The row of each hop's link in the menus.
    """

    def __init__(self, nodes: Sequence[Node], links: Sequence[int], model: Model) -> None:
        self.nodes, self.links, self._model = tuple(nodes), tuple(links), model
        self._hardware = [model.node(node) for node in nodes]

    def swap(self, left: Pair, right: Pair, place: int) -> tuple[Pair, float]:
        """Return the pair that a swap makes, and its chance of success."""
        node = self._hardware[place]
        sx, sy, sz = node.swap_factors
        pair = left[0] * sx * right[0], left[1] * sy * right[1], left[2] * sz * right[2]
        return pair, node.swap_success

    def purify(self, kept: Any, fresh: Any, start: int, end: int) -> tuple[Pair, Any]:
        """Return the pair that a round between two places makes, and its chance of success."""
        span = self._model.span(self.nodes[start], self.nodes[end])
        return span.purify(kept, fresh, self._model.round_time * (end - start))
