"""The neighbours of a tree, for a local search over the settings of tunable links.

A Pareto front keeps only a few trees for each segment, which is too coarse when each link has many
settings.
"""

import itertools
from collections.abc import Iterator, Mapping

from router.on_demand.trees import TimedTree
from router.plans.route import Links

# Two settings are changed at once only if a tree has at most this many single changes, since the
# number of combinations grows with the square.
MOST_CHANGES = 16


def neighbours(tree: TimedTree, links: Links) -> Iterator[TimedTree]:
    """Yield the trees that differ from this one by one small change.

    The change moves one leaf to its next faster or slower setting, or makes one leaf faster and
    another slower, or reverses the order in which a swap makes its inputs.
    """
    parts = list(dict.fromkeys(part for _, part in tree.walk()))
    faster, slower = [], []
    for leaf in (part for part in parts if part.setting is not None):
        choices = sorted(links[frozenset(leaf.path)].choices, key=lambda link: link.rate or 0.0)
        names = [link.setting for link in choices]
        place = names.index(leaf.setting)
        faster += [{leaf: leaf._replace(setting=name)} for name in names[place + 1 : place + 2]]
        slower += [{leaf: leaf._replace(setting=name)} for name in names[:place][-1:]]
    changes = faster + slower
    if not changes:
        return
    if len(changes) <= MOST_CHANGES:
        trades = itertools.product(faster, slower)
        changes += [one | other for one, other in trades if one.keys() != other.keys()]
    for swap in (part for part in parts if part.operation == "swap" and part.first is not None):
        changes.append({swap: swap._replace(first=0 if swap.first else 1)})
    for change in changes:
        yield _changed(tree, change)


def _changed(tree: TimedTree, change: Mapping[TimedTree, TimedTree]) -> TimedTree:
    if tree in change:
        return change[tree]
    return tree._replace(parts=tuple(_changed(part, change) for part in tree.parts))
