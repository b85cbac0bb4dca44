"""`forecast`: a route's rate, fidelity and waiting time, with an estimate of their error."""

import itertools
from typing import Any

from router.algorithms.prepared import model_for
from router.errors import AuditError, listed, warn
from router.hardware.loading import ModelLike
from router.on_demand.combs import tied_steps
from router.on_demand.forecasts import Forecast
from router.on_demand.links import rated_link, warn_of_free_waits
from router.on_demand.operations import FormulaOperations
from router.on_demand.pipelines.stages import Pipeline
from router.on_demand.route_kinds import check_route_tree, kind_of, links_under, overbooked_nodes
from router.on_demand.trees import TimedTree
from router.on_demand.waiting import step_name
from router.plans.route import warn_of_doubts
from router.topology.graphs import Graph, check_graph
from router.topology.hardware import check_names


def forecast(graph: Graph, tree: Any, model: ModelLike | None = None) -> Forecast:
    """Work out the rate, the fidelity and the waiting time of a route on demand.

    A tree is computed numerically, without sampling. The cells of the time grid are halved until no
    part's rate changes by more than 0.1%, and no fidelity by more than 1e-4. The last change is the
    stated error, and the figures are extrapolated to cells of zero width. Where links herald after
    whole attempts, the errors can be five times as large.

    A pipeline is simulated event by event, with a fixed seed. Its errors are one standard error: at
    most 2% of the rate and 0.003 in fidelity, and usually 1% and 0.0005.

    Args:
        graph: The network. The tree's links need a `rate` in Hz, and a `fidelity` or a `state`.
        tree: A `TimedTree` or a `Pipeline`, or the dict of either.
        model: As for `route`. Swaps are always exact.

    Returns:
        The figures of the whole tree, and of each part.

    Raises:
        BellrouteError: On bad input, or if the figures do not converge within about a minute.

    References:
        The method is that of Brand, Coopmans and Elkouss (arXiv:1912.07688), and of Li, Coopmans
        and Elkouss (arXiv:2005.04946), who apply it to Werner states.

    >>> import networkx as nx, router
    >>> graph = nx.Graph()
    >>> graph.add_edge("A", "B", fidelity=0.95, rate=20, length=0)
    >>> graph.add_edge("B", "C", fidelity=0.95, rate=15, length=0)
    >>> tree = {"swap": [{"link": ["A", "B"]}, {"link": ["B", "C"]}], "cutoff": 0.002}
    >>> forecast(graph, tree, router.Model("werner", "dejmps", t2=0.02))
    <Forecast: 1.10 pairs a second of fidelity 0.8628>
    """
    graph, model, tree = check_graph(graph), model_for(graph, model).exact(), check_route_tree(tree)
    check_names(model, graph)
    links = {frozenset(hop): rated_link(graph, *hop) for hop in itertools.pairwise(tree.path)}
    warn_of_free_waits(links.values(), model)
    warn_of_doubts(links_under(tree, links))
    lacking = overbooked_nodes([tree], model)
    if lacking and isinstance(tree, Pipeline):  # a pipeline states its own numbers of qubits
        raise AuditError(f"this hardware cannot run the pipeline: {listed(lacking)}")
    if lacking:
        warn(f"this hardware cannot run the tree: {listed(lacking)}")
    operations = FormulaOperations(links, model)
    found = kind_of(tree).forecast(tree, operations)
    tied = next(tied_steps(tree, operations), None) if isinstance(tree, TimedTree) else None
    if tied:
        warn(
            f"the cut-off of {step_name(tied)} ends just when a pair can come; the forecast counts "
            "that pair as in time, but on a real clock it may be late; lengthen the cut-off a bit"
        )
    return found
