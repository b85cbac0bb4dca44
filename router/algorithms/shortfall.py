"""Saying why a request was given less than it asked for."""

import networkx as nx

from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.qpath import QPath
from router.algorithms.search import reach
from router.algorithms.search.quick import quick_route
from router.algorithms.search.work import Effort, OutOfWork
from router.errors import counted, listed
from router.io.text import fidelity_text, rate_text
from router.plans.plan import Allocation, chance_text
from router.plans.request import Request
from router.plans.route import Route, qubits_of
from router.topology.graphs import Node
from router.topology.link_values import slot_facts


def explain(
    network: Network, request: Request, number: int, decisions: Decisions, algorithm: str
) -> str | None:
    """Return the reason in words, or None if the request is met.

    The network must have its whole capacity.
    """
    routes = decisions.routes[number]
    given = Allocation(request, tuple(routes), None)
    if given.is_met:
        return None
    late = sum(route.is_late for route in routes)
    if late:
        return f"too late: the pairs of {counted(late, 'route')} are ready after the slot has ended"
    reached = f"{algorithm} reaches a throughput of {rate_text(given.throughput)}"
    if request.chance is not None:
        share = chance_text(given.chance_met)
        reached = f"{algorithm} delivers all the requested pairs in {share} of the slots"
    if routes and decisions.was_cut_short:
        lacking, more = _what_ran_out(decisions)
        return f"out of {lacking}: {reached}, and may do better with {more}"
    limits_memory = network.model.limits_memory
    full = _full_memories(network, request, number, decisions) if limits_memory else []
    if full:
        where = f"memory used up at {listed(full, 4)}"
        return f"{where}: {reached}" if routes else where
    discarded = sum(booking.attempts[0] for booking in decisions.discarded.get(number, []))
    if discarded:
        return f"capacity used up: {counted(discarded, 'connection')} ended below the threshold"
    if routes:
        return f"capacity used up: {reached}"
    return _without_routes(network, request, number, decisions, algorithm)


def _without_routes(
    network: Network, request: Request, number: int, decisions: Decisions, algorithm: str
) -> str:
    """Return why a request has no route, although its nodes have qubits to spare."""
    if number in decisions.routable and decisions.was_cut_short:
        lacking, _ = _what_ran_out(decisions)
        return f"out of {lacking}, or its links are worth more to other requests"
    if number in decisions.routable:
        return "capacity used up: its links are worth more to other requests"
    if algorithm == "q-tree" and number in (decisions.tried or ()):
        no_tree = f"threshold out of reach: q-tree finds no tree that reaches it{_proviso(network)}"
        return _cut_off(network, request) or no_tree
    if algorithm == "q-tree" or decisions.effort.is_spent:
        lacking, more = _what_ran_out(decisions)
        if not decisions.tried:
            return f"out of {lacking}: {algorithm} needs {more}"
        return f"out of {lacking}: {algorithm} spent its {lacking} on more promising requests"
    if not QPath(network, request, decisions.effort)(1):
        if decisions.effort.is_spent:
            lacking, _ = _what_ran_out(decisions)
            return f"out of {lacking}: {algorithm} could not tell whether the threshold is in reach"
        return _cut_off(network, request) or _out_of_reach(network, request, decisions.effort)
    if decisions.was_cut_short and number not in (decisions.tried or ()):
        lacking, more = _what_ran_out(decisions)
        return f"out of {lacking}: {algorithm} needs {more}"
    return (
        f"capacity used up, or {algorithm} overlooks a route: "
        "q-path would find one if this were the only request"
    )


def _what_ran_out(decisions: Decisions) -> tuple[str, str]:
    """Return the word for what a planner lacked, and the words for more of it."""
    budget = decisions.effort.budget
    if budget and budget.has_clock_struck:
        return "time", "a longer time limit"
    return "work", "a higher work limit"


def _full_memories(
    network: Network, request: Request, number: int, decisions: Decisions
) -> list[Node]:
    """Return the nodes on a request's routes that lack the qubits for one more of its pairs.

    Without routes, it takes the one that Q-PATH would find if memories had no limit.
    """
    model, routes = network.model, decisions.routes[number]
    if not routes and not decisions.effort.is_spent:
        endless = Network(network.graph, model.without("memory"))
        choice = QPath(endless, request, Effort(budget=decisions.effort.budget))(1)
        path, rungs = (choice.path, choice.rungs) if choice else ((), ())
        routes = [Route.predict(path, rungs, [1] * len(rungs), model)] if choice else []
    needs = dict.fromkeys((request.source, request.destination), 1.0)
    for route in routes:
        needs |= {node: n / max(route.throughput, 1) for node, n in qubits_of([route]).items()}
    full = []
    for node, need in needs.items():
        memory = model.node(node).memory
        if memory is not None and memory - decisions.qubits[node] < need:
            full.append(node)
    return full


def _cut_off(network: Network, request: Request) -> str | None:
    if network.is_connected(request, least_capacity=1):
        return None
    if network.is_connected(request, least_capacity=0):
        return "no capacity: every path has a link that makes no pairs in a slot"
    weak = network.graph.number_of_edges() - nx.number_of_selfloops(network.graph) - network.size
    why = f", as {counted(weak, 'link')} of fidelity 0.5 or less cannot be used" if weak else ""
    return f"not connected: no usable links join {request.source} and {request.destination}{why}"


def _out_of_reach(network: Network, request: Request, effort: Effort) -> str:
    try:
        best = reach.best_fidelity(network, request, effort.work(request, network.size))
        finding = f"the best fidelity in reach is {fidelity_text(best)}"
    except OutOfWork:
        finding = "the search for the best fidelity in reach ran out of steps"
        choice = not effort.is_spent and quick_route(network, request, effort.budget)
        if choice:
            best = choice.fidelity(network.model)
            finding = f"the best fidelity found is {fidelity_text(best)}, but more may be possible"
    how_sure = "probably " if request in effort.unproven else ""
    return f"threshold {how_sure}out of reach by pumping: {finding}{_proviso(network)}; try q-tree"


def _proviso(network: Network) -> str:
    if network.keeps_first_pairs and slot_facts(network.graph)[1]:
        return ", assuming that every raw pair has waited as long as the first one on its link"
    return ""
