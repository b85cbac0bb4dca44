"""Speed beside the first release, in one run: python -m bench.releases [COMMIT]

Each version runs in a process of its own, and they take turns, so both meet the same machine.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

FIRST_RELEASE = "7f16600"
TURNS = 7
ROOT = Path(__file__).parents[1]


def jobs() -> dict[str, Callable[[], object]]:
    """Return the jobs, written in what the first release offers."""
    import random

    import physics
    import router

    backbone = router.read_network("sndlib/janos-us-ca")

    def case(seed: int, count: int) -> tuple[object, list[router.Request]]:
        rng, nodes = random.Random(seed), list(backbone)
        graph = router.fill_links(backbone, "normal:0.8,0.1", 50, seed=seed)
        return graph, [router.Request(*rng.sample(nodes, 2), 0.7, 50) for _ in range(count)]

    def verifying(model: str) -> Callable[[], object]:
        plans = [router.route(*case(seed, 30), model=model) for seed in range(5)]
        return lambda: [physics.verify(plan) for plan in plans]

    def routing(model: router.Model) -> Callable[[], object]:
        cases = [case(seed, 4) for seed in range(10)]
        return lambda: [router.route(*each, model=model) for each in cases]

    return {
        **{
            f"verify 30 requests, {name}": verifying(name) for name in ("paper", "werner", "dejmps")
        },
        "Q-PATH, 4 requests, 1% errors": routing(router.Model("bit-flip", "parity", 0.01, 0.01)),
        "Q-PATH, 4 requests, paper": routing(router.MODELS["paper"]),
    }


def serve(folder: str) -> None:
    """Time each job that standard input names, with the packages in this folder."""
    sys.path[0] = folder
    warnings.simplefilter("ignore")
    known = jobs()
    print(*known, sep="\t", flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        known[line.strip()]()
        print(time.perf_counter() - start, flush=True)


def compare(commit: str, folder: str) -> list[list[str]]:
    """Return each job's least time then and now, and the speed that this makes."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [
        subprocess.Popen([sys.executable, __file__, "--serve", str(each)], **pipes)
        for each in (folder, ROOT)
    ]
    names, _ = (worker.stdout.readline().strip().split("\t") for worker in workers)

    def seconds(worker: subprocess.Popen[str], name: str) -> float:
        print(name, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    rows = []
    for name in names:
        turns = [[seconds(worker, name) for worker in workers] for _ in range(TURNS)]
        then, now = map(min, zip(*turns, strict=True))
        rows.append([name, f"{1000 * then:,.0f}", f"{1000 * now:,.0f}", f"{then / now:.2f}"])
    for worker in workers:
        worker.communicate()
    return rows


if __name__ == "__main__" and sys.argv[1:2] == ["--serve"]:
    serve(sys.argv[2])
elif __name__ == "__main__":
    from bench.tables import print_markdown

    [then] = sys.argv[1:] or [FIRST_RELEASE]
    with tempfile.TemporaryDirectory() as checkout:
        print_markdown(["job", f"{then}, ms", "now, ms", "speed"], compare(then, checkout))
