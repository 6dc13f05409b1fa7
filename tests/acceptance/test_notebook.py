"""The notebook runs in a Jupyter kernel, and shows its pictures inline."""

import re

import nbformat
from nbclient import NotebookClient

from helpers.cases import ROOT


def test_the_notebook_shows_what_it_says(tmp_path):
    notebook = nbformat.read(ROOT / "demos" / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    pictures = [sum("image/png" in each.get("data", ()) for each in cell) for cell in cells]
    assert pictures == [1, 1, 0, 1]
    sweep = "".join(each.get("text", "") for each in cells[-1])
    assert set(re.findall(r"(\d+) iterations", sweep)) in ({"2"}, {"3"}, {"2", "3"})
    assert list(tmp_path.iterdir()) == []
