"""What must be built: the worst hardware on which the requests are still met."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import router
from bellroute.questions.dials import DIALS, Dial, turned
from bellroute.questions.probing import Progress, probing, stored, verified
from bellroute.regimes import Planned, regime_for, regime_of
from router import checks
from router.algorithms.prepared import model_for
from router.errors import listed, quiet
from router.hardware.loading import ModelLike
from router.io.files import FilePath
from router.io.records import Record, Tabular
from router.topology.graphs import Graph, Node, check_graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bellroute.questions.probing import Verified

# The limit is found to this share of itself, or of its distance from perfect. Planners with a time
# limit are too slow for that: they stop at the coarser share, and their last plan is then tried as
# it stands. A schedule has no fidelity to spare, so its search ends at the coarser share.
CLOSE, CLOSE_FOR_PLANNERS = 1e-3, 0.02


@dataclass(frozen=True)
class Trial:
    """One value of the parameter that `tolerance` tried.

    Attributes:
        value: The value.
        met: Whether a plan was found in which every request is met.
        throughput: The plan's throughput, with each request capped at its demand. On demand it
            equals `delivered`, and both are in pairs per second.
        delivered: The plan's mean delivered pairs, capped in the same way.
        chance_met: The lowest probability, among the requests, of getting all their pairs in a time
            slot or by their deadline.
    """

    value: float
    met: bool
    throughput: float
    delivered: float
    chance_met: float | None = None

    @classmethod
    def of(cls, value: float, plan: Planned) -> "Trial":
        """Return the trial for a value, from the plan or the schedule made at that value."""
        requests: Sequence[Any] = plan.requests
        chances = [each.chance_met for each in requests if each.chance_met is not None]
        return cls(
            value,
            met=_shortfall(plan) is None,
            throughput=getattr(plan, "throughput", plan.delivered),
            delivered=plan.delivered,
            chance_met=min(chances, default=None),
        )


def _shortfall(plan: Planned) -> str | None:
    """Return why a plan does not meet the requests, or None if it does.

    A request for all that can be had is not met by next to nothing.
    """
    if plan.unmet:
        return plan.requests[plan.unmet[0]].shortfall or "it is not met on this hardware"
    return regime_of(plan).questions.too_little(plan)


@dataclass(frozen=True, repr=False)
class Tolerance(Tabular):
    """The worst value of a hardware parameter at which `tolerance` could meet the requests.

    Attributes:
        key: The parameter that was varied.
        node: The node at which it was varied, or None for everywhere.
        limit: The worst value at which the requests were met, or None if they never were.
        trials: Every value tried, best first.
        plan: The plan or the schedule that meets the requests at the limit.
        verification: That plan's verification on Aer, if that was asked for.
        shortfall: If the requests were never met, the reason at the best value.
        on_demand: Whether the requests were of type `Demand`, so that schedules were made.
    """

    key: str
    node: Node | None
    limit: float | None
    trials: tuple[Trial, ...]
    plan: Planned | None
    verification: "Verified | None" = None
    shortfall: str | None = None
    on_demand: bool = False

    @property
    def outcome(self) -> str:
        """The result: "never" or "always" if no trial or every trial was met, else "limit"."""
        is_always = all(trial.met for trial in self.trials)
        return "never" if self.limit is None else "always" if is_always else "limit"

    @property
    def exceptions(self) -> list[float]:
        """The values better than the limit at which the requests were not met."""
        last = max((place for place, trial in enumerate(self.trials) if trial.met), default=0)
        return [trial.value for trial in self.trials[:last] if not trial.met]

    @property
    def ok(self) -> bool:
        """Whether the plan at the limit has not failed on Aer."""
        return not self.verification or (self.verification.ok and self.verification.met)

    def sentence(self) -> str:
        """Return the answer in words."""
        best, worst = self.trials[0].value, self.trials[-1].value
        what = self.key + ("" if self.node is None else f" at {self.node}")
        if self.limit is None:
            return f"The requests are never met, even with {what} {best:g}: {self.shortfall}."
        often = regime_of(self.plan).questions.what_met_means(self.plan)
        if self.outcome == "always":
            return f"The requests are always met, even with {what} {worst:g}.{often}"
        how_far = f"{'up' if worst > best else 'down'} to {self.limit:.7g}"
        if self.exceptions:
            how_far += f", but not at {listed(f'{value:.7g}' for value in self.exceptions)}"
        return f"The requests are met with {what} {how_far}.{often}"

    def to_records(self) -> list[Record]:
        """Return a flat dict for each trial."""
        return [dict(vars(trial)) for trial in self.trials]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute tolerance --json` prints."""
        keys = "key", "node", "limit", "outcome", "exceptions", "shortfall"
        regime = regime_for(self.on_demand)
        return (
            {"format": "bellroute-tolerance", "version": regime.answer_version}
            | {key: getattr(self, key) for key in keys}
            | {"trials": self.to_records()}
            | stored(self.plan, regime)
            | {"verification": self.verification and self.verification.to_dict()}
        )

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw it, and save the picture if `path` is given."""
        from bellroute.plots.questions import plot_tolerance

        varied = f"{self.key} {'everywhere' if self.node is None else f'at {self.node}'}"
        is_linear = bool(DIALS[self.key].perfect)
        return plot_tolerance(self.to_records(), self.limit, varied, is_linear, path)

    def _headline(self) -> str:
        return self.sentence()


def tolerance(
    graph: Graph,
    requests: Iterable[router.Request] | Iterable[router.Demand],
    vary: str,
    model: ModelLike | None = None,
    *,
    node: Node | None = None,
    algorithm: str | Callable[..., Any] | None = None,
    verify: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Tolerance:
    """Find the worst value of one hardware parameter at which every request is met.

    The search first plans at about a dozen values across the whole range, since a heuristic may
    fail at one value and succeed at a worse one. It then bisects between the worst value that
    worked and the next. The limit is a value for which a plan was found, so the true limit is no
    stricter.

    Args:
        graph: The network, as for `router.route`.
        requests: `Request` objects for plans, or `Demand` objects for schedules. One that asks for
            as many pairs as possible counts as met if it gets at least one pair in 200 time slots,
            or on demand one pair a minute.
        vary: The parameter: "gate_error", "readout_error", "t1", "t2", "memory", "swap_success",
            "round_time", "swap_time", "hold_time", "t2_busy", "store_error" or "link_fidelity". In
            a time slot it may also be "capacity"; on demand "link_rate", "interfaces" or
            "restart_time"; and with pipelines "modes". A node's `t2` is kept at or below twice its
            `t1`, and its `t2_busy` at or below its `t2`.
        model: The rest of the hardware.
        node: Vary the parameter only at this node, or on its links. By default it is set
            everywhere.
        algorithm: As for `router.route`. By default "q-path", or "q-tree" with clock timing.
        verify: Verify the plan at the limit on Aer.
        progress: Called with the number of values tried, and an estimate of the total.
        **options: The options of the algorithm, or of `router.schedule`. Without a `work_limit` or
            a `time_limit`, each plan gets 0.5 units of work, or 4 with pipelines.

    Returns:
        The limit, its plan, and every trial.

    Raises:
        BellrouteError: On bad input.

    >>> import networkx as nx
    >>> chain = router.fill_links(nx.path_graph(3), 1.0, 1)
    >>> round(tolerance(chain, [router.Request(0, 2, 0.9)], "gate_error").limit, 3)
    0.133
    """
    dial = DIALS[checks.one_of(vary, "parameter to vary", DIALS)]
    graph, model = check_graph(graph), model_for(graph, model)
    node = None if node is None else router.find_node(graph, node)
    wanted = checks.sequence(requests, "requests", router.RequestError)
    if not wanted:
        raise router.RequestError("a tolerance needs at least one request")
    regime = regime_of(wanted[0])
    questions = regime.questions
    if vary in questions.FOREIGN_KEYS:
        raise router.OptionError(f"{vary} only has an effect {questions.OTHER_REGIME}")
    _, best_model = turned(graph, model, vary, dial.values[0], node)
    _, worst_model = turned(graph, model, vary, dial.values[-1], node)
    if why := questions.why_idle(vary, graph, worst_model, options):
        raise router.OptionError(why)
    planner, is_timed = questions.planner(algorithm, best_model, options)
    plans: dict[float, Planned] = {}

    def attempt(value: float, worked: float | None, may_plan: bool) -> bool:
        known = None if worked is None else plans[worked]
        if progress:
            progress(len(plans), max(len(dial.values) + 20, len(plans) + 1))
        network, hardware = turned(graph, model, vary, value, node)
        with probing():
            plan = known and _replayed(known, network, hardware)
            if may_plan and (not plan or _shortfall(plan)):
                plan = planner(network, wanted, model=hardware)
        if plan:
            plans[value] = plan
        return bool(plan and not _shortfall(plan))

    closeness = CLOSE_FOR_PLANNERS if regime.on_demand else CLOSE
    worst_met = _search(dial, attempt, closeness, is_timed)
    tried = sorted(
        plans.items(), reverse=dial.values[0] > dial.values[-1], key=lambda each: each[0]
    )
    trials = tuple(Trial.of(value, plan) for value, plan in tried)
    if worst_met is None:
        shortfall = _shortfall(tried[0][1])
        return Tolerance(
            vary, node, None, trials, plan=None, shortfall=shortfall, on_demand=regime.on_demand
        )
    plan = plans[worst_met]
    return Tolerance(
        vary,
        node,
        worst_met,
        trials,
        plan,
        verification=verified(plan, verify),
        on_demand=regime.on_demand,
    )


def _replayed(plan: Planned, graph: Graph, model: router.Model) -> Planned | None:
    """Return the same routes on other hardware, or None if they no longer fit or hold."""
    with contextlib.suppress(router.AuditError, router.LimitError), quiet():
        return regime_of(plan).questions.replayed(plan, graph, model)
    return None


def _search(
    dial: Dial,
    attempt: Callable[[float, float | None, bool], bool],
    closeness: float,
    is_timed: bool,
) -> float | None:
    """Return the worst value that meets the requests: from a scan, and then by bisection.

    Args:
        dial: What varies.
        attempt: Tells whether they are met at a value. It first replays the plan of a value that
            has worked, and plans anew only if its last argument allows.
        closeness: How closely the limit is wanted.
        is_timed: Whether the planner is slow. Then the last digits come from replays alone.
    """
    worst_met = None
    for value in reversed(dial.values):
        if attempt(value, worst_met, True) and worst_met is None:
            worst_met = value
    if worst_met is None or worst_met == dial.values[-1]:
        return worst_met
    failed = dial.values[dial.values.index(worst_met) + 1]
    while (middle := dial.between(worst_met, failed, closeness)) is not None:
        may_plan = not is_timed or bool(dial.between(worst_met, failed, CLOSE_FOR_PLANNERS))
        if attempt(middle, worst_met, may_plan):
            worst_met = middle
        else:
            failed = middle
    return worst_met
