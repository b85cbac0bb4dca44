"""One call of `router.schedule`: the search, the timetable in seconds, and the explanations."""

import dataclasses
from collections.abc import Callable, Mapping

from router.budgets import Budget
from router.errors import warn
from router.io.text import seconds_text
from router.misses import function_name
from router.on_demand.cycles import without_idle_routes
from router.on_demand.links import warn_of_free_waits, why_unconnected
from router.on_demand.notes import qubits_taken, repeaterless_bounds, slow_routes
from router.on_demand.planning.bottlenecks import bottlenecks
from router.on_demand.planning.given import add_given_routes
from router.on_demand.planning.master import Timetable
from router.on_demand.planning.pipelines.hints import pipeline_gain
from router.on_demand.planning.pipelines.search import PipelineSearch
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.shortfall import explain
from router.on_demand.planning.turns_for_deadlines import DeadlinePlanner, Timed
from router.on_demand.planning.usual import PROTOCOLS, Reasons
from router.on_demand.route_kinds import links_in_use
from router.on_demand.schedules import OURS, Schedule, ScheduledDemand, ScheduledRoute
from router.on_demand.timetables import Phase
from router.on_demand.trees import TimedTree
from router.plans.route import warn_of_doubts
from router.topology.estimates import caution_notes
from router.topology.graphs import Graph
from router.topology.nodes import positions

# The shares of the budget for the whole search, and for the search for first routes. The rest is
# for the final timetable and its explanations.
SEARCH, FIRST_SEARCH = 0.87, 0.95
# With deadlines the search gets only this share, since the timetable must be solved several times.
BEFORE_DEADLINES = 0.5
# With pipelines, the search for trees gets this share, and the search for first trees twice that.
TREES = 0.2
# The final timetable and the explanations each get this much work, even if the budget is spent.
LAST_WORK = 0.1


@dataclasses.dataclass
class Job:
    """Makes a schedule from trees, from pipelines, by a usual protocol or by a user's function.

    Attributes:
        planner: Holds the candidate routes, wherever they come from.
        graph: The network.
        budget: What the whole job may spend.
        cycle: The length of the cycle in seconds, if the user has fixed it.
    """

    planner: Planner
    graph: Graph
    budget: Budget
    cycle: float | None

    def with_trees(self) -> Schedule:
        """Return the planner's own schedule, with trees only."""
        self.planner.run(self._for_search(), self.budget.share(FIRST_SEARCH))
        return self._finished(OURS, {}, has_pipelines=False)

    def with_pipelines(self, seed: int) -> Schedule:
        """Return the planner's own schedule, with pipelines wherever they beat trees."""
        planner, budget = self.planner, self.budget
        planner.run(budget.share(TREES), budget.share(2 * TREES))
        search = PipelineSearch(planner, seed)
        search.run(self._for_search())
        if planner.was_cut_short and self._needs_trees():
            planner.run(self._for_search(), budget.share(FIRST_SEARCH))
        else:
            planner.was_cut_short = False
        planner.was_cut_short |= search.was_cut_short
        return self._finished(OURS, {}, has_pipelines=True)

    def _for_search(self) -> Budget:
        return self.budget.share(BEFORE_DEADLINES if self.planner.master.first else SEARCH)

    def _needs_trees(self) -> bool:
        """Tell whether any demand has a tree as its best route, or has no route."""
        for routes in self.planner.searches:
            exact = [each for each in routes.candidates.values() if each.forecast]
            best = max(exact, key=lambda each: each.useful_rate, default=None)
            if best is None or isinstance(best.tree, TimedTree):
                return True
        return False

    def by_protocol(self, name: str, seed: int) -> Schedule:
        """Return the schedule of one of the usual protocols."""
        reasons = PROTOCOLS[name](self.planner, self.budget.share(FIRST_SEARCH), seed)
        return self._finished(name, reasons, has_pipelines=name == "swap-asap")

    def by_function(
        self, function: Callable[..., object], options: Mapping[str, object]
    ) -> Schedule:
        """Return the schedule of the routes that a user's function gives."""
        add_given_routes(self.planner, self.graph, function, options)
        name = function_name(function)
        reasons = {
            routes.number: "its routes give no secret key"
            if routes.candidates
            else f"{name} gave it no route"
            for routes in self.planner.searches
        }
        return self._finished(name, reasons, has_pipelines=False)

    def _finished(self, algorithm: str, reasons: Reasons, has_pipelines: bool) -> Schedule:
        """Return the schedule of the routes found. `reasons` says why a demand has no route."""
        planner, graph, budget = self.planner, self.graph, self.budget
        deadlines = DeadlinePlanner(planner.master, self._solved, self.cycle)
        timetable, endless, made = deadlines.run(budget.share(0.8))
        made = without_idle_routes(made)
        made = dataclasses.replace(
            made,
            requests=self._explained(Timed(timetable, endless, made), deadlines, reasons),
            algorithm=algorithm,
            positions=positions(graph, dict.fromkeys(n for each in made.routes for n in each.path)),
            geographic=bool(graph.graph.get("geographic")),
        )
        notes = self._notes(made, has_pipelines)
        if not timetable.is_solved:
            notes.append("the solver found no optimum, so the timetable was filled greedily")
        advice: list[str] = []
        if algorithm == OURS:
            gain = (
                None
                if has_pipelines
                else pipeline_gain(planner, timetable, budget.at_least(LAST_WORK))
            )
            priced, is_whole = bottlenecks(planner, timetable, budget)
            made = dataclasses.replace(made, bottlenecks=priced)
            if not is_whole:
                advice.append(
                    "the work or time limit was reached, so some bottlenecks may be missing"
                )
            if gain:
                advice.append(
                    "modes or qubits lie idle: with --pipeline, the main route could be about "
                    f"{float(f'{gain:.2g}'):g} times as fast"
                )
        return dataclasses.replace(
            made, notes=(*notes, *budget.notes(planner.was_cut_short), *advice)
        )

    def _solved(self) -> tuple[Timetable, Schedule]:
        """Return the timetable, and its schedule without the losses from starting and stopping."""
        timetable = self.planner.final_timetable(self.budget.share(0.5).at_least(LAST_WORK))
        shares, planner = timetable.shares(), self.planner
        order = sorted(shares, key=lambda each: (each.demand, -shares[each] * each.rate))
        routes: list[list[ScheduledRoute]] = [[] for _ in planner.searches]
        for each in order:
            assert each.forecast
            routes[each.demand].append(ScheduledRoute.of(each.tree, each.forecast, shares[each]))
        places = {each: place for place, each in enumerate(order)}
        both = zip(planner.searches, routes, strict=True)
        return timetable, Schedule(
            objective=planner.master.objective,
            model=planner.hardware.model,
            links=links_in_use((each.tree for each in order), planner.hardware.links),
            requests=tuple(ScheduledDemand(each.demand, tuple(own), None) for each, own in both),
            phases=tuple(
                Phase(share, tuple(sorted(places[each] for each in phase)))
                for phase, share in timetable.phases.items()
            ),
        )

    def _explained(
        self, timed: Timed, deadlines: DeadlinePlanner, reasons: Reasons
    ) -> tuple[ScheduledDemand, ...]:
        """Return the scheduled demands, each with the reason why it is unmet, if it is."""
        timetable, endless, made = timed
        requests, searches = [], self.planner.searches
        budget = self.budget.at_least(LAST_WORK)
        for search, found, ideal in zip(searches, made.requests, endless.requests, strict=True):
            ends, why = (found.request.source, found.request.destination), None
            if not (ideal.routes or self.planner.hardware.paths.any_path(*ends)):
                why = why_unconnected(self.graph, *ends)
            elif not search.best and search.number in reasons:
                why = reasons[search.number]
            elif found.routes and not found.request.is_assured_by(found.chance_met):
                why = deadlines.shortfall(made, search.number)
            elif not found.is_met and (ideal.is_met or (ideal.routes and not found.routes)):
                cycle = seconds_text(self.cycle or made.cycle_seconds)
                why = (
                    f"turns too short: with a cycle of {cycle}, too many pairs are lost as routes "
                    "start and stop; give a longer --cycle"
                )
            elif not found.is_met:
                why = explain(search, ideal.delivered, timetable, made.objective, budget)
            requests.append(dataclasses.replace(found, shortfall=why))
        return tuple(requests)

    def _notes(self, made: Schedule, has_pipelines: bool) -> list[str]:
        """Warn of unreliable input and unused options, and return the notes on the routes."""
        if made.links:
            warn_of_free_waits(made.links, made.model)
            warn_of_doubts(each for link in made.links for each in link.choices)
        if self.cycle and made.routes and not made.cycle_seconds:
            warn("cycle is unused, since every route runs all the time")
        # If a demand is unmet, a cautious estimate of any link may be the cause, used or not.
        links = self.planner.hardware.links.values() if made.unmet else made.links
        used = ((k.source, k.destination, k.setting) for link in links for k in link.choices)
        notes = slow_routes(made.routes) + caution_notes(self.graph, used)
        if has_pipelines:
            notes += qubits_taken(made.routes, made.model)
        if made.objective == "key":
            notes += repeaterless_bounds(self.graph, [given.request for given in made.requests])
        return notes
