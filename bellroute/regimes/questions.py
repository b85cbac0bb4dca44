"""What frontiers and tolerances do alike for plans and for schedules."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from router import Plan, Schedule

Made = TypeVar("Made", Plan, Schedule)

# The work for each plan of a tolerance, which makes a few dozen of them.
TRIAL_WORK = 0.5
# The work that a question gives each schedule by default, if it has pipelines to simulate.
PIPELINE_WORK = 4.0


def with_default_work(options: Mapping[str, Any], work: float) -> dict[str, Any]:
    """Return a planner's options, with this work limit if they have no limit of either kind."""
    if options.get("work_limit") is None and options.get("time_limit") is None:
        return {**options, "work_limit": work}
    return dict(options)


def with_raised_threshold(made: Made, fidelities: Iterable[float]) -> Made:
    """Raise the threshold of a plan's or a schedule's only request to the least of `fidelities`."""
    given: Any = made.requests[0]
    threshold = max(min(fidelities, default=0), given.request.min_fidelity)
    given = dataclasses.replace(
        given, request=dataclasses.replace(given.request, min_fidelity=threshold)
    )
    return dataclasses.replace(made, requests=(given,), bottlenecks=())
