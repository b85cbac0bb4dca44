"""`route`: from a graph and requests to a plan."""

import dataclasses
import importlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from router import checks
from router.algorithms import baseline, chances, doubts, greedy, qpath
from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.prepared import PreparedNetwork, model_for
from router.algorithms.qleap import QLeap
from router.algorithms.shortfall import explain
from router.algorithms.sifting import sifted
from router.budgets import Budget
from router.errors import AuditError, OptionError, counted, listed, warn
from router.hardware.loading import ModelLike, warn_of_idle_keys
from router.misses import Lenient, function_name
from router.operations.parsing import check_tree
from router.plans.auditing import audit_plan, decided_tree, decision_of, rebuild_route
from router.plans.plan import Allocation, Plan
from router.plans.request import Request, check_requests
from router.plans.route import Link, Route, warn_of_doubts, warn_of_missing_lengths
from router.plans.slots import warn_of_slot
from router.topology.estimates import caution_notes
from router.topology.graphs import Graph
from router.topology.hardware import check_names
from router.topology.link_values import slot_facts
from router.topology.nodes import positions

# A route that gives a pair in fewer of the slots than this gets a warning.
RARE = 0.005
# The share of a budget that is spent on planning. The rest is for writing the plan out.
PLANNING = 0.96
# The work, or the seconds, past the limit that may go on saying why requests are short.
EXPLAINING = 0.1


def _with_solver(
    name: str, network: Network, requests: Sequence[Request], **options: Any
) -> Decisions:
    """Run a planner whose module loads the solver."""
    decisions: Decisions = importlib.import_module(SOLVER_MODULES[name]).allocate(
        network, requests, **options
    )
    return decisions


#: The algorithms that load the solver, with their modules.
SOLVER_MODULES = {"q-max": "router.algorithms.qmax", "q-tree": "router.algorithms.qtree"}
_SOLVER_OPTIONS = "work_limit", "time_limit", "objective", "seed"

# Each algorithm, and the options that it takes.
_BUILT_IN: dict[str, tuple[Callable[..., Decisions], tuple[str, ...]]] = {
    "q-path": (qpath.allocate, ("alpha", "beta", "order", "exact", "seed")),
    "q-leap": (partial(greedy.allocate, QLeap), ("alpha", "beta", "order", "seed")),
    "baseline": (baseline.allocate, ("paths",)),
    "q-max": (partial(_with_solver, "q-max"), _SOLVER_OPTIONS),
    "q-tree": (partial(_with_solver, "q-tree"), _SOLVER_OPTIONS),
}

#: The built-in algorithms, with the names of their options.
ALGORITHMS = {name: options for name, (_, options) in _BUILT_IN.items()}


def route(
    graph: Graph | PreparedNetwork,
    requests: Iterable[Request],
    algorithm: str | Callable[..., Any] = "q-path",
    model: ModelLike | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> Plan:
    """Choose paths, purification rounds and attempts for the requests.

    Args:
        graph: Links need a `fidelity` (or a `state`) and a `capacity`. It is never changed.
            It may also be a `PreparedNetwork`.
        requests: The requests.
        algorithm: "q-path", "q-leap", "baseline", "q-max", "q-tree", or a function of your own.
            That is called as `algorithm(graph, requests, model, **options)`. It returns a `Plan`,
            or for each request a list of routes: trees, their dicts or `(path, rounds, attempts)`.
            What it returns is audited.
        model: A built-in name, the path of a TOML file, or a `Model`. By default "paper", or
            the one that the network was prepared for.
        seed: Seeds the random order of Algorithm 3, and the searches of Q-MAX and Q-TREE.
        **options: For "q-path" and "q-leap": the utility's weights `alpha` (degree of freedom)
            and `beta` (consumption), and `order`, "utility" or "random". For "q-path": `exact`,
            which lifts the limit on its search's steps. For "baseline": `paths`.
            For "q-max" and "q-tree": `objective`, "total" or "fair"; `work_limit`, in units of
            about a second, which gives the same plan on every run; and `time_limit`, in seconds
            on the clock. With neither limit they have 3 units of work.

    Returns:
        The plan: each request's routes, and the reason if it is unmet.

    Raises:
        BellrouteError: On bad input. A request that cannot be met is a result, not an error.

    References:
        Li et al., "Fidelity-Guaranteed Entanglement Routing in Quantum Networks",
        IEEE Transactions on Communications 70(10), 2022, doi:10.1109/TCOMM.2022.3200115.

    >>> import networkx as nx
    >>> graph = nx.Graph()
    >>> graph.add_edge("A", "B", fidelity=0.9, capacity=10)
    >>> graph.add_edge("B", "C", fidelity=0.85, capacity=10)
    >>> route(graph, [Request("A", "C", 0.9, 3)]).routes[0].rounds
    (1, 1)
    """
    budget = None
    if isinstance(algorithm, str) and algorithm in SOLVER_MODULES:
        budget = Budget.of(options.pop("work_limit", None), options.pop("time_limit", None))
    if isinstance(graph, PreparedNetwork):
        network = graph.view(model, exact=algorithm == "q-tree")
    else:
        model = model_for(graph, model)
        network = Network(graph, model.exact() if algorithm == "q-tree" else model)
        check_names(network.model, network.graph)
        warn_of_idle_keys(model, *slot_facts(network.graph))
    requests = check_requests(network.graph, requests, Request)
    seed = checks.seed(seed)
    if callable(algorithm):
        return _run_own(algorithm, network, requests, options)

    allocate, known = _BUILT_IN[checks.one_of(algorithm, "algorithm", ALGORITHMS)]
    for key in options:
        if key not in known:
            raise OptionError(f"{algorithm} has no option {key!r} (it takes {', '.join(known)})")
    if network.model.needs_q_tree and algorithm != "q-tree":
        raise OptionError(
            f"{algorithm} takes no account of how long pairs wait for each other, so it cannot "
            'guarantee the threshold with timing = "clock"; use q-tree'
        )
    if "objective" not in known and len({request.weight for request in requests}) > 1:
        warn(f"{algorithm} takes no account of weights; q-max and q-tree do")
    options |= {"seed": seed} if "seed" in known else {}
    planner = partial(_allocate, partial(allocate, **options), requests)
    decisions = doubts.allocate(planner, network, requests, budget and budget.share(PLANNING))
    decisions.effort.budget = budget and budget.extended(EXPLAINING)
    decisions.routes = network.at_thresholds(decisions.routes, requests)
    network.reset()
    return _assemble(algorithm, network, requests, decisions)


def _allocate(
    algorithm: Callable[..., Decisions],
    requests: Sequence[Request],
    network: Network,
    budget: Budget | None,
) -> Decisions:
    """Run a built-in algorithm, within a budget if it takes one."""
    if any(request.chance is not None for request in requests):
        return chances.allocate(algorithm, network, requests, budget)
    if budget:
        return algorithm(network, requests, budget=budget)
    return algorithm(network, requests)


def _assemble(
    name: str,
    network: Network,
    requests: Sequence[Request],
    decisions: Decisions,
) -> Plan:
    allocations, wasted = [], 0
    decisions.routes = network.settled(decisions.routes)
    for number, (request, found) in enumerate(zip(requests, decisions.routes, strict=True)):
        discarded = decisions.discarded.get(number, [])
        wasted += sum(
            b.attempts[0] * (rung.rounds + 1) for b in discarded for rung in b.choice.rungs
        )
        reason = explain(network, request, number, decisions, name)
        # A prediction within rounding error of the threshold is the threshold.
        lifted = [
            dataclasses.replace(r, fidelity=request.min_fidelity)
            if 0 < request.min_fidelity - r.fidelity < 2e-12
            else r
            for r in found
        ]
        allocations.append(Allocation(request, tuple(lifted), reason))
    routes = [route for found in decisions.routes for route in found]
    _warn_of_rare_routes(routes)
    for note in decisions.notes:
        warn(note)
    paths = [route.path for route in routes]
    links = network.links_along(paths)
    cautions = []
    if not network.is_plain:
        warn_of_doubts(links)
        _warn_of_settings_taken(links, network.graph)
        cautions = caution_notes(
            network.graph, ((k.source, k.destination, k.setting) for k in links)
        )
    warn_of_missing_lengths(links, network.model, network.slot_time)
    warn_of_slot(links, network.model, network.slot_time, sum(route.is_late for route in routes))
    budget = decisions.effort.budget
    may_gain = decisions.was_cut_short and not all(given.is_met for given in allocations)
    return Plan(
        algorithm=name,
        model=network.model,
        links=tuple(links),
        requests=tuple(allocations),
        network_capacity=network.capacity,
        wasted=wasted,
        bound=decisions.bound,
        bottlenecks=decisions.bottlenecks,
        positions=positions(network.graph, dict.fromkeys(itertools.chain(*paths))),
        geographic=bool(network.graph.graph.get("geographic")),
        slot_time=network.slot_time,
        notes=(
            *decisions.notes,
            *(budget.notes(may_gain) if budget else ()),
            *cautions,
        ),
    )


def _warn_of_settings_taken(links: Sequence[Link], graph: Graph) -> None:
    """Say which setting each tunable link is taken at, unless the user has chosen it."""
    taken = [
        link.name
        for link in links
        if link.setting and graph.edges[link.source, link.destination].get("setting") is None
    ]
    if taken:
        warn(
            "in a time slot a tunable link is held at one setting, by default the one of highest "
            f"fidelity: {listed(taken)}; "
            "choose another with --link-setting NAME (router.fill_links in Python)"
        )


def _warn_of_rare_routes(routes: Sequence[Route]) -> None:
    odds = [route.chance_of_any for route in routes]
    rare = sum(chance < RARE for chance in odds)
    if rare:
        least = min(odds)
        warn(
            f"{counted(rare, 'route')} will hardly ever deliver: route {odds.index(least) + 1} "
            f"gives a pair in {_one_slot_in(least)}"
        )


def _one_slot_in(chance: float) -> str:
    """Return a small chance in words.

    >>> _one_slot_in(4.7e-8), _one_slot_in(0.003)
    ('one slot in 21 million', 'one slot in 330')
    """
    if chance < 1e-12:
        return "less than one slot in a trillion"
    slots = float(f"{1 / chance:.2g}")
    size, word = (
        (1e9, " billion") if slots >= 1e9 else (1e6, " million") if slots >= 1e6 else (1, "")
    )
    return f"one slot in {slots / size:,g}{word}"


def _run_own(
    algorithm: Callable[..., Any],
    network: Network,
    requests: tuple[Request, ...],
    options: dict[str, Any],
) -> Plan:
    """Run a user's function on a copy of the usable links, and audit what comes back."""
    name = function_name(algorithm)
    result = algorithm(network.usable_copy(), list(requests), network.model, **options)
    if isinstance(result, Plan):
        if tuple(given.request for given in result.requests) != requests:
            raise AuditError(f"{name} returned a plan for other requests")
        if not isinstance(algorithm, Lenient):
            audit_plan(result)
        result = [list(map(decision_of, given.routes)) for given in result.requests]
    answers = checks.sequence(result, f"what {name} returns", AuditError)
    if len(answers) != len(requests):
        raise AuditError(
            f"{name} returned {len(answers)} lists of routes for {len(requests)} requests"
        )

    routes: list[list[Route]] = [[] for _ in requests]
    for request, answer, found in zip(requests, answers, routes, strict=True):
        for decision in checks.sequence(answer, f"{name}'s routes for a request", AuditError):
            tree, path = check_tree(decided_tree(decision))
            used = [network.link_between(*hop) for hop in itertools.pairwise(path)]
            links = {link.ends: link for link in used}
            found.append(rebuild_route(request, tree, links, network.model))
    if isinstance(algorithm, Lenient):
        routes, algorithm.misses = sifted(network, requests, routes)
    plan = _assemble(name, network, requests, Decisions(routes))
    audit_plan(plan)
    return plan
