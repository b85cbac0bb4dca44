"""Binomial tails, from which Q-MAX's local search works out delivered pairs."""

import itertools
import math
import operator
from collections.abc import Sequence

# Pr[count >= k] is 1 up to k = the int; the list holds it for the k that follow; then it is 0.
Tail = tuple[int, list[float]]


def tail(attempts: int, success: float) -> Tail:
    """Return Pr[count >= k] for a binomial count."""
    low, high = _window(attempts, success)
    if low == high:
        return low, []
    mode = min(high, int((attempts + 1) * success))
    odds = success / (1 - success)
    up = ((attempts - k) / (k + 1) * odds for k in range(mode, high))
    down = (k / (attempts - k + 1) / odds for k in range(mode, low, -1))
    from_top = list(itertools.accumulate(up, operator.mul, initial=1.0))[::-1]
    from_top += itertools.accumulate(down, operator.mul)
    sums = list(itertools.accumulate(from_top))
    total = sums.pop()
    return low, [value / total for value in reversed(sums)]


def mean_least(tails: Sequence[Tail]) -> float:
    """Return the mean of the least of independent counts with these tails."""
    start = min([low for low, _ in tails])
    end = min([low + len(values) for low, values in tails])
    columns = [
        values if low == start else [1.0] * (low - start) + values
        for low, values in tails
        if low < end
    ]
    return start + sum(
        map(math.prod, itertools.islice(zip(*columns, strict=False), end - start)), 0.0
    )


def _window(attempts: int, success: float) -> tuple[int, int]:
    mean = attempts * success
    if success >= 1 or success <= 0:
        return round(mean), round(mean)
    reach = 9 * math.sqrt(mean * (1 - success)) + 20
    return max(0, int(mean - reach)), min(attempts, int(mean + reach))
