"""The look that all pictures share, and saving them."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from router import checks
from router.io.files import FilePath, write_file

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvPX"
GREY = "#8a8f98"

_STYLE: Any = {
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e8eb",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "svg.hashsalt": "bellroute",
}


def colour(index: int) -> str:
    """Return the colour of a series."""
    return COLOURS[index % len(COLOURS)]


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """Yield a new figure, to be drawn on inside the block."""
    with _styled():
        figure = Figure((width, height), layout="constrained")
        FigureCanvasAgg(figure)  # so that text can be measured
        yield figure


def picture_format(path: FilePath) -> str:
    """Return the format that a path's extension names."""
    return checks.one_of(
        Path(path).suffix.lower(), "extension for a picture", (".png", ".svg", ".pdf")
    )[1:]


def render(figure: Figure, kind: str) -> bytes:
    """Return a figure as the content of a "png", "svg" or "pdf" file."""
    content = io.BytesIO()
    with _styled():
        figure.savefig(
            content, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
        )
    return content.getvalue()


def save(figure: Figure, path: FilePath) -> None:
    """Write a figure whole, in the format of the path's extension."""
    write_file(path, render(figure, picture_format(path)))
