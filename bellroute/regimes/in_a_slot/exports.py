"""A plan as a table of routes."""

from router import Plan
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
