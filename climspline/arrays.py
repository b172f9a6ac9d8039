"""Names for the array types in signatures, and the products that every layer takes of them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The width is left open, because large fits run in single precision on the same code.
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def times(values: Floats, matrix: Floats) -> Floats:
    """``values @ matrix`` as one BLAS call, however many leading axes there are."""
    return (values.reshape(-1, values.shape[-1]) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


def sparse_times(values: Floats, matrix: Any) -> Floats:
    """``values @ matrix`` along the last axis for a sparse matrix, in the precision of `values`."""
    flat = values.reshape(-1, values.shape[-1])
    return np.ascontiguousarray((matrix.T @ flat.T).T, values.dtype).reshape(*values.shape[:-1], -1)
