import runpy

import nbformat
import pytest
from builders import ROOT

REFRESH = runpy.run_path(ROOT / "notebooks" / "refresh.py")
each_notebook = pytest.mark.parametrize("path", REFRESH["NOTEBOOKS"], ids=lambda path: path.stem)


def assert_complete(notebook):
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        assert cell.execution_count, "run `make notebooks`"
        if ".plot" in cell.source.splitlines()[-1]:
            pictures = [out for out in cell.outputs if "image/png" in out.get("data", {})]
            assert len(pictures) == 1, cell.source


@each_notebook
def test_a_notebook_is_kept_with_small_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert_complete(notebook)
    assert path.stat().st_size < 300_000


@each_notebook
def test_a_notebook_runs_anywhere(path, request):
    if REFRESH["needs_gaslib"](path):
        request.getfixturevalue("gaslib")
    assert_complete(REFRESH["executed"](path))
