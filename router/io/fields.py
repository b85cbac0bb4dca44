"""Taking fields out of a parsed document, with errors that say which is wrong."""

import reprlib
from typing import Any, TypeVar

from router.errors import FileError

T = TypeVar("T")

_KINDS = {dict: "a table of keys", list: "a list", str: "text", bool: "true or false"}


def expect(value: Any, kind: type[T], name: str) -> T:
    """Return a part of a document, if it is a dict, list, str or bool as `kind` says."""
    if not isinstance(value, kind):
        raise FileError(f"{name} must be {_KINDS[kind]}, not {reprlib.repr(value)}")
    return value


def required(record: Any, key: str, name: str) -> Any:
    """Return `record[key]`, where `name` says what the record is."""
    if expect(record, dict, name).get(key) is None:
        raise FileError(f"{name} has no {key!r}")
    return record[key]


def records(document: dict[str, Any], *keys: str) -> list[dict[str, Any]]:
    """Return the tables listed under any of these keys."""
    return [
        expect(record, dict, f"each of {key!r}")
        for key in keys
        if document.get(key) is not None
        for record in expect(document[key], list, repr(key))
    ]


def check_version(document: dict[str, Any], latest: int) -> None:
    """Refuse a file of ours that a later release wrote."""
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= latest:
        raise FileError(
            f"its version is {reprlib.repr(version)}, "
            f"but this release reads versions up to {latest}"
        )


def as_node(value: Any) -> Any:
    """Return the node that a JSON value stands for. A list is a tuple."""
    if isinstance(value, list | tuple):
        return tuple(None if part is None else as_node(part) for part in value)
    if value is None or isinstance(value, dict) or value != value:
        raise FileError(f"{reprlib.repr(value)} cannot name a node")
    return value


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Return the values in a table and in the tables within it, by their innermost keys."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        inner = [
            each
            for each in (value if isinstance(value, list) else [value])
            if isinstance(each, dict)
        ]
        for table in inner:
            found |= flattened(table)
        if not inner:
            found[str(key)] = value
    return found
