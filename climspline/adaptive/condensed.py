"""Any run of sorted observations condensed to seven weighted points, in logarithmic time.

Between two knots, least squares with cubic splines needs only Σ p(x) and Σ y p(x) for polynomials p up to
degree 6. Seven nodes with suitable weights give those sums exactly. A binary tree holds them for blocks of
observations, so trying a knot costs about the same in a long series as in a short one.
"""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats
from climspline.kernels.compiled import compiled

N_NODES = 7  # Enough to sum a product of two cubics exactly
# The rows of a condensed run: its nodes, and the weights that stand for the counts and for the values of y.
NODE, COUNT, TOTAL = 0, 1, 2

_LEAF = 8  # A run no longer than its nodes gains nothing from being condensed
# Chebyshev nodes keep the weights of the same size as the sums they replace.
_NODES = (1 - np.cos((np.arange(N_NODES) + 0.5) * np.pi / N_NODES)) / 2
_LAGRANGE_SCALES = 1 / (_NODES[:, None] - _NODES + np.eye(N_NODES)).prod(axis=1)


def build_tree(x: Floats, y: Floats) -> Floats:
    """Condensed blocks in heap order: block i joins blocks 2i and 2i + 1, and the second half are leaves."""
    leaves = 1 << (x.size // _LEAF).bit_length()
    tree = np.zeros((2 * leaves, 3, N_NODES))
    _fill(x, y, tree)
    return tree


@compiled
def condense(
    x: Floats, y: Floats, tree: Floats, start: int, stop: int, left: float, right: float, out: Floats
) -> None:
    """Condense observations `start` to `stop`, which lie in [left, right], into `out`."""
    scale = _place_nodes(left, right, out)
    low, high = -(-start // _LEAF), stop // _LEAF
    head, tail = (low * _LEAF, high * _LEAF) if low < high else (stop, stop)
    for i in range(start, head):
        _add((x[i] - left) * scale, 1.0, y[i], out)
    for i in range(tail, stop):
        _add((x[i] - left) * scale, 1.0, y[i], out)
    low, high = low + len(tree) // 2, high + len(tree) // 2
    while low < high:
        if low % 2:
            _add_block(tree[low], left, scale, out)
        if high % 2:
            _add_block(tree[high - 1], left, scale, out)
        low, high = (low + 1) // 2, high // 2


@compiled
def _fill(x: Floats, y: Floats, tree: Floats) -> None:
    offset, length = len(tree) // 2, _LEAF
    while offset:
        for block in range(x.size // length):
            index, start = offset + block, block * length
            scale = _place_nodes(x[start], x[start + length - 1], tree[index])
            if length == _LEAF:
                for i in range(start, start + length):
                    _add((x[i] - x[start]) * scale, 1.0, y[i], tree[index])
            else:
                _add_block(tree[2 * index], x[start], scale, tree[index])
                _add_block(tree[2 * index + 1], x[start], scale, tree[index])
        offset, length = offset // 2, 2 * length


@compiled
def _place_nodes(left: float, right: float, out: Floats) -> float:
    for q in range(N_NODES):
        out[NODE, q] = left + (right - left) * _NODES[q]
        out[COUNT, q] = out[TOTAL, q] = 0.0
    return 1 / (right - left) if right > left else 0.0


@compiled
def _add_block(block: Floats, left: float, scale: float, out: Floats) -> None:
    for q in range(N_NODES):
        _add((block[NODE, q] - left) * scale, block[COUNT, q], block[TOTAL, q], out)


@compiled
def _add(place: float, count: float, total: float, out: Floats) -> None:
    """Share one point at `place` in [0, 1] among the nodes, by their Lagrange polynomials."""
    for q in range(N_NODES):
        share = _LAGRANGE_SCALES[q]
        for other in range(N_NODES):
            if other != q:
                share *= place - _NODES[other]
        out[COUNT, q] += share * count
        out[TOTAL, q] += share * total
