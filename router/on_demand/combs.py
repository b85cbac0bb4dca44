"""The discrete times at which the parts of a tree can finish a pair.

A link heralds after a whole number of attempts. Its possible times thus form a *comb*: a first
time, and then one *tooth* in each period. If the attempts, signals, gates and cut-offs within a
step all have a common divisor, the step's finishing times form a comb too, and so do the waits of
its earlier input. All cut-offs between two neighbouring teeth then discard the same pairs.

For example, over two links with attempts of 500 us, the earlier pair waits 0, 500, 1000, ... us.
Every cut-off between 500 and 1000 us lets the same pairs pass, and a planner takes 750 us.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from router.on_demand.operations import SIMULTANEOUS, Operations, Source
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.trees import TimedTree

# A comb counts as a smooth density if its period is below this fraction of the time in question.
FINEST = 1e-3
# Where there is no comb, cut-offs are rounded to this many significant digits.
DIGITS = 4
GOLDEN = (3 - math.sqrt(5)) / 2  # the smaller golden section, 0.382


class Comb(NamedTuple):
    """The moments `first` + k `period`. With a period of 0, any moment from `first` on."""

    first: float
    period: float

    @classmethod
    def of_link(cls, source: Source) -> "Comb":
        """Return the moments at which a link's pair can be ready."""
        return cls(source.attempt_time + source.delay, source.attempt_time)

    def middle_of_gap(self, moment: float) -> float:
        """Return the middle of the gap between teeth that contains a moment, or of the first gap.

        >>> Comb(1.0, 2.0).middle_of_gap(3.0), Comb(1.0, 2.0).middle_of_gap(0.5)
        (4.0, 2.0)
        """
        teeth = math.floor((moment * (1 + SIMULTANEOUS) - self.first) / self.period)
        return self.first + (max(teeth, 0) + 0.5) * self.period

    def has(self, moment: float) -> bool:
        """Tell whether a moment is on a tooth of a comb that is coarse enough to matter."""
        if self.period < FINEST * moment:
            return False
        return abs(math.remainder(moment - self.first, self.period)) < SIMULTANEOUS * moment


def common_period(period: float, *times: float) -> float:
    """Return the greatest common divisor of a period and some times, or 0 if it is too fine.

    This is Euclid's algorithm, with a tolerance for rounding.

    >>> common_period(0.5, 0.75, 2.0), common_period(0.5, math.pi)
    (0.25, 0.0)
    """
    divisor = period
    for time in times:
        if divisor <= FINEST * period:
            break
        rest = abs(math.remainder(time, divisor))
        while rest > SIMULTANEOUS * period:
            divisor, rest = rest, abs(math.remainder(divisor, rest))
    return period / round(period / divisor) if divisor > FINEST * period else 0.0


def shared_period(inputs: Sequence[Comb]) -> float:
    """Return the period of the sums and differences of the moments of two combs."""
    return common_period(*sorted(each.period for each in inputs))


def comb_of_step(tree: TimedTree, inputs: Sequence[Comb], operations: Operations[Any]) -> Comb:
    """Return the moments at which a round or swap can have its pair, given those of its inputs."""
    delays, (one, other) = operations.delays(tree), inputs
    if tree.first is None:
        earlier, later = sorted((one.first, other.first))
        shifts = [later - earlier]
    else:
        earlier, later = inputs[tree.first].first, one.first + other.first
        later, shifts = later + delays.before_later_part, []
    first = later + operations.step(tree).seconds
    if tree.cutoff:
        shifts.append(earlier + tree.cutoff + delays.after_cutoff)
    if tree.operation == "purify" or operations.model.node(tree.middle).swap_success < 1:
        shifts.append(first + delays.after_failure)
    return Comb(first, common_period(shared_period(inputs), *shifts))


def _waits(tree: TimedTree, inputs: Sequence[Comb], operations: Operations[Any]) -> list[Comb]:
    """Return the comb of possible waiting times for each input of a step that can wait."""
    if tree.first is not None:
        late = inputs[1 - tree.first]
        return [Comb(late.first + operations.delays(tree).before_later_part, late.period)]
    period, lead = shared_period(inputs), inputs[1].first - inputs[0].first
    if not period:
        return [Comb(0.0, 0.0)]
    return [Comb(lead % period, period), Comb(-lead % period, period)]


def clear_of_heralds(tree: TimedTree, operations: Operations[Any]) -> TimedTree:
    """Return a tree whose cut-offs lie midway between the waits that can occur.

    Clock jitter then cannot change which pairs are discarded, and at least one attempt fits.
    """
    known: dict[TimedTree, tuple[TimedTree, Comb]] = {}

    def cleared(part: TimedTree) -> tuple[TimedTree, Comb]:
        if not part.parts:
            return part, Comb.of_link(operations.source(part))
        if part not in known:
            parts, inputs = zip(*map(cleared, part.parts), strict=True)
            cutoff = part.cutoff and _in_a_gap(part.cutoff, _waits(part, inputs, operations))
            new = part._replace(parts=parts, cutoff=cutoff)
            known[part] = new, comb_of_step(new, inputs, operations)
        return known[part]

    return cleared(tree)[0]


def _in_a_gap(cutoff: float, waits: Sequence[Comb]) -> float:
    comb = waits[0]
    if comb.period < FINEST * cutoff:
        # The comb is too fine to matter. Leave 5% over the shortest wait, so that an attempt fits.
        return float(f"{max(cutoff, comb.first * 1.05):.{DIGITS}g}")
    if len(waits) == 2:
        # The two combs mirror each other, so their gaps are centred on whole and on half periods.
        has_teeth_near_zero = min(each.first for each in waits) <= comb.period / 4
        comb = Comb(0.0 if has_teeth_near_zero else comb.period / 2, comb.period)
    return float(f"{comb.middle_of_gap(cutoff):.12g}")


def off_the_beat(pipeline: Pipeline, operations: Operations[Any]) -> Pipeline:
    """Return a pipeline with each cut-off in a gap of the comb that its links' attempts share.

    A discarded qubit starts to attempt again at its cut-off, which shifts the comb. Each cut-off is
    therefore put at the golden section of its gap, whose multiples stay furthest from the teeth.
    """
    attempt_times = (operations.source(link).attempt_time for link in pipeline.root.links())
    period = common_period(*sorted(attempt_times))

    def moved(stage: Stage) -> Stage:
        cutoff, digits = stage.cutoff, DIGITS
        if cutoff and period >= FINEST * cutoff:
            cutoff, digits = (math.floor(cutoff / period) + GOLDEN) * period, DIGITS + 2
        parts = tuple(map(moved, stage.parts))
        return stage._replace(parts=parts, cutoff=cutoff and float(f"{cutoff:.{digits}g}"))

    return pipeline._replace(root=moved(pipeline.root))


def tied_steps(tree: TimedTree, operations: Operations[Any]) -> Iterator[TimedTree]:
    """Yield each step whose cut-off ends exactly at a moment when a pair can arrive."""
    combs: dict[TimedTree, Comb] = {}
    for part in dict.fromkeys(part for _, part in reversed(list(tree.walk()))):
        if not part.parts:
            combs[part] = Comb.of_link(operations.source(part))
            continue
        inputs = [combs[each] for each in part.parts]
        combs[part] = comb_of_step(part, inputs, operations)
        if part.cutoff and any(each.has(part.cutoff) for each in _waits(part, inputs, operations)):
            yield part
