"""Curves along one dimension of a DataArray, for every position on the others."""

from __future__ import annotations

import threading
import uuid
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climspline import adaptive
from climspline.adaptive.curve import TooShortError, normal_quantile, require_derivative
from climspline.api.options import estimator, option_attrs
from climspline.arrays import Floats
from climspline.cf.abscissa import Abscissa, as_floats, described, find_abscissa
from climspline.cf.missing.codes import without_sentinels
from climspline.errors import DataWarning, require_choice
from climspline.progress import progress

METHODS = ("smoothing", "has", "sars", "local_penalty", "stepwise")
_SCALARS = ("df", "noise", "autocorrelation")
_LARGEST_CHUNK = 2**27  # Bytes, as in dask's own default

# The calls that have warned of short series. Chunks are fitted apart, perhaps from copies of their task.
_warned: set[str] = set()
_warned_lock = threading.Lock()


def smooth(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    method: str = "smoothing",
    derivative: int = 0,
    at: Any = None,
    full: bool = False,
    level: float | None = 0.95,
    **options: Any,
) -> xr.DataArray | xr.Dataset:
    """See ``da.spline.smooth``."""
    require_choice("method", method, METHODS)
    require_derivative(derivative)
    if level is not None:
        normal_quantile(level)
    fit = estimator(method, options)
    # Estimators check their options first, so an empty series shows mistakes now and not at compute time.
    with suppress(TooShortError):
        fit(np.empty(0), np.empty(0), **options)

    abscissa = find_abscissa(da, dim)
    target = abscissa if at is None else abscissa.at(at)
    clean = partial(without_sentinels, name=str(da.name), encoding=da.encoding)
    job = _Job(fit, options, clean, abscissa.values, target.values, derivative, abscissa.step, full, level)
    values = _whole_series(as_floats(da), abscissa.dim)
    along = [[] if name in _SCALARS else ["__knot" if name == "knots" else "__at"] for name in job.outputs]
    arrays = xr.apply_ufunc(
        job,
        values,
        input_core_dims=[[abscissa.dim]],
        output_core_dims=along,
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {"__at": job.at.size, **({"__knot": job.x.size} if full else {})}
        },
        output_dtypes=[float] * len(along),
    )
    variables = dict(zip(job.outputs, arrays if full else [arrays], strict=True))
    recorded = option_attrs(method=method, derivative=derivative, along=str(abscissa.name), **options)
    result = _labelled(variables, da, abscissa, target, derivative, level)
    if target.is_point:
        result = result.squeeze(target.dim)
    result["curve"].attrs.update(recorded)
    return result.assign_attrs(recorded) if full else result["curve"].rename(da.name)


@dataclass(frozen=True, eq=False)
class _Job:
    """Fits every series of a block, whose last axis runs along the curves."""

    fit: Callable[..., adaptive.Curve]
    options: Mapping[str, Any]
    clean: Callable[[Floats], Floats]
    x: Floats
    at: Floats
    derivative: int
    step: float
    full: bool
    level: float | None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def outputs(self) -> list[str]:
        band = [] if self.level is None else ["stderr", "lower", "upper"]
        return ["curve", *band, *_SCALARS, "knots"] if self.full else ["curve"]

    def __call__(self, block: Floats) -> Floats | tuple[Floats, ...]:
        rows = self.clean(block).reshape(int(np.prod(block.shape[:-1])), self.x.size)
        lengths = {"knots": self.x.shape, **dict.fromkeys(_SCALARS, ())}
        results = {
            name: np.full((len(rows), *lengths.get(name, self.at.shape)), np.nan) for name in self.outputs
        }
        reason = ""
        for i in progress(range(len(rows)), "Smoothing"):
            try:
                self._record(self.fit(self.x, rows[i], **self.options), results, i)
            except TooShortError as error:
                reason = reason or str(error)
        if reason:
            self._warn_once(reason)
        arrays = tuple(array.reshape(block.shape[:-1] + array.shape[1:]) for array in results.values())
        return arrays if self.full else arrays[0]

    def _record(self, curve: adaptive.Curve, results: dict[str, Floats], i: int) -> None:
        at, derivative, factor = self.at, self.derivative, self.step**self.derivative
        results["curve"][i] = factor * curve(at, derivative=derivative)
        if not self.full:
            return
        for name in _SCALARS:
            results[name][i] = getattr(curve, name)
        results["knots"][i, : curve.knots.size] = curve.knots
        if self.level is not None:
            results["stderr"][i] = factor * curve.stderr(at, derivative=derivative)
            lower, upper = curve.band(at, derivative=derivative, level=self.level)
            results["lower"][i], results["upper"][i] = factor * lower, factor * upper

    def _warn_once(self, reason: str) -> None:
        with _warned_lock:
            is_first = self.token not in _warned
            _warned.add(self.token)
        if is_first:
            message = (
                f"Some series are too short to fit, and are NaN in the result. For one of them: {reason}"
            )
            warnings.warn(message, DataWarning, stacklevel=2)


def _whole_series(values: xr.Variable, dim: Hashable) -> xr.Variable:
    """Chunks that do not cut a series, and that are split the other ways if joining makes them large."""
    if values.chunks is None:
        return values
    joined = values.chunk({dim: -1})
    if np.prod(joined.data.chunksize) * values.dtype.itemsize <= _LARGEST_CHUNK:
        return joined
    return values.chunk({other: -1 if other == dim else "auto" for other in values.dims})


def _labelled(
    variables: dict[str, xr.Variable],
    da: xr.DataArray,
    abscissa: Abscissa,
    target: Abscissa,
    derivative: int,
    level: float | None,
) -> xr.Dataset:
    order = ["__at" if dim == abscissa.dim else dim for dim in da.dims]
    result = xr.Dataset(
        {name: each.transpose(*order, ..., missing_dims="ignore") for name, each in variables.items()}
    )
    result = result.rename_dims({"__at": target.dim})
    if target is abscissa:
        result = result.assign_coords(da.coords)
    else:
        result = result.assign_coords(da.isel({abscissa.dim: 0}, drop=True).coords)
        result = result.assign_coords({target.name: target.labels})

    attrs = abscissa.derivative_attrs(described(da), derivative)
    units = {key: attrs[key] for key in ("units",) if key in attrs}
    labels: dict[str, dict[str, Any]] = {
        "curve": attrs,
        "stderr": {"long_name": "standard error of the curve", **units},
        "lower": {"long_name": "lower pointwise confidence limit", "level": level, **units},
        "upper": {"long_name": "upper pointwise confidence limit", "level": level, **units},
        "df": {"long_name": "degrees of freedom", "units": "1"},
        "noise": {
            "long_name": "standard deviation about the curve",
            **{key: da.attrs[key] for key in units if key in da.attrs},
        },
        "autocorrelation": {"long_name": "lag-one correlation allowed for in the noise", "units": "1"},
        "knots": {"long_name": "interior knots", **({"units": abscissa.units} if abscissa.units else {})},
    }
    for name in variables:
        result[name].attrs = labels[name]
    if "knots" not in result:
        return result
    result = result.rename_dims({"__knot": "knot"})
    # How much of the padding is spare cannot be known of a lazy result.
    most = None if da.chunks else int(result.knots.count("knot").values.max(initial=1))
    return result.isel(knot=slice(most))
