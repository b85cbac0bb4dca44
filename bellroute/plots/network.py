"""A network with its routes."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox, offset_copy

from bellroute.exports import plan_network
from bellroute.plots.figures import GREY, colour, drawing, save
from router import Plan, PlanError, Route
from router.errors import counted
from router.io.files import FilePath
from router.io.text import printable, rate_text
from router.topology.graphs import Graph, Node, check_graph
from router.topology.nodes import positions

if TYPE_CHECKING:
    from physics import Verification

MOST_LAID_OUT = 1000  # past this many nodes without coordinates, only those near routes are drawn
MOST_NAMED = 60
MOST_IN_LEGEND = 12
_CROSS: dict[str, Any] = {"marker": "X", "ms": 8, "mfc": "#b53d00", "mec": "white", "ls": ""}


class _Carried(NamedTuple):
    """A route as it is drawn."""

    request: int
    route: Route
    pairs: float
    fails: bool = False
    counts: bool = True  # whether its pairs meet the threshold


def plot_plan(
    plan: Plan | None,
    graph: Graph | None = None,
    path: FilePath | None = None,
    *,
    verification: "Verification | None" = None,
) -> Figure:
    """Draw a plan's routes, in a colour for each request, and save the picture if `path` is given.

    With `graph`, the unused links are drawn too. Nodes with coordinates lie at them. With the
    plan's `verification`, routes that fail are marked, and only the others' pairs are counted.
    """
    graph = None if graph is None else check_graph(graph)
    network = plan_network(plan, graph) if plan else graph or nx.Graph()
    routed = dict.fromkeys(node for route in (plan.routes if plan else ()) for node in route.path)
    known = positions(network, network)
    if len(network) - len(known) > MOST_LAID_OUT:
        near = {
            **routed,
            **dict.fromkeys(other for node in routed for other in network[node]),
        } or network
        network = network.subgraph(list(near)[: max(MOST_LAID_OUT, len(routed))])
        known = positions(network, network)
    places = _layout(network, known)
    ends = dict.fromkeys(
        end for route in (plan.routes if plan else ()) for end in (route.path[0], route.path[-1])
    )

    with drawing(10, 6.4) as figure:
        axes = figure.subplots()
        axes.add_collection(
            LineCollection(
                [(places[u], places[v]) for u, v in network.edges], colors="#cfd3d9", linewidths=0.8
            )
        )
        for nodes, size, face in (
            (network, 12, GREY),
            (routed, 18, "#333333"),
            (ends, 60, "white"),
        ):
            xs, ys = ([places[node][axis] for node in nodes] for axis in (0, 1))
            axes.scatter(
                xs, ys, size, face, edgecolors="#333333" if nodes is ends else "none", zorder=5
            )
        if known and network.graph.get("geographic"):
            latitude = np.mean([y for _, y in known.values()])
            axes.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.2), adjustable="datalim")
            axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
        else:
            axes.set_aspect("equal", adjustable="datalim")
            axes.set_axis_off()
        axes.margins(0.06)
        if plan:
            carried = _carried(plan, verification)
            _draw_routes(figure, axes, plan, carried, places)
            _explain(figure, axes, plan, carried, verification)
        shades = dict.fromkeys(routed, "#111111")
        if len(network) <= MOST_NAMED:
            shades |= {node: GREY if plan else "#111111" for node in network if node not in routed}
        _name_nodes(figure, axes, places, ends, shades)
    if path is not None:
        save(figure, path)
    return figure


def _name_nodes(
    figure: Figure,
    axes: Axes,
    places: dict[Node, Any],
    ends: dict[Node, None],
    shades: dict[Node, str],
) -> None:
    """Name the requests' ends, then the other nodes, above or below them where there is room."""
    figure.draw_without_rendering()
    taken: list[Bbox] = []
    for node in list(ends | shades)[: 2 * MOST_NAMED]:
        for shift, side in ((5, "bottom"), (-5, "top")):
            label = axes.annotate(
                printable(node)[:30],
                places[node],
                (0, shift),
                textcoords="offset points",
                ha="center",
                va=side,
                fontsize=7.5,
                fontweight="bold" if node in ends else "normal",
                color=shades[node],
                path_effects=[withStroke(linewidth=2.5, foreground="white")],
                zorder=4,
                in_layout=False,
            )
            if not (box := label.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            label.remove()


def _carried(plan: Plan, verification: "Verification | None") -> list[_Carried]:
    routes = [
        _Carried(number, route, route.delivered)
        for number, given in enumerate(plan.requests)
        for route in given.routes
    ]
    if verification is None:
        return routes
    if [check.path for check in verification.routes] != [route.path for route in plan.routes]:
        raise PlanError("the verification is of another plan")
    return [
        each._replace(
            pairs=each.pairs if check.simulated_delivered is None else check.simulated_delivered,
            fails=check.verdict == "fail",
            counts=check.meets_threshold,
        )
        for each, check in zip(routes, verification.routes, strict=True)
    ]


def _draw_routes(
    figure: Figure, axes: Axes, plan: Plan, routes: list[_Carried], places: dict[Node, Any]
) -> None:
    """Draw a line for each request on each link, side by side, as thick as the pairs it carries."""
    carried: dict[frozenset[Node], dict[tuple[int, bool], float]] = defaultdict(dict)
    for each in routes:
        for hop in each.route.hops:
            lines, key = carried[frozenset(hop)], (each.request, each.fails)
            lines[key] = lines.get(key, 0.0) + each.pairs
    most = max((pairs for link in carried.values() for pairs in link.values()), default=0) or 1
    for link in plan.links:
        start, end = np.array(places[link.source]), np.array(places[link.destination])
        dx, dy = (end - start) * (1, float(axes.get_aspect()))
        widths = {key: 1 + 3.5 * pairs / most for key, pairs in carried[link.ends].items()}
        squeeze = min(1, 14 / (sum(widths.values()) or 1))
        edge = -sum(widths.values()) / 2
        for (number, fails), width in widths.items():
            shift = (edge + width / 2) * squeeze / (math.hypot(dx, dy) or 1)
            axes.add_artist(
                Line2D(
                    *zip(start, end, strict=True),
                    color=colour(number),
                    linewidth=width * squeeze,
                    linestyle=":" if fails else "-",
                    transform=offset_copy(
                        axes.transData, figure, -dy * shift, dx * shift, "points"
                    ),
                )
            )
            edge += width
        if any(fails for _, fails in widths):
            axes.plot(*(start + end) / 2, zorder=3, **_CROSS)


def _explain(
    figure: Figure,
    axes: Axes,
    plan: Plan,
    routes: list[_Carried],
    verification: "Verification | None",
) -> None:
    """Add the title and the legend."""
    good = [0.0] * len(plan.requests)
    for each in routes:
        good[each.request] += each.pairs * each.counts
    handles = [
        Line2D(
            [],
            [],
            color=colour(number),
            linewidth=3,
            label=f"{number + 1}. {printable(given.request.source)[:25]} - "
            f"{printable(given.request.destination)[:25]}: "
            f"{rate_text(good[number])} of {given.request.pairs}",
        )
        for number, given in enumerate(plan.requests[:MOST_IN_LEGEND])
    ]
    total = sum(min(pairs, g.request.pairs) for pairs, g in zip(good, plan.requests, strict=True))
    title = f"{plan.algorithm} on model {plan.model.name}: {rate_text(total)} pairs delivered"
    if verification:
        failed = sum(each.fails for each in routes)
        title = (
            f"{plan.algorithm}, verified on model {verification.model.name}: {failed} of "
            f"{counted(len(routes), 'route')} fail, "
            f"and {rate_text(total)} pairs meet their threshold"
        )
        handles += [Line2D([], [], label="a route that fails", **_CROSS)] * bool(failed)
    if handles:
        columns = min(len(handles), 2 if len(handles) == 4 else 3)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    axes.set_title(printable(title))


def _layout(network: Graph, known: dict[Node, tuple[float, float]]) -> dict[Node, Any]:
    """Return a place for each node. Those without coordinates settle among their neighbours."""
    if len(known) < max(2, len(network) / 4):
        known.clear()
        if len(network) <= 300 and len(network) and nx.is_connected(network):
            return dict(nx.kamada_kawai_layout(network, weight=None))
        return dict(nx.spring_layout(network, seed=0, weight=None))
    places = {node: np.array(pos) for node, pos in known.items()}
    corner, span = np.min(list(places.values()), axis=0), np.ptp(list(places.values()), axis=0)
    loose, rng = [node for node in network if node not in known], np.random.default_rng(0)
    places |= {node: corner + span * rng.random(2) for node in loose}
    nudges = {node: span.max() * rng.normal(0, 0.008, 2) for node in loose}
    for _ in range(30):
        for node in loose:
            if network[node]:
                places[node] = (
                    np.mean([places[other] for other in network[node]], axis=0) + nudges[node]
                )
    return places
