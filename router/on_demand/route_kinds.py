"""The kinds of route that a schedule can hold, behind one interface.

A `RouteTree` describes a route's structure. Its `RouteKind` does the calculations on it.
"""

import abc
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Generic, Protocol, TypeVar

from router.errors import counted
from router.hardware.models import Model
from router.on_demand.counts import CountTables, pipeline_counts, tree_counts
from router.on_demand.forecasts import Forecast
from router.on_demand.operations import Operations
from router.on_demand.parts import Part
from router.on_demand.pipelines.simulation import DEVIATIONS, PILOT_EVENTS, Simulation, lower_bounds
from router.on_demand.pipelines.stages import Pipeline, check_pipeline
from router.on_demand.programs.pipelines import pipeline_rules
from router.on_demand.programs.rules import Data
from router.on_demand.programs.trees import tree_rules
from router.on_demand.resolving import RESOLUTIONS, resolve
from router.on_demand.trees import TimedTree, check_timed_tree
from router.on_demand.turns import Goal, StartUp, pipeline_start_up, tree_start_up
from router.on_demand.waiting import NoPairError, Waiting
from router.operations.parsing import Path
from router.operations.trees import Ends
from router.plans.route import Link, Links
from router.topology.graphs import Node

# A pipeline's rough figures come from this many simulated deliveries.
ROUGH_DELIVERIES = 1500


class RouteTree(Protocol):
    """What is done along a route. `str` gives its one-line form."""

    @property
    def path(self) -> Path:
        """The nodes from source to destination."""

    @property
    def ends(self) -> Ends:
        """The source and the destination."""

    def qubits(self) -> Counter[Node]:
        """Return the most qubits that each node holds at once."""

    def interfaces(self) -> Counter[Node]:
        """Return the most links that each node attempts at once."""

    def walk(self) -> Iterator[tuple[int, Part]]:
        """Yield each part with its depth, in the order of a forecast's parts."""

    def to_dict(self) -> dict[str, Any]:
        """Return it as it stands in a schedule's file."""


Kind = TypeVar("Kind", bound=RouteTree)


class RouteKind(abc.ABC, Generic[Kind]):
    """The calculations for one kind of route.

    Attributes:
        name: "tree" or "pipeline".
        version: The earliest version of a schedule's file, and of a node's program, that holds it.
        deviations: A stated figure is rejected if it is better than the forecast by more than this
            many times the forecast's error.
    """

    name: str
    version: int
    deviations: float

    @abc.abstractmethod
    def promise(self, found: Forecast) -> Forecast:
        """Return the figures that may be stated for a route with this forecast."""

    @abc.abstractmethod
    def misses(self, found: Forecast, floor: float) -> bool:
        """Tell whether an audit should count a forecast as below the threshold `floor`."""

    @abc.abstractmethod
    def least_time_95(self, found: Forecast) -> float:
        """Return the shortest `time_95` that a forecast does not contradict."""

    @abc.abstractmethod
    def forecast(self, tree: Kind, operations: Operations[Any], seed: str = "forecast") -> Forecast:
        """Return a route's figures with their errors. The seed is for a simulation."""

    @abc.abstractmethod
    def rough_figures(self, tree: Kind, operations: Operations[Any]) -> tuple[float, float]:
        """Return its fidelity and its rate quickly, for comparing it on two kinds of hardware."""

    @abc.abstractmethod
    def start_up(
        self, tree: Kind, operations: Operations[Any], goal: Goal, check: str | None = None
    ) -> StartUp:
        """Return its deliveries from the start of a turn. A check passes its seed as `check`."""

    @abc.abstractmethod
    def counts(
        self,
        tree: Kind,
        operations: Operations[Any],
        *,
        rate: float,
        chance: float,
        stops: bool,
        check: str | None = None,
    ) -> CountTables:
        """Return its count tables at `rate`, precise enough to show the probability `chance`."""

    @abc.abstractmethod
    def rules(self, tree: Kind, operations: Operations[Any]) -> dict[Node, list[Data]]:
        """Return the rules of each node on its path."""


class _Trees(RouteKind[TimedTree]):
    """Routes that make one pair at a time. A schedule states their computed figures unchanged."""

    name, version, deviations = "tree", 1, 2.0

    def promise(self, found: Forecast) -> Forecast:
        return found

    def misses(self, found: Forecast, floor: float) -> bool:
        return found.fidelity - found.fidelity_error < floor

    def least_time_95(self, found: Forecast) -> float:
        return 0.99 * found.time_95

    def forecast(
        self, tree: TimedTree, operations: Operations[Any], seed: str = "forecast"
    ) -> Forecast:
        return resolve(tree, operations)

    def rough_figures(self, tree: TimedTree, operations: Operations[Any]) -> tuple[float, float]:
        found = Waiting(operations, RESOLUTIONS[1]).outcome(tree)
        return found.fidelity, operations.delivery_rate(found.seconds)

    def start_up(
        self, tree: TimedTree, operations: Operations[Any], goal: Goal, check: str | None = None
    ) -> StartUp:
        return tree_start_up(tree, operations, goal)

    def counts(
        self,
        tree: TimedTree,
        operations: Operations[Any],
        *,
        rate: float,
        chance: float,
        stops: bool,
        check: str | None = None,
    ) -> CountTables:
        return tree_counts(tree, operations, rate)

    def rules(self, tree: TimedTree, operations: Operations[Any]) -> dict[Node, list[Data]]:
        return tree_rules(tree, operations)


class _Pipelines(RouteKind[Pipeline]):
    """Routes in which every part works all the time. Their figures are those of a simulation."""

    name, version, deviations = "pipeline", 2, DEVIATIONS

    def promise(self, found: Forecast) -> Forecast:
        return lower_bounds(found)

    def misses(self, found: Forecast, floor: float) -> bool:
        return found.fidelity + self.deviations * found.fidelity_error < floor

    def least_time_95(self, found: Forecast) -> float:
        return next(seconds for seconds, share in found.waiting_times if share >= 0.9)

    def forecast(
        self, tree: Pipeline, operations: Operations[Any], seed: str = "forecast"
    ) -> Forecast:
        simulation = Simulation(tree, operations, seed)
        simulation.settle()
        return simulation.forecast()

    def rough_figures(self, tree: Pipeline, operations: Operations[Any]) -> tuple[float, float]:
        simulation = Simulation(tree, operations, "forecast")
        simulation.run(ROUGH_DELIVERIES, PILOT_EVENTS)
        if not simulation.batches.count:
            raise NoPairError("the pipeline gives almost no pairs")
        means = simulation.means()
        return means.fidelity, means.rate

    def start_up(
        self, tree: Pipeline, operations: Operations[Any], goal: Goal, check: str | None = None
    ) -> StartUp:
        """A check uses nine times as many runs, so its bounds are tighter than those it checks."""
        return pipeline_start_up(tree, operations, goal, check or "promise", 9 if check else 1)

    def counts(
        self,
        tree: Pipeline,
        operations: Operations[Any],
        *,
        rate: float,
        chance: float,
        stops: bool,
        check: str | None = None,
    ) -> CountTables:
        seed, effort = check or "promise", 2 if check else 1
        return pipeline_counts(
            tree, operations, rate=rate, chance=chance, stops=stops, seed=seed, effort=effort
        )

    def rules(self, tree: Pipeline, operations: Operations[Any]) -> dict[Node, list[Data]]:
        return pipeline_rules(tree, operations)


_KINDS: dict[type, RouteKind[Any]] = {TimedTree: _Trees(), Pipeline: _Pipelines()}


def kind_of(tree: RouteTree) -> RouteKind[Any]:
    """Return the calculations for a route."""
    return _KINDS[type(tree)]


def copies_of(tree: RouteTree) -> int:
    """Return how many copies of a route run side by side. Only a pipeline can have several."""
    return tree.copies if isinstance(tree, Pipeline) else 1


def check_route_tree(given: Any) -> RouteTree:
    """Return the route that a dict or a `RouteTree` describes, or raise if it is invalid."""
    if isinstance(given, Pipeline) or (isinstance(given, Mapping) and "pipeline" in given):
        return check_pipeline(given)
    return check_timed_tree(given)


def links_under(tree: RouteTree, links: Links) -> list[Link]:
    """Return each link of a route, once for each setting at which it is used."""
    leaves = dict.fromkeys((p.ends, p.setting) for _, p in tree.walk() if p.operation == "link")
    return [links[frozenset(ends)].at(setting) for ends, setting in leaves]


def links_in_use(trees: Iterable[RouteTree], links: Links) -> tuple[Link, ...]:
    """Return the links of some routes, each with just the settings that they use."""
    used = dict.fromkeys(link for tree in trees for link in links_under(tree, links))
    return tuple(
        Link.tunable([each for each in links[ends].choices if each in used])
        for ends in dict.fromkeys(link.ends for link in used)
    )


def overbooked_nodes(trees: Iterable[RouteTree], model: Model) -> list[str]:
    """Describe each node that lacks the qubits or interfaces to run these routes at once."""
    qubits, interfaces = Counter[Node](), Counter[Node]()
    for tree in trees:
        qubits.update(tree.qubits())
        interfaces.update(tree.interfaces())
    faults = []
    for key, noun, needs in (("memory", "qubit", qubits), ("interfaces", "interface", interfaces)):
        for node, need in needs.items():
            limit = getattr(model.node(node), key)
            if limit is not None and need > limit:
                faults.append(f"node {node} needs {counted(need, noun)} and has {limit}")
    return faults
