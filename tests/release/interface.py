"""A description of the public interface, as plain data that can be stored and compared."""

import inspect
import pkgutil

import click
import numpy as np
import synthetic
import xarray as xr

import climspline
from climspline import adaptive, cli

MODULES = ("climspline", "climspline.adaptive", "climspline.datasets")
# The paths that the releases' reference pages print, and the kind of object that each stands for.
CLASSES = {
    "climspline.accessor.DatasetAccessor": "ds.spline",
    "climspline.accessor.DataArrayAccessor": "da.spline",
    "climspline.Fit": "fit",
    "climspline.results.ensemble.Ensemble": "ensemble",
    "climspline.maps.fit_plots.FitPlots": "fit.plot",
    "climspline.api.surface.Surface": "surface",
    "climspline.api.regression.Regression": "regression",
    "climspline.adaptive.Curve": "curve",
    "climspline.adaptive.CovariateModel": "additive",
    "climspline.datasets.Entry": "entry",
}


def returned_objects():
    """One of each kind of object that a public call returns."""
    ds, x = synthetic.stations(count=12, years=5), np.linspace(0, 1, 30)
    fit, y = ds.spline.fit("tas"), np.sin(5 * x) + 0.1 * np.cos(90 * x)
    return {
        "ds.spline": ds.spline,
        "da.spline": ds.tas.spline,
        "fit": fit,
        "ensemble": fit.sample(2, seed=0),
        "fit.plot": fit.plot,
        "surface": ds.mean("time").spline.surface("tas"),
        "regression": xr.Dataset({"x": ("case", x), "y": ("case", y)}).spline.regress("y", "x"),
        "curve": adaptive.fit_smoothing(x, y),
        "additive": adaptive.fit_additive(x[:, None], y),
        "polymars": adaptive.fit_polymars(x[:, None], y),
        "entry": climspline.datasets.catalog()["colorado"],
    }


def parameters(call):
    """The name, kind and default of each parameter, in order."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(call).parameters.values()
    ]


def _members(owner, names):
    """Calls with their parameters, exceptions with their bases, and None for anything else."""
    for name in names:
        static = inspect.getattr_static(owner, name, None)
        # A property is not evaluated, since some of them cost a solve.
        member = static if hasattr(static, "__get__") and not callable(static) else getattr(owner, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield name, {"parameters": parameters(member)}
        elif inspect.isclass(member) and issubclass(member, Exception):
            yield name, {"bases": [base.__name__ for base in member.__mro__]}
        else:
            yield name, {}


def _commands(command, path):
    for position, each in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        yield f"{path} <{position}>", {"nargs": each.nargs, "required": each.required}
    for each in (p for p in command.params if isinstance(p, click.Option)):
        default = each.default if isinstance(each.default, str | int | float) else None
        default = None if default is False else default  # click 8.2's word for a flag that is not set
        facts = {"is_flag": each.is_flag, "multiple": each.multiple, "nargs": each.nargs, "default": default}
        facts |= {"required": each.required, "choices": sorted(getattr(each.type, "choices", ()))}
        yield from ((f"{path} {flag}", facts) for flag in (*each.opts, *each.secondary_opts))
    yield path, {}
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{path} {name}")


def describe(objects):
    """Every public name, command and flag, with the facts about it that a program may lean on."""
    found = dict(_commands(cli.main, "$ climspline"))
    for path in MODULES:
        module = pkgutil.resolve_name(path)
        found |= {f"{path}.{name}": facts for name, facts in _members(module, module.__all__)}
    for kind, each in objects.items():
        names = [name for name in dir(each) if name[0] != "_" or name in ("__call__", "__len__")]
        found |= {f"{kind}.{name}": facts for name, facts in _members(each, names)}
    return found | {f"data set {name}": {} for name in climspline.datasets.catalog()}
