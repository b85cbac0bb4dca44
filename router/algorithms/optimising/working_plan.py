"""Steps 4 and 5: the routes that are booked, with changes that can be undone."""

from collections.abc import Iterable

import numpy as np

from router.algorithms import charges
from router.algorithms.optimising.candidates import Candidates
from router.algorithms.optimising.integer_routes import IntegerRoute
from router.algorithms.optimising.link_counts import Array
from router.algorithms.optimising.objectives import Pairs, Total
from router.algorithms.resources import Memory, Resource

Pool = tuple[IntegerRoute, int]  # a route, and the place of one of its link pools

# A raw pair that adds less than this share of a delivered pair is left unused.
WORTHWHILE = 1e-4


class WorkingPlan:
    """The routes that are booked on the network. A link may be overbooked until it is relieved.

    Attributes:
        routes: The routes.
        supplied: The pairs delivered to each request.
    """

    def __init__(self, candidates: Candidates, objective: Total, requests: int) -> None:
        self.objective, self.channels, self._size = objective, candidates.channels, candidates.size
        self._charge = candidates.spend
        self.routes: dict[IntegerRoute, None] = {}
        self.supplied = [0.0] * requests
        self._users: list[dict[Pool, None]] = [{} for _ in candidates.channels]
        # The links that draw on each link or memory, and those that share any of that with each.
        self._drawing: dict[Resource, list[int]] = {}
        for link, channel in enumerate(candidates.channels):
            for resource in channel.resources:
                self._drawing.setdefault(resource, []).append(link)
        self._rivals = [
            list(dict.fromkeys(link for each in channel.resources for link in self._drawing[each]))
            for channel in candidates.channels
        ]
        self._journal: list[tuple[IntegerRoute | None, IntegerRoute | None]] = []
        # Shape: (links, raw pairs from 0).
        self._costs = np.zeros((len(candidates.channels), candidates.size + 1))
        self._costed: list[object] = [None] * len(candidates.channels)
        self._places = np.arange(candidates.size + 1)

    def replace(self, old: IntegerRoute | None, new: IntegerRoute | None) -> float:
        """Take one route out and put another in, and return what the objective gains."""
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

    def changed(self, mark: int) -> list[IntegerRoute]:
        """Return the routes that are new since an earlier state."""
        return [new for _, new in self._journal[mark:] if new and new in self.routes]

    def forget(self) -> None:
        """Make the present state the earliest."""
        self._journal.clear()

    def neighbours(self, route: IntegerRoute) -> list[IntegerRoute]:
        """Return the other routes that share a link or a memory with this one, once for each."""
        links = [rival for link in route.tree.skeleton.path.links for rival in self._rivals[link]]
        return [other for link in links for other, _ in self._users[link] if other is not route]

    def gain(self, request: int, change: Pairs) -> Pairs:
        """Return the objective's gain from each of these changes in a request's pairs."""
        self._charge(charges.WEIGHING_POOL)
        return self.objective.gain(request, self.supplied[request], change)

    def others_gain(self, link: int, held: int, route: IntegerRoute | None) -> Array:
        """Return what other routes gain if a pool with `held` pairs of a link had 0, 1, 2, ...

        One other pool of the link gives or takes the whole difference. Or else, at each end whose
        memory has a limit, one pool of another link does.
        """
        channel = self.channels[link]
        best = self._exchange(channel.residual + held, self._pools([link], route), None)
        if channel.memories:
            apart = self._exchange(channel.spare + held, (), None)
            for memory in channel.memories:
                others = (other for other in self._drawing[memory] if other != link)
                apart += self._exchange(memory.spare + held, self._pools(others, None), memory)
            np.maximum(best, apart, out=best)
        return best

    def _exchange(self, free: int, pools: Iterable[Pool], memory: Memory | None) -> Array:
        """Return the best gain of one of these pools if 0, 1, 2, ... of `free` were taken."""
        self._charge(charges.WEIGHING_POOL)
        best = np.zeros(self._size + 1)
        best[max(free + 1, 0) :] = -np.inf
        for other, pool in pools:
            both, gains = free + other.pairs[pool], self.gain(other.request, other.curve(pool))
            if memory:  # it can grow only as far as its own link and its other end allow
                resources = other.tree.channels[pool].resources
                more = min(each.spare for each in resources if each is not memory)
                gains = gains[: other.pairs[pool] + max(more, 0) + 1]
            gains = gains.take(both - self._places[: max(both + 1, 0)], mode="clip")
            np.maximum(best[: len(gains)], gains, out=best[: len(gains)])
        return best

    def taking_costs(self) -> Array:
        """Return what the objective loses if a new pool takes 0, 1, 2, ... pairs, for each link.

        A row is kept while the link's pools stay the same, so it may be a little out of date.
        """
        for link, rivals in enumerate(self._rivals):
            users = [self._users[rival] for rival in rivals]
            if self._costed[link] != users:
                self._costed[link] = list(map(dict, users))
                gains = self.others_gain(link, 0, None)
                self._costs[link] = gains[0] - gains
        return self._costs

    def relieve(self, links: Iterable[int], keep: IntegerRoute) -> float:
        """Take pairs from the pools that lose least until these links and their ends have room.

        Those of the route to `keep` give way only for a memory, which its own hops share.
        """
        gain = 0.0
        for resource in (each for link in links for each in self.channels[link].resources):
            spared = None if isinstance(resource, Memory) else keep
            while (excess := -resource.spare) > 0:
                # A memory is relieved by halves, so that the pools of several links may share it.
                offers, step = [], excess if spared else (excess + 1) // 2
                for other, pool in self._pools(self._drawing[resource], spared):
                    left = max(other.pairs[pool] - step, 0)
                    loss = -self.gain(other.request, other.curve(pool)[left])
                    offers.append((loss / (other.pairs[pool] - left), other, pool, left))
                if not offers:
                    return -np.inf
                _, other, pool, left = min(offers, key=lambda offer: offer[0])
                fits = left >= other.tree.fewest[pool]
                gain += self.replace(other, other.resized(pool, left) if fits else None)
        return gain

    def spend(self, links: Iterable[int]) -> float:
        """Give the spare pairs of these links and their rivals each to the pool that gains most."""
        gain = 0.0
        for link in dict.fromkeys(rival for each in links for rival in self._rivals[each]):
            spare = self.channels[link].residual
            if spare <= 0:
                continue
            best, taker = 0.0, None
            for other, pool in self._pools([link], None):
                now = other.pairs[pool]
                gains = self.gain(other.request, other.curve(pool)[now : now + spare + 1])
                gains -= self.pair_price(other) * self._places[: len(gains)]
                more = int(gains.argmax())
                if gains[more] > best:
                    best, taker = gains[more], (other, pool, now + more)
            if taker:
                gain += self.replace(taker[0], taker[0].resized(*taker[1:]))
        return gain

    def pair_price(self, route: IntegerRoute) -> float:
        """Return the least that a raw pair must add to the objective for a route to take it."""
        return (
            WORTHWHILE * self.objective.weights[route.request] * min(route.delivered, 1.0) + 1e-15
        )

    def _pools(self, links: Iterable[int], but: IntegerRoute | None) -> list[Pool]:
        """Return the narrow pools on these links, but for those of one route."""
        users = (user for link in links for user in self._users[link])
        return [user for user in users if user[0].is_narrow and user[0] is not but]

    def _change(self, route: IntegerRoute | None, sign: int) -> float:
        if route is None:
            return 0.0
        self._charge(charges.BOOKING_POOL * len(route.pairs))
        for pool, link in enumerate(route.tree.skeleton.links):
            self.channels[link].take(sign * route.pairs[pool])
            if sign > 0:
                self._users[link][route, pool] = None
            else:
                del self._users[link][route, pool]
        if sign > 0:
            self.routes[route] = None
        else:
            del self.routes[route]
        number, utility = route.request, self.objective.utility
        before = self.supplied[number]
        self.supplied[number] = max(before + sign * route.delivered, 0.0)
        return utility(number, self.supplied[number]) - utility(number, before)
