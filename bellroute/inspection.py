"""What was understood of a network."""

from typing import Any

import networkx as nx

from router import link_length
from router.plans.route import TIMING_KEYS
from router.topology.graphs import FLAGS, Graph, flag_for
from router.topology.hardware import NODE_KEYS
from router.topology.nodes import positions
from router.topology.settings import as_rows


def summarise(graph: Graph) -> dict[str, Any]:
    """Return a network's size, connected parts, ranges of values, and what routing still needs."""
    links = list(graph.edges(data=True))
    rows = [as_rows(link) for *_, link in links]
    # For each value, a list for each link that has it: one figure, or one for each setting.
    values = {
        key: [[row[key] for row in own] for own in rows if all(key in row for row in own)]
        for key in (*FLAGS, "rate")
    }
    lengths = (link_length(graph, u, v) for u, v, _ in links)
    values["length"] = [[km] for km in lengths if km is not None]
    for key in TIMING_KEYS:
        stated = ([row[key] for row in own if key in row] for own in rows)
        if times := [own for own in stated if own]:
            values[key] = times
    return {
        "nodes": len(graph),
        "links": len(links),
        "parts": sorted(map(len, nx.connected_components(graph)), reverse=True),
        "nodes_with_coordinates": len(positions(graph, graph)),
        "geographic": bool(graph.graph.get("geographic")),
        "ranges": {
            key: {
                "links": len(given),
                "min": min(map(min, given), default=None),
                "max": max(map(max, given), default=None),
            }
            for key, given in values.items()
        },
        "links_with_state": sum("state" in own[0] for own in rows),
        "tunable_links": sum("settings" in link for *_, link in links),
        "unusable_links": sum(
            all(row.get("fidelity", 1) <= 0.5 or row.get("capacity") == 0 for row in own)
            for own in rows
        ),
        "missing": {
            key: len(links) - len(values[key]) for key in FLAGS if len(values[key]) < len(links)
        },
        "needs": ["links"]
        if not links
        else sorted(
            {flag_for(key, row) for own in rows for row in own for key in FLAGS if key not in row}
        ),
        "nodes_with_hardware": sum(
            not own.keys().isdisjoint(NODE_KEYS) for _, own in graph.nodes(data=True)
        ),
        "unused": graph.graph.get("unused", "").splitlines(),
        "names": list(graph),
    }
