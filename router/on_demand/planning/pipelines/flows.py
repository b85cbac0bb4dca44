"""Closed forms for a pipeline's stages, on many at once. They guide the search and promise nothing.

A stage is taken as a Poisson source that slows down as its pairs queue up and hold its qubits. A
swap of two parts is then a matching queue, which is a birth-death chain. Little's law links a
stage's rate to its qubits: each is busy for a mean time for every pair that comes out
(doi:10.1287/opre.9.3.383).
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from router.hardware.spans import Span
from router.hardware.states import fidelity_of
from router.on_demand.densities import mean_decay
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Stage

# A longer queue than this would add under 2% to a swap's rate, so none is followed.
LONGEST_QUEUE = 24


class Flow(NamedTuple):
    """What a stage gives while all its pairs are taken at once.

    Attributes:
        rate: Its pairs a second.
        near_qubits: The qubits at its near end that can hold its pairs.
        far_qubits: Those at its far end.
        near_seconds: How long a near qubit is busy for each pair.
        far_seconds: How long a far one is.
        x: The mean X correlation of its pairs.
        y: The mean Y correlation.
        z: The mean Z correlation.
    """

    rate: Any
    near_qubits: Any
    far_qubits: Any
    near_seconds: Any
    far_seconds: Any
    x: Any
    y: Any
    z: Any

    @property
    def correlations(self) -> tuple[Any, Any, Any]:
        """The three correlations."""
        return self.x, self.y, self.z

    @property
    def fidelity(self) -> Any:
        """The mean fidelity."""
        return fidelity_of(self.correlations)

    def supply(self, queued: Any, near_delay: float, far_delay: float) -> Any:
        """Return its rate while so many of its pairs wait, if a used qubit comes back so late."""
        near = (self.near_qubits - queued) / (self.near_seconds + near_delay)
        far = (self.far_qubits - queued) / (self.far_seconds + far_delay)
        return np.minimum(np.maximum(np.minimum(near, far), 0.0), self.rate)


def of_link(
    operations: FormulaOperations,
    link: Stage,
    qubits: tuple[Any, Any],
    speed: Any = 1.0,
    more_modes: Any = 0,
) -> Flow:
    """Return a link's flow on these qubits, if it were so much faster and had more modes."""
    source, modes = operations.source(link), operations.links[frozenset(link.ends)].modes
    seconds = 1 / (source.rate * speed) + source.delay
    attempts = np.minimum(np.minimum(*qubits), modes + more_modes)
    return Flow(attempts / seconds, *qubits, seconds, seconds, *source.state[1:])


def of_round(operations: FormulaOperations, stage: Stage, feed: Flow, cutoff: Any) -> Flow:
    """Return the flow of rounds on a stage's pairs. At most one of them waits, for the next."""
    wait, seconds = operations.times(stage.path, stage.path)
    span, restart = operations.model.span(*stage.ends), operations.model.restart_time
    delay = restart + seconds - operations.signal_time(stage.path) / 2
    first, second = (np.maximum(feed.supply(queued, delay, delay), 1e-30) for queued in (0, 1))
    met = -np.expm1(-second * cutoff)
    dephased, relaxed = _left_after(span, second, cutoff)
    kept = feed.x * dephased, feed.y * dephased, feed.z * relaxed
    pair, success = span.purify(kept, feed.correlations, wait)
    pairs = np.maximum(met * success, 1e-30)
    busy = ((1 + met) * (each + delay) / pairs for each in (feed.near_seconds, feed.far_seconds))
    rate = pairs / (1 / first + met / second)
    return _flow(rate, (feed.near_qubits - 1, feed.far_qubits - 1), tuple(busy), pair)


class _Queue(NamedTuple):
    """The pairs of one input of a swap, while they wait for the other's.

    Attributes:
        weight: The chance that any waits, over the chance that none of either input does.
        arriving: That times the mean rate at which more of them come meanwhile.
    """

    weight: Any
    arriving: Any


def of_swap(
    operations: FormulaOperations,
    stage: Stage,
    left: Flow,
    right: Flow,
    cutoff: Any,
    *,
    is_merged: bool = False,
) -> Flow:
    """Return the flow of swaps between two stages' pairs. A merged one's wait for no news."""
    model, middle = operations.model, stage.parts[0].path[-1]
    seconds, _ = operations.times(stage.path, stage.parts[0].path)
    inner, outer = (
        operations.swap_seconds(middle) + model.restart_time,
        seconds + model.restart_time,
    )
    longest = int(min(max(np.max(left.far_qubits), np.max(right.near_qubits)), LONGEST_QUEUE))
    shape = np.broadcast(cutoff, *left[:5], *right[:5]).shape
    lengths = np.arange(longest + 1).reshape(-1, *[1] * len(shape))
    supplies = left.supply(lengths, outer, inner), right.supply(lengths, inner, outer)
    fastest = [np.maximum(supply[0], 1e-30) for supply in supplies]

    queues = [_queue(supplies[n], fastest[1 - n], cutoff, lengths) for n in (0, 1)]
    total = 1 + queues[0].weight + queues[1].weight
    matches = [fastest[1 - n] * queues[n].weight / total for n in (0, 1)]
    swaps, node = np.maximum(matches[0] + matches[1], 1e-30), model.node(middle)
    dephased, relaxed, busy = 0.0, 0.0, []
    for n, (part, own_seconds) in enumerate(
        zip(stage.parts, (left.near_seconds, right.far_seconds), strict=True)
    ):
        span = model.span(*part.ends)
        wait = _wait(queues[n], fastest[n], fastest[1 - n], span.dephasing_rate, cutoff)
        share, (of_xy, of_z) = matches[n] / swaps, _left_after(span, 1 / wait, cutoff)
        dephased, relaxed = dephased + share * of_xy, relaxed + share * of_z
        # With one qubit, a part makes a pair, waits, and starts again if that pair is dropped.
        waits = share * -np.expm1(-fastest[1 - n] * cutoff)
        used = np.maximum(1 - share + waits, 1e-30)
        attempt = own_seconds + waits / fastest[1 - n] + used * seconds + model.restart_time
        busy.append(attempt / (used * node.swap_success) - model.restart_time)

    x, y, z = (
        a * b * c
        for a, b, c in zip(left.correlations, right.correlations, node.swap_factors, strict=True)
    )
    pair = x * dephased, y * dephased, z * relaxed
    if not is_merged:
        pair = model.span(*stage.ends).wait(pair, seconds)
    return _flow(swaps * node.swap_success, (left.near_qubits, right.far_qubits), tuple(busy), pair)


def _queue(supply: Any, other: Any, cutoff: Any, lengths: Any) -> _Queue:
    """Return the stationary weights of one side of the birth-death chain.

    The queue grows at the rate `supply`, and shrinks at the rate `other`. The cut-off's factor is
    exact for a queue of one, and it caps a long one near what `other` brings within the cut-off.
    """
    growth = supply[:-1] / other * -np.expm1(-other * cutoff / lengths[1:])
    weights = np.cumprod(np.minimum(growth, 1e8), axis=0)
    return _Queue(weights.sum(axis=0), (weights * supply[1:]).sum(axis=0))


def _wait(queue: _Queue, own: Any, other: Any, decay: float, cutoff: Any) -> Any:
    """Return the typical wait of a pair that is swapped, before the cut-off limits it.

    The newest pair goes first. In a full buffer it waits just for the other side. In one with room,
    newer pairs get ahead of it, so it waits for a busy period of an M/M/1 queue. The long ones
    among these count less, since decay or the cut-off has ended them.
    """
    has_space = queue.arriving / np.maximum(queue.weight * own, 1e-300)
    ending = decay / 4 + 0.8 / cutoff + other / LONGEST_QUEUE**2
    busy_period = 1 / np.sqrt((own - other) ** 2 + ending * (ending + 2 * own + 2 * other))
    return (1 - has_space) / other + has_space * busy_period


def _left_after(span: Span, rate: Any, cutoff: Any) -> tuple[Any, Any]:
    """Return what a wait leaves of X and Y, and of Z, if it is exponential and ends in time."""
    in_time = mean_decay(rate * cutoff)
    dephased, relaxed = (
        mean_decay((rate + decay) * cutoff) / in_time if decay else 1.0
        for decay in (span.dephasing_rate, span.relaxation_rate)
    )
    return dephased, relaxed


def _flow(rate: Any, qubits: tuple[Any, Any], busy: tuple[Any, ...], pair: tuple[Any, ...]) -> Flow:
    """Return a flow whose qubits are enough for its rate, and just enough if there is one."""
    rate = np.maximum(rate, 1e-30)
    near, far = (
        np.where(count > 1, np.minimum(seconds, count / rate), 1 / rate)
        for count, seconds in zip(qubits, busy, strict=True)
    )
    return Flow(rate, *qubits, near, far, *pair)


def of_pipeline(
    operations: FormulaOperations,
    root: Stage,
    link_flow: Callable[[Stage], Flow],
    cutoffs: Mapping[Stage, Any],
    merged: Collection[Stage],
) -> Flow:
    """Return the flow that a whole pipeline of two-part swaps delivers.

    Args:
        operations: The hardware.
        root: The pipeline. Its own qubits and cut-offs are not read.
        link_flow: Gives the flow of each link.
        cutoffs: The cut-off of each round and swap, or an array of them.
        merged: The swaps that are part of the swap above them. Their pairs wait for no news.
    """

    def flow_of(stage: Stage) -> Flow:
        if not stage.parts:
            return link_flow(stage)
        inputs = list(map(flow_of, stage.parts))
        if stage.operation == "purify":
            return of_round(operations, stage, inputs[0], cutoffs[stage])
        return of_swap(
            operations, stage, inputs[0], inputs[1], cutoffs[stage], is_merged=stage in merged
        )

    return delivered(operations, flow_of(root))


def delivered(operations: FormulaOperations, flow: Flow) -> Flow:
    """Return a last stage's flow, whose qubits restart after each delivery."""
    restart = operations.model.restart_time
    return flow._replace(rate=flow.supply(0, restart, restart))


def useful_qubits(operations: FormulaOperations, link: Stage, signal_time: float) -> int:
    """Return the most qubits that could pay at one end of a link, on a path of this signal time.

    They are for its attempts, for the pairs that are in gates or await news, and for a full queue.
    """
    own, model = operations.links[frozenset(link.ends)], operations.model
    modes, fastest = own.modes, max(each.rate or 0.0 for each in own.choices)
    delay = 2 * (signal_time + model.swap_time + model.round_time) + model.restart_time
    in_flight = modes * delay / (1 / fastest + model.hold_time)
    return min(modes + math.ceil(in_flight) + LONGEST_QUEUE + 8, 10_000)
