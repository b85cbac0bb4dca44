"""A plan of trees that can be changed a little at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from router.algorithms.optimising.goals import Pairs, Total
from router.algorithms.qtree.menus import Menus
from router.algorithms.qtree.sized import Sized
from router.algorithms.qtree.tails import Array

Routes = dict[Sized, None]

# A raw pair that adds less than this share of a delivered pair is left unused.
WORTHWHILE = 1e-4


class Draft:
    """The routes that are booked on the network. A link may be overbooked until it is relieved.

    Attributes:
        routes: The routes.
        supplied: The pairs delivered to each request.
    """

    def __init__(self, menus: Menus, goal: Total, requests: int) -> None:
        self.goal, self.channels, self._size = goal, menus.channels, menus.size
        self.routes: Routes = {}
        self.supplied = [0.0] * requests
        self._users: list[dict[tuple[Sized, int], None]] = [{} for _ in menus.channels]
        self._journal: list[tuple[Sized | None, Sized | None]] = []
        self._costs = np.zeros((len(menus.channels), menus.size + 1))
        self._costed: list[object] = [None] * len(menus.channels)
        self._places = np.arange(menus.size + 1)

    def replace(self, old: Sized | None, new: Sized | None) -> float:
        """Take one route out and put another in, and return what the goal gains."""
        self._journal.append((old, new))
        return self._change(old, -1) + self._change(new, 1)

    def mark(self) -> int:
        """Return the present state, for `undo` and `changed`."""
        return len(self._journal)

    def undo(self, mark: int) -> None:
        """Go back to an earlier state."""
        while len(self._journal) > mark:
            old, new = self._journal.pop()
            self._change(new, -1)
            self._change(old, 1)

    def changed(self, mark: int) -> list[Sized]:
        """Return the routes that are new since an earlier state."""
        return [new for _, new in self._journal[mark:] if new and new in self.routes]

    def forget(self) -> None:
        """Make the present state the earliest."""
        self._journal.clear()

    def neighbours(self, route: Sized) -> list[Sized]:
        """Return the other routes that share a link with this one, once for each link."""
        links = route.design.frame.line.links
        return [other for link in links for other, _ in self._users[link] if other is not route]

    def gain(self, request: int, change: Pairs) -> Pairs:
        """Return what the goal gains by each of these changes in a request's delivered pairs."""
        return self.goal.gain(request, self.supplied[request], change)

    def others_gain(self, link: int, held: int, route: Sized | None) -> Array:
        """Return what other routes gain if a pool with `held` pairs of a link had 0, 1, 2, ...

        One other pool gives or takes the whole difference.
        """
        free = self.channels[link].spare + held
        best = np.zeros(self._size + 1)
        best[max(free + 1, 0) :] = -np.inf
        for other, pool in self._pools(link):
            if other is not route:
                both = free + other.pairs[pool]
                gains = self.gain(other.request, other.curve(pool))
                gains = gains.take(both - self._places[: both + 1], mode="clip")
                np.maximum(best[: both + 1], gains, out=best[: both + 1])
        return best

    def taking_costs(self) -> Array:
        """Return what the goal loses if a new pool takes 0, 1, 2, ... pairs, for each link.

        A row is kept while the link's pools stay the same, so it may be a little out of date.
        """
        for link, users in enumerate(self._users):
            if self._costed[link] != users:
                self._costed[link] = dict(users)
                gains = self.others_gain(link, 0, None)
                self._costs[link] = gains[0] - gains
        return self._costs

    def relieve(self, links: Iterable[int], keep: Sized | None = None) -> float:
        """Take pairs from the pools that lose least until no link is overbooked."""
        gain = 0.0
        for link in links:
            while (excess := -self.channels[link].spare) > 0:
                offers = []
                for other, pool in self._pools(link):
                    if other is not keep:
                        left = max(other.pairs[pool] - excess, 0)
                        loss = -self.gain(other.request, other.curve(pool)[left])
                        offers.append((loss / (other.pairs[pool] - left), other, pool, left))
                if not offers:
                    return -np.inf
                _, other, pool, left = min(offers, key=lambda offer: offer[0])
                fits = left >= other.design.fewest[pool]
                gain += self.replace(other, other.resized(pool, left) if fits else None)
        return gain

    def spend(self, links: Iterable[int]) -> float:
        """Give each link's spare pairs to the pool that gains most by them."""
        gain = 0.0
        for link in links:
            if (spare := self.channels[link].spare) <= 0:
                continue
            best, taker = 0.0, None
            for other, pool in self._pools(link):
                now = other.pairs[pool]
                gains = self.gain(other.request, other.curve(pool)[now : now + spare + 1])
                gains -= self.pair_price(other) * self._places[: len(gains)]
                if gains[more := int(gains.argmax())] > best:
                    best, taker = gains[more], (other, pool, now + more)
            if taker:
                gain += self.replace(taker[0], taker[0].resized(*taker[1:]))
        return gain

    def pair_price(self, route: Sized) -> float:
        """Return the least that a raw pair must add to the goal for a route to take it."""
        return WORTHWHILE * self.goal.weights[route.request] * min(route.delivered, 1.0) + 1e-15

    def _pools(self, link: int) -> Iterator[tuple[Sized, int]]:
        return (user for user in self._users[link] if user[0].is_narrow)

    def _change(self, route: Sized | None, sign: int) -> float:
        if route is None:
            return 0.0
        for pool, link in enumerate(route.design.frame.links):
            self.channels[link].spare -= sign * route.pairs[pool]
            if sign > 0:
                self._users[link][route, pool] = None
            else:
                del self._users[link][route, pool]
        if sign > 0:
            self.routes[route] = None
        else:
            del self.routes[route]
        number, utility = route.request, self.goal.utility
        before = self.supplied[number]
        self.supplied[number] = max(before + sign * route.delivered, 0.0)
        return utility(number, self.supplied[number]) - utility(number, before)
