"""A link as a part of a tree or a pipeline, with the setting that it names."""

from collections.abc import Mapping
from typing import Any

from router.errors import AuditError
from router.operations.parsing import Path
from router.topology.settings import link_name, setting_name


def setting_of(given: Mapping[str, Any]) -> str | None:
    """Return the setting that a leaf's dict names, if any."""
    return None if given.get("setting") is None else setting_name(given["setting"], AuditError)


def leaf_dict(ends: Path, setting: str | None) -> dict[str, Any]:
    """Return a leaf as it stands in a schedule's file."""
    return {"link": list(ends)} if setting is None else {"link": list(ends), "setting": setting}


def leaf_text(ends: Path, setting: str | None) -> str:
    """Return its one-line form."""
    name = "-".join(map(str, ends))
    return name if setting is None else f"{name}@{setting}"


def leaf_instruction(ends: Path, setting: str | None) -> str:
    """Return what is done for it, in words."""
    return f"link {link_name(ends[0], ends[1], setting)}"
