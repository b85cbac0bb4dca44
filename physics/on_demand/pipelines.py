"""Verifying a pipeline: its event simulation with Aer's maps, until the verdict is clear."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from physics.on_demand.sampling import EventSample, is_below_bound, worst_pairs
from router import LimitError, ScheduledRoute
from router.on_demand.operations import Operations
from router.on_demand.pipelines.batches import MOST_BATCHES, Means
from router.on_demand.pipelines.simulation import DEVIATIONS, MOST_EVENTS, Simulation
from router.on_demand.pipelines.stages import Pipeline

# The run is at least so long that the rate and the fidelity have these standard errors.
FIRST_ERRORS = 0.01, 0.001
# A stated figure that is neither confirmed nor refuted is pursued until the errors are these.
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
    """Return a run of at least so many deliveries, doubled until it decides or reaches its limit.

    A run that cannot settle is returned too. It says why in `unsettled`, and proves nothing.

    Raises:
        LimitError: If no pair comes, or the deliveries that are asked for would take minutes.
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
    """Tell whether the threshold or a stated figure lies within the reach of the errors."""
    in_fidelity = DEVIATIONS * means.fidelity_error
    if in_fidelity > 1e-9 and abs(means.fidelity - threshold) < in_fidelity:
        return True
    if means.fidelity_error > LAST_ERRORS[1] and abs(means.fidelity - route.fidelity) < in_fidelity:
        return True
    # To show that a demand is met, the error must be small beside the margin of its promise.
    is_rough = means.rate_error > min(LAST_ERRORS[0], route.rate_error / 4 or LAST_ERRORS[0])
    return is_rough and abs(route.rate / means.rate - 1) < DEVIATIONS * means.rate_error


def sample_of(pipeline: Pipeline, simulation: Simulation, confidence: float) -> EventSample:
    """Return what a run shows, with intervals. A pipeline holds just the qubits that it states."""
    means, (gaps, fidelities) = simulation.means(), simulation.batches.after_warm_up()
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
