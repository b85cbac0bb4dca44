"""What two nodes can get: delivered pairs against fidelity."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import router
from bellroute.questions.probing import Progress, probing, stored, verified
from bellroute.regimes import Planned, regime_for, regime_of
from bellroute.regimes.questions import PIPELINE_WORK, with_default_work
from router import checks
from router.algorithms.prepared import model_for
from router.errors import counted, warn
from router.hardware.loading import ModelLike
from router.io.files import FilePath
from router.io.records import Record, Tabular
from router.io.text import path_text, printable
from router.topology.graphs import Graph, Node

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bellroute.questions.probing import Verified

# A stretch of thresholds is worth a look even if so small a share of the most pairs is at stake.
LEAST_STAKE = 0.1
# More thresholds go to finding the highest fidelity, until its error is known to this share.
TOP_TRIES, TOP_CLOSENESS = 6, 0.05
# The default work for each plan. A frontier makes up to 36 of them.
POINT_WORK = 0.3


@dataclass(frozen=True)
class FrontierPoint:
    """A point on the Pareto front: no other plan found is better in both fidelity and pairs.

    Attributes:
        family: The kind of route that was allowed: "pumping", "trees" or "on demand".
        plan: The plan or the schedule. Its one request asks for as many pairs as possible at the
            point's fidelity.
        verification: The plan's verification on Aer, if that was asked for.
    """

    family: str
    plan: Planned
    verification: "Verified | None" = None

    @property
    def fidelity(self) -> float:
        """The threshold that all the routes of its plan meet."""
        return self.plan.requests[0].request.min_fidelity

    @property
    def delivered(self) -> float:
        """The mean number of pairs per time slot, or on demand per second."""
        return self.plan.delivered

    @property
    def per_second(self) -> float | None:
        """The pairs per second. For a plan, this is None unless the time slot has a length."""
        return self._figures.get("pairs_per_second", self._figures.get("delivered_per_second"))

    @property
    def key_rate(self) -> float | None:
        """On demand, the secret bits per second. Otherwise None."""
        return self._figures.get("key_rate")

    @property
    def _figures(self) -> dict[str, float | None]:
        return regime_of(self.plan).questions.point_figures(self.plan)

    def to_record(self) -> Record:
        """Return its figures as a flat dict."""
        return {
            "family": self.family,
            "fidelity": self.fidelity,
            **self._figures,
            "routes": len(self.plan.routes),
            "verdict": self.verification and self.verification.verdict,
        }


@dataclass(frozen=True, repr=False)
class Frontier(Tabular):
    """The Pareto front of delivered pairs against fidelity that `frontier` found.

    Attributes:
        source: One end.
        destination: The other end.
        model: The hardware.
        points: The points for pumping and then those for trees, each in order of rising fidelity.
        shortfall: The reason why there are no points, if there are none.
        on_demand: Whether the points are schedules.
        is_cut_short: Whether the search above the last point's fidelity stopped only because the
            planner reached its work limit or its time limit.
        lacking: Which limit it reached: "work" or "time". None if it was not cut short.
    """

    source: Node
    destination: Node
    model: router.Model
    points: tuple[FrontierPoint, ...]
    shortfall: str | None = None
    on_demand: bool = False
    is_cut_short: bool = False
    lacking: str | None = None

    @property
    def best_key(self) -> FrontierPoint | None:
        """On demand, the point with the highest secret key rate. None if no point gives a key."""
        keyed = (point for point in self.points if point.key_rate)
        return max(keyed, key=lambda point: point.key_rate or 0, default=None)

    @property
    def ok(self) -> bool:
        """Whether no point has failed on Aer."""
        return all(point.verification.ok for point in self.points if point.verification)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each point."""
        best = self.best_key
        marks = ({"best_key": point is best} if self.on_demand else {} for point in self.points)
        return [point.to_record() | mark for point, mark in zip(self.points, marks, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute frontier --json` prints. A point has its `plan` or `schedule`."""
        regime = regime_for(self.on_demand)
        return {
            "format": "bellroute-frontier",
            "version": regime.answer_version,
            "source": self.source,
            "destination": self.destination,
            "shortfall": self.shortfall,
            "is_cut_short": self.is_cut_short,
            "points": [
                record | stored(point.plan, regime)
                for record, point in zip(self.to_records(), self.points, strict=True)
            ],
        }

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw it, and save the picture if `path` is given."""
        from bellroute.plots.questions import plot_frontier, plot_words

        title = printable(
            f"{path_text((self.source, self.destination))} on model {self.model.name}"
        )
        if not self.points:
            return plot_words(title, f"There are no points: {self.shortfall}.", path)
        if self.is_cut_short:
            title += f"\n(cut short by the {self.lacking} limit: higher fidelities may be in reach)"
        return plot_frontier(self.to_records(), title, path)

    def _headline(self) -> str:
        ends = path_text((self.source, self.destination))
        return f"{ends} on {self.model.name}, {counted(len(self.points), 'point')}"


def frontier(
    graph: Graph,
    source: Node,
    destination: Node,
    model: ModelLike | None = None,
    *,
    points: int = 12,
    work_limit: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    verify: bool = False,
    progress: Progress | None = None,
    on_demand: bool = False,
    pipeline: bool = False,
    every_pair: bool = False,
) -> Frontier:
    """Find the Pareto front of delivered pairs against fidelity between two nodes.

    In a time slot there is one front for pumping and one for trees. Each point is a real plan, so
    the true front lies on or above it. Swaps are predicted exactly, even on the paper's model.
    Plans that deliver fewer than 0.005 pairs per time slot are left out.

    Args:
        graph: The network, as for `router.route`.
        source: One end.
        destination: The other end.
        model: The hardware, as for `router.route`.
        points: The number of thresholds to try for each front. Each is placed where the curve is
            least well known. Up to six more are tried to find the highest fidelity.
        work_limit: The work limit for each plan. If neither limit is given it is 0.3, or 4 with
            pipelines.
        time_limit: The wall-clock limit for each plan, in seconds.
        seed: The seed of the planners.
        verify: Verify each point's plan on Aer.
        progress: Called with the number of plans made, and the total.
        on_demand: Find schedules instead of plans, down to a thousandth of the highest rate. One
            more schedule is planned for the highest secret key rate.
        pipeline: Find schedules whose routes may be pipelines.
        every_pair: Find schedules whose fidelity holds for each pair, and not only for the mean.

    Returns:
        The points. With clock timing, pumping cannot be planned, so all the points are for trees.

    Raises:
        BellrouteError: On bad input.

    >>> import networkx as nx
    >>> found = frontier(router.fill_links(nx.path_graph(2), 0.8, 2), 0, 1, points=3)
    >>> [(round(point.fidelity, 3), round(point.delivered, 2)) for point in found.points[:2]]
    [(0.8, 2.0), (0.941, 0.68)]
    """
    model, points = model_for(graph, model).exact(), checks.whole(points, "points", 1, 1000)
    on_demand, ends = on_demand or pipeline or every_pair, (source, destination)
    questions = regime_for(on_demand).questions
    limits = {"work_limit": work_limit, "time_limit": time_limit}
    options: dict[str, Any] = with_default_work(limits, PIPELINE_WORK if pipeline else POINT_WORK)
    options["seed"] = seed
    if pipeline:
        options["pipeline"] = pipeline
    if every_pair:
        options["every_pair"] = every_pair
    curves = questions.curves(graph, ends, model, options)
    done = itertools.count()

    def most_pairs(family: str, threshold: float) -> Planned:
        if progress:
            progress(next(done), (points + TOP_TRIES) * len(curves))
        with probing():
            return curves[family](threshold)

    plans: list[Planned] = []  # a plan that pumps is a plan of trees too
    found: list[FrontierPoint] = []
    for family in curves:
        tried = {0.5: most_pairs(family, 0.5)}
        least = questions.least_pairs(tried[0.5].delivered)
        _try_thresholds(tried, functools.partial(most_pairs, family), points, least)
        plans += tried.values()
        kept = _unbeaten(plans, least)
        keyed = None
        if on_demand:
            with probing():
                for_key = questions.curves(graph, ends, model, options | {"objective": "key"})
                keyed = for_key[family](0.5)
        if keyed and keyed.routes:
            # Even a point that others beat in pairs can give the most secret bits.
            others = [each for each in _unbeaten([keyed, *plans], least) if each is not keyed]
            kept = sorted([keyed, *others], key=_reached)
        found += [FrontierPoint(family, plan, verified(plan, verify)) for plan in kept]
    why = plans[0].requests[0].shortfall or "its routes would hardly ever deliver"
    lacking = _lacking(tried, found[-1].fidelity) if found else None
    if lacking:
        limit, more = limit_words(lacking, options)
        warn(
            f"{limit} cut the frontier of "
            f"{path_text((source, destination))} short at fidelity {found[-1].fidelity:.4f}; "
            f"{more} may reach higher"
        )
    shortfall = None if found else why
    return Frontier(
        source=source,
        destination=destination,
        model=model,
        points=tuple(found),
        shortfall=shortfall,
        on_demand=on_demand,
        is_cut_short=bool(lacking),
        lacking=lacking,
    )


def limit_words(lacking: str, options: Mapping[str, float]) -> tuple[str, str]:
    """Return the words for the limit on "work" or "time" in these options, and for more of it."""
    if lacking == "time":
        return f"the time limit of {options['time_limit']:g} s", "a longer --time-limit"
    return f"the work limit of {options['work_limit']:g}", "a higher --work-limit"


def _lacking(tried: dict[float, Planned], top: float) -> str | None:
    """Return "work" or "time", if the next threshold above `top` was given up for lack of it."""
    higher = [threshold for threshold in tried if threshold > top]
    shortfall = (tried[min(higher)].requests[0].shortfall if higher else None) or ""
    return next((word for word in ("work", "time") if shortfall.startswith(f"out of {word}")), None)


def _reached(plan: Planned) -> float:
    return plan.requests[0].request.min_fidelity


def _try_thresholds(
    tried: dict[float, Planned], most_pairs: Callable[[float], Planned], points: int, least: float
) -> None:
    """Add plans until there are so many, and then a few in search of the highest fidelity."""
    while len(tried) < points:
        threshold = _next_threshold(tried, least)
        if not threshold:
            break
        tried[threshold] = most_pairs(threshold)
    if points == 1:
        return
    for _ in range(TOP_TRIES):
        threshold = _next_top(tried, least)
        if threshold:
            tried[threshold] = most_pairs(threshold)


def _next_threshold(tried: dict[float, Planned], least: float) -> float | None:
    """Return the middle of the stretch with the most at stake, or None if nothing is open.

    Stretches are measured by the square root of the error, which gives high fidelities more room.
    """
    most, stretches = max(plan.delivered for plan in tried.values()), []
    for low, high in itertools.pairwise([*sorted(tried), 1.0]):
        start, end = math.sqrt(1 - _reached(tried[low])), math.sqrt(1 - high)
        above, below = tried[low].delivered, tried[high].delivered if high in tried else 0.0
        if above >= least and start > end + 1e-6:
            stake = max(above - below, 0) / most + LEAST_STAKE
            stretches.append(((start - end) * stake, 1 - ((start + end) / 2) ** 2))
    return max(stretches)[1] if stretches else None


def _next_top(tried: dict[float, Planned], least: float) -> float | None:
    """Return a threshold between the best that was reached and the next that was not, or None."""
    reached = [_reached(plan) for plan in tried.values() if plan.delivered > least]
    best = max(reached, default=1.0)
    start, end = 1 - best, 1 - min((each for each in tried if each > best), default=1.0)
    if start - end <= max(TOP_CLOSENESS * start, 1e-6):
        return None
    return 1 - ((math.sqrt(start) + math.sqrt(end)) / 2) ** 2


def _unbeaten(plans: list[Planned], least: float) -> list[Planned]:
    kept: list[Planned] = []
    for plan in sorted(plans, key=lambda plan: (-round(_reached(plan), 12), -plan.delivered)):
        if plan.delivered > (kept[-1].delivered * (1 + 1e-9) if kept else least):
            kept.append(plan)
    return kept[::-1]
