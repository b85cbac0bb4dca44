"""Exact states from Aer's density-matrix simulator, four qubits at a time.

Measurements are deferred: a stage saves its density matrix, the agreeing block is kept, and the
next stage starts from it. So a route of any length is exact. Stages that do not wait on each other
run as one batch, and a stage that several routes share runs once.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix
from qiskit_aer.noise import NoiseModel, QuantumError

import circuits
from circuits.steps import Join, Raw, Round, Step, Twirl, Wait, in_order
from physics.aer.builder import StepBuilder
from router import Model
from router.hardware.states import State
from router.operations.execution import Made, RawLinks
from router.operations.ladder import ANY_ENDS
from router.operations.trees import Tree

Matrix = NDArray[np.complex128]
Progress = Callable[[int, int], None]  # called with the steps done and the steps in all

BATCH = 500
_ZEROS = np.diag([1, 0, 0, 0]).astype(complex)
_BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedPair:
    """The state of a pair, as simulated by Aer.

    Attributes:
        matrix: Its density matrix, given that all purification rounds succeeded. The near end is
            qubit 0.
        success: The probability that all those rounds succeed.
        last_success: The success probability of the last round, if no swap has followed it.
    """

    matrix: Matrix
    success: float = 1.0
    last_success: float = 1.0

    def __repr__(self) -> str:
        return f"<SimulatedPair: fidelity {self.fidelity:.6f}, success {self.success:.6f}>"

    @property
    def state(self) -> tuple[float, ...]:
        """The weights of Phi+, Phi-, Psi+ and Psi-."""
        return tuple(np.einsum("bi,ij,bj->b", _BELL, self.matrix, _BELL).real.tolist())

    @property
    def fidelity(self) -> float:
        """The weight of Phi+."""
        m = self.matrix
        return float((m[0, 0] + m[0, 3] + m[3, 0] + m[3, 3]).real / 2)


class StepRunner(StepBuilder):
    """Runs the steps that it builds, and remembers what each has made."""

    def __init__(self, model: Model, noise: NoiseModel | QuantumError | None = None) -> None:
        super().__init__(model, noise)
        self._simulator = AerSimulator(
            method="density_matrix", max_parallel_threads=1, fusion_enable=False
        )
        self._pairs: dict[Step, SimulatedPair] = {}
        self._bodies: dict[object, list[CircuitInstruction]] = {}

    def pairs(self, steps: Sequence[Step]) -> list[SimulatedPair]:
        """Return the pair that each step makes."""
        depths: dict[Step, int] = {}
        layers: dict[int, list[Step]] = defaultdict(list)
        for step in in_order(steps, self._pairs):
            depths[step] = 1 + max((depths.get(each, 0) for each in step.inputs), default=0)
            layers[depths[step]].append(step)
        for _, layer in sorted(layers.items()):
            for start in range(0, len(layer), BATCH):
                batch = sorted(layer[start : start + BATCH], key=_width)
                matrices = self.run([self._circuit(*each) for each in groupby(batch, _width)])
                self._pairs.update(zip(batch, map(self._pair, batch, matrices), strict=True))
        return [self._pairs[step] for step in steps]

    def trees(self, built: Sequence[list[Made[Step]]]) -> list[list[Made[SimulatedPair]]]:
        """Return what each part makes, for each tree that was built."""
        self.pairs([made[-1].pair for made in built])
        return [[each.holding(self._pairs[each.pair]) for each in made] for made in built]

    def rounds(self, inputs: Sequence[tuple[State, State]]) -> list[SimulatedPair]:
        """Return the outcome of one round on each kept and fresh raw pair."""
        raw, seconds = self.steps.raw, self.model.round_time
        purify = self.machine(self.model).purify
        return self.pairs([purify(raw(a), raw(b), ANY_ENDS, seconds) for a, b in inputs])

    def ends_of(self, trees: Iterable[tuple[Tree, RawLinks]]) -> list[SimulatedPair]:
        """Return the end-to-end pair of each tree on its links."""
        return self.pairs([self.build(tree, links)[-1].pair for tree, links in trees])

    def run(self, batch: list[QuantumCircuit]) -> list[Matrix]:
        """Return the density matrices that these circuits save, under the labels 0, 1, 2, ..."""
        result = self._simulator.run(batch, shots=1).result()
        if not result.success:
            raise RuntimeError(f"Aer failed: {result.status}")
        saved = [each.data.to_dict() for each in result.results]
        return [each[str(label)].data for each in saved for label in range(len(each))]

    def _circuit(self, width: int, steps: Iterable[Step]) -> QuantumCircuit:
        """Return one circuit that runs these steps in turn, each from its own inputs.

        Aer takes longer to start a circuit than to run a step.
        """
        circuit = QuantumCircuit(width)
        qubits = tuple(circuit.qubits)
        for label, step in enumerate(steps):
            first, *second = [self._pairs[each].matrix for each in step.inputs] or [_ZEROS]
            matrix = _side_by_side(first, second[0]) if second else first
            # Aer's SetDensityMatrix takes as long to check a matrix as a stage takes to run.
            start = Instruction("set_density_matrix", width, 0, [matrix])
            circuit._append(CircuitInstruction(start, qubits))
            for instruction in self._gates(step):
                circuit._append(instruction)
            kept = qubits[::3] if isinstance(step, Join) else qubits
            circuit._append(CircuitInstruction(SaveDensityMatrix(len(kept), str(label)), kept))
        return circuit

    def _gates(self, step: Step) -> Iterable[CircuitInstruction]:
        """Return a step's gates. Like steps share them."""
        if isinstance(step, Raw):
            return list(circuits.bell_pair(step.state).data)
        key = kind_of(step)
        if key not in self._bodies:
            self._bodies[key] = list(gates_of(step).data)
        return self._bodies[key]

    def _pair(self, step: Step, matrix: Matrix) -> SimulatedPair:
        inputs = [self._pairs[each] for each in step.inputs]
        success = math.prod((pair.success for pair in inputs), start=1.0)
        if not isinstance(step, Round):
            return SimulatedPair(matrix, success, inputs[0].last_success if len(inputs) == 1 else 1)
        agreeing = matrix[:4, :4] + matrix[12:, 12:]  # qubits 2 and 3 read 00 or 11
        chance = float(agreeing.trace().real)
        return SimulatedPair(agreeing / (chance or 1), success * chance, chance)


def _width(step: Step) -> int:
    return 2 * len(step.inputs) or 2


def gates_of(step: Step) -> QuantumCircuit:
    """Return what a step does to its inputs, up to its readouts."""
    gates = QuantumCircuit(_width(step))
    if isinstance(step, Join):
        gates.compose(circuits.swap(step.noise), inplace=True)
    elif isinstance(step, Twirl):
        gates.append(step.channel, [0, 1])
    elif isinstance(step, Round | Wait):
        gates.compose(step.block, inplace=True)
    return gates


def kind_of(step: Step) -> object:
    """Return what steps with the same gates have in common."""
    if isinstance(step, Round | Wait):
        return id(step.block)
    return id(step.noise) if isinstance(step, Join) else type(step)


def _side_by_side(first: Matrix, second: Matrix) -> Matrix:
    """Return kron(second, first), in a tenth of numpy.kron's time."""
    return (second[:, None, :, None] * first[None, :, None, :]).reshape(16, 16)
