"""Divides the modes and qubits along a path among identical copies of a pipeline."""

import itertools
from collections.abc import Sequence

import numpy as np

from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Stage, modes_of_copy
from router.on_demand.planning.pipelines.flows import LONGEST_QUEUE
from router.operations.parsing import Path

# If no link has more modes than this, the path has a single copy, which may use them all.
FEW_MODES = 100
# Beyond `FEW_MODES`, a link uses only enough modes to be this many times as fast as the slowest.
# That feeds two nested rounds. Further pairs would be dropped, but would still slow the simulation.
SURPLUS = 6
# Larger buffers need longer simulations, so a copy has at most about this many modes of a link. A
# copy with three times as many would gain only about 2% from its larger buffers.
MODES_PER_COPY = 32
# If another link has too few modes to allow more copies, a copy may use up to this many.
MOST_MODES = 400
# With fewer qubits than this at the end of a link, a copy would lose much for lack of a buffer.
LEAST_QUBITS = 16
# The number of copies is the smallest whose time for a pair is within this factor of the best.
NEARLY_AS_FAST = 1.01
# The qubits at a link's end for nested rounds, besides those for attempts and for a full queue.
QUBITS_FOR_ROUNDS = 8
# With more qubits than this at one end of a link, no simulation could reach steady state.
MOST_QUBITS = 10_000


class Allotment:
    """A path's modes and qubits, divided among identical copies of a pipeline.

    An array of qubits has two rows for each link, one for each end. So the inner node n has the
    rows 2n - 1 and 2n.

    Args:
        operations: The hardware.
        path: The nodes.
        memories: The qubits that each node may give to all the copies together, or infinity.

    Attributes:
        copies: The number of copies.
        links: The path's links, without qubits.
    """

    def __init__(
        self, operations: FormulaOperations, path: Path, memories: Sequence[float]
    ) -> None:
        self.operations = operations
        self.links = [Stage("link", hop) for hop in itertools.pairwise(path)]
        modes = np.array([operations.links[frozenset(link.ends)].modes for link in self.links])
        seconds = np.array(list(map(self._seconds, self.links)))
        enough = np.maximum(np.ceil(SURPLUS * (modes / seconds).min() * seconds), FEW_MODES)
        useful = np.minimum(modes, enough)
        self.copies = _best_copies(useful, seconds, np.array(memories, dtype=float))
        self._memories = np.floor(np.array(memories) / self.copies)
        of_a_copy = np.minimum(np.ceil(useful / self.copies), MOST_MODES)
        self._most = self._useful_qubits(of_a_copy, seconds, path).repeat(2)

    def modes(self, link: Stage) -> int:
        """Return the modes of a link that one copy has."""
        return modes_of_copy(link, self.operations.links, self.copies)

    def even_split(self) -> list[Stage]:
        """Return the links with each node's qubits split evenly, or [] if a node has too few."""
        counts = self.split(self._most[:, None], np.ones(len(self._most)))
        if (counts < 1).any():
            return []
        both = zip(self.links, counts.astype(int).reshape(-1, 2).tolist(), strict=True)
        return [link._replace(reserved=(near, far)) for link, (near, far) in both]

    def split(self, wishes: Array, least: Array) -> Array:
        """Split each node's useful qubits for one copy between its two links, in given ratios.

        Args:
            wishes: The qubits wanted, with the shape (2 x links, cases), which the result has too.
                Only the ratio of a node's two rows matters.
            least: The fewest qubits for each row.
        """
        most, memories = self._most[:, None], self._memories[:, None]
        counts = np.tile(np.minimum(most, memories.repeat(2, axis=0)[1:-1]), wishes.shape[1])
        left, right = slice(1, -1, 2), slice(2, None, 2)
        totals = np.minimum(memories[1:-1], most[left] + most[right])
        counts[left] = np.clip(
            np.round(totals * wishes[left] / (wishes[left] + wishes[right])),
            np.maximum(least[left, None], totals - most[right]),
            np.minimum(most[left], totals - least[right, None]),
        )
        counts[right] = totals - counts[left]
        return counts

    def _seconds(self, link: Stage) -> float:
        """Return the time that one mode takes for a pair, at a link's fastest setting."""
        choices = self.operations.links[frozenset(link.ends)].choices
        return 1 / max(each.rate or 0.0 for each in choices) + self.operations.model.hold_time

    def _useful_qubits(self, modes: Array, seconds: Array, path: Path) -> Array:
        """Return the most qubits that can be useful at one end of each link.

        They serve its attempts, a full queue, nested rounds, and the pairs that wait for gates or
        messages. By Little's law, 10 modes of 500 Hz keep 10 pairs waiting if that delay is 2 ms.
        """
        model, signal_time = self.operations.model, self.operations.signal_time(path)
        delay = 2 * (signal_time + model.swap_time + model.round_time) + model.restart_time
        in_flight = np.ceil(modes * delay / seconds)
        qubits = modes + LONGEST_QUEUE + QUBITS_FOR_ROUNDS + in_flight
        return np.asarray(np.minimum(qubits, MOST_QUBITS))


def _best_copies(modes: Array, seconds: Array, memories: Array) -> int:
    """Return the fewest copies that make nearly the best use of the links' modes.

    The slowest link sets the rate, and the surplus pairs of the others can be used to purify. So
    the cost of a number of copies is the slowest link's time for a pair, plus the links' mean time.
    Two links of 400 and 150 equal modes get 15 copies, since 13 would leave 7 of the 150 idle.

    Args:
        modes: The modes of each link.
        seconds: For each link, the mean time that one mode takes for a pair.
        memories: The qubits of each node.
    """
    if modes.max() <= FEW_MODES:
        return 1
    at_ends = np.concatenate([memories[:1], memories[1:-1] / 2, memories[-1:]])
    qubits = np.minimum(at_ends[:-1], at_ends[1:])
    at_once = np.minimum(modes, qubits)
    most = min(modes.min(), qubits.min() / LEAST_QUBITS, 2 * at_once.max() / MODES_PER_COPY)
    copies = np.arange(1, max(int(most), 1) + 1)[:, None]  # broadcasts to (choices, links)
    at_work = copies * np.clip(at_once // copies, 1, MODES_PER_COPY)
    costs = (seconds / at_work).max(axis=1) + (seconds / at_work).mean(axis=1)
    return int((costs <= NEARLY_AS_FAST * costs.min()).argmax()) + 1
