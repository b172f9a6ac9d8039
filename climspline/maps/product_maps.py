"""A fit's products as maps, with the words and the colours that suit each."""

from __future__ import annotations

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from climspline.cf.time.seasons import MONTH_NAMES
from climspline.errors import InputError
from climspline.maps.colours import lightened
from climspline.maps.field import draw_map
from climspline.maps.labels import Caption, measure_in_words, years
from climspline.results.ranks import ORDER_KINDS

ERRORS = {
    "total": ("stderr", "Standard error"),
    "reconstruction": ("reconstruction_stderr", "Reconstruction error"),
}


def trend_map(
    trend: xr.DataArray,
    caption: Caption,
    significant: xr.DataArray | None = None,
    alpha: float = 0.05,
    **style: Any,
) -> Axes:
    label = "Sen's slope" if trend.attrs.get("method") == "mann-kendall" else "Trend"
    label += f", relative to {years(trend.attrs['baseline'])}" if "kind" in trend.attrs else ""
    product = f"trend without {trend.attrs['removed']}" if "removed" in trend.attrs else "trend"
    when = years(trend.attrs["period"])
    if minus := trend.attrs.get("minus"):
        label = label.replace("Trend", "Difference of trends")
        when += f", less that of {minus.replace('-', '–')}"
    own = {"title": caption.title(product, when), "label": label}
    return tested_map(trend, significant, alpha, **own | style)


def tested_map(field: xr.DataArray, significant: xr.DataArray | None, alpha: float, **style: Any) -> Axes:
    own: dict[str, Any] = {}
    if significant is not None:
        significant = significant.compute()
        found = "significant" if significant.any() else "nowhere significant"
        own |= {"stipple": significant, "stipple_label": f"{found} (false discovery rate {alpha:g})"}
    return draw_map(field, **{"diverging": True, **own, **style})


def anomaly_map(anomaly: xr.DataArray, caption: Caption, when: str, **style: Any) -> Axes:
    kind = anomaly.attrs.get("kind")
    product = (
        kind if kind in ORDER_KINDS else f"SPI-{anomaly.attrs['months']}" if kind == "spi" else "anomaly"
    )
    title = caption.of(anomaly.attrs).title(product, when)
    own = {"title": title, "label": measure_in_words(anomaly.attrs), "diverging": kind not in ORDER_KINDS}
    is_free = not {"levels", "vmin", "vmax", "norm"} & style.keys()
    if is_free and kind == "percent":
        anomaly = anomaly.compute()
        # A drought cannot pass -100%, and one shower in a desert would leave it with no colour.
        own |= {"vmax": 100} if anomaly.max() > 100 else {}
    return draw_map(anomaly, **{**own, **style})


def climatology_map(
    climatology: xr.DataArray, caption: Caption, month: int | None = None, **style: Any
) -> Axes:
    """A climatology by month is shown for one `month`, or else as the mean of them all."""
    climatology, when = of_month(climatology, month, years(climatology.attrs["baseline"]))
    return draw_map(climatology, **{"title": caption.title("climatology", when), "label": "Mean", **style})


def of_month(field: xr.DataArray, month: int | None, when: str) -> tuple[xr.DataArray, str]:
    """A field by month for one `month`, or else as the mean of them all, and that in words."""
    months = field["month"].values.tolist() if "month" in field.dims else []
    if month is not None:
        if month not in months:
            fix = (
                f"Use one of: {', '.join(map(str, months))}." if months else "This fit has one value a year."
            )
            raise InputError(f"Unknown month {month!r}. {fix}")
        name = MONTH_NAMES[int(month) - 1]
        step = name if len(months) == 12 else f"{12 // len(months)} months from {name},"
        return field.sel(month=month), f"{step} {when}"
    if months:
        return field.mean("month", keep_attrs=True, skipna=False), f"all months of {when}"
    return field, when


def uncertainty_map(test: xr.Dataset, caption: Caption, kind: str = "total", **style: Any) -> Axes:
    name, label = ERRORS[kind]
    title = caption.title("trend uncertainty", years(test["trend"].attrs["period"]))
    return draw_map(test[name], **{"title": title, "label": label, "cmap": lightened("YlOrBr"), **style})
