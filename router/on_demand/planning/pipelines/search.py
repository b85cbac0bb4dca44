"""Which pipelines are simulated and for how long, and the promise of those that are chosen."""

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

# The most of what is left that goes on the proposals, then on the race, and on one timetable.
PROPOSING, RACING, SOLVING = 0.25, 0.45, 0.1
# The promises' runs are sized for this share of what is left. The rest is for those that fail,
# and for a machine on which a unit of work takes more than a second.
PROMISING = 0.6
# The run for a promise aims for these errors, in rate and in fidelity, in at most so many events.
PROMISE_ERRORS, PROMISE_EVENTS = (0.007, 0.0003), 6_000_000
# The deliveries that it takes for that, as the search expects.
PROMISE_DELIVERIES = 20_000
# A design gets so many runs for a promise, with shorter cut-offs after each that fails.
PROMISE_TRIES = 3
# The deliveries of a design's first run in the race, of its second, and so on.
RUNS = 250, 750, 2000, 5000
# A run of fewer deliveries than this shows nothing.
FEW_DELIVERIES = 30
# A pipeline whose pairs take more events than this is too slow to promise.
MOST_EVENTS_PER_PAIR = 2000
# A design that has not been simulated may be this much better than its estimate.
UNTRIED_GAIN = 1.15
# The gaps between pairs deviate by about this share of their mean: a little less than Poisson's.
GAP_DEVIATION = 0.8
# Cut-offs allow for so many standard errors between the race and the promise's run. About one
# promise in nine then fails, and is run again.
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
        """Choose and promise pipelines from these. Tell whether any has been added."""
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
        """Tell whether a budget is spent, when there is more to do."""
        is_spent = budget.is_spent
        self.was_cut_short |= is_spent
        return is_spent

    def _proposed(self, budget: Budget) -> list[Design]:
        """Return the distinct designs of all demands, which take turns to look at a path."""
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
        """Simulate the designs that the timetable would use if they were lucky, again and again."""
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
        """Return the deliveries to plan a promise for, if each takes so many events."""
        wanted = PROMISE_DELIVERIES * events_per_pair / EVENTS_PER_UNIT
        work = budget.affordable(wanted)
        if work >= wanted:
            return PROMISE_DELIVERIES
        self.was_cut_short = True
        return max(PROMISE_DELIVERIES * work / wanted, LEAST_DELIVERIES)

    def _settling(self, design: Design, deliveries: float) -> Pipeline:
        """Return a design's pipeline, with no cut-off too long for a promise from so many pairs."""
        tree, operations = design.tree, self._operations
        seconds = max(deliveries, least_deliveries(tree)) * tree.copies / design.rate
        return off_the_beat(settling_within(tree, operations, seconds), operations)

    def _simulation(self, design: Design, tree: Pipeline, purpose: str) -> Simulation:
        design.runs += 1
        seed = f"{purpose} {self._seed} {self._designs.index(design)} {design.runs}"
        return Simulation(tree, self._operations, seed)

    def _solve(self, budget: Budget, is_optimistic: bool) -> Timetable:
        """Return the timetable of the trees and the designs, each at its best or its worst."""
        useful_rates = self._planner.exact_rates()
        budget.spend(RESCALING_WORK * len(self._designs))
        # A promise lies some errors under the mean, and a timetable counts it one more lower. With
        # 20,000 deliveries, that leaves 1 - 4 x 0.8 / 141 = 0.977 of the rate.
        error = GAP_DEVIATION / math.sqrt(self._promise_deliveries)
        promised = 1 - (PROMISE_DEVIATIONS + 1) * error
        for design in self._designs:
            _rescale(design, self._promise_deliveries)
            metric = self._planner.searches[design.demand].metric
            running = metric.while_running(design.rate, design.useful_rate)
            factor = promised * _confidence_factor(design, is_optimistic)
            if self._promise_deliveries < PROMISE_DELIVERIES:
                # Large buffers may need a longer run than the budget allows, and then give nothing.
                # To settle they often take twice their least deliveries.
                affordable = max(self._promise_deliveries / 2, LEAST_DELIVERIES)
                factor *= min(affordable / least_deliveries(design.tree), 1)
            if running * factor:
                useful_rates[design] = running * factor
        solving = budget.share(SOLVING)
        timetable = self._planner.master.solve(useful_rates, solving)
        self._is_spent(solving)
        return timetable

    def _promise(self, design: Design, share: float, budget: Budget) -> bool:
        """Run a design once more, on a share of the budget. Add it if it keeps its threshold."""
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
    """Yield each demand's first look, then each one's second, and so on."""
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
    """Return the factor on a design's rate if it is two errors better, or else one error worse.

    A mean over n pairs has an error of about 1 / sqrt(n). So after 250 the factors are 1.13 and
    0.94. Racing whatever is best by such a bound is the rule of the upper confidence bound.
    """
    if not design.deliveries:
        return UNTRIED_GAIN * design.merging_gain if is_optimistic else 0.0
    error = 1 / math.sqrt(design.deliveries)
    return 1 + 2 * error if is_optimistic else 1 - error


def _learn(design: Design, simulation: Simulation) -> None:
    """Correct a design by a run, or give it up if its pairs take too many events."""
    count = simulation.batches.count
    # The 10 allows for a run that has a few pairs too few by chance.
    if simulation.events > MOST_EVENTS_PER_PAIR * (count + 10):
        design.corrections = Corrections(rate=0.0)
    elif count >= FEW_DELIVERIES:
        means = simulation.batches.means()
        design.learn(means._replace(rate=design.tree.copies * means.rate), count, simulation.events)


def _rescale(design: Design, deliveries: float) -> None:
    """Set a design's cut-offs so that a run of this length will very likely bear them out.

    The margin is what the promise will take off, and the noise between that run and those so far.
    For runs of 20,000 and 5,000 pairs, that noise is 1.2 x sqrt(1 / 20,000 + 1 / 5,000) = 0.019 of
    one pair's deviation.
    """
    known = max(design.deliveries, RUNS[-1])
    for_noise = NOISE_DEVIATIONS * math.sqrt(1 / deliveries + 1 / known)
    design.rescale((PROMISE_DEVIATIONS + SAFETY) / math.sqrt(deliveries) + for_noise)
