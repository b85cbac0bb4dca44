"""Networks and requests that are easy to misread."""

import json

import pytest

import router
from router import BellrouteWarning

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
KM_PER_DEGREE = 111.195


@pytest.fixture
def links(write):
    def read(text, name="network", **options):
        graph = router.read_network(write(name, text), **options)
        return {(u, v): values for u, v, values in graph.edges(data=True)}

    return read


def fibre_map(*features):
    listed = [
        {
            "type": "Feature",
            "geometry": parts and {"type": "MultiLineString", "coordinates": parts},
            "properties": properties,
        }
        for parts, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def test_the_open_fibre_data_standard(links):
    def node(number, name):
        return {"id": f"n{number}", "name": name, "location": {"coordinates": [number, 0]}}

    spans = [
        ([[[0, 0], [1, 0]]], {"start": node(0, "Ash"), "end": node(1, "Oak"), "capacity": 4.9}),
        ([[[2, 0], [1, 0]]], {"start": {"id": "n1"}, "end": node(2, "Elm"), "fibreLength": 130}),
        (None, {"start": node(2, "Elm"), "end": node(4, "Yew")}),
    ]
    found = links(fibre_map(*spans))
    assert {ends: link["length"] for ends, link in found.items()} == pytest.approx(
        {("Ash", "Oak"): KM_PER_DEGREE, ("Oak", "Elm"): 130, ("Elm", "Yew"): 2 * KM_PER_DEGREE},
        rel=1e-4,
    )
    assert "capacity" not in found["Ash", "Oak"]


WEST, EAST = [[179, 0], [180, 0]], [[-180, 0], [-179, 0]]


@pytest.mark.parametrize(
    "features",
    [[[WEST, EAST]], [[EAST, WEST]], [[WEST, EAST[::-1]]], [[WEST], [EAST]]],
    ids=["in order", "out of order", "reversed", "two features"],
)
def test_a_line_cut_at_the_date_line_is_one_link(links, features):
    [link] = links(fibre_map(*((parts, {"name": "cable"}) for parts in features))).values()
    assert link["length"] == pytest.approx(2 * KM_PER_DEGREE, rel=1e-4)


@pytest.mark.parametrize(
    ("stated", "km"),
    [
        ({"length_miles": 100}, 160.9344),
        ({"miles": "100"}, 160.9344),
        ({"length": "100 mi"}, 160.9344),
        ({"length": 100, "length_unit": "miles"}, 160.9344),
        ({"length": 100, "units": "miles"}, 160.9344),
        ({"length": 120}, 120),
        ({"length": 70}, KM_PER_DEGREE),  # shorter than the line, so not km
    ],
)
def test_lengths_in_miles(links, stated, km):
    [link] = links(fibre_map(([[[0, 0], [1, 0]]], stated))).values()
    assert link["length"] == pytest.approx(km, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("A - B\nB - C\n", [("A", "B"), ("B", "C")]),
        ("A -> B 5\nB -> C 6\n", [("A", "B"), ("B", "C")]),
        ("New York -- Boston\n", [("New York", "Boston")]),
        ("Node 1 - Node 2\n", [("Node 1", "Node 2")]),
    ],
)
def test_a_dash_is_not_a_node(links, text, ends):
    assert list(links(text)) == ends


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.edgelist", "New York Boston {}\nBoston Los Angeles {}\n", "if names have spaces"),
        ("a.edgelist", "A B {}\nB Los Angeles {}\n", "line 2"),
        ("a.edgelist", "New York Boston\nBoston Los Angeles\n", "more than two words"),
        ("a.txt", "A[0]<-->QuantumChannel{cost=1;}<-->B[0]; F=0.9\n" * 2, "result file of QuISP"),
        ("a.txt", "x=1;y=2\ny=2;x=1\n", "not a node's name"),
        ("a.txt", "network N {\n  submodules:\n    a: QNode;\n}\n", "NED file.*source,destination"),
        ("a.txt", "from to capacity length\nA\t\t3\n", "tabs do not split it"),
    ],
)
def test_what_fits_no_kind_is_refused(links, name, text, cause):
    with pytest.raises(router.FileError, match=cause):
        links(text, name)


def test_a_capacity_of_millions_is_classical_unless_the_file_says_otherwise(links):
    with pytest.warns(BellrouteWarning, match="classical"):
        found = links("from,to,capacity\nA,B,4e10\nB,C,155\n")
    assert list(found.values()) == [{}, {}]
    for header, row in (("pairs_per_slot", ""), ("capacity,fidelity", ",0.9")):
        assert links(f"from,to,{header}\nA,B,4000000{row}\n")["A", "B"]["capacity"] == 4e6


@pytest.mark.parametrize(
    "cell", ["0.820(2)", "0.82 ± 0.01", "0,82+/-0,01", "82(1)%", "82% ± 1%", "8.2(1)e-1"]
)
def test_a_number_with_its_uncertainty(links, cell):
    with pytest.warns(BellrouteWarning, match="uncertainty"):
        assert links(f"from;to;fidelity\nA;B;{cell}\n")["A", "B"]["fidelity"] == pytest.approx(0.82)


def test_tabs_under_a_header_of_spaces(links):
    found = links("from  to  capacity\n\tA \t\t B\t 3\nB\tNew York\t4\n")
    assert found == {("A", "B"): {"capacity": 3}, ("B", "New York"): {"capacity": 4}}


def test_yaml_numbers_with_underscores_and_names_that_keep_theirs(links):
    text = "links:\n- {source: 1_2, target: b, capacity: 20_00_0, fidelity: 0.999_9}\n"
    assert links(text) == {("1_2", "b"): {"capacity": 20000, "fidelity": 0.9999}}


def test_max_in_a_table_of_requests(write):
    table = "from,to,fidelity,{}\nA,B,0.9,Max\nA,B,0.9,\n"
    requests = router.read_requests(write("r.csv", table.format("pairs")), pairs=2)
    demands = router.read_demands(write("d.csv", table.format("rate")), rate=2)
    assert [request.wants_all for request in requests] == [True, False]
    assert [demand.rate for demand in demands] == [None, 2]
