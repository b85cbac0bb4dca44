"""`verify`: testing each promise of a plan or a schedule on Aer."""

import dataclasses
from typing import Any, overload

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.runner import Progress
from physics.given_links import Moved, moved_onto
from physics.idle import warn_of_idle_changes
from physics.in_a_slot import verification as in_a_slot
from physics.in_a_slot.verdicts import Verification
from physics.intervals import check_confidence
from physics.on_demand import verification as on_demand
from physics.on_demand.verdicts import ScheduleVerification
from physics.options import Options
from physics.request_checks import request_checks
from router import Plan, Schedule, checks, load_model
from router.hardware.loading import ModelLike
from router.limits import MAX_SHOTS
from router.plans.auditing import check_plan
from router.topology.graphs import Graph, check_graph
from router.topology.hardware import warn_of_other_names


@overload
def verify(plan: Plan, model: ModelLike | None = None, **options: Any) -> Verification: ...


@overload
def verify(
    plan: Schedule, model: ModelLike | None = None, **options: Any
) -> ScheduleVerification: ...


def verify(  # type: ignore[misc]
    plan: Plan | Schedule,
    model: ModelLike | None = None,
    *,
    network: Graph | None = None,
    noise: NoiseModel | QuantumError | None = None,
    shots: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
    progress: Progress | None = None,
    diagnose: bool = True,
) -> Verification | ScheduleVerification:
    """Run every route of a plan or a schedule on Aer, and compare its fidelity with its threshold.

    Args:
        plan: The plan or the schedule.
        model: The hardware to run the same trees on. By default, the plan's own.
        network: The links to run them on, by default the plan's own. A link that it lacks, or that
            makes no pairs in it, fails the routes that use it.
        noise: More noise, on top of the model's: an Aer `NoiseModel` with all-qubit errors on
            "cx", "h", "rx", "x", "z", "measure" or "id" (a memory, after each round and before the
            swaps), or a `QuantumError`, which goes on "id" if it has one qubit and else on "cx".
        shots: Also run each route this many times with real measurements, and judge by those.
            For a schedule, play out this many deliveries of each route by event simulation. A
            pipeline is always simulated, and then for at least so many.
        seed: Seeds the shots and the simulations.
        confidence: The level of each route's interval.
        progress: Called with the routes done and the routes in all.
        diagnose: Find the node or link that costs each failing route most.

    Returns:
        Each route's and each request's promise beside its result, and the verdicts.

    Raises:
        BellrouteError: On bad input. A broken promise is a result, not an error.

    >>> import networkx as nx, router
    >>> graph = router.fill_links(nx.path_graph(3), 0.85, 10)
    >>> plan = router.route(graph, [router.Request(0, 2, 0.9)])
    >>> verify(plan).ok, verify(plan, model="werner").ok
    (True, False)
    >>> graph.remove_edge(1, 2)
    >>> verify(plan, network=graph).routes[0].lost
    ('link 1 - 2 is missing from the network',)
    """
    plan = plan if isinstance(plan, Schedule) else check_plan(plan)
    moved = moved_onto(plan, None if network is None else check_graph(network), True)
    return verify_moved(
        moved,
        model,
        noise=noise,
        shots=shots,
        seed=seed,
        confidence=confidence,
        progress=progress,
        diagnose=diagnose,
    )


def verify_moved(
    moved: Moved,
    model: ModelLike | None,
    *,
    shots: int | None,
    seed: int,
    confidence: float,
    progress: Progress | None,
    noise: NoiseModel | QuantumError | None = None,
    diagnose: bool = True,
    with_losses: bool = False,
) -> Verification | ScheduleVerification:
    """Verify a plan or a schedule that is on its links. A calibration also asks for the losses."""
    plan = moved.plan
    hardware = plan.model if model is None else load_model(model)
    shots = None if shots is None else checks.whole(shots, "shots", 1, MAX_SHOTS)
    seed, confidence = checks.seed(seed), check_confidence(confidence)
    if hardware.nodes.keys() - plan.model.nodes.keys():
        warn_of_other_names(hardware, (node for route in plan.routes for node in route.path))
    if model is not None:
        warn_of_idle_changes(plan, hardware)
    options = Options(
        noise=noise,
        shots=shots,
        seed=seed,
        confidence=confidence,
        progress=progress,
        diagnose=diagnose,
        lost=moved.lost,
    )
    regime: Any = on_demand if isinstance(plan, Schedule) else in_a_slot
    found: Verification | ScheduleVerification = moved.judged(
        regime.verify(plan, hardware, options)
    )
    if with_losses:
        found = regime.with_losses(plan, found)
    return dataclasses.replace(found, requests=request_checks(plan, found))
