"""A user's function: its name, and how a comparison leaves out the routes that it cannot use."""

from collections.abc import Callable
from typing import Any


def function_name(function: Callable[..., Any]) -> str:
    """Return the name of a user's function."""
    return str(getattr(function, "__name__", type(function).__name__))


class Lenient:
    """A user's function whose routes are left out if they miss their threshold or overbook.

    `route` and `schedule` raise an error for such a route of a bare function. The built-in
    algorithms deliver nothing in that case, so only this makes a comparison with them fair.

    Attributes:
        misses: For each route left out, the place of its request, from 0, and the reason.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__name__ = function_name(function)
        self.misses: list[tuple[int, str]] = []

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Call the function."""
        return self._function(*arguments, **options)
