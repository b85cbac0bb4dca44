"""JSON, TOML, YAML and XML, parsed safely and within the limits."""

import io
import itertools
import json
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from router.errors import FileError, LimitError
from router.io.files import FilePath, check_size, decode, naming, read_bytes
from router.io.numbers import YamlNumber
from router.limits import MAX_NESTING, MAX_SETTINGS_BYTES, MAX_YAML_BYTES, MAX_YAML_VALUES

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

T = TypeVar("T")


def too_deep(nesting: int = MAX_NESTING) -> LimitError:
    """Return the error for a document past the limit on nesting."""
    return LimitError(f"nested more than {nesting} levels deep, which is the limit")


def dump_json(document: Any) -> str:
    """Return JSON text. A node that JSON has no form for is written as its `str`."""

    def plain(value: Any) -> Any:
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else float(value)
        return str(value)

    return json.dumps(document, indent=1, default=plain) + "\n"


def parse_json(text: str, nesting: int = MAX_NESTING) -> Any:
    """Return the content of JSON text."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            twice = next(a for a, b in itertools.pairwise(keys) if a == b)
            raise ValueError(f"the key {twice!r} appears twice in one object")
        return record

    try:
        return _shallow(json.loads(text, object_pairs_hook=unique), nesting)
    except RecursionError:
        raise too_deep(nesting) from None
    except json.JSONDecodeError as error:
        raise FileError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except LimitError:
        raise
    except ValueError as error:
        raise FileError(f"not valid JSON ({error})") from None


def read_toml(path: FilePath) -> dict[str, Any]:
    """Return the content of a TOML file."""
    with naming(path):
        text = decode(read_bytes(path, MAX_SETTINGS_BYTES))
        try:
            document = tomllib.loads(text)
        except RecursionError:
            raise too_deep() from None
        except ValueError as error:
            raise FileError(f"not valid TOML: {error}") from None
        return _shallow(document)


def _shallow(document: T, nesting: int = MAX_NESTING) -> T:
    level: list[Any] = [[document]]
    for _ in range(nesting + 1):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    if level:
        raise too_deep(nesting)
    return document


def parse_yaml(text: str) -> Any:
    """Return the content of YAML text with every scalar left as text, so `No` and `007` survive."""
    import yaml

    safe: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

    class TextLoader(safe):  # type: ignore[misc]
        yaml_implicit_resolvers: ClassVar = {
            start: [rule for rule in rules if rule[0].endswith((":merge", ":null"))]
            for start, rules in safe.yaml_implicit_resolvers.items()
        }

    with_underscores = re.compile(r"[-+]?\d[\d.]*_[\d._]*([eE][-+]?\d+)?$")
    TextLoader.add_implicit_resolver("!number", with_underscores, list("-+0123456789"))
    TextLoader.add_constructor("!number", lambda _, node: YamlNumber(node.value))
    check_size(len(text), MAX_YAML_BYTES)
    try:
        _check_expansion(yaml.parse(text, TextLoader))
        return yaml.load(text, TextLoader)
    except (FileError, LimitError):
        raise
    except RecursionError:
        raise too_deep() from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # tags raise these
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise FileError(
            f"{f'line {mark.line + 1}: ' if mark else ''}not valid YAML ({cause})"
        ) from None


def xml_elements(text: str, tags: Collection[str]) -> Iterator["Element"]:
    """Yield each complete element with one of these tags, without namespaces, then empty it."""
    from defusedxml import DefusedXmlException, ElementTree

    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise too_deep()
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                if element.tag in tags:
                    yield element
                    element.clear()
    except DefusedXmlException:
        raise FileError("XML entities are not allowed") from None
    except ElementTree.ParseError as error:
        raise FileError(f"not valid XML ({error})") from None


def _check_expansion(events: Iterable[Any]) -> None:
    """Count the values that YAML's aliases stand for, before anything is built from them."""
    import yaml

    total, sizes, opened = 0, dict[str, int](), []
    for event in events:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in sizes:
                raise FileError(f"the YAML alias {event.anchor!r} is undefined or refers to itself")
            total += sizes[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            total, sizes[event.anchor or ""] = total + 1, 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor or "", total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        if len(opened) > MAX_NESTING:
            raise too_deep()
        if total > MAX_YAML_VALUES:
            raise LimitError(f"expands to more than {MAX_YAML_VALUES:,} values, which is the limit")
