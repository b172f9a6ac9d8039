"""The smooth part of a surface: one spline on the sphere, with local splines on top if the sites are many."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from climspline.adaptive.kernel_regression import Eigenfunctions, KernelRegression, Observations, blocks
from climspline.arrays import Floats
from climspline.kernels.slopes import SlopeKernel
from climspline.kernels.sphere import SphereKernel
from climspline.progress import progress
from climspline.spatial.patches import Patches

SurfaceKernel = SphereKernel | SlopeKernel

# A disc gets a spline of its own if that lowers the deviance by this much, which noise alone seldom does.
_WORTHWHILE = 6.0
_NO_SPLINE = 1e30  # A penalty that leaves nothing of it


@dataclass(frozen=True)
class KernelSpline:
    """Td + Kc for several columns of values, with one λ. `noise` is the variance at unit weight."""

    kernel: SurfaceKernel
    centres: Floats
    null_coefficients: Floats
    coefficients: Floats
    penalty: float
    noise: float
    df: float

    @classmethod
    def fit(
        cls, regression: KernelRegression, kernel: SurfaceKernel, columns: Floats, penalty: float
    ) -> KernelSpline:
        """`regression` is that of the first column."""
        solution = regression.solve(columns, penalty)
        noise, df = regression.residual_variance(penalty), regression.df(penalty)
        return cls(kernel, regression.functions.centres, *solution, penalty, noise, df)

    def __call__(self, points: Floats, null: Floats, columns: slice) -> Floats:
        out = np.zeros((len(points), 1)) + null @ self.null_coefficients[:, columns]
        for rows in blocks(len(points), len(self.centres)):
            out[rows] += self.kernel(points[rows], self.centres) @ self.coefficients[:, columns]
        return out

    def variances(self, functions: Eigenfunctions, points: Floats, null: Floats) -> Floats:
        """For unit noise: the variance of the coefficients, and of what the centres cannot represent."""
        out = np.empty((2, len(points)))
        for rows in blocks(len(points), len(functions.centres)):
            mixed = self.kernel(points[rows], functions.centres) @ functions.mixing
            out[0, rows] = functions.variance(mixed, null[rows], self.penalty)
            out[1, rows] = (
                np.maximum(self.kernel.diagonal(points[rows]) - np.sum(mixed**2, axis=1), 0) / self.penalty
            )
        return out


@dataclass(frozen=True)
class Detail:
    """A spline in each disc, or None where the residuals are only noise, and each disc's noise variance."""

    patches: Patches
    data: Observations
    splines: list[KernelSpline | None]
    noise: Floats

    def __call__(self, points: Floats, columns: slice, out: Floats) -> None:
        """Add the blend of the splines to `out`."""
        constant = np.ones((1, 1))
        parts = [partial(each, null=constant, columns=columns) if each else None for each in self.splines]
        self.patches.blend(parts, points, out)

    def variance(self, points: Floats, broad: Floats, outside: Floats) -> Floats:
        """`broad` is the global spline's variance for unit noise, and `outside` holds beyond the discs."""
        out = outside.copy()
        discs = zip(self.splines, self.noise, self.patches.members, self.patches.shares(points), strict=True)
        for spline, noise, members, (rows, share) in progress(
            discs, "Standard errors", total=len(self.noise)
        ):
            variance = broad[rows]
            if spline is not None and rows.size:
                # Decomposing again is quick, and the factors of every disc would fill the memory.
                functions = KernelRegression(self.data.take(members), spline.kernel, spline.centres).functions
                variance += spline.variances(functions, points[rows], np.ones((rows.size, 1))).sum(axis=0)
            out[rows] += share * (noise * variance - outside[rows])
        return out

    def summary(self) -> tuple[float, float]:
        """The mean noise variance, and the degrees of freedom with overlaps counted once."""
        own = np.array([share.sum() for _, share in self.patches.shares(self.data.points)])
        df = [0.0 if spline is None else spline.df for spline in self.splines]
        return float(own @ self.noise / own.sum()), float(own @ df / len(self.patches.members[0]))


def fit_detail(
    patches: Patches,
    points: Floats,
    residuals: Floats,
    weights: Floats,
    kernel: SurfaceKernel,
    criterion: str,
) -> Detail:
    """Smooth the columns of `residuals` in each disc, with the λ that suits the first column there."""
    data = Observations(points, residuals[:, 0].copy(), np.ones((len(points), 1)), weights)
    splines, noise = [], []
    for members in progress(patches.members, "Fitting local detail"):
        regression = KernelRegression(data.take(members), kernel, points[members])
        gain = regression.deviance(_NO_SPLINE) - regression.deviance(regression.best_penalty("reml"))
        penalty = regression.best_penalty(criterion) if gain > _WORTHWHILE else _NO_SPLINE
        splines.append(
            KernelSpline.fit(regression, kernel, residuals[members], penalty) if gain > _WORTHWHILE else None
        )
        noise.append(regression.residual_variance(penalty))
    return Detail(patches, data, splines, np.array(noise))
