"""A sweep's means and intervals."""

import math
from collections import defaultdict

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from bellroute.plots.figures import MARKERS, colour, drawing, save
from bellroute.sweeps.results import Results, is_on_demand
from router.io.files import FilePath
from router.io.text import printable

LABELS = {
    "throughput": "throughput (pairs in a slot)",
    "delivered": "delivered (pairs in a slot)",
    "mean_fidelity": "mean promised fidelity",
    "seconds": "routing time (s)",
    "promises_kept": "share of promises kept on Aer",
    "min_fidelity": "threshold",
}
ON_DEMAND = {
    "delivered": "delivered (pairs a second)",
    "least": "worst served (pairs a second)",
    "key_rate": "secret bits a second",
}


def plot_sweep(results: Results, path: FilePath) -> Figure:
    """Draw each measure against the first thing that varies, with a series for each of the rest."""
    across, *others = results.varied or ["algorithm"]
    series = defaultdict(list)
    for line in results.summary():
        series[", ".join([line["algorithm"], *(f"{key} {line[key]}" for key in others)])].append(
            line
        )
    values = results.study["vary"].get(across) or list(series)
    is_scale = len(values) > 1 and not any(isinstance(value, str) for value in values)
    labels = LABELS | ON_DEMAND if is_on_demand(results.study) else LABELS

    def label(key: str) -> str:
        return labels.get(key, key.replace("_", " "))

    with drawing(11, 6.4) as figure:
        panels = figure.subplots(2, 3).flatten()
        for axes, key in zip(panels, results.measures, strict=False):
            for index, (name, lines) in enumerate(series.items()):
                lines = sorted(
                    (line for line in lines if line[key] is not None), key=lambda line: line[across]
                )
                nudge = 0.5 * ((index + 0.5) / len(series) - 0.5) * bool(results.varied)
                axes.errorbar(
                    [
                        line[across] if is_scale else values.index(line[across]) + nudge
                        for line in lines
                    ],
                    [line[key] for line in lines],
                    [
                        math.nan if line[f"{key}_high"] is None else line[f"{key}_high"] - line[key]
                        for line in lines
                    ],
                    color=colour(index),
                    marker=MARKERS[index % len(MARKERS)],
                    ls="-" if is_scale else "",
                    capsize=2.5,
                    linewidth=1.3,
                    label=printable(name),
                )
            if not is_scale:
                axes.set_xticks(
                    range(len(values)),
                    [printable(v) for v in values] if results.varied else [""] * len(values),
                )
            axes.set(xlabel=label(across), ylabel=label(key))
            axes.grid()
            if key == "seconds" and any(line[key] for lines in series.values() for line in lines):
                axes.set_yscale("log")
                low, high = axes.get_ylim()
                axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axes.yaxis.set_minor_formatter(
                    NullFormatter() if high > 20 * low else StrMethodFormatter("{x:g}")
                )
        keys = panels[0].get_legend_handles_labels()
        if len(results.measures) < len(panels):
            panels[-1].set_axis_off()
            panels[-1].legend(*keys, loc="center")
        else:
            figure.legend(*keys, loc="outside lower center", ncols=min(len(series), 4))
        title = results.study["title"]
        figure.suptitle(
            printable(
                f"{title} (means with 95% intervals)" if title else "Means with 95% intervals"
            )
        )
    return save(figure, path)
