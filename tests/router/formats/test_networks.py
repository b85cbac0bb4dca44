import contextlib
import json
import random
import re
import zipfile

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings

import router
from tests import support
from tests.router.formats import samples

pytestmark = pytest.mark.filterwarnings("ignore::router.BellrouteWarning")


@pytest.mark.parametrize("name", samples.FILES)
@pytest.mark.parametrize("renamed", [None, "no-extension", "wrong.csv"])
def test_every_format_gives_the_same_network(write, name, renamed):
    graph = router.read_network(write(renamed or name, samples.FILES[name]))
    assert list(graph.edges) == [("Zürich", "B"), ("B", "007")]
    fidelities, capacities = (
        [value for *_, value in graph.edges(data=key)] for key in ("fidelity", "capacity")
    )
    assert fidelities == ([None, None] if name.startswith("sndlib") else [0.95, 0.8])
    assert capacities == ([None, None] if name.startswith(("s", "n.yaml")) else [10, 1200])
    if name in ("n.gml", "sequence.json", "n.yaml"):
        assert graph.edges["B", "007"]["length"] == 12.5
    if name in ("n.gml", "sndlib.txt", "sndlib.xml"):
        assert graph.nodes["Zürich"]["pos"] == (8.54, 47.37)
        assert graph.graph["geographic"]


@pytest.mark.parametrize("name", samples.FILES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=support.seeds)
def test_a_damaged_file_gives_a_network_or_our_own_error(write, name, seed):
    try:
        graph = router.read_network(
            write(name, support.damage(samples.FILES[name], random.Random(seed)))
        )
    except router.BellrouteError as error:
        assert name in str(error)
    else:
        assert type(graph) is nx.Graph
        with contextlib.suppress(router.BellrouteError):
            router.route(router.fill_links(graph, 0.9, 2, from_length="fidelity"), [])


def test_the_zoos_quirks_are_tidied_and_each_reported_once(write):
    labels = ["Gary", "Gary", "", "Gary_0", ""]
    links = [(0, 1), (0, 1), (0, 1), (2, 3), (3, 2), (4, 4), (2, 2), (1, 2), (1, 2)]
    text = "".join(f'node [ id {n} label "{label}" ]\n' for n, label in enumerate(labels))
    text += "".join(
        f"edge [ source {u} target {v} fidelity 0.{9 - n // 2} capacity 2 ]\n"
        for n, (u, v) in enumerate(links)
    )
    with pytest.warns(router.BellrouteWarning) as caught:
        graph = router.read_network(write("zoo.gml", f"graph [\n{text}]"))
    assert list(graph) == ["Gary_0_", "Gary_1", "node_2", "Gary_0", "node_4"]
    assert [(v["fidelity"], v["capacity"]) for *_, v in graph.edges(data=True)] == [
        (0.8, 6),
        (0.5, 4),
        (0.7, 4),
    ]
    assert [str(w.message).split()[:2] for w in caught] == [
        ["made", "4"],
        ["dropped", "2"],
        ["merged", "parallel"],
    ]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gml", "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 capacity 40 ] ]"),
        (
            "a.gml",
            "graph [ node [ id 0 ] node [ id 1 ] "
            'edge [ source 0 target 1 fidelity 1 capacity "40 Gb/s" ] ]',
        ),
        ("a.json", '{"links": [{"source": 0, "target": 1, "capacity": 40, "unit": "Gbps"}]}'),
        ("a.csv", "from,to,Capacity (Gb/s)\n0,1,40"),
        ("a.csv", "from,to,capacity_gbps\n0,1,40"),
    ],
)
def test_a_classical_capacity_is_not_a_number_of_pairs(write, name, text):
    with pytest.warns(router.BellrouteWarning, match="classical"):
        [(*_, values)] = router.read_network(write(name, text)).edges(data=True)
    assert "capacity" not in values


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml])
def test_what_networkx_writes_is_read_as_it_was(tmp_path, writer):
    graph = support.network(('say "hi" & <go>', "é", 0.9, 3), ("é", "#1 [x]", 1e-5, 0))
    writer(graph, tmp_path / "file")
    assert nx.utils.edges_equal(
        router.read_network(tmp_path / "file").edges(data=True), graph.edges(data=True)
    )


@pytest.mark.parametrize("suffix", [".json", ".graphml", ".csv"])
def test_a_written_network_comes_back(tmp_path, suffix):
    graph = support.network(("=1+1", '<b>,"', 0.75, 3), ("007", "=1+1", 0.9, 1000))
    graph.edges["007", "=1+1"].update(state=(0.9, 0.1 - 1e-7, 1e-7, 0.0), length=1.234)
    router.write_network(graph, tmp_path / f"n{suffix}")
    assert nx.utils.edges_equal(
        router.read_network(tmp_path / f"n{suffix}").edges(data=True), graph.edges(data=True)
    )
    assert not re.search("(^|,)=", (tmp_path / f"n{suffix}").read_text(), re.MULTILINE)


def test_a_typed_name_finds_its_node(write):
    graph = router.read_network(
        write(
            "n.json",
            json.dumps({"links": [{"source": 1, "target": 7}, {"source": "007", "target": "é"}]}),
        )
    )
    assert [router.find_node(graph, name) for name in ("1", "7", "007", "e\u0301")] == [
        1,
        7,
        "007",
        "é",
    ]


LAUGHS = "stacks: []\na0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph><node id="&a;"/></graph></graphml>',
            "entities",
        ),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><graphml>&a;</graphml>', "entities"),
        (LAUGHS, "expands to more than"),
        ("stacks: &a [*a]", "refers to itself"),
        ("stacks: !!python/object/apply:builtins.list []", "not valid YAML"),
        ("stacks: " + "[" * 100 + "]" * 100, "nested more than"),
        ("graph [ " + "a [ " * 100, "nested more than"),
        ("<graphml>" + "<a>" * 100, "nested more than"),
        ('{"links": ' + "[" * 100 + "]" * 100 + "}", "nested more than"),
        ('{"links": ' + "[" * 100_000, "nested more than"),
        ('{"links": [], "links": []}', "appears twice"),
        (
            '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}',
            "2, which is not among the nodes",
        ),
        ("from,to,fidelity,capacity\na,b,1,1e12", "past the limit"),
        ("", "empty"),
        ("from,to\n", "no nodes or links"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_unsafe_or_senseless_is_refused(write, text, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        router.read_network(write("file", text))


def test_the_limits_on_size(write, tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(router.limits.MAX_FILE_BYTES + 1)
    with pytest.raises(router.LimitError, match="512 MiB"):
        router.read_network(tmp_path / "huge.csv")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**21))
    monkeypatch.setattr("router.io.workbooks.MAX_FILE_BYTES", 2**20)
    with pytest.raises(router.LimitError, match="1 MiB"):
        router.read_network(tmp_path / "bomb.xlsx")
    with pytest.raises(router.LimitError, match="more than 2,000,000 lines"):
        router.read_network(write("n.csv", "from,to\n" + "a,b\n" * 2_000_100))
    monkeypatch.setattr("router.formats.topology.MAX_LINKS", 1)
    for name in samples.FILES.keys() - {"n.csv", "n.xlsx"}:
        with pytest.raises(router.LimitError, match="more than 1 links"):
            router.read_network(write(name, samples.FILES[name]))


@pytest.mark.parametrize(
    ("links", "right"),
    [
        ("{stack1: No, stack2: b, typ: perfect, cfg: null}", {"fidelity": 1}),
        ("{stack1: No, stack2: b, cfg: {length_A: 1_000, length_B: 2.}}", {"length": 1002}),
        ("{node_name1: No, node_name2: b, fidelity: 0.9}", {"fidelity": 0.9}),
    ],
)
def test_the_kinds_of_squidasm_link(write, links, right):
    key = "nodes" if "node_name" in links else "stacks"
    text = f"{key}: [{{name: No}}, {{name: b}}]\nlinks: [{links}]"
    assert router.read_network(write("config", text)).edges["No", "b"] == right


def test_a_qlan_file_gives_its_fidelities_outside_templates(write):
    document = {
        "memo_fidelity_orch": 0.8,
        "memo_fidelity_client": 0.9,
        "nodes": [{"name": "o", "type": "QlanOrchestratorNode"}, {"name": "a"}, {"name": "b"}],
        "qconnections": [{"node1": "o", "node2": "a"}, {"node1": "a", "node2": "b"}],
    }
    graph = router.read_network(write("n.json", json.dumps(document)))
    assert [fidelity for *_, fidelity in graph.edges(data="fidelity")] == [0.8, 0.9]


def test_topohub_names():
    graph = router.read_network("sndlib/janos-us-ca")
    assert graph.edges["Vancouver", "Calgary"] == {"length": 674.82}
    with pytest.raises(router.FileError, match="did you mean 'sndlib/janos-us-ca'"):
        router.read_network("sndlib/janos-usca")
