"""What the readers of graph formats share: naming nodes, and picking out the values we use."""

import functools
import math
import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from router import checks
from router.errors import FileError, LimitError, counted, warn
from router.io.columns import plain_name
from router.io.numbers import parse_number
from router.limits import MAX_LINKS
from router.topology.graphs import Graph, Node, Values, build_graph, check_link

Attributes = Mapping[str, Any]

CLASSICAL_UNIT = r"(?i:[kmgt]?(bps|b(it)?s?/s(ec)?)|[kmgt](b|bits?|be)?)"

# Our name for each attribute that a file may use.
_KEYS = {
    alias: key
    for key, aliases in {
        "label": ("label",),
        "name": ("name",),
        "longitude": ("longitude", "lon", "lng", "long"),
        "latitude": ("latitude", "lat"),
        "pos": ("pos",),
        "x": ("x",),
        "y": ("y",),
        "fidelity": ("fidelity",),
        "capacity": ("capacity",),
        "pairs_per_slot": ("pairsperslot",),
        "unit": ("unit", "units", "capacityunit", "capacityunits"),
        "state": ("state",),
        "length": ("length", "lengthkm", "distance", "distancekm", "dist"),
        "metres": ("lengthm", "distancem"),
    }.items()
    for alias in aliases
}


def assemble(
    nodes: Iterable[tuple[Node, Attributes]],
    links: Sequence[tuple[Node, Node, Attributes]],
    geographic: bool = False,
    classical_format: bool = False,
) -> Graph:
    """Return the network of nodes and links that are given by id.

    Args:
        nodes: Each node's id and attributes.
        links: The ids of each link's ends, and its attributes.
        geographic: Whether a `pos` is longitude and latitude, provided that all of them can be.
        classical_format: Take `capacity` as pairs only if some link has a fidelity.
    """
    check_link_count(len(links))
    by_id: dict[Node, Values] = {}
    for node, attributes in nodes:
        if node in by_id:
            raise FileError(f"two nodes have the id {node!r}")
        by_id[node] = _pick(attributes)
    names = _names(by_id)
    places, geographic = _places(by_id, geographic)

    picked = [(node, other, _pick(attributes)) for node, other, attributes in links]
    is_quantum = not classical_format or any("fidelity" in v or "state" in v for *_, v in picked)
    classical, checked = 0, []
    for node, other, values in picked:
        for end in (node, other):
            if end not in names:
                raise FileError(f"a link ends at {reprlib.repr(end)}, which is not among the nodes")
        if "pairs_per_slot" in values:
            values["capacity"] = values["pairs_per_slot"]
        elif "capacity" in values and (not is_quantum or _has_classical_unit(values)):
            classical += 1
            del values["capacity"]
        if "metres" in values:
            values["length"] = kilometres(values["metres"])
        checked.append((names[node], names[other], link_values(names[node], names[other], values)))
    if classical:
        warn(
            f"ignored the capacity of {counted(classical, 'link')} as classical; "
            "if it counts entangled pairs, name it pairs_per_slot"
        )
    graph = build_graph(
        (
            (
                name,
                ({"id": node} if name != node else {})
                | ({"pos": places[node]} if node in places else {}),
            )
            for node, name in names.items()
        ),
        checked,
    )
    graph.graph["geographic"] = geographic
    return graph


def check_link_count(count: int) -> None:
    """Refuse a file with too many links. Readers ask as soon as they can count them."""
    if count > MAX_LINKS:
        raise LimitError(f"more than {MAX_LINKS:,} links, which is the limit")


def link_values(node: Node, other: Node, given: Values) -> Values:
    """Return a link's checked values, which a file may give as text."""
    for key in ("fidelity", "capacity", "length"):
        if isinstance(given.get(key), str):
            name = f"the {key} of link {node} - {other}"
            given[key] = parse_number(given[key], name, fraction=key == "fidelity")
    if isinstance(state := given.get("state"), str):
        separator = r",?\s+|;\s*" if re.search(r"[\s;]", state) else ","
        # A classical file's state is "up" or the like.
        given["state"] = state = (
            None if state.isalpha() else re.split(separator, state.strip("[]() "))
        )
    if isinstance(state, list):
        given["state"] = [parse_number(weight, "a weight", fraction=True) for weight in state]
    return check_link(node, other, given)


def kilometres(metres: Any) -> float:
    """Return a distance that a file gives in metres."""
    return checks.number(parse_number(metres, "a distance"), "a distance", error=FileError) / 1000


@functools.lru_cache(maxsize=1024)
def _key(name: str) -> str | None:
    return _KEYS.get(plain_name(name))


def _pick(attributes: Attributes) -> Values:
    return {
        key: value
        for name, value in attributes.items()
        if (key := _key(name)) and value is not None and value != ""
    }


def _has_classical_unit(values: Values) -> bool:
    if "unit" not in values and not isinstance(values["capacity"], str):
        return False
    texts = (str(values.get(key, ""))[:100] for key in ("capacity", "unit"))
    return any(re.fullmatch(rf"[\d.,\s]*{CLASSICAL_UNIT}", text.strip()) for text in texts)


def _names(by_id: dict[Node, Values]) -> dict[Node, Node]:
    """Name each node by its label. Repeated and empty labels get the node's id appended."""
    labels = {
        node: str(values.get("label", values.get("name", ""))).strip()
        for node, values in by_id.items()
    }
    if not any(labels.values()):
        return {node: node for node in by_id}
    uses = Counter(labels.values())
    taken = {label for label, count in uses.items() if count == 1}
    names: dict[Node, Node] = {}
    renamed = []
    for node, label in labels.items():
        if not label and isinstance(node, str) and not node.isdigit() and node not in uses:
            label = node
        elif not label or uses[label] > 1:
            label = f"{label or 'node'}_{node}"
            while label in taken or label in by_id:
                label += "_"
            renamed.append(label)
        taken.add(label)
        names[node] = node if label == str(node) else label
    if renamed:
        warn(
            f"made {counted(len(renamed), 'repeated or empty label')} unique (first {renamed[0]!r})"
        )
    return names


def _places(
    by_id: dict[Node, Values], geographic: bool
) -> tuple[dict[Node, tuple[float, float]], bool]:
    """Return the nodes' coordinates, and whether they are longitude and latitude."""
    on_earth = any("longitude" in values and "latitude" in values for values in by_id.values())
    places, unusable = {}, []
    for node, values in by_id.items():
        keys = ("longitude", "latitude") if on_earth else ("x", "y")
        pos = [values[key] for key in keys if key in values] or (
            None if on_earth else values.get("pos")
        )
        if pos is not None:
            try:
                x, y = (
                    checks.number(parse_number(part, "pos"), "pos", -math.inf)
                    for part in checks.sequence(pos, "pos")
                )
            except ValueError:
                unusable.append(node)
            else:
                places[node] = x, y
    if unusable:
        warn(
            f"ignored the unusable coordinates of {counted(len(unusable), 'node')} "
            f"(first id {unusable[0]})"
        )
    in_range = all(abs(x) <= 360 and abs(y) <= 90 for x, y in places.values())
    return places, bool(places) and in_range and (on_earth or geographic)
