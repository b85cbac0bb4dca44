"""The notes that accompany a schedule's figures."""

from collections import Counter
from collections.abc import Sequence

from router.errors import counted, listed, warn
from router.hardware.models import Model
from router.io.text import pace_text
from router.on_demand.schedules import Demand, ScheduledRoute
from router.topology.graphs import Graph, Node
from router.topology.link_values import fibre_of
from router.topology.repeaterless import repeaterless_bound

# A route that takes longer than this many seconds for a pair gets a note.
SLOW = 60
# The repeaterless bound is given for at most this many demands.
MOST_BOUNDS = 5


def qubits_taken(routes: Sequence[ScheduledRoute], model: Model) -> list[str]:
    """Return the note on how many qubits a route takes at the nodes that state no limit."""
    taken: Counter[Node] = Counter()
    for route in routes:
        taken |= route.tree.qubits()
    unlimited = [f"{n} at {node}" for node, n in taken.items() if model.node(node).memory is None]
    if not unlimited:
        return []
    return [
        "where a node states no memory, a route takes as many qubits as are useful to it: "
        f"{listed(unlimited)}"
    ]


def slow_routes(routes: Sequence[ScheduledRoute]) -> list[str]:
    """Warn of routes that give less than one pair a minute, and return the warning as a note."""
    slow = [(route.rate, n) for n, route in enumerate(routes, 1) if route.rate < 1 / SLOW]
    if not slow:
        return []
    rate, number = min(slow)
    note = f"route {number} gives only {pace_text(rate)}"
    if len(slow) > 1:
        note += f", and {counted(len(slow) - 1, 'other route')} less than one pair a minute"
    warn(note)
    return [note]


def repeaterless_bounds(graph: Graph, demands: Sequence[Demand]) -> list[str]:
    """Return notes on the repeaterless bound, if the rates come from the fibre model."""
    if not fibre_of(graph):
        return []
    notes = []
    for demand in demands[:MOST_BOUNDS]:
        bound = repeaterless_bound(graph, demand.source, demand.destination)
        if bound:
            notes.append(
                f"without repeaters, the {bound.km:.4g} km from {demand.source} to "
                f"{demand.destination} give at most {bound.key_rate:.3g} secret bits a second, "
                f"from a source of {bound.source_rate / 1e9:g} GHz (Pirandola et al., 2017)"
            )
    return notes
