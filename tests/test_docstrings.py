"""Every public call explains itself, with an example that runs."""

import doctest
import inspect
import pkgutil
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from release.interface import CLASSES, MODULES

import climspline


def public_calls():
    """The functions of the public modules, and the methods of the classes in the reference."""
    calls = {}
    for path in (*MODULES, *CLASSES, "climspline.api.daily_fit.DailyFit"):
        owner = pkgutil.resolve_name(path)
        names = getattr(owner, "__all__", None) or [n for n in dir(owner) if n[0] != "_" or n == "__call__"]
        for name in names:
            if inspect.isfunction(call := getattr(owner, name)):
                calls.setdefault(call, f"{owner.__name__.rpartition('.')[2]}.{name}")
    return [pytest.param(call, id=name) for call, name in calls.items()]


@pytest.fixture(scope="module")
def namespace():
    """What an example may use without making it."""
    ds = climspline.datasets.load("colorado")
    fit = ds.thin(station=4).spline.fit("tas", season="JJA", period=(1961, 1990))
    days = climspline.datasets.load("simulated_days").thin(station=3)
    daily = days.spline.fit("tasmax", step="day", period=(2001, 2001))
    return {"climspline": climspline, "np": np, "xr": xr, "ds": ds, "fit": fit, "days": days, "daily": daily}


@pytest.mark.parametrize("call", public_calls())
def test_parameters_result_and_example_are_given(call):
    signature = inspect.signature(call)
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(call), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    headings = [line.partition(" :")[0] for line in sections.get("Parameters", "").splitlines()]
    described = {name for line in headings if line[:1].strip() for name in re.findall(r"\w+", line)}
    assert described >= set(signature.parameters) - {"self"}
    assert sections.get("Returns") or signature.return_annotation in (None, "None")
    assert ">>> " in sections.get("Examples", "")


@pytest.mark.parametrize("call", public_calls())
def test_example(call, namespace, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CLIMSPLINE_CACHE", str(tmp_path))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(call), namespace, call.__name__, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(example).failed
    plt.close("all")
    assert not failed
