"""SeQUeNCe topologies. A BSM node is the middle of a link, not a router."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from router import checks
from router.errors import FileError, counted, warn
from router.formats.hardware import of_sequence, take
from router.formats.topology import Listing, kilometres
from router.hardware.models import KM_PER_SECOND, MODELS
from router.io.fields import as_node, expect, flattened, records, required
from router.io.files import naming
from router.io.numbers import parse_number
from router.topology.graphs import Node

KEYS = ("qconnections", "qchannels")
CLASSICAL_KEYS = ("cconnections", "cchannels")
# The fidelity of a memory that states none.
USUAL_FIDELITY = 0.85
# How a connection names its ends, and how a channel does. Older channels follow the first.
_ENDS = ("node1", "node2", "source", "destination")


class _Span(NamedTuple):
    """A connection or a channel.

    Attributes:
        settings: Its other keys, and those of its template or its BSM node's.
    """

    near: Node
    far: Node
    km: float | None
    attenuation: float | None  # in dB/km
    settings: dict[str, Any]


def read(document: dict[str, Any]) -> Listing:
    """Return the routers and quantum links. A link has the lower memory fidelity of its ends."""
    routers, stations, fidelities = [], {}, {}
    is_bell_diagonal = document.get("formalism") == "bell_diagonal"
    for node in records(document, "nodes"):
        name, settings = as_node(required(node, "name", "a node")), _settings(node, document)
        if "BSM" in str(node.get("type")):
            stations[name] = settings
            continue
        role = "orch" if "Orchestrator" in str(node.get("type")) else "client"
        settings.pop("fidelity", None)
        given = _memory(node, document).get("fidelity", document.get(f"memo_fidelity_{role}"))
        if given is not None:
            what = f"the fidelity of node {name!r}"
            fidelities[name] = checks.number(parse_number(given, what), what, 0, 1, FileError)
        with naming(f"node {name}"):
            routers.append((name, of_sequence(settings, is_bell_diagonal)))

    links, latencies = [], _latencies(document)
    for near, far, km, attenuation, settings in _spans(document, stations):
        values = settings | {"length": km, "attenuation": attenuation}
        values["latency_s"] = latencies.get(frozenset((near, far)))
        if fidelities:
            values["fidelity"] = min(fidelities.get(end, USUAL_FIDELITY) for end in (near, far))
            # That protocol shares a pair's error evenly among the three kinds.
            if settings.get("encoding_type") == "single_heralded":
                del values["encoding_type"]
                values["state"] = MODELS["werner"].raw_state(values["fidelity"])
        links.append((near, far, values))
    used = {
        *KEYS,
        *CLASSICAL_KEYS,
        "nodes",
        "templates",
        "memo_fidelity_orch",
        "memo_fidelity_client",
    }
    used |= {"formalism"} if is_bell_diagonal else set()
    unused = [f"the key {key!r}" for key in document if key not in used]
    if latencies.keys() - {frozenset(link[:2]) for link in links}:
        unused.append("the classical channels that do not join the two routers of a link")
    return Listing(routers, links, unused=unused)


def _spans(document: dict[str, Any], stations: dict[Node, dict[str, Any]]) -> list[_Span]:
    """Return the quantum links. `stations` has the settings of each BSM node."""
    spans = [_span(link, document) for link in records(document, "qconnections")]
    arms: dict[Node, dict[Node, _Span]] = defaultdict(dict)
    for span in (_span(channel, document) for channel in records(document, "qchannels")):
        near, far = (span.far, span.near) if span.near in stations else (span.near, span.far)
        if far in stations:
            arms[far][near] = span
        else:
            spans.append(span)
    spans += [_through(station, ends, stations[station]) for station, ends in arms.items()]
    if arms:
        warn(f"took the two channels through each of {counted(len(arms), 'BSM node')} as one link")
    return spans


def _latencies(document: dict[str, Any]) -> dict[frozenset[Node], float]:
    """Return the seconds of the slowest classical channel between each two nodes.

    A `delay` is in ps. Where it is missing or negative, a message takes light's time over the
    channel's `distance`.
    """
    latencies: dict[frozenset[Node], float] = {}
    for channel in (each for key in CLASSICAL_KEYS for each in records(document, key)):
        near, far = _ends(channel, "a classical channel")
        settings = dict(channel)
        with naming(f"classical channel {near} - {far}"):
            delay = take(settings, "delay", low=-math.inf)
            metres = take(settings, "distance", low=-math.inf)
            if delay is not None and delay >= 0:
                seconds = delay / 1e12
            elif metres is not None and metres >= 0:
                seconds = kilometres(metres) / KM_PER_SECOND
            else:
                continue
        ends = frozenset((near, far))
        latencies[ends] = max(seconds, latencies.get(ends, 0.0))
    return latencies


def _ends(record: dict[str, Any], noun: str) -> tuple[Node, Node]:
    keys = _ENDS[:2] if "node1" in record else _ENDS[2:]
    near, far = (as_node(required(record, key, noun)) for key in keys)
    return near, far


def _template(record: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    templates = expect(document.get("templates") or {}, dict, "'templates'")
    name = record.get("template")
    if name is not None and str(name) not in templates:
        warn(f"there is no template {name!r}, so SeQUeNCe's defaults apply")
    return expect(templates.get(str(name)) or {}, dict, f"the template {name!r}")


def _memory(node: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of a node's memories. Older templates have them under "Memory"."""
    templates = document.get("templates") or {}
    template = templates.get(str(node.get("template"))) or {}
    return expect(template.get("MemoryArray") or template.get("Memory") or {}, dict, "a memory")


def _settings(record: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    """Return what a record and its template state, but for what only names things."""
    found = flattened(_template(record, document)) | flattened(record)
    return {k: v for k, v in found.items() if k not in ("name", "type", "template", *_ENDS)}


def _span(record: dict[str, Any], document: dict[str, Any]) -> _Span:
    near, far = _ends(record, "a quantum link")
    settings = _settings(record, document)
    metres, loss = settings.pop("distance", None), settings.pop("attenuation", None)
    if loss is not None:  # in dB/m
        loss = checks.number(parse_number(loss, "attenuation"), "attenuation", error=FileError)
        loss = round(1000 * loss, 12)
    return _Span(near, far, None if metres is None else kilometres(metres), loss, settings)


def _through(station: Node, ends: dict[Node, _Span], settings: dict[str, Any]) -> _Span:
    """Return the link that two channels to a BSM node make."""
    if len(ends) != 2:
        raise FileError(f"the BSM node {station!r} joins {counted(len(ends), 'router')}, not 2")
    (near, one), (far, two) = ends.items()
    km = attenuation = None
    if one.km is not None and two.km is not None:
        km = one.km + two.km
        if km and one.attenuation is not None and two.attenuation is not None:
            attenuation = (one.km * one.attenuation + two.km * two.attenuation) / km
    return _Span(near, far, km, attenuation, settings | one.settings | two.settings)
