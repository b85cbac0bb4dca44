"""What must be built: the worst hardware on which the requests are still met."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import router
from bellroute.questions.dials import DIALS, turned
from bellroute.questions.probing import Progress, probing, verified
from router import Plan, checks
from router.errors import listed
from router.hardware.loading import ModelLike
from router.io.files import FilePath
from router.io.records import Record, Tabular
from router.routing import SOLVER_MODULES
from router.topology.graphs import Graph, Node, check_graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from physics import Verification

# The limit is found to this share of itself. The timed planners are asked only until the second;
# from there on, their best plan is tried as it stands.
CLOSE, CLOSE_FOR_PLANNERS = 1e-6, 0.02


@dataclass(frozen=True)
class Trial:
    """One value that `tolerance` tried.

    Attributes:
        value: The value.
        met: Whether a plan was found in which every request's throughput meets its demand.
        throughput: That of the plan, each request capped at its demand.
        delivered: Its delivered pairs, likewise.
    """

    value: float
    met: bool
    throughput: float
    delivered: float


@dataclass(frozen=True, repr=False)
class Tolerance(Tabular):
    """What `tolerance` found.

    Attributes:
        key: What was varied.
        node: Where, or None for everywhere.
        limit: The worst value at which the requests were met, or None if they never were.
        trials: Every value tried, best first.
        plan: The plan that meets them at the limit.
        verification: That plan on Aer, if that was asked for.
        shortfall: If they were never met, why not at the best value.
    """

    key: str
    node: Node | None
    limit: float | None
    trials: tuple[Trial, ...]
    plan: Plan | None
    verification: "Verification | None" = None
    shortfall: str | None = None

    @property
    def outcome(self) -> str:
        """Either "never", "always" or "limit"."""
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
        if self.outcome == "always":
            return f"The requests are always met, even with {what} {worst:g}."
        but = f", but not at {listed(f'{value:.7g}' for value in self.exceptions)}"
        how_far = f"{'up' if worst > best else 'down'} to {self.limit:.7g}"
        return f"The requests are met with {what} {how_far}{but * bool(self.exceptions)}."

    def to_records(self) -> list[Record]:
        """Return a flat dict for each trial."""
        return [dict(vars(trial)) for trial in self.trials]

    def to_dict(self) -> dict[str, Any]:
        """Return what `bellroute tolerance --json` prints."""
        keys = "key", "node", "limit", "outcome", "exceptions", "shortfall"
        return (
            {"format": "bellroute-tolerance", "version": 1}
            | {key: getattr(self, key) for key in keys}
            | {"trials": self.to_records(), "plan": self.plan and self.plan.to_dict()}
            | {"verification": self.verification and self.verification.to_dict()}
        )

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw it, and save the picture if `path` is given."""
        from bellroute.plots.questions import plot_tolerance

        return plot_tolerance(self, path)

    def _headline(self) -> str:
        return self.sentence()


def tolerance(
    graph: Graph,
    requests: Iterable[router.Request],
    vary: str,
    model: ModelLike = "paper",
    *,
    node: Node | None = None,
    algorithm: str | Callable[..., Any] | None = None,
    verify: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Tolerance:
    """Find the worst value of one thing at which every request's throughput meets its demand.

    It plans anew at each value. A heuristic may fail at one value and succeed at a worse one, so
    the whole range is tried first, and then the gap after the worst success is halved. Where the
    algorithm fails, the plan from the worst success is tried too. The limit has a plan behind it,
    so the true limit is no stricter.

    Args:
        graph: The network, as for `router.route`.
        requests: What is wanted.
        vary: "gate_error", "readout_error", "t1", "t2", "link_fidelity", "capacity" or "memory".
            A node's `t2` is lowered where it would be more than twice its `t1`.
        model: All the other hardware.
        node: Vary it only at this node, or on its links. By default it is set everywhere.
        algorithm: As for `router.route`. By default "q-path", or on the clock "q-tree".
        verify: Run the plan at the limit on Aer.
        progress: Called with the values tried, and about how many there will be.
        **options: The algorithm's. A planner's `time_limit` is 0.5 s by default.

    Returns:
        The limit, its plan, and every trial.

    Raises:
        BellrouteError: On bad input.

    >>> import networkx as nx
    >>> chain = router.fill_links(nx.path_graph(3), 1.0, 1)
    >>> round(tolerance(chain, [router.Request(0, 2, 0.9)], "gate_error").limit, 4)
    0.1333
    """
    dial = DIALS[checks.one_of(vary, "thing to vary", DIALS)]
    graph, model = check_graph(graph), router.load_model(model)
    node = None if node is None else router.find_node(graph, node)
    if not (wanted := checks.sequence(requests, "requests", router.RequestError)):
        raise router.RequestError("a tolerance needs at least one request")
    _, best_model = turned(graph, model, vary, dial.values[0], node)
    algorithm = algorithm or ("q-tree" if best_model.needs_q_tree else "q-path")
    is_timed = isinstance(algorithm, str) and algorithm in SOLVER_MODULES
    options = {"time_limit": 0.5} | options if is_timed else options
    plans: dict[float, Plan] = {}

    def attempt(value: float, known: Plan | None, may_plan: bool = True) -> bool:
        if progress:
            progress(len(plans), max(len(dial.values) + 20, len(plans) + 1))
        network, hardware = turned(graph, model, vary, value, node)
        with probing():
            plan = known and _replayed(known, network, hardware)
            if may_plan and (not plan or plan.unmet):
                plan = router.route(network, wanted, algorithm, hardware, **options)
        if plan:
            plans[value] = plan
        return bool(plan and not plan.unmet)

    worst_met = None
    for value in reversed(dial.values):
        if attempt(value, None if worst_met is None else plans[worst_met]) and worst_met is None:
            worst_met = value
    if worst_met is not None and worst_met != dial.values[-1]:
        failed = dial.values[dial.values.index(worst_met) + 1]
        while (middle := dial.between(worst_met, failed, CLOSE)) is not None:
            may_plan = not is_timed or bool(dial.between(worst_met, failed, CLOSE_FOR_PLANNERS))
            is_met = attempt(middle, plans[worst_met], may_plan)
            worst_met, failed = (middle, failed) if is_met else (worst_met, middle)

    tried = sorted(
        plans.items(), reverse=dial.values[0] > dial.values[-1], key=lambda each: each[0]
    )
    trials = tuple(Trial(value, not p.unmet, p.throughput, p.delivered) for value, p in tried)
    if worst_met is None:
        best = tried[0][1]
        return Tolerance(
            vary, node, None, trials, None, None, best.requests[best.unmet[0]].shortfall
        )
    plan = plans[worst_met]
    return Tolerance(vary, node, worst_met, trials, plan, verified(plan, verify))


def _replayed(plan: Plan, graph: Graph, model: router.Model) -> Plan | None:
    """Return a plan's trees on other hardware, or None if they do not fit or miss a threshold."""
    trees = [[route.tree for route in given.routes] for given in plan.requests]
    requests = [given.request for given in plan.requests]
    model = model if plan.model.product_rule else model.exact()
    with contextlib.suppress(router.AuditError), warnings.catch_warnings(action="ignore"):
        replayed = router.route(graph, requests, lambda *_: trees, model)
        return dataclasses.replace(replayed, algorithm=plan.algorithm)
    return None
