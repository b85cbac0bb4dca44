"""`bellroute export`."""

from pathlib import Path
from typing import Any

import click

import router
from bellroute import console, exports
from bellroute.commands import inputs, options
from router import OptionError
from router.errors import counted
from router.io.files import write_file


@click.command("export")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--to",
    type=click.Choice(["qasm3", "csv", "graphml"]),
    required=True,
    metavar="FORMAT",
    help="qasm3, csv or graphml.",
)
@click.option("--route", type=int, metavar="N", help="qasm3: only this route, counted from 1.")
@click.option(
    "--network", metavar="NETWORK", help="graphml: the whole network, not just the links in use."
)
@options.encoding
@options.columns
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="A file; for qasm3 without --route, a folder.  [default: stdout]",
)
def command(
    plan_file: str,
    to: str,
    route: int | None,
    network: str | None,
    output: str | None,
    **given: Any,
) -> None:
    """Write a plan as circuits, as a table, or as a loaded network.

    \b
    Examples:
      bellroute export plan.json --to qasm3 -o routes
      bellroute export plan.json --to csv
      bellroute export plan.json --to graphml --network links.csv -o load.graphml
    """
    if (route is not None and to != "qasm3") or (network and to != "graphml"):
        raise OptionError("--route goes with --to qasm3, and --network with --to graphml")
    plan = router.read_plan(plan_file)
    if to == "csv":
        text = exports.routes_csv(plan)
    elif to == "graphml":
        text = exports.load_graphml(plan, inputs.read_network(network, given) if network else None)
    else:
        import physics

        count = len(plan.routes)
        if route is None and count and output and not output.endswith(".qasm"):
            _write_folder([physics.route_qasm(plan, index) for index in range(count)], Path(output))
            return
        if not 1 <= (1 if route is None and count == 1 else route or 0) <= count:
            advice = f": give --route 1 to {count}, or -o FOLDER for all" if count else ""
            raise OptionError(f"the plan has {counted(count, 'route')}{advice}")
        text = physics.route_qasm(plan, (route or 1) - 1)
    if output:
        inputs.check_outputs([output], [plan_file, network])
        write_file(output, text)
    else:
        console.emit(text)


def _write_folder(programs: list[str], folder: Path) -> None:
    names = [f"route-{number}.qasm" for number in range(1, len(programs) + 1)]
    folder.mkdir(parents=True, exist_ok=True)
    for name, program in zip(names, programs, strict=True):
        write_file(folder / name, program)
        console.say(str(folder / name))
    if stale := sorted({file.name for file in folder.glob("route-*.qasm")}.difference(names)):
        console.tell(f"warning: {folder} also holds routes of another plan (first {stale[0]})")
