"""What verification and calibration do differently for a plan and for a schedule."""

import abc
import dataclasses
from collections.abc import Iterator
from typing import Any

from physics.in_a_slot import verification as slot_verification
from physics.in_a_slot.verdicts import Verification
from physics.on_demand.verdicts import ScheduleVerification
from physics.on_demand.verification import verify_schedule, with_losses
from physics.options import Options
from router import Plan, Schedule
from router.hardware.loading import idle_keys
from router.hardware.models import Model
from router.on_demand.links import check_rate
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import kind_of
from router.operations.prediction import predict
from router.plans.auditing import check_plan
from router.topology.graphs import Graph, Values, total_rate
from router.topology.link_values import slot_time_of


class Regime(abc.ABC):
    """A plan or a schedule, as the checks see it.

    Attributes:
        made: The plan or the schedule.
        noun: "plan" or "schedule".
        has_ladders: Whether a calibration shows its links' ladders, which are for a time slot.
    """

    made: Any
    noun: str
    has_ladders: bool

    @abc.abstractmethod
    def verify(self, hardware: Model, options: Options) -> Verification | ScheduleVerification:
        """Run its routes on Aer."""

    @abc.abstractmethod
    def with_losses(self, found: Any) -> Any:
        """Return its verification with where the fidelity goes."""

    def idle_keys(self, hardware: Model) -> dict[str, str]:
        """Return the keys of a model that it is known not to use, each with the reason."""
        return {}

    @abc.abstractmethod
    def results(self, hardware: Model) -> Iterator[tuple[Any, ...]]:
        """Yield what the formulas say of each route on some hardware."""

    def in_slot_of(self, network: Graph) -> "Regime":
        """Return it in the time slot that a network states."""
        return self

    @abc.abstractmethod
    def link_values(self, stated: Values, source: Any, destination: Any) -> Values:
        """Return what it takes from the values that a network states for a link."""

    @abc.abstractmethod
    def why_dead(self, stated: Values) -> str | None:
        """Return which of a link's stated values says that it makes no pairs, if one does."""


class InASlot(Regime):
    """A plan."""

    made: Plan
    noun, has_ladders = "plan", True

    def __init__(self, plan: Plan) -> None:
        self.made = plan

    def verify(self, hardware: Model, options: Options) -> Verification:
        return slot_verification.verify_plan(self.made, hardware, options)

    def with_losses(self, found: Verification) -> Verification:
        return slot_verification.with_losses(self.made, found)

    def idle_keys(self, hardware: Model) -> dict[str, str]:
        return idle_keys(hardware, *self.made.slot.facts)

    def results(self, hardware: Model) -> Iterator[tuple[Any, ...]]:
        slot = self.made.slot
        for route in self.made.routes:
            made = predict(route.tree, slot.raw_links(hardware), hardware)
            steps = [(each.pair, each.swap_success, each.ready) for each in made]
            yield steps, slot.is_late(route.tree, hardware)

    def in_slot_of(self, network: Graph) -> "Regime":
        seconds = slot_time_of(network) or self.made.slot_time
        if seconds == self.made.slot_time:
            return self
        return InASlot(dataclasses.replace(self.made, slot_time=seconds))

    def link_values(self, stated: Values, source: Any, destination: Any) -> Values:
        stated = {key: value for key, value in stated.items() if key != "attempt_time"}
        if not (self.made.slot_time and "rate" in stated):
            return stated
        return {"capacity": int(total_rate(stated) * self.made.slot_time + 1e-9)} | stated

    def why_dead(self, stated: Values) -> str | None:
        if stated.get("rate") == 0 and (self.made.slot_time or "capacity" not in stated):
            return "its rate is 0"
        return "its capacity is 0" if stated.get("capacity") == 0 else None


class OnDemand(Regime):
    """A schedule."""

    made: Schedule
    noun, has_ladders = "schedule", False

    def __init__(self, schedule: Schedule) -> None:
        self.made = schedule

    def verify(self, hardware: Model, options: Options) -> ScheduleVerification:
        return verify_schedule(self.made, hardware, options)

    def with_losses(self, found: ScheduleVerification) -> ScheduleVerification:
        return with_losses(self.made, found)

    def results(self, hardware: Model) -> Iterator[tuple[Any, ...]]:
        operations = FormulaOperations(self.made.links_by_ends, hardware)
        for route in self.made.routes:
            yield kind_of(route.tree).rough_figures(route.tree, operations)

    def link_values(self, stated: Values, source: Any, destination: Any) -> Values:
        if "rate" in stated:
            check_rate(stated["rate"], source, destination)
        return {key: value for key, value in stated.items() if key != "capacity"}

    def why_dead(self, stated: Values) -> str | None:
        key = "rate" if "rate" in stated else "capacity"
        return f"its {key} is 0" if stated.get(key) == 0 else None


def regime_of(made: Any) -> Regime:
    """Return the regime of a plan or a schedule. Anything else raises `PlanError`."""
    return OnDemand(made) if isinstance(made, Schedule) else InASlot(check_plan(made))
