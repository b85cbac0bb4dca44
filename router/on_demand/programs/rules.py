"""The parts of a node's rules, which each say: on this event, if this holds, do that."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from router.hardware.models import Model
from router.hardware.rotations import turn_angle
from router.on_demand.parts import Part
from router.plans.route import Link
from router.topology.graphs import Node
from router.topology.link_gates import LinkGate

# An event, a condition, an action or a whole rule, as it stands in a program.
Data = dict[str, Any]

FINISH = {"action": "finish"}


def rule(step: int, event: Data, actions: Iterable[Data], conditions: Sequence[Data] = ()) -> Data:
    """Return a rule of a step."""
    return {"step": step, "on": event, "if": list(conditions), "do": list(actions)}


def on(event: str, name: str | None = None) -> Data:
    """Return an event. A timer and a message have a name."""
    return {"event": event} if name is None else {"event": event, "name": name}


def ready(step: int) -> Data:
    """Return the event that a step has finished a pair."""
    return {"event": "ready", "step": step}


def condition(name: str, **details: Any) -> Data:
    """Return a condition."""
    return {"condition": name, **details}


def timer(name: str, seconds: float) -> Data:
    """Return the action that starts a timer. A time below 0 can only be rounding error."""
    return {"action": "timer", "name": name, "seconds": max(seconds, 0.0)}


def send(name: str, nodes: Iterable[Node]) -> Data:
    """Return the action that sends a message."""
    return {"action": "send", "name": name, "to": list(nodes)}


def link_setting(link: Link) -> Data:
    """Return the key that names a link's setting in an action, if the link has a setting."""
    return {} if link.setting is None else {"setting": link.setting}


def link_gates(link: Link, leaf: Part, node: Node) -> list[Data]:
    """Return what a node applies to its qubit of a new pair: the link's gate, and any rotation."""
    gates = [link.gate] if link.gate and link.gate.node == node else []
    for axis in leaf.rotate:
        x, y, z = (float(axis == each) for each in "xyz")
        gates.append(LinkGate(node, (x, y, z), turn_angle(axis, is_near=node == leaf.path[0])))
    return [
        {"action": "gate", "pauli": gate.pauli, "axis": list(gate.axis), "angle": gate.angle}
        for gate in gates
    ]


def round_rotation(model: Model, is_near: bool) -> float:
    """Return the angle about X by which an end of a round first turns both of its qubits."""
    if model.protocol != "dejmps":
        return 0.0
    return math.pi / 2 if is_near else -math.pi / 2
