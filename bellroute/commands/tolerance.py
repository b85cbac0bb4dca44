"""`bellroute tolerance`."""

from typing import Any

import click

import router
from bellroute import console, views
from bellroute.commands import inputs, options
from bellroute.plugins import find_algorithm, guarded
from bellroute.questions.dials import DIALS
from bellroute.questions.tolerances import tolerance


@click.command("tolerance")
@click.argument("network")
@options.requests
@click.option("--vary", required=True, metavar="KEY", help=f"One of {', '.join(DIALS)}.")
@click.option("--node", help="Vary it only at this node, or on its links.")
@click.option(
    "--algorithm", metavar="A", help="As for route.  [default: q-path; on the clock, q-tree]"
)
@options.model
@options.file_hardware
@options.network
@options.tuning
@options.verify
@options.plot
@click.option("-o", "--output", metavar="FILE", help="Save the plan at the limit as JSON.")
@options.json
def command(network: str, plot: str | None, output: str | None, as_json: bool, **given: Any) -> int:
    """Find the worst hardware on which the requests are still met.

    \b
    Examples:
      bellroute tolerance links.csv --request A C --min-fidelity 0.9 --vary gate_error
      bellroute tolerance links.csv --requests requests.csv --vary memory --node B --verify
    """
    inputs.check_outputs([output, plot], [network, given["requests"], given["model"]])
    inputs.check_plot(plot)
    with console.progress("Planning") as progress:
        graph = inputs.load_network(network, given)
        found = tolerance(
            graph,
            inputs.load_requests(graph, given),
            given["vary"],
            inputs.load_model(given, graph),
            node=given["node"],
            algorithm=given["algorithm"] and guarded(find_algorithm(given["algorithm"])),
            verify=given["verify"],
            progress=progress,
            **inputs.algorithm_options(given),
        )
    if output and found.plan:
        router.write_plan(found.plan, output)
    elif output:
        console.tell(f"warning: no plan meets the requests, so {output} is not written")
    if plot:
        found.plot(plot)
    if as_json:
        console.print_json(found.to_dict())
    else:
        shown = {found.limit, *DIALS[found.key].values}  # not the many steps towards the limit
        views.show_records([each for each in found.to_records() if each["value"] in shown])
        console.say()
        console.say(found.sentence())
        if found.verification:
            console.say()
            views.show_verification(found.verification)
    return int(not found.ok)
