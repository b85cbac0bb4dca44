"""`bellroute inspect`."""

from collections.abc import Iterator
from typing import Any

import click

from bellroute import console
from bellroute.commands import inputs, options
from bellroute.inspection import summarise
from router.errors import counted, listed
from router.topology.graphs import FLAGS
from router.topology.settings import as_rows

SHOWN = 8
MOST_UNUSED = 60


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
    graph = inputs.load_network(network, given)
    summary = summarise(graph)
    listed_links = graph.edges(data=True) if links else ()
    rows = [{"source": u, "destination": v} | values for u, v, values in listed_links]
    if as_json:
        console.print_json(summary | ({"link_list": rows} if links else {}))
        return
    for line in (*_found(summary), *_missing(summary, given["from_length"])):
        console.say(line)
    if links:
        console.say()
        _show_links(rows, summary)


def _some(items: list[Any]) -> str:
    text = ", ".join(map(str, items[:SHOWN]))
    return f"{text}, ..." if len(items) > SHOWN else text


def _found(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the lines that say what a network has."""
    yield f"nodes: {summary['nodes']:,} ({_some(summary['names'])})"
    yield f"links: {summary['links']:,}"
    yield f"connected parts: {len(summary['parts']):,} (of {_some(summary['parts'])} nodes)"
    placed = summary["nodes_with_coordinates"]
    kind = "longitude and latitude" if summary["geographic"] else "plane"
    yield f"coordinates: {counted(placed, 'node')} ({kind})" if placed else "coordinates: none"
    for key, span in summary["ranges"].items():
        unit = {"length": " km", "rate": " Hz", "attempt_time": " s", "latency": " s"}.get(key, "")
        if span["links"]:
            where = counted(span["links"], "link")
            yield f"{key}: {span['min']:g} to {span['max']:g}{unit} on {where}"
        elif key != "rate":
            yield f"{key}: none"
    if summary["links_with_state"]:
        yield f"own state: {counted(summary['links_with_state'], 'link')}"
    if summary["tunable_links"]:
        yield f"tunable: {counted(summary['tunable_links'], 'link')}"
    if summary["unusable_links"]:
        yield f"unusable (capacity 0, or fidelity 0.5 or less): {summary['unusable_links']:,}"
    if summary["nodes_with_hardware"]:
        nodes = counted(summary["nodes_with_hardware"], "node")
        yield f"hardware: {nodes}, used only with --file-hardware"
    if summary["unused"]:
        yield f"stated but not used: {listed(summary['unused'], MOST_UNUSED)}"


def _missing(summary: dict[str, Any], from_length: str | None) -> Iterator[str]:
    """Yield the lines that say what it lacks for routing."""
    for key, count in summary["missing"].items():
        advice = FLAGS[key]
        if key == "capacity" and "--slot-time" in summary["needs"]:
            advice = "--slot-time, which turns a rate into a capacity"
        elif summary["ranges"]["length"]["links"] and not from_length:
            advice += " or --from-length"
        yield f"missing for routing: the {key} of {counted(count, 'link')}; give {advice}"
    if not summary["links"]:
        yield "missing for routing: links"
    elif not summary["missing"]:
        yield "missing for routing: nothing"


def _show_links(links: list[dict[str, Any]], summary: dict[str, Any]) -> None:
    rows = [row for link in links for row in as_rows(link)]
    forms = {"setting": "s"} if summary["tunable_links"] else {}
    forms |= {"fidelity": ".6g", "capacity": "d", "length": ".6g"}
    if summary["ranges"]["rate"]["links"]:
        forms["rate"] = ".6g"
    for key, form in (("modes", "d"), ("loss", ".6g"), ("attempt_time", ".6g"), ("latency", ".6g")):
        if any(key in row for row in rows):
            forms[key] = form

    def cells(row: dict[str, Any]) -> list[Any]:
        figures = (console.figure(row.get(key), form) for key, form in forms.items())
        return [row["source"], row["destination"], *figures]

    ends = "source", "destination"
    console.print_table((*ends, *forms), map(cells, rows), left=ends)
