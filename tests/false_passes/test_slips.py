"""Slips that would each let a broken promise pass."""

import dataclasses

import networkx as nx
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel

import physics
import router
from bellroute.report.tables import tables_of
from tests.false_passes.cases import DECAYING
from tests.on_demand import (
    chain,
    link,
    schedule_of,
    stage,
    tunable,
    werner,
    with_demand,
    with_route,
)


@pytest.mark.parametrize(
    ("changes", "verdict", "gets_pairs"),
    [({}, "met", True), ({"swap_success": 0.5}, "unmet", True), ({"t2": 0.02}, "fail", False)],
)
def test_the_report_gives_each_request_its_own_verdict(changes, verdict, gets_pairs):
    made = router.schedule(chain([90, 90]), [router.Demand(0, 2, 0.85, 30)], DECAYING)
    calibration = physics.calibrate(made, model=DECAYING.replace(**changes))
    [row] = tables_of(calibration, made)["requests"]
    assert row["verdict"] == verdict and (float(row["pairs a second"]) > 0) == gets_pairs


@pytest.fixture(scope="module")
def pipeline():
    """Return a pipeline's schedule, whose promise is far too low to matter, and its check."""
    root = {"swap": [stage(0), stage(1)], "cutoff": 0.01}
    made = schedule_of(chain([100, 120]), {"pipeline": root}, DECAYING)
    made = with_route(made, rate=made.routes[0].rate / 2, fidelity=0.6, key_rate=0)
    return made, physics.verify(made).routes[0]


@pytest.mark.parametrize(("errors", "verdict"), [(3, "inconclusive"), (4, "pass"), (-4, "fail")])
def test_a_pipeline_must_clear_its_threshold_by_several_errors(pipeline, errors, verdict):
    _, check = pipeline
    threshold = check.simulated - errors * check.exact.fidelity_error
    assert dataclasses.replace(check, min_fidelity=threshold).verdict == verdict


@pytest.mark.parametrize(("errors", "is_met"), [(1, False), (-1, False), (-4, True)])
def test_a_pipelines_rate_counts_less_its_error(pipeline, errors, is_met):
    made, check = pipeline
    rate = check.simulated_rate * (1 + errors * check.exact.rate_error)
    assert physics.verify(with_demand(made, rate=rate)).met == is_met


def test_a_pipelines_run_goes_on_while_its_threshold_is_near(pipeline):
    made, check = pipeline
    threshold = check.simulated - 3 * check.exact.fidelity_error
    [longer] = physics.verify(with_demand(made, min_fidelity=threshold)).routes
    assert longer.exact.fidelity_error < 0.9 * check.exact.fidelity_error


def test_storing_costs_the_pair_that_waits():
    settings = [
        {"name": "poor", "rate": 200, "fidelity": 0.7},
        {"name": "pure", "rate": 100, "fidelity": 1},
    ]
    graph = nx.Graph([(0, 1, {"length": 0, "settings": settings})])
    tree = {"purify": [link(0) | {"setting": each["name"]} for each in settings]}
    found = router.forecast(graph, tree, werner(t2=1e6, nodes={0: {"store_error": 0.2}}))
    # Beside a perfect pair, a round of DEJMPS keeps just Phi+ and Psi-.
    good, blind = 0.8 * 0.7 + 0.05, 0.8 * 0.1 + 0.05
    assert found.fidelity == pytest.approx(good / (good + blind), abs=1e-5)


@pytest.mark.parametrize(("times", "twirls"), [({"t2": 1}, False), ({"t1": 1}, True)])
def test_waits_are_twirled_just_in_memories_that_relax(times, twirls):
    programs = router.node_programs(schedule_of(chain([100]), link(0), werner(**times)))
    assert [program["twirl_waits"] for program in programs.values()] == [twirls] * 2


@pytest.mark.filterwarnings("ignore:.*too few counts")
def test_a_links_doubt_holds_at_each_of_its_settings():
    graph = tunable([900])
    graph.edges[0, 1]["doubt"] = "too few counts"
    made = router.schedule(graph, [router.Demand(0, 1, 0.85)], DECAYING)
    assert made.routes and physics.verify(made).verdict == "inconclusive"


def test_a_failed_round_holds_its_qubit_until_the_news_has_come():
    graph = chain([1e5], 0.7)
    graph.edges[0, 1]["latency"] = 0.1
    found = router.forecast(graph, {"pipeline": {"purify": [stage(0, 2)]}}, werner(t2=1e6))
    assert found.rate == pytest.approx((0.8**2 + 0.2**2) / 0.1, rel=0.04)


def test_a_backends_decay_in_time_is_still_seen_in_its_noise_model():
    """Aer keeps that decay in a private attribute, which `verify` must read to refuse it."""
    noise = NoiseModel.from_backend(GenericBackendV2(2, seed=1))
    assert hasattr(noise, "_custom_noise_passes"), "Aer has moved it; see _refuse_noise_in_time"
    with pytest.raises(router.ModelError, match="RelaxationNoisePass"):
        physics.verify(schedule_of(chain([100]), link(0), DECAYING), noise=noise)
