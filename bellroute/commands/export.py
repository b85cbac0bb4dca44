"""`bellroute export`."""

from pathlib import Path
from typing import Any

import click

from bellroute import console
from bellroute.commands import inputs, options
from bellroute.plan_network import load_graphml
from bellroute.regimes import regime_of
from bellroute.regimes.base import Content
from router import OptionError
from router.formats.schedules import read_plan_or_schedule
from router.io.files import write_file


@click.command("export")
@click.argument("plan_file", metavar="FILE")
@click.option(
    "--to",
    type=click.Choice(["qasm3", "csv", "graphml", "programs", "nodes"]),
    required=True,
    metavar="FORMAT",
    help="csv or graphml; for a plan also qasm3, and for a schedule programs or nodes.",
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
    help="A file; for programs, nodes, or qasm3 without --route, a folder.  [default: stdout]",
)
def command(
    plan_file: str,
    to: str,
    route: int | None,
    network: str | None,
    output: str | None,
    **given: Any,
) -> None:
    """Write a plan or a schedule as circuits, node programs, tables or a loaded network.

    \b
    Examples:
      bellroute export plan.json --to qasm3 -o routes
      bellroute export plan.json --to csv
      bellroute export plan.json --to graphml --network links.csv -o load.graphml
      bellroute export schedule.json --to programs -o programs
    """
    if (route is not None and to != "qasm3") or (network and to != "graphml"):
        raise OptionError("--route goes with --to qasm3, and --network with --to graphml")
    made = read_plan_or_schedule(plan_file)
    content: Content
    if to == "graphml":
        graph = inputs.read_network(network, given) if network else None
        content = load_graphml(made, graph)
    else:
        content = regime_of(made).exports.export(made, to, route, output)
    _write(content, output, sources=[plan_file, network])


def _write(content: Content, output: str | None, sources: list[str | None]) -> None:
    """Write several files to a folder, or one to a file or to stdout, but never over a source."""
    if isinstance(content, dict):
        _write_folder(content, Path(output or "."))
    elif output:
        inputs.check_outputs([output], sources)
        write_file(output, content)
    else:
        console.emit(content)


def _write_folder(files: dict[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_file(folder / name, text)
        console.say(str(folder / name))
    patterns = {f"{name.partition('-')[0]}-*{Path(name).suffix}" for name in files}
    stale = sorted({file.name for each in patterns for file in folder.glob(each)}.difference(files))
    if stale:
        console.tell(f"warning: {folder} also holds files of another plan (first {stale[0]})")
