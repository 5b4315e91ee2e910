"""Runs the notebooks, and saves them with small outputs: `make notebooks`."""

import base64
import io
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import nbformat
from ipykernel.kernelspec import install
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
COLOURS = 128  # of a picture, which makes it a third of the size


def needs_gaslib(path):
    return nbformat.read(path, as_version=4).metadata.get("needs_gaslib", False)


def executed(path):
    """Run in an empty folder, by a kernel of this very Python. GasLib is there only if needed."""
    notebook = nbformat.read(path, as_version=4)
    data = os.path.abspath(os.environ["GASOPT_DATA"]) if needs_gaslib(path) else ""
    with TemporaryDirectory() as folder:
        install(prefix=folder, kernel_name="gasopt")
        with patch.dict(os.environ, JUPYTER_PATH=f"{folder}/share/jupyter", GASOPT_DATA=data):
            client = NotebookClient(notebook, kernel_name="gasopt", timeout=600)
            client.execute(cwd=folder)
    return notebook


def refresh(path):
    notebook = executed(path)
    notebook.metadata = nbformat.read(path, as_version=4).metadata
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":  # without the progress lines
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    data["image/png"] = smaller(data["image/png"])
    nbformat.write(notebook, path)


def smaller(encoded):
    picture, content = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    picture.convert("RGB").quantize(COLOURS).save(content, "png", optimize=True)
    return base64.b64encode(content.getvalue()).decode()


if __name__ == "__main__":
    for path in sys.argv[1:] or NOTEBOOKS:
        refresh(path)
