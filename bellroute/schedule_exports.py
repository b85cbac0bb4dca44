"""A schedule as tables: of its routes, and of what each node does."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from router import Schedule, TimedTree
from router.io.tables import write_table
from router.io.text import path_text
from router.topology.graphs import Node

VERSION = 1


class Task(NamedTuple):
    """One thing that a node does for a route. Steps are numbered within the route, from 1."""

    node: Node
    step: int
    action: str
    partner: str
    when: str
    at_most_seconds: float | None = None
    otherwise: str = ""


def routes_csv(schedule: Schedule) -> str:
    """Return a CSV table with a row for each route."""
    figures = "fidelity", "rate", "time_95", "key_rate", "share", "delivered"
    keys = "source", "destination", "min_fidelity", "path", "tree", *figures
    rows = (
        [
            place + 1,
            record["request"] + 1,
            *(record[key] for key in keys),
            _phases(schedule, place),
            VERSION,
        ]
        for place, record in enumerate(schedule.to_records())
    )
    return write_table(("route", "request", *keys, "phases", "version"), rows)


def nodes_of(schedule: Schedule) -> list[Node]:
    """Return the nodes that have anything to do."""
    return list(dict.fromkeys(node for route in schedule.routes for node in route.path))


def tasks_csv(schedule: Schedule, nodes: Iterable[Node]) -> str:
    """Return a CSV table of what these nodes do, node by node and route by route."""
    tasks = [list(_tasks(route.tree)) for route in schedule.routes]
    rows = (
        [str(node), place + 1, _phases(schedule, place), *task[1:], VERSION]
        for node in nodes
        for place, own in enumerate(tasks)
        for task in own
        if task.node == node
    )
    return write_table(("node", "route", "phases", *Task._fields[1:], "version"), rows)


def _phases(schedule: Schedule, place: int) -> str:
    phases = enumerate(schedule.phases, 1)
    return " ".join(str(number) for number, phase in phases if place in phase.routes)


def _tasks(tree: TimedTree) -> Iterator[Task]:
    numbers = itertools.count(1)

    def make(part: TimedTree, when: str) -> tuple[list[Task], int, int]:
        """Return the tasks of a part that starts `when`, and its first and its last step."""
        near, far = part.ends
        if not part.parts:
            step = next(numbers)
            return (
                [Task(a, step, "attempt", str(b), when) for a, b in ((near, far), (far, near))],
                step,
                step,
            )
        early, late = part.parts[:: -1 if part.first else 1]
        before, start, one = make(early, when)
        after, _, other = make(late, when if part.first is None else f"step {one} has its pair")
        step = next(numbers)
        again = f"drop the pairs, and do steps {start} to {step} again"
        waits = [(early, one, other), *[(late, other, one)] * (part.first is None)]
        tasks = [
            Task(
                a,
                step,
                "wait",
                str(b),
                f"step {own} has its pair, until step {awaited} has",
                part.cutoff,
                again * bool(part.cutoff),
            )
            for held, own, awaited in waits
            for a, b in (held.ends, held.ends[::-1])
        ]
        both = f"steps {one} and {other} have their pairs"
        if part.operation == "swap":
            tasks.append(Task(part.middle, step, "swap", path_text(part.ends), both, None, again))
        else:
            keep = f"{both}; keep that of step {one}"
            tasks += [
                Task(a, step, "purify", str(b), keep, None, again)
                for a, b in ((near, far), (far, near))
            ]
        return before + after + tasks, start, step

    yield from make(tree, "the route starts, and after each pair that it delivers")[0]
