"""`bellroute calibrate`."""

import itertools
import os
import re
from typing import TYPE_CHECKING, Any

import click

import router
from bellroute import console
from bellroute.commands import inputs, options
from bellroute.regimes import regime_of
from router import OptionError
from router.formats.networks import network_suffix
from router.formats.schedules import read_plan_or_schedule
from router.io.files import naming, read_bytes
from router.io.numbers import parse_number
from router.topology.graphs import Graph

if TYPE_CHECKING:
    from physics import Calibration, LinkEstimate

LAB_OPTIONS = "link", "readout_error", "lab_shots", "drift", "joint", "cautious"
LINK_OPTIONS = (
    "link_fidelity",
    "link_rate",
    "link_modes",
    "from_length",
    "fibre",
    "capacity",
    "slot_time",
)


@click.command("calibrate")
@click.argument("files", nargs=-1, metavar="[NETWORK] [PLAN or SCHEDULE]")
@click.option(
    "--plan", metavar="FILE", help="A plan or schedule; the same as naming it among the arguments."
)
@options.model
@options.file_hardware
@click.option(
    "--measurements",
    metavar="FILE",
    multiple=True,
    help="Lab data: counts, correlators or a density matrix. May be repeated.",
)
@click.option(
    "--link",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="The link of a file that does not name it: one for each --measurements, in order.",
)
@click.option(
    "--readout-error",
    type=float,
    default=0.0,
    help="The readout error that the lab data have been corrected for.",
)
@click.option("--lab-shots", type=int, help="The shots in each basis behind a density matrix.")
@click.option(
    "--drift",
    metavar="SHARE",
    help="How much the source's brightness varies between settings, such as 2%.",
)
@click.option("--joint", is_flag=True, help="Make the confidence level hold for all links jointly.")
@click.option(
    "--cautious/--best-estimate",
    default=True,
    help="Give links the cautious state or the best estimate.  [default: cautious]",
)
@options.shots
@options.require_met
@options.network
@click.option(
    "-o", "--output", metavar="FILE", help="Save the measured network: .json, .graphml or .csv."
)
@click.option("--report", metavar="FILE", help="Write one self-contained HTML page.")
@click.option("--title", metavar="TEXT", help="The title of the report.")
@options.json
def command(
    files: tuple[str, ...], output: str | None, report: str | None, as_json: bool, **given: Any
) -> int:
    """Check formulas, links and plans against Aer and lab data.

    Alone, it tests the model's formulas. A network adds each link's ladder and best round, and a
    plan or a schedule each route's promise beside its result. A calibration saved from --json is
    shown again. Exits 1 if anything breaks.

    \b
    Examples:
      bellroute calibrate --model werner
      bellroute calibrate links.csv plan.json --model hardware.toml --report report.html
      bellroute calibrate --measurements counts.csv --capacity 20 -o network.json
    """
    named = _sort_inputs(files, given["plan"])
    inputs.check_outputs(
        [output, report], [*named.values(), *given["measurements"], given["model"]]
    )
    inputs.refuse(given, [] if report else ["title"], "needs --report")
    if output and not given["measurements"]:
        raise OptionError("-o saves a measured network, so it needs --measurements")
    if output:
        network_suffix(output)
    graph = _whole_network(named["network"], given) if "network" in named else None
    plan = read_plan_or_schedule(named["plan"]) if "plan" in named else None
    if plan and graph is None:
        inputs.check_set_nodes(given, plan)
    _warn_of_unused_options(given, named)

    import physics

    estimates = _estimates(given)
    if estimates:
        graph = physics.measured_network(estimates, graph, cautious=given["cautious"])
    graph = None if graph is None else inputs.fill(graph, given, regime_of(plan).on_demand)
    if "calibration" in named:
        if given["measurements"] or given["model"] or given["settings"] or given["shots"]:
            raise OptionError(
                "a saved calibration cannot change: drop --model, --set, --measurements, --shots"
            )
        calibration = physics.read_calibration(named["calibration"])
    else:
        settings = {key: given[key] for key in ("cautious", "confidence", "shots", "seed")}
        settings["model"] = inputs.load_model(given, graph, plan.model if plan else "paper")
        with console.progress("Calibrating") as progress:
            calibration = physics.calibrate(
                graph, plan, measurements=estimates, progress=progress, **settings
            )
    if output:
        router.write_network(graph, output)
    if report:
        from bellroute.report.page import write_report

        drawn = graph if "network" in named or not plan else None
        write_report(calibration, report, drawn, plan, title=given["title"])
    if as_json:
        console.print_json(calibration.to_dict())
    else:
        _show(calibration)
    is_met = not calibration.verification or calibration.verification.met
    return 0 if calibration.ok and (is_met or not given["require_met"]) else 1


def _whole_network(name: str, given: inputs.Given) -> Graph:
    """Read a network, and mark it so that a link which it lacks counts as lost."""
    graph = inputs.read_network(name, given)

    from physics.calibration.calibrate import IS_WHOLE

    graph.graph[IS_WHOLE] = True
    return graph


def _warn_of_unused_options(given: inputs.Given, named: dict[str, str]) -> None:
    if not given["measurements"]:
        inputs.warn_if_given(LAB_OPTIONS, "--measurements")
        if not given["shots"]:
            inputs.warn_if_given(["confidence"], "--measurements or --shots")
        if "network" not in named:
            inputs.warn_if_given(LINK_OPTIONS, "a network")
    if not {"plan", "calibration"} & named.keys():
        inputs.warn_if_given(["shots", "require_met"], "a plan or a schedule")


def _estimates(given: inputs.Given) -> list["LinkEstimate"]:
    """Return the estimate of each link in the files of lab data."""
    from physics.lab.estimation import estimate
    from physics.lab.measurements import read_data

    files, links = given["measurements"], given["link"]
    if links and len(links) != len(files):
        raise OptionError(
            f"give a --link for each --measurements, not {len(links)} for {len(files)}"
        )
    settings = {key: given[key] for key in ("columns", "readout_error", "encoding")}
    found = [
        (name, data)
        for name, link in itertools.zip_longest(files, links)
        for data in read_data(name, link, shots=given["lab_shots"], **settings)
    ]
    given["columns"].check_found(at_last=True)
    drift = parse_number(given["drift"], "--drift", fraction=True)
    estimates: dict[tuple[frozenset[str], str | None], LinkEstimate] = {}
    for name, data in found:
        with naming(name):
            key = frozenset((data.source, data.destination)), data.setting
            if key in estimates:
                raise OptionError(f"link {data.name} is in another file too")
            among = len(found) if given["joint"] else 1
            estimates[key] = estimate(data, given["confidence"], among, drift)
    return list(estimates.values())


def _sort_inputs(files: tuple[str, ...], plan: str | None) -> dict[str, str]:
    """Tell the network, the plan and the saved calibration apart by the format that each states."""
    named = {"plan": plan} if plan else {}
    for name in files:
        with naming(name):
            content = read_bytes(name).replace(b"\0", b"") if os.path.isfile(name) else b""
        stated = re.search(rb'"bellroute-(calibration)"', content) or re.search(
            rb'"bellroute-(plan|schedule)"', content
        )
        kind = stated[1].decode().replace("schedule", "plan") if stated else "network"
        if kind in named:
            raise OptionError(f"{named[kind]} and {name} are each a {kind}; give one")
        named[kind] = name
    return named


def _show(calibration: "Calibration") -> None:
    from bellroute.report import tables

    console.print_table(
        ("verdict", f"model {calibration.model.name}"),
        ((finding.status, finding.text) for finding in calibration.findings),
        left=("verdict", f"model {calibration.model.name}"),
    )
    if calibration.measurements:
        console.say()
        console.show_records(list(map(tables.measured_row, calibration.measurements)))
    if calibration.nodes:
        console.say()
        console.show_records(tables.node_rows(calibration.model, calibration.nodes))
    regime = regime_of(calibration.verification)
    is_of_links = calibration.links or calibration.measurements
    ladders = calibration.advised_links if is_of_links else calibration.ladders
    if ladders and not regime.on_demand:
        console.say()
        console.show_records(list(map(tables.ladder_row, ladders)))
    if calibration.verification:
        console.say()
        regime.tables.show_verification(calibration.verification, verdict=False)
