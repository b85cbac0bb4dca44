"""Builds pipelines along a path by dynamic programming over its segments, for one split of qubits.

As for trees, each segment keeps a thinned Pareto front of rate against fidelity.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from router.budgets import Budget
from router.hardware.states import fidelity_of
from router.on_demand.densities import Array
from router.on_demand.pipelines.stages import Stage
from router.on_demand.planning.fronts import Effort, best_by_time, halving_levels
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.pipelines import flows
from router.on_demand.planning.pipelines.allotment import Allotment
from router.on_demand.planning.pipelines.flows import Flow
from router.on_demand.planning.pipelines.sizing import merit_of
from router.on_demand.planning.rotations import leaves_for

# The efforts of the first search of a path, and of the second search of a promising one.
QUICK = Effort(labels=7, cutoffs=4, splits=2, rounds=5)
THOROUGH = Effort(labels=16, cutoffs=7, splits=4, rounds=5)
# A segment drops any pipeline that is slower than its fastest by more than this factor.
SLOWEST = 200
# A cut-off of this many mean waits is as good as none.
ENDLESS = 40.0
# The cut-offs that are tried span these multiples of the mean wait, or of the decay time if that
# gives less. Shorter ones lose most pairs for little fidelity, and longer ones gain no rate.
IN_WAITS, IN_DECAYS = (0.5, 10.0), (0.02, 1.5)
# A shape is kept only if its `merit_of` is within this of the best, which is a factor of 2 in rate.
CLOSE_MERIT = 0.7
# Many of a table's best pipelines differ only in cut-offs, so this many are read for each shape.
COLUMNS_PER_SHAPE = 8
# The work of thinning a table: for the call, and for each of its pipelines.
THINNING_WORK, COLUMN_WORK = 2e-4, 1e-7


class Tried(NamedTuple):
    """Pipelines on one segment that end in the same step, with the `Flow` of each.

    Attributes:
        step: That step. Its parts are placeholders.
        inputs: The Pareto fronts of the segments that feed it.
        choices: The index of each pipeline's part in each input, and then its cut-off, with the
            shape (inputs + 1, pipelines).
        table: The flows, with the shape (8, pipelines).
    """

    step: Stage
    inputs: tuple["Kept", ...]
    choices: Array
    table: Array

    def stage(self, column: int) -> Stage:
        """Return one of the pipelines."""
        *places, cutoff = self.choices[:, column].tolist()
        parts = (kept.stages[int(n)] for kept, n in zip(self.inputs, places, strict=True))
        return self.step._replace(parts=tuple(parts), cutoff=cutoff)


class Kept(NamedTuple):
    """Pipelines on one segment, and a table of their flows with the shape (8, pipelines)."""

    stages: list[Stage]
    table: Array

    def stage(self, column: int) -> Stage:
        """Return one of the pipelines."""
        return self.stages[column]


class Shapes:
    """Searches the pipelines along a path whose swaps have two inputs each.

    Args:
        allotment: The modes and qubits that one copy may use.
        links: The path's links, each with its qubits.
        effort: How thorough the search is.
        least_rate: A pipeline is pruned if all its copies together are slower than this.
        budget: When this is spent, the search raises `OutOfBudget`.
    """

    def __init__(
        self,
        allotment: Allotment,
        links: Sequence[Stage],
        effort: Effort,
        least_rate: float,
        budget: Budget,
    ) -> None:
        self._allotment, self._operations, self._links = allotment, allotment.operations, links
        self._effort, self._least_rate, self._budget = effort, least_rate / allotment.copies, budget
        self._levels = halving_levels(len(links))
        self._kept: dict[tuple[int, int], Kept] = {}

    def best(self, metric: RouteMetric, count: int) -> list[tuple[float, Stage]]:
        """Return up to `count` of the best pipelines of distinct shapes, each after its merit."""
        ranked = []
        for group in self._tried(0, len(self._links)):
            flow = flows.delivered(self._operations, Flow(*group.table), self._allotment.copies)
            merits = merit_of(flow, metric)
            columns = np.argsort(-merits, kind="stable")[: count * COLUMNS_PER_SHAPE]
            ranked += [(float(merits[n]), group, n) for n in columns.tolist()]
        ranked.sort(key=lambda each: -each[0])
        found: dict[object, tuple[float, Stage]] = {}
        for merit, group, column in ranked:
            if len(found) == count or merit < ranked[0][0] - CLOSE_MERIT:
                break
            stage = group.stage(column)
            found.setdefault(shape_of(stage), (merit, stage))
        return list(found.values())

    def _kept_on(self, start: int, end: int) -> Kept:
        if (start, end) not in self._kept:
            self._kept[start, end] = self._thinned(self._tried(start, end))
        return self._kept[start, end]

    def _tried(self, start: int, end: int) -> list[Kept | Tried]:
        """Return all the pipelines that are tried on the segment from `start` to `end`."""
        self._budget.check()
        groups: list[Kept | Tried] = []
        if end - start == 1:
            link = self._links[start]
            leaves = leaves_for(link, self._operations, self._effort.rounds > 0)
            qubits, modes = np.array(link.reserved, dtype=float), self._allotment.modes(link)
            columns = [flows.of_link(self._operations, leaf, qubits, modes) for leaf in leaves]
            groups.append(Kept(leaves, np.array(columns, dtype=float).T))
        middles = sorted(
            range(start + 1, end), key=lambda n: (self._levels[n], abs(2 * n - start - end))
        )
        for middle in middles[: self._effort.splits]:
            groups.append(self._swaps(self._kept_on(start, middle), self._kept_on(middle, end)))
        last = groups
        for _ in range(self._effort.rounds):
            rounds = self._rounds(self._thinned(last))
            if not rounds:
                break
            groups, last = [*groups, rounds], [rounds]
        return groups

    def _thinned(self, groups: Sequence[Kept | Tried]) -> Kept:
        """Return the pipeline of highest fidelity in each bin of rate, without dominated ones."""
        table = np.hstack([group.table for group in groups])
        self._budget.spend(THINNING_WORK + COLUMN_WORK * table.shape[1])
        rates, fidelities = table[0], Flow(*table).fidelity
        least = min(max(self._least_rate, rates.max() / SLOWEST), rates.max())
        fast = np.flatnonzero(rates >= least)
        kept = fast[best_by_time(1 / rates[fast], fidelities[fast], 0 * fast, self._effort.labels)]
        kept = kept[np.argsort(-rates[kept], kind="stable")]
        purest_so_far = np.maximum.accumulate(np.append(-math.inf, fidelities[kept]))
        kept = kept[fidelities[kept] > purest_so_far[:-1]]
        starts = np.cumsum([0, *(group.table.shape[1] for group in groups)])
        owners = starts.searchsorted(kept, "right") - 1
        places = zip(owners.tolist(), (kept - starts[owners]).tolist(), strict=True)
        return Kept([groups[owner].stage(column) for owner, column in places], table[:, kept])

    def _swaps(self, left: Kept, right: Kept) -> Tried:
        parts = left.stages[0], right.stages[0]
        step = Stage("swap", parts[0].path + parts[1].path[1:], parts)
        rows, columns = np.indices((len(left.stages), len(right.stages))).reshape(2, -1)
        one, other = Flow(*left.table[:, rows]), Flow(*right.table[:, columns])
        cutoffs = self._cutoffs(step, np.minimum(one.rate, other.rate))
        self._budget.spend(flows.work_of(cutoffs.size, one.far_qubits.max()))
        found = flows.of_swap(self._operations, step, one, other, cutoffs)
        return _tabled(step, (left, right), [rows, columns, cutoffs], found)

    def _rounds(self, kept: Kept) -> Tried | None:
        """Return a purification round on each pipeline that has the qubits and the rate for one.

        Return None if neither one round nor two would raise the fidelity of any.
        """
        every = Flow(*kept.table)
        has_qubits = np.minimum(every.near_qubits, every.far_qubits) > 1
        columns = np.flatnonzero(has_qubits & (every.rate > 2 * self._least_rate))
        if not len(columns):
            return None
        feed, part = Flow(*kept.table[:, columns]), kept.stages[0]
        step = Stage("purify", part.path, (part,))
        cutoffs = self._cutoffs(step, feed.rate)
        self._budget.spend(flows.work_of(cutoffs.size, qubits=1))
        found = flows.of_round(self._operations, step, feed, cutoffs)
        span = self._operations.model.span(*step.ends)
        again = fidelity_of(span.purify(found.correlations, found.correlations, 0.0)[0])
        if not (np.maximum(found.fidelity, again) > feed.fidelity).any():
            return None
        return _tabled(step, (kept,), [columns, cutoffs], found)

    def _cutoffs(self, step: Stage, rates: Array) -> Array:
        """Return the cut-offs to try at these input rates, with the shape (cut-offs, rates)."""
        decay = max(self._operations.decay(part.ends).max() for part in step.parts)
        if not decay:
            return ENDLESS / rates[None]
        both = zip(IN_WAITS, IN_DECAYS, strict=True)
        shortest, longest = (np.minimum(waits / rates, decays / decay) for waits, decays in both)
        steps = np.linspace(0, 1, self._effort.cutoffs)[:, None]
        return np.asarray(longest * (shortest / longest) ** steps)


def shape_of(stage: Stage) -> object:
    """Return a key that identifies a pipeline apart from its qubits and its cut-offs."""
    if stage.parts:
        return stage.operation, *map(shape_of, stage.parts)
    return stage.path, stage.setting, stage.rotate


def _tabled(step: Stage, inputs: tuple[Kept, ...], choices: list[ArrayLike], found: Flow) -> Tried:
    rows = np.array(np.broadcast_arrays(*choices, *found), dtype=float)
    rows = rows.reshape(len(rows), -1)
    return Tried(step, inputs, rows[: len(choices)], rows[len(choices) :])
