"""Model files, and finding a model by its name or its file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from router import checks
from router.errors import ModelError, did_you_mean, warn
from router.hardware.models import MODELS, VERSION, Model
from router.io.documents import read_toml
from router.io.files import FilePath, write_file
from router.io.text import plain_text

ModelLike = Model | str | os.PathLike[str]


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
    if not isinstance(model, str | os.PathLike) or not os.path.exists(model):
        raise ModelError(
            f"unknown model {str(model)!r}: neither a file nor one of {', '.join(MODELS)}"
            + did_you_mean(model, MODELS)
        )
    settings = {"name": Path(model).stem} | read_toml(model)
    try:
        version = checks.whole(settings.pop("version", 1), "version", error=ModelError)
        if not 1 <= version <= VERSION:
            raise ModelError(f"this release reads model files up to version {VERSION}")
        return Model.from_dict(settings)
    except ModelError as error:
        raise ModelError(f"{model}: {error}") from None


def warn_of_idle_keys(model: Model) -> None:
    """Warn of the keys that a model states to no effect in a time slot."""
    has_devices = any(node.device for node in model.every_node)
    waits, where = bool(model.round_time or model.hold_time), f"model {model.name}: "
    if not model.on_clock and model.decays != waits and not has_devices:
        warn(
            f"{where}memories decay only when t1 or t2 comes with a round_time, hold_time or clock"
        )
    if model.swap_time and not model.on_clock:
        warn(f'{where}swap_time is unused without timing = "clock"')
    if model.limits_interfaces:
        warn(f"{where}interfaces is unused in a time slot; `schedule` plans for it")


def model_text(model: Model) -> str:
    """Return the content of a model's file."""
    import tomli_w

    settings = {key: value for key, value in model.to_dict().items() if value is not None}
    return tomli_w.dumps({"version": model.version} | settings)


def write_model(model: ModelLike, path: FilePath) -> None:
    """Write a model as TOML, whole or not at all.

    Args:
        model: A built-in name, the path of a TOML file, or a `Model`.
        path: The file.

    Raises:
        FileError: If the file cannot be written.
    """
    write_file(path, model_text(load_model(model)))


def with_settings(model: Model, changes: Mapping[str, Any]) -> Model:
    """Return a model with some keys changed. "nodes.A.t1" is a key of the node A.

    A plain key is set for every node, also for those that had a value of their own.
    """
    plain = {key: value for key, value in changes.items() if not key.startswith("nodes.")}
    nodes = {
        name: {key: value for key, value in own.items() if key not in plain}
        for name, own in model.nodes.items()
    }
    for key in (key for key in changes if key not in plain):
        name, _, setting = key.removeprefix("nodes.").rpartition(".")
        if not name:
            raise ModelError(f"a node's key is written nodes.NAME.KEY, not {key!r}")
        nodes.setdefault(plain_text(name.strip('"')), {})[setting] = changes[key]
    changed = model.replace(**plain, **({"nodes": nodes} if nodes != model.nodes else {}))
    entries = (
        f"{key}={value:g}" if type(value) is float else f"{key}={value}"
        for key, value in changes.items()
    )
    return changed.replace(name=plain.get("name", f"{changed.name} with {', '.join(entries)}"))
