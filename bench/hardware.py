"""Promises on unlike nodes, on the clock and on devices: python -m bench.hardware"""

import itertools
import random
import statistics
import warnings
from collections.abc import Callable
from functools import cache, partial

import networkx as nx

import physics
import router
from bench import cases
from bench.tables import print_markdown

ROUTES = 1000
SNAPSHOTS = "torino", "sherbrooke", "fez"

Hardware = Callable[[int], router.Model]


def network(seed: int) -> nx.Graph:
    """Return the backbone with good links of 5 to 60 km."""
    graph, rng = cases.backbone(seed, 30), random.Random(seed)
    for values in graph.edges.values():
        values.update(fidelity=rng.uniform(0.88, 0.99), length=rng.uniform(5, 60))
    return graph


def unlike(seed: int) -> router.Model:
    """Return nodes whose errors and times each spread over a factor of ten."""
    rng, nodes = random.Random(seed), {}
    for node in network(0):
        gate, readout, t1 = (least * 10 ** rng.random() for least in (0.001, 0.001, 0.05))
        times = {"t1": t1, "t2": t1 * rng.uniform(0.5, 2)}
        nodes[node] = {"gate_error": gate, "readout_error": readout} | times
    return router.Model("werner", "dejmps", round_time=2e-4, hold_time=2e-4, nodes=nodes)


def clock(seed: int) -> router.Model:
    return unlike(seed).replace(timing="clock", swap_time=1e-4)


@cache
def _device(name: str) -> router.Model:
    return physics.device_model(name, list(network(0)))


def device(name: str, _: int) -> router.Model:
    return _device(name)


def average(model: router.Model) -> router.Model:
    """Return identical nodes with the mean figures. A device's are those that it reports."""
    figures = []
    for node in map(model.node, model.nodes):
        gate, readout = node.gate_error, node.readout_error
        if node.device:
            two_qubit = [
                error for key, (_, error) in node.device.gates.items() if key.count(" ") == 2
            ]
            gate, readout = 4 / 3 * min(two_qubit), sum(map(sum, node.device.misread)) / 4
        figures.append((gate, readout, node.t1, node.t2))
    means = map(statistics.fmean, zip(*figures, strict=True))
    keys = "gate_error", "readout_error", "t1", "t2"
    return model.replace(nodes={}, **dict(zip(keys, means, strict=True)))


def plan_for(seed: int, model: router.Model) -> router.Plan:
    graph = network(seed)
    wanted = cases.requests(graph, seed, 40, 0.75 + seed % 3 / 20, 4)
    if model.on_clock or seed % 2:
        return router.route(graph, wanted, "q-tree", model, time_limit=0.5)
    return router.route(graph, wanted, "q-leap", model)


def run(
    hardware: Hardware, assumed: Callable[[router.Model], router.Model]
) -> list[physics.RouteCheck]:
    routes: list[physics.RouteCheck] = []
    for seed in itertools.count():
        model = hardware(seed)
        routes += physics.verify(plan_for(seed, assumed(model)), model, diagnose=False).routes
        if len(routes) >= ROUTES:
            break
    return routes


def measure(name: str, hardware: Hardware) -> list[object]:
    own, naive = run(hardware, lambda model: model), run(hardware, average)
    return [
        name,
        len(own),
        sum(not route.ok for route in own),
        f"{max(abs(route.simulated - route.promised) for route in own):.0e}",
        f"{statistics.fmean(route.simulated < route.promised - 1e-9 for route in naive):.0%}",
        f"{statistics.fmean(not route.meets_threshold for route in naive):.0%}",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", router.BellrouteWarning)
    kinds: dict[str, Hardware] = {"unlike nodes": unlike, "the clock": clock}
    kinds |= {name: partial(device, name) for name in SNAPSHOTS}
    headers = ["hardware", "routes", "broken", "largest gap"]
    headers += ["average node: below its promise", "below its threshold"]
    print_markdown(headers, itertools.starmap(measure, kinds.items()))
