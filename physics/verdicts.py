"""The results of verification, and the verdicts that follow from them."""

import abc
import dataclasses
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

from physics.aer.sampling import Sample
from physics.culprits import Culprit
from physics.losses import Losses
from physics.request_checks import RequestCheck
from router import Model
from router.errors import counted, listed
from router.io.records import Record, Tabular
from router.io.text import path_text
from router.operations.yields import Part
from router.plans.plan import met_text

# Exact figures that differ by less than this are equal.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class LinkCheck:
    """One pool of a verified route that is made on one link. The paper's routes have one a hop.

    Attributes:
        source: The end nearer the route's source.
        destination: The other end.
        rounds: The purification rounds behind each of its pairs.
        predicted_success: The chance that they all succeed, by the plan's model.
        simulated_success: The same, from Aer.
        simulated_fidelity: The fidelity of its pair as it enters the swaps, from Aer.
    """

    source: Any
    destination: Any
    rounds: int
    predicted_success: float
    simulated_success: float
    simulated_fidelity: float


@dataclass(frozen=True)
class BaseRouteCheck:
    """What the check of a plan's route and that of a schedule's have in common."""

    request: int
    path: tuple[Any, ...]
    min_fidelity: float
    promised: float

    if TYPE_CHECKING:  # each kind has these, as a field or as a property

        @property
        def simulated(self) -> float: ...

        @property
        def verdict(self) -> str: ...

    @property
    def margin(self) -> float:
        """How far the simulated fidelity is above the threshold."""
        return self.simulated - self.min_fidelity

    @property
    def ok(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"


@dataclass(frozen=True)
class RouteCheck(BaseRouteCheck):
    """One verified route.

    Attributes:
        request: Its request's place in the plan, from 0.
        path: Its nodes.
        min_fidelity: Its request's threshold.
        promised: The fidelity that the plan states.
        simulated: The exact fidelity from Aer's density matrices.
        links: Its hops.
        sample: The estimate from shots, if any were run.
        delivered: The mean number of pairs that the plan states.
        simulated_delivered: The same counts, with the chance of every round taken from Aer.
        parts: The parts of its tree with their figures from Aer, each before those within it.
        on_own_model: Whether it ran on just the hardware that it was planned for. Then it must
            also give all that the plan states.
        ready: On the clock, the seconds until its pairs are ready.
        culprit: If it misses its threshold, the node or link that costs it most.
        doubts: Each of its links whose figures cannot be trusted, with the reason.
        simulated_key: The secret bits a slot that BB84 makes of its pairs, from Aer's state.
        losses: Where its fidelity goes, in a calibration.
        lost: Each of its links that is missing or dead, with the reason. It then gives no pairs.
    """

    simulated: float
    links: tuple[LinkCheck, ...] = dataclasses.field(repr=False)
    sample: Sample | None = None
    delivered: float | None = None
    simulated_delivered: float | None = None
    parts: tuple[Part, ...] = dataclasses.field(default=(), repr=False)
    on_own_model: bool = False
    ready: float | None = None
    culprit: Culprit | None = None
    doubts: tuple[str, ...] = ()
    simulated_key: float | None = None
    losses: Losses | None = None
    lost: tuple[str, ...] = ()

    @property
    def overstated(self) -> str | None:
        """What the plan states more of than its own model gives: "fidelity", "pairs" or None."""
        if not self.on_own_model:
            return None
        if self.promised > self.simulated + TOLERANCE:
            return "fidelity"
        stated, simulated = self.delivered or 0.0, self.simulated_delivered or 0.0
        return "pairs" if stated > simulated + TOLERANCE * max(1.0, simulated) else None

    @property
    def meets_threshold(self) -> bool:
        """Whether the simulated fidelity does."""
        return self.margin >= -TOLERANCE

    @property
    def verdict(self) -> str:
        """Either "pass" or "fail" by the margin; with shots, `Sample.verdict` decides.

        Lucky shots never save a route that is `overstated`, or below its threshold exactly.
        With `doubts`, what would be a pass is "inconclusive".
        """
        verdict = self.sample.verdict(self.min_fidelity) if self.sample else "pass"
        if self.overstated or (verdict == "pass" and not self.meets_threshold):
            return "fail"
        return "inconclusive" if verdict == "pass" and self.doubts else verdict

    @property
    def threshold_verdict(self) -> str:
        """The verdict on its threshold alone."""
        return dataclasses.replace(self, on_own_model=False, doubts=()).verdict

    def on_other_hardware(self) -> "RouteCheck":
        """Return it as a check in which only the threshold binds, and not the plan's figures."""
        return dataclasses.replace(self, on_own_model=False)

    @property
    def weakest_link(self) -> LinkCheck:
        """The hop whose pair has the lowest fidelity as it enters the swaps."""
        return min(self.links, key=lambda link: link.simulated_fidelity)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the figures that follow from them, as JSON would hold them."""
        return vars(self) | {
            "path": list(self.path),
            "links": [dict(vars(link)) for link in self.links],
            "sample": self.sample and dataclasses.asdict(self.sample),
            "parts": [dict(vars(part)) for part in self.parts],
            "culprit": self.culprit and vars(self.culprit) | {"nodes": list(self.culprit.nodes)},
            "doubts": list(self.doubts),
            "lost": list(self.lost),
            "losses": self.losses and dataclasses.asdict(self.losses),
            "overstated": self.overstated,
            "margin": self.margin,
            "verdict": self.verdict,
            "ok": self.ok,
            "weakest_link": [self.weakest_link.source, self.weakest_link.destination],
        }


class BaseVerification(Tabular):
    """The verdicts that a verified plan and a verified schedule have in common."""

    model: Model
    routes: tuple[Any, ...]
    seed: int | None
    confidence: float | None
    unmet: tuple[int, ...] | None
    overbooked: tuple[Any, ...]
    names: tuple[str | None, ...]
    requests: tuple[RequestCheck, ...]
    network_notes: tuple[str, ...] | None
    # The time for which pairs are counted: "slot" or "second".
    per: ClassVar[str]
    # Why a route's threshold can stay undecided.
    why_unsure: ClassVar[str]

    @property
    @abc.abstractmethod
    def least_version(self) -> int:
        """The earliest version of a calibration's file that can hold it, but for its model."""

    @abc.abstractmethod
    def faults(self) -> list[tuple[str, str]]:
        """Return the status and the text of each finding that is not about a threshold."""

    def notes(self) -> list[str]:
        """Return what else a reader must know of the verdicts."""
        return []

    @abc.abstractmethod
    def met_text(self) -> str:
        """Return the sentence that all requests are met."""

    @property
    def fits(self) -> bool:
        """Whether the hardware has all that is booked."""
        return not self.overbooked

    @property
    def met(self) -> bool:
        """Whether every request is known to be met. `ok` says only that no promise is broken."""
        return self.unmet == () and self.fits

    @property
    def verdict(self) -> str:
        """The worst of the routes' verdicts: "fail", then "inconclusive", then "pass"."""
        verdicts = {route.verdict for route in self.routes} if self.fits else {"fail"}
        return next((worst for worst in ("fail", "inconclusive") if worst in verdicts), "pass")

    @property
    def ok(self) -> bool:
        """Whether every route passes."""
        return self.verdict == "pass"

    def request_records(self) -> list[Record]:
        """Return a flat dict for each request, counted from 1, with what it is stated to get."""
        return [each.to_record(self.per) for each in self.requests]

    def _tables(self) -> dict[str, list[Record]]:
        return {"Requests": self.request_records(), "Routes": self._numbered_routes()}

    def _headline(self) -> str:
        passed, unmet = sum(route.ok for route in self.routes), len(self.unmet or ())
        return (
            f"{self.verdict} on {self.model.name}, {passed} of {len(self.routes)} routes pass, "
            f"{counted(unmet, 'request')} unmet"
        )

    def _content(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "met": self.met,
            "overbooked": list(self.overbooked),
            "unmet": None if self.unmet is None else list(self.unmet),
            "names": list(self.names),
            "model": self.model.to_dict(),
            "seed": self.seed,
            "confidence": self.confidence,
            "routes": [route.to_dict() for route in self.routes],
            "requests": [dict(vars(each)) for each in self.requests],
            "network_notes": None if self.network_notes is None else list(self.network_notes),
        }


@dataclass(frozen=True, repr=False)
class Verification(BaseVerification):
    """A verified plan.

    Attributes:
        model: The hardware that it was run on.
        routes: Its routes, request by request.
        seed: The seed of the shots, if any were run.
        confidence: The level of each route's interval, if shots were run.
        unmet: The places, from 0, of the requests that are not met on this hardware, by the routes
            that meet the threshold on it and are in time. None in a calibration that was saved
            without it.
        overbooked: The nodes at which the plan holds more qubits than this hardware has. Any makes
            the verdict "fail".
        throughputs: For each request, the throughput of those routes. None likewise.
        chances_met: For each request, the chance that a slot gives it all its pairs from those
            routes. None likewise.
        overbooked_links: A phrase for each link of which the plan takes more raw pairs than it
            makes. Any makes the verdict "fail".
        names: The name of each request, if any has one.
        requests: Each request's stated figures beside what it gets.
        network_notes: How the links of the network that was given differ from the plan's. None
            without a network.
    """

    model: Model
    routes: tuple[RouteCheck, ...]
    seed: int | None = None
    confidence: float | None = None
    unmet: tuple[int, ...] | None = None
    overbooked: tuple[Any, ...] = ()
    chances_met: tuple[float, ...] | None = None
    overbooked_links: tuple[str, ...] = ()
    names: tuple[str | None, ...] = ()
    requests: tuple[RequestCheck, ...] = ()
    network_notes: tuple[str, ...] | None = None
    throughputs: tuple[float, ...] | None = None

    @property
    def fits(self) -> bool:
        return not (self.overbooked or self.overbooked_links)

    per = "slot"
    why_unsure = "Too few accepted shots"
    _units = MappingProxyType(dict.fromkeys(("delivered", "simulated_delivered"), "pairs/slot"))

    @property
    def least_version(self) -> int:
        return 1

    def met_text(self) -> str:
        return met_text(self.chances_met)

    def faults(self) -> list[tuple[str, str]]:
        texts = []
        if self.overbooked:
            texts.append(
                f"This hardware has too few qubits for the plan at {listed(self.overbooked)}."
            )
        if self.overbooked_links:
            texts.append(f"The plan cannot run: {listed(self.overbooked_links, 4)}.")
        overstated = [(n, route) for n, route in enumerate(self.routes, 1) if route.overstated]
        if overstated:
            number, route = overstated[0]
            stated, simulated = route.promised, route.simulated
            if route.overstated == "pairs":
                stated, simulated = route.delivered or 0, route.simulated_delivered or 0
            texts.append(
                "The plan states more than its own model gives for "
                f"{counted(len(overstated), 'route')}. Route {number} states {route.overstated} "
                f"{stated:.6g}, and gives {simulated:.6g}."
            )
        return [("breaks", text) for text in texts]

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route."""
        keys = "min_fidelity", "promised", "simulated", "margin", "delivered", "simulated_delivered"
        return [
            {"request": route.request, "path": path_text(route.path)}
            | {key: getattr(route, key) for key in (*keys, "verdict")}
            | {"culprit": route.culprit and str(route.culprit)}
            | ({"lost": "; ".join(route.lost)} if route.lost else {})
            | {f"sample_{k}": v for k, v in (vars(route.sample) if route.sample else {}).items()}
            for route in self.routes
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute verify --json` prints."""
        head = {"format": "bellroute-verification", "version": self.model.version}
        chances = self.chances_met and list(self.chances_met)
        own = {"chances_met": chances, "overbooked_links": list(self.overbooked_links)}
        return (
            head | self._content() | own | {"throughputs": self.throughputs and [*self.throughputs]}
        )
