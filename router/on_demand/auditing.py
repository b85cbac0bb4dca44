"""Checks of a schedule against its network and against its own hardware model."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from router.errors import AuditError, BellrouteError, LimitError, counted, warn
from router.hardware.models import Model
from router.io.text import brief_path
from router.on_demand.deadlines import CHANCE_ROUNDING, StatedCounts, chance_met, is_computed
from router.on_demand.forecasts import Forecast
from router.on_demand.links import doubted_if_too_fast, rated_link
from router.on_demand.operations import Delays, FormulaOperations, Source
from router.on_demand.parts import Part
from router.on_demand.route_kinds import check_route_tree, kind_of, links_under, overbooked_nodes
from router.on_demand.schedules import Schedule, ScheduledRoute
from router.on_demand.timetables import ROUNDING, pause_share, turn_shares
from router.on_demand.trees import TimedTree
from router.on_demand.turns import Goal, StartUp
from router.plans.route import Link
from router.topology.graphs import Graph, check_graph

OUTDATED = (
    "an earlier release planned it, and ignored that a herald takes a whole number of attempts or "
    "that nodes must wait for a signal before they start; plan the schedule again"
)


def audit_schedule(schedule: Schedule, graph: Graph | None) -> None:
    """Raise `AuditError` at a schedule's first fault."""
    check_layout(schedule)
    if graph is not None:
        _check_links(schedule, check_graph(graph))
    for overbooking in overbookings(schedule, schedule.model):
        raise AuditError(overbooking)
    for fault in _route_faults(schedule):
        raise AuditError(fault.text)


def _check_links(schedule: Schedule, graph: Graph) -> None:
    """Raise `AuditError` unless the schedule's links have the same values as the network's."""
    for link in schedule.links:
        try:
            stated = rated_link(graph, link.source, link.destination)
            real = Link.tunable([stated.at(each.setting) for each in link.choices])
        except BellrouteError as error:
            raise AuditError(str(error)) from None
        if not schedule.is_timed:  # an earlier release did not store these
            real = Link.tunable([replace(k, attempt_time=None, latency=None) for k in real.choices])
            link = Link.tunable([replace(k, attempt_time=None, latency=None) for k in link.choices])
        if real != doubted_if_too_fast(link):
            raise AuditError(f"link {link.source} - {link.destination} differs from the network's")


def audit_for_export(schedule: Schedule, is_for_nodes: bool) -> None:
    """Raise `AuditError` at a schedule's first fault.

    A route that is overstated only because an earlier release planned it draws a warning instead.
    It is still an error if the export is for nodes to run and the route misses its threshold.
    """
    check_layout(schedule)
    for overbooking in overbookings(schedule, schedule.model):
        raise AuditError(overbooking)
    faults = list(_route_faults(schedule))
    for fault in faults:
        if not fault.is_outdated or (is_for_nodes and fault.misses_threshold):
            raise AuditError(fault.text)
    if faults:
        warn(faults[0].text)


class _Fault(NamedTuple):
    text: str
    is_outdated: bool
    misses_threshold: bool


def _route_faults(schedule: Schedule) -> Iterator[_Fault]:
    """Yield each route that misses its threshold, or states more than its own model gives."""
    operations = FormulaOperations(schedule.links_by_ends, schedule.model)
    for given, places in zip(schedule.requests, schedule.places, strict=True):
        for route, place in zip(given.routes, places, strict=True):
            tree, name = check_route_tree(route.tree), brief_path(route.path)
            found = kind_of(tree).forecast(tree, operations)
            figure = overstated(route, found)
            is_old = bool(figure) and not schedule.is_timed and is_outdated(route, schedule)
            why = f": {OUTDATED}" if is_old else ""
            demand = given.request
            least = min(demand.held_fidelity(each, errors=0) for each in (found, route))
            if demand.every_pair:
                misses = least < demand.floor
            else:
                misses = route.fidelity < demand.floor or kind_of(tree).misses(found, demand.floor)
            if misses:
                text = (
                    f"{'the worst pair of ' * demand.every_pair}route {name} has fidelity "
                    f"{least:.6f}, which does not clear its threshold "
                    f"of {demand.min_fidelity:g}{why}"
                )
                yield _Fault(text, is_outdated=is_old, misses_threshold=True)
            elif figure:
                stated, right = getattr(route, figure), getattr(found, figure)
                text = (
                    f"route {name} states {figure} {stated:.6g}, "
                    f"but the forecast gives {right:.6g}{why}"
                )
                yield _Fault(text, is_outdated=is_old, misses_threshold=False)
            elif schedule.cycle_seconds and turn_shares(schedule.phases, place):
                goal = Goal(found.rate, found.fidelity, given.request.floor)
                start_up = kind_of(tree).start_up(tree, operations, goal, check="audit")
                least, most = pairs_in_turns(schedule, place, found, start_up)
                if route.delivered > most:
                    text = (
                        f"route {name} states delivered {route.delivered:.6g}, "
                        f"but its turns give {least:.6g} pairs a second"
                    )
                    yield _Fault(text, is_outdated=False, misses_threshold=False)
    yield from _overstated_chances(schedule)


def _overstated_chances(schedule: Schedule) -> Iterator[_Fault]:
    for number, given in enumerate(schedule.requests):
        if given.chance_met and is_computed(given):
            routes = StatedCounts().routes_of(schedule, number)
            right = chance_met(routes, schedule.cycle_seconds, given.request)
            if given.chance_met > right + CHANCE_ROUNDING:
                text = (
                    f"request {number + 1} states chance_met {given.chance_met:g}, "
                    f"but the timetable gives {right:g}"
                )
                yield _Fault(text, is_outdated=False, misses_threshold=False)


def pairs_in_turns(
    schedule: Schedule, place: int, found: Forecast, start_up: StartUp
) -> tuple[float, float]:
    """Return a lower and an upper bound on the pairs a second that a route's turns deliver."""
    cycle, kind = schedule.cycle_seconds or math.inf, kind_of(schedule.routes[place].tree)
    turns = [cycle * share for share in turn_shares(schedule.phases, place)]
    most = start_up.most_pairs(turns, found.rate) * (1 + kind.deviations * found.rate_error)
    return start_up.pairs(turns, found.rate) / cycle, most / cycle


class _WithoutAttempts(FormulaOperations):
    """The timing of schedules up to version 2, in which heralds come after an exponential time."""

    def source(self, leaf: Part) -> Source:
        return super().source(leaf)._replace(attempt_time=0.0)


class _WithoutSignals(_WithoutAttempts):
    """The timing of the earliest schedules, in which nodes also never wait for a start signal."""

    def delays(self, tree: TimedTree) -> Delays:
        return Delays(0.0, 0.0, 0.0)


def is_outdated(route: ScheduledRoute, schedule: Schedule) -> bool:
    """Tell whether a route's figures would be right by the timing of an earlier release."""
    for timing in (_WithoutAttempts, _WithoutSignals):
        operations = timing(schedule.links_by_ends, schedule.model)
        with contextlib.suppress(LimitError):
            if not overstated(route, kind_of(route.tree).forecast(route.tree, operations)):
                return True
    return False


def overstated(route: ScheduledRoute, found: Forecast) -> str | None:
    """Return the name of the first figure that a route overstates, or None if there is none.

    A figure is overstated if it is better than the forecast's by more than the forecast's error
    allows. The error that the route itself states is ignored, since a file could state any error.
    """
    kind = kind_of(route.tree)
    in_rate = kind.deviations * found.rate_error + ROUNDING
    in_fidelity = kind.deviations * found.fidelity_error + ROUNDING
    excesses = {
        "fidelity": route.fidelity - found.fidelity - in_fidelity,
        "worst_fidelity": (route.worst_fidelity or 0.0) - (found.worst_fidelity or 0.0) - ROUNDING,
        "rate": route.rate - found.rate * (1 + in_rate),
        "time_95": kind.least_time_95(found) - route.time_95 * (1 + 1e-6),
        # The secret fraction changes at most some 30 times as fast as the fidelity.
        "key_rate": route.key_rate - found.key_rate - found.rate * (in_rate + 30 * in_fidelity),
    }
    return next((figure for figure, excess in excesses.items() if excess > 0), None)


def check_layout(schedule: Schedule) -> None:
    """Raise `AuditError` unless the routes, links and phases are consistent with each other."""
    for given in schedule.requests:
        demand = given.request
        for route in given.routes:
            name = f"route {brief_path(route.path)}"
            if route.tree.ends != (demand.source, demand.destination):
                raise AuditError(
                    f"{name} does not run from {demand.source} to {demand.destination}"
                )
            for hop in route.hops:
                if frozenset(hop) not in schedule.links_by_ends:
                    raise AuditError(
                        f"{name} uses link {brief_path(hop)}, which the schedule lacks"
                    )
            links_under(route.tree, schedule.links_by_ends)  # each leaf's setting must exist
    _check_phases(schedule)
    _check_cycle(schedule)


def _check_phases(schedule: Schedule) -> None:
    routes = schedule.routes
    shares = [0.0] * len(routes)
    for number, phase in enumerate(schedule.phases, 1):
        if not phase.share > 0:
            raise AuditError(f"phase {number} must have a share above 0, not {phase.share:g}")
        for place in phase.routes:
            if not 0 <= place < len(routes):
                raise AuditError(
                    f"phase {number} names route {place}, but the schedule has "
                    f"{counted(len(routes), 'route')}, numbered from 0"
                )
            shares[place] += phase.share
    total = math.fsum(phase.share for phase in schedule.phases)
    if total > 1 + ROUNDING:
        raise AuditError(f"the phases take more than all the time: their shares sum to {total:.9g}")
    for route, share in zip(routes, shares, strict=True):
        if not math.isclose(route.share, share, rel_tol=ROUNDING):
            raise AuditError(
                f"route {brief_path(route.path)} states a share of {route.share:.9g}, "
                f"but its phases give {share:.9g}"
            )


def _check_cycle(schedule: Schedule) -> None:
    """Raise `AuditError` unless the delivered rates and the pauses fit the timetable."""
    cycle = schedule.cycle_seconds or 0.0
    for place, route in enumerate(schedule.routes):
        name = f"route {brief_path(route.path)}"
        if (route.in_turns is not None) != schedule.is_timed:
            raise AuditError(
                f"{name} must state `delivered` if the schedule has the key `cycle_seconds`, "
                "and must not otherwise"
            )
        if route.delivered > route.rate * route.share * (1 + ROUNDING):
            raise AuditError(f"{name} states a `delivered` above its `rate` times its `share`")
        if schedule.is_timed and not cycle and turn_shares(schedule.phases, place):
            raise AuditError(f"{name} takes turns, so `cycle_seconds` cannot be null")
    for number, (given, places) in enumerate(
        zip(schedule.requests, schedule.places, strict=True), 1
    ):
        right = cycle * pause_share(schedule.phases, places)
        if schedule.is_timed and given.delivered and not math.isclose(given.pause or 0.0, right):
            raise AuditError(
                f"request {number} states a pause of {given.pause} s, but its phases give {right} s"
            )


def overbookings(schedule: Schedule, model: Model) -> list[str]:
    """Describe each link or node that a phase overbooks on this hardware."""
    routes, faults = schedule.routes, []
    for number, phase in enumerate(schedule.phases, 1):
        running = [routes[place] for place in phase.routes]
        uses = Counter(schedule.links_by_ends[frozenset(h)] for r in running for h in r.hops)
        shared = [
            f"{count} routes use link {link.source} - {link.destination} at once"
            for link, count in uses.items()
            if count > 1
        ]
        nodes = overbooked_nodes((route.tree for route in running), model)
        faults += [f"in phase {number}, {fault}" for fault in shared + nodes]
    return faults
