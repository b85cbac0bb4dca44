"""Results as rows, for notebooks and data frames."""

import abc
import html
from collections.abc import Mapping
from typing import Any, ClassVar

from router.io.text import printable

Record = dict[str, Any]

# A notebook's table shows no more rows than this.
MOST_SHOWN = 40


class Tabular(abc.ABC):
    """A result with a one-line `repr`, flat records, and a table for notebooks."""

    # The unit of each column whose key does not name it.
    _units: ClassVar[Mapping[str, str]] = {}

    @abc.abstractmethod
    def to_records(self) -> list[Record]:
        """Return a flat dict for each row, as `pandas.DataFrame` takes them."""

    @abc.abstractmethod
    def _headline(self) -> str:
        """Return the gist in a few words."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _tables(self) -> dict[str, list[Record]]:
        """Return the rows that a notebook shows, by their table's caption."""
        return {"": self.to_records()}

    def _numbered_routes(self) -> list[Record]:
        """Return records by route as a person reads them: routes and requests count from 1."""
        return [
            {"route": number}
            | {key: value + 1 if key == "request" else value for key, value in record.items()}
            for number, record in enumerate(self.to_records(), 1)
        ]

    def _repr_html_(self) -> str:
        tables = (_table(*each, self._units) for each in self._tables().items())
        return f"<p>{_text(self._headline())}</p>{''.join(tables)}"


def plain(node: object) -> object:
    """Return a node as a record holds it: a number or text."""
    return node if isinstance(node, str | int | float) else str(node)


def _table(caption: str, records: list[Record], units: Mapping[str, str]) -> str:
    """Return records as HTML, without the columns that none has."""
    if caption and not records:
        return ""
    keys = list(dict.fromkeys(key for record in records for key in record))
    keys = [key for key in keys if any(record.get(key) is not None for record in records)]
    if len(records) > MOST_SHOWN:
        order = (
            ", failed, inconclusive and unmet ones first" if any(map(_falls_short, records)) else ""
        )
        caption += f" ({MOST_SHOWN} of {len(records):,} rows{order})"
        records = sorted(records, key=_falls_short, reverse=True)[:MOST_SHOWN]
    rows = [
        _row("th", [f"{key} ({units[key]})" if key in units else key for key in keys]),
        *(_row("td", list(map(record.get, keys))) for record in records),
    ]
    title = f"<caption>{_text(caption.strip())}</caption>" if caption else ""
    return f"<table>{title}{''.join(rows)}</table>"


def _falls_short(record: Record) -> bool:
    return record.get("met") is False or record.get("verdict") in ("fail", "inconclusive", "unmet")


def _row(tag: str, cells: list[Any]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _text(value: object) -> str:
    text = f"{value:.5g}" if isinstance(value, float) else "" if value is None else value
    return html.escape(printable(text))
