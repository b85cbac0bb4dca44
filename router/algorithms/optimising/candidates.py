"""Step 1: each link's candidates, which are the link trees that no cheaper one matches there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from router.algorithms import charges
from router.algorithms.network import Network
from router.algorithms.optimising.link_counts import (
    Array,
    CountEstimate,
    CountTables,
    after_round,
    narrow_size,
)
from router.algorithms.optimising.link_trees import LinkTree, catalogue
from router.algorithms.optimising.paths import pairs_of
from router.algorithms.resources import Channel
from router.budgets import Budget
from router.hardware.models import Model
from router.hardware.rotations import rotated_state
from router.hardware.spans import Span
from router.hardware.states import correlations, fidelity_of
from router.operations.counts import binomial_table
from router.operations.execution import Made, RawLink, signal_km
from router.operations.prediction import PredictedPair, predict
from router.operations.trees import Ends, Leaf, Purify, Tree

# A large link tree is dropped if a cheaper one has no more than this many times its error.
ALIKE = 1.03
SMALL = 4
# A pair with this share of the error that the strictest request allows is as good as perfect.
FLAWLESS = 1e-3
ROUNDING = 1e-14
# A chance of success is never taken as less than this, so that drains stay finite.
LEAST_SUCCESS = 1e-9
# The most rounds on a hop. By then next to no attempt succeeds; Algorithm 3 tries up to the limit.
MOST_ROUNDS = 48


class AnyTree:
    """Any tree.

    Attributes:
        nests: Whether pairs may be purified after swaps.
        rotates: Whether raw pairs may be rotated.
        tails: Counts a link's pairs, and shares raw pairs out among leaves.
    """

    nests = rotates = True
    tails = CountTables

    def link_trees(self, capacity: int) -> list[LinkTree]:
        """Return the ways of purifying one link."""
        return catalogue(capacity)

    def estimate(
        self, link_tree: LinkTree, inputs: list[CountEstimate], success: Any
    ) -> CountEstimate:
        """Return the estimate of a link tree's count from those of its inputs."""
        return after_round(inputs, success)


class Unrotated(AnyTree):
    """Any tree whose raw pairs are taken as they come."""

    rotates = False


class _PumpingCountTables(CountTables):
    """Every leaf of a pumped hop has as many raw pairs as the hop has attempts."""

    def table(self, link_tree: int) -> Array:
        if link_tree not in self._tables:
            chances = binomial_table(self._size + 1, self._successes[1 : link_tree + 1].prod())
            tails = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
            self._tables[link_tree] = tails[np.arange(self._size + 1) // (link_tree + 1)]
        return self._tables[link_tree]

    def shares(self, link_tree: int, pairs: int) -> list[int]:
        attempts = pairs // (link_tree + 1)
        return [attempts * link_tree, attempts]


class PumpingOnly(AnyTree):
    """Pumping on each hop, and then one swap. A link tree's place is its number of rounds."""

    nests = rotates = False
    tails = _PumpingCountTables

    def link_trees(self, capacity: int) -> list[LinkTree]:
        """Return the rungs."""
        rounds = range(1, min(capacity, MOST_ROUNDS + 1))
        return [LinkTree((), 1), *(LinkTree((count - 1, 0), count + 1) for count in rounds)]

    def estimate(
        self, link_tree: LinkTree, inputs: list[CountEstimate], success: Any
    ) -> CountEstimate:
        """Estimate a rung's binomial count. On average, half an attempt does not fit."""
        chance = np.maximum((1 - inputs[0].spread) * success, 1e-30)
        return CountEstimate(link_tree.cost / chance, chance / 2, 0 * chance, 1 - chance)


class Candidates:
    """Arrays with a row for each link, and a column for each of its candidates.

    Attributes:
        channels: The links.
        spend: Counts work against the budget, for all the steps that use these candidates.
        link_of: The row of each.
        model: The hardware.
        family: The routes that are planned with.
        capacities: The most raw pairs that each could give, memories allowing.
        lengths: Their `signal_km`, as far as the clock counts it.
        has_rotations: Whether any link's raw pairs are rotated.
        size: The most raw pairs that a narrow pool takes.
        cost: The raw pairs behind one pair. It is infinite where a row has no more candidates.
        pair: The state of the pairs as they enter a swap. Under the product rule it is their
            fidelity three times, which a swap multiplies as it does correlations.
        estimate: How their number depends on the raw pairs.
    """

    def __init__(
        self,
        network: Network,
        channels: Sequence[Channel],
        family: AnyTree,
        strictest: float,
        budget: Budget,
    ) -> None:
        self.channels, self.family, self.model = channels, family, network.model
        self.spend = budget.spend
        self._network, self.link_of = network, {channel: n for n, channel in enumerate(channels)}
        self.capacities = capacities = self.residual()
        on_clock = self.model.on_clock
        self.lengths = [on_clock and signal_km(vars(network.link(each))) for each in channels]
        self._link_trees = link_trees = family.link_trees(int(capacities.max()))
        each_link = charges.CANDIDATES_LINK + charges.CANDIDATES_COMPARISON * len(link_trees) ** 2
        self.spend(each_link * len(channels) + charges.CANDIDATES_TREE * len(link_trees))
        self.size = narrow_size(len(channels), int(capacities.max()))
        # Each link's rotation, and the state of its raw pairs after it.
        self._raw = [
            network.rotated(each) if family.rotates else ("", each.raw_state()) for each in channels
        ]
        self.has_rotations = any(rotation for rotation, _ in self._raw)
        pairs, estimates, self._successes = self._purify(self.model)
        self._drains = estimates[0]
        cost = np.array([link_tree.cost for link_tree in link_trees], float)
        error: Any = 1 - fidelity_of(pairs)
        # Rounds never make a pair perfect, though rounding error can make it look so.
        error[(cost > 1) & (error < ROUNDING)] = 1
        error = np.maximum(error, FLAWLESS * (1 - strictest))
        useful = _undominated(cost, estimates[0], error) & (cost <= capacities[:, None])

        if self.model.product_rule:
            pairs = [fidelity_of(pairs)] * 3
        self._counts = useful.sum(axis=1).tolist()
        self._kept = np.argsort(~useful, axis=1, kind="stable")[:, : max(self._counts)]
        chosen = np.arange(len(channels))[:, None], self._kept
        self.cost: Array = np.where(useful[chosen], cost[self._kept], np.inf)
        self.pair: Any = tuple(field[chosen] for field in pairs)
        self.estimate = CountEstimate(*(field[chosen] for field in estimates))
        self._tails: dict[int, CountTables] = {}
        self._tables: dict[int, Array] = {}
        self._tabulated: set[tuple[int, int]] = set()

    def residual(self) -> Array:
        """Return the raw pairs that each link has room for."""
        return np.array([channel.residual for channel in self.channels], float)

    def table(self, link: int, candidate: int) -> Array:
        """Return the tails of a candidate, with a row for each number of raw pairs."""
        if (link, candidate) not in self._tabulated:
            self._tabulated.add((link, candidate))
            self.spend(charges.TABLE + charges.TABLE_ENTRY * self.size**2)
        return self._tails_of(link).table(self._kept[link, candidate])

    def tables(self, link: int) -> Array:
        """Return all of a link's tables in single precision, which is for proposals only."""
        if link not in self._tables:
            self._tables[link] = np.array(
                [self.table(link, n) for n in range(self._counts[link])], np.float32
            )
        return self._tables[link]

    def tree(self, link: int, candidate: int, ends: Ends, pairs: int) -> Tree:
        """Return a candidate as a tree, with these raw pairs shared out among its leaves."""
        return self._tree(link, int(self._kept[link, candidate]), ends, pairs)

    def predict(self, tree: Tree) -> list[Made[PredictedPair]]:
        """Return what each part of a tree on these links makes."""

        def raw_link(ends: Ends) -> RawLink:
            link = self.link_of[self._network.channel(*ends)]
            rotation, state = self._raw[link]  # its leaves will rotate it once more
            return RawLink(rotated_state(state, rotation[::-1]), self.lengths[link])

        return predict(tree, raw_link, self.model)

    def _tree(self, link: int, link_tree: int, ends: Ends, pairs: int) -> Tree:
        inputs = self._link_trees[link_tree].inputs
        if not inputs:
            return Leaf(ends, pairs, self._raw[link][0])
        parts = zip(inputs, self._tails_of(link).shares(link_tree, pairs), strict=True)
        return Purify(tuple(self._tree(link, each, ends, share) for each, share in parts))

    def _tails_of(self, link: int) -> CountTables:
        if link not in self._tails:
            self._tails[link] = self.family.tails(
                self._link_trees, self._successes[link], self._drains[link], self.size
            )
        return self._tails[link]

    def _purify(self, model: Model) -> tuple[Any, Array, Array]:
        """Return the held pair, the count and the last success of every link and link tree."""
        span = Span.stack([model.span(*channel.ends) for channel in self.channels])
        raw: Any = np.array([correlations(state) for _, state in self._raw]).T
        ones = np.ones(len(self.channels))
        operations = pairs_of(model)
        seconds = operations.timing.round_time(1, np.array(self.lengths))
        pairs, successes = [operations.raw(raw, span)], [ones]
        estimates = [CountEstimate(*(field * ones for field in CountEstimate()))]
        for link_tree in self._link_trees[1:]:
            kept, fresh = pairs[link_tree.inputs[0]], pairs[link_tree.inputs[-1]]
            pair, success = operations.purify(kept, fresh, span, seconds)
            pairs.append(pair)
            successes.append(np.maximum(success, LEAST_SUCCESS))
            estimates.append(
                self.family.estimate(
                    link_tree, [estimates[n] for n in link_tree.inputs], successes[-1]
                )
            )
        held = [operations.hold(pair, span) for pair in pairs]
        return (
            np.transpose(held, (1, 2, 0)),
            np.transpose(estimates, (1, 2, 0)),
            np.transpose(successes),
        )


def _undominated(cost: Array, drain: Array, error: Array) -> Any:
    """Tell for each link and link tree that no other is as good with fewer raw pairs."""
    rank = drain.argsort(axis=1, kind="stable").argsort(axis=1)
    allowed = error * np.where(cost > SMALL, ALIKE, 1)
    beaten = (cost <= cost[:, None]) & (rank[:, None] < rank[..., None])
    beaten &= error[:, None] <= allowed[..., None]
    return ~beaten.any(axis=2)
