"""Checking each figure that a schedule states against Aer."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, cast

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.maps import AerOperations
from physics.aer.runner import StepRunner
from physics.culprits import Culprit, Suspect, find_culprit
from physics.losses import Losses, quieter_models
from physics.on_demand import pipelines
from physics.on_demand.sampling import Sampled, sample_routes, spread_of, tree_spread
from physics.on_demand.verdicts import ScheduledRouteCheck, ScheduleVerification
from physics.options import Options
from router import Model, ModelError, Pipeline, Schedule, ScheduledRoute, TimedTree
from router.errors import warn
from router.on_demand.auditing import (
    check_layout,
    is_outdated,
    overbookings,
    overstated,
    pairs_in_turns,
)
from router.on_demand.counts import CountTables
from router.on_demand.cycles import timed
from router.on_demand.deadlines import CHANCE_ROUNDING, chance_met, is_computed, running_routes
from router.on_demand.links import doubted_if_too_fast, warn_of_free_waits
from router.on_demand.operations import FormulaOperations, Operations
from router.on_demand.route_kinds import RouteTree, check_route_tree, kind_of, links_under
from router.on_demand.timetables import turn_shares
from router.on_demand.turns import Goal
from router.on_demand.waiting import NoPairError
from router.plans.plan import names_of
from router.plans.route import Links, doubts_on


def verify(stated: Schedule, hardware: Model, options: Options) -> ScheduleVerification:
    """Verify a schedule on the given hardware, and find which demands are met."""
    check_layout(stated)
    _refuse_noise_in_time(options.noise)
    schedule = timed(stated)
    verifier = _Verifier(schedule, hardware.exact(), options, was_timed=stated.is_timed)
    checks = verifier.checks()
    chances = [verifier.chance_met(number, checks) for number in range(len(schedule.requests))]
    supplied = [0.0] * len(schedule.requests)
    for check in checks:
        if check.exact and check.meets_threshold:
            error = check.deviations * check.exact.rate_error
            supplied[check.request] += check.simulated_delivered * (1 - error)
    unmet = []
    for number, (given, chance) in enumerate(zip(schedule.requests, chances, strict=True)):
        demand, stated_chance = given.request, given.chance_met or 0.0
        if not (demand.is_served_by(supplied[number]) and demand.is_assured_by(chance)):
            unmet.append(number)
        if verifier.is_own_model and is_computed(given):
            for place in schedule.places[number]:
                if checks[place].ok and stated_chance > (chance or 0.0) + CHANCE_ROUNDING:
                    checks[place] = dataclasses.replace(checks[place], overstated="chance_met")
    is_random = options.shots or any(check.is_statistical for check in checks)
    return ScheduleVerification(
        verifier.hardware,
        tuple(checks),
        seed=options.seed if is_random else None,
        confidence=options.confidence if options.shots else None,
        unmet=tuple(unmet),
        overbooked=tuple(overbookings(schedule, verifier.hardware)),
        names=names_of(schedule),
        cycle_seconds=schedule.cycle_seconds,
        pauses=tuple(given.pause for given in schedule.requests),
        chances_met=tuple(chances),
    )


class _Verifier:
    """Checks the routes of one schedule on one hardware model."""

    def __init__(
        self, schedule: Schedule, hardware: Model, options: Options, *, was_timed: bool
    ) -> None:
        self._was_timed = was_timed
        self._schedule, self.hardware, self._options = schedule, hardware, options
        self._links = {link.ends: doubted_if_too_fast(link) for link in schedule.links}
        if schedule.routes:
            warn_of_free_waits(schedule.links, hardware)
        self._runner = StepRunner(hardware, options.noise)
        self._operations = AerOperations(self._links, self._runner, options.noise is None)
        self.is_own_model = options.noise is None and hardware == schedule.model

    def checks(self) -> list[ScheduledRouteCheck]:
        """Return the check of each route."""
        schedule, options = self._schedule, self._options
        checks: list[ScheduledRouteCheck] = []
        for number, given in enumerate(schedule.requests):
            for route in given.routes:
                if options.progress:
                    options.progress(len(checks), len(schedule.routes))
                checks.append(self._check(number, route, len(checks)))
        if not options.shots:
            return checks
        cycle = schedule.cycle_seconds or 0.0
        trees = [
            Sampled(
                tree=cast(TimedTree, route.tree),
                exact=None if check.is_statistical else check.exact,
                turns=[cycle * share for share in turn_shares(schedule.phases, place)],
                pairs=cycle * (check.in_turns or 0.0),
            )
            for place, (route, check) in enumerate(zip(schedule.routes, checks, strict=True))
        ]
        samples = sample_routes(trees, self._operations, options)
        both = zip(checks, samples, strict=True)
        return [dataclasses.replace(check, sample=check.sample or own) for check, own in both]

    def chance_met(self, number: int, checks: Sequence[ScheduledRouteCheck]) -> float | None:
        """Bound the probability of meeting a deadline, using the routes that meet the threshold."""
        schedule, demand = self._schedule, self._schedule.requests[number].request

        def tables_of(place: int) -> CountTables | None:
            tree, exact = schedule.routes[place].tree, checks[place].exact
            if not (exact and checks[place].meets_threshold):
                return None
            return kind_of(tree).counts(
                tree,
                self._operations,
                rate=exact.rate * (1 - checks[place].deviations * exact.rate_error),
                chance=demand.chance or 0.0,
                stops=bool(turn_shares(schedule.phases, place)),
                check=f"verify {self._options.seed} {place}",
            )

        if not demand.within:
            return None
        routes = running_routes(schedule, number, tables_of)
        return chance_met(routes, schedule.cycle_seconds, demand)

    def _check(self, request: int, route: ScheduledRoute, place: int) -> ScheduledRouteCheck:
        check = ScheduledRouteCheck(
            request=request,
            path=route.path,
            min_fidelity=self._schedule.requests[request].request.min_fidelity,
            promised=route.fidelity,
            rate=route.rate,
            share=route.share,
            exact=None,
            every_pair=self._schedule.requests[request].request.every_pair,
            doubts=doubts_on(links_under(route.tree, self._links)),
            lost=self._options.lost_among(links_under(route.tree, self._schedule.links_by_ends)),
        )
        if check.lost:
            return check
        try:
            check = self._with_figures(check, route, place)
        except NoPairError as error:
            warn(str(error))
        if not check.exact:
            return check
        found, has_own_noise = check.exact, self._options.noise is not None
        if check.unsettled:
            return check
        most = math.inf
        if turn_shares(self._schedule.phases, place):
            goal = Goal(found.rate, found.fidelity, check.min_fidelity)
            seed = f"verify {self._options.seed} {place}"
            start_up = kind_of(route.tree).start_up(route.tree, self._operations, goal, check=seed)
            least, most = pairs_in_turns(self._schedule, place, found, start_up)
            check = dataclasses.replace(check, in_turns=least)
        if self.is_own_model:
            figure = overstated(route, found) or ("delivered" if route.delivered > most else None)
            is_old = bool(figure) and not self._was_timed and is_outdated(route, self._schedule)
            check = dataclasses.replace(check, overstated=figure, is_outdated=is_old)
        if self._options.diagnose and check.misses_threshold:
            culprit = _culprit(route.tree, self._links, self._runner, has_own_noise)
            check = dataclasses.replace(check, culprit=culprit)
        return check

    def _with_figures(
        self, check: ScheduledRouteCheck, route: ScheduledRoute, place: int
    ) -> ScheduledRouteCheck:
        """Add a route's figures from Aer's channels: a tree is calculated, a pipeline simulated."""
        tree, options = check_route_tree(route.tree), self._options
        if not isinstance(tree, Pipeline):
            exact = kind_of(tree).forecast(tree, self._operations)
            spread = tree_spread(cast(TimedTree, tree), exact, self._operations)
            return dataclasses.replace(check, exact=exact, spread=spread)
        run = pipelines.simulate(
            tree,
            route,
            check.min_fidelity,
            self._operations,
            deliveries=options.shots or 0,
            seed=f"verify {options.seed} {place}",
        )
        sample = pipelines.sample_of(tree, run, options.confidence) if options.shots else None
        deviations = kind_of(tree).deviations
        return dataclasses.replace(
            check,
            exact=run.forecast(),
            sample=sample,
            deviations=deviations,
            unsettled=run.unsettled,
            spread=spread_of(run.batches.after_warm_up()[1]),
        )


def with_losses(schedule: Schedule, found: ScheduleVerification) -> ScheduleVerification:
    """Split each route's infidelity by cause, by switching on one kind of noise after another."""
    models = quieter_models(found.model)
    cases = {
        model: AerOperations(schedule.links_by_ends, StepRunner(model), True) for model in models
    }
    checks = []
    for route, check in zip(schedule.routes, found.routes, strict=True):
        known = {
            model: check.simulated if model == found.model else _rough_fidelity(route.tree, case)
            for model, case in cases.items()
        }
        losses = Losses.of([known[model] for model in models], check.simulated)
        checks.append(dataclasses.replace(check, losses=losses) if check.exact else check)
    return dataclasses.replace(found, routes=tuple(checks))


def _rough_fidelity(tree: RouteTree, operations: Operations[Any]) -> float:
    try:
        return kind_of(tree).rough_figures(tree, operations)[0]
    except NoPairError:
        return 0.0


def _culprit(tree: RouteTree, links: Links, runner: StepRunner, has_own_noise: bool) -> Culprit:
    def case(suspect: Suspect) -> tuple[Links, Model]:
        if len(suspect) == 1:
            return links, runner.model.perfect_at(suspect[0])
        perfect = links[frozenset(suspect)].perfected()
        return {**links, perfect.ends: perfect}, runner.model

    def by_formulas(suspect: Suspect) -> float:
        return _rough_fidelity(tree, FormulaOperations(*case(suspect)))

    def on_aer(suspect: Suspect) -> float:
        changed, model = case(suspect)
        return _rough_fidelity(tree, AerOperations(changed, runner, not has_own_noise, model))

    return find_culprit(tree.path, None if has_own_noise else by_formulas, on_aer)


def _refuse_noise_in_time(noise: NoiseModel | QuantumError | None) -> None:
    """Refuse a user's noise on delays, since Aer does not say how it scales with the duration."""
    if not isinstance(noise, NoiseModel):
        return
    names = [name for name in noise.noise_instructions if name == "delay"]
    names += [type(each).__name__ for each in noise._custom_noise_passes]
    if names:
        raise ModelError(
            f"the noise of {' and '.join(names)} cannot be applied to waits of random length; "
            "remove it, and give the memories' t1 and t2 in the model instead"
        )
