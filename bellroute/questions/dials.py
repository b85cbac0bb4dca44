"""The things that `tolerance` can vary, and a network and model with one of them set."""

import math
from typing import Any, NamedTuple

import router
from router.hardware.loading import with_settings
from router.hardware.nodes import DECAY_KEYS
from router.hardware.states import with_fidelity
from router.io.text import plain_text
from router.topology.graphs import Graph, Node, check_graph, check_link
from router.topology.hardware import NODE_KEYS

# Values have no more digits than are shown, so that the limit can be typed in again.
DIGITS = 7


class Dial(NamedTuple):
    """The values that are tried first, best to worst, and how to go between two of them.

    Attributes:
        values: The values.
        is_whole: Whether only whole numbers count.
        perfect: The value from which distances are measured by their ratio.
    """

    values: tuple[float, ...]
    is_whole: bool = False
    perfect: float = 0.0

    def between(self, good: float, bad: float, closeness: float) -> float | None:
        """Return a value between two, or None if they are within this share of each other."""
        near, far = sorted(abs(value - self.perfect) for value in (good, bad))
        if far - near <= (1 if self.is_whole else closeness * max(far, 1e-6)):
            return None
        middle = math.sqrt(near * far) if near else far / 2
        if self.is_whole:
            return int(min(max(round(middle), near + 1), far - 1))
        # Of the values in the middle half of the gap, take one with the fewest digits.
        centre, leeway = abs(self.perfect - middle), min(middle - near, far - middle) / 2
        values = [float(f"{centre:.{digits}g}") for digits in range(1, DIGITS + 1)]
        value = next((each for each in values if abs(each - centre) <= leeway), values[-1])
        return value if min(good, bad) < value < max(good, bad) else None


_ERRORS = 0.0, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5
_TIMES = Dial(tuple(10.0**power for power in (6, 3, 2, 1, 0, -1, -2, -3, -4, -5, -6, -9)))
_DELAYS = Dial((0.0, *(10.0**power for power in range(-6, 2))))
_COUNTS = Dial((10**6, 10**4, 1000, 300, 100, 30, 10, 3, 1, 0), is_whole=True)
DIALS = {
    "gate_error": Dial((*_ERRORS, 1.0)),
    "readout_error": Dial(_ERRORS),
    "t1": _TIMES,
    "t2": _TIMES,
    "t2_busy": _TIMES,
    "store_error": Dial((*_ERRORS, 1.0)),
    "link_fidelity": Dial((1.0, 0.999, 0.99, 0.97, 0.94, 0.9, 0.8, 0.7, 0.6, 0.501), perfect=1),
    "link_rate": Dial(tuple(10.0**power for power in range(6, -4, -1))),
    "capacity": _COUNTS,
    "memory": _COUNTS,
    "interfaces": Dial((100, 10, 3, 1, 0), is_whole=True),
    "modes": Dial((1000, 300, 100, 30, 10, 3, 1), is_whole=True),
    "swap_success": Dial((1.0, 0.99, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 0.001), perfect=1),
    "round_time": _DELAYS,
    "swap_time": _DELAYS,
    "hold_time": _DELAYS,
    "restart_time": _DELAYS,
}


def turned(
    graph: Graph, model: router.Model, key: str, value: float, node: Node | None
) -> tuple[Graph, router.Model]:
    """Return both with a value set at one node or its links, or with None, everywhere."""
    if key not in ("link_fidelity", "link_rate", "capacity", "modes"):
        return graph, _with_value(model, key, value, None if node is None else plain_text(node))
    graph = check_graph(graph).copy()
    for *ends, link in graph.edges(None if node is None else [node], data=True):
        if key.startswith("link_") and link.get("settings") is not None:
            raise router.OptionError(
                f"link {ends[0]} - {ends[1]} has settings, so it has no single {key} to vary"
            )
        if key != "link_fidelity":
            link[key.removeprefix("link_")] = value
        else:
            state = check_link(ends[0], ends[1], link).get("state")
            link.update(fidelity=value, state=state and with_fidelity(state, value))
    return graph, model


def _with_value(model: router.Model, key: str, value: float, name: str | None) -> router.Model:
    """Set a key. A node's `t2` is kept within twice its `t1`, and its `t2_busy` within that."""
    changes: dict[str, Any] = {}
    if name is not None and key not in NODE_KEYS:
        raise router.OptionError(f"{key} is the same at every node, so it cannot vary at {name}")
    places = [name]  # None stands for the model's default, which nodes may override
    if name is None and key in NODE_KEYS:
        places += model.nodes
    for each in places:
        own: dict[str, Any] = {key: value}
        if key in DECAY_KEYS:
            times = {each_key: getattr(model.node(each), each_key) for each_key in DECAY_KEYS}
            stated = model.nodes.get(each, {}) if each else {}
            own = times | {k: math.inf for k in DECAY_KEYS if stated.get(k) == math.inf} | own
            longest = 2 * (own["t1"] or math.inf)
            for shorter in ("t2", "t2_busy"):
                if own[shorter]:
                    own[shorter] = longest = min(own[shorter], longest)
        prefix = "" if each is None else f"nodes.{each}."
        changes |= {prefix + setting: new for setting, new in own.items()}
    title = f"{model.exact().name} with {key}={value:.{DIGITS}g}"
    if name:
        title += f" at {name}"
    return with_settings(model, changes | {"name": title})
