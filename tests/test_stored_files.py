"""Files of every format version, as they were first written. Add fixtures; never change one."""

import json
import shutil

import pytest

import bellroute
import physics
import router
from tests.support import FIXTURES, ROOT


def assert_holds(found, stored):
    """Assert that all that was stored is there, whatever has been added."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for part, value in zip(found, stored, strict=True):
            assert_holds(part, value)
    else:
        assert found == (pytest.approx(stored, abs=1e-9) if isinstance(stored, float) else stored)


def assert_keeps_its_form(found, stored):
    """Likewise for an answer that is worked out anew, by today's physics."""
    if isinstance(stored, dict):
        is_schedule = stored.get("format") == "bellroute-schedule"
        for key in stored.keys() - ({"version"} if is_schedule else set()):
            assert_keeps_its_form(found[key], stored[key])
    elif isinstance(stored, list):
        for part, value in zip(found, stored, strict=True):
            assert_keeps_its_form(part, value)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=0.02, abs=1e-3)
    else:
        assert found == stored


def stored(name):
    return json.loads((FIXTURES / name).read_text())


@pytest.mark.parametrize(
    "name", ["plan-v1.json", "plan-v2.json", "plan-v2-nodes.json", "plan-v3-chance.json"]
)
def test_a_plan(name):
    plan = router.read_plan(FIXTURES / name)
    assert_holds(plan.to_dict(), stored(name))
    assert physics.verify(plan).ok


@pytest.mark.parametrize(("plan", "version"), [("plan-v1.json", 1), ("plan-v2-nodes.json", 2)])
def test_a_verification(plan, version):
    found = physics.verify(router.read_plan(FIXTURES / plan))
    assert_holds(found.to_dict(), stored(f"verification-v{version}.json"))


def test_a_model_and_a_calibration_with_nodes():
    calibration = physics.read_calibration(FIXTURES / "calibration-v2.json")
    assert_holds(calibration.to_dict(), stored("calibration-v2.json"))
    model = router.load_model(FIXTURES / "model-v2.toml")
    assert model == calibration.model == router.read_plan(FIXTURES / "plan-v2-nodes.json").model
    assert (model.timing, model.node("Tower").memory, model.node("Lab").device.qubits) == (
        "clock",
        32,
        (0, 1),
    )


def test_a_model():
    right = router.Model("werner", "dejmps", 0.002, 0.001, 2, 0.001, 0.002, 0.9)
    assert router.load_model(FIXTURES / "model-v1.toml") == right


@pytest.mark.parametrize("suffix", ["json", "graphml", "csv"])
def test_a_measured_network(suffix):
    graph = router.read_network(FIXTURES / f"network-v1.{suffix}")
    for link in stored("network-v1.json")["edges"]:
        values = {key: link[key] for key in ("fidelity", "capacity", "state") if key in link}
        assert_holds(graph.edges[link["source"], link["target"]], values)


def test_a_calibration(cli):
    assert_holds(
        physics.read_calibration(FIXTURES / "calibration-v1.json").to_dict(),
        stored("calibration-v1.json"),
    )
    code, out, _ = cli("calibrate", FIXTURES / "calibration-v1.json", "--report", "r.html")
    assert code == 1 and "Psi+" in out


def test_a_sweep_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURES / "sweep-v1", tmp_path, dirs_exist_ok=True)
    *kept, last = bellroute.read_sweep(tmp_path).rows
    rows = (tmp_path / "rows.csv").read_text().splitlines(keepends=True)
    (tmp_path / "rows.csv").write_text("".join(rows[:-1]))
    resumed = bellroute.sweep(tmp_path / "study.toml", tmp_path, workers=1).rows
    assert list(resumed[:-1]) == kept and len(kept) == 7
    assert resumed[-1]["delivered"] == pytest.approx(last["delivered"])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "words"), [("routes-v{}.csv", ["csv"]), ("route-v{}.qasm", ["qasm3", "--route", "1"])]
)
def test_exports_keep_their_heading(cli, name, words, version):
    def heading(text):
        return [line for line in text.splitlines() if line.startswith(("//", "route,"))]

    assert (
        heading(cli("export", FIXTURES / f"plan-v{version}.json", "--to", *words)[1])
        == heading((FIXTURES / name.format(version)).read_text())
        != []
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("frontier", "frontier --request A B --points 1"),
        ("all-pairs", "frontier --points 1"),
        ("tolerance", "tolerance --request A B --min-fidelity 0.9 --vary capacity"),
    ],
)
def test_answers_keep_their_form(cli, write, name, words):
    command, *flags = words.split()
    links = write("links.csv", "source,destination,fidelity,capacity\nA,B,0.8,2\n")
    assert_holds(json.loads(cli(command, links, *flags, "--json")[1]), stored(f"{name}-v1.json"))


@pytest.mark.parametrize(
    "name",
    [
        "schedule-v1.json",
        "schedule-v2.json",
        "schedule-v2-pipeline.json",
        "schedule-v2-settings.json",
        "schedule-v3.json",
    ],
)
def test_a_schedule(name):
    assert_holds(router.read_schedule(FIXTURES / name).to_dict(), stored(name))


@pytest.mark.filterwarnings("ignore:the schedule states no cycle")
def test_a_schedules_verification():
    """Signals take some 50 us on its links, which it was planned without."""
    schedule = router.read_schedule(FIXTURES / "schedule-v1.json")
    found, then = physics.verify(schedule).to_dict(), stored("schedule-verification-v1.json")
    assert found.keys() >= then.keys()
    for route, stored_route in zip(found["routes"], then["routes"], strict=True):
        assert route.keys() >= stored_route.keys()
        assert route["simulated"] == pytest.approx(stored_route["simulated"], abs=1e-3)
        assert route["ok"] or route["is_outdated"]


@pytest.mark.filterwarnings("ignore:.* is unused, as")
def test_the_files_of_a_model_with_interfaces():
    model, plan = (
        router.load_model(FIXTURES / "model-v3.toml"),
        router.read_plan(FIXTURES / "plan-v3.json"),
    )
    assert model == plan.model and model.node("Tower").interfaces == 2
    assert_holds(plan.to_dict(), stored("plan-v3.json"))
    assert_holds(physics.verify(plan).to_dict(), stored("verification-v3.json"))


@pytest.mark.parametrize(
    ("made", "form", "name"),
    [
        ("schedule-v3.json", "csv", "schedule-routes-v3.csv"),
        ("plan-v4.json", "csv", "routes-v3.csv"),
    ],
)
def test_tables_are_written_as_they_were(cli, made, form, name):
    out = cli("export", FIXTURES / made, "--to", form)[1]
    assert out.splitlines() == (FIXTURES / name).read_text().splitlines()


@pytest.mark.parametrize(
    ("form", "name"),
    [("csv", "routes-v1"), ("csv", "routes-v2"), ("nodes", "tasks-v1"), ("nodes", "tasks-v2")],
)
def test_a_schedules_tables_keep_their_columns(cli, form, name):
    old = (FIXTURES / f"schedule-{name}.csv").read_text().splitlines()[0]
    assert cli("export", FIXTURES / "schedule-v2.json", "--to", form)[1].startswith(old)


def test_the_nodes_table_keeps_its_rows_but_for_the_timetable(cli):
    out = cli("export", FIXTURES / "schedule-v2.json", "--to", "nodes")[1]
    new, old = out.splitlines(), (FIXTURES / "schedule-tasks-v2.csv").read_text().splitlines()
    assert [row.rsplit(",", 2)[0] for row in new] == [row.rsplit(",", 2)[0] for row in old]


def test_the_verification_and_the_calibration_of_a_timetable_in_seconds():
    found = physics.verify(router.read_schedule(FIXTURES / "schedule-v3.json"))
    assert_holds(found.to_dict(), stored("schedule-verification-v2.json"))
    found = physics.read_calibration(FIXTURES / "calibration-v5.json")
    assert_holds(found.to_dict(), stored("calibration-v5.json"))


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
def test_the_files_of_links_with_modes_and_gates():
    graph = router.read_network(FIXTURES / "network-v3.json")
    plan, model = router.read_plan(FIXTURES / "plan-v4.json"), FIXTURES / "model-v4.toml"
    for link in stored("network-v3.json")["edges"]:
        assert_holds(graph.edges[link.pop("source"), link.pop("target")], link)
    assert plan.model == router.load_model(model)
    assert_holds(plan.to_dict(), stored("plan-v4.json"))
    assert_holds(physics.verify(plan).to_dict(), stored("verification-v4.json"))
    found = physics.read_calibration(FIXTURES / "calibration-v4.json")
    assert_holds(found.to_dict(), stored("calibration-v4.json"))
    then = (FIXTURES / "route-v4.qasm").read_text()
    assert physics.route_qasm(plan).partition("include")[0] == then.partition("include")[0]


def test_a_calibration_of_a_schedule(cli):
    found = physics.read_calibration(FIXTURES / "calibration-v3.json")
    assert_holds(found.to_dict(), stored("calibration-v3.json"))
    assert "on Aer" in cli("calibrate", FIXTURES / "calibration-v3.json")[1]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("frontier", "frontier --request A B --points 1"),
        ("all-pairs", "frontier --points 1"),
        ("tolerance", "tolerance --request A B --min-fidelity 0.9 --rate 1 --vary memory"),
    ],
)
def test_answers_on_demand_keep_their_form(cli, write, name, words):
    command, *flags = words.split()
    links = write("links.csv", "source,destination,fidelity,rate\nA,B,1,2\n")
    out = cli(command, links, *flags, "--on-demand", "--time-limit", 60, "--json")[1]
    assert_keeps_its_form(json.loads(out), stored(f"{name}-v2.json"))


def test_a_sweep_of_schedules_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURES / "sweep-v2", tmp_path, dirs_exist_ok=True)
    *kept, last = bellroute.read_sweep(tmp_path).rows
    rows = (tmp_path / "rows.csv").read_text().splitlines(keepends=True)
    (tmp_path / "rows.csv").write_text("".join(rows[:-1]))
    resumed = bellroute.sweep(tmp_path / "study.toml", tmp_path, workers=1).rows
    assert list(resumed[:-1]) == kept
    assert resumed[-1]["least"] == last["least"] == pytest.approx(20)


@pytest.mark.filterwarnings("ignore:a circuit cannot hold")
def test_a_circuit_with_twirls():
    found = physics.route_qasm(router.read_plan(FIXTURES / "plan-v3-chance.json"))
    then = (FIXTURES / "route-v3.qasm").read_text()
    assert found.partition("include")[0] == then.partition("include")[0]
    assert "version 3" in then and "Left out" in then


def test_a_sweep_with_the_bound_opens():
    rows = bellroute.read_sweep(FIXTURES / "sweep-v3").rows
    assert [row["bound"] for row in rows] == pytest.approx([1.45e7] * 2, rel=1e-3)


def test_a_sweep_with_guarantees_opens():
    rows = bellroute.read_sweep(FIXTURES / "sweep-v4").rows
    assert [row["delivered"] for row in rows] == pytest.approx([10, 5])


def test_a_schedule_with_guarantees_keeps_them():
    made = router.read_schedule(FIXTURES / "schedule-v3-guarantees.json")
    assert made.to_dict() == stored("schedule-v3-guarantees.json")
    assert made.requests[0].request.every_pair and physics.verify(made).met


def test_a_forecast_and_a_comparison_keep_their_form(cli):
    city = ROOT / "examples/city.csv", "--model", ROOT / "examples/models/city.toml", "--json"
    found = json.loads(cli("forecast", city[0], ROOT / "examples/tree.json", *city[1:])[1])
    assert_keeps_its_form(found, stored("forecast-v1.json"))
    ask = (
        "--request",
        "Lab",
        "Campus",
        "--min-fidelity",
        0.85,
        "--on-demand",
        "--algorithm",
        "halved",
    )
    then = stored("comparison-v2.json")
    del then["results"][0]["seconds"]
    assert_keeps_its_form(json.loads(cli("compare", *city, *ask)[1]), then)
