"""Closed forms for a pipeline's stages, on many at once. They guide the search and promise nothing.

A stage is taken as a Poisson source that slows down as its pairs queue up and hold its qubits. A
swap of two parts is then a matching queue, which is a birth-death chain. Little's law links a
stage's rate to its qubits: each is busy for a mean time for every pair that comes out
(doi:10.1287/opre.9.3.383).
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from router.hardware.spans import Span
from router.hardware.states import fidelity_of
from router.on_demand.densities import Array, mean_decay
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Stage

# A longer queue than this would add under 2% to a swap's rate, so none is followed.
LONGEST_QUEUE = 24
# Rates and chances are kept above this, so that they can divide.
TINY = 1e-30
# A queue's weight grows by at most this factor with each pair, so that the product stays finite.
MOST_GROWTH = 1e8
# The work of estimating one round or swap: for the call, for each case, and for each length of
# queue in each case.
STEP_WORK, CASE_WORK, LENGTH_WORK = 2e-4, 2.5e-7, 4e-8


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

    rate: Array
    near_qubits: Array
    far_qubits: Array
    near_seconds: Array
    far_seconds: Array
    x: Array
    y: Array
    z: Array

    @property
    def correlations(self) -> tuple[Any, ...]:
        """The three correlations."""
        return self.x, self.y, self.z

    @property
    def fidelity(self) -> Array:
        """The mean fidelity."""
        return np.asarray(fidelity_of(self.correlations))

    def supply(self, queued: Array | int, near_delay: float, far_delay: float) -> Array:
        """Return its rate while so many of its pairs wait, if a used qubit comes back so late."""
        near = (self.near_qubits - queued) / (self.near_seconds + near_delay)
        far = (self.far_qubits - queued) / (self.far_seconds + far_delay)
        return np.asarray(np.minimum(np.maximum(np.minimum(near, far), 0.0), self.rate))


def work_of(cases: int, qubits: float) -> float:
    """Return the work of estimating one step in so many cases, with up to so many qubits."""
    return STEP_WORK + cases * (CASE_WORK + LENGTH_WORK * min(qubits, LONGEST_QUEUE))


def of_link(
    operations: FormulaOperations,
    link: Stage,
    qubits: Array,
    modes: Array | float,
    speed: Array | float = 1.0,
) -> Flow:
    """Return a link's flow, if it were so much faster. Its qubits have a row for each end.

    An attempt takes a mode and a qubit of each end. So 8 modes of 100 Hz, with 5 and 20 qubits,
    give 500 pairs a second.
    """
    source, (near, far) = operations.source(link), qubits
    seconds = np.asarray(1 / (source.rate * speed) + source.delay)
    attempts = np.minimum(np.minimum(near, far), modes)
    return Flow(attempts / seconds, near, far, seconds, seconds, *source.state[1:])


def of_round(operations: FormulaOperations, stage: Stage, feed: Flow, cutoff: Array) -> Flow:
    """Return the flow of rounds on a stage's pairs. At most one of them waits, for the next.

    A try waits 1 / first for one pair. The second comes within the cut-off with the chance
    met = 1 - exp(-second x cutoff), after a mean wait of met / second. At 100 pairs a second and a
    cut-off of 10 ms, met is 0.63, and so there are 0.63 / 16.3 ms = 39 rounds a second.
    """
    wait, seconds = operations.times(stage.path, stage.path)
    span, restart = operations.model.span(*stage.ends), operations.model.restart_time
    delay = restart + seconds - operations.signal_time(stage.path) / 2
    first, second = (np.maximum(feed.supply(queued, delay, delay), TINY) for queued in (0, 1))
    met = -np.expm1(-second * cutoff)
    dephased, relaxed = _left_after(span, second, cutoff, operations.is_worst)
    kept = feed._replace(x=feed.x * dephased, y=feed.y * dephased, z=feed.z * relaxed)
    pair, success = span.purify(kept.correlations, feed.correlations, wait)
    pairs = np.maximum(met * success, TINY)
    busy = ((1 + met) * (each + delay) / pairs for each in (feed.near_seconds, feed.far_seconds))
    rate = pairs / (1 / first + met / second)
    return _flow(rate, (feed.near_qubits - 1, feed.far_qubits - 1), tuple(busy), pair)


class _Queue(NamedTuple):
    """The pairs of one input of a swap, while they wait for the other's.

    Attributes:
        weight: The chance that any waits, over the chance that none of either input does.
        arriving: That times the mean rate at which more of them come meanwhile.
    """

    weight: Array
    arriving: Array


def of_swap(
    operations: FormulaOperations,
    stage: Stage,
    left: Flow,
    right: Flow,
    cutoff: Array,
    *,
    is_merged: bool = False,
) -> Flow:
    """Return the flow of swaps between two stages' pairs. A merged one's wait for no news.

    The state is the number of pairs that wait, on one side or the other. A pair of one side is
    swapped whenever it waits and the other side brings one. With 20 and 15 pairs a second, one
    qubit each and no cut-off, the left side waits with the weight 20/15 and the right with 15/20,
    against 1 for neither. That gives (15 x 20/15 + 20 x 15/20) / 3.08 = 11.4 swaps a second.
    """
    model, middle = operations.model, stage.parts[0].path[-1]
    seconds, _ = operations.times(stage.path, stage.parts[0].path)
    inner, outer = (
        operations.swap_seconds(middle) + model.restart_time,
        seconds + model.restart_time,
    )
    longest = int(min(max(np.max(left.far_qubits), np.max(right.near_qubits)), LONGEST_QUEUE))
    shape = np.broadcast(cutoff, *left[:5], *right[:5]).shape
    lengths = np.arange(longest + 1.0).reshape(-1, *[1] * len(shape))
    supplies = left.supply(lengths, outer, inner), right.supply(lengths, inner, outer)
    fastest = [np.maximum(supply[0], TINY) for supply in supplies]

    queues = [_queue(supplies[n], fastest[1 - n], cutoff, lengths) for n in (0, 1)]
    total = 1 + queues[0].weight + queues[1].weight
    matches = [fastest[1 - n] * queues[n].weight / total for n in (0, 1)]
    swaps, node = np.maximum(matches[0] + matches[1], TINY), model.node(middle)
    dephased, relaxed, busy = np.zeros(()), np.zeros(()), []
    for n, (part, own_seconds) in enumerate(
        zip(stage.parts, (left.near_seconds, right.far_seconds), strict=True)
    ):
        span = model.span(*part.ends)
        wait = _wait(queues[n], fastest[n], fastest[1 - n], span.dephasing_rate, cutoff)
        share = matches[n] / swaps
        of_xy, of_z = _left_after(span, 1 / wait, cutoff, operations.is_worst)
        dephased, relaxed = dephased + share * of_xy, relaxed + share * of_z
        # With one qubit, a part makes a pair, waits, and starts again if that pair is dropped.
        waits = share * -np.expm1(-fastest[1 - n] * cutoff)
        used = np.maximum(1 - share + waits, TINY)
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


def _queue(supply: Array, other: Array, cutoff: Array, lengths: Array) -> _Queue:
    """Return the stationary weights of one side of the birth-death chain.

    The queue grows at the rate `supply`, and shrinks at the rate `other`. The cut-off's factor is
    exact for a queue of one, and it caps a long one near what `other` brings within the cut-off.
    """
    growth = supply[:-1] / other * -np.expm1(-other * cutoff / lengths[1:])
    weights = np.cumprod(np.minimum(growth, MOST_GROWTH), axis=0)
    return _Queue(weights.sum(axis=0), (weights * supply[1:]).sum(axis=0))


def _wait(queue: _Queue, own: Array, other: Array, decay: float, cutoff: Array) -> Array:
    """Return the typical wait of a pair that is swapped, before the cut-off limits it.

    The newest pair goes first. In a full buffer it waits just for the other side. In one with room,
    newer pairs get ahead of it, so it waits for a busy period of an M/M/1 queue.

    Long periods count less, by a weight exp(-s t). The logarithmic derivative of the period's
    Laplace transform gives their mean as w(s) = 1 / sqrt((a - b)^2 + s (s + 2a + 2b)), for sides of
    rates a and b. It matters most where a = b. Then w(s) is about 1 / (2 sqrt(s b)), and each cause
    adds to s what would by itself give the right wait:

    - Decay at the rate d costs the integral of w from 0 to d, which is d w(d / 4).
    - The periods' density falls as t^(-3/2) / (2 sqrt(pi b)). So those within a cut-off T have the
      mean sqrt(T / (pi b)), which is w(pi / 4T).
    - A buffer of L pairs has room for L / 2 on average, and so a period of L / 2b = w(b / L^2).

    With a = b = 100, d = 4 and T = 0.1, s is 1 + 7.85 + 0.17, and the wait is 16 ms.
    """
    has_space = queue.arriving / np.maximum(queue.weight * own, TINY**2)
    ending = decay / 4 + math.pi / (4 * cutoff) + other / LONGEST_QUEUE**2
    busy_period = 1 / np.sqrt((own - other) ** 2 + ending * (ending + 2 * own + 2 * other))
    return np.asarray((1 - has_space) / other + has_space * busy_period)


def _left_after(
    span: Span, rate: Array, cutoff: Array, is_worst: bool
) -> tuple[Array | float, Array | float]:
    """Return what a wait leaves of X and Y, and of Z, if it is exponential and ends in time.

    That is the mean of exp(-decay x t) over the waits t within the cut-off. Without a cut-off it is
    rate / (rate + decay): 0.96 for a rate of 100 and a decay of 4. The worst wait is the cut-off.
    """
    if is_worst:
        return np.exp(-span.dephasing_rate * cutoff), np.exp(-span.relaxation_rate * cutoff)
    in_time = mean_decay(rate * cutoff)
    dephased, relaxed = (
        mean_decay((rate + decay) * cutoff) / in_time if decay else 1.0
        for decay in (span.dephasing_rate, span.relaxation_rate)
    )
    return dephased, relaxed


def _flow(
    rate: Array, qubits: Sequence[Array], busy: Sequence[Array], pair: Iterable[Array | float]
) -> Flow:
    """Return a flow whose qubits are enough for its rate, and just enough if there is one."""
    rate = np.maximum(rate, TINY)
    near, far = (
        np.where(count > 1, np.minimum(seconds, count / rate), 1 / rate)
        for count, seconds in zip(qubits, busy, strict=True)
    )
    return Flow(rate, qubits[0], qubits[1], near, far, *map(np.asarray, pair))


def of_pipeline(
    operations: FormulaOperations,
    root: Stage,
    link_flow: Callable[[Stage], Flow],
    cutoffs: Mapping[Stage, Array],
    merged: Collection[Stage],
) -> Flow:
    """Return the flow of a whole pipeline of two-part swaps.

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

    return flow_of(root)


def delivered(operations: FormulaOperations, flow: Flow, copies: int) -> Flow:
    """Return what so many copies of a last stage give. Its qubits restart after each delivery."""
    restart = operations.model.restart_time
    return flow._replace(rate=copies * flow.supply(0, restart, restart))
