"""A tree's forecast, from ever finer cells of time, with an estimate of its error."""

import math
from typing import Any

import numpy as np

from router.budgets import Budget
from router.errors import LimitError
from router.hardware.states import weights
from router.io.text import brief_path
from router.on_demand.densities import Array
from router.on_demand.forecasts import SHARES, Forecast, PartForecast
from router.on_demand.operations import Operations
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import Completion, Waiting
from router.on_demand.worst_pairs import worst_fidelity

# The largest errors of a forecast: relative for the rate and `time_95`, absolute for the fidelity.
RATE_ERROR, TIME_ERROR, FIDELITY_ERROR = 1e-3, 5e-3, 1e-4
# Discrete attempts make the densities jagged, so that they converge slowly. From COARSE_RESOLUTION
# on, errors may then be COARSE_FACTOR times as large.
COARSE_RESOLUTION, COARSE_FACTOR = 64, 5
# A cell that contains a cut-off adds a small error that halving may not reveal. So any error other
# than 0 is stated as at least these fractions of the rate and of the infidelity.
LEAST_ERRORS = 1e-4, 3e-5
RESOLUTIONS = 16, 32, 64, 128, 256, 512, 1024, 2048, 4096
# Two coarse grids can agree although both hide the peaks of a comb. So the resolution must be COMB
# times the `sharpness` of every inner part, but need not exceed FINEST_COMB.
COMB, FINEST_COMB = 48, 1024
# The resolution times the number of distinct parts may not exceed this.
MOST_CELLS = 500_000


def resolve(tree: TimedTree, operations: Operations[Any], budget: Budget | None = None) -> Forecast:
    """Return a tree's forecast, refining the time grid until two successive results agree."""
    parts, coarse, earlier = {part for _, part in tree.walk()}, None, np.zeros(2)
    resolutions = [each for each in RESOLUTIONS if each * len(parts) <= MOST_CELLS]
    for resolution in resolutions:
        fine = Waiting(operations, resolution, budget).outcomes(tree)
        if coarse:
            # Errors fall fourfold at each halving, so a change that falls by more is a coincidence.
            changes = _changes(coarse, fine)
            errors, earlier = np.maximum(changes, earlier / 4), changes
            errors = np.maximum(errors, _unresolved(fine))
            sharpness = max((each.sharpness for each in fine[1:]), default=0)
            is_fine = resolution >= min(COMB * sharpness, FINEST_COMB, resolutions[-1])
            slack = COARSE_FACTOR if fine[0].attempt_time and resolution >= COARSE_RESOLUTION else 1
            is_settled = errors[0] <= slack * RATE_ERROR and errors[1] <= slack * FIDELITY_ERROR
            if is_fine and is_settled:
                found = _extrapolated(tree, coarse, fine, errors, operations)
                if found:
                    return found
        coarse = fine
    why = "its rates, cut-offs and delays differ too widely"
    if coarse and _unresolved(coarse)[0] > RATE_ERROR:
        why = "a cut-off ends too near a moment when a pair can arrive; change it by a few percent"
    raise LimitError(f"the forecast of route {brief_path(tree.path)} does not settle: {why}")


def _changes(coarse: list[Completion], fine: list[Completion]) -> Array:
    """Return the largest relative change in any part's rate, and the largest in any state."""
    both = list(zip(coarse, fine, strict=True))
    in_rate = max(abs(a.seconds / b.seconds - 1) for a, b in both)
    return np.array([in_rate, max(np.abs(a.state - b.state)[:4].sum() / 4 for a, b in both)])


def _unresolved(outcomes: list[Completion]) -> Array:
    """Return the errors in rate and fidelity from teeth too near a cut-off for halving to reveal.

    A pair that waits until the cut-off is assumed to have 1.5 times the mean infidelity.
    """
    share = math.hypot(*{each.unresolved for each in outcomes})
    return share * np.array([1, (1 - outcomes[0].fidelity) / 2])


def _extrapolated(
    tree: TimedTree,
    coarse: list[Completion],
    fine: list[Completion],
    errors: Array,
    operations: Operations[Any],
) -> Forecast | None:
    """Return the forecast from two resolutions, or None if they disagree on `time_95`.

    That quantile can jump from one herald to the next, so a difference of one attempt is allowed.
    """
    both = list(zip(coarse, fine, strict=True))
    restart, attempt_time = operations.model.restart_time, fine[0].attempt_time
    rough, times = (restart + each.density.quantiles(np.array(SHARES)) for each in both[0])
    times[0], place = restart + fine[0].soonest, SHARES.index(0.95)
    if not math.isclose(
        rough[place], times[place], rel_tol=TIME_ERROR, abs_tol=attempt_time * 1.001
    ):
        return None
    parts = tuple(
        PartForecast(
            operation=part.operation,
            depth=depth,
            source=part.path[0],
            destination=part.path[-1],
            fidelity=min(_limit(a.fidelity, b.fidelity), 1.0),
            seconds=_limit(a.seconds, b.seconds),
            cutoff=part.cutoff,
            first=part.first,
            wait=_limit(a.wait, b.wait),
            lost=b.cut_off if part.cutoff else 0.0,
            success=min(b.success, 1.0),
            setting=part.setting,
            rotate=part.rotate,
        )
        for (depth, part), (a, b) in zip(tree.walk(), both, strict=True)
    )
    floors = np.multiply(LEAST_ERRORS, (1, 1 - parts[0].fidelity))
    errors = np.where(errors > 1e-13, np.maximum(errors, floors), errors)
    x, y, z = map(_limit, coarse[0].state[1:4], fine[0].state[1:4])
    worst = worst_fidelity(tree, operations)
    return Forecast(
        rate=operations.delivery_rate(parts[0].seconds),
        fidelity=parts[0].fidelity,
        time_95=float(times[place]) if attempt_time else _limit(rough[place], times[place]),
        state=weights((x, y, z)),
        rate_error=float(errors[0]),
        fidelity_error=float(errors[1]),
        parts=parts,
        waiting_times=tuple(zip(times.tolist(), SHARES, strict=True)),
        worst_fidelity=worst and min(worst, parts[0].fidelity),
    )


def _limit(coarse: float, fine: float) -> float:
    """Return Richardson's extrapolation of a figure whose error falls fourfold at each halving."""
    return float(fine + (fine - coarse) / 3)
