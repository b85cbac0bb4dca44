"""A network with its routes."""

import math
from collections import defaultdict
from typing import Any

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
from router import Plan
from router.io.files import FilePath
from router.io.text import printable
from router.topology.graphs import Graph, Node, check_graph
from router.topology.nodes import positions

MOST_LAID_OUT = 1000  # past this many nodes without coordinates, only those near routes are drawn
MOST_NAMED = 60
MOST_IN_LEGEND = 12


def plot_plan(
    plan: Plan | None, graph: Graph | None = None, path: FilePath | None = None
) -> Figure:
    """Draw a plan's routes, in a colour for each request, and save the picture if `path` is given.

    With `graph`, the unused links are drawn too. Nodes with coordinates lie at them.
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
            _draw_routes(figure, axes, plan, places)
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


def _draw_routes(figure: Figure, axes: Axes, plan: Plan, places: dict[Node, Any]) -> None:
    """Draw a line for each request on each link, side by side, as thick as the pairs it carries."""
    carried: dict[frozenset[Node], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for number, given in enumerate(plan.requests):
        for route in given.routes:
            for hop in route.hops:
                carried[frozenset(hop)][number] += route.delivered
    most = max((pairs for link in carried.values() for pairs in link.values()), default=0) or 1
    for link in plan.links:
        start, end = np.array(places[link.source]), np.array(places[link.destination])
        dx, dy = (end - start) * (1, float(axes.get_aspect()))
        widths = {number: 1 + 3.5 * pairs / most for number, pairs in carried[link.ends].items()}
        squeeze = min(1, 14 / (sum(widths.values()) or 1))
        edge = -sum(widths.values()) / 2
        for number, width in widths.items():
            shift = (edge + width / 2) * squeeze / (math.hypot(dx, dy) or 1)
            beside = offset_copy(axes.transData, figure, -dy * shift, dx * shift, "points")
            axes.add_artist(
                Line2D(
                    *zip(start, end, strict=True),
                    color=colour(number),
                    linewidth=width * squeeze,
                    transform=beside,
                )
            )
            edge += width
    shown = plan.requests[:MOST_IN_LEGEND]
    labels = [
        f"{number}. {printable(given.request.source)[:25]} - "
        f"{printable(given.request.destination)[:25]}: "
        f"{given.delivered:.1f} of {given.request.pairs}"
        for number, given in enumerate(shown, 1)
    ]
    if shown:
        lines = [Line2D([], [], color=colour(number), linewidth=3) for number in range(len(shown))]
        figure.legend(
            lines,
            labels,
            loc="outside lower center",
            ncols=min(len(shown), 2 if len(shown) == 4 else 3),
        )
    axes.set_title(
        printable(
            f"{plan.algorithm} on model {plan.model.name}: {plan.delivered:.1f} pairs delivered"
        )
    )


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
