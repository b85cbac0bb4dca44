"""Trees: their counts, their forms, and what is refused."""

import copy
import json
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import router
from router import Counts, Leaf, Purify, Request, Swap
from router.limits import MAX_ROUNDS, MAX_TREE_DEPTH
from router.operations.counts import least
from tests import support
from tests.support import line, plan_of, random_tree, seeds

AB, BC = {"link": [0, 1], "pairs": 8}, {"link": [1, 2], "pairs": 8}
NESTED = {"purify": [{"swap": [{"purify": [AB]}, BC]}]}


def one_slot(tree, graph, rng, swap_success):
    """Return the pairs of one slot, each as whether its bit is flipped.

    This knows no formula: a round on bit-flip pairs succeeds if the two agree.
    """
    if "link" in tree:
        fidelity = graph.edges[tree["link"]]["fidelity"]
        return [rng.random() > fidelity for _ in range(tree["pairs"])]
    parts = tree.get("swap") or tree["purify"]
    pools = [one_slot(part, graph, rng, swap_success) for part in parts]
    if "swap" in tree:
        groups = zip(*pools, strict=False)
        return [sum(g) % 2 == 1 for g in groups if all(rng.random() < swap_success for _ in g[1:])]
    kept, fresh = pools if len(pools) == 2 else (pools[0][::2], pools[0][1::2])
    return [a for a, b in zip(kept, fresh, strict=False) if a == b]


@pytest.mark.parametrize("seed", range(6))
def test_counts_agree_with_slots_that_really_pair_off_survivors(seed):
    rng, graph = random.Random(seed), line(0.85, 0.9, 0.8, capacity=100)
    trees = [random_tree([0, 1, 2, 3], rng) for _ in range(2)]
    model = router.Model("bit-flip", "parity", swap_success=0.9)
    given = router.route(graph, [Request(0, 3, 0.5, 3)], lambda *_: [trees], model).requests[0]
    slots = 4000
    seen = Counter(sum(len(one_slot(t, graph, rng, 0.9)) for t in trees) for _ in range(slots))
    for pairs, chance in given.counts.to_dict().items():
        assert abs(seen[pairs] / slots - chance) < 4 * math.sqrt(chance / slots) + 1 / slots
    met = sum(times for pairs, times in seen.items() if pairs >= 3) / slots
    assert given.chance_met == pytest.approx(met, abs=0.03)
    assert given.counts.mean == pytest.approx(given.delivered)


@pytest.mark.parametrize("pairs", [0, 1, 127, 128, 129, 1000, 10**6])
@pytest.mark.parametrize(("first", "second"), [(0.5, 0.7), (0.999, 0.001), (0.3, 0.9999)])
def test_thinning_twice_is_one_binomial(pairs, first, second):
    counts = Counts.exactly(pairs).thinned(first).thinned(second)
    right = stats.binom.pmf(list(counts.to_dict()), pairs, first * second)
    assert counts.chances == pytest.approx(right, abs=1e-12)
    assert counts.mean == pytest.approx(pairs * first * second, rel=1e-10)


def test_the_least_and_the_half_of_wide_counts():
    one, other = Counts.exactly(5001).thinned(0.6), Counts.exactly(4000).thinned(0.75)
    k = np.arange(5001)
    tails = stats.binom.sf(k, 5001, 0.6), stats.binom.sf(k, 4000, 0.75)
    assert least([one, other]).mean == pytest.approx(tails[0] @ tails[1], rel=1e-12)
    assert one.halved().mean == pytest.approx(tails[0][1::2].sum(), rel=1e-12)


def test_a_tiny_rate_is_exact():
    assert router.delivered([2, 3], [1e-30, 1e-20]) == pytest.approx(6e-50, rel=1e-9, abs=0)


def test_a_route_in_its_forms():
    plan = plan_of(NESTED, line(0.9, 0.9), "bit-flip")
    [route] = plan.routes
    assert route.tree == Purify((Swap((Purify((Leaf((0, 1), 8),)), Leaf((1, 2), 8))),))
    assert (str(route.tree), route.tree.to_dict(), route.cost) == ("P(P(8) | 8)", NESTED, 6)
    assert (route.rounds, route.attempts, plan.to_dict()["version"]) == (None, None, 2)
    parts = plan.parts_of(route)
    assert [(p.operation, p.depth) for p in parts] == [
        ("purify", 0),
        ("swap", 1),
        ("purify", 2),
        ("link", 3),
        ("link", 2),
    ]
    assert (parts[2].fidelity, parts[2].pairs) == pytest.approx((81 / 82, 4 * 0.82))
    assert plan_of(route.tree, line(0.9, 0.9), "bit-flip") == plan


def test_one_of_the_papers_trees_keeps_its_rounds_and_its_product_rule():
    plan = plan_of({"swap": [{"purify": [AB, AB]}, BC]}, line(0.9, 0.8, capacity=16), "paper")
    [route] = plan.routes
    assert (route.rounds, route.attempts, plan.to_dict()["version"]) == ((1, 0), (8, 8), 1)
    assert route.fidelity == pytest.approx(81 / 82 * 0.8)


@given(seeds, support.models)
def test_any_tree_comes_back_from_its_plan(seed, model):
    graph = line(0.99, 0.98, 0.99, capacity=100)
    plan = plan_of(random_tree([0, 1, 2, 3], random.Random(seed)), graph, model)
    router.audit(plan, graph)
    assert router.plan_from_dict(json.loads(json.dumps(plan.to_dict()))) == plan
    assert plan.load == support.load_of(plan.routes)


def test_the_deepest_pumping_is_saved_and_read(tmp_path):
    plan = plan_of(([0, 1, 2], [MAX_ROUNDS, 0], [1, 1]), line(0.99, 0.9, capacity=300), "paper")
    router.write_plan(plan, tmp_path / "plan.json")
    assert router.read_plan(tmp_path / "plan.json") == plan


def nested(depth):
    tree = AB
    for _ in range(depth):
        tree = {"purify": [tree]}
    return tree


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        ({"swap": [BC, AB]}, "do not meet: one ends at 2, and the next starts at 0"),
        ({"purify": [AB, BC]}, "same path, not 0 - 1 and 1 - 2"),
        ({"link": [0, 2], "pairs": 1}, "link 0 - 2"),
        (AB, "does not run from 0 to 2"),
        ({"swap": [AB, {"link": [1, 0], "pairs": 1}, AB, BC]}, "visits a node twice"),
        ({"swap": [AB, {"purify": [BC, BC]}]}, "overbooked"),
        ({"swap": [AB]}, "two or more inputs"),
        ({"purify": [AB, AB, AB]}, "one or two inputs"),
        ({"purify": AB}, "must be a list"),
        ({"swap": [AB, BC], "purify": [AB]}, "must have either the key"),
        ({"swap": [AB, 7]}, "must have either the key"),
        ({"swap": [AB, BC | {"pairs": 1.5}]}, "whole number"),
        ({"swap": [AB, BC | {"link": [1]}]}, "two nodes"),
        (nested(MAX_TREE_DEPTH), f"past {MAX_TREE_DEPTH} levels"),
    ],
)
def test_a_malformed_tree_is_refused_from_an_algorithm_and_from_a_file(tree, cause):
    with pytest.raises(router.BellrouteError, match=cause):
        plan_of(tree, line(0.9, 0.9))
    document = plan_of(NESTED, line(0.9, 0.9)).to_dict()
    document["requests"][0]["routes"][0]["tree"] = tree
    with pytest.raises(router.BellrouteError, match=cause):
        router.plan_from_dict(document)


def test_a_tree_that_holds_itself_is_refused():
    tree = {"purify": []}
    tree["purify"] += [tree, tree]
    with pytest.raises(router.LimitError, match="levels"):
        plan_of(tree, line(0.9))


@pytest.mark.filterwarnings("ignore:route 1 states throughput")
def test_a_file_whose_tree_and_rounds_differ():
    document = router.route(line(0.9, 0.9), [Request(0, 2, 0.9)]).to_dict()
    edited = copy.deepcopy(document)
    edited["requests"][0]["routes"][0]["rounds"] = [0, 0]
    with pytest.warns(router.BellrouteWarning, match="ignored the tree|its tree gives"):
        assert router.plan_from_dict(edited).routes[0].rounds == (0, 0)
    document["requests"][0]["routes"][0]["tree"] = NESTED
    for each in (document, edited | {"version": 2}):
        with pytest.raises(router.PlanError, match="differs from its rounds"):
            router.plan_from_dict(each)
