"""`bellroute verify`."""

from typing import Any, cast

import click

import router
from bellroute import console
from bellroute.commands import inputs, options
from bellroute.commands.calibrate import LINK_OPTIONS
from bellroute.regimes import regime_of
from bellroute.regimes.in_a_slot import tables
from router.formats.schedules import read_plan_or_schedule
from router.io.documents import dump_json
from router.io.files import write_file


@click.command("verify")
@click.argument("plan_file", metavar="FILE")
@click.option(
    "--network",
    metavar="NETWORK",
    help="Run the routes on these links. A route over a missing or dead link fails.",
)
@options.model
@options.shots
@options.network
@click.option(
    "--links", is_flag=True, help="Also show each link's predicted and simulated success."
)
@options.trees
@options.require_met
@click.option("-o", "--output", metavar="FILE", help="Save the result as JSON.")
@options.json
def command(
    plan_file: str,
    *,
    network: str | None,
    links: bool,
    trees: bool,
    require_met: bool,
    output: str | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Run the routes of a plan or a schedule as circuits on Aer.

    Exits 1 unless every route keeps its promise.

    \b
    Examples:
      bellroute verify plan.json
      bellroute verify plan.json --model werner
      bellroute verify schedule.json --network after-the-cut.csv
      bellroute verify plan.json --shots 20000 --seed 1
      bellroute verify schedule.json --set t2=0.1 --shots 20000
    """
    inputs.check_outputs([output], [plan_file, network, given["model"]])
    plan = read_plan_or_schedule(plan_file)
    regime = regime_of(plan)
    if links and regime.on_demand:
        raise router.OptionError("--links is for plans; --trees shows each part of a schedule")
    inputs.check_set_nodes(given, plan)
    if not given["shots"]:
        has_pipelines = any(isinstance(route.tree, router.Pipeline) for route in plan.routes)
        is_random = has_pipelines or network
        inputs.warn_if_given(["confidence"] if is_random else ["confidence", "seed"], "--shots")
    if network is None:
        inputs.warn_if_given([*LINK_OPTIONS, "link_setting", "encoding", "columns"], "--network")
    graph = None if network is None else inputs.load_network(network, given, regime.on_demand)

    import physics

    with console.progress("Verifying") as progress:
        model = inputs.load_model(given, usual=plan.model)
        sampling = {key: given[key] for key in ("shots", "seed", "confidence")}
        verification = physics.verify(plan, model, network=graph, progress=progress, **sampling)
    if output:
        write_file(output, dump_json(verification.to_dict()))
    trees_of: Any = plan if trees else None
    if as_json:
        console.print_json(verification.to_dict())
    elif links:
        tables.show_verification(cast("physics.Verification", verification), trees_of, links=True)
    else:
        regime.tables.show_verification(verification, trees_of)
    return 0 if verification.ok and (verification.met or not require_met) else 1
