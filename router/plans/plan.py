"""The results of routing."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from router.budgets import says_cut_short
from router.errors import counted, listed
from router.hardware.models import Model
from router.io.records import Record, Tabular, plain
from router.io.text import path_text, rate_text
from router.operations.counts import Counts, total
from router.operations.prediction import predict
from router.operations.yields import Part, parts_of
from router.plans.request import Request
from router.plans.route import Link, Links, Route, qubits_of
from router.plans.slots import Slot
from router.topology.graphs import Node

FORMAT = "bellroute-plan"
# A plan is written as the earliest version that can hold it, so that most releases open it.
VERSION = 5
_ROUTE_UNITS = {"throughput": "pairs/slot", "delivered": "pairs/slot", "ready": "s"}


@dataclass(frozen=True, repr=False)
class Allocation(Tabular):
    """The routes that a plan gives to one request.

    Attributes:
        request: The request.
        routes: Its routes, in the order in which they were chosen.
        shortfall: Why it is not met, or None if it is.
    """

    request: Request
    routes: tuple[Route, ...]
    shortfall: str | None

    _units = _ROUTE_UNITS

    @property
    def throughput(self) -> float:
        """The total throughput of the routes that are not late.

        It can exceed the demand a little, because attempts come in whole numbers.
        """
        return math.fsum(route.throughput for route in self.routes if not route.is_late)

    @property
    def delivered(self) -> float:
        """The mean number of pairs that its routes deliver in a time slot."""
        return math.fsum(route.delivered for route in self.routes)

    @cached_property
    def counts(self) -> Counts:
        """The distribution of the number of pairs from its routes that are not late."""
        return total([route.counts for route in self.routes if not route.is_late])

    @property
    def chance_met(self) -> float:
        """The probability that one time slot delivers all the requested pairs."""
        return self.request.chance_of(self.counts)

    @property
    def is_met(self) -> bool:
        """Whether the request is met. Late routes do not count.

        If the request has a `chance`, `chance_met` must reach it. Otherwise the throughput must
        reach the requested pairs.
        """
        if self.request.chance is not None:
            return self.request.is_assured_by(self.chance_met)
        return self.request.is_served_by(self.throughput)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route."""
        return [
            {
                "source": plain(self.request.source),
                "destination": plain(self.request.destination),
                "min_fidelity": self.request.min_fidelity,
                "path": path_text(route.path),
                "tree": str(route.tree),
                "fidelity": route.fidelity,
                "throughput": route.throughput,
                "delivered": route.delivered,
                "ready": route.ready,
            }
            | ({"name": self.request.name} if self.request.name else {})
            for route in self.routes
        ]

    def to_record(self) -> Record:
        """Return a flat dict of what the request asks for and what it gets.

        `wanted_per_slot` is None if it asks for as many pairs as possible.
        """
        request = self.request
        return {
            "name": request.name,
            "source": plain(request.source),
            "destination": plain(request.destination),
            "min_fidelity": request.min_fidelity,
            "wanted_per_slot": None if request.wants_all else request.pairs,
            "throughput_per_slot": self.throughput,
            "delivered_per_slot": self.delivered,
            "fidelity": min((route.fidelity for route in self.routes), default=None),
            "wanted_chance": request.chance,
            "chance_met": self.chance_met,
            "routes": len(self.routes),
            "met": bool(self.is_met),
            "shortfall": self.shortfall,
        }

    def _tables(self) -> dict[str, list[Record]]:
        return {"Request": [self.to_record()], "Routes": self._numbered_routes()}

    def _headline(self) -> str:
        ends = path_text((self.request.source, self.request.destination))
        return (
            f"{ends}, {counted(len(self.routes), 'route')}, {rate_text(self.delivered)} delivered"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the request and its routes as a plan file stores them."""
        stated = {key: value for key, value in vars(self.request).items() if value is not None}
        return stated | {
            "throughput": self.throughput,
            "delivered": self.delivered,
            "chance_met": self.chance_met,
            "shortfall": self.shortfall,
            "routes": [route.to_dict() for route in self.routes],
        }


@dataclass(frozen=True)
class Bottleneck:
    """A link whose capacity, or a node whose memory, limits the plan.

    Attributes:
        source: One end of the link, or the node.
        destination: The other end, or the node again.
        price: Its dual price: what one more raw pair or qubit would add to the objective of the
            linear programme.
    """

    source: Node
    destination: Node
    price: float

    @property
    def node(self) -> Node | None:
        """The node whose memory is the bottleneck, or None for a link."""
        return self.source if self.source == self.destination else None


@dataclass(frozen=True, repr=False)
class Plan(Tabular):
    """Routes for a set of requests, with all that is needed to verify them.

    Attributes:
        algorithm: The name of the algorithm that made it.
        model: The hardware that it was made for.
        links: The links that its routes use.
        requests: An `Allocation` for each request, in the order in which they were given.
        network_capacity: The raw pairs that all usable links make in a time slot.
        wasted: Raw pairs spent on connections that end below the threshold (baseline only).
        bound: An upper bound on `delivered` for any plan of pumping routes (Q-MAX only).
        bottlenecks: The links and memories that limit it, highest dual price first (Q-MAX and
            Q-TREE only).
        positions: The coordinates of the nodes on the routes, for those that have them.
        geographic: Whether positions are longitude and latitude.
        slot_time: The seconds that a time slot lasts, if the network states them.
        notes: Remarks on the result, such as that a limit cut the search short.
    """

    algorithm: str
    model: Model
    links: tuple[Link, ...]
    requests: tuple[Allocation, ...]
    network_capacity: int
    wasted: int = 0
    bound: float | None = None
    bottlenecks: tuple[Bottleneck, ...] = ()
    positions: Mapping[Node, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    slot_time: float | None = None
    notes: tuple[str, ...] = ()

    # What its figures count, what a link's load is a share of, and the link's values behind that.
    unit: ClassVar[str] = "pairs"
    link_supply: ClassVar[str] = "capacity"
    supply_keys: ClassVar[tuple[str, ...]] = ("capacity",)
    _units = _ROUTE_UNITS

    @property
    def routes(self) -> list[Route]:
        """All routes, request by request."""
        return [route for given in self.requests for route in given.routes]

    @property
    def throughput(self) -> float:
        """Throughput summed over the requests, each capped at its demand."""
        return math.fsum(min(given.throughput, given.request.pairs) for given in self.requests)

    @property
    def delivered(self) -> float:
        """Delivered pairs summed over the requests, each capped at its demand."""
        return math.fsum(min(given.delivered, given.request.pairs) for given in self.requests)

    @property
    def delivered_per_second(self) -> float | None:
        """`delivered` divided by `slot_time`, or None if that is not known."""
        return self.slot_time and self.delivered / self.slot_time

    @property
    def unmet(self) -> list[int]:
        """The indices, from 0, of the requests that are not met."""
        return [place for place, given in enumerate(self.requests) if not given.is_met]

    @property
    def is_cut_short(self) -> bool:
        """Whether a limit ended the search early, so that more work or time could improve it."""
        return says_cut_short(self.notes)

    @property
    def mean_fidelity(self) -> float | None:
        """The mean fidelity of the routes, weighted by throughput, or None if there are none."""
        total = sum(route.throughput for route in self.routes)
        return sum(r.fidelity * r.throughput for r in self.routes) / total if total else None

    @property
    def load(self) -> Counter[frozenset[Node]]:
        """The raw pairs that the routes take from each link, keyed by `Link.ends`."""
        load: Counter[frozenset[Node]] = Counter()
        for route in self.routes:
            load.update(route.tree.load)
        return load

    @property
    def qubits(self) -> Counter[Node]:
        """The qubits that the routes hold at each node: one for each raw pair that ends there."""
        return qubits_of(self.routes)

    @property
    def utilisation(self) -> float:
        """The fraction of the network's raw pairs that the plan consumes."""
        return (self.load.total() + self.wasted) / (self.network_capacity or 1)

    @cached_property
    def links_by_ends(self) -> Links:
        """The links, keyed by `Link.ends`."""
        return {link.ends: link for link in self.links}

    def link_loads(self) -> dict[frozenset[Node], dict[str, float]]:
        """Return each link's `load` in raw pairs, and its `utilisation`: load over capacity."""
        load = self.load
        return {
            link.ends: {
                "load": load[link.ends],
                "utilisation": load[link.ends] / (link.capacity or 1),
            }
            for link in self.links
        }

    @cached_property
    def slot(self) -> Slot:
        """The time slot: its length, and the raw pairs that the routes take from each link."""
        return Slot.of(self.slot_time, self.links_by_ends, (route.tree for route in self.routes))

    def links_of(self, route: Route) -> list[Link]:
        """Return the link under each hop of a route."""
        return [self.links_by_ends[frozenset(hop)] for hop in route.hops]

    def parts_of(self, route: Route) -> tuple[Part, ...]:
        """Return the parts of a route's tree with their figures, each before its inputs."""
        made = predict(route.tree, self.slot.raw_links(self.model), self.model)
        return parts_of(made, self.slot.yield_of(made).counts())

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route, with the index of its request, from 0."""
        requests = enumerate(self.requests)
        return [{"request": n} | record for n, given in requests for record in given.to_records()]

    def request_records(self) -> list[Record]:
        """Return a flat dict for each request, numbered from 1, even if it has no route."""
        return [{"request": n} | given.to_record() for n, given in enumerate(self.requests, 1)]

    def _tables(self) -> dict[str, list[Record]]:
        return {"Requests": self.request_records(), "Routes": self._numbered_routes()}

    def _headline(self) -> str:
        return (
            f"{self.algorithm} on {self.model.name}, {counted(len(self.routes), 'route')}, "
            f"{rate_text(self.delivered)} delivered, "
            f"{len(self.unmet)} of {counted(len(self.requests), 'request')} unmet"
        )

    def _least_version(self) -> int:
        """Return the earliest version of the file that can hold all but the model."""
        if any(k.latency for k in self.links) or any(r.tree.is_rotated for r in self.routes):
            return 5
        has_names = any(given.request.name for given in self.requests)
        if has_names or any(link.needs_later_version for link in self.links):
            return 4
        _, is_random = self.slot.facts
        has_chances = any(given.request.chance is not None for given in self.requests)
        if is_random or has_chances or any(link.doubt for link in self.links):
            return 3
        return 2 if any(route.rounds is None for route in self.routes) else 1

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the plan file."""
        return {
            "format": FORMAT,
            "version": max(self.model.version, self._least_version()),
            "algorithm": self.algorithm,
            "model": self.model.to_dict(),
            "throughput": self.throughput,
            "delivered": self.delivered,
            "slot_time": self.slot_time,
            "delivered_per_second": self.delivered_per_second,
            "bound": self.bound,
            "mean_fidelity": self.mean_fidelity,
            "utilisation": self.utilisation,
            "network_capacity": self.network_capacity,
            "wasted": self.wasted,
            "notes": list(self.notes),
            "requests": [given.to_dict() for given in self.requests],
            "links": [link.to_dict() for link in self.links],
            "bottlenecks": [vars(each) | {"node": each.node} for each in self.bottlenecks],
            "geographic": self.geographic,
            "positions": [{"node": node, "pos": list(pos)} for node, pos in self.positions.items()],
        }


def requests_text(places: Sequence[int], names: Sequence[str | None] = ()) -> str:
    """Return "request 2" or "requests 2, 5" for these places. `names` are those of all, if any."""
    labels = [f"{n + 1} ({names[n]})" if names and names[n] else str(n + 1) for n in places]
    noun = "requests" if len(places) > 1 else "request"
    return f"{noun} {listed(labels, 30)}"


def unmet_text(places: Sequence[int], names: Sequence[str | None] = ()) -> str:
    """Return the sentence that names these requests as unmet."""
    return f"The demand is not met for {requests_text(places, names)}."


def names_of(made: Any) -> tuple[str | None, ...]:
    """Return the names of a plan's or a schedule's requests, or nothing if none has one."""
    names = tuple(given.request.name for given in made.requests)
    return names if any(names) else ()


def chance_text(chance: float) -> str:
    """Return the chance of a request's being met as a share of the slots, rounded down."""
    return f"{math.floor(chance * 1000 + 1e-9) / 10:.1f}%"


def met_text(chances: Sequence[float] | None) -> str:
    """Return the sentence that all requests are met, with the least of their chances."""
    if not chances:
        return "Every request is met."
    return f"Every request is met, and {slots_text(chances)}."


def slots_text(chances: Sequence[float]) -> str:
    """Return how often the requests with these chances get all their pairs."""
    share = chance_text(min(chances))
    text = f"gets all its pairs in {share} of the slots"
    return f"{text} or more" if len(chances) > 1 else text
