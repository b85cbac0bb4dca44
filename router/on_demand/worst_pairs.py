"""A lower bound on the fidelity of every pair that a route delivers.

Usually the worst pair is the one whose every wait lasts to its cut-off. But a round can gain from a
wait: dephasing moves weight from Psi-, which DEJMPS cannot detect, to Psi+, which it can. So this
module tracks all the states that each part can give, by the corners of a polytope that encloses
them. Before normalisation a step is linear in each input, so its outputs lie in the convex hull of
the outputs of the corners. The lowest fidelity is then found at a corner.

The number of corners multiplies at each step. Beyond a few dozen they are replaced by an enclosing
polytope with fixed faces. These bound the ratio of each error's weight to that of Phi+, and each
sum of those ratios.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from router.hardware.states import weights
from router.on_demand.densities import Array
from router.on_demand.operations import SIMULTANEOUS, Operations, fidelity_of_state
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.trees import TimedTree

# Up to this many corners are kept as they are. A polytope with the fixed faces has at most 24.
MOST_CORNERS = 32
# A wait without a cut-off counts as this many decay times, after which nothing is left.
ENDLESS = 50.0
# Figures that differ by less than this are equal, but for rounding.
ROUNDING = 1e-12

# This turns a state into its four Bell weights.
_TO_WEIGHTS = np.array([weights(row) for row in np.eye(4)[:, 1:]]).T
_TO_WEIGHTS[:, 1:] -= _TO_WEIGHTS[:, :1]
# The faces' outward normals, as rows. Then each triple of faces that meet in a point, and the
# inverse matrix that gives this point from the faces' limits.
_SUMS = np.array(list(itertools.product((0.0, 1.0), repeat=3))[1:])
_FACES = np.vstack([_SUMS, -_SUMS])
_TRIPLES = np.array(
    [t for t in itertools.combinations(range(len(_FACES)), 3) if np.linalg.det(_FACES[list(t)])]
)
_MEETINGS = np.linalg.inv(_FACES[_TRIPLES])


class _NotBellDiagonal(Exception):
    """A user's noise model gives states that are not Bell-diagonal, so there is no bound."""


def worst_fidelity(route: TimedTree | Pipeline, operations: Operations[Any]) -> float | None:
    """Return the bound, or None if the pairs do not stay Bell-diagonal.

    For example, two perfect links are swapped with a cut-off of 10 ms, on memories whose pair
    depolarises at 20 a second. The worst pair has (1 + 3 exp(-0.2)) / 4 = 0.864.
    """
    try:
        if isinstance(route, Pipeline):
            corners = _of_stage(route.root, operations.pipelined)
        else:
            corners = _of_tree(route, operations, {})
    except _NotBellDiagonal:
        return None
    return min(max(float(fidelity_of_state(corners).min()), 0.0), 1.0)


def _of_tree(tree: TimedTree, operations: Operations[Any], known: dict[TimedTree, Array]) -> Array:
    """Return the corners of a part's states, as columns."""
    if not tree.parts:
        return _bell_diagonal(operations.source(tree).state)[:, None]
    if tree not in known:
        inputs = [_of_tree(part, operations, known) for part in tree.parts]
        decays = operations.input_decays(tree)
        waiting = {n: decays[n] for n in (0, 1) if tree.first in (n, None)}
        known[tree] = _stepped(operations.tree_step(tree).tensor, inputs, waiting, tree.cutoff)
    return known[tree]


def _of_stage(stage: Stage, operations: Operations[Any]) -> Array:
    """Return the corners of a stage's states.

    At each swapping node, one of the two qubits waits for the other. So the pairs of neighbouring
    parts arrive within one cut-off of each other, and the two end qubits together wait at most one
    cut-off for each swapping node.
    """
    if not stage.parts:
        return _bell_diagonal(operations.source(stage).state)[:, None]
    corners, *others = (_of_stage(part, operations) for part in stage.parts)
    if stage.operation == "purify":
        waiting = {0: operations.decay(stage.ends)}
        return _stepped(operations.step(stage).tensor, [corners, corners], waiting, stage.cutoff)
    for (before, part), other in zip(itertools.pairwise(stage.parts), others, strict=True):
        waiting = {
            0: operations.qubit_decays(before.ends)[1],
            1: operations.qubit_decays(part.ends)[0],
        }
        corners = _stepped(
            operations.swap_at(part.path[0]), [corners, other], waiting, stage.cutoff
        )
    near, far = operations.qubit_decays(stage.ends)
    # Either end may be the one that waits. So apply the decay rates common to both ends, and then
    # each end's excess over them.
    common, longest = np.minimum(near, far), stage.cutoff and stage.cutoff * len(others)
    for rates in (common, near - common, far - common):
        corners = _waited(corners, rates, longest)
    seconds = operations.times(stage.path, stage.parts[0].path)[0]
    return np.asarray(corners * np.exp(-(near + far)[:4, None] * seconds))


def _stepped(
    tensor: Array, inputs: Sequence[Array], waiting: dict[int, Array], cutoff: float | None
) -> Array:
    """Return the corners of a step's output. Any one of the inputs in `waiting` decays first."""
    tensor, outputs = _bell_diagonal(tensor[:, :4, :4]), []
    for number, rates in waiting.items():
        both = [_enclosed(each) for each in inputs]
        both[number] = _waited(both[number], rates, cutoff)
        outputs.append((both[0].T @ tensor @ both[1]).reshape(4, -1))
    output = np.hstack(outputs)
    output = output[:, output[0] > 0]
    return np.asarray(output / output[0])


def _waited(corners: Array, rates: Array, cutoff: float | None) -> Array:
    """Return the corners after any wait up to a cut-off.

    As the wait grows, the factors on the X and the Z correlation follow an arc. It lies within the
    triangle of its two ends and the point where the tangents at those ends meet.
    """
    rates = rates[:4]
    decays = [rate for rate in rates.tolist() if rate > ROUNDING * rates.max()]
    if not decays:
        return corners
    seconds = min((cutoff or math.inf) * (1 + 2 * SIMULTANEOUS), ENDLESS / min(decays))
    left = np.exp(-rates * seconds)
    factors, (x, z) = [np.ones(4), left], left[[1, 3]]
    if len(decays) == 3 and abs(x - z) > 1e-9 * max(x, z):
        along_x, along_z = -np.expm1(-rates[[1, 3]] * seconds) / rates[[1, 3]]
        factors.append(1 - rates * (along_z * x - along_x * z) / (x - z))
    return np.hstack([corners * each[:, None] for each in factors])


def _enclosed(corners: Array) -> Array:
    """Return a small set of corners whose convex hull contains all of these."""
    if corners.shape[1] <= MOST_CORNERS:
        return corners
    bell = _TO_WEIGHTS @ corners
    if bell[0].min() < 1e-3:  # the ratios would mean nothing, so any Bell state may come
        return np.linalg.inv(_TO_WEIGHTS)
    limits = (_FACES @ (bell[1:] / bell[0])).max(axis=1)
    points = (_MEETINGS @ limits[_TRIPLES][:, :, None])[:, :, 0]
    points = points[(points @ _FACES.T <= limits + ROUNDING).all(axis=1)]
    points = np.unique(points.round(13), axis=0)
    bell = np.vstack([np.ones(len(points)), points.T])
    return np.asarray(np.linalg.solve(_TO_WEIGHTS, bell / bell.sum(axis=0)))


def _bell_diagonal(values: Array) -> Array:
    """Return the first four entries of a state or of a step's output, if the others are 0."""
    if np.abs(values[4:]).max(initial=0) > 1e-8:
        raise _NotBellDiagonal
    return values[:4]
