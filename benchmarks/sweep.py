"""Fit many real networks and grids, check what must always hold, and print the worst cases.

    python benchmarks/sweep.py [--seed 0] [--only PATTERN] [--most-places N] [--results FILE] [--maps DIR]

A fit is sound if every property is within its limit. The properties use public results only, so they also
judge the self-check, which should be silent on sound fits.
"""

import argparse
import json
import re
import sys
import time
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import sweep_cases
import xarray as xr
from measuring import verdict
from scipy.spatial import KDTree

import climspline
from climspline.cf.records import read_records
from climspline.errors import ClimsplineWarning
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors
from climspline.scheduling import pipeline
from climspline.terrain.relief import box_means

LIMITS = {
    "crash": (0, "an error other than a refusal of too few data"),
    "unconverged": (0, "warnings that a solve did not converge"),
    "empty": (0, "results that have no value at all"),
    "overshoot": (1.5, "the map's largest anomaly, over the data's"),
    "outside": (0.5, "how far the climatology at the data's places leaves the data's range, in that range"),
    "unexplained": (0.9, "the anomalies' residuals at the data's places, over those anomalies"),
    "grid unexplained": (0.4, "the same for a grid, which has little noise"),
    "trend": (1.5, "the map's steepest trend, over the steepest of any record of ten years"),
    "hills": (0.1, "the share of nearby hills that are warmer than a station, or colder by over 12 K/km"),
    "negative": (0, "how far rain is below zero"),
    "total": (0.15, "the error of the total of rain at the gauges, as a share of it"),
    "adjusted total": (0.15, "the same for homogenised rain"),
    "adjusted range": (0.5, "how far homogenised values leave the raw range, in that range"),
    "uncovered": (0.25, "the share of anomalies at withheld stations outside two standard errors"),
    "levels uncovered": (0.35, "the same for the means of those stations"),
}
MEMBERS = 20


@dataclass
class Outcome:
    case: sweep_cases.Case
    scores: dict = field(default_factory=dict)
    warned: list = field(default_factory=list)
    """The messages of the package's warnings."""
    refusal: str = ""
    seconds: dict = field(default_factory=dict)
    """Processor time of the fit, and of the self-check within it."""

    @property
    def self_check(self):
        return " ".join(message for message in self.warned if "self-check failed" in message)

    @property
    def faults(self):
        return {name: score for name, score in self.scores.items() if not score <= LIMITS[name][0]}

    @property
    def badness(self):
        return max((score / max(LIMITS[name][0], 1e-3) for name, score in self.scores.items()), default=0)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def anomalies(values, cycle):
    """Of (..., time, place) values, from each calendar month's own mean."""
    out = np.empty(values.shape)
    for phase in range(cycle):
        month = values[..., phase::cycle, :]
        out[..., phase::cycle, :] = month - np.nanmean(month, axis=-2, keepdims=True)
    return out


def matrix(da, *first):
    places = sorted(set(da.dims) - {"time", *first})
    values = da.transpose(*first, "time", *places).values
    return values.reshape(*values.shape[: len(first) + 1], -1)


def places_of(records):
    return records.isel(time=0, drop=True)


def resolution_for(records, rows):
    """Degrees for a map of a network with about so many rows. A grid keeps its own cells."""
    return float(np.clip(np.ptp(records.lat.values) / rows, 0.25, 5)) if "station" in records.dims else None


def as_fitted(records, options):
    """The (time, place) values at the step of a fit with these options, and its steps in a year."""
    reading = {"covariates": [], "season": options.get("season"), "period": options.get("period")}
    read = read_records(records, None, weights=None, **reading)
    values = read.places.fold(read.values).transpose("time", ...)
    return matrix(values), read.timeline.cycle


def steepest_trend(values, cycle):
    departures = anomalies(values, cycle)
    decades = np.where(np.isfinite(departures), np.arange(len(values))[:, None] / cycle / 10, np.nan)
    decades -= np.nanmean(decades, axis=0)
    slopes = np.nansum(decades * departures, axis=0) / np.nansum(decades**2, axis=0)
    is_long = np.isfinite(values).sum(axis=0) >= 10 * cycle
    # One or two records may be flat by chance, and then set no limit.
    return np.abs(slopes[is_long]).max() if is_long.sum() >= 3 else np.inf


def beyond(values, data):
    low, high = np.nanmin(data), np.nanmax(data)
    return max(np.nanmax(values) - high, low - np.nanmin(values), 0) / (high - low)


def absurd_hills(fit, records, margin):
    """Ground within 60 km of a station and at least 500 m above it, with a `margin` in K for inversions."""
    stations = places_of(records)
    stations = stations.isel(station=stations.elevation.notnull().values)
    if not stations.size:
        return 0.0
    random = np.random.default_rng(0)
    around = random.integers(stations.size, size=2000)
    lat = np.clip(stations.lat.values[around] + random.uniform(-0.5, 0.5, 2000), -90, 90)
    lon = stations.lon.values[around] + random.uniform(-0.7, 0.7, 2000)
    height = box_means(lat, lon).height
    chord, station = KDTree(unit_vectors(stations.lat.values, stations.lon.values)).query(
        unit_vectors(lat, lon)
    )
    rise = (height - stations.elevation.values[station]) / 1000
    is_hill = (chord < 60 / EARTH_RADIUS_KM) & (rise > 0.5)
    if is_hill.sum() < 20:
        return 0.0
    columns = {"lat": lat, "lon": lon, "elevation": height}
    hills = xr.Dataset(coords={name: ("station", column[is_hill]) for name, column in columns.items()})
    above, below = (
        fit.climatology(at).values.reshape(-1, at.lat.size).mean(axis=0) for at in (hills, stations)
    )
    warmer = above - below[station[is_hill]]
    is_mild = below[station[is_hill]] > -5  # where it is colder, inversions last for months
    return np.mean(((warmer > margin) & is_mild) | (warmer < -12 * rise[is_hill] - margin))


def withheld_scores(fit, withheld, options):
    values, cycle = as_fitted(withheld, options)
    is_long = np.isfinite(values).sum(axis=0) >= 5 * cycle
    fitted = matrix(fit.predict(places_of(withheld)))
    if is_long.sum() < 5 or values.shape != fitted.shape:
        return {}
    members = matrix(fit.sample(MEMBERS, seed=0, noise=True).predict(places_of(withheld)), "member")
    errors = (fitted - values)[:, is_long]
    departures = np.where(np.isfinite(errors), (members - fitted)[..., is_long], np.nan)
    spread = np.sqrt(np.mean(anomalies(departures, cycle) ** 2, axis=0))
    scores = {"uncovered": np.mean((np.abs(anomalies(errors, cycle)) > 2 * spread)[np.isfinite(errors)])}
    if is_long.sum() >= 15:
        spread = np.sqrt(np.mean(np.nanmean(departures, axis=1) ** 2, axis=0))
        scores["levels uncovered"] = np.mean(np.abs(np.nanmean(errors, axis=0)) > 2 * spread)
    return scores


def properties(fit, records, withheld, options):
    is_grid = "station" not in records.dims
    is_rain = records.name == "pr"
    scores = {}
    if options.get("homogenise"):
        raw = as_fitted(records, options | {"season": None})[0]
        records = fit.homogenised()
        scores["adjusted range"] = beyond(records.values, raw)
        if is_rain:
            scores["adjusted total"] = abs(float(records.mean()) / np.nanmean(raw) - 1)
    values, cycle = as_fitted(records, options)
    everywhere = matrix(fit.predict(places_of(records)))
    fitted = np.where(np.isfinite(values), everywhere, np.nan)
    departures = anomalies(values, cycle)
    unexplained = rms(departures - anomalies(fitted, cycle)) / rms(departures)
    scores["grid unexplained" if is_grid else "unexplained"] = unexplained
    scores["outside"] = beyond(np.nanmean(fitted, axis=0), values)

    resolution = resolution_for(records, rows=8)
    mapped = matrix(fit.predict(resolution))
    trend = fit.trend(resolution).values
    scores["empty"] = sum(not np.isfinite(result).any() for result in (mapped, trend))
    scores["overshoot"] = np.nanmax(np.abs(anomalies(mapped, cycle))) / np.nanmax(np.abs(departures))
    scores["trend"] = np.nanmax(np.abs(trend)) / steepest_trend(values, cycle)
    if is_rain:
        scores["negative"] = max(-np.nanmin(mapped), 0)
        scores["total"] = abs(np.nansum(fitted) / np.nansum(values) - 1)
    elif records.name in ("tas", "tasmax") and not is_grid:
        scores["hills"] = absurd_hills(fit, records, 1 if options["season"] in ("annual", None) else 3)
    return scores | (withheld_scores(fit, withheld, options) if withheld is not None else {})


@contextmanager
def clocked(seconds):
    """Adds up the processor time of a fit and of its self-check, on whichever threads they run."""

    def counted(function):
        def call(*arguments):
            start = time.thread_time()
            result = function(*arguments)
            seconds["check"] += time.thread_time() - start
            return result

        return call

    seconds["check"] = 0.0
    start = time.process_time()
    with (
        patch.object(pipeline.SelfCheck, "of", counted(pipeline.SelfCheck.of)),
        patch.object(pipeline.SelfCheck, "faults", counted(pipeline.SelfCheck.faults)),
        patch.object(pipeline, "checked_adjustments", counted(pipeline.checked_adjustments)),
    ):
        yield
    seconds["fit"] = time.process_time() - start


def run(case, most_places):
    outcome = Outcome(case)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        records, withheld = case.data(most_places)
        try:
            with clocked(outcome.seconds):
                fit = records.spline.fit(**case.options)
        except climspline.InputError as error:
            outcome.refusal = str(error)
            return outcome
        outcome.scores = properties(fit, records, withheld, case.options)
    outcome.scores["unconverged"] = sum(each.category is climspline.ConvergenceWarning for each in caught)
    outcome.warned = [str(each.message) for each in caught if issubclass(each.category, ClimsplineWarning)]
    return outcome


def run_safely(case, most_places):
    """One crash must not end the sweep."""
    try:
        return run(case, most_places)
    except Exception as error:
        return Outcome(case, {"crash": 1}, refusal=repr(error))


def run_all(cases, most_places, results):
    """Each outcome is added to the file of `results`, and a case that is already there is not run again."""
    lines = results.read_text().splitlines() if results and results.exists() else []
    stored = {each.pop("case"): each for each in map(json.loads, lines)}
    for case in cases:
        key = f"{case} at {most_places} places"
        if key in stored:
            yield Outcome(case, **stored[key])
            continue
        outcome = run_safely(case, most_places)
        print(describe(outcome), flush=True)
        if results:
            with results.open("a") as file:
                print(json.dumps(vars(outcome) | {"case": key}, default=float), file=file)
        yield outcome


def describe(outcome):
    faults = ", ".join(f"{name} {score:.3g}" for name, score in outcome.faults.items())
    state = faults or ("refused" if outcome.refusal else "sound")
    return f"{outcome.case}: {state}" + "".join(
        f"\n    {text}" for text in (outcome.refusal, outcome.self_check) if text
    )


def draw(outcome, most_places, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        records = outcome.case.data(most_places)[0]
        fit = records.spline.fit(**outcome.case.options)
        resolution = resolution_for(records, rows=30)
        climatology = fit.climatology(resolution)
        climatology = climatology.mean("month") if "month" in climatology.dims else climatology
        maps = (climatology, fit.trend(resolution))
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for ax, each in zip(axes, maps, strict=True):
        each.plot(ax=ax, x="lon", y="lat")
        ax.set_title("")
        if fit.stations is not None:
            ax.plot(
                (fit.stations.lon - each.lon.min()) % 360 + each.lon.min(),
                fit.stations.lat,
                "k.",
                markersize=3,
            )
    figure.suptitle(describe(outcome).splitlines()[0], fontsize=9)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{outcome.case.name.replace(' ', '_')}.png", dpi=80)
    plt.close(figure)


def report(outcomes):
    fitted = [each for each in outcomes if each.scores]
    print(f"\n{len(fitted)} fits; {len(outcomes) - len(fitted)} cases refused")
    print(f"{'property':18}{'limit':>6}{'median':>8}{'worst':>8}{'over':>10}")
    for name, (limit, meaning) in LIMITS.items():
        if scores := [each.scores[name] for each in fitted if name in each.scores]:
            over = f"{sum(name in each.faults for each in fitted)}/{len(scores)}"
            figures = f"{limit:6.2f}{np.nanmedian(scores):8.2f}{np.nanmax(scores):8.2f}{over:>10}"
            print(f"{name:18}{figures}  {meaning}")
    sound = [each for each in fitted if not each.faults]
    unsound = [each for each in fitted if each.faults]
    worst = sorted(fitted, key=lambda each: -each.badness)[:10]
    silent = np.mean([not each.self_check for each in sound])
    warned = sum(bool(each.self_check) for each in unsound)
    print(f"\nThe self-check is silent on {silent:.1%} of {len(sound)} sound fits.")
    timed = [each.seconds for each in fitted if each.seconds]
    cost = sum(each["check"] for each in timed) / sum(each["fit"] for each in timed)
    median = np.median([each["check"] / each["fit"] for each in timed])
    print(f"It takes {cost:.1%} of the fits' processor time, and {median:.1%} of the median fit's.")
    print(f"It warns of {warned} of the {len(unsound)} others. The worst:")
    print(*map(describe, worst), sep="\n")
    return worst, verdict(every_fit_sound=not unsound, self_check_silent=silent >= 0.98)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0, help="draws the seasons, periods and options")
    parser.add_argument("--only", default="", help="a regular expression for the cases' names and options")
    parser.add_argument("--most-places", type=int, default=300, help="larger networks are thinned to this")
    parser.add_argument("--results", type=Path, help="a file that keeps the outcomes, to resume a sweep")
    parser.add_argument("--maps", type=Path, help="a folder for maps of the ten worst")
    args = parser.parse_args()
    cases = [case for case in sweep_cases.all_cases(args.seed) if re.search(args.only, str(case))]
    worst, status = report(list(run_all(cases, args.most_places, args.results)))
    for outcome in worst:
        if args.maps and "crash" not in outcome.faults:
            draw(outcome, args.most_places, args.maps)
    return status


if __name__ == "__main__":
    sys.exit(main())
