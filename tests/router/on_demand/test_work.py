"""The planners on demand under limits on work."""

import networkx as nx
import pytest

import router
from tests.on_demand import chain, werner
from tests.router.test_work import speed_up_clocks

MODEL = werner(t2=0.05, memory=4, interfaces=2)


def grid():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    for number, link in enumerate(graph.edges.values()):
        link.update(fidelity=0.96, rate=300 + 40 * number, length=5, modes=2)
    return graph, [router.Demand(0, 8, 0.8), router.Demand(2, 6, 0.8)]


@pytest.mark.parametrize(
    "options", [{}, {"pipeline": True}, {"algorithm": "halved"}, {"algorithm": "swap-asap"}]
)
def test_a_schedule_is_the_same_under_a_clock_that_runs_fifty_times_too_fast(options, monkeypatch):
    usual = router.schedule(*grid(), MODEL, work_limit=0.6, **options)
    speed_up_clocks(monkeypatch, 50)
    hurried = router.schedule(*grid(), MODEL, work_limit=0.6, **options)
    assert hurried.to_dict() == usual.to_dict() and usual.delivered > 0


@pytest.mark.parametrize("pipeline", [False, True])
def test_a_schedule_says_whether_more_work_could_gain(pipeline):
    short = router.schedule(*grid(), MODEL, work_limit=0.01, pipeline=pipeline)
    assert short.routes and short.is_cut_short
    assert any("the work limit of 0.01" in note for note in short.notes)
    demands = [router.Demand(0, 1, 0.8)]
    whole = router.schedule(chain([100]), demands, MODEL, work_limit=60, pipeline=pipeline)
    assert whole.routes and not whole.is_cut_short


def test_a_long_detour_is_found_beside_many_short_paths_that_share_a_link():
    graph = nx.Graph([("A", "hub")])
    for number in range(40):
        nx.add_path(graph, ["hub", number, "B"])
    nx.add_path(graph, "AvwxyzB")
    for link in graph.edges.values():
        link.update(fidelity=0.999, rate=100, length=0)
    made = router.schedule(graph, [router.Demand("A", "B", 0.8)], werner(t2=10), work_limit=1)
    assert tuple("AvwxyzB") in [route.path for route in made.routes]
