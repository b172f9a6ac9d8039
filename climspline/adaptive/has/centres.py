"""One set of centres for many gappy fields on the sphere."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dger
from scipy.spatial import KDTree

from climspline.adaptive.curve import require_count
from climspline.adaptive.has.gaps import bridge_gaps
from climspline.arrays import Floats, Ints
from climspline.errors import InputError
from climspline.kernels.sphere import SphereKernel
from climspline.progress import progress
from climspline.spatial.ordering import spread_evenly

_CANDIDATES = 4000  # Their Gram matrix takes 130 MB
_SKETCH = 384  # Random mixtures that stand for all times, with sums of squares good to about 7%
_BLOCK = 256  # Times or rows at once: enough for fast products, in little memory


def select_centres(
    points: Floats,
    values: Floats,
    kernel: SphereKernel,
    n_centres: int,
    *,
    weights: Floats | None = None,
    ridge: float = 0.0,
) -> Ints:
    """Choose the centres whose kernel functions, with a constant, best fit every row of `values`.

    Each step adds the centre that most lowers Σ_t [Σ_i w_i (y_ti - f_t(x_i))² + ridge ‖f_t‖²].
    Large networks are first pooled around evenly spread candidates, and gaps are bridged by local kriging.

    Parameters
    ----------
    points : ndarray, shape (n, 3)
        Unit vectors.
    values : ndarray, shape (T, n)
        One field a row, with NaN for gaps.
    kernel : SphereKernel
    n_centres : int
    weights : ndarray, shape (n,), optional
        Inverse noise variances, relative to the noise that `ridge` describes.
    ridge : float
        Noise variance over the kernel's multiplier.

    Returns
    -------
    ndarray of int
        Indices into `points`, in order of entry. No place is repeated, so there are fewer than
        `n_centres` only if there are fewer places.
    """
    weights = np.ones(len(points)) if weights is None else np.asarray(weights, dtype=float)
    _check(points, values, n_centres, weights, ridge)
    candidates = spread_evenly(points, max(_CANDIDATES, 2 * n_centres))
    if len(candidates) <= n_centres:
        return candidates
    places, fields, mass, coverage = _pool(points, values, weights, points[candidates])
    chosen = np.empty(0, dtype=int)
    if fields.size:
        fields = _sketch(bridge_gaps(places, fields, kernel, ridge / mass))
        # A short record already counts for less, since its bridged values hold nothing new.
        mass *= np.sqrt(coverage)
        gram, products = _normal_equations(places, fields, mass, points[candidates], kernel, ridge)
        chosen = _forward(gram, products, n_centres)
    # Once nothing is left to explain, the remaining centres go where there is most room.
    spare = np.setdiff1d(np.arange(len(candidates)), chosen)
    return candidates[np.concatenate([chosen, spare])[:n_centres]]


def _check(points: Floats, values: Floats, n_centres: int, weights: Floats, ridge: float) -> None:
    require_count("n_centres", n_centres, 1)
    if points.shape != (len(points), 3) or values.shape[1:] != (len(points),) or not len(points):
        raise InputError(f"points must be (n, 3) and values (T, n), not {points.shape} and {values.shape}.")
    if weights.shape != (len(points),) or not np.all((weights >= 0) & np.isfinite(weights)):
        raise InputError("weights must hold one finite, non-negative number for each point.")
    if not 0 <= ridge < np.inf:
        raise InputError(f"ridge must be zero or positive, not {ridge!r}.")


def _pool(
    points: Floats, values: Floats, weights: Floats, candidates: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Average the points nearest each candidate.

    Returns the pools' positions, their centred fields (pool by row), their mean weight while they report,
    and the share of the rows in which they do. Empty pools and rows are dropped.
    """
    nearest = KDTree(candidates).query(points)[1]
    pooling = sparse.csr_array((weights, (nearest, np.arange(len(points)))), (len(candidates), len(points)))
    fields = np.full((len(candidates), len(values)), np.nan)
    total = np.zeros(len(candidates))
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK].T
        seen = np.isfinite(block)
        mass = pooling @ seen.astype(float)
        sums = pooling @ np.where(seen, block, 0.0)
        means = np.divide(sums, mass, out=np.full_like(mass, np.nan), where=mass > 0)
        level = np.nansum(means, axis=0) / np.maximum((mass > 0).sum(axis=0), 1)
        fields[:, start : start + _BLOCK] = means - level
        total += mass.sum(axis=1)
    seen = np.isfinite(fields)
    pools, rows = seen.any(axis=1), seen.any(axis=0)
    places = (pooling @ points)[pools]
    reports = seen.sum(axis=1)[pools]
    return (
        places / np.linalg.norm(places, axis=1, keepdims=True),
        fields[np.ix_(pools, rows)],
        total[pools] / reports,
        reports / max(rows.sum(), 1),
    )


def _sketch(fields: Floats) -> Floats:
    """Fewer fields with the same expected sums of squares: fixed random-sign mixtures of them all."""
    if fields.shape[1] <= _SKETCH:
        return fields
    return fields @ np.random.default_rng(0).choice([-1.0, 1.0], (fields.shape[1], _SKETCH))


def _normal_equations(
    places: Floats, fields: Floats, weights: Floats, candidates: Floats, kernel: SphereKernel, ridge: float
) -> tuple[Floats, Floats]:
    """XᵀWX + ridge K and XᵀWY, with the constant projected out of the kernel functions X."""
    design = kernel(places, candidates)
    design -= weights @ design / weights.sum()
    root = np.sqrt(weights)[:, None]
    design *= root
    gram = design.T @ design
    for start in range(0, len(gram), _BLOCK):
        gram[start : start + _BLOCK] += ridge * kernel(candidates[start : start + _BLOCK], candidates)
    return gram, design.T @ (root * fields)


def _forward(gram: Floats, products: Floats, count: int) -> Ints:
    """Forward selection as a pivoted Cholesky factorisation, which never touches the data again."""
    norms = gram.diagonal().copy()
    floor = 1e-12 * norms
    factor = np.empty((count, len(gram)))
    chosen: list[int] = []
    for step in progress(range(count), "Choosing centres"):
        energy = np.einsum("ij,ij->i", products, products)
        gain = np.divide(energy, norms, out=np.zeros_like(norms), where=norms > floor)
        best = int(gain.argmax())
        if gain[best] <= 0:
            break
        chosen.append(best)
        length = np.sqrt(norms[best])
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / length
        products = dger(-1.0, products[best] / length, factor[step], a=products.T, overwrite_a=True).T
        norms -= factor[step] ** 2
        norms[best] = 0.0
    return np.array(chosen, dtype=int)
