"""The tables of a report."""

import math
from collections.abc import Sequence
from typing import Any

from bellroute.regimes import Planned, Regime, regime_of
from bellroute.views import BOTTLENECKS_SHOWN, ladder_row, measured_row, node_rows
from physics import Calibration, LinkEstimate
from physics.request_checks import request_verdict
from router.io.records import Record
from router.io.text import brief_path, path_text, rate_text


def tables_of(calibration: Calibration, plan: Planned | None) -> dict[str, list[Record]]:
    """Return the rows of each table, by its name."""
    verification: Any = calibration.verification
    regime, routes = regime_of(verification), verification.routes if verification else ()
    has_both = plan is not None and verification is not None
    return {
        "requests": _request_rows(plan, verification, regime) if has_both else [],
        "routes": [_route_row(*each, verification.names, regime) for each in enumerate(routes, 1)],
        "bottlenecks": regime.bottleneck_rows(plan)[:BOTTLENECKS_SHOWN] if plan else [],
        "measured": list(map(_measured_row, calibration.measurements)),
        "nodes": node_rows(calibration.model, calibration.nodes),
        "links": list(map(ladder_row, calibration.advised_links)),
    }


def _request_rows(plan: Any, verification: Any, regime: Regime) -> list[Record]:
    """Return what each request wants, and what the routes that keep their threshold give it."""
    rows, is_moved = [], verification.network_notes is not None
    for place, given in enumerate(plan.requests):
        request = given.request
        own = [route for route in verification.routes if route.request == place]
        counted = [route for route in own if route.meets_threshold]
        wanted = "all" if request.wanted == math.inf else f"{request.wanted:.10g}"
        fidelities = [route.simulated for route in own if not route.lost]
        ends = path_text((request.source, request.destination))
        row = {
            "request": f"{place + 1}. {request.name}: {ends}"
            if request.name
            else f"{place + 1}. {ends}",
            "wants": f"{wanted} at {request.min_fidelity:.10g}",
            **({"before": rate_text(given.delivered)} if is_moved else {}),
            f"gets {regime.per}": rate_text(
                sum(route.simulated_delivered or 0.0 for route in counted)
            ),
            "fidelity": f"{min(fidelities):.4f}" if fidelities else "-",
            "key bits": rate_text(sum(route.simulated_key or 0.0 for route in counted)),
        }
        row |= regime.request_cells(plan, verification, place)
        row["verdict"] = request_verdict(
            own, is_unmet=place in (verification.unmet or ()), fits=verification.fits
        )
        why = "; ".join(dict.fromkeys(each for route in own for each in route.lost))
        if row["verdict"] != "met" and (why or given.shortfall):
            row["why"] = why or given.shortfall
        rows.append(row)
    return rows


def _route_row(number: int, route: Any, names: Sequence[str | None], regime: Regime) -> Record:
    name = names[route.request] if names else None
    path = f"{name}: {brief_path(route.path)}" if name else brief_path(route.path)
    row = {"path": path, "route": number, "request": route.request + 1, "verdict": route.verdict}
    row |= {"threshold": f"{route.min_fidelity:.4f}", "promised": f"{route.promised:.4f}"}
    row["simulated"] = "-" if route.lost else f"{route.simulated:.4f}"
    row |= regime.route_cells(route)
    if route.sample:
        row["sampled interval"] = f"{route.sample.low:.4f} to {route.sample.high:.4f}"
    return row | ({"costs it most": route.culprit} if route.culprit else {})


def _measured_row(link: LinkEstimate) -> Record:
    return measured_row(link) | {"to narrow the gap": link.advice}
