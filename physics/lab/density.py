"""A link whose density matrix is given. The source is the left factor: Qiskit's qubit 1."""

import io
import itertools
import re
from typing import Any

import numpy as np

from physics.lab.arrays import rows_of
from physics.lab.data import AXES, Correlator, LinkData, Matrix
from physics.lab.tomography import coefficients
from router import FileError, NetworkError, checks

# How far rounding may take a printed matrix from being Hermitian, and its trace from 1.
ROUNDING = 0.02
# Linear inversion can give a negative eigenvalue, but not below this.
LEAST_EIGENVALUE = -0.25
NO_SHOTS = "a density matrix does not say how many shots lay behind it; give --lab-shots"
_QOBJ = re.compile(r"Qobj data\s*=")


def is_npy(data: bytes) -> bool:
    """Tell whether content is a numpy file."""
    return data.startswith(b"\x93NUMPY")


def from_npy(data: bytes) -> Matrix:
    """Return the array in a small numpy file. Pickled objects are refused."""
    try:
        if len(data) > 10_000:
            raise ValueError("it is too large")
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False), complex)
    except Exception as error:  # a damaged header raises errors of many kinds
        raise FileError(f"not a density matrix in numpy's format ({error})") from None


def is_qutip(text: str) -> bool:
    """Tell whether text holds an object as QuTiP prints it."""
    return bool(_QOBJ.search(text))


def from_qutip(text: str) -> Matrix:
    """Return the density matrix of an operator, a ket or a bra as QuTiP prints it."""
    _, *printed = _QOBJ.split(text)
    if len(printed) > 1:
        raise FileError(f"the file holds {len(printed)} QuTiP objects; keep only the pair's state")
    array, end, _ = printed[0].partition("]]")
    rows = rows_of(re.sub(r"\s+", " ", array) + end, ()) if end and "..." not in array else []
    widths = [len(row) for row in rows]
    if widths == [4] * 4:
        return np.array(rows, complex)
    if widths not in ([1] * 4, [4]):
        raise FileError(
            "this QuTiP object is not the whole state of two qubits, which has 4 by 4 numbers, or "
            "4 as a ket; if it has more qubits, print state.ptrace([a, b]) for the pair's two"
        )
    ket = np.ravel(rows) if len(rows) == 4 else np.conj(rows[0])
    return np.asarray(np.outer(ket, ket.conj()), complex)


def link_of(source: Any, destination: Any, given: Any, shots: int | None) -> LinkData:
    """Return a link's data. With `shots` in each of the nine bases, it gets an interval."""
    data = LinkData(source, destination, matrix=_checked(given))
    if shots is None:
        data.caveats[NO_SHOTS] = None
        return data
    shots = checks.whole(shots, "the shots behind a density matrix", 1, 10**15)
    values = coefficients(_checked(given))[1:, 1:].ravel().tolist()
    for (near, far), value in zip(itertools.product(AXES.values(), repeat=2), values, strict=True):
        data.add(Correlator((near, far), value, shots))
    return data


def _checked(given: Any) -> Matrix:
    try:
        matrix = np.array(given.data if hasattr(given, "dims") else given, complex)
    except (TypeError, ValueError):
        raise NetworkError("expected counts for each basis, or a density matrix") from None
    if matrix.shape == (8, 4) and not matrix.imag.any():  # the real part above the imaginary one
        matrix = matrix[:4] + 1j * matrix[4:]
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
        raise NetworkError(f"a pair's density matrix has 4 by 4 numbers, not {matrix.shape}")
    if np.abs(matrix - matrix.conj().T).max() > ROUNDING:
        raise NetworkError("the density matrix is not Hermitian")
    trace = matrix.trace().real
    if abs(trace - 1) > ROUNDING:
        raise NetworkError(f"the density matrix has trace {trace:g}, not 1")
    hermitian: Matrix = (matrix + matrix.conj().T) / (2 * trace)
    least = np.linalg.eigvalsh(hermitian)[0]
    if least < LEAST_EIGENVALUE:
        raise NetworkError(f"the density matrix has the eigenvalue {least:.3f}, which no state has")
    return hermitian
