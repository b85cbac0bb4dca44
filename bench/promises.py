"""Promises against Aer, and what verification costs beyond Aer: python -m bench.promises"""

import itertools
import time
from unittest import mock

from qiskit_aer import AerSimulator

import physics
import router
from bench import cases
from bench.tables import print_markdown

ROUTES = 1000


def measure(model: router.Model) -> list[object]:
    """Verify plans until there are enough routes. Then run the same batches on Aer alone."""
    routes, whole, bare, stages = [], 0.0, 0.0, 0
    for seed in itertools.count():
        graph = cases.backbone(seed)
        wanted = cases.requests(graph, seed, 8, 0.65 + seed % 3 / 20, 50)
        plan = router.route(graph, wanted, ("q-path", "q-leap")[seed % 2], model)
        with mock.patch.object(
            AerSimulator, "run", autospec=True, side_effect=AerSimulator.run
        ) as spy:
            routes += physics.verify(plan).routes
        start = time.perf_counter()
        physics.verify(plan)
        middle = time.perf_counter()
        for (simulator, batch), options in spy.call_args_list:
            simulator.run(batch, **options).result()
            stages += sum(circuit.count_ops()["save_density_matrix"] for circuit in batch)
        whole, bare = whole + middle - start, bare + time.perf_counter() - middle
        if len(routes) >= ROUTES:
            break
    gaps = [route.simulated - route.promised for route in routes]
    broken = sum(not route.ok for route in routes)
    return [
        model.name,
        len(routes),
        broken,
        f"{min(gaps):+.1e}",
        f"{max(gaps):+.1e}",
        f"{1000 * bare / stages:.2f}",
        f"{whole / bare:.2f}",
    ]


if __name__ == "__main__":
    print_markdown(
        [
            "model",
            "routes",
            "broken",
            "least gap",
            "largest gap",
            "Aer, ms a stage",
            "verification over Aer",
        ],
        map(measure, [*router.MODELS.values(), cases.NOISY]),
    )
