"""No algorithm wins by losing its hard cases, and the pictures show what happened."""

import json
import shutil

import networkx as nx
import pytest
from scipy import stats

import bellroute
import router
from tests import support
from tests.on_demand import chain, link, swap, werner

OWN = "tests.bellroute.algorithms"
ONE_LINK = {
    "network": "chain:1,10",
    "link_fidelity": "normal:0.9,0.03",
    "model": "dejmps",
    "min_fidelity": 0.9,
    "trials": 8,
}


def run(folder, **keys):
    return bellroute.sweep(ONE_LINK | keys, folder, workers=1, allow_import=True)


def texts(picture):
    return [text.get_text() for text in picture.legends[0].get_texts()]


@pytest.fixture(scope="module")
def on_demand(tmp_path_factory):
    hurried = {"algorithm": "schedule", "work_limit": 1e-3}
    algorithms = ["halved", f"{OWN}:direct", f"{OWN}:direct_or_raising", hurried]
    return run(tmp_path_factory.mktemp("fair"), link_rate=100, algorithms=algorithms)


def test_misses_and_failures_count_as_nothing_on_demand(on_demand):
    usual, missing, failing, _ = on_demand.summary()
    assert usual["delivered"] == missing["delivered"] == failing["delivered"] == pytest.approx(75)
    assert (missing["missed"], missing["failed"], failing["failed"]) == (2, 0, 2)
    assert missing["delivered_difference"] == failing["delivered_difference"] == 0
    assert failing["mean_fidelity"] == usual["mean_fidelity"]


def test_a_miss_counts_as_nothing_in_a_slot(tmp_path):
    results = run(tmp_path, capacity=5, pairs=5, algorithms=[f"{OWN}:direct_in_a_slot", "q-path"])
    own, _ = results.summary()
    assert (own["delivered"], own["missed"], own["failed"]) == (5 * 6 / 8, 2, 0)


def test_the_paired_difference_is_students(on_demand):
    first, *_, last = on_demand.summary()
    theirs, own = ([row["delivered"] for row in on_demand.rows[n::4]] for n in (0, 3))
    found = last["delivered_difference_low"], last["delivered_difference_high"]
    assert found == pytest.approx(tuple(stats.ttest_rel(own, theirs).confidence_interval()))
    assert first["delivered_difference"] is None


def test_a_difference_is_over_the_trials_that_both_have_run(tmp_path):
    fewer = {"algorithm": "halved", "name": "fewer", "trials": 2}
    few, many = run(tmp_path, link_rate=100, algorithms=[fewer, "halved"]).summary()
    assert few["delivered"] != many["delivered"] and many["delivered_difference"] == 0


def test_the_plot_marks_trials_and_repeats_no_panel(on_demand):
    picture, cut = on_demand.plot(), on_demand.summary()[-1]["cut_short"]
    assert cut and f"schedule ({cut} of 8 cut short)" in texts(picture)
    assert f"{OWN}:direct_or_raising (2 of 8 failed)" in texts(picture)
    labels = [axes.get_ylabel() for axes in picture.axes]
    assert len(labels) == 5 and "difference from halved" in labels[1]
    [axes] = on_demand.plot(figure="delivered").axes
    marks = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert marks["some trials failed, and count as 0 pairs"] == [[2, pytest.approx(75)]]
    assert marks["a limit cut some trials short"][0][0] == 3


def test_the_command_draws_one_figure(cli, write, tmp_path):
    keys = ONE_LINK | {"capacity": 4, "trials": 2, "algorithms": ["q-path", "baseline"]}
    study = write("s.toml", "".join(f"{key} = {json.dumps(v)}\n" for key, v in keys.items()))
    ask = "sweep", study, "--workers", 1, "-o", tmp_path / "out"
    for words, cause in (
        (("--figure", "delivered"), "--figure needs --plot"),
        (("--plot", "a.pdf", "--figure", "least"), "no figure 'least'; it has throughput"),
        (("--plot", "a.jpg"), "extension"),
    ):
        code, _, err = cli(*ask, *words)
        assert code == 2 and cause in err and not (tmp_path / "out").exists()
    for name, start in (("out/a.pdf", b"%PDF"), ("a.svg", b"<?xml")):
        code, out, _ = cli(*ask, "--plot", tmp_path / name, "--figure", "delivered_difference")
        assert code == 0 and "paired difference from q-path" in out
        assert (tmp_path / name).read_bytes().startswith(start)


def test_a_study_with_guarantees_has_the_share_of_demands_met(tmp_path):
    keys = {"link_fidelity": 0.95, "link_rate": 100, "pairs": 20, "trials": 1}
    results = run(tmp_path, **keys, algorithms=["halved"], vary={"within": [0.1, 1]})
    assert [line["met"] for line in results.summary()] == [0, 1]
    assert "met" in results.distinct_measures and "least" not in results.distinct_measures


def test_an_earlier_folder_gains_the_later_columns(tmp_path):
    shutil.copytree(support.ROOT / "tests/fixtures/sweep-v2", tmp_path, dirs_exist_ok=True)
    rows = (tmp_path / "rows.csv").read_text().splitlines(keepends=True)
    (tmp_path / "rows.csv").write_text("".join(rows[:-1]))
    results = bellroute.sweep(tmp_path / "study.toml", tmp_path, workers=1)
    assert [row["cut_short"] for row in results.rows] == [None, None, None, 0]
    assert json.loads((tmp_path / "study.json").read_text())["version"] == 4


@pytest.mark.parametrize(
    ("memory", "attempts", "why"),
    [(None, 7, "overbooks link 0 - 1: 11 raw pairs of 10"), (6, 3, "overbooks node 0: 7 qubits")],
)
def test_only_the_routes_at_fault_are_left_out_in_a_slot(memory, attempts, why):
    def mine(graph, requests, model):
        return [[([0, 1], [0], [n]) for n in (4, attempts, 1)], [([1, 2], [0], [1])]]

    graph, model = router.fill_links(nx.path_graph(3), 0.9, 10), werner(memory=memory)
    requests = [router.Request(0, 1, 0.8, 20), router.Request(1, 2, 0.95)]
    [entry] = bellroute.compare(graph, requests, [mine], model)
    assert entry.plan.delivered == 5 and why in entry.misses[0] and entry.algorithm == "mine"
    assert "below its threshold of 0.95" in entry.plan.requests[1].shortfall
    router.audit(entry.plan, graph)
    with pytest.raises(router.AuditError):
        router.route(graph, requests, mine, model)


def test_only_the_routes_at_fault_are_left_out_on_demand():
    def mine(graph, demands, model):
        return [[{"purify": [link(0)]}, link(0)], [swap(link(0), link(1))]]

    demands = [router.Demand(0, end, 0.94) for end in (1, 2)]
    model = werner(t2=1, nodes={0: {"memory": 1}})
    [entry] = bellroute.compare(chain([20, 15]), demands, [mine], model)
    assert entry.plan.delivered == pytest.approx(20) and entry.to_dict()["missed"] == 2
    assert "overbooks" in entry.misses[0] and "request 2" in entry.misses[1]
