"""The node or link that costs a failing route most, found by making each perfect in turn."""

from dataclasses import dataclass
from typing import Any

from physics.aer.stages import Stages
from router import Model, Route
from router.hardware.states import PERFECT
from router.operations.execution import RawLinks
from router.operations.prediction import predict
from router.operations.trees import Ends

# The router's formulas pick this many suspects for Aer to decide among. They cannot if there is
# noise that they do not know.
SUSPECTS = 2


@dataclass(frozen=True)
class Culprit:
    """What a route would gain most from having perfect.

    Attributes:
        nodes: The node, or the two ends of the link.
        fidelity: The route's fidelity on Aer if that node's gates, readout and memory, or that
            link's raw pairs, were perfect.
    """

    nodes: tuple[Any, ...]
    fidelity: float

    def __str__(self) -> str:
        return f"{'node' if len(self.nodes) == 1 else 'link'} {' - '.join(map(str, self.nodes))}"


def find_culprit(route: Route, links: RawLinks, stages: Stages, has_own_noise: bool) -> Culprit:
    """Return the node or link whose being perfect would raise a route's fidelity most."""

    def with_perfect(hop: Ends) -> RawLinks:
        return lambda ends: links(ends)._replace(state=PERFECT) if ends == hop else links(ends)

    cases: dict[tuple[Any, ...], tuple[RawLinks, Model]] = {
        hop: (with_perfect(hop), stages.model) for hop in route.hops
    }
    cases |= {(node,): (links, stages.model.perfect_at(node)) for node in route.path}
    suspects = list(cases)
    if not has_own_noise:
        suspects.sort(key=lambda each: -predict(route.tree, *cases[each])[-1].pair.fidelity)
        del suspects[SUSPECTS:]
    pairs = stages.pairs([stages.build(route.tree, *cases[each])[-1].pair for each in suspects])
    found = (Culprit(each, pair.fidelity) for each, pair in zip(suspects, pairs, strict=True))
    return max(found, key=lambda culprit: culprit.fidelity)
