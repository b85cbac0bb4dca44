"""Two coupled qubits of a real device, as a model keeps them.

The router reads only the `factors` and the times. All else is there so that `physics` can run the
device's own gates again, without the backend.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from router import checks
from router.errors import ModelError
from router.hardware.frozen import Frozen, thawed

# The factors of each operation: for a round, the check's, three kept and three checked.
OPERATIONS = {"round": 7, "rotated_round": 7, "swap": 3}
# The qubits that each operation reads.
READ = {"round": (1,), "rotated_round": (1,), "swap": (0, 1)}


@dataclass(frozen=True)
class Device:
    """A node's two qubits. Qubit 0 holds the kept pair and controls the CX; qubit 1 is read.

    Attributes:
        backend: The name of the device.
        qubits: The two qubits' numbers on it.
        t1: Their relaxation times in seconds.
        t2: Their dephasing times.
        readout_time: The seconds that reading each takes.
        misread: For each, the chances that 0 is read as 1, and that 1 is read as 0.
        gates: The seconds and the error of each native gate, by its name and qubits: "ecr 0 1".
        circuits: Each operation in native gates. One with angles has them last: "rz 0 : 1.57".
        factors: What Aer measured each operation to multiply the correlations by.
    """

    backend: str
    qubits: tuple[int, int]
    t1: tuple[float, float]
    t2: tuple[float, float]
    readout_time: tuple[float, float]
    misread: tuple[tuple[float, float], tuple[float, float]]
    gates: Mapping[str, tuple[float, float]]
    circuits: Mapping[str, tuple[str, ...]]
    factors: Mapping[str, tuple[float, ...]]

    @classmethod
    def from_dict(cls, given: Any) -> "Device":
        """Return the device that `to_dict` gave."""
        keys = [field.name for field in dataclasses.fields(cls)]
        if not isinstance(given, Mapping) or given.keys() != set(keys):
            raise ModelError(
                f"a device must have the keys {', '.join(keys)}; "
                "`bellroute device` writes such a file"
            )
        device = cls(**Frozen(given))
        device._check()
        return device

    def to_dict(self) -> dict[str, Any]:
        """Return the device as it stands in a model file."""
        found: dict[str, Any] = thawed(vars(self))
        return found

    def __hash__(self) -> int:
        return hash((self.backend, self.qubits))

    def round_factors(self, protocol: str) -> tuple[float, ...]:
        """Return the factors of this protocol's round."""
        return self.factors[operation_of(protocol)]

    def twirl_gate(self, qubit: int) -> str | None:
        """Return the gate that stands for a twirl's Pauli: X, or else the slowest on the qubit."""
        own = [key for key in self.gates if key.split()[1:] == [str(qubit)]]
        return (
            f"x {qubit}"
            if f"x {qubit}" in own
            else max(own, key=self.gates.__getitem__, default=None)
        )

    def seconds(self, operation: str) -> float:
        """Return how long an operation takes: its twirl, its gates, and then its readout."""
        clocks = {"0": 0.0, "1": 0.0}
        for step in (*filter(None, map(self.twirl_gate, (0, 1))), *self.circuits[operation]):
            key = step.partition(" : ")[0]
            qubits = key.split()[1:]
            start = max((clocks.get(qubit, 0.0) for qubit in qubits), default=0.0)
            clocks |= dict.fromkeys(qubits, start + self.gates[key][0])
        return max(clocks.values()) + max(self.readout_time[qubit] for qubit in READ[operation])

    def _check(self) -> None:
        tables = self.gates, self.circuits, self.factors
        if not (isinstance(self.backend, str) and all(isinstance(t, Mapping) for t in tables)):
            raise ModelError(
                "a device's backend must be text, and its gates, "
                "circuits and factors must be tables"
            )
        _numbers(self.qubits, "qubits", 2)
        _numbers(self.readout_time, "readout_time", 2)
        for t1, t2 in zip(_numbers(self.t1, "t1", 2), _numbers(self.t2, "t2", 2), strict=True):
            if not 0 < t2 <= 2 * t1:
                raise ModelError("a device's t2 must be above 0, and at most twice its t1")
        if not (isinstance(self.misread, tuple) and len(self.misread) == 2):
            raise ModelError("a device's misread needs an entry for each qubit")
        for name, figures in [*self.gates.items(), *(("misread", each) for each in self.misread)]:
            _numbers(figures, name, 2, high=1)
        for name, count in OPERATIONS.items():
            _numbers(self.factors.get(name), f"factors of {name}", count, high=1)
            steps = checks.sequence(self.circuits.get(name), f"a device's {name}", ModelError)
            for step in steps:
                checks.one_of(str(step).partition(" : ")[0], "native gate", self.gates, ModelError)


def operation_of(protocol: str) -> str:
    """Return the name of the operation that is a node's half of this protocol's round."""
    return "rotated_round" if protocol == "dejmps" else "round"


def _numbers(given: Any, name: str, count: int, high: float = 1e12) -> list[float]:
    name = f"a device's {name}"
    values = checks.sequence(given, name, ModelError)
    if len(values) != count:
        raise ModelError(f"{name} must be {count} numbers")
    return [checks.number(value, f"each of {name}", 0, high, ModelError) for value in values]
