"""Results of several fits that start or end at different times."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from climspline.errors import InputError
from climspline.results.fields import Fields

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)


def by_span(
    product: Callable[Concatenate[Fields, _Arguments], _Result],
) -> Callable[Concatenate[Fields, _Arguments], _Result]:
    """Give each of several fits the result of its own years, if they start or end at different times.

    Runs of models that were joined along a dimension often do. A fit that lacks the years gets NaN.
    """

    @wraps(product)
    def for_each_span(
        fields: Fields, /, *arguments: _Arguments.args, **options: _Arguments.kwargs
    ) -> _Result:
        spans = np.unique(fields.spans.reshape(-1, fields.timeline.size), axis=0)
        if len(spans) == 1:
            return product(fields, *arguments, **options)
        result, errors = None, []
        for span in sorted(spans[spans.any(axis=1)], key=np.count_nonzero, reverse=True):
            try:
                part = product(fields.within(span), *arguments, **options)
            except InputError as error:
                errors.append(error)
                continue
            own = xr.DataArray((fields.spans == span).all(axis=-1), dims=fields.schedule.extra_dims)
            result = _where(own, part, result)
        if result is None:
            raise errors[0]
        return result

    return for_each_span


def _where(own: xr.DataArray, part: Any, others: Any) -> Any:
    """`part` for its `own` fits, and for the rest `others`, or no value if that is None."""
    if isinstance(part, xr.Dataset):
        result = part.copy()
        for name in part:
            result[name] = _where(own, part[name], None if others is None else others[name])
    else:
        nothing = False if part.dtype == bool else np.nan
        result = part.where(own, nothing if others is None else others)
    if others is not None:
        differing = [key for key in ("period", "baseline") if part.attrs.get(key) != others.attrs.get(key)]
        result.attrs = part.attrs | dict.fromkeys(differing, "each fit's own")
    return result
