"""The procedure of Luo and Wahba (1997), for any kernel."""

from __future__ import annotations

import numpy as np

from climspline.adaptive.has.forward import forward_selection
from climspline.adaptive.kernel_regression import Kernel, KernelRegression, Observations
from climspline.arrays import Floats
from climspline.spatial.ordering import spread_evenly

IDF = 1.2  # Luo and Wahba's charge for each chosen function
# Entries in the matrix of candidates by observations: 640 MB.
_BUDGET = 80_000_000


def hybrid_regression(
    data: Observations, kernel: Kernel, *, max_basis: int, idf: float = IDF, cost: float = 1.0
) -> tuple[KernelRegression, float]:
    """Choose kernel functions stepwise, then penalise them. Returns the regression and its λ by GCV."""
    centres = choose_centres(data, kernel, max_basis=max_basis, idf=idf * cost)
    regression = KernelRegression(data, kernel, centres, precise=True)
    return regression, regression.best_penalty("gcv", cost)


def choose_centres(data: Observations, kernel: Kernel, *, max_basis: int, idf: float = IDF) -> Floats:
    """The first k of up to `max_basis` forward steps, where k minimises RSS / (1 - (p + k idf) / n)².

    Every point is a candidate, or an evenly spread subset if that matrix would be too large.
    """
    n, free = data.null.shape
    candidates = data.points
    if n * n > _BUDGET:
        candidates = candidates[spread_evenly(candidates.reshape(n, -1), max(_BUDGET // n, max_basis))]
    root = np.sqrt(data.weights)
    matrix = kernel(candidates, data.points)
    matrix *= root
    limit = min(max_basis, int((data.count - free - 1) / idf))
    order, rss = forward_selection(matrix, root * data.values, root[:, None] * data.null, limit)
    # Among fits that are exact but for rounding, the smallest wins.
    rss = np.maximum(rss + data.scatter, 1e-20 * (data.weights @ data.values**2))
    gcv = rss / (1 - (free + idf * np.arange(rss.size)) / data.count) ** 2
    return candidates[order[: np.argmin(gcv)]]
