"""One round, one pumped link or one route on Aer."""

from collections.abc import Sequence

from qiskit_aer.noise import NoiseModel, QuantumError

from physics.aer.runner import SimulatedPair, StepRunner
from router import load_model
from router.hardware.loading import ModelLike
from router.operations.purification import PairLike, check_hops, pair_state, pumping_on


def simulate_round(
    x1: PairLike,
    x2: PairLike,
    model: ModelLike = "paper",
    *,
    noise: NoiseModel | QuantumError | None = None,
) -> SimulatedPair:
    """Simulate one purification round on Aer, which keeps pair `x1` and sacrifices pair `x2`.

    Args:
        x1: The kept pair: a fidelity, or the weights of Phi+, Phi-, Psi+ and Psi-.
        x2: The sacrificed pair, in the same form.
        model: A built-in name, the path of a TOML file, or a `Model`.
        noise: More noise on top of the model's, as for `verify`.

    Returns:
        The kept pair's state after a successful round, with the success probability.

    Raises:
        BellrouteError: On bad input.

    >>> pair = simulate_round(0.8, 0.8)
    >>> round(pair.fidelity, 6), round(pair.success, 6)
    (0.941176, 0.68)
    """
    model = load_model(model)
    runner = StepRunner(model, noise)
    return runner.rounds([(pair_state(x1, model), pair_state(x2, model))])[0]


def simulate_pumping(
    pair: PairLike,
    rounds: int,
    model: ModelLike = "paper",
    *,
    noise: NoiseModel | QuantumError | None = None,
) -> SimulatedPair:
    """Simulate pumping on Aer: each round purifies a link's kept pair with a fresh raw pair.

    Args:
        pair: The raw pair: a fidelity, or the weights of Phi+, Phi-, Psi+ and Psi-.
        rounds: The number of purification rounds.
        model: A built-in name, the path of a TOML file, or a `Model`.
        noise: More noise on top of the model's, as for `verify`.

    Returns:
        The pair as it would enter the swaps, with the probability that all its rounds succeed.

    Raises:
        BellrouteError: On bad input.
    """
    return simulate_route([pair], [rounds], model, noise=noise)


def simulate_route(
    pairs: Sequence[PairLike],
    rounds: Sequence[int] | None = None,
    model: ModelLike = "paper",
    *,
    noise: NoiseModel | QuantumError | None = None,
) -> SimulatedPair:
    """Simulate a route on Aer: purify each hop by pumping, and swap the hops into one pair.

    Args:
        pairs: Each hop's raw pair: a fidelity, or the weights of Phi+, Phi-, Psi+ and Psi-.
        rounds: The number of purification rounds on each hop. By default there are none.
        model: A built-in name, the path of a TOML file, or a `Model`.
        noise: More noise on top of the model's, as for `verify`.

    Returns:
        The end-to-end pair, with the probability that all its rounds succeed.

    Raises:
        BellrouteError: On bad input.

    >>> round(simulate_route([0.9, 0.8], model="werner").fidelity, 6)
    0.726667
    """
    model = load_model(model)
    return StepRunner(model, noise).ends_of([pumping_on(check_hops(pairs, rounds, model))])[0]
