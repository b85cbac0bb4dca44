"""Our routes beside the usual two, at the same threshold: python -m bench.on_demand_rivals"""

import itertools
import statistics
import warnings

import bellroute
import router
from bench import cases
from bench.tables import print_markdown

CASES = 10
# A smaller ratio than this is a loss. Two simulations of one pipeline differ by about as much.
EVEN = 0.98


def rates(platform: str, seed: int) -> dict[str, float]:
    """Return each algorithm's rate, between nodes that are three or four hops apart."""
    graph, (model, _, _, threshold) = cases.city(platform, seed), cases.PLATFORMS[platform]
    [demand] = cases.far_demands(graph, seed, 1, threshold)
    entries = bellroute.compare(
        graph, [demand], model=model, max_routes=1, work_limit=10, pipeline=True
    )
    return {entry.algorithm: entry.plan.delivered for entry in entries}


def rows(platform: str) -> list[list[object]]:
    found = [rates(platform, seed) for seed in range(CASES)]
    served, lines = sum(each["schedule"] > 0 for each in found), []
    for rival in ("halved", "swap-asap"):
        ratios = [each["schedule"] / each[rival] for each in found if each[rival]]
        spread = "-"
        if ratios:
            spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        lost = sum(ratio < EVEN for ratio in ratios)
        lines.append([platform, rival, served, len(ratios), spread, lost])
    return lines


if __name__ == "__main__":
    warnings.simplefilter("ignore", router.BellrouteWarning)
    headers = ["nodes", "rival", "we serve", "it serves", "our rate over its", "we lose"]
    print_markdown(headers, itertools.chain.from_iterable(map(rows, cases.PLATFORMS)))
