"""Chooses among pipelines by simulation, and finds the rate and fidelity to promise for each."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from router.budgets import Budget, OutOfBudget
from router.on_demand.combs import off_the_beat
from router.on_demand.pipelines.settling import settling_within
from router.on_demand.pipelines.simulation import (
    EVENTS_PER_UNIT,
    LEAST_DELIVERIES,
    MOST_ERRORS,
    PROMISE_DEVIATIONS,
    Simulation,
    least_deliveries,
    lower_bounds,
)
from router.on_demand.pipelines.stages import Pipeline
from router.on_demand.planning.master import Timetable
from router.on_demand.planning.paths import Paths
from router.on_demand.planning.pipelines.designs import Corrections, Design
from router.on_demand.planning.pipelines.proposals import Proposals
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.tuning import SAFETY

# The shares of the remaining budget for the proposals, for the race, and for one timetable.
PROPOSING, RACING, SOLVING = 0.25, 0.45, 0.1
# The final runs, which give the promises, are sized for this share of the remaining budget. The
# rest is for runs that must be repeated, and for machines on which a unit takes over a second.
PROMISING = 0.6
# A final run aims for these standard errors in rate and fidelity, within this many events.
PROMISE_ERRORS, PROMISE_EVENTS = (0.007, 0.0003), 6_000_000
# The deliveries that a final run is expected to need for those errors.
PROMISE_DELIVERIES = 20_000
# A design gets up to this many final runs, with shorter cut-offs after each that fails.
PROMISE_TRIES = 3
# The deliveries of a design's first run in the race, of its second, and so on.
RUNS = 250, 750, 2000, 5000
# A run with fewer deliveries than this is too short to correct a design.
FEW_DELIVERIES = 30
# A pipeline that needs more events than this for each pair is too slow to simulate, and is dropped.
MOST_EVENTS_PER_PAIR = 2000
# A design that has not been simulated may be this much better than its estimate.
UNTRIED_GAIN = 1.15
# The coefficient of variation of the time between deliveries, a little under a Poisson process's 1.
GAP_DEVIATION = 0.8
# The cut-offs allow for a difference of this many standard errors between the race and the final
# run. About one final run in nine then misses the threshold, and is repeated.
NOISE_DEVIATIONS = 1.2
# The work of rescaling one design.
RESCALING_WORK = 8e-5


class PipelineSearch:
    """Adds pipelines to the routes of a planner, wherever they beat its trees.

    Attributes:
        was_cut_short: Whether the budget has stopped a step, or has shortened a run.
    """

    def __init__(self, planner: Planner, seed: int) -> None:
        self._planner, self._seed = planner, seed
        self._operations = planner.hardware.operations.pipelined
        self._designs: list[Design] = []
        self._promise_deliveries = float(PROMISE_DELIVERIES)
        self.was_cut_short = False

    def run(self, budget: Budget) -> bool:
        """Propose, choose and promise pipelines. Tell whether any has been added."""
        return self.choose_among(self._proposed(budget.share(PROPOSING)), budget)

    def choose_among(self, designs: Sequence[Design], budget: Budget) -> bool:
        """Race these designs, and add the winners as exact routes. Tell whether any was added."""
        self._designs = list(designs)
        if not designs:
            return False
        self._race(budget)
        chosen = _used_in(self._solve(budget, is_optimistic=False))
        for place, design in enumerate(chosen):
            share = design.events_per_pair / sum(each.events_per_pair for each in chosen[place:])
            for _ in range(PROMISE_TRIES):
                if self._is_spent(budget) or self._promise(design, share, budget):
                    break
        return any(design.forecast for design in chosen)

    def _is_spent(self, budget: Budget) -> bool:
        """Tell whether a budget is spent, and if so record that the search was cut short."""
        is_spent = budget.is_spent
        self.was_cut_short |= is_spent
        return is_spent

    def _proposed(self, budget: Budget) -> list[Design]:
        """Return the distinct designs of all demands, which take turns to search one path each."""
        planner, rng = self._planner, np.random.default_rng(self._seed)
        paths = Paths(planner.hardware.links, planner.hardware.model, for_pipelines=True)
        paths.budget = budget
        looks = [Proposals(each, paths, planner.is_alone, rng, budget) for each in planner.searches]
        found: dict[object, Design] = {}
        try:
            for designs in _in_turn(looks):
                for design in designs:
                    if design.useful_rate > found.setdefault(design.outline, design).useful_rate:
                        found[design.outline] = design
        except OutOfBudget:
            self.was_cut_short = True
        return list(found.values())

    def _race(self, budget: Budget) -> None:
        """Simulate the designs that the timetable uses at their upper confidence bounds.

        This repeats until every design in use has had all its `RUNS`, or the race's budget is
        spent.
        """
        racing = budget.share(RACING)
        while True:
            used = _used_in(self._solve(budget, is_optimistic=True))
            wanted = [design for design in used if design.runs < len(RUNS)]
            if not wanted:
                return
            for design in wanted:
                if self._is_spent(racing):
                    return
                tree = self._settling(design, self._promise_deliveries)
                simulation = self._simulation(design, tree, "search")
                # Large buffers take longer to fill.
                deliveries = max(RUNS[design.runs - 1], simulation.least_deliveries // 10)
                simulation.run(deliveries, deliveries * MOST_EVENTS_PER_PAIR, racing)
                _learn(design, simulation)
                if simulation.batches.count < deliveries:
                    self._is_spent(racing)
            events_per_pair = sum(design.events_per_pair for design in used)
            self._promise_deliveries = self._affordable(events_per_pair, budget.share(PROMISING))

    def _affordable(self, events_per_pair: float, budget: Budget) -> float:
        """Return how many deliveries a final run can afford, at this many events for each."""
        wanted = PROMISE_DELIVERIES * events_per_pair / EVENTS_PER_UNIT
        work = budget.affordable(wanted)
        if work >= wanted:
            return PROMISE_DELIVERIES
        self.was_cut_short = True
        return max(PROMISE_DELIVERIES * work / wanted, LEAST_DELIVERIES)

    def _settling(self, design: Design, deliveries: float) -> Pipeline:
        """Return a design's pipeline, with cut-offs capped so that a run reaches steady state."""
        tree, operations = design.tree, self._operations
        seconds = max(deliveries, least_deliveries(tree)) * tree.copies / design.rate
        return off_the_beat(settling_within(tree, operations, seconds), operations)

    def _simulation(self, design: Design, tree: Pipeline, purpose: str) -> Simulation:
        design.runs += 1
        seed = f"{purpose} {self._seed} {self._designs.index(design)} {design.runs}"
        return Simulation(tree, self._operations, seed)

    def _solve(self, budget: Budget, is_optimistic: bool) -> Timetable:
        """Return the timetable of trees and designs, at their upper or lower confidence bounds."""
        useful_rates = self._planner.exact_rates()
        budget.spend(RESCALING_WORK * len(self._designs))
        # A promised rate is three standard errors below the mean, and the timetable subtracts one
        # more. With 20,000 deliveries, that leaves 1 - 4 x 0.8 / 141 = 0.977 of the rate.
        error = GAP_DEVIATION / math.sqrt(self._promise_deliveries)
        promised = 1 - (PROMISE_DEVIATIONS + 1) * error
        for design in self._designs:
            _rescale(design, self._promise_deliveries)
            metric = self._planner.searches[design.demand].metric
            running = metric.while_running(design.rate, design.useful_rate)
            factor = promised * _confidence_factor(design, is_optimistic)
            if self._promise_deliveries < PROMISE_DELIVERIES:
                # Penalise large buffers, whose run may not reach steady state within the budget.
                # They often need twice their `least_deliveries`.
                affordable = max(self._promise_deliveries / 2, LEAST_DELIVERIES)
                factor *= min(affordable / least_deliveries(design.tree), 1)
            if running * factor:
                useful_rates[design] = running * factor
        solving = budget.share(SOLVING)
        timetable = self._planner.master.solve(useful_rates, solving)
        self._is_spent(solving)
        return timetable

    def _promise(self, design: Design, share: float, budget: Budget) -> bool:
        """Give a design its final run, and add it as a route if it meets the threshold."""
        own = budget.share(PROMISING * share)
        planned = self._affordable(design.events_per_pair, own)
        planned = max(min(planned, PROMISE_EVENTS / design.events_per_pair), LEAST_DELIVERIES)
        _rescale(design, planned)
        if not design.useful_rate:
            return False
        routes, tree = self._planner.searches[design.demand], self._settling(design, planned)
        simulation = self._simulation(design, tree, "promise")
        simulation.run(int(planned), PROMISE_EVENTS, budget.share(share))
        simulation.run_to(PROMISE_ERRORS, PROMISE_EVENTS, own)
        self._is_spent(own)
        if not simulation.run_to(MOST_ERRORS, 2 * PROMISE_EVENTS, budget):
            self._is_spent(budget)
            return False
        promise = lower_bounds(simulation.forecast())
        if routes.demand.held_fidelity(promise, SAFETY) < routes.demand.floor:
            _learn(design, simulation)
            return False
        design.tree, design.forecast, design.is_tuned = tree, promise, True
        design.rate = promise.sure_rate
        design.useful_rate = float(routes.metric.useful_rate(design.rate, promise.state))
        routes.candidates[design] = design
        return True


def _in_turn(looks: Sequence[Proposals]) -> Iterator[list[Design]]:
    """Yield the designs from each demand's first search, then from its second, and so on."""
    waiting = deque(map(iter, looks))
    while waiting:
        own = waiting.popleft()
        designs = next(own, None)
        if designs is not None:
            waiting.append(own)
            yield designs


def _used_in(timetable: Timetable) -> list[Design]:
    """Return the designs that a timetable uses: each demand's main one, and then the others."""
    shares = timetable.shares()
    used = [each for each in shares if isinstance(each, Design)]
    used.sort(key=lambda each: -shares[each] * each.useful_rate)
    main = {each.demand: each for each in reversed(used)}
    return sorted(used, key=lambda each: main[each.demand] is not each)


def _confidence_factor(design: Design, is_optimistic: bool) -> float:
    """Return the factor on a design's rate for its upper or lower confidence bound.

    The bounds are two standard errors above the mean, and one below. A mean over n pairs has a
    relative error of about 1 / sqrt(n), so after 250 pairs the factors are 1.13 and 0.94. Always
    simulating what is best by the upper bound is the UCB rule for multi-armed bandits.
    """
    if not design.deliveries:
        return UNTRIED_GAIN * design.merging_gain if is_optimistic else 0.0
    error = 1 / math.sqrt(design.deliveries)
    return 1 + 2 * error if is_optimistic else 1 - error


def _learn(design: Design, simulation: Simulation) -> None:
    """Correct a design's estimates by a run, or drop it if each pair takes too many events."""
    count = simulation.batches.count
    # The 10 allows for a run that has a few pairs too few by chance.
    if simulation.events > MOST_EVENTS_PER_PAIR * (count + 10):
        design.corrections = Corrections(rate=0.0)
    elif count >= FEW_DELIVERIES:
        means = simulation.batches.means()
        design.learn(means._replace(rate=design.tree.copies * means.rate), count, simulation.events)


def _rescale(design: Design, deliveries: float) -> None:
    """Scale a design's cut-offs so that a final run of this length very likely succeeds.

    The margin covers the standard errors that the promise subtracts, and the sampling noise between
    the final run and the runs so far. For runs of 20,000 and 5,000 pairs, that noise is 1.2 x
    sqrt(1 / 20,000 + 1 / 5,000) = 0.019 standard deviations of one pair's fidelity.
    """
    known = max(design.deliveries, RUNS[-1])
    for_noise = NOISE_DEVIATIONS * math.sqrt(1 / deliveries + 1 / known)
    design.rescale((PROMISE_DEVIATIONS + SAFETY) / math.sqrt(deliveries) + for_noise)
