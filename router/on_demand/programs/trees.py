"""The rules by which each node runs its share of a tree.

They keep one invariant: all nodes of a step begin it at the same moment, and treat its pair as
ready at the same moment. A message reaches the nodes at different times, so each node waits out the
rest of the step's signal time. The timing is then exactly what the forecast assumes.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from router.on_demand.operations import Operations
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
    send,
    timer,
)
from router.on_demand.trees import TimedTree
from router.topology.graphs import Node


class _Step(NamedTuple):
    """A part of a tree, with its number and its qubits.

    Attributes:
        part: The part.
        number: From 1, in the order in which the parts are made.
        inputs: The steps of its two parts, in the order of `TimedTree.parts`.
        pool: The indices of the qubits that it may use at each of its nodes.
        holders: The qubit that holds its pair at each of its two ends.
    """

    part: TimedTree
    number: int
    inputs: tuple["_Step", ...]
    pool: Mapping[Node, Sequence[int]]
    holders: Mapping[Node, int]

    def at(self, node: Node) -> Iterator["_Step"]:
        """Yield this step and the steps within it in which a node takes part, inputs first."""
        if node in self.pool:
            for each in sorted(self.inputs, key=lambda step: step.number):
                yield from each.at(node)
            yield self


def tree_rules(tree: TimedTree, operations: Operations[Any]) -> dict[Node, list[Data]]:
    """Return the rules of each node on a tree's path."""
    pool = {node: range(count) for node, count in tree.qubits().items()}
    root = _numbered(tree, pool, itertools.count(1))
    return {node: list(_NodeRules(node, operations).of_route(root)) for node in tree.path}


def _numbered(part: TimedTree, pool: Mapping[Node, Sequence[int]], numbers: Iterator[int]) -> _Step:
    """Number a part's steps, and share its qubits out among them."""
    pool = {node: pool[node] for node in part.path}
    if not part.parts:
        return _Step(part, next(numbers), (), pool, {node: pool[node][0] for node in part.path})
    early, late = part.parts[::-1] if part.first else part.parts
    taken: Mapping[Node, Sequence[int]]
    if part.first is None:
        taken = {part.middle: pool[part.middle][: early.qubits()[part.middle]]}
        early_step = _numbered(early, {**pool, **taken}, numbers)
    else:
        early_step = _numbered(early, pool, numbers)
        taken = {node: [qubit] for node, qubit in early_step.holders.items()}
    rest = {node: [q for q in own if q not in taken.get(node, ())] for node, own in pool.items()}
    late_step = _numbered(late, rest, numbers)
    inputs = (late_step, early_step) if part.first else (early_step, late_step)
    near, far = part.ends
    far_input = inputs[0] if part.operation == "purify" else inputs[1]
    holders = {near: inputs[0].holders[near], far: far_input.holders[far]}
    return _Step(part, next(numbers), inputs, pool, holders)


class _NodeRules:
    """Writes the rules of one node."""

    def __init__(self, node: Node, operations: Operations[Any]) -> None:
        self._node, self._operations = node, operations

    def of_route(self, root: _Step) -> Iterator[Data]:
        """Yield all its rules for a route. Those of step 0 start it and deliver its pairs."""
        again = timer("restart", self._operations.model.restart_time)
        yield rule(0, on("start"), [again])
        yield rule(0, on("timer", "restart"), [_begin(root)])
        for step in root.at(self._node):
            if step.part.operation == "link":
                yield from self._of_link(step)
                continue
            yield from (
                self._of_round(step) if step.part.operation == "purify" else self._of_swap(step)
            )
            yield from self._of_restarts(step)
        delivery = []
        if self._node in root.holders:
            delivery.append({"action": "deliver", "qubit": root.holders[self._node]})
        yield rule(0, ready(root.number), [*delivery, again])

    def _of_link(self, step: _Step) -> Iterator[Data]:
        ends, qubit = step.part.ends, step.holders[self._node]
        link = self._operations.link(step.part)
        attempt = {"action": "attempt", "partner": self._other(ends), "qubit": qubit}
        attempt |= link_setting(link)
        yield rule(step.number, on("begin"), [attempt])
        gates = [gate | {"qubit": qubit} for gate in link_gates(link, step.part, self._node)]
        held = timer("hold", self._operations.source(step.part).delay)
        yield rule(step.number, on("herald"), [*gates, held])
        yield rule(step.number, on("timer", "hold"), [FINISH])

    def _of_round(self, step: _Step) -> Iterator[Data]:
        """Yield a round's rules. The near end times the cut-off, and both ends send outcomes."""
        node, number, part = self._node, step.number, step.part
        kept, fresh = step.inputs
        yield rule(number, on("begin"), [_begin(kept)])
        is_near = node == part.path[0]
        yield rule(
            number,
            ready(kept.number),
            [*(_watch(part) if is_near else []), *self._storing(step), _begin(fresh)],
        )
        if node in part.ends:
            purify = {
                "action": "purify",
                "partner": self._other(part.ends),
                "qubits": [kept.holders[node], fresh.holders[node]],
                "angle": round_rotation(self._operations.model, is_near),
            }
            actions = [*self._twirls(kept), *self._twirls(fresh), purify, self._readout(part)]
            yield rule(
                number, ready(fresh.number), [*(_unwatch(part) if is_near else []), *actions]
            )
            told = [_free([fresh.holders[node]]), send("outcome", part.path)]
            yield rule(number, on("timer", "readout"), told)
        rest = min(self._rest_of_signal(part.path, end) for end in part.ends)
        both = [condition("heard", **{"from": list(part.ends)})]
        yield rule(number, on("message", "outcome"), [timer("known", rest)], both)
        yield rule(
            number, on("timer", "known"), [*self._twirls(step), FINISH], [condition("succeeded")]
        )

    def _of_swap(self, step: _Step) -> Iterator[Data]:
        """Yield a swap's rules. The middle node times the cut-off, and the far end corrects."""
        node, number, part = self._node, step.number, step.part
        early = step.inputs if part.first is None else [step.inputs[part.first]]
        yield rule(number, on("begin"), [_begin(each) for each in early if node in each.pool])
        if node == part.middle:
            yield from self._of_middle(step)
        if part.first is not None:
            late = step.inputs[1 - part.first]
            if node in late.pool:
                rest = self._rest_of_signal(late.part.path, part.middle)
                yield rule(number, on("message", "go"), [timer("go", rest)])
                yield rule(number, on("timer", "go"), [_begin(late)])
        actions = [timer("known", self._rest_of_signal(part.path, part.middle))]
        if node == part.path[-1]:
            actions.insert(0, {"action": "correct", "qubit": step.holders[node]})
        yield rule(number, on("message", "outcome"), actions)
        yield rule(number, on("timer", "known"), [FINISH], [condition("succeeded")])

    def _of_middle(self, step: _Step) -> Iterator[Data]:
        number, part = step.number, step.part
        qubits = [each.holders[self._node] for each in step.inputs]
        swap = {"action": "swap", "joins": list(part.ends), "qubits": qubits}
        swapping = [*_unwatch(part), swap, self._readout(part)]
        if part.first is None:
            for own, other in (step.inputs, step.inputs[::-1]):
                yield rule(
                    number, ready(own.number), swapping, [condition("ready", step=other.number)]
                )
                if part.cutoff:
                    yield rule(
                        number,
                        ready(own.number),
                        _watch(part),
                        [condition("busy", step=other.number)],
                    )
        else:
            early, late = step.inputs[part.first], step.inputs[1 - part.first]
            yield rule(
                number,
                ready(early.number),
                [*_watch(part), *self._storing(step), send("go", late.part.path)],
            )
            yield rule(number, ready(late.number), swapping)
        yield rule(number, on("timer", "readout"), [_free(qubits), send("outcome", part.path)])

    def _of_restarts(self, step: _Step) -> Iterator[Data]:
        """Yield the rules by which a round or swap starts again after a failure or a cut-off."""
        number, part, delays = step.number, step.part, self._operations.delays(step.part)
        steps = [each.number for each in step.at(self._node)]
        dropping = [{"action": "stop", "steps": steps}, _free(step.pool[self._node])]
        failed = [*dropping, timer("restart", delays.after_failure)]
        yield rule(number, on("timer", "known"), failed, [condition("failed")])
        if part.cutoff:
            watcher = part.middle if part.operation == "swap" else part.path[0]
            rest = delays.after_cutoff - self._travel_time(part.path, watcher)
            cut_off = [*dropping, timer("restart", rest)]
            if self._node == watcher:
                others = (node for node in part.path if node != watcher)
                yield rule(number, on("timer", "cut-off"), [send("cut-off", others), *cut_off])
            else:
                yield rule(number, on("message", "cut-off"), cut_off)
        yield rule(number, on("timer", "restart"), [_begin(step)])

    def _readout(self, part: TimedTree) -> Data:
        """Return the timer for the gates and the readout of a round or swap."""
        _, seconds = self._operations.times(part.path, part.parts[0].path)
        return timer("readout", seconds - self._operations.signal_time(part.path))

    def _storing(self, step: _Step) -> list[Data]:
        """Return the action that stores a step's early qubit, if this node has a `store_error`."""
        has_error = self._operations.model.node(self._node).store_error
        if not (has_error and self._node in step.part.storing_ends):
            return []
        return [{"action": "store", "qubit": step.inputs[step.part.first or 0].holders[self._node]}]

    def _twirls(self, step: _Step) -> list[Data]:
        """Return BBPSSW's twirl of a step's pair, if this node holds it."""
        if self._operations.model.protocol != "bbpssw" or self._node not in step.holders:
            return []
        partner = self._other(step.part.ends)
        return [{"action": "twirl", "partner": partner, "qubit": step.holders[self._node]}]

    def _other(self, ends: tuple[Node, Node]) -> Node:
        return ends[1] if self._node == ends[0] else ends[0]

    def _travel_time(self, path: tuple[Node, ...], sender: Node) -> float:
        low, high = sorted((path.index(sender), path.index(self._node)))
        return self._operations.signal_time(path[low : high + 1])

    def _rest_of_signal(self, path: tuple[Node, ...], sender: Node) -> float:
        """Return what is left of a path's signal time when a node's message arrives here."""
        return self._operations.signal_time(path) - self._travel_time(path, sender)


def _begin(step: _Step) -> Data:
    return {"action": "begin", "step": step.number}


def _free(qubits: Sequence[int]) -> Data:
    return {"action": "free", "qubits": list(qubits)}


def _watch(part: TimedTree) -> list[Data]:
    return [timer("cut-off", part.cutoff)] if part.cutoff else []


def _unwatch(part: TimedTree) -> list[Data]:
    return [{"action": "cancel", "name": "cut-off"}] if part.cutoff else []
