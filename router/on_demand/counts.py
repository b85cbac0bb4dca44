"""How many pairs a route gives in a piece of a turn, as lower bounds on the chances.

A tree's pairs are a renewal process, so the time for n of them is a convolution of n gaps. Each gap
is rounded up to a lattice. In the middle of a turn the first gap is already under way, and it is
taken at whichever age makes it longest. That bound holds whatever came before, so a long piece can
be cut into blocks that are independent.

A pipeline is simulated. Its blocks are long enough to fill it, and are taken as independent, as the
batches of its forecast are. Each chance is the lower end of Wilson's interval.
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

# A block lasts for so many mean gaps at least, and has so many steps of time. Rounding a tree's
# gaps up to whole steps then costs 0.8% of its rate.
BLOCK_PAIRS, STEPS = 32, 2048
# A gap is taken at every age that it reaches with this chance.
RAREST_AGE = 1e-4
# A pipeline gets enough blocks for so many to fall short, at the chance that is wanted. But it gets
# no more of them once they hold so many pairs, or have taken so many events.
MISSES, MOST_PAIRS, MOST_EVENTS = 30, 100_000, 600_000
# It gets at least so many.
LEAST_BLOCKS = 30
# While a pipeline fills, pieces are started after these shares of a block.
FILLING_STARTS = 0.0, 0.125, 0.25, 0.5


class CountTables(NamedTuple):
    """Three tables, whose entry [n, j] is the chance of more than n pairs within j steps.

    Attributes:
        block: The seconds of all the steps together.
        fresh: The table from the start of a turn.
        under_way: The table from any moment of a turn.
        steady: The table from a moment at which the route is full.
        jitter: The seconds by which a piece can be out of step with the attempts.
        copies: How many independent copies give so many pairs each.
    """

    block: float
    fresh: Array
    under_way: Array
    steady: Array
    jitter: float
    copies: int = 1

    def blocks(self, seconds: float, start: str) -> Iterator[tuple[Array, int]]:
        """Yield the chances of 0, 1, 2 ... pairs in each kind of block of a piece, and how many.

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
    """Return a tree's tables, with its gaps scaled to give this rate."""
    found = Waiting(operations, RESOLUTIONS[1]).outcome(tree)
    gap = found.density.shifted(operations.model.restart_time)
    moments = np.arange(2 * STEPS) * BLOCK_PAIRS / (STEPS - 1) * (gap.masses[0] @ gap.middles)
    longer = np.maximum(1 - np.maximum.accumulate(gap.cumulative(moments)[0]), 0.0)
    # A gap of an age between a and a + 1 steps lasts j more with at most S(a + j) / S(a + 1).
    ages = min(max(int((longer[1:] >= RAREST_AGE).sum()), 1), STEPS)
    later = sliding_window_view(longer, STEPS)[:ages] / longer[1 : ages + 1, None].clip(RAREST_AGE)
    damping = WRAPPED ** (np.arange(STEPS) / (2 * STEPS))
    whole, rest = (
        np.fft.rfft(-np.diff(each, prepend=1.0) * damping, 2 * STEPS)
        for each in (longer[:STEPS], np.minimum(later.max(axis=0), 1.0))
    )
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

    If its run has come out faster than `rate`, it is slowed down to that.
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
        """Take each piece as a run's moments and its start, both in blocks."""
        waits = np.full((2 * pairs, count), math.inf)  # a row for each pair of a piece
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
    """Play a run on until a moment, and take away the moments of its pairs."""
    while run.now < seconds:
        run.play(50)
    moments = np.array([pair.since for pair in run.delivered])
    run.delivered.clear()
    return moments


def _wilson_lower(hits: Array, count: int) -> Array:
    """Return the least chances that could give so many hits: 0.985 for 600 of 600."""
    z = PROMISE_DEVIATIONS
    spread = z * np.sqrt(hits * (count - hits) / count + z**2 / 4)
    return np.asarray(np.maximum(hits + z**2 / 2 - spread, 0) / (count + z**2))
