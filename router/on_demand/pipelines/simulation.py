"""A pipeline's forecast, from a simulation that runs until it is steady and has small errors."""

import dataclasses
import math
from typing import Any

import numpy as np

from router.budgets import Budget
from router.errors import LimitError
from router.hardware.states import weights, with_fidelity
from router.io.text import brief_path, duration_text
from router.on_demand.forecasts import SHARES, Forecast, StageForecast
from router.on_demand.operations import Operations
from router.on_demand.pipelines.batches import Batches, Means
from router.on_demand.pipelines.events import Running, RunningPipeline
from router.on_demand.pipelines.settling import Settling
from router.on_demand.pipelines.stages import Pipeline, modes_of_copy
from router.on_demand.waiting import NoPairError
from router.on_demand.worst_pairs import worst_fidelity

# The largest standard errors of a forecast: relative for the rate, and absolute for the fidelity.
MOST_ERRORS = 0.02, 0.003
# A forecast aims for these smaller errors, until it has simulated USUAL_EVENTS events.
USUAL_ERRORS, USUAL_EVENTS = (0.01, 0.0005), 3_000_000
# Promised figures lie PROMISE_DEVIATIONS standard errors below the means of their run. A later run
# confirms or refutes a figure that lies DEVIATIONS standard errors from its own mean.
PROMISE_DEVIATIONS, DEVIATIONS = 3, 3.5
# Standard errors need at least this many deliveries: in all, and for each qubit of a buffer.
LEAST_DELIVERIES, DELIVERIES_PER_QUBIT = 2000, 50
# The events in a unit of work, which is about a second, and the most events in any simulation.
EVENTS_PER_UNIT, MOST_EVENTS = 650_000, 50_000_000
# The length of a pilot run, from which the events that a pipeline needs are estimated.
PILOT_EVENTS = 300_000
# The work is counted, and the deliveries are put into batches, each time after this many events.
EVENTS_AT_ONCE = 5_000


def lower_bounds(found: Forecast) -> Forecast:
    """Return a simulated forecast with its rate and fidelity lowered to their promised bounds."""
    fidelity = found.fidelity - PROMISE_DEVIATIONS * found.fidelity_error
    fidelity = max(fidelity, found.worst_fidelity or 0.0)
    return dataclasses.replace(
        found,
        rate=found.rate * (1 - PROMISE_DEVIATIONS * found.rate_error),
        fidelity=fidelity,
        state=with_fidelity(found.state, fidelity) or found.state,
    )


def least_deliveries(pipeline: Pipeline) -> int:
    """Return the fewest deliveries from which a pipeline's errors can be trusted."""
    largest = max(min(stage.end_qubits) for _, stage in pipeline.walk())
    return max(LEAST_DELIVERIES, DELIVERIES_PER_QUBIT * largest)


class Simulation:
    """One run of a pipeline, which can be continued.

    Copies are independent, so only one is simulated. Its rate and its counts are multiplied by the
    number of copies, and its relative errors are kept. The gaps between its pairs are not divided,
    because copies that herald together deliver in bursts. They are an upper bound, since the pairs
    of other copies can only shorten a gap.

    Args:
        pipeline: The pipeline.
        operations: What its links, waits, rounds and swaps do.
        seed: Runs with different seeds are independent.

    Attributes:
        batches: The deliveries of one copy.
        least_deliveries: The fewest deliveries from which the standard errors can be trusted.
    """

    def __init__(self, pipeline: Pipeline, operations: Operations[Any], seed: str) -> None:
        self._pipeline, self._operations = pipeline, operations.pipelined
        self._network = RunningPipeline(pipeline, self._operations, seed)
        self._settling = Settling(self._network)
        self.batches = Batches()
        self.least_deliveries = least_deliveries(pipeline)

    @property
    def events(self) -> int:
        """The number of events simulated so far."""
        return self._network.played

    @property
    def unsettled(self) -> str | None:
        """Why its errors cannot be trusted yet and what would help, or None if they can."""
        if lack := self._settling.lack():
            return lack.reason
        if self.batches.count < self.least_deliveries:
            return (
                f"it has delivered {self.batches.count:,} of the {self.least_deliveries:,} pairs "
                "needed to estimate its standard errors; give the pipeline fewer qubits, or "
                "cut-offs that discard fewer pairs"
            )
        return None

    def means(self) -> Means:
        """Return the means so far, with errors that allow for what the run may have missed."""
        means = self._settling.widened(self.batches.means(), self.batches.count)
        return means._replace(rate=self._pipeline.copies * means.rate)

    def run(self, deliveries: int, most_events: float, budget: Budget | None = None) -> None:
        """Continue until the run has this many deliveries or events, or the budget is spent."""
        network, budget = self._network, budget or Budget()
        while self.batches.count < deliveries and self.events < most_events:
            if budget.is_spent:
                return
            budget.spend(EVENTS_AT_ONCE / EVENTS_PER_UNIT)
            self._settling.play(EVENTS_AT_ONCE)
            if network.delivered:
                rows = [(pair.since, *pair.state[:3]) for pair in network.delivered]
                self.batches.add(np.array(rows))
                network.delivered.clear()

    def run_to(
        self, errors: tuple[float, float], most_events: float, budget: Budget | None = None
    ) -> bool:
        """Continue until the run is steady and has at most these errors. Tell whether it got there.

        It gives up as soon as it is clear that the run cannot settle within `most_events`.
        """
        wanted, budget = self.least_deliveries, budget or Budget()
        while True:
            self.run(wanted, most_events, budget)
            if self.batches.count < self.least_deliveries:
                return False
            means, lack = self.means(), self._settling.lack()
            excess = max(means.rate_error / errors[0], means.fidelity_error / errors[1])
            if excess <= 1 and not lack:
                return True
            if self.events >= most_events or budget.is_spent:
                return False
            if lack and self.events >= PILOT_EVENTS and lack.factor * self.events > most_events:
                return False
            # Each test could pass by luck, so the run grows by a good factor between tests.
            growth = min(max(excess**2, 1.5 if lack else 1.1), 3)
            wanted = math.ceil(self.batches.count * growth)

    def check_effort(self, deliveries: int = 0) -> None:
        """Refuse, by a short pilot run, a simulation that would take minutes.

        Raises:
            LimitError: If it would take too long to reach `deliveries` or `least_deliveries`.
        """
        self.run(self.least_deliveries // 10, PILOT_EVENTS)
        name = f"the pipeline over {brief_path(self._pipeline.path)}"
        if not self.batches.count:
            raise NoPairError(
                f"{name} gives no pair in the first {self.events:,} events of its simulation: "
                "its cut-offs are too short, its rounds too many, or its steps fail too often"
            )
        wanted = max(deliveries, self.least_deliveries)
        needed = wanted * self.events / self.batches.count
        if needed > MOST_EVENTS:
            raise LimitError(
                f"{name} would take about {duration_text(needed / EVENTS_PER_UNIT)} to simulate: "
                f"{wanted:,} pairs are needed, and each takes {needed / wanted:,.0f} events"
            )

    def settle(self) -> None:
        """Continue until the standard errors are small enough for a forecast.

        Raises:
            LimitError: If that would take minutes, or the run does not reach a steady state.
        """
        self.check_effort()
        self.run_to(USUAL_ERRORS, USUAL_EVENTS)
        if not self.run_to(MOST_ERRORS, MOST_EVENTS):
            errors = (
                f"its standard errors stay above {MOST_ERRORS[0]:.0%} of the rate "
                f"or {MOST_ERRORS[1]} in fidelity"
            )
            raise LimitError(
                f"the simulation of the pipeline over {brief_path(self._pipeline.path)} does not "
                f"settle in {MOST_EVENTS:,} events: {self.unsettled or errors}"
            )

    def forecast(self) -> Forecast:
        """Return the figures so far.

        Modes that never pause keep their relative timing for longer than a run lasts. A gap shorter
        than an attempt may therefore not recur in another run, so `time_95` is at least an attempt.
        """
        means, (gaps, _) = self.means(), self.batches.after_warm_up()
        times = np.quantile(gaps, SHARES).tolist()
        sources = map(self._operations.source, self._pipeline.root.links())
        depths = (depth for depth, _ in self._pipeline.walk())
        return Forecast(
            rate=means.rate,
            fidelity=min(means.fidelity, 1.0),
            time_95=max(times[SHARES.index(0.95)], *(each.attempt_time for each in sources)),
            state=weights(means.correlations),
            rate_error=means.rate_error,
            fidelity_error=means.fidelity_error,
            parts=tuple(
                self._of_stage(running, depth, means)
                for running, depth in zip(self._network.stages, depths, strict=True)
            ),
            waiting_times=tuple(zip(times, SHARES, strict=True)),
            worst_fidelity=worst_fidelity(self._pipeline, self._operations),
        )

    def _of_stage(self, running: Running, depth: int, means: Means) -> StageForecast:
        stage, elapsed, made = running.stage, self._network.now, max(running.made, 1)
        copies = self._pipeline.copies
        fidelity, seconds = (1 + running.correlations / made) / 4, elapsed / made / copies
        if not depth:
            fidelity, seconds = means.fidelity, 1 / means.rate
        attempting = None
        if not stage.parts:
            source = self._operations.source(stage)
            fidelity = (1 + sum(self._network.states.raw(stage)[:3])) / 4
            modes = copies * modes_of_copy(stage, self._operations.links, copies)
            attempting = min((1 / source.rate + source.delay) / seconds, float(modes))
        queues = [queue for part in running.inputs for queue in part.queues]
        arrivals = sum(part.made * len(part.queues) for part in running.inputs)
        expired = sum(queue.expired for queue in queues)
        near, far = (
            copies * queue.waited / elapsed if queue else 0.0
            for queue in (running.near_queue, running.far_queue)
        )
        return StageForecast(
            operation=stage.operation,
            depth=depth,
            source=stage.path[0],
            destination=stage.path[-1],
            fidelity=min(max(float(fidelity), 0.0), 1.0),
            seconds=seconds,
            cutoff=stage.cutoff,
            first=None,
            wait=sum(queue.waited for queue in queues) / max(running.tried + expired, 1),
            lost=expired / max(arrivals, 1),
            success=1 - running.failed / max(running.tried, 1),
            qubits=(copies * stage.end_qubits[0], copies * stage.end_qubits[1]),
            queued=(near, far),
            attempting=attempting,
            setting=stage.setting,
            rotate=stage.rotate,
        )
