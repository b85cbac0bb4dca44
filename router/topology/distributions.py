"""Fidelities and rates that links draw at random."""

import math
import random
from statistics import NormalDist
from typing import NamedTuple

from router import checks
from router.errors import OptionError
from router.io.numbers import option_number

# A distribution is refused if a smaller share of its draws lies within its limits.
LEAST_KEPT = 1e-3


class Fidelities(NamedTuple):
    """A normal distribution that is redrawn outside (low, high). Without deviation, one value."""

    mean: float
    deviation: float = 0.0
    low: float = 0.5
    high: float = 1.0

    def draw(self, rng: random.Random) -> float:
        """Return one link's fidelity."""
        while self.deviation:
            value = rng.gauss(self.mean, self.deviation)
            if self.low < value < self.high:
                return value
        return self.mean


def parse_fidelity(given: float | str) -> Fidelities:
    """Return what a number, "normal:MEAN,DEVIATION" or the same with ",LOW,HIGH" stands for."""
    if not (isinstance(given, str) and ":" in given):
        value = option_number(given, given) if isinstance(given, str) else given
        return Fidelities(checks.number(value, "the fidelity of links", 0, 1))
    kind, _, rest = given.partition(":")
    checks.one_of(kind.strip(), "distribution", ["normal"])
    mean, *others = (option_number(part, given) for part in rest.split(","))
    if len(others) not in (1, 3):
        raise OptionError(f"expected normal:MEAN,DEVIATION[,LOW,HIGH], not {given!r}")
    found = Fidelities(
        checks.number(mean, "the mean link fidelity", 0.5, 1),
        checks.number(others[0], "the deviation of link fidelity", 1e-9, 1),
        *(checks.number(each, "a limit of link fidelity", 0, 1) for each in others[1:]),
    )
    normal = NormalDist(found.mean, found.deviation)
    if normal.cdf(found.high) - normal.cdf(found.low) < LEAST_KEPT:
        raise OptionError(
            f"almost no draws of {given!r} lie between LOW and HIGH; widen that range"
        )
    return found


class Rates(NamedTuple):
    """A uniform distribution of rates, or of their logarithms. With equal limits, one value."""

    low: float
    high: float
    is_logarithmic: bool = False

    def draw(self, rng: random.Random) -> float:
        """Return one link's rate."""
        if self.is_logarithmic:
            return self.low * math.pow(self.high / self.low, rng.random())
        return rng.uniform(self.low, self.high)


def parse_rate(given: float | str) -> Rates:
    """Return what a number, "uniform:LOW,HIGH" or "log-uniform:LOW,HIGH" stands for."""
    if not (isinstance(given, str) and ":" in given):
        rate = checks.positive(given, "the rate of links")
        return Rates(rate, rate)
    kind, _, rest = given.partition(":")
    kind = checks.one_of(kind.strip(), "distribution of rates", ["uniform", "log-uniform"])
    limits = [checks.positive(option_number(part, given), "a rate") for part in rest.split(",")]
    if len(limits) != 2 or limits[0] > limits[1]:
        raise OptionError(f"expected {kind}:LOW,HIGH, not {given!r}")
    return Rates(limits[0], limits[1], is_logarithmic=kind == "log-uniform")
