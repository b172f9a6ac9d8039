"""The reduced basis: the field's values at some centres, interpolated to the sites.

Each site is kriged from its nearest centres. Farther ones are screened off and would add almost
nothing, so the site-by-centre matrix is sparse and its size does not limit the number of sites.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy import sparse

from climspline.arrays import Floats
from climspline.ssanova.bases.base import times
from climspline.ssanova.geometry import nearest, row_matrix
from climspline.ssanova.model import Model
from climspline.ssanova.neighbours import kriging_weights
from climspline.ssanova.terms import Term, with_thetas

_NEIGHBOURS = 16
_JITTER = 1e-10
_DETAILS = (Term("own level", "local", "constant"), Term("own trend", "local", "linear"))


def centre_kernel(model: Model) -> Floats:
    """The kernel matrix of the centres, made safe to factorise."""
    matrix = model.kernel(model.sites.points[model.centres])
    matrix.flat[:: len(matrix) + 1] *= 1 + _JITTER
    return matrix


def interpolation(model: Model, step: int = 1) -> tuple[sparse.csr_array, Floats]:
    """The site-by-centre matrix for every `step`-th site, and the kernel variance that it leaves out."""
    points, centres = model.sites.points[::step], model.sites.points[model.centres]
    _, index = nearest(centres, points, _NEIGHBOURS)
    weights, leftover = kriging_weights(model.kernel, centres, points, index)
    return row_matrix(weights, index, len(centres)), leftover


def whitened_interpolation(model: Model) -> sparse.csr_array:
    return (sparse.diags_array(model.signal_to_noise) @ interpolation(model)[0]).tocsr()


def with_unresolved_noise(model: Model) -> Model:
    """The model that a reduced basis should solve: what falls between the centres acts as noise."""
    if model.centres is None:
        return model
    leftover = interpolation(model, max(1, len(model.sites) // 20_000))[1].mean()
    sites = model.sites
    noise = np.sqrt(sites.noise**2 + model.field[-1] * leftover * sites.amplitude**2)
    share = float(np.mean((sites.noise / noise) ** 2))
    local = {term.name: term.theta * share for term in model.terms if term.space == "local"}
    terms = with_thetas(model.terms, local)
    # A site's own level and trend make up for the part of the field's that the centres miss.
    missed = leftover * np.mean((sites.amplitude / noise) ** 2)
    for mode, detail in enumerate(_DETAILS if model.steps > 1 else ()):
        if (excess := missed * (model.field[mode] - model.field[-1])) > 0:
            terms += (replace(detail, theta=float(excess / detail.shape(model.steps)[mode])),)
    return replace(model, terms=terms, sites=replace(sites, noise=noise))


def sparse_times(values: Floats, matrix: sparse.sparray) -> Floats:
    """``values @ matrix`` along the last axis, in the precision of `values`."""
    flat = values.reshape(-1, values.shape[-1])
    return np.ascontiguousarray((matrix.T @ flat.T).T, values.dtype).reshape(*values.shape[:-1], -1)


class ReducedBasis:
    """U is the sparse interpolation times a small dense matrix, plus what the design adds to its span."""

    complete = False

    def __init__(self, model: Model) -> None:
        self._sparse = whitened_interpolation(model)
        root = scipy.linalg.cholesky(centre_kernel(model), lower=True)
        eigenvalues, vectors = np.linalg.eigh(root.T @ ((self._sparse.T @ self._sparse) @ root))
        kept = eigenvalues > 1e-13 * eigenvalues[-1]
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        self._dense = root @ vectors / np.sqrt(eigenvalues)
        self._multipliers = scipy.linalg.solve_triangular(root.T, vectors) * np.sqrt(eigenvalues)
        rest = model.whitened_design / np.linalg.norm(model.whitened_design, axis=0).clip(1e-300)
        for _ in range(2):
            rest = rest - self._sparse @ (self._dense @ (self._dense.T @ (self._sparse.T @ rest)))
        directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
        self._extra = directions[:, sizes > 1e-8]
        self.eigenvalues = np.r_[eigenvalues, np.zeros(self._extra.shape[1])]

    def forward(self, values: Floats) -> Floats:
        exact = values.astype(float, copy=False)
        parts = [times(sparse_times(exact, self._sparse), self._dense), times(exact, self._extra)]
        return np.concatenate(parts, axis=-1).astype(values.dtype)

    def backward(self, amplitudes: Floats) -> Floats:
        main, extra = np.split(amplitudes, [self._dense.shape[1]], axis=-1)
        values = sparse_times(times(main, self._dense.T), self._sparse.T) + extra @ self._extra.T
        return values.astype(amplitudes.dtype, copy=False)

    def diagonal(self, gains: Floats) -> Floats:
        size = self._sparse.shape[0]
        return np.repeat(gains.sum(axis=1, keepdims=True) / size, size, axis=1)

    def expand(self, amplitudes: Floats) -> Floats:
        return times(amplitudes[..., : self._dense.shape[1]], self._multipliers.T)
