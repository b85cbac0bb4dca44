"""A pipeline as a candidate of the timetable: estimated first, then corrected by simulation."""

import bisect
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from router.hardware.states import weights
from router.on_demand.combs import off_the_beat
from router.on_demand.densities import Array
from router.on_demand.pipelines.batches import Means
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.cutoffs import best_case
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.packing import ResourceKey
from router.on_demand.planning.pipelines.flows import TINY, Flow
from router.on_demand.planning.pipelines.shapes import shape_of
from router.on_demand.planning.pipelines.sizing import Sizing
from router.on_demand.worst_pairs import worst_fidelity

# The factors by which all of a design's cut-offs may change together, in steps of 5%.
SCALES = np.geomspace(1 / 300, 30, 185)
# Shorter cut-offs give better pairs, so cut-offs e times as long must gain 0.1% in rate to be
# chosen.
PREFERENCE = SCALES**-0.001
# A run's weight at another scale falls by a factor of e over this distance in log(scale). The
# estimated loss from waiting can be right at one scale, and 40% too low at three times that scale.
REACH = 0.4
# The factors by which the cut-offs may change when the hardware is upgraded.
NEAR_SCALES = np.geomspace(0.3, 3, 41)
# A loss of fidelity, or a share of the highest rate, counts as zero below this.
NEGLIGIBLE = 1e-9
# If a link's end has at most 3 qubits, each merged swap can raise the rate by up to about 1.5
# times.
FEW_QUBITS, MERGING_GAIN = 3, 1.5


class Corrections(NamedTuple):
    """The factors from the closed forms to the simulations, as numbers or as arrays over `SCALES`.

    Attributes:
        rate: The factor on the rate.
        loss: The factor on the fidelity that is lost in waiting.
        scatter: The standard error of the mean fidelity times sqrt(deliveries), as a share of that
            loss.
    """

    rate: Array | float = 1.0
    loss: Array | float = 1.0
    scatter: Array | float = 1.0


class Design(Candidate):
    """A pipeline with fitted qubits and cut-offs, whose nested swaps may be merged into one.

    One factor on all its cut-offs, the scale, is still free. It is chosen by the closed forms, as
    corrected by simulations. The closed forms model only swaps of two inputs, so the figures for
    merged swaps rely on those corrections.

    Attributes:
        sizing: The shape with its qubits and cut-offs.
        merged: The swaps that are merged into the swap above them.
        corrections: The corrections from its simulations so far.
        deliveries: How many pairs those simulations of one copy have delivered.
        events_per_pair: The simulated events for each pair, in the latest run.
        runs: The number of simulations so far.
    """

    def __init__(
        self,
        demand: int,
        sizing: Sizing,
        metric: RouteMetric,
        merged: Collection[Stage] = (),
    ) -> None:
        self.sizing, self._metric, self.merged = sizing, metric, merged
        self.corrections, self._evidence = Corrections(), np.zeros(len(SCALES))
        self.deliveries, self.events_per_pair, self.runs = 0, 0.0, 0
        curve = sizing.flow(sizing.qubits[:, None], sizing.cutoffs[:, None] * SCALES, merged=merged)
        self._curve = Flow(*(np.broadcast_to(row, SCALES.shape) for row in curve))
        # At the shortest cut-offs, the rate can be too small for the closed forms to be accurate.
        self._is_valid = self._curve.rate >= NEGLIGIBLE * self._curve.rate.max()
        self._purest = float(self._curve.fidelity[self._is_valid].max())
        self._losses = np.maximum(self._purest - self._curve.fidelity, 0)
        self._place = int(np.abs(np.log(SCALES)).argmin())
        super().__init__(demand, self._pipeline(self._place), 0.0, 0.0)
        self._longest = self._longest_for_every_pair() if metric.demand.every_pair else None
        self.rescale(0.0)

    def _longest_for_every_pair(self) -> int:
        """Count the scales at which even the worst pair meets the threshold, by bisection."""
        operations, floor = self.sizing.allotment.operations, self._metric.demand.floor

        def misses(place: int) -> bool:
            pipeline = off_the_beat(self._pipeline(place), operations)
            return (worst_fidelity(pipeline, operations) or 0.0) < floor

        return bisect.bisect_left(range(len(SCALES)), True, key=misses)

    @property
    def outline(self) -> object:
        """A key that identifies the design apart from its cut-offs."""
        return self.demand, shape_of(self.tree.root), self.tree.copies, *self.sizing.qubits.tolist()

    @property
    def merging_gain(self) -> float:
        """About the largest factor that merging may gain. With few qubits it saves much waiting."""
        has_few = min(self.sizing.qubits) <= FEW_QUBITS
        return MERGING_GAIN ** len(self.merged) if has_few else 1.0

    def variants(self) -> list["Design"]:
        """Return this design and, if it has nested swaps, a variant in which they are merged."""
        swaps = [step for step in self.sizing.steps if step.operation == "swap"]
        inner = [part for swap in swaps for part in swap.parts if part.operation == "swap"]
        return [self, Design(self.demand, self.sizing, self._metric, inner)] if inner else [self]

    def rescale(self, standard_errors: float) -> None:
        """Choose the scale with the highest useful rate that meets the threshold by a margin.

        Args:
            standard_errors: The margin, in units of the standard error for a single delivery.
        """
        rate, loss, scatter = self.corrections
        rates, losses = rate * self._curve.rate, loss * self._losses
        fidelities = self._purest - losses
        useful_rates = self._metric.useful_rate(rates, self._states(fidelities))
        useful_rates = np.where(self._is_valid, useful_rates, 0.0)
        assured, floor = fidelities - standard_errors * scatter * losses, self._metric.demand.floor
        if self._longest is not None:
            assured = np.where(np.arange(len(SCALES)) < self._longest, 1.0, 0.0)
        place = best_case(useful_rates * PREFERENCE, assured, floor)
        self.rate = float(rates[place])
        self.useful_rate = float(useful_rates[place]) if assured[place] >= floor else 0.0
        if place != self._place:
            self._place = place
            self.tree = self._pipeline(place)

    def learn(self, means: Means, deliveries: int, events: int) -> None:
        """Update the corrections from a simulation at the present scale, by kernel smoothing.

        Suppose that the closed forms give 100 pairs a second that lose 0.02 of fidelity in waiting,
        and the run gives 90 that lose 0.03. The factors are then 0.9 and 1.5. Each scale takes the
        mean over all runs, weighted by their deliveries and by how near their scales were.
        """
        estimate, lost = self._losses[self._place], self._purest - means.fidelity
        loss = scatter = 1.0
        if estimate > NEGLIGIBLE and lost > 0 and math.isfinite(means.fidelity_error):
            loss, scatter = lost / estimate, means.fidelity_error * math.sqrt(deliveries) / lost
        new = means.rate / self._curve.rate[self._place], loss, scatter
        evidence = deliveries * np.exp(-np.abs(np.log(SCALES / SCALES[self._place])) / REACH)
        self._evidence += evidence
        share = evidence / self._evidence
        both = zip(self.corrections, new, strict=True)
        self.corrections = Corrections(*(a + share * (b - a) for a, b in both))
        self.deliveries += deliveries
        self.events_per_pair = events / deliveries

    def gains(self) -> dict[ResourceKey, float]:
        """Return the relative gain in useful rate from each upgrade of a link or node."""
        sizing, count = self.sizing, len(self.sizing.links)
        hops = [frozenset(link.path) for link in sizing.links]
        upgrades: list[ResourceKey] = [(kind, hop) for kind in ("rate", "modes") for hop in hops]
        upgrades += [("memory", node) for link in sizing.links for node in link.path]
        # The shape is (upgrades, upgrades + 1, 1): case n applies upgrade n, and the last case
        # none. The last axis broadcasts over `NEAR_SCALES`.
        units = np.eye(len(upgrades), len(upgrades) + 1)[..., None]
        per_copy = units / sizing.allotment.copies
        found = sizing.flow(
            sizing.qubits[:, None, None] + per_copy[2 * count :],
            sizing.cutoffs[:, None] * SCALES[self._place] * NEAR_SCALES,
            speeds=1 + units[:count],
            more_modes=per_copy[count : 2 * count],
            merged=self.merged,
        )
        floor = self._curve.fidelity[self._place] - NEGLIGIBLE
        if self.forecast:
            demand = self._metric.demand
            floor -= demand.held_fidelity(self.forecast, errors=2) - demand.floor
        useful_rates = self._metric.useful_rate(found.rate, weights(found.correlations))
        best = np.where(found.fidelity >= floor, useful_rates, 0.0).max(axis=1)
        gains: dict[ResourceKey, float] = {}
        if not best[-1]:
            return gains
        for upgrade, useful_rate in zip(upgrades, best[:-1], strict=True):
            gains[upgrade] = max(gains.get(upgrade, 0.0), float(useful_rate / best[-1]) - 1)
        return gains

    def _states(self, fidelities: Array) -> tuple[Array, ...]:
        """Return the estimated states, with their errors scaled to give these fidelities."""
        estimate, *errors = weights(self._curve.correlations)
        factor = (1 - fidelities) / np.maximum(1 - estimate, TINY)
        return fidelities, *(factor * error for error in errors)

    def _pipeline(self, place: int) -> Pipeline:
        seconds = (self.sizing.cutoffs * SCALES[place]).tolist()
        cutoffs = dict(zip(self.sizing.steps, seconds, strict=True))
        merged, allotment = {swap.path for swap in self.merged}, self.sizing.allotment

        def merge(stage: Stage) -> Stage:
            parts = list(map(merge, stage.parts))
            if stage.operation == "swap":
                inner = [p for p in parts if p.operation == "swap" and p.path in merged]
                parts = [each for p in parts for each in (p.parts if p in inner else [p])]
            needs_cutoff = allotment.operations.model.decays or len(parts) > 2
            return stage._replace(parts=tuple(parts), cutoff=stage.cutoff if needs_cutoff else None)

        return Pipeline(merge(self.sizing.built(cutoffs)), allotment.copies)
