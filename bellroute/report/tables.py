"""The tables of a calibration, for the report and for the terminal."""

from collections.abc import Sequence
from typing import Any

from bellroute.console import figure
from bellroute.regimes import Planned, Regime, regime_of
from bellroute.regimes.tables import BOTTLENECKS_SHOWN
from physics import Calibration, LinkEstimate
from physics.calibration.comparisons import Ladder, NodeCheck
from physics.request_checks import RequestCheck, request_checks
from router import Model
from router.io.records import Record
from router.io.text import brief_path, path_text, printable, rate_text, seconds_text


def tables_of(calibration: Calibration, plan: Planned | None) -> dict[str, list[Record]]:
    """Return the rows of each table, by its name."""
    verification: Any = calibration.verification
    regime, routes = regime_of(verification), verification.routes if verification else ()
    # An earlier release's calibration has no checks of requests, so they are made again.
    checks = request_checks(plan, verification) if plan and verification else ()
    return {
        "requests": [_request_row(each, plan, verification, regime) for each in checks],
        "routes": [_route_row(*each, verification.names, regime) for each in enumerate(routes, 1)],
        "bottlenecks": regime.tables.bottleneck_rows(plan)[:BOTTLENECKS_SHOWN] if plan else [],
        "measured": list(map(_measured_row, calibration.measurements)),
        "nodes": node_rows(calibration.model, calibration.nodes),
        "links": list(map(ladder_row, calibration.advised_links)),
    }


def _request_row(check: RequestCheck, plan: Any, verification: Any, regime: Regime) -> Record:
    """Return what a request wants, and what it gets from the routes that meet its threshold."""
    place, ends = check.request, path_text((check.source, check.destination))
    routes = [route for route in verification.routes if route.request == place]
    wanted = "all" if check.wanted is None else f"{check.wanted:.10g}"
    row = {
        "request": f"{place + 1}. {check.name}: {ends}" if check.name else f"{place + 1}. {ends}",
        "wants": f"{wanted} at {check.min_fidelity:.10g}",
    }
    if verification.network_notes is not None:
        row["before"] = rate_text(check.stated_delivered)
    bits = sum(route.simulated_key or 0.0 for route in routes if route.meets_threshold)
    can_run = check.delivered is not None
    row[f"pairs {regime.per}"] = rate_text(check.delivered or 0.0) if can_run else "-"
    row["fidelity"] = figure(check.fidelity, ".4f")
    row["key bits"] = rate_text(bits) if can_run else "-"
    row |= regime.tables.request_cells(plan, verification, place)
    row["verdict"] = check.verdict
    lost = "; ".join(dict.fromkeys(link for route in routes for link in route.lost))
    why = lost or plan.requests[place].shortfall
    if check.verdict != "met" and why:
        row["why"] = why
    return row


def _route_row(number: int, route: Any, names: Sequence[str | None], regime: Regime) -> Record:
    name = names[route.request] if names else None
    path = f"{name}: {brief_path(route.path)}" if name else brief_path(route.path)
    row = {"path": path, "route": number, "request": route.request + 1, "verdict": route.verdict}
    row |= {"threshold": f"{route.min_fidelity:.4f}", "promised": f"{route.promised:.4f}"}
    row["simulated"] = "-" if route.lost else f"{route.simulated:.4f}"
    row |= regime.tables.route_cells(route)
    if route.sample:
        row["sampled interval"] = f"{route.sample.low:.4f} to {route.sample.high:.4f}"
    return row | ({"costs it most": route.culprit} if route.culprit else {})


def _measured_row(link: LinkEstimate) -> Record:
    return measured_row(link) | {"to narrow the gap": link.advice}


def measured_row(link: LinkEstimate) -> Record:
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


def ladder_row(ladder: Ladder) -> Record:
    """Return what a table says of a ladder at its best round."""
    row = {"link": path_text(ladder.link or ["example"]), "raw": f"{ladder.fidelity:.4f}"}
    best = vars(ladder.rungs[ladder.best_round])
    figures = {key.replace("_", " "): f"{value:.6f}" for key, value in best.items()}
    return row | {"best round": ladder.best_round} | figures


def node_rows(model: Model, checks: Sequence[NodeCheck]) -> list[Record]:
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
