"""Nested settings that a frozen, hashable model can hold."""

from collections.abc import Mapping
from typing import Any


class Frozen(dict[str, Any]):
    """A table that can be hashed. Lists and tables within it are frozen too."""

    def __init__(self, given: Any = ()) -> None:
        super().__init__({key: _frozen(value) for key, value in dict(given).items()})

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a model cannot be changed; make another with Model.replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Frozen(value)
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def thawed(value: Any) -> Any:
    """Return plain tables and lists in the place of frozen ones."""
    if isinstance(value, Mapping):
        return {key: thawed(inner) for key, inner in value.items()}
    return list(map(thawed, value)) if isinstance(value, tuple | list) else value
