"""`bellroute frontier`."""

from pathlib import Path
from typing import Any

import click

import router
from bellroute import console
from bellroute.commands import inputs, options
from bellroute.questions.frontiers import Frontier, frontier
from bellroute.questions.pairs import AllPairs, all_pairs
from bellroute.regimes import regime_of


@click.command("frontier")
@click.argument("network")
@click.option(
    "--request", nargs=2, metavar="SRC DST", help="The two ends.  [default: every two nodes]"
)
@options.on_demand
@options.pipeline
@options.every_pair
@options.model
@options.file_hardware
@options.network
@click.option("--points", type=int, help="The thresholds to try.  [default: 12; for all pairs, 6]")
@click.option(
    "--work-limit",
    type=float,
    metavar="UNITS",
    help="The work for each plan.  [default: 0.3; for all pairs, 0.1; with --pipeline, 4]",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="The seconds for each plan.")
@options.verify
@options.plot
@click.option("--plans", metavar="FOLDER", help="Save every point's plan, as 1.json and so on.")
@options.json
def command(network: str, plot: str | None, as_json: bool, **given: Any) -> int:
    """Show the pairs that two nodes can get at each fidelity.

    \b
    Examples:
      bellroute frontier links.csv --request A D --model dejmps --plot frontier.png
      bellroute frontier links.csv --request A D --verify --plans plans
      bellroute frontier links.csv --request A D --model nodes.toml --on-demand
      bellroute frontier links.csv
    """
    inputs.check_outputs([plot], [network, given["model"]])
    inputs.check_plot(plot)
    folder = given["plans"] and Path(given["plans"])
    if folder:
        _check_folder(folder, has_request=bool(given["request"]))
    given["on_demand"] = bool(given["on_demand"] or given["pipeline"] or given["every_pair"])
    modes = "on_demand", "pipeline", "every_pair"
    keys = "points", "work_limit", "time_limit", "seed", "verify", *modes
    settings = {key: given[key] for key in keys if given[key] is not None}
    found: Frontier | AllPairs
    with console.progress("Planning") as progress:
        graph = inputs.load_network(network, given, given["on_demand"])
        settings |= {"model": inputs.load_model(given, graph), "progress": progress}
        if given["request"]:
            source, destination = (router.find_node(graph, end) for end in given["request"])
            found = frontier(graph, source, destination, **settings)
        else:
            found = all_pairs(graph, **settings)
    if folder and isinstance(found, Frontier):
        folder.mkdir(parents=True, exist_ok=True)
        for number, point in enumerate(found.points, 1):
            regime_of(point.plan).exports.save(point.plan, folder / f"{number}.json")
    if plot:
        found.plot(plot)
    if as_json:
        console.print_json(found.to_dict())
    elif isinstance(found, AllPairs):
        console.show_records(found.to_records())
    elif found.points:
        console.show_records([{"point": n} | each for n, each in enumerate(found.to_records(), 1)])
    else:
        console.say(f"There are no points: {found.shortfall}.")
    return int(not found.ok)


def _check_folder(folder: Path, has_request: bool) -> None:
    if not has_request:
        raise router.OptionError("--plans needs --request; --json has the plans of all pairs")
    is_empty = folder.is_dir() and not any(folder.iterdir())
    if folder.exists() and not is_empty:
        raise router.OptionError(f"{folder} is not an empty folder; choose another name")
