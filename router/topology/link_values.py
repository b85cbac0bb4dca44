"""Fidelities and capacities for links that lack them: fixed, drawn at random, or from length."""

import dataclasses
import math
import random
from dataclasses import dataclass
from statistics import NormalDist

from router import checks
from router.errors import OptionError, counted, warn
from router.limits import MAX_PAIRS
from router.topology.graphs import Graph, Node, check_graph
from router.topology.nodes import positions

EARTH_RADIUS_KM = 6371.0088
FROM_LENGTH = {
    "fidelity": ("fidelity",),
    "capacity": ("capacity",),
    "both": ("fidelity", "capacity"),
}


@dataclass(frozen=True)
class Fibre:
    """How a link's fidelity and capacity fall with its length. The defaults are illustrative.

    Attributes:
        fidelity: The fidelity at zero length.
        decay_km: The length over which the fidelity's excess over 1/4 falls by a factor of e.
        pairs: The raw pairs in a time slot at zero length.
        attenuation: The loss in dB/km.

    >>> Fibre().link_capacity(50), round(Fibre().link_fidelity(50), 4)
    (100, 0.9196)
    """

    fidelity: float = 0.99
    decay_km: float = 500.0
    pairs: float = 1000.0
    attenuation: float = 0.2

    def __post_init__(self) -> None:
        checks.number(self.fidelity, "the fibre's fidelity", 0.25, 1)
        checks.positive(self.decay_km, "the fibre's decay_km")
        checks.number(self.pairs, "the fibre's pairs", 0, MAX_PAIRS)
        checks.number(self.attenuation, "the fibre's attenuation")

    @classmethod
    def parse(cls, text: str) -> "Fibre":
        """Read settings such as "attenuation=0.16,pairs=500"."""
        known = [field.name for field in dataclasses.fields(cls)]
        settings = {}
        for part in text.split(","):
            key, _, value = part.partition("=")
            settings[checks.one_of(key.strip(), "fibre setting", known)] = _float(value, part)
        return cls(**settings)

    def link_fidelity(self, km: float) -> float:
        """Return the fidelity of a link of this length."""
        return 0.25 + (self.fidelity - 0.25) * math.exp(-km / self.decay_km)

    def link_capacity(self, km: float) -> int:
        """Return the capacity of a link of this length, rounded down."""
        return int(self.pairs * math.pow(10, -self.attenuation * km / 10) + 1e-9)


def fill_links(
    graph: Graph,
    fidelity: float | str | None = None,
    capacity: int | None = None,
    *,
    seed: int = 0,
    from_length: str | None = None,
    fibre: Fibre | None = None,
) -> Graph:
    """Return a copy of `graph` in which links have been given the values that they lacked.

    Args:
        graph: The network. Values that it has are kept.
        fidelity: A number, or "normal:MEAN,DEVIATION", which is redrawn outside (0.5, 1).
        capacity: Raw pairs in a time slot.
        seed: Seeds the random fidelities.
        from_length: "fidelity", "capacity" or "both": what follows from length, for links that
            have one or whose ends have coordinates. This comes before `fidelity` and `capacity`.
        fibre: The fibre model. Alone, it means `from_length="both"`.

    >>> import networkx as nx
    >>> fill_links(nx.path_graph(2), 0.9, 10).edges[0, 1]
    {'fidelity': 0.9, 'capacity': 10}
    """
    distribution = None if fidelity is None else parse_fidelity(fidelity)
    capacity = None if capacity is None else checks.whole(capacity, "the capacity of links")
    from_length = from_length or ("both" if fibre else "")
    derived = from_length and FROM_LENGTH[checks.one_of(from_length, "from_length", FROM_LENGTH)]
    fibre, rng, dark = fibre or Fibre(), random.Random(checks.seed(seed)), 0

    filled = check_graph(graph).copy()
    for node, other, values in filled.edges(data=True):
        km = link_length(filled, node, other) if derived else None
        if values.get("fidelity") is None and values.get("state") is None:
            if km is not None and "fidelity" in derived:
                values["fidelity"] = fibre.link_fidelity(km)
            elif distribution:
                values["fidelity"] = _draw(distribution, rng)
        if values.get("capacity") is None:
            if km is not None and "capacity" in derived:
                values["capacity"] = fibre.link_capacity(km)
                dark += not values["capacity"]
            elif capacity is not None:
                values["capacity"] = capacity
    if dark:
        warn(f"the fibre model leaves {counted(dark, 'link')} too long to make a single pair")
    return filled


def link_length(graph: Graph, node: Node, other: Node) -> float | None:
    """Return a link's length in km: its own, the great circle between its ends, or None."""
    if (length := graph.edges[node, other].get("length")) is not None:
        return checks.number(length, f"the length of link {node} - {other}")
    ends = positions(graph, (node, other))
    if not graph.graph.get("geographic") or len(ends) < 2:
        return None
    (lon1, lat1), (lon2, lat2) = (map(math.radians, pos) for pos in ends.values())
    haversine = (
        math.sin((lat2 - lat1) / 2) ** 2
        + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))


def parse_fidelity(given: float | str) -> NormalDist:
    """Return the distribution that a number or "normal:MEAN,DEVIATION" stands for."""
    if isinstance(given, str) and ":" in given:
        kind, _, rest = given.partition(":")
        checks.one_of(kind.strip(), "distribution", ["normal"])
        mean, _, deviation = rest.partition(",")
        return NormalDist(
            checks.number(_float(mean, given), "the mean link fidelity", 0.5, 1),
            checks.number(_float(deviation, given), "the deviation of link fidelity", 1e-9, 1),
        )
    value = _float(given, given) if isinstance(given, str) else given
    return NormalDist(checks.number(value, "the fidelity of links", 0, 1), 0)


def _draw(distribution: NormalDist, rng: random.Random) -> float:
    while distribution.stdev:
        if 0.5 < (value := rng.gauss(distribution.mean, distribution.stdev)) < 1:
            return value
    return distribution.mean


def _float(text: str, within: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise OptionError(f"expected a number in {within!r}, not {text!r}") from None
