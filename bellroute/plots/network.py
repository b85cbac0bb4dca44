"""A network with its routes."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from bellroute.plan_network import plan_network
from bellroute.plots.figures import COLOURS, GREY, colour, drawing, save
from bellroute.plots.layout import MOST_NAMED, lay_out, name_nodes
from router import Plan, PlanError, Route, Schedule, ScheduledRoute, checks
from router.errors import counted
from router.io.files import FilePath
from router.io.text import printable, rate_text
from router.on_demand.schedules import GIVEN
from router.topology.graphs import Graph, Node, check_graph
from router.topology.nodes import positions

if TYPE_CHECKING:
    from physics import ScheduleVerification, Verification

MOST_LAID_OUT = 1000  # past this many nodes without coordinates, only those near routes are drawn
_CROSS: dict[str, Any] = {"marker": "X", "ms": 8, "mfc": "#b53d00", "mec": "white", "ls": ""}


class _Carried(NamedTuple):
    """A route as it is drawn."""

    request: int
    route: Route | ScheduledRoute
    pairs: float
    fails: bool = False
    counts: bool = True  # whether its pairs meet the threshold


def plot_plan(
    plan: Plan | Schedule | None,
    graph: Graph | None = None,
    path: FilePath | None = None,
    *,
    verification: "Verification | ScheduleVerification | None" = None,
    request: int | None = None,
    narrow: bool = False,
) -> Figure:
    """Draw the routes of a plan or a schedule on a map.

    Up to seven requests each get a colour. With more, each link is shaded by its load instead.

    Args:
        plan: The plan or the schedule, or None for the bare network.
        graph: The network, for its unused links. Nodes with coordinates lie at them.
        path: Where to save the picture: .png, .svg or .pdf.
        verification: The plan's. Routes that fail are marked, and their pairs are not counted.
        request: The place, from 0, of one request to pick out over the load of all.
        narrow: Lay it out for a phone.

    Returns:
        The Matplotlib figure.

    Raises:
        BellrouteError: If the network, the verification or the request is not the plan's.
    """
    if plan is not None:
        checks.instance(plan, "the first argument", Plan, Schedule)
    count = len(plan.requests) if plan else 0
    if request is not None and checks.whole(request, "request") >= count:
        raise PlanError(f"the plan has {counted(count, 'request')}, counted from 0")
    graph = None if graph is None else check_graph(graph)
    coloured = _coloured(count, request)
    routed = dict.fromkeys(node for route in (plan.routes if plan else ()) for node in route.path)
    ends: dict[Node, None] = {}
    for number in coloured:
        if plan and plan.requests[number].routes:
            path_taken = plan.requests[number].routes[0].path
            ends.update(dict.fromkeys((path_taken[0], path_taken[-1])))
    network = _drawable(plan_network(plan, graph) if plan else graph or nx.Graph(), routed)
    known = positions(network, network)
    places = lay_out(network, known)

    with drawing(*_size(network, places, narrow)) as figure:
        axes = figure.subplots()
        _draw_network(axes, network, places, routed, ends)
        _set_frame(axes, known if network.graph.get("geographic") else {})
        if plan:
            carried = _carried(plan, verification)
            if len(coloured) < count:
                _draw_load(figure, axes, plan, places, is_behind=bool(coloured))
            _draw_routes(figure, axes, plan, [r for r in carried if r.request in coloured], places)
            _mark_failures(axes, carried, places)
            _explain(figure, plan, carried, verification, coloured)
        shades = dict.fromkeys(routed, "#111111")
        if len(network) <= MOST_NAMED:
            shades |= {node: GREY if plan else "#111111" for node in network if node not in routed}
        name_nodes(figure, axes, places, ends, shades)
    return save(figure, path)


def _coloured(count: int, picked: int | None) -> list[int]:
    """Return the requests that get a colour: the one picked out, or all if they are few enough."""
    if picked is not None:
        return [picked]
    return list(range(count)) if count <= len(COLOURS) else []


def _drawable(network: Graph, routed: dict[Node, None]) -> Graph:
    """Return a network, or the part near its routes if it has too many nodes to lay out."""
    if len(network) - len(positions(network, network)) <= MOST_LAID_OUT:
        return network
    near = routed | dict.fromkeys(other for node in routed for other in network[node])
    return network.subgraph(list(near or network)[: max(MOST_LAID_OUT, len(routed))])


def _size(network: Graph, places: dict[Node, Any], narrow: bool) -> tuple[float, float]:
    width, height = (4.6, 5.2) if narrow else (10, 6.4)
    is_a_row = len({y for _, y in places.values()}) == 1 and not network.graph.get("geographic")
    return width, 2.4 if is_a_row else height


def _draw_network(
    axes: Axes,
    network: Graph,
    places: dict[Node, Any],
    routed: Iterable[Node],
    ends: Iterable[Node],
) -> None:
    lines = [(places[u], places[v]) for u, v in network.edges]
    axes.add_collection(LineCollection(lines, colors="#cfd3d9", linewidths=0.8))
    for nodes, size, face, rim in (
        (network, 12, GREY, "none"),
        (routed, 18, "#333333", "none"),
        (ends, 60, "white", "#333333"),
    ):
        xs, ys = ([places[node][axis] for node in nodes] for axis in (0, 1))
        axes.scatter(xs, ys, size, face, edgecolors=rim, zorder=5)


def _set_frame(axes: Axes, on_earth: dict[Node, tuple[float, float]]) -> None:
    """Give a map of the Earth its axes and its true proportions. Any other has no axes."""
    if on_earth:
        latitude = np.mean([y for _, y in on_earth.values()])
        axes.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.2), adjustable="datalim")
        axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    else:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    axes.margins(0.06)


def _mark_failures(axes: Axes, routes: list[_Carried], places: dict[Node, Any]) -> None:
    for hop in {frozenset(hop) for each in routes if each.fails for hop in each.route.hops}:
        axes.plot(*np.mean([places[end] for end in hop], axis=0), zorder=3, **_CROSS)


def _carried(
    plan: Plan | Schedule, verification: "Verification | ScheduleVerification | None"
) -> list[_Carried]:
    requests: Sequence[Any] = plan.requests
    routes = [
        _Carried(number, route, route.delivered)
        for number, given in enumerate(requests)
        for route in given.routes
    ]
    if verification is None:
        return routes
    checks: Sequence[Any] = verification.routes
    if [check.path for check in checks] != [route.path for route in plan.routes]:
        raise PlanError("the verification is of another plan")
    return [
        each._replace(
            pairs=each.pairs if check.simulated_delivered is None else check.simulated_delivered,
            fails=check.verdict == "fail",
            counts=check.meets_threshold,
        )
        for each, check in zip(routes, checks, strict=True)
    ]


def _draw_load(
    figure: Figure, axes: Axes, plan: Plan | Schedule, places: dict[Node, Any], is_behind: bool
) -> None:
    """Shade each link by the share of its raw pairs, or of its time, that is taken."""
    loads = plan.link_loads()
    lines = LineCollection(
        [(places[link.source], places[link.destination]) for link in plan.links],
        array=[100 * loads[link.ends]["utilisation"] for link in plan.links],
        cmap="Greys" if is_behind else "viridis_r",
        clim=(0, 100),
        alpha=0.35 if is_behind else 1,
        linewidths=7 if is_behind else 3.5,
    )
    axes.add_collection(lines)
    side = "right" if figure.get_figwidth() > figure.get_figheight() else "bottom"
    label = f"link load (% of {plan.link_supply})"
    figure.colorbar(lines, ax=axes, location=side, shrink=0.6, label=label)


def _draw_routes(
    figure: Figure,
    axes: Axes,
    plan: Plan | Schedule,
    routes: list[_Carried],
    places: dict[Node, Any],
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


def _explain(
    figure: Figure,
    plan: Plan | Schedule,
    routes: list[_Carried],
    verification: "Verification | ScheduleVerification | None",
    coloured: list[int],
) -> None:
    """Add the title and the legend."""
    good = [0.0] * len(plan.requests)
    for each in routes:
        if each.counts:
            good[each.request] += each.pairs
    requests: Sequence[Any] = plan.requests
    wanted, unit = [given.request.wanted for given in requests], plan.unit
    how = "your route" if plan.algorithm == GIVEN else plan.algorithm
    handles = [
        Line2D(
            [],
            [],
            color=colour(number),
            linewidth=3,
            label=_legend_text(number + 1, given.request, good[number]),
        )
        for number, given in enumerate(requests)
        if number in coloured
    ]
    total = rate_text(sum(map(min, good, wanted)))
    title = f"{how} on model {plan.model.name}: {total} {unit} delivered"
    if verification:
        failed = sum(each.fails for each in routes)
        title = (
            f"{how}, verified on model {verification.model.name}: {failed} of "
            f"{counted(len(routes), 'route')} fail, "
            f"and {total} {unit} meet their threshold"
        )
        if failed:
            handles.append(Line2D([], [], label="a route that fails", **_CROSS))
    if handles:
        columns = min(len(handles), 2 if len(handles) == 4 else 3, int(figure.get_figwidth() / 3))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    figure.suptitle(textwrap.fill(printable(title), int(11 * figure.get_figwidth())), size=10.5)


def _legend_text(number: int, request: Any, pairs: float) -> str:
    ends = " - ".join(printable(end)[:25] for end in (request.source, request.destination))
    text = f"{number}. {printable(request.name)[:40] if request.name else ends}: {rate_text(pairs)}"
    return text if request.wanted == math.inf else f"{text} of {request.wanted:.10g}"
