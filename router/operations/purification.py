"""The purification formulas and the Purification Cost Table of Li et al. (2022), section IV."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from router import checks
from router.errors import OptionError
from router.hardware.loading import ModelLike, load_model
from router.hardware.models import Model
from router.hardware.states import Correlations, State, check_state, correlations
from router.limits import MAX_ROUNDS
from router.operations.execution import RawLink, RawLinks
from router.operations.ladder import climb, rung_after
from router.operations.prediction import predict
from router.operations.trees import Tree, pumping
from router.topology.graphs import Node

# A pair is given by its fidelity, which the model makes a state of, or by its four weights.
# A numpy array is a fidelity in each entry, unless it is four weights that sum to 1.
PairLike = float | Sequence[float] | NDArray[Any]

#: The paper's x*: the fidelity that one round improves most, where f(x, x) has slope 1.
CRITICAL_FIDELITY = (1 + math.sqrt(math.sqrt(5) - 2)) / 2


@dataclass(frozen=True)
class CostRow:
    """One row of a link's Purification Cost Table.

    Attributes:
        rounds: Pumping rounds. One attempt takes `rounds + 1` raw pairs.
        fidelity: The pair's fidelity as it enters the swaps.
        improvement: The change in fidelity from the row before.
        success: The probability that all rounds succeed.
    """

    rounds: int
    fidelity: float
    improvement: float
    success: float


def purified_fidelity(x1: PairLike, x2: PairLike, model: ModelLike = "paper") -> Any:
    """Return f(x1, x2): the fidelity of pair `x1` after one successful round with pair `x2`.

    Under the model "paper" this is x1 x2 / (x1 x2 + (1 - x1) (1 - x2)).

    Args:
        x1: The kept pair. A fidelity, a numpy array of them, or the weights of Phi+, Phi-, Psi+ and
            Psi-. An array of four that sums to 1 is taken as weights.
        x2: The pair that the round measures, in any of the same forms.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        The kept pair's fidelity.

    Raises:
        BellrouteError: On bad input.

    References:
        Li et al. (2022), doi:10.1109/TCOMM.2022.3200115.

    >>> round(purified_fidelity(0.75, 0.75), 4)
    0.9
    """
    own = load_model(model)
    return _elementwise(lambda a, b: (1 + sum(_round(a, b, own)[0])) / 4, x1, x2)


def success_probability(x1: PairLike, x2: PairLike, model: ModelLike = "paper") -> Any:
    """Return the probability that one purification round on these two pairs succeeds.

    Under the model "paper" this is x1 x2 + (1 - x1) (1 - x2).

    Args:
        x1: The kept pair. A fidelity, a numpy array of them, or the weights of Phi+, Phi-, Psi+ and
            Psi-. An array of four that sums to 1 is taken as weights.
        x2: The pair that the round measures, in any of the same forms.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        The probability that the two readouts agree.

    Raises:
        BellrouteError: On bad input.

    >>> round(success_probability(0.8, 0.8), 4)
    0.68
    """
    own = load_model(model)
    return _elementwise(lambda a, b: _round(a, b, own)[1], x1, x2)


def pump(pair: PairLike, rounds: int, model: ModelLike = "paper") -> tuple[Any, Any]:
    """Return a pair's fidelity after entanglement pumping, and the success probability.

    Each round purifies the kept pair with one more raw pair of the same link.

    Args:
        pair: The link's raw pair, in any form that `purified_fidelity` takes.
        rounds: How many rounds, or a numpy array of such numbers.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        The fidelity, and the probability that all rounds succeed.

    Raises:
        BellrouteError: On bad input.

    References:
        Li et al. (2022), doi:10.1109/TCOMM.2022.3200115.

    >>> [round(value, 4) for value in pump(0.8, 2)]
    [0.9846, 0.52]
    """
    own = load_model(model)

    def of_one(pair: PairLike, rounds: int) -> tuple[float, float]:
        rung = rung_after(*check_hops([pair], [rounds], own)[0], own)
        return rung.fidelity, rung.success

    fidelity, success = _elementwise(of_one, pair, rounds, results=2)
    return fidelity, success


def cost_table(pair: PairLike, capacity: int, model: ModelLike = "paper") -> list[CostRow]:
    """Return the paper's Purification Cost Table for one link.

    Args:
        pair: A fidelity, or the weights of Phi+, Phi-, Psi+ and Psi-.
        capacity: The raw pairs that the link makes in a time slot.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        A row for each number of rounds from 0 to `capacity - 1`, but at most 255 rounds.

    Raises:
        BellrouteError: On bad input.

    References:
        Li et al. (2022), doi:10.1109/TCOMM.2022.3200115.

    >>> [round(row.fidelity, 4) for row in cost_table(0.75, 5)]
    [0.75, 0.9, 0.9643, 0.9878, 0.9959]
    """
    count = min(checks.whole(capacity, "capacity"), MAX_ROUNDS + 1)
    model = load_model(model)
    rungs = list(itertools.islice(climb(pair_state(pair, model), model), count))
    return [
        CostRow(rung.rounds, rung.fidelity, rung.fidelity - below.fidelity, rung.success)
        for below, rung in zip(rungs[:1] + rungs, rungs, strict=False)
    ]


def route_fidelity(
    pairs: Sequence[PairLike], rounds: Sequence[int] | None = None, model: ModelLike = "paper"
) -> Any:
    """Return the fidelity that the model predicts for links with these raw pairs and rounds.

    Each hop is pumped, and then all are swapped. Under the model "paper" the result is the product
    of the hops' fidelities.

    Args:
        pairs: Each hop's raw pair, as for `purified_fidelity`.
        rounds: Each hop's pumping rounds. By default there are none.
        model: A built-in name, the path of a TOML file, or a `Model`.

    Returns:
        The end-to-end fidelity.

    Raises:
        BellrouteError: On bad input.

    >>> round(route_fidelity([0.9, 0.8]), 4), round(route_fidelity([0.9, 0.8], [0, 1]), 4)
    (0.72, 0.8471)
    """
    own = load_model(model)

    def of_one(*raw_pairs: PairLike) -> float:
        hops = check_hops(raw_pairs, rounds, own)
        if own.product_rule:
            return own.predict(rung_after(*hop, own).factors for hop in hops)
        return predict(*pumping_on(hops), own)[-1].pair.fidelity

    return _elementwise(of_one, *checks.sequence(pairs, "pairs"))


def _elementwise(formula: Callable[..., Any], *arguments: Any, results: int = 1) -> Any:
    """Apply a formula, entry by entry to those arguments that are arrays but no states."""
    whole = {place for place, each in enumerate(arguments) if not _is_array_of_cases(each)}
    if len(whole) == len(arguments):
        return formula(*arguments)
    try:
        np.broadcast_shapes(*(each.shape for each in arguments if _is_array_of_cases(each)))
    except ValueError as error:
        raise OptionError(f"the shapes of the arrays do not match: {error}") from None
    return np.vectorize(formula, otypes=[float] * results, excluded={*whole})(*arguments)


def _is_array_of_cases(given: Any) -> bool:
    if not isinstance(given, np.ndarray):
        return False
    return not (given.shape == (4,) and given.dtype.kind in "fi" and abs(given.sum() - 1) <= 1e-3)


def pumping_on(
    hops: Sequence[tuple[State, int]], path: Sequence[Node] = ()
) -> tuple[Tree, RawLinks]:
    """Return the tree and the links of these raw pairs and rounds. By default, on usual nodes."""
    path = path or [object() for _ in range(len(hops) + 1)]
    links = {node: RawLink(state) for node, (state, _) in zip(path, hops, strict=False)}
    return pumping(path, [rounds for _, rounds in hops], [1] * len(hops)), lambda ends: links[
        ends[0]
    ]


def check_hops(
    pairs: Sequence[PairLike], rounds: Sequence[int] | None, model: Model
) -> tuple[tuple[State, int], ...]:
    """Return each hop's raw state and rounds. Without `rounds`, there are none."""
    pairs = checks.sequence(pairs, "pairs")
    rounds = [0] * len(pairs) if rounds is None else checks.sequence(rounds, "rounds")
    if not len(pairs) == len(rounds) > 0:
        raise OptionError(
            "a route needs at least one hop, and a number of rounds for each: "
            f"got {len(pairs)} in pairs and {len(rounds)} in rounds"
        )
    return tuple(
        (pair_state(pair, model), checks.whole(count, "rounds", limit=MAX_ROUNDS))
        for pair, count in zip(pairs, rounds, strict=True)
    )


def pair_state(pair: PairLike, model: Model) -> State:
    """Return the four weights that a fidelity or a state stands for."""
    if hasattr(pair, "__len__"):
        return check_state(pair, "the state")
    return model.raw_state(checks.number(pair, "fidelity", 0, 1))


def _round(x1: PairLike, x2: PairLike, model: Model) -> tuple[Correlations, float]:
    kept, fresh = (correlations(pair_state(pair, model)) for pair in (x1, x2))
    return model.purify(kept, fresh)
