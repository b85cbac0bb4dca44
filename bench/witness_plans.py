"""Write the plans that `make witness` replays: python -m bench.witness_plans FOLDER"""

import itertools
import sys
from pathlib import Path

import router
from bench import cases, hardware

KINDS = {
    "unlike": hardware.unlike,
    "clock": hardware.clock,
    # SeQUeNCe twirls BBPSSW's output before its wait and a model after, so here it does not wait.
    "bbpssw": lambda seed: hardware.unlike(seed).replace(protocol="bbpssw", round_time=0),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for (name, make), seed in itertools.product(KINDS.items(), range(5)):
        graph = hardware.network(seed)
        wanted = cases.requests(graph, seed, 10, 0.75 + seed / 25, 10)
        plan = router.route(graph, wanted, "q-tree", make(seed), time_limit=1)
        router.write_plan(plan, folder / f"{name}-{seed}.json")
