"""`bellroute compare`."""

from typing import Any

import click

from bellroute import console
from bellroute.commands import inputs, options
from bellroute.comparison import Comparison, compare, least_bound
from bellroute.regimes import Regime
from bellroute.regimes.in_a_slot import tables
from router.errors import counted, listed


@click.command("compare")
@click.argument("network")
@options.requests
@options.demands
@options.on_demand
@options.max_routes
@options.cycle
@options.pipeline
@click.option(
    "--algorithm", multiple=True, metavar="A", help="May be repeated.  [default: all built-in ones]"
)
@options.model
@options.file_hardware
@options.network
@options.tuning
@options.json
def command(network: str, as_json: bool, **given: Any) -> None:
    """Run several algorithms on one input.

    \b
    Examples:
      bellroute compare links.csv --requests requests.csv --work-limit 1
      bellroute compare links.csv --request A C --min-fidelity 0.8 --on-demand --pipeline
    """
    regime = inputs.chosen_regime(given)
    algorithms = [inputs.load_algorithm(name, regime) for name in given["algorithm"]] or None
    with console.progress("Routing"):
        graph, requests, settings = inputs.load_case(network, given, regime)
        entries = compare(graph, requests, algorithms, inputs.load_model(given, graph), **settings)
    bound = least_bound(entry.plan for entry in entries)
    if as_json:
        about = {"format": "bellroute-comparison", "version": regime.answer_version}
        console.print_json(about | {"bound": bound, "results": entries.to_records()})
        return
    _show(entries, regime)
    if bound is not None:
        console.say(tables.bound_text(bound))


def _show(entries: Comparison, regime: Regime) -> None:
    forms = {"algorithm": "", **regime.compared, "seconds": ".3f", "share_of_bound": ".1%"}
    records = entries.to_records()
    keys = [key for key in forms if key in records[0]]
    console.print_table(
        [key.replace("_", " ") for key in keys],
        ([console.figure(record[key], forms[key]) for key in keys] for record in records),
        left=("algorithm",),
    )
    for entry in entries:
        if entry.misses:
            routes = counted(len(entry.misses), "route")
            console.say(f"{entry.algorithm} gets nothing for {routes}: {listed(entry.misses, 2)}.")
        if entry.plan.is_cut_short:
            console.say(
                f"A work or time limit cut {entry.algorithm} short. It may do better with more."
            )
    if not regime.on_demand:
        return
    console.say()
    console.say("Rates are per second. The least is the rate of the worst-served request.")
    for entry, record in zip(entries, records, strict=True):
        short = [f"request {n}: {why}" for n, why in enumerate(record["shortfalls"], 1) if why]
        short = [line for line in short if line not in entry.misses]
        if short:
            console.say(f"{record['algorithm']}, {listed(short, 2)}.")
    for note in dict.fromkeys(note for entry in entries for note in entry.plan.notes):
        console.say(f"Note: {note}.")
