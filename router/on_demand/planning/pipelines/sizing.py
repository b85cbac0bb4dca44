"""Optimises the qubits and the cut-offs of one shape of pipeline, on the closed forms."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from router.budgets import Budget
from router.hardware.states import weights
from router.on_demand.densities import Array
from router.on_demand.pipelines.stages import Stage
from router.on_demand.planning.cutoffs import CutoffSearch
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.pipelines import flows
from router.on_demand.planning.pipelines.allotment import Allotment
from router.on_demand.planning.pipelines.flows import Flow

# The search for qubits tries this many random changes at each of these step sizes in log(qubits).
TRIES, QUBIT_STRIDES = 64, (0.3, 0.15, 0.07)
# The strides of the search for cut-offs, and how many scales it tries at once.
CUTOFF_STRIDES, SCALES_AT_ONCE = (0.7, 0.35), 33
# That search may end this share of 1 - threshold above the threshold, as designs are rescaled
# later.
TOLERANCE = 0.003
# The longest cut-off, in decay times, after which a pair is useless. The shortest is this share of
# the longest.
LONGEST_CUTOFF, SHORTEST_CUTOFF = 3.0, 1e-12
# Missing the threshold by 1% of 1 - threshold counts as a loss of this many percent of the rate.
# That is about what the shorter cut-offs needed to meet it would cost.
PENALTY = 12
# Exceeding it by 1% counts as a gain of this many percent. Otherwise cut-offs would grow without
# limit where the estimates allow, and have the wrong ratios if a simulation shows a lower fidelity.
REWARD = 0.3
# Qubits are released if that costs less than this share of the rate.
SMALL_LOSS = 0.004
# The shares of its qubits that are tried when a link's end releases some, in steps of 15%.
KEPT_SHARES = np.geomspace(0.02, 1, 28)


class Sizing:
    """One shape of pipeline, whose qubits and cut-offs can be varied in many cases at once.

    Attributes:
        allotment: The modes and qubits that one copy may use.
        shape: The pipeline as it was given.
        links: Its links.
        steps: Its rounds and swaps.
        qubits: The qubits at each link's two ends, with the shape (2 x links,).
        cutoffs: The cut-off of each step, with the shape (steps,).
    """

    def __init__(
        self, allotment: Allotment, shape: Stage, metric: RouteMetric, budget: Budget
    ) -> None:
        self.allotment, self.shape, self._metric, self._budget = allotment, shape, metric, budget
        self.links = shape.links()
        self.steps = [stage for _, stage in shape.walk() if stage.parts]
        self.qubits = np.array([link.reserved for link in self.links], dtype=float).ravel()
        self.cutoffs = np.array([step.cutoff for step in self.steps], dtype=float)
        rounds = [step.ends for step in self.steps if step.operation == "purify"]
        # A link's end needs one qubit, and one more for each round that ends there.
        self._least = 1.0 + np.array(
            [
                sum(ends[side] == link.path[side] for ends in rounds)
                for link in self.links
                for side in (0, 1)
            ]
        )

    def flow(
        self,
        qubits: Array,
        cutoffs: Array,
        *,
        speeds: Array | None = None,
        more_modes: Array | None = None,
        merged: Collection[Stage] = (),
    ) -> Flow:
        """Return the estimated flow that all the copies deliver together.

        `qubits` has a row for each end of a link, `cutoffs` for each step, and `speeds` and
        `more_modes` for each link. Any further axes are cases, and are broadcast together.
        """
        operations, rows = self.allotment.operations, {k: row for row, k in enumerate(self.links)}

        def link_flow(link: Stage) -> Flow:
            row = rows[link]
            modes = self.allotment.modes(link) + (0 if more_modes is None else more_modes[row])
            speed = 1.0 if speeds is None else speeds[row]
            return flows.of_link(operations, link, qubits[2 * row : 2 * row + 2], modes, speed)

        by_step = dict(zip(self.steps, cutoffs, strict=True))
        found = flows.of_pipeline(operations, self.shape, link_flow, by_step, merged)
        found = flows.delivered(operations, found, self.allotment.copies)
        found = Flow(*np.broadcast_arrays(*found))
        self._budget.spend(max(len(self.steps), 1) * flows.work_of(found.rate.size, qubits.max()))
        return found

    def fit(self, rng: np.random.Generator) -> None:
        """Improve the split of the qubits, and then the cut-offs."""
        if len(self.links) > 1:
            self._fit_qubits(rng)
        decay = max(self.allotment.operations.decay(link.ends).max() for link in self.links)
        if decay and self.steps:
            self._fit_cutoffs(LONGEST_CUTOFF / decay)

    def _fit_qubits(self, rng: np.random.Generator) -> None:
        """Split the qubits by random search, since a gain often needs changes at several nodes."""
        for stride in QUBIT_STRIDES:
            changes = stride * rng.standard_normal((len(self.qubits), TRIES))
            changes[:, 0] = 0
            qubits = self.allotment.split(self.qubits[:, None] * np.exp(changes), self._least)
            merits = merit_of(self.flow(qubits, self.cutoffs), self._metric)
            self.qubits = qubits[:, merits.argmax()]

    def _fit_cutoffs(self, longest: float) -> None:
        floor = self._metric.demand.floor

        def seconds(logs: Array) -> Array:
            return np.asarray(np.clip(np.exp(logs), SHORTEST_CUTOFF * longest, longest))

        def figures(logs: Array) -> tuple[Array, Array]:
            found = self.flow(self.qubits, seconds(logs))
            useful_rates = self._metric.useful_rate(found.rate, weights(found.correlations))
            spare = np.minimum((found.fidelity - floor) / max(1 - floor, flows.TINY), 1)
            return useful_rates * np.exp(REWARD * np.maximum(spare, 0)), found.fidelity

        search = CutoffSearch(figures, floor, TOLERANCE * (1 - floor), cases=SCALES_AT_ONCE)
        best = search.best(np.log(self.cutoffs), CUTOFF_STRIDES)
        if search.keeps(best):
            self.cutoffs = seconds(best.place)

    def trimmed(self, may_give_back: Sequence[bool]) -> "Sizing":
        """Return a sizing without the qubits that add almost no rate, at the nodes marked True."""
        rows = np.flatnonzero(np.repeat(may_give_back, 2)[1:-1])
        if not len(rows):
            return self
        # The shape is (2 x links, ends that may release qubits, shares). Each case trims one end.
        qubits = np.tile(self.qubits[:, None, None], (1, len(rows), len(KEPT_SHARES)))
        for case, row in enumerate(rows.tolist()):
            qubits[row, case] = np.maximum(
                np.ceil(self.qubits[row] * KEPT_SHARES), self._least[row]
            )
        merits = merit_of(self.flow(qubits, self.cutoffs), self._metric)
        fewest = (merits >= merits[:, -1:] - SMALL_LOSS).argmax(axis=1)
        lean = copy.copy(self)
        lean.qubits = self.qubits.copy()
        lean.qubits[rows] = qubits[rows, np.arange(len(rows)), fewest]
        return lean

    def built(self, cutoffs: Mapping[Stage, float | None]) -> Stage:
        """Return the pipeline with its fitted qubits, and these cut-offs."""
        counts = self.qubits.astype(int).reshape(-1, 2).tolist()
        reserved = dict(zip(self.links, counts, strict=True))

        def build(stage: Stage) -> Stage:
            if not stage.parts:
                return stage._replace(reserved=(reserved[stage][0], reserved[stage][1]))
            return stage._replace(parts=tuple(map(build, stage.parts)), cutoff=cutoffs[stage])

        return build(self.shape)


def merit_of(found: Flow, metric: RouteMetric) -> Array:
    """Return the log of each flow's useful rate, less a penalty if it misses the threshold."""
    useful_rates = metric.useful_rate(found.rate, weights(found.correlations))
    missing = metric.missing(found.fidelity)
    merits = np.log(np.maximum(useful_rates, flows.TINY**2)) - PENALTY * missing
    return np.asarray(np.nan_to_num(merits, nan=-math.inf))
