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
# Shorter cut-offs give better pairs, so those that are e times as long must gain 0.1% of the rate.
PREFERENCE = SCALES**-0.001
# What a run shows of another scale fades over this distance in the logarithm. The loss to waiting
# can be right at one scale, and 40% too low at three times that.
REACH = 0.4
# The factors by which the cut-offs may change when the hardware is upgraded.
NEAR_SCALES = np.geomspace(0.3, 3, 41)
# A loss of fidelity, or a share of the highest rate, that is below this means nothing.
NEGLIGIBLE = 1e-9
# With so few qubits at some link, each swap that is merged can gain up to about this factor.
FEW_QUBITS, MERGING_GAIN = 3, 1.5


class Corrections(NamedTuple):
    """How simulations differ from the closed forms, at each scale or at all alike.

    Attributes:
        rate: The factor on the rate.
        loss: The factor on the fidelity that is lost to waiting.
        scatter: The standard deviation of a mean fidelity, times the root of its deliveries, as a
            share of that loss.
    """

    rate: Array | float = 1.0
    loss: Array | float = 1.0
    scatter: Array | float = 1.0


class Design(Candidate):
    """A fitted shape, whose nested swaps may be merged into the swap above them.

    One scale for all its cut-offs is still free. It is set by the closed forms, as simulations
    correct them. Those know only swaps of two parts, so merged ones lean on the corrections.

    Attributes:
        sizing: The shape with its qubits and cut-offs.
        merged: The swaps that are merged.
        corrections: What its simulations have shown.
        deliveries: The pairs of one copy that have been simulated.
        events_per_pair: How many events each took.
        runs: The simulations so far.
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
        # With the shortest cut-offs, the rate can be too small for the closed forms to mean much.
        self._is_valid = self._curve.rate >= NEGLIGIBLE * self._curve.rate.max()
        self._purest = float(self._curve.fidelity[self._is_valid].max())
        self._losses = np.maximum(self._purest - self._curve.fidelity, 0)
        self._place = int(np.abs(np.log(SCALES)).argmin())
        super().__init__(demand, self._pipeline(self._place), 0.0, 0.0)
        self._longest = self._longest_for_every_pair() if metric.demand.every_pair else None
        self.rescale(0.0)

    def _longest_for_every_pair(self) -> int:
        """Return how many of the scales keep even the worst pair at the threshold."""
        operations, floor = self.sizing.allotment.operations, self._metric.demand.floor

        def misses(place: int) -> bool:
            pipeline = off_the_beat(self._pipeline(place), operations)
            return (worst_fidelity(pipeline, operations) or 0.0) < floor

        return bisect.bisect_left(range(len(SCALES)), True, key=misses)

    @property
    def outline(self) -> object:
        """What it is, apart from its cut-offs."""
        return self.demand, shape_of(self.tree.root), self.tree.copies, *self.sizing.qubits.tolist()

    @property
    def merging_gain(self) -> float:
        """About the most that its merged swaps may gain. With few qubits they save much waiting."""
        has_few = min(self.sizing.qubits) <= FEW_QUBITS
        return MERGING_GAIN ** len(self.merged) if has_few else 1.0

    def variants(self) -> list["Design"]:
        """Return it as it is and, if it has nested swaps, with those made as soon as possible."""
        swaps = [step for step in self.sizing.steps if step.operation == "swap"]
        inner = [part for swap in swaps for part in swap.parts if part.operation == "swap"]
        return [self, Design(self.demand, self.sizing, self._metric, inner)] if inner else [self]

    def rescale(self, standard_errors: float) -> None:
        """Set the scale and the rates, so that the threshold is kept by some margin.

        Args:
            standard_errors: The margin, in errors of a mean over one delivery.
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
        """Correct the closed forms by a simulation of the design as it stands.

        If they gave 100 pairs a second that lose 0.02 to waiting, and the run 90 that lose 0.03,
        the factors are 0.9 and 1.5. Each scale takes the mean over all runs, weighted by their
        deliveries and by how near they were.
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
        """Return the share of its useful rate that it gains from each upgrade of a link or node."""
        sizing, count = self.sizing, len(self.sizing.links)
        hops = [frozenset(link.path) for link in sizing.links]
        upgrades: list[ResourceKey] = [(kind, hop) for kind in ("rate", "modes") for hop in hops]
        upgrades += [("memory", node) for link in sizing.links for node in link.path]
        # A column for each upgrade, and a last one for the design as it is.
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
