"""Telling the user where caution about a measured link costs much."""

from collections.abc import Iterable

from router.topology.graphs import Graph, Node, check_link
from router.topology.settings import at_setting, link_name

# A cautious fidelity that is less than this below its estimate is not worth a word.
NOTABLE_GAP = 0.01
MOST_NOTES = 3


def caution_notes(graph: Graph, used: Iterable[tuple[Node, Node, str | None]]) -> list[str]:
    """Return notes on those of some links, each at a setting, that are far below their estimate."""
    gaps = []
    for node, other, setting in used:
        given = graph.get_edge_data(node, other)
        if "estimate" in given or "settings" in given:
            link = at_setting(check_link(node, other, given), setting)
            gap = link.get("estimate", 0) - link["fidelity"]
            if gap > NOTABLE_GAP:
                note = (
                    f"link {link_name(node, other, setting)} has a measured fidelity of "
                    f"{link['estimate']:.3f}, but planning uses the cautious value "
                    f"{link['fidelity']:.3f}"
                )
                advice = f"; to narrow the gap, {link['advice']}" if "advice" in link else ""
                gaps.append((gap, note + advice))
    return [note for _, note in sorted(gaps, reverse=True)[:MOST_NOTES]]
