"""A network's links as sources of pairs, each with a rate."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import networkx as nx

from router.errors import AuditError, LimitError, NetworkError, counted, warn
from router.hardware.models import Model
from router.io.text import path_text
from router.limits import MAX_RATE, MIN_RATE
from router.plans.route import Link, warn_of_bare_links
from router.topology.graphs import Graph, Node, Values, check_link, has_rate, warn_of_loops
from router.topology.settings import as_rows

_GIVE_RATE = "give --link-rate HZ or --from-length rate (router.fill_links in Python)"
_GIVE_MODES = "give the rate of one mode, and their number as `modes`"
# An attempt time that is given to three digits may be off by this fraction.
_ROUNDING = 0.005


def rated_link(graph: Graph, node: Node, other: Node) -> Link:
    """Return a link that a route uses, or raise an error if it is missing or has no rate."""
    if not graph.has_edge(node, other):
        raise AuditError(f"the network has no link {node} - {other}")
    rows = as_rows(check_link(node, other, graph.edges[node, other]))
    choices = [_link(graph, node, other, row) for row in rows if row.get("rate")]
    if not choices:
        raise NetworkError(f"link {node} - {other} has no rate above 0: {_GIVE_RATE}")
    return Link.tunable(choices)


def usable_links(graph: Graph) -> dict[frozenset[Node], Link]:
    """Return the links that make entangled pairs, and warn of what is left out."""
    links, loops, has_rates, has_capacities = {}, [], False, False
    left_out: dict[tuple[str, str], list[str]] = {}
    for node, other, given in graph.edges(data=True):
        if node == other:
            loops.append(node)
            continue
        values = check_link(node, other, given)
        has_rates |= has_rate(values)
        has_capacities |= "capacity" in values
        choices, unusable = _usable_choices(graph, node, other, values)
        if choices:
            links[choices[0].ends] = Link.tunable(choices)
        for setting, why in unusable:
            if setting is None:
                left_out.setdefault(("link", why), []).append(f"{node} - {other}")
            else:
                left_out.setdefault(("setting", why), []).append(f"{setting} of {node} - {other}")
    if not has_rates:
        raise NetworkError(f"no link has a rate: {_GIVE_RATE}, or add a rate column in Hz")
    warn_of_loops(loops)
    for (noun, why), names in left_out.items():
        hint = f"; to use them, {_GIVE_RATE}" if why == "without a rate" else ""
        warn(f"left out {counted(len(names), noun)} {why} (first {names[0]}){hint}")
    if has_capacities:
        warn("the links' capacity is unused on demand, where pairs come at their rate")
    return links


def _usable_choices(
    graph: Graph, node: Node, other: Node, values: Values
) -> tuple[list[Link], list[tuple[str | None, str]]]:
    """Return a link at each usable setting, and the unusable settings with the reason for each."""
    choices, unusable = [], []
    for row in as_rows(values):
        if not row.get("rate"):
            why = "whose rate is 0" if "rate" in row else "without a rate"
            unusable.append((row.get("setting"), why))
            continue
        link = _link(graph, node, other, row)
        if link.fidelity > 0.5:
            choices.append(link)
        else:
            unusable.append((link.setting, "of fidelity 0.5 or less"))
    reliable = [link for link in choices if not link.doubt]
    if reliable and len(reliable) < len(choices):
        unusable += [(link.setting, "marked as unreliable") for link in choices if link.doubt]
    return reliable or choices, unusable


def why_unconnected(graph: Graph, source: Node, destination: Node) -> str:
    """Return why no usable links join two nodes."""
    reasons = {}
    for node, other, given in graph.edges(data=True):
        if node != other:
            choices, unusable = _usable_choices(graph, node, other, check_link(node, other, given))
            if not choices:
                reasons[frozenset((node, other))] = unusable[0]
    try:  # the path with the fewest links that are left out
        path = nx.dijkstra_path(graph, source, destination, lambda *k: frozenset(k[:2]) in reasons)
    except nx.NetworkXNoPath:
        return f"not connected: no usable links join {source} and {destination}"
    hop = next(hop for hop in itertools.pairwise(path) if frozenset(hop) in reasons)
    setting, why = reasons[frozenset(hop)]
    what = "is a link" if setting is None else "has only settings"
    kind = "link too noisy" if "fidelity" in why else "not connected"
    return f"{kind}: a path would have to use {path_text(hop)}, which {what} {why}"


def check_rate(rate: float, node: Node, other: Node) -> None:
    """Raise `LimitError` if a link's rate is outside the supported range."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise LimitError(
            f"link {node} - {other} has a rate of {rate:g} Hz, "
            f"outside the limits of {MIN_RATE:g} to {MAX_RATE:g}"
        )


def _link(graph: Graph, node: Node, other: Node, values: Values) -> Link:
    if "fidelity" not in values:
        at = f" at setting {values['setting']}" if "setting" in values else ""
        raise NetworkError(
            f"link {node} - {other} has no fidelity{at}: give --link-fidelity "
            "(router.fill_links in Python)"
        )
    check_rate(values["rate"], node, other)
    values.pop("capacity", None)
    return doubted_if_too_fast(Link.in_graph(graph, node, other, values))


def doubted_if_too_fast(link: Link) -> Link:
    """Return a link, marked with a `doubt` if its rate or attempt time is impossibly fast."""
    if link.settings:
        return Link.tunable([doubted_if_too_fast(each) for each in link.settings])
    doubts = [doubt for doubt in _impossible_times(link) if doubt not in (link.doubt or "")]
    if not doubts:
        return link
    return dataclasses.replace(link, doubt="; ".join(filter(None, [link.doubt, *doubts])))


def _impossible_times(link: Link) -> Iterator[str]:
    """Yield each reason why a link's rate, length and attempt time cannot all be true.

    A mode holds a qubit at each end until its herald is back, which takes light's time over the
    link. So over 100 km an attempt lasts at least 500 us, and a mode makes at most 2,000 pairs a
    second.
    """
    if link.rate and link.length and link.rate * link.light_time > 1 + 1e-9:
        yield (
            f"over {link.length:g} km one mode makes at most {1 / link.light_time:.4g} pairs a "
            f"second, not {link.rate:g}; {_GIVE_MODES}"
        )
    if link.attempt_time is None:
        return
    if link.attempt_time * (1 + _ROUNDING) < link.light_time:
        yield (
            f"over {link.length:g} km an attempt takes at least {link.light_time:.4g} s, not "
            f"{link.attempt_time:g}; give the attempt_time of one mode"
        )
    if link.rate and link.rate * link.attempt_time > 1 + _ROUNDING:
        yield (
            f"with an attempt_time of {link.attempt_time:g} s one mode makes at most "
            f"{1 / link.attempt_time:.4g} pairs a second, not {link.rate:g}; {_GIVE_MODES}"
        )


def warn_of_free_waits(links: Iterable[Link], model: Model) -> None:
    """Warn if a missing length or memory time would let pairs wait without losing fidelity."""
    warn_of_bare_links(links)
    if not model.decays:
        warn(f"model {model.name} has no t1 or t2, so pairs wait for free; give --set t2=SECONDS")
