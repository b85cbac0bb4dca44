"""Model files, and finding a model by its name or its file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from router import checks
from router.errors import ModelError, did_you_mean, warn
from router.hardware.models import MODELS, VERSION, Model
from router.hardware.nodes import DECAY_KEYS
from router.io.documents import read_toml
from router.io.files import FilePath, write_file
from router.io.text import plain_text

ModelLike = Model | str | os.PathLike[str]
# Nodes for routing on demand. Each is a model file that says where its values come from.
PRESETS = {
    name: Path(__file__).with_name("presets") / f"{name}.toml"
    for name in ("diamond", "better-diamond", "trapped-ions", "multiplexed")
}


def load_model(model: ModelLike) -> Model:
    """Return the model that a built-in name, the path of a TOML file or a `Model` stands for.

    Args:
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        The model.

    Raises:
        BellrouteError: If there is no such name or file, or the file has a bad key or value.

    >>> load_model("dejmps").pairs
    'werner'
    """
    if isinstance(model, Model):
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    if isinstance(model, str) and model in PRESETS and not os.path.isfile(model):
        model = PRESETS[model]
    if not isinstance(model, str | os.PathLike) or not os.path.exists(model):
        names = [*MODELS, *PRESETS]
        raise ModelError(
            f"unknown model {str(model)!r}: neither a file nor one of {', '.join(names)}"
            + did_you_mean(model, names)
        )
    settings = {"name": Path(model).stem} | read_toml(model)
    try:
        version = checks.whole(settings.pop("version", 1), "version", error=ModelError)
        if not 1 <= version <= VERSION:
            raise ModelError(f"this release reads model files up to version {VERSION}")
        return Model.from_dict(settings)
    except ModelError as error:
        raise ModelError(f"{model}: {error}") from None


def idle_keys(model: Model, has_slot_time: bool, is_ageing: bool) -> dict[str, str]:
    """Return the keys that a model states to no effect in a time slot, each with the reason.

    Args:
        model: The model.
        has_slot_time: Whether the slot's length is known, so that steps can be too late.
        is_ageing: Whether pairs come at random in it, and so wait for its end.
    """
    idle: dict[str, str] = {}
    has_waits = model.round_time or model.hold_time or model.longest_device_swap
    if not (has_waits or model.on_clock or is_ageing):
        why = 'no pair waits: set round_time or hold_time, or timing = "clock"'
        idle |= {key: why for key in DECAY_KEYS if any(getattr(n, key) for n in model.every_node)}
    if not (model.decays or model.on_clock or has_slot_time):
        why = "no memory has a t1 or t2, and no --slot-time limits how long a route may take"
        idle |= {key: why for key in ("round_time", "hold_time") if getattr(model, key)}
    if model.swap_time and not (model.on_clock or has_slot_time):
        idle["swap_time"] = 'it only counts with timing = "clock" or --slot-time'
    if model.limits_interfaces:
        idle["interfaces"] = "it only counts on demand, in `schedule`"
    if model.restart_time:
        idle["restart_time"] = "it only counts on demand, in `schedule`"
    return idle


def warn_of_idle_keys(model: Model, has_slot_time: bool = False, is_ageing: bool = False) -> None:
    """Warn of the `idle_keys`."""
    idle = idle_keys(model, has_slot_time, is_ageing)
    for why in dict.fromkeys(idle.values()):
        keys = [key for key in idle if idle[key] == why]
        verb = "are" if len(keys) > 1 else "is"
        warn(f"model {model.name}: {' and '.join(keys)} {verb} unused, as {why}")


def model_text(model: Model) -> str:
    """Return the content of a model's file."""
    import tomli_w

    settings = {key: value for key, value in model.to_dict().items() if value is not None}
    return tomli_w.dumps({"version": model.version} | settings)


def write_model(model: ModelLike, path: FilePath) -> None:
    """Write a model as TOML. If that fails, an existing file is left as it was.

    Args:
        model: A built-in name, the path of a TOML file, or a `Model`.
        path: The file.

    Raises:
        FileError: If the file cannot be written.
    """
    write_file(path, model_text(load_model(model)))


def node_of(key: str) -> str | None:
    """Return the node that a key such as "nodes.A.t1" is for, or None for a plain key."""
    if not key.startswith("nodes."):
        return None
    name = key.removeprefix("nodes.").rpartition(".")[0]
    if not name:
        raise ModelError(f"a node's key is written nodes.NAME.KEY, not {key!r}")
    return plain_text(name.strip('"'))


def with_settings(model: Model, changes: Mapping[str, Any]) -> Model:
    """Return a model with some keys changed. "nodes.A.t1" is a key of the node A.

    A plain key is set for every node, also for those that had a value of their own.
    """
    plain = {key: value for key, value in changes.items() if not key.startswith("nodes.")}
    nodes = {
        name: {key: value for key, value in own.items() if key not in plain}
        for name, own in model.nodes.items()
    }
    for key, value in changes.items():
        name = node_of(key)
        if name is not None:
            nodes.setdefault(name, {})[key.rpartition(".")[2]] = value
    changed = model.replace(**plain, **({"nodes": nodes} if nodes != model.nodes else {}))
    times = [key for key in changes if key.rpartition(".")[2] in DECAY_KEYS]
    if times and "name" not in plain and any(node.device for node in changed.every_node):
        warn(f"{times[0]} applies to waiting pairs, but not during a device's gates and readouts")
    entries = (
        f"{key}={value:g}" if type(value) is float else f"{key}={value}"
        for key, value in changes.items()
    )
    return changed.replace(name=plain.get("name", f"{changed.name} with {', '.join(entries)}"))
