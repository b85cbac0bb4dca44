"""When each part of a tree has its pair, and in what state, at one resolution in time.

Time and state are correlated, so a part is described by the density of finishing at each moment,
weighted by each entry of the state then. That is all that the next step needs, because a round or
swap is linear in each input, and a wait shrinks each entry exponentially.

An attempt at a step follows from the densities of its two inputs. It succeeds with the density s,
or ends so that the next one starts with the density f. The first success then has the density
s + f*s + f*f*s + ..., where * is convolution. In Fourier transforms that is S / (1 - F).

This is the method of Brand, Coopmans and Elkouss (arXiv:1912.07688) and of Li, Coopmans and Elkouss
(arXiv:2005.04946), here for any state and on cells that widen with time. Where a part's moments
form a comb, as `combs` explains, its first teeth get a narrow cell each.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from router.budgets import Budget
from router.errors import LimitError
from router.io.text import brief_path, seconds_text
from router.on_demand.combs import Comb, comb_of_step, common_period, shared_period
from router.on_demand.densities import (
    Array,
    Density,
    Lattices,
    Spectrum,
    graded_edges,
    mean_decay,
    mean_occupancy,
)
from router.on_demand.operations import (
    SIMULTANEOUS,
    Delays,
    Operations,
    Source,
    StepMap,
    fidelity_of_state,
)
from router.on_demand.trees import TimedTree

# A density is computed up to this many times its mean. An exponential tail has e^-25 left there.
MEANS = 25
# After this many attempts, the density of a part's time is taken to fall exponentially.
ATTEMPTS = 24
# Below this success probability, an attempt's figures are mostly rounding error.
LEAST_CHANCE = 1e-11
# The width of a tooth's cell, as a share of the comb's period.
TOOTH = SIMULTANEOUS / 10
# Counted work: for a step, for each unit of its resolution, for its density, and for each point of
# the density's lattices.
STEP_WORK, CELL_WORK, DENSITY_WORK, LATTICE_WORK = 1e-4, 5e-7, 4.5e-4, 6e-7


class NoPairError(LimitError):
    """A step never gives a pair, or so rarely that its rate cannot be computed."""


@dataclass
class Completion:
    """The time and the state of a part's pair, when no enclosing cut-off interrupts the part.

    Attributes:
        seconds: The mean time for a pair.
        comb: The times at which it can finish.
        teeth: How many of those times have their own cell in `density`. After them it is smooth.
        state: The mean state.
        find_density: Computes `density`, which is often not needed for the root of a tree.
        wait: The mean time for which the earlier input of an attempt waits.
        cut_off: The fraction of attempts that end at the cut-off.
        success: The fraction of attempts that give a pair.
        sharpness: For a step that can fail, the fixed time of an attempt over its random time.
            Where this ratio is large, the density is a comb of narrow peaks.
        attempt_time: The longest attempt time of its links.
        coherence: Roughly the fraction of its pairs that finish in step with those attempts. It has
            nothing to do with quantum coherence.
        unresolved: The fraction of its pairs that may be counted on the wrong side of its cut-off,
            because the cells have smeared the tooth in which they lie.
        is_link: Whether it is a link, whose teeth are never smeared.
    """

    seconds: float
    comb: Comb
    teeth: int
    state: Array
    find_density: Callable[[], Density]
    wait: float = 0.0
    cut_off: float = 0.0
    success: float = 1.0
    sharpness: float = 0.0
    attempt_time: float = 0.0
    coherence: float = 1.0
    unresolved: float = 0.0
    is_link: bool = False

    @property
    def soonest(self) -> float:
        """The least time for a pair."""
        return self.comb.first

    @property
    def smooth_from(self) -> float:
        """The moment from which `density` has no more teeth."""
        return self.soonest + (self.teeth - 0.5) * self.comb.period

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return float(fidelity_of_state(self.state))

    @cached_property
    def density(self) -> Density:
        """The density of finishing, with a row for each entry of the state."""
        return self.find_density()


class _Attempt(NamedTuple):
    """One attempt to have both inputs of a step at once, and to carry the step out.

    Attributes:
        state: The output state, whose weight is the attempt's success probability.
        cut_off: The probability that it ends at the cut-off.
        seconds: The mean time until both inputs are ready, or are discarded.
        wait: The mean time for which the earlier input waits.
        unresolved: The probability of a wait that the cells may put on the wrong side of the
            cut-off.
        transforms: Returns the Fourier transforms of three densities: of a success, of both inputs
            being ready, and of the next attempt's start after a cut-off. The first two count time
            from the earliest moment at which both inputs can be ready.
    """

    state: Array
    cut_off: float
    seconds: float
    wait: float
    unresolved: float
    transforms: Callable[[Lattices], tuple[Spectrum, Spectrum, Spectrum]]


class Waiting:
    """Computes the outcomes of trees at one resolution. A shared part is computed only once.

    Args:
        operations: What the links, waits and steps do.
        resolution: The number of cells for each factor of e in time, an even number. Errors fall
            with its square.
        budget: Counts the work. Once it is spent, the methods raise `OutOfBudget`.
    """

    def __init__(
        self, operations: Operations[Any], resolution: int, budget: Budget | None = None
    ) -> None:
        self._operations, self._resolution = operations, resolution
        self._budget = budget or Budget()
        self._known: dict[tuple[TimedTree, float], Completion] = {}

    def outcomes(self, tree: TimedTree, window: float = math.inf) -> list[Completion]:
        """Return the outcome of each part, in the order of `TimedTree.walk`."""
        inner = (self.outcomes(part, self._narrowed(window, tree)) for part in tree.parts)
        return sum(inner, [self.outcome(tree, window)])

    def outcome(self, tree: TimedTree, window: float = math.inf) -> Completion:
        """Return a part's outcome.

        `window` is the shortest cut-off or decay time of the enclosing steps. The cells must
        resolve that time scale.
        """
        found = self._known.get((tree, window))
        if found is None:
            if tree.parts:
                found = self._of_step(tree, window)
            else:
                found = self._of_link(self._operations.source(tree), window)
            self._known[tree, window] = found
        return found

    def _of_link(self, source: Source, window: float) -> Completion:
        """Return a link's outcome. After k attempts, (1 - p)^k of the heralds have yet to come."""
        mean, comb, chance = 1 / source.rate, Comb.of_link(source), min(source.chance, 1 - 1e-15)
        fall = -comb.period / math.log1p(-chance) if chance > 1e-12 else mean
        teeth = self._teeth(comb, min(mean, window), MEANS * fall)
        edges, reach = self._cells(comb, teeth, min(mean, window), MEANS * fall)
        made = -np.expm1(-(reach + comb.period / 2) / fall)
        made[-1] = 1
        density = Density.of_cumulative(edges + comb.first, source.state[:, None] * made)
        return Completion(
            mean + source.delay,
            comb,
            teeth,
            source.state,
            lambda: density,
            attempt_time=comb.period,
            is_link=True,
        )

    def _teeth(self, comb: Comb, scale: float, end: float) -> int:
        """Return how many teeth of a comb come before the cells are two periods wide."""
        if not comb.period:
            return 0
        wanted = min(2 * self._resolution - scale / comb.period, end / comb.period)
        return max(math.ceil(wanted), 0)

    def _cells(self, comb: Comb, teeth: int, scale: float, end: float) -> tuple[Array, Array]:
        """Return the edges of a density's cells, and the time up to which each edge collects mass.

        Both count from the first tooth. A tooth's cell collects all mass within half a period.
        """
        period = comb.period
        smooth = graded_edges(scale + teeth * period, end, self._resolution)
        smooth += (teeth - 0.5) * period
        if not teeth:
            return smooth, smooth
        places = np.arange(teeth)[:, None]  # a row for each tooth, with its start and its end
        edges, reach = (period * (places + each).ravel() for each in ([0, TOOTH], [-0.5, 0.5]))
        return np.concatenate([edges, smooth]), np.concatenate([reach, smooth])

    def _of_step(self, tree: TimedTree, window: float) -> Completion:
        inner = self._narrowed(window, tree)
        inputs = [self.outcome(part, inner) for part in tree.parts]
        self._budget.check(STEP_WORK + CELL_WORK * self._resolution)
        decays = self._operations.input_decays(tree)
        step, delays = self._operations.tree_step(tree), self._operations.delays(tree)
        cutoff = (tree.cutoff or math.inf) * (1 + SIMULTANEOUS)
        cutoff += TOOTH * max(each.comb.period for each in inputs)
        if tree.first is None:
            attempt = _at_once(inputs, decays, step, cutoff, delays, resolution=self._resolution)
        else:
            tensor = step.tensor.swapaxes(1, 2) if tree.first else step.tensor
            early, late = inputs[tree.first], inputs[1 - tree.first]
            _check_room(tree, cutoff, late.soonest + delays.before_later_part)
            attempt = _in_turn(
                early,
                late,
                decay=decays[tree.first],
                tensor=tensor,
                cutoff=cutoff,
                delays=delays,
                resolution=self._resolution,
            )
        success = float(attempt.state[0])
        if not success > LEAST_CHANCE:
            why = "its cut-off is too short" if attempt.cut_off > 0.5 else "it almost always fails"
            raise NoPairError(
                f"{step_name(tree)} gives a pair in fewer than {LEAST_CHANCE:g} of its attempts, "
                f"if ever: {why}"
            )
        # By Wald's identity, the mean time is that of one attempt over its success probability.
        failure = max(1 - attempt.cut_off - success, 0.0)
        lost = attempt.cut_off * delays.after_cutoff + failure * delays.after_failure
        seconds = (attempt.seconds + step.seconds * (1 - attempt.cut_off) + lost) / success
        comb = comb_of_step(tree, [each.comb for each in inputs], self._operations)
        spread = max(seconds - comb.first, 1e-12 * seconds)
        teeth = self._teeth(comb, min(spread, window), MEANS * max(spread, seconds * success))
        blur = max(each.seconds - each.soonest + each.comb.period for each in inputs)
        # A repeated attempt is out of step with the first, unless the comb keeps their period.
        attempt_times = sorted(each.attempt_time for each in inputs)
        in_step = 1.0 if comb.period >= 0.99 * common_period(*attempt_times) > 0 else success
        slower = max(inputs, key=lambda each: each.seconds)
        return Completion(
            seconds=seconds,
            comb=comb,
            teeth=teeth,
            state=attempt.state / success,
            find_density=lambda: self._repeated(
                attempt, comb, teeth, restart=delays.after_failure, mean=seconds, window=window
            ),
            wait=attempt.wait,
            cut_off=attempt.cut_off,
            success=success,
            sharpness=(comb.first + lost) / (blur or seconds * 1e-16)
            if success < 1 - 1e-9
            else 0.0,
            attempt_time=attempt_times[1],
            coherence=in_step / (2 - in_step) * slower.coherence,
            unresolved=attempt.unresolved / max(1 - attempt.cut_off, success),
        )

    def _repeated(
        self,
        attempt: _Attempt,
        comb: Comb,
        teeth: int,
        *,
        restart: float,
        mean: float,
        window: float,
    ) -> Density:
        """Return the density of the first success, when every failure starts another attempt."""
        resolution, soonest = self._resolution, comb.first
        each, spread = mean * attempt.state[0], max(mean - soonest, 1e-12 * mean)
        # At high resolution more attempts are followed too, so that refining also tests the tail.
        stretch = 2 ** int(math.log2(max(resolution / 64, 1)) / 2)
        lattices = Lattices(
            4 * min(each, spread, window), ATTEMPTS * stretch * each, 4 * resolution * stretch
        )
        self._budget.spend(DENSITY_WORK + LATTICE_WORK * lattices.points)
        success, meeting, cut_off = attempt.transforms(lattices)
        until_next = lattices.transform(Density.at(soonest + restart))[0]
        failure = cut_off + (meeting - success[0]) * until_next
        head = lattices.invert(success / (1 - failure))

        # The mass beyond the lattices gets an exponential tail, whose rate gives the exact mean.
        end, state = head.edges[-1], attempt.state / attempt.state[0]
        left = state - head.masses.sum(axis=1)
        beyond = spread - head.masses[0] @ head.middles - left[0] * end
        fall = min(max(beyond / max(left[0], 1e-15), each / 2), 2 * max(spread, each))
        edges, reach = self._cells(comb, teeth, min(spread, window), max(MEANS * spread, end))
        tail = -np.expm1(-np.maximum(reach - end, 0) / fall)
        tail[-1] = 1
        return Density.of_cumulative(edges + soonest, head.cumulative(reach) + left[:, None] * tail)

    def _narrowed(self, window: float, tree: TimedTree) -> float:
        """Return the window of a step's inputs: a power of 4, so that similar steps share it."""
        fastest = max(each.max() for each in self._operations.input_decays(tree))
        # A decay time below 1e-15 s leaves nothing of any pair that waits, so it is not resolved.
        seconds = min(tree.cutoff or math.inf, max(1 / fastest, 1e-15) if fastest else math.inf)
        return window if seconds >= window else 4.0 ** math.ceil(math.log(seconds, 4))


def step_name(tree: TimedTree) -> str:
    """Return what a message calls a round or swap."""
    return f"the {'swap' if tree.operation == 'swap' else 'round'} over {brief_path(tree.path)}"


def _check_room(tree: TimedTree, cutoff: float, least_wait: float) -> None:
    if cutoff < least_wait:
        raise NoPairError(
            f"{step_name(tree)} never gives a pair: no attempt fits into its cut-off of "
            f"{seconds_text(cutoff)}, since the later pair takes at least "
            f"{seconds_text(least_wait)}, including signal times"
        )


def _at_once(
    inputs: list[Completion],
    decays: Sequence[Array],
    step: StepMap,
    cutoff: float,
    delays: Delays,
    *,
    resolution: int,
) -> _Attempt:
    """Return an attempt that makes both inputs at once. It is exact for their densities.

    A pair of one input is waiting at time t if it arrived less than one cut-off earlier. `waiting`
    is the integral of the input's density over that interval, with each entry of the state reduced
    by its decay. The step takes place at t if one input is waiting and the other arrives. The
    attempt is cut off at t if one input arrived exactly one cut-off earlier, and the other has not.
    """
    densities = [each.density for each in inputs]
    edges = np.concatenate([density.edges for density in densities])
    if cutoff < edges.max():
        end = min(density.edges[-1] for density in densities) + cutoff
        edges = np.minimum(np.concatenate([edges, edges + cutoff]), end)
    edges = np.unique(edges)
    cutoff, widths = min(cutoff, 2 * edges[-1]), edges[1:] - edges[:-1]

    # The arrays have shape (input, entry of the state, cell). An input's pairs arrive, decay while
    # they wait, and are discarded at the cut-off.
    moments, count = np.concatenate([edges, edges - cutoff]), len(edges)
    cumulative = np.array([density.cumulative(moments) for density in densities])
    changes, rates = cumulative[..., 1:] - cumulative[..., :-1], np.array(decays)[..., None]
    arriving, dropped = changes[..., : count - 1], changes[..., count:]
    inflow = arriving - dropped * np.exp(-rates * cutoff)
    waiting = mean_occupancy(inflow.reshape(-1, count - 1), (rates * widths).reshape(-1, count - 1))
    waiting = waiting.reshape(arriving.shape)
    other_is_late = (1 - cumulative[:, 0, : count - 1] - arriving[:, 0] / 2)[::-1]
    wait = float((waiting[:, 0] * other_is_late).sum(axis=0) @ widths)

    period = shared_period([each.comb for each in inputs])
    if period:
        # Both inputs lie on one comb, so the integral over the interval is really a sum over its
        # teeth. Where a density is smooth, that adds a correction at each end of the interval.
        lead = (inputs[1].soonest - inputs[0].soonest) % period
        first_teeth = np.array([lead, period - lead])[:, None, None]
        smooth_from = np.array([each.smooth_from for each in inputs])[:, None, None]
        at_start = _comb_excess(first_teeth, rates, period) * (edges[1:] > smooth_from.min())
        at_end = _comb_excess((first_teeth - cutoff) % period, rates, period)
        at_end = at_end * (edges[1:] > np.minimum(smooth_from + cutoff, smooth_from[::-1]))
        waiting += (at_start * arriving - at_end * dropped * np.exp(-rates * cutoff)) / widths
        other_is_late += at_end[:, 0] * arriving[::-1, 0] / widths

    unresolved, blur = 0.0, _blur_at_once(inputs, period, resolution)
    if blur:  # times the density of the waits that end just at the cut-off
        unresolved = blur * float((dropped[:, 0] * arriving[::-1, 0]).sum(axis=0) @ (1 / widths))

    success = step.apply(waiting[0], arriving[1]) + step.apply(arriving[0], waiting[1])
    meeting = (waiting[:, 0] * arriving[::-1, 0]).sum(axis=0)
    cut_off = Density(edges, (dropped[:, 0] * other_is_late).sum(axis=0, keepdims=True))
    soonest = max(each.soonest for each in inputs)

    def transforms(lattices: Lattices) -> tuple[Spectrum, Spectrum, Spectrum]:
        both = lattices.transform(Density(edges - soonest, np.vstack([success, meeting])))
        return both[:-1], both[-1], lattices.transform(cut_off.shifted(delays.after_cutoff))[0]

    return _Attempt(
        state=success.sum(axis=1),
        cut_off=max(float(cut_off.masses.sum()), 0.0),
        seconds=float((meeting + cut_off.masses[0]) @ cut_off.middles),
        unresolved=unresolved,
        wait=wait,
        transforms=transforms,
    )


def _blur_at_once(inputs: list[Completion], period: float, resolution: int) -> float:
    """Return the range of waits, in seconds, that smeared teeth can move across a cut-off.

    One wait can be very likely if the two inputs' attempts have a common period that their combs do
    not capture. Otherwise no wait is more likely than the product of two teeth.
    """
    one, other = inputs
    attempts = sorted((one.attempt_time, other.attempt_time))
    slowest, common = max(one.seconds, other.seconds), common_period(*attempts)
    if (one.is_link and other.is_link) or period >= 0.99 * common > 0:
        return 0.0
    spacing = max(common, attempts[0] * attempts[1] / slowest)
    return min(spacing * one.coherence * other.coherence / 2, slowest / resolution)


def _comb_excess(first: Array, rates: Array, period: float) -> Array:
    """Return by how much a sum of exp(-rate t) over a comb's teeth exceeds its integral from 0.

    Each tooth counts for one period. So without decay, a tooth at 0 adds half a period.
    """
    exponents = np.maximum(rates * period, 1e-5)
    summed = np.exp(-exponents * first / period) / -np.expm1(-exponents)
    return np.asarray(period * (summed - 1 / exponents))


def _in_turn(
    early: Completion,
    late: Completion,
    *,
    decay: Array,
    tensor: Array,
    cutoff: float,
    delays: Delays,
    resolution: int,
) -> _Attempt:
    """Return an attempt that makes one input and then the other, for which the first waits.

    The wait is the later input's own time, so it is independent of the early one's state and time.
    The output is then a linear map of the early state, and the densities are convolutions.
    """
    coming = late.density.shifted(delays.before_later_part)
    least_wait = late.soonest + delays.before_later_part
    unresolved = 0.0
    if cutoff < coming.edges[-1]:
        # A smooth density holds each tooth's mass in the period around it.
        end = (
            Comb(least_wait, late.comb.period).middle_of_gap(cutoff) if late.comb.period else cutoff
        )
        if late.comb.period < 0.99 * late.attempt_time:
            blur = min(late.attempt_time / 2, (2 * end - least_wait) / resolution)
            unresolved = float(np.ptp(coming.cumulative(np.array([end - blur, end + blur]))[0])) / 2
        edges = np.append(coming.edges[: max(coming.edges.searchsorted(end), 1)], end)
        coming = Density.of_cumulative(np.minimum(edges, end), coming.cumulative(edges))
    else:
        cutoff = coming.edges[-1]
    starts, rates, size = coming.edges[:-1], decay[:, None], len(decay)
    left = np.exp(-rates * starts) * mean_decay(rates * (coming.edges[1:] - starts))
    # Shape (output entry, early entry, wait): the map from the early state to the output.
    maps = (tensor @ coming.masses) * left
    cut_off = max(1 - float(coming.masses[0].sum()), 0.0)
    wait = float(coming.masses[0] @ coming.middles) + cut_off * cutoff

    def transforms(lattices: Lattices) -> tuple[Spectrum, Spectrum, Spectrum]:
        first = lattices.transform(early.density.shifted(-early.soonest))
        rows = np.vstack([maps.reshape(size * size, -1), coming.masses[0]])
        then = lattices.transform(Density(coming.edges - least_wait, rows))
        success = (then[:-1].reshape(size, *first.shape) * first).sum(axis=1)
        dropping = lattices.transform(Density.at(early.soonest + cutoff + delays.after_cutoff))[0]
        return success, first[0] * then[-1], first[0] * dropping * cut_off

    state = maps.sum(axis=2) @ early.state
    return _Attempt(
        state=state,
        cut_off=cut_off,
        seconds=early.seconds + wait,
        unresolved=unresolved,
        wait=wait,
        transforms=transforms,
    )
