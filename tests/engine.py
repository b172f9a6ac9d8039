"""Models and solves for tests of the engine."""

from dataclasses import replace

import numpy as np
from synthetic import scattered, weather

from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.spatial.iteration import Stopping
from climspline.ssanova.bases import FullBasis, ZonalBasis
from climspline.ssanova.models import MODELS
from climspline.ssanova.points import Sites
from climspline.ssanova.process import Process
from climspline.ssanova.settings import Settings
from climspline.ssanova.spline import Spline
from climspline.ssanova.terms import with_thetas

TERMS = {
    "classic": with_thetas(
        MODELS["classic"].terms, {"time": 0.3, "space": 300, "trend": 2, "interaction": 20}
    ),
    "climate": with_thetas(
        MODELS["climate"].terms, {"time": 0.1, "trend": 0.05, "interaction": 0.1, "weather": 8, "drift": 0.7}
    ),
}


def random_sites(rng, count):
    design = np.c_[np.ones(count), rng.random(count)]
    return Sites(
        unit_vectors(*scattered(rng, count)), design, *rng.uniform(0.7, 1.4, (2, count)), np.arange(count)
    )


def problem(name, seed=0, count=25, steps=9, missing=0.3):
    """A process with uneven scales and a covariate, and gappy data in which every site reports."""
    rng = np.random.default_rng(seed)
    kernel = SphereKernel("wahba2") if name == "classic" else SphereKernel("exponential", 5000, 1.3)
    values = weather(rng, *scattered(rng, count), steps) + rng.normal(0, 2, count)
    gaps = rng.random(values.shape) < missing
    gaps[rng.integers(steps, size=count), np.arange(count)] = False
    return Process(TERMS[name], steps, random_sites(rng, count), kernel), np.where(gaps, np.nan, values)


def on_grid(process, lat, length):
    """The process on a global grid, with noise that follows the cells' areas."""
    points = unit_vectors(np.asarray(lat)[:, None], np.arange(length) * 360 / length - 170).reshape(-1, 3)
    noise = np.repeat(np.cos(np.radians(lat)).clip(0.05) ** -0.5, length)
    design = np.c_[np.ones(len(points)), np.cos(7 * np.arange(len(points)))]
    cells = np.arange(len(points))
    sites = Sites(points, design, np.ones(len(points)), noise, cells)
    return replace(process, sites=sites), ZonalBasis(cells.reshape(-1, length))


def solve(process, values, tolerance=1e-11, max_iterations=50_000, chunked=False, basis=None, **options):
    basis, stopping = basis or FullBasis(), Stopping(tolerance, max_iterations)
    solver = basis.solver(process, np.isfinite(np.asarray(values)), Settings(**options), stopping, chunked)
    return Spline(None, process, basis, *solver.solve(values[None]))


def fitted(spline, targets=None):
    if targets is None:
        return spline.at_sites()[0]
    return spline.evaluate(spline.process.modes, replace(targets, own=np.full(len(targets), -1)))[0]
