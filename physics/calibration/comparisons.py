"""The router's formulas beside Aer: one round, pumping ladders and swap chains."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import router
from physics.aer.runner import Progress, StepRunner
from router.hardware.states import PERFECT
from router.limits import MAX_ROUNDS
from router.operations.execution import RawLink, RawLinks
from router.operations.ladder import ANY_ENDS, climb
from router.operations.prediction import predict
from router.operations.purification import pumping_on
from router.operations.trees import Tree, pumping

GRID = tuple(n / 20 for n in range(10, 21))
LADDER_FIDELITIES, LADDER_ROUNDS = (0.6, 0.7, 0.8, 0.9), 8
CHAIN_FIDELITIES, CHAIN_HOPS = (0.99, 0.95, 0.9), 12
# A link's best round is the first that comes this close to the top of its ladder.
CLOSE_ENOUGH = 1e-4
LINKS_AT_ONCE = 100


@dataclass(frozen=True)
class PairComparison:
    """A purified pair, by formula and from Aer.

    Attributes:
        predicted: The fidelity by the model's formula.
        simulated: The fidelity from Aer.
        predicted_success: The chance of success by the model's formula.
        simulated_success: The chance of success from Aer.
    """

    predicted: float
    simulated: float
    predicted_success: float
    simulated_success: float

    @property
    def error(self) -> float:
        """The larger of the two differences."""
        return max(
            abs(self.predicted - self.simulated),
            abs(self.predicted_success - self.simulated_success),
        )


@dataclass(frozen=True)
class RoundPoint(PairComparison):
    """One round on a kept pair of fidelity `x1` and a fresh pair of fidelity `x2`."""

    x1: float
    x2: float


@dataclass(frozen=True)
class Ladder:
    """Pumping from one raw pair.

    Attributes:
        fidelity: The raw fidelity.
        rungs: The outcome of 0, 1, 2, ... rounds.
        best_round: The fewest rounds that come within `CLOSE_ENOUGH` of the best that fit.
        link: The ends of the link, if the ladder is a link's.
    """

    fidelity: float
    rungs: tuple[PairComparison, ...]
    best_round: int
    link: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class ChainPoint:
    """Raw pairs of one fidelity, swapped together.

    Attributes:
        fidelity: The raw fidelity.
        hops: How many there are.
        predicted: The end-to-end fidelity by the model's formula.
        simulated: The same, from Aer.
    """

    fidelity: float
    hops: int
    predicted: float
    simulated: float

    @property
    def product_rule(self) -> float:
        """The end-to-end fidelity by the paper's rule."""
        return self.fidelity**self.hops


@dataclass(frozen=True)
class NodeCheck:
    """A node with hardware of its own. Its neighbours are taken as perfect, and so are the pairs.

    Attributes:
        name: Its name.
        round: One round, with the wait that follows it.
        swap: One swap.
    """

    name: str
    round: PairComparison
    swap: PairComparison


def compare_nodes(runner: StepRunner, model: router.Model) -> tuple[NodeCheck, ...]:
    """Return what each node's own round and swap make of perfect pairs."""
    near, far = "another node", "a third node"
    alone, perfect = model.perfect_at(near).perfect_at(far), RawLink(PERFECT)
    checks = []
    for name in model.nodes:
        trees = pumping((near, name), [1], [1]), pumping((near, name, far), [0, 0], [1, 1])
        pairs = runner.pairs([runner.build(t, lambda _: perfect, alone)[-1].pair for t in trees])
        formulas = (predict(tree, lambda _: perfect, alone)[-1].pair for tree in trees)
        outcomes = (
            PairComparison(formula.fidelity, pair.fidelity, formula.success, pair.success)
            for formula, pair in zip(formulas, pairs, strict=True)
        )
        checks.append(NodeCheck(name, *outcomes))
    return tuple(checks)


def compare_rounds(runner: StepRunner, model: router.Model) -> tuple[RoundPoint, ...]:
    """Return one round for each pair of fidelities on the grid."""
    points = list(itertools.product(GRID, repeat=2))
    pairs = runner.rounds([(model.raw_state(x1), model.raw_state(x2)) for x1, x2 in points])
    return tuple(
        RoundPoint(
            predicted=router.purified_fidelity(x1, x2, model),
            simulated=pair.fidelity,
            predicted_success=router.success_probability(x1, x2, model),
            simulated_success=pair.success,
            x1=x1,
            x2=x2,
        )
        for (x1, x2), pair in zip(points, pairs, strict=True)
    )


def compare_ladders(
    runner: StepRunner,
    model: router.Model,
    links: Sequence[tuple[RawLink, int, tuple[Any, Any] | None]],
    progress: Progress | None = None,
) -> tuple[Ladder, ...]:
    """Return the ladder of each (link, capacity, ends), at least as far as its best round."""
    ladders = []
    for start in range(0, len(links), LINKS_AT_ONCE):
        if progress:
            progress(start, len(links))
        batch = []
        for link, capacity, ends in links[start : start + LINKS_AT_ONCE]:
            holders = ends or ANY_ENDS
            rungs = climb(link.aged_state(holders, model), model, holders, link.km)
            rows = list(itertools.islice(rungs, min(max(capacity, 1), MAX_ROUNDS + 1)))
            top = max(row.fidelity for row in rows)
            best = next(row.rounds for row in rows if row.fidelity >= top - CLOSE_ENOUGH)
            batch.append((link, rows[: max(LADDER_ROUNDS, best) + 1], best, ends))
        pairs = iter(
            runner.ends_of(
                _pumped(link, row.rounds, ends) for link, rows, _, ends in batch for row in rows
            )
        )
        for link, rows, best, ends in batch:
            outcomes = (
                PairComparison(row.fidelity, pair.fidelity, row.success, pair.success)
                for row, pair in zip(rows, pairs, strict=False)
            )
            ladders.append(Ladder(link.state[0], tuple(outcomes), best, ends))
    return tuple(ladders)


def _pumped(link: RawLink, rounds: int, ends: tuple[Any, Any] | None) -> tuple[Tree, RawLinks]:
    return pumping_on([(link.state, rounds)], ends or ())[0], lambda _: link


def compare_chains(runner: StepRunner, model: router.Model) -> tuple[ChainPoint, ...]:
    """Return swap chains of each length."""
    points = list(itertools.product(CHAIN_FIDELITIES, range(1, CHAIN_HOPS + 1)))
    pairs = runner.ends_of(pumping_on([(model.raw_state(f), 0)] * hops) for f, hops in points)
    return tuple(
        ChainPoint(
            fidelity, hops, router.route_fidelity([fidelity] * hops, model=model), pair.fidelity
        )
        for (fidelity, hops), pair in zip(points, pairs, strict=True)
    )
