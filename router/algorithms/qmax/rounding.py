"""From the programme's fractions to whole attempts, and the search for better plans."""

import math
import random
import time
from statistics import NormalDist

from router.algorithms.optimising.deadlines import share_of_time
from router.algorithms.optimising.goals import Total
from router.algorithms.optimising.programme import Solution
from router.algorithms.qmax.columns import Pumped, PumpingProgramme
from router.algorithms.qmax.draft import Attempts, Draft, Routes
from router.algorithms.qmax.pricing import ROUGH, Pricer

MOST_REMOVED = 6  # routes taken out in one step, besides the first
PATIENCE = 15  # steps without gain, for each route, after which the search ends
JITTER = 0.1  # the spread of the random factors that make each refill differ
TEMPERATURE = 0.001  # the share of the goal that a step may typically lose and still stand
NEW_ROUTES = 0.25  # the share of the steps that look for routes which fit what is left


class Rounder:
    """Books the programme's routes, widest first, solving it again on what each leaves."""

    def __init__(
        self, programme: PumpingProgramme, pricer: Pricer, goal: Total, draft: Draft, seed: int
    ) -> None:
        self._programme, self._pricer, self._goal, self._draft = programme, pricer, goal, draft
        self._rng = random.Random(seed)

    def search(self, start: Routes, enough: float, deadline: float) -> Routes:
        """Return the best routes found, which are no worse than `start`.

        `start` is polished, and a second plan is made from nothing. Then, again and again, a few
        routes that share links are taken out and their capacity is filled anew. It ends when that
        has long brought nothing, when the goal reaches `enough`, or at the deadline.
        """
        draft, goal = self._draft, self._goal
        draft.restore(start)
        best = goal.score(draft.supplied), start
        draft.polish(start, share_of_time(0.25, deadline))  # a sure gain, should time run out
        current = goal.score(draft.supplied), dict(draft.routes)
        best = current if current[0] > best[0] else best
        idle, removed = 0, list(draft.routes)
        while (
            idle < PATIENCE * len(best[1]) + 10
            and best[0][0] < enough
            and time.perf_counter() < deadline
        ):
            for column in removed:
                draft.put(column, ())
            before = dict(draft.routes)
            self._fill(deadline)
            changed = [c for c, attempts in draft.routes.items() if before.get(c) != attempts]
            touched = dict.fromkeys(changed + [n for c in removed for n in draft.neighbours(c)])
            draft.polish(touched, deadline)
            draft.trim(changed, deadline)
            score = goal.score(draft.supplied)
            idle = 0 if score[0] > best[0][0] + 1e-4 * abs(best[0][0]) else idle + 1
            if score > best[0]:
                best = score, dict(draft.routes)
            allowed = TEMPERATURE * abs(current[0][-1]) * self._rng.expovariate(1)
            if score[-1] >= current[0][-1] - allowed:
                current = score, dict(draft.routes)
            draft.restore(current[1])
            removed = self._pick()
        return best[1]

    def _pick(self) -> list[Pumped]:
        """Return a few routes, each sharing a link with an earlier one where there is such."""
        draft, rng = self._draft, self._rng
        routes = list(draft.routes)
        picked = [rng.choice(routes)] if routes else []
        for _ in range(rng.randint(0, MOST_REMOVED) if routes else 0):
            picked.append(rng.choice(draft.neighbours(rng.choice(picked)) or routes))
        return list(dict.fromkeys(picked))

    def _fill(self, deadline: float) -> None:
        programme, goal, draft, rng = self._programme, self._goal, self._draft, self._rng
        noise = JITTER if draft.routes else 0
        weights = [weight * rng.lognormvariate(0, noise) for weight in goal.weights]
        wanted = [
            max(0.0, target - pairs)
            for target, pairs in zip(goal.targets, draft.supplied, strict=True)
        ]
        searches = rng.random() < NEW_ROUTES
        while True:
            programme.aim_at_supply(weights, wanted)
            if not (solution := programme.solve(deadline)):
                break
            if searches:
                searches = False
                short = [number for number, pairs in enumerate(wanted) if pairs > 0]
                self._pricer.add_routes(
                    solution, rng.sample(short, min(len(short), 4)), ROUGH, deadline
                )
                continue
            flows = sorted(
                solution.flows.items(),
                key=lambda entry: -entry[1] * rng.lognormvariate(0, 3 * noise),
            )
            if not flows:
                break
            for column, flow in flows[: 1 + len(flows) // 16]:
                if column.choice.width() >= 1 and wanted[column.request] > 0:
                    draft.put(column, self._attempts(column, flow, solution))
                    wanted[column.request] = max(0.0, wanted[column.request] - flow)
                programme.ban(column)
            for column, _ in flows:
                if column.choice.width() < 1:
                    programme.ban(column)
        programme.lift_bans()

    def _attempts(self, column: Pumped, flow: float, solution: Solution[Pumped]) -> Attempts:
        """Return a route's attempts with `flow` added, and a margin on the hops that are cheap.

        At the optimum, a hop is the one that runs short about as often as its share of the price.
        """
        now = self._draft.routes.get(column) or (0,) * len(column.choice.rungs)
        value, mean = max(solution.values[column.request], 1e-12), flow / column.swap_success
        attempts = []
        for (channel, rung), taken, old in zip(
            column.choice.hops(), column.drains.values(), now, strict=True
        ):
            share = min(max(solution.prices.get(channel, 0.0) * taken / value, 0.05), 0.5)
            margin = -NormalDist().inv_cdf(share) * math.sqrt(mean * (1 - rung.success))
            more = max(round((mean + margin) / rung.success), 1)
            attempts.append(old + min(more, channel.spare // (rung.rounds + 1)))
        return tuple(attempts)
