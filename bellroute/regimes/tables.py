"""What the tables of plans and of schedules have in common."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bellroute.console import WORDS, figure, print_records, say
from router import Demand, Plan, Request, Schedule
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import path_text, rate_text
from router.plans.plan import chance_text
from router.plans.route import gates_on

if TYPE_CHECKING:
    from physics import ScheduleVerification, Verification

BOTTLENECKS_SHOWN = 5


def request_heading(number: int, request: Request | Demand) -> Record:
    """Return the first cells of a request's row."""
    return {
        "request": request.label(number),
        "ends": path_text((request.source, request.destination)),
        "threshold": threshold_text(request),
    }


def threshold_text(held: Any) -> str:
    """Return the threshold of a request or a verified route, with "each" if it binds each pair."""
    return f"{held.min_fidelity:.10g}{' each' if getattr(held, 'every_pair', False) else ''}"


def route_headings(requests: Sequence[Any]) -> Iterator[tuple[Any, Record]]:
    """Yield each route of a plan's or a schedule's requests, with the first cells of its row."""
    routes = (
        (given.request.label(number), route)
        for number, given in enumerate(requests, 1)
        for route in given.routes
    )
    for number, (request, route) in enumerate(routes, 1):
        yield route, {"route": number, "request": request, "path": path_text(route.path)}


def show_rows(rows: Sequence[Record]) -> None:
    """Print a table and a blank line, or nothing if there are no rows."""
    if rows:
        print_records(rows, WORDS)
        say()


def show_bottlenecks(rows: Sequence[Record]) -> None:
    """Print the first few bottlenecks, if there are any."""
    if rows:
        say()
        print_records(rows[:BOTTLENECKS_SHOWN], left=("bottleneck",))


def show_closing_notes(made: Plan | Schedule) -> None:
    """Print how many requests are unmet, the gates that measured links need, and the notes."""
    if made.unmet and len(made.requests) > 1:
        say(f"Unmet: {len(made.unmet):,} of {counted(len(made.requests), 'request')}.")
    gates = gates_on(each for link in made.links for each in link.choices)
    if gates:
        say(f"The promise holds only if {listed(gates, 4)}.")
    for note in made.notes:
        say(f"Note: {note}.")


def show_verdict(verification: "Verification | ScheduleVerification", findings: bool) -> None:
    """Name what costs each failing route most, and then print the findings if they are wanted."""
    from physics.calibration.findings import judge_plan

    if verification.network_notes is not None and verification.requests:
        _show_before_and_after(verification)
    routes: Sequence[Any] = verification.routes
    for number, route in enumerate(routes, 1):
        culprit = route.culprit
        if route.verdict == "fail" and culprit:
            say(
                f"Route {number} breaks its promise. What costs it most is {culprit}: "
                f"if that were perfect, the fidelity would be {culprit.fidelity:.4f}."
            )
    if findings:
        for finding in judge_plan(verification):
            say(finding.text)


def _show_before_and_after(verification: "Verification | ScheduleVerification") -> None:
    """Print what each request was planned to get, beside what it gets on the network given."""
    unit = "pairs/s" if verification.per == "second" else "pairs"
    has_chances = any(each.stated_chance is not None for each in verification.requests)
    rows = []
    for each in verification.requests:
        row = {
            "request": f"{each.request + 1} ({each.name})" if each.name else each.request + 1,
            "ends": path_text((each.source, each.destination)),
            "wants": "max" if each.wanted is None else f"{each.wanted:g}",
            f"{unit} before": rate_text(each.stated_delivered),
            f"{unit} after": "-" if each.delivered is None else rate_text(each.delivered),
            "fidelity before": figure(each.stated_fidelity, ".4f"),
            "fidelity after": figure(each.fidelity, ".4f"),
        }
        if has_chances:
            for when, chance in (("before", each.stated_chance), ("after", each.chance)):
                row[f"chance {when}"] = "-" if chance is None else chance_text(chance)
        rows.append(row | {"verdict": each.verdict})
    show_rows(rows)
