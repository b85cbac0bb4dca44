"""Modes for the links that state none."""

import json

import networkx as nx
import pytest

import router


def test_modes_fill_only_links_without_and_count_in_a_slot():
    graph = nx.path_graph(3)
    graph.edges[0, 1]["modes"] = 2
    filled = router.fill_links(graph, 0.9, rate=10, modes=5, slot_time=1)
    assert [capacity for *_, capacity in filled.edges(data="capacity")] == [20, 50]
    with pytest.raises(router.BellrouteError, match="modes"):
        router.fill_links(graph, modes=0)


def test_a_chain_can_be_multiplexed(cli):
    found = json.loads(cli("inspect", "chain:2,100", "--links", "--link-modes", 100, "--json")[1])
    assert [link["modes"] for link in found["link_list"]] == [100, 100]


def test_unused_modes_are_said_to_be(cli, write):
    assert "is unused" in cli("inspect", "chain:1,1", "--capacity", 5, "--link-modes", 2)[2]
    own = write("links.csv", "source,destination,rate,modes\nA,B,10,3\n")
    assert "changes nothing" in cli("inspect", own, "--link-modes", 2)[2]
