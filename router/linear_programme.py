"""The linear programme that shares limited resources among requests, by column generation.

In a time slot a column is a route, and the resources are links and memories. On demand a column is
a phase, and the resource is time.
"""

import abc
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import highspy
import numpy as np
from numpy.typing import NDArray

from router.budgets import Budget

Vector = NDArray[np.float64]

# A column that takes more than this of a resource for one unit would only upset the solver.
MOST_DRAIN = 1e9
# The work of one solution apart from its iterations: to begin with, for each row or column that
# passes between Python and HiGHS, and for each entry of the matrix.
SOLVE_WORK, LINE_WORK, ENTRY_WORK = 2e-4, 1.2e-6, 3e-8
# The work of one simplex iteration: to begin with, for each row, and for each entry.
ITERATION_WORK, ITERATION_ROW_WORK, ITERATION_ENTRY_WORK = 4e-6, 6e-8, 1e-9
# HiGHS pauses after this much work, so that the budget can be asked. Few solutions take as much.
BATCH_WORK = 0.03
# The simplex method takes a few iterations for each row and column. With this many it is cycling.
MOST_ITERATIONS_PER_LINE = 100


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
            _require(highs.addRow(-math.inf, 0, 0, [], []))
        for number in range(count):
            _require(highs.addCol(0, 0, 0, 2, [number, count + number], [1, -1]))
        _require(highs.addCol(0, 0, 0, count, list(range(count, 2 * count)), list(weights)))

    def add(self, column: C) -> C:
        """Add a column, unless it is too poor or HiGHS refuses it, and return it."""
        if not max(column.drains.values()) < MOST_DRAIN:
            return column
        rows = [*column.supplies, *map(self._row, column.drains)]
        values = [*(-pairs for pairs in column.supplies.values()), *column.drains.values()]
        if _is_taken(self._highs.addCol(0, 0, math.inf, len(rows), rows, values)):
            column.index = self._count + 1 + len(self._columns)
            self._columns.append(column)
        return column

    def maximise_supply(
        self, weights: Sequence[float], caps: Sequence[float], floors: Sequence[float] = ()
    ) -> None:
        """Maximise the weighted supply, up to a cap for each request and from any floors."""
        self._aim([*weights, 0], [*(floors or [0] * self._count), 0], [*caps, 0], ())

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

    def solve(self, budget: Budget) -> Solution[C] | None:
        """Return the optimum on the spare capacity, or None without one within the budget."""
        highs, count = self._highs, self._count
        if budget.is_spent:
            return None
        self._bound_rows(list(self._rows.values()), [resource.spare for resource in self._rows])
        self._run(budget)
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

    def _run(self, budget: Budget) -> None:
        """Run the simplex method in batches of iterations, until it ends or the budget is spent."""
        highs = self._highs
        rows, entries = highs.getNumRow(), highs.getNumNz()
        lines = rows + highs.getNumCol()
        each = ITERATION_WORK + ITERATION_ROW_WORK * rows + ITERATION_ENTRY_WORK * entries
        setup = SOLVE_WORK + LINE_WORK * lines + ENTRY_WORK * entries
        batch = math.ceil(BATCH_WORK / each)
        highs.setOptionValue("simplex_iteration_limit", batch)  # each run counts from 0
        for _ in range(math.ceil(MOST_ITERATIONS_PER_LINE * lines / batch)):
            highs.run()
            budget.spend(setup + each * max(highs.getInfo().simplex_iteration_count, 0))
            is_paused = highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit
            if not is_paused or budget.is_spent:
                return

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
            _require(self._highs.addRow(-math.inf, resource.spare, 0, [], []))
            self._rows[resource] = 2 * self._count + len(self._rows)
        return self._rows[resource]


def _is_taken(status: highspy.HighsStatus) -> bool:
    """Tell whether HiGHS has added a row or a column. It warns if it only drops tiny entries."""
    return status != highspy.HighsStatus.kError


def _require(status: highspy.HighsStatus) -> None:
    """Stop if HiGHS refuses a row or a column on whose place all later ones depend."""
    if not _is_taken(status):
        raise RuntimeError("HiGHS refused a row or a column of the master programme")


class Generation(Protocol[C]):
    """Finds the columns that a programme lacks."""

    def converge(self, budget: Budget) -> Solution[C] | None:
        """Add columns until none would help, and return the optimum."""


def raise_level(
    programme: MasterProgramme[C],
    generation: Generation[C],
    weights: Sequence[float],
    caps: Sequence[float],
    budget: Budget,
    *,
    fixed: Sequence[float] = (),
) -> tuple[Solution[C] | None, list[float]]:
    """Raise one level for all requests, fixing each once it is met or can rise no more.

    Those with an amount in `fixed` have that from the start.

    Returns:
        The first optimum in which a resource has a price, or else the last; and what each request
        is sure to get. This is max-min fairness, by progressive filling.
    """
    floors, first = list(fixed or [0.0] * len(caps)), None
    rising = {number for number, cap in enumerate(caps) if cap and not floors[number]}
    while rising:
        top = min(caps[number] / weights[number] for number in rising)
        programme.maximise_level(floors, caps, rising, top)
        solution = generation.converge(budget)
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
    """Return the variables from 0 to 1 that gain most within the rows, if HiGHS finds any."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for gain in gains.tolist():
        if not _is_taken(highs.addCol(-gain, 0, 1, 0, [], [])):
            return None
    for row, low, high in rows:
        places = np.flatnonzero(row)
        status = highs.addRow(low, high, len(places), places.tolist(), row[places].tolist())
        if not _is_taken(status):
            return None
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(highs.getSolution().col_value)
