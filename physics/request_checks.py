"""What each request of a verified plan or schedule gets, beside what was stated for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from router.io.records import Record, plain


@dataclass(frozen=True)
class RequestCheck:
    """One verified request. Pairs are counted in a slot, or for a schedule in a second.

    Attributes:
        request: Its place, from 0.
        name: Its name, if it has one.
        source: One end.
        destination: The other end.
        min_fidelity: Its threshold.
        wanted: The pairs that it asks for, or None if it asks for as many as possible.
        stated_delivered: The pairs that the plan or the schedule states for it.
        delivered: Its pairs on Aer, from the routes that meet the threshold. None if the hardware
            lacks something that is booked, so that the routes cannot run as they are.
        stated_fidelity: The fidelity that is stated for its worst route. None without a route.
        fidelity: That of its worst route on Aer. None if no route gives pairs.
        stated_chance: The stated chance of all its pairs in a slot, or of meeting its deadline.
        chance: The same on Aer. None likewise if the routes cannot run.
        was_met: Whether the plan or the schedule states that it is met.
        verdict: "fail" or "inconclusive" if that is a route's verdict, or else "unmet" or "met".
    """

    request: int
    name: str | None
    source: Any
    destination: Any
    min_fidelity: float
    wanted: float | None
    stated_delivered: float
    delivered: float | None
    stated_fidelity: float | None
    fidelity: float | None
    stated_chance: float | None
    chance: float | None
    was_met: bool
    verdict: str

    def to_record(self, per: str) -> Record:
        """Return it counted from 1, with keys that say for what time its pairs are counted."""
        pairs = "wanted", "stated_delivered", "delivered"
        record = {f"{k}_per_{per}" if k in pairs else k: v for k, v in vars(self).items()}
        return record | {"request": self.request + 1}


def request_checks(made: Any, found: Any) -> tuple[RequestCheck, ...]:
    """Return the check of each request of a plan or a schedule, from its verification."""
    routes: list[list[Any]] = [[] for _ in made.requests]
    for route in found.routes:
        routes[route.request].append(route)
    checks, unmet = [], set(found.unmet or ())
    for place, (given, own) in enumerate(zip(made.requests, routes, strict=True)):
        request, counted = given.request, [route for route in own if route.meets_threshold]
        is_known = found.fits or not counted
        pairs = math.fsum(route.simulated_delivered or 0.0 for route in counted)
        check = RequestCheck(
            request=place,
            name=request.name,
            source=plain(request.source),
            destination=plain(request.destination),
            min_fidelity=request.min_fidelity,
            wanted=None if request.wanted == math.inf else request.wanted,
            stated_delivered=given.delivered,
            delivered=pairs if is_known else None,
            stated_fidelity=min((route.promised for route in own), default=None),
            fidelity=min((route.simulated for route in own if route.simulated), default=None),
            stated_chance=given.chance_met,
            chance=found.chances_met[place] if is_known and found.chances_met else None,
            was_met=given.is_met,
            verdict=_verdict(own, is_unmet=place in unmet, fits=found.fits),
        )
        checks.append(check)
    return tuple(checks)


def _verdict(routes: Sequence[Any], is_unmet: bool, fits: bool) -> str:
    """Return the verdict on a request with these verified routes."""
    verdicts = {route.verdict for route in routes}
    if "fail" in verdicts or (routes and not fits):
        return "fail"
    if "inconclusive" in verdicts:
        return "inconclusive"
    return "unmet" if is_unmet else "met"
