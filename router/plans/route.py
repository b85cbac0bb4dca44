"""A route, and the links that it runs over."""

import dataclasses
import itertools
import math
import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from router.errors import AuditError, counted, listed, warn
from router.hardware.models import KM_PER_SECOND, Model
from router.hardware.states import State
from router.operations.counts import Counts
from router.operations.execution import RawLink, RawLinks
from router.operations.ladder import Rung
from router.operations.prediction import predict
from router.operations.trees import Ends, Tree, as_pumping
from router.operations.yields import Yield
from router.topology.graphs import Graph, Node, Values
from router.topology.link_gates import LinkGate, gate_of
from router.topology.link_values import link_length
from router.topology.settings import SETTING_KEYS, as_rows, from_row, link_name

# Predictions are rounded, so that two ways to one figure store the same one.
DECIMALS = 14

# The values of a link that plans hold only from version 4, and schedules from version 2.
LATER_KEYS = "modes", "round_trip", "pauli", "rotation", "setting", "settings"
# Those that schedules hold only from version 3. Plans hold a latency from version 5.
TIMING_KEYS = "attempt_time", "latency"
_OPTIONAL_KEYS = "state", "length", "rate", "doubt", *LATER_KEYS, *TIMING_KEYS


@dataclass(frozen=True)
class Link:
    """A link, with the values that a plan or a schedule was made for.

    Attributes:
        source: One end. Links have no direction.
        destination: The other end.
        fidelity: The fidelity of its raw pairs.
        capacity: The raw pairs that it makes in a time slot. In a schedule it is 0.
        state: The weights of Phi+, Phi-, Psi+ and Psi-, if the link has its own.
        length: Its length in km, if that is known.
        rate: The raw pairs that one of its modes makes in a second, if that is known.
        doubt: Why the link is unreliable, or None. No route over an unreliable link can pass
            verification.
        modes: The attempts that it can run at once.
        round_trip: The seconds for which a pair has already decayed in both memories at its herald.
        pauli: The gate "X", "Y" or "Z" that one end must apply to each raw pair to get `state`.
        rotation: In place of `pauli`, the rotation that one end must apply, described in words.
        setting: The name of the setting, if this is a tunable link held at one setting.
        settings: For a tunable link on demand, the link at each of its settings. Its own figures
            are then those of the setting with the highest fidelity.
        attempt_time: The seconds that one attempt takes, if the link states them.
        latency: The seconds that a message takes over it, if the link states them.
    """

    source: Node
    destination: Node
    fidelity: float
    capacity: int
    state: State | None = None
    length: float | None = None
    rate: float | None = None
    doubt: str | None = None
    modes: int = 1
    round_trip: float = 0.0
    pauli: str | None = None
    rotation: str | None = None
    setting: str | None = None
    settings: tuple["Link", ...] = ()
    attempt_time: float | None = None
    latency: float | None = None

    @classmethod
    def of(cls, source: Node, destination: Node, values: Values) -> "Link":
        """Return the link with these already checked values. A missing capacity becomes 0."""
        if values.get("settings"):
            return cls.tunable([cls.of(source, destination, row) for row in as_rows(values)])
        own = {key: values[key] for key in _OPTIONAL_KEYS if key in values}
        if own.get("pauli") == "I":
            del own["pauli"]
        return cls(source, destination, values["fidelity"], values.get("capacity", 0), **own)

    @classmethod
    def in_graph(cls, graph: Graph, source: Node, destination: Node, values: Values) -> "Link":
        """Return the link as `of` does, taking a missing length from its ends' coordinates."""
        if "length" not in values:
            values = values | {"length": link_length(graph, source, destination)}
        return cls.of(source, destination, values)

    @classmethod
    def tunable(cls, choices: Sequence["Link"]) -> "Link":
        """Return the tunable link whose settings are `choices`.

        A single link without a setting is returned unchanged.
        """
        purest = max(choices, key=lambda each: each.fidelity)
        if purest.setting is None:
            return purest
        return dataclasses.replace(purest, setting=None, settings=tuple(choices))

    @property
    def choices(self) -> tuple["Link", ...]:
        """The link at each of its settings, or only the link itself if it is not tunable."""
        return self.settings or (self,)

    def at(self, setting: str | None) -> "Link":
        """Return the link at the setting that a tree's leaf names.

        Raises:
            AuditError: If it has no such setting, or has settings and none is named.
        """
        for each in self.choices:
            if each.setting == setting:
                return each
        name = f"link {self.source} - {self.destination}"
        if self.choices[0].setting is None:
            raise AuditError(f"{name} has no settings, so a leaf cannot name {setting!r}")
        known = listed(repr(each.setting) for each in self.choices)
        if setting is None:
            raise AuditError(f'{name} is tunable, so its leaf needs a "setting": one of {known}')
        raise AuditError(f"{name} has no setting {setting!r}, only {known}")

    def perfected(self) -> "Link":
        """Return the same link with raw pairs of fidelity 1."""
        return Link.tunable(
            [dataclasses.replace(k, fidelity=1.0, state=None) for k in self.choices]
        )

    @property
    def name(self) -> str:
        """Its name in messages, such as "A - B" or "A - B at setting 0.1"."""
        return link_name(self.source, self.destination, self.setting)

    @property
    def ends(self) -> frozenset[Node]:
        """Both ends, in no order."""
        return frozenset((self.source, self.destination))

    @property
    def light_time(self) -> float:
        """The seconds that light takes from one end to the other."""
        return (self.length or 0.0) / KM_PER_SECOND

    @property
    def signal_time(self) -> float:
        """The seconds that a message takes: its `latency`, but at least `light_time`."""
        return max(self.latency or 0.0, self.light_time)

    @property
    def herald_period(self) -> float:
        """The seconds between possible heralds, or 0 if a herald can come at any time.

        This is its `attempt_time`, but at least `light_time` and at most 1 / `rate`.
        """
        seconds = max(self.attempt_time or 0.0, self.light_time)
        return min(seconds, 1 / self.rate) if self.rate else seconds

    @property
    def gate(self) -> LinkGate | None:
        """The gate that `pauli` or `rotation` describes, or None if the link needs none."""
        return gate_of((self.source, self.destination), self.pauli, self.rotation)

    @property
    def gate_text(self) -> str:
        """Which end applies which gate, in words."""
        gate, name = self.gate, f"link {self.name}"
        return (
            f"{gate.node} applies {gate} to each pair of {name}"
            if gate
            else f"{name} needs no gate"
        )

    @property
    def needs_later_version(self) -> bool:
        """Whether it has modes, a round trip, a gate or settings, which early files lack."""
        return any(getattr(self, key) != getattr(Link, key) for key in LATER_KEYS)

    def to_dict(self) -> dict[str, Any]:
        """Return the link as a file stores it. Defaults are left out from `rate` onwards."""
        found = vars(self) | {"state": self.state and list(self.state)}
        for key in ("rate", "doubt", *LATER_KEYS, *TIMING_KEYS):
            if found[key] == getattr(Link, key):
                del found[key]
        if not self.settings:
            return found
        settings = [from_row(each.to_dict())["settings"][0] for each in self.settings]
        return {key: found[key] for key in found if key not in SETTING_KEYS} | {
            "settings": settings
        }


Links = Mapping[frozenset[Node], Link]
# The raw pairs that routes book on each link.
Load = Counter[frozenset[Node]]


def raw_links(
    links: Links, model: Model, slot_time: float | None = None, load: Load | None = None
) -> RawLinks:
    """Return the function that gives what a tree needs to know of each of these links."""

    def raw_link(ends: Ends) -> RawLink:
        link = links[frozenset(ends)]
        return RawLink.of(ends, vars(link), model, slot_time, load[link.ends] if load else 0)

    return raw_link


def doubts_on(links: Iterable[Link]) -> tuple[str, ...]:
    """Return a phrase for each of a route's links whose figures cannot be trusted."""
    return tuple(f"link {link.name}: {link.doubt}" for link in links if link.doubt)


def gates_on(links: Iterable[Link]) -> list[str]:
    """Return a phrase for each of a route's links whose raw pairs need a gate."""
    return [link.gate_text for link in links if link.gate]


def warn_of_doubts(links: Iterable[Link]) -> None:
    """Warn of the links whose figures cannot be trusted."""
    doubted = [link for link in links if link.doubt]
    if doubted:
        warn(
            f"routes over {counted(len(doubted), 'unreliable link')} cannot pass verification "
            f"(first {doubted[0].name}: {doubted[0].doubt})"
        )


def warn_of_missing_lengths(links: Iterable[Link], model: Model, slot_time: float | None) -> None:
    """Warn of the links over which signals would take no time, if that matters in a slot."""
    if not (model.decays or slot_time):
        return
    if model.on_clock:
        warn_of_bare_links(links)
    elif slow := sum(bool(link.latency) for link in links):
        warn(f"the latency of {counted(slow, 'link')} is unused without --set timing=clock")


def warn_of_bare_links(links: Iterable[Link]) -> None:
    """Warn of the links over which signals would take no time."""
    bare = [link for link in links if link.length is None and link.latency is None]
    if bare:
        warn(
            f"signals take no time over {counted(len(bare), 'link')} without a length "
            f"(first {bare[0].source} - {bare[0].destination}), "
            "so the routes' figures are optimistic; give each link a length or a latency"
        )


@dataclass(frozen=True)
class Route:
    """A path, and the `tree` of purification and swapping along it.

    Attributes:
        path: The nodes from source to destination.
        rounds: The pumping rounds on each hop, or None unless the route has the paper's form, in
            which each hop is pumped and then all are swapped.
        attempts: How often each hop attempts its rounds in a time slot. It is None if `rounds` is.
        successes: For each pool of pairs that is made on one link and then swapped, the probability
            that all the rounds that make one of its pairs succeed. The paper's routes have one such
            pool for each hop.
        fidelity: The promised end-to-end fidelity.
        swap_success: The probability that the swaps at all intermediate nodes succeed.
        tree_yield: The tree with the success probability of each part, or None if `rounds` and
            `attempts` describe the route fully.
        ready: With clock timing, the seconds from the creation of the raw pairs until the
            end-to-end pairs are ready. Otherwise None.
        is_late: Whether its steps take longer than the time slot. Its pairs then meet no demand.
    """

    path: tuple[Node, ...]
    rounds: tuple[int, ...] | None
    attempts: tuple[int, ...] | None
    successes: tuple[float, ...]
    fidelity: float
    swap_success: float = 1.0
    tree_yield: Yield | None = field(default=None, repr=False)
    ready: float | None = None
    is_late: bool = False

    @classmethod
    def predict(
        cls, path: Sequence[Node], rungs: Sequence[Rung], attempts: Sequence[int], model: Model
    ) -> "Route":
        """Return a pumping route with the figures that the model predicts.

        `rungs` gives each hop's number of rounds, and the pair that they produce.
        """
        return cls(
            path=tuple(path),
            rounds=tuple([rung.rounds for rung in rungs]),
            attempts=tuple(attempts),
            successes=tuple([rung.success for rung in rungs]),
            fidelity=round(model.predict([rung.factors for rung in rungs], path), DECIMALS),
            swap_success=model.swap_chance(path[1:-1]),
        )

    @classmethod
    def from_tree(
        cls,
        tree: Tree,
        links: Links,
        model: Model,
        slot_time: float | None = None,
        load: Load | None = None,
    ) -> "Route":
        """Return the route with this tree. The product rule applies only to the paper's trees."""
        made = predict(tree, raw_links(links, model, slot_time, load), model)
        path, fidelity = made[-1].path, made[-1].pair.fidelity
        hops = [each.pair for each in made if each.is_hop]
        rounds, attempts = as_pumping(tree) or (None, None)
        if rounds and model.product_rule:
            fidelity = model.predict(model.factors(hop.correlations) for hop in hops)
        return cls(
            path=path,
            rounds=rounds,
            attempts=attempts,
            successes=tuple(hop.success for hop in hops),
            fidelity=round(fidelity, DECIMALS),
            swap_success=model.swap_chance(path[1:-1]),
            tree_yield=None if rounds else Yield.of(made),
            ready=made[-1].ready if model.on_clock else None,
        )

    @cached_property
    def _yield(self) -> Yield:
        """What all its counts come from, whichever fields describe it."""
        return self.tree_yield or Yield.of_pumping(
            self.path, self.rounds or (), self.attempts or (), self.successes, self.swap_success
        )

    @property
    def tree(self) -> Tree:
        """The purification rounds and swaps that turn raw pairs into end-to-end pairs."""
        return self._yield.tree

    @property
    def hops(self) -> list[Ends]:
        """The ends of each hop, in order."""
        return list(itertools.pairwise(self.path))

    @property
    def cost(self) -> int:
        """The raw pairs that one end-to-end pair takes if nothing fails."""
        return self.tree.cost

    @property
    def throughput(self) -> float:
        """The paper's throughput: the pairs in a slot if every step gave exactly its mean."""
        if self.tree_yield:
            return self.tree_yield.throughput
        means = map(operator.mul, self.attempts or (), self.successes)
        return self.swap_success * float(min(means))

    @property
    def counts(self) -> Counts:
        """The distribution of the number of end-to-end pairs in a time slot."""
        return self._yield.outcome

    @property
    def chance_of_any(self) -> float:
        """The probability that it delivers at least one pair in a time slot."""
        if self.tree_yield or self.swap_success < 1:
            return self._yield.chance_of_any
        hops = zip(self.attempts or (), self.successes, strict=True)
        return math.prod([-math.expm1(n * math.log1p(-p)) for n, p in hops if p < 1], start=1.0)

    @property
    def delivered(self) -> float:
        """The true mean number of end-to-end pairs in a slot. It never exceeds `throughput`.

        It is 0 if the route `is_late`.
        """
        return 0.0 if self.is_late else min(self.counts.mean, self.throughput)

    def to_dict(self) -> dict[str, Any]:
        """Return the route as a plan file stores it."""
        return {
            "path": list(self.path),
            "rounds": self.rounds and list(self.rounds),
            "attempts": self.attempts and list(self.attempts),
            "fidelity": self.fidelity,
            "throughput": self.throughput,
            "delivered": self.delivered,
            "ready": self.ready,
            "tree": self.tree.to_dict(),
        }


def qubits_of(routes: Iterable[Route]) -> Counter[Node]:
    """Return the qubits that these routes hold at each node."""
    qubits: Counter[Node] = Counter()
    for leaf in (leaf for route in routes for leaf in route.tree.leaves()):
        qubits.update(dict.fromkeys(leaf.ends, leaf.pairs))
    return qubits
