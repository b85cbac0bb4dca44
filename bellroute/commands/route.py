"""`bellroute route`."""

from typing import Any

import click

import router
from bellroute import console, views
from bellroute.commands import inputs, options
from bellroute.plugins import find_algorithm, guarded
from router.plans.plan import unmet_text


@click.command("route")
@click.argument("network")
@options.requests
@click.option(
    "--algorithm",
    default="q-path",
    show_default=True,
    metavar="A",
    help="q-path, q-leap, baseline, q-max, q-tree, or your own as module:function.",
)
@options.model
@options.file_hardware
@options.network
@options.tuning
@options.verify
@options.trees
@options.require_met
@options.plot
@click.option("--plot-request", type=int, metavar="N", help="Pick out one request on the map.")
@click.option("-o", "--output", metavar="FILE", help="Save the plan as JSON.")
@options.json
def command(
    network: str, verify: bool, plot: str | None, output: str | None, as_json: bool, **given: Any
) -> int:
    """Choose paths and purification rounds for requests.

    NETWORK is a file or a topohub name.

    \b
    Examples:
      bellroute route links.csv --request A C --min-fidelity 0.9 --pairs 3 --verify
      bellroute route links.csv --requests requests.csv --algorithm q-tree -o plan.json
    """
    inputs.check_outputs([output, plot], [network, given["requests"], given["model"]])
    inputs.check_plot(plot)
    algorithm = guarded(find_algorithm(given["algorithm"]))
    with console.progress("Routing"):
        graph = inputs.load_network(network, given)
        requests = inputs.load_requests(graph, given)
        if (picked := given["plot_request"]) is not None and not (
            plot and 0 < picked <= len(requests)
        ):
            raise router.OptionError(f"--plot-request takes 1 to {len(requests)}, and needs --plot")
        model = inputs.load_model(given, graph)
        plan = router.route(graph, requests, algorithm, model, **inputs.algorithm_options(given))
    if output:
        router.write_plan(plan, output)
    verification = None
    if verify:
        import physics

        with console.progress("Verifying") as progress:
            verification = physics.verify(plan, progress=progress)
    if plot:
        from bellroute.plots.network import plot_plan

        plot_plan(plan, graph, plot, verification=verification, request=picked and picked - 1)
    if as_json:
        console.print_json(
            plan.to_dict() | ({"verification": verification.to_dict()} if verification else {})
        )
    else:
        views.show_plan(plan, given["trees"])
        if verification:
            console.say()
            views.show_verification(verification)
        elif given["require_met"] and plan.unmet:
            console.say(unmet_text(plan.unmet))
    is_met = verification.met if verification else not plan.unmet
    return int(bool(verification and not verification.ok) or (given["require_met"] and not is_met))
