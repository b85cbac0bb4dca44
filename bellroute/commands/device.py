"""`bellroute device`."""

from typing import Any

import click

import router
from bellroute import console
from bellroute.commands import inputs, options
from bellroute.plugins import find_object
from router import OptionError
from router.hardware.models import PAIRS, PROTOCOLS


@click.command("device")
@click.argument("backend")
@click.argument("network")
@click.option("--pairs", type=click.Choice(list(PAIRS)), default="werner", show_default=True)
@click.option("--protocol", type=click.Choice(PROTOCOLS), default="dejmps", show_default=True)
@click.option(
    "--qubits",
    multiple=True,
    metavar="NODE=KEPT,READ",
    help="Your own choice of a node's two qubits. May be repeated.",
)
@options.settings
@options.encoding
@options.columns
@click.option("-o", "--output", metavar="FILE", required=True, help="The model file to write.")
def command(backend: str, network: str, output: str, **given: Any) -> None:
    """Write a model whose nodes are pairs of a device's qubits.

    BACKEND is a snapshot in qiskit-ibm-runtime, or module:name for a BackendV2 of your own, or for
    a function that returns one. Each node of NETWORK gets two coupled qubits that work.

    \b
    Examples:
      bellroute device torino links.csv -o torino.toml
      bellroute device FakeFez links.csv --qubits A=0,1 --set hold_time=1e-6 -o fez.toml
    """
    inputs.check_outputs([output], [network])
    graph, qubits = inputs.read_network(network, given), {}
    for entry in given["qubits"]:
        name, _, numbers = entry.rpartition("=")
        if not (name and all(part.strip().isdecimal() for part in numbers.split(","))):
            raise OptionError(f"--qubits takes NODE=KEPT,READ, as in A=3,4, not {entry!r}")
        qubits[router.find_node(graph, name)] = list(map(int, numbers.split(",")))

    with console.progress("Measuring the device's operations"):
        import physics
        from bellroute.report.tables import node_rows
        from physics.aer.runner import StepRunner
        from physics.calibration.comparisons import compare_nodes

        found = find_object(backend, "backend") if ":" in backend else backend
        chosen = {key: given[key] for key in ("pairs", "protocol")}
        model = physics.device_model(
            found() if callable(found) else found, list(graph), qubits=qubits, **chosen
        )
        model = inputs.load_model(given | {"model": model})
        checks = compare_nodes(StepRunner(model), model)
    router.write_model(model, output)
    console.show_records(node_rows(model, checks))
    console.say(f"A round keeps each node's first qubit and measures its second. Wrote {output}.")
