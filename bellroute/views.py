"""Plans and verifications as tables for people."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bellroute.console import figure, print_records, print_table, say
from router import Allocation, Model, Part, Plan, Purify, Route, Schedule, Tree
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import fidelity_text, path_text, printable, rate_text, seconds_text
from router.plans.plan import chance_text
from router.plans.route import gates_on

if TYPE_CHECKING:
    from physics import LinkEstimate, RouteCheck, ScheduleVerification, Verification
    from physics.calibration.comparisons import Ladder, NodeCheck

BOTTLENECKS_SHOWN = 5
# A tree whose line is longer than this is summarised.
LONGEST_TREE = 32
# The columns that hold words rather than figures.
WORDS = [
    "node",
    "link",
    "ends",
    "path",
    "source",
    "destination",
    "tree",
    "family",
    "makes",
    "apply",
    "drift",
    "shortfall",
    "verdict",
]


def show_plan(plan: Plan, trees: bool = False) -> None:
    """Print a plan's routes, what each request gets, and the totals."""
    if plan.routes:
        _show_routes(plan)
        say()
    if trees:
        _show_parts(map(plan.parts_of, plan.routes))
    print_records([_request_row(*each) for each in enumerate(plan.requests, 1)], WORDS)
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
    show_closing_notes(plan)
    if plan.bound is not None:
        say(bound_text(plan.bound))
    if plan.bottlenecks:
        say()
        print_records(bottleneck_rows(plan)[:BOTTLENECKS_SHOWN], left=("bottleneck",))


def bottleneck_rows(plan: Plan) -> list[Record]:
    """Return a row for each link or memory that has a price."""
    return [
        {
            "bottleneck": path_text((b.source, b.destination))
            if b.node is None
            else f"memory at {b.node}",
            "gain per pair or qubit": f"{b.price:.3f}",
        }
        for b in plan.bottlenecks
    ]


def show_closing_notes(made: Plan | Schedule) -> None:
    """Print how many requests are unmet, the gates that measured links need, and the notes."""
    if made.unmet and len(made.requests) > 1:
        say(f"Unmet: {len(made.unmet):,} of {counted(len(made.requests), 'request')}.")
    gates = gates_on(each for link in made.links for each in link.choices)
    if gates:
        say(f"The promise holds only if {listed(gates, 4)}.")
    for note in made.notes:
        say(f"Note: {note}.")


def _request_row(number: int, given: Allocation) -> Record:
    request = given.request
    wanted = f" of {chance_text(request.chance)}" if request.chance else ""
    return {
        "request": request.label(number),
        "ends": path_text((request.source, request.destination)),
        "threshold": f"{request.min_fidelity:.10g}",
        "pairs": "max" if request.wants_all else request.pairs,
        "throughput": rate_text(given.throughput),
        "delivered": rate_text(given.delivered),
        "chance met": chance_text(given.chance_met) + wanted,
        "shortfall": given.shortfall or "none",
    }


def show_records(records: Sequence[Record]) -> None:
    """Print flat dicts as a table, without the columns that none has."""
    keys = [key for key in records[0] if any(record[key] is not None for record in records)]
    print_table(
        [key.replace("_", " ") for key in keys],
        ([_cell(key, record[key]) for key in keys] for record in records),
        WORDS,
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
    rows: list[Record] = []
    for number, given in enumerate(plan.requests, 1):
        for route in given.routes:
            row = {
                "route": len(rows) + 1,
                "request": given.request.label(number),
                "path": path_text(route.path),
            }
            row |= {"tree": _tree_cell(route.tree)} if has_trees else _pumping_cells(route)
            row["fidelity"] = f"{route.fidelity:.4f}"
            row |= {key: rate_text(getattr(route, key)) for key in ("throughput", "delivered")}
            rows.append(row | ({"ready": seconds_text(route.ready)} if plan.model.on_clock else {}))
    print_records(rows, [*WORDS, "rounds", "attempts"])
    is_short = [len(str(route.tree)) <= LONGEST_TREE for route in plan.routes if has_trees]
    if any(is_short):
        say("In a tree, a number is a link's raw pairs, P(...) a round, and | a swap.")
    if any(route.tree.is_rotated for route in plan.routes):
        say("Letters after a number are the axes of the quarter turns that those raw pairs get.")
    if not all(is_short):
        say("Large trees are summarised; --trees shows each of their parts.")


def _tree_cell(tree: Tree) -> str:
    text = str(tree)
    if len(text) <= LONGEST_TREE:
        return text

    def rounds_deep(part: Tree, inner: list[int]) -> int:
        deepest = max(inner, default=0)
        return deepest + 1 if isinstance(part, Purify) else deepest

    depth = tree.fold(rounds_deep)
    return f"{tree.load.total():,} raw pairs, {counted(depth, 'round')} deep"


def _pumping_cells(route: Route) -> Record:
    rounds, attempts = route.rounds or (), route.attempts or ()
    tries = " ".join(map(str, attempts)) if len(set(attempts)) > 1 else f"{attempts[0]} each"
    return {"rounds": " ".join(map(str, rounds)), "attempts": tries}


def _show_parts(routes: Iterable[Sequence[Part]]) -> None:
    """Print each route's tree with a line for each part, indented under the one that takes it."""
    for number, parts in enumerate(routes, 1):
        if not parts:  # it runs over a lost link
            continue
        say(f"{'fidelity':>8}  {'pairs':>8}  route {number}")
        for part in parts:
            name = f"{'  ' * part.depth}{part.operation} {part.source} - {part.destination}"
            name += f", rotate {part.rotate}" if part.rotate else ""
            say(f"{part.fidelity:8.4f}  {rate_text(part.pairs):>8}  {name}")
        say()


def show_verification(
    verification: "Verification", links: bool = False, trees: bool = False, verdict: bool = True
) -> None:
    """Print each route's promise beside its result, and name what fails."""
    routes = list(enumerate(verification.routes, 1))
    if routes:
        print_records([_check_row(*each, verification) for each in routes], WORDS)
        say()
    if trees:
        _show_parts(route.parts for _, route in routes)
    if links and routes:
        keys = "predicted_success", "simulated_success", "simulated_fidelity"
        rows = [
            {"route": number, "link": path_text((k.source, k.destination)), "rounds": k.rounds}
            | {key.replace("_", " "): f"{getattr(k, key):.6f}" for key in keys}
            for number, route in routes
            for k in route.links
        ]
        print_records(rows, WORDS)
        say()
    show_verdict(verification, verdict)


def _check_row(number: int, route: "RouteCheck", verification: "Verification") -> Record:
    pairs = route.simulated_delivered
    row = {"route": number, "path": path_text(route.path)}
    row["delivered"] = "-" if pairs is None else rate_text(pairs)
    row["threshold"] = f"{route.min_fidelity:.10g}"
    row["promised"] = f"{route.promised:.4f}"
    row["simulated"] = "-" if route.lost else f"{route.simulated:.4f}"
    sample = route.sample
    level = verification.confidence
    if level and route.lost:
        row |= dict.fromkeys(("accepted", "sampled", f"{level * 100:g}% interval"), "-")
    elif sample and level:
        row |= {"accepted": sample.accepted, "sampled": figure(sample.fidelity, ".4f")}
        row[f"{level * 100:g}% interval"] = f"{sample.low:.3f}-{sample.high:.3f}"
    else:
        row["margin"] = "-" if route.lost else f"{route.margin:+z.4f}"
    row |= {"ready": seconds_text(route.ready)} if verification.model.on_clock else {}
    return row | {"verdict": route.verdict}


def measured_row(link: "LinkEstimate") -> Record:
    """Return what a table says of a measured link."""
    interval = f"{link.low:.4f} to {link.high:.4f}"
    if link.caveats:
        interval += " (not trusted)"
    return {
        "link": link.name,
        "makes": link.bell_state,
        "apply": "a rotation" if link.rotation else link.pauli,
        "fidelity": f"at least {link.fidelity:.4f}" if link.unmeasured else f"{link.fidelity:.4f}",
        f"{link.confidence * 100:g}% interval": interval,
        "cautious": f"{link.cautious_state[0]:.4f}",
        "drift": f"{link.drift:.1%} {link.drift_source}" if link.drift_source else "-",
    }


def ladder_row(ladder: "Ladder") -> Record:
    """Return what a table says of a ladder at its best round."""
    row = {"link": path_text(ladder.link or ["example"]), "raw": f"{ladder.fidelity:.4f}"}
    best = vars(ladder.rungs[ladder.best_round])
    figures = {key.replace("_", " "): f"{value:.6f}" for key, value in best.items()}
    return row | {"best round": ladder.best_round} | figures


def show_verdict(verification: "Verification | ScheduleVerification", findings: bool) -> None:
    """Name what costs each failing route most, and then print the findings if they are wanted."""
    from physics.calibration.findings import judge_plan

    if verification.network_notes is not None and verification.requests:
        _show_before_and_after(verification)
    routes: Sequence[Any] = verification.routes
    for number, route in enumerate(routes, 1):
        culprit = route.culprit
        if route.verdict == "fail" and culprit:
            say(
                f"Route {number} breaks its promise. What costs it most is {culprit}: "
                f"were that perfect, it would give {culprit.fidelity:.4f}."
            )
    for finding in judge_plan(verification) if findings else ():
        say(finding.text)


def _show_before_and_after(verification: "Verification | ScheduleVerification") -> None:
    """Print what each request was planned to get, beside what it gets on the network given."""
    unit = "pairs/s" if verification.per == "second" else "pairs"
    has_chances = any(each.stated_chance is not None for each in verification.requests)
    rows = []
    for each in verification.requests:
        row = {
            "request": f"{each.request + 1} ({each.name})" if each.name else each.request + 1,
            "ends": path_text((each.source, each.destination)),
            "wants": "max" if each.wanted is None else f"{each.wanted:g}",
            f"{unit} before": rate_text(each.stated_delivered),
            f"{unit} after": "-" if each.delivered is None else rate_text(each.delivered),
            "fidelity before": figure(each.stated_fidelity, ".4f"),
            "fidelity after": figure(each.fidelity, ".4f"),
        }
        if has_chances:
            for when, chance in (("before", each.stated_chance), ("after", each.chance)):
                row[f"chance {when}"] = "-" if chance is None else chance_text(chance)
        rows.append(row | {"verdict": each.verdict})
    print_records(rows, WORDS)
    say()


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
                "t2 busy": seconds_text(node.t2_busy),
                "store error": figure(node.store_error or None, ".3g"),
                "swap success": figure(node.swap_success if node.swap_success < 1 else None, ".3g"),
                "memory": figure(node.memory, "d"),
                "interfaces": figure(node.interfaces, "d"),
                "after a round": f"{check.round.simulated:.4f}",
                "after a swap": f"{check.swap.simulated:.4f}",
            }
        )
    headers = [key for key in (rows[0] if rows else ()) if any(row[key] != "-" for row in rows)]
    return [{key: row[key] for key in headers} for row in rows]
