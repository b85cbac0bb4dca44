"""Finding a model by its name or its file."""

import os
from pathlib import Path

from router import checks
from router.errors import ModelError, did_you_mean, warn
from router.hardware.models import MODELS, Model
from router.io.documents import read_toml

ModelLike = Model | str | os.PathLike[str]


def load_model(model: ModelLike) -> Model:
    """Return the model that a built-in name, the path of a TOML file or a `Model` stands for.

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
        if checks.whole(settings.pop("version", 1), "version", error=ModelError) != 1:
            raise ModelError("this release reads model files of version 1")
        loaded = Model.from_dict(settings)
    except ModelError as error:
        raise ModelError(f"{model}: {error}") from None
    if bool(loaded.t2) != bool(loaded.round_time or loaded.hold_time):
        warn(f"{model}: memories dephase only when t2 comes with round_time or hold_time")
    return loaded
