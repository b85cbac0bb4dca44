"""Closed-form estimates of a pipeline's stages, on many cases at once. They only guide the search.

A stage is modelled as a Poisson source that slows down as its pairs queue up and occupy its qubits.
A swap of two inputs is then a matching queue, which is a birth-death chain. Little's law
(doi:10.1287/opre.9.3.383) relates a stage's rate to its qubits: the mean number of busy qubits is
the rate times the time for which a qubit is busy for each output pair.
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

# Queues are truncated at this length. Longer ones would add under 2% to a swap's rate.
LONGEST_QUEUE = 24
# Rates and probabilities are kept above this, to avoid division by zero.
TINY = 1e-30
# A queue's weight grows by at most this factor with each pair, so that the product stays finite.
MOST_GROWTH = 1e8
# The work of estimating one round or swap: for the call, for each case, and for each length of
# queue in each case.
STEP_WORK, CASE_WORK, LENGTH_WORK = 2e-4, 2.5e-7, 4e-8


class Flow(NamedTuple):
    """The output of a stage if each of its pairs is consumed as soon as it is ready.

    Attributes:
        rate: Its pairs a second.
        near_qubits: The qubits at its first node that can hold its pairs.
        far_qubits: The same at its last node.
        near_seconds: How long a qubit at its first node is busy for each pair.
        far_seconds: The same at its last node.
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
        """Return the stage's rate while `queued` of its pairs wait, by Little's law.

        The delays are the extra seconds until a used qubit at each end is free again.
        """
        near = (self.near_qubits - queued) / (self.near_seconds + near_delay)
        far = (self.far_qubits - queued) / (self.far_seconds + far_delay)
        return np.asarray(np.minimum(np.maximum(np.minimum(near, far), 0.0), self.rate))


def work_of(cases: int, qubits: float) -> float:
    """Return the work of estimating one step in this many cases, with at most this many qubits."""
    return STEP_WORK + cases * (CASE_WORK + LENGTH_WORK * min(qubits, LONGEST_QUEUE))


def of_link(
    operations: FormulaOperations,
    link: Stage,
    qubits: Array,
    modes: Array | float,
    speed: Array | float = 1.0,
) -> Flow:
    """Return the flow of a link whose rate is multiplied by `speed`.

    `qubits` has a row for each end. An attempt needs a mode and a qubit at each end. So 8 modes of
    100 Hz, with 5 and 20 qubits, give 500 pairs a second.
    """
    source, (near, far) = operations.source(link), qubits
    seconds = np.asarray(1 / (source.rate * speed) + source.delay)
    attempts = np.minimum(np.minimum(near, far), modes)
    return Flow(attempts / seconds, near, far, seconds, seconds, *source.state[1:])


def of_round(operations: FormulaOperations, stage: Stage, feed: Flow, cutoff: Array) -> Flow:
    """Return the flow of purification rounds on a stage's pairs, as a renewal process.

    At most one pair waits for a partner. The first pair arrives after a mean time of 1 / first. The
    second arrives within the cut-off with probability met = 1 - exp(-second x cutoff), and the mean
    wait is met / second. At 100 pairs a second and a cut-off of 10 ms, met is 0.63, so there are
    0.63 / 16.3 ms = 39 rounds a second.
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
    # Each try consumes 1 + met input pairs on average, and gives `pairs` output pairs.
    busy = ((1 + met) * (each + delay) / pairs for each in (feed.near_seconds, feed.far_seconds))
    rate = pairs / (1 / first + met / second)
    return _flow(rate, (feed.near_qubits - 1, feed.far_qubits - 1), tuple(busy), pair)


class _Queue(NamedTuple):
    """The pairs of one input of a swap that wait for a pair from the other input.

    Attributes:
        weight: The probability that this queue is not empty, over the probability that both are.
        arriving: `weight` times the mean rate of arrivals while this queue is not empty.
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
    """Return the flow of swaps between two stages, from a stationary birth-death chain.

    The chain's state is the number of waiting pairs, which are all on one side. A waiting pair is
    swapped when the other side delivers one. Take 20 and 15 pairs a second, one qubit each and no
    cut-off. A waiting pair on the left has the weight 20/15, and one on the right 15/20, against 1
    for none. That gives (15 x 20/15 + 20 x 15/20) / 3.08 = 11.4 swaps a second.

    With `is_merged`, the swap is part of a larger one, so its output does not decay while the
    outcome is signalled.
    """
    model, middle = operations.model, stage.parts[0].path[-1]
    seconds, _ = operations.times(stage.path, stage.parts[0].path)
    inner, outer = (
        operations.swap_seconds(middle) + model.restart_time,
        seconds + model.restart_time,
    )
    longest = int(min(max(np.max(left.far_qubits), np.max(right.near_qubits)), LONGEST_QUEUE))
    shape = np.broadcast(cutoff, *left[:5], *right[:5]).shape
    lengths = np.arange(longest + 1.0).reshape(-1, *[1] * len(shape))  # (lengths, *cases)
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
    """Return the stationary weights of one side of the birth-death chain, by detailed balance.

    The queue grows at the rate `supply`, and shrinks at the rate `other`. The factor for the
    cut-off is exact for a queue of one pair. It limits a long queue to about the number of pairs
    that the other side delivers within the cut-off.
    """
    growth = supply[:-1] / other * -np.expm1(-other * cutoff / lengths[1:])
    weights = np.cumprod(np.minimum(growth, MOST_GROWTH), axis=0)
    return _Queue(weights.sum(axis=0), (weights * supply[1:]).sum(axis=0))


def _wait(queue: _Queue, own: Array, other: Array, decay: float, cutoff: Array) -> Array:
    """Return the typical wait of a pair that is swapped, before the cut-off limits it.

    The queue is last in, first out. In a full buffer, the newest pair waits only for the other
    side's next pair. In a buffer with room, newer pairs overtake it, so it waits for a busy period
    of an M/M/1 queue.

    Long periods are discounted by a weight exp(-s t). For sides of rates a and b, the logarithmic
    derivative of the period's Laplace transform gives the weighted mean

        w(s) = 1 / sqrt((a - b)^2 + s (s + 2a + 2b)).

    The discount matters most at a = b, where w(s) is about 1 / (2 sqrt(s b)).
    Three effects each add to s the value that would be right for it alone:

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
    """Return the factors on the X and Y correlations, and on Z, from an exponential wait.

    Each is the mean of exp(-decay x t) over the waits t that end within the cut-off. Without a
    cut-off it is rate / (rate + decay): 0.96 for a rate of 100 and a decay of 4. With `is_worst`,
    the wait is the whole cut-off.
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
    """Return a flow whose busy times obey Little's law.

    A busy time is at most qubits / rate, and is exactly 1 / rate at an end with a single qubit.
    """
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
        merged: The swaps that are merged into the swap above them, as `of_swap` describes.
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
    """Return the total flow from all copies of a pipeline, with a restart after each delivery."""
    restart = operations.model.restart_time
    return flow._replace(rate=copies * flow.supply(0, restart, restart))
