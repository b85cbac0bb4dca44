"""Which pipelines are simulated and for how long, and the promise of those that are chosen."""

import contextlib
import itertools
import math
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from router.deadlines import OutOfTime, is_past, keep_to, share_of_time
from router.hardware.nodes import least_qubits
from router.on_demand.combs import off_the_beat
from router.on_demand.pipelines.settling import settling_within
from router.on_demand.pipelines.simulation import (
    EVENTS_PER_SECOND,
    LEAST_DELIVERIES,
    MOST_ERRORS,
    PROMISE_DEVIATIONS,
    Simulation,
    least_deliveries,
    lower_bounds,
)
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.fronts import Effort
from router.on_demand.planning.master import Timetable
from router.on_demand.planning.paths import Paths
from router.on_demand.planning.pipelines.designs import Corrections, Design, best_shapes
from router.on_demand.planning.pipelines.shapes import BARE, QUICK, THOROUGH, Shapes
from router.on_demand.planning.pipelines.sizing import Sizing, even_split
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.routes import Routes
from router.on_demand.planning.tuning import SAFETY
from router.operations.parsing import Path

# The run for a promise aims for these errors, in rate and in fidelity, in at most so many events.
PROMISE_ERRORS, PROMISE_EVENTS = (0.007, 0.0003), 6_000_000
# The deliveries that it takes for that, as the search expects.
PROMISE_DELIVERIES = 20_000
# The deliveries of a design's first run in the search, of its second, and so on.
RUNS = 250, 750, 2000, 5000
# A pipeline whose pairs take more events than this is too slow to promise.
MOST_EVENTS_PER_PAIR = 2000
# A design that has not been simulated may be this much better than its estimate.
UNTRIED_GAIN = 1.15
# Each round counts as this factor on the rate, so that of two equal designs the simpler wins.
SIMPLER = 0.995
# The paths that a demand tries first and in all, and the most shapes on each.
FIRST_PATHS, MOST_PATHS, MOST_SHAPES = 3, 8, 6
# The share of a demand's best rate down to which a design is of use: alone, and beside others.
# Alone it is still low, since merged swaps can do far better than the closed forms say.
ALONE, BESIDE = 0.2, 0.05
# A path gets a thorough look if its first one shows this share of the best rate.
PROMISING = 0.6
# On a path of more nodes than this, swaps are only tried in halves.
LONG_PATH = 10
# Beside other routes, pipelines are also offered that leave all but these shares of each node free.
LEAN_SHARES = 0.5, 0.25


@dataclass
class _Seen:
    """What the looks at one demand's paths have shown.

    Attributes:
        best: The highest useful rate of any route or design.
        on_path: The best design on each path.
    """

    routes: Routes
    best: float
    deadline: float
    on_path: dict[Path, Design] = field(default_factory=dict)

    def note(self, path: Path, design: Design) -> None:
        """Take a new design into account."""
        self.best = max(self.best, design.useful_rate)
        if path not in self.on_path or design.useful_rate > self.on_path[path].useful_rate:
            self.on_path[path] = design


class PipelineSearch:
    """Adds pipelines to the routes of a planner, wherever they beat its trees.

    Attributes:
        was_cut_short: Whether any step ran out of time.
    """

    def __init__(self, planner: Planner, seed: int) -> None:
        self._planner, self._seed = planner, seed
        self._operations = planner.hardware.operations.pipelined
        self._model = planner.hardware.model
        self._paths = Paths(planner.hardware.links, self._model, for_pipelines=True)
        self._rng = np.random.default_rng(seed)
        self._designs: list[Design] = []
        self._events, self._seconds = 0.1 * EVENTS_PER_SECOND, 0.1  # to learn this machine's speed
        self._promise_deliveries = float(PROMISE_DELIVERIES)
        self.was_cut_short = False

    def run(self, deadline: float) -> bool:
        """Find, choose and promise pipelines. Tell whether any has been added."""
        with self._step():
            self._design(share_of_time(0.25, deadline))
        return self.choose_among([], deadline)

    def choose_among(self, designs: Sequence[Design], deadline: float) -> bool:
        """Choose and promise pipelines from these and its own. Tell whether any has been added."""
        self._designs += designs
        with self._step():
            self._race(deadline)
        return self._promise_chosen(deadline)

    @contextlib.contextmanager
    def _step(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.was_cut_short = True

    def _design(self, until: float) -> None:
        """Give each demand in turn its designs on one more path, or with fewer qubits."""
        known: set[object] = set()
        offers = [self._offers(routes, until) for routes in self._planner.searches]
        for designs in itertools.chain.from_iterable(itertools.zip_longest(*offers, fillvalue=[])):
            for design in designs:
                if design.outline not in known:
                    known.add(design.outline)
                    self._designs.append(design)

    def _offers(self, routes: Routes, until: float) -> Iterator[list[Design]]:
        """Yield a demand's designs, the likeliest to be of use first.

        A quick look at a few paths tells which deserve a thorough one, and which a leaner one.
        """
        demand, is_alone = routes.demand, self._planner.is_alone
        self._paths.deadline = until
        listed = self._paths.between(demand.source, demand.destination, routes.avoided)
        seen = _Seen(routes, routes.best, until)
        for count in FIRST_PATHS, MOST_PATHS - FIRST_PATHS:
            known = set(seen.on_path)
            for path in itertools.islice(listed, count):
                yield self._look(seen, path, QUICK, count=2)
            new = seen.on_path.keys() - known
            for path in sorted(new, key=lambda path: (-seen.on_path[path].useful_rate, str(path))):
                if seen.on_path[path].useful_rate >= PROMISING * seen.best:
                    yield self._look(seen, path, THOROUGH, count=MOST_SHAPES if is_alone else 2)
                for share in () if is_alone else LEAN_SHARES:
                    if self._memories(path, share) != self._memories(path, 2 * share):
                        yield self._look(seen, path, QUICK, count=1, share=share)

    def _look(
        self, seen: _Seen, path: Path, effort: Effort, *, count: int, share: float = 1.0
    ) -> list[Design]:
        """Return the designs of a path's best `count` shapes, on a share of its nodes' qubits."""
        routes, is_alone, is_quick = seen.routes, self._planner.is_alone, effort is QUICK
        memories = self._memories(path, share)
        if is_quick:
            links = even_split(self._operations, path, memories)
            least = seen.best * (ALONE if is_alone else BESIDE)
        else:  # it starts from the qubits that the quick look has fitted
            links = seen.on_path[path].tree.root.links()
            least = PROMISING * seen.on_path[path].useful_rate
        if not links:
            return []
        if len(path) > LONG_PATH:
            effort = effort._replace(splits=1)
        tried = Shapes(self._operations, links, effort, least, seen.deadline)
        shapes = best_shapes(tried, routes.metric, count)
        if share == 1 and is_quick:
            bare = Shapes(self._operations, links, BARE, least, seen.deadline)
            shapes += best_shapes(bare, routes.metric, 1)
        designs = []
        for merit, shape in shapes:
            if math.exp(merit) > least / 2:
                fitted = self._fitted(routes, shape, memories, is_lean=is_quick and not is_alone)
                designs += [d for d in (fitted, *fitted.variants()) if d.useful_rate > least]
        for design in designs:
            seen.note(path, design)
        return designs

    def _memories(self, path: Path, share: float) -> list[float]:
        """Return a share of each node's qubits, but as many as a pipeline needs at least."""
        memories = []
        for node, (qubits, _) in zip(path, self._paths.budget(path), strict=True):
            least = least_qubits(is_end=node in (path[0], path[-1]))
            memories.append(qubits if qubits == math.inf else max(int(share * qubits), least))
        return memories

    def _fitted(
        self, routes: Routes, shape: Stage, memories: Sequence[float], is_lean: bool
    ) -> Design:
        sizing = Sizing(self._operations, shape, routes.metric)
        sizing.fit(memories, self._rng)
        sizing.trim([is_lean or each == math.inf for each in memories])
        return Design(routes.number, sizing, routes.metric, self._model.decays)

    def _race(self, deadline: float) -> None:
        """Simulate the designs that the timetable would use if they were lucky, again and again.

        It stops in time for the promises.
        """
        for_promises = 0.55 * (deadline - time.perf_counter())
        while True:
            used = self._designs_in(self._solve(deadline, is_optimistic=True))
            until = deadline - self._time_for_promises(used, for_promises)
            wanted = [design for design in used if design.runs < len(RUNS)]
            if not wanted:
                return
            for design in wanted:
                keep_to(until)
                tree = self._settling(design, self._promise_deliveries)
                simulation = self._simulation(design, tree, "search")
                deliveries = max(RUNS[design.runs - 1], simulation.least_deliveries // 10)
                with self._timing(simulation):
                    simulation.run(deliveries, deliveries * MOST_EVENTS_PER_PAIR, until)
                self._learn(design, simulation)

    def _time_for_promises(self, designs: Sequence[Design], most: float) -> float:
        """Return the seconds to set aside, and note how many deliveries they give each promise."""
        events = sum(design.events_per_pair for design in designs) * PROMISE_DELIVERIES
        wanted = events * self._seconds / self._events
        seconds = min(wanted, most)
        if wanted:
            self._promise_deliveries = max(PROMISE_DELIVERIES * seconds / wanted, LEAST_DELIVERIES)
        return seconds

    def _settling(self, design: Design, deliveries: float) -> Pipeline:
        """Return a design's pipeline, with no cut-off too long for a promise from so many pairs."""
        seconds = max(deliveries, least_deliveries(design.tree)) / design.rate
        return off_the_beat(
            settling_within(design.tree, self._operations, seconds), self._operations
        )

    def _simulation(self, design: Design, tree: Pipeline, purpose: str) -> Simulation:
        design.runs += 1
        seed = f"{purpose} {self._seed} {self._designs.index(design)} {design.runs}"
        return Simulation(tree, self._operations, seed)

    @contextlib.contextmanager
    def _timing(self, simulation: Simulation) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._events += simulation.events
        self._seconds += time.perf_counter() - started

    def _learn(self, design: Design, simulation: Simulation) -> None:
        count = simulation.batches.count
        if simulation.events > MOST_EVENTS_PER_PAIR * (count + 10):
            design.corrections = Corrections(rate=0.0)
        elif count >= 30:
            design.learn(simulation.batches.means(), count, simulation.events)

    def _rescale(self, design: Design, deliveries: float) -> None:
        """Set a design's cut-offs so that a run of this length will very likely bear them out."""
        known = max(design.deliveries, RUNS[-1])
        for_noise = 1.2 * math.sqrt(1 / deliveries + 1 / known)
        design.rescale((PROMISE_DEVIATIONS + SAFETY) / math.sqrt(deliveries) + for_noise)

    def _solve(self, deadline: float, is_optimistic: bool) -> Timetable:
        """Return the timetable of the trees and the designs, each at its best or its worst."""
        useful_rates = self._planner.exact_rates()
        for number, own in itertools.groupby(sorted(self._designs, key=_demand), _demand):
            designs, metric = list(own), self._planner.searches[number].metric
            tried = [each.corrections for each in designs if each.deliveries and not each.merged]
            usual = Corrections(*map(statistics.median, zip(*tried, strict=True)))
            for design in designs:
                if not design.runs:
                    design.corrections = usual
                self._rescale(design, self._promise_deliveries)
                error = 1 / math.sqrt(design.deliveries) if design.deliveries else math.inf
                if is_optimistic:
                    factor = (
                        1 + 2 * error if design.deliveries else UNTRIED_GAIN * design.merging_gain
                    )
                else:
                    factor = max(1 - error, 0.0)
                # Its promise will be lower than its mean.
                factor *= 1 - (PROMISE_DEVIATIONS + 1) / math.sqrt(self._promise_deliveries) * 0.8
                factor *= SIMPLER ** sum(step.operation == "purify" for step in design.sizing.steps)
                if design.useful_rate * factor > 0:
                    useful_rates[design] = (
                        metric.while_running(design.rate, design.useful_rate) * factor
                    )
        return self._planner.master.solve(useful_rates, share_of_time(0.1, deadline))

    def _designs_in(self, timetable: Timetable) -> list[Design]:
        """Return the designs that a timetable uses: each demand's main one, and then the others."""
        shares = timetable.shares()
        used = [each for each in shares if isinstance(each, Design)]
        used.sort(key=lambda each: -shares[each] * each.useful_rate)
        main = {each.demand: each for each in reversed(used)}
        return sorted(used, key=lambda each: main[each.demand] is not each)

    def _promise_chosen(self, deadline: float) -> bool:
        chosen = self._designs_in(self._solve(deadline, is_optimistic=False))
        added = False
        for place, design in enumerate(chosen):
            others = sum(each.events_per_pair for each in chosen[place:])
            for _ in range(3):
                if is_past(deadline):
                    self.was_cut_short = True
                    return added
                if self._promise(design, design.events_per_pair / others, deadline):
                    added = True
                    break
        return added

    def _promise(self, design: Design, share: float, deadline: float) -> bool:
        """Run a design once more, in a share of the time, and add it if it keeps its threshold."""
        until = share_of_time(0.85 * share, deadline)
        events = (until - time.perf_counter()) * self._events / self._seconds
        deliveries = min(events, PROMISE_EVENTS) / design.events_per_pair
        planned = min(max(deliveries, LEAST_DELIVERIES), PROMISE_DELIVERIES)
        self._rescale(design, planned)
        if not design.useful_rate:
            return False
        routes, tree = self._planner.searches[design.demand], self._settling(design, planned)
        simulation = self._simulation(design, tree, "promise")
        floor = routes.demand.floor
        with self._timing(simulation):
            simulation.run(int(min(deliveries, PROMISE_DELIVERIES)), PROMISE_EVENTS, until)
            simulation.run_to(PROMISE_ERRORS, PROMISE_EVENTS, until)
            is_settled = simulation.run_to(MOST_ERRORS, 2 * PROMISE_EVENTS, deadline)
        if not is_settled:
            return False
        promise = lower_bounds(simulation.forecast())
        if promise.fidelity - SAFETY * promise.fidelity_error < floor:
            self._learn(design, simulation)
            return False
        design.tree, design.forecast, design.is_tuned = tree, promise, True
        design.rate = promise.sure_rate
        design.useful_rate = float(routes.metric.useful_rate(design.rate, promise.state))
        routes.candidates[design] = design
        return True


def _demand(design: Candidate) -> int:
    return design.demand
