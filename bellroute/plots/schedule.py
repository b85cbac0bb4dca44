"""The pictures of a schedule: its timetable and its waiting times."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bellroute.plots.calibration import MOST_ROWS, panel
from bellroute.plots.figures import COLOURS, GREY, colour, drawing
from physics import ScheduleVerification
from router import Demand, Schedule
from router.io.text import printable, seconds_text


def plot_timetable(schedule: Schedule, width: float) -> Figure:
    """Draw a row for each route, with a bar for the seconds of each phase in which it runs."""
    requests = [number for number, given in enumerate(schedule.requests) for _ in given.routes]
    routes = schedule.routes[:MOST_ROWS]
    cycle = schedule.cycle_seconds or 1.0
    edges = cycle * np.cumsum([0, *(phase.share for phase in schedule.phases)])
    labels = [
        textwrap.fill(
            _route_name(place + 1, schedule.requests[number].request), int(4.5 * width), max_lines=3
        )
        for place, number in enumerate(requests[:MOST_ROWS])
    ]
    lines = max(label.count("\n") + 1 for label in labels)
    with drawing(width, 1.3 + (0.12 + 0.16 * lines) * len(routes)) as figure:
        axes = figure.subplots()
        for number, (phase, start) in enumerate(zip(schedule.phases, edges, strict=False), 1):
            rows = [place for place in phase.routes if place < len(routes)]
            shades = [colour(requests[place]) for place in rows]
            seconds = cycle * phase.share
            axes.barh(rows, seconds, 0.7, left=start, color=shades, edgecolor="white", lw=0.5)
            if phase.share * width > 0.25:
                axes.text(start + seconds / 2, -0.7, str(number), ha="center", va="bottom")
        if (1 - edges[-1] / cycle) * width > 0.5:
            axes.text((cycle + edges[-1]) / 2, -0.7, "idle", ha="center", va="bottom", color=GREY)
        axes.vlines(edges, -0.6, len(routes), color="#d8dce1", linewidth=0.7, zorder=0)
        axes.set_yticks(range(len(routes)), labels)
        axes.xaxis.set_major_locator(MaxNLocator(int(width)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: seconds_text(at) if at else "0"))
        more = f" (the first {len(routes)} routes)" if len(routes) < len(requests) else ""
        label = f"time in the cycle of {seconds_text(cycle, 3)}{more}"
        axes.set(xlim=(0, cycle), ylim=(len(routes) - 0.4, -0.6), xlabel=label)
        axes.set_title("phase", pad=18, size=9.5)
    return figure


def _route_name(number: int, demand: Demand) -> str:
    return printable(f"{number}. {demand.name or f'{demand.source} - {demand.destination}'}")


def plot_spread(verification: ScheduleVerification) -> Figure:
    """Draw how the fidelity of each route's pairs is spread, against its threshold."""
    routes = verification.routes[:MOST_ROWS]
    with panel("fidelity of single pairs", "route", 1.9 + 0.3 * len(routes)) as (figure, axes):
        rows = range(1, len(routes) + 1)
        for row, route in zip(rows, routes, strict=True):
            if route.spread:
                low, lower, upper, high = np.quantile(route.spread, [0, 0.25, 0.75, 1])
                axes.hlines(row, low, high, colour(route.request), linewidth=1.5)
                axes.hlines(row, lower, upper, colour(route.request), linewidth=9)
        means = [route.simulated if route.exact else np.nan for route in routes]
        worst = [np.nan if r.simulated_worst is None else r.simulated_worst for r in routes]
        thresholds = [route.min_fidelity for route in routes]
        axes.plot([], [], color=GREY, linewidth=1.5, label="a sample's range")
        axes.plot([], [], color=GREY, linewidth=9, label="its middle half")
        axes.plot(thresholds, rows, "k|", ms=18, mew=1.5, label="threshold")
        axes.plot(means, rows, "o", color="white", mec="black", ms=5, label="mean")
        axes.plot(worst, rows, ">", color="#b53d00", ms=6, label="no pair is worse")
        axes.set(ylim=(len(routes) + 0.6, 0.4), yticks=rows)
        axes.grid(axis="x")
        axes.locator_params(axis="x", nbins=5)
        figure.legend(loc="outside lower center", ncols=3, fontsize=8.5)
    return figure


def plot_waiting(verification: ScheduleVerification) -> Figure:
    """Draw how soon each route's pairs come."""
    numbered = list(enumerate(verification.routes, 1))[:MOST_ROWS]
    title = "time for a pair"
    if any(route.share < 1 for route in verification.routes):
        title = "time for a pair within a turn, without the pauses"
    with panel(title, "share of the pairs that have come") as (figure, axes):
        for number, route in numbered:
            if route.exact:
                seconds, shares = np.transpose(route.exact.waiting_times[1:])
                is_named = number <= len(COLOURS)
                shade, label = (
                    (colour(number - 1), f"route {number}") if is_named else ("#c4c8ce", None)
                )
                axes.plot(seconds, shares, color=shade, label=label, zorder=3 if is_named else 2)
        axes.axhline(0.95, color=GREY, ls="--", linewidth=0.8, label="95%")
        axes.set(xscale="log", ylim=(0, 1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: seconds_text(seconds)))
        axes.xaxis.set_minor_formatter("")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(fontsize=8.5)
        axes.grid()
    return figure
