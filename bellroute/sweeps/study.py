"""Study files: what a sweep runs."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import Field

import router
from router import OptionError, checks
from router.errors import did_you_mean
from router.hardware.loading import PRESETS, with_settings
from router.io.documents import read_toml
from router.io.files import FilePath, naming
from router.limits import MAX_CHAIN_KM, MAX_CHAIN_LINKS, MAX_MODES, MAX_PAIRS
from router.on_demand.schedules import MOST_CHANCE
from router.scheduling import SCHEDULE_ALGORITHMS
from router.topology.distributions import parse_fidelity, parse_rate

SETTINGS = (
    "min_fidelity",
    "capacity",
    "requests",
    "pairs",
    "nodes",
    "link_fidelity",
    "slot_time",
    "link_rate",
    "rate",
    "modes",
    "links",
    "length",
    "within",
    "chance",
    "every_pair",
)
UTILITY = ("alpha", "beta")
NOISE = (
    "gate_error",
    "readout_error",
    "t2",
    "round_time",
    "hold_time",
    "swap_success",
    "t1",
    "memory",
    "swap_time",
    "interfaces",
    "restart_time",
    "t2_busy",
    "store_error",
)
# The kinds of network that each trial draws anew.
RANDOM_NETWORKS = "waxman", "gabriel"
GUARANTEES = "every_pair", "within", "chance"
# The keys that the first folders lacked. They are recorded only if they are set.
LATER_KEYS = (
    "link_rate",
    "rate",
    "modes",
    "links",
    "length",
    "from_length",
    "fibre",
    "on_demand",
    *GUARANTEES,
)
MOST_ROWS = 10**7

Point = dict[str, Any]  # a value for each thing that varies


class Contender(pydantic.BaseModel):
    """An algorithm in a study. Further keys are its options.

    Attributes:
        algorithm: A built-in name, or module:function.
        name: Its name in the results. By default, `algorithm`.
        model: The model that it plans with, if that is not the study's.
        trials: It runs in only this many of the study's trials.
    """

    model_config = pydantic.ConfigDict(extra="allow", frozen=True, strict=True)

    algorithm: str
    name: str | None = Field(None, pattern=r"^\w[^\n\r]*$")
    model: str | dict[str, Any] | None = None
    trials: int | None = Field(None, ge=1)

    @property
    def label(self) -> str:
        """Its name in the results."""
        return self.name or self.algorithm


def _as_table(entry: Any) -> Any:
    return {"algorithm": entry} if isinstance(entry, str) else entry


class FixedRequest(pydantic.BaseModel):
    """A request that every trial has. Without values of its own, it takes the study's."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False
    )

    source: str | int
    destination: str | int
    min_fidelity: float | None = Field(None, ge=0.5, le=1)
    pairs: int | None = Field(None, ge=1, le=MAX_PAIRS)
    weight: float = Field(1, gt=0)
    rate: float | None = Field(None, gt=0)
    every_pair: bool | None = None
    within: float | None = Field(None, gt=0)
    chance: float | None = Field(None, gt=0, le=MOST_CHANCE)


def _as_request(entry: Any) -> Any:
    is_two_ends = isinstance(entry, list | tuple) and len(entry) == 2
    return {"source": entry[0], "destination": entry[1]} if is_two_ends else entry


# The tags make an error speak of the kind of value that was given.
Requests = Annotated[
    Annotated[int, Field(ge=1, le=100_000), pydantic.Tag("int")]
    | Annotated[
        list[Annotated[FixedRequest, pydantic.BeforeValidator(_as_request)]],
        Field(min_length=1),
        pydantic.Tag("list"),
    ],
    pydantic.Discriminator(lambda given: "list" if isinstance(given, list) else "int"),
]


class Study(pydantic.BaseModel):
    """A sweep's settings, which `docs/sweeps.md` explains. Paths are relative to `folder`."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False
    )

    version: Literal[1, 2, 3, 4] = 1
    title: str = ""
    network: str
    nodes: int = Field(100, ge=2, le=5000)
    link_fidelity: float | str | None = None
    capacity: int | None = Field(None, ge=0, le=MAX_PAIRS)
    slot_time: float | None = Field(None, gt=0)
    columns: dict[str, str | int] = {}
    model: str | dict[str, Any] = "paper"
    algorithms: list[Annotated[Contender, pydantic.BeforeValidator(_as_table)]] = Field(
        min_length=1
    )
    requests: Requests = 1
    min_fidelity: float = Field(0.7, ge=0.5, le=1)
    pairs: int = Field(50, ge=1, le=MAX_PAIRS)
    trials: int = Field(ge=1)
    seed: int = Field(0, ge=0)
    verify: float = Field(0, ge=0, le=1)
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    link_rate: float | str | None = None
    rate: float | None = Field(None, gt=0)
    modes: int | None = Field(None, ge=1, le=MAX_MODES)
    links: int | None = Field(None, ge=1, le=MAX_CHAIN_LINKS)
    length: float | None = Field(None, gt=0, le=MAX_CHAIN_KM)
    from_length: str | None = None
    fibre: dict[str, Any] | None = None
    every_pair: bool | None = None
    within: float | None = Field(None, gt=0)
    chance: float | None = Field(None, gt=0, le=MOST_CHANCE)
    stated_on_demand: bool | None = Field(None, alias="on_demand")
    folder: Path = Field(Path(), exclude=True)

    @property
    def on_demand(self) -> bool:
        """Whether it makes schedules rather than plans."""
        return is_on_demand(self.record())

    @property
    def is_chain(self) -> bool:
        """Whether its network is a chain."""
        return self.network.startswith("chain:")

    def fibre_model(self) -> router.Fibre | None:
        """Return the fibre model that the study's `fibre` table describes, if it has one."""
        for key in self.fibre or ():
            checks.one_of(key, "fibre setting", vars(router.Fibre()))
        return None if self.fibre is None else router.Fibre(**self.fibre)

    def record(self) -> dict[str, Any]:
        """Return the settings in the form that a sweep saves in study.json."""
        found = self.model_dump(by_alias=True)
        tables = [found]
        if isinstance(self.requests, list):
            tables += found["requests"]
        for table in tables:
            for key in LATER_KEYS:
                if key in table and table[key] is None:
                    del table[key]
        return found

    def points(self) -> list[Point]:
        """Return the study's points: every combination of the values in `vary`."""
        return [
            dict(zip(self.vary, values, strict=True))
            for values in itertools.product(*self.vary.values())
        ]

    def at(self, point: Point) -> "Study":
        """Return a copy of the study with the values of one point filled in."""
        own = {key.removeprefix("stated_"): getattr(self, key) for key in self.model_fields_set}
        return _validate(own | {key: point[key] for key in SETTINGS if key in point})

    def load_model(self, given: str | dict[str, Any]) -> router.Model:
        """Return the model for a built-in name, a path relative to `folder`, or a table of keys."""
        if isinstance(given, dict):
            return router.Model.from_dict(given)
        is_named = given in router.MODELS or (
            given in PRESETS and not (self.folder / given).is_file()
        )
        return router.load_model(given if is_named else self.folder / given)

    def hardware(self, point: Point) -> router.Model:
        """Return the study's model with the hardware parameters of one point filled in."""
        model, noise = (
            self.load_model(self.model),
            {key: point[key] for key in NOISE if key in point},
        )
        is_varied = noise.keys() - {"swap_success"}
        return with_settings(model, noise | {"name": "varied" if is_varied else model.name})


def is_on_demand(record: Mapping[str, Any]) -> bool:
    """Tell whether a study's record is that of schedules."""
    names = (entry["algorithm"] for entry in record["algorithms"])
    return bool(record.get("on_demand")) or any(name in SCHEDULE_ALGORITHMS for name in names)


def has_bound(record: Mapping[str, Any]) -> bool:
    """Tell whether a study's record is for keys on rates from the fibre model."""
    has_fibre = record.get("from_length") not in (None, "fidelity") or "fibre" in record
    return has_fibre and wants_key(record)


def wants_key(record: Mapping[str, Any]) -> bool:
    """Tell whether any algorithm in a study's record plans for secret bits."""
    objectives = (entry.get("objective") for entry in record["algorithms"])
    return is_on_demand(record) and "key" in objectives


def has_guarantees(record: Mapping[str, Any]) -> bool:
    """Tell whether a study's record asks for a deadline, or for a threshold on every pair."""
    requests = record["requests"] if isinstance(record.get("requests"), list) else []
    return any(
        table.get(key) for table in (record, record["vary"], *requests) for key in GUARANTEES
    )


def labels(record: Mapping[str, Any]) -> list[str]:
    """Return the names that the algorithms of a study's record have in its results."""
    return [entry.get("name") or entry["algorithm"] for entry in record["algorithms"]]


def load_study(study: FilePath | Mapping[str, Any], **changes: Any) -> Study:
    """Return the study in a TOML file or a dictionary, with `changes` to its top-level keys.

    Args:
        study: The file or the dictionary.
        **changes: New values for its keys.

    Returns:
        The checked study.

    Raises:
        BellrouteError: On bad input.
    """
    if isinstance(study, Mapping):
        return _checked(dict(study) | changes)
    settings = read_toml(study)
    with naming(study):
        return _checked({"folder": Path(study).parent} | settings | changes)


def _checked(settings: dict[str, Any]) -> Study:
    study = _validate(settings)
    for key, values in study.vary.items():
        checks.one_of(key, "parameter to vary", SETTINGS + UTILITY + NOISE)
        for value in values:
            if key in (*UTILITY, *NOISE, "requests"):
                checks.number(value, key)
            _check_links(study.at({key: value}))
            study.hardware({key: value})
        if len(set(values)) < len(values):
            raise OptionError(f"vary.{key} repeats a value")
    _check_links(study)
    _check_network(study, settings.keys() | study.vary.keys())
    if isinstance(study.requests, list) and "requests" in study.vary:
        raise OptionError("vary.requests counts random requests, so it cannot go with fixed ones")
    _check_regime(study, settings.keys() | study.vary.keys())
    if len({entry.label for entry in study.algorithms}) < len(study.algorithms):
        raise OptionError("two algorithms have the same name; give each its own `name`")
    rows = math.prod(map(len, study.vary.values())) * study.trials * len(study.algorithms)
    if rows > MOST_ROWS:
        raise router.LimitError(f"the study has {rows:,} rows, past the limit of {MOST_ROWS:,}")
    return study


def _check_links(study: Study) -> None:
    if study.link_fidelity is not None:
        parse_fidelity(study.link_fidelity)
    if study.link_rate is not None:
        parse_rate(study.link_rate)
    if study.from_length or study.fibre_model():
        derived = study.from_length or "both"
        for key, clashes in (
            ("link_fidelity", "fidelity"),
            ("link_rate", "rate"),
            ("capacity", "capacity"),
        ):
            if getattr(study, key) is not None and (clashes in derived or derived == "both"):
                raise OptionError(f"{key} is unused, as it follows from length; see from_length")


def _check_network(study: Study, given: set[str]) -> None:
    if "nodes" in given and study.network not in RANDOM_NETWORKS:
        raise OptionError('nodes applies only to network = "waxman" or "gabriel"')
    if "links" in given and not study.is_chain:
        raise OptionError('links applies only to network = "chain:LINKS,KM"')
    if "length" in given and not (study.is_chain or study.network == "gabriel"):
        raise OptionError('length applies only to network = "gabriel" or "chain:LINKS,KM"')


def _check_regime(study: Study, given: set[str]) -> None:
    has_plans = any(entry.algorithm in router.ALGORITHMS for entry in study.algorithms)
    if study.on_demand and (has_plans or study.stated_on_demand is False):
        raise OptionError(
            "algorithms that plan on demand cannot be compared with those for a time slot, so they "
            "need a study of their own"
        )
    if isinstance(study.requests, list):
        for request in study.requests:
            given |= request.model_fields_set
    if (
        study.on_demand
        and given & {"pairs", "within", "chance"}
        and not given >= {"pairs", "within"}
    ):
        raise OptionError("on demand, a deadline takes both pairs and within")
    idle = ("capacity", "slot_time", *UTILITY) if study.on_demand else ("rate", *GUARANTEES)
    regime = "in a time slot" if study.on_demand else "on demand"
    for key in idle:
        if key in given:
            raise OptionError(f"{key} only has an effect {regime}")


def _validate(settings: dict[str, Any]) -> Study:
    try:
        return Study.model_validate(settings)
    except pydantic.ValidationError as error:
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ".".join(
            str(part) for part in first["loc"] if part not in ("float", "str", "int", "list")
        )
        if first["type"] == "extra_forbidden":
            raise OptionError(
                f"unknown key {key!r}{did_you_mean(key, [*Study.model_fields, 'on_demand'])}"
            ) from None
        raise OptionError(f"{key}: {first['msg'][0].lower()}{first['msg'][1:]}") from None
