"""Schedule files."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from router.errors import PlanError, listed, warn
from router.formats.plans import (
    plan_from_dict,
    read_result,
    reporting_damage,
    warn_of_other_totals,
    write_result,
)
from router.hardware.models import Model
from router.io.fields import check_version, required
from router.io.files import FilePath
from router.io.text import brief_path
from router.on_demand.auditing import check_layout, overbookings
from router.on_demand.forecasts import PartForecast, StageForecast
from router.on_demand.links import check_rate
from router.on_demand.route_kinds import check_route_tree
from router.on_demand.schedules import (
    FORMAT,
    VERSION,
    Demand,
    Schedule,
    ScheduleBottleneck,
    ScheduledDemand,
    ScheduledRoute,
    check_schedule,
)
from router.on_demand.timetables import Phase
from router.plans import plan
from router.plans.route import Link
from router.topology.graphs import check_link
from router.topology.settings import as_rows

if TYPE_CHECKING:
    from router.formats.schedule_schema import DemandRecord, PartRecord, RouteRecord, ScheduleRecord


def write_schedule(schedule: Schedule, path: FilePath) -> None:
    """Write a schedule as JSON. If that fails, an existing file is left as it was.

    Nodes that are text, numbers or tuples are read back unchanged. Others are written as text.

    Args:
        schedule: The schedule.
        path: The file.

    Raises:
        FileError: If the file cannot be written.
    """
    write_result(check_schedule(schedule).to_dict(), path, schedule_from_dict)


def read_schedule(path: FilePath) -> Schedule:
    """Return the schedule in a file.

    Args:
        path: The file.

    Returns:
        The schedule, as from `schedule_from_dict`.

    Raises:
        BellrouteError: If the file cannot be read, is damaged, or holds a plan.
    """
    return read_result(path, schedule_from_dict)


def read_plan_or_schedule(path: FilePath) -> plan.Plan | Schedule:
    """Return whichever of the two a file holds."""
    return read_result(path, plan_or_schedule_from_dict)


def plan_or_schedule_from_dict(document: Any) -> plan.Plan | Schedule:
    """Return whichever of the two a document is."""
    is_schedule = isinstance(document, dict) and document.get("format") == FORMAT
    return schedule_from_dict(document) if is_schedule else plan_from_dict(document)


def schedule_from_dict(document: Any) -> Schedule:
    """Return the schedule that `Schedule.to_dict` gave.

    Each route keeps the figures that the document states, so that verification can test them.

    Args:
        document: The content of a schedule's file.

    Returns:
        The schedule.

    Raises:
        PlanError: If it is damaged.
    """
    from router.formats.schedule_schema import ScheduleRecord
    from router.formats.schemas import validate

    stated = document.get("format") if isinstance(document, dict) else None
    if stated == plan.FORMAT:
        raise PlanError("this is a plan for a time slot, not a schedule; router.read_plan reads it")
    if stated != FORMAT:
        raise PlanError(f'not a schedule: its "format" is not "{FORMAT}"')
    with reporting_damage("schedule"):
        check_version(document, VERSION)
        found = _schedule(validate(ScheduleRecord, document))
        warn_of_other_totals(document, found)
        return found


def _schedule(record: "ScheduleRecord") -> Schedule:
    links = []
    for each in record.links:
        ends = each.source, each.destination
        values = check_link(*ends, vars(each))
        for row in as_rows(values):
            for key in ("fidelity", "rate"):
                required(row, key, f"link {brief_path(ends)}")
            check_rate(row["rate"], *ends)
        links.append(Link.of(*ends, values))
    found = Schedule(
        objective=record.objective,
        model=Model.from_dict(record.model).exact(),
        links=tuple(links),
        requests=tuple(map(_demand, record.requests)),
        phases=tuple(Phase(phase.share, tuple(phase.routes)) for phase in record.phases),
        bottlenecks=tuple(
            ScheduleBottleneck(b.resource, tuple(b.nodes), b.price) for b in record.bottlenecks
        ),
        positions={each.node: (each.pos[0], each.pos[1]) for each in record.positions},
        geographic=record.geographic,
        notes=tuple(record.notes),
        algorithm=record.algorithm,
        cycle_seconds=record.cycle_seconds,
        is_timed="cycle_seconds" in record.model_fields_set,
    )
    if len(found.links_by_ends) < len(links):
        raise PlanError("a link is listed twice")
    check_layout(found)
    faults = overbookings(found, found.model)
    if faults:
        warn(f"this schedule cannot run: {listed(faults, 3)}")
    return found


def _demand(record: "DemandRecord") -> ScheduledDemand:
    demand = Demand(**{field.name: getattr(record, field.name) for field in fields(Demand)})
    routes = tuple(map(_route, record.routes))
    return ScheduledDemand(demand, routes, record.shortfall, record.pause, record.chance_met)


def _route(record: "RouteRecord") -> ScheduledRoute:
    tree = check_route_tree(record.tree)
    if tuple(record.path) != tree.path:
        raise PlanError(
            f"route {brief_path(record.path)} has a tree along another path, "
            f"{brief_path(tree.path)}"
        )
    parts = tuple(map(_part, record.parts))
    outline = [
        (p.operation, depth, *p.ends, p.cutoff, p.first, p.setting, p.rotate)
        for depth, p in tree.walk()
    ]
    stated = [
        (p.operation, p.depth, p.source, p.destination, p.cutoff, p.first, p.setting, p.rotate)
        for p in parts
    ]
    if parts and stated != outline:
        warn(f"ignored the parts of route {brief_path(tree.path)}, which do not match its tree")
        parts = ()
    figures = record.model_dump(exclude={"path", "tree", "parts", "delivered"})
    return ScheduledRoute(tree, parts=parts, in_turns=record.delivered, **figures)


def _part(record: "PartRecord") -> PartForecast:
    if record.qubits:
        at_ends = {"qubits": tuple(record.qubits), "queued": tuple(record.queued)}
        return StageForecast(**vars(record) | at_ends)
    return PartForecast(
        **{field.name: getattr(record, field.name) for field in fields(PartForecast)}
    )
