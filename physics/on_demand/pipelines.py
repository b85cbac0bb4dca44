"""Verifying a pipeline by simulating its events with Aer's channels until the verdict is clear."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from physics.on_demand.sampling import EventSample, is_below_bound, worst_pairs
from router import LimitError, ScheduledRoute
from router.on_demand.operations import Operations
from router.on_demand.pipelines.batches import MOST_BATCHES, Means
from router.on_demand.pipelines.simulation import DEVIATIONS, MOST_EVENTS, Simulation
from router.on_demand.pipelines.stages import Pipeline

# Every run aims at least for these standard errors: relative for the rate, absolute for fidelity.
FIRST_ERRORS = 0.01, 0.001
# While a stated figure is neither confirmed nor refuted, the run goes on down to these errors.
LAST_ERRORS = 0.003, 0.0002


def simulate(
    pipeline: Pipeline,
    route: ScheduledRoute,
    threshold: float,
    operations: Operations[Any],
    *,
    deliveries: int,
    seed: str,
) -> Simulation:
    """Simulate at least `deliveries` pairs, and double the run until the verdict is clear.

    The run also ends at the limit on events. A run that does not reach a steady state is returned
    too, but supports no verdict, and its `unsettled` gives the reason.

    Raises:
        LimitError: If no pair is delivered, or simulating `deliveries` pairs would take minutes.
    """
    simulation = Simulation(pipeline, operations, seed)
    try:
        simulation.check_effort(deliveries)
    except LimitError:
        if not simulation.batches.count or deliveries > simulation.least_deliveries:
            raise
        return simulation
    simulation.run(deliveries, MOST_EVENTS)
    simulation.run_to(FIRST_ERRORS, MOST_EVENTS)
    while (
        simulation.events < MOST_EVENTS
        and not simulation.unsettled
        and _is_open(simulation.means(), route, threshold)
    ):
        simulation.run(2 * simulation.batches.count, MOST_EVENTS)
        simulation.run_to(FIRST_ERRORS, MOST_EVENTS)
    return simulation


def _is_open(means: Means, route: ScheduledRoute, threshold: float) -> bool:
    """Tell whether the threshold or a stated figure is too close to the result to be decided."""
    in_fidelity = DEVIATIONS * means.fidelity_error
    if in_fidelity > 1e-9 and abs(means.fidelity - threshold) < in_fidelity:
        return True
    if means.fidelity_error > LAST_ERRORS[1] and abs(means.fidelity - route.fidelity) < in_fidelity:
        return True
    # To show that a demand is met, the standard error must be small compared with the rate error
    # that the schedule allows for. A quarter of that is taken as small enough.
    is_rough = means.rate_error > min(LAST_ERRORS[0], route.rate_error / 4 or LAST_ERRORS[0])
    return is_rough and abs(route.rate / means.rate - 1) < DEVIATIONS * means.rate_error


def sample_of(pipeline: Pipeline, simulation: Simulation, confidence: float) -> EventSample:
    """Return a run's results with confidence intervals. Qubit counts are the pipeline's own."""
    means, (gaps, fidelities) = simulation.means(), simulation.batches.after_warm_up()
    # A long run has over 40 batches after its warm-up, so 32 degrees of freedom are conservative.
    width = float(stdtrit(MOST_BATCHES // 3, (1 + confidence) / 2))
    worst = worst_pairs(fidelities)
    return EventSample(
        deliveries=simulation.batches.count,
        rate=means.rate,
        rate_low=means.rate * max(1 - width * means.rate_error, 0.0),
        rate_high=means.rate * (1 + width * means.rate_error),
        fidelity=means.fidelity,
        low=max(means.fidelity - width * means.fidelity_error, 0.0),
        high=min(means.fidelity + width * means.fidelity_error, 1.0),
        time_95=float(np.quantile(gaps, 0.95)),
        fidelity_5=float(worst[-1]),
        worst_mean=float(worst.mean()),
        qubits=tuple(pipeline.qubits()[node] for node in pipeline.path),
        interfaces=tuple(pipeline.interfaces()[node] for node in pipeline.path),
        contradicts="worst pair" if is_below_bound(fidelities, simulation.forecast()) else None,
        worst=float(worst[0]),
    )
