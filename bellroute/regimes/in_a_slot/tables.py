"""Plans and verifications as tables for people."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from bellroute.console import WORDS, figure, print_records, say
from bellroute.regimes.tables import (
    request_heading,
    route_headings,
    show_bottlenecks,
    show_closing_notes,
    show_rows,
    show_verdict,
    threshold_text,
)
from router import Allocation, Part, Plan, Purify, Route, Tree
from router.errors import counted, listed
from router.io.records import Record
from router.io.text import path_text, rate_text, seconds_text
from router.plans.plan import chance_text

if TYPE_CHECKING:
    from physics import LinkCheck, RouteCheck, Verification

# A tree whose line is longer than this is summarised.
LONGEST_TREE = 32


def show(plan: Plan, trees: bool) -> None:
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
    show_bottlenecks(bottleneck_rows(plan))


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
    return request_heading(number, request) | {
        "pairs": "max" if request.wants_all else request.pairs,
        "throughput": rate_text(given.throughput),
        "delivered": rate_text(given.delivered),
        "chance met": _chance_cell(given.chance_met, request.chance),
        "shortfall": given.shortfall or "none",
    }


def _chance_cell(chance: float, wanted: float | None) -> str:
    return chance_text(chance) + (f" (wants {chance_text(wanted)})" if wanted else "")


def bound_text(bound: float) -> str:
    """Return what Q-MAX's bound says."""
    return f"No plan that only pumps can deliver more than {bound:.2f}. Q-TREE may deliver more."


def _show_routes(plan: Plan) -> None:
    """Print the routes by rounds and attempts if those describe them all, or else by tree."""
    has_trees = any(route.rounds is None for route in plan.routes)
    rows = []
    for route, row in route_headings(plan.requests):
        row |= {"tree": _tree_cell(route.tree)} if has_trees else _pumping_cells(route)
        row["fidelity"] = f"{route.fidelity:.4f}"
        row |= {key: rate_text(getattr(route, key)) for key in ("throughput", "delivered")}
        if plan.model.on_clock:
            row["ready"] = seconds_text(route.ready)
        rows.append(row)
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
    verification: "Verification",
    trees_of: Plan | None = None,
    verdict: bool = True,
    *,
    links: bool = False,
) -> None:
    """Print each route's promise beside its result, and name what fails."""
    routes = list(enumerate(verification.routes, 1))
    show_rows([_check_row(number, route, verification) for number, route in routes])
    if trees_of:
        _show_parts(route.parts for route in verification.routes)
    if links:
        show_rows([_link_row(number, link) for number, route in routes for link in route.links])
    show_verdict(verification, verdict)


def _link_row(number: int, link: "LinkCheck") -> Record:
    keys = "predicted_success", "simulated_success", "simulated_fidelity"
    ends = path_text((link.source, link.destination))
    row = {"route": number, "link": ends, "rounds": link.rounds}
    return row | {key.replace("_", " "): f"{getattr(link, key):.6f}" for key in keys}


def _check_row(number: int, route: "RouteCheck", verification: "Verification") -> Record:
    pairs = route.simulated_delivered
    row = {"route": number, "path": path_text(route.path)}
    row["delivered"] = "-" if pairs is None else rate_text(pairs)
    row["threshold"] = threshold_text(route)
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


def route_cells(check: "RouteCheck") -> Record:
    """Return a route's pairs, its time and its shots, for the report."""
    pairs = check.simulated_delivered
    cells = {"delivered": "-" if pairs is None else rate_text(pairs)}
    if check.ready is not None:
        cells["ready"] = seconds_text(check.ready)
    if check.sample:
        cells["accepted shots"] = f"{check.sample.accepted} of {check.sample.shots}"
    return cells


def request_cells(made: Plan, found: "Verification", place: int) -> Record:
    """Return the figures on which a request's verdict rests, for the report."""
    if not found.chances_met:
        return {}
    wanted = made.requests[place].request.chance
    cells = {"throughput": rate_text(found.throughputs[place])} if found.throughputs else {}
    return cells | {"full slots": _chance_cell(found.chances_met[place], wanted)}
