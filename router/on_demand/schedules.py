"""Demands for pairs at a rate, and the schedules that serve them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from router import checks
from router.budgets import says_cut_short
from router.errors import PlanError, RequestError, counted
from router.hardware.models import Model
from router.io.records import Record, Tabular, plain
from router.io.text import pace_text, path_text
from router.on_demand.forecasts import Forecast, PartForecast, StageForecast
from router.on_demand.route_kinds import RouteTree, copies_of, kind_of
from router.on_demand.timetables import Phase
from router.operations.trees import Ends
from router.plans.request import BaseRequest
from router.plans.route import Link, Links
from router.topology.graphs import Node

FORMAT = "bellroute-schedule"
# The latest file version. A schedule that needs none of its features is saved in an earlier one.
VERSION = 3
OURS = "on demand"
# The `algorithm` of a schedule that `as_schedule` made of a route.
GIVEN = "given"
OBJECTIVES = ("total", "fair", "key")
# The default probability for a deadline, and the highest that the calculation can establish.
CHANCE, MOST_CHANCE = 0.95, 0.999999
# A demand's file has these keys only if they are set.
_OPTIONAL = "name", "every_pair", "pairs", "within", "chance"
_ROUTE_UNITS = {
    "rate": "pairs/s while it runs",
    "key_rate": "bits/s while it runs",
    "delivered": "pairs/s",
    "time_95": "s",
    "pause": "s",
}


@dataclass(frozen=True)
class Demand(BaseRequest):
    """A demand for entangled pairs at a rate.

    Attributes:
        source: One end.
        destination: The other end.
        min_fidelity: The threshold, from 0.5 to 1, for the mean fidelity of each route's pairs.
        rate: The pairs a second that it wants. Without a rate it wants as many as possible, or, if
            it has a deadline, only as many as the deadline needs.
        weight: The weight of each of its pairs, or secret bits, in the objective.
        name: Its name in tables, pictures and reports.
        every_pair: Whether the threshold holds for each pair, and not only for the mean.
        pairs: With `within`, sets a deadline: every time window of that length, whenever it starts,
            must deliver this many pairs.
        within: The length of that window in seconds.
        chance: The probability with which the deadline must be met, 0.95 by default.
    """

    source: Node
    destination: Node
    min_fidelity: float
    rate: float | None = None
    weight: float = 1.0
    name: str | None = None
    every_pair: bool = False
    pairs: int | None = None
    within: float | None = None
    chance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate is not None:
            object.__setattr__(self, "rate", checks.positive(self.rate, "rate", RequestError))
        if not isinstance(self.every_pair, bool):
            raise RequestError(f"every_pair must be true or false, not {self.every_pair!r}")
        if (self.pairs, self.within, self.chance) != (None, None, None):
            self._check_deadline()

    def _check_deadline(self) -> None:
        lacking = [key for key in ("pairs", "within") if getattr(self, key) is None]
        if lacking:
            raise RequestError(
                "on demand, a deadline is a number of `pairs` to come `within` some seconds; "
                f"give {' and '.join(lacking)} too, or ask for a rate"
            )
        chance = CHANCE if self.chance is None else self.chance
        chance = checks.number(chance, "chance", 1e-9, 1, RequestError)
        if chance > MOST_CHANCE:
            raise RequestError(
                "pairs come at random, so no deadline can be guaranteed with a chance of "
                f"{chance:.10g}; ask for {MOST_CHANCE} at most"
            )
        object.__setattr__(self, "pairs", checks.whole(self.pairs, "pairs", 1, error=RequestError))
        object.__setattr__(self, "within", checks.positive(self.within, "within", RequestError))
        object.__setattr__(self, "chance", chance)

    @property
    def wanted(self) -> float:
        """The pairs a second that it asks for, or infinity if it wants all that it can get."""
        if self.pairs and self.within:
            return max(self.rate or 0.0, self.pairs / self.within)
        return self.rate or math.inf

    def held_fidelity(self, found: "Forecast | ScheduledRoute", errors: float) -> float:
        """Return the fidelity to compare with the threshold.

        With `every_pair` that is the worst pair's. Otherwise it is the mean fidelity, minus
        `errors` times its error.
        """
        if self.every_pair:
            return found.worst_fidelity or 0.0
        return found.fidelity - errors * found.fidelity_error

    def is_assured_by(self, chance: float | None) -> bool:
        """Tell whether this probability is enough for its deadline. Without one, any will do."""
        return (chance or 0.0) >= (self.chance or 0.0)

    def is_served_by(self, rate: float) -> bool:
        """Tell whether this rate meets the demand. If it asks for none, any above 0 will do."""
        return rate > 0 if self.rate is None else rate >= self.rate * (1 - 1e-12)


@dataclass(frozen=True)
class ScheduledRoute:
    """A route of a schedule. Its rates and times are for while it runs, and leave out pauses.

    Attributes:
        tree: What is done, in what order and with what cut-offs: a `TimedTree` or a `Pipeline`.
        fidelity: The promised mean fidelity of its pairs. For a pipeline, this and the rate are
            lower bounds, three standard errors below the means of a simulation.
        rate: Its pairs a second.
        time_95: The 95th percentile of the seconds between successive pairs.
        key_rate: The secret bits a second that BB84 makes of its pairs.
        share: The share of the time during which it runs.
        fidelity_error: An estimate of the error in `fidelity`.
        rate_error: An estimate of the relative error in `rate`.
        parts: The figures of each part of its tree. A step comes before its inputs.
        in_turns: The value of `delivered` if the timetable is in seconds, and otherwise None.
        worst_fidelity: No pair is worse than this. None in a file that does not state it.
    """

    tree: RouteTree
    fidelity: float
    rate: float
    time_95: float
    key_rate: float
    share: float
    fidelity_error: float
    rate_error: float
    parts: tuple[PartForecast | StageForecast, ...] = field(repr=False)
    in_turns: float | None = None
    worst_fidelity: float | None = None

    @classmethod
    def of(cls, tree: RouteTree, found: Forecast, share: float) -> "ScheduledRoute":
        """Return a scheduled route that states this forecast's figures."""
        return cls(
            tree=tree,
            fidelity=found.fidelity,
            rate=found.rate,
            time_95=found.time_95,
            key_rate=found.key_rate,
            share=share,
            fidelity_error=found.fidelity_error,
            rate_error=found.rate_error,
            parts=found.parts,
            worst_fidelity=found.worst_fidelity,
        )

    @property
    def path(self) -> tuple[Node, ...]:
        """The nodes from source to destination."""
        return self.tree.path

    @property
    def hops(self) -> list[Ends]:
        """The ends of each hop, in order."""
        return list(itertools.pairwise(self.path))

    @property
    def delivered(self) -> float:
        """Its pairs a second, averaged over the cycle, after the losses from running in turns."""
        return self.rate * self.share if self.in_turns is None else self.in_turns

    @property
    def working_share(self) -> float:
        """Its share of the time, minus the time that it needs to fill at the start of each turn."""
        return self.share if self.in_turns is None else self.in_turns / self.rate

    def to_dict(self) -> dict[str, Any]:
        """Return the route as it stands in a schedule's file."""
        parts = [part.to_dict() for part in self.parts]
        found = {"path": list(self.path)} | vars(self)
        if found.pop("in_turns") is not None:
            found["delivered"] = self.in_turns
        if self.worst_fidelity is None:
            del found["worst_fidelity"]
        return found | {"tree": self.tree.to_dict(), "parts": parts}


@dataclass(frozen=True, repr=False)
class ScheduledDemand(Tabular):
    """What one demand was given.

    Attributes:
        request: The demand.
        routes: Its routes, those that deliver most first.
        shortfall: Why it gets less than it wants, or None if it does not.
        pause: The longest time in seconds during which none of its routes runs. None if it has no
            route, or if the timetable is not in seconds.
        chance_met: If it has a deadline, a lower bound on the probability of meeting it, in the
            time window that starts at the worst moment.
    """

    request: Demand
    routes: tuple[ScheduledRoute, ...]
    shortfall: str | None
    pause: float | None = None
    chance_met: float | None = None

    _units = _ROUTE_UNITS

    @property
    def delivered(self) -> float:
        """The pairs a second that its routes deliver, averaged over the cycle."""
        return math.fsum(route.delivered for route in self.routes)

    @property
    def key_rate(self) -> float:
        """The secret bits a second that its routes deliver, averaged over the cycle."""
        return math.fsum(route.key_rate * route.working_share for route in self.routes)

    @property
    def is_met(self) -> bool:
        """Whether it gets what it wants, even if each rate is too high by its whole error."""
        least = math.fsum(route.delivered * (1 - route.rate_error) for route in self.routes)
        return self.request.is_served_by(least) and self.request.is_assured_by(self.chance_met)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route."""
        keys = "fidelity", "rate", "time_95", "key_rate", "share", "delivered"
        return [
            {
                "source": plain(self.request.source),
                "destination": plain(self.request.destination),
                "min_fidelity": self.request.min_fidelity,
                "path": path_text(route.path),
                "tree": str(route.tree),
            }
            | {key: getattr(route, key) for key in keys}
            | {"pause": self.pause, "worst_fidelity": route.worst_fidelity}
            | ({"chance_met": self.chance_met} if self.request.within else {})
            | ({"name": self.request.name} if self.request.name else {})
            for route in self.routes
        ]

    def to_record(self) -> Record:
        """Return what it wants and gets. The wanted rate is None if it wants all it can get."""
        demand, worst = self.request, [route.worst_fidelity or 0.0 for route in self.routes]
        return {
            "name": demand.name,
            "source": plain(demand.source),
            "destination": plain(demand.destination),
            "min_fidelity": demand.min_fidelity,
            "wanted_per_second": None if demand.wanted == math.inf else demand.wanted,
            "delivered_per_second": self.delivered,
            "key_bits_per_second": self.key_rate,
            "fidelity": min((route.fidelity for route in self.routes), default=None),
            "worst_fidelity": min(worst, default=None) or None,
            "pause_seconds": self.pause,
            "deadline_pairs": demand.pairs,
            "deadline_seconds": demand.within,
            "wanted_chance": demand.chance,
            "chance_met": self.chance_met,
            "routes": len(self.routes),
            "met": bool(self.is_met),
            "shortfall": self.shortfall,
        }

    def _tables(self) -> dict[str, list[Record]]:
        return {"Request": [self.to_record()], "Routes": self._numbered_routes()}

    def to_dict(self) -> dict[str, Any]:
        """Return the demand and its routes as they stand in a schedule's file."""
        stated = {
            key: each for key, each in vars(self.request).items() if key not in _OPTIONAL or each
        }
        if self.request.within:
            stated["chance_met"] = self.chance_met
        return stated | {
            "delivered": self.delivered,
            "key_rate": self.key_rate,
            "shortfall": self.shortfall,
            "routes": [route.to_dict() for route in self.routes],
        }

    def _headline(self) -> str:
        ends = path_text((self.request.source, self.request.destination))
        return f"{ends}, {counted(len(self.routes), 'route')}, {pace_text(self.delivered)}"


@dataclass(frozen=True)
class ScheduleBottleneck:
    """A link or node at which better hardware would raise the objective.

    Attributes:
        resource: "rate", "modes", "memory" or "interfaces".
        nodes: The link's two ends, or the node.
        price: About what the objective would gain from twice the rate, or from one more mode,
            qubit or interface, if the phases kept their shares.
    """

    resource: str
    nodes: tuple[Any, ...]
    price: float

    def __str__(self) -> str:
        more = {"rate": "twice the rate on", "memory": "one more qubit at"}
        more["modes"] = "one more mode on"
        return f"{more.get(self.resource, 'one more interface at')} {path_text(self.nodes)}"


@dataclass(frozen=True, repr=False)
class Schedule(Tabular):
    """Routes for a set of demands, and a timetable of which run together.

    Attributes:
        objective: What was maximised: "total", "fair" or "key".
        model: The hardware that it was made for.
        links: The links that its routes use.
        requests: What each demand was given, in the caller's order.
        phases: The timetable, in order. Time that no phase takes is idle, at the end of the cycle.
        bottlenecks: The links and nodes at which better hardware would help, the most useful first.
        positions: Where the nodes on the routes lie, for those that have coordinates.
        geographic: Whether positions are longitude and latitude.
        notes: What else its user should know, such as that the search ran out of time.
        algorithm: The name of what chose its routes: "on demand" for the built-in planner, and
            "given" for a route passed to `as_schedule`.
        cycle_seconds: The time after which the phases repeat, or None if no route ever stops.
        is_timed: Whether the timetable is in seconds. One that is not gets a cycle when it is
            verified or exported.
    """

    objective: str
    model: Model
    links: tuple[Link, ...]
    requests: tuple[ScheduledDemand, ...]
    phases: tuple[Phase, ...]
    bottlenecks: tuple[ScheduleBottleneck, ...] = ()
    positions: Mapping[Node, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    notes: tuple[str, ...] = ()
    algorithm: str = OURS
    cycle_seconds: float | None = None
    is_timed: bool = False

    # For reports: the unit of its figures, what a link's load is a share of, and the link values
    # that determine the supply of pairs.
    unit: ClassVar[str] = "pairs a second"
    link_supply: ClassVar[str] = "the time"
    supply_keys: ClassVar[tuple[str, ...]] = (
        "rate",
        "modes",
        "round_trip",
        "settings",
        "attempt_time",
    )
    _units = _ROUTE_UNITS

    @property
    def routes(self) -> list[ScheduledRoute]:
        """All routes, demand by demand."""
        return [route for given in self.requests for route in given.routes]

    @property
    def places(self) -> list[range]:
        """For each demand, the indices of its routes in `routes`."""
        ends = itertools.accumulate((len(given.routes) for given in self.requests), initial=0)
        return [range(start, end) for start, end in itertools.pairwise(ends)]

    @property
    def delivered(self) -> float:
        """The pairs a second summed over the demands, each capped at the rate that it wants."""
        return math.fsum(min(g.delivered, g.request.wanted) for g in self.requests)

    @property
    def key_rate(self) -> float:
        """The secret bits a second summed over the demands."""
        return math.fsum(given.key_rate for given in self.requests)

    @property
    def mean_fidelity(self) -> float | None:
        """The routes' promised fidelity, weighted by the pairs delivered. None without a route."""
        total = sum(route.delivered for route in self.routes)
        return sum(r.fidelity * r.delivered for r in self.routes) / total if total else None

    @property
    def unmet(self) -> list[int]:
        """The indices, from 0, of the demands that get less than they want."""
        return [place for place, given in enumerate(self.requests) if not given.is_met]

    @property
    def is_cut_short(self) -> bool:
        """Whether a limit on work or time stopped the search, so a higher one could improve it."""
        return says_cut_short(self.notes)

    @cached_property
    def links_by_ends(self) -> Links:
        """The links, keyed by `Link.ends`."""
        return {link.ends: link for link in self.links}

    def link_loads(self) -> dict[frozenset[Node], dict[str, float]]:
        """Return for each link the share of the time for which it is taken, as `utilisation`."""
        loads = {ends: {"utilisation": 0.0} for ends in self.links_by_ends}
        for route in self.routes:
            for hop in route.hops:
                loads[frozenset(hop)]["utilisation"] += route.share
        return loads

    @property
    def version(self) -> int:
        """The earliest version of the file that can hold it."""
        has_copies = any(copies_of(route.tree) > 1 for route in self.routes)
        has_guarantees = any(g.request.every_pair or g.request.within for g in self.requests)
        has_guarantees |= any(route.worst_fidelity is not None for route in self.routes)
        is_rotated = any(part.rotate for route in self.routes for _, part in route.tree.walk())
        if self.is_timed or has_copies or has_guarantees or is_rotated:
            return VERSION
        if self.model.version > 4 or any(k.attempt_time or k.latency for k in self.links):
            return VERSION
        is_later = self.model.version > 3 or any(link.needs_later_version for link in self.links)
        is_later |= self.algorithm != OURS or any(each.request.name for each in self.requests)
        return max([2 if is_later else 1, *(kind_of(route.tree).version for route in self.routes)])

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route, with its demand's index from 0."""
        requests = enumerate(self.requests)
        return [{"request": n} | record for n, given in requests for record in given.to_records()]

    def request_records(self) -> list[Record]:
        """Return a flat dict for each demand, counted from 1, also for one without a route."""
        return [{"request": n} | given.to_record() for n, given in enumerate(self.requests, 1)]

    def _tables(self) -> dict[str, list[Record]]:
        return {"Requests": self.request_records(), "Routes": self._numbered_routes()}

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the schedule's file."""
        requests, timing = [given.to_dict() for given in self.requests], {}
        if self.is_timed:
            timing["cycle_seconds"] = self.cycle_seconds
            for found, given in zip(requests, self.requests, strict=True):
                found["pause"] = given.pause
        return {
            "format": FORMAT,
            "version": self.version,
            "objective": self.objective,
            **({} if self.algorithm == OURS else {"algorithm": self.algorithm}),
            "model": self.model.to_dict(),
            "delivered": self.delivered,
            "key_rate": self.key_rate,
            "notes": list(self.notes),
            "requests": requests,
            **timing,
            "phases": [{"share": p.share, "routes": list(p.routes)} for p in self.phases],
            "links": [
                {key: value for key, value in link.to_dict().items() if key != "capacity"}
                for link in self.links
            ],
            "bottlenecks": [vars(each) | {"nodes": list(each.nodes)} for each in self.bottlenecks],
            "geographic": self.geographic,
            "positions": [{"node": node, "pos": list(pos)} for node, pos in self.positions.items()],
        }

    def _headline(self) -> str:
        return (
            f"{self.objective} on {self.model.name}, {counted(len(self.routes), 'route')} in "
            f"{counted(len(self.phases), 'phase')}, {pace_text(self.delivered)}, "
            f"{len(self.unmet)} of {counted(len(self.requests), 'demand')} unmet"
        )


def check_schedule(given: Any) -> Schedule:
    """Return `given`, if it is a schedule."""
    if not isinstance(given, Schedule):
        raise PlanError(
            f"expected a Schedule, not {type(given).__name__}; router.read_schedule loads one"
        )
    return given
