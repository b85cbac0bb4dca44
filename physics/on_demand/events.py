"""An event simulation of a tree on demand. It shares no waiting-time code with the forecast.

Each raw pair is heralded at a random time and has its own state. It decays while it waits, and is
then discarded at a cut-off, purified or swapped. Attempts at a round or a swap are independent, so
many are simulated at once as arrays, each with a clock that starts at 0, and are then put one after
another in time. A log records when each qubit and interface was in use.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router import TimedTree
from router.on_demand.operations import SIMULTANEOUS, Operations, Source, fidelity_of_state
from router.operations.trees import Ends
from router.topology.graphs import Node

Floats = NDArray[np.float64]
Places = NDArray[np.intp]

# A batch simulates about 40,000 raw pairs. Logging takes most of the run time, so only the first 50
# batches are logged, which is two million raw pairs.
RAW_PAIRS_AT_ONCE, LOGGED_BATCHES = 40_000, 50
# Below this success probability, a link's number of attempts could overflow an integer, so the
# herald time is drawn from an exponential distribution instead.
LEAST_CHANCE = 1e-15


class _Log(NamedTuple):
    """The time intervals in which two nodes each use a qubit. Every array has shape (entries,).

    Attributes:
        owner: The index of the pair or attempt to which the entry belongs.
        kind: Twice the index of the two nodes in `TreeSimulation._holders`, plus 1 if they are
            attempting their link and so use an interface too.
        start: When the use begins, in seconds on the owner's clock.
        end: When it ends.
    """

    owner: Places
    kind: Places
    start: Floats
    end: Floats

    def only(self, wanted: Any) -> "_Log":
        return _Log(*(column[wanted] for column in self))


class _Played(NamedTuple):
    """A batch of simulated pairs, or of attempts to make them.

    Attributes:
        seconds: How long each took, with shape (attempts,).
        succeeded: Whether each gave a pair, with the same shape.
        states: A column for each pair that was made, with shape (state entries, successes).
        log: When qubits were in use.
    """

    seconds: Floats
    succeeded: NDArray[np.bool_]
    states: Floats
    log: _Log


class Deliveries(NamedTuple):
    """The time taken and the fidelity of each delivered pair, and each node's peak usage."""

    seconds: Floats
    fidelities: Floats
    qubits: Counter[Node]
    interfaces: Counter[Node]


def raw_pairs_for(tree: TimedTree, chances: Mapping[TimedTree, float]) -> float:
    """Return about how many raw pairs must be simulated for each pair that a tree delivers."""
    return sum(raw_pairs_for(part, chances) for part in tree.parts) / chances[tree] or 1.0


class TreeSimulation:
    """Simulates trees event by event.

    Args:
        operations: How links, waits, purification rounds and swaps act on a state.
        chances: The approximate success probability of one attempt at each part of a tree. It only
            sets the batch sizes, and does not bias the results.
        rng: The random number generator.
    """

    def __init__(
        self,
        operations: Operations[Any],
        chances: Mapping[TimedTree, float],
        rng: np.random.Generator,
    ) -> None:
        self._operations, self._chances, self._rng = operations, chances, rng
        self._holders: dict[Ends, int] = {}
        self._is_logging = True
        self._latest = 0.0  # the largest time on any clock, which sets the scale of rounding errors

    def deliver(self, tree: TimedTree, count: int) -> Deliveries:
        """Simulate a tree until it has delivered `count` pairs."""
        at_once = math.ceil(RAW_PAIRS_AT_ONCE / raw_pairs_for(tree, self._chances))
        seconds, fidelities, qubits, interfaces = [], [], Counter[Node](), Counter[Node]()
        for done in range(0, count, at_once):
            self._is_logging = done < LOGGED_BATCHES * at_once
            pairs = self._pairs(tree, min(at_once, count - done))
            seconds.append(pairs.seconds + self._operations.model.restart_time)
            fidelities.append(fidelity_of_state(pairs.states))
            log = self._end_to_end(pairs, np.zeros(len(pairs.seconds), np.intp)).log
            qubits |= self._most_at_once(log)
            interfaces |= self._most_at_once(log.only(log.kind % 2 == 1))
        return Deliveries(np.concatenate(seconds), np.concatenate(fidelities), qubits, interfaces)

    def _pairs(self, tree: TimedTree, count: int) -> _Played:
        """Simulate `count` pairs of a part of a tree, repeating attempts until each succeeds."""
        if not tree.parts:
            source = self._operations.source(tree)
            seconds = self._herald_times(source, count) + source.delay
            log = self._entries(self._kind(tree) + 1, 0 * seconds, seconds)
            return _Played(seconds, seconds >= 0, source.state[:, None].repeat(count, axis=1), log)
        batches, lacking, chance = [], count, self._chances[tree]
        while lacking > 0:
            # The attempts needed are negative binomial: take their mean plus one standard
            # deviation. For 100 pairs at a success probability of 0.5, that is 200 + 14.
            enough = (lacking + math.sqrt(lacking * (1 - chance))) / chance
            batches.append(self._attempts(tree, math.ceil(enough - 1e-6)))
            lacking -= int(batches[-1].succeeded.sum())
        attempts = _joined(batches)
        # Each pair takes the failed attempts since the last success, and its own successful one.
        pairs = self._end_to_end(attempts, attempts.succeeded.cumsum() - attempts.succeeded)
        log = pairs.log.only(pairs.log.owner < count)
        return _Played(pairs.seconds[:count], pairs.succeeded[:count], pairs.states[:, :count], log)

    def _herald_times(self, source: Source, count: int) -> Floats:
        """Draw the seconds until a link's herald, for each of `count` raw pairs."""
        if source.chance < LEAST_CHANCE:
            return self._rng.exponential(1 / source.rate, count)
        return source.attempt_time * self._rng.geometric(source.chance, count).astype(float)

    def _attempts(self, tree: TimedTree, count: int) -> _Played:
        """Simulate `count` attempts at a purification round or a swap, with both its inputs."""
        step, inputs = self._operations.tree_step(tree), [self._pairs(p, count) for p in tree.parts]
        delays, begun = self._operations.delays(tree), [np.zeros(count), np.zeros(count)]
        if tree.first is not None:
            begun[1 - tree.first] = inputs[tree.first].seconds + delays.before_later_part
        ready = [start + made.seconds for start, made in zip(begun, inputs, strict=True)]
        limit = np.minimum(ready[0], ready[1]) + (tree.cutoff or math.inf)
        both = np.maximum(ready[0], ready[1])
        is_in_time = both <= limit + SIMULTANEOUS * (tree.cutoff or 0.0)
        over = np.where(is_in_time, both + step.seconds, limit)
        in_time = np.flatnonzero(is_in_time)

        waited, logs = [], []
        decays = self._operations.input_decays(tree)
        for part, made, start, done, rates in zip(
            tree.parts, inputs, begun, ready, decays, strict=True
        ):
            decay = np.outer(rates, (both - done)[in_time])  # (state entries, attempts in time)
            waited.append(made.states.take(in_time, 1) * np.exp(-decay))
            # An unfinished input is abandoned at the cut-off. A finished one stays in memory until
            # the attempt ends.
            owner, kind, since, until = made.log
            until = np.minimum(until + start[owner], over[owner])
            logs.append(_Log(owner, kind, since + start[owner], until))
            logs.append(self._entries(self._kind(part), done, over))
        output, succeeded = step.apply(*waited), np.zeros(count, bool)
        # The output is not normalised: its first row is the trace, or the success probability.
        works = self._rng.random(len(in_time)) < output[0]
        states, succeeded[in_time] = output[:, works] / output[0, works], works
        log = _Log(*map(np.concatenate, zip(*logs, strict=True)))
        seconds = over + delays.after_cutoff
        seconds[in_time] = over[in_time] + np.where(works, 0.0, delays.after_failure)
        return _Played(seconds, succeeded, states, log.only(log.start < log.end))

    def _end_to_end(self, played: _Played, groups: Places) -> _Played:
        """Join the consecutive attempts of each group into one item, with a single clock."""
        clock = played.seconds.cumsum()
        self._latest, begun = max(self._latest, float(clock[-1])), clock - played.seconds
        owner, kind, start, end = played.log
        begun -= begun[groups.searchsorted(groups)] if len(owner) else 0
        seconds = np.bincount(groups, played.seconds).astype(float)
        log = _Log(groups[owner], kind, start + begun[owner], end + begun[owner])
        return _Played(seconds, seconds >= 0, played.states, log)

    def _entries(self, kind: int, start: Floats, end: Floats) -> _Log:
        """Return a log entry for each time interval, or an empty log once logging has stopped."""
        count = len(start) if self._is_logging else 0
        return _Log(np.arange(count), np.full(count, kind), start[:count], end[:count])

    def _kind(self, part: TimedTree) -> int:
        return 2 * self._holders.setdefault(part.ends, len(self._holders))

    def _most_at_once(self, log: _Log) -> Counter[Node]:
        """Return, for each node, the largest number of its log entries that overlap in time."""
        most, holders, rounding = Counter[Node](), log.kind // 2, 1e-12 * self._latest
        for node in dict.fromkeys(node for ends in self._holders for node in ends):
            is_there = np.array([node in ends for ends in self._holders])[holders]
            starts, ends = np.sort(log.start[is_there]), np.sort(log.end[is_there])
            in_use = np.arange(1, len(starts) + 1) - ends.searchsorted(starts + rounding, "right")
            most[node] = int(in_use.max(initial=0))
        return most


def _joined(batches: list[_Played]) -> _Played:
    if len(batches) == 1:
        return batches[0]
    firsts = np.cumsum([0, *(len(batch.seconds) for batch in batches)])
    logs = (
        b.log._replace(owner=b.log.owner + first) for b, first in zip(batches, firsts, strict=False)
    )
    return _Played(
        np.concatenate([batch.seconds for batch in batches]),
        np.concatenate([batch.succeeded for batch in batches]),
        np.hstack([batch.states for batch in batches]),
        _Log(*map(np.concatenate, zip(*logs, strict=True))),
    )
