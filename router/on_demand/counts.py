"""Lower bounds on the probability that a route delivers n pairs during part of a turn.

A tree's deliveries are a renewal process, so the time for n pairs is the convolution of n gaps
between pairs. Each gap is rounded up to a whole time step. In the middle of a turn the first gap
has already begun, and we assume the elapsed time that makes the remaining wait longest. That bound
holds whatever happened before, so a long interval can be cut into independent blocks.

A pipeline is simulated. Its blocks are long enough to fill its buffers, and are treated as
independent, like the batches of its forecast. Each probability is the lower end of Wilson's
confidence interval.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from router.on_demand.densities import WRAPPED, Array
from router.on_demand.operations import Operations
from router.on_demand.pipelines.events import RunningPipeline
from router.on_demand.pipelines.simulation import PROMISE_DEVIATIONS
from router.on_demand.pipelines.stages import Pipeline
from router.on_demand.resolving import RESOLUTIONS
from router.on_demand.trees import TimedTree
from router.on_demand.turns import filling_pairs
from router.on_demand.waiting import Waiting

# A block lasts at least BLOCK_PAIRS mean gaps, and has STEPS time steps. Rounding a tree's gaps up
# to whole steps then costs 0.8% of its rate: half a step in each gap of 2048 / 32 steps.
BLOCK_PAIRS, STEPS = 32, 2048
# The worst case covers every age that a gap reaches with at least this probability.
RAREST_AGE = 1e-4
# A pipeline is simulated for enough blocks that MISSES of them would fail at the requested
# probability. It stops sooner once it has reached MOST_PAIRS pairs or MOST_EVENTS events.
MISSES, MOST_PAIRS, MOST_EVENTS = 30, 100_000, 600_000
# It is always simulated for at least this many blocks.
LEAST_BLOCKS = 30
# To cover the time in which a pipeline fills, counting starts at these fractions of a block.
FILLING_STARTS = 0.0, 0.125, 0.25, 0.5


class CountTables(NamedTuple):
    """Three tables, whose entry [n, j] is the probability of more than n pairs in j time steps.

    Attributes:
        block: The length of a block in seconds, which is that of all the time steps together.
        fresh: The table for an interval that starts with a turn.
        under_way: The table for an interval that starts at any moment of a turn.
        steady: The table for an interval that starts once the route's buffers have filled.
        jitter: The seconds that an interval can lose by being out of step with the attempts.
        copies: The number of independent copies of the route. The tables are for one copy.
    """

    block: float
    fresh: Array
    under_way: Array
    steady: Array
    jitter: float
    copies: int = 1

    def blocks(self, seconds: float, start: str) -> Iterator[tuple[Array, int]]:
        """Cut an interval into blocks. Yield each kind's distribution of pairs, and its number.

        `start` names the table of the first block.
        """
        whole, rest = divmod(max(seconds - self.jitter, 0.0) / self.block, 1.0)
        parts = [(getattr(self, start), min(whole + rest, 1.0), 1)]
        if whole:
            parts += [(self.steady, 1.0, int(whole) - 1), (self.steady, rest, 1)]
        for table, share, times in parts:
            more = table[:, int(share * (STEPS - 1))]
            yield np.append(1.0, more) - np.append(more, 0.0), times * self.copies


def tree_counts(tree: TimedTree, operations: Operations[Any], rate: float) -> CountTables:
    """Return a tree's tables, with the gaps between its pairs scaled to give this rate."""
    found = Waiting(operations, RESOLUTIONS[1]).outcome(tree)
    gap = found.density.shifted(operations.model.restart_time)
    moments = np.arange(2 * STEPS) * BLOCK_PAIRS / (STEPS - 1) * (gap.masses[0] @ gap.middles)
    longer = np.maximum(1 - np.maximum.accumulate(gap.cumulative(moments)[0]), 0.0)
    # `longer` is the survival function S of a gap. A gap that has lasted between a and a + 1 steps
    # lasts j more with a probability of at most S(a + j) / S(a + 1). `later` has shape (a, j).
    ages = min(max(int((longer[1:] >= RAREST_AGE).sum()), 1), STEPS)
    later = sliding_window_view(longer, STEPS)[:ages] / longer[1 : ages + 1, None].clip(RAREST_AGE)
    damping = WRAPPED ** (np.arange(STEPS) / (2 * STEPS))
    whole, rest = (
        np.fft.rfft(-np.diff(each, prepend=1.0) * damping, 2 * STEPS)
        for each in (longer[:STEPS], np.minimum(later.max(axis=0), 1.0))
    )
    # Shape (n, frequency): row n is the transform of n further gaps after the first.
    further = np.vander(whole, 2 * BLOCK_PAIRS, increasing=True).T
    fresh, under_way = (
        (np.fft.irfft(first * further)[:, :STEPS] / damping).cumsum(axis=1).clip(0, 1)
        for first in (whole, rest)
    )
    return CountTables(BLOCK_PAIRS / rate, fresh, under_way, under_way, found.attempt_time / 2)


def pipeline_counts(
    pipeline: Pipeline,
    operations: Operations[Any],
    *,
    rate: float,
    chance: float,
    stops: bool,
    seed: str,
    effort: int,
) -> CountTables:
    """Return a pipeline's tables, from `effort` times the usual number of blocks of one copy.

    If the simulation came out faster than `rate`, its times are stretched to give that rate.
    """
    pairs, operations = max(filling_pairs(pipeline), BLOCK_PAIRS), operations.pipelined
    block = pairs * pipeline.copies / rate
    wanted = max(effort * min(MISSES / (1 - chance), MOST_PAIRS / pairs), LEAST_BLOCKS)
    run, count = RunningPipeline(pipeline, operations, f"{seed} steady"), 0
    moments = [_moments_until(run, block)]
    while count < LEAST_BLOCKS or (count < wanted and run.played < effort * MOST_EVENTS):
        count += 1
        moments.append(_moments_until(run, (count + 1) * block))
    in_blocks = np.concatenate(moments) / block
    slowing = max(((in_blocks > 1) & (in_blocks <= count + 1)).sum() / count / pairs, 1.0)

    def table(pieces: Iterator[tuple[Array, float]]) -> Array:
        """Build a table from intervals, each a run's delivery times and a start, in blocks."""
        waits = np.full((2 * pairs, count), math.inf)  # shape (pair in the interval, interval)
        for column, (own, start) in zip(waits.T, pieces, strict=True):
            later = own[own.searchsorted(start, "right") :][: len(column)]
            column[: len(later)] = (later - start) * slowing
        steps = np.linspace(0, 1, STEPS)
        hits = np.array([np.sort(row).searchsorted(steps, "right") for row in waits])
        return _wilson_lower(hits, count)

    steady = fresh = under_way = table((in_blocks, start + 1) for start in range(count))
    if stops:
        seeds = (f"{seed} turn {number}" for number in range(count))
        runs = (RunningPipeline(pipeline, operations, each) for each in seeds)
        turns = [_moments_until(each, (1 + FILLING_STARTS[-1]) * block) / block for each in runs]
        filling = [table((each, start) for each in turns) for start in FILLING_STARTS]
        fresh, under_way = filling[0], np.min([steady, *filling], axis=0)
    jitter = max(operations.source(link).attempt_time for link in pipeline.root.links())
    jitter += operations.model.restart_time
    return CountTables(block, fresh, under_way, steady, jitter, pipeline.copies)


def _moments_until(run: RunningPipeline, seconds: float) -> Array:
    """Continue a run until a given time, and remove and return its delivery times."""
    while run.now < seconds:
        run.play(50)
    moments = np.array([pair.since for pair in run.delivered])
    run.delivered.clear()
    return moments


def _wilson_lower(hits: Array, count: int) -> Array:
    """Return the lower end of Wilson's confidence interval: 0.985 for 600 hits of 600."""
    z = PROMISE_DEVIATIONS
    spread = z * np.sqrt(hits * (count - hits) / count + z**2 / 4)
    return np.asarray(np.maximum(hits + z**2 / 2 - spread, 0) / (count + z**2))
