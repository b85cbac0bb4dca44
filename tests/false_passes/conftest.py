import pytest

import router
from router import Demand
from tests.false_passes.cases import DECAYING, LINE, TREE
from tests.on_demand import link


@pytest.fixture(scope="module")
def shared():
    """Return two demands that take turns on a link. The first has a deadline."""
    demands = [Demand(0, 2, 0.8, pairs=5, within=1.0), Demand(0, 1, 0.8)]
    return router.schedule(LINE, demands, DECAYING, algorithm=lambda *_: [[TREE], [link(0)]])
