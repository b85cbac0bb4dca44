"""The exact search by raw pairs, with a `CostTable` as its bound."""

from collections.abc import Container
from heapq import heappush

from router.algorithms.network import Network
from router.algorithms.search.astar import RouteSearch
from router.algorithms.search.labels import Label
from router.algorithms.search.table import DOUBT, CostTable
from router.algorithms.search.work import Work
from router.plans.request import Request
from router.topology.graphs import Node

Hops = list[tuple[Node, int]]


class TableSearch(RouteSearch[Hops]):
    """The table names the hops that may finish at the level. At each level it is asked again.

    Attributes:
        needs_whole: Whether it has come to more rounds than the table knows. Its result is then
            void.
    """

    def __init__(self, network: Network, request: Request, table: CostTable, wanted: float) -> None:
        super().__init__(network, request, wanted, table.least)
        self._table, self._reached, self.needs_whole = table, table.least, False

    def _resume(self, label: Label, rest: Hops, work: Work) -> int:
        if self._level > self._reached:
            self._reached = int(self._level)
            if self._reached > self._table.least + DOUBT:
                self._table.is_in_reach(work)  # by which it tells when it has stopped changing
            self._table.reach(self._reached, work)
        self._settle(label, work, set(rest))
        work.spend(0)
        return 1

    def _settle(self, label: Label, work: Work, taken: Container[tuple[Node, int]] = ()) -> bool:
        """Make labels for the hops that are not yet `taken`, and come back at the next level."""
        table, left = self._table, int(self._level - label.cost)
        hops, channels = table.hops(label.node, label.factors, left), self._network[label.node]
        (x, y, z), swaps = self._swapped(label)
        work.taken += len(hops)
        for hop in hops:
            node, rounds = hop
            if rounds >= table.cut:
                self.needs_whole, self._is_exact = True, False
                self._queue.clear()
                return False
            rung = None if hop in taken else channels[node].rung_with(rounds)
            if rung:
                hx, hy, hz = rung.factors
                factors = hx * x, hy * y, hz * z
                fidelity = self._model.fidelity(*factors)
                if fidelity >= self._floor:
                    step = label, channels[node], rung
                    self._add(step, node, label.cost + rounds + 1, factors, fidelity, swaps=swaps)
        if left < table.last:
            heappush(self._queue, (self._level + 1, label.rank, next(self._order), label, hops))
        return True
