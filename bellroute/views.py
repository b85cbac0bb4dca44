"""Plans and verifications as tables for people."""

from typing import TYPE_CHECKING

from bellroute.console import figure, print_table, say
from bellroute.names import path_text
from router import Plan
from router.errors import counted

if TYPE_CHECKING:
    from physics import Verification

BOTTLENECKS_SHOWN = 5


def show_plan(plan: Plan) -> None:
    """Print a plan's routes, what each request gets, and the totals."""
    if plan.routes:
        numbered = [
            (n, route) for n, given in enumerate(plan.requests, 1) for route in given.routes
        ]
        print_table(
            (
                "route",
                "request",
                "path",
                "rounds",
                "attempts",
                "fidelity",
                "throughput",
                "delivered",
            ),
            (
                (
                    index,
                    number,
                    path_text(route.path),
                    " ".join(map(str, route.rounds)),
                    " ".join(map(str, route.attempts))
                    if len(set(route.attempts)) > 1
                    else f"{route.attempts[0]} each",
                    f"{route.fidelity:.4f}",
                    f"{route.throughput:.2f}",
                    f"{route.delivered:.2f}",
                )
                for index, (number, route) in enumerate(numbered, 1)
            ),
            left=("path", "rounds", "attempts"),
        )
        say()
    print_table(
        ("request", "ends", "threshold", "pairs", "throughput", "delivered", "shortfall"),
        (
            (
                number,
                path_text((given.request.source, given.request.destination)),
                f"{given.request.min_fidelity:.10g}",
                given.request.pairs,
                f"{given.throughput:.2f}",
                f"{given.delivered:.2f}",
                given.shortfall or "none",
            )
            for number, given in enumerate(plan.requests, 1)
        ),
        left=("ends", "shortfall"),
    )
    say()
    say(
        f"{plan.algorithm} on model {plan.model.name}: throughput {plan.throughput:.2f}, "
        f"delivered {plan.delivered:.2f}, mean fidelity {figure(plan.mean_fidelity, '.4f')}, "
        f"utilisation {plan.utilisation:.1%}"
    )
    if plan.bound is not None:
        say(f"No plan can deliver more than {plan.bound:.2f}.")
    if plan.bottlenecks:
        say()
        print_table(
            ("bottleneck", "gain per raw pair"),
            (
                (path_text((b.source, b.destination)), f"{b.price:.3f}")
                for b in plan.bottlenecks[:BOTTLENECKS_SHOWN]
            ),
            left=("bottleneck",),
        )


def show_verification(verification: "Verification", links: bool = False) -> None:
    """Print each route's promise beside its result, and name what fails."""
    from physics.calibration.findings import judge_plan

    routes = list(enumerate(verification.routes, 1))
    headers = ["route", "path", "threshold", "promised", "simulated", "margin"]
    if verification.confidence:
        headers[-1:] = "accepted", "sampled", f"{verification.confidence * 100:g}% interval"
    rows = []
    for number, route in routes:
        row = [
            number,
            path_text(route.path),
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
        rows.append([*row, route.verdict])
    if rows:
        print_table([*headers, "verdict"], rows, left=("path", "verdict"))
        say()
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
    for number, route in routes:
        if route.verdict == "fail":
            link = route.weakest_link
            say(
                f"Route {number} breaks its promise. Link {link.source} - {link.destination} "
                f"costs it most: {link.simulated_fidelity:.4f} "
                f"after {counted(link.rounds, 'round')}."
            )
    say(judge_plan(verification).text)
