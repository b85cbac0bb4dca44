import gc
import math
import os
import signal

import pytest
from hypothesis import settings

from bellroute.cli import main

# The same examples on every run. EXAMPLES=5000 searches far wider.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported."""
    gc.freeze()


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts background jobs deaf to Ctrl-C, which the tests and their children send."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def no_run_is_long(monkeypatch):
    """Whether shots warn of their duration would otherwise depend on the machine's speed."""
    for module in ("physics.on_demand.sampling", "physics.aer.sampling"):
        monkeypatch.setattr(f"{module}.WORTH_TELLING", math.inf)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder, and return its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return ended.value.code, *capsys.readouterr()

    return run
