"""Values for links that lack them: fixed, drawn at random, or from length."""

import dataclasses
import math
import random
from collections.abc import Mapping, Sequence

from router import checks
from router.errors import NetworkError, OptionError, counted, warn
from router.limits import MAX_MODES
from router.topology.distributions import Rates, parse_fidelity, parse_rate
from router.topology.fibres import SCHEMES, Fibre
from router.topology.graphs import (
    Graph,
    Node,
    Values,
    check_graph,
    check_link,
    check_link_at_one_setting,
    has_rate,
    total_rate,
)
from router.topology.nodes import positions

EARTH_RADIUS_KM = 6371.0088
FROM_LENGTH = {
    "fidelity": ("fidelity",),
    "capacity": ("capacity",),
    "rate": ("rate",),
    "both": ("fidelity", "capacity"),
    "fidelity,rate": ("fidelity", "rate"),
}
# The settings of a fibre, by what they are for.
FIBRE_KEYS = {
    ("fidelity",): ("fidelity", "decay_km"),
    ("capacity",): ("pairs",),
    ("rate",): ("attempt_rate", "efficiency", "source_rate"),
    ("capacity", "rate"): ("attenuation",),
}


def fill_links(
    graph: Graph,
    fidelity: float | str | None = None,
    capacity: int | None = None,
    *,
    seed: int = 0,
    from_length: str | None = None,
    fibre: Fibre | None = None,
    slot_time: float | None = None,
    rate: float | str | None = None,
    setting: str | Mapping[tuple[Node, Node], str] | None = None,
    modes: int | None = None,
) -> Graph:
    """Return a copy of `graph` in which the missing values of links are filled in.

    Args:
        graph: The network. Values that it has are kept.
        fidelity: A number, or "normal:MEAN,DEVIATION", which is redrawn outside (0.5, 1), or
            "normal:MEAN,DEVIATION,LOW,HIGH".
        capacity: Raw pairs in a time slot.
        seed: Seeds the random fidelities and rates.
        from_length: Which values the fibre model derives from a link's length: "fidelity",
            "capacity", "rate", "both" (fidelity and capacity) or "fidelity,rate". This applies to
            links that have a length or whose ends have coordinates, and takes precedence over
            `fidelity`, `capacity` and `rate`. A link that gets its rate this way also gets the
            fibre's `attempt_time`, and a `round_trip` for which each pair decays before its herald.
            If the link has its own `attempt_time`, its rate is derived from that.
        fibre: The fibre model. Without `from_length`, it implies `from_length="both"`.
        slot_time: The seconds that a time slot lasts. A link with a rate and no capacity then gets
            the capacity `rate` x `modes` x `slot_time`, rounded down, whatever the other arguments
            say. Its pairs arrive at random during the slot, and decay until it ends. Plans then
            also state pairs a second.
        rate: Raw pairs a second, for each mode. Or "uniform:LOW,HIGH" or "log-uniform:LOW,HIGH".
        setting: The name of the setting at which all tunable links are held, or a dict from the
            ends of some links to the names of their settings.
        modes: How many modes a link has, each of which makes pairs at its rate.

    Returns:
        The copy.

    Raises:
        BellrouteError: On bad input.

    >>> import networkx as nx
    >>> fill_links(nx.path_graph(2), 0.9, 10).edges[0, 1]
    {'fidelity': 0.9, 'capacity': 10}
    """
    distribution = None if fidelity is None else parse_fidelity(fidelity)
    capacity = None if capacity is None else checks.whole(capacity, "the capacity of links")
    rates = None if rate is None else parse_rate(rate)
    modes = None if modes is None else checks.whole(modes, "the modes of links", 1, MAX_MODES)
    derived = _derived_keys(from_length, fibre)
    fibre, rng = fibre or Fibre(), random.Random(checks.seed(seed))

    filled = check_graph(graph).copy()
    if slot_time is not None:
        filled.graph["slot_time"] = slot_time = checks.positive(slot_time, "slot_time")
    if rates or "rate" in derived:
        _fill_rates(filled, rates, fibre if "rate" in derived else None, seed)
    if modes is not None:
        _fill_modes(filled, modes)
    if setting is not None:
        _choose_settings(filled, setting)
    _use_rates(filled, slot_time, is_filling=capacity is not None or "capacity" in derived)
    for node, other, values in filled.edges(data=True):
        km = link_length(filled, node, other) if derived else None
        if km is not None:
            values["length"] = km
        for own in _without_fidelity(node, other, values):
            if km is not None and "fidelity" in derived:
                own["fidelity"] = fibre.link_fidelity(km)
            elif distribution:
                own["fidelity"] = distribution.draw(rng)
    too_long = _fill_capacities(filled, capacity, fibre if "capacity" in derived else None)
    _warn_of_fibre(filled, fibre, derived, too_long)
    return filled


def from_length_on_demand(from_length: str | None, has_fibre: bool) -> str | None:
    """Return what is to follow from length on demand, where a rate takes a capacity's place."""
    if from_length == "capacity":
        raise OptionError("on demand, links have no capacity: give --from-length rate")
    is_both = from_length == "both" or (has_fibre and not from_length)
    return "fidelity,rate" if is_both else from_length


def _derived_keys(from_length: str | None, fibre: Fibre | None) -> tuple[str, ...]:
    """Return the values of a link that are to follow from its length."""
    if from_length:
        checks.one_of(from_length, "from_length", FROM_LENGTH)
    if fibre and fibre.scheme == "single-click":
        if from_length in ("fidelity", "capacity"):
            raise OptionError(
                f"a single-click fibre gives rates and fidelities together, not {from_length} alone"
            )
        return "fidelity", "rate"
    return FROM_LENGTH.get(from_length or ("both" if fibre else ""), ())


def _fill_capacities(graph: Graph, capacity: int | None, fibre: Fibre | None) -> list[float]:
    """Fill capacities from the fibre, or else with one number. Return the km of those of 0."""
    too_long = []
    for *_, values in graph.edges(data=True):
        if values.get("capacity") is not None:
            continue
        km = values.get("length")
        if fibre and km is not None:
            values["capacity"] = fibre.link_capacity(
                km, values.get("attenuation"), values.get("loss")
            )
            if not values["capacity"]:
                too_long.append(km)
        elif capacity is not None:
            values["capacity"] = capacity
    return too_long


def _fill_modes(graph: Graph, modes: int) -> None:
    for *_, values in graph.edges(data=True):
        if values.get("modes") is None:
            values["modes"] = modes


def _fill_rates(graph: Graph, rates: Rates | None, fibre: Fibre | None, seed: int) -> None:
    """Give each link without a rate that of the fibre model, or else one of those given."""
    rng = random.Random(f"rates {seed}")
    for node, other, values in graph.edges(data=True):
        if has_rate(values):
            continue
        km = link_length(graph, node, other) if fibre else None
        if fibre is None or km is None:
            values.update({"rate": rates.draw(rng)} if rates else {})
            continue
        graph.graph.update(attenuation=fibre.attenuation, source_rate=fibre.source_rate)
        _fill_from_fibre(node, other, values, fibre, km)


def _fill_from_fibre(node: Node, other: Node, values: Values, fibre: Fibre, km: float) -> None:
    """Give a link the rate or the settings of a fibre, with the times that go with them."""
    stated = check_link(node, other, {"attempt_time": values.get("attempt_time")})
    if stated.get("attempt_time"):
        fibre = dataclasses.replace(fibre, attempt_rate=1 / stated["attempt_time"])
    values.setdefault("round_trip", fibre.round_trip(km))
    if fibre.scheme == "fixed":
        values["rate"] = fibre.link_rate(km, values.get("attenuation"), values.get("loss"))
        values["attempt_time"] = stated.get("attempt_time", fibre.attempt_time(km))
    elif values.get("fidelity") is None and values.get("state") is None:
        settings = fibre.link_settings(km, values.get("attenuation"), values.get("loss"))
        values["settings"] = [each | stated for each in settings]
    else:
        raise OptionError(
            f"link {node} - {other} has a fidelity of its own, so a single-click fibre cannot "
            "give it settings; give it a rate too, or no fidelity"
        )


def _choose_settings(graph: Graph, setting: str | Mapping[tuple[Node, Node], str]) -> None:
    """Hold all tunable links, or some by their ends, at a setting."""
    tunable = [(u, v) for u, v, settings in graph.edges(data="settings") if settings is not None]
    if not tunable:
        raise OptionError("a setting was chosen, but no link has settings")
    chosen = setting if isinstance(setting, Mapping) else dict.fromkeys(tunable, setting)
    for (node, other), name in chosen.items():
        if not graph.has_edge(node, other) or graph.edges[node, other].get("settings") is None:
            raise OptionError(f"there is no link {node} - {other} with settings")
        graph.edges[node, other]["setting"] = name
        check_link(node, other, graph.edges[node, other])


def _without_fidelity(node: Node, other: Node, link: Values) -> list[Values]:
    """Return the link, or copies of its settings that stand in it, as far as they lack one."""
    rows = [link]
    if link.get("settings") is not None:
        rows = link["settings"] = check_link(node, other, link | {"setting": None})["settings"]
    return [row for row in rows if row.get("fidelity") is None and row.get("state") is None]


def _warn_of_fibre(
    graph: Graph, fibre: Fibre, derived: Sequence[str], too_long: list[float]
) -> None:
    """Warn of what is unused of a fibre model, and of the links that it leaves without pairs."""
    if derived and not any(link_length(graph, *ends) is not None for ends in graph.edges):
        warn(
            "no link has a length, or a longitude and latitude at both ends, "
            "so the fibre model is unused"
        )
    stated = [key for key, value in vars(fibre).items() if value != getattr(Fibre, key)]
    for key in stated:
        if key in SCHEMES[fibre.scheme]:
            warn(f"the fibre's {key} is unused in the scheme {fibre.scheme}")
    for wanted, keys in FIBRE_KEYS.items():
        own = [key for key in keys if key in stated]
        if own and set(wanted).isdisjoint(derived):
            warn(
                f"the fibre's {own[0]} is unused, as no {' or '.join(wanted)} is derived from "
                "length"
            )
    if too_long:
        warn(
            f"the fibre model leaves {len(too_long):,} of {counted(len(graph.edges), 'link')} too "
            f"long to make a pair: at {min(too_long):,.0f} km or more, less than one of a "
            f"slot's {fibre.pairs:g} pairs arrives. Give --from-length fidelity with --capacity N, "
            "or more pairs or less attenuation in --fibre"
        )


def _use_rates(graph: Graph, seconds: float | None, is_filling: bool) -> None:
    """Turn rates into capacities, or warn if other figures are about to take their place."""
    rated = [link for link in graph.edges(data=True) if has_rate(link[2])]
    lacking = [link for link in rated if link[2].get("capacity") is None]
    if seconds is None:
        if lacking and is_filling:
            warn(
                f"ignored the rate of {counted(len(lacking), 'link')}, so the capacity given may "
                "be more than they make; --slot-time turns a rate in Hz into a capacity"
            )
        return
    for node, other, values in lacking:
        rate = total_rate(check_link_at_one_setting(node, other, values))
        name = f"the capacity of link {node} - {other} at this slot time"
        values["capacity"] = checks.whole(math.floor(min(rate * seconds, 1e18) + 1e-9), name)
    slow = sum(not values["capacity"] for *_, values in lacking)
    if slow:
        warn(f"a slot of {seconds:g} s is too short for a single pair on {counted(slow, 'link')}")


def fibre_of(graph: Graph) -> Fibre | None:
    """Return a fibre with the loss and the source of the one that gave a graph's rates, if any."""
    if not {"attenuation", "source_rate"} <= graph.graph.keys():
        return None
    return Fibre(attenuation=graph.graph["attenuation"], source_rate=graph.graph["source_rate"])


def slot_time_of(graph: Graph) -> float | None:
    """Return the seconds that a network's time slot lasts, if it says."""
    seconds = graph.graph.get("slot_time")
    return None if seconds is None else checks.positive(seconds, "slot_time")


def slot_facts(graph: Graph) -> tuple[bool, bool]:
    """Tell whether a network's slot has a length, and whether pairs then come at random in it."""
    has_length = slot_time_of(graph) is not None
    return has_length, has_length and any(map(has_rate, graph.edges.values()))


def link_length(graph: Graph, node: Node, other: Node) -> float | None:
    """Return a link's length in km: its own, or the great-circle distance between its ends.

    Args:
        graph: The network.
        node: One end.
        other: The other end.

    Returns:
        The length, or None if the link has none and an end lacks a longitude and latitude.
    """
    try:
        length = graph.edges[node, other].get("length")
    except (AttributeError, KeyError, TypeError):
        raise NetworkError(f"expected a networkx graph with a link {node} - {other}") from None
    if length is not None:
        return checks.number(length, f"the length of link {node} - {other}")
    ends = positions(graph, (node, other))
    if not graph.graph.get("geographic") or len(ends) < 2:
        return None
    return great_circle(*ends.values())


def great_circle(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the km between two places, each given by its longitude and latitude."""
    (lon1, lat1), (lon2, lat2) = map(math.radians, one), map(math.radians, other)
    haversine = (
        math.sin((lat2 - lat1) / 2) ** 2
        + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))
