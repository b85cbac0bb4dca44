"""What the event simulation shows of a schedule's routes, with intervals."""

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

# A raw pair takes about so many seconds to play, for each level of the tree that it is under.
SECONDS_PER_LEVEL = 6e-8
# The most seconds that a simulation may be expected to take, and the most raw pairs for one pair.
MOST_SECONDS, MOST_RAW_PAIRS = 900, 300_000
# A sample contradicts an exact figure if it is this many standard errors away.
DEVIATIONS = 5
# A picture of the spread of a route's fidelities has so many steps. A tree's is from so many pairs,
# unless they take more than so many raw pairs.
SPREAD_STEPS, SPREAD_PAIRS, SPREAD_RAW_PAIRS = 50, 1000, 40_000
# A pair that is below its bound by less than this is so by rounding.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class EventSample:
    """What the event simulation shows of one route. Intervals are Student's, for a mean.

    Attributes:
        deliveries: The pairs that were played out.
        rate: Their number over the time that they took.
        rate_low: The lower end of its interval.
        rate_high: The upper end, or None if so few deliveries give none.
        fidelity: The mean of their fidelities.
        low: The lower end of its interval.
        high: The upper end.
        time_95: The seconds within which 95% came.
        fidelity_5: The fidelity that the worst 5% of the pairs are at or below.
        worst_mean: The mean fidelity of those.
        qubits: For each node of the path, the most qubits that it held at once during the first
            two million raw pairs.
        interfaces: Likewise, the most links that it attempted at once.
        contradicts: "rate", "fidelity", "worst pair", "turns", "qubits" or "interfaces" if that is
            not as the exact verification has it, and else None.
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
    """A tree to play out, with what the exact verification says of it.

    Attributes:
        tree: The tree.
        exact: Its forecast, or None if it is not to be played.
        turns: The seconds of each of its turns in a cycle.
        pairs: The pairs that those are said to give.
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
    """Play out each tree that has an exact forecast, unless that would take too long."""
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
                f"{MOST_RAW_PAIRS:,} that can be simulated; without shots it is verified exactly"
            )
        levels = 1 + max(depth for depth, _ in tree.walk())
        seconds += raw_pairs * levels * SECONDS_PER_LEVEL * len(operations.decay(tree.ends)) / 4
    if seconds * shots > MOST_SECONDS:
        raise LimitError(
            f"{shots:,} deliveries would take about {duration_text(seconds * shots)} to simulate; "
            f"ask for {int(MOST_SECONDS / seconds):,} or fewer, or verify without shots"
        )
    if seconds * shots > WORTH_TELLING:
        warn(f"{shots:,} deliveries will take about {duration_text(seconds * shots)} to simulate")


def worst_pairs(fidelities: Floats) -> Floats:
    """Return the fidelities of the worst 5% of some pairs, rising."""
    return np.sort(fidelities)[: math.ceil(len(fidelities) / 20)]


def is_below_bound(fidelities: Floats, exact: Forecast) -> bool:
    """Tell whether any of some pairs is worse than a forecast says that none can be."""
    return bool(fidelities.min() < (exact.worst_fidelity or 0.0) - TOLERANCE)


def spread_of(fidelities: Floats) -> tuple[float, ...]:
    """Return the fidelities of some pairs at even shares, from the worst to the best."""
    return tuple(np.quantile(fidelities, np.linspace(0, 1, SPREAD_STEPS + 1)).tolist())


def tree_spread(tree: TimedTree, exact: Forecast, operations: Operations[Any]) -> tuple[float, ...]:
    """Return the spread of a small sample of a tree's pairs, unless that would take long."""
    chances = {part: each.success for (_, part), each in zip(tree.walk(), exact.parts, strict=True)}
    count = min(SPREAD_PAIRS, int(SPREAD_RAW_PAIRS / raw_pairs_for(tree, chances)))
    if count < SPREAD_STEPS:
        return ()
    simulation = TreeSimulation(operations, chances, np.random.default_rng(0))
    return spread_of(simulation.deliver(tree, count).fidelities)


def _pairs_in_turns(gaps: Floats, turns: Sequence[float]) -> float:
    """Return the mean pairs in some turns, by starting a turn after each pair of a sample.

    The sample is repeated end to end, so that it holds turns of any length. Each turn is granted
    the few pairs that a sample can miss.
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
    # A small sample can miss the rare long waits and poor pairs, so its errors have floors.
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
