"""The results of the event simulation for a schedule's routes, with confidence intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from physics.aer.sampling import WORTH_TELLING
from physics.on_demand.events import Deliveries, Floats, TreeSimulation, raw_pairs_for
from physics.options import Options
from router import Forecast, LimitError, TimedTree
from router.errors import warn
from router.io.text import duration_text
from router.on_demand.operations import Operations

# Simulating one raw pair takes about this many seconds for each level of the tree.
SECONDS_PER_LEVEL = 6e-8
# The limits on a simulation's expected run time, and on the raw pairs for one delivered pair.
MOST_SECONDS, MOST_RAW_PAIRS = 900, 300_000
# A sample contradicts an exact figure if it is this many standard errors away.
DEVIATIONS = 5
# The distribution of a route's fidelities is stored as quantiles at 50 equal steps. For a tree they
# come from 1,000 simulated pairs, or from fewer if those would take over 40,000 raw pairs.
SPREAD_STEPS, SPREAD_PAIRS, SPREAD_RAW_PAIRS = 50, 1000, 40_000
# A fidelity may fall this far below its lower bound through rounding alone.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class EventSample:
    """The results of the event simulation of one route.

    The confidence intervals are Student's t intervals for a mean.

    Attributes:
        deliveries: The number of delivered pairs that were simulated.
        rate: The pairs delivered per second.
        rate_low: The lower end of the rate's confidence interval.
        rate_high: The upper end, or None if there are too few deliveries to bound the rate.
        fidelity: The mean fidelity of the pairs.
        low: The lower end of the fidelity's confidence interval.
        high: The upper end.
        time_95: The 95th percentile of the seconds between deliveries.
        fidelity_5: The 5th percentile of the pairs' fidelities.
        worst_mean: The mean fidelity of the worst 5% of the pairs.
        qubits: For each node of the path, the most qubits that it used at once. For a tree this is
            observed over the first two million raw pairs; for a pipeline it is the number reserved.
        interfaces: For each node, the most links that it attempted at once, found in the same way.
        contradicts: The figure on which the simulation disagrees with the exact calculation:
            "rate", "fidelity", "worst pair", "turns", "qubits" or "interfaces". None if they agree.
        worst: The fidelity of the worst pair.
    """

    deliveries: int
    rate: float
    rate_low: float
    rate_high: float | None
    fidelity: float
    low: float
    high: float
    time_95: float
    fidelity_5: float
    worst_mean: float
    qubits: tuple[int, ...]
    interfaces: tuple[int, ...]
    contradicts: str | None
    worst: float | None = None


class Sampled(NamedTuple):
    """A tree to simulate, with the exact results to compare the simulation with.

    Attributes:
        tree: The tree.
        exact: Its exact forecast, or None if the route is to be skipped.
        turns: The length in seconds of each of its turns in a cycle.
        pairs: The mean number of pairs that the exact calculation gives for those turns together.
    """

    tree: TimedTree
    exact: Forecast | None
    turns: Sequence[float]
    pairs: float


def sample_routes(
    routes: Sequence[Sampled],
    operations: Operations[Any],
    options: Options,
) -> list[EventSample | None]:
    """Simulate each tree that has an exact forecast. Raise `LimitError` if that takes too long."""
    shots, confidence, progress = options.shots or 0, options.confidence, options.progress
    chances = {
        part: each.success
        for tree, found, *_ in routes
        for (_, part), each in zip(tree.walk(), found.parts if found else (), strict=False)
    }
    _check_effort(
        [tree if found else None for tree, found, *_ in routes], chances, shots, operations
    )
    samples: list[EventSample | None] = []
    seeds = np.random.SeedSequence(options.seed).spawn(len(routes))
    for route, own_seed in zip(routes, seeds, strict=True):
        if progress:
            progress(len(samples), len(routes))
        simulation = TreeSimulation(operations, chances, np.random.default_rng(own_seed))
        samples.append(
            _summary(route, route.exact, simulation.deliver(route.tree, shots), confidence)
            if route.exact
            else None
        )
    return samples


def _check_effort(
    trees: list[TimedTree | None],
    chances: dict[TimedTree, float],
    shots: int,
    operations: Operations[Any],
) -> None:
    seconds = 0.0
    for number, tree in enumerate(trees, 1):
        if tree is None:
            continue
        raw_pairs = raw_pairs_for(tree, chances)
        if raw_pairs > MOST_RAW_PAIRS:
            raise LimitError(
                f"one pair of route {number} takes about {raw_pairs:.1e} raw pairs, past the "
                f"{MOST_RAW_PAIRS:,} that can be simulated; verify it exactly, without shots"
            )
        levels = 1 + max(depth for depth, _ in tree.walk())
        # SECONDS_PER_LEVEL is for a Bell-diagonal state of 4 entries. A general state has 16.
        seconds += raw_pairs * levels * SECONDS_PER_LEVEL * len(operations.decay(tree.ends)) / 4
    if seconds * shots > MOST_SECONDS:
        raise LimitError(
            f"{shots:,} deliveries would take about {duration_text(seconds * shots)} to simulate; "
            f"ask for {int(MOST_SECONDS / seconds):,} or fewer, or verify without shots"
        )
    if seconds * shots > WORTH_TELLING:
        warn(f"{shots:,} deliveries will take about {duration_text(seconds * shots)} to simulate")


def worst_pairs(fidelities: Floats) -> Floats:
    """Return the lowest 5% of the fidelities, in ascending order."""
    return np.sort(fidelities)[: math.ceil(len(fidelities) / 20)]


def is_below_bound(fidelities: Floats, exact: Forecast) -> bool:
    """Tell whether any fidelity is below the forecast's lower bound, `worst_fidelity`."""
    return bool(fidelities.min() < (exact.worst_fidelity or 0.0) - TOLERANCE)


def spread_of(fidelities: Floats) -> tuple[float, ...]:
    """Return evenly spaced quantiles of the fidelities, from the minimum to the maximum."""
    return tuple(np.quantile(fidelities, np.linspace(0, 1, SPREAD_STEPS + 1)).tolist())


def tree_spread(tree: TimedTree, exact: Forecast, operations: Operations[Any]) -> tuple[float, ...]:
    """Return fidelity quantiles from a short simulation of a tree, or () if that is too slow."""
    chances = {part: each.success for (_, part), each in zip(tree.walk(), exact.parts, strict=True)}
    count = min(SPREAD_PAIRS, int(SPREAD_RAW_PAIRS / raw_pairs_for(tree, chances)))
    if count < SPREAD_STEPS:
        return ()
    simulation = TreeSimulation(operations, chances, np.random.default_rng(0))
    return spread_of(simulation.deliver(tree, count).fidelities)


def _pairs_in_turns(gaps: Floats, turns: Sequence[float]) -> float:
    """Estimate the mean total of pairs in turns of these lengths, from the gaps between deliveries.

    A tree starts afresh after each delivery, so each delivery in the sample serves as the start of
    a turn. The sample is repeated periodically, so that turns of any length fit. A sample of n gaps
    can miss rare deliveries, so each turn is credited 25 / n pairs more: 0.025 for n = 1,000.
    """
    moments, pairs = np.append(0.0, gaps.cumsum()), 0.0
    for seconds in turns:
        laps, ends = np.divmod(moments[:-1] + seconds, moments[-1])
        reached = laps * len(gaps) + moments.searchsorted(ends, "right") - 1
        pairs += float((reached - np.arange(len(gaps))).mean()) + DEVIATIONS**2 / len(gaps)
    return pairs


def _summary(route: Sampled, exact: Forecast, played: Deliveries, confidence: float) -> EventSample:
    tree, count = route.tree, len(played.seconds)
    time, fidelity = float(played.seconds.mean()), float(played.fidelities.mean())
    in_time, in_fidelity = (
        float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
        for values in (played.seconds, played.fidelities)
    )
    width = float(stdtrit(max(count - 1, 1), (1 + confidence) / 2))
    worst = worst_pairs(played.fidelities)
    # A small sample can miss rare long waits and rare poor pairs. So the standard error is taken as
    # at least 1 / sqrt(count) for the relative rate, and at least 1 / count for the fidelity.
    differs = {
        "rate": abs(time * exact.rate - 1) - exact.rate_error
        > DEVIATIONS * max(in_time * exact.rate, count**-0.5),
        "fidelity": abs(fidelity - exact.fidelity) - exact.fidelity_error
        > DEVIATIONS * max(in_fidelity, 1 / count),
        "worst pair": is_below_bound(played.fidelities, exact),
        "turns": route.pairs
        > _pairs_in_turns(played.seconds, route.turns)
        * (1 + exact.rate_error + DEVIATIONS * count**-0.5),
        "qubits": not played.qubits <= tree.qubits(),
        "interfaces": not played.interfaces <= tree.interfaces(),
    }
    return EventSample(
        deliveries=count,
        rate=1 / time,
        rate_low=1 / (time + width * in_time),
        rate_high=1 / (time - width * in_time) if time > width * in_time else None,
        fidelity=fidelity,
        low=max(fidelity - width * in_fidelity, 0.0),
        high=min(fidelity + width * in_fidelity, 1.0),
        time_95=float(np.quantile(played.seconds, 0.95)),
        fidelity_5=float(worst[-1]),
        worst_mean=float(worst.mean()),
        qubits=tuple(played.qubits[node] for node in tree.path),
        interfaces=tuple(played.interfaces[node] for node in tree.path),
        contradicts=next((name for name, is_off in differs.items() if is_off), None),
        worst=float(worst[0]),
    )
