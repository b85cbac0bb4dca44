"""`bellroute compare`."""

from typing import Any

import click

from bellroute import console, views
from bellroute.commands import inputs, options
from bellroute.comparison import compare
from bellroute.plugins import find_algorithm, guarded


@click.command("compare")
@click.argument("network")
@options.requests
@click.option(
    "--algorithm", multiple=True, metavar="A", help="May be repeated.  [default: all built-in ones]"
)
@options.model
@options.file_hardware
@options.network
@options.tuning
@options.json
def command(network: str, as_json: bool, **given: Any) -> None:
    """Run several algorithms on one input.

    \b
    Example:
      bellroute compare links.csv --requests requests.csv --time-limit 1
    """
    algorithms = [guarded(find_algorithm(name)) for name in given["algorithm"]] or None
    with console.progress("Routing"):
        graph = inputs.load_network(network, given)
        requests = inputs.load_requests(graph, given)
        model = inputs.load_model(given, graph)
        entries = compare(
            graph,
            requests,
            algorithms,
            model,
            **inputs.algorithm_options(given),
        )
    bound = min(
        (entry.plan.bound for entry in entries if entry.plan.bound is not None), default=None
    )
    if as_json:
        results = [entry.to_dict() for entry in entries]
        console.print_json(
            {"format": "bellroute-comparison", "version": 1, "bound": bound, "results": results}
        )
        return
    forms = {
        "algorithm": "",
        "delivered": ".2f",
        "throughput": ".2f",
        "mean_fidelity": ".4f",
        "utilisation": ".1%",
        "seconds": ".3f",
        "share_of_bound": ".1%",
    }
    console.print_table(
        [key.replace("_", " ") for key in forms],
        (
            [console.figure(value, forms[key]) for key, value in entry.to_dict().items()]
            for entry in entries
        ),
        left=("algorithm",),
    )
    if bound is not None:
        console.say(views.bound_text(bound))
