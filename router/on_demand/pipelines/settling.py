"""Whether a simulation has reached its steady state, and what it may still have missed.

Standard errors from batches describe only what a run has seen. They can miss three things.

- A buffer may still be filling, or its level may drift too slowly. The level shows this even where
  the deliveries do not. So the run must contain many independent values of each queue's level.
- In a swap of more than two parts, partly swapped pairs can block each other until the cut-off.
  Such a stall comes without warning, so the run must last many cut-offs, and the rate's error
  allows for unseen stalls. A stall holds up every part. So if every part has often lost pairs to
  the cut-off, the batches already include the stalls.
- The newest pair is used first, so those at the bottom of a full buffer are used very rarely, and
  are then very old. The fidelity's error allows for them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from router.io.text import brief_path, seconds_text
from router.on_demand.densities import Array
from router.on_demand.operations import Operations
from router.on_demand.pipelines.batches import WARM_UP, Means
from router.on_demand.pipelines.events import Queue, Running, RunningPipeline
from router.on_demand.pipelines.stages import Pipeline, Stage

# The queues' levels are first sampled every FIRST_SPACING events. Beyond MOST_NOTES samples, every
# other one is dropped. Thus a level that drifts has few independent values, however long the run.
FIRST_SPACING, MOST_NOTES = 16, 256
# Each level must have this many independent values. A free random walk seems to have about 3.
LEAST_VALUES = 30
# The rate's standard error includes this many stalls. Three standard errors then allow for six, and
# a run that should have had six sees none with a probability of exp(-6), or 1 in 400.
UNSEEN_STALLS = 2
# A run must last this many times any cut-off that can stall it, which keeps that error under 2%.
LEAST_CUTOFFS = 100
# Neither is needed once every part has lost pairs to the cut-off on this many occasions. A stall is
# one occasion, so either the batches have seen many stalls, or such long waits are ordinary.
ENOUGH_STRIKES = 20
# A planned cut-off is at most this fraction of the run that gives the promised figures. A queue's
# level decorrelates in about a third of its cut-off, so it then has twice the values it needs.
CUTOFF_SHARE = 1 / 40


class Lack(NamedTuple):
    """A reason why a run cannot yet be taken to be in its steady state.

    Attributes:
        factor: Roughly the least factor by which the run must grow.
        reason: What is missing and what would help, in words.
    """

    factor: float
    reason: str


class _Stalls:
    """For a swap that can stall, counts how often each part loses pairs to the cut-off."""

    def __init__(self, swap: Running) -> None:
        self.stage, self.cutoff, self._parts = swap.stage, swap.stage.cutoff or 0.0, swap.inputs
        self._expired, self._strikes = [0] * len(self._parts), [0] * len(self._parts)

    def note(self) -> None:
        """Count one occasion for each part that has lost pairs since the last sample."""
        for number, part in enumerate(self._parts):
            expired = sum(queue.expired for queue in part.queues)
            self._strikes[number] += expired > self._expired[number]
            self._expired[number] = expired

    def share(self, seconds: float) -> float:
        """Return the fraction of a run that one unseen stall takes, less as more are seen."""
        unseen = max(1 - min(self._strikes) / ENOUGH_STRIKES, 0.0)
        return unseen * self.cutoff / seconds if seconds else math.inf


class Settling:
    """Runs a pipeline, and gathers the evidence that it has reached its steady state."""

    def __init__(self, network: RunningPipeline) -> None:
        self._network, root = network, network.stages[0].stage
        self._queues: list[tuple[Stage, Queue]] = []
        if _levels_matter(root, network.operations):
            self._queues = [
                (running.stage, queue)
                for running in network.stages
                for part in running.inputs
                for queue in part.queues
            ]
        self._stalls = [_Stalls(each) for each in network.stages if _can_stall(each.stage)]
        self._spacing = FIRST_SPACING
        self._notes = [[0] * len(self._queues)]

    def play(self, count: int) -> None:
        """Simulate `count` events, and sample the queues' levels at regular intervals."""
        network = self._network
        end = network.played + count
        while (next_note := len(self._notes) * self._spacing) <= end:
            network.play(next_note - network.played)
            self._notes.append([len(queue.pairs) for _, queue in self._queues])
            for stalls in self._stalls:
                stalls.note()
            if len(self._notes) > MOST_NOTES:
                self._notes, self._spacing = self._notes[::2], 2 * self._spacing
        network.play(end - network.played)

    def lack(self) -> Lack | None:
        """Return the requirement that the run is furthest from meeting, or None if it meets all."""
        lacks = []
        for (stage, _), levels in zip(self._queues, self._levels(), strict=True):
            reason = (
                f"a buffer of the {_name(stage)} is still filling, or wanders too slowly in length "
                "to be averaged; give that step a shorter cut-off, or its links fewer qubits"
            )
            lacks.append(Lack(LEAST_VALUES / independent_values(levels), reason))
        for stalls in self._stalls:
            reason = (
                f"the {_name(stalls.stage)} can stall until its cut-off of "
                f"{seconds_text(stalls.cutoff)}, and it takes a run {LEAST_CUTOFFS} times as long "
                "to see how often; replace the cut-off by a shorter one, or nest swaps of two parts"
            )
            lacks.append(Lack(LEAST_CUTOFFS * stalls.share(self._network.now), reason))
        return max((each for each in lacks if each.factor > 1), default=None)

    def widened(self, means: Means, deliveries: int) -> Means:
        """Return a run's means, with errors that allow for what it may have missed.

        An error of 1 means that nothing is known.
        """
        stall = max((each.share(self._network.now) for each in self._stalls), default=0.0)
        in_rate = math.hypot(means.rate_error, UNSEEN_STALLS * stall)
        in_fidelity = math.hypot(means.fidelity_error, self._unseen_loss() / deliveries)
        return means._replace(rate_error=min(in_rate, 1.0), fidelity_error=min(in_fidelity, 1.0))

    def _levels(self) -> Array:
        """Return the levels after the warm-up, with a row for each queue."""
        return np.array(self._notes[len(self._notes) // WARM_UP :], dtype=float).T

    def _unseen_loss(self) -> float:
        """Return the fidelity that old pairs, which still wait, could cost a run of this length.

        The loss is summed over the delivered pairs, and has two bounds. The old pairs lose no more
        than they decay during the run. And a queue rarely falls below its lowest level so far by
        more than its standard deviation plus one pair. So 20 old pairs that decay at 0.001 a second
        cost a run of 10 s at most 0.2, and any number at a steady level cost at most 1.
        """
        now, loss = self._network.now, 0.0
        for (stage, queue), levels in zip(self._queues, self._levels(), strict=True):
            old = sum(now - pair.since > now / WARM_UP for pair in queue.pairs)
            decay = _fastest_decay(stage, self._network.operations)
            loss += min(old * decay * now, 1 + float(levels.std()))
        return loss


def independent_values(values: Array) -> float:
    """Return the effective sample size of a correlated series.

    With a correlation r between neighbours, that is a share (1 - r) / (1 + r) of them. So 200
    values with r = 0.6 are worth 50.
    """
    deviations = values - values.mean()
    squares = float(deviations @ deviations)
    shared = max(float(deviations[1:] @ deviations[:-1]) / squares, 0.0) if squares else 0.0
    return len(values) * (1 - shared) / (1 + shared)


def settling_within(pipeline: Pipeline, operations: Operations[Any], seconds: float) -> Pipeline:
    """Return a pipeline with cut-offs short enough for a run of this length to settle."""

    def shortened(stage: Stage) -> Stage:
        if stage.operation == "swap":
            share = 1 / LEAST_CUTOFFS if _can_stall(stage) else CUTOFF_SHARE
            longest = float(f"{share * seconds:.2g}")
            stage = stage._replace(cutoff=min(stage.cutoff or math.inf, longest))
        return stage._replace(parts=tuple(map(shortened, stage.parts)))

    if not _levels_matter(pipeline.root, operations):
        return pipeline
    return pipeline._replace(root=shortened(pipeline.root))


def _levels_matter(root: Stage, operations: Operations[Any]) -> bool:
    """Tell whether waits cost anything. If not, empty buffers only delay the first deliveries."""
    return (
        any(_can_stall(stage) for _, stage in root.walk()) or _fastest_decay(root, operations) > 0
    )


def _can_stall(stage: Stage) -> bool:
    return len(stage.parts) > 2


def _fastest_decay(stage: Stage, operations: Operations[Any]) -> float:
    return max(float(operations.decay(link.ends).max()) for link in stage.links())


def _name(stage: Stage) -> str:
    return f"{'swap' if stage.operation == 'swap' else 'round'} over {brief_path(stage.path)}"
