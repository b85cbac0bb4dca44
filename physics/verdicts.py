"""The verdicts that a verified plan and a verified schedule have in common."""

import abc
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from physics.request_checks import RequestCheck
from router import Model
from router.errors import counted
from router.io.records import Record, Tabular

# Exactly computed figures that differ by less than this count as equal: the rest is rounding.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class BaseRouteCheck:
    """The fields and properties that verified routes of plans and of schedules share."""

    request: int
    path: tuple[Any, ...]
    min_fidelity: float
    promised: float

    if TYPE_CHECKING:  # each subclass defines these, as a field or as a property

        @property
        def simulated(self) -> float: ...

        @property
        def verdict(self) -> str: ...

    @property
    def margin(self) -> float:
        """How far the simulated fidelity is above the threshold."""
        return self.simulated - self.min_fidelity

    @property
    def ok(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"


class BaseVerification(Tabular):
    """The verdicts that a verified plan and a verified schedule have in common."""

    model: Model
    routes: tuple[Any, ...]
    seed: int | None
    confidence: float | None
    unmet: tuple[int, ...] | None
    overbooked: tuple[Any, ...]
    names: tuple[str | None, ...]
    requests: tuple[RequestCheck, ...]
    network_notes: tuple[str, ...] | None
    # The unit of time in which pairs are counted: "slot" or "second".
    per: ClassVar[str]
    # The opening words of the finding that some routes can be neither passed nor failed.
    why_unsure: ClassVar[str]

    @property
    @abc.abstractmethod
    def least_version(self) -> int:
        """The oldest calibration file version that can store it. The model may need a newer one."""

    @abc.abstractmethod
    def faults(self) -> list[tuple[str, str]]:
        """Return the status and the text of each problem other than a missed threshold."""

    def notes(self) -> list[str]:
        """Return any remarks that a reader needs in order to interpret the verdicts."""
        return []

    @abc.abstractmethod
    def met_text(self) -> str:
        """Return the sentence that reports that all requests are met."""

    @property
    def fits(self) -> bool:
        """Whether the hardware has all the resources that the routes reserve."""
        return not self.overbooked

    @property
    def met(self) -> bool:
        """Whether every request is known to be met. `ok` says only that the routes pass."""
        return self.unmet == () and self.fits

    @property
    def verdict(self) -> str:
        """The worst of the routes' verdicts, or "fail" if the hardware is overbooked."""
        verdicts = {route.verdict for route in self.routes} if self.fits else {"fail"}
        return next((worst for worst in ("fail", "inconclusive") if worst in verdicts), "pass")

    @property
    def ok(self) -> bool:
        """Whether every route passes and the hardware is not overbooked."""
        return self.verdict == "pass"

    def request_records(self) -> list[Record]:
        """Return a flat dict for each request, numbered from 1: stated and verified figures."""
        return [each.to_record(self.per) for each in self.requests]

    def _tables(self) -> dict[str, list[Record]]:
        return {"Requests": self.request_records(), "Routes": self._numbered_routes()}

    def _headline(self) -> str:
        passed, unmet = sum(route.ok for route in self.routes), len(self.unmet or ())
        return (
            f"{self.verdict} on {self.model.name}, {passed} of {len(self.routes)} routes pass, "
            f"{counted(unmet, 'request')} unmet"
        )

    def _content(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "met": self.met,
            "overbooked": list(self.overbooked),
            "unmet": None if self.unmet is None else list(self.unmet),
            "names": list(self.names),
            "model": self.model.to_dict(),
            "seed": self.seed,
            "confidence": self.confidence,
            "routes": [route.to_dict() for route in self.routes],
            "requests": [dict(vars(each)) for each in self.requests],
            "network_notes": None if self.network_notes is None else list(self.network_notes),
        }
