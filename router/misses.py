"""A user's function in a comparison, where a route that cannot be promised counts as nothing."""

from collections.abc import Callable
from typing import Any


class Lenient:
    """A user's function whose routes are left out if they miss their threshold or overbook.

    `route` and `schedule` raise an error for such a route of a bare function. The built-in
    algorithms deliver nothing in that case, so only this makes a comparison with them fair.

    Attributes:
        misses: For each route left out, the place of its request, from 0, and the reason.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        self.misses: list[tuple[int, str]] = []

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Call the function."""
        return self._function(*arguments, **options)
