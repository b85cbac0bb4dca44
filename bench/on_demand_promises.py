"""Scheduled routes against Aer and the event simulation: python -m bench.on_demand_promises

With the argument `pipelines`, the routes are pipelines.
"""

import itertools
import random
import statistics
import sys
import warnings
from collections import Counter

import networkx as nx

import physics
import router
from bench import cases
from bench.tables import print_markdown
from physics.on_demand import sampling

# The simulation contradicts a rate at five standard errors. One that is 5% too high is seven away.
ROUTES, DELIVERIES = 200, 20_000
# A schedule that would take longer to play out than so many seconds is only verified exactly.
MOST_SECONDS = 60
PIPELINES = 15


def unlike(graph: nx.Graph, rng: random.Random, most_qubits: int = 5) -> router.Model:
    """Return any pairs and protocol, on nodes whose figures spread over a factor of ten."""
    nodes = {
        node: {
            "gate_error": 10 ** rng.uniform(-3, -2),
            "readout_error": 10 ** rng.uniform(-3, -2),
            "t1": 10,
            "t2": 10 ** rng.uniform(-1, 0),
            "swap_success": rng.choice([1, 0.7]),
            "memory": rng.randint(2, most_qubits),
            "interfaces": rng.randint(1, 3),
        }
        for node in graph
    }
    kinds = (
        rng.choice(["werner", "bit-flip", "phase-flip"]),
        rng.choice(["parity", "bbpssw", "dejmps"]),
    )
    return router.Model(
        *kinds, round_time=3e-4, swap_time=3e-4, hold_time=2e-4, restart_time=5e-4, nodes=nodes
    )


def row(name: str) -> list[object]:
    device = physics.device_model(name, range(14)) if name == "torino" else None
    checks, overbooked = [], 0
    for seed in itertools.count(1000):
        rng, platform = random.Random(seed), name if name in cases.PLATFORMS else "ions"
        graph, (model, _, _, threshold) = cases.city(platform, seed), cases.PLATFORMS[platform]
        if name == "unlike nodes":
            model = unlike(graph, rng)
        elif device:  # its qubits last some 100 us, so its links must be short and fast
            model = device
            for link in graph.edges.values():
                link.update(rate=link["rate"] * 1000, length=link["length"] / 100)
        demands = cases.demands(graph, seed, 6, threshold + rng.uniform(-0.05, 0.03))
        objective = rng.choice(["total", "fair", "fair", "key"])
        made = router.schedule(graph, demands, model, work_limit=0.7, objective=objective)
        try:
            found = physics.verify(made, shots=DELIVERIES, seed=seed)
        except router.LimitError:  # a route is too slow to play out
            found = physics.verify(made)
        checks, overbooked = [*checks, *found.routes], overbooked + len(found.overbooked)
        if len(checks) >= ROUTES:
            break
    gap = max(abs(check.simulated - check.promised) for check in checks)
    played = sum(check.sample is not None for check in checks)
    return [name, len(checks), played, sum(not c.ok for c in checks) + overbooked, f"{gap:.0e}"]


def pipeline_row(name: str) -> list[object]:
    """Verify planned pipelines at the default effort, on links of one to eight modes."""
    device = physics.device_model(name, range(14)) if name == "torino" else None
    checks = []
    for seed in itertools.count(2000):
        rng, platform = random.Random(seed), name if name in cases.PLATFORMS else "ions"
        graph, (model, _, _, threshold) = cases.city(platform, seed), cases.PLATFORMS[platform]
        if name == "unlike nodes":
            model = unlike(graph, rng, 24).without("interfaces")
        elif device:
            model = device.replace(memory=8)
        for link in graph.edges.values() if name not in cases.PLATFORMS else ():
            link["modes"] = rng.randint(1, 8)
            if device:
                link.update(rate=link["rate"] * 1000, length=link["length"] / 100)
        demands = cases.demands(graph, seed, 3, threshold + rng.uniform(-0.05, 0.03))
        objective = rng.choice(["total", "fair", "fair", "key"])
        made = router.schedule(
            graph, demands, model, work_limit=5, objective=objective, pipeline=True
        )
        found = physics.verify(made, seed=seed)
        assert not found.overbooked
        checks += [check for check in found.routes if check.is_statistical]
        if len(checks) >= PIPELINES:
            break
    verdicts = Counter(check.verdict for check in checks)
    below = sum(c.simulated < c.promised - 1e-9 or c.simulated_rate < c.rate for c in checks)
    share = statistics.median(check.rate / check.simulated_rate for check in checks)
    return [name, len(checks), verdicts["fail"], verdicts["inconclusive"], below, f"{share:.1%}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", router.BellrouteWarning)
    if sys.argv[1:] == ["pipelines"]:
        headers = [
            "hardware",
            "pipelines",
            "fail",
            "inconclusive",
            "mean below promise",
            "rate promised",
        ]
        names = ["ensembles", *cases.MODES, "unlike nodes", "torino"]
        print_markdown(headers, map(pipeline_row, names))
    else:
        sampling.MOST_SECONDS = MOST_SECONDS
        headers = ["hardware", "routes", "also by events", "broken", "largest gap"]
        print_markdown(headers, map(row, [*cases.ONE_MODE, "unlike nodes", "torino"]))
