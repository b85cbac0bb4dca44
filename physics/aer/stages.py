"""Exact states from Aer's density-matrix simulator, four qubits at a time.

Measurements are deferred: a stage saves its density matrix, the agreeing block is kept, and the
next stage starts from it. So a route of any length is exact. Stages that do not wait on each other
run as one batch, and a stage that several routes share runs once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

import circuits
from circuits.blocks import apply
from physics.aer.noise import build_noise, twirl_channel
from router import Model
from router.hardware.states import State

Matrix = NDArray[np.complex128]
Hop = tuple[State, int]  # a link's raw pair, and its rounds
Progress = Callable[[int, int], None]  # called with the steps done and the steps in all

BATCH = 500
_BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class SimulatedPair:
    """A pair as Aer left it.

    Attributes:
        matrix: Its density matrix, given that all rounds succeeded. The near end is qubit 0.
        success: The chance that they did.
    """

    matrix: Matrix
    success: float = 1.0

    @property
    def state(self) -> tuple[float, ...]:
        """The weights of Phi+, Phi-, Psi+ and Psi-."""
        return tuple(np.einsum("bi,ij,bj->b", _BELL, self.matrix, _BELL).real.tolist())

    @property
    def fidelity(self) -> float:
        """The weight of Phi+."""
        m = self.matrix
        return float((m[0, 0] + m[0, 3] + m[3, 0] + m[3, 3]).real / 2)


class Stages:
    """Runs pairs, rounds and swaps under one model, and remembers the hops that it has run."""

    def __init__(self, model: Model, noise: NoiseModel | QuantumError | None = None) -> None:
        self.noise = build_noise(model, noise)
        self._simulator = AerSimulator(
            method="density_matrix", max_parallel_threads=1, fusion_enable=False
        )
        self._ladders: dict[State, list[SimulatedPair]] = {}
        self._held: dict[Hop, SimulatedPair] = {}

        twirl = twirl_channel() if model.protocol == "bbpssw" else None
        self._round = QuantumCircuit(4)
        if twirl:
            self._round.append(twirl, [0, 1])
            self._round.append(twirl, [2, 3])
        self._round.compose(
            circuits.purification_round(model.protocol == "dejmps", self.noise), inplace=True
        )
        if twirl:
            self._round.append(twirl, [0, 1])
        self._round.save_density_matrix()
        self._swap = circuits.swap(self.noise)
        self._swap.save_density_matrix([0, 3])
        self._hold = QuantumCircuit(2)
        for qubit in (0, 1):
            apply(self._hold, self.noise.hold, [qubit])
        self._hold.save_density_matrix()

    def raw(self, states: Sequence[State]) -> list[SimulatedPair]:
        """Return each link's raw pair."""
        new = [state for state in dict.fromkeys(states) if state not in self._ladders]
        batch = [circuits.bell_pair(state) for state in new]
        for circuit in batch:
            circuit._append(self._hold.data[-1])  # the save
        for state, matrix in zip(new, self.run(batch), strict=True):
            self._ladders[state] = [SimulatedPair(matrix)]
        return [self._ladders[state][0] for state in states]

    def purify(self, inputs: Sequence[tuple[SimulatedPair, SimulatedPair]]) -> list[SimulatedPair]:
        """Return the outcome of one round on each (kept, fresh)."""
        results = []
        for (kept, fresh), matrix in zip(inputs, self._feed(self._round, inputs), strict=True):
            agreeing = matrix[:4, :4] + matrix[12:, 12:]  # qubits 2 and 3 read 00 or 11
            chance = float(agreeing.trace().real)
            results.append(
                SimulatedPair(agreeing / (chance or 1), kept.success * fresh.success * chance)
            )
        return results

    def hops(self, hops: Sequence[Hop]) -> list[SimulatedPair]:
        """Return each hop's pair as it enters the swaps."""
        self.raw([state for state, _ in hops])
        ladders = self._ladders
        while short := list(
            dict.fromkeys(state for state, rounds in hops if len(ladders[state]) <= rounds)
        ):
            for state, pair in zip(
                short, self.purify([(ladders[s][-1], ladders[s][0]) for s in short]), strict=True
            ):
                ladders[state].append(pair)
        if not self.noise.hold:
            return [ladders[state][rounds] for state, rounds in hops]
        new = {hop: ladders[hop[0]][hop[1]] for hop in hops if hop not in self._held}
        for (hop, pair), matrix in zip(
            new.items(), self._feed(self._hold, [(p,) for p in new.values()]), strict=True
        ):
            self._held[hop] = SimulatedPair(matrix, pair.success)
        return [self._held[hop] for hop in hops]

    def routes(self, routes: Sequence[tuple[Hop, ...]]) -> list[SimulatedPair]:
        """Return each route's end-to-end pair, swapping from the source onwards."""
        hops = list(dict.fromkeys(hop for route in routes for hop in route))
        pairs: dict[tuple[Hop, ...], SimulatedPair] = dict(
            zip(zip(hops), self.hops(hops), strict=True)
        )
        for length in range(2, max(map(len, routes), default=0) + 1):
            starts = list(dict.fromkeys(route[:length] for route in routes if len(route) >= length))
            inputs = [(pairs[start[:-1]], pairs[start[-1:]]) for start in starts]
            for start, (left, right), matrix in zip(
                starts, inputs, self._feed(self._swap, inputs), strict=True
            ):
                pairs[start] = SimulatedPair(matrix, left.success * right.success)
        return [pairs[route] for route in routes]

    def run(self, batch: list[QuantumCircuit]) -> list[Matrix]:
        """Return the density matrix that each circuit saves."""
        matrices = []
        for start in range(0, len(batch), BATCH):
            result = self._simulator.run(batch[start : start + BATCH], shots=1).result()
            if not result.success:
                raise RuntimeError(f"Aer failed: {result.status}")
            matrices += [each.data.density_matrix.data for each in result.results]
        return matrices

    def _feed(
        self, stage: QuantumCircuit, inputs: Iterable[Sequence[SimulatedPair]]
    ) -> list[Matrix]:
        batch, qubits, steps = [], tuple(stage.qubits), list(stage.data)
        for first, *second in inputs:
            matrix = _side_by_side(first.matrix, second[0].matrix) if second else first.matrix
            # Aer's SetDensityMatrix takes as long to check a matrix as a stage takes to run.
            start = Instruction("set_density_matrix", stage.num_qubits, 0, [matrix])
            circuit = stage.copy_empty_like()
            circuit._append(CircuitInstruction(start, qubits))
            for step in steps:
                circuit._append(step)
            batch.append(circuit)
        return self.run(batch)


def _side_by_side(first: Matrix, second: Matrix) -> Matrix:
    """Return kron(second, first), in a tenth of numpy.kron's time."""
    return (second[:, None, :, None] * first[None, :, None, :]).reshape(16, 16)
