"""Files as users have them: what they state is used, or said to be unused."""

import io
import json
import random

import networkx as nx
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings

import router
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")
WARNING = router.BellrouteWarning


@pytest.fixture
def read(write):
    def read(content, name="network", **options):
        content = json.dumps(content) if isinstance(content, dict) else content
        return router.read_network(write(name, content), **options)

    return read


def only_link(graph):
    [(*_, values)] = graph.edges(data=True)
    return values


def links_of(graph):
    return {"".join(sorted(map(str, ends))) for ends in graph.edges}


STACKS = "stacks: [{name: a}, {name: b}]\nlinks: [{stack1: a, stack2: b, %s}]"
NETQASM = "nodes: [{name: a}, {name: b}]\nlinks: [{node_name1: a, node_name2: b, %s}]"


@pytest.mark.parametrize(
    ("text", "state"),
    [
        (STACKS % "typ: depolarise, cfg: {fidelity: 0.7}", (0.7, 0.1, 0.1, 0.1)),
        (NETQASM % "noise_type: Depolarise, fidelity: 0.6", (0.7, 0.1, 0.1, 0.1)),
        (NETQASM % "noise_type: DiscreteDepolarise, fidelity: 0.6", (0.7, 0.1, 0.1, 0.1)),
        (NETQASM % "noise_type: Bitflip, fidelity: 0.6", (0.6, 0, 0.4, 0)),
        (NETQASM % "noise_type: NoNoise, fidelity: 0.6", (1, 0, 0, 0)),
    ],
)
def test_a_link_that_says_what_its_pairs_are_is_routed_on_those(read, text, state):
    link = only_link(read(text))
    assert router.MODELS["paper"].raw_state(link["fidelity"], link.get("state")) == pytest.approx(
        state
    )


def test_what_is_unused_is_named_and_warned_of_if_it_bears_on_the_pairs(read, cli):
    with pytest.warns(WARNING, match="link 'visibility'") as caught:
        graph = read(STACKS % "typ: heralded, colour: red, cfg: {visibility: 0.9, length: 3}")
    assert len(caught) == 1 and "colour" not in str(caught[0].message)
    assert graph.graph["unused"].splitlines() == [
        "link 'typ'",
        "link 'colour'",
        "link 'visibility'",
    ]
    assert "not used: link 'typ', link 'colour'" in cli("inspect", "network")[1]
    with pytest.warns(WARNING, match="ignored the column 'owner'"):
        assert read("from,to,owner\na,b,c").graph["unused"] == "the column 'owner'"
    with pytest.raises(router.FileError, match="unknown noise_type 'Dephase'"):
        read(NETQASM % "noise_type: Dephase")


def test_sequence_links_keep_their_own_loss_and_a_silent_memory_has_its_default(read):
    nodes = [{"name": "a", "template": "t"}, {"name": "b"}, {"name": "m", "type": "BSMNode"}]
    arms = [
        {"node1": "a", "node2": "m", "distance": 10_000, "attenuation": 0.0004},
        {"source": "b", "destination": "m", "distance": 30_000, "attenuation": 0.0002},
    ]
    templates = {"t": {"Memory": {"fidelity": 0.97}}}
    graph = read({"templates": templates, "nodes": nodes, "qchannels": arms})
    link = only_link(router.fill_links(graph, from_length="both"))
    assert (link["fidelity"], link["length"], link["capacity"]) == (0.85, 40, 100)


def book(*rows, formats=(), hidden=()):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    if hidden:
        for row in hidden:
            workbook.active.append(row)
        workbook.active.sheet_state = "hidden"
        workbook.active = workbook.create_sheet("shown")
    for row in rows:
        workbook.active.append(row)
    for cell, form in formats:
        workbook.active[cell].number_format = form
    workbook.save(content)
    return content.getvalue()


HEADER = ["from", "to", "Fidelity (%)"]


@pytest.mark.parametrize(
    "content",
    [
        book(HEADER, ["a", "b", 0.92], formats=[("C2", "0.0%")]),
        book(HEADER, ["a", "b", 92], formats=[("C2", '0"%"')]),
        book(HEADER, ["a", "b", 92], hidden=[[*HEADER, "capacity"], ["a", "b", 50, 1]]),
        book([*HEADER, "note"], ["a", "b", 92, "=1/0"]),
    ],
    ids=["percent", "labelled", "hidden", "unused formula"],
)
def test_workbooks(read, content):
    assert only_link(read(content)) == {"fidelity": 0.92}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (book(HEADER, ["a", "b", "=90+2"]), "cell C2 has a formula but no stored value"),
        (book(HEADER, ["a", "b", 90], ["=B2", "=A2", "=C2"]), "cell A3 has a formula"),
        (book(HEADER, ["a", "b", "#N/A"]), "cell C2 holds the error #N/A"),
        ("from,to\na,b\n#REF!,b\n", "line 3: a cell holds the spreadsheet error #REF!"),
        ("from,to,length,rate\n,,km,Hz\na,b,1,2\n", "line 2: looks like a row of units"),
        ("from,to,capacity\na,b,1\nb,c,2\nTotal,,3\n", "line 4: looks like a row of totals"),
        ("from,to,capacity\na,b,1\nb,c,2\nSum,all,3\n", "line 4: looks like a row of totals"),
        ("pre,post,width\n0,1,4\n", "'pre', 'post', 'width'.*--columns source=NAME"),
        ("west,east\na,b\nb,c\n", "if there is no header, give --columns source=1,destination=2"),
        ("from,to,capacity (Hz)\na,b,3\n", "if it is a rate, give --columns"),
        ("3\n5\n0 1\n1 2\n", "the count is 5, but 2 links"),
        (",a,b,c\n,km,km,km\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "found no header"),
        (",a,b\nb,1,0\na,0,1\n", "not in the order of its columns"),
        ("a b {'fidelity': __import__('os')}\n", "line 1: expected two node names"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "xlsx",
)
def test_a_refusal_says_what_to_do(read, content, cause):
    with pytest.raises(router.FileError, match=cause):
        read(content)


def test_gml_ids_are_numbers_and_positions_may_be_text(read):
    nodes = 'node [ id +1 position "[4, 50]" ] node [ id 02 position "4 51" ]'
    graph = read(f"graph [ {nodes} edge [ source 1 target +2 ] ]")
    assert router.link_length(graph, 1, 2) == pytest.approx(111.2, abs=0.05)


@pytest.mark.parametrize(("kind", "capacity"), [(nx.MultiGraph, 9), (nx.MultiDiGraph, 4)])
@pytest.mark.parametrize("form", ["gml", "graphml", "json"])
def test_links_listed_both_ways_add_up_unless_they_are_directed(read, kind, capacity, form):
    directed = kind().is_directed()
    links = [(0, 1, 5), (1, 0, 4)]
    content = {
        "gml": f"graph [ directed {int(directed)} node [ id 0 ] node [ id 1 ] "
        + "".join(f"edge [ source {u} target {v} pairs_per_slot {n} ]" for u, v, n in links)
        + "]",
        "graphml": f'<graphml><graph edgedefault="{"un" * (not directed)}directed">'
        '<node id="0"/><node id="1"/>'
        + "".join(
            f'<edge source="{u}" target="{v}"><data key="pairs_per_slot">{n}</data></edge>'
            for u, v, n in links
        )
        + "</graph></graphml>",
        "json": {
            "directed": directed,
            "links": [{"source": u, "target": v, "capacity": n} for u, v, n in links],
        },
    }
    assert only_link(read(content[form])) == {"capacity": capacity}


@pytest.mark.parametrize("name", ["sndlib/newyork", "sndlib/india35"])
def test_topohubs_lengths_in_a_plane_are_not_kilometres(name):
    with pytest.warns(WARNING, match="not km"):
        graph = router.read_network(name)
    assert {router.link_length(graph, *ends) for ends in graph.edges} == {None}


TRIANGLE = {"01", "12", "02"}
PLAIN = {
    "edge list": "0 1\n1 2\n2 0\n",
    "commas and comments": "# a net\n% of three\n0,1\n1,2\n2,0\n",
    "counts above": "3\n3\n0\t1\t7\n1\t2\t7\n2\t0\t7\n",
    "counts in a line": "3 3\n0 1\n1 2\n2 0\n",
    "dicts": "0 1 {}\n1 2 {'weight': np.float64(2.0)}\n2 0 {}\n",
    "bare matrix": "0 1 1\n1 0 1\n1 1 0\n",
    "triangular matrix": "0,3,4\n0,0,5\n0,0,0\n",
    "labelled matrix": ";2;1;0\n2;;1;1\n1;1;;1\n0;1;1;\n",
    "titled matrix": "Three nodes,,\n0,1,1\n1,0,1\n1,1,0\n",
    "no corner": "0 1 2\n0 0 1 1\n1 1 0 1\n2 1 1 0\n",
    "indexed matrix": "0,0,1,1\n1,1,0,1\n2,1,1,0\n",
    "headed matrix": "0,1,2\n0,1,1\n1,0,1\n1,1,0\n",
    "workbook matrix": book([None, 0, 1, 2], [0, 0, 1, 1], [1, 1, 0, 1], [2, 1, 1, 0]),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_lists_and_matrices_without_a_header_guess_no_values(read, kind):
    graph = read(PLAIN[kind])
    assert links_of(graph) == TRIANGLE and not any(values for *_, values in graph.edges(data=True))


def test_nodes_whose_names_could_be_a_header(read):
    assert links_of(read("s t\nt u\nu v\nv w\n")) == {"st", "tu", "uv", "vw"}


def test_columns_say_what_a_table_holds(read, write):
    assert only_link(read("a b 7 0.9\n", columns={"capacity": 3, "fidelity": 4})) == {
        "fidelity": 0.9,
        "capacity": 7,
    }
    assert only_link(read(",a,b\na,1,0.9\nb,0.9,1\n", columns={"fidelity": "value"})) == {
        "fidelity": 0.9
    }
    names = {"source": "pre", "destination": "post", "length": "Span"}
    assert only_link(read("pre,post,span (m),distance\na,b,500,9\n", columns=names)) == {
        "length": 0.5
    }
    document = {"links": [{"source": 0, "target": 1, "width": 3}]}
    assert only_link(read(document, columns={"capacity": "width"})) == {"capacity": 3}
    with pytest.raises(router.OptionError, match="found no column 'wdth'"):
        read("from,to,width\na,b,1\n", columns={"capacity": "wdth"})
    path = write("r.csv", "from,to,want\na,b,4\n")
    assert router.read_requests(path, min_fidelity=0.9, columns={"pairs": "want"})[0].pairs == 4


def test_one_flag_names_the_columns_of_several_tables(cli, write):
    write("n.csv", "pre,post,fidelity,width\na,b,0.9,7\n")
    write("r.csv", "from,to,min_fidelity,want\na,b,0.8,4\n")
    words = "route", "n.csv", "--requests", "r.csv", "--json", "--columns"
    names = "source=pre,destination=post,capacity=width,pairs=want"
    assert json.loads(cli(*words, names)[1])["delivered"] == 4
    assert "weight=w: found no column" in cli(*words, f"{names},weight=w")[2]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


MAP = {
    "type": "FeatureCollection",
    "features": [
        feature("Point", [10, 0], name="a"),
        feature("Point", [10, 1], name="b"),
        feature("LineString", [[10, 0.001], [11, 0], [11, 1], [10, 1]], fidelity=0.9),
        feature("MultiLineString", [[[10, 1], [10, 2]], [[10, 3], [10, 2]]], to="c", length=222400),
    ],
}


def test_a_fibre_map_is_measured_along_its_lines(read):
    with pytest.warns(WARNING, match="implausible in km"):
        graph = read(MAP)
    assert graph.edges["a", "b"] == {"fidelity": 0.9, "length": pytest.approx(333.6, abs=0.1)}
    assert graph.edges["b", "c"] == {"length": pytest.approx(222.4, abs=0.1)}
    with pytest.raises(router.FileError, match="WGS 84"):
        read(feature("LineString", [[500_000, 4e6], [510_000, 4e6]]))


@pytest.mark.parametrize(("unit", "rate"), [("Hz", 3.2), ("kHz", 0.0032), ("mHz", 3200)])
def test_rates_need_a_slot_time(read, cli, unit, rate):
    graph = read(f"from,to,fidelity,Rate ({unit})\na,b,0.9,{rate}\n")
    plan = router.route(router.fill_links(graph, slot_time=2), [router.Request("a", "b", 0.8, 50)])
    assert plan.throughput == 6  # and the mean of min(6, Poisson(6.4)) is delivered
    assert plan.delivered == pytest.approx(5.201986) == 2 * plan.delivered_per_second
    assert router.plan_from_dict(plan.to_dict()).slot_time == 2
    ask = "route", "network", "--request", "a", "b", "--min-fidelity", 0.8, "--pairs", 50
    assert "give --slot-time" in cli(*ask)[2] and "give --slot-time" in cli("inspect", "network")[1]
    assert "--slot-time" in cli(*ask, "--capacity", 50)[2]
    assert "2.60 pairs a second" in cli(*ask, "--slot-time", 2)[1]


def test_a_table_just_past_the_line_limit_is_refused_before_it_is_parsed(read, monkeypatch):
    monkeypatch.setattr("router.io.sheets.MAX_LINKS", 100)
    with pytest.raises(router.LimitError):
        read("from,to\n" + '"\n' * 101)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(router.LimitError):
        read(book(*[["a", "b"]] * 200))


@pytest.mark.parametrize("text", [*PLAIN.values(), json.dumps(MAP)], ids=[*PLAIN, "map"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(seed=support.seeds)
def test_a_damaged_file_gives_a_network_or_our_own_error(read, text, seed):
    content = text if isinstance(text, bytes) else text.encode()
    try:
        assert read(support.damage(content, random.Random(seed)))
    except router.BellrouteError as error:
        assert "network: " in str(error)
