"""The hardware, the network and the tree that these tests share."""

from tests.on_demand import chain, link, swap, werner

DECAYING = werner(t2=0.1)
LINE = chain([100, 120], km=10)
TREE = swap(link(0), link(1), 0.01)
