"""Hardware models: what raw pairs are made of, and what rounds, waits and swaps do to them."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from router import checks
from router.errors import ModelError
from router.hardware.nodes import NodeHardware
from router.hardware.spans import Span
from router.hardware.states import Correlations, State

# How each kind of pair shares 1 - F among Phi-, Psi+ and Psi-.
PAIRS = {"bit-flip": (0, 1, 0), "phase-flip": (1, 0, 0), "werner": (1 / 3, 1 / 3, 1 / 3)}
PROTOCOLS = ("parity", "bbpssw", "dejmps")


@dataclass(frozen=True)
class Model:
    """The hardware that a plan is made for, or tested on.

    Attributes:
        pairs: What a link's 1 - F is made of: "bit-flip", "phase-flip" or "werner".
        protocol: The purification round: "parity", "bbpssw" or "dejmps".
        gate_error: The p of rho -> (1 - p) rho + p I/4, after each CX of a round or swap.
        readout_error: The chance that each readout of a round or swap is flipped.
        t2: Dephasing time of a memory in seconds, or None for a perfect memory.
        round_time: Seconds for which the kept pair dephases after each round.
        hold_time: Seconds for which a link's pair dephases before the swaps.
        swap_success: The chance that each swap succeeds.
        product_rule: Predict swaps as the paper does, by the product of the fidelities.
        name: The name shown in reports.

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

    def __post_init__(self) -> None:
        checks.one_of(self.pairs, "pairs", PAIRS, ModelError)
        checks.one_of(self.protocol, "protocol", PROTOCOLS, ModelError)
        ceilings = {"gate_error": 1, "readout_error": 0.5, "swap_success": 1}
        for key in (*ceilings, "round_time", "hold_time"):
            value = checks.number(
                getattr(self, key), key, 0, ceilings.get(key, math.inf), ModelError
            )
            object.__setattr__(self, key, value)
        checks.positive(self.swap_success, "swap_success", ModelError)
        if self.t2 is not None:
            object.__setattr__(self, "t2", checks.positive(self.t2, "t2", ModelError))
        if not isinstance(self.name, str):
            raise ModelError(f"name must be text, not {self.name!r}")
        if not isinstance(self.product_rule, bool):
            raise ModelError(f"product_rule must be true or false, not {self.product_rule!r}")
        if self.product_rule and (self.gate_error or self.readout_error):
            raise ModelError(
                "product_rule ignores noisy swaps: drop it, or the gate and readout errors"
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
        """Return the keys that `from_dict` takes."""
        return dataclasses.asdict(self)

    def exact(self) -> "Model":
        """Return the same hardware with exact swaps in place of the product rule."""
        if not self.product_rule:
            return self
        name = "bit-flip" if self.name == "paper" else self.name
        return dataclasses.replace(self, product_rule=False, name=name)

    def raw_state(self, fidelity: float, state: State | None = None) -> State:
        """Return the weights of a link's raw pair. The link's own `state` wins."""
        phase, bit, both = PAIRS[self.pairs]
        error = 1 - fidelity
        return state or (fidelity, error * phase, error * bit, error * both)

    def node(self, name: Hashable = None) -> NodeHardware:
        """Return the hardware at a node."""
        return self._usual_node

    def span(self, near: Hashable = None, far: Hashable = None) -> Span:
        """Return the hardware at the two ends of a pair."""
        return self._usual_span

    @cached_property
    def _usual_node(self) -> NodeHardware:
        return NodeHardware(self.gate_error, self.readout_error, self.t2, self.swap_success)

    @cached_property
    def _usual_span(self) -> Span:
        return Span(self.protocol, self._usual_node, self._usual_node)

    def swap_chance(self, nodes: Iterable[Hashable]) -> float:
        """Return the chance that a swap at each of these nodes succeeds."""
        return math.prod([self.node(node).swap_success for node in nodes], start=1.0)

    def coherence(self, seconds: float) -> float:
        """Return the share of one qubit's coherence that is left after a wait."""
        return math.exp(-seconds * self.node().dephasing_rate)

    def wait(self, pair: Correlations, seconds: float) -> Correlations:
        """Return a pair after both of its qubits have dephased."""
        return self.span().wait(pair, seconds)

    def purify(self, kept: Correlations, fresh: Correlations) -> tuple[Correlations, float]:
        """Return the kept pair after one successful round, and the chance of success."""
        return self.span().purify(kept, fresh, self.round_time)

    # A pumping route's prediction is the product of one triple of factors for each hop and each
    # swap. The ladder searches work on those.

    def factors(self, pair: Correlations) -> Correlations:
        """Return what a pair multiplies into a route's prediction."""
        if self.product_rule:
            fidelity = (1 + pair[0] + pair[1] + pair[2]) / 4
            return fidelity, fidelity, fidelity
        return pair

    @cached_property
    def swap_factors(self) -> Correlations:
        """What each swap multiplies into a route's prediction."""
        return self.node().swap_factors

    def fidelity(self, x: float, y: float, z: float) -> float:
        """Return the fidelity that a product of factors predicts."""
        return (x + y + z) / 3 if self.product_rule else (1 + x + y + z) / 4

    def predict(self, hops: Iterable[Correlations]) -> float:
        """Return the fidelity of a route whose hops have these factors."""
        (x, y, z), *rest = hops
        sx, sy, sz = self.swap_factors
        for hx, hy, hz in rest:
            x, y, z = x * sx * hx, y * sy * hy, z * sz * hz
        return self.fidelity(x, y, z)

    def loss(self, fidelity: float) -> float:
        """Return an additive measure of error: a route's is at least the sum of its parts'."""
        sharpness = fidelity if self.product_rule else 2 * fidelity - 1
        return -math.log(sharpness) if sharpness > 1e-12 else 28.0

    def ceiling(self, x: float, y: float, z: float, rest: float) -> float:
        """Return the most that these factors can give when joined to a pair of fidelity `rest`.

        At best, the other pair's whole error cancels the likeliest error of this one.
        """
        cancelled = 0 if self.product_rule else (1 + 2 * max(x, y, z) - x - y - z) / 4
        return self.fidelity(x, y, z) * rest + cancelled * (1 - rest)


MODELS = {
    model.name: model
    for model in (
        Model("bit-flip", "parity", product_rule=True, name="paper"),
        Model("bit-flip", "parity", name="bit-flip"),
        Model("werner", "bbpssw", name="werner"),
        Model("werner", "dejmps", name="dejmps"),
    )
}
