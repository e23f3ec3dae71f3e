"""Run notebooks and store their outputs, small: `python notebooks/refresh.py [NOTEBOOK ...]`."""

from __future__ import annotations

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook after a run in an empty folder. An error in a cell is raised."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"timeout": 600, "record_timing": False, "coalesce_streams": True}
        return NotebookClient(
            notebook, resources={"metadata": {"path": folder}}, **options
        ).execute()


def _shrink(data: dict[str, str]) -> None:
    if "text/html" in data:
        del data["text/plain"]
    if "image/png" in data:
        image, smaller = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
            smaller, "png", optimize=True
        )
        data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        notebook = executed(path)
        for cell in notebook.cells:
            for output in cell.get("outputs", ()):
                _shrink(output.get("data", {}))
        nbformat.write(notebook, path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)
