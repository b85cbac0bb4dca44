"""The files of a schedule: its JSON, a table of its routes, and each node's program."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import router
from bellroute.regimes.base import Content
from router import OptionError, Schedule
from router.io.documents import dump_json
from router.io.files import FilePath
from router.io.tables import write_table
from router.io.text import path_text
from router.on_demand.auditing import audit_for_export
from router.on_demand.cycles import timed
from router.on_demand.programs.rules import Data
from router.on_demand.route_kinds import links_under
from router.plans.route import gates_on

ROUTES_VERSION, NODES_VERSION = 3, 2
NODES_COLUMNS = (
    *("node", "route", "phases", "step", "action", "partner", "when", "at_most_seconds"),
    *("otherwise", "version", "rule", "details", "shares", "cycle_seconds"),
)
# How each event and each condition of a program reads in the table.
_PHRASES = {
    "start": "the route's turn starts",
    "begin": "this step begins",
    "herald": "the link heralds a pair",
    "ready": "step {step} has its pair",
    "timer": "timer {name} ends",
    "message": "message {name} arrives",
    "busy": "step {step} has none yet",
    "heard": "outcomes have come from {from}",
    "succeeded": "the outcome is a success",
    "failed": "the outcome is a failure",
    "queued": "a pair of step {step} waits",
    "held": "the qubit is still held",
    "swapped": "the qubit has been swapped",
    "tracked": "its track has come",
}


def save(made: Schedule, path: FilePath) -> None:
    """Write a schedule as JSON."""
    router.write_schedule(made, path)


def export(made: Schedule, to: str, route: int | None, output: str | None) -> Content:
    """Return the routes as CSV, or the nodes' programs for one file or for a folder."""
    if to == "qasm3":
        raise OptionError("a circuit cannot wait for a random time; give --to programs")
    if to == "csv":
        audit_for_export(made, is_for_nodes=False)
        return routes_csv(timed(made))
    programs = router.node_programs(made)
    suffix = ".csv" if to == "nodes" else ".json"
    if not output or output.endswith(suffix):
        every = list(programs.values())
        return tasks_csv(every) if to == "nodes" else dump_json(every)
    files = {}
    for number, (node, program) in enumerate(programs.items(), 1):
        name = re.sub(r"[^\w-]+", "_", str(node))[:40]
        text = tasks_csv([program]) if to == "nodes" else dump_json(program)
        files[f"node-{number}-{name}{suffix}"] = text
    return files


def routes_csv(schedule: Schedule) -> str:
    """Return a CSV table with a row for each route, of a schedule whose timetable is in seconds."""
    figures = "fidelity", "rate", "time_95", "key_rate", "share", "delivered"
    keys = "source", "destination", "min_fidelity", "path", "tree", *figures
    gates = [
        "; ".join(gates_on(links_under(route.tree, schedule.links_by_ends)))
        for route in schedule.routes
    ]
    rows = (
        [
            place + 1,
            record["request"] + 1,
            *(record[key] for key in keys),
            _spaced(n for n, phase in enumerate(schedule.phases, 1) if place in phase.routes),
            *(ROUTES_VERSION, gates[place], record.get("name")),
            *(schedule.cycle_seconds, record["pause"], record["worst_fidelity"]),
            record.get("chance_met"),
        ]
        for place, record in enumerate(schedule.to_records())
    )
    columns = "route", "request", *keys, "phases", "version", "link_gates", "name"
    return write_table((*columns, "cycle_seconds", "pause", "worst_fidelity", "chance_met"), rows)


def tasks_csv(programs: Iterable[Data]) -> str:
    """Return a CSV table with a row for each action in some nodes' programs."""
    records = (record for program in programs for record in _tasks(program))
    return write_table(NODES_COLUMNS, ([each[key] for key in NODES_COLUMNS] for each in records))


def _tasks(program: Data) -> Iterator[Data]:
    for route in program["routes"]:
        phases = [phase for phase in program["phases"] if route["route"] in phase["routes"]]
        starts = [
            sum(each["share"] for each in program["phases"][: phase["phase"] - 1])
            for phase in phases
        ]
        of_the_route = {
            "node": str(program["node"]),
            "route": route["route"],
            "phases": _spaced(phase["phase"] for phase in phases),
            "shares": "; ".join(
                f"{phase['share']:.9g} from {start:.9g}"
                for phase, start in zip(phases, starts, strict=True)
            ),
            "cycle_seconds": program["cycle_seconds"],
            "version": NODES_VERSION,
        }
        for number, rule in enumerate(route["rules"], 1):
            when = " and ".join(map(_phrase, [rule["on"], *rule["if"]]))
            of_the_rule = {"rule": number, "step": rule["step"], "when": when}
            for action in rule["do"]:
                yield of_the_route | of_the_rule | _action_cells(action)


def _phrase(entry: Data) -> str:
    """Return an event or a condition in words."""
    kind = entry.get("event") or entry["condition"]
    return _PHRASES[kind].format_map({key: _listed(value) for key, value in entry.items()})


def _action_cells(action: Data) -> Data:
    details = dict(action)
    cells = {"action": details.pop("action"), "at_most_seconds": None, "otherwise": ""}
    if cells["action"] == "timer" and details["name"] == "cut-off":
        cells |= {"action": "wait", "at_most_seconds": details.pop("seconds")}
        cells["otherwise"] = "timer cut-off ends"
    if "joins" in details:
        cells["partner"] = path_text(details.pop("joins"))
    else:
        cells["partner"] = _listed(details.pop("partner", details.pop("to", "")))
    stated = (f"{key}={_listed(value)}" for key, value in details.items() if value is not None)
    return cells | {"details": "; ".join(stated)}


def _listed(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _spaced(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))
