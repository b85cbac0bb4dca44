"""A pipeline as a candidate of the timetable: estimated first, then corrected by simulation."""

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from router.hardware.states import weights
from router.on_demand.pipelines.batches import Means
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.pipelines import flows
from router.on_demand.planning.pipelines.flows import Flow
from router.on_demand.planning.pipelines.shapes import Shapes
from router.on_demand.planning.pipelines.sizing import Sizing, merit_of

# The factors by which all of a design's cut-offs may change together.
SCALES = np.geomspace(1 / 300, 30, 185)
# A shape is fitted only if its merit is within this of the best one's.
CLOSE_MERIT = 0.7
# With so few qubits at some link, each swap that is merged can gain up to about this factor.
FEW_QUBITS, MERGING_GAIN = 3, 1.5


def best_shapes(shapes: Shapes, metric: RouteMetric, count: int) -> list[tuple[float, Stage]]:
    """Return a path's best few pipelines that differ in more than cut-offs, with their merits."""
    ranked = []
    for group in shapes.whole():
        merits = merit_of(flows.delivered(shapes.operations, Flow(*group.table)), metric)
        ranked += [(float(merits[n]), group, int(n)) for n in np.argsort(-merits)[: 8 * count]]
    ranked.sort(key=lambda each: -each[0])
    found: dict[object, tuple[float, Stage]] = {}
    for merit, group, column in ranked:
        if len(found) == count or merit < ranked[0][0] - CLOSE_MERIT:
            break
        stage = group.stage(column)
        found.setdefault(_shape(stage), (merit, stage))
    return list(found.values())


def _shape(stage: Stage) -> object:
    return (
        (stage.operation, *map(_shape, stage.parts)) if stage.parts else (stage.path, stage.setting)
    )


class Corrections(NamedTuple):
    """How simulations differ from the closed forms.

    Attributes:
        rate: The factor on the rate.
        loss: The factor on the fidelity that is lost to waiting.
        scatter: The standard deviation of a mean fidelity, times the root of its deliveries, as a
            share of that loss.
    """

    rate: float = 1.0
    loss: float = 1.0
    scatter: float = 1.0


class Design(Candidate):
    """A fitted shape, in which some swaps may be merged into the swap above them.

    One scale for all its cut-offs is still free. It is set by the closed forms, as simulations
    correct them. Those know only swaps of two parts, so merged ones lean on the corrections.

    Attributes:
        sizing: The shape with its qubits and cut-offs.
        merged: The swaps that are merged.
        corrections: What its simulations have shown, or else what those of others suggest.
        deliveries: The pairs that have been simulated.
        events_per_pair: How many events each took.
        runs: The simulations so far.
    """

    def __init__(
        self,
        demand: int,
        sizing: Sizing,
        metric: RouteMetric,
        decays: bool,
        merged: Collection[Stage] = (),
    ) -> None:
        self.sizing, self._metric, self._decays, self.merged = sizing, metric, decays, merged
        self.corrections = Corrections()
        self.deliveries, self.events_per_pair, self.runs = 0, 0.0, 0
        curve = sizing.flow(sizing.qubits[:, None], sizing.cutoffs[:, None] * SCALES, merged=merged)
        self._curve = Flow(*(np.broadcast_to(row, SCALES.shape) for row in curve))
        # With the shortest cut-offs, the rate can be too small for the closed forms to mean much.
        self._is_sound = self._curve.rate >= 1e-9 * self._curve.rate.max()
        self._purest = float(self._curve.fidelity[self._is_sound].max())
        self._losses = np.maximum(self._purest - self._curve.fidelity, 0)
        self._place = int(np.abs(np.log(SCALES)).argmin())
        super().__init__(demand, self._pipeline(), 0.0, 0.0)
        self.rescale(0.0)

    @property
    def outline(self) -> object:
        """What it is, apart from its cut-offs."""
        return self.demand, _shape(self.tree.root), tuple(self.sizing.qubits.tolist())

    @property
    def merging_gain(self) -> float:
        """About the most that its merged swaps may gain. With few qubits they save much waiting."""
        has_few = min(self.sizing.qubits) <= FEW_QUBITS
        return MERGING_GAIN ** len(self.merged) if has_few else 1.0

    def variants(self) -> Iterator["Design"]:
        """Yield it with all its swaps made as soon as possible, and with some of them."""
        swaps = [step for step in self.sizing.steps if step.operation == "swap"]
        inner = [part for swap in swaps for part in swap.parts if part.operation == "swap"]
        lower = [part for part in inner if part not in swaps[0].parts]
        upper = [part for part in inner if part in swaps[0].parts]
        for merged in dict.fromkeys(map(tuple, (inner, lower, upper))):
            if merged:
                yield Design(self.demand, self.sizing, self._metric, self._decays, merged)

    def rescale(self, standard_errors: float) -> None:
        """Set the scale and the rates, so that the threshold is kept by some margin.

        Args:
            standard_errors: The margin, in errors of a mean over one delivery.
        """
        rate, loss, scatter = self.corrections
        rates, losses = rate * self._curve.rate, loss * self._losses
        fidelities = self._purest - losses
        useful_rates = self._metric.useful_rate(rates, self._states(fidelities))
        is_safe = fidelities - standard_errors * scatter * losses >= self._metric.demand.floor
        useful_rates = np.where(is_safe & self._is_sound, useful_rates, 0.0)
        # Of the scales that are about equally good, the shortest gives the best pairs.
        place = int((useful_rates >= 0.999 * useful_rates.max()).argmax())
        self.rate, self.useful_rate = float(rates[place]), float(useful_rates[place])
        if place != self._place:
            self._place = place
            self.tree = self._pipeline()

    def learn(self, means: Means, deliveries: int, events: int) -> None:
        """Correct the closed forms by a simulation of the design as it stands."""
        estimate, lost = self._losses[self._place], self._purest - means.fidelity
        loss = scatter = 1.0
        if estimate > 1e-9 and lost > 0 and math.isfinite(means.fidelity_error):
            loss, scatter = lost / estimate, means.fidelity_error * math.sqrt(deliveries) / lost
        new = means.rate / self._curve.rate[self._place], loss, scatter
        # Earlier runs were at other scales, so they count for less than their deliveries.
        share = deliveries / (deliveries + self.deliveries / 2)
        both = zip(self.corrections, new, strict=True)
        self.corrections = Corrections(*(float(a + share * (b - a)) for a, b in both))
        self.deliveries += deliveries
        self.events_per_pair = events / deliveries

    def gains(self) -> dict[tuple[str, Any], float]:
        """Return the share of its useful rate that it gains from each upgrade of a link or node."""
        sizing, count = self.sizing, len(self.sizing.links)
        hops = [frozenset(link.path) for link in sizing.links]
        upgrades: list[tuple[str, Any]] = [
            (kind, hop) for kind in ("rate", "modes") for hop in hops
        ]
        upgrades += [("memory", node) for link in sizing.links for node in link.path]
        # A column for each upgrade, and a last one for the design as it is.
        units = np.eye(len(upgrades), len(upgrades) + 1)[..., None]
        found = sizing.flow(
            sizing.qubits[:, None, None] + units[2 * count :],
            sizing.cutoffs[:, None] * SCALES[self._place] * np.geomspace(0.3, 3, 41),
            speeds=1 + units[:count],
            more_modes=units[count : 2 * count],
            merged=self.merged,
        )
        floor = self._curve.fidelity[self._place] - 1e-12
        if self.forecast:
            floor -= (
                self.forecast.fidelity
                - 2 * self.forecast.fidelity_error
                - self._metric.demand.floor
            )
        useful_rates = self._metric.useful_rate(found.rate, weights(found.correlations))
        best = np.where(found.fidelity >= floor, useful_rates, 0.0).max(axis=1)
        gains: dict[tuple[str, Any], float] = {}
        for upgrade, useful_rate in zip(upgrades, best if best[-1] else (), strict=False):
            gains[upgrade] = max(gains.get(upgrade, 0.0), float(useful_rate / best[-1]) - 1)
        return gains

    def _states(self, fidelities: Any) -> tuple[Any, ...]:
        """Return the estimated states, with their errors scaled to give these fidelities."""
        estimate, *errors = weights(self._curve.correlations)
        factor = (1 - fidelities) / np.maximum(1 - estimate, 1e-15)
        return fidelities, *(factor * error for error in errors)

    def _pipeline(self) -> Pipeline:
        seconds = (self.sizing.cutoffs * SCALES[self._place]).tolist()
        cutoffs = dict(zip(self.sizing.steps, seconds, strict=True))
        merged = {swap.path for swap in self.merged}

        def merge(stage: Stage) -> Stage:
            parts = list(map(merge, stage.parts))
            if stage.operation == "swap":
                inner = [p for p in parts if p.operation == "swap" and p.path in merged]
                parts = [each for p in parts for each in (p.parts if p in inner else [p])]
            needs_cutoff = self._decays or len(parts) > 2
            return stage._replace(parts=tuple(parts), cutoff=stage.cutoff if needs_cutoff else None)

        return Pipeline(merge(self.sizing.built(cutoffs)))
