import math

import networkx as nx
import pytest

import router
from router.on_demand.links import usable_links
from router.on_demand.operations import FormulaOperations
from router.on_demand.trees import check_timed_tree
from router.on_demand.waiting import Waiting
from tests.on_demand import chain, link, stage, swap, werner


def depolarising(seconds, **settings):
    """Every correlation of a waiting pair decays at the rate 2 / seconds."""
    return router.Model("werner", "bbpssw", t1=seconds, t2=seconds, **settings)


def assert_gives(found, rate, fidelity):
    """The stated errors must cover the true ones, and stay within the promised accuracy."""
    assert abs(found.rate / rate - 1) <= found.rate_error + 1e-9 <= 1.001e-3
    assert abs(found.fidelity - fidelity) <= found.fidelity_error + 1e-9 <= 1.001e-4


def test_a_link():
    found = router.forecast(chain([20], 0.9), link(0), depolarising(0.5, hold_time=0.01))
    assert_gives(found, 1 / 0.06, 0.25 + 0.65 * math.exp(-0.04))
    assert found.time_95 == pytest.approx(0.01 + math.log(20) / 20, rel=1e-3)


@pytest.mark.parametrize(
    ("a", "b", "cutoff", "memory"),
    [(20, 15, 0.002, 0.02), (9, 7, 100, 0.01), (1e5, 0.01, 1e-5, 1e-4), (0.1, 0.2, 1e-3, 1e-3)],
)
def test_two_links_at_once(a, b, cutoff, memory):
    """The links have no memory of their own, so after the first pair the wait is exponential."""

    def weight(decay):
        return sum(
            first / (a + b) * other / (other + decay) * (1 - math.exp(-(other + decay) * cutoff))
            for first, other in ((a, b), (b, a))
        )

    waits = a / b * (1 - math.exp(-b * cutoff)) + b / a * (1 - math.exp(-a * cutoff))
    found = router.forecast(chain([a, b], 1), swap(link(0), link(1), cutoff), depolarising(memory))
    assert_gives(
        found, weight(0) * (a + b) / (1 + waits), 0.25 + 0.75 * weight(2 / memory) / weight(0)
    )
    assert found.parts[0].lost == pytest.approx(1 - weight(0), abs=1e-4)
    assert found.parts[0].wait == pytest.approx(waits / (a + b), rel=1e-3)


def test_the_95_percent_time_of_the_later_of_two():
    found = router.forecast(chain([10, 10]), swap(link(0), link(1)), werner(t2=1))
    assert found.time_95 == pytest.approx(-math.log(1 - 0.95**0.5) / 10, rel=1e-3)


def test_milliseconds_under_a_pair_that_takes_weeks():
    """Each link is made in turn, and the pair so far waits at most 2 ms for it."""
    rates, cutoff, decay, step = [3, 5, 4, 6], 0.002, 2 / 0.01, 1e-4
    tree, seconds, left = link(0), 1 / rates[0], 1.0
    for node, rate in enumerate(rates[1:], 1):
        tree, chance = swap(tree, link(node), cutoff, "left"), 1 - math.exp(-rate * cutoff)
        seconds = (seconds + chance / rate + chance * step) / (chance * 0.5)
        kept = rate / (rate + decay) * (1 - math.exp(-(rate + decay) * cutoff)) / chance
        left *= kept * math.exp(-decay * step)
    model = depolarising(0.01, swap_success=0.5, swap_time=step)
    found = router.forecast(chain(rates, 1), tree, model)
    assert seconds > 14 * 86_400
    assert_gives(found, 1 / seconds, 0.25 + 0.75 * left)
    assert found.time_95 == pytest.approx(math.log(20) * seconds, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*wait for free")
def test_a_round_without_decay_is_the_papers():
    model = router.Model("bit-flip", "parity", round_time=0.001)
    found = router.forecast(chain([100], 0.8, km=200), {"purify": [link(0)]}, model)
    assert_gives(found, 0.68 / (0.02 + 0.001 + 0.001), 0.64 / 0.68)


@pytest.mark.parametrize(
    ("rates", "fidelities", "cutoffs", "memory", "success", "rate", "fidelity"),
    [
        (
            [100, 50, 200, 80],
            [0.97, 0.95, 0.98, 0.96],
            [0.01, 0.02, 0.04],
            0.5,
            0.5,
            6.3576,
            0.80511,
        ),
        ([100] * 8, [0.99] * 8, [0.016] * 4 + [0.03] * 2 + [0.055], 0.8, 0.8, 12.9164, 0.82248),
    ],
)
def test_chains_of_li_coopmans_and_elkouss(
    rates, fidelities, cutoffs, memory, success, rate, fidelity
):
    """The figures are the limit of small time steps in the code of their 2021 paper."""
    waiting = list(map(link, range(len(rates))))
    for cutoff in cutoffs:
        waiting = [*waiting[2:], swap(waiting[0], waiting[1], cutoff)]
    model = depolarising(memory, swap_success=success)
    found = router.forecast(chain(rates, fidelities), waiting[0], model)
    assert found.rate == pytest.approx(rate, rel=1e-4)
    assert found.fidelity == pytest.approx(fidelity, abs=2e-5)


def test_a_comb_of_fixed_delays_is_resolved():
    """Fast links and a slow swap that often fails: times bunch at multiples of the swap's."""
    graph, model = chain([2e4] * 4), werner(t2=0.01, swap_time=1e-3, swap_success=0.5)
    tree = swap(swap(link(0), link(1)), swap(link(2), link(3)), 1.3e-3)
    finest = Waiting(FormulaOperations(usable_links(graph), model), 2048)
    right, found = finest.outcome(check_timed_tree(tree)), router.forecast(graph, tree, model)
    assert found.rate * right.seconds == pytest.approx(1, abs=1e-3)
    assert found.fidelity == pytest.approx(right.fidelity, abs=1e-4)


def test_what_cannot_be_resolved_is_refused(monkeypatch):
    tree, graph = swap(link(0), link(1), 0.001, "left"), chain([10, 10])
    with pytest.raises(router.LimitError, match="no attempt fits into its cut-off"):
        router.forecast(graph, tree, werner(t2=1, hold_time=0.002))
    monkeypatch.setattr("router.on_demand.resolving.RESOLUTIONS", (2, 4))
    with pytest.raises(router.LimitError, match="does not settle"):
        router.forecast(graph, swap(link(0), link(1)), werner(t2=0.1))


def test_needs():
    tree = check_timed_tree(swap({"purify": [link(0)]}, swap(link(1), link(2)), first="right"))
    assert tree.qubits() == {0: 2, 1: 3, 2: 2, 3: 1}
    assert tree.interfaces() == {0: 1, 1: 1, 2: 2, 3: 1}
    with pytest.warns(router.BellrouteWarning, match="node 1 needs 3 qubits and has 2"):
        router.forecast(chain([10] * 3), tree, werner(t2=1, memory=2))


def nested(levels, parts):
    tree = link(0)
    for _ in range(levels):
        tree = {"purify": [tree, link(0)][:parts]}
    return tree


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        ({"swap": [link(0), link(1), link(2)]}, "just two parts"),
        *(
            (swap(link(0), link(1), bad), "a cut-off must be")
            for bad in (-1, 0, math.inf, math.nan, "2")
        ),
        (swap(link(0), link(1), first="up"), "'first'"),
        (swap(link(0), link(2)), "do not meet"),
        ({"purify": [link(0), link(1)]}, "same path"),
        ({"purify": [link(0)], "first": "left"}, "maybe 'cutoff'"),
        ({"link": [0, 1], "pairs": 3}, "time slot"),
        ({"link": [0, 2]}, "no link 0 - 2"),
        (swap(link(0), {"link": [1, 0]}), "twice"),
        (nested(101, 2), "100 levels"),
        (nested(40, 1), "4,000 parts"),
        ("tree", "is a dict"),
    ],
)
def test_bad_trees(tree, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        router.forecast(chain([10] * 3), tree, werner(t2=1))


@pytest.mark.parametrize(
    ("rate", "cause"),
    [(None, "--link-rate"), (0, "no rate above 0"), (1e15, "limits")]
    + [(bad, "rate must be a number") for bad in (-1, math.inf, math.nan)],
)
def test_bad_rates(rate, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        router.forecast(chain([rate]), link(0), werner(t2=1))


@pytest.mark.parametrize(
    ("tree", "start"),
    [
        (link(0), r"route 0 - 1 has fidelity 0\.890000, below its threshold of 0\.95$"),
        ({"pipeline": stage(0)}, r"route 0 - 1 has fidelity 0\.890000, below its threshold"),
        (swap(link(0), link(1)), "route 0 - 1 - 2 overbooks its nodes: node 1 needs 2 qubits"),
        ({"link": [0, 2]}, "route 0 - 2 uses 0 - 2, which is no usable link"),
        (link(0) | {"setting": "low"}, "link 0 - 1 has no settings"),
    ],
)
def test_an_error_about_a_route_given_directly_names_no_algorithm(tree, start):
    with pytest.raises(router.AuditError, match=f"^{start}") as caught:
        router.as_schedule(chain([20, 15], 0.89), tree, werner(t2=1, memory=1), min_fidelity=0.95)
    assert "algorithm" not in str(caught.value) and "demand" not in str(caught.value)


def test_a_route_that_misses_its_threshold_only_by_the_forecasts_error_is_told_so():
    graph, tree, model = chain([20, 15]), swap(link(0), link(1)), werner(t2=1)
    fidelity = router.forecast(graph, tree, model).fidelity
    with pytest.raises(router.AuditError, match=f"forecast of {fidelity:.6f} less a margin"):
        router.as_schedule(graph, tree, model, min_fidelity=fidelity)


def test_a_route_given_directly_is_stored_under_the_algorithm_given():
    assert router.as_schedule(chain([20]), link(0), werner(t2=1)).to_dict()["algorithm"] == "given"


def test_free_waits_are_named():
    with pytest.warns(router.BellrouteWarning, match="wait for free"):
        router.forecast(chain([10]), link(0), "dejmps")
    with pytest.warns(router.BellrouteWarning, match="without a length"):
        router.forecast(chain([10], km=None), link(0), werner(t2=1))


@pytest.mark.parametrize("restart", [0, 0.003])
def test_signals_and_restarts_in_closed_form(restart):
    """Over 100 and 300 km, a signal or an attempt takes 0.5 and 1.5 ms. Two attempts fit."""
    graph, cutoff = chain([200, 400], 1, km=100), 0.005
    graph.edges[1, 2]["length"] = 300
    model = depolarising(0.2, swap_success=0.5, restart_time=restart)
    chances = {0.0015: 0.6, 0.003: 0.4 * 0.6}
    met = sum(chances.values())
    wait = sum(p * (0.0015 + t) for t, p in chances.items()) + (1 - met) * cutoff
    attempt = 1 / 200 + wait + 0.002 + (1 - met / 2) * restart
    waited = sum(p * math.exp(-10 * t) for t, p in chances.items()) / met
    found = router.forecast(graph, swap(link(0), link(1), cutoff, "left"), model)
    left = waited * math.exp(-10 * (0.0015 + 0.002))
    assert (found.rate, found.fidelity) == pytest.approx(
        (1 / (attempt / (met / 2) + restart), 0.25 + 0.75 * left), rel=1e-6
    )


def test_parallel_links_are_modes_of_which_a_tree_uses_one():
    graph = nx.MultiGraph()
    for rate in (100, 100, 40):
        graph.add_edge(0, 1, rate=rate, fidelity=0.95, length=1)
    with pytest.warns(router.BellrouteWarning, match="merged parallel links"):
        assert router.forecast(graph, link(0), werner(t2=1)).rate == pytest.approx(80)
        in_a_slot = router.fill_links(graph, slot_time=1).edges[0, 1]
    assert (in_a_slot["modes"], in_a_slot["capacity"]) == (3, 240)
