"""What the length of a time slot does to a plan's routes.

A link with a rate makes its pairs at random during the slot, so their number is random, and they
decay until the slot ends, as `ageing` says. A route whose steps take longer than a slot is too
late.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from router.errors import counted, warn
from router.hardware.models import Model
from router.operations.execution import Made, RawLink, RawLinks
from router.operations.prediction import predict
from router.operations.trees import Leaf, Tree
from router.operations.yields import P, Yield
from router.plans.route import Link, Links, Route, raw_links
from router.topology.graphs import Node

# If waiting for the slot's end costs a link this much fidelity, the user is told of `schedule`.
COSTLY = 0.01


@dataclass(frozen=True)
class Slot:
    """A plan's time slot.

    Attributes:
        seconds: Its length, or None if that is not known.
        links: The plan's links.
        load: The raw pairs that all of the plan's routes book on each.
    """

    seconds: float | None
    links: Links
    load: Counter[frozenset[Node]]

    @classmethod
    def of(cls, seconds: float | None, links: Links, trees: Iterable[Tree]) -> "Slot":
        """Return the slot in which these trees run."""
        load: Counter[frozenset[Node]] = Counter()
        if seconds:
            for tree in trees:
                load.update(tree.load)
        return cls(seconds, links, load)

    @property
    def facts(self) -> tuple[bool, bool]:
        """Whether it has a length, and whether pairs then come at random in it."""
        has_rates = any(link.rate is not None for link in self.links.values())
        return bool(self.seconds), bool(self.seconds) and has_rates

    def raw_links(self, model: Model) -> RawLinks:
        """Return the function that gives what a tree needs to know of each link."""
        return raw_links(self.links, model, self.seconds, self.load)

    def yield_of(self, made: Sequence[Made[P]]) -> Yield:
        """Return a tree's yield. A link's attempts are shared among its leaves by their pairs."""
        if not self.seconds:
            return Yield.of(made)
        arrivals: list[float | None] = []
        for part in (each.part for each in made):
            arrivals.append(None)
            if not isinstance(part, Leaf):
                continue
            link = self.links[frozenset(part.ends)]
            if link.rate is not None:
                in_all = link.rate * link.modes * self.seconds
                arrivals[-1] = in_all * part.pairs / self.load[link.ends]
        return Yield.of(made, arrivals)

    def is_late(self, tree: Tree, model: Model) -> bool:
        """Tell whether a tree's steps take longer than the slot, whatever the model's timing."""
        if not self.seconds:
            return False
        return (
            predict(tree, self.raw_links(model), model.with_clock_timing)[-1].ready > self.seconds
        )

    def settle(self, route: Route, model: Model) -> Route:
        """Return a route with the figures that it has in this slot."""
        if not self.seconds:
            return route
        found = Route.from_tree(route.tree, self.links, model, self.seconds, self.load)
        tree_yield = self.yield_of(predict(route.tree, self.raw_links(model), model))
        is_late = self.is_late(route.tree, model)
        return dataclasses.replace(found, tree_yield=tree_yield, is_late=is_late)


def warn_of_slot(links: Iterable[Link], model: Model, seconds: float | None, late: int) -> None:
    """Warn of late routes, of rates that go unused, and of much decay before the slot ends."""
    rated = [link for link in links if link.rate is not None]
    if not seconds:
        if rated:
            warn(f"the rate of {counted(len(rated), 'link')} is unused without --slot-time")
        return
    if late:
        warn(
            f"the pairs of {counted(late, 'route')} are ready only after the slot of "
            f"{seconds:g} s has ended, so they are not counted"
        )
    _warn_of_modes_past_memory(rated, model)
    if not model.decays:
        return
    for link in rated:
        ends = link.source, link.destination
        aged = RawLink.of(ends, vars(link), model, seconds).aged_state(ends, model)[0]
        if aged < link.fidelity - COSTLY:
            warn(
                f"waiting for the slot's end lowers the fidelity of link {link.source} - "
                f"{link.destination} from {link.fidelity:.4g} to {aged:.4f}; `schedule` uses "
                "pairs as they come, and many at once with --pipeline"
            )
            return


def _warn_of_modes_past_memory(links: Iterable[Link], model: Model) -> None:
    """Warn of a node whose links run more attempts at once than it has qubits."""
    modes: Counter[Node] = Counter()
    for link in links:
        modes.update(dict.fromkeys((link.source, link.destination), link.modes))
    for node, count in modes.items():
        memory = model.node(node).memory
        if memory is not None and count > memory:
            warn(
                f"the links of node {node} have {count} modes, but it has "
                f"{counted(memory, 'qubit')}; the plan counts every mode, "
                "as if an attempt needed no qubit"
            )
            return
