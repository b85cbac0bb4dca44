"""The pictures of a calibration report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bellroute.plots.figures import GREY, colour, drawing
from physics import Verification
from physics.calibration.comparisons import ChainPoint, Ladder, RoundPoint
from physics.verification import TOLERANCE

MOST_LINES = 200
_VERDICTS = {"pass": (colour(0), "o"), "fail": (colour(1), "X"), "inconclusive": (GREY, "s")}


def plot_surfaces(points: Sequence[RoundPoint]) -> Figure:
    """Draw one round's fidelity and success from Aer, each beside its distance from the formula."""
    x1, x2 = (sorted({getattr(point, axis) for point in points}) for axis in ("x1", "x2"))
    ordered = sorted(points, key=lambda point: (point.x2, point.x1))
    with drawing(9, 6.6) as figure:
        for row, (title, suffix) in zip(
            figure.subplots(2, 2), (("f(x1, x2)", ""), ("success", "_success")), strict=True
        ):
            simulated, predicted = (
                np.reshape([getattr(point, kind + suffix) for point in ordered], (len(x2), len(x1)))
                for kind in ("simulated", "predicted")
            )
            figure.colorbar(row[0].contourf(x1, x2, simulated, 12, cmap="viridis"))
            error = np.abs(simulated - predicted)
            figure.colorbar(
                row[1].pcolormesh(x1, x2, error, cmap="Greys", vmin=0, vmax=max(error.max(), 1e-15))
            )
            row[0].set_title(f"{title}, from Aer")
            row[1].set_title(f"distance from the formula: at most {error.max():.1e}")
            for axes in row:
                axes.set(xlabel="x1, the kept pair", ylabel="x2, the fresh pair")
    return figure


def plot_ladders(ladders: Sequence[Ladder]) -> Figure:
    """Draw fidelity and success against rounds: lines by formula, dots from Aer."""
    few = len(ladders) <= 7
    with drawing(9, 3.8) as figure:
        panels = figure.subplots(1, 2)
        for axes, suffix, label in zip(
            panels, ("", "_success"), ("fidelity", "chance that all rounds succeed"), strict=True
        ):
            for index, ladder in enumerate(ladders[:: -(-len(ladders) // MOST_LINES)]):
                style = {"color": colour(index if few else 0), "alpha": 1 if few else 0.35}
                name = f"raw {ladder.fidelity:.4g}" if few and not suffix else None
                axes.plot(
                    [getattr(rung, "predicted" + suffix) for rung in ladder.rungs],
                    label=name,
                    **style,
                )
                axes.plot(
                    [getattr(rung, "simulated" + suffix) for rung in ladder.rungs],
                    "o",
                    ms=4.5 if few else 2,
                    **style,
                )
                if not suffix:
                    axes.plot(
                        ladder.best_round,
                        ladder.rungs[ladder.best_round].simulated,
                        "k*",
                        ms=9 if few else 5,
                        zorder=3,
                    )
            axes.set(xlabel="rounds", ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.grid()
        keys = [*_keys(), Line2D([], [], color="k", marker="*", ms=9, ls="", label="best round")]
        figure.legend(
            handles=panels[0].get_legend_handles_labels()[0] + keys, loc="outside right center"
        )
    return figure


def plot_chains(points: Sequence[ChainPoint]) -> Figure:
    """Draw fidelity against hops: the product rule beside the truth."""
    with drawing(9, 3.8) as figure:
        axes = figure.subplots()
        for index, fidelity in enumerate(dict.fromkeys(point.fidelity for point in points)):
            chain = [point for point in points if point.fidelity == fidelity]
            hops = [point.hops for point in chain]
            axes.plot(
                hops,
                [p.predicted for p in chain],
                color=colour(index),
                label=f"raw {fidelity:g}",
                alpha=0.6,
            )
            axes.plot(hops, [p.product_rule for p in chain], "--", color=colour(index))
            axes.plot(hops, [p.simulated for p in chain], "o", color=colour(index))
        axes.set(xlabel="hops, without purification", ylabel="end-to-end fidelity")
        axes.grid()
        keys = [*_keys(), Line2D([], [], color=GREY, ls="--", label="product rule")]
        figure.legend(
            handles=axes.get_legend_handles_labels()[0] + keys, loc="outside right center"
        )
    return figure


def plot_promises(verification: Verification) -> Figure:
    """Draw each route's simulated fidelity against its promise, and its margin."""
    numbered = list(enumerate(verification.routes, 1))
    with drawing(9, 4) as figure:
        left, right = figure.subplots(1, 2)
        for verdict, (shade, marker) in _VERDICTS.items():
            if chosen := [
                (number, route) for number, route in numbered if route.verdict == verdict
            ]:
                numbers, routes = zip(*chosen, strict=True)
                left.scatter(
                    [r.promised for r in routes],
                    [r.simulated for r in routes],
                    s=30,
                    c=shade,
                    marker=marker,
                    label=verdict,
                )
                right.bar(
                    numbers,
                    [r.margin if abs(r.margin) > TOLERANCE else 0 for r in routes],
                    color=shade,
                )
        values = [value for _, route in numbered for value in (route.promised, route.simulated)]
        span = min(values) - 0.01, max(values) + 0.01
        left.plot(span, span, "--", color=GREY, label="as promised", zorder=0)
        left.set(xlabel="promised fidelity", ylabel="simulated fidelity", xlim=span, ylim=span)
        right.axhline(0, color="k", linewidth=0.8)
        right.set(
            xlabel="route",
            ylabel="simulated fidelity less the threshold",
            xlim=(0.3, len(numbered) + 0.7),
        )
        right.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        left.legend()
        left.grid()
    return figure


def _keys() -> list[Line2D]:
    return [
        Line2D([], [], color=GREY, label="formula"),
        Line2D([], [], color=GREY, marker="o", ls="", label="Aer"),
    ]
