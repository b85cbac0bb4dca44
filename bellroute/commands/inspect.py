"""`bellroute inspect`."""

from typing import Any

import click

from bellroute import console
from bellroute.commands import options
from bellroute.inspection import summarise
from router.errors import counted
from router.topology.graphs import FLAGS

SHOWN = 8


@click.command("inspect")
@click.argument("network")
@options.network
@click.option("--links", is_flag=True, help="Also list every link.")
@options.json
def command(network: str, links: bool, as_json: bool, **given: Any) -> None:
    """Show what was understood of a network, and what it lacks.

    \b
    Examples:
      bellroute inspect Abilene.gml
      bellroute inspect sndlib/germany50 --from-length both --links
    """
    graph = options.load_network(network, given)
    summary = summarise(graph)
    listed = (
        [{"source": u, "destination": v} | values for u, v, values in graph.edges(data=True)]
        if links
        else []
    )
    if as_json:
        console.print_json(summary | ({"link_list": listed} if links else {}))
        return

    def some(items: list[Any]) -> str:
        return ", ".join(map(str, items[:SHOWN])) + ", ..." * (len(items) > SHOWN)

    say, kind = console.say, "longitude and latitude" if summary["geographic"] else "plane"
    say(f"nodes: {summary['nodes']:,} ({some(summary['names'])})")
    say(f"links: {summary['links']:,}")
    say(f"connected parts: {len(summary['parts']):,} (of {some(summary['parts'])} nodes)")
    placed = summary["nodes_with_coordinates"]
    say(f"coordinates: {counted(placed, 'node')} ({kind})" if placed else "coordinates: none")
    for key, span in summary["ranges"].items():
        unit = " km" if key == "length" else ""
        say(
            f"{key}: {span['min']:g} to {span['max']:g}{unit} on {counted(span['links'], 'link')}"
            if span["links"]
            else f"{key}: none"
        )
    if summary["links_with_state"]:
        say(f"own state: {counted(summary['links_with_state'], 'link')}")
    if summary["unusable_links"]:
        say(f"unusable (capacity 0, or fidelity 0.5 or less): {summary['unusable_links']:,}")
    for key, count in summary["missing"].items():
        other = (
            " or --from-length"
            if summary["ranges"]["length"]["links"] and not given["from_length"]
            else ""
        )
        say(f"missing for routing: the {key} of {counted(count, 'link')}; give {FLAGS[key]}{other}")
    if not summary["missing"]:
        say("missing for routing: nothing")
    if links:
        say()
        forms = {"fidelity": ".6g", "capacity": "d", "length": ".6g"}
        console.print_table(
            ("source", "destination", *forms),
            (
                [
                    link["source"],
                    link["destination"],
                    *(console.figure(link.get(k), f) for k, f in forms.items()),
                ]
                for link in listed
            ),
            left=("source", "destination"),
        )
