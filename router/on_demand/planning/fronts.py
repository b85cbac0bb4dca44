"""Builds trees along a path, by dynamic programming over its segments.

A segment's trees come from swapping the trees of two shorter segments, and then from purification
rounds on the results. Each segment keeps only a thinned Pareto front in time, fidelity, and the
qubits needed at its two ends. That loses little: a part that is slower, has a lower fidelity and
needs more qubits than another hardly ever gives a better tree.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.budgets import Budget
from router.limits import MAX_TIMED_PARTS
from router.on_demand.densities import Array, Values
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning import estimates
from router.on_demand.planning.estimates import ENDLESS, Estimate
from router.on_demand.planning.rotations import leaves_for
from router.on_demand.trees import TimedTree
from router.operations.parsing import Path

# The qubits and the interfaces that a route may use at each node of a path. Infinite for no limit.
NodeLimits = tuple[tuple[float, float], ...]
Places = NDArray[np.intp]

# The most qubits at one end of a tree. Deeper nesting of rounds would exceed the limit on its
# parts.
MOST_QUBITS = 12
# A tree on n nodes has at most this times (n + 4) parts, unless the search allows `MANY_ROUNDS`.
# Larger trees are slow to forecast, and hardly ever the best.
PARTS_PER_NODE = 16
# If a swap can make both inputs at once, making one first is tried only if it is slower than the
# other by this factor. Made at once, the faster pair would then mostly wait and decay.
SLOWER = 2.0
# A dropped tree still gets another round, unless a kept tree is as fast and would have at most this
# times its infidelity after that round.
PROMISING = 1.05
# The range of the cut-offs that are tried, in units of the decay time. A shorter wait costs almost
# no fidelity, and a longer one leaves an almost useless pair.
SHORTEST, LONGEST = 2e-4, 1.2
# The work of choosing from a table of trees, or of building one, apart from its estimates.
TABLE_WORK = 3e-5


class Effort(NamedTuple):
    """How thorough a search is.

    Attributes:
        labels: How many bins of time a segment's front has, for each count of qubits at its ends.
        cutoffs: How many cut-offs are tried for each step.
        splits: How many nodes are tried for a segment's last swap.
        rounds: How many successive rounds are tried on a link. Longer segments get one fewer.
    """

    labels: int
    cutoffs: int
    splits: int
    rounds: int


# The efforts of the planner's passes. The first is cheap enough for dozens of paths.
EFFORTS = Effort(4, 4, 1, 2), Effort(5, 5, 3, 2), Effort(8, 7, 7, 3), Effort(14, 9, 15, 4)
# With this many rounds allowed, a search purifies for as long as a round raises the fidelity.
MANY_ROUNDS = 24
# The efforts for balanced trees of swaps: without purification, and with any rounds at every level.
HALVING, PLAIN = Effort(1, 1, 1, 0), Effort(8, 3, 1, MANY_ROUNDS)


class Figures(NamedTuple):
    """The rows of a table of trees, which has the shape (8, trees).

    The first five rows are an `Estimate`. The others count the qubits that a tree needs at its
    first (near) and last (far) node, and its parts.
    """

    seconds: Array
    fixed: Array
    x: Array
    y: Array
    z: Array
    near_qubits: Array
    far_qubits: Array
    parts: Array

    @property
    def estimate(self) -> Estimate:
        """The trees' times and states."""
        return Estimate(self.seconds, self.fixed, self.x, self.y, self.z)

    @property
    def quality(self) -> Array:
        """The sum of the correlations, which ranks trees as their fidelity does."""
        return self.x + self.y + self.z


class Front(NamedTuple):
    """Trees, and the table of their `Figures`."""

    trees: list[TimedTree]
    table: Array

    def tree(self, column: int) -> TimedTree:
        """Return one of the trees."""
        return self.trees[column]


class _Steps(NamedTuple):
    """One kind of step, on many inputs and cut-offs. A tree is only built when it is wanted."""

    kind: TimedTree
    inputs: tuple[Front, Front]
    left_places: Places
    right_places: Places
    cutoffs: Array
    table: Array

    def tree(self, column: int) -> TimedTree:
        (left, right), cutoff = self.inputs, float(self.cutoffs[column])
        parts = left.trees[self.left_places[column]], right.trees[self.right_places[column]]
        return self.kind._replace(parts=parts, cutoff=cutoff if cutoff < math.inf else None)


class Trees:
    """Many trees on one segment, with the `table` of their `Figures`."""

    def __init__(self, groups: Sequence[Front | _Steps]) -> None:
        self._groups = groups
        self._starts = np.cumsum([0, *(group.table.shape[1] for group in groups)])
        self.table = np.hstack(
            [np.empty((len(Figures._fields), 0)), *(group.table for group in groups)]
        )
        self.figures = Figures(*self.table)

    def tree(self, column: int) -> TimedTree:
        """Return one of the trees."""
        group = int(self._starts.searchsorted(column, "right")) - 1
        return self._groups[group].tree(int(column - self._starts[group]))


class Fronts:
    """The Pareto fronts at one effort, of the trees that take at most `slowest` seconds a pair."""

    def __init__(self, operations: FormulaOperations, effort: Effort, slowest: float) -> None:
        self._operations, self._effort, self._slowest = operations, effort, slowest
        self._known: dict[tuple[Path, NodeLimits], Front] = {}
        self._budget = Budget()

    def whole(self, path: Path, limits: NodeLimits, budget: Budget) -> Trees:
        """Return every tree that is tried on a whole path, with twice the cut-offs at its root.

        Raises:
            OutOfBudget: If the budget is spent first.
        """
        self._budget = budget
        return Trees(
            self._groups(path, limits, halving_levels(len(path) - 1), 2 * self._effort.cutoffs)[0]
        )

    def _front(self, path: Path, limits: NodeLimits, levels: Sequence[int]) -> Front:
        front = self._known.get((path, limits))
        if front is None:
            front = self._groups(path, limits, levels, self._effort.cutoffs)[1]
            self._known[path, limits] = front
        return front

    def _groups(
        self, path: Path, limits: NodeLimits, levels: Sequence[int], cutoffs: int
    ) -> tuple[list[Front | _Steps], Front]:
        """Return all the trees that are tried on a segment, and their Pareto front."""
        groups: list[Front | _Steps] = []
        if len(path) == 2:
            leaves = leaves_for(TimedTree("link", path), self._operations, self._effort.rounds > 0)
            columns = [[*estimates.of_link(self._operations, leaf), 1, 1, 1] for leaf in leaves]
            groups.append(Front(leaves, np.array(columns).T))
        else:
            groups += self._swaps(path, limits, levels, cutoffs)
        front, tried = self._thinned(Trees(groups), limits), set[int]()
        inputs, most = front, self._effort.rounds - (len(path) > 2)
        for done in range(most):
            rounds = self._rounds(inputs, tried, limits, cutoffs)
            if not rounds:
                break
            groups.append(rounds)
            tried, purest = set(map(id, inputs.trees)), _best_fidelity(front)
            inputs = front = self._thinned(Trees([front, rounds]), limits)
            gains = _best_fidelity(front) > purest + 1e-6
            # Longer segments far outnumber links, so they retry dropped trees only if this round
            # has not raised the fidelity.
            if done + 1 < most and (len(path) == 2 or not gains):
                inputs = self._with_promising(front, rounds)
            if done >= EFFORTS[-1].rounds and not gains:
                break
        return groups, front

    def _with_promising(self, front: Front, rounds: _Steps) -> Front:
        """Return a front together with the dropped trees that would gain most from another round.

        A round can lower the fidelity, and yet change the errors so that the next round detects
        them.
        """
        self._budget.spend(2 * TABLE_WORK)
        trees = Trees([front, rounds])
        found, span = trees.figures, self._operations.model.span(*rounds.kind.ends)
        pair = found.estimate.correlations
        later = np.sum(span.purify(pair, pair, 0.0)[0], axis=0)
        count = len(front.trees)
        best = best_by_time(found.seconds, later, np.zeros(len(later), int), self._effort.labels)
        # The shape is (kept trees, best trees). 3 - later is 4 times the infidelity.
        matches = (found.seconds[:count, None] <= found.seconds[best]) & (
            3 - later[:count, None] <= PROMISING * (3 - later[best])
        )
        new = best[~matches.any(axis=0)]
        table = np.hstack([front.table, trees.table[:, new]])
        return Front([*front.trees, *map(trees.tree, new.tolist())], table)

    def _swaps(
        self, path: Path, limits: NodeLimits, levels: Sequence[int], cutoffs: int
    ) -> Iterator[_Steps]:
        """Yield the swaps at each node that is tried, with the inputs made at once or in turn."""
        last = len(path) - 1
        places = sorted(range(1, last), key=lambda place: (levels[place], abs(2 * place - last)))
        for place in places[: self._effort.splits]:
            left = self._front(path[: place + 1], limits[: place + 1], levels[: place + 1])
            right = left.trees and self._front(path[place:], limits[place:], levels[place:])
            if not (right and right.trees):
                continue
            qubits, interfaces = limits[place]
            a, b = _crossed(left, right)
            at_once = (a.far_qubits + b.near_qubits <= qubits) & (interfaces >= 2)
            # The pair that is made first holds a qubit while the other is made.
            left_first = (b.near_qubits < qubits) & (~at_once | (a.seconds > SLOWER * b.seconds))
            right_first = (a.far_qubits < qubits) & (~at_once | (b.seconds > SLOWER * a.seconds))
            for first, fits in ((None, at_once), (0, left_first), (1, right_first)):
                kind = TimedTree("swap", path, (left.trees[0], right.trees[0]), None, first)
                steps = self._steps(kind, left, right, fits, cutoffs)
                if steps:
                    yield steps

    def _rounds(
        self, front: Front, tried: set[int], limits: NodeLimits, cutoffs: int
    ) -> _Steps | None:
        """Return the rounds on each two trees of a front, unless both are already in `tried`."""
        if not front.trees:
            return None
        is_new = np.array([id(tree) not in tried for tree in front.trees])
        needs, (near, _), (far, _) = Figures(*front.table), limits[0], limits[-1]
        # The kept pair holds a qubit at each end while the fresh one is made.
        may_be_fresh = needs.near_qubits < min(near, MOST_QUBITS)
        may_be_fresh &= needs.far_qubits < min(far, MOST_QUBITS)
        kind = TimedTree("purify", front.trees[0].path, (front.trees[0],) * 2, None, 0)
        return self._steps(kind, front, front, (is_new[:, None] | is_new) & may_be_fresh, cutoffs)

    def _steps(
        self, kind: TimedTree, left: Front, right: Front, fits: NDArray[np.bool_], count: int
    ) -> _Steps | None:
        """Try this kind of step on each two trees that fit, with `count` cut-offs and with none.

        `fits` has the shape (left trees, right trees).
        """
        self._budget.check(TABLE_WORK)
        a, b = _crossed(left, right)
        least = self._least_seconds(kind, a, b)
        fits = fits & (least <= self._slowest) & (a.parts + b.parts < self._most_parts(kind))
        lefts, rights = np.nonzero(fits)
        if not len(lefts):
            return None
        a, b = Figures(*left.table[:, lefts]), Figures(*right.table[:, rights])
        cutoffs = self._cutoffs(kind, a.estimate, b.estimate, least[lefts, rights], count)
        made = self._figures(kind, a, b, cutoffs)
        self._budget.spend(TABLE_WORK + estimates.work_of(cutoffs.size))
        table = np.empty((len(made), *cutoffs.shape))  # (figures, cut-offs, pairs of inputs)
        for row, values in zip(table, made, strict=True):
            row[:] = values
        if not (self._operations.is_worst and len(cutoffs) > 1):
            cutoffs[0] = math.inf

        # A quality of 1 is a fidelity of 0.5. The limit is 0.49, since estimates can be a little
        # low.
        tries, places = np.nonzero((made.seconds <= self._slowest) & (made.quality > 0.96))
        if not len(places):
            return None
        return _Steps(
            kind=kind,
            inputs=(left, right),
            left_places=lefts[places],
            right_places=rights[places],
            cutoffs=cutoffs[tries, places],
            table=table[:, tries, places],
        )

    def _least_seconds(self, kind: TimedTree, a: Figures, b: Figures) -> Array:
        """Return a lower bound on a step's mean time, from those of its inputs."""
        least = np.maximum(a.seconds, b.seconds) if kind.first is None else a.seconds + b.seconds
        if kind.operation == "swap":
            return least / self._operations.model.node(kind.middle).swap_success
        return least

    def _most_parts(self, kind: TimedTree) -> int:
        if self._effort.rounds >= MANY_ROUNDS:
            return MAX_TIMED_PARTS
        return min(PARTS_PER_NODE * (len(kind.path) + 4), MAX_TIMED_PARTS)

    def _figures(self, kind: TimedTree, a: Figures, b: Figures, cutoffs: Array) -> Figures:
        """Return the figures of a step on these inputs, for each row of cut-offs."""
        inputs, stored = (a.estimate, b.estimate), self._stored(kind, a, b)
        found = estimates.of_step(self._operations, kind, inputs, cutoffs, stored)
        near, far = a.near_qubits, b.far_qubits
        if kind.operation == "purify":
            near = np.maximum(a.near_qubits, b.near_qubits + 1)
            far = np.maximum(a.far_qubits, b.far_qubits + 1)
        return Figures(*found, near_qubits=near, far_qubits=far, parts=a.parts + b.parts + 1)

    def _stored(self, kind: TimedTree, left: Figures, right: Figures) -> Values:
        """Return the factor on the correlations from storing the early pair, for each two inputs.

        An end's qubit is already in memory exactly if that end has had a round, which shows in its
        needing more than one qubit.
        """
        left_over: Values = 1.0
        if not self._operations.model.has_store_errors:
            return left_over
        early = right if kind.first else left
        for end in kind.busy_ends:
            is_near = end == kind.parts[kind.first or 0].path[0]
            qubits = early.near_qubits if is_near else early.far_qubits
            error = self._operations.model.node(end).store_error
            left_over = left_over * np.where(qubits > 1, 1.0, 1 - error)
        return left_over

    def _cutoffs(
        self, kind: TimedTree, one: Estimate, other: Estimate, least: Array, count: int
    ) -> Array:
        """Return the cut-offs to try, with the shape (cut-offs, pairs of inputs).

        Row 0 is long enough to stand for no cut-off.
        """
        start, wait = estimates.usual_wait(self._operations, kind, one, other)
        decay = max(each.max() for each in self._operations.input_decays(kind))
        if not decay:
            return np.asarray(start + ENDLESS * wait)[None]
        # Three mean waits cover 95% of the waits. A short cut-off T succeeds with a probability of
        # about T / wait, so one below wait x least / slowest would make the tree too slow.
        longest = np.minimum(3 * wait, LONGEST / decay)
        shortest = np.minimum(
            np.maximum(wait * least / self._slowest, SHORTEST / decay), longest / 3
        )
        steps = np.linspace(0, 1, count)[:, None]
        return np.asarray(
            start + np.vstack([ENDLESS * wait, longest * (shortest / longest) ** steps])
        )

    def _thinned(self, trees: Trees, limits: NodeLimits) -> Front:
        """Return the best tree in each bin of time and of qubits, without the dominated ones."""
        table, found = trees.table, trees.figures
        if not table.size:
            return Front([], table)
        self._budget.spend(2 * TABLE_WORK)
        seconds, quality = found.seconds, found.quality
        needs = (found.near_qubits * (MOST_QUBITS + 1) + found.far_qubits).astype(int)
        kept = best_by_time(seconds, quality, needs, self._effort.labels)
        # Any two trees that each need at most half of a node's qubits fit together. So smaller
        # needs count as half.
        (near, _), (far, _) = limits[0], limits[-1]
        near_qubits = np.maximum(found.near_qubits[kept], min(near, 2 * MOST_QUBITS) // 2)
        far_qubits = np.maximum(found.far_qubits[kept], min(far, 2 * MOST_QUBITS) // 2)
        costs = np.array([seconds[kept], -quality[kept], near_qubits, far_qubits])
        # Tree i dominates tree j if it is no worse in any cost. Of two equal trees, the earlier
        # stays.
        no_worse = (costs[:, :, None] <= costs[:, None]).all(axis=0)
        is_earlier = np.triu(np.ones_like(no_worse), 1)
        kept = kept[~(no_worse & (is_earlier | ~no_worse.T)).any(axis=0)]
        return Front([trees.tree(column) for column in kept.tolist()], table[:, kept])


def _crossed(left: Front, right: Front) -> tuple[Figures, Figures]:
    """Return two fronts' figures, shaped to broadcast to (left trees, right trees)."""
    return Figures(*left.table[:, :, None]), Figures(*right.table[:, None])


def _best_fidelity(front: Front) -> float:
    return float(Figures(*front.table).estimate.fidelity.max())


def best_by_time(seconds: Array, quality: Array, groups: Places, bins: int) -> Places:
    """Return the indices of each group's fastest tree, and of its best tree in each bin of time.

    The bins are even in sqrt(log(time / fastest time)). So they are narrow near the fastest tree,
    where a little more time gains the most fidelity.
    """
    fastest = np.full(groups.max() + 1, math.inf)
    np.minimum.at(fastest, groups, seconds)
    slowness = np.log(seconds / fastest[groups])
    cells = groups * (bins + 1) + np.ceil(bins * np.sqrt(slowness / (slowness.max() + 1e-9)))
    cells, best = cells.astype(int), np.full(len(fastest) * (bins + 1), -math.inf)
    np.maximum.at(best, cells, quality)
    winners = np.flatnonzero(quality == best[cells])
    return winners[np.unique(cells[winners], return_index=True)[1]]


@functools.lru_cache(maxsize=64)
def halving_levels(links: int) -> tuple[int, ...]:
    """Return each node's depth in the recursive bisection of a path, or 0 for the two ends.

    A segment tries its swap at the nodes of least depth first. So even when few nodes are tried,
    different segments reuse the same shorter ones.

    >>> halving_levels(4)
    (0, 2, 1, 2, 0)
    """
    if links == 1:
        return 0, 0
    halves = halving_levels(links // 2)[1:-1], (0,), halving_levels(links - links // 2)[1:-1]
    return 0, *(level + 1 for half in halves for level in half), 0
