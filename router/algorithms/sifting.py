"""Leaving out those of a user's routes in a slot that overbook or miss their threshold."""

from collections import Counter
from collections.abc import Callable, Sequence

from router.algorithms.network import Network
from router.io.text import brief_path
from router.plans.auditing import overbooked_memories
from router.plans.request import Request
from router.plans.route import Route, qubits_of
from router.topology.graphs import Node

Routes = list[list[Route]]  # for each request
Misses = list[tuple[int, str]]


def sifted(network: Network, requests: Sequence[Request], routes: Routes) -> tuple[Routes, Misses]:
    """Return the routes that can be promised, and for each other its request's place and why.

    Routes are booked in their order, so of two that do not fit together the later is left out.
    """

    def too_noisy(place: int, route: Route) -> str | None:
        request = requests[place]
        if route.fidelity >= request.floor - 1e-13:
            return None
        return f"has fidelity {route.fidelity:.6f}, below its threshold of {request.min_fidelity:g}"

    bookings = _Bookings(network)
    routes, misses = _without(routes, lambda _, route: bookings.book(route))
    # How long a route's pairs wait can depend on what the others book.
    while True:
        routes, noisy = _without(network.settled(routes), too_noisy)
        if not noisy:
            return routes, sorted(misses)
        misses += noisy


def _without(routes: Routes, fault: Callable[[int, Route], str | None]) -> tuple[Routes, Misses]:
    kept: Routes = [[] for _ in routes]
    misses = []
    for place, own in enumerate(routes):
        for route in own:
            why = fault(place, route)
            if why:
                misses.append((place, f"route {brief_path(route.path)} {why}"))
            else:
                kept[place].append(route)
    return kept, misses


class _Bookings:
    """The raw pairs and the qubits that the routes so far take."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._load: Counter[frozenset[Node]] = Counter()
        self._qubits: Counter[Node] = Counter()

    def book(self, route: Route) -> str | None:
        """Book a route, or return why it does not fit."""
        for link in self._network.links_along([route.path]):
            load = self._load[link.ends] + route.tree.load[link.ends]
            if load > link.capacity:
                return f"overbooks link {link.name}: {load} raw pairs of {link.capacity}"
        qubits = self._qubits + qubits_of([route])
        full = overbooked_memories(qubits, self._network.model)
        if full:
            memory = self._network.model.node(full[0]).memory
            return f"overbooks node {full[0]}: {qubits[full[0]]} qubits of {memory}"
        self._load.update(route.tree.load)
        self._qubits = qubits
        return None
