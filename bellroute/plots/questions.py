"""The pictures of a frontier, of all pairs, and of a tolerance."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bellroute.plots.figures import GREY, MARKERS, colour, drawing, save
from bellroute.questions.dials import DIALS
from bellroute.questions.frontiers import ON_DEMAND, PLANNERS, Frontier
from bellroute.questions.pairs import AllPairs
from bellroute.questions.tolerances import Tolerance
from router.io.files import FilePath
from router.io.text import path_text, printable

# A frontier whose pairs span more than this ratio is drawn on a log scale.
LOG_RATIO = 30


def plot_frontier(found: Frontier, path: FilePath | None) -> Figure:
    """Draw steps: a point's plan also serves every lower threshold."""
    per_second = found.on_demand or any(point.per_second for point in found.points)
    with drawing(7, 4.4) as figure:
        axes = figure.subplots()
        for index, family in enumerate([ON_DEMAND] if found.on_demand else PLANNERS):
            if points := [point for point in found.points if point.family == family]:
                axes.step(
                    [point.fidelity for point in points],
                    [point.per_second or point.delivered for point in points],
                    marker=MARKERS[index],
                    color=colour(index),
                    label="pairs" if found.on_demand else family,
                    zorder=3 - index,
                    markersize=4.5 + 2 * index,
                )
        if best := found.best_key:
            keyed = [(point.fidelity, point.key_rate) for point in found.points if point.key_rate]
            axes.plot(*zip(*keyed, strict=True), "s-", color=colour(1), label="secret bits")
            label = f"the most bits: {best.key_rate:.3g} at fidelity {best.fidelity:.3f}"
            axes.plot(best.fidelity, best.key_rate or 0, "k*", ms=12, zorder=4, label=label)
        if found.points:
            axes.legend()
        for point in found.points:
            if point.verification and not point.verification.ok:
                axes.annotate("fails on Aer", (point.fidelity, point.per_second or point.delivered))
        pairs = [point.delivered for point in found.points] or [1.0]
        if max(pairs) > LOG_RATIO * min(pairs):
            axes.set_yscale("log")
            axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        else:
            axes.set_ylim(bottom=0)
        what = "pairs, or secret bits," if best else "delivered pairs"
        axes.set(
            xlabel=f"{'mean fidelity' if found.on_demand else 'fidelity of every pair'}, at least",
            ylabel=f"{what} {'a second' if per_second else 'in a slot'}",
            title=printable(
                f"{path_text((found.source, found.destination))} on model {found.model.name}"
            ),
        )
        axes.grid()
    return save(figure, path)


def plot_all_pairs(found: AllPairs, path: FilePath | None) -> Figure:
    """Draw the most pairs and the best fidelity, each as a triangle of cells."""
    records = found.to_records()
    nodes = list(dict.fromkeys(r[end] for r in records for end in ("source", "destination")))
    names, side = [printable(node)[:16] for node in nodes], 2.2 + 0.45 * len(nodes)
    panels = (
        ("most_pairs", f"most pairs {'a second' if found.on_demand else 'in a slot'}", ".3g"),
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


def plot_tolerance(found: Tolerance, path: FilePath | None) -> Figure:
    """Draw the throughput at each value that was tried, and the limit."""
    with drawing(7, 4.4) as figure:
        axes = figure.subplots()
        for is_met, label, marker in ((True, "met", "o"), (False, "not met", "X")):
            if trials := [trial for trial in found.trials if trial.met == is_met]:
                values, pairs = [t.value for t in trials], [t.throughput for t in trials]
                axes.plot(
                    values, pairs, marker, color=colour(not is_met), label=label, clip_on=False
                )
        if found.limit is not None and found.outcome == "limit":
            axes.axvline(found.limit, color=GREY, ls="--", label=f"the limit: {found.limit:.4g}")
        values = sorted(trial.value for trial in found.trials)
        if not DIALS[found.key].perfect:
            axes.set_xscale("symlog", linthresh=min(filter(None, values)), linscale=0.8)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
        where = "everywhere" if found.node is None else f"at {printable(found.node)}"
        what = "pairs a second" if found.on_demand else "throughput"
        axes.set(xlim=(values[0], values[-1]), ylabel=f"{what}, up to the demand")
        axes.set(xlabel=f"{found.key} {where}", title="Where the requests are met")
        axes.set_ylim(bottom=0)
        axes.legend()
        axes.grid()
    return save(figure, path)
