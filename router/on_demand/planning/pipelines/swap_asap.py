"""The usual protocol in which every node swaps as soon as it can, with one cut-off for all."""

from collections.abc import Sequence

from router.budgets import FIRST_ROUTES, Budget, OutOfBudget
from router.errors import counted
from router.on_demand.planning.pipelines.allotment import Allotment
from router.on_demand.planning.pipelines.designs import Design
from router.on_demand.planning.pipelines.search import PipelineSearch
from router.on_demand.planning.pipelines.shapes import QUICK, Shapes
from router.on_demand.planning.pipelines.sizing import Sizing
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.routes import Routes
from router.operations.parsing import Path

# The closed forms approximate the protocol by a balanced tree of swaps, without purification.
BARE = QUICK._replace(splits=1, rounds=0)


def swap_asap(
    planner: Planner, paths: Sequence[tuple[Routes, Path]], budget: Budget, seed: int
) -> dict[int, str]:
    """Give each demand the protocol's pipeline along its path, on evenly split qubits.

    Returns:
        For each demand's index, the reason to report if the demand ends up without a route.
    """
    budget, designs, reasons = budget.at_least(FIRST_ROUTES), [], {}
    try:
        for routes, path in paths:
            design = _design(routes, path, budget)
            if design.useful_rate:
                designs.append(design)
            else:
                reasons[routes.number] = out_of_reach(routes, path)
    except OutOfBudget:
        planner.was_cut_short = True
    search = PipelineSearch(planner, seed)
    search.choose_among(designs, budget)
    planner.was_cut_short |= search.was_cut_short
    if planner.was_cut_short:
        return reasons
    for design in designs:
        if design.useful_rate:
            reasons[design.demand] = (
                "time used up by other demands, or its pipeline takes too long to simulate"
            )
        else:
            reasons[design.demand] = out_of_reach(planner.searches[design.demand], design.tree.path)
    return reasons


def out_of_reach(routes: Routes, path: Path) -> str:
    """Return the reason why a usual protocol gives a demand nothing along a path."""
    what = "no secret key in reach" if routes.metric.wants_key else "threshold out of reach"
    return (
        f"{what}: the fidelity over {counted(len(path) - 1, 'link')} is too low at any cut-off, "
        "and this protocol does not purify"
    )


def _design(routes: Routes, path: Path, budget: Budget) -> Design:
    """Return a balanced tree of swaps with one common cut-off, merged into a single swap."""
    memories = [qubits for qubits, _ in routes.hardware.paths.limits_along(path)]
    allotment = Allotment(routes.hardware.operations.pipelined, path, memories)
    [(_, shape)] = Shapes(allotment, allotment.even_split(), BARE, 0, budget).best(routes.metric, 1)
    sizing = Sizing(allotment, shape, routes.metric, budget)
    sizing.cutoffs[:] = shape.cutoff
    return Design(routes.number, sizing, routes.metric, merged=sizing.steps[1:])
