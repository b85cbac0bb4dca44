"""The ways of purifying one link's raw pairs that Q-TREE chooses from."""

import itertools
from typing import NamedTuple

# Every shape of up to this many raw pairs is listed. There are 25, and 48 with one pair more.
ALL_UP_TO = 7
# No shape takes more raw pairs than this: sixteen rounds of recurrence reach any fidelity.
MOST_PAIRS = 2**16


class Shape(NamedTuple):
    """A round on pools of earlier shapes, which are given by their places in the catalogue.

    Attributes:
        inputs: None for the raw pairs, one for a pool that is paired off with itself, or the kept
            pool and the fresh one.
        cost: The raw pairs behind one of its pairs.
    """

    inputs: tuple[int, ...]
    cost: int


def catalogue(capacity: int) -> list[Shape]:
    """Return the shapes that a link of this capacity could use, each after its inputs.

    Past the small ones, they are recurrence on a small shape, and two depths of recurrence mixed.
    Lopsided large shapes waste their dearer pool on rounds that gain little.

    >>> [shape.inputs for shape in catalogue(4)]
    [(), (0,), (1, 0), (1,), (2, 0)]
    """
    shapes, most = [Shape((), 1)], min(capacity, MOST_PAIRS)
    places: dict[tuple[int, ...], int] = {}

    def add(kept: int, fresh: int) -> int | None:
        inputs, cost = (
            (kept,) if kept == fresh else (kept, fresh),
            shapes[kept].cost + shapes[fresh].cost,
        )
        if cost <= most and inputs not in places:
            places[inputs] = len(shapes)
            shapes.append(Shape(inputs, cost))
        return places.get(inputs)

    for cost in range(2, ALL_UP_TO + 1):
        for fresh, kept in sorted(
            itertools.combinations_with_replacement(range(len(shapes)), 2), key=lambda two: two[1]
        ):
            if shapes[kept].cost + shapes[fresh].cost == cost:
                add(kept, fresh)
    recurrence = [0]
    while (deeper := add(recurrence[-1], recurrence[-1])) is not None:
        for shallower in recurrence[-3:]:
            add(deeper, shallower)
        recurrence.append(deeper)
    for place, shape in enumerate(shapes):  # the list grows as it is read
        if shape.inputs and _is_even(shape, shapes):
            add(place, place)
    return shapes


def _is_even(shape: Shape, shapes: list[Shape]) -> bool:
    """Tell whether no round of a shape joins pools that differ more than fourfold in cost."""
    inputs = [shapes[place] for place in shape.inputs]
    if not inputs:
        return True
    return inputs[0].cost <= 4 * inputs[-1].cost and all(
        _is_even(each, shapes) for each in inputs[:1]
    )
