"""The qubits and the cut-offs of one shape of pipeline, fitted by the closed forms."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from router.hardware.states import weights
from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Stage
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.pipelines import flows
from router.on_demand.planning.pipelines.flows import Flow
from router.operations.parsing import Path

# Each step of the search tries so many random changes, of these sizes in the logarithms.
TRIES, STRIDES = 96, (0.7, 0.5, 0.35, 0.2, 0.12)
# Missing the threshold by 1% of the error that it allows counts as losing this share of the rate.
PENALTY = 0.12
# Qubits are given back where that loses less than this share of the rate.
SMALL_LOSS = 0.004


def even_split(
    operations: FormulaOperations, path: Path, memories: Sequence[float]
) -> list[Stage] | None:
    """Return a path's links with each node's qubits split evenly, or None if it has too few."""
    links = [Stage("link", path[n : n + 2]) for n in range(len(path) - 1)]
    most = _most_qubits(operations, links)
    counts = _within_limits(most.astype(float)[:, None], np.ones(len(most)), most, memories)[:, 0]
    if (counts < 1).any():
        return None
    near, far = counts.astype(int).reshape(-1, 2).T.tolist()
    return [link._replace(reserved=(a, b)) for link, a, b in zip(links, near, far, strict=True)]


def _most_qubits(operations: FormulaOperations, links: Sequence[Stage]) -> Array:
    """Return the most that could pay at each link's near end and far end, in turn."""
    signal_time = sum(operations.signal_time(link.path) for link in links)
    return np.repeat([flows.useful_qubits(operations, link, signal_time) for link in links], 2)


def _within_limits(wishes: Array, least: Array, most: Array, memories: Sequence[float]) -> Array:
    """Return all of each node's qubits that could pay, split between its links as wished.

    A row is one end of one link, and a column one case. An inner node has rows 2n - 1 and 2n.
    """
    counts = np.minimum(most, np.repeat(memories, 2)[1:-1])[:, None] + 0 * wishes
    left, right = slice(1, -1, 2), slice(2, None, 2)
    totals = np.minimum(memories[1:-1], most[left] + most[right])[:, None]
    own = np.round(totals * wishes[left] / (wishes[left] + wishes[right]))
    lowest = np.maximum(least[left, None], totals - most[right, None])
    own = np.minimum(
        np.maximum(own, lowest), np.minimum(most[left, None], totals - least[right, None])
    )
    counts[left], counts[right] = own, totals - own
    return np.asarray(counts)


class Sizing:
    """One shape, whose qubits and cut-offs can be varied in many cases at once.

    Attributes:
        shape: The pipeline as it was given.
        links: Its links.
        steps: Its rounds and swaps.
        qubits: Those of each link's near end and far end, in turn.
        cutoffs: That of each step.
    """

    def __init__(self, operations: FormulaOperations, shape: Stage, metric: RouteMetric) -> None:
        self._operations, self._metric, self.shape = operations, metric, shape
        self.links = shape.links()
        self.steps = [stage for _, stage in shape.walk() if stage.parts]
        self.qubits = np.array([link.reserved for link in self.links], dtype=float).ravel()
        self.cutoffs = np.array([step.cutoff for step in self.steps], dtype=float)
        rounds = [step.ends for step in self.steps if step.operation == "purify"]
        self._least = 1.0 + np.array(
            [
                sum(ends[side] == link.path[side] for ends in rounds)
                for link in self.links
                for side in (0, 1)
            ]
        )

    def flow(
        self,
        qubits: Any,
        cutoffs: Any,
        *,
        speeds: Any = None,
        more_modes: Any = None,
        merged: Collection[Stage] = (),
    ) -> Flow:
        """Return what it delivers. Each array has a row for each of its things."""
        rows = {link: row for row, link in enumerate(self.links)}

        def link_flow(link: Stage) -> Flow:
            row = rows[link]
            return flows.of_link(
                self._operations,
                link,
                (qubits[2 * row], qubits[2 * row + 1]),
                speed=1.0 if speeds is None else speeds[row],
                more_modes=0 if more_modes is None else more_modes[row],
            )

        by_step = dict(zip(self.steps, cutoffs, strict=True))
        found = flows.of_pipeline(self._operations, self.shape, link_flow, by_step, merged)
        return Flow(*np.broadcast_arrays(*found))

    def merit(self, found: Flow) -> Array:
        """Return the merit of each case, as `merit_of` gives it."""
        return merit_of(found, self._metric)

    def fit(self, memories: Sequence[float], rng: np.random.Generator) -> None:
        """Improve the split of the qubits and the cut-offs, by a random search."""
        most = _most_qubits(self._operations, self.links)
        decay = max(self._operations.decay(link.ends).max() for link in self.links)
        for stride in STRIDES:
            changes = stride * rng.standard_normal((len(self.qubits) + len(self.steps), TRIES))
            changes *= rng.random(changes.shape) < 0.6
            changes[len(self.qubits) :] += stride / 2 * rng.standard_normal(TRIES)
            changes[:, 0] = 0
            wishes = self.qubits[:, None] * np.exp(changes[: len(self.qubits)] / 2)
            qubits = _within_limits(wishes, self._least, most, memories)
            cutoffs = np.tile(self.cutoffs[:, None], TRIES)
            if decay:
                cutoffs = np.minimum(cutoffs * np.exp(changes[len(self.qubits) :]), 3 / decay)
            best = int(self.merit(self.flow(qubits, cutoffs)).argmax())
            self.qubits, self.cutoffs = qubits[:, best], cutoffs[:, best]

    def trim(self, may_give_back: Sequence[bool]) -> None:
        """Give back the qubits that hardly pay, at those nodes of the path that may."""
        rows = np.flatnonzero(np.repeat(may_give_back, 2)[1:-1])
        if not len(rows):
            return
        shares = np.geomspace(0.02, 1, 28)
        qubits = np.tile(self.qubits[:, None, None], (1, len(rows), len(shares)))
        for case, row in enumerate(rows.tolist()):
            qubits[row, case] = np.maximum(np.ceil(self.qubits[row] * shares), self._least[row])
        merits = self.merit(self.flow(qubits, self.cutoffs))
        fewest = (merits >= merits[:, -1:] - SMALL_LOSS).argmax(axis=1)
        self.qubits[rows] = qubits[rows, np.arange(len(rows)), fewest]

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
    merits = np.log(np.maximum(useful_rates, 1e-300)) - 100 * PENALTY * missing
    return np.asarray(np.nan_to_num(merits, nan=-math.inf))
