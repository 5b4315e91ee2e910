import gc
import os
from pathlib import Path

import pytest

# Tests run side by side, and small sparse problems gain nothing from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As in the command. Each full collection would walk the models that fixtures keep.
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def gaslib():
    """The folder with the GasLib networks."""
    folder = Path(os.environ.get("GASOPT_DATA", ""))
    if not (folder / "GasLib-134").is_dir():
        pytest.skip("GasLib is not bundled: point GASOPT_DATA at a folder that holds it")
    return folder


@pytest.fixture
def brief_search(monkeypatch):
    """The search over time takes every step, but spends few trials on the last percent of cost."""
    monkeypatch.setattr("gasopt._switching.over_time.tuning.MOST_NODES", 4)
    monkeypatch.setattr("gasopt._switching.over_time.tuning.IMPROVEMENTS", (2, 2))


def pytest_collection_modifyitems(items):
    """The notebooks take longest, and at the end would leave the other cores idle."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")
