"""Small networks and trees on demand."""

import dataclasses
import itertools
import random

import networkx as nx

import router
from router.on_demand.links import rated_link
from router.on_demand.route_kinds import check_route_tree, kind_of
from router.on_demand.trees import TimedTree

GATES = {"gate_error": 0.004, "readout_error": 0.002}
# Planning ends by itself long before this, so no result depends on the machine's speed.
AMPLE = 600


def chain(rates, fidelities=0.95, km=0):
    """Return the path 0 - 1 - 2 - ... whose links have these rates."""
    fidelities = fidelities if isinstance(fidelities, list) else [fidelities] * len(rates)
    graph = nx.Graph()
    for node, (rate, fidelity) in enumerate(zip(rates, fidelities, strict=True)):
        graph.add_edge(node, node + 1, rate=rate, fidelity=fidelity, length=km)
    return graph


def tunable(rates, alphas=(0.02, 0.05, 0.1, 0.2)):
    """Return a chain whose links have these rates times alpha, at fidelity 1 - alpha."""
    graph = nx.Graph()
    for node, rate in enumerate(rates):
        settings = [{"name": str(a), "rate": rate * a, "fidelity": 1 - a} for a in alphas]
        graph.add_edge(node, node + 1, settings=settings, length=5)
    return graph


def link(node):
    return {"link": [node, node + 1]}


def swap(left, right, cutoff=None, first=None):
    return {"swap": [left, right], "cutoff": cutoff, "first": first}


def werner(**settings):
    return router.Model("werner", "dejmps", **settings)


def random_case(seed):
    """Return a chain, a tree along it, and a model whose nodes differ."""
    rng = random.Random(seed)
    count = rng.randint(1, 4)
    graph = chain(
        [rng.uniform(50, 400) for _ in range(count)],
        [rng.uniform(0.9, 0.99) for _ in range(count)],
        km=rng.uniform(0, 60),
    )

    def grow(start, end, rounds):
        if rounds and rng.random() < 0.35:
            tree = {"purify": [grow(start, end, rounds - 1) for _ in range(rng.randint(1, 2))]}
        elif end - start == 1:
            return link(start)
        else:
            middle, first = rng.randint(start + 1, end - 1), rng.choice([None, "left", "right"])
            tree = swap(grow(start, middle, rounds), grow(middle, end, rounds), first=first)
        return tree | {"cutoff": rng.choice([None, rng.uniform(0.02, 0.04) * (end - start)])}

    nodes = {
        node: {"gate_error": rng.uniform(0, 0.02), "t1": 0.4, "t2": rng.uniform(0.05, 0.8)}
        for node in graph
        if rng.random() < 0.6
    }
    model = router.Model(
        rng.choice(["werner", "bit-flip", "phase-flip"]),
        rng.choice(["parity", "bbpssw", "dejmps"]),
        **GATES,
        t2=0.3,
        round_time=1e-3,
        swap_time=5e-4,
        hold_time=4e-4,
        swap_success=0.8,
        nodes=nodes,
    )
    return graph, grow(0, count, 2), model


def stage(node, near=1, far=None):
    """Return a pipeline's link from a node to the next."""
    return link(node) | {"qubits": [near, far or near]}


def random_pipeline(seed):
    """Return a chain with modes, a pipeline along it, and a model whose nodes differ."""
    (graph, _, model), rng = random_case(seed), random.Random(seed)
    for values in graph.edges.values():
        values.update(modes=rng.randint(1, 3), length=rng.uniform(10, 200))

    def grow(start, end, rounds):
        cutoff = {"cutoff": rng.uniform(0.005, 0.03)}
        if rounds < 1 and rng.random() < 0.3:
            return {"purify": [grow(start, end, rounds + 1)], **rng.choice([{}, cutoff])}
        if end - start == 1:
            return stage(start, rng.randint(rounds + 1, 4), rng.randint(rounds + 1, 4))
        middles = rng.sample(range(start + 1, end), rng.randint(1, end - start - 1))
        places = itertools.pairwise([start, *sorted(middles), end])
        return {"swap": [grow(*each, rounds) for each in places], **cutoff}

    model = model.replace(restart_time=rng.choice([0, 0.002]))
    return graph, {"pipeline": grow(0, len(graph) - 1, 0)}, model


def schedule_of(graph, tree, model, threshold=0.5):
    """Return the schedule whose one route is this tree, and promises its forecast."""
    tree = check_route_tree(tree)
    found = kind_of(tree).promise(router.forecast(graph, tree, model))
    links = tuple(rated_link(graph, *hop) for hop in itertools.pairwise(tree.path))
    demand = router.Demand(*tree.ends, threshold)
    given = router.ScheduledDemand(demand, (router.ScheduledRoute.of(tree, found, 1.0),), None)
    return router.Schedule("total", model, links, (given,), (router.Phase(1.0, (0,)),))


def with_cutoffs(tree, cutoffs):
    parts = tuple(with_cutoffs(part, cutoffs) for part in tree.parts)
    return tree._replace(parts=parts, cutoff=next(cutoffs)) if parts else tree


def with_demand(made, **changes):
    """Return a plan or a schedule whose first request asks for something else."""
    given, *others = made.requests
    given = dataclasses.replace(given, request=dataclasses.replace(given.request, **changes))
    return dataclasses.replace(made, requests=(given, *others))


def with_route(made, **changes):
    """Return a plan or a schedule whose first route states other figures."""
    given, *others = made.requests
    routes = dataclasses.replace(given.routes[0], **changes), *given.routes[1:]
    return dataclasses.replace(made, requests=(dataclasses.replace(given, routes=routes), *others))


def best_route(graph, threshold, model, **options):
    """Return the schedule of one route between the ends of a chain."""
    demand = router.Demand(0, len(graph) - 1, threshold)
    return router.schedule(graph, [demand], model, work_limit=AMPLE, max_routes=1, **options)


def every_shape(path, rounds):
    """Yield every tree along a path that has just so many rounds."""
    if len(path) == 2 and not rounds:
        yield TimedTree("link", path)
    for share in range(rounds):
        for parts in itertools.product(
            every_shape(path, share), every_shape(path, rounds - 1 - share)
        ):
            yield TimedTree("purify", path, parts, None, 0)
    for place, share in itertools.product(range(1, len(path) - 1), range(rounds + 1)):
        sides = every_shape(path[: place + 1], share), every_shape(path[place:], rounds - share)
        for parts, first in itertools.product(itertools.product(*sides), (None, 0, 1)):
            yield TimedTree("swap", path, parts, None, first)
