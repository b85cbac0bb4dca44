"""A calibration as one self-contained HTML page."""

import base64

import jinja2
from matplotlib.figure import Figure

from bellroute.plots import calibration as plots
from bellroute.plots.figures import render
from bellroute.plots.network import plot_plan
from bellroute.plots.trees import plot_tree
from bellroute.views import node_table
from physics import Calibration
from router import Plan
from router.hardware.loading import model_text
from router.io.files import FilePath, write_file
from router.io.text import path_text, printable, rate_text, seconds_text
from router.topology.graphs import Graph

TREES_DRAWN = 12


def write_report(
    calibration: Calibration, path: FilePath, graph: Graph | None = None, plan: Plan | None = None
) -> None:
    """Write the page. With the network or the plan that was calibrated, it draws them too."""
    verification = calibration.verification
    figures = {
        "surfaces": plots.plot_surfaces(calibration.rounds),
        "ladders": plots.plot_ladders(calibration.ladders),
        "chains": plots.plot_chains(calibration.chains),
        "links": plots.plot_ladders(calibration.links) if calibration.links else None,
        "promises": plots.plot_promises(verification)
        if verification and verification.routes
        else None,
        "network": plot_plan(plan, graph, verification=verification)
        if graph or (plan and plan.routes)
        else None,
    }
    # Those that fail come first.
    numbered = list(enumerate(verification.routes if verification else (), 1))
    drawn = sorted((each for each in numbered if each[1].parts), key=lambda each: each[1].ok)
    trees = [
        (number, route, _data_url(plot_tree(route.parts))) for number, route in drawn[:TREES_DRAWN]
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bellroute"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["path"] = lambda nodes: printable(path_text(nodes))
    environment.filters |= {"rate": rate_text, "seconds": seconds_text}
    page = environment.get_template("report.html").render(
        calibration=calibration,
        trees=trees,
        node_table=node_table(calibration.model, calibration.nodes),
        model_text=model_text(calibration.model),
        statuses={finding.status for finding in calibration.findings},
        pictures={name: _data_url(figure) for name, figure in figures.items() if figure},
    )
    write_file(path, page)


def _data_url(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(render(figure, 'svg')).decode()}"
