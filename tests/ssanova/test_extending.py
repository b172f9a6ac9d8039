"""A term, a basis and a kernel added from outside the package, as docs/architecture.md says."""

from dataclasses import replace

import dense
import numpy as np
import pytest
import synthetic
from engine import fitted, problem, solve
from numpy.testing import assert_allclose

from climspline.kernels.sphere import EARTH_RADIUS_KM, KERNELS, Formula
from climspline.ssanova.bases import BASES, Basis
from climspline.ssanova.models import MODELS
from climspline.ssanova.solvers.interface import Eigenvectors
from climspline.ssanova.terms import Term

BY_HEIGHT = Term("warming_by_height", "covariates", "linear")


class LeadingPatterns(Eigenvectors):
    def __init__(self, process, rank):
        self.scale = process.signal_to_noise
        values, self.vectors = np.linalg.eigh(
            process.kernel(process.sites.vectors) * np.outer(*[self.scale] * 2)
        )
        self.kept = np.arange(len(values))[::-1] < rank
        self.eigenvalues = values * self.kept

    def forward(self, values):
        return values @ self.vectors.astype(values.dtype)

    def backward(self, amplitudes):
        return amplitudes @ self.vectors.T.astype(amplitudes.dtype)

    def diagonal(self, gains):
        return gains @ self.vectors.T**2

    def expand(self, amplitudes):
        return self.backward(amplitudes * self.kept) * self.scale


class TruncatedBasis(Basis):
    name = "truncated"

    def cost(self, years, places):
        return 40.0 * places**2, "The truncated basis"

    def decompose(self, process):
        return LeadingPatterns(process, 40)


@pytest.fixture
def extended(monkeypatch):
    climate = MODELS["climate"]
    monkeypatch.setitem(MODELS, "mountain", replace(climate, terms=(*climate.terms, BY_HEIGHT)))
    monkeypatch.setitem(BASES, "truncated", TruncatedBasis)


@pytest.mark.parametrize(
    "options", [{}, {"basis": "truncated"}, {"basis": "even", "n_basis": 40}, {"smoothing": "gcv"}]
)
def test_a_new_term_and_a_new_basis_fit(extended, options):
    ds = synthetic.stations(count=60, years=20)
    per_km_and_decade = 0.5
    ds["tas"] = (
        ds.tas + per_km_and_decade * ds.elevation / 1000 * ds.time.dt.year / 10 - 100 * ds.elevation / 1000
    )
    fit = ds.spline.fit("tas", model="mountain", **options)
    column = ds.isel(station=[0, 0]).drop_vars("station").assign_coords(elevation=("station", [0.0, 1000.0]))
    parts = fit.components(column)
    found = 10 * parts.warming_by_height.diff("station").diff("time").mean()
    assert found == pytest.approx(per_km_and_decade, rel=0.4)
    assert_allclose(parts.to_dataarray().sum("variable"), fit.predict(column), atol=1e-8)
    assert fit.diagnostics.basis == options.get("basis", "full")
    spread = fit.sample(20, seed=0).components(column).warming_by_height.isel(station=1, time=0).std()
    assert 0.005 < spread < 0.3


def test_the_new_basis_changes_the_fit(extended):
    ds = synthetic.stations(count=60, years=10)
    whole, cut = (ds.spline.fit("tas", basis=basis).trend(ds) for basis in ("full", "truncated"))
    assert 0 < (whole - cut).std() < 0.7 * whole.std()


@pytest.mark.parametrize("solver", ["cg", "direct"])
def test_a_penalised_covariate_term_gives_the_dense_answer(solver):
    process, values = problem("climate")
    process = replace(process, terms=(*process.terms, BY_HEIGHT))
    assert_allclose(
        fitted(solve(process, values, solver=solver)), dense.posterior(process, values)[0], atol=1e-6
    )


def test_a_new_kernel_serves_every_basis_and_the_ensembles(monkeypatch):
    def cauchy(half_chords, kernel):
        return 1 / (1 + 2 * EARTH_RADIUS_KM * half_chords / kernel.range_km)

    monkeypatch.setitem(KERNELS, "cauchy", Formula(cauchy))
    ds = synthetic.stations(count=60, years=10)
    at = ds.drop_vars("tas").assign_coords(lon=ds.lon + 9)
    usual = ds.spline.fit("tas")
    full, local = (ds.spline.fit("tas", kernel="cauchy", basis=basis) for basis in ("full", "local"))
    assert full.diagnostics.kernel == "cauchy"
    assert 0.001 < (full.anomaly(at=at) - usual.anomaly(at=at)).std() < 0.4 * usual.anomaly(at=at).std()
    assert (local.anomaly(at=at) - full.anomaly(at=at)).std() < 0.05 * full.anomaly(at=at).std()
    spreads = [float(fit.sample(20, seed=0).anomaly(at=at).std("member").mean()) for fit in (full, usual)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.3)
