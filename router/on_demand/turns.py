"""What a route delivers in a turn, which starts with no pairs and loses any unfinished at its end.

A tree starts afresh after each pair, so its deliveries are a renewal process. If S is the Fourier
transform of the density of one pair's time, that of the deliveries is S / (1 - S). A long turn
gives (1 - c^2) / 2 pairs fewer than the rate implies, where c is the standard deviation of a pair's
time over its mean. So a link with exponential times loses nothing, and a perfectly regular one
loses half a pair on average. A pipeline is instead simulated many times from empty buffers.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from router.on_demand.densities import Array, Density, Lattices
from router.on_demand.operations import Operations, fidelity_of_state
from router.on_demand.pipelines.events import RunningPipeline
from router.on_demand.pipelines.simulation import DEVIATIONS
from router.on_demand.pipelines.stages import Pipeline
from router.on_demand.resolving import RESOLUTIONS
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import Waiting

# A tree's start-up is computed over TREE_PAIRS mean times between pairs, at MOMENTS points.
TREE_PAIRS, MOMENTS = 16, 512
# The error allowed for in the computed mean number of pairs.
COUNT_ERROR = 0.03
# A pipeline is full after this many pairs, and this many more for each qubit of its largest buffer.
FILLING_PAIRS, PAIRS_PER_QUBIT = 20, 3
# A pipeline is run at least LEAST_RUNS times, and then until either total below is reached.
LEAST_RUNS, RUN_PAIRS, RUN_EVENTS = 4, 4000, 200_000


class Goal(NamedTuple):
    """A route's rate and mean fidelity in the long run, and the fidelity that it must keep."""

    rate: float
    fidelity: float
    floor: float


class StartUp(NamedTuple):
    """How a route's pairs come from the start of a turn. Later they come at its rate.

    Attributes:
        seconds: Increasing times since the start of the turn.
        least: A lower bound on the mean number of pairs delivered by each time.
        most: An upper bound on the same.
        shortest: In a turn of fewer seconds, the pairs' mean fidelity is below the threshold.
    """

    seconds: Array
    least: Array
    most: Array
    shortest: float

    def pairs(self, turns: Iterable[float], rate: float) -> float:
        """Return a lower bound on the mean number of pairs from turns of these lengths."""
        useful = (seconds for seconds in turns if seconds >= self.shortest)
        return math.fsum(min(self._by(each, self.least, rate), rate * each) for each in useful)

    def most_pairs(self, turns: Iterable[float], rate: float) -> float:
        """Return an upper bound on the mean number of pairs from turns of these lengths."""
        useful = (seconds for seconds in turns if seconds >= self.shortest)
        return math.fsum(self._by(each, self.most, rate) for each in useful)

    def lost_seconds(self, rate: float) -> float:
        """Return the most seconds that a turn of any length loses while the route fills."""
        return max(float((self.seconds - self.least / rate).max()), 0.0)

    def _by(self, seconds: float, counts: Array, rate: float) -> float:
        later = max(seconds - float(self.seconds[-1]), 0.0)
        return float(np.interp(seconds, self.seconds, counts)) + rate * later


def tree_start_up(tree: TimedTree, operations: Operations[Any], goal: Goal) -> StartUp:
    """Return a tree's start-up, from a coarse density that is scaled to the goal's figures."""
    found, restart = (
        Waiting(operations, RESOLUTIONS[0]).outcome(tree),
        operations.model.restart_time,
    )
    gap = found.density.shifted(restart)
    # The density, weighted by the margin of the pairs' fidelity over the threshold.
    spare = (
        fidelity_of_state(gap.masses)
        + (goal.fidelity - found.fidelity - goal.floor) * gap.masses[0]
    )
    in_means = Density(gap.edges / (gap.masses[0] @ gap.middles), np.array([gap.masses[0], spare]))
    lattice = Lattices(TREE_PAIRS, TREE_PAIRS, MOMENTS)
    spectrum = lattice.transform(in_means)
    renewals = lattice.invert(spectrum / (1 - spectrum[0]))

    # A smooth density can have a herald half an attempt too soon or too late.
    means, jitter = np.linspace(0, TREE_PAIRS - 1, MOMENTS), found.attempt_time * goal.rate / 2
    least = renewals.cumulative(means - jitter)[0] - COUNT_ERROR
    most = renewals.cumulative(means + jitter)[0] + COUNT_ERROR
    least = np.maximum(least, np.maximum(means - 1, 0))  # at most one pair is under way
    # With regular pairs the count oscillates about its trend. Later times are extrapolated from the
    # last point, so that point takes the extremes of the last two mean gaps.
    lately = means > means[-1] - 2
    least[-1] = means[-1] - (means - least)[lately].max()
    most[-1] = means[-1] - (means - most)[lately].min()
    seconds, spare = means / goal.rate, renewals.cumulative(means)[1]
    return StartUp(seconds, least, most, _shortest_turn(seconds, spare + 1e-7, goal))


def filling_pairs(pipeline: Pipeline) -> int:
    """Return the pairs after which one copy of a pipeline is full."""
    return FILLING_PAIRS + PAIRS_PER_QUBIT * max(max(k.reserved) for k in pipeline.root.links())


def pipeline_start_up(
    pipeline: Pipeline, operations: Operations[Any], goal: Goal, seed: str, effort: int
) -> StartUp:
    """Return a pipeline's start-up, from `effort` times the usual number of runs of one copy."""
    copies, goal = pipeline.copies, goal._replace(rate=goal.rate / pipeline.copies)
    seconds = np.linspace(0, filling_pairs(pipeline) / goal.rate, MOMENTS)
    restart = operations.model.restart_time
    runs: list[Array] = []  # each (2, MOMENTS): the pairs so far, and their summed fidelity margin
    pairs, events = 0.0, 0
    while len(runs) < LEAST_RUNS or (pairs < effort * RUN_PAIRS and events < effort * RUN_EVENTS):
        run = RunningPipeline(pipeline, operations.pipelined, f"{seed} turn {len(runs)}")
        while run.now < seconds[-1]:
            run.play(100)
        counts = np.searchsorted([pair.since + restart for pair in run.delivered], seconds, "right")
        spares = [(1 + sum(pair.state[:3])) / 4 - goal.floor for pair in run.delivered]
        runs.append(np.array([counts, np.cumsum([0.0, *spares])[counts]]))
        pairs, events = pairs + counts[-1], events + run.played
    (count, spare), variances = np.mean(runs, axis=0), np.var(runs, axis=0, ddof=1)
    # A few runs can agree by chance. So the variance of a count is taken as at least Poisson's, and
    # the standard deviation of a pair's fidelity as at least 0.01.
    in_count = DEVIATIONS * np.sqrt(np.maximum(variances[0], count) / len(runs))
    in_spare = DEVIATIONS * np.sqrt(np.maximum(variances[1], count * 1e-4) / len(runs))
    least = np.maximum.accumulate(np.maximum(count - in_count, 0))
    most = count + in_count + DEVIATIONS**2 / len(runs)  # stays above 0 if no pair was seen
    shortest = _shortest_turn(seconds, spare + in_spare, goal)
    return StartUp(seconds, copies * least, copies * most, shortest)


def _shortest_turn(seconds: Array, spare: Array, goal: Goal) -> float:
    """Return the shortest turn from which on the pairs' mean fidelity meets the threshold.

    `spare` is the sum of fidelity minus threshold over the pairs up to each time. It is rarely
    negative, since the first pairs of a turn came quickly and are usually the better ones.
    """
    below = np.flatnonzero(spare < 0)
    if not len(below) or goal.fidelity <= goal.floor:
        return 0.0
    return float(seconds[below[-1]] - spare[below[-1]] / (goal.fidelity - goal.floor) / goal.rate)
