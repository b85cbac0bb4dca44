"""Testing each promise of a plan on Aer."""

import dataclasses

from circuits.steps import Step
from physics.aer.runner import SimulatedPair, StepRunner
from physics.aer.sampling import sample_routes
from physics.culprits import Culprit, Suspect, find_culprit
from physics.in_a_slot.verdicts import LinkCheck, RouteCheck, Verification
from physics.losses import Losses, quieter_models
from physics.options import Options
from physics.verdicts import TOLERANCE
from router import Link, Model, Plan, Route
from router.hardware.loading import warn_of_idle_keys
from router.hardware.states import PERFECT, secret_fraction
from router.operations.counts import total
from router.operations.execution import Made, RawLink, RawLinks
from router.operations.prediction import predict
from router.operations.trees import Ends
from router.operations.yields import Part, parts_of
from router.plans.auditing import overbooked_links, overbooked_memories
from router.plans.plan import names_of
from router.plans.route import doubts_on, warn_of_missing_lengths
from router.plans.slots import warn_of_slot

ROUTES_AT_ONCE = 200


def verify(plan: Plan, hardware: Model, options: Options) -> Verification:
    """Return a plan's verification."""
    noise, shots, seed, confidence, progress, diagnose, _ = options
    planned = [
        (number, route) for number, given in enumerate(plan.requests) for route in given.routes
    ]
    runner = StepRunner(hardware, noise)
    warn_of_idle_keys(hardware, *plan.slot.facts)
    warn_of_missing_lengths(plan.links, hardware, plan.slot_time)
    links = plan.slot.raw_links(hardware)
    built = [runner.build(route.tree, links) for _, route in planned]
    simulated: list[list[Made[SimulatedPair]]] = []
    for start in range(0, len(built), ROUTES_AT_ONCE):
        if progress:
            progress(start, len(built))
        simulated += runner.trees(built[start : start + ROUTES_AT_ONCE])
    is_own = noise is None and hardware.exact() == plan.model.exact()
    yields = [plan.slot.yield_of(made) for made in simulated]
    counts = [each.counts() for each in yields]
    results = [
        _check_route(
            plan, request, route, made, parts=parts_of(made, own), hardware=hardware, is_own=is_own
        )
        for (request, route), made, own in zip(planned, simulated, counts, strict=True)
    ]
    results = [
        _if_lost(check, plan.links_of(route), options)
        for (_, route), check in zip(planned, results, strict=True)
    ]
    for index, ((_, route), check) in enumerate(zip(planned, results, strict=True)):
        if diagnose and not check.lost and not check.meets_threshold:
            culprit = _culprit(route, links, runner, noise is not None)
            results[index] = dataclasses.replace(check, culprit=culprit)
    if shots:
        both = zip(built, simulated, strict=True)
        ends = [(steps[-1].pair, made[-1].pair.success) for steps, made in both]
        results = _with_samples(results, ends, options)
    late = [plan.slot.is_late(route.tree, hardware) for _, route in planned]
    warn_of_slot(plan.links if plan.slot_time else (), hardware, plan.slot_time, sum(late))
    counting: list[list[int]] = [[] for _ in plan.requests]
    for index, check in enumerate(results):
        if check.meets_threshold and not late[index]:
            counting[check.request].append(index)
    unmet, chances, throughputs = [], [], []
    for number, (given, own) in enumerate(zip(plan.requests, counting, strict=True)):
        request, throughput = given.request, sum(yields[index].throughput for index in own)
        throughputs.append(float(throughput))
        chances.append(request.chance_of(total([counts[index][-1] for index in own])))
        is_served = request.is_served_by(throughput * (1 + TOLERANCE))
        if not (
            is_served if request.chance is None else request.is_assured_by(chances[-1] + 1e-12)
        ):
            unmet.append(number)
    found = Verification(
        hardware,
        tuple(results),
        unmet=tuple(unmet),
        overbooked=tuple(overbooked_memories(plan.qubits, hardware)),
        chances_met=tuple(chances),
        throughputs=tuple(throughputs),
        overbooked_links=tuple(overbooked_links(plan)),
        names=names_of(plan),
    )
    return dataclasses.replace(found, seed=seed, confidence=confidence) if shots else found


def _with_samples(
    checks: list[RouteCheck], ends: list[tuple[Step, float]], options: Options
) -> list[RouteCheck]:
    """Add the shots of each route that is not lost, from its last step and that one's chance."""
    running = [place for place, check in enumerate(checks) if not check.lost]
    samples = sample_routes(
        [ends[place] for place in running],
        options.shots or 0,
        options.confidence,
        options.seed,
        options.progress,
    )
    found = dict(zip(running, samples, strict=True))
    return [dataclasses.replace(check, sample=found.get(n)) for n, check in enumerate(checks)]


def with_losses(plan: Plan, found: Verification) -> Verification:
    """Add where each route's fidelity goes, by adding one kind of noise after another."""
    models, known = quieter_models(found.model), {found.model: [r.simulated for r in found.routes]}
    for model in models:
        if model not in known:
            links = plan.slot.raw_links(model)
            pairs = StepRunner(model).ends_of((route.tree, links) for route in plan.routes)
            known[model] = [pair.fidelity for pair in pairs]
    routes = (
        check
        if check.lost
        else dataclasses.replace(
            check, losses=Losses.of([known[m][n] for m in models], check.simulated)
        )
        for n, check in enumerate(found.routes)
    )
    return dataclasses.replace(found, routes=tuple(routes))


def _if_lost(check: RouteCheck, links: list[Link], options: Options) -> RouteCheck:
    """Return a route's check, in which it gives nothing if any of its links is lost."""
    lost = {link.ends for link in links if link in options.lost}
    if not lost:
        return check
    hops = tuple(
        dataclasses.replace(hop, simulated_success=0.0, simulated_fidelity=0.0)
        if frozenset((hop.source, hop.destination)) in lost
        else hop
        for hop in check.links
    )
    return dataclasses.replace(
        check,
        lost=options.lost_among(links),
        links=hops,
        simulated=0.0,
        simulated_delivered=0.0,
        simulated_key=0.0,
        parts=(),
        ready=None,
    )


def _culprit(route: Route, links: RawLinks, runner: StepRunner, has_own_noise: bool) -> Culprit:
    def case(suspect: Suspect) -> tuple[RawLinks, Model]:
        def with_perfect_link(ends: Ends) -> RawLink:
            return links(ends)._replace(state=PERFECT) if ends == suspect else links(ends)

        is_node = len(suspect) == 1
        return with_perfect_link, runner.model.perfect_at(suspect[0]) if is_node else runner.model

    def by_formulas(suspect: Suspect) -> float:
        return predict(route.tree, *case(suspect))[-1].pair.fidelity

    def on_aer(suspect: Suspect) -> float:
        return runner.pairs([runner.build(route.tree, *case(suspect))[-1].pair])[0].fidelity

    return find_culprit(route.path, None if has_own_noise else by_formulas, on_aer)


def _check_route(
    plan: Plan,
    request: int,
    route: Route,
    made: list[Made[SimulatedPair]],
    *,
    parts: tuple[Part, ...],
    hardware: Model,
    is_own: bool,
) -> RouteCheck:
    hops = zip((each for each in made if each.is_hop), route.successes, strict=True)
    links = tuple(
        LinkCheck(
            source=hop.path[0],
            destination=hop.path[1],
            rounds=hop.part.cost - 1,
            predicted_success=success,
            simulated_success=hop.pair.success,
            simulated_fidelity=hop.pair.fidelity,
        )
        for hop, success in hops
    )
    threshold = plan.requests[request].request.min_fidelity
    pairs = 0.0 if plan.slot.is_late(route.tree, hardware) else parts[0].pairs
    return RouteCheck(
        request=request,
        path=route.path,
        min_fidelity=threshold,
        promised=route.fidelity,
        simulated=parts[0].fidelity,
        links=links,
        simulated_key=pairs * max(float(secret_fraction(made[-1].pair.state)), 0.0),
        delivered=route.delivered,
        simulated_delivered=pairs,
        parts=parts,
        on_own_model=is_own,
        ready=made[-1].ready if hardware.on_clock else None,
        doubts=doubts_on(plan.links_of(route)),
    )
