"""One trial at one point: the unit of work that a worker gets."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any

import router
from bellroute.plugins import describe, find_algorithm, look_in
from bellroute.regimes import regime_for
from bellroute.sweeps import code
from bellroute.sweeps.cases import draw_case, stream
from bellroute.sweeps.study import Contender, Point, Study, has_bound
from router.topology.graphs import Graph

Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """All that a worker needs, so that it reads none of the study's files.

    Attributes:
        study: The study, with the point's settings in place.
        topology: Its network, or None if each trial draws its own.
        index: The point's number, from 0.
        point: The values that vary.
        hardware: The model that plans are verified on.
        trial: The trial's number, from 0.
        contenders: The algorithms still to run, each with the model that it plans with.
        sources: The fingerprints of the user's modules.
        release: The version of Bellroute that the sweep was started with.
    """

    study: Study
    topology: Graph | None
    index: int
    point: Point
    hardware: router.Model
    trial: int
    contenders: tuple[tuple[Contender, router.Model], ...]
    sources: code.Sources
    release: str

    def row(self, contender: Contender, **figures: Any) -> Row:
        """Return a row of results."""
        return {
            "point": self.index,
            **self.point,
            "trial": self.trial,
            "algorithm": contender.label,
            **figures,
        }

    def singly(self) -> list["Task"]:
        """Return a task for each algorithm."""
        return [dataclasses.replace(self, contenders=(one,)) for one in self.contenders]

    def failure(self, error: BaseException) -> list[Row]:
        """Return the rows that say that the whole task failed."""
        return [self.row(contender, error=describe(error)) for contender, _ in self.contenders]


def run_task(task: Task) -> list[Row]:
    """Return a row for each algorithm. One that fails gets a row with its error."""
    rows = []
    if task.sources:
        look_in(task.study.folder)
    code.load(task.sources, task.release)
    with warnings.catch_warnings(action="ignore", category=router.BellrouteWarning):
        case = draw_case(task.study, task.topology, task.trial)
        for contender, model in task.contenders:
            try:
                rows.append(task.row(contender, **_measure(task, *case, contender, model)))
            except (Exception, SystemExit) as error:  # a user's algorithm may raise anything
                rows.append(task.row(contender, error=describe(error)))
    return rows


def _measure(
    task: Task,
    graph: Graph,
    requests: list[Any],
    contender: Contender,
    model: router.Model,
) -> Row:
    study = task.study
    seed, own = stream(study, task.trial, "order").getrandbits(63), contender.model_extra or {}
    regime = regime_for(study.on_demand)
    algorithm = find_algorithm(contender.algorithm, regime.algorithms, study.folder)
    options = {"seed": seed} | regime.options_for(algorithm, task.point) | own
    plan, seconds, misses = regime.timed(graph, requests, algorithm, model, **options)
    router.audit(plan, graph)
    row = regime.figures(plan) | {"seconds": seconds, "routes": len(plan.routes)}
    row |= {"missed": len(misses), "cut_short": int(plan.is_cut_short)}
    row["met"] = 1 - len(plan.unmet) / len(requests)
    if has_bound(study.record()):
        bounds = [router.repeaterless_bound(graph, r.source, r.destination) for r in requests]
        row["bound"] = sum(bound.key_rate for bound in bounds if bound) if all(bounds) else None
    # The verified trials are spread evenly, from the first on.
    if math.ceil((task.trial + 1) * study.verify - 1e-9) > math.ceil(
        task.trial * study.verify - 1e-9
    ):
        import physics

        checked: Any = physics.verify(plan, task.hardware, diagnose=False)
        kept = (r.ok and set(r.path).isdisjoint(checked.overbooked) for r in checked.routes)
        # A schedule that does not fit the hardware cannot run at all.
        row["routes_kept"] = 0 if study.on_demand and checked.overbooked else sum(kept)
    return row
