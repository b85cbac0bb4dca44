"""Lists of links without a header: two names a line, and perhaps more cells or networkx's dict."""

import ast
import re
import reprlib
from collections.abc import Sequence
from typing import Any

from router.errors import FileError, warn
from router.formats.topology import Listing
from router.io.columns import ColumnNames
from router.io.numbers import is_decimal
from router.io.sheets import Line, Sheet
from router.io.tables import cell_text

SUFFIXES = (".edgelist", ".edges")
_WITH_DICT = re.compile(r"([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})")
_ENDS_IN_DICT = re.compile(r"\s\{(['\"].*)?\}$")
# What people write between two names.
_DASH = re.compile(r"<?[-=]{1,3}>?|[\u2013\u2014\u2194\u2192]")
# A name has a letter or a digit, and none of the marks of a program's syntax.
_NAME = re.compile(r"(?=.*\w)[^{}<>=]*")
# Both ends in one cell: as Python prints a pair, or around a dash.
_PAIR = re.compile(r"""[(\[] ?['"]?([^][(),'"]+)['"]?, ?['"]?([^][(),'"]+)['"]?[)\]]""")
_DASHED_PAIR = re.compile(rf"(\w[\w. ]*?) ?(?:{_DASH.pattern}) ?(\w[\w. ]*)")
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?%?")


def has_dicts(text: str) -> bool:
    """Tell whether text starts as `networkx.write_edgelist` writes it."""
    lines = (line.strip() for line in text[:100_000].split("\n"))
    first = next((line for line in lines if line and line[0] != "#"), "")[:10_000]
    return bool(_WITH_DICT.fullmatch(first) or _ENDS_IN_DICT.search(first))


def read_dicts(text: str) -> Listing:
    """Return the network of lines such as `A B {'fidelity': 0.9}`. They are parsed, never run."""
    links = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line[0] == "#":
            continue
        found = _WITH_DICT.fullmatch(line) if len(line) < 10_000 else None
        try:
            # numpy 2 prints its numbers as calls.
            plain = re.sub(r"np\.(?:float|int)\d+\(", "(", found[3]) if found else ""
            values = ast.literal_eval(plain)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            values = None
        if not found or not isinstance(values, dict):
            raise FileError(
                f"line {number}: expected two node names and a dict of values; if names have "
                "spaces, write the network as GraphML or as a table with commas"
            )
        node, other = (cell_text(name, "name") for name in found.groups()[:2])
        links.append((node, other, {str(key): value for key, value in values.items()}))
    nodes = dict.fromkeys(end for link in links for end in link[:2])
    return Listing([(node, {}) for node in nodes], links)


def as_sheet(
    lines: list[Line], separator: str | None, columns: ColumnNames, is_sure: bool
) -> Sheet | None:
    """Return these lines under a header of our own, or None if they do not look like links.

    The first two cells are the ends. The others are used only if `columns` gives their places.
    """
    _refuse_q_cast(lines)
    by_place = any(columns.get(end, "").isdigit() for end in ("source", "destination"))
    lines = _without_counts(lines, by_place)
    if lines and all(re.fullmatch(r"[(\[][^)\]]*", str(cells[0])) for _, cells in lines):
        raise FileError(
            f"line {lines[0][0]}: the link's ends are in brackets; delete the brackets, "
            "and put one separator between all cells"
        )
    paired = None if by_place else _from_first_cell(lines)
    joined = paired or _around_dashes(lines, separator)
    if joined:
        lines, is_sure = joined, True
    widths = {len(cells) for _, cells in lines}
    if lines and min(widths) < 2 and (is_sure or _are_numbers(lines[-1][1])):
        number = next(number for number, cells in lines if len(cells) < 2)
        raise FileError(f"line {number}: a link needs two names; add the other, or delete the line")
    if not lines or min(widths) < 2:
        return None
    if not is_sure and (len(widths) > 1 or _is_header(lines)):
        return None
    if not (by_place or paired):
        _check_links(lines, separator, columns)
    # Each cell's column in the file. Two ends that shared a cell have none of their own.
    numbers = [0, 0, *range(2, max(widths))] if paired else list(range(1, max(widths) + 1))
    header = [columns.key_of("", number) or "" for number in numbers]
    columns.found.update(filter(None, header))
    free = [place for place, key in enumerate(header) if not key]
    for key in ("source", "destination"):
        if key not in header and free:
            header[free.pop(0)] = key
    if free:
        warn(
            f"there is no header, so column {numbers[free[0]]} is unused; say what it holds, "
            f"as in --columns {_likely_key(lines, free[0])}={numbers[free[0]]}"
        )
    kept = [place for place, key in enumerate(header) if key]
    rows: list[Line] = [
        (number, [cells[place] if place < len(cells) else "" for place in kept])
        for number, cells in lines
    ]
    unused = tuple(f"column {numbers[place]}, which has no name" for place in free)
    return Sheet((0, [header[place] for place in kept]), rows, separator, unused)


def with_paired_ends(lines: list[Line], separator: str | None) -> Sheet | None:
    """Return the table under a header such as `edge,fidelity`, if both ends share a cell."""
    rows = _from_first_cell(lines[1:]) if len(lines) > 1 else None
    if not rows:
        return None
    number, (first, *others) = lines[0]
    is_link = any(pattern.fullmatch(str(first)[:200]) for pattern in (_PAIR, _DASHED_PAIR))
    if is_link or not others or any(_are_numbers([cell]) for cell in others):
        return None
    return Sheet((number, ["source", "destination", *others]), rows, separator)


def _likely_key(lines: list[Line], place: int) -> str:
    """Return what a column could hold, as an example that would be accepted."""
    texts = [str(cells[place]) for _, cells in lines[:1000] if place < len(cells)]
    if not any(map(is_decimal, texts)):
        return "capacity"
    is_share = all(re.fullmatch(r"0?[.,]\d+|1([.,]0*)?|.*%|", text) for text in texts)
    return "fidelity" if is_share else "length"


def _from_first_cell(lines: list[Line]) -> list[Line] | None:
    """Return the cells of lines such as `"(0, 1)",0.9` or `A-B,0.9`, if all are like that.

    A node may have such a name too, so the next cell must not look like the other end.
    """
    seconds = [cell for _, cells in lines for cell in cells[1:2] if cell != ""]
    if 2 * sum(not _are_numbers([cell]) for cell in seconds) > len(seconds):
        return None
    patterns = [_PAIR, _DASHED_PAIR] if any(map(is_decimal, seconds)) else [_PAIR]
    for pattern in patterns:
        split: list[Line] = []
        for number, cells in lines:
            found = pattern.fullmatch(str(cells[0])[:200])
            if not found or any(map(is_decimal, found.groups())):
                break
            split.append((number, [*map(str.strip, found.groups()), *cells[1:]]))
        else:
            return split
    return None


def _refuse_q_cast(lines: list[Line]) -> None:
    """Refuse the layout of Q-CAST: the count of nodes, three constants, the nodes and the links."""
    if len(lines) < 5 or any(len(cells) != 1 or not _are_numbers(cells) for _, cells in lines[:4]):
        return
    count = int(lines[0][1][0]) if _are_whole(lines[0][1]) else 0
    if 0 < count < len(lines) - 4 and all(len(cells) > 1 for _, cells in lines[4:]):
        first = lines[4 + count][0]
        raise FileError(
            "this is laid out as a topology of Q-CAST, whose nodes and constants are not read; "
            f"delete all above line {first}, where its links start, and give --columns capacity=3 "
            "to use their numbers of channels as capacities"
        )


def _around_dashes(lines: list[Line], separator: str | None) -> list[Line] | None:
    """Return the cells of lines such as `A - B` or `New York -> Boston`, if all are like that."""
    halves = []
    for _, cells in lines:
        places = [place for place, cell in enumerate(cells) if _DASH.fullmatch(str(cell))]
        if len(places) != 1 or not 0 < places[0] < len(cells) - 1:
            return None
        if separator != " " and places != [1]:
            return None
        halves.append((cells[: places[0]], cells[places[0] + 1 :]))
    # In `A - B 0.9` the number is a value, but in `Node 1 - Node 2` it is part of a name.
    has_values = separator != " " or all(
        len(near) == 1 and len(far) == len(halves[0][1]) and _are_numbers(far[1:])
        for near, far in halves
    )
    return [
        (number, [*near, *far] if has_values else [" ".join(near), " ".join(far)])
        for (number, _), (near, far) in zip(lines, halves, strict=True)
    ]


def _check_links(lines: list[Line], separator: str | None, columns: ColumnNames) -> None:
    """Refuse lines that are not plainly two names and their values."""
    cure = "if the first two cells are the ends, give --columns source=1,destination=2"
    for number, cells in lines:
        for cell in cells[:2]:
            if cell != "" and not _NAME.fullmatch(str(cell)):
                raise FileError(f"line {number}: {reprlib.repr(cell)} is not a node's name; {cure}")
        for cell in filter(is_decimal, cells[:2]):
            raise FileError(
                f"line {number}: {cell} looks like a value or a coordinate, not a node's name; "
                f"each line must start with a link's two ends, or {cure}"
            )
        if separator == " " and len(cells) > 2:
            unnamed = [c for n, c in enumerate(cells[2:], 3) if not columns.key_of("", n)]
            if not _are_numbers([cell for cell in unnamed if cell not in ("", "-")]):
                raise FileError(
                    f"line {number}: has more than two words, so the names cannot be told apart; "
                    f"put commas between them, or {cure}"
                )


def _is_header(lines: list[Line]) -> bool:
    """Tell whether the first line could name the columns, so that reading it would be a guess."""
    (_, first), others = lines[0], [cells for _, cells in lines[1:]]
    if "" in first[:2]:
        return True
    if _are_numbers(first[:2]):
        return False
    if not others:
        return not _are_numbers(first[2:]) or len(first) == 2
    for place, cell in enumerate(first):
        if not _are_numbers([cell]) and _are_numbers([cells[place] for cells in others]):
            return True
    has_figures = any(_are_numbers([cell]) for cell in first[2:])
    return not has_figures and not any(cell in cells[:2] for cells in others for cell in first[:2])


def _without_counts(lines: list[Line], by_place: bool) -> list[Line]:
    """Drop the numbers of nodes and links that may stand above the list, if they are right."""
    alone = 0
    while alone < min(2, len(lines)) and len(lines[alone][1]) == 1 and _are_whole(lines[alone][1]):
        alone += 1
    is_together = not alone and len(lines) > 1 and len(lines[0][1]) == 2 and _are_whole(lines[0][1])
    if not (alone or is_together):
        return lines
    above, links = lines[: alone or 1], lines[alone or 1 :]
    for number, cells in links:
        has_figures = bool(alone) and not by_place and any(map(is_decimal, cells[:2]))
        if has_figures or (len(cells) == 1 and _are_numbers(cells)):
            raise FileError(
                f"line {number}: this is not a link; "
                "keep only the lines that start with a link's two ends"
            )
    counts = [int(cell) for _, cells in above for cell in cells]
    nodes = len({cell for _, cells in links for cell in cells[:2]})
    is_link_count = len(links) in (counts[-1], 2 * counts[-1])
    if is_together and all(len(cells) == 2 for _, cells in links):
        if not (is_link_count and counts[0] >= nodes):
            return lines
        warn(f"line {above[0][0]} was taken as the numbers of nodes and links, not as a link")
    elif not is_link_count and (len(counts) == 2 or counts[0] < nodes):
        raise FileError(
            f"line {above[-1][0]}: the count is {counts[-1]}, but {len(links)} links between "
            f"{nodes} nodes follow; correct or delete the count"
        )
    if counts[0] > nodes and (len(counts) == 2 or not is_link_count):
        warn(f"the file counts {counts[0]} nodes, but its links name only {nodes}")
    return links


def _are_numbers(cells: Sequence[Any]) -> bool:
    return all(_NUMBER.fullmatch(str(cell)) for cell in cells)


def _are_whole(cells: Sequence[Any]) -> bool:
    return all(re.fullmatch("[0-9]{1,9}", str(cell)) for cell in cells)
