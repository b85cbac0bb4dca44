"""The tables of a report."""

import math
from collections.abc import Sequence
from typing import Any

from bellroute.console import figure
from bellroute.regimes import Planned, Regime, regime_of
from bellroute.regimes.tables import BOTTLENECKS_SHOWN
from physics import Calibration, LinkEstimate
from physics.calibration.comparisons import Ladder, NodeCheck
from physics.request_checks import request_verdict
from router import Model
from router.io.records import Record
from router.io.text import brief_path, path_text, printable, rate_text, seconds_text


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
