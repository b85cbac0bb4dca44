"""Which of many requests are worth a design, by searches that all of them share."""

from collections.abc import Sequence

import numpy as np

from router.algorithms.optimising.designer import Designer
from router.algorithms.optimising.tails import Array
from router.plans.request import Request

# With more requests than this, they are screened, and this many get a design in each pass.
MANY = 12
# The Lagrange multipliers that are tried, in values of a pair for all of the error that is allowed.
MULTIPLIERS = 0.1, 0.4, 1.5


class Screen:
    """Estimates the price of a pair for every request at once.

    For any multiplier, a route costs at least its shortest path by price plus priced error, less
    the price of the error that it may have. One search serves all requests from one node.
    """

    def __init__(self, designer: Designer, requests: Sequence[Request]) -> None:
        self._designer = designer
        ends = [channel.ends for channel in designer.menus.channels]
        places = {node: n for n, node in enumerate(dict.fromkeys(n for two in ends for n in two))}
        arcs = np.array([[places[node] for node in two] for two in ends])
        heads, tails = arcs.T.ravel(), arcs.T[::-1].ravel()
        order = heads.argsort(kind="stable")
        self._tails, self._links = tails[order], order % len(ends)
        self._firsts = np.searchsorted(heads[order], np.arange(len(places)))
        pairs = np.array(
            [[places.get(r.source, -1), places.get(r.destination, -1)] for r in requests]
        )
        self._is_absent = (pairs < 0).any(axis=1)
        self._sources, self._rows = np.unique(pairs[:, 0], return_inverse=True)
        self._destinations = pairs[:, 1]
        self._allowed = np.array(list(map(designer.allowed_loss, range(len(requests)))))

    def prices(self, option_prices: Array) -> Array:
        """Return about the least price of a pair for each request: infinite without a path."""
        least = np.where(self._is_absent, np.inf, 0.0)
        for share in MULTIPLIERS:
            multiplier = share / float(np.median(self._allowed))
            distances = self._distances(self._designer.lengths(option_prices, multiplier)[0])
            found = distances[self._destinations, self._rows] - multiplier * self._allowed
            least = np.maximum(least, found)
        return least

    def _distances(self, lengths: Array) -> Array:
        """Return the distance of each node from each source, by Bellman and Ford's method."""
        distances = np.full((len(self._firsts), len(self._sources)), np.inf)
        distances[self._sources, np.arange(len(self._sources))] = 0
        steps = lengths[self._links, None]
        while True:
            reached = np.minimum.reduceat(distances[self._tails] + steps, self._firsts)
            if not (reached < distances).any():
                return distances
            np.minimum(distances, reached, out=distances)
