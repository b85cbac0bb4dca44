"""Roughly how many raw pairs a pool takes, at any scale. The exact counts are in `tails`."""

from typing import Any, NamedTuple

# The mean of the lesser of two like counts lies this many deviations of their difference below
# either's. It is 0.40 for normal counts, and a little less once the cheaper pool is the larger.
LESSER = 0.35


class Supply(NamedTuple):
    """How a pool's count depends on the raw pairs behind it. Fields may be arrays.

    Attributes:
        drain: The raw pairs for each of its pairs, were there no end of them.
        odd: The pairs that it falls short by because odd pairs find no partner.
        uneven: The same because pools differ by chance, over the square root of the count.
        spread: The variance of its count over the mean.
    """

    drain: Any = 1.0
    odd: Any = 0.0
    uneven: Any = 0.0
    spread: Any = 0.0

    def raw_pairs(self, width: Any, deviations: Any) -> Any:
        """Return the raw pairs for a mean count that is some deviations above `width`."""
        margin = (self.uneven + deviations * self.spread**0.5) * width**0.5
        return self.drain * (width + self.odd + margin)


def after_round(inputs: list[Supply], success: Any) -> Supply:
    """Return the supply of a round on one pool or on two."""
    one, other = inputs[0], inputs[-1]
    drain, spread = (one.drain + other.drain) / success, one.spread + other.spread
    if len(inputs) == 1:
        odd, uneven = (one.odd + 0.5 * (one.spread > 0)) / 2, one.uneven / 2**0.5
        spread = spread / 4
    else:
        odd, uneven = (
            (one.odd + other.odd) / 2,
            (one.uneven + other.uneven) / 2 + LESSER * spread**0.5,
        )
        spread = spread * LESSER
    return Supply(drain, odd * success, uneven * success**0.5, spread * success + 1 - success)
