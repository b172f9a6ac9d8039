"""Luo's backfitting, with EM imputation and successive over-relaxation.

A sweep updates each group of terms from the data less the other groups, then the imputed values
from the fit. The terms of a group are collapsed into one exact step, so a single group leaves only
the imputation to iterate.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from climspline.progress import progress
from climspline.spatial.iteration import Convergence, Stopping, inner, settle
from climspline.ssanova.terms import Term

Residual = Callable[[Any], Any]
_WINDOW = 10
"""Sweeps between estimates of ω: long enough for the changes to stand clear of rounding."""


def orthogonal_split(terms: Iterable[Term], steps: int) -> list[list[Term]]:
    """Sets of terms that share no time mode. On complete data each can be fitted alone."""
    sets: list[list[Term]] = []
    for term in terms:
        linked = [
            s for s in sets if any(term.eigenvalues(steps) @ other.eigenvalues(steps) > 0 for other in s)
        ]
        sets = [s for s in sets if s not in linked] + [[*(other for s in linked for other in s), term]]
    return sets


def grouped(terms: Sequence[Term], groups: str | Sequence[Sequence[str]], steps: int) -> list[list[Term]]:
    """The groups that `groups` names, after one of all the terms that it leaves out."""
    if isinstance(groups, str):
        return orthogonal_split(terms, steps)
    named = [[term for term in terms if term.name in group] for group in groups]
    rest = [term for term in terms if not any(term in group for group in named)]
    return [group for group in (rest, *named) if group]


class _Relaxation:
    """Young's ω = 2 / (1 + √(1 - μ²)), with μ² estimated from the run.

    For two blocks, μ² is the largest eigenvalue of a symmetric map from the last block to its next
    plain update. Changes in both over some sweeps give Rayleigh-Ritz values, which approach μ² from
    below, so ω never overshoots.
    """

    def __init__(self) -> None:
        self.omega = 1.0
        self._last: tuple[Any, Any] | None = None
        self._changes: deque[tuple[Any, Any]] = deque(maxlen=8)

    def observe(self, state: Any, defect: Any) -> None:
        """`defect` is (I - the map) applied to `state`, up to a constant."""
        if self._last is not None:
            self._changes.append(settle(state - self._last[0], defect - self._last[1]))
            gram, energy = (
                np.array([[inner(a[0], b[side]).sum() for b in self._changes] for a in self._changes])
                for side in (0, 1)
            )
            size = np.sqrt(np.diag(gram)).clip(1e-300)
            lengths, directions = np.linalg.eigh(gram / np.outer(size, size))
            kept = lengths > np.sqrt(np.finfo(state.dtype).eps)
            span = directions[:, kept] / np.sqrt(lengths[kept]) / size[:, None]
            gap = scipy.linalg.eigvalsh(span.T @ (energy + energy.T) @ span / 2).min(initial=1.0)
            if 0 < gap < 1:
                self.omega = max(self.omega, float(2 / (1 + np.sqrt(gap))))
        self._last = (state, defect)


def backfit(
    residuals: Sequence[Residual], values: Any, missing: Any, stopping: Stopping, over_relax: bool
) -> tuple[Any, list[Any], Convergence]:
    """Sweep until no block wants to move. Returns the completed data and each group's fit.

    `values` holds a first guess in the gaps. ω is estimated for one group, from the imputed values.
    With more groups it comes from the rate of the first plain sweeps, as Luo proposes.
    """
    parts = [np.zeros_like(values) for _ in residuals]
    relaxation, history, reference = _Relaxation(), [], None
    with progress(range(stopping.max_iterations), "Backfitting", unit=" sweeps", total=np.inf) as sweeps:
        for sweep in sweeps:
            omega, error = relaxation.omega, np.zeros((len(values), 1, 1))
            for index, residual in enumerate(residuals):
                partial = values - sum(part for other, part in enumerate(parts) if other != index)
                (left,) = settle(residual(partial))
                step = partial - left - parts[index]
                (parts[index],) = settle(parts[index] + omega * step)
                if len(residuals) > 1:
                    error += inner(step, step)
            (defect,) = settle(left * missing)
            error += inner(defect, defect)
            reference = np.maximum(error, 1e-300) if reference is None else reference
            history.append(float(np.sqrt((error / reference).max())))
            if history[-1] <= stopping.tolerance:
                break
            if over_relax and len(residuals) == 1 and sweep % _WINDOW == 0:
                relaxation.observe(values, defect)
            elif over_relax and len(residuals) > 1 and sweep == 5 * _WINDOW and history[-1] < history[-2]:
                relaxation.omega = float(2 / (1 + np.sqrt(1 - history[-1] / history[-2])))
            (values,) = settle(values + omega * (sum(parts) - values) * missing)
    return values, parts, Convergence(np.array(history), history[-1] <= stopping.tolerance, relaxation.omega)
