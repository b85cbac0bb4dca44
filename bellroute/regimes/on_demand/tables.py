"""Schedules and their verifications as tables for people."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bellroute.console import WORDS, print_records, print_table, say
from bellroute.regimes.tables import (
    request_heading,
    route_headings,
    show_bottlenecks,
    show_closing_notes,
    show_rows,
    show_verdict,
    threshold_text,
)
from router import Demand, Forecast, PartForecast, Schedule, ScheduledDemand
from router.errors import counted
from router.io.records import Record
from router.io.text import fidelity_text, pace_text, path_text, rate_text, seconds_text, share_text
from router.on_demand.route_kinds import RouteTree, copies_of
from router.on_demand.schedules import GIVEN, OURS
from router.on_demand.timetables import idle_share
from router.plans.plan import chance_text

if TYPE_CHECKING:
    from physics import ScheduledRouteCheck, ScheduleVerification

# With more routes than this, their trees are only shown when they are asked for.
TREES_SHOWN = 6
UNITS = {"total": "pairs a second", "fair": "pairs a second each", "key": "bits a second"}


def show(schedule: Schedule, trees: bool) -> None:
    """Print a schedule's routes with their trees, its timetable, and what each demand gets."""
    routes = schedule.routes
    if routes:
        _show_routes(schedule)
        if trees or len(routes) <= TREES_SHOWN:
            for number, route in enumerate(routes, 1):
                show_tree(number, route.tree, route.parts)
        else:
            say("--trees shows what each route does.")
            say()
        _show_phases(schedule)
    print_records([_request_row(*each) for each in enumerate(schedule.requests, 1)], WORDS)
    for number, given in enumerate(schedule.requests, 1):
        if given.chance_met is not None:
            label, chance = given.request.label(number), chance_text(given.chance_met)
            say(f"Request {label} meets its deadline with a chance of {chance} or more.")
    say()
    total = pace_text(schedule.delivered)
    if schedule.objective == "key":
        total += f", and {rate_text(schedule.key_rate)} secret bits a second"
    how = (
        "On demand"
        if schedule.algorithm in (OURS, GIVEN)
        else f"On demand, by {schedule.algorithm}"
    )
    say(f"{how}, on model {schedule.model.name}: {total}.")
    show_closing_notes(schedule)
    show_bottlenecks(bottleneck_rows(schedule))


def _request_row(number: int, given: ScheduledDemand) -> Record:
    return request_heading(number, given.request) | {
        "wants": wants_text(given.request),
        "pairs/s": rate_text(given.delivered),
        "key bits/s": rate_text(given.key_rate),
        "pause": pause_text(given.pause),
        "shortfall": given.shortfall or "none",
    }


def wants_text(demand: Demand) -> str:
    """Return a demand's rate and its deadline, as a table shows them."""
    wants = [f"{demand.rate:g}"] if demand.rate else []
    if demand.within and demand.chance:
        wants.append(f"{demand.pairs} in {seconds_text(demand.within)} ({100 * demand.chance:g}%)")
    return ", and ".join(wants) or "max"


def worst_text(worst: float | None) -> str:
    """Return the bound on every pair's fidelity, rounded down, or a dash if there is none."""
    return "-" if worst is None else fidelity_text(worst)


def pause_text(pause: float | None) -> str:
    """Return a demand's longest pause as a table shows it."""
    return "none" if pause == 0 else seconds_text(pause, 3)


def bottleneck_rows(schedule: Schedule) -> list[Record]:
    """Return a row for each link or node that has a price."""
    gain = f"gain in {UNITS[schedule.objective]}"
    return [{"bottleneck": str(each), gain: rate_text(each.price)} for each in schedule.bottlenecks]


def show_forecast(tree: RouteTree, found: Forecast) -> None:
    """Print a route's tree, and what it gives."""
    show_tree(1, tree, found.parts)
    say(
        f"It gives {pace_text(found.rate)} of fidelity {found.fidelity:.4f}, and "
        f"{rate_text(found.key_rate)} secret bits a second. 95% of the pairs come within "
        f"{seconds_text(found.time_95, 3)}. No pair is below {worst_text(found.worst_fidelity)}."
    )
    errors = f"{found.rate_error:.2%} of the rate, and {found.fidelity_error:.1g} in fidelity"
    say(f"The forecast's errors are {errors}.")


def _show_routes(schedule: Schedule) -> None:
    rows = [
        row
        | {
            "fidelity": f"{route.fidelity:.4f}",
            "worst": worst_text(route.worst_fidelity),
            "pairs/s": rate_text(route.rate),
            "95% within": seconds_text(route.time_95, 3),
            "share of time": share_text(route.share),
        }
        for route, row in route_headings(schedule.requests)
    ]
    print_records(rows, WORDS)
    if any(route.share < 1 for route in schedule.routes):
        say("A route's rate and waiting time hold during its turns, and leave out the pauses.")
    say()


def _show_phases(schedule: Schedule) -> None:
    """Print the timetable, unless all routes run all the time."""
    shares: list[tuple[object, float, str]] = [
        (number, phase.share, ", ".join(str(place + 1) for place in phase.routes))
        for number, phase in enumerate(schedule.phases, 1)
    ]
    if idle_share(schedule.phases):
        shares.append(("idle", idle_share(schedule.phases), "none"))
    if len(shares) > 1:
        cycle = schedule.cycle_seconds
        rows = [
            (name, share_text(share), seconds_text(cycle and cycle * share, 3), routes)
            for name, share, routes in shares
        ]
        print_table(
            ("phase", "share of time", "lasts", "routes that run"), rows, left=("routes that run",)
        )
        if cycle:
            say(f"The phases repeat every {seconds_text(cycle, 3)}.")
        say()


def show_tree(number: int, tree: RouteTree, parts: Sequence[PartForecast]) -> None:
    """Print a route's steps, each with those that feed it indented below, in the order made."""
    figures = dict(zip((part for _, part in tree.walk()), parts, strict=False))
    title, rows, waiting = f"route {number}", [], [next(tree.walk())]
    while waiting:
        depth, part = waiting.pop()
        waiting += [(depth + 1, each) for each in part.parts[:: 1 if part.first else -1]]
        row = {title: "  " * depth + part.instruction, "cut-off": "-"}
        if part.parts:
            row["cut-off"] = seconds_text(part.cutoff) if part.cutoff else "none"
        rows.append(row | (figures[part].cells() if part in figures else {}))
    print_records(rows, left=[title])
    if copies_of(tree) > 1:
        say(f"It runs as {copies_of(tree):,} equal copies, and these figures are their totals.")
    say()


def show_verification(
    verification: "ScheduleVerification", trees_of: Schedule | None = None, verdict: bool = True
) -> None:
    """Print each route's promise beside its result, the event simulation, and what fails."""
    routes = list(enumerate(verification.routes, 1))
    show_rows([_check_row(number, check) for number, check in routes])
    if trees_of:
        for (number, check), route in zip(routes, trees_of.routes, strict=True):
            show_tree(number, route.tree, check.parts)
    if any(check.sample for check in verification.routes):
        _show_samples(verification)
    show_verdict(verification, verdict)


def _check_row(number: int, route: "ScheduledRouteCheck") -> Record:
    return {
        "route": number,
        "path": path_text(route.path),
        "pairs/s": rate_text(route.rate),
        "on Aer": rate_text(route.simulated_rate),
        "threshold": threshold_text(route),
        "promised": f"{route.promised:.4f}",
        "simulated": f"{route.simulated:.4f}" if route.exact else "-",
        "worst": worst_text(route.simulated_worst),
        "margin": f"{route.margin:+z.4f}" if route.exact else "-",
        "verdict": route.verdict,
    }


def _show_samples(verification: "ScheduleVerification") -> None:
    samples = [(n, route.sample) for n, route in enumerate(verification.routes, 1) if route.sample]
    fewest = min(each.deliveries for _, each in samples)
    level = f"{100 * (verification.confidence or 0):g}%"
    say(f"Event simulation of {counted(fewest, 'pair')} or more, with {level} intervals:")
    print_table(
        ("route", "pairs/s", "fidelity", "worst 5% below", "their mean", "qubits", "interfaces"),
        (
            (
                number,
                f"{each.rate_low:.4g} to {each.rate_high or float('inf'):.4g}",
                f"{each.low:.4f} to {each.high:.4f}",
                f"{each.fidelity_5:.4f}",
                f"{each.worst_mean:.4f}",
                " ".join(map(str, each.qubits)),
                " ".join(map(str, each.interfaces)),
            )
            for number, each in samples
        ),
        left=("qubits", "interfaces"),
    )
    say("The last two columns give the most that each node of the path used at once.")
    say()


def route_cells(check: "ScheduledRouteCheck") -> Record:
    """Return a route's worst pairs, its rate and its share of the time, for the report."""
    cells = {"worst pair": worst_text(check.simulated_worst)}
    cells["pairs/s while it runs"] = rate_text(check.simulated_rate)
    cells["share of time"] = share_text(check.share)
    if check.sample:
        cells["worst 5% below"] = f"{check.sample.fidelity_5:.4f}"
    return cells


def request_cells(made: Schedule, found: "ScheduleVerification", place: int) -> Record:
    """Return a demand's guarantees and its longest pause, for the report."""
    demand, cells = made.requests[place].request, {}
    if demand.within or demand.every_pair:
        wants = wants_text(demand).replace("max", "all")
        cells["wants"] = f"{wants} at {threshold_text(demand)}"
    if any(given.request.within for given in made.requests):
        chance = found.chances_met[place]
        cells["chance in time"] = "-" if chance is None else chance_text(chance)
    if found.cycle_seconds:
        cells["longest pause"] = pause_text(found.pauses[place])
    return cells
