"""The errors and the warning that Bellroute raises. Each message is one line."""

import contextlib
import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator

# The packages whose lines a warning passes over.
_INSIDE = {"router", "circuits", "physics", "bellroute", "contextlib", "functools"}
LONGEST_MESSAGE = 900


class BellrouteError(ValueError):
    """The base class of the errors that Bellroute raises on bad input."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(_shortened(a) if isinstance(a, str) else a for a in arguments))


class NetworkError(BellrouteError):
    """A link has a missing or impossible value."""


class RequestError(BellrouteError):
    """A request or a demand has a missing or impossible value."""


class UnknownNodeError(RequestError):
    """A request names a node that the network lacks."""


class ModelError(BellrouteError):
    """A model is unknown, or has a wrong key or value."""


class OptionError(BellrouteError):
    """An argument is unknown or out of range."""


class PlanError(BellrouteError):
    """A plan is damaged or does not fit its network."""


class AuditError(PlanError):
    """A plan overbooks a link, misses a threshold or misstates a figure."""


class FileError(BellrouteError):
    """A file cannot be read, understood or written."""


class LimitError(BellrouteError):
    """The input exceeds one of the limits in `router.limits`."""


class BellrouteWarning(UserWarning):
    """Input was usable, but something in it was changed or left out."""


def warn(message: str) -> None:
    """Issue a `BellrouteWarning` that points at the line which called Bellroute."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(_shortened(message), BellrouteWarning, stacklevel=level)


def _shortened(message: str) -> str:
    """Return a message without its middle, if what it quotes has made it too long to read."""
    if len(message) <= LONGEST_MESSAGE:
        return message
    return f"{message[: LONGEST_MESSAGE // 2]} ... {message[-LONGEST_MESSAGE // 3 :]}"


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Issue no `BellrouteWarning` within a block."""
    with warnings.catch_warnings(action="ignore", category=BellrouteWarning):
        yield


def did_you_mean(word: object, known: Iterable[object], likeness: float = 0.6) -> str:
    """Return "; did you mean ...?" with the closest of `known`, or nothing."""
    by_folded = {str(name).casefold(): name for name in known}
    close = difflib.get_close_matches(str(word).casefold()[:200], by_folded, 3, likeness)
    names = " or ".join(repr(by_folded[name]) for name in close)
    return f"; did you mean {names}?" if close else ""


def counted(count: int, noun: str) -> str:
    """Return "1 link" or "2 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return the first few items, and how many more there are.

    >>> listed(range(1, 6), most=3)
    '1, 2, 3 and 2 more'
    """
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
