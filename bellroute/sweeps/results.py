"""A sweep's rows, and their means with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scipy.special import stdtrit

from bellroute.sweeps.study import has_bound, has_guarantees, is_on_demand, labels, wants_key
from bellroute.sweeps.trials import Row
from router import OptionError
from router.io.files import FilePath
from router.io.records import Record, Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("throughput", "delivered", "mean_fidelity", "utilisation", "seconds")
ON_DEMAND = ("delivered", "least", "key_rate", "mean_fidelity", "seconds")
RATES = ("throughput", "delivered", "least", "key_rate")
# A failed trial counts as 0 in these, so that failing on the hard cases cannot raise a mean.
YIELDS = (*RATES, "met")
# What a measure can be. Any other is at least 0.
RANGES = {
    "mean_fidelity": (0.5, 1.0),
    **dict.fromkeys(("utilisation", "met", "promises_kept"), (0.0, 1.0)),
}
# After a measure's name, this names its paired difference from the first algorithm.
DIFFERENCE = "_difference"
Interval = tuple[float | None, float | None, float | None]
Line = dict[str, Any]  # one line of a summary


@dataclass(frozen=True, repr=False)
class Results(Tabular):
    """The results of a sweep.

    Attributes:
        study: The study's settings.
        rows: One dict for each point, trial and algorithm, sorted in that order. A figure that was
            not measured is None.
    """

    study: dict[str, Any]
    rows: tuple[Row, ...]

    @property
    def varied(self) -> list[str]:
        """The names of the parameters that vary."""
        return list(self.study["vary"])

    @property
    def measures(self) -> list[str]:
        """The names of the figures that `summary` averages."""
        return measures_of(self.study)

    @property
    def distinct_measures(self) -> list[str]:
        """The measures, leaving out "throughput" and "least" if they always equal "delivered"."""
        return [
            key
            for key in self.measures
            if key not in ("throughput", "least")
            or not all(math.isclose(row[key] or 0, row["delivered"] or 0) for row in self.rows)
        ]

    @property
    def main_measure(self) -> str:
        """The measure by which the algorithms are compared, unless another is chosen."""
        return "key_rate" if wants_key(self.study) else "delivered"

    @property
    def failures(self) -> list[Row]:
        """The rows of the trials that failed."""
        return [row for row in self.rows if row["error"]]

    def to_records(self) -> list[Record]:
        """Return a copy of each row."""
        return [dict(row) for row in self.rows]

    def _headline(self) -> str:
        return f"{len(self.rows):,} rows, of which {len(self.failures):,} failed"

    def summary(self) -> list[Line]:
        """Return each measure's mean and 95% confidence interval, for each point and algorithm.

        Intervals are clipped to the measure's possible range, so none includes a negative rate.
        With several algorithms, `delivered_difference` and the like are paired differences: the
        mean of an algorithm's figure minus the first algorithm's, over the trials that both ran.
        """
        groups = defaultdict(list)
        for row in self.rows:
            groups[row["point"], row["algorithm"]].append(row)
        first, lines = labels(self.study)[0], []
        for (point, algorithm), rows in groups.items():
            line = self._means(rows)
            line["missed"] = sum(bool(row.get("missed")) for row in rows)
            line["cut_short"] = sum(bool(row.get("cut_short")) for row in rows)
            others = [] if algorithm == first else groups.get((point, first), [])
            for key in _compared(self.study):
                line |= _columns(key + DIFFERENCE, _paired_difference(rows, others, key))
            lines.append(line)
        return lines

    def _means(self, rows: list[Row]) -> Line:
        good = [row for row in rows if not row["error"]]
        line = {key: rows[0][key] for key in (*self.varied, "algorithm")}
        line |= {"trials": len(good), "failed": len(rows) - len(good)}
        for key in self.measures:
            if key == "promises_kept":
                pairs = [
                    (r["routes_kept"], r["routes"]) for r in good if r["routes_kept"] is not None
                ]
            else:
                pairs = [(value, 1) for row in rows if (value := _value(row, key)) is not None]
            mean, low, high = ratio_interval(pairs)
            if low is not None and high is not None:
                least, most = RANGES.get(key, (0.0, math.inf))
                low, high = max(low, least), min(high, most)
            line |= _columns(key, (mean, low, high))
        if has_bound(self.study):
            line["bound"] = ratio_interval([(r["bound"], 1) for r in good if r["bound"]])[0]
        return line

    def plot(self, path: FilePath | None = None, figure: str | None = None) -> "Figure":
        """Draw the summary, and save the picture if `path` is given.

        Args:
            path: A .png, .svg or .pdf file.
            figure: The one figure to draw, such as "delivered" or "delivered_difference". By
                default there is a panel for each measure.

        Returns:
            The picture.

        Raises:
            BellrouteError: If the study has no such figure, or the file cannot be written.
        """
        from bellroute.sweeps.plot import plot_sweep

        return plot_sweep(self, path, figure)


def measures_of(study: Mapping[str, Any]) -> list[str]:
    """Return what is measured in a study."""
    measures = list(ON_DEMAND if is_on_demand(study) else MEASURES)
    if has_guarantees(study):
        measures.append("met")
    if study["verify"]:
        measures.append("promises_kept")
    return measures


def check_figure(study: Mapping[str, Any], figure: str) -> str:
    """Return `figure`, if it is a measure of the study or the paired difference of one."""
    known = [*measures_of(study), *(key + DIFFERENCE for key in _compared(study))]
    if figure not in known:
        raise OptionError(f"this study has no figure {figure!r}; it has {', '.join(known)}")
    return figure


def _compared(study: Mapping[str, Any]) -> list[str]:
    """Return the measures that have paired differences. Each has a value for each trial."""
    if len(study["algorithms"]) < 2:
        return []
    return [key for key in measures_of(study) if key != "promises_kept"]


def _value(row: Row, key: str) -> float | None:
    if row["error"]:
        return 0.0 if key in YIELDS else None
    return row.get(key)


def _paired_difference(rows: list[Row], others: list[Row], key: str) -> Interval:
    """Return the mean by which rows exceed the others of the same trials, and its interval."""
    theirs = {row["trial"]: _value(row, key) for row in others}
    pairs = [(_value(row, key), theirs.get(row["trial"])) for row in rows] if theirs else []
    return ratio_interval([(a - b, 1) for a, b in pairs if a is not None and b is not None])


def _columns(key: str, interval: Interval) -> Line:
    return dict(zip((key, f"{key}_low", f"{key}_high"), interval, strict=True))


def ratio_interval(pairs: list[tuple[float, float]]) -> Interval:
    """Return sum(a) / sum(b) over independent trials (a, b), and the ends of its 95% interval.

    With every b equal to 1 it is Student's interval for a mean.

    >>> [round(x, 2) for x in ratio_interval([(1, 1), (2, 1), (3, 1)])]
    [2.0, -0.48, 4.48]
    """
    count, total = len(pairs), math.fsum(b for _, b in pairs)
    if not total:
        return None, None, None
    ratio = math.fsum(a for a, _ in pairs) / total
    if count < 2:
        return ratio, None, None
    error = (
        math.sqrt(math.fsum((a - ratio * b) ** 2 for a, b in pairs) * count / (count - 1)) / total
    )
    half = float(stdtrit(count - 1, 0.975)) * error
    return ratio, ratio - half, ratio + half
