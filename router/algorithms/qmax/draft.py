"""A plan in whole attempts that can be changed a little at a time, with exact delivered pairs."""

import functools
import math
import time
from collections import defaultdict
from collections.abc import Iterable

from router.algorithms.network import Channel
from router.algorithms.optimising.goals import Total
from router.algorithms.qmax.columns import Pumped
from router.operations import delivery

Attempts = tuple[int, ...]
Routes = dict[Pumped, Attempts]

# An attempt that adds less than this to the goal is not worth its raw pairs.
WORTHWHILE = 1e-4


class Draft:
    """The routes that are booked on the network.

    Attributes:
        routes: The attempts on each hop of each route.
        supplied: The pairs delivered to each request.
    """

    def __init__(self, goal: Total, requests: int) -> None:
        self._goal = goal
        self.routes: Routes = {}
        self.supplied = [0.0] * requests
        self._users: dict[Channel, dict[Pumped, int]] = defaultdict(dict)
        self._tail = functools.lru_cache(2048)(delivery.tail)

    def delivered(self, column: Pumped, attempts: Attempts) -> float:
        """Return what a route delivers with these attempts. No attempts stand for no route."""
        if not attempts:
            return 0.0
        if (pairs := column.yields.get(attempts)) is None:
            hops = zip(attempts, column.choice.rungs, strict=True)
            tails = [self._tail(n, rung.success) for n, rung in hops]
            pairs = column.swap_success * delivery.mean_least(tails)
            column.yields[attempts] = pairs
        return pairs

    def put(self, column: Pumped, attempts: Attempts) -> None:
        """Set a route's attempts, adding or removing it as needed."""
        old = self.routes.get(column, ())
        self.supplied[column.request] += self.delivered(column, attempts) - self.delivered(
            column, old
        )
        for hop, (channel, rung) in enumerate(column.choice.hops()):
            channel.spare -= ((attempts[hop] if attempts else 0) - (old[hop] if old else 0)) * (
                rung.rounds + 1
            )
            if attempts:
                self._users[channel][column] = hop
            else:
                self._users[channel].pop(column, None)
        if attempts:
            self.routes[column] = attempts
        else:
            self.routes.pop(column, None)

    def restore(self, routes: Routes) -> None:
        """Make these the routes."""
        for column in [*self.routes, *routes]:
            if self.routes.get(column) != routes.get(column):
                self.put(column, routes.get(column, ()))

    def neighbours(self, column: Pumped) -> list[Pumped]:
        """Return the other routes that share a link with this one, once for each link."""
        return [
            other
            for ch in column.choice.channels
            for other in self._users[ch]
            if other is not column
        ]

    def gain(self, column: Pumped, attempts: Attempts) -> float:
        """Return what the goal would gain if a route had these attempts."""
        number, utility = column.request, self._goal.utility
        change = self.delivered(column, attempts) - self.delivered(
            column, self.routes.get(column, ())
        )
        now = max(self.supplied[number], 0.0)
        return utility(number, max(now + change, 0.0)) - utility(number, now)

    def polish(self, columns: Iterable[Pumped], deadline: float) -> None:
        """Spend spare capacity, and move raw pairs between routes, for as long as that gains."""
        waiting = dict.fromkeys(columns)
        while waiting and time.perf_counter() < deadline:
            column = next(iter(waiting))
            del waiting[column]
            if column in self.routes:
                for attempts in self._raises(column):
                    if changed := self._try(column, attempts):
                        waiting.update(dict.fromkeys(changed))
                        break

    def trim(self, columns: Iterable[Pumped], deadline: float) -> None:
        """Give back the attempts that add next to nothing."""
        for column in list(columns):
            for hop in range(len(column.choice.rungs)):
                step = 1
                while step and column in self.routes and time.perf_counter() < deadline:
                    fewer = self._lowered(column, hop, step)
                    if self._is_idle(column, fewer):
                        self.put(column, fewer)
                        step *= 2
                    else:
                        step //= 2

    def _is_idle(self, column: Pumped, fewer: Attempts) -> bool:
        """Tell whether a route can do with fewer attempts. A demand that is met stays met."""
        loss = -self.gain(column, fewer)
        return loss <= 0 or (
            bool(fewer)
            and loss < WORTHWHILE * self._goal.weights[column.request] / 10
            and not self._goal.is_met(column.request, self.supplied[column.request])
        )

    def _raises(self, column: Pumped) -> list[Attempts]:
        """Return the steps up from a route's attempts that gain, the best for its raw pairs first.

        Hops without rounds never fail, so one of them alone gains nothing: they rise together.
        """
        now, rungs = self.routes[column], column.choice.rungs
        groups = [[hop] for hop, rung in enumerate(rungs) if rung.success < 1]
        if sure := [hop for hop, rung in enumerate(rungs) if rung.success >= 1]:
            groups.append(sure)
        steps, worthwhile = [], WORTHWHILE * self._goal.weights[column.request]
        for group in groups:
            least = min(now[hop] for hop in group)
            more, step = list(now), max(1, math.isqrt(least) // 4)
            for hop in group:
                more[hop] = max(now[hop], least + step)
            if (gain := self.gain(column, tuple(more))) > worthwhile:
                steps.append((gain / (step * (rungs[group[0]].rounds + 1)), tuple(more)))
        return [attempts for _, attempts in sorted(steps, reverse=True)]

    def _lowered(self, column: Pumped, hop: int, step: int) -> Attempts:
        """Return a route's attempts with fewer on one hop. Hops that never fail fall together."""
        now, rungs = self.routes[column], column.choice.rungs
        if (left := now[hop] - step) < 1:
            return ()
        if rungs[hop].success < 1:
            return (*now[:hop], left, *now[hop + 1 :])
        return tuple(
            min(n, left) if rung.success >= 1 else n for n, rung in zip(now, rungs, strict=True)
        )

    def _try(self, column: Pumped, attempts: Attempts) -> list[Pumped]:
        """Raise a route's attempts, at the expense of the routes that lose least, if that gains.

        Returns the routes that changed.
        """
        now, balance = self.routes[column], self.gain(column, attempts)
        undo = {column: now}
        self.put(column, attempts)
        for channel in column.choice.channels:
            while channel.spare < 0 and balance > 0:
                offers = []
                for other, hop in self._users[channel].items():
                    if other is not column:
                        size = other.choice.rungs[hop].rounds + 1
                        step = min(-(channel.spare // size), self.routes[other][hop])
                        fewer = self._lowered(other, hop, step)
                        loss = -self.gain(other, fewer)
                        offers.append((loss / min(step * size, -channel.spare), loss, other, fewer))
                if not offers:
                    balance = 0
                    break
                _, loss, other, fewer = min(offers, key=lambda offer: offer[0])
                undo.setdefault(other, self.routes[other])
                self.put(other, fewer)
                balance -= loss
        if balance > WORTHWHILE * self._goal.weights[column.request]:
            return list(undo)
        for other, old in undo.items():
            self.put(other, old)
        return []
