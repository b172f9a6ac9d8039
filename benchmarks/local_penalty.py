"""Local against global penalties, on the simulations in chapter 17 of Ruppert, Wand and Carroll (2003)."""

import sys

import numpy as np

from climspline.adaptive import fit_additive, fit_local_penalty

REPLICATES = 300


def draws(truth, noise):
    return truth + noise * np.random.default_rng(17).normal(size=(REPLICATES, truth.size))


def error(j):
    """Equation 17.10, whose wiggles crowd to the left as j grows."""
    x, shift = np.linspace(0, 1, 400), 2 ** ((9 - 4 * j) / 5)
    truth = np.sqrt(x * (1 - x)) * np.sin(2 * np.pi * (1 + shift) / (x + shift))
    local, common = (
        np.array([np.mean((fit_local_penalty(x, y, **options)(x) - truth) ** 2) for y in draws(truth, 0.2)])
        for options in ({}, {"n_subknots": 1})
    )
    ratio = local.mean() / common.mean()
    print(
        f"17.10, j = {j}: MSE {local.mean():.5f} local, {common.mean():.5f} global, ratio {ratio:.2f}; "
        f"local is better in {np.mean(local < common):.0%} of runs"
    )
    return ratio


def coverage(bands, **options):
    """Equation 17.11, a sine with a sharp bump."""
    x = np.linspace(0, 1, 200)
    bump = 2 * np.exp(-256 * (x - 0.5) ** 2)
    truths = np.sin(8 * (x - 0.5)) + bump, 8 * np.cos(8 * (x - 0.5)) - 512 * (x - 0.5) * bump
    covered = np.zeros(2)
    for y in draws(truths[0], 0.3):
        curve = fit_local_penalty(x, y, bands=bands, **options)
        for derivative, truth in enumerate(truths):
            lower, upper = curve.band(x, derivative=derivative)
            covered[derivative] += np.mean((lower <= truth) & (truth <= upper)) / REPLICATES
    setting = "the book's knots" if options else "automatic knots"
    print(f"17.11, {bands}, {setting}: 95% bands cover {covered[0]:.1%}, and {covered[1]:.1%} of slopes")
    return covered[0]


def additive(replicates=50):
    """Section 17.7.2: two even components, and one with three peaks."""
    errors, rng = {"common": 0.0, "separate": 0.0, "local": 0.0}, np.random.default_rng(17)
    for _ in range(replicates):
        x = rng.random((300, 3))
        peaks = np.exp(-np.array([400, 500, 500]) * (x[:, 2:] - [0.6, 0.75, 0.9]) ** 2) @ [1, 5 / 3, 2]
        parts = np.array([np.sin(4 * np.pi * x[:, 0]), x[:, 1] ** 3, peaks])
        y = parts.sum(axis=0) + 0.5 * rng.normal(size=300)
        for penalty in errors:
            model = fit_additive(x, y, penalty=penalty, n_knots=[10, 10, 40])
            errors[penalty] += np.var([model.effect(j)(x[:, j]) for j in range(3)] - parts, axis=1)
    for penalty, total in errors.items():
        print(f"17.7.2, {penalty} penalties: MSE of each component", np.round(total / replicates, 4))


def main():
    error(3)
    ratio = error(6)
    default = coverage("conservative")
    for bands in ("conservative", "kass_steffey", "bayesian"):
        coverage(bands, n_knots=40, n_subknots=5, passes=1)
    additive()
    return int(ratio >= 1 or default < 0.93)


if __name__ == "__main__":
    sys.exit(main())
