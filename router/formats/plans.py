"""Plan files."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from router import checks
from router.errors import BellrouteError, LimitError, PlanError, warn
from router.hardware.models import Model
from router.io.documents import dump_json, parse_json
from router.io.fields import check_version, records, required
from router.io.files import FilePath, decode, naming, read_bytes, write_file
from router.io.text import brief_path
from router.limits import MAX_NESTING, MAX_TREE_DEPTH
from router.on_demand import schedules
from router.plans.auditing import check_capacity, check_plan, rebuild_route
from router.plans.plan import FORMAT, VERSION, Allocation, Bottleneck, Plan
from router.plans.request import Request
from router.plans.route import Link, Links, Route
from router.topology.graphs import Node, check_link_at_one_setting

if TYPE_CHECKING:
    from router.formats.plan_schema import PlanRecord, RequestRecord, RouteRecord

T = TypeVar("T")

# Each level of a tree is a table and a list.
NESTING = MAX_NESTING + 2 * MAX_TREE_DEPTH
# The figures in a file that follow from its routes.
_TOTALS = (
    *("throughput", "delivered", "delivered_per_second", "key_rate"),
    *("chance_met", "mean_fidelity", "utilisation"),
)


def write_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan as JSON. If that fails, an existing file is left as it was.

    Nodes that are text, numbers or tuples are read back unchanged. Others are written as text.

    Args:
        plan: The plan.
        path: The file.

    Raises:
        FileError: If the file cannot be written.
    """
    write_result(check_plan(plan).to_dict(), path, plan_from_dict)


def write_result(
    document: dict[str, Any], path: FilePath, from_dict: Callable[[Any], object]
) -> None:
    """Write a plan's or a schedule's content, if it can be read back."""
    text = dump_json(document)
    try:
        from_dict(parse_json(text, NESTING))
    except PlanError as error:
        raise PlanError(
            f"{path}: not written, because it could not be read back ({error})"
        ) from None
    write_file(path, text)


def read_plan(path: FilePath) -> Plan:
    """Return the plan in a file.

    Args:
        path: The file.

    Returns:
        The plan, as from `plan_from_dict`.

    Raises:
        BellrouteError: If the file cannot be read, or is damaged.
    """
    return read_result(path, plan_from_dict)


def read_result(path: FilePath, from_dict: Callable[[Any], T]) -> T:
    """Return the plan or the schedule that `from_dict` makes of a file's content."""
    with naming(path):
        data = read_bytes(path)
        try:
            return from_dict(parse_json(decode(data), NESTING))
        except (PlanError, LimitError):
            raise
        except BellrouteError as error:
            raise PlanError(str(error)) from None


def plan_from_dict(document: Any) -> Plan:
    """Return the plan that `Plan.to_dict` gave.

    Each route keeps the `fidelity` that the document states, so that verification can test it.
    Throughput and delivered pairs are recomputed.

    Args:
        document: The content of a plan file of any version.

    Returns:
        The plan.

    Raises:
        PlanError: If it is damaged.
    """
    from router.formats.plan_schema import PlanRecord
    from router.formats.schemas import validate

    stated = document.get("format") if isinstance(document, dict) else None
    if stated == schedules.FORMAT:
        raise PlanError("this is a schedule, not a plan; router.read_schedule reads it")
    if stated != FORMAT:
        raise PlanError(f'not a plan: its "format" is not "{FORMAT}"')
    with reporting_damage("plan"):
        check_version(document, VERSION)
        found = _plan(validate(PlanRecord, document))
        warn_of_other_totals(document, found)
        return found


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Report a fault in a stored plan or schedule as damage to it. A limit is not damage."""
    try:
        yield
    except LimitError:
        raise
    except BellrouteError as error:
        raise PlanError(f"damaged {kind}: {error}") from None


def _plan(record: "PlanRecord") -> Plan:
    model = Model.from_dict(record.model)
    links: dict[frozenset[Node], Link] = {}
    for each in record.links:
        ends = each.source, each.destination
        link = Link.of(*ends, check_link_at_one_setting(*ends, dict(each)))
        if link.ends in links:
            raise PlanError(f"link {link.source} - {link.destination} is listed twice")
        links[link.ends] = link
    capacity = record.network_capacity
    if capacity is None:
        capacity = sum(link.capacity for link in links.values())
    plan = Plan(
        algorithm=record.algorithm,
        model=model,
        links=tuple(links.values()),
        requests=tuple(_allocation(each, links, model, record.version) for each in record.requests),
        network_capacity=checks.whole(capacity, "network_capacity", limit=2**63),
        wasted=checks.whole(record.wasted, "wasted", limit=2**63),
        bound=record.bound,
        bottlenecks=tuple(Bottleneck(b.source, b.destination, b.price) for b in record.bottlenecks),
        positions={each.node: (each.pos[0], each.pos[1]) for each in record.positions},
        geographic=record.geographic,
        slot_time=record.slot_time,
        notes=tuple(record.notes),
    )
    check_capacity(plan)
    return _in_its_slot(plan)


def _in_its_slot(plan: Plan) -> Plan:
    """Return a plan whose routes have the counts of its slot, and keep their promise."""

    def settled(route: Route) -> Route:
        return dataclasses.replace(plan.slot.settle(route, plan.model), fidelity=route.fidelity)

    if not plan.slot_time:
        return plan
    requests = (dataclasses.replace(g, routes=tuple(map(settled, g.routes))) for g in plan.requests)
    return dataclasses.replace(plan, requests=tuple(requests))


def warn_of_other_totals(document: dict[str, Any], made: Plan | schedules.Schedule) -> None:
    """Warn of the first figure in a file that is not what its routes give. Theirs is used."""
    stated: list[tuple[str, dict[str, Any], object]] = []
    requests: Sequence[Any] = made.requests
    stored = [route for each in records(document, "requests") for route in records(each, "routes")]
    for noun, own, found_ones in (
        ("route", stored, made.routes),
        ("request", records(document, "requests"), requests),
    ):
        both = zip(own, found_ones, strict=True)
        stated += [(f"{noun} {number}", *each) for number, each in enumerate(both, 1)]
    stated.append(("the file", document, made))
    for name, record, found in stated:
        for key in _TOTALS:
            value = record.get(key)
            if not isinstance(value, int | float) or not hasattr(found, key):
                continue
            right = getattr(found, key) or 0.0
            if not math.isclose(min(value, 1e300), right, rel_tol=1e-6, abs_tol=1e-12):
                warn(f"{name} states {key} {min(value, 1e300):g}, but it works out as {right:g}")
                return


def _allocation(record: "RequestRecord", links: Links, model: Model, version: int) -> Allocation:
    request = Request(
        record.source,
        record.destination,
        record.min_fidelity,
        record.pairs,
        weight=record.weight,
        chance=record.chance,
        name=record.name,
    )
    routes = tuple(_route(each, request, links, model, version) for each in record.routes)
    return Allocation(request, routes, record.shortfall)


def _route(
    record: "RouteRecord", request: Request, links: Links, model: Model, version: int
) -> Route:
    """Return a route from its tree, from its rounds and attempts, or from both if they agree."""
    path = tuple(record.path)
    decisions: list[Any] = [] if record.tree is None else [record.tree]
    if not decisions or record.rounds is not None or record.attempts is not None:
        rounds, attempts = (
            required(vars(record), key, "a route") for key in ("rounds", "attempts")
        )
        decisions.append((path, rounds, attempts))
    *others, route = (rebuild_route(request, each, links, model) for each in decisions)
    name = f"route {brief_path(path)}"
    if route.path != path:
        raise PlanError(f"{name} has a tree along another path, {brief_path(route.path)}")
    if others and others[0].tree != route.tree:
        # Programs that know only of rounds and attempts edit those, and leave the tree as it was.
        if not (version == 1 and others[0].rounds):
            raise PlanError(f"the tree of {name} differs from its rounds and attempts")
        warn(
            f"ignored the tree of {name}: it differs from the rounds and attempts, "
            "which take precedence in a file of version 1"
        )
    return dataclasses.replace(route, fidelity=record.fidelity)
