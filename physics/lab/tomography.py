"""The physical state that fits a link's data best, and the rotation that takes it nearest Phi+."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri, xlogy

from physics.lab.data import OUTCOMES, PRODUCTS, Correlator, Matrix, Projection
from physics.lab.evidence import Array, Evidence, projectors

# The signs of Phi+'s correlations XX, YY and ZZ.
PHI_PLUS = np.diag([1.0, -1.0, 1.0])
# Data fit no state if shot noise alone would fit this badly less often than this.
MISFIT = 1e-4
# The risk at which a one-sided limit lies one standard deviation out.
ONE_DEVIATION = 0.1587


def likeliest_state(
    correlators: Sequence[Correlator], projections: Sequence[Projection]
) -> tuple[Matrix, bool]:
    """Return the density matrix of greatest likelihood, and whether it fits the data.

    Each correlator's outcomes share out its shots, and the projections share out all their counts.
    The matrix is written as A times its adjoint, which is physical for any A, as James, Kwiat,
    Munro and White do (doi:10.1103/PhysRevA.64.052312). If the state is right, the deviance has
    about a chi-squared distribution, which tells whether it fits.
    """
    runs = list(map(_outcomes, correlators))
    if projections:
        exposures = np.array([each.exposure for each in projections])
        rows = projectors(projections) * (exposures / exposures.max())[:, None]
        runs.append((rows, np.array([each.counts for each in projections])))
    effects = np.concatenate([rows for rows, _ in runs]) @ PRODUCTS.reshape(16, 16)
    counts = np.concatenate([counts for _, counts in runs])
    run_of = np.repeat(np.arange(len(runs)), [len(counts) for _, counts in runs])
    totals, shares = np.bincount(run_of, counts)[run_of], counts / counts.sum()

    def chances(root: Matrix) -> tuple[Array, Array]:
        found = (effects.conj() @ (root @ root.conj().T).ravel()).real + 1e-15
        return found, np.bincount(run_of, found).astype(float)[run_of]

    def loss(numbers: Array) -> tuple[float, Array]:
        root = numbers.view(complex).reshape(4, 4)
        found, sums = chances(root)
        slope = ((totals / counts.sum() / sums - shares / found) @ effects).reshape(4, 4)
        return -float(shares @ np.log(found / sums)), (2 * slope @ root).ravel().view(float)

    start = np.eye(4, dtype=complex).ravel().view(float) / 2
    options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 2000}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    root = best.view(complex).reshape(4, 4)
    found, sums = chances(root)
    deviance = 2 * xlogy(counts, counts / (totals * found / sums)).sum()
    matrix = root @ root.conj().T
    return matrix / matrix.trace().real, bool(deviance < chdtri(len(counts) - len(runs), MISFIT))


def nearest_state(matrix: Matrix) -> Matrix:
    """Return the physical state nearest a Hermitian matrix of trace 1.

    It has the same eigenvectors. The eigenvalues are all lowered by one amount and cut off at 0, so
    that they sum to 1 (Smolin, Gambetta and Smith, doi:10.1103/PhysRevLett.108.070502).
    """
    values, vectors = np.linalg.eigh(matrix)
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, 5))
    nearest: Matrix = vectors * np.maximum(values - shift, 0) @ vectors.conj().T
    return nearest


def coefficients(matrix: Matrix) -> Array:
    """Return the mean of each of the sixteen Pauli products."""
    found: Array = np.einsum("ijab,ba->ij", PRODUCTS, matrix).real
    return found


def best_rotation(correlations: Array) -> Array:
    """Return the rotation of the destination's Bloch sphere after which Phi+ weighs most.

    The weight is linear in the rotation, so this is the orthogonal Procrustes problem, which a
    singular value decomposition solves. The last sign keeps it from being a reflection.
    Turning the source as well gains nothing: on Phi+, a gate at one end equals one at the other.
    """
    left, _, right = np.linalg.svd(PHI_PLUS @ correlations)
    rotation: Array = left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right
    return rotation


def best_rotation_in_plane(correlations: Array, missing: int) -> Array:
    """Return the best rotation that can be judged without the `missing` axis of either side.

    It keeps the plane of the two measured axes, but may turn it over. With ZZ = XX = 0.66 and
    ZX = -XZ = 0.66, an eighth of a turn about Y makes both ZZ and XX 0.66 times root 2, or 0.93.
    """
    axes = [axis for axis in range(3) if axis != missing]
    left, _, right = np.linalg.svd((PHI_PLUS @ correlations)[np.ix_(axes, axes)])
    rotation = np.zeros((3, 3))
    rotation[np.ix_(axes, axes)] = left @ right
    rotation[missing, missing] = np.sign(np.linalg.det(left @ right))
    return rotation


def selection_bias_in_plane(
    evidence: Evidence, rotation: Array, missing: int, risk: float
) -> float:
    """Return `selection_bias` for the least fidelity that two bases allow, which is their mean.

    There is one angle to fit, and the fidelity has half of the two correlations, not a quarter.
    """
    i, j = (axis for axis in range(3) if axis != missing)
    aligned = PHI_PLUS @ evidence.correlations @ rotation.T
    twist = np.zeros((3, 3))
    twist[i, j], twist[j, i] = 1, -1
    low, high = evidence.limits(PHI_PLUS @ twist @ rotation, ONE_DEVIATION)
    gain = ((high - low) / 2) ** 2 / max(aligned[i, i] + aligned[j, j], 1e-3)
    return float(chdtri(1, risk) * gain / 2)


def selection_bias(evidence: Evidence, rotation: Array, risk: float) -> float:
    """Return how much fidelity the choice of a rotation may owe to the noise that it was fitted to.

    About each of the three principal axes, noise a in the correlations turns the fit by a / s,
    where s sums the two other principal correlations. That seems to gain a squared over s.
    """
    aligned = PHI_PLUS @ evidence.correlations @ rotation.T
    principal, axes = np.linalg.eigh((aligned + aligned.T) / 2)
    gains = []
    for i, j in ((0, 1), (0, 2), (1, 2)):
        twist = np.outer(axes[:, i], axes[:, j]) - np.outer(axes[:, j], axes[:, i])
        low, high = evidence.limits(PHI_PLUS @ twist @ rotation, ONE_DEVIATION)
        gains.append(((high - low) / 2) ** 2 / max(principal[i] + principal[j], 1e-3))
    return float(chdtri(3, risk) * max(gains) / 4)


def _outcomes(correlator: Correlator) -> tuple[Array, Array]:
    """Return the rows of weights of a correlator's outcomes, and their counts."""
    (near, far), value, shots, sides, contrast, error, _ = correlator
    # As many shots as would give its error. Near 1 or -1, that is taken as at 0.97.
    shots = max(1 - value**2, 0.05) / error**2 if error else shots * contrast**2
    one, other = np.array((0, *near), float), np.array((0, *far), float)
    identity = np.eye(4)[0]
    if sides is None:
        rows = [(np.outer(identity, identity) + s * np.outer(one, other)) / 2 for s in (1, -1)]
        chances = [(1 + value) / 2, (1 - value) / 2]
    else:
        rows = [np.outer(identity + a * one, identity + b * other) / 4 for a, b in OUTCOMES]
        chances = [(1 + a * sides[0] + b * sides[1] + a * b * value) / 4 for a, b in OUTCOMES]
    return np.reshape(rows, (-1, 16)), np.maximum(chances, 0) * shots
