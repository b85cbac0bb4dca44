"""Between a network's nodes and a model's."""

from collections.abc import Iterable

from router.errors import ModelError, did_you_mean, listed, warn
from router.hardware.loading import ModelLike, load_model
from router.hardware.models import Model
from router.hardware.nodes import KEYS
from router.io.numbers import parse_number
from router.io.text import plain_text
from router.topology.graphs import Graph, Node, check_graph

# The node attributes that are hardware, and the one for how long a round or swap takes there.
NODE_KEYS = tuple(key for key in KEYS if key != "device")
OPERATION_TIME = "operation_time"


def network_model(graph: Graph, model: ModelLike = "dejmps") -> Model:
    """Return a model with the hardware that a network's file states for its nodes.

    Args:
        graph: A network whose nodes have any of `gate_error`, `readout_error`, `t1`, `t2`,
            `swap_success`, `memory` and `operation_time`, as SeQUeNCe and SquidASM files give them.
        model: Gives the protocol, the timing, and every value that the file does not state. Its
            values for a named node override the file's. Its `round_time` and `swap_time` are raised
            to the longest `operation_time` of any node.

    Returns:
        The model with those nodes.

    Raises:
        ModelError: If no node states any hardware, or a value is impossible.

    >>> import networkx as nx
    >>> graph = nx.path_graph(2)
    >>> graph.nodes[1]["memory"] = 4
    >>> network_model(graph).node(1).memory
    4
    """
    base, nodes, times = load_model(model), {}, [0.0]
    for node, values in check_graph(graph).nodes(data=True):
        name = plain_text(node)
        own = {key: parse_number(values[key], key) for key in NODE_KEYS if key in values}
        if own:
            nodes[name] = own | dict(base.nodes.get(name, {}))
        times.append(parse_number(values.get(OPERATION_TIME, 0), OPERATION_TIME))
    if not nodes:
        raise ModelError("the network states no hardware for its nodes")
    return base.replace(
        nodes={**base.nodes, **nodes},
        round_time=max(base.round_time, *times),
        swap_time=max(base.swap_time, *times),
        name=f"{base.exact().name} on the network's nodes",
    )


def check_names(model: Model, graph: Graph) -> None:
    """Refuse a model that names a node which the network lacks, and warn of unused hardware."""
    unknown = _unknown(model, graph)
    if unknown:
        raise ModelError(
            f"the model names the unknown node {unknown[0]!r}{did_you_mean(unknown[0], graph)}"
        )
    if graph.graph.get("hardware") and not model.nodes:
        warn(
            "the hardware that the network's file states for its nodes is unused; to use it, "
            "give --file-hardware (router.network_model in Python)"
        )


def warn_of_other_names(model: Model, nodes: Iterable[Node]) -> None:
    """Warn of a model's nodes that are not among these, unless each of these has its own entry.

    A name that differs from one of theirs only in its case is refused.
    """
    nodes = list(nodes)
    usual = [node for node in nodes if plain_text(node) not in model.nodes]
    unknown = _unknown(model, nodes) if usual else []
    if unknown:
        folded = {plain_text(node).casefold(): node for node in usual}
        for name in (name for name in unknown if name.casefold() in folded):
            meant = folded[name.casefold()]
            raise ModelError(f"the model names the unknown node {name!r}; did you mean {meant!r}?")
        hints = (did_you_mean(name, usual, 0.75) for name in unknown)
        hint = next(filter(None, hints), "")
        warn(f"the model names nodes that no route passes through: {listed(unknown)}{hint}")


def _unknown(model: Model, nodes: Iterable[Node]) -> list[str]:
    names = set(map(plain_text, nodes)) if model.nodes else ()
    return [name for name in model.nodes if name not in names]
