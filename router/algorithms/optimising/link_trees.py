"""Step 1: the catalogue of trees that purify one link's raw pairs."""

import itertools
from typing import NamedTuple

# Every link tree of up to this many raw pairs is listed. There are 25, and 48 with one pair more.
ALL_UP_TO = 7
# No link tree takes more raw pairs than this: sixteen rounds of recurrence reach any fidelity.
MOST_PAIRS = 2**16


class LinkTree(NamedTuple):
    """A round on pools of earlier link trees, which are given by their places in the catalogue.

    Attributes:
        inputs: None for the raw pairs, one for a pool that is paired off with itself, or the kept
            pool and the fresh one.
        cost: The raw pairs behind one of its pairs.
    """

    inputs: tuple[int, ...]
    cost: int


def catalogue(capacity: int) -> list[LinkTree]:
    """Return the link trees that a link of this capacity could use, each after its inputs.

    Past the small ones, they are recurrence on a small tree, and two depths of recurrence mixed.
    Lopsided large link trees waste their dearer pool on rounds that gain little.

    >>> [each.inputs for each in catalogue(4)]
    [(), (0,), (1, 0), (1,), (2, 0)]
    """
    trees, most = [LinkTree((), 1)], min(capacity, MOST_PAIRS)
    places: dict[tuple[int, ...], int] = {}

    def add(kept: int, fresh: int) -> int | None:
        inputs, cost = (
            (kept,) if kept == fresh else (kept, fresh),
            trees[kept].cost + trees[fresh].cost,
        )
        if cost <= most and inputs not in places:
            places[inputs] = len(trees)
            trees.append(LinkTree(inputs, cost))
        return places.get(inputs)

    for cost in range(2, ALL_UP_TO + 1):
        for fresh, kept in sorted(
            itertools.combinations_with_replacement(range(len(trees)), 2), key=lambda two: two[1]
        ):
            if trees[kept].cost + trees[fresh].cost == cost:
                add(kept, fresh)
    recurrence = [0]
    while (deeper := add(recurrence[-1], recurrence[-1])) is not None:
        for shallower in recurrence[-3:]:
            add(deeper, shallower)
        recurrence.append(deeper)
    for place, tree in enumerate(trees):  # the list grows as it is read
        if tree.inputs and _is_even(tree, trees):
            add(place, place)
    return trees


def _is_even(tree: LinkTree, trees: list[LinkTree]) -> bool:
    """Tell whether no round of a link tree joins pools that differ more than fourfold in cost."""
    inputs = [trees[place] for place in tree.inputs]
    if not inputs:
        return True
    return inputs[0].cost <= 4 * inputs[-1].cost and all(
        _is_even(each, trees) for each in inputs[:1]
    )
