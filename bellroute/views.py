"""Plans and verifications as tables for people."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bellroute.console import figure, print_table, say
from router import Model, Part, Plan, Purify, Route, Tree
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import fidelity_text, path_text, printable, rate_text, seconds_text
from router.plans.plan import chance_text

if TYPE_CHECKING:
    from physics import ScheduleVerification, Verification
    from physics.calibration.comparisons import NodeCheck

BOTTLENECKS_SHOWN = 5
# A tree whose line is longer than this is summarised.
LONGEST_TREE = 32


def show_plan(plan: Plan, trees: bool = False) -> None:
    """Print a plan's routes, what each request gets, and the totals."""
    if plan.routes:
        _show_routes(plan)
        say()
    if trees:
        _show_parts(map(plan.parts_of, plan.routes))
    print_table(
        (
            "request",
            "ends",
            "threshold",
            "pairs",
            "throughput",
            "delivered",
            "chance met",
            "shortfall",
        ),
        (
            (
                number,
                path_text((given.request.source, given.request.destination)),
                f"{given.request.min_fidelity:.10g}",
                "max" if given.request.wants_all else given.request.pairs,
                rate_text(given.throughput),
                rate_text(given.delivered),
                chance_text(given.chance_met)
                + (f" of {chance_text(given.request.chance)}" if given.request.chance else ""),
                given.shortfall or "none",
            )
            for number, given in enumerate(plan.requests, 1)
        ),
        left=("ends", "shortfall"),
    )
    say()
    say(
        f"{plan.algorithm} on model {plan.model.name}: throughput {rate_text(plan.throughput)}, "
        f"delivered {rate_text(plan.delivered)}, "
        f"mean fidelity {figure(plan.mean_fidelity, '.4f')}, utilisation {plan.utilisation:.1%}"
    )
    if plan.slot_time:
        rates = listed(rate_text(given.delivered / plan.slot_time) for given in plan.requests)
        say(
            f"In slots of {plan.slot_time:g} s that is {rate_text(plan.delivered_per_second or 0)} "
            f"pairs a second (by request: {rates})."
        )
    for note in plan.notes:
        say(f"Note: {note}.")
    if plan.bound is not None:
        say(bound_text(plan.bound))
    if plan.bottlenecks:
        say()
        print_table(
            ("bottleneck", "gain per pair or qubit"),
            (
                (
                    path_text((b.source, b.destination))
                    if b.node is None
                    else f"memory at {b.node}",
                    f"{b.price:.3f}",
                )
                for b in plan.bottlenecks[:BOTTLENECKS_SHOWN]
            ),
            left=("bottleneck",),
        )


def show_records(records: Sequence[Record]) -> None:
    """Print flat dicts as a table, without the columns that none has."""
    keys = [key for key in records[0] if any(record[key] is not None for record in records)]
    print_table(
        [key.replace("_", " ") for key in keys],
        ([_cell(key, record[key]) for key in keys] for record in records),
        left=("node", "family", "source", "destination", "verdict"),
    )


def _cell(key: str, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "-" if value is None else value
    if "fidelity" in key or key == "best_by_pumping":
        return fidelity_text(value)
    if key == "chance_met":
        return chance_text(value)
    return f"{value:.7g}" if key == "value" else rate_text(value)


def bound_text(bound: float) -> str:
    """Return what Q-MAX's bound says."""
    return f"No plan that only pumps can deliver more than {bound:.2f}. Trees may."


def _show_routes(plan: Plan) -> None:
    """Print the routes by rounds and attempts if those describe them all, or else by tree."""
    has_trees = any(route.rounds is None for route in plan.routes)
    on_clock = plan.model.on_clock
    how = ("tree",) if has_trees else ("rounds", "attempts")
    numbered = [(n, route) for n, given in enumerate(plan.requests, 1) for route in given.routes]
    print_table(
        (
            "route",
            "request",
            "path",
            *how,
            "fidelity",
            "throughput",
            "delivered",
            *["ready"] * on_clock,
        ),
        (
            (
                index,
                number,
                path_text(route.path),
                *((_tree_cell(route.tree),) if has_trees else _pumping_cells(route)),
                f"{route.fidelity:.4f}",
                rate_text(route.throughput),
                rate_text(route.delivered),
                *[seconds_text(route.ready)] * on_clock,
            )
            for index, (number, route) in enumerate(numbered, 1)
        ),
        left=("path", *how),
    )
    is_short = [len(str(route.tree)) <= LONGEST_TREE for route in plan.routes if has_trees]
    if any(is_short):
        say("In a tree, a number is a link's raw pairs, P(...) a round, and | a swap.")
    if not all(is_short):
        say("Large trees are summarised; --trees shows each of their parts.")


def _tree_cell(tree: Tree) -> str:
    if len(text := str(tree)) <= LONGEST_TREE:
        return text
    depth: int = tree.fold(lambda part, inner: max(inner, default=0) + isinstance(part, Purify))
    return f"{tree.load.total():,} raw pairs, {counted(depth, 'round')} deep"


def _pumping_cells(route: Route) -> tuple[str, str]:
    rounds, attempts = route.rounds or (), route.attempts or ()
    tries = " ".join(map(str, attempts)) if len(set(attempts)) > 1 else f"{attempts[0]} each"
    return " ".join(map(str, rounds)), tries


def _show_parts(routes: Iterable[Sequence[Part]]) -> None:
    """Print each route's tree with a line for each part, indented under the one that takes it."""
    for number, parts in enumerate(routes, 1):
        say(f"{'fidelity':>8}  {'pairs':>8}  route {number}")
        for part in parts:
            name = f"{'  ' * part.depth}{part.operation} {part.source} - {part.destination}"
            say(f"{part.fidelity:8.4f}  {rate_text(part.pairs):>8}  {name}")
        say()


def show_verification(
    verification: "Verification", links: bool = False, trees: bool = False, verdict: bool = True
) -> None:
    """Print each route's promise beside its result, and name what fails."""
    routes, on_clock = list(enumerate(verification.routes, 1)), verification.model.on_clock
    headers = ["route", "path", "delivered", "threshold", "promised", "simulated", "margin"]
    if verification.confidence:
        headers[-1:] = "accepted", "sampled", f"{verification.confidence * 100:g}% interval"
    rows = []
    for number, route in routes:
        row = [
            number,
            path_text(route.path),
            "-" if route.simulated_delivered is None else rate_text(route.simulated_delivered),
            f"{route.min_fidelity:.10g}",
            f"{route.promised:.4f}",
            f"{route.simulated:.4f}",
            f"{route.margin:+z.4f}",
        ]
        if sample := route.sample:
            row[-1:] = [
                sample.accepted,
                figure(sample.fidelity, ".4f"),
                f"{sample.low:.3f}-{sample.high:.3f}",
            ]
        rows.append([*row, *[seconds_text(route.ready)] * on_clock, route.verdict])
    if rows:
        print_table([*headers, *["ready"] * on_clock, "verdict"], rows, left=("path", "verdict"))
        say()
    if trees:
        _show_parts(route.parts for _, route in routes)
    if links and rows:
        print_table(
            (
                "route",
                "link",
                "rounds",
                "predicted success",
                "simulated success",
                "simulated fidelity",
            ),
            (
                (
                    number,
                    path_text((link.source, link.destination)),
                    link.rounds,
                    *(
                        f"{x:.6f}"
                        for x in (
                            link.predicted_success,
                            link.simulated_success,
                            link.simulated_fidelity,
                        )
                    ),
                )
                for number, route in routes
                for link in route.links
            ),
            left=("link",),
        )
        say()
    show_verdict(verification, verdict)


def show_verdict(verification: "Verification | ScheduleVerification", findings: bool) -> None:
    """Name what costs each failing route most, and then print the findings if they are wanted."""
    from physics.calibration.findings import judge_plan

    routes: Sequence[Any] = verification.routes
    for number, route in enumerate(routes, 1):
        if route.verdict == "fail" and (culprit := route.culprit):
            say(
                f"Route {number} breaks its promise. What costs it most is {culprit}: "
                f"were that perfect, it would give {culprit.fidelity:.4f}."
            )
    for finding in judge_plan(verification) if findings else ():
        say(finding.text)


def node_rows(model: Model, checks: Sequence["NodeCheck"]) -> list[Record]:
    """Return a row for each of a model's nodes, without the columns that none has."""
    rows = []
    for check in checks:
        node = model.node(check.name)
        rows.append(
            {
                "node": printable(check.name),
                "qubits": ", ".join(map(str, node.device.qubits)) if node.device else "-",
                "gate error": figure(node.gate_error or None, ".3g"),
                "readout error": figure(node.readout_error or None, ".3g"),
                "t1": seconds_text(node.t1),
                "t2": seconds_text(node.t2),
                "swap success": figure(node.swap_success if node.swap_success < 1 else None, ".3g"),
                "memory": figure(node.memory, "d"),
                "interfaces": figure(node.interfaces, "d"),
                "after a round": f"{check.round.simulated:.4f}",
                "after a swap": f"{check.swap.simulated:.4f}",
            }
        )
    headers = [key for key in (rows[0] if rows else ()) if any(row[key] != "-" for row in rows)]
    return [{key: row[key] for key in headers} for row in rows]
