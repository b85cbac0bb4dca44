"""Q-PATH: routes of the least cost (Li et al. 2022, Algorithm 1)."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from router.algorithms import greedy
from router.algorithms.decisions import Decisions
from router.algorithms.network import Network
from router.algorithms.qleap import QLeap
from router.algorithms.resources import Channel, Choice
from router.algorithms.search import reach
from router.algorithms.search.astar import RouteSearch
from router.algorithms.search.by_estimate import EstimateSearch
from router.algorithms.search.by_table import TableSearch
from router.algorithms.search.estimate import Bracket
from router.algorithms.search.quick import quick_route
from router.algorithms.search.table import CostTable
from router.algorithms.search.work import Effort, OutOfWork, Work
from router.errors import OptionError
from router.operations.ladder import Rung
from router.plans.plan import requests_text
from router.plans.request import Request

# After this many labels, and one more for every four links, it pays to read the whole network.
LOCAL_LABELS = 80
# A hop takes about this many raw pairs as a rule.
USUAL_PAIRS = 2.5
# For a route of the usual cost, a table may work out so many entries, and keep so many a factor.
MOST_ENTRIES, MOST_KEPT = 3 * 10**8, 2 * 10**7
# Up to this many links it is used from the start, as it is on a prepared network.
FEW_LINKS = 150
# A large network's table is renewed if a search takes so many labels, or passes it by so much cost.
STALE_LABELS, STALE_COSTS = 3000, 8


def allocate(
    network: Network, requests: Sequence[Request], *, exact: bool = False, **options: Any
) -> Decisions:
    """Return Algorithm 3's plan over Q-PATH. With `exact`, no search gives up."""
    if not isinstance(exact, bool):
        raise OptionError(f"exact must be true or false, not {exact!r}")
    effort = Effort(exact)
    decisions = greedy.allocate(partial(QPath, effort=effort), network, requests, **options)
    decisions.effort = effort
    unproven = [n for n, request in enumerate(requests) if request in effort.unproven]
    if unproven:
        decisions.notes.append(
            f"the exact search ran out of steps for {requests_text(unproven)}: the routes meet the "
            "threshold, but cheaper ones may exist; --exact (exact=True in Python) "
            "lifts the limit on steps"
        )
    return decisions


class QPath:
    """Finds one request's routes, each with the least cost on the capacity that is left."""

    def __init__(self, network: Network, request: Request, effort: Effort) -> None:
        self._network, self._request, self._effort = network, request, effort
        self._local_labels = LOCAL_LABELS + network.size // 4
        self._table: CostTable | None = None
        self._bracket: Bracket | None = None
        self._search: RouteSearch[Any] | None = None

    def __call__(self, wanted: float) -> Choice | None:
        """Return the next route. Of equal costs, the one that supplies most of `wanted` wins."""
        work = self._effort.work(self._request, self._network.size)
        try:
            work.spend(0)
            if not (self._table or self._bracket):
                self._choose_bound()
            if self._table:
                return self._by_table(self._table, wanted, work)
            return self._by_estimate(self._bracket, wanted, work) if self._bracket else None
        except OutOfWork:
            least = self._search.least if self._search else 0
            return None if self._effort.is_spent else self._quick(wanted, least)
        finally:
            self._search = None

    def _choose_bound(self) -> None:
        """Make a table or a bracket, or neither if the ends are not connected."""
        network, request = self._network, self._request
        if network.size <= FEW_LINKS or (network.is_kept and self._table_fits()):
            self._table = CostTable(network, request, is_whole=False)
        elif self._usual_cost:
            self._bracket = Bracket(
                network, request, _raw_pairs, self._usual_cost, self._effort.budget
            )

    @cached_property
    def _usual_cost(self) -> float:
        return USUAL_PAIRS * (self._network.hops(self._request) or 0)

    def _table_fits(self) -> bool:
        network, cost = self._network, self._usual_cost
        return (
            0 < cost * (2 * network.size + len(network.graph)) <= MOST_KEPT
            and network.arcs_fit()
            and cost * network.arc_entries() <= MOST_ENTRIES
        )

    def _by_table(
        self, table: CostTable, wanted: float, work: Work, afresh: bool = False
    ) -> Choice | None:
        self._table = table
        if not table.restart(work, afresh):
            return None
        search = self._search = TableSearch(self._network, self._request, table, wanted)
        if table.is_stale:
            search.run(work, STALE_LABELS, table.least + STALE_COSTS)
            if not (search.found or search.needs_whole):
                return self._by_table(table, wanted, work, afresh=True)
        else:
            self._finish(search, work)
        if search.needs_whole:
            return self._by_table(CostTable(self._network, self._request, True), wanted, work)
        return search.found

    def _by_estimate(self, bracket: Bracket, wanted: float, work: Work) -> Choice | None:
        """Search a large network. Only if that takes long is the whole of it read."""
        network, request = self._network, self._request
        bracket.restart()
        search = self._search = EstimateSearch(network, request, bracket, wanted)
        if not bracket.is_doubtful and search.run(work, self._local_labels):
            return search.found
        if self._table_fits():
            return self._by_table(CostTable(network, request, is_whole=False), wanted, work)
        bracket.ceilings = reach.ceilings(network, request, request.floor, work)
        if request.source in bracket.ceilings:
            bracket.refine(work)
            self._finish(search, work)
        return search.found

    def _finish(self, search: RouteSearch[Any], work: Work) -> None:
        """Run a search to its end. With several kinds of error, no bound shows that none exists."""
        has_ended = search.run(work, self._local_labels)
        if not has_ended and reach.may_reach(self._network, self._request, work):
            search.run(work)

    def _quick(self, wanted: float, least: float) -> Choice | None:
        """Return a route that meets the threshold. None can cost less than `least`."""
        network, request = self._network, self._request
        choice = quick_route(network, request, self._effort.budget)
        if not choice or choice.fidelity(network.model) < request.floor:
            choice = QLeap(network, request)(wanted)
        self._effort.hard.add(request)
        if not choice or sum(rung.rounds + 1 for rung in choice.rungs) > least:
            self._effort.unproven.add(request)
        return choice


def _raw_pairs(_: Channel, rung: Rung) -> float:
    return rung.rounds + 1
