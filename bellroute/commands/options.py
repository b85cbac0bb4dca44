"""The options that several commands share."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from router import OptionError
from router.hardware.loading import PRESETS
from router.hardware.models import MODELS
from router.io.columns import ColumnNames
from router.on_demand.schedules import OBJECTIVES
from router.topology.link_values import FROM_LENGTH

F = TypeVar("F", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _column_names(text: str | None) -> ColumnNames:
    """Return what `--columns` says. A comma starts another entry only before a name and a `=`."""
    entries = [part.partition("=") for part in re.split(r",(?=\s*\w+=)", text)] if text else []
    if not all(name.strip() for *_, name in entries):
        raise OptionError(f"--columns takes OURS=THEIRS, as in source=pre,capacity=3, not {text!r}")
    return ColumnNames({key.strip(): name for key, _, name in entries}, shared=True)


json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
trees = click.option(
    "--trees", is_flag=True, help="Also show each tree, with every part's fidelity and pairs."
)
require_met = click.option(
    "--require-met", is_flag=True, help="Also exit with status 1 if a request is not met."
)
seed = click.option("--seed", type=int, default=0, help="The random seed.  [default: 0]")
encoding = click.option(
    "--encoding", metavar="NAME", help="The encoding of text files, such as cp1250."
)
columns = click.option(
    "--columns",
    metavar="OURS=THEIRS,...",
    callback=lambda _, __, text: _column_names(text),
    help="Your table's names for the standard columns, as in source=pre,capacity=width.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change one key of the model, such as t2=250ms or nodes.A.memory=8. May be repeated.",
)
model = _together(
    click.option(
        "--model",
        metavar="M",
        help=f"A TOML file, or one of {', '.join((*MODELS, *PRESETS))}.  "
        "[default: the plan's, or paper]",
    ),
    settings,
)
verify = click.option("--verify", is_flag=True, help="Run every route on Aer.")
plot = click.option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")
report = click.option(
    "--report",
    metavar="FILE",
    help="Verify the result on Aer, and write a report as one self-contained HTML page.",
)
file_hardware = click.option(
    "--file-hardware",
    is_flag=True,
    help="Take each node's hardware from the network file, where the file states it.",
)
shots = _together(
    click.option(
        "--shots",
        type=int,
        help="Also run each route's circuit for this many shots. On demand, simulate this many "
        "deliveries event by event.",
    ),
    click.option(
        "--confidence",
        type=float,
        default=0.95,
        show_default=True,
        help="The confidence level of the intervals.",
    ),
)
links = _together(
    click.option(
        "--link-fidelity",
        metavar="F",
        help="The raw fidelity of links that state none: a number such as 0.9, or "
        "normal:MEAN,DEVIATION[,LOW,HIGH].",
    ),
    click.option(
        "--link-rate",
        metavar="HZ",
        help="The raw pairs a second of links that state no rate: a number, or "
        "[log-]uniform:LOW,HIGH.",
    ),
    click.option(
        "--link-modes",
        type=int,
        metavar="N",
        help="The number of modes of links that state none. Each mode makes pairs at the link's "
        "rate.",
    ),
    click.option(
        "--link-setting",
        multiple=True,
        metavar="[A-B=]NAME",
        help="Fix all tunable links, or only link A-B, at this setting. May be repeated.",
    ),
    click.option(
        "--from-length",
        type=click.Choice(list(FROM_LENGTH)),
        help="Which link values to derive from length by the fibre model, before the other link "
        "options apply.",
    ),
    click.option(
        "--fibre",
        metavar="KEY=X,...",
        help="The fibre model: fidelity, decay_km, attenuation, pairs, attempt_rate, efficiency, "
        "source_rate; or scheme=single-click, with coherence and dark.",
    ),
    seed,
    encoding,
    columns,
)
network = _together(
    links,
    click.option(
        "--capacity",
        metavar="N",
        help="The raw pairs in a time slot of links that state no capacity.",
    ),
    click.option(
        "--slot-time",
        type=float,
        metavar="SECONDS",
        help="The length of a time slot. It turns rates in Hz into capacities.",
    ),
)
ends = _together(
    click.option(
        "--request",
        nargs=2,
        multiple=True,
        metavar="SRC DST",
        help="The two end nodes of a request. May be repeated.",
    ),
    click.option(
        "--requests",
        metavar="FILE",
        help="A table of requests, with the columns source, destination, min_fidelity, pairs or "
        "rate, and optionally weight.",
    ),
    click.option(
        "--min-fidelity",
        metavar="F",
        help="The fidelity threshold, from 0.5 to 1.  [default with --objective key: 0.5]",
    ),
    click.option(
        "--weight",
        type=float,
        multiple=True,
        help="q-max, q-tree, on demand: one weight for each --request, in order.",
    ),
)
requests = _together(
    ends,
    click.option(
        "--pairs",
        metavar="N",
        help="The pairs that each request wants in a time slot, or max for as many as possible. "
        "With --within, the pairs that it wants by the deadline.  [default in a slot: 1]",
    ),
    click.option(
        "--chance",
        metavar="P",
        help="A request is met only if it gets all its pairs with this probability, such as 0.99.  "
        "[default with --within: 0.95]",
    ),
)
every_pair = click.option(
    "--every-pair",
    is_flag=True,
    default=None,
    help="On demand: the threshold holds for each pair, and not only for the mean.",
)
demands = _together(
    click.option("--rate", metavar="HZ", help="The pairs a second that each request wants."),
    click.option(
        "--within",
        metavar="SECONDS",
        help="On demand: a deadline. Any time window of this length must deliver --pairs pairs.",
    ),
    every_pair,
)
on_demand = click.option(
    "--on-demand", is_flag=True, help="Plan for links that make pairs at random, as schedule does."
)
pipeline = click.option(
    "--pipeline",
    is_flag=True,
    default=None,
    help="On demand: let routes be pipelines, which keep many qubits and modes busy at once.",
)
max_routes = click.option(
    "--max-routes", type=int, metavar="N", help="On demand: the most routes for each request."
)
cycle = click.option(
    "--cycle",
    type=float,
    metavar="SECONDS",
    help="On demand: the time after which the timetable repeats.  [default: a short one]",
)
plot_request = click.option(
    "--plot-request", type=int, metavar="N", help="Highlight request N in the plot."
)
search = _together(
    click.option(
        "--work-limit",
        type=float,
        metavar="UNITS",
        help="q-max, q-tree, on demand: a limit on the search that counts work instead of time, so "
        "every run gives the same answer. A unit is about a second.  "
        "[default: 3; more for a large job on demand]",
    ),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="q-max, q-tree, on demand: a wall-clock limit on the search, so runs may differ.",
    ),
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES),
        help="q-max, q-tree, on demand: what to maximise. The objective key, the secret key rate, "
        "is only available on demand.  [default: total]",
    ),
)
tuning = _together(
    search,
    click.option(
        "--alpha",
        type=float,
        help="q-path, q-leap: the weight of a path's degree of freedom in the paper's utility.  "
        "[default: 0.5]",
    ),
    click.option(
        "--beta",
        type=float,
        help="q-path, q-leap: the weight of a path's resource consumption in the paper's utility.  "
        "[default: 0.5]",
    ),
    click.option(
        "--order",
        type=click.Choice(["utility", "random"]),
        help="q-path, q-leap: the order in which requests are served.  [default: utility]",
    ),
    click.option(
        "--exact",
        is_flag=True,
        default=None,
        help="q-path: complete the search, however long it takes.",
    ),
    click.option(
        "--paths",
        type=int,
        help="baseline: the number of shortest paths to consider for each request.  [default: 10]",
    ),
)
