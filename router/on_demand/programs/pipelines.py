"""The rules by which each node runs its share of a pipeline.

Each event is about one qubit, and a message goes to the qubit at the other end of its pair. To
learn that a chain of swaps is whole, each end of a stage sends a `track` message along it, which
every node passes on once it has swapped. News of a loss travels the same way. This follows the
tracking of Kozlowski, Dahlberg and Wehner, "Designing a Quantum Network Protocol",
doi:10.1145/3386367.3431293.
"""

import itertools
from collections.abc import Iterator
from typing import Any

from router.on_demand.operations import Operations
from router.on_demand.pipelines.stages import Pipeline, Stage, modes_of_copy
from router.on_demand.programs.rules import (
    FINISH,
    Data,
    condition,
    link_gates,
    link_setting,
    on,
    ready,
    round_rotation,
    rule,
    timer,
)
from router.topology.graphs import Node


def pipeline_rules(pipeline: Pipeline, operations: Operations[Any]) -> dict[Node, list[Data]]:
    """Return the rules of each node on a pipeline's path."""
    numbers = {stage: number for number, stage in enumerate(_inputs_first(pipeline.root), 1)}
    return {
        node: list(_NodeRules(node, numbers, operations, pipeline.copies).of_route(pipeline.root))
        for node in pipeline.path
    }


def _inputs_first(stage: Stage) -> Iterator[Stage]:
    for part in stage.parts:
        yield from _inputs_first(part)
    yield stage


class _NodeRules:
    """Writes the rules of one node."""

    def __init__(
        self, node: Node, numbers: dict[Stage, int], operations: Operations[Any], copies: int
    ) -> None:
        self._node, self._numbers, self._operations = node, numbers, operations
        self._restart, self._copies = operations.model.restart_time, copies

    def of_route(self, root: Stage) -> Iterator[Data]:
        """Yield all its rules for a route. Those of step 0 start it and deliver its pairs."""
        links = [link for link in root.links() if self._node in link.path]
        yield rule(0, on("start"), [timer("restart", self._restart)])
        begins = ({"action": "begin", "step": self._numbers[link]} for link in links)
        yield rule(0, on("timer", "restart"), begins)
        for stage in self._numbers:
            if stage.operation == "link" and self._node in stage.ends:
                yield from self._of_link(stage)
            elif stage.operation == "purify" and self._node in stage.ends:
                yield from self._of_round(stage)
            elif stage.operation == "swap":
                yield from self._of_swap(stage)
        if self._node in root.ends:
            yield rule(0, ready(self._numbers[root]), [{"action": "deliver"}, self._free()])

    def _of_link(self, link: Stage) -> Iterator[Data]:
        number, side = self._numbers[link], link.ends.index(self._node)
        reserve = {
            "action": "reserve",
            "partner": link.ends[1 - side],
            "count": link.reserved[side],
        }
        if self._copies > 1:
            modes = modes_of_copy(link, self._operations.links, self._copies)
            reserve |= {"modes": modes, "copies": self._copies}
        own = self._operations.link(link)
        yield rule(number, on("begin"), [reserve | link_setting(own)])
        gates = link_gates(own, link, self._node)
        if self._operations.model.node(self._node).store_error:
            gates.append({"action": "store"})
        held = timer("hold", self._operations.source(link).delay)
        yield rule(number, on("herald"), [*gates, held])
        yield rule(number, on("timer", "hold"), [FINISH])

    def _of_round(self, stage: Stage) -> Iterator[Data]:
        """Yield a round's rules. Both ends see the same arrivals, so each has its own queue."""
        number, model, is_near = (
            self._numbers[stage],
            self._operations.model,
            self._node == stage.path[0],
        )
        partner, feed = stage.path[-1] if is_near else stage.path[0], self._numbers[stage.parts[0]]
        _, seconds = self._operations.times(stage.path, stage.path)
        gates = max(seconds - self._operations.signal_time(stage.path), 0.0)
        twirl = [{"action": "twirl", "partner": partner}] if model.protocol == "bbpssw" else []
        actions = [
            {"action": "take", "step": feed},
            *twirl,
            *map(_on_other, twirl),
            {"action": "purify", "partner": partner, "angle": round_rotation(model, is_near)},
            self._free(gates),
            _on_other(timer("readout", gates)),
        ]
        yield rule(number, ready(feed), actions, [condition("queued", step=feed)])
        yield rule(number, ready(feed), _waiting(stage, feed))
        if stage.cutoff:
            yield rule(number, on("timer", "cut-off"), [self._free()])
        yield rule(number, on("timer", "readout"), [_tell("outcome")])
        yield rule(number, on("message", "outcome"), [*twirl, FINISH], [condition("succeeded")])
        yield rule(number, on("message", "outcome"), [self._free()], [condition("failed")])

    def _of_swap(self, stage: Stage) -> Iterator[Data]:
        number = self._numbers[stage]
        if self._node in stage.ends:
            yield from self._of_end(stage)
        for left, right in itertools.pairwise(stage.parts):
            if self._node == right.path[0]:
                yield from self._of_junction(stage, self._numbers[left], self._numbers[right])
        if any(self._node in part.ends for part in stage.parts):
            yield rule(number, on("message", "lost"), [self._free()], [condition("held")])

    def _of_end(self, stage: Stage) -> Iterator[Data]:
        """Yield the rules at a swap's end. Both ends time the pair from its last swap."""
        number, is_far = self._numbers[stage], self._node == stage.path[-1]
        feed = self._numbers[stage.parts[-1 if is_far else 0]]
        yield rule(number, ready(feed), [_tell("track")])
        seconds, _ = self._operations.times(stage.path, stage.parts[0].path)
        actions = [{"action": "join"}, timer("known", seconds) | {"since": "last swap"}]
        if is_far:
            actions.insert(0, {"action": "correct"})
        yield rule(number, on("message", "track"), actions)
        yield rule(number, on("timer", "known"), [FINISH])

    def _of_junction(self, stage: Stage, left: int, right: int) -> Iterator[Data]:
        number, seconds = self._numbers[stage], self._operations.swap_seconds(self._node)
        after = [self._free(seconds), timer("readout", seconds)]
        for own, other in ((left, right), (right, left)):
            swap = {
                "action": "swap",
                "joins": list(stage.ends),
                "first": "this" if own == left else "other",
            }
            actions: list[Data] = [
                {"action": "take", "step": other},
                swap,
                *after,
                *map(_on_other, after),
            ]
            yield rule(number, ready(own), actions, [condition("queued", step=other)])
            yield rule(number, ready(own), _waiting(stage, own))
        if stage.cutoff:
            yield rule(number, on("timer", "cut-off"), [self._free(), _tell("lost")])
        yield rule(number, on("timer", "readout"), [_tell("lost")], [condition("failed")])
        yield rule(number, on("timer", "readout"), [_relay("track")], [condition("tracked")])
        yield rule(number, on("message", "track"), [_relay("track")], [condition("succeeded")])
        yield rule(number, on("message", "lost"), [_relay("lost")], [condition("swapped")])

    def _free(self, seconds: float = 0.0) -> Data:
        """Return the action that lets a qubit attempt again, after some gates and the restart."""
        return {"action": "free", "seconds": seconds + self._restart}


def _waiting(stage: Stage, feed: int) -> list[Data]:
    cutoff = [timer("cut-off", stage.cutoff)] if stage.cutoff else []
    return [{"action": "queue", "step": feed}, *cutoff]


def _on_other(action: Data) -> Data:
    return action | {"on": "other"}


def _tell(name: str) -> Data:
    return {"action": "tell", "name": name}


def _relay(name: str) -> Data:
    return {"action": "relay", "name": name}
