"""What the commands do with a plan or a schedule: save it, verify it, draw it and print it."""

from collections.abc import Iterable
from typing import Any

from bellroute import console
from bellroute.commands.inputs import Given, check_outputs, check_plot
from bellroute.regimes import regime_of
from router import Plan, Schedule
from router.plans.plan import names_of, unmet_text
from router.topology.graphs import Graph


def check(given: Given, read: Iterable[str | None]) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace what is read."""
    check_outputs([given["output"], given["plot"], given["report"]], [*read, given["model"]])
    check_plot(given["plot"])


def write_and_verify(made: Plan | Schedule, graph: Graph, picked: int | None, given: Given) -> Any:
    """Write the files that the options ask for. Return the verification, if one was wanted."""
    if given["output"]:
        regime_of(made).exports.save(made, given["output"])
    verification = None
    if given["verify"] or given["report"]:
        import physics

        with console.progress("Verifying") as progress:
            if given["report"]:
                from bellroute.report.page import write_report

                calibration = physics.calibrate(plan=made, progress=progress)
                write_report(calibration, given["report"], graph, made)
                verification = calibration.verification
            else:
                verification = physics.verify(made, progress=progress)
    if given["plot"]:
        from bellroute.plots.network import plot_plan

        plot_plan(made, graph, given["plot"], verification=verification, request=picked)
    return verification


def present(made: Plan | Schedule, graph: Graph, picked: int | None, given: Given) -> int:
    """Do what the options ask for, and return the exit code."""
    regime, verification = regime_of(made), write_and_verify(made, graph, picked, given)
    if given["as_json"]:
        console.print_json(
            made.to_dict() | ({"verification": verification.to_dict()} if verification else {})
        )
    else:
        regime.tables.show(made, given["trees"])
        if verification:
            console.say()
            regime.tables.show_verification(verification)
        elif given["require_met"] and made.unmet:
            console.say(unmet_text(made.unmet, names_of(made)))
    is_met = verification.met if verification else not made.unmet
    return int(bool(verification and not verification.ok) or (given["require_met"] and not is_met))
