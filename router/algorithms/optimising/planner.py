"""The planner behind Q-MAX and Q-TREE, which differ in the family of routes that they give it."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

from router import checks
from router.algorithms import greedy
from router.algorithms.corridor import corridor
from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.optimising.candidates import AnyTree, Candidates
from router.algorithms.optimising.column_generation import ColumnGeneration, TreeColumn
from router.algorithms.optimising.neighbourhood_search import NeighbourhoodSearch
from router.algorithms.optimising.objectives import OBJECTIVES, Total, bottlenecks, weights_of
from router.algorithms.optimising.pricing import MANY, PricingProblem
from router.algorithms.optimising.working_plan import WorkingPlan
from router.algorithms.qpath import QPath
from router.algorithms.resources import Resource
from router.algorithms.search.work import Effort
from router.budgets import FIRST_ROUTES, Budget
from router.linear_programme import MasterProgramme, Solution
from router.operations.trees import Ends, Tree
from router.plans.request import Request
from router.plans.route import Route
from router.topology.graphs import Node

# The shares of what is left of the budget for cutting a large network down, for the programme with
# few requests and with many, and for improving the first plan.
CORRIDOR, PROGRAMME, PROGRAMME_IF_MANY, FIRST_PLAN = 0.2, 0.3, 0.45, 0.5
# With many requests, Algorithm 3 is first tried on a few. It takes about this many times the work
# of routing each alone, and is left out if that is more than this share of what is left.
SAMPLED, REROUTING, GREEDY = 3, 2.0, 0.6


class SlotPlanner:
    """Plans with one family of routes, within a budget."""

    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        family: AnyTree,
        budget: Budget,
        *,
        objective: str = "total",
        seed: int = 0,
    ) -> None:
        self._make_objective = OBJECTIVES[checks.one_of(objective, "objective", OBJECTIVES)]
        self._network, self._requests, self._family = network, requests, family
        self._rng = random.Random(seed)
        self._budget = budget
        self._search: NeighbourhoodSearch | None = None
        self._solution: Solution[TreeColumn] | None = None
        self._greedy: list[list[Route]] = [[] for _ in requests]
        self._notes: list[str] = []
        self.has_rotations = False
        self._routable: set[int] = set()
        self._tried: set[int] = set(range(len(requests)))

    def start(self, with_algorithm_3: bool = True) -> None:
        """Make a first plan, and then Algorithm 3's, which stands if none beats it."""
        self._make_first_plan(self._budget)
        if with_algorithm_3 and self._search and not self._network.model.needs_q_tree:
            with self._network.unbooked():
                self._run_algorithm_3()

    @property
    def prices(self) -> dict[Resource, float]:
        """The programme's price of each link and memory that has one."""
        return self._solution.prices if self._solution else {}

    def improve(self) -> None:
        """Search for better plans. If a tiny limit has left no route at all, start once more."""
        if not self._search:
            return
        self._search.run(self._budget)
        has_routes = bool(self._search.best) or any(self._greedy)
        may_have_some = bool(self._routable) or len(self._tried) < len(self._requests)
        if may_have_some and not (has_routes or self._search.has_converged):
            budget = self._for_first_routes(self._budget)
            if not budget.is_spent:
                self._make_first_plan(budget)

    def score(self, decisions: Decisions) -> tuple[float, ...]:
        """Return the figures by which the objective compares plans."""
        delivered = [math.fsum(route.delivered for route in each) for each in decisions.routes]
        return self._objective().score(delivered)

    def decisions(self) -> Decisions:
        """Return the better of the best plan so far and Algorithm 3's."""
        requests = self._requests
        decisions = Decisions(self._greedy, notes=self._notes)
        decisions.routable = self._known_routable()
        decisions.tried = self._tried
        decisions.was_cut_short = bool(self._search and not self._search.has_converged)
        if not self._search:
            return decisions
        objective, ours = self._objective(), [0.0] * len(requests)
        for route in self._search.best:
            ours[route.request] += route.delivered
        # Throughput is quick to tell, and never less than what is delivered.
        if any(
            objective.score(ours)
            >= objective.score([math.fsum(map(figure, each)) for each in self._greedy])
            for figure in (attrgetter("throughput"), attrgetter("delivered"))
        ):
            decisions.routes = [[] for _ in requests]
            for each in sorted(self._search.best, key=lambda route: -route.delivered):
                tree, path = each.tree.with_pairs(each.pairs), each.tree.skeleton.path.nodes
                decisions.routes[each.request].append(self._route(tree, path))
        decisions.bottlenecks = bottlenecks(self._solution, objective, requests)
        return decisions

    def _route(self, tree: Tree, path: Sequence[Node]) -> Route:
        """Return a tree's route, without the rotations that gain neither fidelity nor pairs."""
        route = self._network.route(tree, path)
        rotated = list(dict.fromkeys(leaf.ends for leaf in tree.leaves() if leaf.rotate))
        if not rotated:
            return route
        # Try dropping all rotations at once, and then those of one link at a time.
        for links in (rotated, *([ends] for ends in rotated)):
            plain = self._network.route(_unrotated(route.tree, links), path)
            if min(plain.fidelity - route.fidelity, plain.delivered - route.delivered) > -1e-13:
                route = plain
        return route

    def _known_routable(self) -> set[int]:
        return self._routable | {n for n, routes in enumerate(self._greedy) if routes}

    def _objective(self) -> Total:
        """Return the objective among the requests that are known to have a route."""
        routable = self._known_routable()
        demands = [r.pairs if n in routable else 0 for n, r in enumerate(self._requests)]
        return self._make_objective(weights_of(self._requests), demands)

    def _make_first_plan(self, budget: Budget) -> None:
        network, requests, rng = self._network, self._requests, self._rng
        channels = corridor(network, requests, budget.share(CORRIDOR))
        if not (channels and requests):
            return
        strictest = max(request.min_fidelity for request in requests)
        candidates = Candidates(network, channels, self._family, strictest, budget)
        self.has_rotations = candidates.has_rotations
        weights, pricing = weights_of(requests), PricingProblem(candidates, requests, rng)
        programme = MasterProgramme[TreeColumn](weights)
        generation = ColumnGeneration(pricing, programme, requests, rng)
        self._routable, self._tried = pricing.routable, generation.tried
        share = PROGRAMME if len(requests) <= MANY else PROGRAMME_IF_MANY
        objective = Total(weights, generation.demands)
        if self._make_objective is not Total:
            # The fair level is among the requests that can be served.
            generation.survey(budget.share(share))
            objective = self._make_objective(weights, generation.demands)
        self._solution = objective.relax(programme, generation, budget.share(share))
        plan = WorkingPlan(candidates, objective, len(requests))
        self._search = NeighbourhoodSearch(plan, pricing, programme, generation.widths, rng)
        self._search.start(budget.share(FIRST_PLAN), budget)

    def _run_algorithm_3(self) -> None:
        network, requests, budget = self._network, self._requests, self._budget
        if len(requests) <= MANY:
            budget = self._for_first_routes(budget.extended(FIRST_ROUTES))
        finder = partial(QPath, effort=Effort(budget=budget))
        is_hopeless = False
        if len(requests) > MANY:
            before = budget.work
            for request in requests[:SAMPLED]:
                greedy.book_all(finder, network, [request])
                network.reset()
            likely = (budget.work - before) * REROUTING * len(requests) / SAMPLED
            is_hopeless = budget.share(GREEDY).affordable(likely) < likely
        if not is_hopeless:
            self._greedy = greedy.allocate(finder, network, requests).routes
        if is_hopeless or budget.is_spent:
            self._notes.append(
                f"{budget.limit_text} is too low to also run the paper's Algorithm 3 in full, "
                "so this plan may be worse than q-path's"
            )

    @staticmethod
    def _for_first_routes(budget: Budget) -> Budget:
        """Return the budget that lasts at least until the whole call has done `FIRST_ROUTES`."""
        return budget.at_least(FIRST_ROUTES - budget.work)


def _unrotated(tree: Tree, links: Sequence[Ends]) -> Tree:
    return tree.with_leaves(lambda leaf: replace(leaf, rotate="") if leaf.ends in links else leaf)
