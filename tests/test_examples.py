"""Every recipe, the notebook and every `python` block of the README and the manual runs."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
RECIPES = sorted([*ROOT.glob("recipes/*.py"), *ROOT.glob("tests/release/recipes/*.py")])
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 20)
    yield
    plt.close("all")


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda path: path.stem)
def test_recipe(recipe, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [str(recipe), "--out", "results"])
    runpy.run_path(str(recipe), run_name="__main__")
    sizes = [path.stat().st_size for path in (tmp_path / "results").iterdir()]
    assert sizes and min(sizes) > 100


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page):
    names = {}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), names)
    assert "climspline" in names, "a reader could not run this page: it never imports the package"


def test_notebook(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "recipes" / "tutorial.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 6
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
