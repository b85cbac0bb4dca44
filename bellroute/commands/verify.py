"""`bellroute verify`."""

from typing import Any

import click

import router
from bellroute import console, views
from bellroute.commands import inputs, options
from router.io.documents import dump_json
from router.io.files import write_file


@click.command("verify")
@click.argument("plan_file", metavar="PLAN")
@options.model
@options.shots
@options.seed
@click.option(
    "--links", is_flag=True, help="Also show each link's predicted and simulated success."
)
@options.trees
@options.require_met
@click.option("-o", "--output", metavar="FILE", help="Save the result as JSON.")
@options.json
def command(
    plan_file: str,
    links: bool,
    trees: bool,
    require_met: bool,
    output: str | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Run a plan's routes as circuits on Aer.

    Exits 1 unless every route keeps its promise.

    \b
    Examples:
      bellroute verify plan.json
      bellroute verify plan.json --model werner
      bellroute verify plan.json --shots 20000 --seed 1
    """
    inputs.check_outputs([output], [plan_file, given["model"]])
    plan = router.read_plan(plan_file)

    import physics

    with console.progress("Verifying") as progress:
        model = inputs.load_model(given, usual=plan.model)
        sampling = {key: given[key] for key in ("shots", "seed", "confidence")}
        verification = physics.verify(plan, model, progress=progress, **sampling)
    if output:
        write_file(output, dump_json(verification.to_dict()))
    if as_json:
        console.print_json(verification.to_dict())
    else:
        views.show_verification(verification, links, trees)
    return 0 if verification.ok and (verification.met or not require_met) else 1
