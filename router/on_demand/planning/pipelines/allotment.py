"""What a pipeline may use along a path: how many copies share it, and the qubits of each."""

import itertools
from collections.abc import Sequence

import numpy as np

from router.on_demand.densities import Array
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Stage, modes_of_copy
from router.on_demand.planning.pipelines.flows import LONGEST_QUEUE
from router.operations.parsing import Path

# A path whose links have no more modes than this has a single pipeline, which may use them all.
FEW_MODES = 100
# Beyond those, a link uses only enough to be this many times as fast as the slowest. That feeds two
# nested rounds, and more would only make pairs to drop, which take as long to simulate as any.
SURPLUS = 6
# A run must be longer the larger its buffers are, so a copy has about so many modes of a link at
# most. One with three times as many would gain about 2% from pooling its buffers.
MODES_PER_COPY = 32
# Where another link has too few modes for more copies, a copy uses up to so many.
MOST_MODES = 400
# With fewer qubits than this at the end of a link, a copy would lose much for lack of a buffer.
LEAST_QUBITS = 16
# The fewest copies are taken whose time for a pair is within this factor of the shortest.
NEARLY_AS_FAST = 1.01
# Beside its attempts and a full queue, a link's end may hold so many pairs for nested rounds.
QUBITS_FOR_ROUNDS = 8
# No run could settle with more qubits than this at one end of a link.
MOST_QUBITS = 10_000


class Allotment:
    """A path's modes and qubits, shared out among equal copies of a pipeline.

    An array of qubits has a row for each link's near end and far end, in turn. So the inner node n
    has the rows 2n - 1 and 2n.

    Args:
        operations: The hardware.
        path: The nodes.
        memories: The qubits that each may give to all the copies, or infinity.

    Attributes:
        copies: How many there are.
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
        """Return the links with each node's qubits split evenly, or none if it has too few."""
        counts = self.split(self._most[:, None], np.ones(len(self._most)))
        if (counts < 1).any():
            return []
        both = zip(self.links, counts.astype(int).reshape(-1, 2).tolist(), strict=True)
        return [link._replace(reserved=(near, far)) for link, (near, far) in both]

    def split(self, wishes: Array, least: Array) -> Array:
        """Return all of a copy's qubits that could pay, split between a node's links as wished.

        Args:
            wishes: The qubits that are wished for, with a column for each case. Only the ratio of
                a node's two rows counts.
            least: The fewest for each row.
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
        """Return the most qubits that could pay at one end of each link.

        They are for its attempts, for a full queue, for rounds, and for the pairs that are in gates
        or await news. By Little's law, 10 modes of 500 Hz have 10 of those if the delay is 2 ms.
        """
        model, signal_time = self.operations.model, self.operations.signal_time(path)
        delay = 2 * (signal_time + model.swap_time + model.round_time) + model.restart_time
        in_flight = np.ceil(modes * delay / seconds)
        qubits = modes + LONGEST_QUEUE + QUBITS_FOR_ROUNDS + in_flight
        return np.asarray(np.minimum(qubits, MOST_QUBITS))


def _best_copies(modes: Array, seconds: Array, memories: Array) -> int:
    """Return the fewest copies that make nearly the best use of the links' modes.

    The slowest link sets the rate, and the spare pairs of the others pay for rounds. So a number of
    copies is judged by the slowest link's time for a pair, plus the links' mean time. Equal links
    of 400 and 150 modes get 15 copies, since with 13 the second would leave 7 modes idle.

    Args:
        modes: Those of each link.
        seconds: The time that one of them takes for a pair.
        memories: The qubits of each node.
    """
    if modes.max() <= FEW_MODES:
        return 1
    at_ends = np.concatenate([memories[:1], memories[1:-1] / 2, memories[-1:]])
    qubits = np.minimum(at_ends[:-1], at_ends[1:])
    at_once = np.minimum(modes, qubits)
    most = min(modes.min(), qubits.min() / LEAST_QUBITS, 2 * at_once.max() / MODES_PER_COPY)
    copies = np.arange(1, max(int(most), 1) + 1)[:, None]  # and a column for each link
    at_work = copies * np.clip(at_once // copies, 1, MODES_PER_COPY)
    costs = (seconds / at_work).max(axis=1) + (seconds / at_work).mean(axis=1)
    return int((costs <= NEARLY_AS_FAST * costs.min()).argmax()) + 1
