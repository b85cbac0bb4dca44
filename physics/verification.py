"""Testing each promise of a plan on Aer."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.sampling import Sample, sample_routes
from physics.aer.stages import Progress, SimulatedPair, Stages
from physics.culprits import Culprit, find_culprit
from physics.intervals import check_confidence
from router import Model, Plan, Route, checks, load_model
from router.errors import counted
from router.hardware.loading import ModelLike
from router.io.records import Record, Tabular
from router.io.text import path_text
from router.limits import MAX_SHOTS
from router.operations.schedule import Made
from router.operations.yields import Part, Yield, parts_of
from router.plans.auditing import check_plan, overbooked_memories
from router.plans.route import raw_links, warn_of_late_routes, warn_of_missing_lengths
from router.topology.hardware import warn_of_other_names

# Exact figures that differ by less than this are equal.
TOLERANCE = 1e-9
ROUTES_AT_ONCE = 200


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
class RouteCheck:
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
    """

    request: int
    path: tuple[Any, ...]
    min_fidelity: float
    promised: float
    simulated: float
    links: tuple[LinkCheck, ...] = dataclasses.field(repr=False)
    sample: Sample | None = None
    delivered: float | None = None
    simulated_delivered: float | None = None
    parts: tuple[Part, ...] = dataclasses.field(default=(), repr=False)
    on_own_model: bool = False
    ready: float | None = None
    culprit: Culprit | None = None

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
    def margin(self) -> float:
        """How far the simulated fidelity is above the threshold."""
        return self.simulated - self.min_fidelity

    @property
    def meets_threshold(self) -> bool:
        """Whether the simulated fidelity does."""
        return self.margin >= -TOLERANCE

    @property
    def verdict(self) -> str:
        """Either "pass" or "fail" by the margin; with shots, `Sample.verdict` decides.

        Lucky shots never save a route that is `overstated`, or below its threshold exactly.
        """
        verdict = self.sample.verdict(self.min_fidelity) if self.sample else "pass"
        is_lucky = verdict == "pass" and not self.meets_threshold
        return "fail" if self.overstated or is_lucky else verdict

    @property
    def ok(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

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
            "overstated": self.overstated,
            "margin": self.margin,
            "verdict": self.verdict,
            "ok": self.ok,
            "weakest_link": [self.weakest_link.source, self.weakest_link.destination],
        }


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """A verified plan.

    Attributes:
        model: The hardware that it was run on.
        routes: Its routes, request by request.
        seed: The seed of the shots, if any were run.
        confidence: The level of each route's interval, if shots were run.
        unmet: The places, from 0, of the requests whose throughput is below their demand. That is
            the throughput on this hardware, of the routes that meet the threshold on it. None in a
            calibration that was saved without it.
        overbooked: The nodes at which the plan holds more qubits than this hardware has. Any makes
            the verdict "fail".
    """

    model: Model
    routes: tuple[RouteCheck, ...]
    seed: int | None = None
    confidence: float | None = None
    unmet: tuple[int, ...] | None = None
    overbooked: tuple[Any, ...] = ()

    @property
    def met(self) -> bool:
        """Whether every request is known to be met. `ok` says only that no promise is broken."""
        return self.unmet == () and not self.overbooked

    @property
    def verdict(self) -> str:
        """The worst of the routes' verdicts: "fail", then "inconclusive", then "pass"."""
        verdicts = {route.verdict for route in self.routes} | {"fail" for _ in self.overbooked}
        return next((worst for worst in ("fail", "inconclusive") if worst in verdicts), "pass")

    @property
    def ok(self) -> bool:
        """Whether every route passes."""
        return self.verdict == "pass"

    def to_records(self) -> list[Record]:
        """Return a flat dict for each route."""
        keys = "min_fidelity", "promised", "simulated", "margin", "delivered", "simulated_delivered"
        return [
            {"request": route.request, "path": path_text(route.path)}
            | {key: getattr(route, key) for key in (*keys, "verdict")}
            | {"culprit": route.culprit and str(route.culprit)}
            | {f"sample_{k}": v for k, v in (vars(route.sample) if route.sample else {}).items()}
            for route in self.routes
        ]

    def _headline(self) -> str:
        passed, unmet = sum(route.ok for route in self.routes), len(self.unmet or ())
        return (
            f"{self.verdict} on {self.model.name}, {passed} of {len(self.routes)} routes pass, "
            f"{counted(unmet, 'request')} unmet"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute verify --json` prints."""
        return {
            "format": "bellroute-verification",
            "version": self.model.version,
            "ok": self.ok,
            "verdict": self.verdict,
            "met": self.met,
            "overbooked": list(self.overbooked),
            "unmet": None if self.unmet is None else list(self.unmet),
            "model": self.model.to_dict(),
            "seed": self.seed,
            "confidence": self.confidence,
            "routes": [route.to_dict() for route in self.routes],
        }


def verify(
    plan: Plan,
    model: ModelLike | None = None,
    *,
    noise: NoiseModel | QuantumError | None = None,
    shots: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
    progress: Progress | None = None,
    diagnose: bool = True,
) -> Verification:
    """Run every route of a plan as circuits on Aer, and hold it against its threshold.

    Args:
        plan: The plan.
        model: The hardware to run the same trees on. By default, the plan's own.
        noise: More noise, on top of the model's: an Aer `NoiseModel` with all-qubit errors on
            "cx", "h", "rx", "x", "z", "measure" or "id" (a memory, after each round and before the
            swaps), or a `QuantumError`, which goes on "id" if it has one qubit and else on "cx".
        shots: Also run each route this many times with real measurements, and judge by those.
        seed: Seeds the shots.
        confidence: The level of each route's interval.
        progress: Called with the routes done and the routes in all.
        diagnose: Find the node or link that costs each failing route most.

    Returns:
        Each route's promise beside its result, and the verdicts.

    Raises:
        BellrouteError: On bad input. A broken promise is a result, not an error.

    >>> import networkx as nx, router
    >>> graph = router.fill_links(nx.path_graph(3), 0.85, 10)
    >>> plan = router.route(graph, [router.Request(0, 2, 0.9)])
    >>> verify(plan).ok, verify(plan, model="werner").ok
    (True, False)
    """
    hardware = check_plan(plan).model if model is None else load_model(model)
    shots = None if shots is None else checks.whole(shots, "shots", 1, MAX_SHOTS)
    seed, confidence = checks.seed(seed), check_confidence(confidence)
    planned = [
        (number, route)
        for number, given in enumerate(check_plan(plan).requests)
        for route in given.routes
    ]
    stages = Stages(hardware, noise)
    if hardware.nodes.keys() - plan.model.nodes.keys():
        warn_of_other_names(hardware, (node for route in plan.routes for node in route.path))
    warn_of_missing_lengths(plan.links, hardware)
    links = raw_links(plan.links_by_ends, hardware)
    built = [stages.build(route.tree, links) for _, route in planned]
    simulated: list[list[Made[SimulatedPair]]] = []
    for start in range(0, len(built), ROUTES_AT_ONCE):
        if progress:
            progress(start, len(built))
        simulated += stages.trees(built[start : start + ROUTES_AT_ONCE])
    is_own = noise is None and hardware.exact() == plan.model.exact()
    results = [
        _check_route(plan, *each, made, hardware, is_own)
        for each, made in zip(planned, simulated, strict=True)
    ]
    for index, ((_, route), check) in enumerate(zip(planned, results, strict=True)):
        if diagnose and not check.meets_threshold:
            culprit = find_culprit(route, links, stages, noise is not None)
            results[index] = dataclasses.replace(check, culprit=culprit)
    if shots:
        routes = [
            (steps[-1].pair, made[-1].pair.success)
            for steps, made in zip(built, simulated, strict=True)
        ]
        samples = sample_routes(routes, shots, confidence, seed, progress)
        results = [
            dataclasses.replace(check, sample=sample)
            for check, sample in zip(results, samples, strict=True)
        ]
    warn_of_late_routes((check.ready for check in results), plan.slot_time)
    supplied = [0.0] * len(plan.requests)
    for check, made in zip(results, simulated, strict=True):
        supplied[check.request] += Yield.of(made).throughput * check.meets_threshold
    unmet = tuple(
        number
        for number, given in enumerate(plan.requests)
        if not given.request.is_served_by(supplied[number] * (1 + TOLERANCE))
    )
    overbooked = tuple(overbooked_memories(plan.qubits, hardware))
    if not shots:
        return Verification(hardware, tuple(results), unmet=unmet, overbooked=overbooked)
    return Verification(hardware, tuple(results), seed, confidence, unmet, overbooked)


def _check_route(
    plan: Plan,
    request: int,
    route: Route,
    made: list[Made[SimulatedPair]],
    hardware: Model,
    is_own: bool,
) -> RouteCheck:
    hops = zip((each for each in made if each.is_hop), route.successes, strict=True)
    links = tuple(
        LinkCheck(
            hop.path[0],
            hop.path[1],
            hop.part.cost - 1,
            success,
            hop.pair.success,
            hop.pair.fidelity,
        )
        for hop, success in hops
    )
    threshold = plan.requests[request].request.min_fidelity
    parts = parts_of(made)
    return RouteCheck(
        request,
        route.path,
        threshold,
        route.fidelity,
        parts[0].fidelity,
        links,
        delivered=route.delivered,
        simulated_delivered=parts[0].pairs,
        parts=parts,
        on_own_model=is_own,
        ready=made[-1].ready if hardware.on_clock else None,
    )
