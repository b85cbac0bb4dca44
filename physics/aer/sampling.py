"""Running a route shot by shot, with mid-circuit measurements and feed-forward."""

from dataclasses import dataclass

import numpy as np
from qiskit import ClassicalRegister
from qiskit_aer import AerSimulator

from circuits.dynamic import sizes, unroll
from circuits.steps import Step
from physics.intervals import binomial_interval

# With fewer accepted shots than this, no verdict is given whatever the interval says.
FEWEST_ACCEPTED = 30


@dataclass(frozen=True)
class Sample:
    """What the shots of one route show.

    Attributes:
        shots: How many were run.
        accepted: In how many every round of every hop succeeded.
        fidelity: The estimate from those, or None if there are none.
        low: The lower end of its binomial interval.
        high: The upper end.
    """

    shots: int
    accepted: int
    fidelity: float | None
    low: float
    high: float

    def verdict(self, threshold: float) -> str:
        """Return "pass" if the whole interval meets the threshold, "fail" if none of it does."""
        if self.accepted < FEWEST_ACCEPTED or self.low < threshold <= self.high:
            return "inconclusive"
        return "pass" if self.low >= threshold else "fail"


def sample_route(step: Step, shots: int, confidence: float, seed: np.random.SeedSequence) -> Sample:
    """Measure the end-to-end pair in XX, YY or ZZ, chosen at random for each shot.

    Each wrong Bell state disagrees with Phi+ in two of the three. So an accepted shot disagrees
    with chance 2 (1 - F) / 3, and one exact binomial interval gives the fidelity's.
    """
    chain = unroll(step, share_qubits=True)
    simulator, rng = (
        AerSimulator(method="statevector", fusion_enable=False),
        np.random.default_rng(seed),
    )
    checks = 2 * sizes(step)[step].rounds
    accepted = wrong = 0
    for basis, count in zip("XYZ", rng.multinomial(shots, [1 / 3] * 3), strict=True):
        if not count:
            continue
        circuit, result = chain.circuit.copy(), ClassicalRegister(2, "result")
        circuit.add_register(result)
        if basis == "Y":
            circuit.sdg(chain.ends)
        if basis != "Z":
            circuit.h(chain.ends)
        circuit.measure(chain.ends, result)
        # Near seeds, and circuits in one batch, share their shots: so each runs alone.
        job = simulator.run(circuit, shots=int(count), seed_simulator=int(rng.integers(2**62)))
        for key, times in job.result().get_counts().items():
            bits = key.replace(" ", "")[::-1]
            if bits[0:checks:2] == bits[1:checks:2]:
                accepted += times
                wrong += times * ((bits[-1] != bits[-2]) != (basis == "Y"))
    least, most = binomial_interval(wrong, accepted, (1 - confidence) / 2)
    estimate = max(0.0, 1 - 1.5 * wrong / accepted) if accepted else None
    return Sample(shots, accepted, estimate, max(0.0, 1 - 1.5 * most), max(0.0, 1 - 1.5 * least))
