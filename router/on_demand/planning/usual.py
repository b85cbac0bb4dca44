"""The field's two usual protocols. Each takes a path of fewest hops, and tunes one cut-off."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence

from router.budgets import FIRST_ROUTES, Budget, OutOfBudget
from router.errors import LimitError, counted
from router.hardware.nodes import least_qubits
from router.on_demand.planning.candidates import Candidate
from router.on_demand.planning.hardware import Hardware
from router.on_demand.planning.pipelines import swap_asap as pipelines
from router.on_demand.planning.planner import Planner
from router.on_demand.planning.routes import Routes
from router.on_demand.planning.tuning import Tuner
from router.on_demand.trees import TimedTree
from router.operations.parsing import Path

# The reason why a demand has no route, by the demand's index.
Reasons = dict[int, str]


def halved(planner: Planner, budget: Budget, seed: int) -> Reasons:
    """Give each demand a balanced tree of swaps."""
    reasons: Reasons = {}
    budget = budget.at_least(FIRST_ROUTES)
    found = list(_with_paths(planner, reasons, interfaces=1))
    for done, (routes, path) in enumerate(found):
        own = budget.share(min(3 / (len(found) - done), 1))
        try:
            for tree in _balanced_trees(planner.hardware, path):
                with contextlib.suppress(LimitError):
                    _add_with_one_cutoff(routes, tree, own)
            reasons[routes.number] = pipelines.out_of_reach(routes, path)
        except OutOfBudget:
            planner.was_cut_short = True
    return reasons


def swap_asap(planner: Planner, budget: Budget, seed: int) -> Reasons:
    """Give each demand the pipeline that swaps as soon as possible, on evenly split qubits."""
    reasons: Reasons = {}
    paths = list(_with_paths(planner, reasons, interfaces=2))
    return reasons | pipelines.swap_asap(planner, paths, budget, seed)


PROTOCOLS: dict[str, Callable[[Planner, Budget, int], Reasons]] = {
    "halved": halved,
    "swap-asap": swap_asap,
}


def _with_paths(
    planner: Planner, reasons: Reasons, interfaces: int
) -> Iterator[tuple[Routes, Path]]:
    """Yield each demand with its path of fewest hops, if the protocol can run on that path.

    Each inner node needs two qubits and `interfaces` interfaces. If not, `reasons` records why.
    """
    paths = planner.hardware.paths
    for routes in planner.searches:
        demand = routes.demand
        path = paths.of_fewest_hops(demand.source, demand.destination)
        if not path:
            continue
        for node in path:
            is_end = node in (demand.source, demand.destination)
            needs = least_qubits(is_end), 1 if is_end else interfaces
            for noun, need, has in zip(
                ("qubit", "interface"), needs, paths.limits(node), strict=True
            ):
                if has < need:
                    why = f"node {node} needs {counted(need, noun)} for it, and has {has}"
                    reasons.setdefault(routes.number, f"this protocol cannot run: {why}")
        if routes.number not in reasons:
            yield routes, path


def _balanced_trees(hardware: Hardware, path: Path) -> Iterator[TimedTree]:
    """Yield a balanced tree of swaps for each rank of link setting, the highest fidelity first."""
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


def _add_with_one_cutoff(routes: Routes, tree: TimedTree, budget: Budget) -> None:
    """Tune a tree's common cut-off, and make it the demand's only route if it is the best yet."""
    found = Tuner(routes.hardware.operations, tree, routes.metric, budget).with_one_cutoff()
    if found and found.useful_rate > routes.best:
        rate = found.forecast.sure_rate
        only = Candidate(routes.number, found.tree, rate, found.useful_rate, found.forecast, True)
        routes.candidates = {found.tree: only}
