"""The distribution of a day's rain at a place, given what kriging says of it.

Rain is measured in ratios to the normal. Three fields are kriged: the ratio's root, whether it is wet, and
the ratio itself. Regressions on those give the chance of rain, and the mean and the spread of a gamma
distribution for its amount. They are fitted to each gauge as the others predict it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.special

from climspline.arrays import Floats

_DRY_CHANCE = 0.08
"""The mean field is zero where rain is less likely. Such days hold about a per cent of the total."""
_RIDGE = 1.0
_LEAST_ROOT = 0.1
_SPREADS = (0.002, 0.2)
"""The limits of the variance of an amount's cube root, over its mean. Exponential amounts have 1/9."""


def rain_fields(roots: Floats) -> list[Floats]:
    """What is kriged beside the roots of the ratios. It is read only where there are reports."""
    return [(roots > 0).astype(float), roots**2]


def predictors(roots: Floats, wet: Floats, ratios: Floats, variance: Floats, level: Floats) -> list[Floats]:
    """From (day, place) kriged fields, the error's variance over the noise's, and the relative log normal."""
    roots = np.maximum(roots, 0)
    wet = np.clip(wet, 0, 1)
    ratios = np.maximum(ratios, 0)
    # Observers read at different hours, so the days before and after say something of this one.
    before = np.concatenate([roots[:1], roots[:-1]])
    after = np.concatenate([roots[1:], roots[-1:]])
    doubt = np.log(variance)
    faint = np.sqrt(roots)
    columns = [roots, faint, wet, wet**2, np.sqrt(ratios), np.sqrt(before), np.sqrt(after)]
    return [*columns, doubt, doubt * wet, doubt * roots, np.broadcast_to(level, roots.shape)]


def _combined(coefficients: Floats, columns: list[Floats]) -> Floats:
    total = np.full(columns[0].shape, coefficients[0], columns[0].dtype)
    for coefficient, column in zip(coefficients[1:].tolist(), columns, strict=True):
        total += coefficient * column
    return total


def _scored(design: Floats, start: Floats, step: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
    """Fisher scoring, with a weak prior at the `start`. `step` gives each case's score and information."""
    coefficients = start.copy()
    for _ in range(12):
        score, information = step(design @ coefficients)
        matrix = (design.T * information) @ design + _RIDGE * np.eye(len(start))
        change = np.linalg.solve(matrix, design.T @ score - _RIDGE * (coefficients - start))
        # Full steps overshoot while the fit is poor.
        coefficients += change / max(
            1.0, float(np.sqrt(np.mean((design @ change) ** 2))) if len(design) else 1.0
        )
    return coefficients


@dataclass(frozen=True)
class RainDistribution:
    chance: Floats
    """Coefficients for the log odds of rain."""
    amount: Floats
    """For the root of a wet day's mean ratio."""
    spread: Floats
    """For the logarithm of the variance of its cube root."""
    doubts: tuple[float, float]
    """The range of the variances that the gauges had. The regressions are not carried beyond it."""

    @classmethod
    def fitted(cls, columns: Floats, ratios: Floats, doubts: tuple[float, float]) -> RainDistribution:
        """From (case, predictor) `predictors` at gauges that were left out, and what those measured."""
        design = np.c_[np.ones(len(ratios)), columns]
        is_wet = ratios > 0
        wet, amounts = design[is_wet], ratios[is_wet]
        unit = np.eye(design.shape[1])

        def occurrence(odds: Floats) -> tuple[Floats, Floats]:
            chance = scipy.special.expit(odds)
            return is_wet - chance, chance * (1 - chance)

        def size(roots: Floats) -> tuple[Floats, Floats]:
            # Poisson's quasi-likelihood, which keeps the totals.
            roots = np.maximum(roots, _LEAST_ROOT)
            return 2 * (amounts - roots**2) / roots, np.full(len(roots), 4.0)

        amount = _scored(wet, 0.5 * unit[0] + unit[1], size)
        cube_roots = np.cbrt(amounts / np.maximum(wet @ amount, _LEAST_ROOT) ** 2)

        def scatter(logs: Floats) -> tuple[Floats, Floats]:
            variance = np.clip(np.exp(logs), *_SPREADS)
            return ((cube_roots - 1 + variance) ** 2 / variance - 1) / 2, np.full(len(logs), 0.5)

        return cls(
            _scored(design, -2 * unit[0], occurrence), amount, _scored(wet, -3 * unit[0], scatter), doubts
        )

    def parameters(self, columns: list[Floats]) -> tuple[Floats, Floats]:
        """The chance of rain, and the mean ratio if it does rain."""
        chance = scipy.special.expit(_combined(self.chance, columns))
        return chance, np.maximum(_combined(self.amount, columns), _LEAST_ROOT) ** 2

    def variances(self, columns: list[Floats]) -> Floats:
        return np.clip(np.exp(_combined(self.spread, columns)), *_SPREADS)


def expected_rain(chance: Floats, amount: Floats) -> Floats:
    """The mean, but zero where rain is unlikely. It rises from there without a step."""
    return chance * amount * np.clip(chance / _DRY_CHANCE - 1, 0, 1)


def drawn_rain(chance: Floats, amount: Floats, variance: Floats, scores: Floats) -> Floats:
    """The quantiles at standard normal `scores`. A gamma's cube root is near normal (Wilson and Hilferty)."""
    above = scipy.special.ndtr(-scores)
    is_wet = above < chance
    variance = variance[is_wet]
    within = -scipy.special.ndtri(np.maximum(above[is_wet] / chance[is_wet], 1e-7))
    out = np.zeros_like(amount)
    out[is_wet] = amount[is_wet] * np.maximum(1 - variance + np.sqrt(variance) * within, 0) ** 3
    return out
