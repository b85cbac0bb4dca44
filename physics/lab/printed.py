"""Dictionaries of counts as Python prints them."""

import ast
import re
from typing import Any

from router import FileError

# Python's parser is not made for large input, and counts are small.
MOST_CHARACTERS = 100_000
_LABELLED_LINE = re.compile(
    r"^[ \t]*['\"]?([XYZxyz]{1,2})['\"]?[ \t]*[:=]?[ \t]*((?:\w+\()?\{.*\}\)?)[ \t,]*$",
    re.MULTILINE,
)


def is_printed(text: str) -> bool:
    """Tell whether text is such a dictionary, or lines that each have a basis and its counts."""
    return bool(
        re.match(r"\s*(\w+\s*=\s*)?(\w+\()?\{\s*['(\d]", text)
        or _LABELLED_LINE.match(text.lstrip())
    )


def parse(text: str) -> dict[Any, Any]:
    """Return the dictionary. Nothing in the text is run."""
    if len(text) > MOST_CHARACTERS:
        raise FileError(
            f"printed counts may have at most {MOST_CHARACTERS:,} characters; save them as JSON"
        )
    if _LABELLED_LINE.match(text.lstrip()):
        text = "{" + _LABELLED_LINE.sub(r"'\1': \2,", text) + "}"
    try:
        [statement] = ast.parse(text.strip()).body
        found = _value(statement.value) if isinstance(statement, ast.Expr | ast.Assign) else None
    except FileError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, dict):
        raise FileError(
            "cannot be read as counts, such as {'XX': {'00': 474, '01': 37}, 'YY': ...}"
        )
    return found


def _value(node: ast.expr | None) -> Any:
    """Return a literal. A wrapper, as in Counter({...}) or np.int64(3), stands for its content."""
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        name = ast.unparse(node.func)
        if re.fullmatch(
            r"Counter|Counts|OrderedDict|dict|(np|numpy)\.(u?int\d+|float\d+|str_)", name
        ):
            return _value(node.args[0])
    if not isinstance(node, ast.Dict):
        return ast.literal_eval(node or "")
    keys = [_value(key) for key in node.keys]
    keys = ["".join(map(str, key)) if isinstance(key, tuple) else key for key in keys]
    if len(set(keys)) < len(keys):
        raise FileError(f"the key {next(k for k in keys if keys.count(k) > 1)!r} stands twice")
    return dict(zip(keys, map(_value, node.values), strict=True))
