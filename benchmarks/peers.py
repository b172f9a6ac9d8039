"""Error, time and memory beside other packages, on the same withheld stations.

Rewrites the tables in docs/comparisons.md. Name some methods to print only their rows instead.
"""

import argparse
import re
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import withheld
from kriging import kriged
from measuring import data_file, in_new_process, timed

import climspline
from climspline.kernels.sphere import unit_vectors
from climspline.ssanova.covariate_effects import covariate_effects

PAGE = Path(__file__).parents[1] / "docs" / "comparisons.md"


def globe():
    return withheld.split(data_file("stations/ghcnm4_qcf.nc"))


def colorado():
    monthly = climspline.datasets.load("colorado").tas.sel(time=slice("1938", "1997"))
    springs = monthly.sel(time=monthly.time.dt.season == "MAM").coarsen(time=3).reduce(np.mean)
    return withheld.withhold(springs[springs.count("time") >= 15].to_dataset(), np.random.default_rng(0))


def in_r(method, places, values):
    with tempfile.TemporaryDirectory() as folder:
        places.to_csv(f"{folder}/places.csv", index=False)
        pd.DataFrame(values).to_csv(f"{folder}/values.csv", header=False, index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), method, folder], check=True)
        return np.loadtxt(f"{folder}/estimate.csv", delimiter=","), *np.loadtxt(
            f"{folder}/cost.csv", delimiter=","
        )


def in_python(function, *arguments):
    (estimate, seconds), peak = in_new_process(timed, function, *arguments)
    return estimate, seconds, peak


def gstools(places, values):
    """Ordinary kriging. One variogram is fitted to the levels, and one to all the years together."""
    import gstools as gs

    position, columns = places[["lat", "lon"]].to_numpy().T, []
    edges = np.linspace(0, min(3000, 40 * np.ptp(position[0])), 16)
    for fields in (values.T[:1], values.T[1:]):
        model = gs.Exponential(latlon=True, geo_scale=gs.KM_SCALE)
        model.set_arg_bounds(len_scale=(1, 2e4))
        # It rescales the edges in place.
        km, gamma = gs.vario_estimate(position, fields, edges.copy(), latlon=True, geo_scale=gs.KM_SCALE)
        model.fit_variogram(
            km, gamma, init_guess={"len_scale": km[-1], "var": gamma.max(), "nugget": gamma[0] / 2}
        )
        model.nugget = max(model.nugget, 0.02 * model.var)  # its fits leave too little
        for field in fields:
            seen = np.isfinite(field)
            kriging = gs.krige.Ordinary(model, position[:, seen], field[seen], pseudo_inv=False)
            columns.append(kriging(position, return_var=False))
    return np.transpose(columns)


def verde(places, values):
    """Biharmonic splines on a plane, damped by cross-validation for the levels and for the fullest year."""
    import verde as vd

    warnings.simplefilter("ignore", FutureWarning)  # of its own defaults
    plane = (
        np.array([(places.lon - places.lon.median()) * np.cos(np.radians(places.lat)), places.lat]) * 111e3
    )

    def fitted(spline, field):
        return spline.fit(tuple(plane[:, np.isfinite(field)]), field[np.isfinite(field)])

    samples = values[:, 0], values[:, 1 + np.isfinite(values[:, 1:]).sum(axis=0).argmax()]
    dampings = [fitted(vd.SplineCV(dampings=10.0 ** np.arange(-9, 1)), field).damping_ for field in samples]
    splines = (fitted(vd.Spline(damping=dampings[min(n, 1)]), field) for n, field in enumerate(values.T))
    return np.transpose([spline.predict(tuple(plane)) for spline in splines])


def places_of(case):
    return pd.DataFrame({name: case.whole[name].values.astype(float) for name in ("lat", "lon", "elevation")})


def whole_model(method, case):
    return in_r(method, places_of(case), case.shown)


def by_year(interpolate, case):
    """A package for single fields is given every station's level, and the lapse rate, for nothing."""
    places, shown = places_of(case), np.ma.masked_invalid(case.shown)
    anomalies = kriged(places.lat, places.lon, case.shown)[0]
    levels = (shown - anomalies + anomalies.mean()).mean(axis=1).filled(np.nan)
    known, heights = ~case.hidden, places[["elevation"]].to_numpy()
    lapse = heights @ covariate_effects(
        unit_vectors(places.lat, places.lon)[known], heights[known], levels[known]
    )
    fields, *cost = interpolate(places, np.c_[levels - lapse, case.shown - levels[:, None]])
    own = (shown - fields[:, 1:]).mean(axis=1).filled(np.nan)
    return fields[:, 1:] + np.where(known, own, fields[:, 0] + lapse)[:, None], *cost


METHODS = {
    "climspline": partial(in_python, withheld.by_climspline),
    "expert kriging": partial(in_python, withheld.by_kriging),
    "mgcv, one model": partial(whole_model, "mgcv"),
    "mgcv, with station effects": partial(whole_model, "mgcv_stations"),
    "mgcv, by year": partial(by_year, partial(in_r, "mgcv_by_year")),
    "gss, by year": partial(by_year, partial(in_r, "gss")),
    "fields, by year": partial(by_year, partial(in_r, "fields")),
    "GSTools, by year": partial(by_year, partial(in_python, gstools)),
    "verde, by year": partial(by_year, partial(in_python, verde)),
}


def compare(case, names):
    rows = {}
    for name in names:
        estimate, seconds, peak = METHODS[name](case)
        rows[name] = withheld.errors(case, estimate) | {"seconds": seconds, "GB": peak}
        print(name, {key: round(float(value), 4) for key, value in rows[name].items()}, flush=True)
    table = pd.DataFrame(rows).T.rename_axis("Method")
    table.loc[table.index == "expert kriging", "absolute"] = np.nan  # it predicts only anomalies
    table.insert(5, "time ratio", table["seconds"] / table["seconds"].iloc[0])
    formats = ("", ".2f", ".3f", ".4f", ".3f", ".1f", ".1f", ".2f")
    return re.sub(r"\bnan\b", "  -", table.to_markdown(floatfmt=formats))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="; ".join(METHODS))
    parser.add_argument("--case", choices=["globe", "colorado"])
    arguments = parser.parse_args()
    withheld.by_climspline(colorado())  # compiles
    for make in (globe, colorado):
        if arguments.case in (None, make.__name__):
            print(table := compare(make(), arguments.methods or METHODS))
            if not arguments.methods:
                marked = rf"(?s)(<!-- {make.__name__} -->\n).*?(<!-- end -->)"
                PAGE.write_text(re.sub(marked, rf"\g<1>\n{table}\n\n\g<2>", PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
