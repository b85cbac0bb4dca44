"""What every pair costs, and whether pairs and deadlines keep their promises.

python -m bench.guarantees

The node programs of each schedule are run by the tests' interpreter, which shares no code with the
planner.
"""

import dataclasses
import json
import math
import statistics
import tempfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np

import router
from bench import cases
from bench.tables import print_markdown
from tests import interpreter

CITIES = 6
# Each schedule is run for so many stretches of its deadlines, which ask for so many pairs.
STRETCHES, PAIRS, CHANCE = 150, 3, 0.9
# A schedule is not run if its fastest link could make more raw pairs than this meanwhile.
MOST_RAW_PAIRS = 150_000


def played(made: router.Schedule, graph: nx.Graph, seconds: float) -> dict[int, np.ndarray]:
    """Return the moment and the fidelity of each route's pairs, as rows."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        router.write_network(graph, folder / "links.csv")
        router.write_model(made.model, folder / "model.toml")
        for number, program in enumerate(router.node_programs(made).values()):
            (folder / f"{number}.json").write_text(json.dumps(program))
        found = interpreter.run(folder, folder / "links.csv", folder / "model.toml", seconds)
    return {number - 1: np.reshape(pairs, (-1, 2)).T for number, pairs in found.items()}


def is_late(moments: np.ndarray, given: router.ScheduledDemand, cycle: float | None) -> bool:
    """Tell whether a deadline's worst start falls four standard errors short of its chance."""
    within, stated = given.request.within, given.chance_met
    laps = within * np.arange(1, STRETCHES - 1)
    starts = np.add.outer(np.linspace(0, cycle or within, 20, endpoint=False), laps)
    counts = moments.searchsorted(starts + within) - moments.searchsorted(starts)
    error = math.sqrt(stated * (1 - stated) / len(laps))
    return (counts >= PAIRS).mean(axis=1).min() < stated - 4 * error - 1 / len(laps)


def row(platform: str) -> list[object]:
    model, _, _, threshold = cases.PLATFORMS[platform]
    has_modes = platform in cases.MODES
    options = {"max_routes": 1, "pipeline": has_modes, "work_limit": 4 if has_modes else 1.5}
    ratios, pairs, below, deadlines, late = [], 0, 0, 0, 0
    for seed in range(3000, 3000 + CITIES):
        graph = nx.relabel_nodes(cases.city(platform, seed), str)
        demands = cases.far_demands(graph, seed, 2, threshold)
        strict = [dataclasses.replace(each, every_pair=True) for each in demands]
        mean, each = (router.schedule(graph, d[:1], model, **options) for d in (demands, strict))
        if not (each.routes and mean.routes):
            continue
        ratios.append(each.delivered / mean.delivered)
        within = 5 * PAIRS / each.delivered
        raw_rate = max(k["rate"] * k.get("modes", 1) for k in graph.edges.values())
        if STRETCHES * within * raw_rate > MOST_RAW_PAIRS:
            continue
        timed = [dataclasses.replace(d, pairs=PAIRS, within=within, chance=CHANCE) for d in strict]
        made = router.schedule(graph, timed, model, **options)
        found = played(made, graph, STRETCHES * within)
        for given, places in zip(made.requests, made.places, strict=True):
            for route, place in zip(given.routes, places, strict=True):
                moments, fidelities = found.get(place, np.empty((2, 0)))
                pairs += len(fidelities)
                below += int((fidelities < route.worst_fidelity - 1e-9).sum())
                deadlines += 1
                late += is_late(np.sort(moments), given, made.cycle_seconds)
    cost = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return [platform, len(ratios), cost, f"{pairs:,}", below, deadlines, late]


if __name__ == "__main__":
    warnings.simplefilter("ignore", router.BellrouteWarning)
    headers = "nodes", "cities", "rate for every pair", "pairs", "below", "deadlines", "broken"
    print_markdown(headers, map(row, cases.PLATFORMS))
