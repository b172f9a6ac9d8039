"""Values between the cells of a global grid."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, sparse_times
from climspline.spatial.neighbours import row_matrix

_TAPS = np.arange(-1, 3)


def _cubic(position: Floats) -> tuple[Floats, Floats]:
    """The four nearest whole positions, and their Catmull-Rom weights."""
    below = np.floor(position)
    gap = np.abs((position - below)[:, None] - _TAPS)
    weights = np.where(gap <= 1, (1.5 * gap - 2.5) * gap**2 + 1, ((2.5 - 0.5 * gap) * gap - 4) * gap + 2)
    return below.astype(int)[:, None] + _TAPS, weights


def _angles(points: Floats) -> tuple[Floats, Floats]:
    return np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1])), np.arctan2(
        points[:, 1], points[:, 0]
    )


def between_cells(fields: Floats, cells: Floats, length: int, targets: Floats) -> Floats:
    """Interpolate (..., cell) fields, whose rows of `length` cells run east, from south to north."""
    rows, (lat, lon) = _angles(cells[::length])[0], _angles(targets)
    first_lon = _angles(cells[[len(rows) // 2 * length]])[1]
    # The mean of the last row stands for each pole, so that a pole has one value.
    poles = [fields[..., part].mean(axis=-1, keepdims=True) for part in (slice(length), slice(-length, None))]
    position = np.interp(
        lat, np.r_[-np.pi / 2 - 1e-12, rows, np.pi / 2 + 1e-12], np.arange(-1, len(rows) + 1)
    )
    row, down = _cubic(position)
    column, along = _cubic((lon - first_lon) / (2 * np.pi) * length)
    index = (row[:, :, None] * length + column[:, None, :] % length).clip(-1, len(cells)) + 1
    weights = down[:, :, None] * along[:, None, :]
    matrix = row_matrix(weights.reshape(len(targets), -1), index.reshape(len(targets), -1), len(cells) + 2)
    return sparse_times(np.concatenate([poles[0], fields, poles[1]], axis=-1), matrix.T)
