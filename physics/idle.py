"""Telling the user which changes to the hardware a verification cannot feel."""

import contextlib
from collections.abc import Iterator
from typing import Any

from router import Model, ModelError, Plan, Schedule
from router.errors import listed, warn
from router.hardware.loading import idle_keys
from router.on_demand.operations import FormulaOperations
from router.on_demand.route_kinds import kind_of
from router.on_demand.waiting import NoPairError
from router.operations.prediction import predict

# Limits are held against the bookings, and the others are not hardware.
SKIPPED = "memory", "interfaces", "name", "product_rule", "nodes", "device"
# A model that differs in more keys than this is other hardware, and not a change to the plan's.
MOST_CHANGES = 12


def warn_of_idle_changes(plan: Plan | Schedule, hardware: Model) -> None:
    """Warn of each key in which `hardware` differs from the plan's, to no effect on any route."""
    changes = list(_changes(plan.model.exact(), hardware.exact()))
    if not plan.routes or len(changes) > MOST_CHANGES:
        return
    told = idle_keys(hardware, *plan.slot.facts) if isinstance(plan, Plan) else {}
    idle = []
    for key, settings in changes:
        with contextlib.suppress(ModelError, NoPairError):
            both = (
                _predictions(plan, model.exact()) for model in (hardware, Model.from_dict(settings))
            )
            if key.rpartition(".")[2] not in told and all(map(tuple.__eq__, *both)):
                idle.append(key)
    # The protocol comes with any other model, and two protocols can agree on a single round.
    idle = [key for key in idle if key != "protocol" or len(changes) == 1]
    if idle:
        warn(f"no route's result depends on the change to {listed(idle)}")


def _predictions(plan: Plan | Schedule, hardware: Model) -> Iterator[tuple[Any, ...]]:
    """Yield what the formulas predict for each route on some hardware."""
    if isinstance(plan, Schedule):
        operations = FormulaOperations(plan.links_by_ends, hardware)
        yield from (kind_of(r.tree).rough_figures(r.tree, operations) for r in plan.routes)
        return
    for route in plan.routes:
        made = predict(route.tree, plan.slot.raw_links(hardware), hardware)
        steps = [(each.pair, each.swap_success, each.ready) for each in made]
        yield steps, plan.slot.is_late(route.tree, hardware)


def _changes(own: Model, hardware: Model) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each key that `hardware` sets anew, with the settings in which that is taken back."""
    settings = hardware.to_dict()
    for key, value in settings.items():
        if key not in SKIPPED and value and value != getattr(own, key):
            yield key, settings | {key: getattr(own, key)}
    nodes = settings.get("nodes", {})
    for name, values in hardware.nodes.items():
        for key, value in values.items():
            if key in SKIPPED:
                continue
            before = own.nodes.get(name, {}).get(key, getattr(own, key))
            if value != before:
                others = nodes | {name: {**values, key: before}}
                yield f"nodes.{name}.{key}", settings | {"nodes": others}
