"""Which error is largest on each measured link, and what a rotation gains on Aer."""

from collections.abc import Sequence

from physics.aer.runner import StepRunner
from physics.calibration.findings import Finding
from physics.lab.links import LinkEstimate
from router.hardware.rotations import best_rotation
from router.hardware.states import BELL_STATES
from router.operations.execution import RawLink
from router.operations.trees import Leaf, Purify, Tree


def judge_errors(
    runner: StepRunner, links: Sequence[LinkEstimate], cautious: bool
) -> list[Finding]:
    """Say for each link which rotation suits its errors, and what one and two rounds then give."""
    findings = []
    for link in links:
        state = link.cautious_state if cautious else link.state
        if not 0.5 < state[0] < 1:
            continue
        weight, name = max(zip(state[1:], BELL_STATES[1:], strict=True))
        largest = f"its largest error is {name}, at {weight:.4f}"
        if weight - min(state[1:]) < 5e-5:
            largest = "its three errors are equal"
        rotation = best_rotation(state, runner.model.protocol)
        leaves = (Leaf((link.source, link.destination), 4, each) for each in (rotation, ""))
        turned, plain = (_after_rounds(runner, leaf, RawLink(state)) for leaf in leaves)
        text = f"Quarter turns gain nothing: one and two rounds give {plain} on Aer."
        if turned != plain:
            text = (
                f"With quarter turns about {rotation}, one and two rounds give {turned} on Aer, "
                f"and without them {plain}."
            )
        findings.append(Finding("note", f"Link {link.name}: {largest}. {text}"))
    return findings


def _after_rounds(runner: StepRunner, leaf: Leaf, link: RawLink) -> str:
    once = Purify((leaf,))
    trees: list[Tree] = [once, Purify((once,))]
    pairs = runner.ends_of((tree, lambda _: link) for tree in trees)
    return " and ".join(f"{pair.fidelity:.4f}" for pair in pairs)
