import os
from pathlib import Path

import nbformat
import pytest
from ipykernel.kernelspec import install
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_is_kept_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_notebook
def test_a_notebook_runs_anywhere_on_bundled_data(path, tmp_path, monkeypatch):
    # A kernel of this very Python, whichever others the machine has.
    install(prefix=str(tmp_path), kernel_name="under-test")
    monkeypatch.setenv("JUPYTER_PATH", os.fspath(tmp_path / "share/jupyter"))
    monkeypatch.delenv("GASOPT_DATA", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, kernel_name="under-test", timeout=600).execute(cwd=tmp_path)
    for cell in notebook.cells:
        if cell.cell_type == "code" and ".plot" in cell.source.splitlines()[-1]:
            pictures = [out for out in cell.outputs if "image/png" in out.get("data", {})]
            assert len(pictures) == 1, cell.source
