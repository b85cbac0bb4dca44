"""The results of verifying a schedule."""

import dataclasses
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from physics.aer.sampling import FEWEST_ACCEPTED
from physics.culprits import Culprit
from physics.losses import Losses
from physics.on_demand.sampling import EventSample
from physics.request_checks import RequestCheck
from physics.verdicts import TOLERANCE, BaseRouteCheck, BaseVerification
from router import Forecast, Model, PartForecast
from router.errors import listed
from router.io.records import Record
from router.io.text import path_text
from router.on_demand.auditing import OUTDATED
from router.plans.plan import chance_text

FORMAT = "bellroute-schedule-verification"
VERSION = 2


@dataclass(frozen=True)
class ScheduledRouteCheck(BaseRouteCheck):
    """One verified route of a schedule.

    Attributes:
        request: The index of its demand in the schedule, from 0.
        path: The nodes of the route, in order.
        min_fidelity: The fidelity threshold of its demand.
        promised: The mean fidelity that the schedule states.
        rate: The pairs per second that the schedule states for the route while it runs.
        share: The fraction of the time in which the route runs.
        exact: Its figures, with the effect of every link, wait, round and swap taken from Aer. None
            if it never delivers a pair on this hardware.
        overstated: The figure that the schedule overstates on its own model: "fidelity", "rate",
            "time_95", "key_rate", "delivered", "worst_fidelity" or "chance_met". Otherwise None.
        sample: The results of the event simulation, if shots were asked for.
        culprit: If it misses its threshold, the node or link that costs it the most fidelity.
        losses: Its infidelity, split by cause. Only a calibration fills this in.
        doubts: A phrase for each unreliable link that it uses, with the reason.
        is_outdated: Whether it is `overstated` only because an earlier release planned it.
        deviations: The multiple of the errors in `exact` that the verdict allows for. It is 1 for a
            tree, whose errors are numerical, and more for a pipeline, which has standard errors.
        in_turns: The pairs per second that its turns deliver on Aer, averaged over the cycle. None
            if the route never stops.
        unsettled: Why a pipeline's simulation gives no verdict, if it was too short to reach and
            measure a steady state.
        every_pair: Whether the threshold applies to every pair, and not only to the mean.
        spread: Evenly spaced quantiles of the fidelity in a sample of its pairs, worst to best.
        lost: A phrase for each of its links that is missing or dead. If there is any, the route
            gives no pairs.
    """

    rate: float
    share: float
    exact: Forecast | None = dataclasses.field(repr=False)
    overstated: str | None = None
    sample: EventSample | None = None
    culprit: Culprit | None = None
    losses: Losses | None = None
    doubts: tuple[str, ...] = ()
    is_outdated: bool = False
    deviations: float = 1.0
    in_turns: float | None = None
    unsettled: str | None = None
    every_pair: bool = False
    spread: tuple[float, ...] = dataclasses.field(default=(), repr=False)
    lost: tuple[str, ...] = ()

    @property
    def is_statistical(self) -> bool:
        """Whether `exact` is from a simulation, as it is for a pipeline."""
        return self.deviations > 1

    @property
    def simulated(self) -> float:
        """The mean fidelity from Aer, or 0 if the route delivers no pairs."""
        return self.exact.fidelity if self.exact else 0.0

    @property
    def simulated_worst(self) -> float | None:
        """The lower bound on every pair's fidelity from Aer, if there is one."""
        return self.exact.worst_fidelity if self.exact else None

    @property
    def margin(self) -> float:
        """The mean fidelity minus the threshold. With `every_pair`, the worst fidelity is used."""
        worst = self.simulated_worst if self.every_pair else None
        sampled = self.spread[:1] if self.every_pair else ()
        return min([self.simulated if worst is None else worst, *sampled]) - self.min_fidelity

    @property
    def lacks_bound(self) -> bool:
        """Whether every pair must meet the threshold, but this noise allows no lower bound."""
        return bool(self.every_pair and self.exact and self.simulated_worst is None)

    @property
    def simulated_rate(self) -> float:
        """The pairs per second from Aer, while the route runs."""
        return self.exact.rate if self.exact else 0.0

    @property
    def simulated_delivered(self) -> float:
        """The pairs per second from Aer, averaged over the cycle, allowing for starts and stops."""
        return self.simulated_rate * self.share if self.in_turns is None else self.in_turns

    @property
    def simulated_key(self) -> float:
        """The secret bits per second from Aer, averaged over the cycle."""
        return (
            self.exact.key_rate / self.exact.rate * self.simulated_delivered if self.exact else 0.0
        )

    @property
    def parts(self) -> tuple[PartForecast, ...]:
        """The parts of its tree with their figures from Aer, each before its own inputs."""
        return self.exact.parts if self.exact else ()

    @property
    def _allowance(self) -> float:
        if not self.exact or (self.every_pair and not self.lacks_bound):
            return 0.0
        return self.deviations * self.exact.fidelity_error

    @property
    def meets_threshold(self) -> bool:
        """Whether the fidelity reaches the threshold even after its error is subtracted."""
        is_known = bool(self.exact) and not (self.unsettled or self.lacks_bound)
        return is_known and self.margin - self._allowance >= -TOLERANCE

    @property
    def misses_threshold(self) -> bool:
        """Whether there are no pairs, or the fidelity plus its error is below the threshold."""
        return not self.exact or (not self.unsettled and self.margin + self._allowance < -TOLERANCE)

    @property
    def threshold_verdict(self) -> str:
        """The verdict on the threshold alone, ignoring overstated figures and unreliable links."""
        if self.misses_threshold:
            return "fail"
        return "pass" if self.meets_threshold else "inconclusive"

    def on_other_hardware(self) -> "ScheduledRouteCheck":
        """Return a copy that must meet only the threshold, and not the stated figures."""
        return dataclasses.replace(self, overstated=None, is_outdated=False)

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "inconclusive".

        Cut-offs are tuned so that a route only just meets its threshold, and no sample could tell
        that from only just missing it. So the figures in `exact` decide. The event simulation can
        prevent a pass, if it contradicts them or has too few deliveries, but cannot grant one.
        """
        if self.misses_threshold or self.overstated:
            return "fail"
        if self.sample and self.sample.deliveries < FEWEST_ACCEPTED:
            return "inconclusive"
        if self.sample and self.sample.contradicts:
            return "fail"
        return "pass" if self.meets_threshold and not self.doubts else "inconclusive"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the derived figures as a dict for JSON."""
        keys = "simulated", "simulated_rate", "simulated_delivered", "margin", "verdict", "ok"
        return dataclasses.asdict(self) | {k: getattr(self, k) for k in (*keys, "simulated_worst")}


@dataclass(frozen=True, repr=False)
class ScheduleVerification(BaseVerification):
    """A verified schedule.

    Attributes:
        model: The hardware that it was run on.
        routes: The check of each route, in the order of the demands.
        seed: The seed of the event simulation, if one was run.
        confidence: The confidence level of the simulation's intervals, if shots were asked for.
        unmet: The indices, from 0, of the demands that are not met on this hardware. A route counts
            only if it meets its threshold.
        overbooked: A phrase for each link or node from which a phase needs more than this hardware
            has. If there is any, the verdict is "fail".
        names: The name of each demand, if any has one.
        cycle_seconds: The length of the cycle that was verified, or None if no route ever stops.
        pauses: For each demand, the longest time in seconds in which none of its routes runs.
        chances_met: For each demand with a deadline, a lower bound on the probability that the
            routes that count meet it. None for the other demands.
        requests: For each demand, the stated figures beside the verified ones.
        network_notes: How the links of the network passed to `verify` differ from the schedule's.
            None if no network was passed.
    """

    model: Model
    routes: tuple[ScheduledRouteCheck, ...]
    seed: int | None
    confidence: float | None
    unmet: tuple[int, ...]
    overbooked: tuple[str, ...]
    names: tuple[str | None, ...] = ()
    cycle_seconds: float | None = None
    pauses: tuple[float | None, ...] = ()
    chances_met: tuple[float | None, ...] = ()
    requests: tuple[RequestCheck, ...] = ()
    network_notes: tuple[str, ...] | None = None

    on_demand = True
    per = "second"
    _units = MappingProxyType(dict.fromkeys(("rate", "simulated_rate"), "pairs/s while it runs"))
    why_unsure = "The forecast's error is too large"

    @property
    def least_version(self) -> int:
        return 5 if self.pauses else 3

    def met_text(self) -> str:
        chances = [chance for chance in self.chances_met if chance is not None]
        if not chances:
            return "Every demand gets the rate that it wants."
        least = chance_text(min(chances))
        return f"Every demand is met, and each deadline holds with a chance of {least} or more."

    def notes(self) -> list[str]:
        deviations = [r.deviations for r in self.routes if r.is_statistical and not r.every_pair]
        if not deviations:
            return []
        return [
            f"A pipeline's verdict is statistical: it passes if its simulated fidelity is "
            f"{deviations[0]:g} standard errors above its threshold, and no stated figure is that "
            "far above the simulation. A pipeline whose true fidelity is below its threshold "
            "passes less than once in 200."
        ]

    def faults(self) -> list[tuple[str, str]]:
        faults = []
        if self.overbooked:
            text = f"This hardware cannot run the schedule: {listed(self.overbooked, 4)}."
            faults.append(("breaks", text))
        for number, route in enumerate(self.routes, 1):
            if route.overstated:
                figure = route.overstated
                right = getattr(route.exact, figure, route.simulated_delivered)
                if figure == "chance_met":
                    right = self.chances_met[route.request]
                text = f"Route {number} states a better {figure} than its own model gives"
                why = f" The cause: {OUTDATED}." if route.is_outdated else ""
                faults.append(("breaks", f"{text}, which is {right:.6g}.{why}"))
            elif route.lacks_bound:
                text = f"The worst pair of route {number} is unknown, since this noise"
                faults.append(("inconclusive", f"{text} does not keep pairs Bell-diagonal."))
            elif route.unsettled:
                text = f"The simulation of route {number} has not settled: {route.unsettled}."
                faults.append(("inconclusive", text))
            elif route.sample and route.sample.deliveries < FEWEST_ACCEPTED:
                text = f"The event simulation of route {number} needs {FEWEST_ACCEPTED} deliveries."
                faults.append(("inconclusive", text))
            elif route.sample and route.sample.contradicts:
                figure = route.sample.contradicts
                text = f"The event simulation contradicts the {figure} of route {number}."
                faults.append(("breaks", text))
        return faults

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route."""
        keys = "min_fidelity", "promised", "simulated", "margin", "rate", "simulated_rate", "share"
        return [
            {"request": route.request, "path": path_text(route.path)}
            | {key: getattr(route, key) for key in (*keys, "verdict", "simulated_worst")}
            | {"culprit": route.culprit and str(route.culprit)}
            | ({"lost": "; ".join(route.lost)} if route.lost else {})
            | {
                f"sample_{key}": " ".join(map(str, value)) if isinstance(value, tuple) else value
                for key, value in (vars(route.sample) if route.sample else {}).items()
            }
            for route in self.routes
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute verify --json` prints for a schedule."""
        timing = {"cycle_seconds": self.cycle_seconds, "pauses": list(self.pauses)}
        timing["chances_met"] = list(self.chances_met)
        head = {"format": FORMAT, "version": VERSION if self.pauses else 1}
        return head | self._content() | timing
