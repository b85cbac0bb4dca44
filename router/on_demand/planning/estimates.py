"""Closed-form estimates of a swap or round, on many trees at once. They only guide the search.

The time that a part takes is modelled as a shifted exponential: a fixed time plus an exponential
one, with the true mean and about the true variance. The correlation between its state and its time
is ignored. Brand, Coopmans and Elkouss (arXiv:1912.07688) give the exact recursion that this
approximates, and `waiting` computes it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from router.budgets import Budget
from router.hardware.states import fidelity_of
from router.on_demand.densities import Array, Values, mean_decay
from router.on_demand.operations import Delays, FormulaOperations
from router.on_demand.trees import TimedTree
from router.operations.trees import Ends

# A cut-off of this many mean waits is as good as none.
ENDLESS = 25.0
# The work of estimating a step: for the call, and for each case.
STEP_WORK, CASE_WORK = 1.9e-4, 7e-8
# How fast a waiting pair's X and Y correlations decay, and how fast its Z correlation does.
_Decay = tuple[float, float]


class Estimate(NamedTuple):
    """A part's mean time in seconds, the fixed part of that time, and its mean correlations."""

    seconds: Array
    fixed: Array
    x: Array
    y: Array
    z: Array

    @property
    def spread(self) -> Array:
        """The mean of the exponential time."""
        return np.maximum(self.seconds - self.fixed, 1e-9 * self.seconds)

    @property
    def correlations(self) -> Any:
        """The three mean correlations."""
        return self.x, self.y, self.z

    @property
    def fidelity(self) -> Array:
        """The mean fidelity."""
        return np.asarray(fidelity_of(self.correlations))


class _Meeting(NamedTuple):
    """One attempt to have both inputs of a step ready within the cut-off.

    Attributes:
        chance: The chance that the wait ends before the cut-off.
        first: The mean time until the earlier input is ready.
        first_spread: Its standard deviation.
        wait: The mean wait that follows, up to the cut-off.
        wait_spread: The standard deviation that the wait would have without a cut-off.
        dephased: The mean factor on the X and Y correlations from a wait that ends in time.
        relaxed: The same for the Z correlation.
    """

    chance: Array
    first: Array
    first_spread: Array
    wait: Array
    wait_spread: Array
    dephased: Values
    relaxed: Values


def work_of(cases: int) -> float:
    """Return the work of estimating one step for so many cases."""
    return STEP_WORK + CASE_WORK * cases


def of_link(operations: FormulaOperations, tree: TimedTree, speed: Values = 1.0) -> Estimate:
    """Return the estimate for a link whose rate is multiplied by `speed`.

    If each attempt succeeds with probability p, the time until a herald is geometric, and its
    standard deviation is sqrt(1 - p) times its mean. That is taken as the exponential part.
    """
    source = operations.source(tree)
    mean: Any = 1 / (source.rate * speed)
    fixed = source.delay + mean * (1 - math.sqrt(1 - source.chance))
    return Estimate(mean + source.delay, fixed, *source.state[1:])


def usual_wait(
    operations: FormulaOperations, tree: TimedTree, one: Estimate, other: Estimate
) -> tuple[Array, Array]:
    """Estimate the shortest wait of a step's earlier input, and its mean wait beyond that.

    These only set the scale of the cut-offs that are tried. If both inputs are made at once, the
    wait is the difference of their fixed times, give or take the larger spread.
    """
    if tree.first is not None:
        late = one if tree.first else other
        return late.fixed + operations.delays(tree).before_later_part, late.spread
    spread = np.maximum(one.spread, other.spread)
    apart = np.abs(one.fixed - other.fixed)
    return np.maximum(apart - spread, 0), spread + np.minimum(apart, spread)


def of_step(
    operations: FormulaOperations,
    tree: TimedTree,
    inputs: tuple[Estimate, Estimate],
    cutoff: Array,
    stored: Values,
) -> Estimate:
    """Return the estimate for the step at a tree's root, on these inputs and with this cut-off.

    `stored` is the factor on the correlations from moving the early pair into memory.
    """
    one, other = inputs
    model, (wait, seconds) = operations.model, operations.times(tree.path, tree.parts[0].path)
    decays = [(float(each[1]), float(each[3])) for each in operations.input_decays(tree)]
    delays = operations.delays(tree)
    if tree.first is None:
        met = _at_once(one, other, decays, cutoff)
    else:
        early, late = (other, one) if tree.first else (one, other)
        met = _in_turn(early, late, decays[tree.first], cutoff, delays.before_later_part)
    if operations.is_worst:
        fastest = np.max(decays, axis=0) if tree.first is None else decays[tree.first]
        dephased, relaxed = (np.exp(-rate * cutoff) for rate in fastest)
        met = met._replace(dephased=dephased, relaxed=relaxed)
    # Decay acts on `one`. In a round that is the kept pair, and a swap's inputs are symmetric.
    dephased, relaxed = met.dephased * stored, met.relaxed * stored
    waited: Any = one.x * dephased, one.y * dephased, one.z * relaxed
    span = model.span(*tree.ends)
    pair: Any
    if tree.operation == "purify":
        pair, success = span.purify(waited, other.correlations, wait)
    else:
        node = model.node(tree.middle)
        x, y, z = (
            a * b * c for a, b, c in zip(waited, other.correlations, node.swap_factors, strict=True)
        )
        pair, success = span.wait((x, y, z), wait), node.swap_success
    return Estimate(*_repeated(met, cutoff, seconds, success, delays), *pair)


def of_tree(
    operations: FormulaOperations,
    tree: TimedTree,
    cutoff: Callable[[TimedTree, Array, Array], Array],
    budget: Budget,
    speeds: Mapping[Ends, Array] | None = None,
) -> Estimate:
    """Return the estimate for a whole tree.

    Args:
        operations: The hardware.
        tree: The tree. Its own cut-offs are not read.
        cutoff: Gives a step's cut-off, or an array of them, from the step and its `usual_wait`.
        budget: Counts the work.
        speeds: For each link, the factor on its rate.
    """
    known: dict[TimedTree, Estimate] = {}
    for _, part in reversed(list(tree.walk())):
        if part in known:
            continue
        if part.parts:
            one, other = known[part.parts[0]], known[part.parts[1]]
            seconds = cutoff(part, *usual_wait(operations, part, one, other))
            stored = 1.0
            if operations.model.has_store_errors:
                stored = operations.storing(part.ends, part.storing_ends)[1]
            known[part] = of_step(operations, part, (one, other), seconds, stored)
            budget.spend(work_of(np.size(seconds)))
        else:
            known[part] = of_link(operations, part, speeds[part.ends] if speeds else 1.0)
    return known[tree]


def _in_turn(
    early: Estimate, late: Estimate, decay: _Decay, cutoff: Array, delay: float
) -> _Meeting:
    """Return an attempt that makes one input after the other, while the early pair waits.

    The wait is a fixed time plus an exponential one of mean s. Let T be the cut-off less the fixed
    time. The exponential part ends in time with probability p = 1 - exp(-T/s), and lasts s p on
    average. A correlation that decays at the rate r is multiplied by the mean of exp(-r t) over the
    waits that end in time, which is (1 - exp(-T (r + 1/s))) / ((1 + r s) p). With s = T = 1/r, that
    is 0.432 / 0.632:

    >>> one_second = Estimate(seconds=1.0, fixed=0.0, x=1.0, y=1.0, z=1.0)
    >>> met = _in_turn(one_second, one_second, decay=(1.0, 0.0), cutoff=1.0, delay=0.0)
    >>> round(float(met.chance), 3), round(float(met.dephased), 3)
    (0.632, 0.684)
    """
    least, spread = late.fixed + delay, late.spread
    time = np.maximum(cutoff - least, 1e-12 * spread)
    chance = -np.expm1(-time / spread)
    dephased, relaxed = (
        np.exp(-rate * least) * time / spread * mean_decay(time * (rate + 1 / spread)) / chance
        if rate
        else 1.0
        for rate in decay
    )
    return _Meeting(
        chance=chance,
        first=early.seconds,
        first_spread=early.spread,
        wait=least + spread * chance,
        wait_spread=spread,
        dephased=dephased,
        relaxed=relaxed,
    )


def _at_once(one: Estimate, other: Estimate, decays: list[_Decay], cutoff: Array) -> _Meeting:
    """Return an attempt that makes both inputs at once.

    The wait is the difference of two shifted exponential times, so it has an asymmetric Laplace
    distribution, with its peak at the difference of the fixed times. Memory decay is exponential
    too. So each mean is a sum of three integrals of an exponential: from minus the cut-off to zero,
    from zero to the peak, and from the peak to the cut-off. For two times with a mean of 1 s, the
    first ends after 0.5 s on average, and the other within 1 s more in 63% of cases:

    >>> one_second = Estimate(seconds=1.0, fixed=0.0, x=1.0, y=1.0, z=1.0)
    >>> met = _at_once(one_second, one_second, decays=[(0.0, 0.0)] * 2, cutoff=1.0)
    >>> round(float(met.first), 3), round(float(met.chance), 3)
    (0.5, 0.632)
    """
    is_ahead = one.fixed <= other.fixed  # "ahead" is the input with the shorter fixed time

    def ordered(of_one: Array, of_other: Array) -> tuple[Array, Array]:
        return np.where(is_ahead, of_one, of_other), np.where(is_ahead, of_other, of_one)

    (ahead, behind), peak = ordered(one.spread, other.spread), np.abs(one.fixed - other.fixed)
    rising, falling = np.minimum(peak, cutoff), np.maximum(cutoff - peak, 0)
    height, at_zero = 1 / (ahead + behind), np.exp(-peak / ahead)

    def pieces(rate_ahead: Values, rate_behind: Values) -> tuple[Array, Array, Array]:
        """Return the three integrals of the wait's density, weighted by these decay rates.

        In the first, the input that is behind comes first and waits. In the others the input that
        is ahead waits, for less and for more than the peak.
        """
        slope = (1 / ahead - rate_ahead) * rising
        top = np.exp(np.maximum(slope, 0) - peak / ahead)
        return (
            height * at_zero * cutoff * mean_decay(cutoff * (1 / ahead + rate_behind)),
            height * top * rising * mean_decay(np.abs(slope)),
            height
            * np.exp(-rate_ahead * peak)
            * falling
            * mean_decay(falling * (1 / behind + rate_ahead)),
        )

    reversed_order, before, after = pieces(0.0, 0.0)
    chance = np.maximum(reversed_order + before + after, 1e-30)
    dephased, relaxed = (
        sum(pieces(*ordered(*rates))) / chance if any(rates) else 1.0
        for rates in zip(*decays, strict=True)
    )
    # The mean time from the shorter fixed time until the first input is ready.
    spread = ahead - height * at_zero * ahead**2
    wait = rising + ahead * (reversed_order - before) + behind * after
    first = np.minimum(one.fixed, other.fixed) + spread
    return _Meeting(
        chance=chance,
        first=first,
        first_spread=spread,
        wait=wait,
        wait_spread=np.maximum(ahead, behind),
        dephased=dephased,
        relaxed=relaxed,
    )


def _repeated(
    met: _Meeting, cutoff: Array, step: float, success: Values, delays: Delays
) -> tuple[Array, Array]:
    """Return the mean time until an attempt succeeds, and the fixed part of that time.

    By Wald's identity, the mean is an attempt's mean time over its success probability. The
    variance follows in the same way from an attempt's mean square. A shifted exponential with these
    two moments has a fixed part equal to the mean less the standard deviation.
    """
    chance, first = met.chance, met.first
    dropped = np.maximum(1 - chance, 0)
    wait = np.maximum(met.wait - cutoff * dropped, 0) / chance  # of those that end in time
    # Under a short cut-off a wait is uniform, with a variance of mean^2 / 3. Without a cut-off it
    # is exponential, with a variance of mean^2. The cube interpolates between these to within a
    # third.
    variance = (1 + 2 * chance * chance * chance) / 3 * np.minimum(wait, met.wait_spread) ** 2
    whole = first + wait + step
    cut_short = first + cutoff + delays.after_cutoff
    square = met.first_spread**2 + dropped * cut_short**2 + chance * (whole**2 + variance)
    attempt = first + met.wait + chance * step + dropped * delays.after_cutoff
    wins = np.maximum(chance * success, 1e-30)
    if delays.after_failure:
        restarts = (chance - wins) * delays.after_failure
        square = square + restarts * (2 * whole + delays.after_failure)
        attempt = attempt + restarts
    mean = attempt / wins
    deviation = np.sqrt(np.maximum(square / wins - 2 * mean * whole + mean**2, 0))
    return mean, np.maximum(mean - deviation, 0)
