"""Errors of the adaptive surfaces beside the smoothing spline's. Takes about two minutes.

Real fields are scored at withheld stations, in folds of every tenth row, and simulated ones against the
truth at new points. Of the real fields, only the winter one had a part in designing the default.
"""

import os
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import climspline
from climspline.kernels.sphere import unit_vectors

METHODS = {
    "spline, GCV": {"smoothing": "gcv"},
    "spline": {},
    "published": {"method": "has", "published": True},
    "has": {"method": "has"},
}


def real_fields():
    yield "winter 1981", climspline.datasets.load("winter_1981").tas
    colorado = climspline.datasets.load("colorado")
    for name, month in [("tasmax", "1975-04"), ("tasmin", "1992-12"), ("pr", "1987-05"), ("pr", "1970-11")]:
        yield f"Colorado {name} {month}", colorado[name].sel(time=month).squeeze().dropna("station")
    if folder := os.environ.get("CLIMSPLINE_TEST_DATA"):
        archive = xr.load_dataset(Path(folder) / "stations/ghcnm4_qcf.nc").tas
        for seed, month in enumerate(["1955-01", "1978-04", "2001-07", "2012-10"]):
            field = archive.sel(time=month).squeeze().dropna("station")
            # Thinned where they crowd, so that the United States does not decide the score.
            box = field.lat // 10 * 100 + field.lon // 10
            _, index, counts = np.unique(box, return_inverse=True, return_counts=True)
            chance = counts[index] ** -0.7
            field = field[np.random.default_rng(seed).choice(field.size, 600, False, chance / chance.sum())]
            yield f"GHCN {month}", field
            yield f"GHCN {month}, no elevation", field.drop_vars("elevation")


def withheld_error(field, options):
    fold, errors = np.arange(field.size) % 10, []
    for number in range(10):
        withheld = field[fold == number]
        errors.append(
            field[fold != number].spline.surface(terrain=False, **options).predict(withheld) - withheld
        )
    return np.sqrt(np.mean(np.concatenate(errors) ** 2))


def simulated(shape, seed, count=4000):
    """Four features on a smooth background, at random points."""
    rng = np.random.default_rng(seed)
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)
    points = unit_vectors(lat, lon)
    x, y, z = points.T
    scaled = np.linalg.norm(points[:, None] - points[-4:], axis=2) / rng.uniform(0.08, 0.2, 4)
    truth = 4 * z**2 + 2 * x * z + np.sin(2 * y) + shape(scaled) @ [5.0, -4.0, 3.0, -5.0]
    truth = xr.DataArray(truth, {"lat": ("station", lat), "lon": ("station", lon)}, "station", "field")
    return truth, truth + 0.3 * rng.normal(size=count)


SHAPES = {
    "hills": lambda u: np.exp(-(u**2)),
    "peaks": lambda u: np.exp(-u),
    "cliffs": lambda u: 1.0 * (u < 1.5),
    "none": lambda u: 0 * u,
}


def simulated_scores(shape, options):
    """Mean squared error, and the share of 95% intervals that hold the truth."""
    scores = []
    for seed in range(3):
        truth, observed = simulated(shape, seed)
        surface, new = observed[:1500].spline.surface(terrain=False, **options), truth[1500:]
        error = (surface.predict(new) - new).values
        scores.append([np.mean(error**2), np.mean(abs(error) < 1.96 * surface.stderr(new).values)])
    return np.mean(scores, axis=0)


def show(label, errors, note=""):
    print(
        f"{label:28}",
        *(f"{error:12.4g}" for error in errors),
        f"{errors[3] / errors[1]:12.3f}",
        note,
        flush=True,
    )


def main():
    print(f"{'root mean squared error':28}", *(f"{name:>12}" for name in (*METHODS, "has / spline")))
    real, made = {}, {}
    for label, field in real_fields():
        real[label] = [withheld_error(field, options) for options in METHODS.values()]
        show(label, real[label])
    show("mean ratio to the spline", np.mean([np.divide(row, row[1]) for row in real.values()], axis=0))
    print("mean squared error")
    for label, shape in SHAPES.items():
        made[label], covered = np.transpose(
            [simulated_scores(shape, options) for options in METHODS.values()]
        )
        show(label, made[label], "covered " + " ".join(f"{share:.0%}" for share in covered))
    return int(real["winter 1981"][3] > 2.72 or made["hills"][3] > 0.75 * min(made["hills"][:2]))


if __name__ == "__main__":
    sys.exit(main())
