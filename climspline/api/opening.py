"""Reopening a saved fit."""

from __future__ import annotations

import os

from climspline.api.daily_fit import DailyFit
from climspline.api.fit import Fit
from climspline.storage import files


def open_fit(path: str | os.PathLike[str]) -> Fit:
    """Reopen a fit that `Fit.to_netcdf` saved, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The file. If it is very large it is read as results need it, and must stay in place.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.to_netcdf("summer.nc")
    >>> climspline.open_fit("summer.nc").mean().dims
    ('time',)
    """
    months = files.load(path)
    if (days := files.load_days(path, months)) is not None:
        return DailyFit(days)
    opened = Fit(months)
    season = files.saved_season(path)
    return opened if season is None else opened.season(season)
