"""Q-MAX: the most pairs truly delivered, with an upper bound on what any plan can do."""

import math
import time
from collections.abc import Sequence
from functools import partial

from router import checks
from router.algorithms import greedy
from router.algorithms.network import Booking, Network
from router.algorithms.optimising.deadlines import GRACE, PLANNING, share_of_time
from router.algorithms.optimising.goals import GOALS, Total, bottlenecks, weights_of
from router.algorithms.outcome import Outcome
from router.algorithms.qmax.columns import PumpingProgramme
from router.algorithms.qmax.draft import Draft, Routes
from router.algorithms.qmax.pricing import Pricer, cut_bound
from router.algorithms.qmax.rounding import Rounder
from router.algorithms.qpath import QPath
from router.algorithms.search.labels import Limits
from router.errors import warn
from router.plans.request import Request


def allocate(
    network: Network,
    requests: Sequence[Request],
    *,
    time_limit: float = 3.0,
    objective: str = "total",
    seed: int = 0,
) -> Outcome:
    """Improve on Algorithm 3's plan until `time_limit` seconds into the routing call."""
    time_limit = checks.positive(time_limit, "time_limit")
    make_goal = GOALS[checks.one_of(objective, "objective", GOALS)]
    started = network.created
    deadline = started + PLANNING * time_limit
    limits = Limits(deadline=started + time_limit + GRACE)
    first = greedy.book_all(partial(QPath, limits=limits), network, requests)
    network.reset()
    if time.perf_counter() > limits.deadline:
        warn(f"{time_limit:g} s is too short for q-max's greedy start, so the plan is part of that")
        return Outcome.of(
            first, network.model, bound=cut_bound(network, requests), out_of_time=True
        )
    if not any(first):
        return Outcome.of(first, network.model, bound=0.0)

    weights = weights_of(requests)
    programme = PumpingProgramme(network.model, weights)
    start: Routes = {}
    demands = []
    for number, (request, bookings) in enumerate(zip(requests, first, strict=True)):
        for booking in bookings:
            column = programme.column(number, booking.choice)
            earlier = start.get(column, (0,) * len(booking.attempts))
            start[column] = tuple(a + b for a, b in zip(earlier, booking.attempts, strict=True))
        routable = bool(bookings) or time.perf_counter() > deadline
        if not routable and (choice := QPath(network, request)(1)):
            routable = bool(programme.column(number, choice))
        demands.append(request.pairs * routable)

    # The bound is on plain delivered pairs, so it comes from the plain programme.
    pricer, goal = Pricer(network, requests, demands, programme), make_goal(weights, demands)
    is_plain = make_goal is Total and min(weights) == 1
    solution = Total([1.0] * len(requests), demands).relax(
        programme, pricer, share_of_time(0.55 if is_plain else 0.3, deadline)
    )
    if not is_plain:
        solution = goal.relax(programme, pricer, share_of_time(0.5, deadline))
    pricer.retire_near_misses()
    enough = min(goal.most, pricer.bound * (1 - 1e-6) if is_plain else math.inf)
    routes = Rounder(programme, pricer, goal, Draft(goal, len(requests)), seed).search(
        start, enough, deadline
    )

    booked: list[list[Booking]] = [[] for _ in requests]
    for column, attempts in routes.items():
        booked[column.request].append(Booking(column.choice, attempts))
    return Outcome.of(
        booked, network.model, bound=pricer.bound, bottlenecks=bottlenecks(solution, goal, requests)
    )
