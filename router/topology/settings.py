"""Tunable links, whose settings each trade rate for fidelity.

Such a link has `settings`, a list of dicts, in place of a rate and a fidelity. With a `setting` as
well, it is held at the one of that name. Messages do not depend on the setting, so its `latency`
is the largest that it or any setting states.
"""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from router import checks
from router.errors import LimitError, NetworkError, listed
from router.io.text import plain_text
from router.limits import MAX_SETTINGS

Values = dict[str, Any]

# What each setting must state for itself, and all that it may.
FIGURES = "rate", "fidelity", "state"
SETTING_KEYS = *FIGURES, "doubt", "pauli", "rotation", "estimate", "advice", "attempt_time"


def setting_name(given: Any, error: checks.Error = NetworkError) -> str:
    """Return a setting's name as text. It may be given as a number."""
    if isinstance(given, bool) or not isinstance(given, str | int | float) or not plain_text(given):
        raise error(f"a setting's name must be text or a number, not {reprlib.repr(given)}")
    return plain_text(given)


def link_name(node: object, other: object, setting: str | None) -> str:
    """Return a link's ends, and its setting if it is at one, in words."""
    return f"{node} - {other}" if setting is None else f"{node} - {other} at setting {setting}"


def checked_settings(
    link: Mapping[str, Any], check_values: Callable[[Values], Values]
) -> list[Values]:
    """Return a link's settings. Its doubt, gate and attempt time go to each that has none."""
    for key in FIGURES:
        if link.get(key) is not None:
            raise NetworkError(
                f"it has settings, so its {key} must be given in each setting instead"
            )
    given = checks.sequence(link["settings"], "its settings", NetworkError)
    if not given:
        raise NetworkError("its list of settings is empty")
    if len(given) > MAX_SETTINGS:
        raise LimitError(f"it has {len(given):,} settings, past the limit of {MAX_SETTINGS}")
    settings: dict[str, Values] = {}
    for each in given:
        if not isinstance(each, Mapping) or "name" not in each:
            raise NetworkError(f"a setting must be a dict with a 'name', not {reprlib.repr(each)}")
        name = setting_name(each["name"])
        if name in settings:
            raise NetworkError(f"two of its settings are named {name!r}")
        has_gate = "pauli" in each or "rotation" in each
        inherited = "doubt", "attempt_time", *(() if has_gate else ("pauli", "rotation"))
        try:
            for key in each:
                checks.one_of(key, "key", ("name", *SETTING_KEYS, "latency"), NetworkError)
            own = {key: link[key] for key in inherited if key in link} | dict(each)
            settings[name] = {"name": name} | check_values(own)
        except NetworkError as error:
            raise NetworkError(f"setting {name!r}: {error}") from None
    return list(settings.values())


def require_rates(link: Values) -> None:
    """Refuse a checked link that has a setting without a rate."""
    for each in link.get("settings", ()):
        if "rate" not in each:
            raise NetworkError(f"its setting {each['name']!r} has no rate")


def at_setting(link: Values, name: str | None = None) -> Values:
    """Return a checked link at one of its settings, by default that of the highest fidelity.

    A link without settings is returned as it is.
    """
    if "settings" not in link:
        return link
    by_name = {each["name"]: each for each in link["settings"]}
    if name is None:
        working = [each for each in link["settings"] if each.get("rate")] or link["settings"]
        name = max(working, key=lambda each: each.get("fidelity", 0))["name"]
    if name not in by_name:
        raise NetworkError(f"it has no setting {name!r}, only {listed(map(repr, by_name))}")
    shared = {key: value for key, value in link.items() if key != "settings"}
    own = {key: value for key, value in by_name[name].items() if key != "name"}
    return shared | own | _largest_latency([link, *link["settings"]]) | {"setting": name}


def _largest_latency(listings: Sequence[Values]) -> Values:
    stated = [each["latency"] for each in listings if each.get("latency") is not None]
    return {"latency": max(stated)} if stated else {}


def as_rows(link: Values) -> list[Values]:
    """Return a link at each of its settings, as a table lists it."""
    if link.get("settings") is None:
        return [link]
    names = [link["setting"]] if link.get("setting") else [s["name"] for s in link["settings"]]
    return [at_setting(link, name) for name in names]


def from_row(row: Values) -> Values:
    """Return a row that names a `setting` as a link that has just that one."""
    own = {key: row[key] for key in SETTING_KEYS if row.get(key) is not None}
    shared = {key: value for key, value in row.items() if key not in ("setting", *SETTING_KEYS)}
    return shared | {"settings": [{"name": row["setting"]} | own]}


def joined(forward: Sequence[Values], backward: Sequence[Values], name: str) -> Values:
    """Return the one link whose settings several listings give, in its two directions."""
    listings = [*forward, *(each for each in backward if each not in forward)]
    if not all("settings" in each for each in listings):
        raise NetworkError(f"only some of the rows of link {name} name a setting")
    link: Values = {}
    for listing in listings:
        for key, value in listing.items():
            if key not in ("settings", "latency") and link.setdefault(key, value) != value:
                raise NetworkError(f"the settings of link {name} differ in their {key}")
    settings = [each for listing in listings for each in listing["settings"]]
    return link | _largest_latency(listings) | {"settings": settings}
