"""The settings of a link that heralds its pairs by a single photon."""

from collections.abc import Iterable
from typing import Any

from router import checks
from router.errors import OptionError

ALPHAS = 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3


def single_click(
    detection: float,
    attempt_time: float,
    *,
    coherence: float = 1.0,
    dark: float = 0.0,
    spin_fidelity: float = 1.0,
    alphas: Iterable[float] = ALPHAS,
) -> list[dict[str, Any]]:
    """Return the `settings` of a single-click link, one for each bright-state population alpha.

    An attempt succeeds with probability p = 2 alpha detection + 2 dark. The pair has the right
    parity if exactly one node was bright, which is true of a fraction 2 alpha (1 - alpha)
    (detection + 2 dark) / p of the heralds, times `spin_fidelity`. The rest is split evenly between
    the two bit flips. This holds while `detection` is far below 1.

    Args:
        detection: The probability that a bright node's photon is detected at the middle station.
        attempt_time: The seconds from one attempt to the next.
        coherence: The fraction of the pair's coherence that survives photon distinguishability and
            phase noise.
        dark: The probability of a dark count in one detector in an attempt.
        spin_fidelity: The probability that neither spin has flipped since it emitted its photon.
        alphas: The populations, each above 0 and below 1.

    Returns:
        A dict for each alpha, with its `name`, `rate` in Hz, `fidelity`, `state` and
            `attempt_time`.

    Raises:
        BellrouteError: On bad input.

    >>> [low] = single_click(4e-4, 5e-6, coherence=0.9, alphas=[0.05])
    >>> low["name"], round(low["rate"], 6), round(low["fidelity"], 6)
    ('0.05', 8.0, 0.9025)
    """
    detection = checks.number(checks.positive(detection, "detection"), "detection", 0, 1)
    attempt_time = checks.positive(attempt_time, "attempt_time")
    coherence = checks.number(coherence, "coherence", 0, 1)
    dark = checks.number(dark, "dark", 0, 1)
    spin_fidelity = checks.number(spin_fidelity, "spin_fidelity", 0, 1)
    settings = []
    for given in checks.sequence(alphas, "alphas"):
        alpha = checks.number(checks.positive(given, "an alpha"), "an alpha", 0, 1)
        success = 2 * alpha * detection + 2 * dark
        if success > 1:
            raise OptionError(
                f"at alpha {alpha:g} an attempt would succeed with probability {success:.3g}; "
                "the formula holds only if detection and dark are far below 1"
            )
        right = 2 * alpha * (1 - alpha) * (detection + 2 * dark) / success * spin_fidelity
        flipped = (1 - right) / 2
        state = right * (1 + coherence) / 2, right * (1 - coherence) / 2, flipped, flipped
        figures = {"rate": success / attempt_time, "fidelity": state[0], "state": state}
        settings.append({"name": f"{alpha:g}", **figures, "attempt_time": attempt_time})
    if not settings:
        raise OptionError("alphas is empty")
    return settings
