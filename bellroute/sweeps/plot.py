"""A sweep's means and intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from bellroute.plots.figures import GREY, MARKERS, colour, drawing, save
from bellroute.sweeps.results import DIFFERENCE, Line, Results, check_figure
from bellroute.sweeps.study import is_on_demand, labels
from router import Fibre, OptionError
from router.io.files import FilePath
from router.io.text import printable

LABELS = {
    "throughput": "throughput (pairs in a slot)",
    "delivered": "delivered (pairs in a slot)",
    "mean_fidelity": "mean promised fidelity",
    "seconds": "routing time (s)",
    "promises_kept": "share of promises kept on Aer",
    "met": "share of demands met",
    "within": "deadline (s)",
    "min_fidelity": "threshold",
    "length": "length (km)",
    "links": "links (one more than the repeaters)",
}
ON_DEMAND = {
    "delivered": "delivered (pairs a second)",
    "least": "worst served (pairs a second)",
    "key_rate": "secret bits a second",
}
# The marks on a mean that holds trials of these kinds.
MARKS: dict[str, dict[str, Any]] = {
    "failed": {"marker": "x", "ms": 11, "label": "some trials failed, and count as 0 pairs"},
    "cut_short": {"marker": "o", "ms": 12, "label": "a limit cut some trials short"},
}
# The inches of a panel, and of a picture of one figure.
PANEL, ALONE = (3.7, 3.0), (5.6, 4.0)


def bound_text(study: Mapping[str, Any]) -> str:
    """Return what a study's repeaterless bound is for, in words."""
    source_rate = study.get("fibre", {}).get("source_rate", Fibre.source_rate)
    return f"without repeaters, at {source_rate / 1e9:g} GHz"


def plot_sweep(results: Results, path: FilePath | None, chosen: str | None) -> Figure:
    """Draw figures against the first thing that varies, with a series for each of the rest."""
    if not results.rows:
        raise OptionError("the sweep has no rows yet, so there is nothing to draw")
    chart = _Chart(results)
    shown = chart.overview() if chosen is None else [check_figure(results.study, chosen)]
    rows = math.ceil(len(shown) / 3)
    columns = math.ceil(len(shown) / rows)
    width, height = ALONE if len(shown) == 1 else PANEL
    legend_columns = 1 if columns == 1 else 2
    legend_height = 0.2 * math.ceil((chart.series_count + len(MARKS)) / legend_columns)
    with drawing(columns * width, rows * height + legend_height) as figure:
        keys: dict[str, Any] = {}
        for place, name in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place)
            chart.draw(axes, name)
            handles, names = axes.get_legend_handles_labels()
            keys |= zip(names, handles, strict=True)
        order = sorted(keys, key=lambda name: not isinstance(keys[name], ErrorbarContainer))
        figure.legend(
            [keys[n] for n in order], order, loc="outside lower center", ncols=legend_columns
        )
        title, joint = results.study["title"], "\n" if columns == 1 else " "
        heading = (
            f"{title}{joint}(means with 95% intervals)" if title else "Means with 95% intervals"
        )
        figure.suptitle("\n".join(map(printable, heading.split("\n"))), wrap=True)
    return save(figure, path)


class _Chart:
    """What the panels of a sweep's picture share."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._across, *self._others = results.varied or ["algorithm"]
        self._series: dict[str, list[Line]] = defaultdict(list)
        for line in sorted(results.summary(), key=self._order):
            self._series[", ".join([line["algorithm"], *self._rest(line)])].append(line)
        self._values = results.study["vary"].get(self._across) or list(self._series)
        is_named = any(isinstance(value, str | bool) for value in self._values)
        self._is_scale = len(self._values) > 1 and not is_named
        self._first = labels(results.study)[0]
        self.series_count = len(self._series)

    def overview(self) -> list[str]:
        """Return the figures that have values and repeat no other."""
        shown, main = self._results.distinct_measures, self._results.main_measure
        shown.insert(shown.index(main) + 1, main + DIFFERENCE)
        lines = [line for lines in self._series.values() for line in lines]
        return [key for key in shown if any(line.get(key) is not None for line in lines)]

    def _order(self, line: Line) -> float:
        value = line[self._across]
        return 0 if isinstance(value, str) else float(value)

    def _rest(self, line: Line) -> list[str]:
        return [f"{key} {line[key]}" for key in self._others]

    def _label(self, key: str) -> str:
        if key.endswith(DIFFERENCE):
            measure = self._label(key.removesuffix(DIFFERENCE))
            return f"{measure},\npaired difference from {printable(self._first)}"
        known = LABELS | ON_DEMAND if is_on_demand(self._results.study) else LABELS
        return known.get(key, key.replace("_", " "))

    def _places(self, lines: list[Line], nudge: float = 0.0) -> list[float]:
        values = [line[self._across] for line in lines]
        return values if self._is_scale else [self._values.index(each) + nudge for each in values]

    def _nudge(self, index: int) -> float:
        """Return how far a series is set aside, so that those at a named value do not overlap."""
        return 0.5 * ((index + 0.5) / len(self._series) - 0.5) if self._results.varied else 0.0

    def draw(self, axes: Axes, measure: str) -> None:
        """Draw one measure of every series."""
        for index, (name, lines) in enumerate(self._series.items()):
            if measure.endswith(DIFFERENCE) and lines[0]["algorithm"] == self._first:
                # The first algorithm is the line at 0, where its own trials are marked too.
                measured = [line | {measure: 0.0} for line in lines]
            else:
                measured = [line for line in lines if line[measure] is not None]
            nudge = self._nudge(index)
            axes.errorbar(
                self._places(measured, nudge),
                [line[measure] for line in measured],
                [[_distance(line, measure, end) for line in measured] for end in ("low", "high")],
                color=colour(index),
                marker=MARKERS[index % len(MARKERS)],
                ls="-" if self._is_scale else "",
                capsize=2.5,
                linewidth=1.3,
                label=_with_counts(name, lines),
            )
            _mark(axes, self._places(measured, nudge), measured, measure)
        if not self._is_scale:
            names = [printable(each) for each in self._values]
            if sum(map(len, names)) > 30:
                axes.set_xticks(range(len(names)), names, rotation=25, ha="right")
            else:
                axes.set_xticks(range(len(names)), names)
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif all(isinstance(each, int) for each in self._values):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel=self._label(self._across), ylabel=self._label(measure))
        axes.grid()
        if measure.endswith(DIFFERENCE):
            axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
        has_bound = measure == "key_rate" and self._draw_bounds(axes)
        has_values = any(line[measure] for lines in self._series.values() for line in lines)
        if has_bound or (measure == "seconds" and has_values):
            axes.set_yscale("log", nonpositive="mask")
            low, high = axes.get_ylim()
            plain = StrMethodFormatter("{x:g}")
            axes.yaxis.set_major_formatter(plain)
            axes.yaxis.set_minor_formatter(NullFormatter() if high > 20 * low else plain)

    def _draw_bounds(self, axes: Axes) -> bool:
        """Draw the repeaterless bound, which all algorithms share. Tell whether there is one."""
        curves: dict[tuple[str, ...], list[Line]] = {}
        for lines in self._series.values():
            bounded = [line for line in lines if line.get("bound")]
            if bounded:
                curves.setdefault(tuple(self._rest(bounded[0])), bounded)
        for lines in curves.values():
            axes.plot(
                self._places(lines),
                [line["bound"] for line in lines],
                color=GREY,
                ls="--",
                marker="" if len(lines) > 1 else "_",
                ms=30,
                label=f"bound {bound_text(self._results.study)}",
            )
        return bool(curves)


def _with_counts(name: str, lines: list[Line]) -> str:
    """Return a series' name, with how many of its trials failed or were cut short."""
    counts = {kind.replace("_", " "): sum(line[kind] for line in lines) for kind in MARKS}
    total = sum(line["trials"] + line["failed"] for line in lines)
    said = ", ".join(f"{count:,} of {total:,} {kind}" for kind, count in counts.items() if count)
    return printable(f"{name} ({said})" if said else name)


def _mark(axes: Axes, places: list[float], lines: list[Line], measure: str) -> None:
    """Mark the means that hold trials which failed or were cut short."""
    for kind, style in MARKS.items():
        both = zip(places, lines, strict=True)
        marked = [(place, line[measure]) for place, line in both if line[kind]]
        if marked:
            across, up = zip(*marked, strict=True)
            axes.plot(across, up, ls="", color="black", mfc="none", mew=0.9, zorder=4, **style)


def _distance(line: Line, measure: str, end: str) -> float:
    """Return how far one end of an interval is from its mean."""
    value = line[f"{measure}_{end}"]
    return math.nan if value is None else abs(value - line[measure])
