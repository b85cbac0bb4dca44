"""What links, waits, rounds and swaps do to a pair, as linear maps.

A state is a vector that starts with its weight, which is its trace, and its XX, YY and ZZ
correlations, signed so that Phi+ has 1 for each. A wait shrinks each entry exponentially, and a
round or swap is linear in each of its two inputs. A forecast needs nothing more, whether the maps
come from the router's formulas or from Aer.
"""

import abc
import copy
import functools
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any, Generic, NamedTuple, Self

import numpy as np

from router.hardware.models import KM_PER_SECOND, Model
from router.on_demand.densities import Array
from router.on_demand.parts import Part
from router.on_demand.trees import TimedTree
from router.operations.execution import Machine, Pair
from router.operations.parsing import Path
from router.operations.prediction import Formulas, PredictedPair
from router.operations.timing import Clock
from router.operations.trees import Ends
from router.plans.route import Link, Links
from router.topology.graphs import Node

# Times whose relative difference is below this count as equal. A pair that arrives exactly at the
# end of a cut-off is in time.
SIMULTANEOUS = 1e-7


class Source(NamedTuple):
    """The timing and the state of a link's raw pairs.

    Attributes:
        rate: One over the mean time until a herald.
        delay: The seconds from the herald until the pair is ready.
        state: The pair's state then.
        attempt_time: The seconds of one attempt. A herald comes after a whole number of attempts,
            or after an exponentially distributed time if this is 0.
    """

    rate: float
    delay: float
    state: Array
    attempt_time: float

    @property
    def chance(self) -> float:
        """The success probability of one attempt."""
        return min(self.rate * self.attempt_time, 1.0)


class StepMap(NamedTuple):
    """A round or swap.

    Attributes:
        tensor: Entry [o, i, j] is the coefficient of first[i] * second[j] in entry o of the output
            state. The output's weight is the success probability.
        seconds: How long it takes. The tensor includes the output's decay meanwhile.
    """

    tensor: Array
    seconds: float

    def apply(self, one: Array, other: Array) -> Array:
        """Return the output for each column of these two inputs."""
        size = len(one)
        return self.tensor.reshape(size, -1) @ (one[:, None] * other).reshape(size * size, -1)


class Delays(NamedTuple):
    """The seconds that a step loses to signals and resets, while none of its links is attempted.

    Attributes:
        before_later_part: From the early pair's being ready until the later part starts.
        after_cutoff: From a cut-off until the step starts again.
        after_failure: From the end of a failed round or swap until it starts again.
    """

    before_later_part: float
    after_cutoff: float
    after_failure: float


def fidelity_of_state(state: Any) -> Any:
    """Return the fidelity of a state of weight 1, or of each column."""
    return (state[0] + state[1] + state[2] + state[3]) / 4


class Operations(abc.ABC, Generic[Pair]):
    """Finds the linear maps by running each step on a `Machine`, with the durations of `Clock`.

    Args:
        links: The links.
        model: The hardware.
        machine_for: Returns the machine that carries out the steps on given hardware.
        probes: Two input pairs of that machine, from whose output `tensor_of` finds a step's map.

    Attributes:
        model: The hardware with the memory times that hold between a tree's own attempts.
    """

    def __init__(
        self,
        links: Links,
        model: Model,
        machine_for: Callable[[Model], Machine[Pair]],
        probes: tuple[Pair, Pair],
    ) -> None:
        self.links, self._hardware, self._clock = links, model, Clock(model)
        self._machine_for, self._probes = machine_for, probes
        self._start(model.between_attempts, stores_raw_pairs=False)

    def _start(self, model: Model, stores_raw_pairs: bool) -> None:
        self.model, self._machine = model, self._machine_for(model)
        self._stores_raw_pairs = stores_raw_pairs
        self._sources: dict[tuple[Path, str | None, str], Source] = {}
        self._steps: dict[tuple[Path, Path], StepMap] = {}
        self._input_decays: dict[tuple[Path, Path, int | None], tuple[Array, Array]] = {}
        self._decays: dict[Ends, Array] = {}
        self._signal_times: dict[Path, float] = {}

    @functools.cached_property
    def pipelined(self) -> Self:
        """The operations of a pipeline, whose nodes are always busy and store every raw pair."""
        is_alike = not (self._hardware.has_busy_memories or self._hardware.has_store_errors)
        if is_alike or self._stores_raw_pairs:
            return self
        other = copy.copy(self)
        other._start(self._hardware, stores_raw_pairs=True)
        return other

    @abc.abstractmethod
    def state_of(self, pair: Pair) -> Array:
        """Return the state of a pair that the machine has made of a raw one."""

    @abc.abstractmethod
    def tensor_of(self, pair: Pair) -> Array:
        """Return a step's tensor, given the pair that the step has made from the probes."""

    @abc.abstractmethod
    def qubit_decays(self, ends: Ends) -> tuple[Array, Array]:
        """Return the rate at which each entry of a state decays at each of these two nodes."""

    @abc.abstractmethod
    def storing(self, ends: Ends, nodes: Collection[Node]) -> Array:
        """Return the factor on each entry of a pair's state when these of its ends store it."""

    def input_decays(self, tree: TimedTree) -> tuple[Array, Array]:
        """Return the `decay` of each input of a step, while it waits for the other."""
        key = tree.path, tree.parts[0].path, tree.first
        if key not in self._input_decays:
            decays = [self.decay(part.ends) for part in tree.parts]
            if tree.first is not None and self._hardware.has_busy_memories:
                ends = tree.parts[tree.first].ends
                near, far = (
                    (self.pipelined if end in tree.busy_ends else self).qubit_decays(ends)[side]
                    for side, end in enumerate(ends)
                )
                decays[tree.first] = near + far
            self._input_decays[key] = decays[0], decays[1]
        return self._input_decays[key]

    def decay(self, ends: Ends) -> Array:
        """Return the rate at which each entry of a state decays while both nodes hold it."""
        if ends not in self._decays:
            self._decays[ends] = np.add(*self.qubit_decays(ends))
        return self._decays[ends]

    def link(self, leaf: Part) -> Link:
        """Return a leaf's link, at the setting that it names."""
        return self.links[frozenset(leaf.path)].at(leaf.setting)

    def source(self, leaf: Part) -> Source:
        """Return what a leaf's link makes."""
        key = leaf.path, leaf.setting, leaf.rotate
        if key not in self._sources:
            link, ends, machine = self.link(leaf), leaf.ends, self._machine
            raw = machine.raw(self.model.raw_state(link.fidelity, link.state), ends)
            if link.round_trip:
                raw = machine.wait(raw, ends, link.round_trip)
            if leaf.rotate:
                raw = machine.rotate(raw, leaf.rotate)
            pair, delay = self._clock.when_made(raw, lambda p, s: machine.hold(p, ends, s))
            state = self.state_of(pair)
            if self._stores_raw_pairs:
                state = state * self.storing(ends, ends)
            self._sources[key] = Source(link.rate or 0.0, delay, state, link.herald_period)
        return self._sources[key]

    def tree_step(self, tree: TimedTree) -> StepMap:
        """Return the step at the root of a tree, with the storing of its early pair.

        Storing only scales the entries of a state, as a wait does, so it can be applied after the
        wait, as part of the step.
        """
        step = self.step(tree)
        if tree.first is None or not self._hardware.has_store_errors:
            return step
        factors = self.storing(tree.parts[tree.first].ends, tree.storing_ends)
        return step._replace(tensor=step.tensor * (factors if tree.first else factors[:, None]))

    def step(self, tree: Part) -> StepMap:
        """Return the round or swap at the root of a tree, on inputs that need no storing."""
        key = (tree.path, tree.parts[0].path)
        if key not in self._steps:
            machine, (wait, seconds) = self._machine, self.times(*key)
            if tree.operation == "purify":
                tensor = self.tensor_of(machine.purify(*self._probes, tree.ends, wait))
            else:
                middle = tree.parts[0].path[-1]
                joined = machine.wait(machine.swap(*self._probes, middle), tree.ends, wait)
                tensor = self.tensor_of(joined) * self.model.node(middle).swap_success
            self._steps[key] = StepMap(tensor, seconds)
        return self._steps[key]

    def swap_at(self, node: Node) -> Array:
        """Return the tensor of a swap that succeeds, without any wait."""
        return self.tensor_of(self._machine.swap(*self._probes, node))

    def swap_seconds(self, node: Node) -> float:
        """Return how long a node's gates and readouts take for a swap."""
        return self.model.swap_time + self.model.node(node).swap_seconds

    def times(self, path: Path, first_part: Path) -> tuple[float, float]:
        """Return how long a step's output waits, and how long the step takes in all.

        The step is a round if its first part spans the whole path, and else a swap.
        """
        km = self.signal_time(path) * KM_PER_SECOND  # the length of fibre with this signal time
        if len(first_part) < len(path):
            wait = self._clock.swap_time(path, km)
            return wait, wait
        wait = float(self._clock.round_time(len(path) - 1, km))
        return wait, wait + self.model.span(path[0], path[-1]).round_seconds

    def delays(self, tree: TimedTree) -> Delays:
        """Return what the step at the root of a tree loses to signals and resets.

        Only one node sees that a cut-off has expired, or that the early pair of a swap has arrived,
        and it must tell the others. A step's own duration already includes the message that it
        failed. In a round, all nodes know of the kept pair by the time that it is ready, so work on
        the fresh pair starts at once.
        """
        before_later_part = 0.0
        if tree.operation == "swap" and tree.first is not None:
            before_later_part = self.signal_time(tree.parts[1 - tree.first].path)
        restart = self.model.restart_time
        return Delays(before_later_part, self.signal_time(tree.path) + restart, restart)

    def delivery_rate(self, seconds: Any) -> Any:
        """Return the rate of a route that takes `seconds` for a pair and must then restart."""
        return 1 / (seconds + self.model.restart_time)

    def signal_time(self, path: Path) -> float:
        """Return the seconds that a message takes from one end of a path to the other."""
        if path not in self._signal_times:
            links = (self.links[frozenset(hop)] for hop in itertools.pairwise(path))
            self._signal_times[path] = sum(link.signal_time for link in links)
        return self._signal_times[path]


# Four states that span all Bell-diagonal states, as columns, and the 16 combinations of two.
_BASIS = np.vstack([np.ones(4), np.eye(4)[1:]])
_INVERSE = np.linalg.inv(_BASIS)
_COMBINATIONS: Any = _BASIS[1:].repeat(4, axis=1), np.tile(_BASIS[1:], 4)


class FormulaOperations(Operations[PredictedPair]):
    """The linear maps according to the model's formulas.

    Attributes:
        is_worst: Whether the planner's estimates assume that every wait lasts to its cut-off.
    """

    def __init__(self, links: Links, model: Model, is_worst: bool = False) -> None:
        self.is_worst = is_worst
        probes = PredictedPair(_COMBINATIONS[0]), PredictedPair(_COMBINATIONS[1])
        super().__init__(links, model, Formulas, probes)

    def state_of(self, pair: PredictedPair) -> Array:
        return np.array([1.0, *pair.correlations])

    def tensor_of(self, pair: PredictedPair) -> Array:
        outputs = np.array([np.ones(16), *pair.correlations]) * pair.last_success
        tensor: Array = _INVERSE.T @ outputs.reshape(4, 4, 4) @ _INVERSE
        return tensor

    def qubit_decays(self, ends: Ends) -> tuple[Array, Array]:
        near, far = (
            np.array([0.0, node.dephasing_rate, node.dephasing_rate, node.relaxation_rate])
            for node in map(self.model.node, ends)
        )
        return near, far

    def storing(self, ends: Ends, nodes: Collection[Node]) -> Array:
        clean = math.prod(1 - self.model.node(node).store_error for node in nodes)
        return np.array([1.0, clean, clean, clean])
