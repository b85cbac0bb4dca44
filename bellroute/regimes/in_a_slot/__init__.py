"""The regime of plans: each link has many pairs ready in each time slot."""

import router
from bellroute.regimes.base import Regime
from bellroute.regimes.in_a_slot import exports, questions, tables
from router.io.records import Record
from router.routing import SOLVER_MODULES

_COMPARED = {"delivered": ".2f", "throughput": ".2f", "mean_fidelity": ".4f", "utilisation": ".1%"}


def _figures(made: router.Plan) -> Record:
    return {key: getattr(made, key) for key in (*_COMPARED, "bound")}


IN_A_SLOT = Regime(
    on_demand=False,
    noun="plan",
    per="a slot",
    answer_version=1,
    plan=router.route,
    algorithms=router.ALGORITHMS,
    function_options=(),
    solver_modules=SOLVER_MODULES,
    figures=_figures,
    compared=_COMPARED,
    tables=tables,
    exports=exports,
    questions=questions,
)
