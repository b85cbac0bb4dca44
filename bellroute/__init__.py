"""A designer's questions, comparisons, sweeps, plots and reports.

`frontier` and `all_pairs` say what a network can give, and `tolerance` what hardware it takes.
`compare` runs several algorithms on one input, and `sweep`, `load_study` and `read_sweep` on many.
`plot_plan` and `write_report` draw. Routing is in `router`, and verification in `physics`, whose
main functions and types are offered here too.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bellroute.comparison import Comparison, Entry, compare
    from bellroute.plots.network import plot_plan
    from bellroute.questions.frontiers import Frontier, FrontierPoint, frontier
    from bellroute.questions.pairs import AllPairs, all_pairs
    from bellroute.questions.tolerances import Tolerance, Trial, tolerance
    from bellroute.report.page import write_report
    from bellroute.sweeps.results import Results
    from bellroute.sweeps.runner import sweep
    from bellroute.sweeps.store import read_sweep
    from bellroute.sweeps.study import Study, load_study
    from physics import calibrate, verify
    from router import (
        BellrouteError,
        Demand,
        Fibre,
        Model,
        Plan,
        Request,
        Schedule,
        fill_links,
        forecast,
        read_network,
        route,
        schedule,
    )

# Each is imported on first use, so that the command line starts without Qiskit or Matplotlib.
_NAMES = {
    "bellroute.comparison": ("Comparison", "Entry", "compare"),
    "bellroute.plots.network": ("plot_plan",),
    "bellroute.questions.frontiers": ("Frontier", "FrontierPoint", "frontier"),
    "bellroute.questions.pairs": ("AllPairs", "all_pairs"),
    "bellroute.questions.tolerances": ("Tolerance", "Trial", "tolerance"),
    "bellroute.report.page": ("write_report",),
    "bellroute.sweeps.results": ("Results",),
    "bellroute.sweeps.runner": ("sweep",),
    "bellroute.sweeps.store": ("read_sweep",),
    "bellroute.sweeps.study": ("Study", "load_study"),
    "physics": ("calibrate", "verify"),
    "router": (
        "BellrouteError",
        "Demand",
        "Fibre",
        "Model",
        "Plan",
        "Request",
        "Schedule",
        "fill_links",
        "forecast",
        "read_network",
        "route",
        "schedule",
    ),
    "router.version": ("__version__",),
}

__all__ = [
    "AllPairs",
    "BellrouteError",
    "Comparison",
    "Demand",
    "Entry",
    "Fibre",
    "Frontier",
    "FrontierPoint",
    "Model",
    "Plan",
    "Request",
    "Results",
    "Schedule",
    "Study",
    "Tolerance",
    "Trial",
    "all_pairs",
    "calibrate",
    "compare",
    "fill_links",
    "forecast",
    "frontier",
    "load_study",
    "plot_plan",
    "read_network",
    "read_sweep",
    "route",
    "schedule",
    "sweep",
    "tolerance",
    "verify",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'bellroute' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
