"""`calibrate`: everything that Aer and the lab can say of a model, a network and a plan."""

import dataclasses
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import networkx as nx
import pydantic

from physics.aer.runner import Progress, StepRunner
from physics.calibration import comparisons
from physics.calibration.comparisons import ChainPoint, Ladder, NodeCheck, RoundPoint
from physics.calibration.errors import judge_errors
from physics.calibration.findings import (
    Finding,
    judge_formulas,
    judge_links,
    judge_paper,
    judge_plan,
    judge_unsuited,
)
from physics.given_links import moved_onto
from physics.in_a_slot.verdicts import Verification
from physics.lab.links import LinkEstimate, measured_network
from physics.lab.measurements import read_measurements
from physics.on_demand.verdicts import ScheduleVerification
from physics.verification import verify_moved
from router import MODELS, FileError, Model, Plan, Schedule, checks, load_model
from router.algorithms.prepared import model_for
from router.formats.schedules import plan_or_schedule_from_dict
from router.hardware.loading import ModelLike, warn_of_idle_keys
from router.io.documents import parse_json
from router.io.fields import as_node, check_version
from router.io.files import FilePath, decode, naming, read_bytes
from router.io.records import Record, Tabular
from router.io.text import plain_text
from router.limits import MAX_PAIRS
from router.operations.execution import RawLink
from router.plans.auditing import check_plan
from router.topology.graphs import Graph, Node, check_graph, check_link, check_link_at_one_setting
from router.topology.hardware import check_names, warn_of_other_names
from router.topology.link_values import link_length, slot_facts, slot_time_of
from router.version import __version__

FORMAT = "bellroute-calibration"
# A calibration has the version of its model, and that of a schedule is version 3 at least. It is 5
# once the schedule's turns are verified.
VERSION = 5
# The share of a link's errors that may be other than bit flips, for the paper's model to suit it.
OTHER_ERRORS = 0.1
# A graph with this attribute has all the links that there are, even if each of them was measured.
IS_WHOLE = "is_whole"


@dataclass(frozen=True, repr=False)
class Calibration(Tabular):
    """The result of `calibrate`.

    Attributes:
        model: The hardware.
        findings: The conclusions in plain words. Those about the plan come first.
        rounds: One purification round by formula and on Aer, for a grid of input fidelities.
        ladders: The fidelity after 0, 1, 2, ... rounds of pumping, for a few raw fidelities.
        chains: Swap chains of increasing length, by formula and on Aer.
        links: The same pumping ladder for each link of the network.
        measurements: The estimate of each link for which there is lab data.
        verification: The verification of the plan or the schedule, if one was given.
        seed: The seed of the shots and the simulations.
        versions: The versions of Python and of the packages that were used.
        nodes: One round and one swap at each node that has hardware of its own.
        plan: The plan or the schedule, if one was given.
        network: The network, if one was given. `to_dict` leaves it out.
    """

    model: Model
    findings: tuple[Finding, ...]
    rounds: tuple[RoundPoint, ...]
    ladders: tuple[Ladder, ...]
    chains: tuple[ChainPoint, ...]
    links: tuple[Ladder, ...]
    measurements: tuple[LinkEstimate, ...]
    verification: Verification | ScheduleVerification | None
    seed: int
    versions: dict[str, str]
    nodes: tuple[NodeCheck, ...] = ()
    plan: Any = dataclasses.field(default=None, compare=False)
    network: Any = dataclasses.field(default=None, compare=False)

    @property
    def advised_links(self) -> list[Ladder]:
        """The ladders in `links` that are valid as advice on purification.

        The model "paper" knows only bit flips, so links with measured phase errors are left out.
        """
        return _advised(self.links, self.measurements, self.model)

    @property
    def formula_findings(self) -> list[Finding]:
        """The findings that compare the formulas with Aer."""
        ladders = self.ladders + self.links
        found = judge_formulas(self.model, self.rounds, ladders, self.chains, self.nodes)
        return found + [f for f in judge_paper(self.rounds, self.chains) if f in self.findings]

    @property
    def ok(self) -> bool:
        """Whether no finding has the status "breaks" or "inconclusive"."""
        return all(finding.status in ("holds", "note") for finding in self.findings)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each finding. For the routes, use `verification.to_records`."""
        return [dict(vars(finding)) for finding in self.findings]

    def _headline(self) -> str:
        return (
            f"{'ok' if self.ok else 'not ok'} on {self.model.name}, {len(self.findings)} findings"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute calibrate --json` prints, and `read_calibration` reads."""
        fields = dataclasses.asdict(
            dataclasses.replace(self, verification=None, plan=None, network=None)
        )
        del fields["network"]
        fields["plan"] = self.plan and self.plan.to_dict()
        fields["model"] = self.model.to_dict()
        fields["verification"] = self.verification and self.verification.to_dict()
        version = max(
            self.model.version, self.verification.least_version if self.verification else 1
        )
        return {"format": FORMAT, "version": version, "ok": self.ok} | fields


def calibrate(
    network: Any = None,
    plan: Plan | Schedule | None = None,
    model: ModelLike | None = None,
    *,
    measurements: FilePath | Iterable[LinkEstimate] = (),
    cautious: bool = True,
    confidence: float = 0.95,
    joint: bool = False,
    shots: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    drift: float | None = None,
) -> Calibration:
    """Compare a model's formulas with Aer, and optionally check a network's links and a plan.

    Args:
        network: A graph. For each link, the result then shows what each round of pumping gives.
            Links need a fidelity, and a capacity limits the rounds. A plan or a schedule is
            verified on these links, and a finding says how they differ from its own. A link that is
            missing or dead fails the routes that use it. If there is no network, the plan may be
            passed as this argument.
        plan: A plan or a schedule to verify. With a schedule, pumping is not shown for each link,
            since those figures apply to a time slot.
        model: The hardware. By default it is the plan's, or else "paper".
        measurements: A file of lab data, or estimates from `estimate_link`. Their states replace
            those of the network's links, and of the plan's.
        cautious: Use each measured link's cautious state, in which every error is at its upper
            confidence limit, rather than the best estimate.
        confidence: The confidence level of the intervals and the cautious states.
        joint: Make that level hold for all the links of a file of lab data at once.
        shots: Also run each of the plan's routes this many times, as for `verify`.
        seed: The seed of the shots.
        progress: Called with the number of links or routes done, and the total.
        drift: The drift of the source for a file of lab data, as for `read_measurements`.

    Returns:
        The findings in words, with all the figures behind them.

    Raises:
        BellrouteError: On bad input.

    >>> calibrate(model="werner").ok
    True
    """
    if plan is None and isinstance(network, Plan | Schedule):
        network, plan = None, network
    is_on_demand = isinstance(plan, Schedule)
    if plan is not None and not is_on_demand:
        check_plan(plan)
    hardware = load_model(model or (plan.model if plan else model_for(network, None)))
    if isinstance(measurements, str | os.PathLike):
        measurements = read_measurements(
            measurements, confidence=confidence, joint=joint, drift=drift
        )
    is_whole = network is not None
    estimates = tuple(measurements)
    has_all_links = is_whole and not _is_just_measured(check_graph(network), estimates)
    if estimates:
        network = measured_network(estimates, network, cautious=cautious)
    network = nx.Graph() if network is None else check_graph(network)
    if is_whole:
        check_names(hardware, _with_nodes_of(network, plan))
    elif not plan:
        warn_of_other_names(hardware, network)
    moved = moved_onto(plan, network, has_all_links) if plan else None
    links = [] if is_on_demand else _raw_links(network, hardware)

    runner = StepRunner(hardware)
    if not plan:
        warn_of_idle_keys(hardware, False, slot_facts(network)[1])
    standard = [
        (RawLink(hardware.raw_state(f)), comparisons.LADDER_ROUNDS + 1, None)
        for f in comparisons.LADDER_FIDELITIES
    ]
    rounds = comparisons.compare_rounds(runner, hardware)
    ladders = comparisons.compare_ladders(runner, hardware, standard)
    chains = comparisons.compare_chains(runner, hardware)
    link_ladders = comparisons.compare_ladders(runner, hardware, links, progress)
    advised = _advised(link_ladders, estimates, hardware)
    nodes = comparisons.compare_nodes(runner, hardware)
    verification = None
    if moved:
        verification = verify_moved(
            moved,
            hardware,
            shots=shots,
            seed=seed,
            confidence=confidence,
            progress=progress,
            with_losses=True,
        )
    findings = [
        *(judge_plan(verification) if verification else []),
        *judge_formulas(hardware, rounds, ladders + link_ladders, chains, nodes),
        *([] if is_on_demand else judge_paper(rounds, chains)),
        *judge_links(advised, estimates),
        *judge_errors(runner, estimates, cautious),
        *judge_unsuited(len(link_ladders) - len(advised)),
    ]
    packages = ("qiskit", "qiskit-aer", "networkx", "numpy")
    versions = {"python": platform.python_version(), "bellroute": __version__} | {
        name: metadata.version(name) for name in packages
    }
    return Calibration(
        model=hardware,
        findings=tuple(findings),
        rounds=rounds,
        ladders=ladders,
        chains=chains,
        links=link_ladders,
        measurements=estimates,
        verification=verification,
        seed=checks.seed(seed),
        versions=versions,
        nodes=nodes,
        plan=plan,
        network=network if has_all_links or (network and not plan) else None,
    )


def _is_just_measured(network: Graph, estimates: Sequence[LinkEstimate]) -> bool:
    """Tell whether a network was made of measured links alone, and so says nothing of others."""
    if network.graph.get(IS_WHOLE) or not 0 < len(network.edges) <= len(estimates):
        return False
    return all("state" in link for link in network.edges.values())


def _with_nodes_of(network: Graph, plan: Plan | Schedule | None) -> Graph:
    """Return a network with the nodes that a plan knows, which a cut may have taken out of it."""
    if plan is None:
        return network
    known = network.copy()
    known.add_nodes_from([*plan.model.nodes, *(n for route in plan.routes for n in route.path)])
    return known


def _advised(
    ladders: Sequence[Ladder], estimates: Sequence[LinkEstimate], model: Model
) -> list[Ladder]:
    """Leave out the ladders of the paper's model for links measured to have phase errors.

    Its round finds bit flips alone, so its ladder would mislead on those.
    """
    if model != MODELS["paper"]:
        return list(ladders)
    unsuited = {
        frozenset(map(plain_text, (link.source, link.destination)))
        for link in estimates
        if link.state[1] + link.state[3] > OTHER_ERRORS * (1 - link.state[0]) + 1e-9
    }
    return [each for each in ladders if frozenset(map(plain_text, each.link or ())) not in unsuited]


def _raw_links(network: Graph, model: Model) -> list[tuple[RawLink, int, tuple[Node, Node]]]:
    """Return each link with its capacity and its ends. A dead one needs no fidelity."""
    links = []
    for node, other, given in network.edges(data=True):
        capacity = MAX_PAIRS if given.get("capacity") is None else given["capacity"]
        if given.get("fidelity") is None and 0 in (capacity, given.get("rate")):
            continue
        values = check_link(node, other, given | {"capacity": capacity}, complete=True)
        ends = node, other
        own = check_link_at_one_setting(*ends, given) | {"length": link_length(network, *ends)}
        link = RawLink.of(ends, own, model, slot_time_of(network))
        links.append((link, values["capacity"], ends))
    return links


def read_calibration(path: FilePath) -> Calibration:
    """Return the calibration that was saved from `Calibration.to_dict` as JSON.

    Args:
        path: The file.

    Returns:
        The calibration.

    Raises:
        BellrouteError: If the file cannot be read, or is damaged.
    """
    with naming(path):
        document = parse_json(decode(read_bytes(path)))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FileError(f'not a calibration: its "format" is not "{FORMAT}"')
        check_version(document, VERSION)
        try:
            found = pydantic.TypeAdapter(Calibration).validate_python(document)
        except pydantic.ValidationError as error:
            first = error.errors()[0]
            raise FileError(
                f"damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}"
            ) from None
        routes: Sequence[Any] = found.verification.routes if found.verification else ()
        if (
            len(found.rounds)
            != len({p.x1 for p in found.rounds}) * len({p.x2 for p in found.rounds})
            or not (
                found.rounds
                and found.chains
                and all(getattr(route, "links", True) and route.path for route in routes)
            )
            or not all(
                0 <= each.best_round < len(each.rungs) for each in found.ladders + found.links
            )
        ):
            raise FileError("damaged: some of its results are missing")
        with naming("its plan"):
            plan = None if found.plan is None else plan_or_schedule_from_dict(found.plan)
        if plan and [route.path for route in plan.routes] != [
            tuple(map(as_node, r.path)) for r in routes
        ]:
            raise FileError("damaged: its verification is of another plan")
        return dataclasses.replace(found, plan=plan, network=None)
