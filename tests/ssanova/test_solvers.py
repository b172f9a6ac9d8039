import dask
import dask.array
import dense
import numpy as np
import pytest
from engine import TERMS, fitted, on_grid, problem, random_sites, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.ssanova.bases import ReducedBasis
from climspline.ssanova.bases.full import whitened_kernel
from climspline.ssanova.bases.zonal_interpolation import between_cells
from climspline.ssanova.solvers.backfitting import orthogonal_split
from climspline.ssanova.solvers.imputation import missing_influence, require_identifiable

MODELS = pytest.mark.parametrize("name", ["classic", "climate"])


@MODELS
@pytest.mark.parametrize("solver", ["cg", "sor", "backfit", "direct"])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_every_solver_gives_the_dense_answer(name, solver, missing):
    process, values = problem(name, missing=missing)
    spline, targets = solve(process, values, solver=solver), random_sites(np.random.default_rng(1), 7)
    assert spline.convergence.converged
    assert_allclose(fitted(spline), dense.posterior(process, values)[0], atol=1e-6)
    assert_allclose(fitted(spline, targets), dense.posterior(process, values, targets)[0], atol=1e-6)


def test_the_dense_solve_in_strips(monkeypatch):
    monkeypatch.setattr("climspline.ssanova.solvers.direct._STRIP", 37)
    process, values = problem("climate")
    assert_allclose(
        fitted(solve(process, values, solver="direct")), dense.posterior(process, values)[0], atol=1e-6
    )


@settings(max_examples=15)
@given(
    st.sampled_from(list(TERMS)),
    st.integers(0, 999),
    st.integers(6, 20),
    st.integers(3, 14),
    st.floats(0, 0.5),
)
def test_conjugate_gradients_at_any_size(name, seed, count, steps, missing):
    process, values = problem(name, seed, count, steps, missing)
    assert_allclose(fitted(solve(process, values)), dense.posterior(process, values)[0], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "solver", "groups"),
    [
        ("classic", "backfit", "orthogonal"),
        ("classic", "sor", [["time"], ["interaction"]]),
        ("classic", "sor", [["time", "slope"], ["trend"], ["interaction"]]),
        ("climate", "sor", [["level", "drift"]]),
    ],
)
def test_groups_reach_the_collapsed_answer(name, solver, groups):
    process, values = problem(name, count=15, steps=7, missing=0.15)
    spline = solve(process, values, 1e-9, solver=solver, groups=groups)
    assert spline.convergence.converged
    assert_allclose(fitted(spline), dense.posterior(process, values)[0], atol=1e-5)


def test_the_orthogonal_split_is_luos_and_needs_no_iteration():
    sets = {frozenset(term.name for term in group) for group in orthogonal_split(TERMS["classic"], 9)}
    assert sets == set(
        map(frozenset, [("mean", "covariates", "space"), ("slope", "trend"), ("time", "interaction")])
    )
    spline = solve(*problem("classic", missing=0), solver="backfit", groups="orthogonal")
    assert len(spline.convergence.history) == 2  # the second sweep only confirms the first


def test_over_relaxation_and_conjugate_gradients_save_sweeps():
    process, values = problem("classic", missing=0.45)
    runs = {name: solve(process, values, 1e-8, solver=name).convergence for name in ("backfit", "sor", "cg")}
    assert 1.3 < runs["sor"].relaxation < 2
    assert len(runs["cg"].history) < len(runs["sor"].history) < len(runs["backfit"].history) / 2


@pytest.mark.parametrize("solver", ["cg", "sor", "backfit"])
def test_a_solve_that_is_cut_short_says_so(solver):
    run = solve(*problem("classic"), max_iterations=3, solver=solver).convergence
    assert not run.converged
    assert len(run.history) == 3


def test_imputation_is_refused_when_the_gaps_hide_a_trend():
    process, values = problem("climate")
    assert missing_influence(process, np.isfinite(values)) < 0.9
    one_year_each = np.arange(process.steps)[:, None] == np.arange(len(process.sites)) % process.steps
    with pytest.raises(InputError, match="cannot determine a trend"):
        require_identifiable(process, one_year_each)


@MODELS
@pytest.mark.parametrize(("lat", "length"), [([-90, -45, 0, 45, 90], 6), ([-70, -22, 22, 70], 7)])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_zonal_basis_is_exact(name, lat, length, missing):
    process, values = problem(name, count=len(lat) * length, steps=6, missing=missing)
    process, basis = on_grid(process, lat, length)
    assert_allclose(
        np.sort(basis.decompose(process).eigenvalues),
        np.linalg.eigvalsh(whitened_kernel(process)),
        atol=1e-11,
    )
    assert_allclose(
        fitted(solve(process, values, basis=basis)), dense.posterior(process, values)[0], atol=1e-6
    )


def test_values_between_cells_follow_a_smooth_field():
    process, _ = on_grid(problem("climate")[0], np.arange(-87.5, 90, 5), 72)
    targets = np.r_[
        random_sites(np.random.default_rng(0), 300).vectors, [[0, 0, 1]], process.sites.vectors[:80]
    ]
    cells, wave = process.sites.vectors, np.array([1.0, 2.0, -1.5])
    values = between_cells(np.sin(cells @ wave)[None], cells, 72, targets)[0]
    assert_allclose(values, np.sin(targets @ wave), atol=0.02)
    assert_allclose(values[-80:], np.sin(targets[-80:] @ wave), atol=1e-9)


@MODELS
@pytest.mark.parametrize("solver", ["cg", "sor", "direct"])
def test_a_reduced_basis_with_every_site_is_the_full_one(name, solver):
    process, values = problem(name)
    spline = solve(process, values, basis=ReducedBasis(centres=np.arange(len(process.sites))), solver=solver)
    assert_allclose(fitted(spline), dense.posterior(process, values)[0], atol=1e-5)


@MODELS
@pytest.mark.parametrize("solver", ["cg", "sor"])
def test_solvers_agree_on_a_reduced_basis(name, solver):
    process, values = problem(name, count=60)
    basis = ReducedBasis(centres=np.arange(25))
    found, exact = (fitted(solve(process, values, basis=basis, solver=name)) for name in (solver, "direct"))
    assert_allclose(found, exact, atol=1e-5)


@pytest.mark.parametrize(("solver", "basis"), [("cg", "zonal"), ("cg", "reduced"), ("sor", "full")])
def test_products_over_dask_chunks_give_the_same_fit(solver, basis):
    process, values = problem("climate", count=24, steps=6, missing=0.1)
    process, basis = {
        "full": (process, None),
        "zonal": on_grid(process, [-60, -20, 20, 60], 6),
        "reduced": (process, ReducedBasis(centres=np.arange(12))),
    }[basis]
    with dask.config.set({"array.chunk-size": 600}):
        spline = solve(
            process, dask.array.from_array(values, (2, 9)), 1e-6, chunked=True, basis=basis, solver=solver
        )
    assert_allclose(fitted(spline), fitted(solve(process, values, basis=basis)), atol=1e-4)
