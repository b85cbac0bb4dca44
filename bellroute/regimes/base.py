"""What commands, questions and reports need to know of a regime."""

import dataclasses
import importlib
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from router import Model, Plan, Schedule
from router.io.files import FilePath
from router.io.records import Record
from router.misses import Lenient
from router.topology.graphs import Graph, Node

Planned = Plan | Schedule
Algorithm = str | Callable[..., Any]
# The text of one file, or by their names the files of a folder.
Content = str | dict[str, str]
# Each function plans the most pairs at a threshold, and raises that to its worst route's fidelity.
Curves = Mapping[str, Callable[[float], Planned]]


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


class Questions(Protocol):
    """A regime's `questions.py`.

    Attributes:
        FOREIGN_KEYS: What a tolerance can vary only in the other regime.
        OTHER_REGIME: Where those keys have an effect, in words.
    """

    FOREIGN_KEYS: tuple[str, ...]
    OTHER_REGIME: str

    def curves(
        self, graph: Graph, ends: tuple[Node, Node], model: Model, options: dict[str, Any]
    ) -> Curves:
        """Return the planner of each curve of a frontier, by the curve's name."""

    def least_pairs(self, most: float) -> float:
        """Return the fewest pairs that a frontier's point may have, if its best has `most`."""

    def point_figures(self, made: Any) -> Record:
        """Return the figures of a frontier's point."""

    def planner(
        self, algorithm: Algorithm | None, model: Model, options: dict[str, Any]
    ) -> tuple[Callable[..., Planned], bool]:
        """Return a function of (graph, requests, model=) that plans, and whether it is slow."""

    def replayed(self, made: Any, graph: Graph, model: Model) -> Planned:
        """Return the same routes on other hardware. `AuditError` says that they do not hold."""

    def why_idle(self, key: str, graph: Graph, model: Model, options: dict[str, Any]) -> str | None:
        """Return why varying a key would change nothing, if that is so."""

    def too_little(self, made: Any) -> str | None:
        """Return a reason if a request for as many pairs as possible gets next to none."""

    def what_met_means(self, made: Any) -> str:
        """Return the sentence that qualifies "the requests are met", or nothing."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Regime:
    """Planning in a time slot, or on demand.

    Attributes:
        on_demand: Which of the two it is.
        noun: "plan" or "schedule".
        per: The time for which pairs are counted, in words.
        answer_version: The version of a frontier's, a tolerance's or an all-pairs table's file.
        plan: `router.route` or `router.schedule`.
        algorithms: Its built-in algorithms, with the options that each takes.
        function_options: The options that apply when a user's function chooses the routes.
        solver_modules: The module that an algorithm imports on first use. None is a function.
        figures: Returns what comparisons and studies measure of a plan or a schedule.
        compared: The figures that a comparison shows, each with its format.
    """

    on_demand: bool
    noun: str
    per: str
    answer_version: int
    plan: Callable[..., Planned]
    algorithms: Mapping[str, Collection[str]]
    function_options: Collection[str]
    solver_modules: Mapping[Any, str]
    figures: Callable[[Any], Record]
    compared: Mapping[str, str]
    tables: Tables
    exports: Exports
    questions: Questions

    def options_for(self, algorithm: Algorithm, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the options that an algorithm takes."""
        known = self.function_options
        if isinstance(algorithm, str):
            known = self.algorithms.get(algorithm, ())
        return {key: value for key, value in options.items() if key in known}

    def timed(
        self, graph: Graph, requests: list[Any], algorithm: Algorithm, model: Model, **options: Any
    ) -> tuple[Planned, float, tuple[str, ...]]:
        """Plan with an algorithm, for a comparison or a study.

        Returns:
            The plan or the schedule; the seconds taken, without loading the solver; and why each
            route of a user's function that missed its threshold or overbooked was left out.
        """
        if module := self.solver_modules.get(algorithm if isinstance(algorithm, str) else None):
            importlib.import_module(module)
        if callable(algorithm):
            algorithm = Lenient(algorithm)
        started = time.perf_counter()
        made = self.plan(graph, requests, algorithm=algorithm, model=model, **options)
        seconds = time.perf_counter() - started
        if not isinstance(algorithm, Lenient):
            return made, seconds, ()
        served: Any = list(made.requests)
        for place, why in algorithm.misses:
            if not served[place].routes:
                served[place] = dataclasses.replace(served[place], shortfall=why)
        misses = tuple(f"request {place + 1}: {why}" for place, why in algorithm.misses)
        served = tuple(served)
        return dataclasses.replace(made, requests=served), seconds, misses
