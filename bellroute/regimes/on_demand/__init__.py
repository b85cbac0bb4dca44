"""The regime of schedules: links make pairs at random times, and each is used as it comes."""

import router
from bellroute.regimes.base import Regime
from bellroute.regimes.on_demand import exports, questions, tables
from router.io.records import Record
from router.scheduling import SCHEDULE, SCHEDULE_ALGORITHMS, SCHEDULE_OPTIONS, SOLVER_MODULE

# These options set the timetable, so every algorithm takes them.
_COMMON = tuple(key for key in SCHEDULE_OPTIONS if key != "pipeline")


def _figures(made: router.Schedule) -> Record:
    # As in the sum, pairs beyond those that a demand wants do not count.
    useful = (min(each.delivered, each.request.wanted) for each in made.requests)
    return {
        "delivered": made.delivered,
        "least": min(useful, default=0.0),
        "key_rate": made.key_rate,
        "mean_fidelity": made.mean_fidelity,
    }


ON_DEMAND = Regime(
    on_demand=True,
    noun="schedule",
    per="a second",
    answer_version=2,
    plan=router.schedule,
    algorithms=dict.fromkeys(SCHEDULE_ALGORITHMS, _COMMON) | {SCHEDULE: SCHEDULE_OPTIONS},
    function_options=_COMMON,
    solver_modules=dict.fromkeys([*SCHEDULE_ALGORITHMS, None], SOLVER_MODULE),
    figures=_figures,
    compared={"delivered": ".4g", "least": ".4g", "key_rate": ".4g", "mean_fidelity": ".4f"},
    tables=tables,
    exports=exports,
    questions=questions,
)
