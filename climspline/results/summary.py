"""What a fit shows of itself in a terminal or a notebook. Showing it computes nothing."""

from __future__ import annotations

from html import escape

import numpy as np

from climspline.cf.records import Records
from climspline.results.breaks import describe_breaks
from climspline.results.diagnostics import parameters
from climspline.results.terrain import terrain_terms
from climspline.results.time_weights import describe_years
from climspline.scheduling.checking import describe_faults
from climspline.scheduling.days import DaySchedule
from climspline.scheduling.schedule import Schedule
from climspline.ssanova.month_fit import MonthFit
from climspline.updating.appending import step_name

_NOISE_UNITS = {"rain": "of the normal", "sqrt": "in square roots", "log": "in logarithms"}


def _span(values: list[float], form: str = ".3g") -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _reading(records: Records, places: str) -> dict[str, str]:
    """What was done to the values, and what became of them."""
    lines = {"Treatment": records.treatment}
    if records.account is not None and records.account.is_known:
        account = records.account.value
        lines |= {"Values": account.values_in_words(), "Lost": account.losses_in_words(places)}
    return {name: text for name, text in lines.items() if text}


def _updates(schedule: Schedule) -> dict[str, str]:
    records = schedule.records
    if records.estimated is None:
        return {}
    first = records.estimated.stop
    count = records.estimated.added
    since = step_name(records.timeline, first - 1)
    steps = "1 step" if count == 1 else f"{count:,} steps"
    return {"Updated": f"{steps} added since it was estimated, from the data to {since}"}


def _day_lines(days: DaySchedule) -> dict[str, str]:
    stage, axis = days.stage, days.axis
    first, stop = stage.calendar.cuts[0], stage.calendar.cuts[-1]
    missing = np.isnan(stage.values[first:stop]).mean()
    span = f"{axis.date(first)} to {axis.date(stop - 1)}"
    lines = {
        "Days": f"{len(stage.used):,} stations, {span}; {missing:.0%} missing",
        "Months": "the days add up to those of the fit below",
    }
    if days.is_short:
        lines["Months"] = "from the days, as the record is too short for the monthly fit"
    if (found := days.screening) is not None:
        shifted = len(np.unique(found.shifts.place))
        lines["Screened"] = (
            f"suspect days left out: {len(found.values.day):,}; stations moved by a day: {shifted:,}"
        )
    return lines


def _all_lines(schedule: Schedule, season: str | None, days: DaySchedule | None) -> dict[str, str]:
    if days is not None:
        return _day_lines(days) | ({} if days.is_short else _lines(schedule))
    return ({"Season": f"{season}, from the fit below"} if season else {}) | _lines(schedule)


def _lines(schedule: Schedule) -> dict[str, str]:
    records, settings, timeline = schedule.records, schedule.settings, schedule.records.timeline
    step = timeline.season or {1: "yearly", 12: "monthly"}.get(
        timeline.cycle, f"{timeline.cycle} steps a year"
    )
    units = _NOISE_UNITS.get(settings.transform or "", records.attrs.get("units", ""))
    places = "cells" if records.places.is_grid else "stations"
    lines = {
        "Data": f"{records.places.size:,} {places}, {describe_years(timeline)}, {step}",
        "Model": ", ".join([settings.model, *records.covariates, *(["robust"] if settings.robust else [])]),
    }
    lines = {"Data": lines.pop("Data"), **_updates(schedule), **_reading(records, places), **lines}
    ground = schedule.network.ground
    for number, (name, column) in enumerate(schedule.covariates.items()):
        if unknown := np.isnan(column).sum():
            source = "the relief" if ground and not number else "their neighbours"
            lines["Model"] += f"; {name} of {unknown:,} {places} taken from {source}"
    if ground and (far := np.count_nonzero(ground.mismatch)):
        lines["Heights"] = f"{far:,} far from the relief: see .stations.far_from_relief"
    if schedule.shape:
        lines["Fits"] = ", ".join(
            f"{dim}: {size}" for dim, size in zip(schedule.extra_dims, schedule.shape, strict=True)
        )
    if faults := describe_faults(schedule):
        lines = {"FAILED": faults, **lines}
    fitted = [fit.value for fit in schedule.fits.values() if fit.is_known and isinstance(fit.value, MonthFit)]
    if not schedule.is_known or not fitted:
        return lines | {"State": "lazy: computed when a result needs it, or by .load()"}
    found = [parameters(month) for month in fitted]
    count = sum(int((month.continuations or [month])[-1].observed.sum()) for month in fitted)
    lines["Data"] += f"; {count:,} values, {1 - count / records.values.size:.0%} missing"
    kernel = fitted[0].anomalies.process.kernel
    lines["Kernel"] = kernel.name + (
        f", range {_span([item['range'] for item in found], ',.0f')} km" if kernel.is_ranged else ""
    )
    lines["Basis"] = (
        f"{fitted[0].anomalies.basis.name}, {_span([item['basis_size'] for item in found], ',')} functions"
    )
    if ground and fitted[0].anomalies.geography.sources.height_trust < 0.5:
        lines["Relief"] = "the stations differ too little in height for maps to show the climate of hills"
    if terms := terrain_terms(fitted, list(schedule.covariates)):
        lines["Slopes"] = f"vary for {', '.join(terms)}"
    chosen = (
        "as given"
        if set(found[0]["smoothing"]) <= set(settings.thetas)
        else f"by {settings.criterion(schedule.model.criterion).upper()}"
    )
    thetas = (
        f"{name} {np.median([item['smoothing'][name] for item in found]):.2g}"
        for name in found[0]["smoothing"]
    )
    lines["Smoothing"] = f"{chosen}: {', '.join(thetas)}"
    lines["Noise"] = f"{_span([item['noise'] for item in found], '.2g')} {units}".strip()
    state = "converged" if all(item["converged"] for item in found) else "NOT CONVERGED"
    lines["Solve"] = f"{state}, {_span([item['iterations'] for item in found], ',')} iterations"
    if breaks := describe_breaks(schedule):
        lines["Breaks"] = breaks
    return lines


def as_text(schedule: Schedule, season: str | None = None, days: DaySchedule | None = None) -> str:
    rows = (f"  {name + ':':<11}{text}" for name, text in _all_lines(schedule, season, days).items())
    return "\n".join([f"<climspline fit of {schedule.records.name!r}>", *rows])


def as_html(schedule: Schedule, season: str | None = None, days: DaySchedule | None = None) -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in _all_lines(schedule, season, days).items()
    )
    return f"<b>climspline fit of {escape(schedule.records.name)}</b><table>{''.join(rows)}</table>"
