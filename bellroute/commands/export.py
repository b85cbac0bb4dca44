"""`bellroute export`."""

import re
from pathlib import Path
from typing import Any

import click

import router
from bellroute import console, exports, schedule_exports
from bellroute.commands import inputs, options
from router import OptionError
from router.errors import counted
from router.formats.schedules import read_plan_or_schedule
from router.io.files import write_file


@click.command("export")
@click.argument("plan_file", metavar="FILE")
@click.option(
    "--to",
    type=click.Choice(["qasm3", "csv", "graphml", "nodes"]),
    required=True,
    metavar="FORMAT",
    help="csv or graphml; for a plan also qasm3, and for a schedule nodes.",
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
    help="A file; for nodes, or qasm3 without --route, a folder.  [default: stdout]",
)
def command(
    plan_file: str,
    to: str,
    route: int | None,
    network: str | None,
    output: str | None,
    **given: Any,
) -> None:
    """Write a plan or a schedule as circuits, as tables, or as a loaded network.

    \b
    Examples:
      bellroute export plan.json --to qasm3 -o routes
      bellroute export plan.json --to csv
      bellroute export plan.json --to graphml --network links.csv -o load.graphml
      bellroute export schedule.json --to nodes -o tasks
    """
    if (route is not None and to != "qasm3") or (network and to != "graphml"):
        raise OptionError("--route goes with --to qasm3, and --network with --to graphml")
    plan = read_plan_or_schedule(plan_file)
    if isinstance(plan, router.Schedule) and to != "graphml":
        if to == "qasm3":
            raise OptionError("a circuit cannot wait for a random time; give --to nodes")
        router.audit(plan)  # nodes will act on these tables
        nodes = schedule_exports.nodes_of(plan)
        if to == "nodes" and output and not output.endswith(".csv"):
            names = (re.sub(r"[^\w-]+", "_", str(node))[:40] for node in nodes)
            tables = {
                f"node-{number}-{name}.csv": schedule_exports.tasks_csv(plan, [node])
                for number, (name, node) in enumerate(zip(names, nodes, strict=True), 1)
            }
            _write_folder(tables, Path(output), "node-*.csv")
            return
        is_routes = to == "csv"
        text = (
            schedule_exports.routes_csv(plan)
            if is_routes
            else schedule_exports.tasks_csv(plan, nodes)
        )
    elif to == "nodes":
        raise OptionError(f"--to nodes takes a schedule, and {plan_file} is a plan for a time slot")
    elif to == "graphml" or isinstance(plan, router.Schedule):
        text = exports.load_graphml(plan, inputs.read_network(network, given) if network else None)
    elif to == "csv":
        text = exports.routes_csv(plan)
    else:
        import physics

        count = len(plan.routes)
        if route is None and count and output and not output.endswith(".qasm"):
            programs = {f"route-{n + 1}.qasm": physics.route_qasm(plan, n) for n in range(count)}
            _write_folder(programs, Path(output), "route-*.qasm")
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


def _write_folder(files: dict[str, str], folder: Path, pattern: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_file(folder / name, text)
        console.say(str(folder / name))
    if stale := sorted({file.name for file in folder.glob(pattern)}.difference(files)):
        console.tell(f"warning: {folder} also holds files of another plan (first {stale[0]})")
