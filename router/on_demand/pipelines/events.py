"""The discrete-event simulation of a pipeline.

Each stage is an object that receives pairs, and passes its own to the next stage by calling
`hand_on`. An event is a tuple on a heap: a sort key, a serial number, its time, a function and an
argument. The key is the time plus a tiny *lag*, which puts simultaneous events in the order that
real nodes follow: a stage's inputs before the stage, news of a loss before a new pair, and cut-offs
last.

This is the hot loop of planning, so it is written for few calls and few events: one timer serves a
whole queue, and qubits that are freed together share an event.

For example, in a swap over the links A - B, B - C and C - D, a pair on B - C waits in two queues,
one at B and one at C. When B swaps it, a `_Chain` joins it to the pair on A - B. If C then drops
its qubit at the cut-off, the chain is lost, but A holds its own qubit until the news has come.
"""

import itertools
import math
import random
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from math import floor, log
from typing import Any

from router.on_demand.operations import Operations
from router.on_demand.pipelines.stages import Pipeline, Stage, modes_of_copy
from router.on_demand.pipelines.states import Pair, States, states_for

# An event's function. It takes a pair or another argument, and the current time.
Handler = Callable[[Any, float], None]

# An exponential time is drawn as very short attempts with this success probability.
LEAST_CHANCE = 1e-9
# One step of lag, as a share of the shortest attempt. It is well above the rounding of a long run.
LAG = 1e-6


class RunningPipeline:
    """The clock and the stages of a pipeline, or of one of its copies.

    Attributes:
        copies: How many copies share the links' modes.
        now: The moment of the last event.
        played: The number of events simulated so far.
        delivered: The pairs that have been delivered, and that the caller has not yet taken away.
        stages: The running stages, in the order of `Stage.walk`.
        lag: One step of lag, in seconds.
        next_lag: Gives a longer lag at each call.
        last_lag: A lag that is longer than all of those.
    """

    def __init__(self, pipeline: Pipeline, operations: Operations[Any], seed: str) -> None:
        root, self.copies, self.operations = pipeline.root, pipeline.copies, operations
        self.states: States = states_for(root, operations)
        self.random = random.Random(seed).random
        self.events: list[tuple[float, int, float, Handler, Any]] = []
        self.serial = itertools.count().__next__
        self.now, self.played = 0.0, 0
        self.delivered: list[Pair] = []
        self.stages: list[Running] = []
        attempt_times = (operations.source(link).attempt_time for link in root.links())
        self.lag = LAG * min(filter(None, attempt_times), default=0.0)
        self.next_lag = itertools.count(self.lag, self.lag).__next__
        self.last_lag = self.lag * (2 * len(list(root.walk())) + 1)
        last = self.build(root)
        last.hand_on = self._deliver
        self._free_ends = self.freeing(last.near_link, last.far_link, 0.0)

    def build(self, stage: Stage) -> "Running":
        """Return the object that simulates a stage."""
        kind = {"link": RunningLink, "purify": RunningRound, "swap": RunningSwap}[stage.operation]
        return kind(self, stage)

    def play(self, count: int) -> None:
        """Simulate `count` events. A valid pipeline never runs out of them."""
        events, now = self.events, self.now
        for _ in range(count):
            _, _, now, happen, argument = heappop(events)
            happen(argument, now)
        self.now = now
        self.played += count

    def freeing(
        self, near: "RunningLink | None", far: "RunningLink | None", seconds: float
    ) -> Handler:
        """Return a function that frees a near qubit of one link and a far qubit of another.

        The qubits can attempt again after `seconds` plus the restart time.
        """
        seconds += self.operations.model.restart_time
        events, serial = self.events, self.serial

        def free_both(_: Any, now: float) -> None:
            free_near(None, now)
            free_far(None, now)

        free_near = near.free_near if near else _nothing
        free_far = far.free_far if far else _nothing
        free = free_both if near and far else free_near if near else free_far

        def free_later(_: Any, now: float) -> None:
            heappush(events, (now + seconds, serial(), now + seconds, free, None))

        return free_later if seconds else free

    def _deliver(self, pair: Pair, now: float) -> None:
        self.delivered.append(pair)
        self._free_ends(None, now)


def _nothing(_: Any, now: float) -> None:
    pass


class Running:
    """A running stage, with its counters. Its near end is the one towards the route's source.

    Attributes:
        hand_on: Is called with each of its pairs when that pair is ready.
        near_link: The link whose qubit is at the near end of its pairs.
        far_link: The link whose qubit is at their far end.
        made: The pairs that it has made.
        correlations: The sum of their three correlations.
        tried: The rounds or swaps that it has carried out.
        failed: How many of them failed.
        near_queue: Where its pairs wait for the next stage at their near end, if they do.
        far_queue: The same at their far end. Before a round, the two are one.
        inputs: The running stages that feed it.
    """

    hand_on: Handler
    near_link: "RunningLink"
    far_link: "RunningLink"

    def __init__(self, run: RunningPipeline, stage: Stage) -> None:
        self.stage = stage
        self.made = self.tried = self.failed = 0
        self.correlations = 0.0
        self.near_queue: Queue | None = None
        self.far_queue: Queue | None = None
        self._events, self._serial, self._random = run.events, run.serial, run.random
        run.stages.append(self)
        self.inputs = [run.build(part) for part in stage.parts]
        self._loss_lag, self._lag = run.next_lag(), run.next_lag()
        if self.inputs:
            self.near_link, self.far_link = self.inputs[0].near_link, self.inputs[-1].far_link

    @property
    def queues(self) -> list["Queue"]:
        """The distinct queues that its pairs wait in."""
        return [each for each in dict.fromkeys((self.near_queue, self.far_queue)) if each]


class RunningLink(Running):
    """A link, which attempts whenever both ends have a free qubit and a mode is idle.

    A mode fails floor(log(u) / log(1 - chance)) attempts before its herald, for a uniform u. With a
    chance of 0.5 and u = 0.2 that is 2. Three methods repeat the lines that draw this number, to
    save a function call for each raw pair.
    """

    def __init__(self, run: RunningPipeline, stage: Stage) -> None:
        super().__init__(run, stage)
        self.near_link = self.far_link = self
        source = run.operations.source(stage)
        chance = max(source.chance, LEAST_CHANCE)
        self._state, self._attempt = run.states.raw(stage), chance / source.rate
        self._scale = 1 / math.log1p(-chance) if chance < 1 else 0.0
        self._soonest = self._attempt + source.delay
        self._idle_modes = modes_of_copy(stage, run.operations.links, run.copies)
        self._near, self._far = 0, stage.reserved[1]
        for _ in range(stage.reserved[0]):
            self.free_near(None, 0.0)

    def free_near(self, _: Any, now: float) -> None:
        """Take back a qubit at the near end."""
        if self._far and self._idle_modes:
            self._far -= 1
            self._idle_modes -= 1
            failures = floor(self._scale * log(1.0 - self._random()))
            ready = now + self._soonest + failures * self._attempt
            heappush(self._events, (ready + self._lag, self._serial(), ready, self._herald, 0.0))
        else:
            self._near += 1

    def free_far(self, _: Any, now: float) -> None:
        """Take back a qubit at the far end."""
        if self._near and self._idle_modes:
            self._near -= 1
            self._idle_modes -= 1
            failures = floor(self._scale * log(1.0 - self._random()))
            ready = now + self._soonest + failures * self._attempt
            heappush(self._events, (ready + self._lag, self._serial(), ready, self._herald, 0.0))
        else:
            self._far += 1

    def _herald(self, rounding: float, now: float) -> None:
        """Pass on a new pair. Its mode attempts again at once, if both ends have a free qubit.

        The rounding error in this herald's time is carried over to the next. Otherwise two links
        that never pause would drift out of step.
        """
        if self._near and self._far:
            self._near -= 1
            self._far -= 1
            failures = floor(self._scale * log(1.0 - self._random()))
            seconds = self._soonest + failures * self._attempt + rounding
            ready = now + seconds
            heappush(
                self._events,
                (ready + self._lag, self._serial(), ready, self._herald, seconds - (ready - now)),
            )
        else:
            self._idle_modes += 1
        self.made += 1
        self.hand_on(Pair(self._state, now), now)


class Queue:
    """The pairs of one stage that wait at one node, the oldest first.

    Attributes:
        waited: The total seconds that pairs have spent in it, counted when they leave.
        expired: How many were dropped at the cut-off.
    """

    def __init__(self, run: RunningPipeline, cutoff: float | None, drop: Handler) -> None:
        self.pairs: deque[Pair] = deque()
        self.waited, self.expired = 0.0, 0
        self._events, self._serial = run.events, run.serial
        self._cutoff, self._drop = cutoff or math.inf, drop
        self._rounding, self._lag = run.lag, run.last_lag
        self._needs_timer = cutoff is not None

    def add(self, pair: Pair, now: float) -> None:
        """Let a new pair wait."""
        self.pairs.append(pair)
        if self._needs_timer:
            self._needs_timer = False
            end = now + self._cutoff
            heappush(self._events, (end + self._lag, self._serial(), end, self._expire, None))

    def _expire(self, _: Any, now: float) -> None:
        """Drop the oldest pair if its time is up, and set the timer for the next."""
        pairs, cutoff = self.pairs, self._cutoff
        while pairs and pairs[0].since + cutoff <= now + self._rounding:
            self.expired += 1
            self.waited += cutoff
            self._drop(pairs.popleft(), now)
        if pairs:
            end = pairs[0].since + cutoff
            heappush(self._events, (end + self._lag, self._serial(), end, self._expire, None))
        else:
            self._needs_timer = True


class RunningRound(Running):
    """Starts a round whenever two pairs are ready, and keeps the older."""

    def __init__(self, run: RunningPipeline, stage: Stage) -> None:
        super().__init__(run, stage)
        operations, ends = run.operations, (self.near_link, self.far_link)
        self._purify = run.states.purifier(stage)
        self._seconds = operations.step(stage).seconds
        gates = self._seconds - operations.signal_time(stage.path)
        self._free_fresh = run.freeing(*ends, max(gates, 0.0))
        self._free_failed = run.freeing(*ends, self._seconds)
        self._queue = Queue(run, stage.cutoff, run.freeing(*ends, 0.0))
        self.inputs[0].near_queue = self.inputs[0].far_queue = self._queue
        self.inputs[0].hand_on = self._take

    def _take(self, fresh: Pair, now: float) -> None:
        queue = self._queue
        if not queue.pairs:
            queue.add(fresh, now)
            return
        kept = queue.pairs.pop()
        queue.waited += now - kept.since
        self.tried += 1
        self._free_fresh(None, now)
        success, state = self._purify(kept, fresh)
        if self._random() < success:
            self.made += 1
            self.correlations += state[0] + state[1] + state[2]
            ready = now + self._seconds
            heappush(
                self._events,
                (ready + self._lag, self._serial(), ready, self.hand_on, Pair(state, ready)),
            )
        else:
            self.failed += 1
            self._free_failed(None, now)


class _Chain:
    """Pairs of neighbouring parts that swaps have joined. Its first and last pair point to it.

    A node's *place* is its signal time from the stage's near end. Every loss in a chain lies
    between the chain's ends. So news of it reaches a node on the near side at `news_to_near` minus
    that node's place, and one on the far side at `news_to_far` plus its place. Without a loss, both
    times are infinite.

    Attributes:
        first: The pair at its near end.
        last: The pair at its far end.
        start: The number of the first pair's part, from 0.
        end: The number of the last pair's part.
    """

    __slots__ = ("end", "first", "last", "news_to_far", "news_to_near", "start")

    def __init__(self, first: Pair, last: Pair, start: int, end: int) -> None:
        self.first, self.last, self.start, self.end = first, last, start, end
        self.news_to_near = self.news_to_far = math.inf


class RunningSwap(Running):
    """A stage of swaps. Each inner node swaps as soon as it holds a ready qubit on both sides."""

    def __init__(self, run: RunningPipeline, stage: Stage) -> None:
        super().__init__(run, stage)
        operations = run.operations
        self._join = run.states.joiner(stage)
        self._seconds = operations.times(stage.path, stage.parts[0].path)[0]
        self._last_part = len(stage.parts) - 1
        lengths = (operations.signal_time(part.path) for part in stage.parts)
        self._places = [0.0, *itertools.accumulate(lengths)]
        self._near_ends = [_End(run, self, n, is_near=True) for n in range(len(stage.parts))]
        self._far_ends = [_End(run, self, n, is_near=False) for n in range(len(stage.parts))]
        junctions = [None, *(self._junction(run, n) for n in range(self._last_part)), None]
        for number, running in enumerate(self.inputs):
            running.hand_on = self._taker(number, junctions[number], junctions[number + 1])

    def _taker(self, number: int, at_near: Any, at_far: Any) -> Handler:
        """Return the handler for a new pair of one part, given the swaps at the part's two ends."""
        near_queue, far_queue = self._near_ends[number].queue, self._far_ends[number].queue
        before = self._far_ends[number - 1].queue
        after = self._near_ends[(number + 1) % len(self.inputs)].queue

        def take(pair: Pair, now: float) -> None:
            if at_near:
                if before.pairs:
                    other = before.pairs.pop()
                    before.waited += now - other.since
                    at_near(other, pair, now)
                else:
                    near_queue.add(pair, now)
            if at_far:
                if after.pairs:
                    other = after.pairs.pop()
                    after.waited += now - other.since
                    at_far(pair, other, now)
                else:
                    far_queue.add(pair, now)

        return take

    def _junction(self, run: RunningPipeline, number: int) -> Callable[[Pair, Pair, float], None]:
        """Return the swap at the node between a part and the next."""
        left_part, right_part = self.inputs[number], self.inputs[number + 1]
        left_part.far_queue = self._far_ends[number].queue
        right_part.near_queue = self._near_ends[number + 1].queue
        node = right_part.stage.path[0]
        seconds = run.operations.swap_seconds(node)
        success = run.operations.model.node(node).swap_success
        free = run.freeing(right_part.near_link, left_part.far_link, seconds)
        place, draw, has_two_parts = self._places[number + 1], self._random, self._last_part == 1

        def swap(left: Pair, right: Pair, now: float) -> None:
            left.holds_far = right.holds_near = False
            left.right, left.swapped_at = right, now
            free(None, now)
            self.tried += 1
            has_failed = success < 1 and draw() >= success
            if has_two_parts and not has_failed:
                self._finish(left, now)
                return
            chain = self._joined(left, right, number)
            if has_failed:
                self.failed += 1
                self.lose(chain, now + seconds, place, now)
            elif chain.news_to_near < math.inf:
                self._tell(chain, now)
            elif chain.start == 0 and chain.end == self._last_part:
                self._finish(chain.first, now)

        return swap

    @staticmethod
    def _joined(left: Pair, right: Pair, number: int) -> _Chain:
        """Merge the chains of the two pairs that a swap joins, and return the result."""
        chain: _Chain | None = left.chain
        other: _Chain | None = right.chain
        if chain is None:
            chain = left.chain = _Chain(left, right, number, number + 1)
        if other is None:
            chain.last, chain.end = right, number + 1
        else:
            chain.last, chain.end = other.last, other.end
            if other.news_to_near < chain.news_to_near:
                chain.news_to_near = other.news_to_near
            if other.news_to_far < chain.news_to_far:
                chain.news_to_far = other.news_to_far
        chain.last.chain = chain
        return chain

    def _finish(self, first: Pair, now: float) -> None:
        ready = now + self._seconds
        state = self._join(first, ready)
        self.made += 1
        self.correlations += state[0] + state[1] + state[2]
        heappush(
            self._events,
            (ready + self._lag, self._serial(), ready, self.hand_on, Pair(state, ready)),
        )

    def drop(self, pair: Pair, number: int, is_near: bool, now: float) -> None:
        """Lose a part's pair, since the qubit at one of its ends has been dropped."""
        if pair.chain is None:
            pair.chain = _Chain(pair, pair, number, number)
        self.lose(pair.chain, now, self._places[number if is_near else number + 1], now)

    def lose(self, chain: _Chain, moment: float, place: float, now: float) -> None:
        """Send the news of a loss at this moment and place to the ends of its chain."""
        if moment + place < chain.news_to_near:
            chain.news_to_near = moment + place
        if moment - place < chain.news_to_far:
            chain.news_to_far = moment - place
        self._tell(chain, now)

    def _tell(self, chain: _Chain, now: float) -> None:
        """Free the qubit at each end of a lost chain, at the moment when the news gets there."""
        if chain.first.holds_near:
            moment = chain.news_to_near - self._places[chain.start]
            release = self._near_ends[chain.start].release
            moment = moment if moment > now else now
            heappush(
                self._events,
                (moment + self._loss_lag, self._serial(), moment, release, chain.first),
            )
        if chain.last.holds_far:
            moment = chain.news_to_far + self._places[chain.end + 1]
            release = self._far_ends[chain.end].release
            moment = moment if moment > now else now
            heappush(
                self._events, (moment + self._loss_lag, self._serial(), moment, release, chain.last)
            )


class _End:
    """The qubits at one end of one part of a swap. Those at the stage's own ends never queue."""

    def __init__(self, run: RunningPipeline, swap: RunningSwap, number: int, is_near: bool) -> None:
        self._swap, self._number, self._is_near = swap, number, is_near
        part = swap.inputs[number]
        near, far = (part.near_link, None) if is_near else (None, part.far_link)
        self._free = run.freeing(near, far, 0.0)
        self.queue = Queue(run, swap.stage.cutoff, self._drop)

    def release(self, pair: Pair, now: float) -> None:
        """Free the qubit of a lost pair, unless it has been swapped or dropped meanwhile."""
        if self._is_near:
            is_held, pair.holds_near = pair.holds_near, False
        else:
            is_held, pair.holds_far = pair.holds_far, False
        if is_held:
            if self.queue.pairs:
                self.queue.pairs.remove(pair)
                self.queue.waited += now - pair.since
            self._free(None, now)

    def _drop(self, pair: Pair, now: float) -> None:
        if self._is_near:
            pair.holds_near = False
        else:
            pair.holds_far = False
        self._free(None, now)
        self._swap.drop(pair, self._number, self._is_near, now)
