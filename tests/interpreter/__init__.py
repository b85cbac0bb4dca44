"""Runs node programs on simulated hardware, as `docs/node-programs.md` defines them.

It reads only the programs, a link table and a model file, and shares no code with Bellroute. A node
sees its own qubits, timers and messages. A herald comes after a whole number of attempts, and a
message takes light's time in fibre, or the link's latency if that is more. Whatever real hardware
could not do, such as use a qubit twice or know a readout early, fails an assertion.
"""

import itertools
import json
import math
from collections import defaultdict

from tests.interpreter.clock import TURN_ENDS, TURN_STARTS
from tests.interpreter.hardware import ROUNDING, Hardware
from tests.interpreter.pipelines import PipelineAtNode
from tests.interpreter.trees import TreeAtNode


def run(folder, links_file, model_file, seconds, seed=0):
    """Run the programs in a folder. Return, by route, the moment and the fidelity of each pair."""
    hardware, runners = Hardware(links_file, model_file, seed), defaultdict(dict)
    for file in sorted(folder.glob("*.json")):
        program = json.loads(file.read_text())
        assert program["format"] == "bellroute-node-program" and program["version"] in (1, 2, 3)
        for route in program["routes"]:
            kind = {"tree": TreeAtNode, "pipeline": PipelineAtNode}[route["kind"]]
            assert "copies" not in route or program["version"] == 3
            for copy in range(route.get("copies", 1)):
                # A copy's messages reach only the same copy at other nodes.
                runner = kind(program["node"], route | {"copy": copy}, hardware, runners[copy])
                runners[copy][program["node"], route["route"]] = runner
                for moment, starts in _edges_of_turns(program, route["route"], seconds):
                    if starts:
                        hardware.clock.after(moment, TURN_STARTS, runner.start)
                    else:
                        hardware.clock.after(moment, TURN_ENDS, runner.end)
    hardware.clock.run(seconds)
    return hardware.fidelities


def _edges_of_turns(program, number, seconds):
    """Yield each moment at which a route starts or ends, and whether it starts."""
    cycle, is_running = program["cycle_seconds"], False
    phases = [*program["phases"], {"share": 0, "routes": []}]
    starts = [0, *itertools.accumulate(phase["share"] for phase in phases)]
    for lap in range(math.ceil(seconds / cycle) if cycle else 1):
        for phase, start in zip(phases, starts, strict=False):
            if start < 1 - ROUNDING and (number in phase["routes"]) != is_running:
                is_running = not is_running
                assert cycle or not start
                yield (lap + start) * (cycle or 0), is_running
