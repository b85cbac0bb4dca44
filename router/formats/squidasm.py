"""SquidASM and NetQASM network configurations. Their `clinks` give the links' latencies."""

from typing import Any

from router import checks
from router.errors import FileError
from router.formats.hardware import NANOSECOND, of_squidasm, take
from router.formats.topology import Listing
from router.hardware.models import KM_PER_SECOND, Model
from router.io.fields import as_node, expect, flattened, records, required
from router.io.files import naming
from router.topology.graphs import Node

KEYS = ("stacks", "processing_nodes")
# How a link names its ends: in a stack configuration, a network builder's, and NetQASM's.
ENDS = (("stack1", "stack2"), ("node1", "node2"), ("node_name1", "node_name2"))
# The kind of link that each of NetQASM's noise types is, and the pairs that each kind makes.
NOISE_TYPES = {
    "NoNoise": "perfect",
    "Depolarise": "depolarise",
    "DiscreteDepolarise": "depolarise",
    "Bitflip": "bitflip",
}
PAIRS = {"depolarise": "werner", "bitflip": "bit-flip"}


def is_squidasm(document: dict[str, Any]) -> bool:
    """Tell whether a document is such a configuration."""
    return any(key in document for key in (*KEYS, "repeater_chains")) or any(
        "node_name1" in link for link in records(document, "links")[:1]
    )


def read(document: dict[str, Any]) -> Listing:
    """Return the stacks and the quantum links between them."""
    unread = [key for key in ("hubs", "repeater_chains") if document.get(key)]
    if unread:
        raise FileError(
            f"its {' and '.join(unread)} are not read; list their links under `links`, "
            "with each repeater as a node, or write a link table"
        )
    nodes = []
    for stack in records(document, *KEYS, "nodes"):
        name = as_node(required(stack, "name", "a stack"))
        settings = flattened({k: v for k, v in stack.items() if k not in ("name", "qubits")})
        with naming(f"node {name}"):
            nodes.append((name, of_squidasm(settings, list(map(dict, records(stack, "qubits"))))))
    links, (latencies, unused) = [], _latencies(document)
    for link in records(document, "links", "qlinks"):
        node, other, settings = _opened(link, "a link")
        with naming(f"link {node} - {other}"):
            values = _values(settings)
        links.append((node, other, values | {"latency_s": latencies.get(frozenset((node, other)))}))
    if latencies.keys() - {frozenset(link[:2]) for link in links}:
        unused.append("the classical links between stacks without a quantum link")
    return Listing(nodes, links, unused=unused)


def _opened(link: dict[str, Any], noun: str) -> tuple[Node, Node, dict[str, Any]]:
    """Return the ends of a quantum or classical link, and its other keys with its `cfg`."""
    ends = next((keys for keys in ENDS if keys[0] in link), ENDS[0])
    node, other = (as_node(required(link, end, noun)) for end in ends)
    settings = link | expect(link.get("cfg") or {}, dict, f"{noun}'s 'cfg'")
    return node, other, {str(k): v for k, v in settings.items() if k not in (*ends, "cfg")}


def _latencies(document: dict[str, Any]) -> tuple[dict[frozenset[Node], float], list[str]]:
    """Return the seconds of the slowest classical link between each two stacks, and what is unused.

    A `default` one has a `delay` in ns, or a `length` in km with a `speed_of_light` in km/s.
    """
    latencies: dict[frozenset[Node], float] = {}
    unused = []
    for link in records(document, "clinks"):
        node, other, settings = _opened(link, "a classical link")
        kind = str(settings.get("typ", "default")).lower()
        with naming(f"classical link {node} - {other}"):
            if kind == "instant":
                seconds = 0.0
            elif kind == "default" and (delay := take(settings, "delay")) is not None:
                seconds = delay / 1e9
            elif kind == "default" and (km := take(settings, "length")) is not None:
                seconds = km / (take(settings, "speed_of_light", low=1) or KM_PER_SECOND)
            else:
                unused.append(f"the classical link {node} - {other}, whose latency is unknown")
                continue
        ends = frozenset((node, other))
        latencies[ends] = max(seconds, latencies.get(ends, 0.0))
    return latencies, unused


def _values(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a link's settings, with those that we understand turned into our own."""
    fidelity, kind = take(settings, "fidelity", 1), str(settings.get("typ")).lower()
    noise = settings.pop("noise_type", None)
    if noise is not None:
        kind = NOISE_TYPES[checks.one_of(noise, "noise_type", NOISE_TYPES, FileError)]
        if kind == "depolarise" and fidelity is not None:
            fidelity += (1 - fidelity) / 4  # NetQASM's figure is the share that is not mixed
    if kind in ("perfect", *PAIRS):
        settings.pop("typ", None)
    settings["fidelity"] = 1.0 if kind == "perfect" else fidelity
    if kind in PAIRS and fidelity is not None:
        settings["state"] = Model(PAIRS[kind], "parity").raw_state(fidelity)
    if settings.get("length") is None and {"length_A", "length_B"} <= settings.keys():
        settings["length"] = (take(settings, "length_A") or 0) + (take(settings, "length_B") or 0)
    settings["attenuation"] = take(settings, "p_loss_length")
    settings["attempt_time_ns"] = cycle = take(settings, "t_cycle")
    if cycle and kind == "depolarise" and "prob_success" in settings:
        settings["rate_hz"] = (take(settings, "prob_success", 1) or 0) / cycle / NANOSECOND
    return settings
