"""From the shared options to a network, a model and requests, and checks on the outputs."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
from click.core import ParameterSource

import router
from bellroute.plugins import find_algorithm, guarded
from bellroute.regimes import Regime, regime_for
from bellroute.regimes.base import Algorithm
from router import OptionError, RequestError
from router.errors import did_you_mean, warn
from router.hardware.loading import ModelLike, node_of, with_settings
from router.io.files import check_writable
from router.io.numbers import parse_number, parse_time
from router.io.text import plain_text
from router.plans.request import R
from router.scheduling import SCHEDULE_OPTIONS
from router.topology.graphs import FLAGS, Graph, Node
from router.topology.link_values import from_length_on_demand, slot_facts
from router.topology.settings import as_rows

Given = dict[str, Any]


def chosen_regime(given: Given) -> Regime:
    """Return the regime that the options of a command for both ask for."""
    on_demand = bool(given["on_demand"] or given["pipeline"] or given["every_pair"])
    on_demand |= given["rate"] is not None or given["within"] is not None
    if not on_demand:
        refuse(given, ["max_routes", "cycle"], "needs --rate or --on-demand")
    return regime_for(on_demand)


def load_algorithm(name: str, regime: Regime) -> Algorithm:
    """Return what `--algorithm` names. `router.schedule` reports a function's failures itself."""
    algorithm = find_algorithm(name, regime.algorithms)
    return algorithm if regime.on_demand else guarded(algorithm)


def load_case(network: str, given: Given, regime: Regime) -> tuple[Graph, list[Any], Given]:
    """Return the network, the requests or demands, and the options for planning them."""
    graph = load_network(network, given, regime.on_demand)
    if regime.on_demand:
        return graph, load_demands(graph, given), schedule_options(given)
    return graph, load_requests(graph, given), algorithm_options(given)


def load_network(name: str, given: Given, on_demand: bool = False) -> Graph:
    """Read a network and fill in what the `network` options give."""
    return fill(read_network(name, given), given, on_demand)


def read_network(name: str, given: Given) -> Graph:
    """Read a network as it stands. If no other table is read, it must have all `--columns`."""
    graph = router.read_network(name, encoding=given["encoding"], columns=given["columns"])
    if not (given.get("requests") or given.get("measurements")):
        given["columns"].check_found(at_last=True)
    return graph


def fill(graph: Graph, given: Given, on_demand: bool = False) -> Graph:
    """Return a network with what the `network` options give."""
    fidelity, from_length = given["link_fidelity"], given["from_length"]
    if fidelity is not None and ":" not in fidelity:
        fidelity = parse_number(fidelity, "--link-fidelity", fraction=True)
    capacity = parse_number(given.get("capacity"), "--capacity", mark=None)
    rate, modes = given["link_rate"], given["link_modes"]
    if rate is not None and ":" not in rate:
        rate = parse_number(rate, "--link-rate", mark=None)
    if on_demand:
        refuse(given, ("capacity", "slot_time"), "is for time slots, and unused on demand")
        from_length = from_length_on_demand(from_length, has_fibre=bool(given["fibre"]))
    others = from_length, given["fibre"], given.get("slot_time"), given["link_setting"] or None
    if all(value is None for value in (fidelity, capacity, rate, modes, *others)):
        return graph
    filled = router.fill_links(
        graph,
        fidelity,
        capacity,
        seed=given["seed"],
        from_length=from_length,
        fibre=router.Fibre.parse(given["fibre"]) if given["fibre"] else None,
        slot_time=given.get("slot_time"),
        rate=rate,
        setting=_chosen_settings(graph, given["link_setting"]),
        modes=modes,
    )
    flags = FLAGS | {"rate": "--link-rate"}
    for key, value in (("fidelity", fidelity), ("capacity", capacity), ("rate", rate)):
        if value is not None and all(
            key in row for link in graph.edges.values() for row in as_rows(link)
        ):
            warn(f"{flags[key]} changes nothing: every link has a {key} of its own")
    if modes is not None:
        is_for_slots = not on_demand and any("capacity" in link for link in filled.edges.values())
        if all("modes" in link for link in graph.edges.values()):
            warn("--link-modes changes nothing: every link has modes of its own")
        elif is_for_slots and not slot_facts(filled)[1]:
            warn("in a time slot, --link-modes is unused without rates and --slot-time")
    return filled


def _chosen_settings(
    graph: Graph, entries: Sequence[str]
) -> str | dict[tuple[Node, Node], str] | None:
    """Return what `--link-setting` says. A name for one link comes before a name for all."""
    if not entries:
        return None
    links = {f"{a}-{b}": (u, v) for u, v in graph.edges for a, b in ((u, v), (v, u))}
    own, usual = {}, None
    for entry in entries:
        link, _, name = entry.partition("=")
        if link in links:
            own[links[link]] = name
        elif usual is None:
            usual = entry
        else:
            raise OptionError(
                f"--link-setting takes one NAME, and A-B=NAME for any link; not {entry!r} too"
            )
    if not own:
        return usual
    tunable = (ends for ends, link in graph.edges.items() if "settings" in link)
    return (dict.fromkeys(tunable, usual) if usual else {}) | own


def refuse(given: Given, keys: Iterable[str], why: str) -> None:
    """Refuse these options if they were given."""
    for key in keys:
        if given.get(key) is not None:
            raise OptionError(f"--{key.replace('_', '-')} {why}")


def warn_if_given(keys: Iterable[str], without: str) -> None:
    """Warn of those of the running command's options that were typed, but need another."""
    context = click.get_current_context()
    for option in context.command.params:
        is_typed = context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
        if option.name in keys and is_typed:
            warn(f"{'/'.join(option.opts + option.secondary_opts)} is unused without {without}")


def check_set_nodes(given: Given, plan: router.Plan | router.Schedule) -> None:
    """Refuse a `--set` for a node that no route passes, as the verdict would say nothing of it."""
    passed = {plain_text(node) for route in plan.routes for node in route.path}
    for key in parse_settings(given["settings"]):
        name = node_of(key)
        if passed and name is not None and name not in passed:
            raise OptionError(
                f"--set {key}: no route passes a node {name!r}{did_you_mean(name, passed)}"
            )


def load_model(
    given: Given, graph: Graph | None = None, usual: ModelLike = "paper"
) -> router.Model:
    """Return `--model`, with the network's hardware if that is asked for, and then each `--set`."""
    model = router.load_model(given["model"] or usual)
    changes = parse_settings(given["settings"])
    if given.get("file_hardware"):
        if graph is None:
            raise OptionError("--file-hardware needs a network")
        model = router.network_model(graph, model)
    return with_settings(model, changes) if changes else model


def parse_settings(entries: Iterable[str]) -> dict[str, Any]:
    """Return the keys and values of `--set`."""
    changes = {}
    for entry in entries:
        key, _, text = (part.strip() for part in entry.rpartition("="))
        if not (key and text):
            raise OptionError(f"--set takes KEY=VALUE, as in gate_error=0.01, not {entry!r}")
        words = {"true": True, "false": False, "none": None}
        try:
            changes[key] = (
                words[text.lower()]
                if text.lower() in words
                else parse_number(text, key, fraction=True)
            )
        except router.FileError:
            changes[key] = text.strip("\"'")
    return changes


def load_requests(graph: Graph, given: Given) -> list[router.Request]:
    """Return the requests of the `requests` options: first those typed, then the table's."""
    wants_all = given["pairs"] == "max"
    pairs = router.ALL_PAIRS if wants_all else parse_number(given["pairs"], "--pairs", mark=None)
    chance = parse_number(given["chance"], "--chance", fraction=True)
    return _load(graph, given, router.Request, router.read_requests, pairs=pairs, chance=chance)


def load_demands(graph: Graph, given: Given) -> list[router.Demand]:
    """Return the same options' demands for a rate, or for pairs by a deadline."""
    rate = None if given["rate"] == "max" else parse_number(given["rate"], "--rate", mark=None)
    return _load(
        graph,
        given,
        router.Demand,
        router.read_demands,
        rate=rate,
        every_pair=given["every_pair"],
        pairs=parse_number(given["pairs"], "--pairs", mark=None),
        within=parse_time(given["within"], "--within"),
        chance=parse_number(given["chance"], "--chance", fraction=True),
    )


def _load(
    graph: Graph, given: Given, kind: Callable[..., R], read: Callable[..., list[R]], **wanted: Any
) -> list[R]:
    threshold = parse_number(given["min_fidelity"], "--min-fidelity", fraction=True)
    if threshold is None and given.get("objective") == "key":
        threshold = 0.5
    typed, wanted = given["request"], {key: v for key, v in wanted.items() if v is not None}
    if not typed and not given["requests"]:
        raise RequestError("nothing to route: give --request SRC DST or --requests FILE")
    if typed and threshold is None:
        raise RequestError("--request needs --min-fidelity")
    weights = given["weight"] or [1] * len(typed)
    if len(weights) != len(typed):
        raise RequestError(
            f"give one --weight for each --request, not {len(weights)} for {len(typed)}"
        )
    found = [
        kind(
            router.find_node(graph, source),
            router.find_node(graph, destination),
            threshold,
            weight=weight,
            **wanted,
        )
        for (source, destination), weight in zip(typed, weights, strict=True)
    ]
    if given["requests"]:
        found += read(
            given["requests"],
            graph,
            min_fidelity=threshold,
            **wanted,
            encoding=given["encoding"],
            columns=given["columns"],
        )
        given["columns"].check_found(at_last=True)
    return found


def algorithm_options(given: Given) -> Given:
    """Return the seed, and those of the `tuning` options that were given."""
    keys = {key for known in router.ALGORITHMS.values() for key in known}
    return {key: value for key, value in given.items() if key in keys and value is not None}


def schedule_options(given: Given) -> Given:
    """Return the seed, and those of `router.schedule`'s options that were given."""
    slot_options = set[str]().union(*router.ALGORITHMS.values())
    refuse(given, sorted(slot_options.difference(SCHEDULE_OPTIONS)), "is unused on demand")
    return {key: given[key] for key in SCHEDULE_OPTIONS if given.get(key) is not None}


def picked_request(given: Given, count: int) -> int | None:
    """Return the place, from 0, of the request that `--plot-request` names."""
    picked = given["plot_request"]
    if picked is not None and not (given["plot"] and 0 < picked <= count):
        raise OptionError(f"--plot-request takes 1 to {count}, and needs --plot")
    return None if picked is None else int(picked) - 1


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace something in use."""
    taken = {os.path.realpath(path) for path in inputs if path and os.path.isfile(path)}
    for path in filter(None, outputs):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise OptionError(
                f"{path} is already an input or output of this command; choose another name"
            )
        taken.add(os.path.realpath(path))


def check_plot(path: str | None) -> None:
    """Refuse, before any work, a picture of an unknown format."""
    if path:
        from bellroute.plots.figures import picture_format

        picture_format(path)
