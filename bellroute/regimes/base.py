"""What commands, questions and reports need to know of a regime."""

import abc
import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol

import router
from router.io.files import FilePath
from router.io.records import Record
from router.misses import Lenient
from router.topology.graphs import Graph, Node

Planned = router.Plan | router.Schedule
Algorithm = str | Callable[..., Any]
# The text of one file, or by their names the files of a folder.
Content = str | dict[str, str]

# The work for each plan of a tolerance, which makes a few dozen of them.
TRIAL_WORK = 0.5


def with_default_work(options: Mapping[str, Any], work: float) -> dict[str, Any]:
    """Return a planner's options, with this work limit if they have no limit of either kind."""
    if options.get("work_limit") is None and options.get("time_limit") is None:
        return {**options, "work_limit": work}
    return dict(options)


class Tables(Protocol):
    """A regime's `tables.py`. `made` is a plan or a schedule, and `found` is its verification."""

    def show(self, made: Any, /, trees: bool) -> None:
        """Print the routes and what each request gets."""

    def show_verification(self, found: Any, /, trees_of: Any = None, verdict: bool = True) -> None:
        """Print each route's result, with the parts of the trees if `trees_of` is `made`."""

    def bottleneck_rows(self, made: Any, /) -> list[Record]:
        """Return a row for each link or node that limits the result."""

    def route_cells(self, check: Any) -> Record:
        """Return the report's columns for a verified route that only this regime has."""

    def request_cells(self, made: Any, found: Any, place: int) -> Record:
        """Return the report's columns for a verified request that only this regime has."""


class Exports(Protocol):
    """A regime's `exports.py`."""

    def save(self, made: Any, path: FilePath) -> None:
        """Write the plan or the schedule as JSON."""

    def export(self, made: Any, to: str, route: int | None, output: str | None) -> Content:
        """Return what `bellroute export` writes, in any format but GraphML."""


class Regime(abc.ABC):
    """Planning in a time slot, or on demand. `made` is always a plan or a schedule of its own.

    Attributes:
        on_demand: Which of the two it is.
        noun: "plan" or "schedule".
        per: The time for which pairs are counted, in words.
        answer_version: The version of a frontier's, a tolerance's or an all-pairs table's file.
        foreign_keys: What only the other regime can vary.
        other_regime: Where those have an effect, in words.
        algorithms: Its built-in algorithms, with the options that each takes.
        compared: The figures of a comparison, each with its format.
        tables: Its module of tables.
        exports: Its module of files.
    """

    on_demand: bool
    noun: str
    per: str
    answer_version: int
    foreign_keys: tuple[str, ...]
    other_regime: str
    algorithms: Mapping[str, Collection[str]]
    compared: Mapping[str, str]
    tables: Tables
    exports: Exports

    # Comparisons and studies

    def options_for(self, algorithm: Algorithm, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the options that an algorithm takes."""
        known = self.algorithms.get(algorithm, ()) if isinstance(algorithm, str) else ()
        return {key: value for key, value in options.items() if key in known}

    def usual_algorithms(self, model: router.Model) -> list[str]:
        """Return the built-in algorithms that take a model."""
        return list(self.algorithms)

    @abc.abstractmethod
    def timed(
        self,
        graph: Graph,
        requests: list[Any],
        algorithm: Algorithm,
        model: router.Model,
        **options: Any,
    ) -> tuple[Planned, float]:
        """Return what an algorithm plans, and its seconds, without those of loading the solver."""

    def judged(
        self,
        graph: Graph,
        requests: list[Any],
        algorithm: Algorithm,
        model: router.Model,
        **options: Any,
    ) -> tuple[Planned, float, tuple[str, ...]]:
        """Return what `timed` does, and why each route that counts as nothing was left out.

        Those are the routes of a user's function that miss their threshold or overbook.
        """
        if not callable(algorithm):
            return *self.timed(graph, requests, algorithm, model, **options), ()
        function = Lenient(algorithm)
        made, seconds = self.timed(graph, requests, function, model, **options)
        served: Any = list(made.requests)
        for place, why in function.misses:
            if not served[place].routes:
                served[place] = dataclasses.replace(served[place], shortfall=why)
        misses = tuple(f"request {place + 1}: {why}" for place, why in function.misses)
        served = tuple(served)
        return dataclasses.replace(made, requests=served), seconds, misses

    @abc.abstractmethod
    def figures(self, made: Any) -> Record:
        """Return what comparisons and studies measure of it."""

    # Questions

    @abc.abstractmethod
    def planner(
        self, algorithm: Algorithm | None, model: router.Model, options: dict[str, Any]
    ) -> tuple[Callable[..., Planned], bool]:
        """Return a function of (graph, requests, model=) that plans, and whether it is slow."""

    @abc.abstractmethod
    def replayed(self, made: Any, graph: Graph, model: router.Model) -> Planned | None:
        """Return the same trees on other hardware, or None if they do not fit or fall short."""

    def why_idle(self, key: str, graph: Graph, model: router.Model) -> str | None:
        """Return why a key of a model has no effect on a network, if it has none."""
        return None

    @abc.abstractmethod
    def too_little(self, made: Any) -> str | None:
        """Return a phrase if a request for all that can be had gets next to nothing."""

    @abc.abstractmethod
    def what_met_means(self, made: Any) -> str:
        """Return the sentence that qualifies "the requests are met", or nothing."""

    @abc.abstractmethod
    def trial_figures(self, made: Any) -> Record:
        """Return the `throughput` and the `chance_met` of a tolerance's trial."""

    @abc.abstractmethod
    def point_figures(self, made: Any) -> Record:
        """Return the figures of a frontier's point."""

    @abc.abstractmethod
    def families(self, model: router.Model) -> Sequence[str]:
        """Return the curves of a frontier."""

    @abc.abstractmethod
    def most_pairs(
        self, graph: Graph, ends: tuple[Node, Node], model: router.Model, options: dict[str, Any]
    ) -> Callable[[str, float], Planned]:
        """Return the function that plans all the pairs of a family at a threshold.

        The threshold of its result is raised to what all the routes have.
        """

    def most_key(
        self, graph: Graph, ends: tuple[Node, Node], model: router.Model, options: dict[str, Any]
    ) -> Planned | None:
        """Return the point of a frontier with the most secret bits, if the regime counts them."""
        return None

    @abc.abstractmethod
    def least_pairs(self, most: float) -> float:
        """Return the pairs below which a plan is no point of a frontier that has `most`."""
