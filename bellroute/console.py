"""Writing to the terminal. Results go to stdout, all else to stderr, and names stay plain text."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from router.io.documents import dump_json
from router.io.records import Record
from router.io.text import fidelity_text, printable, rate_text
from router.plans.plan import chance_text

# Off a terminal, the seconds until a long job first says what it is doing, and between such lines.
FIRST_WORD, NEXT_WORD = 4.0, 10.0

# A longer table is cut here, since laying it out would take longer than the routing.
MOST_ROWS = 200

# The columns that hold words rather than figures.
WORDS = [
    "node",
    "link",
    "ends",
    "path",
    "source",
    "destination",
    "tree",
    "family",
    "makes",
    "apply",
    "drift",
    "shortfall",
    "verdict",
]

STYLES = {
    "pass": "green",
    "holds": "green",
    "fail": "bold red",
    "breaks": "bold red",
    "inconclusive": "yellow",
}


def emit(text: str) -> None:
    """Write text to stdout as it is, as far as the terminal's encoding allows."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def say(line: str = "") -> None:
    """Print a line of the result."""
    emit(printable(line) + "\n")


def tell(line: str) -> None:
    """Print a warning, an error or a word of progress."""
    print(printable(line), file=sys.stderr)


def print_json(document: Any) -> None:
    """Print the result for a program."""
    emit(dump_json(document))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[str] = ()
) -> None:
    """Print a table. Columns are set right, except those named in `left`, which may wrap.

    On a terminal too narrow for a "path" column, the paths follow in a table of their own.
    """
    screen_width = Console().width if sys.stdout.isatty() else 120
    every = list(rows)
    cells = [[printable(cell) for cell in row] for row in every[:MOST_ROWS]]
    columns = {header: [row[index] for row in cells] for index, header in enumerate(headers)}
    if "path" in columns:
        paths = {headers[0]: columns[headers[0]], "path": columns["path"]}
        others = {header: column for header, column in columns.items() if header != "path"}
        if screen_width - sum(_width(*entry) for entry in others.items()) < min(
            _width("path", columns["path"]), 36
        ):
            emit(_render(others, left, screen_width) + "\n")
            columns = paths
    emit(_render(columns, left, screen_width))
    if len(every) > MOST_ROWS:
        say(f"... and {len(every) - MOST_ROWS:,} more rows, which --json lists.")


def print_records(records: Sequence[Mapping[str, object]], left: Sequence[str] = ()) -> None:
    """Print a table whose rows each have the headers as their keys."""
    print_table(list(records[0]) if records else [], (list(r.values()) for r in records), left)


def show_records(records: Sequence[Record]) -> None:
    """Print flat dicts as a table, without the columns that none has."""
    keys = [key for key in records[0] if any(record[key] is not None for record in records)]
    print_table(
        [key.replace("_", " ") for key in keys],
        ([_cell(key, record[key]) for key in keys] for record in records),
        WORDS,
    )


def _cell(key: str, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "-" if value is None else value
    if "fidelity" in key or key == "best_by_pumping":
        return fidelity_text(value)
    if key == "chance_met":
        return chance_text(value)
    return f"{value:.7g}" if key == "value" else rate_text(value)


def _width(header: str, column: list[str]) -> int:
    return max(map(len, [header, *column])) + 2


def _render(columns: dict[str, list[str]], left: Sequence[str], screen_width: int) -> str:
    """Return a table's text. Where room is short, headers take two lines; no figure is ever cut."""
    is_tight = sum(_width(*entry) for entry in columns.items()) > screen_width
    table, needed = (
        Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True),
        0,
    )
    for header, column in columns.items():
        wraps = header in left and header != "verdict"
        words = printable(header).rsplit(" ", 1) if is_tight and not wraps else [printable(header)]
        width = _width(max(words, key=len), column)
        needed += min(width, 16) if wraps else width
        justify: Literal["left", "right"] = "left" if header in left else "right"
        table.add_column(
            Text("\n".join(words)), justify=justify, overflow="fold", no_wrap=not wraps
        )
    for row in zip(*columns.values(), strict=True):
        cells = zip(columns, row, strict=True)
        table.add_row(
            *(
                Text(cell, STYLES.get(cell, "") if header == "verdict" else "")
                for header, cell in cells
            )
        )
    console = Console(width=max(screen_width, needed))
    with console.capture() as capture:
        console.print(table)
    return "".join(line.rstrip() + "\n" for line in capture.get().splitlines())


def figure(value: float | None, form: str = ".2f") -> str:
    """Return a number for a table, or a dash for none."""
    return "-" if value is None else format(value, form)


@contextlib.contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes (done, total): a bar on a terminal, else a line now and then.

    Those lines come whether or not the function is called.
    """
    console = Console(stderr=True)
    if console.is_terminal:
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    ended, started, count = threading.Event(), time.monotonic(), ""

    def update(done: int, total: int) -> None:
        nonlocal count
        count = f"{done:,} of {total:,}, "

    def report() -> None:
        wait = FIRST_WORD
        while not ended.wait(wait):
            with contextlib.suppress(OSError):
                tell(f"{what}: {count}{time.monotonic() - started:.0f} s so far")
            wait = NEXT_WORD

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield update
    finally:
        ended.set()
        reporter.join()
