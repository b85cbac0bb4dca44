"""Algorithms for the sweep tests to name as module:function."""

import os
import time

import router


def slow(graph, requests, model):
    time.sleep(0.04)
    return router.route(graph, requests, model=model)


def overbooking(graph, requests, model):
    routes = router.route(graph, requests, model=model).requests
    return [[(r.path, r.rounds, [1000] * len(r.rounds)) for r in given.routes] for given in routes]


def raising(graph, requests, model):
    raise RuntimeError("two\nlines")


def dying(graph, requests, model):
    os._exit(1)


def direct(graph, demands, model):
    return [[{"link": [d.source, d.destination]}] for d in demands]


def direct_in_a_slot(graph, requests, model):
    return [[([r.source, r.destination], [0], [r.pairs])] for r in requests]


def direct_or_raising(graph, demands, model):
    if min(fidelity for *_, fidelity in graph.edges(data="fidelity")) < 0.9:
        raise RuntimeError("too hard")
    return direct(graph, demands, model)
