"""Running a route shot by shot, with mid-circuit measurements and feed-forward."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import ClassicalRegister
from qiskit_aer import AerSimulator

from circuits.dynamic import sizes, unroll
from circuits.steps import Step
from physics.aer.runner import Progress
from physics.intervals import binomial_interval
from router.errors import counted, warn
from router.io.text import duration_text
from router.limits import MAX_CIRCUIT_PAIRS

# With fewer accepted shots than this, no verdict is given whatever the interval says.
FEWEST_ACCEPTED = 30
# A route that can expect fewer accepted shots than this is not run.
HOPELESS = 0.1
# Each shot takes a state vector of its own, and past this many qubits a gate takes milliseconds.
MOST_QUBITS = 20
# A shot's effort is its raw pairs times the size of its state vector, plus this for Aer's own work.
OVERHEAD = 2000
# So much effort takes a fraction of a second, and needs no forecast.
BRIEF = 10**7
# A forecast of fewer seconds than this is not told.
WORTH_TELLING = 3


@dataclass(frozen=True)
class Sample:
    """The fidelity of one route, estimated from shots.

    Attributes:
        shots: The number of shots that were run.
        accepted: The number of shots in which every purification round succeeded.
        fidelity: The estimate from the accepted shots, or None if there are none.
        low: The lower end of the fidelity's Clopper-Pearson confidence interval.
        high: The upper end.
    """

    shots: int
    accepted: int
    fidelity: float | None
    low: float
    high: float

    def verdict(self, threshold: float) -> str:
        """Return "pass" if the whole interval meets the threshold, and "fail" if none of it does.

        Otherwise, or with fewer than 30 accepted shots, return "inconclusive".
        """
        if self.accepted < FEWEST_ACCEPTED or self.low < threshold <= self.high:
            return "inconclusive"
        return "pass" if self.low >= threshold else "fail"


def sample_routes(
    routes: Sequence[tuple[Step, float]],
    shots: int,
    confidence: float,
    seed: int,
    progress: Progress | None = None,
) -> list[Sample]:
    """Sample each route, given as its last step and the chance that a shot is accepted.

    First it warns of a long wait, and of routes that will get no verdict. The hopeless are not run.
    """
    skipped = set()
    for number, (step, chance) in enumerate(routes, 1):
        size, expected = sizes(step)[step], shots * chance
        if size.raw_pairs > MAX_CIRCUIT_PAIRS or size.qubits > MOST_QUBITS:
            skipped.add(number)
            warn(
                f"route {number} gets no shots: its circuit would take {size.raw_pairs:,} raw "
                f"pairs on {size.qubits} qubits; verify it exactly, without shots"
            )
        elif expected < min(FEWEST_ACCEPTED, shots / 2):
            subject = f"route {number}"
            if expected < HOPELESS:
                skipped.add(number)
                subject += " gets no shots: it"
            warn(
                f"{subject} would accept about "
                f"{expected:.2g} of {shots:,} shots, and a verdict needs {FEWEST_ACCEPTED}; "
                "run more shots, or verify it exactly, without shots"
            )
    _tell_duration([step for n, (step, _) in enumerate(routes, 1) if n not in skipped], shots)
    samples = []
    for index, each in enumerate(np.random.SeedSequence(seed).spawn(len(routes))):
        if progress:
            progress(index, len(routes))
        if index + 1 in skipped:
            samples.append(Sample(0, 0, None, 0.0, 1.0))
        else:
            samples.append(_sample(routes[index][0], shots, confidence, each))
    return samples


def _tell_duration(steps: Sequence[Step], shots: int) -> None:
    """Time a few shots of the largest route, and warn if all will take long."""
    efforts = [
        size.raw_pairs * (2**size.qubits + OVERHEAD) for size in (sizes(s)[s] for s in steps)
    ]
    if shots * sum(efforts) < BRIEF:
        return
    largest, seed = steps[efforts.index(max(efforts))], np.random.SeedSequence(0)
    few = max(3, min(shots // 20, int(BRIEF / max(efforts))))
    times = [time.perf_counter()]
    for count in (1, 1 + few):  # the difference leaves out the making of the circuit
        _sample(largest, count, 0.95, seed)
        times.append(time.perf_counter())
    each = max(times[2] - 2 * times[1] + times[0], 0) / few / max(efforts)
    seconds = each * shots * sum(efforts)
    if seconds > WORTH_TELLING:
        routes = counted(len(steps), "route")
        warn(f"{shots:,} shots of {routes} will take about {duration_text(seconds)}")


def _sample(step: Step, shots: int, confidence: float, seed: np.random.SeedSequence) -> Sample:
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
                should_differ = basis == "Y"  # as they do on Phi+
                if (bits[-1] != bits[-2]) != should_differ:
                    wrong += times
    least, most = binomial_interval(wrong, accepted, (1 - confidence) / 2)
    # Solving p = 2 (1 - F) / 3 gives F = 1 - 1.5 p, so 10% of disagreeing shots mean F = 0.85.
    estimate = max(0.0, 1 - 1.5 * wrong / accepted) if accepted else None
    return Sample(shots, accepted, estimate, max(0.0, 1 - 1.5 * most), max(0.0, 1 - 1.5 * least))
