"""Frontiers and tolerances in a time slot. `base.Questions` explains each function."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import router
from bellroute.regimes.base import Algorithm, Curves
from bellroute.regimes.questions import TRIAL_WORK, with_default_work, with_raised_threshold
from router import Model, Plan
from router.hardware.loading import idle_keys
from router.io.records import Record
from router.plans.plan import slots_text
from router.routing import RARE, SOLVER_MODULES
from router.topology.graphs import Graph, Node
from router.topology.link_values import slot_facts

FOREIGN_KEYS: tuple[str, ...] = "link_rate", "interfaces", "restart_time", "modes"
OTHER_REGIME = "on demand; give --rate HZ"


def curves(graph: Graph, ends: tuple[Node, Node], model: Model, options: dict[str, Any]) -> Curves:
    network = router.prepare(graph, model)

    def plan(algorithm: str, threshold: float) -> Plan:
        request = router.Request(*ends, threshold, router.ALL_PAIRS)
        made = router.route(network, [request], algorithm, **options)
        fidelities = [route.fidelity for route in made.routes]
        return dataclasses.replace(with_raised_threshold(made, fidelities), bound=None)

    trees = {"trees": partial(plan, "q-tree")}
    return trees if model.needs_q_tree else {"pumping": partial(plan, "q-max")} | trees


def least_pairs(most: float) -> float:
    return RARE


def point_figures(made: Plan) -> Record:
    return {"delivered": made.delivered, "delivered_per_second": made.delivered_per_second}


def planner(
    algorithm: Algorithm | None, model: Model, options: dict[str, Any]
) -> tuple[Callable[..., Plan], bool]:
    algorithm = algorithm or ("q-tree" if model.needs_q_tree else "q-path")
    is_slow = isinstance(algorithm, str) and algorithm in SOLVER_MODULES
    if is_slow:
        options = with_default_work(options, TRIAL_WORK)
    return partial(router.route, algorithm=algorithm, **options), is_slow


def replayed(made: Plan, graph: Graph, model: Model) -> Plan:
    trees = [[route.tree for route in given.routes] for given in made.requests]
    requests = [given.request for given in made.requests]
    model = model if made.model.product_rule else model.exact()
    found = router.route(graph, requests, lambda *_: trees, model)
    return dataclasses.replace(found, algorithm=made.algorithm)


def why_idle(key: str, graph: Graph, model: Model, options: dict[str, Any]) -> str | None:
    why = idle_keys(model, *slot_facts(graph)).get(key)
    return why and f"{key} has no effect on this model, as {why}"


def too_little(made: Plan) -> str | None:
    if any(each.request.wants_all and each.delivered < RARE for each in made.requests):
        return f"a request gets fewer than {RARE:g} pairs a slot"
    return None


def what_met_means(made: Plan) -> str:
    return f" There each {slots_text([given.chance_met for given in made.requests])}."
