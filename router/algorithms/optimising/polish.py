"""Improving one route at a time: its options and its raw pairs, at its neighbours' expense."""

import numpy as np

from router.algorithms.optimising.designs import Design
from router.algorithms.optimising.draft import Draft
from router.algorithms.optimising.sized import Sized
from router.algorithms.optimising.tails import Array

# The most changes of option that are tried against each other, two at a time.
MOST_CANDIDATES = 48
# Gains below this are rounding error of the single-precision tables.
NOISE = 1e-6


def improve(draft: Draft, route: Sized, floor: float, shift: int = 0) -> float:
    """Give each pool of a narrow route its best answer to the others, and return the gain.

    Pools hold each other back, so that none gains alone by growing. With a `shift` of 1 or -1,
    each answers as if the others gave one pair more or less.
    """
    design = route.design
    gains, sizes = _answers(draft, route, shift)
    pools = np.arange(len(gains))
    now = gains[pools, design.options]
    if changes := _best_changes(design, gains - now[:, None], floor):
        options = [changes.get(pool, old) for pool, old in enumerate(design.options)]
        other = Design(design.frame, options, design.menus)
        design = other if other.fidelity >= floor else design
    return attempt(draft, route, design, sizes[pools, design.options].tolist())


def attempt(draft: Draft, route: Sized, design: Design, pairs: list[int]) -> float:
    """Put a changed route in an old one's place if that gains, and return the gain, or else 0.

    Pairs that are given back count as a small gain, but never make up for a loss.
    """
    if design is route.design and tuple(pairs) == route.pairs:
        return 0.0
    mark, new = draft.mark(), Sized(route.request, design, pairs)
    links = design.frame.line.links
    spare = sum(draft.channels[link].spare for link in links)
    gain = draft.replace(route, new if new.delivered > 0 else None) + draft.relieve(links, new)
    if gain > -np.inf:
        gain += draft.spend(links)
    saved = draft.pair_price(route) * (sum(draft.channels[link].spare for link in links) - spare)
    if gain > -1e-12 and gain + saved > 1e-12:
        return max(gain, 1e-15)
    draft.undo(mark)
    return 0.0


def _answers(draft: Draft, route: Sized, shift: int) -> tuple[Array, Array]:
    """Return the most that the goal gains if one pool alone takes an option, and its raw pairs.

    Both have a row for each link pool, and a column for each option.
    """
    design, menus = route.design, route.design.menus
    counts = np.arange(menus.size + 1)
    changes = np.zeros((len(route.pairs), menus.cost.shape[1], len(counts)))
    others = np.empty((len(route.pairs), len(counts)))
    worths = np.array(route.worths, np.float32)
    if shift > 0:
        worths[:, 1:] = worths[:, :-1]
    elif shift < 0:
        worths[:, :-1] = worths[:, 1:]
    for pool, (link, held) in enumerate(zip(design.frame.links, route.pairs, strict=True)):
        tables = menus.tables(link)
        values = (tables.reshape(-1, menus.size) @ worths[pool]).reshape(len(tables), -1)
        changes[pool, : len(tables)] = values - values[design.options[pool], held]
        gains = draft.others_gain(link, held, route)
        others[pool] = gains - gains[held]
    others -= draft.pair_price(route) * (counts - np.array(route.pairs)[:, None])
    gains = draft.gain(route.request, changes) + others[:, None]
    gains[counts < menus.cost[design.frame.links][..., None]] = -np.inf
    return gains.max(axis=2), gains.argmax(axis=2)


def _best_changes(design: Design, gains: Array, floor: float) -> dict[int, int]:
    """Return the new options of the one or two pools that gain most and keep the threshold.

    The fidelity after two changes is exact for a flat design, and a close guess for the others.
    """
    if (most := gains.max()) <= NOISE:
        return {}
    now, ratios = design.alternatives
    is_better = np.einsum("c,cpo->po", now, ratios) > now.sum()
    pools, options = np.nonzero((gains > NOISE) | (is_better & (gains > -most)))
    if len(pools) > MOST_CANDIDATES:
        nearest = np.abs(gains[pools, options]).argsort()[:MOST_CANDIDATES]
        pools, options = pools[nearest], options[nearest]
    # The first candidate is to change nothing.
    factors = np.concatenate([np.ones((3, 1)), ratios[:, pools, options]], axis=1)
    each = np.concatenate([[0], gains[pools, options]])
    pools = np.concatenate([[-1], pools])
    fidelity = (1 + (factors.T * now) @ factors) / 4
    both = np.where((fidelity >= floor) & (pools != pools[:, None]), each + each[:, None], 0)
    return {int(pools[n]): int(options[n - 1]) for n in divmod(int(both.argmax()), len(pools)) if n}
