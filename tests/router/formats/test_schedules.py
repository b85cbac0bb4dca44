import json
import random
import warnings

import pytest

import router
from tests.support import FIXTURES, damage

FILE = FIXTURES / "schedule-v2.json"


def edited(change):
    document = json.loads(FILE.read_text())
    change(document, document["requests"][0]["routes"][0])
    return router.schedule_from_dict(document)


def test_a_schedule_comes_back_as_it_was(tmp_path):
    schedule = router.read_schedule(FILE)
    router.write_schedule(schedule, tmp_path / "again.json")
    assert router.read_schedule(tmp_path / "again.json") == schedule
    assert schedule.to_dict() == json.loads(FILE.read_text())
    router.audit(schedule)


def test_each_kind_of_file_is_named_where_the_other_is_wanted(tmp_path):
    with pytest.raises(router.PlanError, match="a plan for a time slot, not a schedule"):
        router.read_schedule(FIXTURES / "plan-v2.json")
    with pytest.raises(router.PlanError, match="a schedule, not a plan"):
        router.read_plan(FILE)
    with pytest.raises(router.FileError, match="a schedule, not a network"):
        router.read_network(FILE)
    with pytest.raises(router.PlanError, match="expected a Schedule, not Plan"):
        router.write_schedule(router.read_plan(FIXTURES / "plan-v2.json"), tmp_path / "x.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d, r: d.update(version=9), "its version is 9"),
        (lambda d, r: r.update(rate=-1), "at requests.0.routes.0.rate"),
        (lambda d, r: r.update(colour="red"), "colour"),
        (lambda d, r: r["tree"].update(cutoff=-1), "a cut-off must be above 0"),
        (lambda d, r: r["path"].reverse(), "has a tree along"),
        (lambda d, r: r.update(share=r["share"] / 2), "its phases give"),
        (lambda d, r: d["phases"].append({"share": 1.0, "routes": []}), "more than all the time"),
        (lambda d, r: d["phases"][0]["routes"].append(99), "names route 99"),
        (lambda d, r: d["links"].pop(0), "which the schedule lacks"),
    ],
)
def test_damage_is_named(change, cause):
    with pytest.raises(router.PlanError, match=cause):
        edited(change)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d, r: r.update(fidelity=r["fidelity"] + 0.001), "states fidelity"),
        (lambda d, r: r.update(rate=r["rate"] * 1.01, rate_error=0.5), "states rate"),
        (lambda d, r: r.update(time_95=r["time_95"] / 2), "states time_95"),
        (lambda d, r: r.update(key_rate=r["rate"]), "states key_rate"),
        (lambda d, r: d["requests"][0].update(min_fidelity=0.99), "does not clear its threshold"),
        (lambda d, r: d["model"]["nodes"]["Tower"].update(memory=1), "node Tower needs"),
    ],
)
@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
def test_audit_finds_a_false_statement(change, cause):
    with pytest.raises(router.AuditError, match=cause):
        router.audit(edited(change))


def test_audit_holds_the_links_against_the_network():
    graph = router.read_network(FIXTURES / "network-v3.json")
    router.audit(router.read_schedule(FILE), graph)
    graph.edges["Lab", "Tower"]["rate"] /= 2
    with pytest.raises(router.AuditError, match="link Lab - Tower differs"):
        router.audit(router.read_schedule(FILE), graph)


def test_no_damage_gives_a_traceback(write):
    refused = 0
    for seed in range(300):
        path = write("damaged.json", damage(FILE.read_bytes(), random.Random(seed)))
        try:
            with warnings.catch_warnings(action="ignore"):
                router.read_schedule(path).to_dict()
        except router.BellrouteError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize("key", ["delivered", "key_rate"])
@pytest.mark.parametrize(("place", "name"), [(None, "the file"), (0, "request 1")])
def test_an_edited_total_is_named_and_not_used(key, place, name):
    def change(document, _):
        (document if place is None else document["requests"][place])[key] = 1000

    with pytest.warns(router.BellrouteWarning, match=f"{name} states {key} 1000, but"):
        assert edited(change) == router.read_schedule(FILE)


def test_a_schedule_from_before_signal_times_says_why_it_gives_less(cli):
    old = FIXTURES / "schedule-v1.json"
    code, out, _ = cli("verify", old)
    assert code == 1 and "an earlier release planned it" in out and "again" in out
    with pytest.raises(router.AuditError, match="plan the schedule again"):
        router.audit(router.read_schedule(old))
