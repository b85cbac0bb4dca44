"""The pictures of a calibration report."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bellroute.plots.figures import COLOURS, GREY, colour, drawing
from physics import ScheduleVerification, Verification
from physics.calibration.comparisons import ChainPoint, Ladder, RoundPoint
from physics.verdicts import TOLERANCE
from router.io.text import path_text, printable

MOST_LINES = 200
# Two panels stand side by side on a page, and one fills a phone.
PANEL_WIDTH = 4.4
_VERDICTS = {"pass": (colour(0), "o"), "fail": (colour(1), "X"), "inconclusive": (GREY, "s")}


def plot_surfaces(points: Sequence[RoundPoint]) -> Iterator[Figure]:
    """Draw one round's fidelity and success from Aer, and each one's distance from the formula."""
    x1, x2 = (sorted({getattr(point, axis) for point in points}) for axis in ("x1", "x2"))
    ordered = sorted(points, key=lambda point: (point.x2, point.x1))
    labels = "x1, the kept pair", "x2, the fresh pair"
    for title, suffix in (("f(x1, x2)", ""), ("success", "_success")):
        simulated, predicted = (
            np.reshape([getattr(point, kind + suffix) for point in ordered], (len(x2), len(x1)))
            for kind in ("simulated", "predicted")
        )
        with panel(*labels) as (figure, axes):
            figure.colorbar(axes.contourf(x1, x2, simulated, 12, cmap="viridis"))
            axes.set_title(f"{title}, from Aer")
        yield figure
        error = np.abs(simulated - predicted)
        with panel(*labels) as (figure, axes):
            shades = axes.pcolormesh(
                x1, x2, error, cmap="Greys", vmin=0, vmax=max(error.max(), 1e-15)
            )
            figure.colorbar(shades, format="%.0e")
            axes.set_title(f"off the formula by at most {error.max():.1e}")
        yield figure


def plot_ladders(ladders: Sequence[Ladder]) -> Iterator[Figure]:
    """Draw fidelity and success against rounds. Of many links, the weakest are named."""
    named = sorted(ladders, key=lambda ladder: ladder.fidelity)[: len(COLOURS)]
    others = [
        ladder for ladder in ladders[:: -(-len(ladders) // MOST_LINES)] if ladder not in named
    ]
    for suffix, label in (("", "fidelity"), ("_success", "chance that all rounds succeed")):
        with panel("rounds", label, height=4.6) as (figure, axes):
            for ladder in others:
                _draw_ladder(axes, ladder, suffix, "#c4c8ce", None)
            for index, ladder in enumerate(named):
                name = printable(path_text(ladder.link))[:26] if ladder.link else None
                _draw_ladder(
                    axes, ladder, suffix, colour(index), name or f"raw {ladder.fidelity:.4g}"
                )
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            keys = [Line2D([], [], color="#c4c8ce", label="the other links")] * bool(
                others
            ) + _keys()
            keys += [Line2D([], [], color="k", marker="*", ls="", label="best round")] * (
                not suffix
            )
            _legend(figure, axes, keys)
        yield figure


def _draw_ladder(axes: Axes, ladder: Ladder, suffix: str, shade: str, name: str | None) -> None:
    predicted, simulated = (
        [getattr(rung, kind + suffix) for rung in ladder.rungs]
        for kind in ("predicted", "simulated")
    )
    axes.plot(predicted, color=shade, label=name, linewidth=1.5 if name else 0.7)
    axes.plot(simulated, "o", color=shade, ms=3.5 if name else 1.5)
    if name and not suffix:
        axes.plot(ladder.best_round, simulated[ladder.best_round], "k*", ms=8, zorder=3)


def plot_chains(points: Sequence[ChainPoint]) -> Iterator[Figure]:
    """Draw fidelity against hops: the product rule beside the truth."""
    with panel("hops, without purification", "end-to-end fidelity", 4.2) as (figure, axes):
        for index, fidelity in enumerate(dict.fromkeys(point.fidelity for point in points)):
            chain = [point for point in points if point.fidelity == fidelity]
            hops, shade = [point.hops for point in chain], colour(index)
            axes.plot(hops, [p.predicted for p in chain], color=shade, label=f"raw {fidelity:g}")
            axes.plot(hops, [p.product_rule for p in chain], "--", color=shade)
            axes.plot(hops, [p.simulated for p in chain], "o", color=shade)
        _legend(figure, axes, [*_keys(), Line2D([], [], color=GREY, ls="--", label="product rule")])
    yield figure


def plot_promises(verification: Verification | ScheduleVerification) -> Iterator[Figure]:
    """Draw each route's simulated fidelity against its promise, and its margin."""
    routes: Sequence[Any] = verification.routes
    with panel("promised fidelity", "simulated fidelity") as (figure, axes):
        for verdict, (shade, marker) in _VERDICTS.items():
            if chosen := [(r.promised, r.simulated) for r in routes if r.verdict == verdict]:
                axes.plot(*np.transpose(chosen), marker, color=shade, ms=5.5, label=verdict)
        values = [value for route in routes for value in (route.promised, route.simulated)]
        span = min(values) - 0.01, max(values) + 0.01
        axes.plot(span, span, "--", color=GREY, label="as promised", zorder=0)
        axes.set(xlim=span, ylim=span)
        axes.locator_params(nbins=5)
        axes.legend()
        axes.grid()
    yield figure
    with panel("route", "simulated fidelity less the threshold") as (figure, axes):
        margins = [route.margin if abs(route.margin) > TOLERANCE else 0 for route in routes]
        axes.bar(
            range(1, len(routes) + 1), margins, color=[_VERDICTS[r.verdict][0] for r in routes]
        )
        axes.axhline(0, color="k", linewidth=0.8)
        axes.set_xlim(0.3, len(routes) + 0.7)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    yield figure


@contextlib.contextmanager
def panel(across: str, up: str, height: float = 3.5) -> Iterator[tuple[Figure, Axes]]:
    """Yield a figure of a report's width, and its axes with these labels."""
    with drawing(PANEL_WIDTH, height) as figure:
        yield figure, figure.subplots(subplot_kw={"xlabel": across, "ylabel": up})


def _legend(figure: Figure, axes: Axes, keys: list[Line2D]) -> None:
    axes.grid()
    handles = axes.get_legend_handles_labels()[0] + keys
    figure.legend(handles=handles, loc="outside lower center", ncols=2, fontsize=8.5)


def _keys() -> list[Line2D]:
    return [
        Line2D([], [], color=GREY, label="formula"),
        Line2D([], [], color=GREY, marker="o", ls="", label="Aer"),
    ]
