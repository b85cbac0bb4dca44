"""What each link can make of its raw pairs: the shapes that are of use, with their figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from router.algorithms.network import Network
from router.algorithms.optimising.link_counts import Array, Supply, Tails, after_round, narrow_size
from router.algorithms.optimising.link_trees import Shape, catalogue
from router.algorithms.optimising.paths import pairs_of
from router.algorithms.resources import Channel
from router.hardware.models import Model
from router.hardware.spans import Span
from router.hardware.states import correlations, fidelity_of
from router.operations.counts import binomial_table
from router.operations.execution import Made, RawLink
from router.operations.prediction import PredictedPair, predict
from router.operations.trees import Ends, Leaf, Purify, Tree

# A large shape is dropped if a cheaper one has no more than this many times its error.
ALIKE = 1.03
SMALL = 4
# A pair with this share of the error that the strictest request allows is as good as perfect.
FLAWLESS = 1e-3
ROUNDING = 1e-14
# A chance of success is never taken as less than this, so that drains stay finite.
LEAST_SUCCESS = 1e-9
# The most rounds on a hop. By then next to no attempt succeeds; Algorithm 3 tries up to the limit.
MOST_ROUNDS = 48


class Trees:
    """Any tree.

    Attributes:
        nests: Whether pairs may be purified after swaps.
        tails: Counts a link's pairs, and shares raw pairs out among leaves.
    """

    nests = True
    tails = Tails

    def shapes(self, capacity: int) -> list[Shape]:
        """Return the ways of purifying one link."""
        return catalogue(capacity)

    def supply(self, shape: Shape, inputs: list[Supply], success: Any) -> Supply:
        """Return a shape's supply from those of its inputs."""
        return after_round(inputs, success)


class _LadderTails(Tails):
    """Every leaf of a pumped hop has as many raw pairs as the hop has attempts."""

    def table(self, shape: int) -> Array:
        if shape not in self._tables:
            chances = binomial_table(self._size + 1, self._successes[1 : shape + 1].prod())
            tails = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
            self._tables[shape] = tails[np.arange(self._size + 1) // (shape + 1)]
        return self._tables[shape]

    def shares(self, shape: int, pairs: int) -> list[int]:
        attempts = pairs // (shape + 1)
        return [attempts * shape, attempts]


class Ladders(Trees):
    """Pumping on each hop, and then one swap. A shape's place is its number of rounds."""

    nests = False
    tails = _LadderTails

    def shapes(self, capacity: int) -> list[Shape]:
        """Return the rungs."""
        rounds = range(1, min(capacity, MOST_ROUNDS + 1))
        return [Shape((), 1), *(Shape((count - 1, 0), count + 1) for count in rounds)]

    def supply(self, shape: Shape, inputs: list[Supply], success: Any) -> Supply:
        """Return a rung's supply, which is binomial. On average, half an attempt does not fit."""
        chance = np.maximum((1 - inputs[0].spread) * success, 1e-30)
        return Supply(shape.cost / chance, chance / 2, 0 * chance, 1 - chance)


class Menus:
    """Arrays with a row for each link, and a column for each option: a shape that is of use there.

    Attributes:
        channels: The links.
        link_of: The row of each.
        model: The hardware.
        family: The routes that are planned with.
        capacities: The most raw pairs that each could give, memories allowing.
        lengths: Their lengths in km, as far as the clock counts them.
        size: The most raw pairs that a narrow pool takes.
        cost: The raw pairs behind one pair. It is infinite where a row has no more options.
        pair: The state of the pairs as they enter a swap. Under the product rule it is their
            fidelity three times, which a swap multiplies as it does correlations.
        supply: How their number depends on the raw pairs.
    """

    def __init__(
        self, network: Network, channels: Sequence[Channel], family: Trees, strictest: float
    ) -> None:
        self.channels, self.family, self.model = channels, family, network.model
        self._network, self.link_of = network, {channel: n for n, channel in enumerate(channels)}
        self.capacities = capacities = self.room()
        on_clock = self.model.on_clock
        self.lengths = [on_clock and (network.link(each).length or 0.0) for each in channels]
        self._shapes = shapes = family.shapes(int(capacities.max()))
        self.size = narrow_size(len(channels), int(capacities.max()))
        pairs, supplies, self._successes = self._purify(self.model)
        self._drains = supplies[0]
        cost = np.array([shape.cost for shape in shapes], float)
        error: Any = 1 - fidelity_of(pairs)
        # Rounds never make a pair perfect, though rounding error can make it look so.
        error[(cost > 1) & (error < ROUNDING)] = 1
        error = np.maximum(error, FLAWLESS * (1 - strictest))
        useful = _undominated(cost, supplies[0], error) & (cost <= capacities[:, None])

        if self.model.product_rule:
            pairs = [fidelity_of(pairs)] * 3
        self._counts = useful.sum(axis=1).tolist()
        self._options = np.argsort(~useful, axis=1, kind="stable")[:, : max(self._counts)]
        chosen = np.arange(len(channels))[:, None], self._options
        self.cost: Array = np.where(useful[chosen], cost[self._options], np.inf)
        self.pair: Any = tuple(field[chosen] for field in pairs)
        self.supply = Supply(*(field[chosen] for field in supplies))
        self._tails: dict[int, Tails] = {}
        self._tables: dict[int, Array] = {}

    def room(self) -> Array:
        """Return the raw pairs that each link has room for."""
        return np.array([channel.room for channel in self.channels], float)

    def table(self, link: int, option: int) -> Array:
        """Return the tails of an option, with a row for each number of raw pairs."""
        return self._tails_of(link).table(self._options[link, option])

    def tables(self, link: int) -> Array:
        """Return the `table` of each option of a link, in single precision: for proposals only."""
        if link not in self._tables:
            self._tables[link] = np.array(
                [self.table(link, n) for n in range(self._counts[link])], np.float32
            )
        return self._tables[link]

    def tree(self, link: int, option: int, ends: Ends, pairs: int) -> Tree:
        """Return an option as a tree, with these raw pairs shared out among its leaves."""
        return self._tree(link, int(self._options[link, option]), ends, pairs)

    def predict(self, tree: Tree) -> list[Made[PredictedPair]]:
        """Return what each part of a tree on these links makes."""

        def raw_link(ends: Ends) -> RawLink:
            channel = self._network.channel(*ends)
            return RawLink(channel.raw_state(), self.lengths[self.link_of[channel]])

        return predict(tree, raw_link, self.model)

    def _tree(self, link: int, shape: int, ends: Ends, pairs: int) -> Tree:
        if not (inputs := self._shapes[shape].inputs):
            return Leaf(ends, pairs)
        parts = zip(inputs, self._tails_of(link).shares(shape, pairs), strict=True)
        return Purify(tuple(self._tree(link, each, ends, share) for each, share in parts))

    def _tails_of(self, link: int) -> Tails:
        if link not in self._tails:
            self._tails[link] = self.family.tails(
                self._shapes, self._successes[link], self._drains[link], self.size
            )
        return self._tails[link]

    def _purify(self, model: Model) -> tuple[Any, Array, Array]:
        """Return the held pair, the supply and the last success of every link and shape."""
        span = Span.stack([model.span(*channel.ends) for channel in self.channels])
        raw: Any = np.array([correlations(channel.raw_state()) for channel in self.channels]).T
        ones = np.ones(len(self.channels))
        operations = pairs_of(model)
        seconds = operations.timing.round_time(1, np.array(self.lengths))
        pairs, successes = [operations.raw(raw, span)], [ones]
        supplies = [Supply(*(field * ones for field in Supply()))]
        for shape in self._shapes[1:]:
            kept, fresh = pairs[shape.inputs[0]], pairs[shape.inputs[-1]]
            pair, success = operations.purify(kept, fresh, span, seconds)
            pairs.append(pair)
            successes.append(np.maximum(success, LEAST_SUCCESS))
            supplies.append(
                self.family.supply(shape, [supplies[n] for n in shape.inputs], successes[-1])
            )
        held = [operations.hold(pair, span) for pair in pairs]
        return (
            np.transpose(held, (1, 2, 0)),
            np.transpose(supplies, (1, 2, 0)),
            np.transpose(successes),
        )


def _undominated(cost: Array, drain: Array, error: Array) -> Any:
    """Tell for each link and shape that no other is as good with fewer raw pairs."""
    rank = drain.argsort(axis=1, kind="stable").argsort(axis=1)
    allowed = error * np.where(cost > SMALL, ALIKE, 1)
    beaten = (cost <= cost[:, None]) & (rank[:, None] < rank[..., None])
    beaten &= error[:, None] <= allowed[..., None]
    return ~beaten.any(axis=2)
