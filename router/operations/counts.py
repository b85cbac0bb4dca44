"""The exact distribution of a number of pairs, and what pairing off and failures do to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from router import checks
from router.errors import OptionError

Chances = NDArray[np.float64]

# Up to this many counts are kept whole, so that even a tiny chance is exact. Of more, only those
# that rounding error does not swamp are kept: some 16 deviations, which makes a million quick.
FEW = 128
NEGLIGIBLE = 1e-15

_PLACES = np.arange(FEW)
_FAILURES = np.maximum(_PLACES[:, None] - _PLACES, 0)
_CHOOSE = np.array([[float(math.comb(n, k)) for k in range(FEW)] for n in range(FEW)])


@dataclass(frozen=True, eq=False)
class Counts:
    """The distribution of a number of pairs in a time slot.

    Attributes:
        low: The smallest count that is stored. Smaller ones have a negligible probability.
        chances: The probabilities of `low` pairs, `low + 1` pairs, and so on.

    >>> counts = Counts.exactly(2).thinned(0.5)
    >>> counts.to_dict(), counts.mean, counts.at_least(1)
    ({0: 0.25, 1: 0.5, 2: 0.25}, 1.0, 0.75)
    """

    low: int
    chances: Chances

    @classmethod
    def exactly(cls, pairs: int) -> "Counts":
        """Return the distribution that always gives this many pairs."""
        return _Binomial(pairs, 1.0)

    @classmethod
    def arriving(cls, mean: float, most: int) -> "Counts":
        """Return the distribution of a Poisson count with this mean, capped at `most`."""
        # Nine standard deviations on each side of the mode leave out less than rounding error.
        mode, reach = int(min(mean, 1e15)), int(9 * math.sqrt(min(mean, 1e15))) + FEW // 2
        if not mean or most < mode - reach:
            return cls.exactly(most if mean else 0)
        up, down = np.arange(mode + 1, mode + reach), np.arange(mode, max(0, mode - reach), -1)
        chances = np.concatenate([np.cumprod(down / mean)[::-1], [1.0], np.cumprod(mean / up)])
        low, chances = mode - len(down), chances / chances.sum()
        last = most - low
        if last < len(chances) - 1:
            chances = np.append(chances[:last], chances[last:].sum())
        return _trimmed(low, chances)

    @property
    def mean(self) -> float:
        """The mean count."""
        return self.low + float(self.chances @ np.arange(len(self.chances)))

    def at_least(self, pairs: int) -> float:
        """Return the probability of this many pairs or more."""
        return 1.0 if pairs <= self.low else min(1.0, float(self.chances[pairs - self.low :].sum()))

    def to_dict(self) -> dict[int, float]:
        """Return the probability of each count."""
        return dict(enumerate(self.chances.tolist(), self.low))

    def __add__(self, other: "Counts") -> "Counts":
        """Return the sum of two independent counts."""
        return _trimmed(self.low + other.low, _convolve(self.chances, other.chances))

    def halved(self) -> "Counts":
        """Return the distribution of half the count, rounded down, as a round takes two pairs."""
        couples = (np.arange(len(self.chances)) + self.low % 2) // 2
        return Counts(self.low // 2, np.bincount(couples, self.chances).astype(float))

    def thinned(self, success: float) -> "Counts":
        """Return the distribution of the pairs left if each survives with this probability."""
        if success >= 1:
            return self
        if success <= 0:
            return Counts.exactly(0)
        above_low = _trimmed(0, _thin(self.chances, success))
        return _Binomial(self.low, success) + above_low if self.low else above_low


class _Binomial(Counts):
    """The successes of some trials. Most parts of a tree need only its mean, so it is lazy."""

    trials: int
    success: float

    def __init__(self, trials: int, success: float) -> None:
        vars(self).update(trials=trials, success=success)

    def __getattr__(self, name: str) -> Any:
        if name not in ("low", "chances"):
            raise AttributeError(name)
        vars(self).update(vars(_binomial(self.trials, self.success)))
        return vars(self)[name]

    @property
    def mean(self) -> float:
        return self.trials * self.success

    def thinned(self, success: float) -> Counts:
        return self if success >= 1 else _Binomial(self.trials, self.success * success)


def least(counts: Sequence[Counts]) -> Counts:
    """Return the least of independent counts."""
    match counts:
        case [_Binomial(trials=trials) as kept, _Binomial(success=1) as fresh]:
            if trials <= fresh.trials:  # pumping never lacks a fresh pair
                return kept
    low = min(each.low for each in counts)
    size = min(each.low + len(each.chances) for each in counts) - low
    at_least = np.ones(size + 1)
    at_least[size] = 0
    for each in counts:
        start = each.low - low
        if start < size:
            at_least[start + 1 : size] *= each.chances[::-1].cumsum()[::-1][1 : size - start]
    return _trimmed(low, np.maximum(at_least[:-1] - at_least[1:], 0))


def total(counts: Sequence[Counts]) -> Counts:
    """Return the sum of independent counts."""
    return reduce(Counts.__add__, counts) if counts else Counts.exactly(0)


def delivered(attempts: Sequence[int], successes: Sequence[float]) -> float:
    """Return the mean number of end-to-end pairs of a pumping route whose swaps never fail.

    Each hop makes a Binomial(attempts, success) number of pairs, and the route delivers the minimum
    over its hops.

    Args:
        attempts: The attempts of each hop.
        successes: The success probability of an attempt on each hop.

    Returns:
        The mean number of end-to-end pairs.

    Raises:
        BellrouteError: On bad input.

    >>> delivered([2, 1], [0.5, 1.0])
    0.75
    """
    attempts = [checks.whole(n, "attempts") for n in checks.sequence(attempts, "attempts")]
    chances = [
        checks.number(p, "a success probability", 0, 1)
        for p in checks.sequence(successes, "successes")
    ]
    if not len(attempts) == len(chances) > 0:
        raise OptionError("give a number of attempts and a success probability for each hop")
    hops = zip(attempts, chances, strict=True)
    return least([Counts.exactly(pairs).thinned(success) for pairs, success in hops]).mean


def binomial_table(size: int, success: float) -> Chances:
    """Return the chance of k successes in n trials at [n, k], for both below `size` <= `FEW`."""
    places = _PLACES[:size]
    failing = ((1 - success) ** places)[_FAILURES[:size, :size]]
    table: Chances = _CHOOSE[:size, :size] * success**places * failing
    return table


def _binomial(trials: int, success: float) -> Counts:
    """Work outwards from the mode by the ratios of neighbours, for nine deviations and more."""
    if not 0 < success < 1:
        return Counts(trials if success > 0 else 0, np.ones(1))
    if trials < FEW:
        places = _PLACES[: trials + 1]
        return Counts(0, _CHOOSE[trials, places] * success**places * (1 - success) ** places[::-1])
    mode = min(trials, int((trials + 1) * success))
    reach = int(9 * math.sqrt(trials * success * (1 - success))) + FEW // 2
    odds = success / (1 - success)
    up = np.arange(mode, min(trials, mode + reach))
    down = np.arange(mode, max(0, mode - reach), -1)
    chances = np.concatenate(
        [
            np.cumprod(down / (trials - down + 1) / odds)[::-1],
            [1.0],
            np.cumprod((trials - up) / (up + 1) * odds),
        ]
    )
    return _trimmed(mode - len(down), chances / chances.sum())


def _thin(chances: Chances, success: float) -> Chances:
    """Thin a count that starts at 0.

    A long one is cut into blocks, each thinned as if it started at 0. Neighbours are then joined,
    the upper one shifted by the survivors of the block below it, until one block is left.
    """
    if len(chances) <= FEW:
        return chances @ binomial_table(len(chances), success)
    padded = np.pad(chances, (0, (1 << (len(chances) - 1).bit_length()) - len(chances)))
    blocks = padded.reshape(-1, FEW) @ binomial_table(FEW, success)
    while len(blocks) > 1:
        width = blocks.shape[1]
        survivors, shift = _binomial(width, success), np.zeros(2 * width)
        shift[survivors.low : survivors.low + len(survivors.chances)] = survivors.chances
        joined = np.fft.irfft(np.fft.rfft(blocks[1::2], 2 * width) * np.fft.rfft(shift))
        joined[:, :width] += blocks[::2]
        blocks = joined
    return np.maximum(blocks[0, : len(chances)], 0)


def _convolve(one: Chances, other: Chances) -> Chances:
    if min(len(one), len(other)) <= FEW:
        return np.convolve(one, other)
    size = len(one) + len(other) - 1
    padded = 1 << size.bit_length()
    product = np.fft.rfft(one, padded) * np.fft.rfft(other, padded)
    return np.maximum(np.fft.irfft(product)[:size], 0)


def _trimmed(low: int, chances: Chances) -> Counts:
    if len(chances) <= FEW:
        return Counts(low, chances)
    first, last = np.flatnonzero(chances > NEGLIGIBLE * chances.max())[[0, -1]].tolist()
    kept = chances[first : max(last + 1, FEW)]
    return Counts(low + first, kept / kept.sum())
