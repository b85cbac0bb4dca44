"""What a calibration shows, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import router
from physics.calibration.comparisons import (
    ChainPoint,
    Ladder,
    NodeCheck,
    PairComparison,
    RoundPoint,
)
from physics.lab.links import LinkEstimate
from physics.verdicts import TOLERANCE, BaseVerification
from router.errors import counted, listed
from router.plans.plan import requests_text, unmet_text


@dataclass(frozen=True)
class Finding:
    """One conclusion of a calibration.

    Attributes:
        status: "holds", "breaks" or "inconclusive" for a check, and "note" for a remark.
        text: The conclusion in words.
    """

    status: str
    text: str


def judge_plan(verification: BaseVerification) -> list[Finding]:
    """Say whether the routes of a plan or a schedule keep their promises, and what is unmet."""
    running = [route for route in verification.routes if not route.lost]
    findings = (
        [_judge_thresholds(verification, running)] if running or not verification.routes else []
    )
    faults = _lost_routes(verification)
    faults += [Finding(*each) for each in verification.faults()] + _doubts(verification)
    if faults:
        findings = [*faults, *(each for each in findings if each.status != "holds")]
    findings += [Finding("note", text) for text in verification.notes()]
    if verification.unmet:
        findings.append(Finding("note", unmet_text(verification.unmet, verification.names)))
    elif verification.met:
        findings.append(Finding("note", verification.met_text()))
    if verification.network_notes is not None:
        findings += [Finding("note", text) for text in verification.network_notes]
        findings += _lost_service(verification)
    return findings


def _lost_routes(verification: BaseVerification) -> list[Finding]:
    """Say which routes fail for each link that is missing or dead."""
    numbers: dict[str, list[int]] = {}
    for number, route in enumerate(verification.routes, 1):
        for why in route.lost:
            numbers.setdefault(why, []).append(number)
    findings = []
    for why, own in numbers.items():
        routes = f"routes {listed(own, 30)} give" if len(own) > 1 else f"route {own[0]} gives"
        findings.append(Finding("breaks", f"{why[0].upper()}{why[1:]}, so {routes} no pairs."))
    return findings


def _lost_service(verification: BaseVerification) -> list[Finding]:
    """Say who gets nothing on a network that was given, and whether to plan again for it."""
    requests, texts = verification.requests, []
    cut_off = [each.request for each in requests if each.stated_delivered and each.delivered == 0]
    if cut_off:
        texts.append(f"All service is lost for {requests_text(cut_off, verification.names)}.")
    unmet = verification.unmet or ()
    if verification.verdict == "fail" or any(requests[place].was_met for place in unmet):
        command = "schedule" if verification.per == "second" else "route"
        texts.append(f"Plan again on this network, with `bellroute {command}`.")
    return [Finding("note", " ".join(texts))] if texts else []


def _judge_thresholds(verification: BaseVerification, routes: Sequence[Any]) -> Finding:
    verdicts = [route.threshold_verdict for route in routes]
    hardware = f"on model {verification.model.name}"
    if not routes:
        return Finding("note", "There are no routes to verify.")
    failed = [route for route, verdict in zip(routes, verdicts, strict=True) if verdict == "fail"]
    unsure = verdicts.count("inconclusive")
    worst = min(failed or routes, key=lambda route: route.margin)
    noun = "route" if len(routes) == len(verification.routes) else "remaining route"
    of_all = f"of {counted(len(routes), noun)}"
    if failed:
        more = f" Another {unsure} are inconclusive." if unsure else ""
        return Finding(
            "breaks",
            f"The threshold is missed by {len(failed)} {of_all} {hardware}. The worst gives "
            f"{worst.min_fidelity + worst.margin:.4f} where {worst.min_fidelity:g} was asked for."
            + more,
        )
    if unsure:
        return Finding(
            "inconclusive", f"{verification.why_unsure} to decide {unsure} {of_all} {hardware}."
        )
    return Finding(
        "holds",
        f"The threshold is met by {len(routes)} {of_all} {hardware}. "
        f"The smallest margin is {max(worst.margin, 0):.4f}.",
    )


def _doubts(verification: BaseVerification) -> list[Finding]:
    doubted = [route for route in verification.routes if route.doubts and route.meets_threshold]
    if not doubted:
        return []
    text = (
        f"The verdict on {counted(len(doubted), 'route')} is inconclusive, since it rests on link "
        f"figures that cannot be trusted ({doubted[0].doubts[0]})."
    )
    return [Finding("inconclusive", text)]


def judge_formulas(
    model: router.Model,
    rounds: Sequence[RoundPoint],
    ladders: Sequence[Ladder],
    chains: Sequence[ChainPoint],
    nodes: Sequence[NodeCheck],
) -> list[Finding]:
    """Say whether the model's formulas agree with Aer."""
    rungs: list[PairComparison] = [rung for ladder in ladders for rung in ladder.rungs]
    gaps = [point.simulated - point.predicted for point in chains]
    findings = [
        _agreement("One round's fidelity and success", [point.error for point in rounds]),
        _agreement("Pumping ladders", [rung.error for rung in rungs]),
    ]
    if model.product_rule and min(gaps) >= -TOLERANCE:
        text = f"The product rule never overstates a swap: Aer is up to {max(gaps):.4f} above it."
        findings.append(Finding("holds", text))
    else:
        findings.append(_agreement("Swap chains", [abs(gap) for gap in gaps]))
    if nodes:
        errors = [each.error for node in nodes for each in (node.round, node.swap)]
        findings.append(_agreement("The nodes' own rounds and swaps", errors))
        usual = "The other formulas were tried on a node with no hardware of its own."
        findings.append(Finding("note", usual))
    return findings


def judge_paper(rounds: Sequence[RoundPoint], chains: Sequence[ChainPoint]) -> list[Finding]:
    """Say how far the paper's formulas overstate what this hardware gives, if they do."""
    by_round = max(router.purified_fidelity(p.x1, p.x2) - p.simulated for p in rounds)
    by_chain = max(point.product_rule - point.simulated for point in chains)
    over = [
        f"{what} by up to {gap:.4f}"
        for what, gap in (("one round's fidelity", by_round), ("a swap chain's", by_chain))
        if gap > TOLERANCE
    ]
    text = f"On this hardware the paper's formulas overstate {', and '.join(over)}."
    return [Finding("note", text)] if over else []


def judge_links(ladders: Sequence[Ladder], estimates: Sequence[LinkEstimate]) -> list[Finding]:
    """Say what a user should know of particular links."""
    notes = []
    flat = sum(ladder.best_round == 0 for ladder in ladders)
    if flat:
        notes.append(f"Purification gains nothing on {flat} of {counted(len(ladders), 'link')}.")
    for link in estimates:
        name = f"Link {link.name}"
        if link.rotation is not None:
            has = "has at least" if link.unmeasured else "has"
            notes.append(
                f"{name} has fidelity {link.fidelity:.4f} if {link.destination} applies "
                f"{link.gate} to each pair, as plans assume. Without it, it {has} "
                f"{link.unrotated_fidelity:.4f}, and with the best Pauli, {link.pauli}, "
                f"{link.pauli_fidelity:.4f}."
            )
        elif link.pauli != "I":
            notes.append(
                f"{name} makes {link.bell_state}. "
                f"Plans assume that one end applies {link.pauli} to each pair."
            )
        if link.drift_source:
            notes.append(f"{name} {link.drift_text}.")
        if link.unmeasured:
            notes.append(
                f"{name} has only bounds on its fidelity, {link.low:.4f} to {link.high:.4f}, and "
                "the figure shown is the lowest that fits the data. "
                f"Measuring {link.unmeasured} would narrow them."
            )
        if link.clipped and link.rotation is None:
            notes.append(f"{name} has unphysical data, so its negative weights were clipped to 0.")
        notes += [f"{name} has an interval that cannot be trusted: {why}." for why in link.caveats]
        if link.cautious_state[0] <= 0.5:
            note = (
                f"{name} is not shown to be entangled, so its cautious state cannot be routed on."
            )
            if not link.rotation:
                note += " All nine bases would show whether it is only rotated."
            notes.append(note)
    return [Finding("note", text) for text in notes]


def judge_unsuited(count: int) -> list[Finding]:
    """Say that so many measured links get no advice, as the paper's model does not fit them."""
    if not count:
        return []
    text = (
        f"No advice on purification is given for {counted(count, 'link')} with phase errors, which "
        "the model 'paper' does not include. Give your hardware as --model, or try --model dejmps."
    )
    return [Finding("note", text)]


def _agreement(what: str, errors: list[float]) -> Finding:
    holds = max(errors) <= TOLERANCE
    return Finding(
        "holds" if holds else "breaks",
        f"{what} {'agree' if holds else 'disagree'} with Aer: "
        f"the largest of {len(errors):,} differences is {max(errors):.1e}.",
    )
