"""PolyMARS against R's polspline, both at their defaults: test error, CPU time, and recovery of true terms.

Needs Rscript with polspline. Run: python benchmarks/polymars.py
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import climspline
from climspline.adaptive import fit_polymars

TRUE_TERMS = {("x0",), ("x0+",), ("x1",), ("x2",), ("x2+",), ("x0", "x1"), ("x0+", "x1")}


def interaction_model(n, rng):
    """Three of six predictors matter, with knots at 0.4 in x0 and 0.6 in x2."""
    x = rng.random((n, 6))
    bend = np.maximum(x[:, 0] - 0.4, 0)
    y = 2 * x[:, 0] - 3 * bend + x[:, 1] * (1 - 2 * x[:, 0] + 8 * bend) + x[:, 2]
    return x, y - 4 * np.maximum(x[:, 2] - 0.6, 0) + 0.25 * rng.standard_normal(n)


def friedman(n, rng):
    """Friedman's (1991) first test function, with five idle predictors."""
    x = rng.random((n, 10))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    return x, y + rng.standard_normal(n)


def simulated(model, n, repeats):
    rng = np.random.default_rng(n)
    return [(*model(n, rng), *model(2000, rng)) for _ in range(repeats)]


def folds(x, y, repeats=2):
    """Repeated five-fold cross-validation."""
    known = np.isfinite(x).all(axis=1) & np.isfinite(y)
    x, y, rng = x[known], y[known], np.random.default_rng(0)
    marks = [fold == k for fold in (rng.permutation(y.size) % 5 for _ in range(repeats)) for k in range(5)]
    return [(x[~out], y[~out], x[out], y[out]) for out in marks]


def cases():
    colorado = climspline.datasets.load("colorado").sel(time=slice("1961", "1990"))
    months = colorado[["tasmax", "pr"]].groupby("time.month")
    normals = months.mean().where(months.count() >= 10).mean("month", skipna=False)
    place = np.column_stack([colorado.lon, colorado.lat, colorado.elevation])
    winter = climspline.datasets.load("winter_1981")
    return {
        "Colorado maximum temperature": folds(place, normals.tasmax.values, 4),
        "Colorado precipitation": folds(place, normals.pr.values, 4),
        "Winter 1981 temperature": folds(
            np.column_stack([winter.lon, winter.lat]), winter.tas.values.ravel()
        ),
        "Interaction model": simulated(interaction_model, 1000, 10),
        "Friedman": simulated(friedman, 300, 10),
        "Friedman, large": simulated(friedman, 10_000, 1),
    }


def run_polspline(splits):
    """CPU seconds and predictions for each split."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for i, (x, y, new_x, new_y) in enumerate(splits):
            np.savetxt(folder / f"{i}.train", np.column_stack([y, x]))
            np.savetxt(folder / f"{i}.test", np.column_stack([new_y, new_x]))
        script = Path(__file__).with_suffix(".R")
        version = subprocess.run(
            ["Rscript", script, folder], check=True, capture_output=True, text=True
        ).stdout
        results = [np.loadtxt(folder / f"{i}.result") for i in range(len(splits))]
    return version, [result[0] for result in results], [result[1:] for result in results]


def run_ours(splits, **options):
    seconds, predictions = [], []
    for x, y, new_x, _ in splits:
        start = time.process_time()
        model = fit_polymars(x, y, **options)
        seconds.append(time.process_time() - start)
        predictions.append(model.predict(new_x))
    return seconds, predictions


def test_error(splits, predictions):
    return np.mean([np.mean((split[3] - each) ** 2) for split, each in zip(splits, predictions, strict=True)])


def recovery(repeats=100):
    rng = np.random.default_rng(0)
    complete = exact = idle = 0
    for _ in range(repeats):
        table = fit_polymars(*interaction_model(1000, rng)).terms().iloc[1:]
        found = [
            tuple(name + "+" * bool(np.isfinite(knot)) for name, knot in (row[:2], row[2:]) if name)
            for row in table[["predictor_1", "knot_1", "predictor_2", "knot_2"]].to_numpy()
        ]
        complete += set(found) >= TRUE_TERMS
        exact += sorted(found) == sorted(TRUE_TERMS)
        idle += any(name[:2] > "x2" for term in found for name in term)
    print(
        f"Of {repeats} runs: every true term in {complete}, no other in {exact}, an idle predictor in {idle}"
    )


def main():
    recovery()
    print(
        f"{'':30}{'n':>6}{'test MSE':>10}{'polspline':>10}{'ratio':>7}{'ms':>8}{'polspline':>10}{'ratio':>7}"
    )
    for name, splits in cases().items():
        version, their_seconds, theirs = run_polspline(splits)
        seconds, ours = run_ours(splits)
        error, their_error = test_error(splits, ours), test_error(splits, theirs)
        ms, their_ms = 1e3 * np.mean(seconds), 1e3 * np.mean(their_seconds)
        print(
            f"{name:30}{len(splits[0][1]):6}{error:10.4g}{their_error:10.4g}{error / their_error:7.2f}"
            f"{ms:8.1f}{their_ms:10.1f}{ms / their_ms:7.2f}"
        )
    print("polspline", version)


if __name__ == "__main__":
    main()
