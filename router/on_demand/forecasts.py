"""What a forecast says of a route, and of each of its parts."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from router.hardware.states import State, secret_fraction
from router.io.records import Record, Tabular, plain
from router.io.text import rate_text, seconds_text, share_text

# The probabilities at which a forecast gives quantiles of the time between pairs.
SHARES = (*(n / 40 for n in range(40)), 0.99, 0.999)


@dataclass(frozen=True)
class PartForecast:
    """The figures of one part of a tree, when no cut-off of an enclosing step interrupts it.

    Attributes:
        operation: "link", "purify" or "swap".
        depth: The number of steps that enclose it, so 0 for the whole tree.
        source: Its end nearer the route's source.
        destination: Its other end.
        fidelity: The mean fidelity of its pairs.
        seconds: The mean time to make one pair.
        cutoff: The longest time in seconds that its earlier input may wait, or None.
        first: The index of the input that is made first, or None if both are made at once.
        wait: The mean seconds for which the earlier input waits in an attempt.
        lost: The fraction of its attempts that end at the cut-off.
        success: The fraction of its attempts that give a pair.
        setting: For a tunable link, the name of its setting.
        rotate: For a link, the axes of its quarter turns.
    """

    operation: str
    depth: int
    source: Any
    destination: Any
    fidelity: float
    seconds: float
    cutoff: float | None
    first: int | None
    wait: float
    lost: float
    success: float
    setting: str | None = dataclasses.field(default=None, kw_only=True)
    rotate: str = dataclasses.field(default="", kw_only=True)

    @property
    def label(self) -> str:
        """What its box says in a picture."""
        lines = [self.operation, f"{self.fidelity:.3f} in {seconds_text(self.seconds, 3)}"]
        if self.operation == "swap" and self.first is not None:
            lines[0] += f", {('upper', 'lower')[self.first]} first"
        if self.setting:
            lines.insert(1, f"setting {self.setting}")
        if self.rotate:
            lines[0] += f", rotate {self.rotate}"
        if self.operation != "link":
            lines.insert(1, f"cut-off {seconds_text(self.cutoff)}" if self.cutoff else "no cut-off")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return it as it stands in a schedule's file."""
        found = {
            key: value
            for key, value in vars(self).items()
            if value or key not in ("setting", "rotate")
        }
        return found | {key: list(found[key]) for key in ("qubits", "queued") if key in found}

    def cells(self) -> dict[str, str]:
        """Return its figures as a table shows them."""
        is_link = self.operation == "link"
        return {
            "mean wait": "-" if is_link else seconds_text(self.wait, 3),
            "timed out": "-" if is_link else share_text(self.lost),
            "a pair takes": seconds_text(self.seconds, 3),
            "fidelity": f"{self.fidelity:.4f}",
        }


@dataclass(frozen=True)
class StageForecast(PartForecast):
    """The figures of one stage of a running pipeline.

    Here `seconds` is the mean time between its pairs, and `lost` is the fraction of its input
    qubits that are discarded at the cut-off. If the pipeline has copies, the figures cover all.

    Attributes:
        qubits: The number of qubits that can hold its pairs, at each of its two ends.
        queued: The mean number of those qubits that are waiting for the next stage.
        attempting: For a link, the mean number of its modes that are attempting. Otherwise None.
    """

    qubits: tuple[int, int]
    queued: tuple[float, float]
    attempting: float | None

    @property
    def label(self) -> str:
        """What its box says in a picture."""
        how = f"cut-off {seconds_text(self.cutoff)}" if self.cutoff else "no cut-off"
        if self.operation == "link":
            how = "{} and {} qubits".format(*self.qubits)
        name = f"link at {self.setting}" if self.setting else self.operation
        if self.rotate:
            name += f", rotate {self.rotate}"
        return f"{name}\n{how}\n{self.fidelity:.3f}, {1 / self.seconds:.4g} a second"

    def cells(self) -> dict[str, str]:
        """Return its figures as a table shows them."""
        is_link = self.attempting is not None
        return {
            "timed out": "-" if is_link else share_text(self.lost),
            "modes busy": f"{self.attempting:.1f}" if is_link else "-",
            "qubits": "{} and {}".format(*self.qubits) if is_link or self.depth else "-",
            "in the buffer": "{:.1f} and {:.1f}".format(*self.queued) if self.depth else "-",
            "pairs/s": rate_text(1 / self.seconds),
            "fidelity": f"{self.fidelity:.4f}",
        }


@dataclass(frozen=True, repr=False)
class Forecast(Tabular):
    """What a tree or a pipeline delivers in the long run.

    Attributes:
        rate: The pairs a second: one over the mean time from one to the next.
        fidelity: The mean fidelity of the pairs.
        time_95: The 95th percentile of the seconds between successive pairs. For a pipeline with
            copies, this and `waiting_times` are those of one copy, and so upper bounds.
        state: The pairs' mean weights of Phi+, Phi-, Psi+ and Psi-.
        rate_error: An estimate of the relative error in `rate`. For a pipeline, this and
            `fidelity_error` are one standard error.
        fidelity_error: An estimate of the error in `fidelity`.
        parts: The figures of each part. A step comes before its inputs.
        waiting_times: Quantiles of the time between pairs, each as seconds and the fraction of the
            pairs that come within that time.
        worst_fidelity: No pair is worse than this. For a tree it is about the fidelity when every
            wait lasts to its cut-off. None under noise that does not keep pairs Bell-diagonal.
    """

    rate: float
    fidelity: float
    time_95: float
    state: State
    rate_error: float
    fidelity_error: float
    parts: tuple[PartForecast | StageForecast, ...]
    waiting_times: tuple[tuple[float, float], ...]
    worst_fidelity: float | None = None

    @property
    def key_rate(self) -> float:
        """The secret bits a second that BB84 makes of the pairs, in the limit of many."""
        return self.rate * max(0.0, float(secret_fraction(self.state)))

    @property
    def sure_rate(self) -> float:
        """The rate minus its error. A timetable uses this to give the route its share."""
        return self.rate * (1 - self.rate_error)

    def to_records(self) -> list[Record]:
        """Return a flat dict for each part."""
        return [
            vars(part) | {"source": plain(part.source), "destination": plain(part.destination)}
            for part in self.parts
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, as JSON would hold them."""
        return dataclasses.asdict(self) | {"key_rate": self.key_rate}

    def _headline(self) -> str:
        return f"{rate_text(self.rate)} pairs a second of fidelity {self.fidelity:.4f}"
