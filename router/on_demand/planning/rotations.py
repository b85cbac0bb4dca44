"""Chooses the local rotations of a route's raw pairs.

A rotation does not change a link's fidelity, so the Pareto fronts cannot rank rotations. Each link
therefore enters them with the rotation that usually suits the purification protocol. Once a route's
shape is fixed, the other rotations are tried, and any that gains nothing is removed.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from router.hardware.rotations import ROTATIONS, ROUNDING, best_rotation
from router.hardware.states import secret_fraction, weights
from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations, fidelity_of_state
from router.on_demand.pipelines.stages import Stage
from router.on_demand.trees import TimedTree
from router.operations.parsing import Path

Route = TypeVar("Route", TimedTree, Stage)


def leaves_for(link: Route, operations: FormulaOperations, may_rotate: bool) -> list[Route]:
    """Return a leaf for each setting of a link, with the rotation that usually suits its state."""
    leaves, model = [], operations.model
    for each in operations.links[frozenset(link.path)].choices:
        rotation = best_rotation(model.raw_state(each.fidelity, each.state), model.protocol)
        leaves.append(link._replace(setting=each.setting, rotate=rotation if may_rotate else ""))
    return leaves


def _biased_links(route: Route, operations: FormulaOperations) -> list[Path]:
    """Return the links of a route whose three Bell-state errors are not all equal."""
    leaves = dict.fromkeys(part for _, part in route.walk() if not part.parts)
    links = ((leaf.path, operations.link(leaf)) for leaf in leaves)
    errors = ((path, operations.model.raw_state(k.fidelity, k.state)[1:]) for path, k in links)
    return list(dict.fromkeys(path for path, own in errors if max(own) - min(own) > ROUNDING))


def with_rotations(route: Route, rotations: Mapping[Path, str]) -> Route:
    """Return a route with the rotations of the given links replaced."""
    if not route.parts:
        return route._replace(rotate=rotations.get(route.path, route.rotate))
    return route._replace(parts=tuple(with_rotations(part, rotations) for part in route.parts))


def with_best_rotations(route: Route, operations: FormulaOperations, wants_key: bool) -> Route:
    """Return a route with its rotations optimised by one pass of coordinate search.

    Each rotation is tried on all links at once, and then on each link alone. It is judged, without
    waits, by the success probability and by the fidelity, or for a key the secret fraction. A
    change is kept if neither falls, and either one rises or fewer quarter turns are needed.
    """

    def figures(route: Route) -> Array:
        output = _without_waits(route, operations)
        _, x, y, z = state = output / max(output[0], 1e-300)
        merit = secret_fraction(weights((x, y, z))) if wants_key else fidelity_of_state(state)
        return np.array([merit, np.log(max(output[0], 1e-300))])

    links: list[Path] = _biased_links(route, operations)
    if not links:
        return route
    best = figures(route)
    # Errors that cancel in a swap may stop cancelling if only one link changes.
    for changed in (links, *([link] for link in links)):
        for rotation in reversed(ROTATIONS):
            other = with_rotations(route, dict.fromkeys(changed, rotation))
            gains = figures(other) - best
            if gains.min() > -ROUNDING and (
                gains.max() > ROUNDING or _quarter_turns(other) < _quarter_turns(route)
            ):
                route, best = other, best + gains
    return route


def _quarter_turns(route: Route) -> int:
    return sum(len(part.rotate) for _, part in route.walk())


def _without_waits(part: Route, operations: FormulaOperations) -> Array:
    """Return a part's output state if no pair waits, weighted by its success probability."""
    if not part.parts:
        return operations.source(part).state
    inputs = [_without_waits(each, operations) for each in part.parts]
    return np.asarray(operations.step(part).tensor @ inputs[-1] @ inputs[0])
