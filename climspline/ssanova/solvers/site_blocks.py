"""Inverses of each site's own matrix over time, restricted to some of its times."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Bools, Floats


class SiteBlocks:
    """Applies (I + V diag(excess) Vᵀ)⁻¹ to the times that `mask` keeps, site by site.

    V holds a few slow modes, so Woodbury's identity leaves one small matrix for each site.
    `excess` is (mode, 1) or (mode, site), above -1, and may be infinite.
    """

    def __init__(self, modes: Floats, excess: Floats, mask: Bools, dtype: type) -> None:
        rank = len(excess)
        self.modes: Floats = np.ascontiguousarray(modes[:, :rank], dtype)
        self.mask: Floats = mask.astype(dtype)
        self.cores: Floats = np.empty((mask.shape[1], rank, rank), dtype)
        pairs = (modes[:, :rank, None] * modes[:, None, :rank]).reshape(len(modes), -1)
        inverse = np.broadcast_to(1 / np.where(np.abs(excess) < 1e-12, 1e-12, excess), (rank, mask.shape[1]))
        for start in range(0, mask.shape[1] if rank else 0, 4096):
            part = slice(start, start + 4096)
            gram = (mask[:, part].T @ pairs).reshape(-1, rank, rank)
            self.cores[part] = np.linalg.inv(gram + inverse[:, part].T[:, :, None] * np.eye(rank))

    def slow_part(self, masked: Floats) -> Floats:
        """The amplitudes of the slow modes that the inverse removes from (batch, time, site) values."""
        projected = np.ascontiguousarray((self.modes.T @ masked).transpose(2, 1, 0))
        return np.ascontiguousarray((self.cores @ projected).transpose(2, 1, 0))

    def __call__(self, values: Floats) -> Floats:
        masked = values * self.mask
        if self.modes.size:
            masked -= self.modes @ self.slow_part(masked)
            masked *= self.mask
        return masked
