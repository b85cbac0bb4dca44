"""Files that could be misread in silence, or refused for no good reason."""

import io
import json
import zipfile

import pytest

import physics
import router

COUNTS = "{'XX': {'00': 90, '01': 10}, 'YY': {'01': 90, '00': 10}, 'ZZ': {'11': 90, '10': 10}}"


def feature(kind, coordinates, **properties):
    return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def fibre_map(write, *features):
    document = {"type": "FeatureCollection", "features": features}
    return router.read_network(write("map.geojson", json.dumps(document)))


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return content.getvalue()


@pytest.mark.parametrize("stated", [{}, {"length_km": 11}, {"length": 11}])
def test_a_link_is_no_shorter_than_the_distance(write, stated):
    points = feature("Point", [10, 50], name="A"), feature("Point", [10, 53], name="B")
    line = feature("LineString", [[10, 50], [10, 50.1]], source="A", target="B", **stated)
    with pytest.warns(router.BellrouteWarning) as said:
        graph = fibre_map(write, *points, line)
    assert graph.edges["A", "B"]["length"] == pytest.approx(3 * 111.195, rel=1e-4)
    assert any("333.6 km apart" in str(each.message) for each in said)


def test_points_may_share_a_name_and_a_line_takes_the_nearest(write):
    points = [feature("Point", [10, 50 + n], name=name) for n, name in enumerate("AMM")]
    line = feature("LineString", [[10, 50], [10, 52]], source="A", target="M", status="Proposed")
    with pytest.warns(router.BellrouteWarning) as said:
        graph = fibre_map(write, *points, line)
    assert list(graph) == ["A", "M_2", "M_3"] and list(graph.edges) == [("A", "M_3")]
    assert any("'Proposed' as built" in str(each.message) for each in said)


def test_a_network_without_links_is_not_ready(cli, write):
    _, out, err = cli("inspect", write("n.json", '{"nodes": ["A", "B"], "links": []}'))
    assert "missing for routing: links" in out and "no links" in err


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("processing_nodes: [{name: A}]\nhubs: [{name: west}]\n", "hubs are not read"),
        ("stacks: [{name: A}]\nrepeater_chains: [{lengths: [1]}]\n", "repeater_chains"),
        ('<?xml version="1.0"?>\n<kml xmlns="x"><Document/></kml>', "KML map.*ogr2ogr"),
        (zipped("doc.kml"), "KMZ"),
        (zipped("spans.SHP"), "zipped ESRI shapefile"),
        (b"\x00\x00\x27\x0a" + bytes(96), "ESRI shapefile"),
        ('{"networks": [{"nodes": [], "spans": []}]}', "Open Fibre Data Standard.*jsontogeojson"),
    ],
    ids=range(7),
)
def test_kinds_that_are_not_read_are_named(write, content, name):
    with pytest.raises(router.FileError, match=name):
        router.read_network(write("network.dat", content))


@pytest.mark.parametrize("header", ["loss", "loss_db", "Loss (dB)", "total loss [dB]"])
def test_a_links_whole_loss(write, header):
    graph = router.read_network(write("l.csv", f"source,destination,length,{header}\nA,B,50,3\n"))
    rate = router.fill_links(graph, from_length="rate").edges["A", "B"]["rate"]
    assert rate == pytest.approx(2000 * 0.01 * 10**-0.3)


def test_a_whole_loss_is_never_taken_for_one_by_the_km(write):
    file = write("l.csv", "source,destination,length,loss_db\nA,B,50,3\n")
    with pytest.raises(router.FileError, match="if it is a loss"):
        router.read_network(file, columns={"attenuation": "loss_db"})
    file = write("l.csv", "source,destination,loss (dB/km),loss (%)\nA,B,0.3,4\n")
    with pytest.warns(router.BellrouteWarning, match=r"ignored the column 'loss \(%\)'"):
        assert router.read_network(file).edges["A", "B"] == {"attenuation": 0.3}


def test_a_named_column_may_have_an_unknown_unit(write):
    file = write("l.csv", "source,destination,rate (heralds)\nA,B,40\n")
    with pytest.raises(router.FileError, match="unknown unit"):
        router.read_network(file)
    with pytest.warns(router.BellrouteWarning, match="are not converted"):
        assert router.read_network(file, columns={"rate": 3}).edges["A", "B"]["rate"] == 40


@pytest.mark.parametrize(
    "text",
    [
        COUNTS,
        f"counts = {COUNTS.replace('90', 'np.int64(90)')}",
        COUNTS.replace("{'0", "Counter({'0").replace("10}, ", "10}), "),
        COUNTS[1:-1].replace("}, ", "}\n").replace("'XX':", "XX"),
    ],
)
def test_counts_as_python_prints_them(write, text):
    [found] = physics.read_measurements(write("counts.txt", text), link=("A", "B"))
    assert found.fidelity == pytest.approx(0.85)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "Result(backend_name='aer', results=[ExperimentResult(shots=9)])",
            "printed Qiskit result",
        ),
        ("{'00': 474, '11': 471}", "do not say their basis"),
        ("{'XX': open('counts.txt')}", "cannot be read as counts"),
        ("{'XX': {'00': 1, '00': 2}}", "stands twice"),
        ("H1H2,V1V2,H2V1\n5,5,1\n", "tag the two sides differently"),
    ],
)
def test_printed_things_that_are_no_counts(write, text, cause):
    with pytest.raises(router.FileError, match=cause):
        physics.read_measurements(write("counts.txt", text), link=("A", "B"))


@pytest.mark.filterwarnings("ignore:.*drift")
@pytest.mark.parametrize("by_rows", [False, True])
def test_settings_tagged_by_digits(write, by_rows):
    counts = {
        f"{a}810{b}1310": 950 if a == b else 50 for two in ("HV", "DA") for a in two for b in two
    }
    cells = [["setting", "counts"], *counts.items()] if by_rows else [counts, counts.values()]
    file = write("c.csv", "".join(",".join(map(str, row)) + "\n" for row in cells))
    assert physics.read_measurements(file, link=("A", "B"))[0].fidelity == pytest.approx(0.9)
