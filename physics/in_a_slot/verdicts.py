"""The results of verifying a plan."""

import dataclasses
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from physics.aer.sampling import Sample
from physics.culprits import Culprit
from physics.losses import Losses
from physics.request_checks import RequestCheck
from physics.verdicts import TOLERANCE, BaseRouteCheck, BaseVerification
from router import Model
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import path_text
from router.operations.yields import Part
from router.plans.plan import met_text


@dataclass(frozen=True)
class LinkCheck:
    """One hop of a verified route: the pairs that are made and purified on a single link.

    The paper's routes have one such check for each link. A tree may have several on one link.

    Attributes:
        source: The end nearer the route's source.
        destination: The other end.
        rounds: The number of purification rounds that go into each of the hop's pairs.
        predicted_success: The probability that all those rounds succeed, by the plan's model.
        simulated_success: The same probability, from Aer.
        simulated_fidelity: The fidelity of the hop's pair as it enters the swaps, from Aer.
    """

    source: Any
    destination: Any
    rounds: int
    predicted_success: float
    simulated_success: float
    simulated_fidelity: float


@dataclass(frozen=True)
class RouteCheck(BaseRouteCheck):
    """One verified route of a plan.

    Attributes:
        request: The index of its request in the plan, from 0.
        path: The nodes of the route, in order.
        min_fidelity: The fidelity threshold of its request.
        promised: The fidelity that the plan states.
        simulated: The exact fidelity from Aer's density matrices.
        links: The check of each hop.
        sample: The fidelity estimated from shots, if any were run.
        delivered: The mean number of pairs in a time slot that the plan states.
        simulated_delivered: The same mean, with each round's success probability from Aer.
        parts: The parts of its tree with their figures from Aer, each before its own inputs.
        on_own_model: Whether it ran on exactly the hardware that it was planned for. If so, it must
            also reach the fidelity and the number of pairs that the plan states.
        ready: With clock timing, the seconds until its pairs can be used.
        culprit: If it misses its threshold, the node or link that costs it the most fidelity.
        doubts: A phrase for each unreliable link that it uses, with the reason.
        simulated_key: The secret bits per time slot that BB84 gets from its pairs, on Aer.
        losses: Its infidelity, split by cause. Only a calibration fills this in.
        lost: A phrase for each of its links that is missing or dead. If there is any, the route
            gives no pairs.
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
        """The figure that the plan overstates on its own model: "fidelity", "pairs" or None."""
        if not self.on_own_model:
            return None
        if self.promised > self.simulated + TOLERANCE:
            return "fidelity"
        stated, simulated = self.delivered or 0.0, self.simulated_delivered or 0.0
        return "pairs" if stated > simulated + TOLERANCE * max(1.0, simulated) else None

    @property
    def meets_threshold(self) -> bool:
        """Whether the simulated fidelity reaches the threshold."""
        return self.margin >= -TOLERANCE

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "inconclusive".

        Without shots, the exact fidelity decides. With shots, `Sample.verdict` decides, but a route
        never passes if it is `overstated` or its exact fidelity is below the threshold. A route
        that would pass but uses an unreliable link is "inconclusive".
        """
        verdict = self.sample.verdict(self.min_fidelity) if self.sample else "pass"
        if self.overstated or (verdict == "pass" and not self.meets_threshold):
            return "fail"
        return "inconclusive" if verdict == "pass" and self.doubts else verdict

    @property
    def threshold_verdict(self) -> str:
        """The verdict on the threshold alone, ignoring overstated figures and unreliable links."""
        return dataclasses.replace(self, on_own_model=False, doubts=()).verdict

    def on_other_hardware(self) -> "RouteCheck":
        """Return a copy that must meet only the threshold, and not the plan's stated figures."""
        return dataclasses.replace(self, on_own_model=False)

    @property
    def weakest_link(self) -> LinkCheck:
        """The hop whose pair has the lowest fidelity as it enters the swaps."""
        return min(self.links, key=lambda link: link.simulated_fidelity)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the derived figures as a dict for JSON."""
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


@dataclass(frozen=True, repr=False)
class Verification(BaseVerification):
    """A verified plan.

    Attributes:
        model: The hardware that it was run on.
        routes: The check of each route, in the order of the requests.
        seed: The seed of the shots, if any were run.
        confidence: The confidence level of each route's interval, if shots were run.
        unmet: The indices, from 0, of the requests that are not met on this hardware. A route
            counts only if it meets its threshold and finishes within the time slot. None if a saved
            calibration lacks this field.
        overbooked: The nodes at which the plan needs more qubits than this hardware has. If there
            is any, the verdict is "fail".
        throughputs: For each request, the throughput of the routes that count. None if a saved
            calibration lacks this field.
        chances_met: For each request, the probability that those routes deliver all its pairs in
            one time slot. None if a saved calibration lacks this field.
        overbooked_links: A phrase for each link from which the plan takes more raw pairs than the
            link makes. If there is any, the verdict is "fail".
        names: The name of each request, if any has one.
        requests: For each request, the stated figures beside the verified ones.
        network_notes: How the links of the network passed to `verify` differ from the plan's. None
            if no network was passed.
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
