"""The field's two usual protocols. Each takes a path of fewest hops, and tunes one cut-off."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from router.deadlines import OutOfTime, share_of_time
from router.errors import LimitError, counted
from router.hardware.nodes import least_qubits
from router.hardware.states import weights
from router.on_demand.combs import clear_of_heralds
from router.on_demand.operations import FormulaOperations
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.metrics import RouteMetric
from router.on_demand.planning.pipelines.designs import Design, best_shapes
from router.on_demand.planning.pipelines.search import PipelineSearch
from router.on_demand.planning.pipelines.shapes import BARE, Shapes
from router.on_demand.planning.pipelines.sizing import Sizing, even_split
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.routes import Routes
from router.on_demand.planning.tuning import SAFETY, with_cutoffs
from router.on_demand.resolving import RESOLUTIONS, resolve
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import Waiting
from router.operations.parsing import Path

# Cut-offs are tried from 16 times a route's bare time, halving so often. The best is then refined
# in so many steps.
HALVINGS, REFINEMENTS = 24, 9

# Why some demands have no route, by their places.
Reasons = dict[int, str]


def halved(planner: Planner, deadline: float, seed: int) -> Reasons:
    """Give each demand a balanced tree of swaps."""
    reasons: Reasons = {}
    found = list(_with_paths(planner, reasons, interfaces=1))
    for done, (routes, path) in enumerate(found):
        until = share_of_time(min(3 / (len(found) - done), 1), deadline)
        try:
            for tree in _balanced_trees(planner.hardware, path):
                with contextlib.suppress(LimitError):
                    _add_with_one_cutoff(routes, tree, until)
            reasons[routes.number] = _out_of_reach(routes.metric, path)
        except OutOfTime:
            planner.was_cut_short = True
    return reasons


def swap_asap(planner: Planner, deadline: float, seed: int) -> Reasons:
    """Give each demand the pipeline that swaps as soon as possible, on evenly split qubits."""
    reasons: Reasons = {}
    hardware, designs = planner.hardware, []
    operations = hardware.operations.pipelined
    try:
        for routes, path in _with_paths(planner, reasons, interfaces=2):
            memories = [qubits for qubits, _ in hardware.paths.budget(path)]
            links = even_split(operations, path, memories) or []
            [(_, shape)] = best_shapes(
                Shapes(operations, links, BARE, 0, deadline), routes.metric, 1
            )
            sizing = Sizing(operations, shape, routes.metric)
            sizing.cutoffs[:] = shape.cutoff
            inner_swaps = sizing.steps[1:]
            design = Design(
                routes.number, sizing, routes.metric, hardware.model.decays, inner_swaps
            )
            if design.useful_rate:
                designs.append(design)
            else:
                reasons[routes.number] = _out_of_reach(routes.metric, path)
    except OutOfTime:
        planner.was_cut_short = True
    search = PipelineSearch(planner, seed)
    search.choose_among(designs, deadline)
    planner.was_cut_short |= search.was_cut_short
    for design in () if planner.was_cut_short else designs:
        reasons[design.demand] = (
            "time used up by other demands, or too slow to simulate"
            if design.useful_rate
            else _out_of_reach(planner.searches[design.demand].metric, design.tree.path)
        )
    return reasons


PROTOCOLS: dict[str, Callable[[Planner, float, int], Reasons]] = {
    "halved": halved,
    "swap-asap": swap_asap,
}


def _with_paths(
    planner: Planner, reasons: Reasons, interfaces: int
) -> Iterator[tuple[Routes, Path]]:
    """Yield each demand with its path, if each inner node has two qubits and so many interfaces."""
    paths = planner.hardware.paths
    for routes in planner.searches:
        demand = routes.demand
        path = paths.of_fewest_hops(demand.source, demand.destination)
        for node in path or ():
            is_end = node in (demand.source, demand.destination)
            needs = least_qubits(is_end), 1 if is_end else interfaces
            for noun, need, has in zip(
                ("qubit", "interface"), needs, paths.limits(node), strict=True
            ):
                if has < need:
                    why = f"node {node} needs {counted(need, noun)} for it, and has {has}"
                    reasons.setdefault(routes.number, f"this protocol cannot run: {why}")
        if path and routes.number not in reasons:
            yield routes, path


def _out_of_reach(metric: RouteMetric, path: Path) -> str:
    what = "no secret key in reach" if metric.wants_key else "threshold out of reach"
    return f"{what}: no cut-off will do over {counted(len(path) - 1, 'link')} without purification"


def _balanced_trees(hardware: Hardware, path: Path) -> Iterator[TimedTree]:
    """Yield the tree with every link at its purest setting, then at its next, and so on."""
    links = [hardware.links[frozenset(hop)] for hop in itertools.pairwise(path)]
    ranked = [sorted(link.choices, key=lambda each: -each.fidelity) for link in links]

    def joined(leaves: Sequence[TimedTree]) -> TimedTree:
        if len(leaves) == 1:
            return leaves[0]
        half = (len(leaves) + 1) // 2
        left, right = joined(leaves[:half]), joined(leaves[half:])
        first = 0 if hardware.model.node(right.path[0]).interfaces == 1 else None
        return TimedTree("swap", left.path + right.path[1:], (left, right), None, first)

    for rank in range(max(map(len, ranked))):
        settings = [choices[min(rank, len(choices) - 1)].setting for choices in ranked]
        hops = zip(itertools.pairwise(path), settings, strict=True)
        yield joined([TimedTree("link", hop, setting=setting) for hop, setting in hops])


def _add_with_one_cutoff(routes: Routes, tree: TimedTree, deadline: float) -> None:
    """Make a tree the demand's candidate, with its best cut-off, unless it has a better one."""
    operations, metric = routes.hardware.operations, routes.metric
    coarse = Waiting(operations, RESOLUTIONS[0], deadline)

    def useful_rate(cutoff: float | None) -> float:
        try:
            found = coarse.outcome(_with_cutoff(tree, cutoff, operations))
        except LimitError:
            return 0.0
        x, y, z = found.state[1:]
        rate = operations.delivery_rate(found.seconds)
        return (
            float(metric.useful_rate(rate, weights((x, y, z))))
            if found.fidelity >= metric.demand.floor
            else 0.0
        )

    cutoff = None
    if tree.parts and routes.hardware.model.decays and (metric.wants_key or not useful_rate(None)):
        longest = 16 * routes.hardware.bare_time(tree.path)
        cutoff = _best_cutoff(useful_rate, [longest / 2**n for n in range(HALVINGS)])
    if not useful_rate(cutoff):
        return
    # The coarse figures may be slightly too good, and then the cut-off is shortened.
    for shortening in (1, 0.999, 0.996, 0.98, 0.9, 0.6) if cutoff else (1,):
        built = _with_cutoff(tree, cutoff and cutoff * shortening, operations)
        found = resolve(built, operations, deadline)
        if found.fidelity - SAFETY * found.fidelity_error >= metric.demand.floor:
            value = float(metric.useful_rate(found.sure_rate, found.state))
            if value > routes.best:
                only = Candidate(routes.number, built, found.sure_rate, value, found, is_tuned=True)
                routes.candidates = {built: only}
            return


def _best_cutoff(useful_rate: Callable[[float], float], falling: Sequence[float]) -> float:
    """Return the best cut-off near the first of these that is better than the next."""
    best, most = falling[0], 0.0
    for cutoff in falling:
        value = useful_rate(cutoff)
        if value < most:
            break
        best, most = cutoff, value
    for step in range(1, REFINEMENTS + 1) if most else ():
        factor = math.pow(2, 0.5**step)
        best = max((best, best * factor, best / factor), key=useful_rate)
    return best


def _with_cutoff(tree: TimedTree, cutoff: float | None, operations: FormulaOperations) -> TimedTree:
    everywhere = {part: cutoff for _, part in tree.walk()}
    return clear_of_heralds(with_cutoffs(tree, everywhere), operations)
