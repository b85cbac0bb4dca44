"""`bellroute sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bellroute import console
from bellroute.commands import inputs, options
from router import OptionError
from router.errors import counted
from router.io.text import rate_text

if TYPE_CHECKING:
    from bellroute.sweeps.results import Results

FAILURES_SHOWN = 5
# The trials that a summary counts apart, and what each count means.
COUNTS = {
    "failed": "Failed: further trials that ended in an error. They count as 0 pairs.",
    "missed": "Missed: trials with a route that missed its threshold or overbooked. "
    "Such a route counts as nothing.",
    "cut_short": "Cut short: trials that may do better with a higher work or time limit.",
}


@click.command("sweep")
@click.argument("study_file", metavar="STUDY")
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    help="Where results go.  [default: STUDY's name, with -results]",
)
@click.option("--trials", type=int, help="Replaces the study's number of trials.")
@click.option("--workers", type=int, help="Processes to use.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@click.option(
    "--allow-import", is_flag=True, help="Let the study run code that it names as module:function."
)
@options.plot
@click.option(
    "--figure",
    metavar="NAME",
    help="The one figure that --plot draws, such as delivered or delivered_difference.",
)
@options.json
def command(
    *,
    study_file: str,
    output: str | None,
    trials: int | None,
    plot: str | None,
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Run a study: many random trials of several algorithms.

    Writes rows.csv, summary.csv and plot.png. Run it again to resume. Exits 1 if a trial failed.

    \b
    Examples:
      bellroute sweep study.toml
      bellroute sweep study.toml --trials 10 -o quick
      bellroute sweep study.toml --plot gain.pdf --figure delivered_difference
      bellroute sweep study.toml --scheduler tcp://127.0.0.1:8786
    """
    from bellroute.sweeps.results import check_figure
    from bellroute.sweeps.runner import sweep
    from bellroute.sweeps.study import load_study

    study = load_study(study_file, **({} if trials is None else {"trials": trials}))
    folder = Path(output or f"{Path(study_file).stem}-results")
    if figure is not None:
        if not plot:
            raise OptionError("--figure needs --plot FILE")
        check_figure(study.record(), figure)
    inputs.check_plot(plot)
    if plot and Path(plot).parent.resolve() != folder.resolve():  # the sweep makes its own folder
        inputs.check_outputs([plot], [study_file])
    with console.progress("Sweeping") as progress:
        results = sweep(study, folder, progress=progress, **given)
    if plot:
        results.plot(plot, figure)
    if as_json:
        console.print_json(
            {
                "format": "bellroute-sweep-summary",
                "version": 1,
                "failed": len(results.failures),
                "summary": results.summary(),
            }
        )
    else:
        _show(results, folder)
    for row in results.failures[:FAILURES_SHOWN]:
        console.tell("failed: {algorithm}, point {point}, trial {trial}: {error}".format(**row))
    if results.failures:
        console.tell(f"{counted(len(results.failures), 'row')} failed; rows.csv says why")
    return 1 if results.failures else 0


def _show(results: "Results", folder: Path) -> None:
    from bellroute.sweeps.plot import bound_text
    from bellroute.sweeps.results import DIFFERENCE

    summary, named = results.summary(), (*results.varied, "algorithm")
    measures = [key for key in results.distinct_measures if key != "seconds"]
    counts = [key for key in COUNTS if any(line[key] for line in summary)]
    rows = [
        {key: line[key] for key in (*named, "trials")}
        | {key.replace("_", " "): line[key] for key in counts}
        | {key.replace("_", " "): _spread(line, key) for key in measures}
        | ({"bound": console.figure(line["bound"], ".3g")} if "bound" in line else {})
        | {"ms": console.figure(line["seconds"] and line["seconds"] * 1000, ".1f")}
        for line in summary
    ]
    console.print_records(rows, left=("algorithm",))
    difference = results.main_measure + DIFFERENCE
    first = summary[0]["algorithm"]
    header = f"{results.main_measure.replace('_', ' ')}, paired difference from {first}"
    rows = [
        {key: line[key] for key in named} | {header: _signed_spread(line, difference)}
        for line in summary
        if line.get(difference) is not None
    ]
    if rows:
        console.say()
        console.print_records(rows, left=("algorithm",))
    console.say(f"Means with 95% intervals. Rows, summary and plot are in {folder}.")
    for key in counts:
        console.say(COUNTS[key])
    if "bound" in summary[0]:
        console.say(f"The bound is on secret bits a second {bound_text(results.study)}.")


def _spread(line: dict[str, Any], key: str) -> str:
    """Return a mean, and in brackets its interval."""
    is_rate = key in ("throughput", "delivered", "least", "key_rate")
    mean, low, high = (
        rate_text(value) if is_rate and value is not None else console.figure(value, ".3f")
        for value in (line[key], line[f"{key}_low"], line[f"{key}_high"])
    )
    return mean if low == high else f"{mean} ({low} to {high})"


def _signed_spread(line: dict[str, Any], key: str) -> str:
    """Return a difference of rates with its sign, and in brackets its interval."""
    mean, low, high = (
        None if value is None else ("-" if value < 0 else "+") + rate_text(abs(value))
        for value in (line[key], line[f"{key}_low"], line[f"{key}_high"])
    )
    return f"{mean}" if low == high else f"{mean} ({low} to {high})"
