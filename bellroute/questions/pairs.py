"""What every two nodes of a small network can get, each with the network to itself."""

import itertools
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import router
from bellroute.questions.frontiers import Frontier, frontier, limit_words
from bellroute.questions.probing import Progress
from bellroute.regimes import regime_for
from bellroute.regimes.questions import PIPELINE_WORK, with_default_work
from router.algorithms.prepared import model_for
from router.errors import counted, warn
from router.hardware.loading import ModelLike
from router.io.files import FilePath
from router.io.records import Record, Tabular, plain
from router.topology.graphs import Graph, check_graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The default work for each plan. A table makes up to 24 for every two nodes.
ROUGH_WORK = 0.1
MOST_NODES = 15


@dataclass(frozen=True, repr=False)
class AllPairs(Tabular):
    """The frontiers that `all_pairs` found.

    Attributes:
        frontiers: One frontier for each pair of nodes.
    """

    frontiers: tuple[Frontier, ...]

    @property
    def on_demand(self) -> bool:
        """Whether the points are schedules."""
        return any(each.on_demand for each in self.frontiers)

    @property
    def ok(self) -> bool:
        """Whether no point has failed on Aer."""
        return all(each.ok for each in self.frontiers)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each pair of nodes.

        It holds the point with the most pairs, the point with the highest fidelity, and the highest
        fidelity that pumping reaches.
        """
        return list(map(_record, self.frontiers))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute frontier --json` prints without a request."""
        rows = [_record(each) | {"points": each.to_dict()["points"]} for each in self.frontiers]
        return {
            "format": "bellroute-all-pairs",
            "version": regime_for(self.on_demand).answer_version,
            "pairs": rows,
        }

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw it, and save the picture if `path` is given."""
        from bellroute.plots.questions import plot_all_pairs

        return plot_all_pairs(self.to_records(), self.on_demand, path)

    def _headline(self) -> str:
        return f"{counted(len(self.frontiers), 'pair')} of nodes"


def all_pairs(
    graph: Graph,
    model: ModelLike | None = None,
    *,
    points: int = 6,
    work_limit: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    verify: bool = False,
    progress: Progress | None = None,
    on_demand: bool = False,
    pipeline: bool = False,
    every_pair: bool = False,
) -> AllPairs:
    """Find a coarse `frontier` for each pair of nodes, as if it had the network to itself.

    Args:
        graph: A network of 2 to 15 nodes.
        model: The hardware, as for `router.route`.
        points: The number of thresholds to try for each front, as for `frontier`.
        work_limit: The work limit for each plan. If neither limit is given it is 0.1, or 4 with
            pipelines.
        time_limit: The wall-clock limit for each plan, in seconds.
        seed: The seed of the planners.
        verify: Verify each point's plan on Aer.
        progress: Called with the number of frontiers found, and the total.
        on_demand: Find schedules instead of plans. Pairs are then counted per second.
        pipeline: Find schedules whose routes may be pipelines.
        every_pair: Find schedules whose fidelity holds for each pair, and not only for the mean.

    Returns:
        The frontiers, with a table of their extreme points.

    Raises:
        BellrouteError: On bad input, or too many nodes.
    """
    graph, model = check_graph(graph), model_for(graph, model)
    if not 2 <= len(graph) <= MOST_NODES:
        raise router.LimitError(
            f"a table of all pairs takes 2 to {MOST_NODES} nodes, not {len(graph):,}; "
            "give --request SRC DST"
        )
    limits = {"work_limit": work_limit, "time_limit": time_limit}
    options: dict[str, Any] = with_default_work(limits, PIPELINE_WORK if pipeline else ROUGH_WORK)
    ends, found = list(itertools.combinations(graph, 2)), []
    options |= {"points": points, "seed": seed, "every_pair": every_pair}
    options |= {"verify": verify, "on_demand": on_demand, "pipeline": pipeline}
    for done, (source, destination) in enumerate(ends):
        if progress:
            progress(done, len(ends))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the .* limit .* cut the frontier")  # said below
            found.append(frontier(graph, source, destination, model, **options))
    for lacking, count in Counter(each.lacking for each in found if each.lacking).items():
        limit, more = limit_words(lacking, options)
        warn(f"{limit} cut {counted(count, 'frontier')} short; {more} may reach higher fidelities")
    return AllPairs(tuple(found))


def _record(found: Frontier) -> Record:
    trees = [point for point in found.points if point.family != "pumping"]
    pumping = [point.fidelity for point in found.points if point.family == "pumping"]
    most, best = (trees[0], trees[-1]) if trees else (None, None)
    return {
        "source": plain(found.source),
        "destination": plain(found.destination),
        "most_pairs": most.delivered if most else 0.0,
        "most_per_second": most and most.per_second,
        "at_fidelity": most and most.fidelity,
        "best_fidelity": best and best.fidelity,
        "with_pairs": best and best.delivered,
        "best_by_pumping": max(pumping, default=None),
        "verdict": best and best.verification and ("pass" if found.ok else "fail"),
    }
