"""`bellroute schedule`."""

from typing import Any

import click

import router
from bellroute import console
from bellroute.commands import inputs, options, outputs
from bellroute.regimes import regime_for


@click.command("schedule")
@click.argument("network")
@options.requests
@options.demands
@click.option(
    "--algorithm",
    default="schedule",
    metavar="A",
    help="halved, swap-asap, or your own as module:function.  [default: ours]",
)
@options.model
@options.file_hardware
@options.links
@options.search
@options.max_routes
@options.cycle
@options.pipeline
@options.verify
@click.option("--trees", is_flag=True, help="Show every route's tree, however many there are.")
@options.require_met
@options.plot
@options.plot_request
@options.report
@click.option("-o", "--output", metavar="FILE", help="Save the schedule as JSON.")
@options.json
def command(network: str, **given: Any) -> int:
    """Choose routes, cut-offs and a timetable for links that make pairs at random.

    NETWORK is a file, a topohub name or chain:LINKS,KM. Its links need a rate in Hz. Without
    --rate or --within, a request wants all the pairs that it can get.

    \b
    Examples:
      bellroute schedule links.csv --model nodes.toml --request A C --min-fidelity 0.8 --verify
      bellroute schedule links.csv --requests demands.csv --objective fair -o schedule.json
      bellroute schedule links.csv --model nodes.toml --request A C --min-fidelity 0.8 --pipeline
    """
    outputs.check(given, [network, given["requests"]])
    algorithm = inputs.load_algorithm(given["algorithm"], regime_for(on_demand=True))
    with console.progress("Scheduling"):
        graph = inputs.load_network(network, given, on_demand=True)
        demands = inputs.load_demands(graph, given)
        picked = inputs.picked_request(given, len(demands))
        model = inputs.load_model(given, graph)
        made = router.schedule(
            graph, demands, model, algorithm=algorithm, **inputs.schedule_options(given)
        )
    return outputs.present(made, graph, picked, given)
