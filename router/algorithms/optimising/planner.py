"""The planner behind Q-MAX and Q-TREE, which differ in the family of routes that they give it."""

import math
import random
import time
from collections.abc import Sequence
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
from router.deadlines import GRACE, PLANNING, TIME_LIMIT, is_past, share_of_time
from router.linear_programme import MasterProgramme, Solution
from router.plans.request import Request
from router.plans.route import Route

# The shares of the time that is left for cutting a large network down, for the programme with few
# requests and with many, and for improving the first plan.
CORRIDOR, PROGRAMME, PROGRAMME_IF_MANY, FIRST_PLAN = 0.2, 0.3, 0.45, 0.5
# With many requests, Algorithm 3 is first timed on a few. It takes about this many times as long as
# routing each alone, and is left out if that is more than this share of the time that is left.
SAMPLED, REROUTING, GREEDY = 3, 2.0, 0.6


class SlotPlanner:
    """Plans with one family of routes until `time_limit` seconds into the routing call.

    Attributes:
        deadline: When the planning ends.
    """

    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        family: AnyTree,
        *,
        time_limit: float = TIME_LIMIT,
        objective: str = "total",
        seed: int = 0,
    ) -> None:
        self._time_limit = time_limit = checks.positive(time_limit, "time_limit")
        self._make_objective = OBJECTIVES[checks.one_of(objective, "objective", OBJECTIVES)]
        self._network, self._requests, self._family = network, requests, family
        self._rng = random.Random(seed)
        self.deadline = network.created + PLANNING * time_limit
        self._search: NeighbourhoodSearch | None = None
        self._solution: Solution[TreeColumn] | None = None
        self._greedy: list[list[Route]] = [[] for _ in requests]
        self._notes: list[str] = []
        self._routable: set[int] = set()
        self._tried: set[int] = set(range(len(requests)))

    def start(self, with_algorithm_3: bool = True) -> None:
        """Make a first plan, and then Algorithm 3's, which stands if none beats it."""
        network, requests = self._network, self._requests
        channels = corridor(network, requests, share_of_time(CORRIDOR, self.deadline))
        if not (channels and requests):
            return
        strictest = max(request.min_fidelity for request in requests)
        self._start_on(Candidates(network, channels, self._family, strictest))
        if with_algorithm_3 and not network.model.needs_q_tree:
            with network.unbooked():
                self._run_algorithm_3()

    @property
    def prices(self) -> dict[Resource, float]:
        """The programme's price of each link and memory that has one."""
        return self._solution.prices if self._solution else {}

    def improve(self) -> None:
        """Search for better plans."""
        if self._search:
            self._search.run(self.deadline)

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
        decisions.effort.deadline = self._network.created + self._time_limit + GRACE / 3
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
                decisions.routes[each.request].append(self._network.route(tree, path))
        decisions.bottlenecks = bottlenecks(self._solution, objective, requests)
        return decisions

    def _known_routable(self) -> set[int]:
        return self._routable | {n for n, routes in enumerate(self._greedy) if routes}

    def _objective(self) -> Total:
        """Return the objective among the requests that are known to have a route."""
        routable = self._known_routable()
        demands = [r.pairs if n in routable else 0 for n, r in enumerate(self._requests)]
        return self._make_objective(weights_of(self._requests), demands)

    def _start_on(self, candidates: Candidates) -> None:
        requests, rng, deadline = self._requests, self._rng, self.deadline
        weights, pricing = weights_of(requests), PricingProblem(candidates, requests, rng)
        programme = MasterProgramme[TreeColumn](weights)
        generation = ColumnGeneration(pricing, programme, requests, rng)
        self._routable, self._tried = pricing.routable, generation.tried
        share = PROGRAMME if len(requests) <= MANY else PROGRAMME_IF_MANY
        objective = Total(weights, generation.demands)
        if self._make_objective is not Total:
            # The fair level is among the requests that can be served.
            generation.survey(share_of_time(share, deadline))
            objective = self._make_objective(weights, generation.demands)
        self._solution = objective.relax(programme, generation, share_of_time(share, deadline))
        plan = WorkingPlan(candidates, objective, len(requests))
        self._search = NeighbourhoodSearch(plan, pricing, programme, generation.widths, rng)
        self._search.start(share_of_time(FIRST_PLAN, deadline), deadline)

    def _run_algorithm_3(self) -> None:
        network, requests = self._network, self._requests
        last_moment = self.deadline if len(requests) > MANY else self.deadline + GRACE
        finder = partial(QPath, effort=Effort(deadline=last_moment))
        is_hopeless = False
        if len(requests) > MANY:
            began = time.perf_counter()
            for request in requests[:SAMPLED]:
                greedy.book_all(finder, network, [request])
                network.reset()
            now = time.perf_counter()
            likely = (now - began) * REROUTING * len(requests) / SAMPLED
            is_hopeless = likely > GREEDY * (self.deadline - now)
        if not is_hopeless:
            self._greedy = greedy.allocate(finder, network, requests).routes
        if is_hopeless or is_past(last_moment):
            self._notes.append(
                f"{self._time_limit:g} s is too short for Algorithm 3 as well, "
                "so the plan is not proven as good as that one's"
            )
