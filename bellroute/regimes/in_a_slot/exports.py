"""The files of a plan: its JSON, a table of its routes, and their circuits."""

import router
from bellroute.regimes.base import Content
from router import OptionError, Plan
from router.errors import counted
from router.io.files import FilePath
from router.io.tables import write_table
from router.io.text import path_text
from router.plans.plan import names_of
from router.plans.route import gates_on

COLUMNS = (
    "route",
    "request",
    "source",
    "destination",
    "min_fidelity",
    "path",
    "rounds",
    "attempts",
    "fidelity",
    "throughput",
    "delivered",
    "version",
)


def save(made: Plan, path: FilePath) -> None:
    """Write a plan as JSON."""
    router.write_plan(made, path)


def export(made: Plan, to: str, route: int | None, output: str | None) -> Content:
    """Return the routes as CSV, or as OpenQASM 3 for one file or for a folder."""
    if to in ("nodes", "programs"):
        raise OptionError(f"--to {to} takes a schedule, and this is a plan for a time slot")
    if to == "csv":
        return routes_csv(made)

    import physics

    count = len(made.routes)
    if route is None and count and output and not output.endswith(".qasm"):
        return {f"route-{n + 1}.qasm": physics.route_qasm(made, n) for n in range(count)}
    if route is None and count == 1:
        route = 1
    if route is None or not 1 <= route <= count:
        advice = f": give --route 1 to {count}, or -o FOLDER for all" if count else ""
        raise OptionError(f"the plan has {counted(count, 'route')}{advice}")
    return physics.route_qasm(made, route - 1)


def routes_csv(plan: Plan) -> str:
    """Return a CSV table with a row for each route.

    Version 2 adds trees, for plans with any, and version 3 also link gates and names.
    """
    added = ["tree"] if any(route.rounds is None for route in plan.routes) else []
    if names_of(plan) or any(link.gate for link in plan.links):
        added = ["tree", "link_gates", "name"]
    routes = [
        (number, given.request, r)
        for number, given in enumerate(plan.requests, 1)
        for r in given.routes
    ]
    rows = (
        (
            index,
            number,
            str(request.source),
            str(request.destination),
            request.min_fidelity,
            path_text(route.path),
            " ".join(map(str, route.rounds or ())),
            " ".join(map(str, route.attempts or ())),
            route.fidelity,
            route.throughput,
            route.delivered,
            max(len(added), 2) if added else 1,
            *[str(route.tree), "; ".join(gates_on(plan.links_of(route))), request.name][
                : len(added)
            ],
        )
        for index, (number, request, route) in enumerate(routes, 1)
    )
    return write_table((*COLUMNS, *added), rows)
