"""From a link's data to its state, its interval and its cautious state.

1. `drift` widens each measurement by the scatter that goes beyond shot noise, and `runs`
   pools those that were repeated.
2. `evidence` estimates the nine correlations, linearly, with limits for any sum of them.
3. With full tomography, `tomography` finds the physical state and the best rotation. With two
   bases and their crossed ones, it finds the best rotation within their plane.
4. The weight of each Bell state is such a sum. The cautious state has each of the three errors at
   its upper limit. The risk is split among them, so that all the limits hold at once (Bonferroni).
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from physics.intervals import check_confidence
from physics.lab import evidence as linear
from physics.lab.data import AVERAGED, Correlator, LinkData, Matrix, grouped
from physics.lab.drift import (
    AMPLY_REDUNDANT,
    FEWEST_REDUNDANT,
    MOST_DRIFT,
    USUAL_DRIFT,
    Measured,
)
from physics.lab.evidence import Array, Evidence
from physics.lab.links import LinkEstimate
from physics.lab.runs import STEADY_FREEDOM, runs_differ
from physics.lab.tomography import (
    PHI_PLUS,
    best_rotation,
    best_rotation_in_plane,
    coefficients,
    likeliest_state,
    nearest_state,
    selection_bias,
    selection_bias_in_plane,
)
from router import NetworkError, checks
from router.errors import counted, warn
from router.hardware.states import BELL_STATES, State
from router.io.files import naming

# On one qubit, each turns the Bell state at its place into Phi+.
GATES = "IZXY"
LIKE_BASES = "XX", "YY", "ZZ"
# What each of those gates does to the Bloch sphere.
_TURNS = np.array([np.diag(signs) for signs in ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))])
# Data are taken as impossible if their noise would take a weight that far below 0 this seldom.
IMPOSSIBLE = 1e-4
# With two bases, a rotation must gain more than noise could lend it with this risk.
CHANCE_GAIN = 0.05
NO_FIT = (
    f"no state fits its data, even with a drift of {MOST_DRIFT:.0%}; check the settings' labels "
    "and times, or give the standard errors"
)


class _Fit(NamedTuple):
    """What the data show, once their noise is allowed for.

    Attributes:
        correlations: The linear estimate.
        evidence: How far off that may be, if the data say.
        matrix: The physical state, if the data determine one.
        missing: The place in `LIKE_BASES` of the one that was not measured, if any.
        is_possible: Whether some state could give the data.
        is_uneven: Whether settings lack whole bases, so that some sums are far better known.
        in_plane: The rotation that crossed bases show, if it is better than any Pauli.
    """

    correlations: Array
    evidence: Evidence | None
    matrix: Matrix | None
    missing: int | None = None
    is_possible: bool = True
    is_uneven: bool = False
    in_plane: Array | None = None

    @property
    def nearest(self) -> int:
        """The place of the Bell state that weighs most."""
        return int(np.argmax(_weights(self.correlations, np.eye(3))))

    @property
    def physical(self) -> Array:
        """The linear estimate, which is unbiased, or the physical state's where that is no good."""
        is_good = not self.is_uneven and min(_weights(self.correlations, self.rotation)) >= 0
        if self.matrix is None or (is_good and self.evidence):
            return self.correlations
        return coefficients(self.matrix)[1:, 1:]

    @property
    def rotation(self) -> Array:
        """What the destination must do to its Bloch sphere."""
        if self.in_plane is not None:
            return self.in_plane
        return _TURNS[self.nearest] if self.matrix is None else best_rotation(self.correlations)


def estimate(
    data: LinkData, confidence: float, among: int = 1, drift: float | None = None
) -> LinkEstimate:
    """Return what its data say of a link, at a level that holds for so many links at once."""
    risk = (1 - check_confidence(confidence)) / checks.whole(among, "among", 1)
    drift = None if drift is None else checks.number(drift, "drift", 0, MOST_DRIFT)
    caveats, name = dict(data.caveats), f"link {data.name}"
    if data.matrix is not None and not data.correlators:
        fit = _Fit(coefficients(data.matrix)[1:, 1:], None, nearest_state(data.matrix))
        drift, source = 0.0, None
    else:
        with naming(name, " "):
            fit, drift, source = _fit_with_drift(data, caveats, risk, drift)
    rotation, nearest = fit.rotation, fit.nearest
    own, weights = _weights(fit.physical, np.eye(3)), _weights(fit.physical, rotation)
    if fit.missing is not None:
        weights = _least_state(weights, fit.missing)
        by_pauli = _least_state(_weights(fit.physical, _TURNS[nearest]), fit.missing)
        own = [by_pauli[kind ^ nearest] for kind in range(4)]  # Paulis multiply as places XOR
    fidelity = weights[0] if weights[0] <= 1 else _physical(weights)[0]
    low, high, errors = _limits(fit, risk) if fit.evidence else (1.0, 0.0, weights[1:])
    errors = [max(error, weight, 0.0) for error, weight in zip(errors, weights[1:], strict=True)]
    given = weights if fit.matrix is None else _weights(fit.correlations, rotation)
    x, y, z = Rotation.from_matrix(rotation).as_rotvec().tolist()
    eigenvalues = given if data.matrix is None else np.linalg.eigvalsh(data.matrix).tolist()
    means = None if fit.matrix is None else tuple(map(tuple, coefficients(fit.matrix).tolist()))
    found = LinkEstimate(
        source=data.source,
        destination=data.destination,
        bell_state=BELL_STATES[nearest],
        pauli=GATES[nearest],
        fidelity=fidelity,
        low=max(0.0, min(low, fidelity)),
        high=min(1.0, max(high, fidelity)),
        confidence=confidence,
        state=_physical(weights),
        cautious_state=_physical([1 - sum(errors), *errors]),
        clipped=min(eigenvalues) < -1e-9,
        rotation=None if fit.matrix is None and fit.in_plane is None else (x, y, z),
        pauli_fidelity=own[nearest],
        unrotated_fidelity=own[0],
        coefficients=means,
        among=among,
        caveats=tuple(caveats),
        drift=drift,
        drift_source=source,
        unmeasured=None if fit.missing is None else LIKE_BASES[fit.missing],
        setting=data.setting,
    )
    if source == "assumed":
        warn(f"{name} {found.drift_text}")
    for caveat in caveats:
        warn(f"the interval of {name} cannot be trusted: {caveat}")
    return found


def _fit_with_drift(
    data: LinkData, caveats: dict[str, None], risk: float, stated: float | None
) -> tuple[_Fit, float, str | None]:
    """Return the fit, the drift and where that comes from. The `caveats` are brought up to date."""
    measured = _usable(data)
    between_settings = measured.misfit(0)[1]
    is_one_by_one = data.matrix is not None or any(each.is_alone for each in data.projections)
    if is_one_by_one and between_settings < FEWEST_REDUNDANT:
        measured = _with_telling_runs(measured, data)
    redundant = measured.misfit(0)[1]
    drift, source = (0.0, None) if stated is None else (stated, "stated")
    if stated is None and is_one_by_one and redundant < FEWEST_REDUNDANT:
        drift, source = USUAL_DRIFT, "assumed"
    if redundant:
        found = measured.drift_at(redundant)
        if found > drift or not source:
            drift, source = found, "measured"
    most = measured.cautious_drift(redundant, risk / 3) if redundant >= FEWEST_REDUNDANT else 0.0
    allowed = max(max(most, drift) * measured.left_by_pooling, stated or 0.0)

    is_raw = True
    if AVERAGED in caveats and measured.correlators and between_settings >= AMPLY_REDUNDANT:
        del caveats[AVERAGED]
        is_raw = False
    pooled = measured.widened(0, is_raw)
    freedom = 1 if runs_differ(pooled.correlators) else STEADY_FREEDOM

    def fit_at(drift: float) -> _Fit:
        return _fit(measured.widened(drift, is_raw), data.matrix, freedom)

    fit = first = fit_at(allowed)
    # Data that no physical state fits show more drift than the redundant settings did.
    more = allowed
    while not fit.is_possible and more < MOST_DRIFT:
        more = max(1.5 * more, 0.005)
        fit = fit_at(more)
    if not fit.is_possible or (drift > MOST_DRIFT and not _only_runs_differ(pooled)):
        caveats[NO_FIT] = None
        return first, drift, source
    if more > allowed:  # the least drift that could fit is no bound on it
        return fit_at(2 * more), max(more, drift), "measured"
    return fit, drift, source


def _with_telling_runs(measured: Measured, data: LinkData) -> Measured:
    """Add the runs that were pooled into whole bases, if there are enough to show the drift."""
    with_runs = measured if measured.projections else measured.with_runs(data.projections)
    return with_runs if with_runs.misfit(0)[1] >= FEWEST_REDUNDANT else measured


def _only_runs_differ(pooled: Measured) -> bool:
    """Tell whether bases agree once their runs are pooled. A link may change by any amount."""
    return bool(pooled.correlators) and pooled.drift_at(pooled.misfit(0)[1]) <= MOST_DRIFT


def _usable(data: LinkData) -> Measured:
    """Return the measurements that can be used together, and warn of the others."""
    whole, left = grouped(data.projections)
    correlators = data.correlators + whole
    measured, unused = Measured(correlators), len(left)
    if not linear.is_complete(linear.products(correlators)):
        if linear.is_complete(linear.projectors(data.projections)):
            measured, unused = Measured(projections=data.projections), len(data.correlators)
        elif len(_missing(correlators)) > 1:
            bases = [LIKE_BASES[each] for each in _missing(correlators)]
            raise NetworkError(
                f"has no measurement in {' or '.join(bases)} with "
                "all four outcomes; measure two of XX, YY and ZZ, a CHSH test or full tomography"
            )
    if unused:
        warn(
            f"ignored {counted(unused, 'measurement')} of link {data.name} "
            "in bases that are incomplete, or too few for full tomography"
        )
    return measured


def _missing(correlators: Sequence[Correlator]) -> list[int]:
    """Return the places of those of XX, YY and ZZ that the correlators do not determine."""
    known = _determined(correlators)
    return [axis for axis in range(3) if not known[axis, axis]]


def _determined(correlators: Sequence[Correlator]) -> NDArray[np.bool_]:
    """Return which of the 3 by 3 correlations the correlators determine."""
    rows = np.unique(linear.products(correlators), axis=0)
    seen = np.linalg.pinv(rows, linear.RANK_TOLERANCE) @ rows if len(rows) else np.zeros((9, 9))
    return np.diag(seen).reshape(3, 3) >= 1 - 1e-6


def _rotation_in_plane(fit: _Fit, correlators: Sequence[Correlator]) -> Array | None:
    """Return the rotation that two bases and their crossed ones show, unless a Pauli is as good."""
    assert fit.evidence and fit.missing is not None
    axes = [axis for axis in range(3) if axis != fit.missing]
    if not _determined(correlators)[np.ix_(axes, axes)].all():
        return None
    rotation = best_rotation_in_plane(fit.correlations, fit.missing)
    rotated, plain = (
        _least_state(_weights(fit.correlations, each), fit.missing)[0]
        for each in (rotation, fit.rotation)
    )
    bias = selection_bias_in_plane(fit.evidence, rotation, fit.missing, CHANCE_GAIN)
    return rotation if rotated - bias > plain + 1e-9 else None


def _fit(measured: Measured, given: Matrix | None, least_freedom: float) -> _Fit:
    correlators, projections = measured.correlators, measured.projections
    if projections:
        evidence = linear.of_projections(projections, least_freedom)
    else:
        evidence = linear.of_correlators(correlators, least_freedom)
    if given is not None:
        fit = _Fit(evidence.correlations, evidence, nearest_state(given))
    elif projections or linear.is_complete(linear.products(correlators)):
        matrix, is_possible = likeliest_state(correlators, projections)
        fit = _Fit(
            correlations=evidence.correlations,
            evidence=evidence,
            matrix=matrix,
            missing=None,
            is_possible=is_possible,
            is_uneven=bool(projections),
        )
    else:
        fit = _Fit(evidence.correlations, evidence, None, next(iter(_missing(correlators)), None))
        if fit.missing is not None:
            fit = fit._replace(in_plane=_rotation_in_plane(fit, correlators))
    # `_limits` shares its risk among the three errors.
    return fit._replace(is_possible=fit.is_possible and min(_limits(fit, 3 * IMPOSSIBLE)[2]) >= 0)


def _limits(fit: _Fit, risk: float) -> tuple[float, float, list[float]]:
    """Return the fidelity's interval, and the upper limit of each of the three errors.

    Purification is not monotone in the correlations, so it is each error that is raised.
    """
    evidence, rotation = fit.evidence, fit.rotation
    assert evidence

    def of_sum(signs: dict[int, int], share: float) -> tuple[float, float]:
        """Return the limits of a signed sum of the Bell states' weights."""
        turn = sum(sign * _TURNS[kind] for kind, sign in signs.items())
        low, high = evidence.limits(PHI_PLUS @ turn @ rotation, risk * share)
        return (sum(signs.values()) + low) / 4, (sum(signs.values()) + high) / 4

    if fit.missing is None:
        bias = 0.0 if fit.matrix is None else selection_bias(evidence, rotation, risk)
        low, high = of_sum({0: 1}, 1 / 2)
        errors = [of_sum({kind: 1}, 1 / 4 if fit.is_uneven else 1 / 3)[1] for kind in (1, 2, 3)]
        if fit.is_uneven:
            # No error is negative, so a well-measured sum of two limits them both. The three errors
            # and the three sums share the risk: 3 x 1/4 + 3 x 1/12 = 1.
            for two in itertools.combinations((1, 2, 3), 2):
                limit = of_sum(dict.fromkeys(two, 1), 1 / 12)[1]
                for kind in two:
                    errors[kind - 1] = min(errors[kind - 1], limit)
        return low - bias, high, [error + bias / 2 for error in errors]
    # Each measured basis sees the sum of two errors: one of its own, and one that both see.
    shared = _seen_by_both(fit.missing)
    sums = {kind: {kind: 1, shared: 1} for kind in (1, 2, 3) if kind != shared}
    bias = 0.0
    if fit.in_plane is not None:
        bias = selection_bias_in_plane(evidence, rotation, fit.missing, risk)
    most = {kind: of_sum(signs, 1 / 2)[1] + bias / 2 for kind, signs in sums.items()}
    high = 1 - max(of_sum(signs, 1 / 4)[0] for signs in sums.values())
    low = of_sum({0: 1, shared: -1}, 1 / 2)[0] - bias
    return low, high, [most.get(kind, min(most.values())) for kind in (1, 2, 3)]


def _seen_by_both(missing: int) -> int:
    """Return the error that both of the other bases see: the Pauli of the missing one."""
    return GATES.index("XYZ"[missing])


def _least_state(weights: list[float], missing: int) -> list[float]:
    """Return the weights of least fidelity that give the same two measured correlators."""
    shared = _seen_by_both(missing)
    moved = min(weights[shared], weights[0])
    return [w - moved if kind in (0, shared) else w + moved for kind, w in enumerate(weights)]


def _weights(correlations: Array, rotation: Array) -> list[float]:
    """Return the weights of the four Bell states once the destination has been rotated.

    A Bell state's weight is a quarter of 1 plus XX, YY and ZZ, each with that state's own sign.
    """
    return [float(1 + np.sum(PHI_PLUS @ turn @ rotation * correlations)) / 4 for turn in _TURNS]


def _physical(raw: Iterable[float]) -> State:
    a, b, c, d = (max(weight, 0.0) for weight in raw)
    total = a + b + c + d
    return a / total, b / total, c / total, d / total
