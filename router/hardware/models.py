"""Hardware models: what raw pairs are made of, and what rounds, waits and swaps do to them."""

import dataclasses
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from router import checks
from router.errors import ModelError
from router.hardware.frozen import Frozen, thawed
from router.hardware.nodes import (
    DECAY_KEYS,
    ENDLESS,
    KEYS,
    NodeHardware,
    check_settings,
    hardware_of,
)
from router.hardware.spans import Span
from router.hardware.states import Correlations, State
from router.io.files import naming
from router.io.numbers import parse_seconds
from router.io.text import plain_text

# How each kind of pair shares 1 - F among Phi-, Psi+ and Psi-.
PAIRS = {"bit-flip": (0, 1, 0), "phase-flip": (1, 0, 0), "werner": (1 / 3, 1 / 3, 1 / 3)}
PROTOCOLS = ("parity", "bbpssw", "dejmps")
TIMINGS = ("fixed", "clock")
KM_PER_SECOND = 200_000  # of a signal in fibre
# The keys that version 1 lacks. A model that sets none of them is written as that.
LATER_KEYS: dict[str, Any] = {
    "t1": None,
    "memory": None,
    "timing": "fixed",
    "swap_time": 0.0,
    "nodes": {},
    "interfaces": None,
    "restart_time": 0.0,
    "t2_busy": None,
    "store_error": 0.0,
}
# Version 3 is for a model that limits `interfaces`, and 4 for one with any of the keys after that.
# Version 5 is for one in which a node has an infinite time of its own.
VERSION = 5


@dataclass(frozen=True)
class Model:
    """The hardware that a plan is made for, or tested on. A time may be text such as "250ms".

    Attributes:
        pairs: The kind of error in a raw pair: "bit-flip", "phase-flip" or "werner".
        protocol: The purification round: "parity", "bbpssw" or "dejmps".
        gate_error: The p of rho -> (1 - p) rho + p I/4, after each CX of a round or swap.
        readout_error: The probability that each readout of a round or swap is flipped.
        t2: Dephasing time of a memory in seconds. By default twice `t1`, or infinite without `t1`.
        round_time: Seconds for which the kept pair waits after a round. With fixed timing, it waits
            this long for each hop that it spans.
        hold_time: Seconds for which a link's pair waits in memory. With fixed timing it waits
            between its rounds and the swaps. With clock timing each raw pair waits before its first
            step.
        swap_success: The probability that each swap succeeds.
        product_rule: Predict swaps as the paper does, by the product of the fidelities.
        name: The name shown in reports.
        t1: Relaxation time of a memory in seconds, or None for no relaxation.
        memory: The qubits at a node, or None for no limit. Each raw pair holds one at both ends.
        timing: "fixed" or "clock". With clock timing, pairs also wait for each other and for
            classical signals.
        swap_time: Seconds that a swap takes, with clock timing.
        nodes: A dict from a node's name to its own `gate_error`, `readout_error`, `t1`, `t2`,
            `swap_success`, `memory`, `interfaces`, `t2_busy` or `store_error`. Names are matched as
            text, so "0" is the node 0. A `t1`, `t2` or `t2_busy` of `inf` turns that decay off at
            the node.
        interfaces: On demand, how many links a node can attempt at once, or None for no limit.
        restart_time: On demand, the seconds that are lost whenever a part starts again after a
            cut-off or a failure, and after each delivery. It stands for resets and relocking.
        t2_busy: The dephasing time that replaces `t2` while a qubit's node may be attempting a
            link.
        store_error: The p of rho -> (1 - p) rho + p I/2 on a qubit that is moved to memory.

    >>> Model("bit-flip", "parity", gate_error=0.01).raw_state(0.75)
    (0.75, 0.0, 0.25, 0.0)
    """

    pairs: str
    protocol: str
    gate_error: float = 0.0
    readout_error: float = 0.0
    t2: float | None = None
    round_time: float = 0.0
    hold_time: float = 0.0
    swap_success: float = 1.0
    product_rule: bool = False
    name: str = dataclasses.field(default="custom", compare=False)
    t1: float | None = None
    memory: int | None = None
    timing: str = "fixed"
    swap_time: float = 0.0
    nodes: Mapping[Any, Mapping[str, Any]] = dataclasses.field(default_factory=Frozen, repr=False)
    interfaces: int | None = None
    restart_time: float = 0.0
    t2_busy: float | None = None
    store_error: float = 0.0

    def __post_init__(self) -> None:
        checks.one_of(self.pairs, "pairs", PAIRS, ModelError)
        checks.one_of(self.protocol, "protocol", PROTOCOLS, ModelError)
        checks.one_of(self.timing, "timing", TIMINGS, ModelError)
        usual = check_settings({key: getattr(self, key) for key in KEYS if key != "device"})
        for key in ("round_time", "hold_time", "swap_time", "restart_time"):
            seconds = parse_seconds(getattr(self, key), key)
            object.__setattr__(self, key, checks.number(seconds, key, error=ModelError))
        own: dict[str | None, NodeHardware] = {None: hardware_of(usual)}
        usual |= {key: getattr(own[None], key) for key in DECAY_KEYS}  # infinite is the default
        vars(self).update(usual, nodes=_check_nodes(self.nodes))
        for node, settings in self.nodes.items():
            with naming(f"node {node}"):
                own[node] = hardware_of({**usual, **settings})
        vars(self).update(_hardware=own, _spans={})
        if not isinstance(self.name, str):
            raise ModelError(f"name must be text, not {self.name!r}")
        if not isinstance(self.product_rule, bool):
            raise ModelError(f"product_rule must be true or false, not {self.product_rule!r}")
        if self.product_rule and self.on_clock:
            raise ModelError('product_rule cannot be used with timing = "clock": drop one of them')
        if self.product_rule and any(n.swap_factors != (1, 1, 1) or n.device for n in own.values()):
            raise ModelError(
                "product_rule assumes noiseless swaps: drop it, or drop the gate and readout errors"
            )

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Model":
        """Build a model from the keys of a model file."""
        known = [field.name for field in dataclasses.fields(cls)]
        for key in settings:
            checks.one_of(key, "model key", known, ModelError)
        for key in ("pairs", "protocol"):
            if key not in settings:
                raise ModelError(f"a model needs the key {key!r}")
        return cls(**settings)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that `from_dict` takes. Those newer than version 1 appear only if set."""
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        settings["nodes"] = {
            name: {key: ENDLESS if value == math.inf else value for key, value in own.items()}
            for name, own in self.nodes.items()
        }
        return {
            key: thawed(value)
            for key, value in settings.items()
            if key not in LATER_KEYS or value != LATER_KEYS[key]
        }

    @property
    def version(self) -> int:
        """The earliest version of the model file that can hold it."""
        if any(math.inf in own.values() for own in self.nodes.values()):
            return 5
        if self.restart_time or self.has_busy_memories or self.has_store_errors:
            return 4
        if self.limits_interfaces:
            return 3
        return 2 if any(getattr(self, k) != usual for k, usual in LATER_KEYS.items()) else 1

    def replace(self, **changes: Any) -> "Model":
        """Return a model with other values for some keys.

        The product rule ignores noise, so it is turned off if a key is changed other than
        `swap_success`, `memory`, `interfaces` or `name`.

        >>> MODELS["paper"].replace(gate_error=0.01).product_rule
        False
        """
        keys = {
            *changes,
            *(key for own in _check_nodes(changes.get("nodes", {})).values() for key in own),
        }
        is_noise = keys - {"swap_success", "memory", "interfaces", "name", "product_rule", "nodes"}
        return Model.from_dict((self.exact() if is_noise else self).to_dict() | changes)

    def without(self, *keys: str) -> "Model":
        """Return a model in which these keys have their default values at every node."""
        nodes = {
            n: {k: v for k, v in own.items() if k not in keys} for n, own in self.nodes.items()
        }
        usual = {key: value for key, value in self.to_dict().items() if key not in keys}
        return Model.from_dict(usual | {"nodes": nodes})

    def exact(self) -> "Model":
        """Return the same hardware with exact swaps in place of the product rule."""
        if not self.product_rule:
            return self
        name = "bit-flip" if self.name == "paper" else self.name
        return dataclasses.replace(self, product_rule=False, name=name)

    def raw_state(self, fidelity: float, state: State | None = None) -> State:
        """Return the Bell weights of a raw pair of this fidelity, or `state` if it is given."""
        phase, bit, both = PAIRS[self.pairs]
        error = 1 - fidelity
        return state or (fidelity, error * phase, error * bit, error * both)

    def node(self, name: Hashable = None) -> NodeHardware:
        """Return the hardware at a node. Without a name, return the default hardware."""
        hardware: dict[str | None, NodeHardware] = vars(self)["_hardware"]
        if name is None or len(hardware) == 1:
            return hardware[None]
        return hardware.get(plain_text(name)) or hardware[None]

    def span(self, near: Hashable = None, far: Hashable = None) -> Span:
        """Return the hardware at the two ends of a pair."""
        spans: dict[tuple[int, int], Span] = vars(self)["_spans"]
        if len(spans) == len(vars(self)["_hardware"]) == 1:
            return next(iter(spans.values()))
        ends = self.node(near), self.node(far)
        key = (id(ends[0]), id(ends[1]))
        if key not in spans:
            spans[key] = Span(self.protocol, *ends)
        return spans[key]

    def perfect_at(self, name: Hashable) -> "Model":
        """Return a copy whose `node` and `span` treat one node as perfect. Its keys stay."""
        return self._stand_in(vars(self)["_hardware"] | {plain_text(name): NodeHardware()})

    @cached_property
    def between_attempts(self) -> "Model":
        """The model for waits during which a tree's own links are not being attempted.

        A node with one interface is then idle, and decays by `t2`. Any other node may be busy with
        another link, and keeps its `t2_busy`.
        """
        if not self.has_busy_memories:
            return self
        return self._stand_in(
            {
                name: dataclasses.replace(node, t2_busy=None) if node.interfaces == 1 else node
                for name, node in vars(self)["_hardware"].items()
            }
        )

    def _stand_in(self, hardware: dict[str | None, NodeHardware]) -> "Model":
        """Return a copy with the same keys, in which `node` and `span` give other hardware."""
        other = object.__new__(Model)
        keys = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        vars(other).update(keys, _hardware=hardware, _spans={})
        return other

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spans": {}}  # they are known by identities, which a copy lacks

    @cached_property
    def every_node(self) -> list[NodeHardware]:
        """The default hardware, followed by that of each node in `nodes`."""
        return list(vars(self)["_hardware"].values())

    @cached_property
    def decays(self) -> bool:
        """Whether a waiting pair decays at any node."""
        return any(node.dephasing_rate for node in self.every_node)

    @cached_property
    def has_busy_memories(self) -> bool:
        """Whether any node has a `t2_busy`."""
        return any(node.t2_busy for node in self.every_node)

    @cached_property
    def has_store_errors(self) -> bool:
        """Whether any node has a `store_error`."""
        return any(node.store_error for node in self.every_node)

    @cached_property
    def swaps_are_perfect(self) -> bool:
        """Whether every swap succeeds and adds no error."""
        is_clean = all({node.swap_success, *node.swap_factors} == {1} for node in self.every_node)
        return is_clean and not self.longest_device_swap

    @cached_property
    def limits_memory(self) -> bool:
        """Whether any node has a limit on its qubits."""
        return any(node.memory is not None for node in self.every_node)

    @cached_property
    def limits_interfaces(self) -> bool:
        """Whether any node has a limit on the links that it attempts at once."""
        return any(node.interfaces is not None for node in self.every_node)

    @property
    def on_clock(self) -> bool:
        """Whether pairs wait for each other and for signals."""
        return self.timing == "clock"

    @cached_property
    def with_clock_timing(self) -> "Model":
        """The same hardware with `timing="clock"`."""
        return self if self.on_clock else self.replace(timing="clock")

    @property
    def on_the_clock(self) -> "Model":
        """A deprecated name for `with_clock_timing`."""
        warnings.warn("use Model.with_clock_timing", DeprecationWarning, stacklevel=2)
        return self.with_clock_timing

    @property
    def needs_q_tree(self) -> bool:
        """Whether pairs decay while they wait for each other, which only Q-TREE plans for."""
        return self.on_clock and self.decays

    def round_wait(self, hops: int, km: Any) -> Any:
        """Return the seconds that the kept pair waits after a round. `km` may be an array."""
        return self.round_time + km / KM_PER_SECOND if self.on_clock else self.round_time * hops

    def swap_wait(self, km: float) -> float:
        """Return the seconds that a pair spanning `km` waits after the swap that made it."""
        return self.swap_time + km / KM_PER_SECOND if self.on_clock else 0.0

    @cached_property
    def longest_device_swap(self) -> float:
        """The longest time that any node's device takes for a swap, or 0 without devices."""
        return max(node.swap_seconds for node in self.every_node)

    def device_swap_time(self, path: Sequence[Hashable]) -> float:
        """Return the seconds that the slowest device between a path's ends takes to swap."""
        if not self.longest_device_swap:
            return 0.0
        return max((self.node(node).swap_seconds for node in path[1:-1]), default=0.0)

    def swap_chance(self, nodes: Iterable[Hashable]) -> float:
        """Return the probability that the swaps at all of these nodes succeed."""
        if self.swaps_are_perfect:
            return 1.0
        return math.prod([self.node(node).swap_success for node in nodes], start=1.0)

    def coherence(self, seconds: float) -> float:
        """Return the fraction of a qubit's coherence left after a wait at a default node."""
        return math.exp(-seconds * self.node().dephasing_rate)

    def wait(self, pair: Correlations, seconds: float) -> Correlations:
        """Return a pair's correlations after both of its qubits have waited at default nodes."""
        return self.span().wait(pair, seconds)

    def purify(self, kept: Correlations, fresh: Correlations) -> tuple[Correlations, float]:
        """Return the kept pair after one successful round, and the success probability."""
        return self.span().purify(kept, fresh, self.round_time)

    # A pumping route's prediction is the product of one triple of factors for each hop and each
    # swap. The ladder searches work on those.

    def factors(self, pair: Correlations) -> Correlations:
        """Return the three factors that a hop's pair contributes to a route's fidelity.

        They are its correlations <XX>, -<YY> and <ZZ>, or under the product rule its fidelity three
        times. The factors of all hops and swaps are multiplied, and `fidelity` turns the three
        products into the route's fidelity.
        """
        if self.product_rule:
            fidelity = (1 + pair[0] + pair[1] + pair[2]) / 4
            return fidelity, fidelity, fidelity
        return pair

    @cached_property
    def swap_factors(self) -> Correlations:
        """The factors by which a swap at a default node multiplies a pair's correlations."""
        return self.node().swap_factors

    def swaps_along(self, path: Sequence[Hashable]) -> Correlations:
        """Return the factors by which all the swaps on a path multiply the correlations."""
        if self.swaps_are_perfect:
            return 1.0, 1.0, 1.0
        if not self.nodes:
            (x, y, z), count = self.swap_factors, len(path) - 2
            return x**count, y**count, z**count
        swaps = [self.node(node).swap_factors for node in path[1:-1]]
        x, y, z = map(math.prod, zip((1.0, 1.0, 1.0), *swaps, strict=True))
        seconds = self.device_swap_time(path)
        if seconds:
            return self.span(path[0], path[-1]).wait((x, y, z), seconds)
        return x, y, z

    def fidelity(self, x: float, y: float, z: float) -> float:
        """Return the fidelity that a product of factors predicts."""
        return (x + y + z) / 3 if self.product_rule else (1 + x + y + z) / 4

    def predict(self, hops: Iterable[Correlations], path: Sequence[Hashable] = ()) -> float:
        """Return the fidelity of a route whose hops have these factors, along this path."""
        hops = list(hops)
        x, y, z = self.swaps_along(path or [None] * (len(hops) + 1))
        for hx, hy, hz in hops:
            x, y, z = x * hx, y * hy, z * hz
        return self.fidelity(x, y, z)

    def loss(self, fidelity: float) -> float:
        """Return -ln(2F - 1), or -ln(F) under the product rule.

        A route's loss is at least the sum of its parts' losses, so a search can use it as a length.
        """
        sharpness = fidelity if self.product_rule else 2 * fidelity - 1
        return -math.log(sharpness) if sharpness > 1e-12 else 28.0  # just above -ln(1e-12)

    def least_of_like_hops(self, fidelity: float, hops: int) -> float:
        """Return a lower bound on the fidelity that identical hops need to reach `fidelity`."""
        sharpness = fidelity if self.product_rule else max(2 * fidelity - 1, 0)
        each = math.pow(sharpness, 1 / hops) * (1 - 1e-14)  # less, for rounding error
        return each if self.product_rule else (1 + each) / 2

    def ceiling(self, x: float, y: float, z: float, rest: float) -> float:
        """Return an upper bound on the fidelity after a swap with a pair of fidelity `rest`.

        This pair has the factors x, y and z. At best, the other pair's whole error cancels the
        likeliest error of this one.
        """
        cancelled = 0 if self.product_rule else (1 + 2 * max(x, y, z) - x - y - z) / 4
        return self.fidelity(x, y, z) * rest + cancelled * (1 - rest)


def _check_nodes(given: Any) -> Frozen:
    if not isinstance(given, Mapping):
        raise ModelError("nodes must have a table of keys for each node, as in [nodes.A]")
    nodes = {}
    for node, settings in given.items():
        with naming(f"node {node}"):
            if not isinstance(settings, Mapping):
                raise ModelError("its settings must be a table of keys")
            name = plain_text(node)
            if name in nodes:
                raise ModelError("it is listed twice")
            nodes[name] = check_settings(settings)
    return Frozen(nodes)


#: The built-in models, by name. `load_model` also knows the presets for routing on demand.
MODELS = {
    model.name: model
    for model in (
        Model("bit-flip", "parity", product_rule=True, name="paper"),
        Model("bit-flip", "parity", name="bit-flip"),
        Model("werner", "bbpssw", name="werner"),
        Model("werner", "dejmps", name="dejmps"),
    )
}
