"""The cases of sweep.py: real networks and grids, whole, thinned and cut, by season, period and option."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr
from measuring import data_file

import climspline

FEWEST_STATIONS = 10
CELLS_PER_STATION = 6
"""A grid may keep so many times the places of a network, since it is the quicker to fit."""
SEASONS = [*2 * ["annual", "annual", "DJF", "MAM", "JJA", "SON", "January", "July"], None]
"""None fits all twelve months. It is drawn seldom, since it takes the longest."""
PERIODS = [(1901, 2020), (1931, 1960), (1961, 1990), (1961, 2025), (1991, 2020), (2011, 2025)]
STATION_OPTIONS = [{}, {"robust": True}, {"terrain": False}, {"kernel": "matern"}, {"basis": "local"}]
HOMOGENISED = {"homogenise": True}
GRID_OPTIONS = [{}, {}, {}, {"kernel": "matern"}, {"basis": "local"}]
NETWORKS = {
    "rain/chile_pr_monthly.nc": ["pr"],
    "rain/ghcnm4_pr_subset.nc": ["pr"],
    "daily/alps_daily.nc": ["tas"],
    "daily/catalonia_daily.nc": ["pr"],
    "daily/germany_daily.nc": ["pr", "tasmin"],
    "daily/trentino_daily.nc": ["pr", "tasmax", "tasmin"],
    "daily/us_central_daily.nc": ["pr"],
    "daily/us_west_daily.nc": ["pr", "tasmax", "tasmin"],
}
GRIDS = {
    "grids/gistemp_annual_1951_2018.nc": "tas_anomaly",
    "grids/TREFHT.B06.57.atm.1890-1999ANN.nc": "TREFHT",
    "grids/hadisst_indopacific_1991_2021.nc": "sst",
    "grids/kaplan_pacific_monthly.nc": "sst",
    "grids/tas_mon_IPSL-CM6A-LR_ssp585_r1i1p1f1_g025.nc": "tas",
    "background/gpcp_australia_monthly.nc": "pr",
    "background/ncep_djf_global.nc": "tas",
}
YEARLY = ("gistemp", "TREFHT", "ncep", "north_america")
PARTS = ["north", "south", "middle"]


@dataclass
class Case:
    name: str
    read: Callable[[], xr.DataArray]
    cut: str
    options: dict

    def __str__(self):
        return f"{self.name} ({', '.join(f'{key}={value!r}' for key, value in self.options.items())})"

    def data(self, most_places):
        """The records to fit, and the stations that thinning left out, if any."""
        records = self.read()
        if "station" in records.dims:
            return _cut_network(records, self, most_places)
        return _cut_grid(records, self.cut, CELLS_PER_STATION * most_places), None


def random_for(name):
    """A case is the same whichever others are run."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def _part(lat, cut):
    low, high = {"north": (0.7, 1), "south": (0, 0.3), "middle": (0.35, 0.65)}.get(cut, (0, 1))
    return (lat >= np.quantile(lat, low)) & (lat <= np.quantile(lat, high))


def _cut_network(records, case, most_places):
    first, last = case.options.get("period", (0, 9999))
    years = records.time.dt.year
    records = records.isel(time=(years >= first - 1) & (years <= last))
    kept = np.flatnonzero(records.notnull().any("time").values & _part(records.lat.values, case.cut))
    kept = random_for(case.name).permutation(kept)
    count = min(most_places, 2 * len(kept) // 3 if case.cut == "thinned" else len(kept))
    others = np.sort(kept[count : count + most_places])
    return records.isel(station=np.sort(kept[:count])), records.isel(station=others) if others.size else None


def _cut_grid(grid, cut, most_places):
    grid = grid.isel(lat=_part(grid.lat.values, cut))
    step = int(np.ceil(np.sqrt(grid.lat.size * grid.lon.size / most_places))) + (cut == "thinned")
    # From the last row, so that rows at or near the North Pole are kept.
    return grid.isel(lat=slice((grid.lat.size - 1) % step, None, step), lon=slice(None, None, step))


@cache
def _variable(path, name):
    variable = xr.load_dataset(data_file(path))[name]
    variable.time.attrs.pop("bounds", None)
    return variable


def bundled(data_set, name):
    return climspline.datasets.load(data_set)[name]


def _country_codes(archive):
    return _variable(f"stations/ghcnm4_{archive}.nc", "tas").station_id.values.astype("U2")


def _country(archive, code):
    return _variable(f"stations/ghcnm4_{archive}.nc", "tas").isel(station=_country_codes(archive) == code)


def _drawn_case(label, read, seed, **choices):
    """A case with one of each list of choices."""
    random = random_for(f"{seed} {label} {choices['cut']}")
    drawn = {key: values[random.integers(len(values))] for key, values in choices.items()}
    cut = drawn.pop("cut")
    more = drawn.pop("more")
    return Case(f"{label} {cut}", read, cut, drawn | more)


def _countries(archive):
    codes, counts = np.unique(_country_codes(archive), return_counts=True)
    for code in codes[counts >= FEWEST_STATIONS]:
        yield f"{archive} {code}", partial(_country, archive, code)


def country_cases(seed):
    """The adjusted archive as most people would fit it, and the raw one in all sorts of ways."""
    for label, read in _countries("qcf"):
        yield Case(f"{label} whole", read, "whole", {"season": "annual", "period": (1961, 2025)})
    choices = {"season": SEASONS, "period": PERIODS, "more": [*STATION_OPTIONS, HOMOGENISED]}
    for label, read in _countries("qcu"):
        yield _drawn_case(label, read, seed, cut=["whole", "thinned"], **choices)


def _cuts_of_network(label, read, seed):
    # Rain differs far more from one part of a network to the next than temperature does.
    parts = [[part] for part in PARTS] if label.endswith(" pr") else [PARTS]
    choices = {"season": SEASONS, "period": [(1961, 2020), (1985, 2020)]}
    yield _drawn_case(label, read, seed, cut=["whole"], more=[{}], **choices)
    yield _drawn_case(label, read, seed, cut=["thinned"], more=STATION_OPTIONS, **choices)
    for cut in parts:
        yield _drawn_case(label, read, seed, cut=cut, more=[{}, {"robust": True}, HOMOGENISED], **choices)


def _cuts_of_grid(label, read, seed):
    seasons = [None] if any(word in label for word in YEARLY) else SEASONS
    for cut in ("whole", "thinned", *PARTS):
        yield _drawn_case(label, read, seed, cut=[cut], season=seasons, more=GRID_OPTIONS)


def bundled_cases(seed):
    for name in ("tas", "tasmin", "pr"):
        yield from _cuts_of_network(f"colorado {name}", partial(bundled, "colorado", name), seed)
    yield from _cuts_of_grid("north_america tas", partial(bundled, "north_america", "tas"), seed)


def network_cases(path, name, seed):
    return _cuts_of_network(f"{_label(path)} {name}", partial(_variable, path, name), seed)


def all_cases(seed):
    """Another seed draws other seasons, periods, parts and options for the same data."""
    yield from bundled_cases(seed)
    for path, name in GRIDS.items():
        yield from _cuts_of_grid(f"{_label(path)} {name}", partial(_variable, path, name), seed)
    yield from country_cases(seed)
    for path, names in NETWORKS.items():
        for name in names:
            yield from network_cases(path, name, seed)


def _label(path):
    return path.split("/")[1].removesuffix(".nc")
