"""`bellroute tolerance`."""

from typing import Any

import click

from bellroute import console
from bellroute.commands import inputs, options
from bellroute.questions.dials import DIALS
from bellroute.questions.tolerances import tolerance


@click.command("tolerance")
@click.argument("network")
@options.requests
@options.demands
@options.on_demand
@options.max_routes
@options.cycle
@options.pipeline
@click.option("--vary", required=True, metavar="KEY", help=f"One of {', '.join(DIALS)}.")
@click.option("--node", help="Vary it only at this node, or on its links.")
@click.option(
    "--algorithm", metavar="A", help="As for route or schedule.  [default in a slot: q-path]"
)
@options.model
@options.file_hardware
@options.network
@options.tuning
@options.verify
@options.plot
@click.option(
    "-o", "--output", metavar="FILE", help="Save the plan or schedule at the limit as JSON."
)
@options.json
def command(network: str, plot: str | None, output: str | None, as_json: bool, **given: Any) -> int:
    """Find the worst hardware on which the requests are still met.

    With --rate, or --on-demand for a table of rates, it plans as schedule does.

    \b
    Examples:
      bellroute tolerance links.csv --request A C --min-fidelity 0.9 --vary gate_error
      bellroute tolerance links.csv --requests requests.csv --vary memory --node B --verify
      bellroute tolerance links.csv --request A C --min-fidelity 0.8 --rate 1 --vary t2
    """
    inputs.check_outputs([output, plot], [network, given["requests"], given["model"]])
    inputs.check_plot(plot)
    regime = inputs.chosen_regime(given)
    with console.progress("Planning") as progress:
        graph, requests, settings = inputs.load_case(network, given, regime)
        found = tolerance(
            graph,
            requests,
            given["vary"],
            inputs.load_model(given, graph),
            node=given["node"],
            algorithm=given["algorithm"] and inputs.load_algorithm(given["algorithm"], regime),
            verify=given["verify"],
            progress=progress,
            **settings,
        )
    if output and found.plan:
        regime.exports.save(found.plan, output)
    elif output:
        console.tell(f"warning: no plan meets the requests, so {output} is not written")
    if plot:
        found.plot(plot)
    if as_json:
        console.print_json(found.to_dict())
    else:
        shown = {found.limit, *DIALS[found.key].values}  # not the many steps towards the limit
        records = [each for each in found.to_records() if each["value"] in shown]
        if found.on_demand:
            records = [
                {"value": r["value"], "met": r["met"], "pairs/s": r["delivered"]} for r in records
            ]
        console.show_records(records)
        console.say()
        console.say(found.sentence())
        if found.plan and found.verification:
            console.say()
            regime.tables.show_verification(found.verification)
    return int(not found.ok)
