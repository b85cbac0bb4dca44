"""Closed forms for a step, on many trees at once. They guide the search and promise nothing.

Each part's time is taken as a fixed time plus an exponential one, with the true mean and about the
true variance. That its state depends on its time is left out. Brand, Coopmans and Elkouss
(arXiv:1912.07688) give the exact recursion that this stands in for; `waiting` computes that.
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

# A wait that may last this many of its means is as good as never cut off.
ENDLESS = 25.0
# The work of estimating a step, and more for each case.
STEP_WORK, CASE_WORK = 1.9e-4, 7e-8
# How fast a waiting pair's X and Y correlations decay, and how fast its Z correlation does.
_Decay = tuple[float, float]


class Estimate(NamedTuple):
    """A part's mean time in seconds, the fixed share of that, and its mean correlations."""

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
    """One attempt to have both inputs at once.

    Attributes:
        chance: The chance that the wait ends before the cut-off.
        first: The mean time until the earlier input is ready.
        first_spread: Its standard deviation.
        wait: The mean wait that follows, up to the cut-off.
        wait_spread: The standard deviation that the wait would have without a cut-off.
        dephased: The mean share of the X and Y correlations that a wait leaves, if it ends in time.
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
    """Return the estimate for a link, if it were so many times as fast.

    With attempts of chance p, the time until a herald deviates by sqrt(1 - p) of its mean.
    """
    source = operations.source(tree)
    mean: Any = 1 / (source.rate * speed)
    fixed = source.delay + mean * (1 - math.sqrt(1 - source.chance))
    return Estimate(mean + source.delay, fixed, *source.state[1:])


def usual_wait(
    operations: FormulaOperations, tree: TimedTree, one: Estimate, other: Estimate
) -> tuple[Array, Array]:
    """Return about the least time that a step's earlier input waits, and the mean of the rest.

    It only sets the scale of the cut-offs that are tried. Where both inputs are made at once, the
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

    `stored` is the share of the correlations that storing the early pair leaves.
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
    # A round's kept pair is the one that waits, and for a swap it makes no difference which does.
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
        speeds: For each link, how many times as fast it is to be.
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
    """Return an attempt in which the early pair waits for a fixed and an exponential time.

    Let the exponential time have the mean s, and let the cut-off leave it T. It ends in time with
    the chance 1 - exp(-T/s), and lasts s times that on average. A correlation that decays at the
    rate r keeps the mean of exp(-r t) over the waits that end in time, which is
    (1 - exp(-T (r + 1/s))) / (1 + r s) / chance. With s = T = 1/r, that is 0.432 / 0.632:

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

    The wait is the difference of the two times. Its density peaks at the difference of their fixed
    parts, and falls exponentially to each side. Decay is exponential too, so between the cut-offs
    on both sides, zero and the peak, each mean is the integral of one exponential. Of two times
    with a mean of 1 s, the first ends after 0.5 s, and the other within 1 s more in 63% of cases:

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
        """Weigh by decay: the one behind waits; the one ahead does, before the peak; after it."""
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
    """Return the mean time until an attempt succeeds, and that less its standard deviation.

    By Wald's identity, the mean is an attempt's mean time over its chance of success. The variance
    follows in the same way from an attempt's mean square. A fixed plus an exponential time with
    these two moments has the fixed part that is returned.
    """
    chance, first = met.chance, met.first
    dropped = np.maximum(1 - chance, 0)
    wait = np.maximum(met.wait - cutoff * dropped, 0) / chance  # of those that end in time
    # Under a short cut-off a wait is uniform, and its variance is a third of its mean's square.
    # Without one it is exponential, and has all of that. The cube joins the two to within a third.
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
