"""What the commands do with a plan or a schedule: save it, verify it, draw it and print it."""

from typing import Any

import router
from bellroute import console, schedule_views, views
from bellroute.commands.inputs import Given
from router import Plan, Schedule
from router.plans.plan import unmet_text
from router.topology.graphs import Graph


def present(made: Plan | Schedule, graph: Graph, picked: int | None, given: Given) -> int:
    """Do what the options ask for, and return the exit code."""
    if given["output"]:
        save(made, given["output"])
    verification = None
    if given["verify"]:
        import physics

        with console.progress("Verifying") as progress:
            verification = physics.verify(made, progress=progress)
    if given["plot"]:
        from bellroute.plots.network import plot_plan

        plot_plan(made, graph, given["plot"], verification=verification, request=picked)
    if given["as_json"]:
        console.print_json(
            made.to_dict() | ({"verification": verification.to_dict()} if verification else {})
        )
    else:
        if isinstance(made, Schedule):
            schedule_views.show_schedule(made, given["trees"])
        else:
            views.show_plan(made, given["trees"])
        if verification:
            console.say()
            show_verification(made, verification)
        elif given["require_met"] and made.unmet:
            console.say(unmet_text(made.unmet))
    is_met = verification.met if verification else not made.unmet
    return int(bool(verification and not verification.ok) or (given["require_met"] and not is_met))


def save(made: Plan | Schedule, path: Any) -> None:
    """Write a plan or a schedule."""
    if isinstance(made, Schedule):
        router.write_schedule(made, path)
    else:
        router.write_plan(made, path)


def show_verification(
    made: Plan | Schedule, verification: Any, links: bool = False, trees: bool = False
) -> None:
    """Print the verification of a plan or a schedule."""
    if isinstance(made, Schedule):
        schedule_views.show_verification(verification, made if trees else None)
    else:
        views.show_verification(verification, links, trees)
