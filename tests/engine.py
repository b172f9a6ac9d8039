"""Models and solves for tests of the engine."""

from dataclasses import replace

import numpy as np
from synthetic import scattered, weather

from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.ssanova.model import Model, Sites
from climspline.ssanova.settings import Settings
from climspline.ssanova.solvers.choice import make_solver
from climspline.ssanova.solvers.iteration import Stopping
from climspline.ssanova.stage import Stage
from climspline.ssanova.terms import ANOMALIES, CLASSIC, with_thetas

TERMS = {
    "classic": with_thetas(CLASSIC, {"time": 0.3, "space": 300, "trend": 2, "interaction": 20}),
    "climate": with_thetas(
        ANOMALIES, {"time": 0.1, "trend": 0.05, "interaction": 0.1, "weather": 8, "drift": 0.7}
    ),
}


def random_sites(rng, count):
    design = np.c_[np.ones(count), rng.random(count)]
    return Sites(unit_vectors(*scattered(rng, count)), design, *rng.uniform(0.7, 1.4, (2, count)))


def problem(name, seed=0, count=25, steps=9, missing=0.3):
    """A model with uneven scales and a covariate, and gappy data in which every site reports."""
    rng = np.random.default_rng(seed)
    kernel = SphereKernel("wahba2") if name == "classic" else SphereKernel("exponential", 5000, 1.3)
    values = weather(rng, *scattered(rng, count), steps) + rng.normal(0, 2, count)
    gaps = rng.random(values.shape) < missing
    gaps[rng.integers(steps, size=count), np.arange(count)] = False
    return Model(TERMS[name], steps, random_sites(rng, count), kernel), np.where(gaps, np.nan, values)


def on_grid(model, lat, length):
    """The model on a global grid, with noise that follows the cells' areas."""
    points = unit_vectors(np.asarray(lat)[:, None], np.arange(length) * 360 / length - 170).reshape(-1, 3)
    noise = np.repeat(np.cos(np.radians(lat)).clip(0.05) ** -0.5, length)
    design = np.c_[np.ones(len(points)), np.cos(7 * np.arange(len(points)))]
    return replace(model, sites=Sites(points, design, np.ones(len(points)), noise), longitudes=length)


def solve(model, values, tolerance=1e-11, max_iterations=50_000, chunked=False, **options):
    name = "classic" if model.terms[0].name == "mean" else "climate"
    settings, stopping = Settings(model=name, **options), Stopping(tolerance, max_iterations)
    solver = make_solver(model, np.isfinite(np.asarray(values)), settings, stopping, chunked=chunked)
    return Stage(None, model, *solver.solve(values[None]))


def fitted(stage, targets=None):
    sites = stage.model.sites if targets is None else targets
    own = np.arange(len(sites)) if targets is None else np.full(len(sites), -1)
    return stage.evaluate(stage.model.modes, sites, own)[0]
