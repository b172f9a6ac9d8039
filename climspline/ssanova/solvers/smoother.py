"""The exact fit to complete data: Luo's backfit with every term collapsed into one step.

In the time modes and a spatial eigenbasis, the covariance is diagonal but for the few columns of
the design. So a fit is: transform, scale, correct for those columns, transform back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from climspline.arrays import Floats, times
from climspline.ssanova.process import Process, Solution
from climspline.ssanova.solvers.interface import Eigenvectors


def inverse_normal_matrices(gram: Floats, prior: Floats) -> Floats:
    """(gram + diag(1 / prior))⁻¹ for each mode. A prior variance may be zero or infinite."""
    active = prior > 0
    pairs = active[:, :, None] & active[:, None, :]
    precision = np.divide(1, prior, out=np.ones_like(prior), where=active)
    if prior.shape[1] == 1:
        return pairs / (gram * pairs + precision[:, :, None])
    return np.linalg.inv(gram * pairs + precision[:, :, None] * np.eye(prior.shape[1])) * pairs


class Smoother:
    """Works on whitened arrays of shape (batch, time, site), or on some of their time modes."""

    def __init__(self, process: Process, eigen: Eigenvectors, dtype: type = np.float64) -> None:
        self.process, self.eigen, self.dtype = process, eigen, dtype
        self.modes: Floats = process.modes.astype(dtype)
        self._design = eigen.forward(np.ascontiguousarray(process.whitened_design.T))
        self._all_factors: tuple[Floats, Floats] | None = None

    def _cast(self, array: Floats) -> Floats:
        return array.astype(self.dtype)

    def gains(self, which: slice = slice(None)) -> Floats:
        """The inverse variance of each (mode, eigenvector), leaving the design aside."""
        gains = self._cast(self.process.field[which, None]) * self._cast(self.eigen.eigenvalues)
        gains += self._cast(self.process.local[which, None])
        return np.reciprocal(gains, out=gains)

    def _factors(self, which: slice) -> tuple[Floats, Floats]:
        if which == slice(None) and self._all_factors is not None:
            return self._all_factors
        gains = self.gains(which)
        gram = np.stack([gains @ (self._design * row).T for row in self._design], axis=1)
        normal = inverse_normal_matrices(gram, self.process.fixed[which])
        if which == slice(None):
            self._all_factors = gains, normal
        return gains, normal

    def filter(self, amplitudes: Floats, which: slice = slice(None)) -> tuple[Floats, Floats]:
        """The inverse covariance applied in the eigenbasis, and the design's coefficients."""
        gains, normal = self._factors(which)
        design = self._cast(self._design)
        fixed = np.einsum("kpq,bkq->bkp", normal, times(amplitudes * gains, design.T))
        # A matrix product is slow for the single column that most designs have.
        dual = (np.multiply if len(design) == 1 else times)(-fixed.astype(self.dtype), design)
        dual += amplitudes
        dual *= gains
        return dual, fixed

    def _to_sites(self, in_modes: Floats, amplitudes: Floats, dual: Floats, which: slice) -> Floats:
        if self.eigen.complete:
            return self.eigen.backward(dual)
        outside = self._cast(1 / self.process.local[which, None])
        return self.eigen.backward(dual - outside * amplitudes) + outside * in_modes

    def residual_in_modes(self, in_modes: Floats, which: slice = slice(None)) -> Floats:
        amplitudes = self.eigen.forward(in_modes)
        return self._to_sites(in_modes, amplitudes, self.filter(amplitudes, which)[0], which)

    def residual(self, values: Floats) -> Floats:
        """H y = y - fit."""
        return self.modes @ self.residual_in_modes(self.modes.T @ values)

    def field_in_modes(self, in_modes: Floats, eigenvalues: Floats, which: slice = slice(None)) -> Floats:
        """The covariance of the field terms, if the kernel had these eigenvalues."""
        amplitudes = self.eigen.forward(in_modes)
        amplitudes *= self._cast(eigenvalues)
        amplitudes *= self._cast(self.process.field[which, None])
        return self.eigen.backward(amplitudes)

    def solve_in_modes(self, in_modes: Floats, which: slice = slice(None)) -> Solution:
        """The rows `which` of the solution."""
        process = self.process
        amplitudes = self.eigen.forward(in_modes)
        dual, fixed = self.filter(amplitudes, which)
        slow = slice(len(range(process.local_modes)[which]))
        local = in_modes[:, slow].copy()
        if local.size:
            variance = process.local[which][slow, None]
            first = which.start or 0
            at_sites = self._to_sites(
                local, amplitudes[:, slow], dual[:, slow], slice(first, first + slow.stop)
            )
            # An unpenalised level takes all of its mode.
            np.multiply(variance - 1, at_sites, out=local, where=np.isfinite(variance))
        del amplitudes
        dual *= process.field[which, None].astype(self.dtype)
        return Solution(fixed, self.eigen.expand(dual), local * process.sites.noise.astype(self.dtype))

    def solve(self, values: Floats, noise: Floats | None = None) -> Solution:
        """The solution for complete data, which are whitened already or else by `noise`."""
        field, parts = None, []
        for which, in_modes in blocks_of_modes(self.modes, values, noise):
            part = self.solve_in_modes(in_modes, which)
            if field is None:  # filled in place, since joining the blocks would hold it twice
                field = np.empty((*values.shape[:2], part.field.shape[-1]), part.field.dtype)
            field[:, which] = part.field
            parts.append(replace(part, field=field[:, :0]))
        assert field is not None
        return replace(joined(parts), field=field)


def blocks_of_modes(modes: Floats, values: Floats, noise: Floats | None) -> Iterator[tuple[slice, Floats]]:
    """(batch, time, site) values in a few time modes at once, to bound the temporaries."""
    # Blocks of 16 MB keep BLAS efficient.
    size = max(1, 2**21 // (len(values) * values.shape[-1]))
    for start in range(0, len(modes), size):
        which = slice(start, start + size)
        in_modes = modes.T[which] @ values
        if noise is not None:
            in_modes /= noise.astype(in_modes.dtype)
        yield which, in_modes


def joined(parts: Sequence[Solution]) -> Solution:
    """One solution from its blocks of modes."""
    if len(parts) == 1:
        return parts[0]
    names = ("fixed", "field", "local")
    return Solution(*(np.concatenate([getattr(part, name) for part in parts], axis=1) for name in names))
