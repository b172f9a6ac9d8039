"""The package as a whole: what importing it does, and which way its imports point."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import climspline

SOURCE = Path(climspline.__file__).parent
LAYERS = [
    "kernels",
    "spatial",
    "terrain",
    "adaptive",
    "ssanova",
    "quality",
    "filling",
    "daily",
    "cf",
    "io",
    "datasets",
    "regions",
    "scheduling",
    "updating",
    "storage",
    "results",
    "maps",
    "api",
    "accessor",
    "cli",
]
ARRAYS_ONLY = LAYERS[: LAYERS.index("cf")]

IMPORT = """
import logging, os, sys, warnings
import numpy, xarray

def state():
    options = dict(xarray.get_options()), numpy.geterr(), numpy.get_printoptions()
    return options, list(warnings.filters), dict(os.environ), list(logging.root.handlers)

before, loaded = state(), set(sys.modules)
import climspline
assert state() == before
print(*sorted({name.split(".")[0] for name in set(sys.modules) - loaded} - sys.stdlib_module_names))
"""


def test_importing_changes_no_setting_and_loads_no_other_package():
    run = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True)
    assert run.stdout.split() == ["climspline"], run.stderr


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = [f"climspline.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    banned = tuple(above + (["xarray", "matplotlib", "cartopy"] if layer in ARRAYS_ONLY else []))
    files = [*(SOURCE / layer).rglob("*.py"), *SOURCE.glob(f"{layer}.py")]
    assert files
    assert not [(path.name, name) for path in files for name in imported(path) if name.startswith(banned)]


def test_no_imports_go_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    paths = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path for path in SOURCE.rglob("*.py")
    }
    # The package's front, and the accessor that it registers, hand out the top layers on first use.
    del paths["climspline.__init__"]
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    needs = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported(path)} & set(paths)
        for module, path in paths.items()
    }
    assert sum(map(len, needs.values())) > len(paths)
    graphlib.TopologicalSorter(needs).prepare()


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    names = [node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)]
    assert not {name for name in names if names.count(name) > 1}


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert not [name for name in climspline.__all__ if not hasattr(climspline, name) or name not in reference]
