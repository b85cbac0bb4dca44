"""Moving a plan or a schedule onto the links of the network that it is verified on."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from router import Link, Plan, PlanError, Schedule
from router.errors import listed
from router.io.text import plain_text
from router.on_demand.links import check_rate
from router.plans.route import TIMING_KEYS
from router.topology.graphs import Graph, Node, Values, check_link, total_rate
from router.topology.link_values import link_length, slot_time_of

# A network that states the first of such a group of values speaks for all of them.
_GROUPS = ("fidelity", "state", "doubt", "pauli", "rotation"), ("rate", "modes", "round_trip")
# The values that are shown beside the plan's if they differ.
_FIGURES = "fidelity", "capacity", "rate", "modes", "length", "round_trip", *TIMING_KEYS


class Moved(NamedTuple):
    """A plan or a schedule on a network's links, with its promises as they were.

    Attributes:
        plan: The plan or the schedule.
        changed: The ends of each link whose pairs or times differ from those planned for.
        lost: Why each link that is missing or dead is so. It keeps its values in `plan`.
        notes: What differs, in words. None if no network was given.
    """

    plan: Plan | Schedule
    changed: set[frozenset[Node]]
    lost: dict[Link, str]
    notes: tuple[str, ...] | None

    def changes(self, path: Sequence[Node]) -> bool:
        """Tell whether a path has a link that differs."""
        return not self.changed.isdisjoint(map(frozenset, itertools.pairwise(path)))

    def judged(self, found: Any) -> Any:
        """Return its verification with the notes. On links that differ, only thresholds bind."""
        changed = {route.request for route in found.routes if self.changes(route.path)}
        routes = (
            route.on_other_hardware()
            if self.changes(route.path)
            or (route.overstated == "chance_met" and route.request in changed)
            else route
            for route in found.routes
        )
        return dataclasses.replace(found, routes=tuple(routes), network_notes=self.notes)


class _LostError(Exception):
    """A link makes no pairs in the network. The text says why, and follows the link's name."""


def moved_onto(plan: Plan | Schedule, network: Graph | None, is_whole: bool) -> Moved:
    """Return a plan on a network's links. What the network does not state stays as it was.

    Args:
        plan: The plan or the schedule.
        network: The network, or None to leave it on its own links.
        is_whole: Whether it has all the links that there are, and not just some measured ones.
            Then a link that it lacks is lost.
    """
    if network is None or not (is_whole or network):
        return Moved(plan, set(), {}, None)
    nodes = {plain_text(node): node for node in network}
    new_slot = None
    if isinstance(plan, Plan) and (seconds := slot_time_of(network)) not in (None, plan.slot_time):
        plan, new_slot = dataclasses.replace(plan, slot_time=seconds), seconds
    noun = "plan" if isinstance(plan, Plan) else "schedule"
    links, lost, unstated = [], {}, set[str]()
    for link in plan.links:
        node, other = (nodes.get(plain_text(end)) for end in (link.source, link.destination))
        if not (is_whole or network.has_edge(node, other)):
            links.append(link)
            continue
        choices = []
        for own in link.choices:
            try:
                stated = _stated(plan, network, node, other, own)
            except _LostError as why:
                lost[own] = f"link {own.name} {why}"
                choices.append(own)
                continue
            keys = "fidelity", "capacity", "rate", "length", *TIMING_KEYS
            unstated.update(key for key in keys if _lacks(stated, own, key))
            choices.append(_with_values(own, stated))
        links.append(Link.tunable(choices))

    both = [
        pair
        for old, new in zip(plan.links, links, strict=True)
        for pair in zip(old.choices, new.choices, strict=True)
    ]
    differing = {old: text for old, new in both if (text := _difference(old, new))}
    notes = _notes_of_changes(noun, differing, both)
    if unstated and is_whole:
        notes.append(
            f"Where the network states no {' or '.join(sorted(unstated))}, the {noun}'s is used."
        )
    changed = {link.ends for link in (*differing, *lost)}
    if new_slot:
        notes.append(f"The plan is verified in the network's slot of {new_slot:g} s.")
        changed = set(plan.links_by_ends)
    return Moved(dataclasses.replace(plan, links=tuple(links)), changed, lost, tuple(notes))


def _notes_of_changes(
    noun: str, differing: dict[Link, str], both: list[tuple[Link, Link]]
) -> list[str]:
    """Say which links differ in their figures or their gates. `both` has each, old and new."""
    notes = []
    if differing:
        notes.append(
            f"The {noun} is verified on the links given, of which {len(differing):,} "
            f"{'differs' if len(differing) == 1 else 'differ'} from its own: "
            f"{listed(differing.values(), 6)}."
        )
    other_gates = [new.gate_text for old, new in both if _gate(old) != _gate(new)]
    if other_gates:
        notes.append(
            f"The verdict holds only if {listed(other_gates, 4)}. The {noun} says otherwise, so "
            "plan again on these links before nodes run it."
        )
    return notes


def _stated(plan: Plan | Schedule, network: Graph, node: Node, other: Node, link: Link) -> Values:
    """Return what a network states for a link, at the setting that was planned for."""
    if not network.has_edge(node, other):
        raise _LostError("is missing from the network")
    given = network.edges[node, other]
    if given.get("settings") is not None:
        if link.setting is None:
            raise PlanError(f"link {link.name} has settings in the network; plan again with them")
        offered = check_link(node, other, given | {"setting": None})["settings"]
        if link.setting not in (each["name"] for each in offered):
            raise _LostError("is missing from the network")
        given = given | {"setting": link.setting}
    values = check_link(node, other, given)
    length = link_length(network, node, other)
    if length is not None:
        values["length"] = length
    if isinstance(plan, Plan):
        return _in_a_slot(values, plan.slot_time)
    return _on_demand(values, node, other)


def _in_a_slot(stated: Values, slot_time: float | None) -> Values:
    """Return the values of a link that a plan uses. In a timed slot, the rate sets the capacity."""
    if stated.get("rate") == 0 and (slot_time or "capacity" not in stated):
        raise _LostError("is dead (its rate is 0)")
    if stated.get("capacity") == 0:
        raise _LostError("is dead (its capacity is 0)")
    stated = {key: value for key, value in stated.items() if key != "attempt_time"}
    if slot_time and "rate" in stated:
        stated.setdefault("capacity", int(total_rate(stated) * slot_time + 1e-9))
    return stated


def _on_demand(stated: Values, node: Node, other: Node) -> Values:
    """Return the values of a link that a schedule uses."""
    supply = "rate" if "rate" in stated else "capacity"
    if stated.get(supply) == 0:
        raise _LostError(f"is dead (its {supply} is 0)")
    if "rate" in stated:
        check_rate(stated["rate"], node, other)
    return {key: value for key, value in stated.items() if key != "capacity"}


def _lacks(stated: Values, link: Link, key: str) -> bool:
    return key not in stated and bool(getattr(link, key))


def _with_values(link: Link, stated: Values) -> Link:
    values = dict(vars(link))
    for group in _GROUPS:
        if group[0] in stated:
            values = {key: value for key, value in values.items() if key not in group}
    return Link.of(link.source, link.destination, values | stated)


def _difference(old: Link, new: Link) -> str:
    """Return how a link's figures differ from those planned for, or nothing."""
    found = [
        f"{key} {_figure(getattr(new, key))} instead of {_figure(getattr(old, key))}"
        for key in _FIGURES
        if getattr(new, key) != getattr(old, key)
    ]
    if new.fidelity == old.fidelity and new.state != old.state:
        found.append("a different state")
    return f"{old.name} has {' and '.join(found)}" if found else ""


def _gate(link: Link) -> tuple[str | None, str | None]:
    return link.pauli, link.rotation


def _figure(value: Any) -> str:
    return "none" if value is None else f"{value:.6g}"
