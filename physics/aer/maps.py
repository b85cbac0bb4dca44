"""What a link, a wait, a round and a swap do to any pair at all, measured on Aer.

On demand, a step's inputs differ from one attempt to the next. So each of their qubits starts
entangled with a reference qubit, and one run of the density-matrix simulator gives the step's whole
linear map (its Choi state). A state is the 16 expectation values of Pauli operators on a pair.
"""

import itertools
from collections.abc import Collection

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli

from circuits.steps import Join, Round, Step
from physics.aer.runner import StepRunner, gates_of, kind_of
from router import Model, ModelError, NodeHardware
from router.on_demand.densities import Array
from router.on_demand.operations import Operations
from router.operations.trees import Ends
from router.plans.route import Links
from router.topology.graphs import Node

_DIAGONAL = "II", "XX", "-YY", "ZZ"
_OTHERS = [a + b for a, b in itertools.product("IXYZ", repeat=2) if a != b]
# Each entry's Pauli at the far end, and then at the near one.
_LABELS = [label.lstrip("-") for label in (*_DIAGONAL, *_OTHERS)]
_PAULIS = np.array([Pauli(label).to_matrix() for label in (*_DIAGONAL, *_OTHERS)])
# Entries of a map that differ by less than this are equal.
_EXACT = 1e-8
# Qiskit drops each term of a channel whose weight is under 1e-8. So a wait is only this exact, and
# an entry that never falls by more does not decay.
_DROPPED = 1e-7


class AerOperations(Operations[Step]):
    """The maps from Aer.

    Args:
        links: The links.
        runner: Builds and runs the circuits, with the user's noise.
        is_bell_diagonal: Whether all noise is known to keep pairs so. Then four values are enough.
        model: Other hardware than that of `runner`, with the same protocol.
    """

    def __init__(
        self, links: Links, runner: StepRunner, is_bell_diagonal: bool, model: Model | None = None
    ) -> None:
        model = model or runner.model
        super().__init__(links, model, runner.machine, (Step(()), Step(())))
        self._runner, self._size = runner, 4 if is_bell_diagonal else 16
        self._maps: dict[object, Array] = {}
        self._rates: dict[tuple[NodeHardware, NodeHardware], Array] = {}

    def state_of(self, pair: Step) -> Array:
        [made] = self._runner.pairs([pair])
        state: Array = np.einsum("oij,ji->o", _PAULIS, made.matrix).real
        return self._cut(state)

    def tensor_of(self, pair: Step) -> Array:
        return self._cut(self._map_from_probes(pair))

    def qubit_decays(self, ends: Ends) -> tuple[Array, Array]:
        """An entry decays at each end as its own Pauli there does beside an identity."""
        rates = self._timed_decays(ends)
        near = rates[[_LABELS.index("I" + label[1]) for label in _LABELS]]
        far = rates[[_LABELS.index(label[0] + "I") for label in _LABELS]]
        return near[: self._size], far[: self._size]

    def storing(self, ends: Ends, nodes: Collection[Node]) -> Array:
        stored = self._runner.machine(self.model).store(self._probes[0], ends, nodes)
        return self.tensor_of(stored).diagonal()

    def _timed_decays(self, ends: Ends) -> Array:
        """Time each entry's decay, and make sure that it is exponential and mixes no entries."""
        nodes = self.model.node(ends[0]), self.model.node(ends[1])
        if nodes not in self._rates:
            stated = {time for node in nodes for time in (node.t1, node.dephasing_time) if time}
            times = sorted(stated) or [1.0]
            times.append(times[0] / 3)
            waits = [self._machine.wait(self._probes[0], ends, time) for time in times]
            maps = np.array([self._map_from_probes(wait) for wait in waits])
            exponents = -np.log(np.clip(maps.diagonal(axis1=1, axis2=2), 1e-300, 1))
            # Each entry is read at the time by which it has fallen nearest to 1/e.
            best = np.abs(np.log(np.maximum(exponents, 1e-300))).argmin(axis=0)
            found = exponents[best, np.arange(16)]
            rates = np.where(found > _DROPPED, found, 0) / np.array(times)[best]
            if not np.allclose(maps, [np.diag(np.exp(-rates * t)) for t in times], 0, _DROPPED):
                raise ModelError(
                    f"the memories of {ends[0]} and {ends[1]} do not decay exponentially on Aer, "
                    "so the effect of a wait of random length cannot be calculated exactly"
                )
            self._rates[nodes] = rates
        return self._rates[nodes]

    def _cut(self, values: Array) -> Array:
        """Return a state or a map on as many entries as are kept. Nothing may go to the others."""
        inputs = (slice(self._size),) * (values.ndim - 1)
        if np.abs(values[(slice(self._size, None), *inputs)]).max(initial=0) > _EXACT:
            raise ModelError("this noise does not keep pairs Bell-diagonal on Aer")
        return values[(slice(self._size), *inputs)]

    def _map_from_probes(self, step: Step) -> Array:
        """Return the map from the probes behind a step to its output."""
        if not step.inputs:
            return np.eye(16)
        kind = kind_of(step)
        if kind not in self._maps:
            self._maps[kind] = self._measure(step)
        found, inputs = self._maps[kind], [self._map_from_probes(each) for each in step.inputs]
        if len(inputs) == 1:
            return np.tensordot(found, inputs[0], 1)
        tensor: Array = inputs[0].T @ found @ inputs[1]
        return tensor

    def _measure(self, step: Step) -> Array:
        """Return the map of one step."""
        count = 2 * len(step.inputs)
        qubits, references = list(range(count)), list(range(count, 2 * count))
        circuit = QuantumCircuit(2 * count)
        circuit.h(references)
        circuit.cx(references, qubits)
        circuit.compose(gates_of(step), qubits, inplace=True)
        kept = [0, 3] if isinstance(step, Join) else qubits
        circuit.save_density_matrix(kept + references, label="0")
        [choi] = self._runner.run([circuit])
        if count == 2:
            terms = np.einsum(
                "apAP,oPp,iaA->oi", choi.reshape([4] * 4), *[_PAULIS] * 2, optimize=True
            )
            return np.array(terms.real)
        if isinstance(step, Round):  # keep the blocks in which qubits 2 and 3 read 00 or 11
            blocks = choi.reshape(16, 4, 4, 16, 4, 4)
            choi = blocks[:, 0, :, :, 0] + blocks[:, 3, :, :, 3]
        choi = choi.reshape([4] * 6)
        return np.array(
            np.einsum("bapBAP,oPp,iaA,jbB->oij", choi, *[_PAULIS] * 3, optimize=True).real
        )
