"""SquidASM network configurations. Their `clinks` are classical, and are not read."""

from typing import Any

from router import checks
from router.errors import FileError
from router.formats.topology import assemble
from router.io.fields import as_node, expect, records, required
from router.io.numbers import parse_number
from router.topology.graphs import Graph

KEYS = ("stacks", "processing_nodes")
# How a link names its ends: in a stack configuration, a network builder's, and NetQASM's.
ENDS = (("stack1", "stack2"), ("node1", "node2"), ("node_name1", "node_name2"))


def is_squidasm(document: dict[str, Any]) -> bool:
    """Tell whether a document is such a configuration."""
    return any(key in document for key in KEYS) or any(
        "node_name1" in link for link in records(document, "links")[:1]
    )


def read(document: dict[str, Any]) -> Graph:
    """Return the stacks and the quantum links between them."""
    names = [
        as_node(required(stack, "name", "a stack")) for stack in records(document, *KEYS, "nodes")
    ]
    links = []
    for link in records(document, "links", "qlinks"):
        ends = next((keys for keys in ENDS if keys[0] in link), ENDS[0])
        node, other = (as_node(required(link, end, "a link")) for end in ends)
        settings = link | expect(link.get("cfg") or {}, dict, "a link's 'cfg'")
        values = {key: settings.get(key) for key in ("fidelity", "length")}
        if link.get("typ") == "perfect":
            values["fidelity"] = 1.0
        arms = [parse_number(settings.get(f"length_{side}"), "a length") for side in "AB"]
        if values["length"] is None and None not in arms:
            values["length"] = sum(checks.number(arm, "a length", error=FileError) for arm in arms)
        links.append((node, other, values))
    return assemble(((name, {}) for name in names), links)
