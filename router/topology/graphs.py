"""Turning a list of links, a multigraph or a directed graph into a simple, checked graph."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from router import checks
from router.errors import (
    LimitError,
    NetworkError,
    counted,
    warn,
)
from router.hardware.states import check_state
from router.limits import MAX_MODES
from router.topology.link_gates import check_gate
from router.topology.settings import (
    SETTING_KEYS,
    at_setting,
    checked_settings,
    from_row,
    joined,
    require_rates,
    setting_name,
)

Graph: TypeAlias = nx.Graph
Node = Hashable
Values = dict[str, Any]

FLAGS = {"fidelity": "--link-fidelity", "capacity": "--capacity"}


class HoldsGraph:
    """Something that can be given in place of its `graph`."""

    graph: Graph


def check_graph(graph: Graph) -> Graph:
    """Return `graph` itself if it is simple and undirected, or else a simple copy."""
    if isinstance(graph, HoldsGraph):
        return graph.graph
    if not isinstance(graph, nx.Graph):
        raise NetworkError(f"the network must be a networkx graph, not {type(graph).__name__}")
    if not (graph.is_directed() or graph.is_multigraph()):
        return graph
    links = ((u, v, check_listing(u, v, values)) for u, v, values in graph.edges(data=True))
    simple = build_graph(graph.nodes(data=True), links, graph.is_directed())
    simple.graph.update(graph.graph)
    return simple


def check_link(node: Node, other: Node, given: Mapping[str, Any], complete: bool = False) -> Values:
    """Return those of a link's values that we use, as far as it has them.

    With `complete`, it must have a fidelity (or a state) and a capacity, as in a time slot, and a
    tunable link is taken at one setting.
    """
    try:
        values = _checked_values((node, other), given, is_brief=complete)
        if given.get("settings") is not None:
            values = _checked_tunable((node, other), given, values)
            require_rates(values)
            values = at_setting(values) if complete else values
    except (NetworkError, LimitError) as error:
        raise type(error)(f"link {node} - {other}: {error}") from None
    missing = [key for key in FLAGS if key not in values] if complete else []
    if missing:
        flags = [flag_for(key, given) for key in missing]
        or_else = ", or use `schedule`" if "--slot-time" in flags else ""
        raise NetworkError(
            f"link {node} - {other} has no {' or '.join(missing)}: give {' and '.join(flags)} "
            f"(router.fill_links in Python){or_else}"
        )
    return values


def check_listing(node: Node, other: Node, given: Mapping[str, Any]) -> Values:
    """Return the checked values of one listing of a link, which may be one of its settings."""
    is_one_setting = given.get("setting") is not None and given.get("settings") is None
    return check_link(node, other, from_row(dict(given)) if is_one_setting else given)


def check_link_at_one_setting(node: Node, other: Node, given: Mapping[str, Any]) -> Values:
    """Return all of a link's checked values, as a time slot takes them."""
    return at_setting(check_link(node, other, given))


def _checked_values(
    ends: tuple[Node, Node], given: Mapping[str, Any], is_brief: bool = False
) -> Values:
    values: Values = {}
    fidelity = given.get("fidelity")
    if fidelity is not None:
        values["fidelity"] = checks.number(fidelity, "fidelity", 0, 1, NetworkError)
    capacity = given.get("capacity")
    if capacity is not None:
        values["capacity"] = checks.whole(capacity, "capacity", error=NetworkError)
    if given.get("latency") is not None:
        values["latency"] = checks.number(given["latency"], "latency", error=NetworkError)
    if not is_brief:
        values |= _further_values(*ends, given)
    state = given.get("state")
    if state is not None:
        values["state"] = state = check_state(state, "its state")
        if abs(values.get("fidelity", state[0]) - state[0]) > 1e-3:
            raise NetworkError(
                f"fidelity {fidelity} differs from the weight of Phi+ in its state, {state[0]:g}"
            )
        values["fidelity"] = state[0]
    return values


def _checked_tunable(ends: tuple[Node, Node], given: Mapping[str, Any], values: Values) -> Values:
    """Return a link with its `settings`, or at the one that its `setting` names."""
    shared = {key: value for key, value in values.items() if key not in ("setting", *SETTING_KEYS)}
    link = shared | {"settings": checked_settings(given, partial(_checked_values, ends))}
    if given.get("setting") is None:
        return link
    require_rates(link)
    return at_setting(link, setting_name(given["setting"]))


def _further_values(node: Node, other: Node, given: Mapping[str, Any]) -> Values:
    """Return the checked values that a link can do without in a time slot."""
    values: Values = {}
    for key in ("length", "rate", "attenuation", "loss", "round_trip", "attempt_time"):
        if given.get(key) is not None:
            values[key] = checks.number(given[key], key, error=NetworkError)
    if given.get("modes") is not None:
        values["modes"] = checks.whole(given["modes"], "modes", 1, MAX_MODES, NetworkError)
    if given.get("estimate") is not None:
        values["estimate"] = checks.number(given["estimate"], "estimate", 0, 1, NetworkError)
    for key in ("doubt", "advice"):
        if given.get(key):
            values[key] = str(given[key])
    if given.get("setting") is not None:
        values["setting"] = setting_name(given["setting"])
    if "pauli" in given or "rotation" in given:
        values |= check_gate((node, other), given)
    return values


def flag_for(key: str, link: Mapping[str, Any]) -> str:
    """Return the flag that gives a link the fidelity or the capacity that it lacks."""
    return "--slot-time" if key == "capacity" and has_rate(link) else FLAGS[key]


def has_rate(link: Mapping[str, Any]) -> bool:
    """Tell whether a link has a rate, of its own or in its settings."""
    return link.get("rate") is not None or link.get("settings") is not None


def build_graph(
    nodes: Iterable[tuple[Node, Values]],
    links: Iterable[tuple[Node, Node, Values]],
    directed: bool = True,
) -> Graph:
    """Return the simple graph of these checked links, warning once for each kind of tidying.

    If links may be `directed`, one that is listed in both directions is one link. Else it is two.
    """
    graph: Graph = nx.Graph()
    graph.add_nodes_from(nodes)
    first: dict[tuple[Node, Node], Values] = {}
    # For each pair that is listed again: its listings in the first direction, and in the other.
    repeats: dict[tuple[Node, Node], tuple[list[Values], list[Values]]] = {}
    loops = []
    for node, other, values in links:
        if node == other:
            graph.add_node(node)
            loops.append(node)
        elif (other, node) in first:
            forward, backward = repeats.setdefault((other, node), ([first[other, node]], []))
            (backward if directed else forward).append(values)
        elif (node, other) in first:
            repeats.setdefault((node, other), ([first[node, other]], []))[0].append(values)
        else:
            first[node, other] = values

    warn_of_loops(loops)
    first |= _merged(repeats)
    graph.add_edges_from((node, other, values) for (node, other), values in first.items())
    return graph


def _merged(
    repeats: dict[tuple[Node, Node], tuple[list[Values], list[Values]]],
) -> dict[tuple[Node, Node], Values]:
    """Return one link for each two nodes that are listed again, and warn of how it was made."""
    links = {}
    mirrored, uneven, parallel, mixed = [], [], [], []
    for (node, other), (forward, backward) in repeats.items():
        name, both = f"{node} - {other}", min(len(forward), len(backward))
        if any("settings" in listing for listing in forward + backward):
            links[node, other] = check_link(node, other, joined(forward, backward, name))
            continue
        pairs = list(zip(forward, backward, strict=False))
        mirrored += [name for _ in pairs]
        uneven += [name for one, back in pairs if one != back]
        if any(_are_unlike(pair) for pair in pairs):
            raise NetworkError(
                f"link {name} is listed in both directions, "
                "with different kinds of error in its state"
            )
        if len({_gate_of(listing) for listing in forward + backward}) > 1:
            raise NetworkError(
                f"link {name} is listed more than once, with different values of pauli or rotation"
            )
        strands = [_merge(pair, min) for pair in pairs] + forward[both:] + backward[both:]
        if len({"fidelity" in strand for strand in strands}) > 1:
            raise NetworkError(f"only some of the parallel links {name} have a fidelity")
        merged = _merge(strands, sum) | _as_modes(strands)
        if _are_unlike(strands):
            merged |= {"state": _mixture(strands, name), "fidelity": None}
            mixed.append(name)
        elif len(strands) > 1:
            parallel.append(name)
        links[node, other] = check_link(node, other, merged)
    _warn_of_merging(mirrored, uneven, parallel, mixed)
    return links


def _warn_of_merging(
    mirrored: list[str], uneven: list[str], parallel: list[str], mixed: list[str]
) -> None:
    if mirrored:
        lower = f"; kept the lower values where they differ (first {uneven[0]})" if uneven else ""
        warn(f"counted {counted(len(mirrored), 'link')} listed in both directions only once{lower}")
    if parallel:
        warn(
            f"merged parallel links between {counted(len(parallel), 'pair')} of nodes, adding "
            f"capacities and modes and keeping the lower fidelity (first {parallel[0]})"
        )
    if mixed:
        warn(
            f"merged parallel links with different states between {counted(len(mixed), 'pair')} of "
            f"nodes into their mixture, as if each pair came from a random link (first {mixed[0]})"
        )


def warn_of_loops(nodes: list[Node]) -> None:
    """Report the self-loops at these nodes as dropped."""
    if nodes:
        warn(f"dropped {counted(len(nodes), 'self-loop')} (first at {nodes[0]})")


def _are_unlike(listings: Sequence[Values]) -> bool:
    """Tell whether links differ in the kinds of their errors, and not only in the amount."""
    flawed = [each.get("state") for each in listings if each.get("fidelity", 1) < 1]
    shares = [[error / sum(state[1:]) for error in state[1:]] for state in flawed if state]
    if 0 < len(shares) < len(flawed):
        return True
    return any(math.dist(shares[0], each) > 1e-6 for each in shares)


def _mixture(strands: Sequence[Values], name: str) -> list[float]:
    """Return the state of a pair that is drawn at random from all that parallel links make."""
    for key in ("capacity", "rate"):
        if all("state" in each and key in each for each in strands):
            pairs = [each[key] if key == "capacity" else total_rate(each) for each in strands]
            total = sum(pairs)
            shares = [each / total if total else 1 / len(strands) for each in pairs]
            return list(np.dot(shares, [each["state"] for each in strands]).tolist())
    raise NetworkError(
        f"the parallel links {name} have different states; to compute their mixture, "
        "give each a state, and a capacity or a rate"
    )


def total_rate(values: Mapping[str, Any]) -> float:
    """Return the pairs a second of all the modes of a link that has a rate."""
    return float(values["rate"] * (values.get("modes") or 1))


def _as_modes(strands: Sequence[Values]) -> Values:
    """Return the modes and the rate of one link that stands for parallel ones.

    One mode has their mean rate, which an attempt gets by taking the strands in turn.
    """
    rated = [each for each in strands if "rate" in each]
    if len(strands) == 1 or (not rated and any("capacity" in each for each in strands)):
        return {}
    modes = sum(each.get("modes", 1) for each in rated or strands)
    return {"modes": modes, "rate": sum(map(total_rate, rated)) / modes if rated else None}


def _gate_of(listing: Values) -> tuple[str, str | None]:
    return listing.get("pauli", "I"), listing.get("rotation")


def _merge(listings: Iterable[Values], combine_capacities: Any) -> Values:
    listings = sorted(listings, key=lambda values: values.get("fidelity", 2))
    of_the_worst = "fidelity", "state", "pauli", "rotation", "estimate", "advice"
    merged: Values = {key: listings[0][key] for key in of_the_worst if key in listings[0]}
    for key, combine in (
        ("capacity", combine_capacities),
        ("rate", min),
        ("modes", min),
        ("round_trip", max),
        ("attempt_time", max),
        ("latency", max),
        ("length", max),
        ("attenuation", max),
        ("loss", max),
        ("doubt", lambda doubts: "; ".join(dict.fromkeys(doubts))),
    ):
        given = [values[key] for values in listings if key in values]
        if given:
            merged[key] = combine(given)
    return merged
