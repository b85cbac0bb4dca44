"""The linear programme that shares limited resources among requests, by column generation.

In a time slot a column is a route, and the resources are links and memories. On demand a column is
a phase, and the resource is time.
"""

import abc
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import highspy
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# A column that takes more than this of a resource for one unit would only upset the solver.
MOST_DRAIN = 1e9


class Column(abc.ABC):
    """Something that supplies requests, and that the programme may use any amount of.

    Attributes:
        drains: What one unit of it takes of each resource. A resource has an amount `spare`.
        index: Its place in the programme, or -1 if it has none.
    """

    drains: dict[Any, float]
    index: int = -1

    @property
    @abc.abstractmethod
    def supplies(self) -> Mapping[int, float]:
        """What one unit of it gives each request, by the request's number."""


C = TypeVar("C", bound=Column)


@dataclass
class Solution(Generic[C]):
    """An optimum of the programme.

    Attributes:
        flows: The amount of each column that has any.
        supplied: What each request is credited with.
        prices: What one more unit of a resource would add, where that is anything.
        values: What one more unit of supply, free of charge, would add for each request.
        level: The fair level, when that is what is maximised.
        limiting: The requests that hold the fair level down.
    """

    flows: dict[C, float]
    supplied: list[float]
    prices: dict[Any, float]
    values: list[float]
    level: float
    limiting: list[int]


class MasterProgramme(Generic[C]):
    """Maximises the requests' weighted supply, or a level that all of them reach.

    Row r says that request r's columns cover its supply, which is column r. Row R + r says that its
    supply reaches its weight times the level, which is column R. Resources and columns follow.
    """

    def __init__(self, weights: Sequence[float]) -> None:
        self._count = len(weights)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        self._rows: dict[Any, int] = {}
        self._columns: list[C] = []
        self._banned: list[Column] = []
        count = self._count
        for _ in range(2 * count):
            highs.addRow(-math.inf, 0, 0, [], [])
        for number in range(count):
            highs.addCol(0, 0, 0, 2, [number, count + number], [1, -1])
        highs.addCol(0, 0, 0, count, list(range(count, 2 * count)), list(weights))

    def add(self, column: C) -> C:
        """Add a column, unless it is too poor, and return it."""
        if max(column.drains.values()) < MOST_DRAIN:
            rows = [*column.supplies, *map(self._row, column.drains)]
            values = [*(-pairs for pairs in column.supplies.values()), *column.drains.values()]
            column.index = self._count + 1 + len(self._columns)
            self._columns.append(column)
            self._highs.addCol(0, 0, math.inf, len(rows), rows, values)
        return column

    def maximise_supply(self, weights: Sequence[float], caps: Sequence[float]) -> None:
        """Maximise the weighted supply, up to a cap for each request."""
        self._aim([*weights, 0], [0] * (self._count + 1), [*caps, 0], ())

    def maximise_level(
        self, floors: Sequence[float], caps: Sequence[float], rising: Iterable[int], top: float
    ) -> None:
        """Maximise the level of the `rising` requests up to `top`, keeping each above its floor."""
        self._aim([0] * self._count + [1], [*floors, 0], [*caps, top], rising)

    def ban(self, column: Column, for_good: bool = False) -> None:
        """Give a column no flow until `lift_bans`, or ever again."""
        if column.index >= 0:
            self._banned += [] if for_good else [column]
            self._highs.changeColBounds(column.index, 0, 0)

    def lift_bans(self) -> None:
        """Let every column have flow again."""
        while self._banned:
            self._highs.changeColBounds(self._banned.pop().index, 0, math.inf)

    def solve(self, deadline: float) -> Solution[C] | None:
        """Return the optimum on the spare capacity, or None if there is no time or no optimum."""
        highs, count = self._highs, self._count
        left = deadline - time.perf_counter()
        if left <= 0:
            return None
        self._bound_rows(list(self._rows.values()), [resource.spare for resource in self._rows])
        highs.setOptionValue("time_limit", highs.getRunTime() + left)  # its clock never restarts
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        amounts, duals = found.col_value, found.row_dual  # HiGHS minimises, so duals are negative
        return Solution(
            flows={
                c: flow
                for c, flow in zip(self._columns, amounts[count + 1 :], strict=True)
                if flow > 1e-7
            },
            supplied=amounts[:count],
            prices={
                resource: -duals[row] for resource, row in self._rows.items() if duals[row] < -1e-12
            },
            values=[-dual for dual in duals[:count]],
            level=amounts[count],
            limiting=[number for number in range(count) if duals[count + number] < -1e-9],
        )

    def _aim(
        self,
        gains: Sequence[float],
        low: Sequence[float],
        high: Sequence[float],
        rising: Iterable[int],
    ) -> None:
        count, columns, rising = self._count, list(range(self._count + 1)), set(rising)
        self._highs.changeColsCost(count + 1, columns, [-gain for gain in gains])
        self._highs.changeColsBounds(count + 1, columns, list(low), list(high))
        self._bound_rows(
            list(range(count, 2 * count)), [0 if r in rising else math.inf for r in range(count)]
        )

    def _bound_rows(self, rows: list[int], limits: Sequence[float]) -> None:
        lowest = [-math.inf] * len(rows)
        self._highs.changeRowsBounds(len(rows), rows, lowest, limits)  # type: ignore[attr-defined]

    def _row(self, resource: Any) -> int:
        if resource not in self._rows:
            self._rows[resource] = 2 * self._count + len(self._rows)
            self._highs.addRow(-math.inf, resource.spare, 0, [], [])
        return self._rows[resource]


class Generation(Protocol[C]):
    """Finds the columns that a programme lacks."""

    def converge(self, deadline: float) -> Solution[C] | None:
        """Add columns until none would help, and return the optimum."""


def raise_level(
    programme: MasterProgramme[C],
    generation: Generation[C],
    weights: Sequence[float],
    caps: Sequence[float],
    deadline: float,
) -> tuple[Solution[C] | None, list[float]]:
    """Raise one level for all requests, fixing each once it is met or can rise no more.

    Returns:
        The first optimum in which a resource has a price, or else the last; and what each request
        is sure to get. This is max-min fairness, by progressive filling.
    """
    rising = {number for number, cap in enumerate(caps) if cap}
    floors, first = [0.0] * len(caps), None
    while rising:
        top = min(caps[number] / weights[number] for number in rising)
        programme.maximise_level(floors, caps, rising, top)
        solution = generation.converge(deadline)
        if not solution:
            break
        if first is None or not first.prices:
            first = solution
        for number in rising:
            floors[number] = solution.level * weights[number] * (1 - 1e-6)
        met = {n for n in rising if caps[n] <= solution.level * weights[n] * (1 + 1e-9)}
        rising -= met.union(solution.limiting) or rising
    return first, floors


def maximise(gains: Vector, rows: Iterable[tuple[Vector, float, float]]) -> Vector | None:
    """Return the variables from 0 to 1 that gain most, or None if no values keep the rows."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for gain in gains.tolist():
        highs.addCol(-gain, 0, 1, 0, [], [])
    for row, low, high in rows:
        places = np.flatnonzero(row)
        highs.addRow(low, high, len(places), places.tolist(), row[places].tolist())
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(highs.getSolution().col_value)
