"""SeQUeNCe topologies. A BSM node is the middle of a link, not a router."""

from collections import defaultdict
from typing import Any

from router import checks
from router.errors import FileError, counted, warn
from router.formats.topology import assemble, kilometres
from router.io.fields import as_node, expect, records, required
from router.io.numbers import parse_number
from router.topology.graphs import Graph, Node

KEYS = ("qconnections", "qchannels")


def read(document: dict[str, Any]) -> Graph:
    """Return the routers and quantum links. A link has the lower memory fidelity of its ends."""
    routers, stations, fidelities = [], set(), {}
    for node in records(document, "nodes"):
        name = as_node(required(node, "name", "a node"))
        if "BSM" in str(node.get("type")):
            stations.add(name)
            continue
        routers.append((name, node))
        if (given := _fidelity(node, document)) is not None:
            what = f"the fidelity of node {name!r}"
            fidelities[name] = checks.number(parse_number(given, what), what, 0, 1, FileError)

    spans = [_span(link, "node1", "node2") for link in records(document, "qconnections")]
    arms: dict[Node, dict[Node, float | None]] = defaultdict(dict)
    for channel in records(document, "qchannels"):
        near, far, km = _span(channel, "source", "destination")
        if near in stations:
            near, far = far, near
        if far in stations:
            arms[far][near] = km
        else:
            spans.append((near, far, km))
    for station, ends in arms.items():
        if len(ends) != 2:
            raise FileError(f"the BSM node {station!r} joins {counted(len(ends), 'router')}, not 2")
        (near, one), (far, two) = ends.items()
        spans.append((near, far, None if one is None or two is None else one + two))
    if arms:
        warn(f"took the two channels through each of {counted(len(arms), 'BSM node')} as one link")

    links = []
    for near, far, km in spans:
        known = [fidelities[end] for end in (near, far) if end in fidelities]
        links.append((near, far, {"length": km, "fidelity": min(known, default=None)}))
    return assemble(routers, links)


def _fidelity(node: dict[str, Any], document: dict[str, Any]) -> Any:
    """Return a node's memory fidelity: from its template, or from a QLAN file's own keys."""
    found: Any = document
    for key in ("templates", str(node.get("template")), "MemoryArray"):
        found = expect(found.get(key) or {}, dict, repr(key))
    role = "orch" if "Orchestrator" in str(node.get("type")) else "client"
    return found.get("fidelity", document.get(f"memo_fidelity_{role}"))


def _span(record: dict[str, Any], near: str, far: str) -> tuple[Node, Node, float | None]:
    node, other = (as_node(required(record, key, "a quantum link")) for key in (near, far))
    return node, other, None if record.get("distance") is None else kilometres(record["distance"])
