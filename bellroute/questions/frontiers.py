"""What two nodes can get: delivered pairs against fidelity."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import router
from bellroute.questions.probing import Progress, probing, verified
from router import Plan, PreparedNetwork, checks
from router.errors import counted
from router.hardware.loading import ModelLike
from router.io.files import FilePath
from router.io.records import Record, Tabular
from router.io.text import path_text
from router.routing import RARE
from router.topology.graphs import Graph, Node

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from physics import Verification

PLANNERS = {"pumping": "q-max", "trees": "q-tree"}
# A stretch of thresholds is worth a look even if so small a share of the most pairs is at stake.
LEAST_STAKE = 0.1


@dataclass(frozen=True)
class FrontierPoint:
    """A plan that no other found beats in both fidelity and pairs.

    Attributes:
        family: "pumping" or "trees".
        plan: The plan. Its one request asks for all pairs at the point's fidelity.
        verification: The plan on Aer, if that was asked for.
    """

    family: str
    plan: Plan
    verification: "Verification | None" = None

    @property
    def fidelity(self) -> float:
        """The fidelity that every one of its routes has at least."""
        return self.plan.requests[0].request.min_fidelity

    @property
    def delivered(self) -> float:
        """The mean number of pairs in a time slot."""
        return self.plan.delivered

    def to_record(self) -> Record:
        """Return its figures as a flat dict."""
        return {
            "family": self.family,
            "fidelity": self.fidelity,
            "delivered": self.delivered,
            "delivered_per_second": self.plan.delivered_per_second,
            "routes": len(self.plan.routes),
            "verdict": self.verification and self.verification.verdict,
        }


@dataclass(frozen=True, repr=False)
class Frontier(Tabular):
    """What `frontier` found.

    Attributes:
        source: One end.
        destination: The other end.
        model: The hardware.
        points: Those of pumping and then those of trees, each by rising fidelity.
        shortfall: Why there are no points, if there are none.
    """

    source: Node
    destination: Node
    model: router.Model
    points: tuple[FrontierPoint, ...]
    shortfall: str | None = None

    @property
    def ok(self) -> bool:
        """Whether no point has failed on Aer."""
        return all(point.verification.ok for point in self.points if point.verification)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each point."""
        return [point.to_record() for point in self.points]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute frontier --json` prints. Each point has its `plan`."""
        return {
            "format": "bellroute-frontier",
            "version": 1,
            "source": self.source,
            "destination": self.destination,
            "shortfall": self.shortfall,
            "points": [point.to_record() | {"plan": point.plan.to_dict()} for point in self.points],
        }

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw it, and save the picture if `path` is given."""
        from bellroute.plots.questions import plot_frontier

        return plot_frontier(self, path)

    def _headline(self) -> str:
        ends = path_text((self.source, self.destination))
        return f"{ends} on {self.model.name}, {counted(len(self.points), 'point')}"


def frontier(
    graph: Graph,
    source: Node,
    destination: Node,
    model: ModelLike = "paper",
    *,
    points: int = 12,
    time_limit: float = 0.3,
    seed: int = 0,
    verify: bool = False,
    progress: Progress | None = None,
) -> Frontier:
    """Find the most pairs that two nodes can get at each fidelity, by pumping and by trees.

    Each point is a real plan, so the true frontier lies on or above it. Swaps are predicted
    exactly, also on the paper's model. A plan of less than 0.005 pairs a slot is not a point.

    Args:
        graph: The network, as for `router.route`.
        source: One end.
        destination: The other end.
        model: A built-in name, the path of a TOML file, or a `Model`.
        points: The thresholds to try for each family. Each goes where the curve is least known.
        time_limit: The seconds for each plan.
        seed: Seeds the planners.
        verify: Run each point's plan on Aer.
        progress: Called with the plans made and the plans in all.

    Returns:
        The points. On the clock, where pumping cannot be planned, they are all of trees.

    Raises:
        BellrouteError: On bad input.

    >>> import networkx as nx
    >>> found = frontier(router.fill_links(nx.path_graph(2), 0.8, 2), 0, 1, points=3)
    >>> [(round(point.fidelity, 3), round(point.delivered, 2)) for point in found.points[:2]]
    [(0.8, 2.0), (0.941, 0.68)]
    """
    network = router.prepare(graph, router.load_model(model).exact())
    families = ["trees"] if network.model.needs_q_tree else list(PLANNERS)
    points, options = (
        checks.whole(points, "points", 1, 1000),
        {"time_limit": time_limit, "seed": seed},
    )
    request, done = router.Request(source, destination, 0.5, router.ALL_PAIRS), itertools.count()
    plans: list[Plan] = []  # a plan that pumps is a plan of trees too
    found: list[FrontierPoint] = []
    for family in families:
        tried: dict[float, Plan] = {}
        while len(tried) < points and (threshold := _next_threshold(tried)):
            if progress:
                progress(next(done), points * len(families))
            wanted = dataclasses.replace(request, min_fidelity=threshold)
            tried[threshold] = most_pairs(network, wanted, PLANNERS[family], **options)
        plans += tried.values()
        found += [FrontierPoint(family, plan, verified(plan, verify)) for plan in _unbeaten(plans)]
    why = plans[0].requests[0].shortfall or "its routes would hardly ever deliver"
    return Frontier(source, destination, network.model, tuple(found), None if found else why)


def most_pairs(
    network: PreparedNetwork, request: router.Request, planner: str, **options: Any
) -> Plan:
    """Return a request's plan, with its threshold raised to what all of its routes have."""
    with probing():
        plan = router.route(network, [request], planner, **options)
    reached = min((route.fidelity for route in plan.routes), default=request.min_fidelity)
    raised = dataclasses.replace(request, min_fidelity=reached)
    given = dataclasses.replace(plan.requests[0], request=raised)
    return dataclasses.replace(plan, requests=(given,), bound=None, bottlenecks=())


def _reached(plan: Plan) -> float:
    return plan.requests[0].request.min_fidelity


def _next_threshold(tried: dict[float, Plan]) -> float | None:
    """Return the middle of the stretch with the most at stake, or None if nothing is open.

    Stretches are measured by the square root of the error, which gives high fidelities more room.
    """
    if not tried:
        return 0.5
    most, stretches = max(plan.delivered for plan in tried.values()), []
    for low, high in itertools.pairwise([*sorted(tried), 1.0]):
        start, end = math.sqrt(1 - _reached(tried[low])), math.sqrt(1 - high)
        above, below = tried[low].delivered, tried[high].delivered if high in tried else 0.0
        if above >= RARE and start > end + 1e-6:
            stake = max(above - below, 0) / most + LEAST_STAKE
            stretches.append(((start - end) * stake, 1 - ((start + end) / 2) ** 2))
    return max(stretches)[1] if stretches else None


def _unbeaten(plans: list[Plan]) -> list[Plan]:
    kept: list[Plan] = []
    for plan in sorted(plans, key=lambda plan: (-round(_reached(plan), 12), -plan.delivered)):
        if plan.delivered > (kept[-1].delivered * (1 + 1e-9) if kept else RARE):
            kept.append(plan)
    return kept[::-1]
