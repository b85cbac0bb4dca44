import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import bellroute
import router
from bellroute.sweeps import code as sweep_code
from bellroute.sweeps.cases import draw_case, read_topology
from tests import support

OWN = "tests.bellroute.algorithms"
STUDY = {
    "network": "sndlib/polska",
    "link_fidelity": "normal:0.85,0.05",
    "capacity": 8,
    "requests": 2,
    "pairs": 5,
    "algorithms": ["q-path", {"name": "shuffled", "algorithm": "q-leap", "order": "random"}],
    "trials": 4,
    "vary": {"min_fidelity": [0.7, 0.9]},
}
SLOW = STUDY | {"algorithms": [f"{OWN}:slow"], "trials": 30}


def run(folder, study=STUDY, workers=1, **changes):
    return bellroute.sweep(study | changes, folder, workers=workers, allow_import=True)


def untimed(results):
    return [row | {"seconds": None} for row in results.rows]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines_in(folder):
    return (folder / "rows.csv").read_text().count("\n") if (folder / "rows.csv").exists() else 0


def start(folder, *words):
    """Start the slow study from the command line."""
    plain = "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in SLOW.items() if key != "vary"
    )
    (path := folder.with_suffix(".toml")).write_text(f"{plain}vary.min_fidelity = [0.7, 0.9]\n")
    command = [
        sys.executable,
        "-m",
        "bellroute",
        "sweep",
        path,
        "-o",
        folder,
        "--allow-import",
        *words,
    ]
    return subprocess.Popen(
        command,
        cwd=support.ROOT,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )


@pytest.fixture(scope="module")
def slow_rows(tmp_path_factory):
    return untimed(run(tmp_path_factory.mktemp("slow"), SLOW))


def test_rows_are_what_the_router_gives_whatever_the_workers(tmp_path):
    results = run(tmp_path / "one")
    assert untimed(results) == untimed(run(tmp_path / "two", workers=2))
    assert len(results.rows) == 16
    study = bellroute.load_study(STUDY).at({"min_fidelity": 0.9})
    delivered = [
        router.route(*draw_case(study, read_topology(study), trial)).delivered for trial in range(4)
    ]
    line = results.summary()[2]
    assert line["delivered_low"] < line["delivered"] == pytest.approx(sum(delivered) / 4)
    assert (tmp_path / "one" / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert bellroute.read_sweep(tmp_path / "one") == results


def test_every_point_meets_the_same_cases_and_trials_differ():
    study = bellroute.load_study(STUDY | {"network": "waxman", "nodes": 40})
    (graph, few), (same, many) = (
        draw_case(study.at({"requests": n, "capacity": n}), None, 1) for n in (2, 5)
    )
    assert list(graph.edges(data="fidelity")) == list(same.edges(data="fidelity"))
    assert few == many[:2] != draw_case(study, None, 2)[1]


def test_varying_noise_shows_which_plans_keep_their_promises(tmp_path):
    algorithms = [{"name": "trusting", "algorithm": "q-path", "model": "paper"}, "q-path"]
    results = run(tmp_path, algorithms=algorithms, vary={"gate_error": [0, 0.05]}, verify=0.5)
    kept = [line["promises_kept"] for line in results.summary()]
    assert kept[0] == kept[1] == kept[3] == 1 > kept[2]
    assert {row["trial"] for row in results.rows if row["routes_kept"] is not None} == {0, 2}


def test_varied_weights_reach_only_the_algorithms_that_take_them(tmp_path):
    changes = {"algorithms": ["q-path", "baseline"], "requests": 8, "capacity": 3}
    results = run(tmp_path, **changes, vary={"alpha": [0, 1], "beta": [0]})
    greedy, baseline = ([line["throughput"] for line in results.summary()[n::2]] for n in (0, 1))
    assert greedy[0] != greedy[1] and baseline[0] == baseline[1]


def test_failed_trials_are_reported_and_spoil_no_others(tmp_path):
    algorithms = ["q-path", *(f"{OWN}:{name}" for name in ("overbooking", "raising", "dying"))]
    results = run(tmp_path, workers=2, algorithms=algorithms, trials=1, vary={})
    errors = [row["error"] for row in results.rows]
    assert errors[:2] == [None, None] and "died" in errors[3]
    assert errors[2] == "RuntimeError: two lines"
    assert [line["failed"] for line in results.summary()] == [0, 0, 1, 1]


@pytest.mark.parametrize("share", [0.2, 0.5, 0.99])
def test_a_file_cut_anywhere_resumes_without_running_saved_rows_again(tmp_path, share):
    whole, content = run(tmp_path), (tmp_path / "rows.csv").read_bytes()
    (tmp_path / "rows.csv").write_bytes(content[: int(len(content) * share)])
    kept, resumed = bellroute.read_sweep(tmp_path).rows, run(tmp_path)
    assert 0 < len(kept) < 16
    assert untimed(resumed) == untimed(whole)
    assert resumed.rows[: len(kept)] == kept


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_leaves_no_workers_and_resumes(tmp_path, slow_rows, how):
    folder = tmp_path / "results"
    with start(folder, "--workers", "2") as process:
        wait_for(lambda: lines_in(folder) > 4)
        os.killpg(process.pid, signal.SIGSTOP)
        workers = psutil.Process(process.pid).children()
        with pytest.raises(router.OptionError, match="another sweep is running"):
            run(folder, SLOW)
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGCONT)
        errors = process.communicate(timeout=120)[
            1
        ]  # it ends once every worker has let go of stderr
    assert len(workers) >= 2 and b"Traceback" not in errors
    assert lines_in(folder) < 61
    assert untimed(run(folder, SLOW)) == slow_rows
    assert lines_in(folder) == 61


def test_dask_finishes_when_a_worker_is_killed(tmp_path, slow_rows):
    folder = tmp_path / "results"
    with cluster(2) as local, start(folder, "--scheduler", local.scheduler_address) as sweep:
        wait_for(lambda: lines_in(folder) > 4)
        os.kill(local.workers[0].pid, signal.SIGKILL)
        assert lines_in(folder) < 61
        assert sweep.wait(120) == 0
    assert untimed(bellroute.read_sweep(folder)) == slow_rows


def cluster(workers, allowed_failures=3):
    """Return a Dask cluster on the loopback address, whose workers are restarted if they die."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": allowed_failures, "dashboard_address": "127.0.0.1:0"},
    )


def own_study(tmp_path, write, module, code, helper):
    write(f"{module}.py", f"import os, router, {module}_helper as helper\n{code}")
    write(f"{module}_helper.py", helper)
    return STUDY | {"algorithms": [f"{module}:plan"], "folder": tmp_path, "vary": {}}


def test_only_the_trial_that_kills_its_dask_worker_fails(tmp_path, write):
    code = """
def plan(graph, requests, model):
    return os._exit(1) if str(requests) == helper.FATAL else router.route(graph, requests)
"""
    first = bellroute.load_study(STUDY)
    fatal = draw_case(first, read_topology(first), 0)[1]
    study = own_study(tmp_path, write, "deadly", code, f"FATAL = {str(fatal)!r}")
    with cluster(1, allowed_failures=0) as local:
        results = bellroute.sweep(
            study, tmp_path / "out", scheduler=local.scheduler_address, allow_import=True
        )
    assert [bool(row["error"]) for row in results.rows] == [True, False, False, False]


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_process_that_has_run_old_code_runs_the_new(tmp_path, write, on_dask):
    code = "def plan(graph, requests, model):\n    raise ValueError(helper.EDITION)"
    with cluster(1) if on_dask else contextlib.nullcontext() as local:
        for edition in "12":
            study = own_study(tmp_path, write, f"edited_{on_dask}", code, f"EDITION = {edition}")
            where = {"scheduler": local.scheduler_address} if local else {"workers": 1}
            rows = bellroute.sweep(study, tmp_path / edition, allow_import=True, **where).rows
            assert {row["error"] for row in rows} == {f"ValueError: {edition}"}
    with pytest.raises(router.OptionError, match="modules changed"):
        run(tmp_path / "1", study)


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(router.OptionError, match=f"{OWN} is missing or differs"):
        sweep_code.load({OWN: "another fingerprint"}, sweep_code.release())


def test_a_changed_study_or_network_is_refused_and_nothing_is_lost(tmp_path, write):
    study = STUDY | {"network": str(write("n.csv", "from,to\na,b\nb,c\n")), "trials": 1}
    before = run(tmp_path, study)
    with pytest.raises(router.OptionError, match=r"\(seed changed\)"):
        run(tmp_path, study, seed=1)
    write("n.csv", "from,to\na,b\na,c\n")
    with pytest.raises(router.OptionError, match=r"\(network changed\)"):
        run(tmp_path, study)
    assert bellroute.read_sweep(tmp_path) == before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trails": 3}, "did you mean 'trials'"),
        ({"trials": 0}, "trials: input should be greater"),
        ({"vary": {"treshold": [1]}}, "unknown parameter to vary"),
        ({"vary": {"min_fidelity": [0.7, 2]}}, "min_fidelity"),
        ({"vary": {"gate_error": [2]}}, "gate_error"),
        ({"vary": {"nodes": [10]}}, "waxman"),
        ({"algorithms": ["q-path", "q-path"]}, "same name"),
        ({"algorithms": ["qpath"]}, "did you mean 'q-path'"),
        ({"algorithms": [{"algorithm": "q-leap", "time_limit": 1}]}, "no option 'time_limit'"),
        ({"capacity": None}, "the key capacity"),
        ({"requests": 100}, "too few"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, changes, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        run(tmp_path / "results", **changes)
    assert not (tmp_path / "results").exists()


def test_schedules_on_dask(tmp_path, write):
    write("links.csv", "source,destination,fidelity\nA,B,0.95\nB,C,0.95\n")
    study = {
        "network": "links.csv",
        "folder": tmp_path,
        "model": {"pairs": "werner", "protocol": "dejmps", "t2": 1000},
        "algorithms": [{"algorithm": "schedule", "work_limit": 60}],
        "requests": [["A", "C"]],
        "link_rate": 30,
        "trials": 1,
        "verify": 1,
        "vary": {"interfaces": [1, 2]},
    }
    with cluster(1) as local:
        rows = bellroute.sweep(study, tmp_path / "out", scheduler=local.scheduler_address).rows
    assert [row["delivered"] for row in rows] == pytest.approx([15, 20], rel=1e-3)
    assert [row["routes_kept"] for row in rows] == [1, 1]
    for change, cause in (
        ({"capacity": 5}, "capacity only has an effect in a time slot"),
        ({"algorithms": ["schedule", "q-path"]}, "a study of their own"),
        ({"algorithms": ["q-path"], "rate": 1}, "rate only has an effect"),
    ):
        with pytest.raises(router.OptionError, match=cause):
            bellroute.load_study(study | change)
