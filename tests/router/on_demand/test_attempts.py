"""Links that herald after whole attempts, against sums over those attempts and against sampling."""

import math

import numpy as np
import pytest

import physics
import router
from tests.on_demand import best_route, chain, link, swap, werner


def two_equal_links(chance, attempt, cutoff, decay):
    """Return the rate of a swap, and the share of a correlation that its wait leaves."""
    miss, teeth = 1 - chance, np.arange(math.floor(cutoff / attempt + 1e-9) + 1)
    waits = chance / (2 - chance) * miss**teeth * np.where(teeth, 2, 1)
    met = waits.sum()
    seconds = attempt / (1 - miss**2) + attempt * waits @ teeth + (1 - met) * cutoff
    return met / seconds, waits @ np.exp(-decay * attempt * teeth) / met


@pytest.mark.parametrize("chance", [1e-5, 0.003, 0.2, 1])
@pytest.mark.parametrize("attempts", [1e-6, 0.5, 3.1, 40.9])
def test_two_equal_links(chance, attempts):
    graph, cutoff = chain([chance / 0.001] * 2, 1), attempts * 0.001
    for values in graph.edges.values():
        values["attempt_time"] = 0.001
    found = router.forecast(graph, swap(link(0), link(1), cutoff), werner(t1=0.02, t2=0.02))
    rate, left = two_equal_links(chance, 0.001, cutoff, 100)
    assert abs(found.rate / rate - 1) <= found.rate_error + 1e-5 < 5e-3
    assert abs(found.fidelity - (1 + 3 * left) / 4) <= found.fidelity_error + 1e-5 < 5e-4


def test_a_pair_that_comes_just_as_the_cutoff_ends_is_in_time_and_draws_a_warning():
    graph = chain([400, 400], 1, km=100)
    with pytest.warns(router.BellrouteWarning, match="ends just when a pair can come"):
        found = router.forecast(graph, swap(link(0), link(1), 0.001), werner(t2=1))
    assert found.parts[0].success == pytest.approx(0.2 / 1.8 * (1 + 2 * 0.8 + 2 * 0.64), rel=1e-4)


def test_a_cutoff_into_which_no_attempt_fits_is_refused():
    tree = swap(link(0), link(1), 882e-6, "left")
    with pytest.raises(router.LimitError, match=r"no attempt fits .* 882 us, .* at least 1 ms"):
        router.forecast(chain([200, 200], km=100), tree, werner(t2=1))


def test_latency_slows_messages_and_not_attempts():
    graph = chain([2000, 2000], 1, km=100)
    graph.edges[0, 1]["latency"], graph.edges[1, 2]["latency"] = 0.004, 1e-4
    found = router.forecast(graph, swap(link(0), link(1)), werner(t2=1))
    assert found.rate == pytest.approx(1 / (0.0005 + 0.004 + 0.0005))


@pytest.mark.parametrize("threshold", [0.84, 0.87])
def test_a_planned_cutoff_lies_midway_between_two_heralds(threshold):
    model = werner(gate_error=0.005, t2=1, t2_busy=0.01, memory=2, interfaces=1)
    [route] = best_route(chain([200, 200], 0.97, km=100), threshold, model).routes
    assert route.tree.cutoff > 0.001 and route.tree.cutoff / 0.0005 % 1 == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kms", "rates", "tree"),
    [
        # Coarse cells agree on figures that are 2% and 1% off, since they smear a heavy tooth.
        (
            [130, 73.1, 114.1],
            [200, 196, 131],
            swap(link(0), swap(link(1), link(2)), 0.01105, "left"),
        ),
        (
            [50, 50],
            [400, 400],
            {"purify": [swap(link(0), link(1), 0.006575, "right")], "cutoff": 0.007138},
        ),
    ],
)
def test_teeth_near_an_outer_cutoff_are_resolved(kms, rates, tree):
    graph = chain(rates, 0.98)
    for values, km in zip(graph.edges.values(), kms, strict=True):
        values["length"] = km
    made = router.as_schedule(graph, tree, werner(t2=0.3))
    [check] = physics.verify(made, shots=100_000, confidence=0.999).routes
    slack = 1 + check.exact.rate_error
    assert check.sample.rate_low / slack < check.rate < check.sample.rate_high * slack
