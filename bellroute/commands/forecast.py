"""`bellroute forecast`."""

from typing import Any

import click

import router
from bellroute import console
from bellroute.commands import inputs, options, outputs
from bellroute.regimes.on_demand import tables
from router.io.documents import parse_json
from router.io.files import decode, naming, read_bytes
from router.io.numbers import parse_number
from router.on_demand.route_kinds import RouteTree, check_route_tree
from router.topology.graphs import Graph


@click.command("forecast")
@click.argument("network")
@click.argument("tree_file", metavar="TREE.json")
@options.model
@options.file_hardware
@options.links
@click.option(
    "--min-fidelity", metavar="F", help="The fidelity that the route must reach.  [default: 0.5]"
)
@options.verify
@options.plot
@options.report
@click.option("-o", "--output", metavar="FILE", help="Save it as a schedule.")
@options.json
def command(network: str, tree_file: str, **given: Any) -> int:
    """Predict the rate, fidelity and secret-key rate of your own tree or pipeline.

    TREE.json holds it as a schedule's file does, such as
    {"swap": [{"link": ["A", "B"]}, {"link": ["B", "C"]}], "cutoff": 0.01}.

    \b
    Examples:
      bellroute forecast links.csv tree.json --model diamond
      bellroute forecast links.csv tree.json --model nodes.toml --verify -o schedule.json
    """
    outputs.check(given, [network, tree_file])
    threshold = parse_number(given["min_fidelity"], "--min-fidelity", fraction=True)
    made = verification = None
    with console.progress("Forecasting"):
        graph = inputs.load_network(network, given, on_demand=True)
        tree, model = _read_tree(tree_file, graph), inputs.load_model(given, graph)
        found = router.forecast(graph, tree, model)
        if threshold is not None or any(
            given[key] for key in ("verify", "plot", "report", "output")
        ):
            least = 0.5 if threshold is None else threshold
            made = router.as_schedule(graph, tree, model, min_fidelity=least)
    if made:
        verification = outputs.write_and_verify(made, graph, None, given)
    if given["as_json"]:
        document = {"format": "bellroute-forecast", "version": 1} | found.to_dict()
        console.print_json(document | {"verification": verification and verification.to_dict()})
    else:
        tables.show_forecast(tree, found)
        if verification:
            console.say()
            tables.show_verification(verification)
    return int(bool(verification and not verification.ok))


def _read_tree(name: str, graph: Graph) -> RouteTree:
    """Return the route in a file. Its nodes are matched as text, so 1 finds the node "1"."""

    def on_graph(part: Any) -> Any:
        if isinstance(part, list):
            return [on_graph(each) for each in part]
        if not isinstance(part, dict):
            return part
        found = {key: on_graph(value) for key, value in part.items()}
        if isinstance(part.get("link"), list):
            found["link"] = [
                router.find_node(graph, end) if isinstance(end, str | int) else end
                for end in part["link"]
            ]
        return found

    with naming(name):
        return check_route_tree(on_graph(parse_json(decode(read_bytes(name)))))
