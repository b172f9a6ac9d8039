"""What the solvers need of a spatial basis."""

from __future__ import annotations

from typing import Protocol

from climspline.arrays import Floats


class Basis(Protocol):
    """Orthonormal eigenvectors U of the whitened kernel matrix Q. Transforms act on the last axis."""

    eigenvalues: Floats
    complete: bool
    """Whether U spans every pattern over the sites. Q is zero on the rest, and the design is not in it."""

    def forward(self, values: Floats) -> Floats:
        """Site values to amplitudes of the eigenvectors, in the precision given."""

    def backward(self, amplitudes: Floats) -> Floats:
        """The transpose of `forward`."""

    def diagonal(self, gains: Floats) -> Floats:
        """The diagonal of U diag(gains) Uᵀ, or an estimate good enough to precondition with."""

    def expand(self, amplitudes: Floats) -> Floats:
        """`Solution.field` for the whitened field Q U `amplitudes`."""


def times(values: Floats, matrix: Floats) -> Floats:
    """``values @ matrix`` as one BLAS call, however many leading axes there are."""
    return (values.reshape(-1, values.shape[-1]) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])
