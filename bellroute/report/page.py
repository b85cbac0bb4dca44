"""A calibration as one self-contained HTML page, in the order of its reader's questions."""

import base64
import datetime
import itertools
import warnings
from typing import Any

import jinja2
from matplotlib.figure import Figure

from bellroute.plots import calibration as plots
from bellroute.plots.figures import COLOURS, font_note, render
from bellroute.plots.network import plot_plan
from bellroute.plots.schedule import plot_spread, plot_timetable, plot_waiting
from bellroute.plots.trees import plot_tree
from bellroute.regimes import regime_of
from bellroute.report.tables import tables_of
from circuits.steps import Round, in_order
from physics import Calibration
from physics.aer.builder import StepBuilder
from physics.aer.runner import gates_of
from physics.verdicts import TOLERANCE
from router import Model, Plan, Schedule, checks
from router.errors import warn
from router.hardware.loading import model_text
from router.io.files import FilePath, check_writable, write_file
from router.io.text import brief_path, printable
from router.on_demand.cycles import timed
from router.operations.ladder import ANY_ENDS
from router.topology.graphs import Graph, check_graph

TREES_DRAWN = 12


def write_report(
    calibration: Calibration,
    path: FilePath,
    graph: Graph | None = None,
    plan: Plan | Schedule | None = None,
    *,
    title: str | None = None,
) -> None:
    """Write the page: the verdict, what each request gets, the map, and what limits it.

    Args:
        calibration: From `physics.calibrate`.
        path: The file.
        graph: The network to draw. By default the one that was calibrated.
        plan: The plan or the schedule. By default the one that was calibrated.
        title: The page's title.

    Raises:
        BellrouteError: On bad input, or if the file cannot be written.
    """
    checks.instance(calibration, "calibration", Calibration)
    check_writable(path)
    graph = calibration.network if graph is None else check_graph(graph)
    plan = calibration.plan if plan is None else checks.instance(plan, "plan", Plan, Schedule)
    verification: Any = calibration.verification
    routes = verification.routes if verification else ()
    pictures = _pictures(calibration, graph, plan)
    # Those that fail come first.
    numbered = sorted(enumerate(routes, 1), key=lambda each: each[1].ok)
    drawn = [(number, route) for number, route in numbered if route.parts][:TREES_DRAWN]
    trees = [(number, route, plot_tree(route.parts)) for number, route in drawn]
    note = font_note(itertools.chain(*pictures.values(), (tree for *_, tree in trees)))
    if note:
        warn(note)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bellroute.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"path": brief_path, "printable": printable, "url": _data_url}
    of_formulas = calibration.formula_findings
    page = environment.get_template("page.html").render(
        calibration=calibration,
        title=title or "Bellroute calibration",
        date=datetime.date.today().isoformat(),
        circuits=_circuits(calibration.model),
        made=plan,
        regime=regime_of(verification),
        findings=[each for each in calibration.findings if each not in of_formulas],
        of_formulas=of_formulas,
        formulas_hold=all(each.status != "breaks" for each in of_formulas),
        trees=trees,
        tables=tables_of(calibration, plan),
        model_text=model_text(calibration.model),
        pictures=pictures,
        font_note=note,
        shows_load=bool(plan and len(plan.requests) > len(COLOURS)),
    )
    write_file(path, page)


def _pictures(
    calibration: Calibration, graph: Graph | None, plan: Plan | Schedule | None
) -> dict[str, list[Figure]]:
    """Return the panels of each picture. The map and the timetable have a wide and a narrow one."""
    verification: Any = calibration.verification
    pictures = {
        "surfaces": list(plots.plot_surfaces(calibration.rounds)),
        "ladders": list(plots.plot_ladders(calibration.ladders)),
        "chains": list(plots.plot_chains(calibration.chains)),
    }
    if calibration.advised_links:
        pictures["links"] = list(plots.plot_ladders(calibration.advised_links))
    if graph is not None and plan and verification and any(r.lost for r in verification.routes):
        graph = graph.copy()  # the map shows the lost links too, under their routes' crosses
        graph.add_nodes_from(
            (n, {"pos": pos}) for n, pos in plan.positions.items() if n not in graph
        )
        graph.add_edges_from((link.source, link.destination) for link in plan.links)
    if graph or (plan and plan.routes):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the pictures' font")  # said once, of all pictures
            pictures["network"] = [
                plot_plan(plan, graph, verification=verification, narrow=narrow)
                for narrow in (False, True)
            ]
    if not (verification and verification.routes):
        return pictures
    if any(route.losses for route in verification.routes):
        pictures["losses"] = [plots.plot_losses(verification)]
    # A pipeline's promise is below its mean by design, which is not worth a chart.
    if any(
        route.promised - route.simulated > max(TOLERANCE, 1e-3 * route.ok)
        for route in verification.routes
        if not route.lost
    ):
        pictures["promises"] = [plots.plot_promises(verification)]
    if isinstance(plan, Schedule):
        if any(route.share < 1 - TOLERANCE for route in plan.routes):
            pictures["timetable"] = [
                plot_timetable(timed(plan), width) for width in (9, plots.PANEL_WIDTH)
            ]
        if any(route.exact for route in verification.routes):
            pictures["spread"] = [plot_spread(verification)]
            pictures["waiting"] = [plot_waiting(verification)]
    return pictures


def _circuits(model: Model) -> dict[str, str]:
    """Return Qiskit's drawings of a round and a swap, on nodes with no hardware of their own."""
    builder = StepBuilder(model)
    machine, pair = builder.machine(model), builder.steps.raw()
    purified = machine.purify(pair, pair, ANY_ENDS, model.round_time)
    steps = {
        "A round keeps the pair on qubits 0 and 1, if qubits 2 and 3 then read the same.": next(
            step for step in in_order([purified]) if isinstance(step, Round)
        ),
        "A swap leaves its pair on qubits 0 and 3.": machine.swap(pair, pair, ANY_ENDS[0]),
    }
    return {text: str(gates_of(step).draw("text", fold=80)) for text, step in steps.items()}


def _data_url(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(render(figure, 'svg')).decode()}"
