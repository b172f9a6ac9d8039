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
from climspline.adaptive.preparation import prepare
from climspline.api.options import estimator, option_attrs
from climspline.arrays import Floats, Ints
from climspline.cf.abscissa import Abscissa, as_floats, described, find_abscissa
from climspline.cf.missing.codes import without_sentinels
from climspline.errors import DataWarning, require_choice
from climspline.progress import progress

METHODS = ("smoothing", "has", "sars", "local_penalty", "stepwise")
_SCALARS = ("df", "noise", "autocorrelation")
_LARGEST_CHUNK = 2**27  # Bytes, as in dask's own default
_CLIMATE_YEARS = 5.0  # El Niño returns about this often: a curve that bends faster follows such swings
_SLIGHT_CORRELATION = 0.2  # Ignoring less makes a standard error under a fifth too small
_SERIES_CHECKED = 16  # Of each block, for serial correlation: enough for a median

# The calls that have warned, and of what. Chunks are fitted apart, perhaps from copies of their task.
_warned: set[tuple[str, str]] = set()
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
    options = _suited_options(method, derivative, abscissa, options)
    target = abscissa if at is None else abscissa.at(at)
    clean = partial(without_sentinels, name=str(da.name), encoding=da.encoding)
    job = _Job(
        fit,
        options,
        clean,
        abscissa.values,
        target.values,
        derivative,
        abscissa.step,
        full,
        level,
        abscissa.is_time,
    )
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


def _suited_options(
    method: str, derivative: int, abscissa: Abscissa, given: dict[str, Any]
) -> dict[str, Any]:
    """The caller's options, over the defaults that time and a second derivative call for."""
    defaults: dict[str, Any] = {}
    if method == "smoothing" and abscissa.is_time:
        defaults["autocorrelation"] = "auto"
    if derivative < 2:
        return defaults | given
    if method == "stepwise":
        defaults["natural"] = False
    # A given penalty is in the cubic spline's units, and no quintic has fewer than 3 degrees of freedom.
    if method == "smoothing" and given.get("penalty") is None and (given.get("df") or 3) >= 3:
        defaults["degree"] = 5
    options = defaults | given
    if method == "has" or options.get("natural") or (method == "smoothing" and options.get("degree") != 5):
        warnings.warn(
            "With this method and these options the second derivative is zero at both ends, whatever the "
            "data, and too small near them. method='smoothing' with degree=5 leaves it free.",
            DataWarning,
            stacklevel=4,
        )
    return options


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
    is_time: bool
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
        freedom = []
        for i in progress(range(len(rows)), "Smoothing"):
            try:
                curve = self.fit(self.x, rows[i], **self.options)
            except TooShortError as error:
                reason = reason or str(error)
                continue
            self._record(curve, results, i)
            freedom.append((i, curve.df, np.ptp(curve.domain)))
        if reason:
            message = (
                f"Some series are too short to fit, and are NaN in the result. For one of them: {reason}"
            )
            self._warn_once("short", message)
        if freedom and self.derivative and self.is_time:
            fitted, df, years = np.transpose(freedom)
            self._check_rates(rows, fitted.astype(int), df, years)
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

    def _check_rates(self, rows: Floats, fitted: Ints, df: Floats, years: Floats) -> None:
        """Warn where a rate along time is likely to be that of the weather, and not of the climate."""
        is_fixed = any(self.options.get(name) is not None for name in ("df", "penalty"))
        is_within_years = np.unique(self.x).size > 2 * np.median(years)
        time_scale = np.median(years / df)
        if is_within_years and not is_fixed and time_scale < _CLIMATE_YEARS < np.median(years) / 2:
            self._warn_once(
                "rates",
                f"The curve has a degree of freedom for every {time_scale:.2g} years, so its rate is that of "
                "the seasons or of swings such as El Niño. For a rate of climate change, smooth annual "
                "means. To keep these swings without this warning, give df.",
            )
        elif "autocorrelation" not in self.options:
            some = fitted[:: 1 + fitted.size // _SERIES_CHECKED]
            series = [prepare(self.x, rows[i], autocorrelation="auto", minimum=2) for i in some]
            correlation = np.median([each.autocorrelation for each in series])
            if correlation > max(_SLIGHT_CORRELATION, 2 / np.sqrt(self.x.size)):
                self._warn_once(
                    "rates",
                    f"Successive values have a correlation of {correlation:.1f} about a smooth curve, and "
                    "this method takes them as independent, so its rates may follow the noise. Use the "
                    "default method, or give autocorrelation='auto', or 0 if the noise is independent.",
                )

    def _warn_once(self, subject: str, message: str) -> None:
        with _warned_lock:
            is_first = (self.token, subject) not in _warned
            _warned.add((self.token, subject))
        if is_first:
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
