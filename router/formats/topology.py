"""What the readers of graph formats share: naming nodes, and picking out the values we use."""

import functools
import math
import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from router import checks
from router.errors import FileError, LimitError, counted, listed, warn
from router.io.columns import PAIRS_A_SECOND, ColumnNames, plain_name, unqualified
from router.io.documents import parse_json
from router.io.files import naming
from router.io.numbers import (
    KM_IN,
    TIME_UNITS,
    has_time_unit,
    parse_length,
    parse_number,
    parse_time,
    split_time_unit,
)
from router.io.text import printable
from router.limits import MAX_LINKS
from router.topology.graphs import Graph, Node, Values, build_graph, check_listing
from router.topology.hardware import NODE_KEYS, OPERATION_TIME

Attributes = Mapping[str, Any]

CLASSICAL_UNIT = r"(?i:[kmgt]?(bps|b(it)?s?/s(ec)?)|[kmgt](b|bits?|be)?)"


def _by_alias(**aliases: str) -> dict[str, str]:
    return {alias: key for key, names in aliases.items() for alias in names.split()}


# Our name for each attribute that a file may use.
_NODE_KEYS = _by_alias(
    label="label",
    name="name",
    longitude="longitude lon lng long",
    latitude="latitude lat",
    pos="pos",
    position="position",
    x="x",
    y="y",
    id="id",
    **{key: plain_name(key) for key in (*NODE_KEYS, OPERATION_TIME)},
)
_LINK_KEYS = _by_alias(
    fidelity="fidelity",
    capacity="capacity",
    pairs_per_slot="pairsperslot",
    rate="rate",
    rate_hz="ratehz",
    unit="unit units capacityunit capacityunits",
    state="state",
    length="length lengthkm distance distancekm dist fibrelength fiberlength",
    m="lengthm distancem",
    miles="miles lengthmi lengthmiles distancemi distancemiles",
    length_unit="lengthunit lengthunits distanceunit distanceunits",
    doubt="doubt",
    modes="modes",
    round_trip="roundtrip",
    attempt_time="attempttime",
    latency="latency",
    latency_unit="latencyunit latencyunits",
    pauli="pauli",
    rotation="rotation",
    setting="setting",
    settings="settings",
    attenuation="attenuation attenuationdbkm attenuationdbperkm lossdbkm lossdbperkm",
    loss="loss lossdb totalloss totallossdb attenuationdb",
    estimate="estimate",
    advice="advice",
    ends="source target destination",
)
_TIME_KEYS = "round_trip", "attempt_time", "latency"
# A time whose name ends in a unit is first kept as "latency in ms" or the like.
_TIMES_IN = {f"{key} in {unit}": (key, unit) for key in _TIME_KEYS for unit in TIME_UNITS}
_LINK_KEYS |= {plain_name(name): name for name in _TIMES_IN}
_LINK_KEYS |= {
    plain_name(key + unit): name for name, (key, unit) in _TIMES_IN.items() if unit != "min"
}
# The names under which a capacity or a rate counts entangled pairs, whatever the format.
_UNMISTAKABLE = {"capacity": "pairs_per_slot", "rate": "rate_hz"}
# The keys whose names may be qualified, as in measured_fidelity.
_MEASURED = {"fidelity", "rate", "rate_hz"}
_QUANTUM_KEYS = {"fidelity", "state", "settings", "setting"}
_UNBUILT = re.compile(
    "propos|plan|construct|decommission|inactive|abandon|retired|future|design", re.IGNORECASE
)
# What is unused gets a warning if its name suggests that it bears on the pairs.
_TELLING = re.compile(
    r"fidel|visib|loss|atten|dark|effici|success|prob|nois|error|coher|memo|qubit|pairs|entang"
    r"|depolar|degrad|cutoff|t[12]\b|_cycle|frequency|alpha|latenc|attempt"
    r"|^link '(typ|weight|width)'",
    re.IGNORECASE,
)


@dataclass
class Listing:
    """A network as a file lists it.

    Attributes:
        nodes: Each node's id and attributes.
        links: The ids of each link's ends, and its attributes.
        geographic: Whether a `pos` is longitude and latitude, provided that all of them can be.
        classical: Take `capacity` and `rate` as pairs only if some link has a fidelity.
        directed: Whether one link may be listed once in each direction.
        unused: What else the file states.
    """

    nodes: Iterable[tuple[Node, Attributes]]
    links: Sequence[tuple[Node, Node, Attributes]]
    geographic: bool = False
    classical: bool = False
    directed: bool = True
    unused: list[str] = field(default_factory=list)


def assemble(listing: Listing, columns: ColumnNames) -> Graph:
    """Return the network that a file lists. `columns` names link attributes, as for a table."""
    check_link_count(len(listing.links))
    by_id: dict[Node, Values] = {}
    seen: dict[str, dict[str, None]] = {"node": {}, "link": {}}
    for node, attributes in listing.nodes:
        if node in by_id:
            raise FileError(f"two nodes have the id {node!r}")
        by_id[node] = _pick(attributes, _NODE_KEYS, seen["node"])
    names = _names(by_id)
    places, geographic = _places(by_id, listing.geographic)

    checked, left_out = _checked_links(listing, columns, names, seen["link"])
    _warn_of_unbuilt(listing)
    keys_of_hardware = {*NODE_KEYS, OPERATION_TIME}
    hardware = {
        n: {k: v for k, v in own.items() if k in keys_of_hardware} for n, own in by_id.items()
    }
    nodes = (
        (
            name,
            ({"id": n} if name != n else {})
            | ({"pos": places[n]} if n in places else {})
            | hardware[n],
        )
        for n, name in names.items()
    )
    graph = build_graph(nodes, checked, listing.directed)
    graph.graph["geographic"] = geographic
    if any(hardware.values()):
        graph.graph["hardware"] = True
    unused = [f"{scope} {name!r}" for scope, found in seen.items() for name in found]
    telling = [name for name in unused + listing.unused if _TELLING.search(name)]
    if telling:
        warn(f"ignored values in the file that may affect the pairs: {listed(telling, 12)}")
    note_unused(graph, [*unused, *left_out, *listing.unused])
    return graph


def _checked_links(
    listing: Listing, columns: ColumnNames, names: dict[Node, Node], seen: dict[str, None]
) -> tuple[list[tuple[Node, Node, Values]], list[str]]:
    """Return the links under their nodes' names, and which of their values were left out.

    The attributes whose names we do not know are added to `seen`.
    """
    renamed = {plain_name(name): key for key, name in columns.items() if key in _LINK_KEYS.values()}
    stated = set(map(plain_name, {name for *_, link in listing.links for name in link}))
    renamed = {name: key for name, key in renamed.items() if name in stated}
    columns.found.update(renamed.values())
    columns.check_found()
    keys = {name: key for name, key in _LINK_KEYS.items() if key not in renamed.values()} | renamed
    for key in set(renamed.values()).intersection(_TIME_KEYS):
        keys[plain_name(columns[key])] = f"{key} in {split_time_unit(columns[key])[1] or 's'}"
    keys |= _qualified_keys(stated, keys)
    picked = [(node, other, _pick(link, keys, seen)) for node, other, link in listing.links]
    left_out = _settle_times([values for *_, values in picked])
    is_quantum = not listing.classical or any(_QUANTUM_KEYS & v.keys() for *_, v in picked)
    classical, checked = Counter[str](), []
    for node, other, values in picked:
        for end in (node, other):
            if end not in names:
                raise FileError(f"a link ends at {reprlib.repr(end)}, which is not among the nodes")
        has_rate = "rate" in values or "rate_hz" in values
        if "capacity" in values and not has_rate and _is_pairs_a_second(values.get("unit")):
            values["rate_hz"] = values.pop("capacity")
        for key, plain in _UNMISTAKABLE.items():
            may_count = is_quantum or key in renamed.values()
            if plain in values:
                values[key] = values[plain]
            elif key in values and (not may_count or _has_classical_unit(values, key)):
                classical[key] += 1
                del values[key]
        values["length"] = stated_length(values)
        checked.append((names[node], names[other], link_values(names[node], names[other], values)))
    for key, count in classical.items():
        warn_of_classical(key, count)
    return checked, left_out + [f"link {key!r} (classical)" for key in classical]


def _qualified_keys(stated: set[str], keys: dict[str, str]) -> dict[str, str]:
    """Return our key for names such as measured_fidelity, if no other name gives that figure."""
    found = {name: keys.get(name) or keys.get(unqualified(name), "") for name in stated}
    uses = Counter(key.removesuffix("_hz") for key in found.values())
    return {
        name: key
        for name, key in found.items()
        if key in _MEASURED and uses[key.removesuffix("_hz")] == 1
    }


def _is_pairs_a_second(unit: Any) -> bool:
    return isinstance(unit, str) and bool(re.fullmatch(PAIRS_A_SECOND, unit, re.IGNORECASE))


def _settle_times(links: Sequence[Values]) -> list[str]:
    """Give each time the unit that its name states, and return what is left out for lack of one."""
    bare = []
    for link in links:
        if "latency" in link and not has_time_unit(link["latency"]):
            if "latency_unit" in link:
                unit = str(link["latency_unit"]).casefold()
                checks.one_of(unit, "unit of latency", TIME_UNITS, FileError)
                link[f"latency in {unit}"] = link.pop("latency")
            else:
                bare.append(link)
    is_kept = settle_bare_latencies(bare, links)
    for link in links:
        for name in [name for name in link if name in _TIMES_IN]:
            key, unit = _TIMES_IN[name]
            link[key] = parse_time(link.pop(name), f"a link's {key}", TIME_UNITS[unit])
    return [] if is_kept else ["link 'latency' (no unit)"]


def is_of_pairs(links: Iterable[Values]) -> bool:
    """Tell whether some link has a value that no classical network has."""
    keys = {*_QUANTUM_KEYS, "attempt_time"}
    return any(link.get(key) is not None for link in links for key in keys)


def settle_bare_latencies(bare: Sequence[Values], links: Iterable[Values]) -> bool:
    """Tell whether the latencies of the `bare` links, which have no unit, are kept as seconds.

    Classical networks state theirs in any unit, most often in ms, so there they are dropped.
    """
    advice = "state its unit, as in latency_ms or '5 ms'"
    if bare and not is_of_pairs(links):
        for link in bare:
            del link["latency"]
        warn(f"ignored the latency of {counted(len(bare), 'link')}; to use it, {advice}")
        return False
    for link in bare:
        seconds = parse_number(link["latency"], "a link's latency")
        if checks.number(seconds, "a link's latency", error=FileError) >= 1:
            warn(f"took a latency of {seconds:g} as seconds; if that is wrong, {advice}")
            break
    return True


def _warn_of_unbuilt(listing: Listing) -> None:
    """Warn of the links whose status says that they do not carry light."""
    statuses = (
        link.get("status", link.get("Status", link.get("STATUS"))) for *_, link in listing.links
    )
    unbuilt = Counter(each for each in statuses if isinstance(each, str) and _UNBUILT.search(each))
    if unbuilt:
        warn(
            f"took {counted(unbuilt.total(), 'link')} with the status "
            f"{listed(map(repr, unbuilt), 4)} as built and working; delete those that are not"
        )


def warn_of_classical(key: str, count: int) -> None:
    """Warn that the capacity or the rate of so many links is left out."""
    warn(
        f"ignored the {key} of {counted(count, 'link')} as classical; "
        f"if it counts entangled pairs, name it {_UNMISTAKABLE[key]}"
    )


def stated_length(values: Values) -> Any:
    """Return the km that a link's attributes state in any unit, or None."""
    for unit in ("m", "miles"):
        if unit in values:
            return parse_length(values[unit], "a length", unit)
    if "length" not in values:
        return None
    unit = str(values.get("length_unit", values.get("unit", "km"))).lower()
    if "length_unit" in values:
        checks.one_of(unit, "unit of length", KM_IN, FileError)
    return parse_length(values["length"], "a length", unit if unit in KM_IN else "km")


def link_attributes(attributes: Attributes) -> Values:
    """Return those of a link's attributes that we use, by our names."""
    return _pick(attributes, _LINK_KEYS, {})


def note_unused(graph: Graph, unused: Iterable[str]) -> None:
    """Record what a file states and the network leaves out: a line each, under "unused"."""
    text = "\n".join(map(printable, dict.fromkeys(unused)))
    if text:
        graph.graph["unused"] = text


def check_link_count(count: int) -> None:
    """Refuse a file with too many links. Readers ask as soon as they can count them."""
    if count > MAX_LINKS:
        raise LimitError(f"more than {MAX_LINKS:,} links, which is the limit")


def link_values(node: Node, other: Node, given: Values) -> Values:
    """Return a link's checked values, which a file may give as text."""
    _parse_numbers(node, other, given)
    if isinstance(given.get("settings"), str):  # GraphML and GML have no lists
        with naming(f"the settings of link {node} - {other}"):
            given["settings"] = parse_json(given["settings"])
    if isinstance(given.get("settings"), list):
        for setting in given["settings"]:
            if isinstance(setting, dict):
                _parse_numbers(node, other, setting)
    return check_listing(node, other, given)


def _parse_numbers(node: Node, other: Node, given: Values) -> None:
    for key in (
        "fidelity",
        "capacity",
        "length",
        "rate",
        "attenuation",
        "loss",
        "modes",
        "estimate",
    ):
        if isinstance(given.get(key), str):
            name = f"the {key} of link {node} - {other}"
            given[key] = parse_number(given[key], name, fraction=key in ("fidelity", "estimate"))
    for key in _TIME_KEYS:
        if isinstance(given.get(key), str):
            given[key] = parse_time(given[key], f"the {key} of link {node} - {other}")
    state = given.get("state")
    if isinstance(state, str):
        separator = r",?\s+|;\s*" if re.search(r"[\s;]", state) else ","
        # A classical file's state is "up" or the like.
        given["state"] = state = (
            None if state.isalpha() else re.split(separator, state.strip("[]() "))
        )
    if isinstance(state, list):
        given["state"] = [parse_number(weight, "a weight", fraction=True) for weight in state]


def kilometres(metres: Any) -> float:
    """Return a distance that a file gives in metres."""
    return checks.number(parse_number(metres, "a distance"), "a distance", error=FileError) / 1000


_plain_name = functools.lru_cache(maxsize=1024)(plain_name)


def _pick(attributes: Attributes, keys: dict[str, str], others: dict[str, None]) -> Values:
    """Return the attributes that we use, by our names, and add the rest to `others`."""
    picked: Values = {}
    for name, value in attributes.items():
        if value is not None and value != "":
            key = keys.get(_plain_name(name))
            if key is None:
                others[name] = None
            elif picked.setdefault(key, value) != value and key != "ends":
                others[name] = None  # a second name for the same thing, with another value
    return picked


def _has_classical_unit(values: Values, key: str) -> bool:
    if "unit" not in values and not isinstance(values[key], str):
        return False
    texts = (str(values.get(each, ""))[:100] for each in (key, "unit"))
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
            None if on_earth else values.get("pos", values.get("position"))
        )
        if isinstance(pos, str):  # "[5.0, 52.0]", "5 52", "POINT (5 52)" or Graphviz's "5,52!"
            pos = re.split(r"[\s,;]+", pos.upper().removeprefix("POINT").strip("[]()! "))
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
    is_position = not on_earth and all(by_id[n].keys().isdisjoint(("pos", "x")) for n in places)
    if places and in_range and is_position and not geographic:
        warn("took each node's position as its longitude and then its latitude")
        geographic = True
    return places, bool(places) and in_range and (on_earth or geographic)
