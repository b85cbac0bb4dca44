"""Plans and verifications as tables for people."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from bellroute.console import WORDS, figure, print_records, say
from bellroute.regimes.tables import BOTTLENECKS_SHOWN, show_closing_notes, show_verdict
from router import Allocation, Part, Plan, Purify, Route, Tree
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import path_text, rate_text, seconds_text
from router.plans.plan import chance_text

if TYPE_CHECKING:
    from physics import RouteCheck, Verification

# A tree whose line is longer than this is summarised.
LONGEST_TREE = 32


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
