"""The pictures of a frontier, of all pairs, and of a tolerance, drawn from their records."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bellroute.plots.figures import MARKERS, colour, drawing, save
from router.io.files import FilePath
from router.io.records import Record
from router.io.text import printable

# A frontier whose pairs span more than this ratio is drawn on a log scale.
LOG_RATIO = 30


def plot_words(title: str, text: str, path: FilePath | None) -> Figure:
    """Draw the reason why there is nothing to draw."""
    lines = textwrap.wrap(printable(text), 85)
    with drawing(7, 0.8 + 0.2 * len(lines)) as figure:
        figure.suptitle(title, size=10.5)
        figure.text(0.5, 0.4, "\n".join(lines), ha="center", va="center")
    return save(figure, path)


def plot_frontier(points: list[Record], title: str, path: FilePath | None) -> Figure:
    """Draw steps: a point's plan also serves every lower threshold."""
    on_demand = any("pairs_per_second" in point for point in points)
    keys = "pairs_per_second", "delivered_per_second", "delivered"
    key = next(key for key in keys if all(point.get(key) for point in points))
    is_mean = key != "delivered"  # pairs that come at random times differ in age
    best = next((point for point in points if point.get("best_key")), None)
    with drawing(7, 4.4) as figure:
        axes = figure.subplots()
        for index, family in enumerate(dict.fromkeys(point["family"] for point in points)):
            own = [(p["fidelity"], p[key]) for p in points if p["family"] == family]
            axes.step(
                *zip(*own, strict=True),
                marker=MARKERS[index],
                color=colour(index),
                label="pairs" if on_demand else family,
                zorder=3 - index,
                markersize=4.5 + 2 * index,
            )
        if best:
            keyed = [(point["fidelity"], point["key_rate"] or np.nan) for point in points]
            axes.step(*zip(*keyed, strict=True), marker="s", color=colour(1), label="secret bits")
            label = f"the most bits: {best['key_rate']:.3g} at fidelity {best['fidelity']:.3f}"
            axes.plot(best["fidelity"], best["key_rate"], "k*", ms=12, zorder=4, label=label)
        axes.legend()
        for point in (point for point in points if point["verdict"] not in (None, "pass")):
            axes.annotate(f"{point['verdict']} on Aer", (point["fidelity"], point[key]))
        pairs = [point[key] for point in points]
        if max(pairs) > LOG_RATIO * min(pairs):
            axes.set_yscale("log")
            axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        else:
            axes.set_ylim(bottom=0)
        what = "pairs, or secret bits," if best else "delivered pairs"
        axes.set(
            xlabel=f"{'mean fidelity' if is_mean else 'fidelity of every pair'}, at least",
            ylabel=f"{what} {'in a slot' if key == 'delivered' else 'a second'}",
            title=title,
        )
        axes.grid()
    return save(figure, path)


def plot_all_pairs(records: list[Record], on_demand: bool, path: FilePath | None) -> Figure:
    """Draw the most pairs and the best fidelity, each as a triangle of cells."""
    nodes = list(dict.fromkeys(r[end] for r in records for end in ("source", "destination")))
    names, side = [printable(node)[:16] for node in nodes], 2.2 + 0.45 * len(nodes)
    panels = (
        ("most_pairs", f"most pairs {'a second' if on_demand else 'in a slot'}", ".3g"),
        ("best_fidelity", "best fidelity", ".3f"),
    )
    with drawing(2 * side, side) as figure:
        for axes, (key, title, form) in zip(figure.subplots(1, 2), panels, strict=True):
            cells = np.full((len(nodes) - 1,) * 2, np.nan)
            for record in records:
                column, row = nodes.index(record["source"]), nodes.index(record["destination"]) - 1
                cells[row, column] = record[key] or np.nan
                text = format(record[key], form) if record[key] else "none"
                axes.text(column, row, text, ha="center", va="center", fontsize=8)
            axes.imshow(cells, cmap="Blues", alpha=0.55)
            axes.set_xticks(range(len(cells)), names[:-1], rotation=45, ha="right")
            axes.set_yticks(range(len(cells)), names[1:])
            axes.set_title(title)
    return save(figure, path)


def plot_tolerance(
    trials: list[Record], limit: float | None, varied: str, is_linear: bool, path: FilePath | None
) -> Figure:
    """Draw the throughput at each value that was tried, best first, and the range that will do."""
    values = [trial["value"] for trial in trials]
    with drawing(7, 4.6) as figure:
        axes = figure.subplots()
        if limit is not None:
            side = "or less" if values[-1] > values[0] else "or more"
            label = f"enough: {limit:.7g} {side}"
            axes.axvspan(values[0], limit, color=colour(0), alpha=0.12, lw=0, label=label)
        for is_met, label, marker in ((True, "tried and met", "o"), (False, "tried, not met", "X")):
            own = [(t["value"], t["throughput"]) for t in trials if t["met"] == is_met]
            if own:
                style = {"color": colour(not is_met), "label": label, "clip_on": False}
                axes.plot(*zip(*own, strict=True), marker, **style)  # type: ignore[arg-type]
        if not is_linear:
            axes.set_xscale("symlog", linthresh=min(filter(None, values)), linscale=0.8)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
        what = "pairs a second" if trials[0]["chance_met"] is None else "throughput"
        axes.set(xlim=(min(values), max(values)), ylabel=f"{what}, up to the demand")
        axes.set(xlabel=printable(varied), title="Where the requests are met")
        axes.set_ylim(bottom=0)
        figure.legend(loc="outside lower center", ncols=3)
        axes.grid()
    return save(figure, path)
