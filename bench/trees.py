"""Q-TREE's gain over Q-MAX on the backbone: python -m bench.trees"""

import statistics

import router
from bellroute.sweeps.results import ratio_interval
from bench import cases
from bench.tables import print_markdown

SEEDS = range(5000, 5020)  # none was used for tuning
SECONDS = 1.0
SETTINGS = [
    *((router.MODELS["bit-flip"], threshold) for threshold in (0.55, 0.7, 0.9)),
    *((router.MODELS["dejmps"], threshold) for threshold in (0.7, 0.9)),
    *((cases.REALISTIC, threshold) for threshold in (0.7, 0.85)),
]


def measure(model: router.Model, threshold: float) -> list[object]:
    """Return both planners' delivered pairs and served requests, and the paired difference."""
    plans: dict[str, list[router.Plan]] = {"q-max": [], "q-tree": []}
    for seed in SEEDS:
        graph = cases.backbone(seed)
        wanted = cases.requests(graph, seed, 4, threshold, 50)
        for name, made in plans.items():
            made.append(router.route(graph, wanted, name, model, time_limit=SECONDS))
    pumped, trees = ([plan.delivered for plan in made] for made in plans.values())
    gain, _, high = ratio_interval([(b - a, 1) for a, b in zip(pumped, trees, strict=True)])
    served = (sum(r.delivered >= 0.1 for p in made for r in p.requests) for made in plans.values())
    return [
        model.name,
        threshold,
        f"{statistics.mean(pumped):.1f}",
        f"{statistics.mean(trees):.1f}",
        f"{gain:+.1f} ± {high - gain:.1f}",
        "{} and {}".format(*served),
    ]


if __name__ == "__main__":
    headers = ["model", "threshold", "Q-MAX", "Q-TREE", "gain", f"served, of {4 * len(SEEDS)}"]
    print_markdown(headers, (measure(*each) for each in SETTINGS))
