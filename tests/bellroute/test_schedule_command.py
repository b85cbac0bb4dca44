import json

import pytest

from tests.support import FIXTURES

LINKS = "source,destination,fidelity,rate,length\nA,B,0.95,20,0\nB,C,0.95,15,0\n"
ASK = [
    "--model",
    "dejmps",
    "--set",
    "t2=0.02",
    "--set",
    "memory=2",
    "--request",
    "A",
    "C",
    "--min-fidelity",
]


def test_from_a_link_table_to_a_verified_file(cli, write):
    code, out, err = cli(
        "schedule", write("links.csv", LINKS), *ASK, 0.85, "--verify", "-o", "s.json"
    )
    assert (code, err) == (0, "")
    assert "swap at B: both at once" in out and "\n  link A - B" in out and "pass" in out
    assert cli("verify", "s.json", "--require-met")[0] == 0
    assert cli("verify", "s.json", "--set", "t2=0.019")[0] == 1
    code, out, _ = cli("verify", "s.json", "--shots", 500, "--trees")
    assert code == 0 and "worst 5% below" in out and "lost to it" in out
    sample = json.loads(cli("verify", "s.json", "--shots", 500, "--json")[1])["routes"][0]["sample"]
    assert sample["qubits"] == [1, 2, 1]


def test_what_json_prints_can_be_verified(cli, write):
    out = cli(
        "schedule", write("links.csv", LINKS), *ASK, 0.85, "--rate", 0.5, "--verify", "--json"
    )[1]
    assert json.loads(out)["verification"]["met"]
    assert json.loads(out)["requests"][0]["delivered"] == pytest.approx(0.5, rel=0.01)
    assert cli("verify", write("s.json", out), "--require-met")[0] == 0


def test_an_unmet_rate_is_a_result_unless_it_is_required(cli, write):
    words = "schedule", write("links.csv", LINKS), *ASK, 0.85, "--rate", 5
    assert [cli(*words, *more)[0] for more in ([], ["--require-met"])] == [0, 1]


def test_link_rate_serves_the_links_without_one(cli, write):
    links = write("links.csv", "source,destination,fidelity\nA,B,0.95\nB,C,0.95\n")
    code, _, err = cli("schedule", links, *ASK, 0.85)
    assert code == 2 and "--link-rate" in err
    made = json.loads(cli("schedule", links, *ASK, 0.85, "--link-rate", 30, "--json")[1])
    assert [link["rate"] for link in made["links"]] == [30, 30]


@pytest.mark.parametrize("flag", ["--rate", "--link-rate"])
@pytest.mark.parametrize("value", ["-1", "inf", "nan", "fast", "0", "1e999"])
def test_bad_rates(cli, write, flag, value):
    code, _, err = cli("schedule", write("links.csv", LINKS), *ASK, 0.85, flag, value)
    assert code == 2 and "rate" in err and err.count("\n") == 1


def test_each_regime_names_what_it_leaves_unused(cli, write):
    links = write(
        "links.csv", "source,destination,fidelity,rate,capacity,length\nA,C,0.95,20,3,1\n"
    )
    model = write(
        "m.toml", 'pairs = "werner"\nprotocol = "dejmps"\nt2 = 1\nswap_time = 0.1\ninterfaces = 1'
    )
    ask = links, "--model", model, "--request", "A", "C", "--min-fidelity", 0.9
    assert cli("schedule", *ask)[2].splitlines() == [
        "warning: the links' capacity is unused on demand, where a link makes one pair at a time"
    ]
    assert all(f"{key} is unused" in cli("route", *ask)[2] for key in ("interfaces", "swap_time"))
    assert cli("verify", FIXTURES / "schedule-v1.json", "--links")[0] == 2
