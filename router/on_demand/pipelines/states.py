"""What each stage of a pipeline does to the state of single pairs.

The maps come from `Operations`, so from the formulas or from Aer. A state is brought up to date
only when its pair is used, and the chain of a swap is only worked out if it gives a pair.

A Bell-diagonal state is its three correlations, in plain floats, since numpy would take ten times
as long on so few. Any other state is an array of its Pauli expectations.
"""

import abc
from collections.abc import Callable
from math import exp
from typing import Any

import numpy as np

from router.on_demand.operations import Operations
from router.on_demand.pipelines.stages import Stage


class Pair:
    """A pair that waits for a stage, or has been taken by it.

    Attributes:
        state: Its state at the moment `since`.
        since: When it was ready.
        right: The pair that a swap has joined to its far end.
        swapped_at: When that was.
        chain: The record that `events` keeps of its swaps and losses, if there are any.
        holds_near: Whether its near qubit is still held.
        holds_far: Whether its far one is.
    """

    __slots__ = ("chain", "holds_far", "holds_near", "right", "since", "state", "swapped_at")
    right: "Pair"
    swapped_at: float

    def __init__(self, state: Any, since: float) -> None:
        self.state = state
        self.since = since
        self.chain: Any = None
        self.holds_near = self.holds_far = True


# Gives the state of a whole chain of swaps, from its first pair and the moment when it is ready.
Joiner = Callable[[Pair, float], Any]
# Gives a round's success probability and its output, from the kept pair and the fresh one.
Purifier = Callable[[Pair, Pair], tuple[float, Any]]


class States(abc.ABC):
    """Makes the functions that work on states. Entries 0 to 2 of each are its correlations."""

    def __init__(self, operations: Operations[Any]) -> None:
        self._operations = operations

    @abc.abstractmethod
    def raw(self, link: Stage) -> Any:
        """Return the state of a link's pair when it is ready."""

    @abc.abstractmethod
    def joiner(self, swap: Stage) -> Joiner:
        """Return the function that gives the output state of a stage of swaps."""

    @abc.abstractmethod
    def purifier(self, stage: Stage) -> Purifier:
        """Return the function that carries out a round, up to when its kept pair is ready."""


def states_for(root: Stage, operations: Operations[Any]) -> States:
    """Return the fast Bell-diagonal representation if it is exact here, or else the general one."""
    if len(operations.decay(root.ends)) > 4:
        return _AnyStates(operations)
    return _BellDiagonalStates(operations)


class _BellDiagonalStates(States):
    def raw(self, link: Stage) -> tuple[float, ...]:
        return tuple(self._operations.source(link).state[1:].tolist())

    def joiner(self, swap: Stage) -> Joiner:
        """A swap multiplies the correlations, so the exponents of all the waits just add up."""
        near, far = self._operations.qubit_decays(swap.ends)
        near_dephasing, near_relaxation = float(near[1]), float(near[3])
        far_dephasing, far_relaxation = float(far[1]), float(far[3])
        factors, between = np.ones(4), []
        for part in swap.parts[1:]:
            factors *= np.einsum("iii->i", self._operations.swap_at(part.path[0]))
            rates, _ = self._operations.qubit_decays(part.ends)
            between.append((float(rates[1]), float(rates[3])))
        x_factor, y_factor, z_factor = factors[1:].tolist()

        def join(pair: Pair, ready: float) -> tuple[float, float, float]:
            x, y, z = pair.state
            waited = ready - pair.since
            dephasing, relaxation = near_dephasing * waited, near_relaxation * waited
            for dephasing_rate, relaxation_rate in between:
                right = pair.right
                waited = 2 * pair.swapped_at - pair.since - right.since
                dephasing += dephasing_rate * waited
                relaxation += relaxation_rate * waited
                a, b, c = right.state
                x, y, z = x * a, y * b, z * c
                pair = right
            waited = ready - pair.since
            left = exp(-dephasing - far_dephasing * waited)
            relaxed = exp(-relaxation - far_relaxation * waited)
            return x * x_factor * left, y * y_factor * left, z * z_factor * relaxed

        return join

    def purifier(self, stage: Stage) -> Purifier:
        """Most entries of a round's tensor are 0, so only the others are summed."""
        tensor = self._operations.step(stage).tensor
        places = np.argwhere(np.abs(tensor) > 1e-13).tolist()
        terms = [(o, i, j, float(tensor[o, i, j])) for o, i, j in places]
        _, dephasing, _, relaxation = self._operations.decay(stage.ends).tolist()

        def purify(kept: Pair, fresh: Pair) -> tuple[float, tuple[float, float, float]]:
            x, y, z = kept.state
            waited = fresh.since - kept.since
            left = exp(-dephasing * waited)
            one = 1.0, x * left, y * left, z * exp(-relaxation * waited)
            other = 1.0, *fresh.state
            output = [0.0, 0.0, 0.0, 0.0]
            for o, i, j, weight in terms:
                output[o] += weight * one[i] * other[j]
            success, x, y, z = output
            scale = 1 / success if success > 0 else 0.0
            return success, (x * scale, y * scale, z * scale)

        return purify


class _AnyStates(States):
    """A state is kept without its weight, which is 1, so that the correlations come first."""

    def raw(self, link: Stage) -> Any:
        return self._operations.source(link).state[1:]

    def joiner(self, swap: Stage) -> Joiner:
        decays = [self._operations.qubit_decays(part.ends) for part in swap.parts]
        tensors = [self._operations.swap_at(part.path[0]) for part in swap.parts[1:]]

        def join(pair: Pair, ready: float) -> Any:
            # The decay of the two end qubits commutes with the swaps, so it is left to the last.
            state, near_since = np.append(1.0, pair.state), pair.since
            for (_, far), (near, _), tensor in zip(decays, decays[1:], tensors, strict=False):
                moment, right = pair.swapped_at, pair.right
                state = state * np.exp(-far * (moment - pair.since))
                other = np.append(1.0, right.state) * np.exp(-near * (moment - right.since))
                state, pair = tensor @ other @ state, right
            exponents = decays[0][0] * (ready - near_since) + decays[-1][1] * (ready - pair.since)
            return (state * np.exp(-exponents))[1:]

        return join

    def purifier(self, stage: Stage) -> Purifier:
        tensor, decay = self._operations.step(stage).tensor, self._operations.decay(stage.ends)

        def purify(kept: Pair, fresh: Pair) -> tuple[float, Any]:
            one = np.append(1.0, kept.state) * np.exp(-decay * (fresh.since - kept.since))
            output = tensor @ np.append(1.0, fresh.state) @ one
            return float(output[0]), output[1:] / max(output[0], 1e-300)

        return purify
