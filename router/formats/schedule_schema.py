"""What a schedule's file holds, as pydantic checks it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from router.formats.schemas import Amount, Name, Point, Positive
from router.on_demand.schedules import OURS

Share = Annotated[float, Field(ge=0, le=1 + 1e-9)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Ends(_Record):
    source: Name
    destination: Name


class PartRecord(_Ends):
    """A `PartForecast`."""

    operation: Literal["link", "purify", "swap"]
    depth: int
    fidelity: Share
    seconds: Amount
    cutoff: Positive | None
    first: Literal[0, 1] | None
    wait: float
    lost: Share
    success: Share
    setting: str | None = None
    rotate: str = ""
    # Those of a `StageForecast`
    qubits: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    queued: Annotated[list[Amount], Field(min_length=2, max_length=2)] = [0.0, 0.0]
    attempting: Amount | None = None


class RouteRecord(_Record):
    """A `ScheduledRoute`."""

    path: list[Name]
    tree: dict[str, Any]
    fidelity: Share
    rate: Positive
    time_95: Positive
    key_rate: Amount
    share: Share
    delivered: Amount | None = None
    worst_fidelity: Share | None = None
    fidelity_error: Amount = 0.0
    rate_error: Amount = 0.0
    parts: list[PartRecord] = []


class DemandRecord(_Ends):
    """A `ScheduledDemand`."""

    min_fidelity: float
    rate: float | None = None
    weight: float = 1.0
    name: str | None = None
    every_pair: bool = False
    pairs: int | None = None
    within: float | None = None
    chance: float | None = None
    chance_met: Share | None = None
    delivered: Amount | None = None
    key_rate: Amount | None = None
    shortfall: str | None = None
    pause: Amount | None = None
    routes: list[RouteRecord]


class PhaseRecord(_Record):
    """A `Phase`."""

    share: Share
    routes: list[int]


class LinkRecord(_Ends):
    """A `Link`."""

    fidelity: float | None = None
    rate: Positive | None = None
    state: list[float] | None = None
    length: float | None = None
    doubt: str | None = None
    modes: int | None = None
    round_trip: float | None = None
    attempt_time: float | None = None
    latency: float | None = None
    pauli: str | None = None
    rotation: str | None = None
    setting: str | None = None
    settings: list[dict[str, Any]] | None = None


class BottleneckRecord(_Record):
    """A `ScheduleBottleneck`."""

    resource: Literal["rate", "modes", "memory", "interfaces"]
    nodes: Annotated[list[Name], Field(min_length=1, max_length=2)]
    price: Amount


class PositionRecord(_Record):
    """Where a node lies."""

    node: Name
    pos: Point


class ScheduleRecord(_Record):
    """A `Schedule`. `bellroute schedule --verify --json` adds its `verification`."""

    format: str
    version: int
    objective: Literal["total", "fair", "key"]
    algorithm: str = OURS
    model: dict[str, Any]
    delivered: Amount | None = None
    key_rate: Amount | None = None
    notes: list[str] = []
    requests: list[DemandRecord]
    cycle_seconds: Positive | None = None
    phases: list[PhaseRecord]
    links: list[LinkRecord]
    bottlenecks: list[BottleneckRecord] = []
    geographic: bool = False
    positions: list[PositionRecord] = []
    verification: dict[str, Any] | None = None
