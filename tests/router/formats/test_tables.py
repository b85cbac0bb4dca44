import datetime
import random

import pytest
from hypothesis import HealthCheck, given, settings

import router
from router import Request
from tests import support
from tests.router.formats.samples import CSV, workbook

RIGHT = [
    ("Zürich", "B", {"fidelity": 0.95, "capacity": 10}),
    ("B", "007", {"fidelity": 0.8, "capacity": 1200}),
]
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")

AS_PEOPLE_SAVE_THEM = {
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "old line ends": CSV.replace("\n", "\r"),
    "decomposed accent": CSV.replace("ü", "u\u0308"),
    "contain the separator": SEMICOLONS,
    "thousands point": SEMICOLONS.replace("1200", "1.200"),
    "thousands comma": CSV.replace("1200", '"1,200"'),
    "thousands space": CSV.replace("1200", "1\u202f200"),
    "three decimals": CSV.replace(",10", ",10.000"),
    "spaces": CSV.replace(",", "   "),
    "title": "sep=,\nLinks from A to B,,,\n\n"
    + CSV.replace("\nB", "\n,,,\n\n# a note, of two cells\nB"),
    "synonyms": CSV.replace("source,destination,fidelity", " SRC , Target ,FIDELITY "),
    "percent": CSV.replace("0.95", "95%").replace(",10", ",10.0"),
    "percent header": CSV.replace("fidelity", "Fidelity (%)")
    .replace("0.95", "95")
    .replace("0.8", "80"),
    "extra columns": "".join(
        f'x,{line},"a,\nb"\n' if n else f"id,{line},note\n"
        for n, line in enumerate(CSV.splitlines())
    ),
    "repeated header": CSV.replace("\nB", "\n" + CSV.splitlines()[0] + "\nB"),
}


@pytest.mark.filterwarnings("ignore:ignored the columns .id., .note.")
@pytest.mark.parametrize("kind", AS_PEOPLE_SAVE_THEM)
def test_a_table_as_people_save_it_gives_the_clean_result(write, kind):
    assert (
        list(router.read_network(write("t.csv", AS_PEOPLE_SAVE_THEM[kind])).edges(data=True))
        == RIGHT
    )


def test_a_code_page_is_never_guessed_silently(write):
    with pytest.warns(router.BellrouteWarning, match="line 2 .*Windows-1252.*Zürich"):
        assert (
            list(router.read_network(write("t.csv", CSV.encode("cp1252"))).edges(data=True))
            == RIGHT
        )
    assert "Łódź" in router.read_network(
        write("t.csv", "from,to\nŁódź,B".encode("cp1250")), encoding="cp1250"
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.replace("0.8", "0,8"), "line 3: has 5 cells under a header of 4"),
        ("from,to,fidelity,capacity,\na,b,0,9,10", "line 2: has 5 cells under a header of 4"),
        (CSV.replace("0.8", "80"), "line 3: .*fidelity must be a number from 0 to 1, not 80"),
        (CSV.replace("0.8", "NaN"), "line 3: fidelity must be a number, not 'NaN'"),
        (CSV.replace("1200", "2.5"), "line 3: .*whole number"),
        (CSV.replace("007", ""), "line 3: the destination is missing"),
        (CSV.replace("Zürich,B", 'Zürich,"B'), "line 2: a quote is opened and not closed"),
        (
            "from;to;capacity\na;b;1,200\n",
            "line 2: capacity '1,200' could have a decimal mark or a thousands",
        ),
        (CSV.encode().replace(b"007", b"\xe9"), "line 3: not UTF-8 text"),
        (
            "source,from,to\na,b,c\n",
            "line 1: the columns 'source' and 'from' could both be the source",
        ),
        ("from,to,length (ft)\na,b,3\n", "line 1: unknown unit"),
        (
            "title\nsource,fidelity\na,0.9\n",
            "line 2: found no header with a column for destination",
        ),
        (
            workbook(["from", "to"], ["a", datetime.date(2020, 3, 1)]),
            "line 2: the destination is the datetime",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_ambiguous_table_names_the_file_the_line_and_the_cause(write, content, cause):
    with pytest.raises(router.BellrouteError, match=f"t.csv: {cause}"):
        router.read_network(write("t.csv", content))


def test_names_that_look_alike(write):
    with pytest.warns(router.BellrouteWarning, match="'New York' and 'new york' are taken as two"):
        graph = router.read_network(
            write("t.csv", "from,to\nNew York,a\nNew\xa0York,b\nnew york,c")
        )
    assert graph.degree("New York") == 2


def test_a_misspelt_column_is_reported(write):
    with pytest.warns(router.BellrouteWarning, match="'fidelty'; did you mean 'fidelity'"):
        router.read_network(write("t.csv", CSV.replace("fidelity", "fidelty")))


def test_a_row_that_may_be_commented_out_is_reported(write):
    with pytest.warns(router.BellrouteWarning, match="line 3 starts with #"):
        graph = router.read_network(write("t.csv", "from,to\n# a,b\n#1,c"))
    assert list(graph) == ["#1", "c"]


def test_lengths_are_turned_into_kilometres(write):
    graph = router.read_network(write("t.csv", "from,to,Distance [m]\na,b,2500\n"))
    assert graph.edges["a", "b"] == {"length": 2.5}


REQUESTS = "From;To;Min. fidelity;Pairs;Weight\n0;2;90%;3;2,5\n2;1;;;\n"


def test_a_request_table(write):
    path, graph = write("r.csv", REQUESTS), support.line(0.9, 0.9)
    assert router.read_requests(path, graph, min_fidelity=0.7, pairs=1) == [
        Request(0, 2, 0.9, 3, 2.5),
        Request(2, 1, 0.7, 1),
    ]
    with pytest.raises(router.RequestError, match=r"r\.csv: line 3: no min_fidelity"):
        router.read_requests(path)
    with pytest.raises(router.UnknownNodeError, match=r"r\.csv: line 2: unknown node '2'"):
        router.read_requests(path, support.line(0.9))


@pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=support.seeds)
def test_a_damaged_request_table_gives_requests_or_our_own_error(write, seed):
    path = write("r.csv", support.damage(REQUESTS.encode(), random.Random(seed)))
    try:
        assert router.read_requests(path, min_fidelity=0.7, pairs=1)
    except router.BellrouteError as error:
        assert "r.csv" in str(error)
